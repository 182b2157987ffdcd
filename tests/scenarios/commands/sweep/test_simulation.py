"""`simulate`: the counts of runs at many points, with no analysis."""

import numpy as np
import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from tests.support import CASES, SIGMAS, classic, typed

ONE_CELL = classic({"duration": 3, "run.samples": 6, "prey.capacity": 3}, scale=40, size=[1, 1])
GRID = classic({"duration": 2, "run.samples": 4}, scale=100, size=[3, 3], move=5)
TYPED = typed({"N": "r*N*(1 - N/K) - h"}, 20, 3, r=1, K=30, h=1) | {
    "world": {"scale": 1, "size": [1, 1]},
    "run": {"samples": 6},
}
BIRTHS = [{"prey.birth": birth} for birth in (1, 2.5, 4)]


def simulate(scenario=ONE_CELL, **options):
    return scenarios.simulate(scenario, **{"seed": 1, "runs": 2, "quiet": True} | options)


def assert_same(one, other):
    one, other = (each.reset_index(drop=True) for each in (one, other))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.usefixtures("no_search_for_a_remedy")
@pytest.mark.parametrize(("scenario", "engine"), [(ONE_CELL, "compiled"), (GRID, "mesa")])
def test_with_no_points_it_gives_the_table_of_run(scenario, engine):
    table = simulate(scenario, engine=engine)
    result = scenarios.run(scenario, runs=2, seed=1, engine=engine, quiet=True)
    assert set(table["point"]) == {0}
    assert_same(table.drop(columns="point"), result.runs)


@pytest.mark.parametrize(
    ("scenario", "ranges"),
    [
        (ONE_CELL, {"prey.birth": (1, 3), "predation.gain": (0.5, 6), "prey.start": (0.3, 2)}),
        (ONE_CELL, {"prey.death": (0, 0.5), "harvest.0.predators": (0, 1)}),
        (ONE_CELL, {"duration": (1, 3), "world.scale": (20, 60)}),
        (ONE_CELL, {"weather.prey": (0, 1), "weather.every": (0.5, 2)}),
        (GRID, {"predators.death": (0.5, 2), "prey.move": (1, 9)}),
        (TYPED, {"parameters.r": (0.5, 2), "parameters.h": (0, 3), "start.N": (5, 40)}),
    ],
)
def test_the_shortcut_between_points_changes_no_number(scenario, ranges, monkeypatch):
    rng = np.random.default_rng(1)
    points = pd.DataFrame({key: rng.uniform(*ends, 12) for key, ends in ranges.items()})
    points.iloc[5] = [low for low, _ in ranges.values()]  # a rate of zero can change the shape
    quick = simulate(scenario, points=points)
    monkeypatch.setattr("scenarios.commands.sweep.variants.renumbering", lambda *_: None)
    assert_same(quick, simulate(scenario, points=points))


def test_each_point_has_its_own_rates_and_its_own_chance():
    decay = {"duration": 1, "species": {"a": {"start": 50, "death": 1}}}
    decay |= {"world": {"scale": 1, "size": [1, 1]}, "run": {"samples": 1}}
    deaths = np.array([0.2, 0.2, 1, 2])
    points = [{"species.a.death": death} for death in deaths]
    table = simulate(decay, points=points, runs=400).query("time == 1")
    ends = table.pivot(index="run", columns="point", values="a_count")

    alive = np.exp(-deaths)
    errors = np.sqrt(50 * alive * (1 - alive) / 400)
    assert (abs(ends.mean() - 50 * alive) < SIGMAS * errors).all()
    assert abs(ends[0].corr(ends[1])) < SIGMAS / np.sqrt(400)


def test_a_run_depends_on_neither_the_other_points_nor_the_number_of_runs():
    few = simulate(points=BIRTHS[:2])
    assert_same(few, simulate(points=BIRTHS, runs=5).query("point < 2 and run < 2"))
    assert_same(few, simulate(points=pd.DataFrame(BIRTHS[:2])))
    assert_same(few, simulate(points=iter(BIRTHS[:2])))


@pytest.mark.slow
def test_workers_change_no_number():
    points = [{"prey.birth": birth} for birth in np.linspace(1, 3, 40)]
    options = {"scenario": GRID, "points": points, "engine": "mesa"}
    assert_same(simulate(**options, workers=2), simulate(**options, workers=1))


def test_a_point_can_set_a_whole_table_and_then_a_key_of_it():
    point = {"harvest": [{"prey": 0.1}], "harvest.0.effort": 3}
    assert simulate(points=[point, point])["prey_caught"].any()


def test_a_drawn_seed_is_kept():
    table = simulate(points=BIRTHS, seed=None, overrides={"run.seed": None})
    assert_same(table, simulate(points=BIRTHS, seed=table.attrs["seed"]))


def test_runs_that_explode_are_counted_and_noted(capsys):
    overrides = {"run.max_animals": 300, "prey.capacity": None, "predators.start": 0}
    points = [{"prey.birth": 0.01}, {"prey.birth": 5}]
    table = simulate(points=points, overrides=overrides, quiet=False)
    assert table.attrs["stopped"] == 2
    assert list(table.groupby("point")["time"].max() == 3) == [True, False]
    assert "2 runs reached run.max_animals" in capsys.readouterr().err


def test_a_map_and_own_rules_are_taken():
    mapped = simulate(CASES / "reserve.toml", overrides={"duration": 1}, runs=1)
    assert mapped["time"].max() == 1
    table = simulate(GRID, points=BIRTHS[:2], rules="fleeing", runs=1)
    assert set(table["point"]) == {0, 1}


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "from 1 to"),
        ({"prey.birth": [1, 2]}, "no list of points"),
        (np.ones((3, 2)), "point 0 does not name the keys"),
        (pd.DataFrame(np.ones((3, 2))), "point 0 does not name the keys"),
        (pd.DataFrame([[1, 2]], columns=["prey.birth"] * 2), "two columns for prey.birth"),
        ([{"prey.brith": 1}], "birth"),
        ([*BIRTHS, {"prey.birth": -1}, *BIRTHS], "with prey.birth = -1"),
        ([*BIRTHS, {"prey.birth": np.nan}], "with prey.birth = nan"),
        ([{"run.seed": 1}], "the argument seed="),
    ],
)
def test_bad_points_are_named(points, cause):
    with pytest.raises(InputError, match=cause):
        simulate(points=points)
