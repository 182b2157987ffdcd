"""Rules in a file: on the command line, in sweeps, and in saved folders."""

import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from tests.scenarios.rules.worlds import STILL
from tests.support import predprey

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


@pytest.mark.slow
def test_a_folder_keeps_the_rules_and_runs_them_only_when_they_are_named(cull, tmp_path):
    first = scenarios.run(STILL, rules=cull, quiet=True)
    folder = first.save(tmp_path / "out")
    assert (folder / "rules.py").read_text(encoding="utf-8") == CULL
    assert [*scenarios.read_result(folder).tables["traits"]] == [
        *("run", "time", "species", "trait", "mean", "sd")
    ]
    assert (folder / "traits.png").exists()
    assert scenarios.run(folder, rules=folder / "rules.py", quiet=True).runs.equals(first.runs)

    (folder / "rules.py").write_text("raise SystemExit('This was run.')", encoding="utf-8")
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
def test_a_slip_in_a_worker_is_shown_with_its_line(cull, tmp_path):
    cull.write_text(CULL.replace("self.age += 1", "self.age += self.time"), encoding="utf-8")
    flags = "--rules", "cull.py", "--workers", 2, "--set", "duration=2"
    done = predprey("run", "lotka-volterra", *flags, cwd=tmp_path)
    assert done.returncode == 2
    assert "cull.py, line 11: AttributeError" in done.stderr
    assert "Traceback" not in done.stderr
