"""`--step`: the equations in fixed steps."""

import re

import numpy as np
import pytest

import scenarios
from tests.scenarios.commands.ode.helpers import (
    homework,
    ode,
)
from tests.support import CLASSIC, words_of


def test_steps_of_one_give_nicholson_and_baileys_model():
    hosts = {"start": 25, "birth": "2 * exp(-0.068 * wasps)", "death": 1}
    wasps = {"start": 10, "birth": "hosts * (1 - exp(-0.068 * wasps)) / wasps", "death": 1}
    steps = ode({"duration": 15, "species": {"hosts": hosts, "wasps": wasps}}, step=1).steps
    h, p = 25, 10
    for row in steps.itertuples():
        assert (row.hosts, row.wasps) == pytest.approx((h, p))
        h, p = 2 * h * np.exp(-0.068 * p), h * (1 - np.exp(-0.068 * p))


def test_steps_that_go_below_zero_say_so(tmp_path):
    result = ode("lotka-volterra", step=0.5)
    assert "below zero" in words_of(result)
    assert result.summary["steps"]["long_run"][0]["outcome"] == "negative"
    assert list(scenarios.read_result(result.save(tmp_path / "steps")).tables["steps"]) == list(
        result.ode
    )


def test_the_summary_keeps_what_holds_in_continuous_time():
    exact, stepped = ode(CLASSIC).summary, ode(CLASSIC, step=0.1).summary
    for key in ("equilibria", "long_run", "cycle", "endings"):
        np.testing.assert_equal(stepped[key], exact[key])


@pytest.mark.slow
def test_no_headline_is_about_another_model():
    steps = words_of(ode(homework("logistic-map"), step=1, vary=("parameters.r", 2.5, 4)))
    assert "What do steps of 1 give" in steps
    assert "settle at" not in steps
    on_a_map = words_of(scenarios.ode("reserve", overrides={"duration": 2}, quiet=True))
    assert not re.search(r"\? [A-Z]{2}", on_a_map)
