"""How many states an exact answer needs, and how long it takes, foreseen from the equations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ode_reference.chance.chain import Chain, Counts
from ode_reference.model.timeline import System
from ode_reference.solve.noise import standard_deviations
from ode_reference.solve.trajectory import Trajectory

PRECISE = 1e-3  # with more chance than this unaccounted for, a mean is not given
FEW_STATES = 300  # up to this many, a dense method takes steps of any length
MOST_STATES = 1_000_000  # that are followed at once
SEASONS_COST = 4  # under seasons, a state counts as this many
TICKS_PER_STEP = 1000  # of the fastest state's clock: in more, the chances could outrun their set

_TIMES = 41  # at which the size is foreseen
_SECONDS_PER_ENTRY = 2e-9
_ENTRIES_PER_EVENT = 40


class Size(NamedTuple):
    """What following a run is foreseen to take. Either figure may be out by a factor of ten.

    Attributes:
        states: The most states that are followed at once.
        entries: The work, in entries of a sparse matrix that are applied to a vector.
    """

    states: float
    entries: float

    @property
    def seconds(self) -> float:
        """The time of that work."""
        return self.entries * _SECONDS_PER_ENTRY


class Overspent(Exception):
    """A solution needs more work than it was allowed."""


@dataclass
class Allowance:
    """What a solution may spend, and what it may leave unaccounted for to save work.

    Attributes:
        left: The work that it may still do. It is counted in a `Size`'s entries, and not timed.
        tolerance: A chance that need not be accounted for, however cheap that would be.
    """

    left: float = math.inf
    tolerance: float = 0.0

    @classmethod
    def of_events(cls, events: float, tolerance: float) -> "Allowance":
        """Return the allowance that is worth this many events of the compiled engine."""
        return cls(events * _ENTRIES_PER_EVENT, tolerance)

    def spend(self, entries: float) -> None:
        """Take note of work that is about to be done, or raise `Overspent` if it is too much."""
        self.left -= entries
        if self.left < 0:
            raise Overspent


def tolerance_for(states: int) -> float:
    """Return the chance that may go unaccounted for. It is greater where precision is dear.

    Where predators and prey swing, each further digit would take several times the work.
    """
    return min(1e-10 * max(states / 4000, 1) ** 8, PRECISE / 2)


def ceilings_for(trajectory: Trajectory, scale: float) -> Counts:
    """Return, for each species, a count that is far beyond any that its equations reach."""
    peaks = trajectory.amounts.max(axis=0) * scale
    return np.asarray((10 * peaks).clip(500, 1e12), np.int64)


class SizeForecast:
    """The equations' amounts and linear noise, from which to foresee the size at any scale."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._system = trajectory.system
        rows = np.linspace(0, len(trajectory.times) - 1, _TIMES).astype(int)
        rows = np.union1d(rows, trajectory.amounts.argmax(axis=0))
        self._times = trajectory.times[rows]
        self._amounts = trajectory.amounts[rows]
        self._deviations = standard_deviations(self._system, self._times)

    def size_at(self, scale: float) -> Size:
        """Return the size with `scale` animals to a model unit."""
        system = self._system
        counts = self._amounts * scale
        # Where the equations are unstable, the linear noise grows far beyond what the animals do.
        deviations = np.fmin(self._deviations * math.sqrt(scale), counts.max(axis=0) / 2 + 2)
        tops = counts + 6 * deviations + 6
        widths = tops - (counts - 6 * deviations).clip(min=0)
        widths[:, ~counts.any(axis=0)] = 1

        chain = Chain(system.rates, scale)
        busy = chain.species_of[len(system.start) :]
        widths = np.column_stack([widths, 3 * np.sqrt(tops[:, busy])])
        free = dimensions_of(system, scale)
        states = np.sort(widths)[:, widths.shape[1] - free :].prod(axis=1)

        crowded = np.pad(counts + 3 * deviations, ((0, 0), (0, len(busy)))).clip(max=1e15)
        chains = {rates: Chain(rates, scale) for rates in map(system.rates_at, self._times)}
        paces = [
            chains[system.rates_at(time)].fluxes(state[None].astype(np.int64), time)[0].sum()
            for time, state in zip(self._times, crowded, strict=True)
        ]
        entries = float(np.mean(states * paces)) * system.duration * (len(chain.jumps) + 1)
        is_timed = any(rates.timed for rates in chains)
        if states.max() < FEW_STATES and not is_timed:
            entries = 0.0
        return Size(states.max(), entries * (SEASONS_COST**2 if is_timed else 1))


def dimensions_of(system: System, scale: float) -> int:
    """Return in how many directions the counts can spread. An epidemic's total cannot."""
    chains = [Chain(rates, scale) for rates in set(system.rates_in_force[:_TIMES])]
    directions = np.eye(len(chains[0].species_of))
    sprayed = [directions[np.flatnonzero(spray.amounts)] for spray in system.sprays]
    changes = np.concatenate([0 * directions, *sprayed, *(chain.changes for chain in chains)])
    return int(np.linalg.matrix_rank(changes))
