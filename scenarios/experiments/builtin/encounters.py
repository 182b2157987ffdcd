"""Does the xy term come from random encounters, and how fast must animals move for it?

First the numbers are held fixed, so that only the encounters are measured. Then the populations
live and breed, at many speeds and densities.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from scenarios.experiments import (
    Estimate,
    Lab,
    Trial,
    crossing_of,
    curves,
    exponents_of,
    heat_map,
    interval,
    legend,
    log_axis,
    mean_of,
    number,
    percent_interval,
    ratio_of,
)

FOR_TWO_SPECIES = True
BASE = {
    "duration": 15,
    "prey": {"start": 1, "birth": 2},
    "predators": {"start": 0.3, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 2000, "size": [20, 20], "move": 20},
    "run": {"runs": 12, "samples": 60},
}
SMALL = {"world.scale": 500, "world.size": [10, 10], "duration": 5, "run.runs": 12}

PREY = 0
PREDATORS = 1
NAMES = ("prey", "predators")
MOVEMENTS = ("walk", "jump")
ENOUGH = 0.95  # the encounter ratio at which the xy term is within 5%

KILLS = "kills per unit of time"
ERROR = "error of the law (log scale)"
NEARBY = "prey near a predator, against chance"
NEEDED = "move needed for the xy term to be within 5%"

# Rival laws for the kills among x prey and y predators, each up to a constant.
LAWS: dict[str, Callable[[Any, Any], Any]] = {
    "xy": lambda x, y: x * y,
    "x alone": lambda x, y: x,
    "y alone": lambda x, y: y,
    "xy/(x+y)": lambda x, y: x * y / (x + y),
    "sqrt(xy)": lambda x, y: np.sqrt(x * y),
}

Snapshot = NDArray[np.int32]  # counts by species, x and y


def study(lab: Lab) -> Iterator[str]:
    """Fit the law of kills, look at the patches, and find the speed that the law needs."""
    lab.require(lab.rates().pace, "animals that breed or die")
    yield from _fixed_numbers(lab)
    yield from _patches(lab)
    yield from _speed(lab)


def _fixed_numbers(lab: Lab) -> Iterator[str]:
    """Count kills on a lattice of prey and predator numbers, which are held fixed."""
    factors = [0.25, 1, 4] if lab.small else [0.25, 0.5, 1, 2, 4]
    prey = [lab.scenario.prey.start * factor for factor in factors]
    predators = [lab.scenario.predators.start * factor for factor in factors]
    lattice = [{"prey.start": x, "predators.start": y} for x, y in product(prey, predators)]
    trials = lab.trials(lattice, kills=500 if lab.small else 5000)
    for trial in trials:
        kills = trial.kills_per_predator().times(trial.predators)
        theory = trial.formula() * trial.predators
        lab.record(KILLS, kills, theory, prey=trial.prey, predators=trial.predators)

    prey_exponent, predator_exponent = exponents_of(trials)
    linear = [
        lab.near("Kills grow as prey to the power 1", prey_exponent, 1),
        lab.near("Kills grow as predators to the power 1", predator_exponent, 1),
    ]
    best = _compare_laws(lab, trials)
    opening = "Yes. " if all(linear) else ""
    yield (
        f"{opening}With the numbers held fixed, kills grew as prey to the power"
        f" {interval(prey_exponent)} and predators to the power {interval(predator_exponent)}. Of"
        f" {len(LAWS)} laws, {best} fitted best."
    )


def _compare_laws(lab: Lab, trials: list[Trial]) -> str:
    """Set each rival law against xy, and return the name of the one that fits best."""
    # These arrays are by trial and run.
    kills = np.array([trial.kills for trial in trials])
    runs = kills.shape[1]
    x = np.array([[trial.prey] * runs for trial in trials])
    y = np.array([[trial.predators] * runs for trial in trials])
    time = np.array([[trial.exposure / trial.predators] * runs for trial in trials])

    # On a log scale a law's constant only shifts its misses. Their spread over the lattice is its
    # error, of which each run gives one. Half a kill is added, since 0 has no logarithm.
    errors = {}
    for name, law in LAWS.items():
        errors[name] = np.log((kills + 0.5) / time / law(x, y)).std(axis=0)
        lab.record(ERROR, mean_of(errors[name]), law=name)
        if name != "xy":
            extra_error = mean_of(errors[name] - errors["xy"])
            theory = float(np.log(x * y / law(x, y)).std())
            claim = f"{name} predicts kills worse than xy (its extra error)"
            lab.above(claim, extra_error, 0, theory)
    return min(errors, key=lambda name: errors[name].mean())


def _patches(lab: Lab) -> Iterator[str]:
    """Look at the grids that slow and fast animals end with."""
    side = min(lab.scenario.world.size)
    lab.require(side > 1, "a grid of more than one cell")
    pace = lab.rates().pace
    moves = {"slow": pace / 2, "fast": 10 * pace}
    runs = 4 * lab.scenario.run.runs
    variants = [{"world.move": move, "run.runs": runs} for move in moves.values()]

    grids: dict[str, list[Snapshot]] = {}
    for speed, case in zip(moves, lab.run(variants, snapshots=1), strict=True):
        grids[speed] = [grid for record in case.records for grid in record.snapshots.values()]
        for distance in range(min(side // 2, 8) + 1):
            nearby = prey_near_predators(grids[speed], distance)
            lab.record(NEARBY, nearby, distance=distance, speed=f"{speed}: move {moves[speed]:g}")
        if grids[speed]:
            for (species, column, row), count in np.ndenumerate(grids[speed][0]):
                lab.record(f"{speed} {NAMES[species]}", float(count), column=column, row=row)

    when_slow = prey_near_predators(grids["slow"], 0)
    when_fast = prey_near_predators(grids["fast"], 0)
    clumped = lab.above(
        "Slow prey form patches (variance over mean in a cell, above 1)",
        patchiness(grids["slow"], PREY),
        1,
    )
    apart = lab.below(
        "Slow predators are found apart from prey (prey in their cell against chance, below 1)",
        when_slow,
        1,
    )
    outcome = "form patches and drift apart" if clumped and apart else "were also tried"
    yield (
        f"Slow animals {outcome}: at move {moves['slow']:g} a predator's cell held"
        f" {percent_interval(when_slow)} of an average cell's prey, and at move"
        f" {moves['fast']:g}, {percent_interval(when_fast)}."
    )


def patchiness(grids: Sequence[Snapshot], species: int) -> Estimate:
    """Return the variance of a cell's count over its mean. Animals scattered at random give 1."""
    variances = [grid[species].var(ddof=1) for grid in grids]
    means = [grid[species].mean() for grid in grids]
    return ratio_of(variances, means)


def prey_near_predators(grids: Sequence[Snapshot], distance: int) -> Estimate:
    """Return the prey in a cell `distance` away from a predator, over those in an average cell."""
    directions = list(product((distance, -distance), (0, 1)))
    pairs = []
    by_chance = []
    for grid in grids:
        shifted_prey = [np.roll(grid[PREY], step, axis) for step, axis in directions]
        pairs.append(np.mean([(prey * grid[PREDATORS]).sum() for prey in shifted_prey]))
        by_chance.append(grid[PREY].mean() * grid[PREDATORS].sum())
    return ratio_of(pairs, by_chance)


def _speed(lab: Lab) -> Iterator[str]:
    """Measure the encounter ratio of living populations, over speeds and densities."""
    animals = (lab.scenario.prey.start + lab.scenario.predators.start) * lab.scale
    crowds = [2.5, 6.5, 26] if lab.small else [1.3, 2.5, 6.5, 13, 26]  # animals in a cell
    sides = sorted({max(round(math.sqrt(animals / crowd)), 2) for crowd in crowds}, reverse=True)
    factors = [0.5, 2.5, 10, 25] if lab.small else [0.5, 1, 2.5, 5, 10, 25, 50]
    moves = [lab.rates().pace * factor for factor in factors]

    design = list(product(MOVEMENTS, sides, moves))
    variants = [
        {"world.movement": movement, "world.size": [side, side], "world.move": move}
        for movement, side, move in design
    ]
    cases = dict(zip(design, lab.run(variants), strict=True))
    ratios = {point: case.ratio() for point, case in cases.items()}
    predicted = {point: case.pairs.ratio() for point, case in cases.items()}

    needed = {}
    needed_in_theory = {}
    for movement, side in product(MOVEMENTS, sides):
        varied = {"animals per cell": float(f"{animals / side**2:.2g}"), "movement": movement}
        quantity = f"encounter ratio ({movement})"
        for move in moves:
            point = (movement, side, move)
            lab.record(quantity, ratios[point], predicted[point], move=move, **varied)
        # The odds of the ratio grow about in proportion to move, so they are the line to follow.
        odds = [_odds(ratios[movement, side, move]) for move in moves]
        needed[movement, side] = crossing_of(moves, odds, ENOUGH / 0.05)
        needed_in_theory[movement, side] = cases[movement, side, moves[0]].pairs.move_needed()
        lab.record(NEEDED, needed[movement, side], needed_in_theory[movement, side], **varied)

    side = sides[len(sides) // 2]
    slowest = ("walk", side, moves[0])
    fastest = ("walk", side, moves[-1])
    lab.near("Fast walkers give the xy term, an encounter ratio of 1", ratios[fastest], 1)
    lab.below(
        f"Slow walkers do not (encounter ratio below {ENOUGH})",
        ratios[slowest],
        ENOUGH,
        predicted[slowest],
    )
    fast_enough = [move for move in moves if predicted["walk", side, move] >= ENOUGH]
    if fast_enough:
        point = ("walk", side, fast_enough[0])
        claim = f"At move {fast_enough[0]:g} the pair equations predict the walkers' ratio"
        lab.near(claim, ratios[point], predicted[point], 0.02)
    sparsest = sides[0]
    middling = moves[len(moves) // 2]
    lab.above(
        "Where animals are sparse, jumping mixes better than walking (difference in the ratio)",
        ratios["jump", sparsest, middling].minus(ratios["walk", sparsest, middling]),
        0,
    )

    yield (
        f"For the xy term to be within 5% at {number(animals / side**2, 2)} animals a cell, walkers"
        f" need {_move_in_words(needed['walk', side])} and jumpers"
        f" {_move_in_words(needed['jump', side])}. The figure gives the other densities."
    )
    if fast_enough:
        yield (
            "With nothing fitted, the pair equations give"
            f" {number(needed_in_theory['walk', side])} and"
            f" {number(needed_in_theory['jump', side])}. For the slowest walkers they predict a"
            f" ratio of {number(predicted[slowest], 2)}, where {number(ratios[slowest].value, 2)}"
            " was measured."
        )


def _odds(ratio: Estimate) -> Estimate:
    """Return ratio / (1 - ratio), kept finite where the ratio reaches 1."""
    value, low, high = (r / max(1 - r, 1e-3) for r in (ratio.value, ratio.low, ratio.high))
    return Estimate(value, low, high)


def _move_in_words(move: Estimate) -> str:
    return f"move {interval(move)}" if move.known else "a move outside those tried"


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Top: trials with fixed numbers. Then the encounter ratio of living populations, the grids
    that slow and fast walkers end with, how far prey keep from predators, and the speed needed.
    The theory for ratios (in brackets) and for speeds is that of the pair equations."""
    figure.set_size_inches(8.5, 11.5)
    panels = figure.subfigures(4, 1, squeeze=False, height_ratios=[1, 1, 0.62, 1])
    top, maps, grids, bottom = panels.flat

    lattice, laws = top.subplots(1, 2)
    curves(lattice, results, KILLS, "prey", by="predators")
    log_axis(lattice, "y")
    lattice.set_ylim(top=8 * lattice.get_ylim()[1])
    legend(lattice, fontsize=7, ncols=2)
    curves(laws, results, ERROR, "law")
    laws.tick_params("x", labelsize=8)

    for ax, movement in zip(maps.subplots(1, 2), MOVEMENTS, strict=True):
        quantity = f"encounter ratio ({movement})"
        heat_map(ax, results, quantity, "move", "animals per cell", limits=(0, 1))

    shown = product(("slow", "fast"), (PREY, PREDATORS))
    for ax, (speed, species) in zip(grids.subplots(1, 4), shown, strict=True):
        name = f"{speed} {NAMES[species]}"
        ax.set(title=name, xticks=[], yticks=[])
        cells = results[results["quantity"] == name]
        if len(cells):
            counts = cells.pivot(index="row", columns="column", values="value")
            image = ax.imshow(counts, "Blues" if species == PREY else "Oranges", vmin=0)
            grids.colorbar(image, ax=ax, shrink=0.7)

    nearby, speeds = bottom.subplots(1, 2)
    curves(nearby, results, NEARBY, "distance", by="speed")
    nearby.axhline(1, color="black", linewidth=0.6)
    legend(nearby, fontsize=7)
    curves(speeds, results, NEEDED, "animals per cell", by="movement")
    if results.loc[results["quantity"] == NEEDED, "theory"].gt(0).any():
        log_axis(speeds, "y")
    legend(speeds, fontsize=7)
