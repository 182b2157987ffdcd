"""The things that can be done to a system, and the weather that can befall it.

An intervention belongs to one of three families:

- A `Pulse` acts in an instant, once or repeatedly. It says what it does as a `Removal` or an
  `Addition`, and may look at the totals of the moment to decide.
- A `Period` alters the rates for a while.
- A `Change` replaces the rates from then on.

A pulse or a period with a `Trigger` acts only when its condition holds. `Weather` is no
intervention, though each `Spell` of it alters the rates as a period does.

To add a kind, derive it from `Pulse` or `Period` and list it in `KINDS`. Phases, stretches, the
solvers and both engines then follow it with no further change (see `walk.py`).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ode_reference.model.expressions import Term
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.triggers import Trigger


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
    when: Trigger | None = None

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
        when: What decides at each of its times whether it acts, or None if it always does.
    """

    at: float
    amounts: Amounts
    every: float | None = None
    until: float = math.inf
    place: str | None = None
    when: Trigger | None = field(default=None, kw_only=True)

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
        return _count_of(self, end)


def _count_of(series: Pulse | Trigger, end: float) -> int:
    """Return about how many times a pulse or an inspection comes in a run that lasts to `end`."""
    if not series.every:
        return 1
    return math.ceil((min(series.until, end) - series.at) / series.every)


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
    """An intervention that alters the rates from `start` up to `until`.

    With a trigger, it does so only from each inspection at which that holds up to the next.
    """

    start: float
    until: float
    when: Trigger | None = field(default=None, kw_only=True)

    @classmethod
    def applied(cls, in_force: Sequence[Self], rates: Rates) -> Rates:
        """Return `rates` as altered by the periods of this kind that are in force, if any are."""
        raise NotImplementedError

    @property
    def boundaries(self) -> tuple[float, ...]:
        return self.start, self.until

    def count(self, end: float) -> int:
        inspections = 0
        if self.when:
            inspections = _count_of(replace(self.when, at=self.start, until=self.until), end)
        return len(self.boundaries) + inspections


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


@dataclass(frozen=True)
class Weather(Intervention):
    """Good and bad years, which are yet to be drawn. Until they are, the rates are left alone.

    Attributes:
        start: The time at which the first spell begins.
        every: The length of a spell.
        deviations: The standard deviation of what a spell adds to each species' growth per head.
        shared: The correlation between any two species that have weather.
    """

    kind = "weather"
    start: float
    every: float
    deviations: Amounts
    shared: float = 0.0

    @property
    def boundaries(self) -> tuple[float, ...]:
        """The weather begins no phase."""
        return ()

    def count(self, end: float) -> int:
        return max(math.ceil((end - self.start) / self.every - 1e-9), 1)

    @property
    def exposures(self) -> Array:
        """Each species' deviation, as a share of the largest."""
        exposures: Array = np.divide(self.deviations, max(self.deviations))
        return exposures

    def starts(self, spells: int) -> list[float]:
        """Return the time at which each of so many spells begins."""
        return [self.start + k * self.every for k in range(spells)]

    def drawn(self, rng: np.random.Generator, end: float) -> tuple[Amounts, ...]:
        """Return the shift in each species' growth, for each spell. A later `end` only adds more.

        Among m species, the mean of independent normal numbers is given the variance that the
        correlation asks of it, and their departures from that mean are given the rest.
        """
        normals = rng.standard_normal((self.count(end), len(self.deviations)))
        exposed = np.flatnonzero(self.deviations)
        common = normals[:, exposed].mean(axis=1, keepdims=True)
        together = math.sqrt(max(1 + (len(exposed) - 1) * self.shared, 0))
        correlated = together * common + math.sqrt(1 - self.shared) * (normals - common)
        return tuple(map(tuple, (correlated * self.deviations + 0.0).tolist()))


@dataclass(frozen=True)
class Spell(Period):
    """One span of weather. Its `shifts` are added to the growth per head, by species."""

    kind = "weather"
    shifts: Amounts

    @classmethod
    def applied(cls, in_force: Sequence[Self], rates: Rates) -> Rates:
        """Spells never overlap."""
        if not in_force:
            return rates
        shifted = (
            species if species.weather is None else replace(species, weather=shift)
            for species, shift in zip(rates.species, in_force[0].shifts, strict=True)
        )
        return replace(rates, species=tuple(shifted))

    @property
    def boundaries(self) -> tuple[float, ...]:
        """A spell begins no phase."""
        return ()

    def count(self, end: float) -> int:
        return 1


# Reports name the kinds in this order, and periods alter the rates in this order.
KINDS: tuple[type[Intervention], ...] = (Harvest, Quota, Spray, Release, Change)
