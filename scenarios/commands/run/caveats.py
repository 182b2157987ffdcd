"""What a reader of a run's result should beware of. `history_text` puts it into words.

Each kind of caveat is a record of its own class, which serves as its code.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ode_reference.model.timeline import System
from ode_reference.solve.equations import drift
from ode_reference.solve.trajectory import Low
from ode_reference.space.mixing import self_count_effect
from scenarios.commands.run.comparison import Comparison
from scenarios.comparison.prediction import ONE_ANIMAL
from scenarios.errors import InputError
from scenarios.formatting import exact
from scenarios.resolution.defaults import amounts_put_in, moved_by_rounding
from scenarios.resolution.model import Model
from scenarios.rules.notes import notes_from
from scenarios.scenario.loading import load
from scenarios.scenario.translation import translate

LARGE_LITTER = 3  # young from one kill
COUNTING_MATTERS = 0.03  # the share by which a rate changes if an animal counts itself
SLOW_CHASE = 0.2  # of the shortest generation time


@dataclass(frozen=True)
class StoppedRuns:
    """Some runs reached `run.max_animals`, and were stopped there.

    Attributes:
        stopped: How many were.
        runs: How many runs there were in all.
        first_time: When the first was.
        equations_too: Whether the equations pass that number too.
        prey_exploded: Whether some run had prey with no capacity and no predators left.
    """

    stopped: int
    runs: int
    first_time: float
    equations_too: bool
    prey_exploded: bool


@dataclass(frozen=True)
class RoundedAmount:
    """Rounding the starts and releases to whole animals moved the solution of the equations.

    Attributes:
        stated: The amount that rounding changed most, in model units.
        rounded: What it became.
        gap: The distance between the two solutions, as a share of their means.
    """

    stated: float
    rounded: float
    gap: float


@dataclass(frozen=True)
class BelowOneAnimal:
    """The equations take a species below one animal, from which they recover but animals cannot."""

    species: int
    animals: float
    time: float


@dataclass(frozen=True)
class LargeLitter:
    """Each kill on a link brings many young at once, which leaves more to chance.

    Attributes:
        link: The link.
        young: The most young that one kill ever brings.
        births_apart: Overrides that turn the young into single births, with the same equations.
            It is empty unless they were tried, and seen to do so.
    """

    link: int
    young: float
    births_apart: dict[str, Any]


@dataclass(frozen=True)
class SlowChase:
    """A chase on a link takes `duration` units of time, which is too long for Holling's formula."""

    link: int
    duration: float


@dataclass(frozen=True)
class SelfCount:
    """Whether an animal counts itself changes some rate by the share `effect`."""

    effect: float


@dataclass(frozen=True)
class RuleNote:
    """A note on what may be a slip in the user's own rules, as the check of the rules worded it."""

    note: str


@dataclass(frozen=True)
class SingleRun:
    """There was one run, so most estimates have no interval."""


@dataclass(frozen=True)
class UnusedObservations:
    """This many observed counts lie outside the run."""

    count: int


Caveat = (
    RuleNote
    | StoppedRuns
    | RoundedAmount
    | BelowOneAnimal
    | LargeLitter
    | SlowChase
    | SelfCount
    | SingleRun
    | UnusedObservations
)


def caveats_of(comparison: Comparison) -> list[Caveat]:
    """Return the caveats that apply to a comparison, in the order in which a report gives them."""
    model = comparison.model
    caveats: list[Caveat | None] = [RuleNote(note) for note in notes_from(comparison.records)]
    caveats.append(_stopped_runs(comparison))
    caveats.append(_rounded_amount(model))
    caveats += _troughs_below_one_animal(model)
    for link in range(len(comparison.links)):
        caveats.append(_large_litter(comparison, link))
        caveats.append(_slow_chase(model, link))
    caveats.append(_self_count(model))
    if len(comparison.table) == 1:
        caveats.append(SingleRun())
    if comparison.observed and comparison.observed.left_out:
        caveats.append(UnusedObservations(comparison.observed.left_out))
    return [caveat for caveat in caveats if caveat is not None]


def _stopped_runs(comparison: Comparison) -> StoppedRuns | None:
    model = comparison.model
    stopped = [record for record in comparison.records if record.stopped is not None]
    if not stopped:
        return None
    first_time = min(record.stop_time for record in stopped)
    rates = model.system.rates_at(first_time)
    # Nothing but these species holds back a prey that has no capacity.
    hunters = [
        link.predator for link in rates.links if rates.species[link.prey].capacity == math.inf
    ]
    predictions = (
        run.prediction for run in comparison.table.runs if run.record.stopped is not None
    )
    peaks = [float(prediction.counts.sum(axis=1).max()) for prediction in predictions]
    return StoppedRuns(
        stopped=len(stopped),
        runs=len(comparison.table),
        first_time=first_time,
        equations_too=min(peaks) >= model.setup.max_animals,
        prey_exploded=any(not record.last[hunters].all() for record in stopped),
    )


def _rounded_amount(model: Model) -> RoundedAmount | None:
    gap = moved_by_rounding(model.unrounded, model.trajectory)
    if not gap:
        return None
    stated = amounts_put_in(model.unrounded.system)
    rounded = amounts_put_in(model.system)
    worst = int(np.abs(np.log(np.divide(rounded, stated))).argmax())
    return RoundedAmount(stated[worst], rounded[worst], gap)


def _troughs_below_one_animal(model: Model) -> Iterator[BelowOneAnimal]:
    one_animal = 1 / model.world.scale
    for species in range(len(model.system.start)):
        trough = model.trajectory.trough(species, recovery=one_animal)
        if trough and trough.amount < one_animal * ONE_ANIMAL and not _can_return(model, trough):
            yield BelowOneAnimal(species, trough.amount / one_animal, trough.time)


def _can_return(model: Model, trough: Low) -> bool:
    """Return whether an inflow or a later release could bring a species back from a trough."""
    system = model.system
    released_later = any(
        release.amounts[trough.species] and system.pulse_times(release)[-1] >= trough.time
        for release in system.releases
    )
    return released_later or system.supplied[trough.species]


def _slow_chase(model: Model, link: int) -> SlowChase | None:
    recovery = model.system.rates.links[link].recovery  # the rate at which a chase ends
    if recovery and model.system.pace > SLOW_CHASE * recovery:
        return SlowChase(link, 1 / recovery)
    return None


def _self_count(model: Model) -> SelfCount | None:
    """Say if counting oneself matters: in small cells if it is done, and else even in one."""
    world = model.world
    if model.system.rates.count_self and world.cells == 1:  # then n^2 is the equations' own term
        return None
    density = world.density if model.system.rates.count_self else 1 / world.scale
    effect = self_count_effect(model.trajectory, density)
    return SelfCount(effect) if effect >= COUNTING_MATTERS else None


def _large_litter(comparison: Comparison, link: int) -> LargeLitter | None:
    model = comparison.model
    young = max(rates.links[link].young_per_kill for rates in model.system.all_rates)
    if young >= LARGE_LITTER and comparison.links[link].ratio.known:
        return LargeLitter(link, young, _births_apart(model, link))
    return None


def _births_apart(model: Model, link: int) -> dict[str, Any]:
    """Return overrides that turn a link's young into births, if they keep the equations."""
    scenario = model.scenario
    predation = model.system.rates.links[link]
    keys = model.labels.keys
    birth = f"{exact(predation.gain)} * {keys[predation.prey]}"
    if stated_birth := scenario.populations[keys[predation.predator]].birth:
        birth = f"{stated_birth} + {birth}"
    overrides = {
        f"{scenario.link_paths[link]}.gain": 0,
        f"{scenario.species_paths[predation.predator]}.birth": birth,
    }
    try:
        variant = translate(load(scenario, overrides))
    except InputError:
        return {}
    return overrides if _has_same_equations(variant, model) else {}


def _has_same_equations(variant: System, model: Model) -> bool:
    """Return whether the derivatives match along the model's solution, in every habitat."""
    amounts = model.trajectory.amounts[::100]
    times = model.trajectory.times[::100]
    for rates, variant_rates in zip(model.system.all_rates, variant.all_rates, strict=True):
        for habitat in model.setup.landscape.habitats:
            derivatives = drift(habitat.rates(rates), amounts, times)
            variant_derivatives = drift(habitat.rates(variant_rates), amounts, times)
            if not np.allclose(variant_derivatives, derivatives, rtol=1e-6):
                return False
    return True
