import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import scenarios
from tests.support import COMMAND, predprey

QUICK = ["--set", "duration=1", "--set", "world.scale=100", "--runs", 2]
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")


def wait_until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("waited in vain")


@contextlib.contextmanager
def started(*arguments, cwd):
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(
        command,
        cwd=cwd,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def busy_workers(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return children if sum(child.cpu_times().user > 1 for child in children) == 2 else None


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:  # it ended between the two questions
        return True


def all_gone(processes):
    assert processes, "there were no workers to watch"
    return all(map(gone, processes))


def test_run_prints_words_or_json_and_never_reuses_a_folder(tmp_path):
    words = predprey("run", "lotka-volterra", *QUICK, cwd=tmp_path)
    assert "2 runs of Mesa agents" in words.stdout
    assert words.stdout.endswith(f"The report: {Path('results/lotka-volterra/report.html')}\n")
    as_json = predprey("run", "lotka-volterra", *QUICK, "--json", cwd=tmp_path)
    assert (
        json.loads(as_json.stdout)
        == scenarios.read_result(tmp_path / "results/lotka-volterra-2").summary
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["list"], ["slow-movers", "quasi-cycles"]), (["show", "ddt"], ["[predation]"])],
)
def test_list_and_show_import_nothing_heavy(arguments, words):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert all(word in done.stdout for word in words)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "scenarios" in imported
    assert imported & {"numpy", "pandas", "mesa"} == set()


def test_what_show_prints_is_the_builtin(tmp_path):
    (tmp_path / "copy.toml").write_text(
        predprey("show", "ddt", cwd=tmp_path).stdout, encoding="utf-8"
    )
    assert scenarios.load(tmp_path / "copy.toml") == scenarios.load("ddt")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "ddt", "--set", "prey.brith=3"], "ddt: prey.brith: unknown key"),
        (["run", "ddt", "--workers", 0], "workers: is 0"),
        (["run", "ddt", "--run", 5], "Did you mean --runs"),
        (["run", "ddt", "--out", ".."], "never replaces"),
        (["sweep", "ddt", "--vary", "harvest.0.prey=0,-1"], "cannot be negative"),
        (["experiment", "fising"], "Did you mean fishing"),
        (["ode", "ddt", "--start", "1"], "for prey and predators"),
        (["data", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, message):
    done = predprey(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_data_prints_the_table_and_says_how_it_was_read(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Jahr;Luchs;Hase\n1900;4,0;30,5\n1901;;47,2\n", encoding="utf-8"
    )
    done = predprey("data", "t.csv", cwd=tmp_path)
    assert done.stdout == "time,prey,predators\n1900,30.5,4\n1901,47.2,\n"
    assert "Hase" in done.stderr


@pytest.mark.slow
@posix
def test_ctrl_c_leaves_no_workers_and_no_folder(tmp_path):
    endless = ["--set", "duration=3000", "--workers", 2, "--force"]
    with started("run", "logistic", *endless, cwd=tmp_path) as process:
        workers = wait_until(lambda: busy_workers(process))
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert process.returncode == 130
        assert wait_until(lambda: all_gone(workers))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@posix
def test_a_killed_sweep_takes_its_workers_along_and_resumes_to_the_same_table(tmp_path):
    sweep = ["sweep", "logistic", "--vary", "world.move=5:20:16", "--runs", 30, "--workers", 2]
    rows = tmp_path / "results/logistic-sweep.checkpoint/rows.jsonl"
    with started(*sweep, cwd=tmp_path) as process:
        wait_until(lambda: rows.exists() and rows.stat().st_size)
        workers = psutil.Process(process.pid).children(recursive=True)
        assert sum(not gone(worker) for worker in workers) >= 2
        process.kill()
        process.wait()
        assert wait_until(lambda: all_gone(workers))
    folder = tmp_path / "results/logistic-sweep"
    assert "--resume" in predprey(*sweep, "--out", folder, cwd=tmp_path).stderr
    assert "are already done" in predprey(*sweep, "--resume", cwd=tmp_path).stderr
    assert list(folder.parent.iterdir()) == [folder]
    unbroken = scenarios.sweep(
        folder, {"world.move": [float(move) for move in range(5, 21)]}, workers=1, quiet=True
    )
    assert (folder / "sweep.csv").read_text(encoding="utf-8") == unbroken.table.to_csv(
        index=False, lineterminator="\n"
    )


def test_python_m_is_the_command_and_redirected_output_keeps_every_letter(tmp_path):
    text = 'duration = 1\n[species."zając"]\nstart = 1\n'
    (tmp_path / "hare.toml").write_text(text, encoding="utf-8")
    as_on_windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "scenarios", "show", "hare.toml"]
    done = subprocess.run(command, cwd=tmp_path, env=as_on_windows, capture_output=True)
    assert "zając" in done.stdout.decode("utf-8")
