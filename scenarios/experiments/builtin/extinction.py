"""How long do both species last, and which goes first?

The equations cycle for ever. Real cycles drift, until one trough reaches zero. A run in which both
species outlast the duration is censored: it counts as having lasted at least that long.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scenarios.experiments import (
    COLOURS,
    Case,
    Estimate,
    Lab,
    curves,
    interval,
    legend,
    log_axis,
    number,
    percent,
    percent_interval,
    power_law,
    share_of,
)

FOR_TWO_SPECIES = True
BASE = {
    "duration": 1000,
    "prey": {"start": 1, "birth": 2},
    "predators": {"start": 0.5, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 50, "size": [3, 3], "move": 0.5},
    "run": {"runs": 80, "samples": 10},
}
SMALL = {"world.scale": 25, "world.size": [4, 4], "duration": 150, "run.runs": 16}

PREY = 0
FEW_CENSORED = 0.01  # of the runs; more would pull their mean time below the exact one
WORLDS = ("one cell", "grid")
LASTED = "mean time to the first extinction"
PREY_FIRST = "share in which prey go first"
SURVIVING = "share with both species"


def study(lab: Lab) -> Iterator[str]:
    """Time the first extinction at doubling scales, in one cell and on a grid."""
    scenario = lab.scenario
    lab.require(scenario.prey.start and scenario.predators.start, "both species at the start")
    factors = [1, 2, 4] if lab.small else [1, 2, 4, 8]
    scales = [lab.scale * factor for factor in factors]
    cases = lab.run([_variant(lab, world, factor) for world, factor in product(WORLDS, factors)])
    curve_times = np.geomspace(scenario.duration / 1000, scenario.duration, 61)

    # Each of these is by world and scale.
    lasted = {}
    prey_first = {}
    censored = {}
    for point, case in zip(product(WORLDS, scales), cases, strict=True):
        survival = case.survival()
        lasted[point] = survival.mean()
        prey_first[point] = _prey_first(case, scenario.origin)
        censored[point] = share_of(float(1 - survival.lost.mean()), len(case.records))

        world, scale = point
        lab.record(LASTED, lasted[point], scale=scale, world=world)
        lab.record(PREY_FIRST, prey_first[point], scale=scale, world=world)
        lab.record("share censored", censored[point], scale=scale, world=world)
        for time, share in zip(curve_times, survival.curve(curve_times), strict=True):
            lab.record(SURVIVING, share, scale=scale, world=world, time=time)

    smallest, second, *_, largest = scales
    mixed = [lasted["one cell", scale] for scale in scales]
    slope = power_law(scales, mixed)
    lab.near(
        "In one cell, time to extinction grows in proportion to the scale (the power)",
        slope,
        1,
        0.1,
    )
    lab.above(
        f"At scale {second:g} the prey usually go first (the share of extinctions, above 0.5)",
        prey_first["one cell", second],
        0.5,
    )
    yield (
        f"In one cell both species lasted {number(mixed[0].value)} on average at scale"
        f" {smallest:g}, and {number(mixed[-1].value)} at {largest:g}: time grew as scale to the"
        f" power {interval(slope)}. At scale {second:g} the prey went first in"
        f" {percent_interval(prey_first['one cell', second])} of extinctions."
    )

    yield from _against_exact_chance(lab)

    lab.above(
        f"At scale {largest:g} both species last longer on the grid (the difference)",
        lasted["grid", largest].minus(lasted["one cell", largest]),
        0,
    )
    yield (
        f"On the grid at scale {largest:g} they lasted at least"
        f" {number(lasted['grid', largest].value)} on average, and"
        f" {percent(censored['grid', largest].value)} of the runs were censored."
    )


def _against_exact_chance(lab: Lab) -> Iterator[str]:
    """Set the runs beside exact chance, which needs one cell and fewer animals than the base."""
    scenario = lab.scenario
    rarest = lab.scale * min(scenario.prey.start, scenario.predators.start)
    factors = [factor for factor in (0.2, 0.4) if rarest * factor >= 2]
    for case in lab.run([_variant(lab, "one cell", factor) for factor in factors]):
        exact = case.exact_loss()
        if math.isnan(exact.mean_time):
            yield (
                f"At scale {case.scale:g} there is no exact answer, which needs few animals and no"
                " interventions."
            )
            return
        survival = case.survival()
        lasted = survival.mean()
        prey_first = _prey_first(case, scenario.origin)
        lab.record(LASTED, lasted, exact.mean_time, scale=case.scale, world="one cell")
        lab.record(PREY_FIRST, prey_first, exact.first[PREY], scale=case.scale, world="one cell")
        sentence = (
            f"At scale {case.scale:g} the exact mean time is {number(exact.mean_time)}, and the"
            f" runs gave {interval(lasted)}. The prey go first with the chance"
            f" {percent(exact.first[PREY])}, and did in {percent_interval(prey_first)}."
        )
        censored = float(1 - survival.lost.mean())
        if censored <= FEW_CENSORED:
            claim = f"In one cell at scale {case.scale:g}, the mean time is the exact one"
            lab.near(claim, lasted, exact.mean_time, 0.1)
        else:
            sentence += f" But {percent(censored)} of those runs were censored."
        yield sentence


def _prey_first(case: Case, origin: float) -> Estimate:
    """Return the share of the extinctions in which the prey went first."""
    survival = case.survival()
    extinctions = int(survival.lost.sum())
    prey_lasted = np.array([record.died_out[PREY] for record in case.records]) - origin
    return share_of(float(np.sum(prey_lasted == survival.times) / max(extinctions, 1)), extinctions)


def _variant(lab: Lab, world: str, factor: float) -> dict[str, Any]:
    """Return the variant with `factor` times as many animals, in one of the two worlds."""
    scenario = lab.scenario
    if world == "grid":
        # The grid grows with the scale, so that a cell always holds about as many animals.
        size = [round(side * math.sqrt(factor)) for side in scenario.world.size]
        runs = scenario.run.runs
    else:
        size = [1, 1]
        runs = scenario.run.runs * (5 if lab.small else 25)
    # Prey that have lost their predators explode, so such a run is stopped early.
    at_start = scenario.prey.start + scenario.predators.start
    max_animals = scenario.run.max_animals or round(40 * lab.scale * factor * at_start)
    return {
        "world.scale": lab.scale * factor,
        "world.size": size,
        "run.runs": runs,
        "run.max_animals": max_animals,
    }


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Top: Kaplan-Meier survival curves, with 95% intervals. Bottom: means are the areas under them
    up to the duration, so they are lower bounds where many runs are censored. Theory is exact
    chance, where the animals are few enough for that."""
    figure.set_size_inches(8, 6.5)
    top, bottom = figure.subplots(2, 2)

    surviving = results[results["quantity"] == SURVIVING]
    for ax, world in zip(top, WORLDS, strict=True):
        _draw_survival(ax, surviving[surviving["world"] == world])
        ax.set(title=world, xlabel="time", ylabel=SURVIVING)
        log_axis(ax, "x")
        legend(ax)

    lasted, prey_first = bottom
    curves(lasted, results, LASTED, "scale", by="world")
    log_axis(lasted, "y")
    legend(lasted)
    curves(prey_first, results, PREY_FIRST, "scale", by="world")
    prey_first.set_ylim(0, 1.02)
    legend(prey_first)


def _draw_survival(ax: Axes, surviving: pd.DataFrame) -> None:
    """Draw a survival curve for each scale, with its interval shaded."""
    linestyles = ("-", "--", "-.", ":")
    for series, (scale, rows) in enumerate(surviving.groupby("scale")):
        colour = COLOURS[series]
        time = rows["time"]
        label = f"scale {scale:g}"
        ax.plot(time, rows["value"], color=colour, linestyle=linestyles[series], label=label)
        ax.fill_between(time, rows["low"], rows["high"], color=colour, alpha=0.15, linewidth=0)
