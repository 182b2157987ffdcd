"""A sweep of a web: the columns of each species, and measures of the user's own."""

import math

import pytest

import scenarios
from scenarios import InputError
from scenarios.estimates import mean_of
from tests.scenarios.commands.run.support import QUICK
from tests.support import CHAIN


def test_a_sweep_gives_each_species_amounts_and_a_measure_of_your_own():
    def measure(run):
        return {"peak": run["grazers"].max(), "when": run["time"][run["grazers"].idxmax()]}

    table = scenarios.sweep(CHAIN, {"predation.1.attack": [1, 2]}, measure=measure, **QUICK).table
    runs = scenarios.run(CHAIN, **QUICK).runs.groupby("run")["grazers"]
    row = table.iloc[1]
    assert row["peak"] == pytest.approx(row["grazers_greatest"]) == pytest.approx(runs.max().mean())
    assert row["grazers_least"] == pytest.approx(runs.min().mean())
    assert row["grazers_final_high"] == pytest.approx(mean_of(runs.last()).high)
    assert row["when_low"] < row["when"] < row["when_high"]
    assert not math.isnan(row["hunters_on_grazers_ratio_predicted"])


@pytest.mark.parametrize(
    ("measure", "said"),
    [
        (3, "must be a function"),
        (lambda run: run["time"], "must return a number"),
        (lambda run: {"runs": 1}, "already"),
    ],
)
def test_a_measure_that_cannot_be_used_is_named(measure, said):
    with pytest.raises(InputError, match=said):
        scenarios.sweep(CHAIN, {"world.move": [1]}, measure=measure, **QUICK)
