"""The solution of the equations, followed finely enough to show every peak and trough.

A run's samples can be far apart, and would miss them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import System
from ode_reference.model.walk import Tick, no_tick
from ode_reference.solve.integrator import VAST
from ode_reference.solve.solution import Solution, solve

FEWEST_POINTS = 3_000
MOST_POINTS = 200_000
POINTS_PER_GENERATION = 20  # no small cycle is shorter than about six generations
STATES = 600  # the number of moments that stand for the run in a mean over time


class Low(NamedTuple):
    """A low point of one species: its amount in model units, when it comes, and whose it is."""

    amount: float
    time: float
    species: int


class States(NamedTuple):
    """Some times at which the same rates are in force, with the amounts [time, species]."""

    rates: Rates
    times: Array
    amounts: Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A system's solution and its landmarks. Nothing is solved until it is asked for.

    Attributes:
        system: The system. Its amounts, like all here, are in model units.
        tick: What to call after each stretch that is solved.
    """

    system: System
    tick: Tick = no_tick

    @cached_property
    def solution(self) -> Solution:
        """The solution at many evenly spaced times, and at the start of every stretch."""
        system = self.system
        wanted = POINTS_PER_GENERATION * system.pace * system.duration
        even = system.sample_times(math.ceil(min(max(wanted, FEWEST_POINTS), MOST_POINTS)))
        return solve(system, sorted({*even, *self._stretch_starts}), self.tick)

    @cached_property
    def decided(self) -> System:
        """The system, with every decision as the equations made it."""
        system = self.system
        return system.decided(self.solution.course) if system.is_undecided else system

    @cached_property
    def without_map(self) -> "Trajectory":
        """The trajectory of the same system, well mixed."""
        return Trajectory(self.system.without_map) if self.system.has_map else self

    @property
    def times(self) -> Array:
        """The times of the solution."""
        return self.solution.times

    @cached_property
    def amounts(self) -> Array:
        """The amounts as an array [time, species], with none above VAST."""
        return self.solution.amounts.clip(max=VAST)

    @cached_property
    def peak(self) -> float:
        """The greatest amount of all species together."""
        return float(self.amounts.sum(axis=1).max())

    @cached_property
    def usual(self) -> Array:
        """Each species' order of magnitude."""
        return usual_amounts(self.amounts, self.system.start)

    @cached_property
    def states(self) -> list[States]:
        """The solution at STATES evenly spaced times, gathered by the rates in force."""
        system = self.decided
        middles = system.origin + system.duration * (np.arange(STATES) + 0.5) / STATES
        all_rows = np.searchsorted(self.times, middles).clip(max=len(self.times) - 1)
        states = []
        for rates, group in groupby(all_rows, lambda row: system.rates_at(float(self.times[row]))):
            rows = list(group)
            states.append(States(rates, self.times[rows], self.amounts[rows]))
        return states

    @cached_property
    def cycles(self) -> float:
        """How many of the quickest species' cycles would fit in the run, or 0 if none cycles.

        The teeth that pulses make are not cycles.
        """
        opens_stretch = np.isin(self.times, self._stretch_starts)
        is_tooth = opens_stretch | np.roll(opens_stretch, -1)
        most = 0.0
        for logs in self.solution.logs.clip(min=-1e100).T:
            peaks = [row for row in peaks_of(logs, 0.05) if not is_tooth[row]]
            if len(peaks) > 1:
                period = float(np.median(np.diff(self.times[peaks])))
                most = max(most, self.system.duration / period)
        return most

    def trough(self, species: int, recovery: float = 0.0) -> Low | None:
        """Return the first of the deepest troughs from which a species climbs back to `recovery`.

        Returns None if it has no such trough.
        """
        logs = self.solution.logs[:, species]
        rim = np.minimum(np.maximum.accumulate(logs), _highest_to_come(logs))
        comes_back = _highest_to_come(self.amounts[:, species]) >= recovery
        rows = np.flatnonzero((logs + 1e-6 < rim) & comes_back & np.isfinite(logs))
        if not len(rows):
            return None
        # The troughs of a cycle are equal, and only rounding would choose between them.
        row = rows[np.argmax(logs[rows] < logs[rows].min() + 0.01)]
        while logs[row + 1] < logs[row]:
            row += 1
        return self._low_at(row, species)

    @cached_property
    def lowest(self) -> Low:
        """The least that any species has to live through: a trough, or the level that it keeps.

        A start from which it only grows does not count, and nor does a fall without end. If there
        are no animals at all, the amount is infinite.
        """
        lows = [Low(math.inf, self.system.origin, 0)]
        late = np.searchsorted(self.times, self.system.origin + 0.9 * self.system.duration)
        for species, amounts in enumerate(self.amounts.T):
            rows = [int(amounts.argmax())]  # a species that never has more must live at its peak
            keeps_its_level = amounts[-1] > 0.9 * amounts[late:].max()
            if keeps_its_level:
                rows.append(-1)
            lows += [self._low_at(row, species) for row in rows if amounts[row]]
            if trough := self.trough(species):
                lows.append(trough)
        return min(lows)

    def _low_at(self, row: int, species: int) -> Low:
        return Low(float(self.amounts[row, species]), float(self.times[row]), species)

    @property
    def _stretch_starts(self) -> list[float]:
        return [stretch.start for stretch in self.system.stretches]


def usual_amounts(amounts: Array, start: Amounts) -> Array:
    """Return each species' order of magnitude. One that is never there borrows the others'."""
    ceiling = 1e6 * (max(start) or 1e9)  # so that an explosion does not set it
    means = amounts.clip(0, ceiling).mean(axis=0)
    return np.where(means > 0, means, means.max() or 1.0)


def _highest_to_come(series: Array) -> Array:
    """Return, for each point of a series, its greatest value from there on."""
    return np.maximum.accumulate(series[::-1])[::-1]


def peaks_of(series: Array, height: float) -> list[int]:
    """Return the indices at which a series has risen by more than `height`, and falls as much."""
    directions = np.sign(np.diff(series))
    turns = np.flatnonzero(directions[1:] != directions[:-1]) + 1
    peaks = []
    extreme = 0  # the highest point of the present rise, or the lowest of the present fall
    rising = False
    for index in [*turns.tolist(), len(series) - 1]:
        onward = (series[index] - series[extreme]) * (1 if rising else -1)
        if onward > 0:
            extreme = index
        elif onward < -height:
            if rising:
                peaks.append(extreme)
            extreme = index
            rising = not rising
    return peaks
