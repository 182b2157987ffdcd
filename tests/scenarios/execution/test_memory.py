"""What will not fit in memory is refused beforehand, with advice that works."""

import json
import os
import re
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import psutil
import pytest

import scenarios
from abm.workers import local_workers
from scenarios import InputError
from scenarios.cli import main
from scenarios.execution import limits
from tests.support import CLASSIC, COMMAND

GIGABYTE = 10**9
SMALL = {"duration": 1, "world.scale": 100, "world.size": [3, 3], "world.move": 5, "run.runs": 12}


class Started(Exception):
    """The work passed the checks. The argument is its number of workers."""


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Lays out the files of Linux's control groups, around a process that has just begun."""

    def lay_out(groups="0::/\n", files=None):
        (tmp_path / "own").write_text(groups, encoding="utf-8")
        for name, text in (files or {"memory.max": GIGABYTE}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n", encoding="utf-8")

    def start(count):
        raise Started(count)

    monkeypatch.setattr(limits, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "GROUPS", tmp_path)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=2e8, vms=5e8))
    monkeypatch.setattr("scenarios.execution.runner.Runner.compile", lambda *_: None)
    monkeypatch.setattr("scenarios.execution.runner.local_workers", start)
    return lay_out


def run(keys, **options):
    scenarios.run(CLASSIC, overrides=SMALL | keys, force=True, **options)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/\n", {"memory.max": GIGABYTE}),
        ("0::/job/step\n", {"job/memory.max": GIGABYTE, "job/step/memory.max": "max"}),
        ("4:memory:/docker/a1\n0::/\n", {"memory/memory.limit_in_bytes": GIGABYTE}),
        ("5:cpu:/\n4:blkio,memory:/a\n", {"memory/a/memory.limit_in_bytes": GIGABYTE}),
    ],
)
def test_a_containers_limit_is_found(container, groups, files):
    container(groups, files)
    with pytest.raises(InputError, match=r"container or job is allowed 1\.00 GB"):
        run({"run.max_animals": 2_000_000})


def test_a_system_with_no_such_limits_has_only_its_memory(container, monkeypatch):
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    assert [limit.size for limit in limits.limits()] == [psutil.virtual_memory().total]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize(
    "keys",
    [
        {"world.size": [5000, 5000]},
        {"run.max_animals": 10**8},
        {"run.max_animals": 10**8, "world.scale": 10**7},
        {"run.runs": 10**6},
        {"run.samples": 10**6},
        {"run.max_animals": 10**8, "world.size": [1000, 1000], "run.runs": 10**5},
    ],
    ids=str,
)
def test_the_advice_works_when_followed(container, keys, engine):
    container()
    with pytest.raises(InputError, match="too big") as refusal:
        run(keys, engine=engine)
    advice = str(refusal.value).partition("Lower")[2]
    lowered = {k: json.loads(v) for k, v in re.findall(r"(\S+) to (\[.*?\]|\d+)", advice)}
    if factor := re.search(r"run\.runs by a factor of ([\d,]*\d)", advice):
        lowered["run.runs"] = (SMALL | keys)["run.runs"] // int(factor[1].replace(",", ""))
    with pytest.raises(Started):
        run(keys | lowered, engine=engine)
    if "--engine compiled" in advice:
        with pytest.raises(Started):
            run(keys, engine="compiled")


def test_workers_share_a_containers_limit_but_not_a_ulimit(container, monkeypatch, capsys):
    keys = {"run.max_animals": 500_000, "world.move": 5000}
    container(files={"memory.max": 2 * GIGABYTE})
    with pytest.raises(Started, match="2"):
        run(keys, workers=8)
    assert "only 2 of 8 workers will fit" in capsys.readouterr().err
    each = limits.Limit(2 * GIGABYTE, "", on_addresses=True)
    monkeypatch.setattr("scenarios.execution.memory.limits", lambda: [each])
    with pytest.raises(Started, match="8"):
        run(keys, workers=8)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize(
    ("kilobytes", "message"),
    [(1_500_000, "1.54 GB. Lower world.size to"), (300_000, "0.31 GB of memory, which is too")],
)
def test_a_big_world_is_refused_under_a_real_ulimit(tmp_path, kilobytes, message):
    words = ["run", "logistic", "--engine", "compiled", "--set", "world.size=[5000,5000]"]
    done = subprocess.run(
        ["bash", "-c", f'ulimit -v {kilobytes}; exec "$@"', "bash", *COMMAND, *words],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 2, done.stderr
    assert f"`ulimit -v` allows a process {message}" in done.stderr


def test_a_lost_worker_gets_a_message():
    with pytest.raises(ChildProcessError, match="--workers 1"), local_workers(2) as workers:
        list(workers.map([partial(os._exit, 9)]))


@pytest.mark.parametrize(
    "error",
    [MemoryError(), ImportError("libllvmlite.so: failed to map segment from shared object")],
)
def test_running_out_all_the_same_gets_a_message(monkeypatch, capsys, error):
    def fail(**_):
        raise error

    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("scenarios.cli.commands.app", fail)
    with pytest.raises(SystemExit, match="1"):
        main()
    assert "ran out of memory" in capsys.readouterr().err
