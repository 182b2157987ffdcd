"""Finished work is kept, whatever else is using the disk."""

import errno
import json
import os
import shlex
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest

import scenarios
from scenarios import InputError
from scenarios.cli import main
from scenarios.commands.sweep.checkpoint import Checkpoint
from scenarios.reports.result import Result
from tests.support import BLANK, classic

TINY = classic({"duration": 2, "run.samples": 12, "run.runs": 3}, scale=60, size=[1, 1], move=2)
RUN = "run logistic --engine compiled --runs 2 --set duration=1 --set world.size=[1,1]"
SWEEP = RUN.replace("run ", "sweep ", 1) + " --vary prey.birth=2,3"
LITTER = [".DS_Store", "Thumbs.db", "desktop.ini", "._runs.csv", "~$runs.csv", ".~lock.runs.csv#"]
FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture(scope="module")
def result():
    return scenarios.run(TINY, engine="compiled", quiet=True)


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scenarios.reports.drawing.rendered", lambda *_: BLANK)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command in this process. Gives its exit code, its output and its errors."""

    def run(words):
        monkeypatch.setattr("signal.signal", lambda *_: None)
        monkeypatch.setattr(sys, "argv", ["predprey", *shlex.split(words.replace("\\", "/"))])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def before(monkeypatch, owner, name, action):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: (action(), original(*a, **k))[1])


def fail(error):
    def failing(*_, **__):
        raise error

    return failing


def strew(folder):
    folder.mkdir(exist_ok=True)
    for name in LITTER:
        (folder / name).write_bytes(b"\0\5\x16\7\0\2\0\0Mac OS X\xb0\xff")


@pytest.mark.parametrize("exists", [False, True])
def test_results_that_are_saved_together_are_all_kept(result, monkeypatch, exists):
    if exists:
        Path("out").mkdir()
    together = threading.Barrier(4, timeout=20)
    before(monkeypatch, type(result), "_extra_files", together.wait)
    with ThreadPoolExecutor(4) as pool:
        folders = sorted(pool.map(result.save, ["out"] * 4))
    assert folders == sorted(Path().iterdir()) == [*map(Path, ["out", "out-2", "out-3", "out-4"])]
    assert len({frozenset(os.listdir(folder)) for folder in folders}) == 1  # noqa: PTH208
    assert all(scenarios.read_result(folder).summary == result.summary for folder in folders)


@pytest.mark.parametrize(
    ("words", "taken", "used"),
    [
        (RUN, "results/logistic", "results/logistic-2"),
        (f"{RUN} --out mine", "mine", "mine-2"),
        (f"{SWEEP} --out mine", "mine", "mine-2"),
    ],
)
def test_a_folder_that_is_taken_during_the_work_is_passed_over(
    command, monkeypatch, words, taken, used
):
    def take():
        Path(taken).mkdir(parents=True)
        Path(taken, "summary.json").write_text("theirs", encoding="utf-8")

    before(monkeypatch, Result, "_html", take)
    code, output, _ = command(words)
    assert (code, output.splitlines()[-1]) == (0, f"The report: {Path(used, 'report.html')}")
    assert Path(used, "report.html").exists()
    assert [file.read_text(encoding="utf-8") for file in Path(taken).iterdir()] == ["theirs"]


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_refused_rename_is_tried_again_or_the_folder_is_left_in_sight(
    result, monkeypatch, capsys, refusals
):
    def scanner():
        tries.append(1)
        if len(tries) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied")

    tries = []
    monkeypatch.setattr(time, "sleep", lambda _: None)
    before(monkeypatch, Path, "rename", scanner)
    folder = result.save("out")
    assert scenarios.read_result(folder).summary == result.summary
    assert list(Path().glob("[!.]*")) == [folder]
    assert (folder == Path("out")) == (refusals == 3)
    assert (f"the result is in {folder}" in capsys.readouterr().err) == (refusals > 3)


def test_a_disk_that_fills_while_an_empty_folder_is_filled_loses_nothing(result, monkeypatch):
    Path("out").mkdir()
    monkeypatch.setattr(shutil, "copyfileobj", fail(FULL))
    assert scenarios.read_result(result.save("out")).summary == result.summary


@pytest.mark.parametrize("flag", ["", "--json"])
def test_a_full_disk_is_named_and_the_answer_still_printed(command, monkeypatch, flag):
    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", fail(FULL))
        code, output, errors = command(f"{RUN} --out mine {flag}")
    assert (code, list(Path().iterdir())) == (1, [])
    assert "Error: mine: No space left on device." in errors
    seed = errors.split("--seed ")[1].split()[0]
    assert f"seed {seed}" in output or json.loads(output)["scenario"]["run"]["seed"] == int(seed)
    assert command(f"{RUN} --out mine {flag} --seed {seed}")[1].split()[:80] == output.split()[:80]


@pytest.mark.parametrize("flag", ["", "--out results/logistic-sweep"])
def test_a_sweep_keeps_out_of_a_running_sweeps_checkpoint(command, flag):
    theirs = Path("results/logistic-sweep.checkpoint")
    theirs.mkdir(parents=True)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as other:
        mark = theirs / f".predprey-running-{other.pid}-"
        mark = Path(f"{mark}{psutil.Process(other.pid).create_time():.0f}")
        mark.touch()
        assert str(Path("logistic-sweep-2/report.html")) in command(f"{SWEEP} {flag}")[1]
        assert list(theirs.iterdir()) == [mark]
        other.kill()
    assert str(Path("logistic-sweep/report.html")) in command(f"{SWEEP} {flag}")[1]
    assert not theirs.exists()


def test_the_advice_resumes_the_right_one_of_two_sweeps_despite_litter(command, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", fail(FULL))
        advice = command(SWEEP)[2].split("repeat the command, adding ")[1].splitlines()[0]
        command(f"{SWEEP},4")
    strew(Path("results/logistic-sweep.checkpoint"))
    assert "2 of 2 combinations are already done" in command(f"{SWEEP} {advice}")[2]
    assert "3 of 3 combinations are already done" in command(f"{SWEEP},4 --resume")[2]
    left = sorted(path.name for path in Path("results").iterdir())
    assert left == ["logistic-sweep", "logistic-sweep-2"]


def test_a_folder_with_only_litter_is_empty(result):
    strew(Path("out"))
    assert result.save("out") == Path("out")
    assert set(scenarios.read_result("out").tables) == {"runs", "outcomes", "ode"}
    with pytest.raises(InputError, match="never replaces"):
        result.save("out")
    strew(Path("kept"))
    scenarios.sweep(TINY, {"prey.birth": [2]}, checkpoint="kept", quiet=True)
    assert Checkpoint(Path("kept")).seed() == 1


@pytest.mark.parametrize(
    "style",
    [
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "decimal": ",", "encoding": "utf-16"},
        {"decimal": ","},
        {"lineterminator": "\r"},
    ],
)
def test_a_table_that_a_spreadsheet_saved_again_has_the_same_numbers(result, style):
    table = result.runs.assign(note="lièvre")
    table.to_csv(result.save("out") / "runs.csv", index=False, **style)
    pd.testing.assert_frame_equal(scenarios.read_result("out").tables["runs"], table)


def test_added_files_are_read_if_they_are_tables_and_else_named(result, capsys):
    folder = result.save("out")
    added = {"empty": b"", "ragged": b"a\n1\n1,2,3\n", "book": b"PK\3\4\0\0\xff"}
    for name, content in {**added, "mine": b'hares\n"1,200"\n900\n'}.items():
        (folder / f"{name}.csv").write_bytes(content)
    tables, errors = scenarios.read_result(folder).tables, capsys.readouterr().err
    assert set(tables) == {"runs", "outcomes", "ode", "mine"}
    assert tables["mine"]["hares"].tolist() == ["1,200", "900"]  # and not 1.2
    assert all(f"{name}.csv was left out" in errors for name in added)
