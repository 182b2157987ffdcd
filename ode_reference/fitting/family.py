"""A system with some of its values left free, and the vector by which a search moves them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import Unsolvable

WIDEST_INTERVAL = 10.0  # a value is not determined if its interval spans more than this factor
NOT_ALLOWED = "their values are not ones that a scenario can have"

Interval = tuple[float, float, float]  # a value, and the low and the high end of its 95% interval


@dataclass(frozen=True)
class Parameter:
    """One free value. A search moves its *coordinate*, which is of the order of 1.

    Attributes:
        key: What the user calls it.
        scale: How the value follows from the coordinate c. It is `unit` times exp(c), times c, or
            over c. With the last two, c = 0 gives a simpler model: no handling time, or no limit.
        unit: A typical value, in the units of the data. Its sign is that of every value.
        low: The least coordinate that a search may try.
        high: The greatest.
    """

    key: str
    scale: Literal["log", "linear", "reciprocal"]
    unit: float
    low: float = 0.0
    high: float = np.inf

    def value_at(self, coordinate: float) -> float:
        """Return the value, in the units of the data."""
        if self.scale == "log":
            return float(self.unit) * (math.exp(coordinate) if coordinate < 700 else math.inf)
        if self.scale == "linear":
            return float(self.unit * coordinate)
        return float(self.unit) / float(coordinate) if coordinate else math.inf

    def interval(self, best: float, lower: float, upper: float) -> Interval:
        """Return a value and its interval, given their coordinates."""
        if self.scale != "log":
            lower = max(lower, 0.0)
        low, high = sorted([self.value_at(lower), self.value_at(upper)])
        return self.value_at(best), low, high


def undetermined_among(estimates: Mapping[str, Interval]) -> list[str]:
    """Return the keys whose intervals reach zero or infinity, or are too wide to be of use."""
    keys = []
    for key, (_, low, high) in estimates.items():
        least, most = sorted([abs(low), abs(high)])
        if not (least > 0 and most <= WIDEST_INTERVAL * least < np.inf):
            keys.append(key)
    return keys


class InitialGuess(NamedTuple):
    """Coordinates to start a search from, and the share of the duration to fit them to first."""

    coordinates: Array
    window: float = 1.0


@dataclass(frozen=True)
class ModelFamily:
    """All the systems that differ only in some free values.

    Attributes:
        name: What the model is called.
        parameters: The free values, in the order of the coordinates.
        system_with: Gives the system for a value of each key, or None if they are not allowed.
        guesses: Gives the places for a search to start from. It is told of the best coordinates of
            the next simpler family, if there is one.
    """

    name: str
    parameters: tuple[Parameter, ...]
    system_with: Callable[[Mapping[str, float]], System | None]
    guesses: Callable[["ModelFamily", Sequence[Array]], Iterable[InitialGuess]]

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest coordinates."""
        low = np.array([parameter.low for parameter in self.parameters])
        high = np.array([parameter.high for parameter in self.parameters])
        return low, high

    @property
    def is_log(self) -> list[bool]:
        """For each coordinate, whether it is a logarithm."""
        return [parameter.scale == "log" for parameter in self.parameters]

    def values_at(self, coordinates: Iterable[float]) -> dict[str, float]:
        """Return each free value by its key, in the units of the data."""
        pairs = zip(self.parameters, coordinates, strict=True)
        return {parameter.key: parameter.value_at(each) for parameter, each in pairs}

    def system_at(self, coordinates: Array) -> System:
        """Return the system at some coordinates. Raise `Unsolvable` if there is none."""
        system = self._recent_systems(*coordinates.tolist())
        if system is None:
            raise Unsolvable(NOT_ALLOWED)
        return system

    @cached_property
    def _recent_systems(self) -> Callable[..., System | None]:
        """The systems are kept for a while, since a change of the noise leaves them as they are."""

        @lru_cache(maxsize=32)
        def system_at(*coordinates: float) -> System | None:
            return self.system_with(self.values_at(coordinates))

        return system_at

    def extended(self, simpler: Array) -> Array:
        """Return the coordinates at which this family is a simpler one that is nested in it."""
        return np.pad(simpler, (0, len(self.parameters) - len(simpler)))

    def only_starts(self, coordinates: Array, species: Sequence[bool]) -> list[bool]:
        """Return for each coordinate whether all that it sets is the start of some such species."""
        system = self.system_at(coordinates)

        def is_only_a_start(index: int) -> bool:
            moved = coordinates.copy()
            moved[index] += 0.01
            other = self.system_with(self.values_at(moved))
            if other is None or replace(other, start=system.start) != system:
                return False
            changed = np.not_equal(other.start, system.start)
            return bool(changed.any() and np.asarray(species)[changed].all())

        return [is_only_a_start(index) for index in range(len(coordinates))]
