"""Runs that are made together are the very runs that would have been made one by one."""

from dataclasses import asdict

import numpy as np
import pytest

from abm.ensemble import Ensemble, run_all
from tests.support import classic_model

FEW = {"duration": 6, "run.samples": 12}
KINDS = {
    "some are lost, and some explode": {"run.max_animals": 150},
    "handling": {"predation.response": "holling2", "predation.handling": 0.2, "prey.capacity": 3},
    "a formula, from a later origin": {"prey.birth": "3 / (1 + prey)", "origin": 1900},
    "a spray, which has a timeline to walk": {"spray": [{"at": 1, "prey": 0.5}]},
}


@pytest.mark.slow
@pytest.mark.parametrize("keys", KINDS.values(), ids=KINDS)
def test_the_records_are_those_of_single_runs(keys):
    deaths = [FEW | keys | {"predators.death": death} for death in (0.5, 1.5)]
    setups = [classic_model(each, scale=20, size=[1, 1]).setup for each in deaths]
    assert setups[0].is_undisturbed == ("spray" not in keys)
    ensembles = [Ensemble(setup, "compiled", 3, stream=k) for k, setup in enumerate(setups)]
    runs = [(ensemble, number) for ensemble in ensembles for number in range(15)]

    records = list(run_all(runs))
    for (ensemble, number), record in zip(runs, records, strict=True):
        np.testing.assert_equal(asdict(record), asdict(ensemble.run(number)))
    if "run.max_animals" in keys:
        assert {record.stopped is None for record in records} == {True, False}
