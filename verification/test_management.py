"""Catches, conditions and weather among the animals, against references and against their bands."""

import numpy as np
import pytest

import scenarios
from scenarios.comparison import measures
from scenarios.comparison.agreement import band_shares
from scenarios.comparison.measures import measure_runs
from scenarios.estimates import mean_of, share_of
from scenarios.execution.preparation import prepare
from tests.support import CASES, SIGMAS, assert_matches, classic_model, simulate


def table_of(name, engine, runs, **keys):
    scenario = scenarios.load(CASES / f"{name}.toml", {"run.samples": 2} | keys)
    model = prepare(scenario, name, engine)
    return measure_runs(simulate(model.setup, engine, runs), model)


def share_lost(table):
    return share_of(table[measures.absent_at_end].mean(), len(table))


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 5000), ("mesa", 200)])
@pytest.mark.parametrize(
    ("name", "keys", "catch", "lost"),
    [
        ("small-fishery", {"harvest.0.effort": 0.15}, 3.5355, 0.1876),
        ("small-fishery", {}, 2.1478, 0.8560),
        ("small-quota", {}, 2.578844, 0.320405),
    ],
)
def test_the_catch_and_the_risk_are_the_exact_ones(name, keys, catch, lost, engine, runs):
    table = table_of(name, engine, runs, **keys)
    assert_matches(mean_of(table[measures.mean_catch][:, 0]), catch)
    assert_matches(share_lost(table), lost)


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 3000), ("mesa", 40)])
def test_bad_years_lose_the_snakes_as_often_as_in_the_reference(engine, runs):
    table = table_of("bad-years", engine, runs)
    assert_matches(share_lost(table), 0.0290)
    logs = 0.5 + np.array([np.sum(run.record.course.weather) for run in table.runs])
    assert_matches(mean_of(logs), 0.5)
    assert_matches(mean_of((logs - 0.5) ** 2), 2)
    first = table.runs[0].prediction.solution.logs[-1, 0]
    assert first == pytest.approx(np.log(250) + logs[0])


def verdicts(keys, ensembles, **world):
    """Return the verdicts on some ensembles of twelve runs, and their share inside the band."""
    keys = {"duration": 8, "run.samples": 32, "prey.capacity": 3} | keys
    model = classic_model(keys, scale=1000, **world)
    tables = (
        measure_runs(simulate(model.setup, "compiled", 12, seed), model)
        for seed in range(ensembles)
    )
    bands = list(map(band_shares, tables))
    return [band.verdict for band in bands], mean_of([band.inside.value for band in bands])


WEATHER = {"weather": {"prey": 0.5, "predators": 0.2, "shared": 0.5}}
DECISIONS = {"harvest": [{"prey": 0.7, "when": "prey > 1", "every": 0.5}]}


@pytest.mark.parametrize("keys", [WEATHER, DECISIONS], ids=["weather", "decisions"])
def test_faithful_animals_agree_as_often_on_their_own_timelines_and_slow_walkers_do_not(keys):
    ensembles = 30
    calm, _ = verdicts({}, ensembles, size=[1, 1])
    managed, inside = verdicts(keys, ensembles, size=[1, 1])
    assert_matches(inside, 0.95, expected_error=0.0025)  # half an animal widens the band a little
    shares = [share_of(each.count("agrees") / ensembles, ensembles) for each in (calm, managed)]
    assert shares[0].value - shares[1].value < SIGMAS * shares[1].margin / 1.96
    assert "differs" not in managed
    assert set(verdicts(keys, 3, size=[20, 20], move=0.3)[0]) == {"differs"}
