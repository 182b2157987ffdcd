"""What does removing the top predator do, and does Volterra's principle survive a third level?

Plants feed grazers, and grazers feed hunters. In one set of runs the hunters are removed. In
another both kinds of animal are caught alike, as Volterra's fishermen caught prey and predators.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from scenarios.experiments import (
    Case,
    Estimate,
    Lab,
    curves,
    legend_below,
    listed,
    mean_of,
    number,
    time_series,
)

BASE = {
    "duration": 60,
    "species": {
        "plants": {"start": 2, "birth": 2, "capacity": 4},
        "grazers": {"start": 0.5, "death": 0.8},
        "hunters": {"start": 0.6, "death": 0.5},
    },
    "predation": [
        {"predator": "grazers", "prey": "plants", "attack": 2, "gain": 1},
        {"predator": "hunters", "prey": "grazers", "attack": 2, "gain": 1},
    ],
    "world": {"scale": 1000, "size": [3, 3], "move": 20},
    "run": {"runs": 60, "samples": 120},
}
SMALL = {"world.scale": 150, "world.size": [2, 2], "world.move": 5, "run.runs": 4}

BOTTOM = 0
MIDDLE = 1
TOP = 2
LEVELS = (BOTTOM, MIDDLE, TOP)

REMOVED = "top removed"
UPPER_FISHED = "upper two fished"
LOWER_FISHED = "lower two fished"
NO_TOP = "the same, with no top"


def study(lab: Lab) -> Iterator[str]:
    """Begin each treatment halfway through the runs, and compare the means before and after."""
    start = lab.scenario.origin
    halfway = start + lab.scenario.duration / 2
    end = start + lab.scenario.duration
    # Each half is measured late, when the swing that opens it has faded.
    before = ((start + halfway) / 2, halfway)
    after = ((halfway + end) / 2, end)

    treatments = _treatments(lab, halfway)
    cases = dict(zip(treatments, lab.run(list(treatments.values())), strict=True))

    def change(treatment: str, level: int) -> tuple[Estimate, float]:
        """Return the change in a level's mean, for the animals and for the equations."""
        case = cases[treatment]
        theory = case.equations_mean(level, after) - case.equations_mean(level, before)
        return case.rise(level, before, after), theory

    def rises(claim: str, treatment: str, level: int) -> bool | None:
        measured, theory = change(treatment, level)
        return lab.above(f"{claim} (the change)", measured, 0, theory)

    def falls(claim: str, treatment: str, level: int) -> bool | None:
        measured, theory = change(treatment, level)
        return lab.below(f"{claim} (the change)", measured, 0, theory)

    def means_in_words(treatment: str) -> str:
        phrases = []
        for level, name in enumerate(lab.names):
            old = cases[treatment].mean(level, before)
            new = cases[treatment].mean(level, after)
            phrases.append(f"{name} from {number(old.value)} to {number(new.value)}")
        return listed(phrases)

    for treatment in treatments:
        for level, name in enumerate(lab.names):
            measured, theory = change(treatment, level)
            lab.record("change in the mean", measured, theory, species=name, treatment=treatment)
    _record_amounts(lab, cases[REMOVED])

    bottom, middle, top = lab.names
    alternates = [
        rises(f"Removing {top} raises {middle}", REMOVED, MIDDLE),
        falls(f"Removing {top} lowers {bottom}", REMOVED, BOTTOM),
    ]
    opening = "The effect alternates down the chain. " if all(alternates) else ""
    yield f"{opening}Removing {top} took {means_in_words(REMOVED)}."

    rises(f"With no {top}, fishing {bottom} and {middle} raises {bottom}", NO_TOP, BOTTOM)
    falls(f"With no {top}, it lowers {middle}", NO_TOP, MIDDLE)
    holds_above = [
        rises(f"Fishing {middle} and {top} raises {middle}", UPPER_FISHED, MIDDLE),
        falls(f"Fishing {middle} and {top} lowers {top}", UPPER_FISHED, TOP),
    ]
    opening = "Volterra's principle holds for the top two levels. " if all(holds_above) else ""
    yield f"{opening}Fishing {middle} and {top} alike took {means_in_words(UPPER_FISHED)}."

    fails_below = [
        falls(f"Under {top}, fishing {bottom} and {middle} lowers {bottom}", LOWER_FISHED, BOTTOM),
        lab.near(
            f"Under {top}, it leaves {middle} as they were",
            cases[LOWER_FISHED].mean(MIDDLE, after),
            cases[LOWER_FISHED].equations_mean(MIDDLE, before),
        ),
    ]
    opening = ""
    if all(fails_below):
        opening = "It does not hold for the lower two while the top one is there. "
    yield f"{opening}Fishing {bottom} and {middle} alike took {means_in_words(LOWER_FISHED)}."


def _treatments(lab: Lab, begin: float) -> dict[str, dict[str, Any]]:
    """Return the variant for each treatment, which starts at time `begin`."""
    a_chain = "a chain of three species, listed from the bottom up"
    lab.require(len(lab.names) == 3, a_chain)
    lab.require(hasattr(lab.scenario, "species"), "the long form, which `predprey show` prints")
    bottom, middle, top = lab.scenario.species
    links = [(link.predator, link.prey) for link in lab.scenario.predation]
    lab.require(sorted(links) == sorted([(middle, bottom), (top, middle)]), a_chain)
    death = lab.rates().species[TOP].death
    lab.require(
        isinstance(death, float) and death, "a top predator whose death is a number above 0"
    )

    rate = 0.3 * death
    fish_upper = {"harvest": [{"from": begin, middle: rate, top: rate}]}
    fish_lower = {"harvest": [{"from": begin, bottom: rate, middle: rate}]}
    return {
        REMOVED: {"spray": [{"at": begin, top: 1}]},
        UPPER_FISHED: fish_upper,
        LOWER_FISHED: fish_lower,
        NO_TOP: {**fish_lower, f"species.{top}.start": 0},
    }


def _record_amounts(lab: Lab, case: Case) -> None:
    """Record the mean of the runs at each sample, for the figure."""
    animals = case.animals
    equations = case.equations
    for level in LEVELS:
        for sample, time in enumerate(case.times):
            amount = mean_of(animals[:, sample, level])
            theory = equations[sample, level]
            lab.record("amount", amount, theory, species=lab.names[level], time=time)


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Top: the mean of the runs when the top predator is removed, with the equations dashed.
    Bottom: how each treatment changes each level, with 95% intervals."""
    figure.set_size_inches(8, 7.5)
    top, bottom = figure.subplots(2)

    lowest = results["species"] == results["species"].dropna().iloc[BOTTOM]
    results = pd.concat([results[~lowest], results[lowest]])  # the third colour is green
    amounts = results[results["quantity"] == "amount"]
    for level, (name, rows) in enumerate(amounts.groupby("species", sort=False)):
        time_series(top, rows, level, label=name)
    top.set(xlabel="time", ylabel="amount", ylim=(0, None))

    bottom.axhline(0, color="0.6", linewidth=0.8)
    curves(bottom, results, "change in the mean", "treatment", by="species")
    legend_below(figure)
