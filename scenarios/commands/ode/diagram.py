"""The diagram of `--vary`: the equilibria and the long run, over a range of one key.

Everything is for the rates in force at the start, left alone. Where those are planar, the
bifurcations are proved and the limit cycles measured. Otherwise, and for fixed steps, the
bifurcations are searched for and the long run is watched.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from numbers import Real
from typing import Literal

import numpy as np

from ode_reference.analysis import planar
from ode_reference.analysis.bifurcations import (
    Bifurcation,
    Branch,
    Scan,
    join_branches,
    locate_bifurcations,
    scan_values,
    values_beside,
)
from ode_reference.analysis.continuation import (
    Family,
    completed,
    distinct,
    first_change,
    locate_changes,
)
from ode_reference.analysis.cycles import find_cycle
from ode_reference.analysis.equilibria import Equilibrium, find_equilibria, is_equilibrium
from ode_reference.analysis.iteration import (
    Iterated,
    StepOutcome,
    in_steps,
    settling_steps,
    watch_steps,
)
from ode_reference.analysis.planar_form import as_planar
from ode_reference.analysis.watching import Motion, patience_for, watch
from ode_reference.model.processes import BadRate
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import Unsolvable
from ode_reference.solve.stepping import Stepping
from ode_reference.solve.trajectory import Trajectory
from ode_reference.solve.well_mixed import log_of
from scenarios.commands.ode.orbits import opening
from scenarios.commands.ode.order import SpeciesOrder
from scenarios.commands.ode.yields import Yields, yields_along
from scenarios.errors import InputError, Refusal
from scenarios.progress import progress_bar
from scenarios.scenario.forms import TypedForm
from scenarios.scenario.loading import load
from scenarios.scenario.schema import INTERVENTIONS, PeriodTable, Scenario
from scenarios.scenario.translation import translate, without_map

WATCHED_VALUES = 61
STEPPED_VALUES = 601
LONGEST_FOLLOWED = 8  # steps, of a cycle whose bifurcations are sought

_CYCLE_VALUES = 31  # at which a cycle is sought, which costs far more than the equilibria do
# The search for equilibria doubles in cost with each species. With more than a few, it is made at
# fewer values, and only the stable equilibria are followed.
_FEW_SPECIES = 4
_FEWER_VALUES = 13
_MOST_REFINED = 12  # bifurcations, beside which the branches get closer values
_DOTS = 200  # of each value's steps, in an orbit diagram
_KEYS_THAT_JUMP = ("power", "origin", "from", "until", "at")

OpeningAt = Callable[[float], tuple[Rates, Amounts]]  # from a value, to the first rates and amounts
Behaviour = Motion | StepOutcome | Literal["unknown", "unbounded", "limit cycle", "no limit cycle"]


@dataclass(frozen=True)
class Variation:
    """A dotted key of a scenario, and the range over which it is varied."""

    key: str
    low: float
    high: float

    def refusal(self, reason: str) -> InputError:
        """Return the error that names this variation, and gives a reason against it."""
        return InputError(f"--vary {self.key}={self.low:g}:{self.high:g}: {reason}", key="vary")


@dataclass(frozen=True, eq=False)
class Slice:
    """The long run at one value of the key.

    Attributes:
        value: That value.
        behaviour: What the amounts do. The planar theory tells only whether there is a limit cycle.
        ranges: Each species' least and greatest amount, as an array [species, 2], if there are any.
        peaks: The heights of each species' latest peaks, or with fixed steps its latest amounts.
        lasting: The species that were seen to last.
        fading: The species that were seen to fall towards nothing.
        period: The fixed steps in which the amounts repeat, or 0.
    """

    value: float
    behaviour: Behaviour
    ranges: Array | None = None
    peaks: Sequence[Array] = ()
    lasting: Sequence[int] = ()
    fading: Sequence[int] = ()
    period: int = 0


@dataclass(frozen=True, eq=False)
class Diagram:
    """What changes as one key is varied. Every list is in order of the key's value.

    Attributes:
        variation: The key and its range.
        order: The order of the species in the arrays here.
        names: The name of each species, in that order.
        scan: The equilibria at each of many values. It is empty if none were sought.
        slices: The long run at each of a few values.
        bifurcations: The points at which the equilibria change, or None if none were sought.
        patience: The time allowed to settle before the long run was watched, if it was.
        stepping: The fixed steps that it is of, if it is not of continuous time.
        yields: The yield curves, if the key is an effort or a quota.
    """

    variation: Variation
    order: SpeciesOrder
    names: Sequence[str]
    scan: Scan
    slices: Sequence[Slice]
    bifurcations: Sequence[Bifurcation] | None = None
    patience: float | None = None
    stepping: Stepping | None = None
    yields: Yields | None = None

    @property
    def stable_only(self) -> bool:
        """Whether only the stable equilibria were followed to their bifurcations."""
        return not self.proved and len(self.names) > _FEW_SPECIES

    @property
    def proved(self) -> bool:
        """Whether it comes from the planar theory, and not from watching."""
        return self.patience is None

    @property
    def branches(self) -> list[Branch]:
        """The equilibria, joined from one value to the next."""
        return join_branches(self.scan)

    def values_with(self, behaviour: Behaviour) -> list[float]:
        """Return the values of the slices that have this behaviour."""
        return [piece.value for piece in self.slices if piece.behaviour == behaviour]


def checked_variation(vary: object, scenario: Scenario) -> Variation:
    """Return what a user gave as `vary`, or raise an InputError."""
    match vary:
        case (str(key), Real() as first, Real() as last) if key:
            variation = Variation(key, *sorted([float(first), float(last)]))
        case _:
            raise InputError(
                f"--vary {vary!r}: give a key and two numbers, as in prey.capacity=1:5.", key="vary"
            )
    if not 0 < variation.high - variation.low < math.inf:
        raise variation.refusal(f"give two different, finite numbers, as in {key}=1:5.")
    if key.rpartition(".")[2] in _KEYS_THAT_JUMP and not key.startswith(("parameters.", "start.")):
        raise InputError(
            f"--vary {key}: this changes the equations in jumps, so there is no point to locate. "
            f"Try one value at a time with --set {key}=VALUE.",
            key="vary",
        )
    for path, table in scenario.interventions():
        is_switched = isinstance(table, PeriodTable) and table.when is not None
        if is_switched and table.begins in (None, scenario.origin):
            raise InputError(
                f"--vary {key}: a diagram is of rates that stay as they are, but {path}.when turns"
                f" them on and off. Vary this with `predprey sweep`, whose table has the equations"
                f" too. For a diagram with it always on, add --set {path}.when=none --set"
                f" {path}.every=none.",
                key="vary",
            )
    if key.startswith(("habitat.", "world.")) and scenario.has_map:
        raise InputError(
            f"--vary {key}: the diagram of `ode` is of the equations without the map. Vary this"
            " with `predprey sweep`, whose table has the equations' means on the map too.",
            key="vary",
        )
    return variation


def diagram_of(
    stated: Scenario, trajectory: Trajectory, variation: Variation, quiet: bool
) -> Diagram:
    """Work out a diagram, by the planar theory if that covers the whole range.

    Args:
        stated: The scenario as the user gave it, so that its defaults follow the varied key.
        trajectory: Its solution with no map.
        variation: The key to vary, and its range.
        quiet: Whether to show no progress.
    """
    system = trajectory.system
    variants = _Variants(stated, system, variation)
    names = stated.names
    values = variants.values(WATCHED_VALUES)
    # The ends come first, as a range that goes too far is most plainly wrong there.
    probes = [variation.low, variation.high, *values]
    if as_planar(system) and all(variants.planar_opening(v)[0].is_planar for v in probes):
        link = system.rates.links[0]
        openings = list(map(variants.planar_opening, values))
        if len({_equilibrium_inputs(*first) for first in openings}) > 1:
            order = SpeciesOrder((link.prey, link.predator))
            ordered = order.analysed(names)
            return _proved_diagram(variation, order, ordered, variants.planar_opening, quiet)
        if len({start for _, start in openings}) == 1:
            raise variants.refusal_of_idle_key()
        # Only the start moves. That locates nothing, but where it leads can be watched.
    variants.check_key_matters()

    patience = patience_for(system)
    slices = []
    with progress_bar(f"Varying {variation.key}", len(values), quiet) as advance:
        for value in values:
            slices.append(_watched_slice(value, *variants.opening(value), system.origin, patience))
            advance(1)
    diagram = Diagram(variation, SpeciesOrder(range(len(names))), names, {}, slices, None, patience)
    return _with_bifurcations(diagram, variants, trajectory.usual, quiet)


def stepped_diagram(
    stated: Scenario,
    system: System,
    usual: Array,
    variation: Variation,
    stepping: Stepping,
    quiet: bool,
) -> Diagram:
    """Work out the orbit diagram of fixed steps. `usual` has each species' order of magnitude."""
    variants = _Variants(stated, system, variation)
    variants.check_key_matters()
    values = variants.values(STEPPED_VALUES)
    cases = []
    with progress_bar(f"Varying {variation.key}", len(values), quiet) as advance:
        for value in values:
            rates, start = variants.opening(value)
            cases.append((rates, np.array(start)))
            advance(1)
    settling = settling_steps(system, stepping)
    seen = watch_steps(cases, stepping, system.origin, settling)
    slices = list(map(_stepped_slice, values, seen))
    order = SpeciesOrder(range(len(stated.names)))
    patience = settling * stepping.step
    diagram = Diagram(variation, order, stated.names, {}, slices, None, patience, stepping)
    return _with_bifurcations(diagram, variants, usual, quiet)


class _Variants:
    """A scenario at any value of the varied key. What has been worked out is kept."""

    def __init__(self, stated: Scenario, system: System, variation: Variation) -> None:
        self._scenario = _first_moment_only(stated, system, variation.key)
        self._variation = variation
        self.opening: OpeningAt = cache(self._opening)
        self.planar_opening: OpeningAt = cache(self._planar_opening)

    def values(self, count: int) -> list[float]:
        """Return so many values, evenly spaced over the range."""
        values: list[float] = np.linspace(self._variation.low, self._variation.high, count).tolist()
        return values

    def check_key_matters(self) -> None:
        """Raise an InputError unless the range is valid, and changes the rates or the start."""
        values = [self._variation.low, self._variation.high, *self.values(WATCHED_VALUES)]
        if len(set(map(self.opening, values))) == 1:
            raise self.refusal_of_idle_key()

    def refusal_of_idle_key(self) -> InputError:
        """Return the error for a key that changes nothing."""
        scenario = self._scenario
        advice = "a parameter that a formula uses"
        if not isinstance(scenario, TypedForm):
            advice = f"a rate, such as {scenario.species_paths[-1]}.death, or {advice}"
        return InputError(
            f"--vary {self._variation.key}: this does not change the equations in force at the"
            f" start, so no equilibrium moves. Vary {advice}.",
            key="vary",
        )

    def _system_at(self, value: float) -> System:
        try:
            return translate(load(self._scenario, {self._variation.key: value}))
        except Refusal as error:
            raise self._variation.refusal(f"at {value:g}, {error.faults[0]}") from None

    def _opening(self, value: float) -> tuple[Rates, Amounts]:
        return opening(self._system_at(value))

    def _planar_opening(self, value: float) -> tuple[Rates, Amounts]:
        variant = self._system_at(value)
        return opening(as_planar(variant) or variant)


def _first_moment_only(stated: Scenario, system: System, key: str) -> Scenario:
    """Return the scenario without its map, and without the interventions after the start.

    Those move no equilibrium, and would be checked again at every value. The list that `key` points
    into is kept whole.
    """
    scenario = without_map(stated) if stated.has_map else stated

    def acts_at_once(time: float | None) -> bool:
        return time is None or system.on_clock(time) <= system.on_clock(system.origin)

    kept = {}
    for table in set(INTERVENTIONS) - {key.partition(".")[0]}:
        entries = getattr(scenario, table)
        kept[table] = tuple(entry for entry in entries if acts_at_once(entry.begins))
    return scenario.model_copy(update=kept)


def _equilibrium_inputs(rates: Rates, start: Amounts) -> tuple[object, ...]:
    """Return all that the equilibria of planar rates depend on."""
    link = rates.predation
    response = link.attack, link.gain, link.saturation, link.handling, link.power
    return rates.species, response, start[1] if planar.predators_constant(rates) else 0.0


def _proved_diagram(
    variation: Variation,
    order: SpeciesOrder,
    names: Sequence[str],
    opening_at: OpeningAt,
    quiet: bool,
) -> Diagram:
    """Locate the bifurcations of planar rates, and measure their limit cycles."""
    low = variation.low
    high = variation.high

    def equilibria_at(value: float) -> list[Equilibrium]:
        rates, (_, predators) = opening_at(value)
        return planar.equilibria(rates, predators)

    try:
        bifurcations = locate_bifurcations(equilibria_at, low, high)
    except Unsolvable as error:
        raise variation.refusal(f"{error}. Leave that part out.") from None

    beside = values_beside(bifurcations, low, high)
    scan = {value: equilibria_at(value) for value in sorted({*scan_values(low, high), *beside})}

    values = sorted({*np.linspace(low or high / 100, high, _CYCLE_VALUES).tolist(), *beside})
    slices = []
    with progress_bar(f"Looking for cycles along {variation.key}", len(values), quiet) as advance:
        for value in values:
            slices.append(_proved_slice(value, *opening_at(value)))
            advance(1)
    yields = yields_along(scan, bifurcations, lambda value: opening_at(value)[0], equilibria_at)
    return Diagram(variation, order, names, scan, slices, bifurcations, yields=yields)


def _proved_slice(value: float, rates: Rates, start: Amounts) -> Slice:
    """Measure the limit cycle round an unstable equilibrium, or else the one from the start."""
    inner = [p for p in planar.equilibria(rates) if p.coexisting and p.kind != "saddle"]
    if all(point.kind == "centre" for point in inner):
        return Slice(value, "no limit cycle")
    unstable = [point for point in inner if not point.stable]
    try:
        cycle = find_cycle(rates, unstable[0].point if unstable else (start[0], start[1]))
    except Unsolvable:
        return Slice(value, "unknown")
    if cycle is None:
        return Slice(value, "no limit cycle")
    return Slice(value, "limit cycle", np.array([cycle.prey, cycle.predators]))


def _with_bifurcations(diagram: Diagram, variants: _Variants, usual: Array, quiet: bool) -> Diagram:
    """Search for a watched diagram's equilibria, and follow them to their bifurcations."""
    variation = diagram.variation
    values = variants.values(_FEWER_VALUES if diagram.stable_only else WATCHED_VALUES)
    if any(variants.opening(value)[0].timed for value in values):
        return diagram
    stepping = diagram.stepping
    family = Family(
        lambda v: variants.opening(v)[0], variation.low, variation.high, usual, stepping
    )

    def equilibria_at(value: float) -> Sequence[Equilibrium]:
        found = find_equilibria(family.rates_at(value), usual, starts=40)
        return (in_steps(found, stepping) if stepping else found).points

    scan = {}
    title = f"Looking for equilibria along {variation.key}"
    with progress_bar(title, 2 * len(values), quiet) as advance:
        for value in values:
            scan[value] = equilibria_at(value)
            advance(1)
        followed = {
            value: [point for point in points if point.stable or not diagram.stable_only]
            for value, points in completed(family, scan).items()
        }
        changes = locate_changes(family, followed, advance)
        if not diagram.stable_only:
            refined = distinct(changes, family)[:_MOST_REFINED]
            for value in values_beside(refined, variation.low, variation.high):
                scan[value] = equilibria_at(value)
        changes += _changes_of_cycles(diagram.slices, family)
    whole_scan = completed(family, scan)
    bifurcations = distinct(changes, family)
    yields = yields_along(whole_scan, bifurcations, family.rates_at, equilibria_at)
    return replace(diagram, scan=whole_scan, bifurcations=bifurcations, yields=yields)


def _changes_of_cycles(slices: Sequence[Slice], family: Family) -> Iterator[Bifurcation]:
    """Follow each short cycle of steps that was seen, both ways, to where it stops being stable."""
    for period, group in groupby(slices, key=lambda piece: piece.period):
        if not 1 < period <= LONGEST_FOLLOWED:
            continue
        alike = list(group)
        cycles = replace(family, period=period)
        # Beside a bifurcation the steps settle slowly, so the cycle may go on past these values.
        reach = 10 * (slices[1].value - slices[0].value)
        for piece, offset in ((alike[0], -reach), (alike[-1], reach)):
            goal = min(max(piece.value + offset, family.low), family.high)
            last = np.array([amounts[-1] for amounts in piece.peaks])
            if change := first_change(cycles, last, piece.value, goal):
                yield change


def _stepped_slice(value: float, seen: Iterated) -> Slice:
    if seen.amounts is None:
        return Slice(value, seen.outcome)
    return Slice(
        value,
        seen.outcome,
        ranges=np.column_stack([seen.amounts.min(axis=0), seen.amounts.max(axis=0)]),
        peaks=list(seen.amounts[-(seen.period or _DOTS) :].T.copy()),
        lasting=np.flatnonzero(seen.amounts.max(axis=0)).tolist(),
        period=seen.period,
    )


def _watched_slice(
    value: float, rates: Rates, start: Amounts, origin: float, patience: float
) -> Slice:
    amounts = np.array(start, float)
    if not rates.timed and is_equilibrium(rates, amounts):
        ranges = np.column_stack([amounts, amounts])
        return Slice(value, "rest", ranges, lasting=np.flatnonzero(amounts).tolist())
    try:
        watched = watch(rates, log_of(start), origin, patience, tolerance=1e-7)
    except (Unsolvable, BadRate):
        return Slice(value, "unknown")
    if watched.growing.any():
        return Slice(value, "unbounded")
    return Slice(
        value,
        watched.motion,
        ranges=np.column_stack([watched.amounts.min(axis=0), watched.amounts.max(axis=0)]),
        peaks=[watched.latest_peaks(species) for species in range(len(start))],
        lasting=np.flatnonzero(watched.lasting).tolist(),
        fading=np.flatnonzero(watched.fading).tolist(),
    )
