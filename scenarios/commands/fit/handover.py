"""Hand a fit over as a scenario whose animals follow the fitted curves, or find why they will not.

`fitted_scenario` and `with_weather` write the fitted values into a scenario. `hand_over` takes that
and its counts, and chooses the scale, the samples, and any engine and grid that are not stated.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from abm.setup import World
from ode_reference.fitting.series import subsample
from ode_reference.solve.trajectory import Trajectory
from scenarios.commands.fit.data import amounts_of
from scenarios.counts import Counts
from scenarios.errors import InputError
from scenarios.execution.preparation import prepare
from scenarios.execution.timing import SECONDS_PER_EVENT, TOO_LONG
from scenarios.resolution import defaults
from scenarios.resolution.budget import events_per_run
from scenarios.resolution.model import Model
from scenarios.resolution.resolve import base_scenario, resolve
from scenarios.scenario.labels import labels_of
from scenarios.scenario.loading import load
from scenarios.scenario.schema import SHORT_FORM_SPECIES, Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

Chance = Literal["none", "weather", "births and deaths"]

MOST_OBSERVED = 10_000  # rows that a scenario holds
QUICK = {"mesa": 6.7e6, "compiled": 1.5e9}  # events in all the runs of a fitted scenario
MOST_ANIMALS = 100_000  # for counts to be run as they are
PLENTY = 100  # animals, among which births and deaths add little to the weather
MOST_SPELLS = 2_000  # of weather

_ONE_CELL = {"run.engine": "compiled", "world.size": (1, 1)}
# Ever cheaper ways to run the animals. The first that is quick is taken, or else the last.
_WORLDS: tuple[dict[str, Any], ...] = (
    {"run.engine": "mesa"},
    {"run.engine": "compiled"},
    _ONE_CELL,
)


@dataclass(frozen=True)
class Rescaling:
    """The finding that one unit of the data cannot be run as one animal.

    Attributes:
        code: Why not. The counts are "fractional"; the curves have "too-few" or "too-many"
            animals; or "rounding" the starts to whole animals would change the curves.
        scale: How many animals one unit is instead.
        rarest: The index of the species whose curve falls lowest.
        lowest: How low that curve falls, in the units of the data.
    """

    code: Literal["fractional", "too-few", "too-many", "rounding"]
    scale: float
    rarest: int
    lowest: float


@dataclass(frozen=True)
class RoundedStarts:
    """The finding that a run, which starts with whole animals, will not follow the fitted curves.

    Attributes:
        code: It is "raised" if a start would round to no animals, and otherwise "shifted".
        scale: How many animals one unit of the data is.
        starts: Each species' fitted start, in animals.
        raised: The keys of the starts that were raised to one animal.
        shift: How far rounding moves the curves, as a share of their size.
        better_scale: A larger scale at which rounding would not matter, if one was found.
    """

    code: Literal["raised", "shifted"]
    scale: float
    starts: tuple[float, ...]
    raised: tuple[str, ...]
    shift: float
    better_scale: float | None


@dataclass(frozen=True)
class CostlyRun:
    """The finding that the animals are too many to run quickly on a grid.

    Attributes:
        code: They are quick in "one-cell", or "slow" even there, or "too-slow" to run unforced.
        seconds: How long they would take in one cell, unless they are quick there.
        quick_scale: A smaller scale at which they would be quick, if one is needed and was found.
    """

    code: Literal["one-cell", "slow", "too-slow"]
    seconds: float = math.nan
    quick_scale: float | None = None


@dataclass(frozen=True)
class Handover:
    """A scenario that is ready to run, and the ways in which it departs from the fit.

    Attributes:
        scenario: The scenario. One with [prey] and [predators] has the counts in [observed].
        rescaling: Why a scale other than 1 was chosen for it, if one was.
        rounding: What rounding its starts does, if that matters.
        cost: What running it costs, if it is not quick on a grid.
        rows: How many rows the counts have.
        rows_kept: How many of those the scenario holds, if it can hold any.
        failure: Why its equations could not be solved, if they could not.
    """

    scenario: Scenario
    rescaling: Rescaling | None = None
    rounding: RoundedStarts | None = None
    cost: CostlyRun | None = None
    rows: int = 0
    rows_kept: int = 0
    failure: str = ""


def fitted_scenario(scenario: Scenario, title: str, values: Mapping[str, float]) -> Scenario:
    """Return a scenario with a new title, and with fitted values at some dotted keys."""
    keys: dict[str, Any] = {"title": title, "run.max_animals": None, **values}
    if keys.get("predation.handling") == 0:  # that response is then the linear one
        keys |= {"predation.handling": None, "predation.response": "linear"}
    if scenario.run.seed is None:
        keys["run.seed"] = 1
    return load(scenario, keys)


def with_weather(scenario: Scenario, weather: float, step: float) -> Scenario:
    """Return a scenario whose weather adds this standard deviation to a log in a unit of time.

    Any [weather] that it has keeps its spells and its pattern. New spells last about one `step`
    between counts, but are short beside a generation, as the likelihood takes them to be.
    """
    if not weather or scenario.is_discrete:
        return load(scenario, {"weather": None})
    system = translate(scenario)
    if system.weather:
        every = system.weather.every
        exposures = system.weather.exposures
        table = {"every": every, "shared": system.weather.shared}
    else:
        generation = 1 / max(system.pace, 1 / system.duration)
        every = max(np.clip(step, generation / 10, generation / 2), system.duration / MOST_SPELLS)
        exposures = np.ones(len(system.start))
        table = {"every": float(f"{every:.1g}")}
    deviations = (exposures * weather / math.sqrt(table["every"])).tolist()
    return load(
        scenario, {"weather": dict(zip(scenario.populations, deviations, strict=True)) | table}
    )


def hand_over(
    scenario: Scenario, counts: Counts, source: str, scale: float | None, chance: Chance = "none"
) -> Handover:
    """Make a fitted scenario ready to run.

    Args:
        scenario: A scenario that has the fitted values in it.
        counts: The counts that were fitted.
        source: The credit for the counts, or nothing.
        scale: How many animals one unit of the data is, or None to have it chosen.
        chance: What the fit allowed for. With "births and deaths", of single animals if there is
            no scale, a run needs no more animals however few they are. With "weather" alone, it
            needs so many that their births and deaths add little.
    """
    rows = len(counts.table)
    if scenario.is_discrete:  # no animals can enact it
        return Handover(scenario)
    try:
        with solving("The fitted scenario"):
            handover = _ready_to_run(scenario, counts, scale, chance)
    except InputError as error:
        handover = Handover(scenario, failure=str(error))
    if not labels_of(scenario).short_form:
        return handover
    kept = counts.table.iloc[subsample(rows, MOST_OBSERVED)]
    columns = kept.reindex(columns=["time", *SHORT_FORM_SPECIES]).to_dict("list")
    with_counts = load(handover.scenario, {"observed": {"source": source, **columns}})
    return replace(handover, scenario=with_counts, rows=rows, rows_kept=len(kept))


def _ready_to_run(
    scenario: Scenario, counts: Counts, scale: float | None, chance: Chance
) -> Handover:
    trajectory = Trajectory(translate(scenario))
    rescaling = None
    if scale is None:
        if chance != "births and deaths" or trajectory.peak > MOST_ANIMALS:
            rescaling = _rescaling(trajectory, counts, with_weather=chance == "weather")
        scale = rescaling.scale if rescaling else 1.0
    samples = _samples_for(trajectory, len(counts.table))
    scenario = load(scenario, {"world.scale": scale, "run.samples": samples})

    starts = dict(zip(scenario.start_keys, trajectory.system.start, strict=True))
    rounding = _rounded_starts(trajectory, starts, scale)
    if rounding and chance == "births and deaths" and not rounding.raised:
        rounding = None  # a single birth would move the curves further
    if rounding:
        raised = dict.fromkeys(rounding.raised, 1 / scale)
        scenario = load(scenario, raised)
        starts |= raised
    present = [start for start in starts.values() if start] or [1 / scale]
    scenario, cost = _with_affordable_world(scenario, present, scale)
    return Handover(scenario, rescaling, rounding, cost)


def _model_of(scenario: Scenario) -> Model | None:
    """Return a scenario's model, or None if a run of it would be refused."""
    try:
        return prepare(scenario, "scenario", "mesa")
    except InputError:
        return None


def _events_to_run(model: Model | None) -> float:
    """Return the events in all of a model's runs, to compare with `QUICK`.

    They are infinite if there is no model, or it has too many animals for its engine.
    """
    if model is None or 2 * model.trajectory.peak * model.world.scale > model.setup.max_animals:
        return math.inf
    return model.runs * events_per_run(model.setup, model.engine, model.trajectory)


def _rescaling(trajectory: Trajectory, counts: Counts, with_weather: bool) -> Rescaling | None:
    """Return the scale to use and why, or None if one unit of the data can be one animal."""
    scale = defaults.scale_for(trajectory, defaults.ENGINE_HOLDS["mesa"])
    if with_weather:  # the counts then fall lower than the curves do
        amounts = amounts_of(counts)
        enough = PLENTY / amounts[amounts > 0].min()
        least = min(enough, MOST_ANIMALS / np.nanmax(amounts))
        scale = max(scale, next(iter(defaults.round_numbers(least, (1, 2, 5)))))
    if scale == 1:
        return None
    lowest = trajectory.lowest
    if (amounts_of(counts) % 1 > 0).any():
        return Rescaling("fractional", scale, lowest.species, lowest.amount)
    if lowest.amount < defaults.FEW:
        return Rescaling("too-few", scale, lowest.species, lowest.amount)
    if trajectory.peak > MOST_ANIMALS:
        return Rescaling("too-many", scale, lowest.species, lowest.amount)
    if _shift_by_rounding(trajectory, 1.0):
        return Rescaling("rounding", scale, lowest.species, lowest.amount)
    return None


def _samples_for(trajectory: Trajectory, rows: int) -> int:
    """Return enough samples for the curves, so many that evenly spaced rows fall on samples."""
    system = trajectory.system
    steps = min(rows - 1, 3_000)
    samples = steps * math.ceil(defaults.samples_for(trajectory) / steps)
    if system.origin:  # a clock such as Unix time has few digits to spare
        distinct_times = int(1e9 * system.duration / abs(system.origin))
        samples = max(min(samples, distinct_times), 1)
    return samples


def _rounded_starts(
    trajectory: Trajectory, starts: Mapping[str, float], scale: float
) -> RoundedStarts | None:
    """Return what rounding the starts to whole animals does, or None if it does not matter."""
    animals = tuple(start * scale for start in starts.values())
    raised = tuple(key for key, count in zip(starts, animals, strict=True) if 0 < count <= 0.5)
    shift = _shift_by_rounding(trajectory, scale)
    if not (raised or shift):
        return None
    least = max(2 * scale, defaults.ENOUGH * scale / min(filter(None, animals), default=1))
    candidates = defaults.round_numbers(least, (1,))
    better = next((new for new in candidates if not _shift_by_rounding(trajectory, new)), None)
    return RoundedStarts("raised" if raised else "shifted", scale, animals, raised, shift, better)


def _shift_by_rounding(trajectory: Trajectory, scale: float) -> float:
    """Return the share by which starts in whole animals move the curves, or 0 if it is slight."""
    still = (0.0,) * len(trajectory.system.start)
    rounded = defaults.in_whole_animals(trajectory.system, World(scale, (1, 1), still))
    return defaults.moved_by_rounding(trajectory, Trajectory(rounded))


def _with_affordable_world(
    scenario: Scenario, starts: list[float], scale: float
) -> tuple[Scenario, CostlyRun | None]:
    """Return the scenario in the first world that is quick, and what is to be said of its cost."""
    for world in _WORLDS:
        unstated = {key: value for key, value in world.items() if not scenario.value_of(key)}
        candidate = load(scenario, unstated)
        model = _model_of(candidate)
        events = _events_to_run(model)
        quick = events <= QUICK[candidate.run.engine or "mesa"]
        if quick:
            break
    # Other defaults are left open, to follow a later `--set` of world.scale or world.move.
    chosen = base_scenario(model or resolve(candidate, "mesa"))
    if quick:
        return chosen, CostlyRun("one-cell") if "world.size" in unstated else None
    if unstated != _ONE_CELL:  # the world is the user's own, and `run` will say what it costs
        return chosen, None
    seconds = 2 * events * SECONDS_PER_EVENT["compiled"]  # the well-mixed twin takes as long again
    quick_scale = _quick_scale(scenario, starts, scale)
    return chosen, CostlyRun("slow" if seconds < TOO_LONG else "too-slow", seconds, quick_scale)


def _quick_scale(scenario: Scenario, starts: list[float], scale: float) -> float | None:
    """Return the largest power of ten that is a quick scale and starts with every species."""
    largest = math.ceil(math.log10(min(scale, 1e6 / sum(starts)))) - 1
    for power in range(largest, largest - 4, -1):
        smaller = 10.0**power
        if min(starts) * smaller < 1:
            continue
        candidate = load(scenario, {**_ONE_CELL, "world.scale": smaller})
        if _events_to_run(_model_of(candidate)) <= QUICK["compiled"]:
            return smaller
    return None
