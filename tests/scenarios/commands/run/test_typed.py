"""`run` and `sweep` on typed equations, quotas and animals that count themselves."""

import pytest

import scenarios
from tests.scenarios.commands.run.support import ONE_CELL, run
from tests.support import BLANK, CASES, typed, words_of

pytestmark = pytest.mark.usefixtures("no_remedies")


@pytest.mark.slow
def test_every_encounter_is_tested_and_the_folder_replays(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.reports.drawing.rendered", lambda _: BLANK)
    rivals = typed({"x": "x(1 - x/400) - xy/800", "y": "y(1 - y/300) - xy/900"}, start=100)
    result = run(rivals, ONE_CELL)
    verdicts = {(e["predator"], e["prey"]): e["verdict"] for e in result.summary["links"]}
    assert verdicts == {("y", "x"): "holds", ("x", "y"): "holds"}
    assert "`0.00125*x*y`: an encounter, in which y kills x" in words_of(result)
    again = scenarios.run(result.save(tmp_path / "first"), quiet=True)
    assert again.runs.equals(result.runs)
    assert again.scenario.equations == rivals["equations"]


@pytest.mark.slow
def test_a_sweep_varies_a_parameter_even_where_that_changes_the_events():
    scenario = typed({"x": "r*x*(1 - x/50) - b*x*y", "y": "0.01*x*y - 0.3*y"}, 20, 2, r=1, b=0.02)
    table = scenarios.sweep(
        scenario, {"parameters.b": [0, 0.02, -0.001]}, overrides=ONE_CELL, seed=1, quiet=True
    ).table
    assert table["x_mean"].notna().all()
    assert table["encounter_ratio"].notna().tolist() == [False, True, False]


@pytest.mark.slow
def test_empty_cells_make_a_quota_fall_short_and_that_is_the_cause():
    world = {"scale": 1, "size": [20, 20], "move": 30}
    fishery = typed({"N": "0.2*N - 150"}, start=400, duration=2) | {"world": world}
    result = run(fishery)
    assert result.summary["agreement"]["causes"] == ["few animals in a cell"]
    assert "the catch falls short" in words_of(result)
    assert result.runs.groupby("run")["N_caught"].last().mean() < 0.8 * 300


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ({}, None),
        ({"world.size": [2, 2]}, "Each animal counts itself"),
        ({"world.count_self": False}, "count_self"),
        ({"world.scale": 100, "duration": 2}, None),
    ],
)
def test_a_run_says_where_counting_oneself_matters(overrides, note):
    notes = run(CASES / "textbook-chain.toml", overrides).summary["notes"]
    about_counting = [each for each in notes if "count_self" in each]
    assert [note in each for each in about_counting] == ([True] if note else [])
