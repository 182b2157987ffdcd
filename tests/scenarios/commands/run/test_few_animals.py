"""Verdicts, causes and sentences are true among few animals, where homework lives."""

import math
import re

import numpy as np
import pytest

import scenarios
from abm import Animal
from scenarios import InputError
from tests.scenarios.commands.run.support import (
    ONE_CELL,
    alone,
    counts_of,
    drawn_band,
    homework,
    run,
)
from tests.support import HOMEWORK, words_of


def test_a_stock_that_is_all_but_extinct_differs_by_shares_that_the_tables_and_figure_give():
    result = run(homework("all-but-extinct"), runs=200)
    found, counts = result.summary["agreement"], counts_of(result, "fish")
    assert (found["verdict"], found["causes"]) == ("differs", ["few animals"])
    low, high = drawn_band(result)
    lost, inside = (counts == 0).mean(), ((low <= counts) & (counts <= high))[counts > 0].mean()
    assert found["lost"]["value"] == pytest.approx(lost)
    assert found["ordinary_inside"]["value"] == pytest.approx(inside)
    assert found["inside_band"]["value"] == pytest.approx((1 - lost) * inside)
    assert f"At {lost:.0%} (" in words_of(result)
    assert f"{inside:.1%} (" in words_of(result)
    [ax] = result.figure("counts").axes
    [gone] = (area for area in ax.collections if area.get_label() == "gone for good")
    assert gone.get_paths()[0].vertices[:, 1].max() == pytest.approx(
        100 * np.mean(counts[:, -1] == 0)
    )


def test_zeros_that_immigrants_refill_are_ordinary_counts():
    result = run(homework("immigration-death"), {"world.size": [1, 1]}, runs=50)
    found, counts = result.summary["agreement"], counts_of(result, "protein")
    assert (found["verdict"], found["lost"]["value"]) == ("undecided", 0)
    assert result.summary["extinct"]["protein"]["value"] == 0
    low, high = drawn_band(result)
    said = words_of(result)
    assert f"{((low <= counts) & (counts <= high)).mean():.0%} of those lay inside it" in said
    assert "died out" not in said
    assert f"In {np.sum(counts[:, -1] == 0)} of 50 runs, there were no protein at the end" in said
    remedy = result.summary["remedy"]
    cured = run(result.scenario, remedy["set"], runs=remedy["runs"])
    assert cured.summary["agreement"]["verdict"] == "agrees"


@pytest.mark.parametrize(
    ("more", "final_from"),
    [
        ({}, 0),
        ({"release": [{"at": 12, "voles": 3}]}, 12),
        ({"release": [{"at": 2, "every": 4, "until": 15, "voles": 3}]}, 14),
        ({"species.voles.immigration": "0.1 * max(0, 10 - t)"}, 10),
        ({"species.voles.immigration": "0.1 * max(0, sin(t + 4))"}, math.inf),
        (
            {
                "species.voles.immigration": 0.1,
                "change": [{"at": 8, "voles": {"immigration": 0}}],
            },
            8,
        ),
    ],
)
@pytest.mark.slow
def test_a_zero_is_lost_only_once_nothing_can_bring_an_animal(more, final_from):
    keys = ONE_CELL | {"run.samples": 40} | more
    result = run(alone(20, start=3, birth=2, death=1.5, capacity=8), keys, runs=60)
    zeros = counts_of(result, "voles") == 0
    assert zeros[:, result.ode["time"] < 8].any()
    lost = zeros & (result.ode["time"] >= final_from).to_numpy()
    # An inflow that depends on the time is read on a grid, so its last sample may go either way.
    assert result.summary["agreement"]["lost"]["value"] == pytest.approx(
        lost.mean(), abs=zeros[:, 20].mean() / 41 + 1e-9 if final_from == 10 else 1e-9
    )


def test_a_species_that_exploded_in_every_run_is_not_said_to_be_absent():
    said = words_of(run(alone(20, start=50, birth=1), ONE_CELL | {"run.max_animals": 1000}))
    assert "There were no" not in said
    assert "In no run were voles seen to die out, but every run had to be stopped early" in said


@pytest.mark.slow
def test_a_lone_animal_that_never_breeds_does_not_agree_with_a_blow_up():
    result = run(homework("blowup"), ONE_CELL)
    assert (counts_of(result, "x") == 1).all()
    found = result.summary["agreement"]
    assert (found["verdict"], found["causes"]) == ("differs", ["few animals"])
    assert found["inside_band"]["value"] == pytest.approx(1 / 5, abs=0.01)
    assert "the amount of x becomes infinite at time 1.00" in words_of(result)
    low, high = drawn_band(result)
    assert (low == high)[result.ode["time"] > 1.1].all()


def test_the_bottleneck_is_the_founder_and_not_the_peak():
    result = run(homework("few-at-peak"), runs=100)
    assert result.summary["agreement"]["bottleneck"] == {
        "species": "yeast",
        "animals": pytest.approx(1),
        "time": 0,
    }
    assert "yeast number 1 animal at the start" in words_of(result)


@pytest.mark.slow
def test_an_early_time_keeps_its_figures():
    result = run(homework("time-zero"))
    told = float(re.search(r"prey died out: half of them by time ([\d.]+\d)", words_of(result))[1])
    assert told == pytest.approx(result.summary["extinctions"]["prey"]["time"]["value"], rel=0.05)
    assert 0 < told < 0.4


def test_a_sentence_on_extinction_says_what_was_counted_if_the_scale_was_chosen():
    densities = alone(5, start=1, birth=1, death=0.5, capacity=2)
    chosen = run(densities, {"world.size": [1, 1]})
    scale = int(chosen.scenario.world.scale)
    assert scale > 1
    assert f"die out. That is with {scale:,} animals to each unit" in words_of(chosen)
    assert "That is with" not in words_of(run(chosen.scenario))


class Mayfly(Animal):
    species = "voles"
    clocks = False

    def step(self):
        if self.model.clock >= 3:
            self.remove()


class Frail(Animal):
    species = "voles"

    def step(self):
        if self.random.random() < 0.3:
            self.remove()


@pytest.mark.parametrize("rules", [Mayfly, pytest.param(Frail, marks=pytest.mark.slow)])
def test_space_is_not_blamed_where_nothing_moves_or_meets(rules):
    world = {"world.scale": 1, "world.size": [4, 4], "world.move": 0}
    found = run(alone(8, start=80), world, engine="mesa", rules=[rules]).summary["agreement"]
    assert (found["verdict"], found["causes"]) == ("differs", ["own rules"])


@pytest.mark.slow
def test_quasi_cycles_names_the_duration_that_it_needs_and_the_species_that_died_out():
    options = {"scenario": HOMEWORK / "quasi.toml", "seed": 1, "workers": 1, "quiet": True}
    with pytest.raises(InputError, match="a duration of") as refusal:
        scenarios.experiment("quasi-cycles", **options)
    duration = float(re.search(r"duration of ([\d.]+)", str(refusal.value))[1])
    result = scenarios.experiment("quasi-cycles", overrides={"duration": duration}, **options)
    assert "The predators died out in 12 of 12 runs" in words_of(result)
    assert result.summary["findings"] == []
    assert result.figure("experiment").axes
