"""Why did DDT bring the scale insects back?

Vedalia beetles hold a citrus pest far below its capacity, until the orchard is sprayed. The rates
are illustrative, not measured.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from scenarios.experiments import (
    Case,
    Lab,
    curves,
    heat_map,
    legend,
    mean_of,
    number,
    percent,
    time_series,
)

FOR_TWO_SPECIES = True
BASE = {
    "duration": 55,
    "time_unit": "years",
    "prey": {"name": "scale insects", "start": 4, "birth": 2, "capacity": 4},
    "predators": {"name": "vedalia beetles", "start": 0, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "release": [{"at": 5, "predators": 0.05}],
    "harvest": [{"from": 25, "until": 40, "prey": 0.5, "predators": 0.5}],
    "world": {"scale": 300, "size": [3, 3], "move": 20},
    "run": {"runs": 50, "samples": 220},
}
SMALL = {"world.size": [2, 2], "world.move": 5, "run.runs": 6}

PEST = 0
BEETLE = 1
NAMES = ("pest", "beetles")
ON_PEST = "kill rate on the pest"
ON_BEETLE = "kill rate on the beetle"

Span = tuple[float, float]  # from one time until another


def study(lab: Lab) -> Iterator[str]:
    """Follow the orchard's history under four sprays, and then map the two kill rates."""
    stages = _stages(lab)
    spray = lab.scenario.harvest[0]
    on_pest = spray.effort * spray.prey
    on_beetle = spray.effort * spray.predators
    lab.require(on_pest and on_beetle, "a spray that kills some of each species")
    yield from _four_sprays(lab, stages, on_pest, on_beetle)
    _map_kill_rates(lab, stages["sprayed"], on_pest, on_beetle)


def _stages(lab: Lab) -> dict[str, Span]:
    """Return when each stage is measured: late in it, when the swing that opens it has faded."""
    scenario = lab.scenario
    lab.require(
        len(scenario.release) == len(scenario.harvest) == 1, "one [[release]] and one [[harvest]]"
    )
    released = scenario.release[0].at
    start = scenario.harvest[0].start or 0.0
    until = scenario.harvest[0].until or math.inf
    end = scenario.origin + scenario.duration
    lab.require(
        scenario.origin < released < start < until < end,
        "the release, the spraying and an aftermath, in that order",
    )
    return {
        "pest alone": (scenario.origin, released),
        "with beetles": ((released + start) / 2, start),
        "sprayed": ((start + until) / 2, until),
        "aftermath": ((until + end) / 2, end),
    }


def _steady_spray(on_pest: float, on_beetle: float) -> dict[str, Any]:
    """Return the variant whose spray kills at these rates per head."""
    return {"harvest.0.effort": 1, "harvest.0.prey": on_pest, "harvest.0.predators": on_beetle}


def _yearly_spray(lab: Lab, on_pest: float, on_beetle: float) -> dict[str, Any]:
    """Return the variant with yearly doses, which kill as much over a year as the steady spray."""
    steady = lab.scenario.harvest[0]
    doses = {
        "at": steady.start or 0.0,
        "every": 1,
        "until": steady.until,
        "prey": 1 - math.exp(-on_pest),
        "predators": 1 - math.exp(-on_beetle),
    }
    return {"harvest": [], "spray": [doses]}


def _four_sprays(
    lab: Lab, stages: dict[str, Span], on_pest: float, on_beetle: float
) -> Iterator[str]:
    """Run the base's spray, a kinder one, a harsher one and a yearly one."""
    base_name = "equal kill" if on_pest == on_beetle else "as set"
    sprays = {
        base_name: _steady_spray(on_pest, on_beetle),
        "spares the beetle": _steady_spray(on_pest, 0),
        "worse for the beetle": _steady_spray(0.4 * on_pest, 7 * on_beetle),
        "once a year": _yearly_spray(lab, on_pest, on_beetle),
    }
    runs = (2 if lab.small else 4) * lab.scenario.run.runs
    cases = lab.run([spray | {"run.runs": runs} for spray in sprays.values()])
    _record_histories(lab, dict(zip(sprays, cases, strict=True)), stages)

    def steady_state_under(name: str) -> tuple[float, ...]:
        return lab.steady_state(sprays[name] | {"harvest.0.from": lab.scenario.origin})

    base, sparing, worse, yearly = cases
    alone, with_beetles, sprayed, aftermath = stages.values()
    controlled = lab.steady_state()[PEST]
    pest, beetles = steady_state_under(base_name)

    lab.near(
        "Alone, the pest fills its capacity",
        base.mean(PEST, alone),
        base.equations_mean(PEST, alone),
    )
    lab.near(
        "The beetle holds the pest at the equations' level",
        base.mean(PEST, with_beetles),
        controlled,
        0.1,
    )
    resurges = lab.above(
        "The spray raises the pest (the change)",
        base.rise(PEST, with_beetles, sprayed),
        0,
        pest - controlled,
    )
    lab.near(
        "Under the spray the pest settles where the equations do",
        base.mean(PEST, sprayed),
        pest,
        0.1,
    )
    lab.near(
        "Under the spray the beetle settles where the equations do",
        base.mean(BEETLE, sprayed),
        beetles,
        0.1,
    )
    lab.near(
        "Afterwards the pest returns to its old level", base.mean(PEST, aftermath), controlled, 0.1
    )
    opening = "Because it kills the beetles too. " if resurges else ""
    yield (
        f"{opening}Beetles took the pest from {number(base.mean(PEST, alone).value)} to"
        f" {number(base.mean(PEST, with_beetles).value)}. Under DDT it went to"
        f" {number(base.mean(PEST, sprayed).value)}, and afterwards to"
        f" {number(base.mean(PEST, aftermath).value)}."
    )

    lab.near(
        "A spray that spares the beetle does not lower the pest",
        sparing.mean(PEST, sprayed),
        steady_state_under("spares the beetle")[PEST],
        0.1,
    )
    lab.near(
        "A spray far worse for the beetle frees the pest",
        worse.mean(PEST, sprayed),
        steady_state_under("worse for the beetle")[PEST],
    )
    lost = worse.died_out(BEETLE)
    lab.above("That spray loses the beetle for good (the share of runs, above 0.5)", lost, 0.5, 0)
    lab.above(
        "Yearly spraying raises the pest too (the change)",
        yearly.rise(PEST, with_beetles, sprayed),
        0,
        yearly.equations_mean(PEST, sprayed) - yearly.equations_mean(PEST, with_beetles),
    )
    yield (
        "Under a spray that spares the beetle the pest stood at"
        f" {number(sparing.mean(PEST, sprayed).value)}. One that is far worse for the beetle lost"
        f" it for good in {percent(lost.value)} of runs, which the equations cannot show."
    )


def _record_histories(lab: Lab, cases: dict[str, Case], stages: dict[str, Span]) -> None:
    """Record, under each spray, the pest at each stage and both species at each sample."""
    for spray, case in cases.items():
        for stage, span in stages.items():
            theory = case.equations_mean(PEST, span)
            lab.record("mean pest", case.mean(PEST, span), theory, stage=stage, spray=spray)
    for spray, case in cases.items():
        animals = case.animals
        equations = case.equations
        for species, name in enumerate(NAMES):
            for sample, time in enumerate(case.times):
                amount = mean_of(animals[:, sample, species])
                lab.record(name, amount, equations[sample, species], time=time, spray=spray)


def _map_kill_rates(lab: Lab, sprayed: Span, on_pest: float, on_beetle: float) -> None:
    """Record the pest's level and the beetle's fate at multiples of the two kill rates."""
    pest_factors = [0.4, 2] if lab.small else [0, 0.5, 1, 2, 3]
    beetle_factors = [1, 3, 5] if lab.small else [0, 1, 2, 3, 4, 5, 7]
    pest_rates = [round(factor * on_pest, 10) for factor in pest_factors]
    beetle_rates = [round(factor * on_beetle, 10) for factor in beetle_factors]
    design = list(product(pest_rates, beetle_rates))
    cases = lab.run([_steady_spray(*rates) for rates in design])
    for (pest_rate, beetle_rate), case in zip(design, cases, strict=True):
        varied = {ON_PEST: pest_rate, ON_BEETLE: beetle_rate}
        theory = case.equations_mean(PEST, sprayed)
        lab.record("pest under the spray", case.mean(PEST, sprayed), theory, **varied)
        lab.record("chance of losing the beetle", case.died_out(BEETLE), **varied)


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Top: the mean of the runs under four sprays, with the equations dashed. Middle: the pest at
    each stage, with 95% intervals. Bottom: over both kill rates, with the equations in brackets."""
    figure.set_size_inches(8.5, 9.5)
    panels = figure.subfigures(3, 1, squeeze=False, height_ratios=[1.15, 0.85, 1.15])
    top, middle, bottom = panels.flat

    axes = top.subplots(2, 4, sharex=True, sharey="row")
    for column, spray in enumerate(results["spray"].dropna().unique()):
        for species, name in enumerate(NAMES):
            rows = results[(results["quantity"] == name) & (results["spray"] == spray)]
            time_series(axes[species, column], rows, species)
            axes[species, 0].set_ylabel(name)
        axes[PEST, column].set_title(spray)
        axes[BEETLE, column].set_xlabel("time")

    stages = middle.subplots()
    curves(stages, results, "mean pest", "stage", by="spray")
    stages.set_ylim(0)
    legend(stages, loc="center left", bbox_to_anchor=(1, 0.5))

    level, chance = bottom.subplots(1, 2)
    heat_map(level, results, "pest under the spray", ON_BEETLE, ON_PEST)
    heat_map(chance, results, "chance of losing the beetle", ON_BEETLE, ON_PEST, limits=(0, 1))
