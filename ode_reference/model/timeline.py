"""A system through time: its start, its interventions, and the stretches between them.

An intervention belongs to one of three families:

- A `Pulse` acts in an instant, once or repeatedly. It says what it does as a `Removal` or an
  `Addition`, and may look at the totals of the moment to decide.
- A `Period` alters the rates for a while.
- A `Change` replaces the rates from then on.

To add a kind, derive it from `Pulse` or `Period` and list it in `KINDS`. Phases, stretches, the
solvers and both engines then follow it with no further change (see `walk.py`).
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from ode_reference.model.expressions import Term, amount, substituted
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Amounts, Rates

PACE_TIMES = 61  # a prime, so as not to keep step with the seasons


@dataclass(frozen=True)
class Removal:
    """The instant loss of a share of each species, which counts as caught.

    Attributes:
        shares: The chance that an animal of each species is removed, from 0 to 1.
        factor: The name of the habitats' factor that multiplies the shares on a map, if any does.
    """

    shares: Amounts
    factor: str | None = None

    def by_habitat(self, landscape: Landscape | None) -> Array:
        """Return the shares as an array [habitat, species]. With no map there is one habitat."""
        if landscape is None:
            return np.array([self.shares], float)
        if self.factor is None:
            return np.tile(self.shares, (len(landscape.habitats), 1))
        return (landscape.factor(self.factor) * self.shares).clip(max=1)


@dataclass(frozen=True)
class Addition:
    """The instant arrival of new animals, which are scattered at random.

    Attributes:
        amounts: The amount of each species, in model units.
        place: On a map, the key of the habitat that they go to. None is every open habitat.
    """

    amounts: Amounts
    place: str | None = None


def total_added(additions: Iterable[Addition]) -> Amounts:
    """Return the amount of each species that these additions bring together."""
    by_species = zip(*(addition.amounts for addition in additions), strict=True)
    return tuple(map(math.fsum, by_species))


class Intervention:
    """Something that is done to a system. `kind` is what reports call it.

    Each kind is a frozen dataclass, in which any tuple has one value for each species.
    """

    kind: ClassVar[str]

    @property
    def boundaries(self) -> tuple[float, ...]:
        """The times at which it ends one phase and begins the next."""
        raise NotImplementedError

    @property
    def has_effect(self) -> bool:
        """Whether it can do anything. Reports pass over one that cannot, as a spray of 0."""
        return True

    def count(self, end: float) -> int:
        """Return about how many times it interrupts a run that lasts until `end`."""
        return len(self.boundaries)


@dataclass(frozen=True)
class Pulse(Intervention):
    """An intervention that takes no time.

    Attributes:
        at: The time at which it first acts.
        amounts: A number for each species, whose meaning depends on the kind.
        every: The time between its repeats, or None if it acts once.
        until: The time before which the repeats fall.
        place: On a map, the key of the habitat that it is meant for.
    """

    at: float
    amounts: Amounts
    every: float | None = None
    until: float = math.inf
    place: str | None = None

    def effect(self, totals: Amounts) -> Removal | Addition | None:
        """Return what it does to populations of these `totals`, which are in model units.

        The band of linear noise takes the answer as fixed. It does not allow for an effect whose
        size would differ between a run above the equations and one below them.
        """
        raise NotImplementedError

    @property
    def boundaries(self) -> tuple[float, ...]:
        """All the repeats of a pulse lie in one phase."""
        return (self.at, self.until) if self.every else (self.at,)

    @property
    def has_effect(self) -> bool:
        return any(self.amounts)

    def count(self, end: float) -> int:
        if not self.every:
            return 1
        return math.ceil((min(self.until, end) - self.at) / self.every)


class Spray(Pulse):
    """A pulse that kills a share of each species. Its `amounts` are those shares."""

    kind = "spray"

    def effect(self, totals: Amounts) -> Removal:
        return Removal(self.amounts, factor="spray")


class Release(Pulse):
    """A pulse that adds its `amounts`, which are in model units."""

    kind = "release"

    def effect(self, totals: Amounts) -> Addition:
        return Addition(self.amounts, self.place)


@dataclass(frozen=True)
class Period(Intervention):
    """An intervention that alters the rates from `start` up to `until`."""

    start: float
    until: float

    @classmethod
    def applied(cls, in_force: Sequence[Self], rates: Rates) -> Rates:
        """Return `rates` as altered by the periods of this kind that are in force, if any are."""
        raise NotImplementedError

    @property
    def boundaries(self) -> tuple[float, ...]:
        return self.start, self.until


@dataclass(frozen=True)
class Harvest(Period):
    """A period of extra deaths, which count as caught. Its `rates` are per head, by species."""

    kind = "harvest"
    rates: Amounts

    @classmethod
    def applied(cls, in_force: Sequence[Self], rates: Rates) -> Rates:
        """Harvests that overlap add up."""
        if not (in_force or any(species.harvest for species in rates.species)):
            return rates
        harvested = (
            replace(species, harvest=math.fsum(harvest.rates[index] for harvest in in_force))
            for index, species in enumerate(rates.species)
        )
        return replace(rates, species=tuple(harvested))

    @property
    def has_effect(self) -> bool:
        return any(self.rates)


@dataclass(frozen=True)
class Quota(Period):
    """A period of fixed catches. Its `catches` are in model units per unit of time, by species."""

    kind = "quota"
    catches: tuple[Term, ...]

    @classmethod
    def applied(cls, in_force: Sequence[Self], rates: Rates) -> Rates:
        """Quotas that overlap add up."""
        if not in_force:
            return rates
        all_species = []
        for index, species in enumerate(rates.species):
            catch = sum((quota.catches[index] for quota in in_force), 0.0)
            all_species.append(species if catch == 0 else replace(species, quota=catch))
        return replace(rates, species=tuple(all_species))

    @property
    def has_effect(self) -> bool:
        return any(catch != 0 for catch in self.catches)


@dataclass(frozen=True)
class Change(Intervention):
    """New `rates` from the time `at` on, which the periods in force then alter."""

    kind = "new rates"
    at: float
    rates: Rates

    @property
    def boundaries(self) -> tuple[float, ...]:
        return (self.at,)


# Reports name the kinds in this order, and periods alter the rates in this order.
KINDS: tuple[type[Intervention], ...] = (Harvest, Quota, Spray, Release, Change)

Kind = TypeVar("Kind", bound=Intervention)


@dataclass(frozen=True)
class Stretch:
    """A span of time that may open with pulses, and in which the rates then stay the same.

    Attributes:
        index: Its place among the system's stretches.
        phase: The index of the phase that it lies in.
        start: The time at which it opens.
        end: The time at which the next one opens, or the run ends.
        rates: The rates in force, as the periods have altered them.
        pulses: The pulses that act as it opens.
        periods: The periods that are in force throughout it.
        change: The change of rates that it opens with, if there is one.
    """

    index: int
    phase: int
    start: float
    end: float
    rates: Rates
    pulses: tuple[Pulse, ...] = ()
    periods: tuple[Period, ...] = ()
    change: Change | None = None

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names of the kinds of intervention that act in it, in the order of `KINDS`."""
        interventions = (*self.periods, *self.pulses, self.change)
        acting = {each.kind for each in interventions if each and each.has_effect}
        return tuple(each.kind for each in KINDS if each.kind in acting)

    @property
    def is_pulsed(self) -> bool:
        """Whether it opens with a pulse that can do anything."""
        return any(pulse.has_effect for pulse in self.pulses)


class _Regime(NamedTuple):
    """What holds from one time at which the rates change up to the next."""

    since: float
    rates: Rates
    periods: tuple[Period, ...]
    change: Change | None


@dataclass(frozen=True)
class System:
    """The populations, their rates, and all that is done to them.

    A *phase* is a span between the boundaries of interventions, and is what reports tabulate. The
    repeats of a pulse cut a phase further, into *stretches*.

    Attributes:
        start: The amount of each species at the start, in model units.
        rates: The first rates, before any period alters them.
        duration: The length of the run, in units of time.
        origin: The time at which the run starts.
        timeline: The interventions, of all kinds. The changes among them are in order of time.
        landscape: The map, if the cells differ.
        starts_in: On a map, the `place` of each species' start, as for an `Addition`.
    """

    start: Amounts
    rates: Rates
    duration: float
    origin: float = 0.0
    timeline: tuple[Intervention, ...] = ()
    landscape: Landscape | None = None
    starts_in: tuple[str | None, ...] = ()

    # The map

    @property
    def has_map(self) -> bool:
        """Whether the cells differ, so that the equations must follow each of them."""
        return self.landscape is not None

    @property
    def map(self) -> Landscape:
        """The map of a system that `has_map`."""
        if self.landscape is None:
            raise ValueError("this system has no map")
        return self.landscape

    @cached_property
    def without_map(self) -> "System":
        """The same system, well mixed."""
        if not self.has_map:
            return self
        placeless = self.revised(Pulse, lambda pulse: replace(pulse, place=None))
        return replace(placeless, landscape=None, starts_in=())

    # The interventions

    def all_of(self, kind: type[Kind]) -> tuple[Kind, ...]:
        """Return the interventions of one kind or family, in the order of the timeline."""
        return tuple(each for each in self.timeline if isinstance(each, kind))

    @cached_property
    def pulses(self) -> tuple[Pulse, ...]:
        """The pulses of every kind."""
        return self.all_of(Pulse)

    @cached_property
    def sprays(self) -> tuple[Spray, ...]:
        """The sprays. One that repeats is listed once."""
        return self.all_of(Spray)

    @cached_property
    def releases(self) -> tuple[Release, ...]:
        """The releases. One that repeats is listed once."""
        return self.all_of(Release)

    @cached_property
    def harvests(self) -> tuple[Harvest, ...]:
        """The harvests, which may overlap."""
        return self.all_of(Harvest)

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """The changes of rates, in order of time."""
        return self.all_of(Change)

    @cached_property
    def intervention_count(self) -> int:
        """About how many times the run is interrupted, found without listing the repeats."""
        return sum(each.count(self.end) for each in self.timeline)

    @property
    def moments(self) -> dict[str, list[float]]:
        """The times at which each kind of pulse or change acts, by name, as a figure marks them."""
        moments: dict[str, list[float]] = {
            each.kind: [] for each in KINDS if not issubclass(each, Period)
        }
        for stretch in self.stretches:
            for kind in {pulse.kind for pulse in stretch.pulses if pulse.has_effect}:
                moments[kind].append(stretch.start)
        moments[Change.kind] = [change.at for change in self.changes]
        return moments

    @cached_property
    def first_additions(self) -> tuple[Addition, ...]:
        """The start, as an addition of each species in turn to an empty world."""
        count = len(self.start)
        additions = []
        for species, place in enumerate(self.starts_in or [None] * count):
            amounts = [0.0] * count
            amounts[species] = self.start[species]
            additions.append(Addition(tuple(amounts), place))
        return tuple(additions)

    def revised(self, kind: type[Kind], revise: Callable[[Kind], Intervention]) -> "System":
        """Return a copy in which every intervention of one kind has been put through `revise`."""
        timeline = (revise(each) if isinstance(each, kind) else each for each in self.timeline)
        return replace(self, timeline=tuple(timeline))

    def without_later_pulses(self) -> "System":
        """Return a copy whose first stretch opens in the same way, and is quick to lay out."""
        first = self.on_clock(self.origin)
        timeline = (
            each
            for each in self.revised(Pulse, lambda pulse: replace(pulse, every=None)).timeline
            if not isinstance(each, Pulse) or self.on_clock(each.at) <= first
        )
        return replace(self, timeline=tuple(timeline))

    # The rates

    @cached_property
    def all_rates(self) -> list[Rates]:
        """The first rates and those of each change, before any period alters them."""
        return [self.rates, *(change.rates for change in self.changes)]

    @cached_property
    def rates_in_force(self) -> list[Rates]:
        """The rates at each time at which they change, as the periods have altered them."""
        return [regime.rates for regime in self._regimes]

    def with_rates(self, revise: Callable[[Rates], Rates]) -> "System":
        """Return a copy in which each of `all_rates` has been put through `revise`."""
        changed = self.revised(Change, lambda change: Change(change.at, revise(change.rates)))
        return replace(changed, rates=revise(self.rates))

    def rates_at(self, time: float) -> Rates:
        """Return the rates in force from `time` on, as the periods have altered them."""
        return self._regime_at(time).rates

    @cached_property
    def is_planar(self) -> bool:
        """Whether the planar theory covers the rates at all times, leaving aside any map."""
        return all(rates.is_planar for rates in self.rates_in_force)

    @cached_property
    def pace(self) -> float:
        """The largest vital rate per head at any time. A formula is read at the start."""
        if not any(rates.formulas for rates in self.all_rates):
            return max(rates.pace for rates in self.all_rates)
        per_head = {rate for rates in self.all_rates for rate in rates.vital_rates}
        start = {amount(species): value for species, value in enumerate(self.start)}
        formulas = {substituted(rate, start) for rate in per_head}
        times = self.origin + self.duration * (np.arange(PACE_TIMES) + 0.5) / PACE_TIMES
        values = np.abs(Program(list(formulas)).over({}, [0.0], times))
        return float(values[np.isfinite(values)].max(initial=0.0))

    def _regime_at(self, time: float) -> _Regime:
        return self._regimes[bisect_right(self._regimes, time, key=lambda each: each.since) - 1]

    @cached_property
    def _regimes(self) -> list[_Regime]:
        """The regimes in order of time. The first has held for ever."""
        changes = {self.on_clock(change.at): change for change in self.changes}
        periods = self.all_of(Period)
        opening = defaultdict(list)
        closing = defaultdict(list)
        for index, period in enumerate(periods):
            opening[self.on_clock(period.start)].append(index)
            closing[self.on_clock(period.until)].append(index)

        regimes = []
        unaltered = self.rates
        open_now: set[int] = set()
        for time in sorted({-math.inf, *changes, *opening, *closing}):
            if time in changes:
                unaltered = changes[time].rates
            open_now.update(opening[time])
            open_now.difference_update(closing[time])
            in_force = tuple(periods[index] for index in sorted(open_now))
            regimes.append(
                _Regime(time, _altered(unaltered, in_force), in_force, changes.get(time))
            )
        return regimes

    # The clock

    @cached_property
    def _decimals(self) -> int:
        return 13 - math.ceil(math.log10(abs(self.origin) + self.duration))

    def on_clock(self, time: float) -> float:
        """Round away floating-point dust, so that a pulse at 3 * 0.1 meets the sample at 0.3."""
        return round(float(time), self._decimals) + 0.0  # adding 0 turns -0.0 into 0.0

    @property
    def end(self) -> float:
        """The time at which the run ends."""
        return self.on_clock(self.origin + self.duration)

    def sample_times(self, samples: int) -> list[float]:
        """Return the start, and then the ends of `samples` equal intervals."""
        starts = (self.origin + self.duration * k / samples for k in range(samples))
        return [*(self.on_clock(time) for time in starts), self.end]

    def pulse_times(self, pulse: Pulse) -> list[float]:
        """Return every time at which a pulse acts in this run."""
        first = self.on_clock(pulse.at)
        if pulse.every is None:
            return [first]
        until = self.on_clock(min(pulse.until, self.end))
        count = math.ceil((until - first) / pulse.every)
        repeats = (self.on_clock(pulse.at + k * pulse.every) for k in range(1, count + 1))
        return [first, *(time for time in repeats if time < until)]

    @cached_property
    def phases(self) -> list[tuple[float, float]]:
        """The start and the end of each phase, in order."""
        boundaries = [self.origin, self.end]
        for intervention in self.timeline:
            boundaries += intervention.boundaries
        return list(pairwise(sorted({self.on_clock(min(time, self.end)) for time in boundaries})))

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The whole run, in order. A pulse at the very end gets a stretch of no length."""
        pulses_at = defaultdict(list)
        for pulse in self.pulses:
            for time in self.pulse_times(pulse):
                pulses_at[time].append(pulse)
        phase_from = {start: phase for phase, (start, _) in enumerate(self.phases)}
        starts = sorted({*phase_from, *pulses_at})

        stretches = []
        phase = 0
        for index, (start, end) in enumerate(pairwise([*starts, self.end])):
            phase = phase_from.get(start, phase)
            regime = self._regime_at(start)
            change = regime.change if regime.since == start else None
            pulses = tuple(pulses_at[start])
            stretches.append(
                Stretch(index, phase, start, end, regime.rates, pulses, regime.periods, change)
            )
        return stretches


def _altered(rates: Rates, periods: Sequence[Period]) -> Rates:
    """Return `rates` as these periods alter them, one kind after another."""
    if unlisted := [period for period in periods if type(period) not in KINDS]:
        raise TypeError(f"{type(unlisted[0]).__name__} must be listed in KINDS")
    for kind in KINDS:
        if issubclass(kind, Period):
            rates = kind.applied([each for each in periods if type(each) is kind], rates)
    return rates
