"""The tape carries out every operation as a program does."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ode_reference.fitting.kernel import Tape, follow_rows
from ode_reference.model.expressions import OPERATIONS, TIME, amount, call, number
from ode_reference.model.programs import Program

OPERANDS = {"where": 3} | dict.fromkeys(["+", "-", "*", "/", "<", "power", "min", "max"], 2)


def followed(terms, state, times, discrete=False, steps=1000):
    """Return the last state, and the steps that were left."""
    tape = Tape(terms)
    state = np.array(state, float)
    none = np.empty((0, len(state)))
    program = (tape.operations, tape.constant, tape.outputs, tape.registers({"k": 0.7}))
    rows = (np.array(times, float), none, none.astype(bool), none, np.empty((4, *none.shape)))
    return state, follow_rows(*program, state, *rows, discrete, 1.0, 1e-10, steps)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_operation(operation):
    leaves = [amount(0), number("k") + TIME, amount(1)][: OPERANDS.get(operation, 1)]
    terms = [call(operation, *leaves), call(operation, *leaves[::-1])]
    for start in ([2.6, 0.0], [0.0, 1.3]):
        expected = Program(terms).over({"k": 0.7}, start, 1.0)
        assert followed(terms, start, [1, 2], discrete=True)[0] == pytest.approx(expected)


def test_a_blow_up_uses_up_the_budget_and_a_smooth_solution_is_right():
    state, left = followed([amount(0) ** 2], [1], [0, 0.5])
    assert state == pytest.approx([2], rel=1e-8) and left > 0
    assert followed([amount(0) ** 2], [1], [0, 2])[1] == -1


@pytest.mark.slow
def test_a_cache_that_was_cut_short_is_made_again(tmp_path):
    def fit():
        command = [sys.executable, "-m", "scenarios", "fit", "lynx-hare", "--method=curve"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    fit()
    (index,) = tmp_path.rglob("*follow_rows*.nbi")
    whole = index.read_bytes()
    index.write_bytes(whole[: len(whole) // 2])
    fit()
    assert len(index.read_bytes()) == len(whole)
