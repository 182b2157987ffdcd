"""Whatever rates a student types, the world that is chosen for them suits the xy term."""

import math
import re

import numpy as np
import pytest

import scenarios
from scenarios import InputError
from scenarios.comparison.encounters import encounter_ratios, verdict_on
from scenarios.comparison.measures import measure_runs
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import batch_of
from scenarios.resolution import defaults
from scenarios.resolution.budget import events_per_run
from scenarios.scenario.loading import load
from tests.support import HOMEWORK, classic, rates, simulate, textbook_rates, words_of


def planned(scenario, overrides=None, engine="compiled"):
    return prepare(load(scenario, overrides), "test", engine)


def measured_ratio(model, runs):
    return encounter_ratios(measure_runs(simulate(model.setup, "compiled", runs), model))[0]


def quick_run(scenario, **options):
    options = {"engine": "compiled", "seed": 1, "workers": 1, "quiet": True} | options
    return scenarios.run(scenario, **options)


@pytest.mark.parametrize("number", range(40))
def test_the_xy_term_fails_in_no_default_world(number):
    resolved = planned(textbook_rates(number))
    assert min(resolved.setup.world.size) >= 2
    if resolved.scenario.predation.response == "linear":
        assert abs(resolved.spatial.ratio - 1) <= 0.02
    assert verdict_on(measured_ratio(resolved, 8)) != "fails"


def test_that_test_fails_in_a_world_taken_from_the_starts():
    resolved = planned(HOMEWORK / "moose.toml", {"world.size": [8, 8], "world.move": 4})
    assert resolved.spatial.ratio == pytest.approx(0.83, abs=0.005)
    assert verdict_on(measured_ratio(resolved, 8)) == "fails"


def test_the_first_lines_say_what_was_chosen_and_where_the_xy_term_would_fail():
    result = quick_run(HOMEWORK / "moose.toml")
    world, found = result.scenario.world, result.summary["encounters"]
    assert (world.scale, found["verdict"]) == (1, "holds")
    opening = words_of(result).partition("Do random encounters")[0]
    assert f"world.size = {list(world.size)} and world.move = {world.move:g}" in opening
    assert "mixing was chosen to suit the xy term" in opening
    assert f"below a move of about {found['move_needed']:.2g}" in opening
    assert result.summary["notes"][0] in opening

    slow = planned(HOMEWORK / "moose.toml", {"world.move": found["move_needed"] / 3})
    assert slow.setup.world.size == world.size
    assert verdict_on(measured_ratio(slow, 24)) == "fails"


@pytest.mark.parametrize(
    ("numbers", "changes"),
    [
        ((0.08, 0.001, 0.02, 0.00002, (1000, 40)), {"duration": 400}),
        ((1, 0.01, 1, 0.02, (20, 20)), {}),
        ((0.3, 0.01, 0.3, 0.001, (900, 2)), {"prey.capacity": 1000, "duration": 80}),  # a pair
        ((1, 0.1, 1, 0.001, (100, 20)), {"prey.capacity": 200}),  # the predators starve
        ((0.1, 0, 0, 0, (100, 0)), {"duration": 100}),  # the prey outgrow any engine
        ((1, 0.1, 0.5, 0.02, (400, 50)), {"duration": 60}),  # no scale could save them
    ],
)
def test_whole_numbers_stay_animals(numbers, changes):
    assert planned(classic(rates(*numbers) | changes)).setup.world.scale == 1


def test_a_deep_trough_of_densities_gets_a_scale_that_suits_it():
    assert planned(HOMEWORK / "ten-and-ten.toml").setup.world.scale == 1  # these are animals
    resolved = planned(HOMEWORK / "ten-and-ten.toml", {"prey.start": 10.01})
    assert resolved.trajectory.lowest.amount == pytest.approx(0.0204, abs=1e-4)
    assert resolved.trajectory.lowest.amount * resolved.setup.world.scale >= 10


def test_millions_get_a_cheap_world_and_a_herd_gets_a_grid_for_what_it_becomes():
    phage = planned(HOMEWORK / "phage.toml", engine="mesa")
    assert phage.setup.world.scale < 1
    assert events_per_run(phage.setup, phage.engine, phage.trajectory) <= defaults.BEARABLE
    assert planned(HOMEWORK / "late-release.toml").setup.world.cells >= 25


def test_a_tiny_start_runs_or_is_told_that_no_scale_is_affordable():
    tiny = HOMEWORK / "tiny-start.toml"
    with pytest.raises(InputError, match=r"no affordable world\.scale for Mesa.*--engine compiled"):
        planned(tiny, engine="mesa")
    resolved = planned(tiny)
    assert resolved.setup.world.animals(1e-14) == 1
    assert batch_of(resolved).seconds_per_run < 2
    with pytest.raises(InputError, match=r"no affordable world\.scale\..*predprey ode"):
        planned(tiny, {"prey.start": 1e-3, "predation.attack": 1, "predation.gain": 1})


def test_prey_that_explode_still_start_with_enough_animals():
    resolved = planned(classic({"prey.start": 0.5, "predators.start": 0}))
    assert resolved.setup.world.animals(0.5) >= 50


def test_samples_are_added_only_for_many_cycles():
    assert planned(classic()).setup.samples == 300
    long = planned(classic({"duration": 460}))  # a hundred cycles
    assert 2500 <= long.setup.samples <= 2800
    assert planned(classic({"duration": 460, "run.samples": 300})).setup.samples == 300
    sprayed = {"prey.capacity": 3, "spray": [{"at": 0, "every": 0.1, "prey": 0.1}]}
    assert planned(classic(sprayed)).setup.samples == 300


@pytest.mark.parametrize(
    "stated",
    [{"scale": 7}, {"size": [40, 3]}, {"move": 0}, {"predator_move": 0.5}, {"movement": "jump"}],
)
def test_a_stated_key_is_kept_and_the_rest_suit_it(stated):
    resolved = planned(classic(**stated))
    [(key, value)] = stated.items()
    assert np.array_equal(getattr(resolved.scenario.world, key), value)
    assert key == "move" or resolved.spatial.ratio >= 0.98


def test_the_world_is_the_same_on_both_engines_and_for_any_number_of_runs():
    scenario = textbook_rates(3)
    mesa, many = planned(scenario, engine="mesa"), planned(scenario, {"run.runs": 5000})
    assert mesa.setup.world == many.setup.world


def test_a_curved_response_is_mixed_for_its_steepest_slope():
    holling = {"predation.response": "holling3", "predation.handling": 0.5, "prey.capacity": 9}
    world = planned(classic(holling, scale=100, size=[10, 10], movement="jump")).setup.world
    steepest = 3 * math.sqrt(3) / 8 * math.sqrt(4 / 0.5)
    assert world.moves[0] >= 49 * steepest * 0.99 / 2


def test_type_three_is_mixed_faster_than_its_handling_and_the_limit_named_is_near():
    holling = {"predation.response": "holling3", "predation.handling": 0.3, "prey.capacity": 200}
    scenario = classic(rates(0.8, 0.001, 0.25, 0.0002, (60, 10)) | holling | {"duration": 20})
    result = quick_run(scenario, runs=40)
    assert result.summary["encounters"]["verdict"] == "holds"
    limit = float(re.search(r"below a move of about (\d+(\.\d+)?)", words_of(result))[1])
    faster, slower = (
        verdict_on(measured_ratio(planned(scenario, {"world.move": move}), 60))
        for move in (2 * limit, limit / 8)
    )
    assert (faster, slower) == ("holds", "fails")


def test_rounding_that_moves_the_curves_is_noted():
    moved = quick_run(classic({"duration": 5}, scale=5, size=[1, 1]), runs=2).summary["notes"]
    assert any("the amount 0.3 became 0.4" in note for note in moved)
    exact = quick_run(classic({"duration": 5}, scale=10, size=[1, 1]), runs=2).summary["notes"]
    assert not any("became" in note for note in exact)
