"""Observed counts are told to be within chance, or beyond it."""

import pytest

import scenarios
from tests.scenarios.comparison.summaries import summary
from tests.support import classic

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")


@pytest.mark.slow
def test_the_lynx_peak_near_1904_and_1914_and_chance_depends_on_the_scale():
    result = scenarios.run("lynx-hare", engine="compiled", runs=100, seed=1, workers=1, quiet=True)
    lynx = result.runs.groupby("time")["predators"].mean()
    assert (lynx.loc[:1909].idxmax(), lynx.loc[1909:].idxmax()) == pytest.approx(
        (1904, 1914), abs=1
    )
    assert result.summary["observed"]["verdict"] == "within chance"
    assert (
        summary("lynx-hare", {"world.scale": 1000}, runs=2)["observed"]["verdict"]
        == "beyond chance"
    )


def test_runs_that_die_out_are_no_excuse_for_counts_that_go_on():
    counts = {"time": [0, 50, 100], "prey": [1, 3, 0.2], "predators": [0.3, 1, 1]}
    found = summary(classic({"duration": 100, "observed": counts}, scale=20), runs=2)["observed"]
    assert (found["lasted"]["high"] < 0.05, found["verdict"]) == (True, "beyond chance")
