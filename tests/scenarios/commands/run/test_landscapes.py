"""Maps through `run`: the verdicts, the tables and the report."""

from dataclasses import replace

import pytest

import abm
import scenarios
from scenarios.comparison.agreement import band_shares
from scenarios.comparison.encounters import encounter_ratios
from scenarios.comparison.measures import measure_runs
from tests.scenarios.commands.run.support import HERE, crowded_map
from tests.scenarios.scenario.support import FILE, loaded
from tests.support import classic_model, simulate, words_of


def test_animals_that_are_given_the_wrong_map_are_caught():
    crowded = crowded_map()
    system = crowded.setup.system
    wrong = replace(system, landscape=replace(system.landscape, rows=("R.R.", ".R#.")))
    records = simulate(replace(crowded.setup, system=wrong), "compiled", 12)
    assert band_shares(measure_runs(records, crowded)).inside.high < 0.9


def test_an_own_rule_reads_the_habitat_and_cannot_enter_a_closed_one(tmp_path):
    seen = set()

    class Trespasser(abm.Predator):
        def choose_cell(self):
            seen.add(self.cell.habitat)
            assert {*self.cell.neighborhood} <= {*self.cell.neighbours}
            return max(self.cell.neighbours, key=lambda cell: cell.habitat == "R")

        nursery = choose_cell

    scenario = loaded(tmp_path, FILE, {"habitat.R.closed_to": ["predators"]})
    table = scenarios.run(scenario, predators=Trespasser, runs=2, **HERE).habitats
    assert seen == {"."}
    assert table.query("habitat == 'R'")["predator_count"].max() == 0


@pytest.mark.slow
def test_a_run_saves_its_habitats_and_replays(tmp_path):
    keys = {"habitat.R.name": "=$x$ <b>", "habitat.U": {"birth": 2}, "run.samples": 12}
    first = scenarios.run(loaded(tmp_path, FILE, keys), engine="compiled", animate=True, **HERE)
    folder = first.save(tmp_path / "out")
    saved = scenarios.read_result(folder)
    table = saved.tables["habitats"]
    assert table.equals(first.habitats)
    totals = table.groupby(["run", "time"])[["prey_count", "predator_count"]].sum()
    assert (totals.to_numpy() == first.runs[["prey_count", "predator_count"]].to_numpy()).all()
    solved = saved.tables["ode_habitats"].groupby("time")["prey"].sum()
    assert solved.to_numpy() == pytest.approx(first.ode["prey"].to_numpy())
    assert [(each["habitat"], each["cells"]) for each in saved.summary["habitats"]] == [
        ("R", 3),
        (".", 8),
    ]
    assert any("Habitat U is defined but never used" in note for note in saved.summary["notes"])
    assert {"map.png", "grid.png", "habitats.png", "animation.gif"} <= {
        f.name for f in folder.iterdir()
    }
    assert "<b>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert "'=$x$" in (folder / "habitats.csv").read_text(encoding="utf-8")
    assert scenarios.run(folder, workers=1, quiet=True).habitats.equals(first.habitats)


@pytest.mark.slow
def test_a_remedy_leaves_the_map_and_the_moves_alone():
    keys = {"world.scale": 60, "world.move": 1, "predators.move": 1, "duration": 8}
    result = scenarios.run("refuge", overrides=keys, engine="compiled", runs=40, **HERE)
    remedy = result.summary["remedy"]
    assert result.summary["encounters"]["verdict"] == "fails"
    assert "The cause is space" in words_of(result)
    assert set(remedy["set"]) == {"world.scale", "run.max_animals"}
    again = scenarios.run(result.scenario, overrides=remedy["set"], **HERE | {"seed": 2})
    assert again.summary["encounters"]["verdict"] == "holds"


def test_walls_alone_keep_the_pair_equations():
    walled = classic_model(scale=1000, size=[10, 10], move=5, edges="walls")
    [measured] = encounter_ratios(measure_runs(simulate(walled.setup, "compiled", 60), walled))
    assert measured.within(walled.spatial.ratio - 0.015, walled.spatial.ratio + 0.015)
    assert walled.spatial.ratio < classic_model(scale=1000, size=[10, 10], move=5).spatial.ratio
