"""Runs on maps, in webs and in slow worlds, against the band and the pair equations."""

import numpy as np
import pytest

import scenarios
from ode_reference.solve.noise import standard_deviations
from ode_reference.space.pairs import solve_pairs
from scenarios import load
from scenarios.comparison.agreement import band_shares
from scenarios.comparison.encounters import encounter_ratios
from scenarios.comparison.measures import measure_runs
from scenarios.comparison.spatial import space_of
from scenarios.estimates import mean_of
from scenarios.execution.preparation import prepare
from tests.scenarios.commands.run.support import (
    EVERY_INTERVENTION,
    crowded_map,
    run,
)
from tests.support import (
    CHAIN,
    SIGMAS,
    assert_matches,
    classic,
    simulate,
    words_of,
)

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")


@pytest.fixture(scope="module")
def crowded():
    return crowded_map()


def chain_with(overrides):
    return prepare(scenarios.load(CHAIN, overrides), "test", "compiled")


def test_with_many_animals_in_a_cell_the_ratio_is_1_and_the_band_holds_95_percent(crowded):
    records = simulate(crowded.setup, "compiled", 300)
    table = measure_runs(records, crowded)
    assert_matches(band_shares(table).inside, (25 * 0.95 + 1) / 26)  # the start is always inside
    assert encounter_ratios(table)[0].within(0.99, 1.01)
    ends = np.array([record.by_habitat[-1] for record in records]).reshape(300, -1) / 10_000
    expected = crowded.prediction.solution.by_habitat[-1].ravel()
    for by_run, solved in zip(ends.T, expected, strict=True):
        assert mean_of(by_run).within(0.98 * solved, 1.02 * solved)


def test_mesa_follows_the_same_sprays_and_releases(crowded):
    small = prepare(scenarios.load(crowded.scenario, {"world.scale": 100}), "test", "mesa").setup
    ours, theirs = (
        np.array(
            [[*r.by_habitat[15].ravel(), *r.last[r.columns.caught]] for r in simulate(small, *how)]
        )
        for how in (("mesa", 60), ("compiled", 1000))
    )
    for mesa, compiled in zip(ours.T, theirs.T, strict=True):
        assert_matches(mean_of(mesa), compiled.mean(), mean_of(compiled).margin / 1.96)


def test_the_band_holds_95_percent_through_every_intervention():
    model = chain_with(
        EVERY_INTERVENTION | {"world.scale": 2000, "world.size": [1, 1], "species.hunters.start": 0}
    )
    table = measure_runs(simulate(model.setup, "compiled", 200), model)
    assert_matches(band_shares(table).inside, 0.95, 0.003)  # the half animal adds a little


def test_the_pair_equations_predict_each_link_of_slow_jumpers():
    world = {"scale": 5000, "size": [40, 40], "move": 5, "movement": "jump"}
    model = chain_with(
        {"world": world, "species.plants.move": 2, "species.grazers.immigration": 0.05}
    )
    setup = model.setup
    table = measure_runs(simulate(setup, "compiled", 6), model)
    pairs = solve_pairs(setup.system, space_of(setup.world), [setup.system.end])
    for measured, predicted in zip(encounter_ratios(table), pairs.ratios, strict=True):
        assert measured.high < 0.97
        assert abs(measured.value - predicted) < (1 - measured.value) / 5


def test_the_pair_equations_predict_a_slow_world_that_the_textbook_misses(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.commands.run.controls.EVENTS", 2.5e6)
    slow = classic({"prey.capacity": 3}, scale=50_000, size=[100, 100], move=1, predator_move=8)
    result = run(slow, runs=6)
    encounters, agreement = result.summary["encounters"], result.summary["agreement"]
    ratio = encounters["ratio"]
    assert encounters["verdict"] == "fails"
    assert encounters["predicted"] == pytest.approx(0.9062, abs=1e-4)
    # They are an approximation, so the claim is that they leave a tenth of the textbook's error.
    worst = max(abs(ratio[end] - encounters["predicted"]) for end in ("low", "high"))
    assert worst < (1 - ratio["high"]) / 10
    assert agreement["spatial_gap"] < agreement["gap"] / 3
    assert "predict 90.6%" in words_of(result)

    tables = scenarios.read_result(result.save(tmp_path / "slow")).tables
    assert list(tables["spatial"]["time"]) == list(tables["ode"]["time"])
    assert tuple(tables["spatial"].iloc[-1, 1:]) == pytest.approx((1.1049, 0.3095), abs=3e-4)
    labels = [line.get_label() for line in result.figure("populations").axes[0].lines]
    assert "pair equations" in labels
    assert (tmp_path / "slow" / "mixing.png").exists()


MANAGED = {
    "duration": 4,
    "species": {
        "young": {"start": 1, "death": "0.3 * young", "immigration": "1.5 * adults"},
        "adults": {"start": 1, "death": 0.2},
        "hunters": {"start": 0.4, "death": 0.6},
    },
    "predation": [{"predator": "hunters", "prey": "adults", "attack": 1, "gain": 0.5}],
    "transition": [{"from": "young", "to": "adults", "rate": 1}],
    "quota": [{"adults": 0.25}],
    "run": {"seed": 1, "samples": 4},
}


def test_the_band_has_the_spread_of_transitions_and_quotas():
    model = prepare(load(MANAGED, {"world": {"scale": 2000, "size": [1, 1]}}), "test", "compiled")
    counts = np.array([record.counts[-1] for record in simulate(model.setup, "compiled", 3000)])
    deviations = standard_deviations(model.system, [4])[0] * np.sqrt(2000)
    for series, deviation in zip(counts.T, deviations, strict=True):
        assert_matches(mean_of((series - series.mean()) ** 2), deviation**2)


@pytest.mark.parametrize("count_self", [False, True])
def test_the_pair_equations_follow_transitions_quotas_and_counting_oneself(count_self):
    world = {"scale": 1500, "size": [10, 10], "move": 1, "count_self": count_self}
    model = prepare(load(MANAGED, {"world": world}), "test", "compiled")
    ends = np.array([record.counts[-1] for record in simulate(model.setup, "compiled", 600)]) / 1500
    by_pairs = np.abs(ends.mean(axis=0) - model.spatial.amounts[-1]).max()
    by_equations = np.abs(ends.mean(axis=0) - model.trajectory.amounts[-1]).max()
    error = ends.std(axis=0).max() / np.sqrt(len(ends))
    assert by_equations > 3 * SIGMAS * error
    assert by_pairs < by_equations / 5 + SIGMAS * error
