"""The band holds faithful runs, and the verdict on it goes by the whole interval."""

import pytest

from scenarios.comparison.agreement import band_shares, verdict_on_band
from scenarios.comparison.measures import measure_runs
from scenarios.estimates import Estimate
from tests.support import assert_matches, classic_model, simulate


def test_the_band_holds_through_every_intervention():
    interventions = {
        "prey.capacity": 3,
        "predation.gain": 6,
        "harvest": [{"from": 2, "until": 5, "prey": 0.5, "predators": 0.2}],
        "spray": [{"at": 6, "every": 1, "until": 9, "prey": 0.5, "predators": 0.3}],
        "release": [{"at": 10, "prey": 0.5, "predators": 0.1}],
        "change": [{"at": 12, "prey": {"birth": 3}}],
    }
    model = classic_model(interventions, scale=20_000, size=[1, 1])
    table = measure_runs(simulate(model.setup, "compiled", 150), model)
    assert_matches(band_shares(table).inside, 0.95)


@pytest.mark.parametrize(
    ("inside", "left_out", "verdict"),
    [
        (Estimate(0.95, 0.91, 0.99), 0, "agrees"),
        (Estimate(0.95, 0.91, 0.99), 0.6, "undecided"),
        (Estimate(0.85, 0.75, 0.95), 0, "undecided"),
        (Estimate(0.85, 0.82, 0.88), 0, "differs"),
        (Estimate(0.95), 0, "undecided"),
        (Estimate(), 0, "not applicable"),
    ],
)
def test_the_verdict_on_the_band(inside, left_out, verdict):
    assert verdict_on_band(inside, left_out) == verdict
