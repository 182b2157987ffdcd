"""A real Dask scheduler and real workers, started here on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import scenarios
from scenarios.commands.sweep.checkpoint import Checkpoint
from tests.support import COMMAND, HOMEWORK, predprey

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed", reason='needs the "cluster" extra')


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextlib.contextmanager
def at_work(client):
    """The results would also be the same if the cluster were ignored."""

    def tasks_so_far():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = tasks_so_far()
    yield
    assert tasks_so_far() > before, "the cluster was given no work"


def test_a_sweep_is_the_same_on_a_cluster_even_if_a_worker_is_killed(client, tmp_path, monkeypatch):
    vary, options = {"world.move": range(1, 31)}, {"runs": 6, "seed": 1, "quiet": True}
    victim, add = (
        psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values()))),
        Checkpoint.add,
    )

    def kill_midway(self, index, row):
        add(self, index, row)
        if index == 3:
            victim.kill()

    monkeypatch.setattr(Checkpoint, "add", kill_midway)
    with at_work(client):
        remote = scenarios.sweep(
            "logistic", vary, client=client, checkpoint=tmp_path / "c", **options
        )
    assert not victim.is_running()
    pd.testing.assert_frame_equal(
        remote.table,
        scenarios.sweep("logistic", vary, workers=1, **options).table,
        check_exact=True,
    )


def test_the_scheduler_flag_gives_the_local_result_on_mesa(client, tmp_path):
    flags = ["--set", "duration=1", "--runs", 3, "--seed", 1, "--json"]
    with at_work(client):
        done = predprey(
            "run", "logistic", *flags, "--scheduler", client.scheduler.address, cwd=tmp_path
        )
    assert (
        json.loads(done.stdout)
        == scenarios.run("logistic", overrides={"duration": 1}, runs=3, seed=1, quiet=True).summary
    )


def test_a_formula_and_a_measure_of_ones_own_are_the_same_on_a_cluster(client):
    def swing(run):
        return {"swing": run["prey"].max() - run["prey"].min()}

    vary = {"parameters.strength": [0, 0.9]}
    options = {"measure": swing, "runs": 4, "seed": 1, "quiet": True}
    with at_work(client):
        remote = scenarios.sweep("seasons", vary, client=client, **options).table
    local = scenarios.sweep("seasons", vary, workers=1, **options).table
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert remote["swing_low"][1] > remote["swing_high"][0]


def test_typed_equations_are_the_same_on_a_cluster(client):
    options = {"overrides": {"duration": 5}, "runs": 4, "seed": 1, "quiet": True}
    vary = {"parameters.h": [0, 20]}
    there = scenarios.sweep("quota", vary, client=client, **options)
    pd.testing.assert_frame_equal(there.table, scenarios.sweep("quota", vary, **options).table)


def test_a_map_is_the_same_on_a_cluster(client):
    vary, options = {"habitat.R.share": [0.25, 0.5]}, {"runs": 3, "seed": 1, "quiet": True}
    options["overrides"] = {"duration": 3, "run.samples": 10}
    with at_work(client):
        remote = scenarios.sweep("reserve", vary, client=client, **options).table
    local = scenarios.sweep("reserve", vary, workers=1, **options).table
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_a_file_of_rules_is_the_same_on_a_cluster(client):
    vary, options = {"parameters.wolf_gain": [10, 30]}, {"runs": 2, "seed": 1, "quiet": True}
    options |= {"rules": "classic-wolves", "overrides": {"duration": 5}}
    with at_work(client):
        remote = scenarios.sweep("wolf-sheep", vary, client=client, **options).table
    local = scenarios.sweep("wolf-sheep", vary, workers=1, **options).table
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert remote["predator_energy_final"].is_monotonic_increasing


def test_an_experiment_is_the_same_on_a_cluster(client):
    options = {"overrides": {"world.scale": 10, "duration": 3}, "runs": 6, "seed": 1, "quiet": True}
    with at_work(client):
        remote = scenarios.experiment("convergence", client=client, **options)
    assert remote.summary == scenarios.experiment("convergence", workers=1, **options).summary


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    with socket.socket() as ours:  # bound, so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        done = predprey(
            "run", "ddt", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}", cwd=tmp_path
        )
    assert done.returncode == 2
    assert "no Dask scheduler could be reached" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_combination_that_fails_on_a_cluster_is_marked_as_it_is_here(client):
    fish, vary = HOMEWORK / "negative-in-a-sweep.toml", {"parameters.K": [30, 1000]}
    with at_work(client):
        remote = scenarios.sweep(fish, vary, client=client, seed=1, quiet=True).table
    local = scenarios.sweep(fish, vary, workers=1, seed=1, quiet=True).table
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert list(remote["runs"]) == [0, 12]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def doomed(tmp_path):
    """The process and the address of a scheduler that a test may end. It has one worker."""
    file = tmp_path / "scheduler.json"
    here = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    with contextlib.ExitStack() as stack:

        def start(program, *flags):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *here, *flags]
            process = subprocess.Popen(
                [*command, "--scheduler-file", file], stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("dask_scheduler", "--port", "0")
        start("dask_worker", "--nthreads", "1", "--no-nanny")
        wait_until(lambda: file.exists() and file.read_bytes().rstrip().endswith(b"}"))
        yield scheduler, json.loads(file.read_bytes())["address"]


def stderr_after(ending, ready, *arguments, cwd):
    """What a command says if `ending` is called as soon as `ready` is true."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, cwd=cwd, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            wait_until(lambda: process.poll() is not None or ready())
            ending()
            said = process.communicate(timeout=300)[1]
        finally:
            process.kill()
    assert process.returncode == 1, said
    assert "Traceback" not in said
    assert "distributed" not in said
    return said[said.index("Error: ") :].splitlines()


def test_a_sweep_outlives_its_scheduler_by_following_the_advice(doomed, tmp_path):
    scheduler, address = doomed
    sweep = ["sweep", "logistic", "--vary", "world.move=5:20:16", "--runs", 10]
    rows = tmp_path / "results/logistic-sweep.checkpoint/rows.jsonl"
    cause, advice = stderr_after(
        scheduler.kill,
        lambda: rows.exists() and rows.stat().st_size,
        *sweep,
        "--scheduler",
        address,
        cwd=tmp_path,
    )
    assert f"the Dask scheduler at {address} stopped" in cause
    assert "leave out --scheduler" in cause
    assert "finished combinations are kept" in advice
    flags = advice.partition("adding ")[2].split()
    assert "are already done" in predprey(*sweep, *flags, "--workers", 1, cwd=tmp_path).stderr
    folder = tmp_path / flags[-1]
    saved = scenarios.read_result(folder)
    unbroken = scenarios.sweep(folder, saved.summary["vary"], workers=1, quiet=True).table
    assert saved.tables["sweep"]["prey_mean"].tolist() == unbroken["prey_mean"].tolist()


@pytest.mark.parametrize("command", [["run", "logistic"], ["experiment", "extinction"]])
def test_other_commands_say_that_the_scheduler_was_shut_down(doomed, tmp_path, command):
    scheduler, address = doomed
    with distributed.Client(address, set_as_default=False) as onlooker:

        def has_tasks():
            return onlooker.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

        def shut_down():
            onlooker.close()
            scheduler.terminate()

        flags = ["--runs", 200, "--force", "--scheduler", address]
        (cause,) = stderr_after(shut_down, has_tasks, *command, *flags, cwd=tmp_path)
    assert f"the Dask scheduler at {address} stopped" in cause
    assert not (tmp_path / "results").exists()


def test_python_is_told_of_a_lost_scheduler_and_resumes(doomed, tmp_path, monkeypatch):
    scheduler, address = doomed
    vary, add, added = {"world.move": range(1, 21)}, Checkpoint.add, []
    options = {"runs": 2, "seed": 1, "checkpoint": tmp_path / "c", "quiet": True}

    def kill_midway(self, index, row):
        add(self, index, row)
        added.append(index)
        scheduler.kill()

    monkeypatch.setattr(Checkpoint, "add", kill_midway)
    with distributed.Client(address, timeout=5, set_as_default=False) as client:
        with pytest.raises(OSError, match=r"scheduler stopped.* with the same checkpoint="):
            scenarios.sweep("logistic", vary, client=client, **options)
        with pytest.raises(OSError, match=r"scheduler stopped.* leave out client="):
            scenarios.run("logistic", client=client, quiet=True)
    assert len(scenarios.sweep("logistic", vary, workers=1, **options).table) == 20
    assert added == list(range(20))


def test_simulate_gives_the_same_table_on_a_cluster(client):
    points = [{"prey.birth": 1 + k / 10} for k in range(20)]
    options = {"points": points, "overrides": {"duration": 2}, "runs": 2, "seed": 1, "quiet": True}
    with at_work(client):
        remote = scenarios.simulate("logistic", client=client, **options)
    local = scenarios.simulate("logistic", workers=1, **options)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_weather_and_decisions_are_the_same_on_a_cluster(client):
    keys = {"duration": 3, "spray": [{"prey": 0.3, "when": "prey > 1", "every": 0.5}]}
    options = {"vary": {"weather.prey": [0, 0.3]}, "overrides": keys, "runs": 4, "seed": 1}
    with at_work(client):
        remote = scenarios.sweep("logistic", client=client, quiet=True, **options).table
    local = scenarios.sweep("logistic", workers=1, quiet=True, **options).table
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
