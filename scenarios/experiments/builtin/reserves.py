"""When does a reserve raise the catch, and when does it lower the prey?

A growing share of the sea is closed, under light fishing and under fishing that would empty it.
The boats that lose their grounds go home: they do not crowd into the rest. Then the share is held,
and the fish are made to roam ever further.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from scenarios.experiments import Case, Estimate, Lab, curves, legend_below, number, percent

FOR_TWO_SPECIES = True
FOR_MAPS = True
BASE = {
    "duration": 40,
    "prey": {"start": 1.6, "birth": 2, "capacity": 10},
    "predators": {"start": 0.25, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 4000, "size": [10, 1], "move": 4, "edges": "walls"},
    "habitat": {"R": {"name": "the reserve", "share": 0.3, "harvest": 0}},
    "harvest": [{"prey": 1, "predators": 1}],
    "run": {"runs": 12, "samples": 80},
}
SMALL = {"world.scale": 300, "duration": 16, "run.runs": 3}

FISHING = {"light": 0.3, "heavy": 1.1}  # the harvest, as a share of the prey's own growth rate

PREY = "mean prey"
PREDATORS = "mean predators"
CATCH = "catch"
SHARE = "predators' share of it"


class Measurement(NamedTuple):
    """One quantity, for the animals and for the equations on the same map."""

    animals: Estimate
    theory: float


Sea = dict[str, Measurement]  # all that is measured on one case, by quantity


def study(lab: Lab) -> Iterator[str]:
    """Vary the share that is closed, and then the move, under light and under heavy fishing."""
    scenario = lab.scenario
    fish = lab.rates({"harvest.0.effort": 1}).prey
    reserve = scenario.habitat.get("R")
    lab.require(
        reserve and reserve.share and reserve.share < 1, "a habitat R with a share between 0 and 1"
    )
    lab.require(fish.harvest and fish.birth > fish.death, "prey that grow, and are harvested")
    lab.require(not scenario.spray, "a scenario with no [[spray]]")

    growth = fish.birth - fish.death
    efforts = {fishing: part * growth / fish.harvest for fishing, part in FISHING.items()}
    others = [0, 0.7] if lab.small else [0, 0.1, 0.2, 0.4, 0.5, 0.7, 0.9]
    shares = sorted({reserve.share, *others})
    factors = [1 / 4, 8] if lab.small else [1 / 4, 1, 4, 16]
    moves = [scenario.world.move * factor for factor in factors]
    closed = _vary(lab, efforts, "habitat.R.share", shares, column="closed")
    roaming = _vary(lab, efforts, "world.move", moves, column="move")

    # Each of these is a pair of seas: the one before a change, and the one after it.
    heavy = (closed["heavy", 0], closed["heavy", reserve.share])
    light = (closed["light", 0], closed["light", reserve.share])
    further = (roaming["heavy", moves[0]], roaming["heavy", moves[-1]])

    def rises(claim: str, seas: tuple[Sea, Sea], quantity: str) -> bool | None:
        change = _change(seas, quantity)
        return lab.above(f"{claim} (the change)", change.animals, 0, change.theory)

    def falls(claim: str, seas: tuple[Sea, Sea], quantity: str) -> bool | None:
        change = _change(seas, quantity)
        return lab.below(f"{claim} (the change)", change.animals, 0, change.theory)

    pays = rises("Under heavy fishing, a reserve raises the catch", heavy, CATCH)
    rises("Under heavy fishing, it raises the prey", heavy, PREY)
    costs = falls("Under light fishing, a reserve lowers the catch", light, CATCH)
    best = max(shares, key=lambda share: closed["heavy", share][CATCH].animals.value)
    opening = "A reserve raises the catch where the sea is overfished. " if pays and costs else ""
    yield (
        f"{opening}Closing {percent(reserve.share)} took the catch {_from_to(heavy, CATCH)} under"
        f" heavy fishing, and {_from_to(light, CATCH)} under light fishing. Of the shares tried,"
        f" closing {percent(best)} gave the greatest heavy catch."
    )

    fewer_prey = falls("Under light fishing, it lowers the prey", light, PREY)
    more_predators = rises("Under light fishing, it raises the predators", light, PREDATORS)
    opening = ""
    if fewer_prey and more_predators:
        opening = (
            "It lowers the prey where it mainly helps their predators, which is Volterra's"
            " principle in reverse. "
        )
    yield (
        f"{opening}Under light fishing, the prey went {_from_to(light, PREY)}, and the predators"
        f" {_from_to(light, PREDATORS)}."
    )

    leaks = falls("Under heavy fishing, roaming lowers the predators", further, PREDATORS)
    opening = "It does less for the predators the further they roam. " if leaks else ""
    yield (
        f"{opening}Under heavy fishing, raising the move from {moves[0]:g} to {moves[-1]:g} took"
        f" the predators {_from_to(further, PREDATORS)}, and the prey {_from_to(further, PREY)}."
    )

    catch = closed["heavy", reserve.share][CATCH]
    claim = "With a reserve, the heavy catch is what the map's equations say"
    lab.near(claim, catch.animals, catch.theory)


def _vary(
    lab: Lab, efforts: dict[str, float], key: str, values: list[float], column: str
) -> dict[tuple[str, float], Sea]:
    """Run and record each value of a key at each effort. The results call the key `column`."""
    design = list(product(efforts, values))
    variants = [{"harvest.0.effort": efforts[fishing], key: value} for fishing, value in design]
    seas = {}
    for (fishing, value), case in zip(design, lab.run(variants), strict=True):
        seas[fishing, value] = _measure(lab, case)
        varied = {column: value, "fishing": f"{fishing} fishing"}
        for quantity, measurement in seas[fishing, value].items():
            lab.record(quantity, measurement.animals, measurement.theory, **varied)
    return seas


def _measure(lab: Lab, case: Case) -> Sea:
    """Measure the second half of the runs."""
    origin = lab.scenario.origin
    duration = lab.scenario.duration
    late = (origin + duration / 2, origin + duration)
    prey_caught, predators_caught = case.equations_harvest(late)
    caught = prey_caught + predators_caught
    sea = {
        PREY: Measurement(case.mean(0, late), case.equations_mean(0, late)),
        PREDATORS: Measurement(case.mean(1, late), case.equations_mean(1, late)),
        CATCH: Measurement(case.catch(late), caught),
    }
    if caught * lab.scale > 1:  # a share of less than one fish means nothing
        sea[SHARE] = Measurement(case.catch_share(late), predators_caught / caught)
    return sea


def _change(seas: tuple[Sea, Sea], quantity: str) -> Measurement:
    """Return the second sea's quantity less the first's."""
    before, after = (sea[quantity] for sea in seas)
    return Measurement(after.animals.minus(before.animals), after.theory - before.theory)


def _from_to(seas: tuple[Sea, Sea], quantity: str) -> str:
    """Word how the animals' quantity changed from the first sea to the second."""
    before, after = (sea[quantity].animals for sea in seas)
    return f"from {number(before.value)} to {number(after.value)}"


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Means over the second half of the runs, with 95% intervals, and the equations on the same map
    dashed. Left: against the share of the sea that is closed. Right: against how far fish roam."""
    figure.set_size_inches(8, 9.5)
    axes = figure.subplots(4, 2, sharex="col", sharey="row")
    for row, quantity in zip(axes, (PREY, PREDATORS, CATCH, SHARE), strict=True):
        for ax, varied in zip(row, ("closed", "move"), strict=True):
            curves(ax, results, quantity, varied, by="fishing")
            ax.label_outer()
    axes[-1, 0].set_xlabel("share of the sea that is closed")
    legend_below(figure)
