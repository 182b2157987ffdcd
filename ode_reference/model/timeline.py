"""A system through time: its start, its interventions, and the stretches between them.

With weather or a trigger, a system is only a plan, and each run takes a `Course` of its own. The
weather is drawn before a run begins (`in_weather`), and its decisions are made on the way, by the
walk. `along` gives the system of one course, which is then as fixed as any other.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ode_reference.model.expressions import amount, substituted
from ode_reference.model.interventions import (
    KINDS,
    Addition,
    Change,
    Intervention,
    Period,
    Pulse,
    Release,
    Spell,
    Spray,
    Weather,
)
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Program
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.triggers import Trigger

PACE_TIMES = 61  # a prime, so as not to keep step with the seasons

Kind = TypeVar("Kind", bound=Intervention)


class Course(NamedTuple):
    """All that is particular to the timeline of one run, or of one solution.

    Attributes:
        weather: For each spell, the shift in each species' growth. It is empty for no weather.
        met: The key of the trigger and the time, for each inspection at which a condition held.
    """

    weather: tuple[Amounts, ...] = ()
    met: tuple[tuple[str, float], ...] = ()

    def times_met(self, key: str) -> list[float]:
        """Return the times at which one trigger's condition held."""
        return [time for each, time in self.met if each == key]


NO_COURSE = Course()  # no weather, and no condition that held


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
        inspections: The open triggers that are read as it opens. Until a walk has read them, the
            stretch has every pulse and period that could act in it.
    """

    index: int
    phase: int
    start: float
    end: float
    rates: Rates
    pulses: tuple[Pulse, ...] = ()
    periods: tuple[Period, ...] = ()
    change: Change | None = None
    inspections: tuple[Trigger, ...] = ()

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
    unaltered: Rates


@dataclass(frozen=True)
class System:
    """The populations, their rates, and all that is done to them.

    A *phase* is a span between the boundaries of interventions, and is what reports tabulate. The
    repeats of a pulse, inspections and spells of weather cut a phase further, into *stretches*.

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
    def changes(self) -> tuple[Change, ...]:
        """The changes of rates, in order of time."""
        return self.all_of(Change)

    @cached_property
    def intervention_count(self) -> int:
        """About how many times the run is interrupted, found without listing the repeats."""
        return sum(each.count(self.end) for each in self.timeline)

    @property
    def moments(self) -> dict[str, list[float]]:
        """The times at which each kind of pulse or change acts, by name, as a figure marks them.

        A pulse that waits on an open trigger has none.
        """
        moments: dict[str, list[float]] = {
            each.kind: [] for each in KINDS if not issubclass(each, Period)
        }
        for stretch in self.stretches:
            sure = (pulse for pulse in stretch.pulses if pulse.has_effect and _acts(pulse, ()))
            for kind in {pulse.kind for pulse in sure}:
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
        inspected_once = self.with_triggers(lambda trigger: replace(trigger, every=None))
        timeline = (
            each
            for each in inspected_once.revised(Pulse, lambda p: replace(p, every=None)).timeline
            if not isinstance(each, Pulse) or self.on_clock(each.at) <= first
        )
        return replace(self, timeline=tuple(timeline))

    # Weather and decisions

    @cached_property
    def triggers(self) -> tuple[Trigger, ...]:
        """The trigger of each intervention that has one, in the order of the timeline."""
        return tuple({each.when.key: each.when for each in self.timeline if each.when}.values())

    @cached_property
    def weather(self) -> Weather | None:
        """The weather, if there is any that is yet to be drawn."""
        return next(iter(self.all_of(Weather)), None)

    @cached_property
    def is_undecided(self) -> bool:
        """Whether any decisions are left to whoever follows it."""
        return any(trigger.is_open for trigger in self.triggers)

    @property
    def rates_can_switch(self) -> bool:
        """Whether an intervention may put other rates in force than those of the start."""
        waiting = (each for each in self.timeline if isinstance(each, Period) and each.when)
        return len(self.phases) > 1 or any(waiting)

    @cached_property
    def supplied(self) -> tuple[bool, ...]:
        """Whether each species has, at any time, an inflow that needs no parent of its kind."""
        return tuple(map(any, zip(*(rates.supplied for rates in self.all_rates), strict=True)))

    @cached_property
    def can_return(self) -> tuple[bool, ...]:
        """Whether each species can ever gain animals while it has none."""
        released = (release.amounts for release in self.releases)
        return tuple(map(any, zip(self.supplied, *released, strict=True)))

    @property
    def is_fixed(self) -> bool:
        """Whether every run has the same timeline."""
        return not (self.weather or self.is_undecided)

    def along(self, course: Course) -> "System":
        """Return the fixed system that had this course."""
        return self.in_weather(course.weather).decided(course)

    def in_weather(self, shifts: Sequence[Amounts]) -> "System":
        """Return a copy whose weather is these spells, and is no longer to be drawn."""
        weather = self.weather
        if weather is None:
            return self
        starts = weather.starts(len(shifts))
        spans = zip(pairwise([*starts, math.inf]), shifts, strict=True)
        spells = (Spell(start, until, spell) for (start, until), spell in spans)
        others = (each for each in self.timeline if each is not weather)
        return replace(self, timeline=(*others, *spells))

    def decided(self, course: Course, until: float = math.inf) -> "System":
        """Return a copy whose inspections up to a time have the outcomes of this course."""

        def with_outcomes(trigger: Trigger) -> Trigger:
            met = frozenset(course.times_met(trigger.key))
            return replace(trigger, decided_until=until, met=met)

        return self.with_triggers(with_outcomes) if self.is_undecided else self

    def with_triggers(self, revise: Callable[[Trigger], Trigger]) -> "System":
        """Return a copy in which each trigger has been put through `revise`."""
        revised = {trigger.key: revise(trigger) for trigger in self.triggers}
        timeline = (
            replace(each, when=revised[each.when.key])
            if isinstance(each, Pulse | Period) and each.when
            else each
            for each in self.timeline
        )
        return replace(self, timeline=tuple(timeline))

    def stretch_given(self, stretch: Stretch, holding: Collection[str]) -> Stretch:
        """Return what is left of a stretch, if only the triggers with these keys hold."""

        def acting(interventions: Iterable[Kind]) -> tuple[Kind, ...]:
            return tuple(each for each in interventions if _acts(each, holding))

        periods = acting(stretch.periods)
        rates = stretch.rates
        if len(periods) < len(stretch.periods):
            rates = self._altered(self._regime_at(stretch.start).unaltered, periods)
        return replace(stretch, rates=rates, pulses=acting(stretch.pulses), periods=periods)

    # The rates

    @cached_property
    def all_rates(self) -> list[Rates]:
        """The first rates and those of each change, before any period alters them."""
        return [self.rates, *(change.rates for change in self.changes)]

    @cached_property
    def rates_in_force(self) -> list[Rates]:
        """The rates at each time at which they change, as the periods have altered them.

        A period that waits on an open trigger is taken to be in force.
        """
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
            for start, until in self._spans_of(period):
                opening[start].append(index)
                closing[until].append(index)

        regimes = []
        unaltered = self.rates
        open_now: set[int] = set()
        for time in sorted({-math.inf, *changes, *opening, *closing}):
            if time in changes:
                unaltered = changes[time].rates
            open_now.update(opening[time])
            open_now.difference_update(closing[time])
            in_force = tuple(periods[index] for index in sorted(open_now))
            rates = self._altered(unaltered, in_force)
            regimes.append(_Regime(time, rates, in_force, changes.get(time), unaltered))
        return regimes

    def _spans_of(self, period: Period) -> list[tuple[float, float]]:
        """Return the spans of time in which a period is in force, or may be."""
        start = self.on_clock(period.start)
        until = self.on_clock(period.until)
        trigger = period.when
        if trigger is None or trigger.is_open:
            return [(start, until)]
        switches = [
            next(times) for _, times in groupby(self.repeats_of(trigger), trigger.met.__contains__)
        ]
        spans = (span for span in pairwise([*switches, math.inf]) if span[0] in trigger.met)
        return [
            (max(on, start), min(off, until)) for on, off in spans if on < until and off > start
        ]

    @cached_property
    def _alterations(self) -> dict[tuple[int, ...], Rates]:
        return {}

    def _altered(self, rates: Rates, periods: Sequence[Period]) -> Rates:
        """Return some of its rates as some of its periods alter them, one kind after another.

        The same ones give the very same object, so that what is worked out from it is kept.
        """
        key = id(rates), *map(id, periods)
        if key not in self._alterations:
            kinds = (*KINDS, Spell)
            if unlisted := [period for period in periods if type(period) not in kinds]:
                raise TypeError(f"{type(unlisted[0]).__name__} must be listed in KINDS")
            for kind in kinds:
                if issubclass(kind, Period):
                    rates = kind.applied([each for each in periods if type(each) is kind], rates)
            self._alterations[key] = rates
        return self._alterations[key]

    def __getstate__(self) -> dict[str, object]:
        """Leave out of a pickle what goes by the addresses of objects."""
        return {name: value for name, value in vars(self).items() if name != "_alterations"}

    # The clock

    @cached_property
    def _decimals(self) -> int:
        return 13 - math.ceil(math.log10(abs(self.origin) + self.duration))

    def on_clock(self, time: float) -> float:
        """Round away floating-point dust, so that a pulse at 3 * 0.1 meets the sample at 0.3."""
        return round(float(time), self._decimals) + 0.0  # adding 0 turns -0.0 into 0.0

    @cached_property
    def end(self) -> float:
        """The time at which the run ends."""
        return self.on_clock(self.origin + self.duration)

    def sample_times(self, samples: int) -> list[float]:
        """Return the start, and then the ends of `samples` equal intervals."""
        starts = (self.origin + self.duration * k / samples for k in range(samples))
        return [*(self.on_clock(time) for time in starts), self.end]

    def pulse_times(self, pulse: Pulse) -> list[float]:
        """Return every time at which a pulse acts in this run, or may yet be called for."""
        if pulse.when and not pulse.when.is_open:
            return sorted(pulse.when.met)
        return self.repeats_of(pulse)

    def repeats_of(self, series: Pulse | Trigger) -> list[float]:
        """Return every time at which a pulse is due in this run, or a trigger is inspected."""
        first = self.on_clock(series.at)
        if series.every is None:
            return [first]
        until = self.on_clock(min(series.until, self.end))
        count = math.ceil((until - first) / series.every)
        repeats = (self.on_clock(series.at + k * series.every) for k in range(1, count + 1))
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
        inspections_at = defaultdict(list)
        for trigger in self.triggers:
            for time in self.repeats_of(trigger) if trigger.is_open else ():
                inspections_at[time].append(trigger)
        first = self.phases[0][0]
        new_rates = (each.since for each in self._regimes if first < each.since < self.end)
        starts = sorted({*phase_from, *pulses_at, *inspections_at, *new_rates})

        stretches = []
        phase = 0
        for index, (start, end) in enumerate(pairwise([*starts, self.end])):
            phase = phase_from.get(start, phase)
            regime = self._regime_at(start)
            change = regime.change if regime.since == start else None
            pulses = tuple(pulses_at[start])
            inspections = tuple(inspections_at[start])
            stretch = Stretch(
                index, phase, start, end, regime.rates, pulses, regime.periods, change, inspections
            )
            stretches.append(stretch)
        return stretches


def _acts(intervention: Intervention, holding: Collection[str]) -> bool:
    trigger = intervention.when
    return trigger is None or not trigger.is_open or trigger.key in holding
