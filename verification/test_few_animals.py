"""The verdicts of `run` among few animals, and their causes, over many runs and many seeds."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import scenarios
from abm import Prey
from tests.scenarios.commands.run.support import (
    ONE_CELL,
    alone,
    counts_of,
    homework,
    run,
)
from tests.support import (
    SIGMAS,
    words_of,
)

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")

BOOK = {  # the manual's example
    "duration": 50,
    "prey": {"start": 80, "birth": 0.5},
    "predators": {"start": 20, "death": 0.3},
    "predation": {"attack": 0.02, "gain": 0.005},
}


@pytest.mark.parametrize(
    "scenario",
    [
        alone(100, start=0, immigration=0.2, death=1),
        alone(50, start=0, immigration=5, death=1),
        alone(100, start=1, immigration=0.3, birth=0.8, death=1),
        alone(5, start=1, birth=1),
        alone(5, start=3, death=1),
        alone(20, start=1, birth=1, capacity=100),
        alone(20, start=5, birth=1, capacity=5),
        alone(20, start=2000, birth=1, death=0.5, capacity=3000),
    ],
)
def test_faithful_animals_that_are_not_lost_are_seldom_told_that_they_differ(scenario):
    seeds = {"run.seed": list(range(40))}
    table = scenarios.sweep(scenario, seeds, overrides=ONE_CELL, workers=1, quiet=True).table
    assert (table["agreement"] == "differs").sum() <= stats.binom.ppf(0.999, 40, 0.025)


@pytest.mark.parametrize("seed", range(3))
def test_the_manuals_example_says_what_chance_does_whatever_the_verdict(seed):
    result = run(BOOK, seed=seed)
    said = words_of(result)
    assert re.search(r"may well say otherwise|few for the equations|is few animals", said)
    if more := re.search(r"try --runs (\d+)", said):
        again = run(BOOK, seed=seed, runs=int(more[1]))
        assert again.summary["agreement"]["verdict"] != "undecided"


def test_runs_that_all_lose_a_tenth_of_their_counts_differ_however_few_they_are():
    found = run("ddt-beetle-lost").summary["agreement"]
    assert found["inside_band"]["high"] <= 1 - found["lost"]["low"]
    assert found["verdict"] == "differs"


def test_an_epidemic_is_traced_to_its_first_case_and_its_kills_have_poissons_error():
    epidemic = {
        "duration": 40,
        "species": {
            "S": {"start": 99},
            "I": {"start": 1, "death": 0.25},
            "R": {"start": 0, "immigration": "0.25 * I"},
        },
        "predation": [{"predator": "I", "prey": "S", "attack": 0.006, "gain": 0.006}],
    }
    assert run(epidemic, runs=100).summary["agreement"]["bottleneck"]["species"] == "I"
    few = run(epidemic)
    ratio, kills = few.summary["encounters"]["ratio"], few.runs.groupby("run")["I_on_S_kills"]
    assert ratio["high"] / ratio["value"] - 1 > 1.96 / math.sqrt(kills.last().sum())


def test_mutants_are_lost_when_their_source_is_and_were_fewest_when_spraying_began():
    result = run(homework("resistance"), runs=200)
    assert result.summary["agreement"]["bottleneck"] == {
        "species": "resistant",
        "animals": pytest.approx(1 - math.exp(-0.5), rel=0.01),  # r' = 0.1 - 0.1 r
        "time": 5,
    }
    absent = int(np.sum(counts_of(result, "resistant")[:, -1] == 0))
    fate = result.summary["extinctions"]["resistant"]
    assert (fate["runs"], fate["absent_at_end"]) == (absent, absent)
    assert f"In {absent} of 200 runs, there were no resistant at the end" in words_of(result)


def test_a_typical_time_allows_for_the_runs_that_outlasted_the_duration():
    short = run(homework("twelve-voles"), {"duration": 60, "run.samples": 60}, runs=400)
    assert short.summary["extinctions"]["voles"]["median_time"]["value"] is None
    assert "Most outlasted the run" in words_of(short)
    assert "typically" not in words_of(short)

    longer = run(homework("twelve-voles"), {"duration": 130, "run.samples": 65}, runs=1000)
    fate = longer.summary["extinctions"]["voles"]
    exact, error = 98.622, 136 / math.sqrt(1000)  # from the master equation; nearly exponential
    assert (
        abs(fate["median_time"]["value"] - exact) < SIGMAS * error < exact - fate["time"]["value"]
    )
    assert f"in half of all the runs, by time {fate['median_time']['value']:.0f}" in words_of(
        longer
    )


def test_whole_starts_stay_animals_and_give_the_homeworks_answer():
    result = run(homework("foxes-independent"), runs=300)
    assert result.scenario.world.scale == 1
    error = math.hypot(math.sqrt(0.69 * 0.31 / 300), 0.006)  # the last is a separate simulator's
    assert abs(result.summary["extinct"]["predators"]["value"] - 0.691) < SIGMAS * error


def test_a_response_that_is_steep_only_where_it_makes_no_kills_gets_a_modest_move():
    result = run(homework("ratio-move"), runs=100)
    assert result.scenario.world.move <= 50
    verdicts = (result.summary[key]["verdict"] for key in ("encounters", "agreement"))
    assert tuple(verdicts) == ("holds", "agrees")


class Counted(Prey):
    def born(self, parent):
        self.generation = parent.generation + 1 if parent else 0


def test_rules_that_change_nothing_are_not_blamed_for_what_space_does():
    slow = {"duration": 3, "world.scale": 500, "world.size": [14, 14], "world.move": 0.5}
    result = run("lotka-volterra", slow, engine="mesa", rules=[Counted], runs=6)
    assert result.summary["agreement"]["causes"] == ["space"]
    assert "Without your rules, in the same world" in words_of(result)


def test_small_cells_are_not_blamed_for_what_faster_movement_cures():
    leslie = {
        "duration": 13,
        "prey": {"start": 93, "birth": 1.8, "capacity": 1200},
        "predators": {"start": 2, "birth": 0.61, "death": "12 * predators / (prey + 1)"},
        "predation": {"attack": 0.15, "gain": 0},
        "world": {"size": [2, 2], "move": 0.4},
    }
    result = run(leslie, runs=50)
    assert result.summary["agreement"]["causes"] == ["space"]
    assert "With fast animals on the same grid" in words_of(result)


def test_the_grid_is_seldom_blamed_when_a_dozen_lone_founders_happen_to_die():
    founder = alone(30, start=1, birth=1, death=0.85, capacity=2000)
    world = {"world.scale": 1, "world.size": [2, 2], "run.samples": 30}
    found = [run(founder, world, seed=seed).summary["agreement"] for seed in range(40)]
    assert sum(each["lost"]["value"] > 0.9 for each in found) >= 4
    blamed = sum("space" in (each.get("causes") or []) for each in found)
    assert blamed <= stats.binom.ppf(0.99, 40, 0.025)


def test_slow_animals_in_small_cells_have_both_causes():
    slow = {"world.size": [12, 12], "world.move": 0.3}
    result = run("filter-feeders", slow)
    assert result.summary["agreement"]["causes"][:2] == ["space", "few animals in a cell"]


def test_handling_is_not_blamed_for_what_few_animals_do():
    quick = {"predation.response": "holling2", "predation.handling": 0.1, "duration": 150}
    result = run(BOOK, ONE_CELL | quick | {"prey.capacity": 400, "predators.start": 2}, runs=200)
    assert result.summary["agreement"]["causes"] == ["few animals"]
