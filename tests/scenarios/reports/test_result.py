"""A result is saved whole, reads back, repeats itself, and keeps a user's words as text."""

import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import scenarios
from abm import Predator, Prey
from scenarios import InputError
from tests.support import classic

TINY = classic({"duration": 2, "run.samples": 12, "run.runs": 3}, scale=60, size=[3, 2], move=2)
HOSTILE = r"_<script>alert(1)</script> $\frac{$ & 狼"


@pytest.fixture(scope="module")
def result():
    names = {
        "title": HOSTILE,
        "description": HOSTILE,
        "time_unit": "$x^{$",
        "prey.name": HOSTILE,
        "predators.name": r"$\oops$",
    }
    done = {"harvest": [{"from": 1, "prey": 0.2}], "spray": [{"at": 0.5, "predators": 0.1}]}
    return scenarios.run(
        TINY, overrides=names | done | {"run.seed": None}, animate=True, quiet=True
    )


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("results") / "deep" / "one")


def test_the_folder_has_its_tables_and_strict_json(folder, result):
    assert (
        (folder / "runs.csv")
        .read_text(encoding="utf-8")
        .startswith(
            ""
            "run,time,prey,predators,prey_count,predator_count,kills,expected_kills,prey_caught,predators_caught\n"
        )
    )
    saved = scenarios.read_result(folder)
    pd.testing.assert_frame_equal(saved.tables["runs"], result.runs)
    assert saved.tables["ode"].shape == (13, 3)
    assert (
        json.loads(
            (folder / "summary.json").read_text(encoding="utf-8"), parse_constant=pytest.fail
        )
        == result.summary
    )
    assert saved.scenario == result.scenario


def test_the_saved_scenario_repeats_the_result(folder, result):
    again = scenarios.run(folder, quiet=True)
    pd.testing.assert_frame_equal(again.runs, result.runs)
    assert again.summary == result.summary


def test_users_words_stay_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert r"$\oops$" in (folder / "phase-plane.svg").read_text(encoding="utf-8")


def test_the_report_needs_no_network_and_no_other_file(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    # A picture's base64 can spell anything.
    page, pictures = re.subn(r"(?<=;base64,)[A-Za-z0-9+/=]+", "", page)
    assert pictures == len(list(folder.glob("*.png"))) > 0
    assert re.findall(r"(?i)http|@import", page) == []
    targets = re.findall(r"""(?i)(?:\b(?:src|srcset|href)\s*=|\burl\()\s*["']?([^"'\s>]*)""", page)
    assert len(targets) >= pictures
    assert [target for target in targets if not target.startswith(("data:", "#"))] == []


@pytest.mark.slow
def test_no_path_that_was_read_or_written_is_recorded(folder, tmp_path):
    (tmp_path / "counts.csv").write_text(
        "time,prey,predators\n0,1,0.3\n1,2,0.5\n", encoding="utf-8"
    )
    result = scenarios.run(folder, observed=tmp_path / "counts.csv", quiet=True)
    files = list(result.save(tmp_path / "again").iterdir())
    assert files
    for path in (folder.parent, tmp_path):
        assert [file.name for file in files if str(path).encode() in file.read_bytes()] == []


def test_the_animation_has_a_frame_for_each_sample(folder):
    with Image.open(folder / "animation.gif") as gif:
        assert gif.n_frames == 13


def test_a_result_plots_on_given_axes_and_shows_itself(result):
    ax = Figure().subplots()
    assert result.plot(ax) is ax
    equations = next(line for line in ax.lines if line.get_label() == "equations")
    drawn = np.interp(result.ode["time"], *equations.get_data())
    assert drawn == pytest.approx(result.ode["prey"].to_numpy(), rel=1e-3)
    assert "data:image/png" in result._repr_html_()
    assert "Do the animals follow the equations?" in str(result)
    assert result.figure("kills").axes[0].get_ylabel() == "kills in the interval"
    with pytest.raises(InputError, match="Did you mean populations"):
        result.figure("population")


@pytest.mark.slow
def test_saving_never_replaces_files_but_may_fill_an_empty_folder(result, tmp_path):
    inode = tmp_path.stat().st_ino
    result.save(tmp_path)
    assert tmp_path.stat().st_ino == inode
    (tmp_path / "runs.csv").write_text("edited by its owner", encoding="utf-8")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert tmp_path / "report.html" in before
    for target in (tmp_path, tmp_path / "runs.csv", tmp_path / "runs.csv" / "inside"):
        with pytest.raises(InputError, match=r"never replaces|cannot be written"):
            result.save(target)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [KeyboardInterrupt, OSError])
def test_a_failed_save_leaves_nothing(result, tmp_path, monkeypatch, trouble):
    def fail(*_):
        raise trouble

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(trouble):
        result.save(tmp_path / "new")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_run_k_does_not_depend_on_the_number_of_runs_or_workers(engine):
    few, many = (
        scenarios.run(TINY, engine=engine, runs=runs, workers=workers, quiet=True).runs
        for runs, workers in ((2, 1), (5, 2))
    )
    pd.testing.assert_frame_equal(few, many[many["run"] < 2])


@pytest.mark.slow
def test_own_rules_run_on_workers_from_a_script_with_no_main_guard(tmp_path):
    script = f"""
        import scenarios
        from abm import Prey

        class Untouchable(Prey):
            def escapes(self, predator):
                return True

        print("started")
        result = scenarios.run({TINY.as_dict()}, prey=Untouchable, workers=2)
        print(result.runs["kills"].max(), result.summary["encounters"]["verdict"])
    """
    (tmp_path / "mine.py").write_text(textwrap.dedent(script), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "mine.py"],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.stdout == "started\n0 fails\n", done.stderr


def test_own_rules_are_refused_by_the_compiled_engine_and_owned_up_to_in_the_scenario():
    class Mine(Predator):
        pass

    with pytest.raises(InputError, match="cannot run Python classes such as Mine"):
        scenarios.run(TINY, predators=Mine, engine="compiled")
    with pytest.raises(InputError, match=r"must be a subclass of abm\.Predator"):
        scenarios.run(TINY, predators=Prey)
    saved = scenarios.run(TINY, predators=Mine, quiet=True).scenario
    assert saved.run.own_rules == ("Mine",)
    assert (
        "standard animals were run instead" in scenarios.run(saved, quiet=True).summary["notes"][0]
    )


def test_a_notebook_gets_no_terminal_codes(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as Jupyter's kernel sets it
    scenarios.run(TINY, engine="compiled")
    assert "\x1b" not in capsys.readouterr().err


def test_a_long_mesa_run_is_announced_with_the_quicker_engine(monkeypatch, capsys):
    monkeypatch.setattr("scenarios.execution.timing.LONG", 0)
    scenarios.run(TINY)
    assert "--engine compiled" in capsys.readouterr().err
