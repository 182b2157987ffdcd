"""Turn a fit into a scenario that `predprey run` accepts as it stands, or say which scale would."""

import math
from typing import Any

import numpy as np

from ode_reference.fitting.series import scattered
from ode_reference.parameters import SPECIES
from ode_reference.solution import solve
from scenarios.computing.plan import plan_for
from scenarios.computing.workload import TOO_LONG, in_words, seconds_per_run
from scenarios.counts import Counts
from scenarios.errors import InputError
from scenarios.files.defaults import completed
from scenarios.files.loading import load
from scenarios.files.schema import Scenario
from scenarios.fits.findings import Findings
from scenarios.reports.wording import exact, listed, number

MOST_OBSERVED = 10_000  # rows
QUICK = 30.0  # seconds of running animals
MESA_PEAK = 500  # animals
ROUNDING = 0.1  # a start that whole animals miss by more than this share gets a note

# Ever cheaper ways to run the animals. The first that is quick is taken, or else the last.
_WORLDS: tuple[dict[str, Any], ...] = (
    {"run.engine": "mesa"},
    {"run.engine": "compiled"},
    {"run.engine": "compiled", "world.size": (1, 1)},
)


def scenario_of(
    findings: Findings, counts: Counts, source: str, scale: float
) -> tuple[Scenario, list[str]]:
    """The scenario, and notes on where it departs from the fit or may not run."""
    scenario, notes = _with_animals_to_start(_fitted(findings, counts, scale), scale)
    description = " ".join([f"The fit to the observed counts is {findings.quality}.", *notes])
    scenario, more = _with_affordable_world(scenario)
    notes += more

    rows = counts.table.iloc[scattered(len(counts.table), MOST_OBSERVED)]
    if len(rows) < len(counts.table):
        notes.append(
            f"The fit used all {len(counts.table):,} rows, but scenario.toml holds {len(rows):,} "
            "of them, picked at random."
        )
    observed = {"source": source, **rows.to_dict("list")}
    # The cap is left open so that it follows a later `--set world.scale`.
    last = {"description": description, "observed": observed, "run.max_animals": None}
    return load(scenario, last), notes


def _fitted(findings: Findings, counts: Counts, scale: float) -> Scenario:
    series, names = findings.fit.series, (counts.prey_name, counts.predator_name)
    values: dict[str, Any] = {key: each.value for key, each in findings.estimates.items()}
    if values.get("predation.handling"):
        values["predation.response"] = "holling2"
    else:  # with no handling time, that response is the linear one
        values.pop("predation.handling", None)
    steps = min(len(series.times) - 1, 3_000)
    samples = steps * math.ceil(300 / steps)  # evenly spaced counts then each fall on a sample
    if series.origin:  # a clock such as Unix time has few digits to spare
        samples = max(min(samples, int(1e9 * series.duration / abs(series.origin))), 1)
    data = {
        "title": f"The {findings.model} model fitted to {listed(names)}",
        "origin": series.origin,
        "duration": series.duration,
        "time_unit": counts.time_unit,
        "prey": {"name": names[0]},
        "predators": {"name": names[1]},
        "world": {"scale": scale},
        "run": {"seed": 1, "samples": samples},
    }
    try:
        return load(data, values)
    except InputError as error:
        raise InputError(
            "The fitted values do not go into a scenario. Give the counts and the times in units "
            f"that bring them nearer to 1.\n{error}"
        ) from None


def _with_animals_to_start(scenario: Scenario, scale: float) -> tuple[Scenario, list[str]]:
    """A start that would round to no animals is raised to one."""
    starts = np.array([scenario.prey.start, scenario.predators.start]) * scale
    whole = np.round(starts).clip(1)
    if (np.abs(whole - starts) <= ROUNDING * starts).all():
        return scenario, []
    raised = {
        f"{role}.start": 1 / scale for role, n in zip(SPECIES, starts, strict=True) if n <= 0.5
    }
    better = 10.0 ** math.ceil(math.log10(10 * scale / starts.min()))
    note = (
        f"At a scale of {exact(scale)} the fit starts with {number(starts[0])} prey and "
        f"{number(starts[1])} predators, but a run needs whole animals and starts with "
        f"{whole[0]:,.0f} and {whole[1]:,.0f}, so its equations will not be the fitted curves. "
    )
    if raised:
        note += f"In scenario.toml, {listed(list(raised))} had to be raised. "
    note += f"If a unit of the data is many animals, fit again with --scale {better:g} or more."
    return load(scenario, raised), [note]


def _with_affordable_world(scenario: Scenario) -> tuple[Scenario, list[str]]:
    for world in _WORLDS:
        seconds = _seconds_to_run(load(scenario, world))
        if seconds <= QUICK:
            break
    # With a cap given, completing a scenario solves nothing, and so cannot fail.
    chosen = completed(load(scenario, {**world, "run.max_animals": 1}), "mesa")
    if seconds <= QUICK:
        one_cell = "A grid would be slow for these animals, so scenario.toml has a single cell."
        return chosen, [one_cell] if "world.size" in world else []
    cost = 2 * seconds  # the well-mixed twin takes as long again
    trouble = f"will take about {in_words(cost)}" if cost < TOO_LONG else "is too much work"
    return chosen, [f"Running scenario.toml {trouble}, even in one cell. {_way_out(scenario)}"]


def _seconds_to_run(scenario: Scenario) -> float:
    """Infinite if the run would be refused, or has too many animals for its engine."""
    try:
        plan = plan_for(scenario, "scenario", "mesa")
    except InputError:
        return math.inf
    setup = plan.setup
    solution = solve(setup.system, setup.times)
    peak = solution.amounts.clip(max=1e100).sum(axis=1).max() * setup.world.scale
    # Where predators die out, prey explode to twenty times the peak. The equations do not foresee
    # that cost, and on Mesa agents it is bearable only in a small world.
    if peak > (MESA_PEAK if plan.engine == "mesa" else setup.max_animals / 2):
        return math.inf
    return scenario.run.runs * seconds_per_run(setup, plan.engine, solution)


def _way_out(scenario: Scenario) -> str:
    """Offer the largest power of ten that is quick and still starts with both species."""
    starts, scale = (scenario.prey.start, scenario.predators.start), scenario.world.scale
    assert scale
    largest = math.ceil(math.log10(min(scale, 1e6 / sum(starts)))) - 1
    for smaller in (10.0**power for power in range(largest, largest - 4, -1)):
        trial = {**_WORLDS[-1], "world.scale": smaller}
        if min(starts) * smaller >= 1 and _seconds_to_run(load(scenario, trial)) <= QUICK:
            return f"For a quick run with fewer animals, fit again with --scale {smaller:g}."
    return "No smaller --scale helps. Try another --model, or a shorter part of the series."
