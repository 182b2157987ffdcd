"""A real Dask scheduler and real workers, started here on loopback."""

import contextlib
import json
import socket

import pandas as pd
import psutil
import pytest

import scenarios
from scenarios.sweeps.checkpoint import Checkpoint
from tests.support import predprey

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
