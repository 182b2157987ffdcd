"""Rules in a file: on the command line, in sweeps, and in saved folders."""

import math
import re
import shlex

import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from scenarios.rules import catalogue
from tests.scenarios.rules.worlds import BUSY, STILL, WEB, finished, last
from tests.support import SIGMAS, predprey

CULL = """# Campagnols éphémères
from abm import Prey

class Vole(Prey):
    traits = ["age"]

    def born(self, parent):
        self.age = 0

    def step(self):
        self.age += 1
        if self.unique_id <= self.model.parameters.get("cull", 10):
            self.remove()
"""


@pytest.fixture
def cull(tmp_path):
    (tmp_path / "cull.py").write_text(CULL, encoding="utf-8")
    return tmp_path / "cull.py"


def test_a_folder_keeps_the_rules_and_runs_them_only_when_they_are_named(cull, tmp_path):
    first = scenarios.run(STILL, rules=cull, quiet=True)
    folder = first.save(tmp_path / "out")
    assert (folder / "rules.py").read_text(encoding="utf-8") == CULL
    assert [*scenarios.read_result(folder).tables["traits"]] == [
        *("run", "time", "species", "trait", "mean", "sd")
    ]
    assert (folder / "traits.png").exists()
    assert scenarios.run(folder, rules=folder / "rules.py", quiet=True).runs.equals(first.runs)

    (folder / "rules.py").write_text("raise SystemExit('This was run.')")
    plain = scenarios.run(folder, quiet=True)
    assert (first.runs["prey_count"].min(), plain.runs["prey_count"].min()) == (990, 1000)
    assert any("run only if you name them" in note for note in plain.summary["notes"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_however_it_was_saved(encoding, cull):
    cull.write_text(CULL, encoding=encoding, newline="\r\n")
    assert scenarios.model(STILL, rules=cull).setup.rules.text == CULL


def test_a_sweep_varies_a_parameter_and_its_checkpoint_knows_the_content(cull, tmp_path):
    def sweep(file):
        vary, kept = {"parameters.cull": [100, 300]}, tmp_path / "checkpoint"
        return scenarios.sweep(STILL, vary, rules=file, checkpoint=kept, quiet=True).table

    table = sweep(cull)
    assert table["prey_final"].tolist() == [900, 700]
    assert table["prey_age_final"].tolist() == [1, 1]
    pd.testing.assert_frame_equal(sweep(cull.rename(tmp_path / "renamed.py")), table)
    cull.write_text(CULL.replace("<=", "<"), encoding="utf-8")
    with pytest.raises(InputError, match="another sweep"):
        sweep(cull)


def test_a_parameter_that_the_rules_never_name_is_refused(cull):
    with pytest.raises(InputError, match=r"kull: nothing reads it\. Did you mean cull"):
        scenarios.run(STILL, rules=cull, overrides={"parameters.kull": 5})
    swept = scenarios.sweep(STILL | {"parameters": {"w": 1}}, {"parameters.w": [1, 2]}, rules=cull)
    assert any("varying it changes nothing" in note for note in swept.summary["notes"])


@pytest.mark.slow
def test_an_inherited_speed_evolves_alike_on_one_worker_or_two():
    keys = {"duration": 10, "world.scale": 300, "world.size": [1, 1], "run.samples": 5}
    options = {"rules": "inherited-speed", "runs": 6, "seed": 1, "quiet": True}

    def traits(workers, more):
        overrides = keys | {"parameters.mutation": 0.1} | more
        return scenarios.run("logistic", overrides=overrides, workers=workers, **options).traits

    hunted, safe = traits(1, {}), traits(1, {"predators.start": 0, "prey.capacity": 1})
    pd.testing.assert_frame_equal(traits(2, {}), hunted, check_exact=True)
    ends = [table.groupby("run")["mean"].last() for table in (hunted, safe)]
    assert ends[0].mean() - ends[1].mean() > SIGMAS * math.hypot(ends[0].sem(), ends[1].sem())


def test_a_slip_in_a_worker_is_shown_with_its_line(cull, tmp_path):
    cull.write_text(CULL.replace("self.age += 1", "self.age += self.time"), encoding="utf-8")
    flags = "--rules", "cull.py", "--workers", 2, "--set", "duration=2"
    done = predprey("run", "lotka-volterra", *flags, cwd=tmp_path)
    assert done.returncode == 2
    assert "cull.py, line 11: AttributeError" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", catalogue.files())
def test_a_builtin_file_runs_on_the_scenario_that_it_names(name):
    words = shlex.split(re.search("predprey run (.*)", catalogue.source(name))[1])
    assert words[1:3] == ["--rules", name]
    model = scenarios.model(words[0], rules=name, seed=1)
    for _ in range(3):
        model.step()
    assert model.datacollector.model_vars["kills"][-1] > 0


@pytest.mark.parametrize("name", catalogue.files())
def test_a_builtin_file_runs_in_other_scenarios_and_gets_no_note(name, capsys):
    harsh = BUSY | {"prey.birth": 12, "prey.death": 8, "prey.capacity": 60}
    assert last(finished(name, harsh), "kills") > 0
    web = WEB | {"predation": [WEB["predation"][0] | {"attack": 0.1}]}
    assert last(finished(name, scenario=web), "wolves_on_sheep_kills") > 0
    assert capsys.readouterr().err == ""


def test_inherited_speed_bears_the_crowding_of_small_cells():
    keys = {"world.scale": 60, "world.move": 4, "run.seed": 1}
    assert finished("inherited-speed", keys, "self-limited").time == 8


@pytest.mark.parametrize(
    "rows",
    [
        ["AA#..", "AA#..", "AA#..", "AA#.."],
        ["AAA#.", "AA#..", "A#...", "#...."],
        ["AAF..", "AAF..", "AAF..", "AAF.."],
    ],
)
def test_the_classic_wolves_stay_on_their_side_of_a_wall(rows):
    fence = {"F": {"closed_to": ["prey", "predators"]}} if "F" in rows[0] else {}
    scenario = STILL | {
        "duration": 15,
        "parameters": {"regrowth": 0, "wolf_gain": 100},
        "prey": {"start": 200, "start_in": "A"},
        "predators": {"start": 3, "start_in": "A"},
        "habitat": {"A": {}, **fence},
        "world": {"scale": 1, "move": 0, "map": "\n".join(rows), "edges": "walls"},
    }
    reporters = {"habitat": lambda animal: animal.cell.habitat, "x": "x"}
    model = scenarios.model(scenario, rules="classic-wolves", agent_reporters=reporters)
    model.run_model()
    seen = model.datacollector.get_agent_vars_dataframe()
    assert set(seen["habitat"]) == {"A"}
    assert seen.groupby("AgentID")["x"].nunique().median() > 2
