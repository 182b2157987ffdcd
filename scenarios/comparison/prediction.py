"""What the equations expect of a setup's animals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.setup import Record, Setup
from ode_reference.integrating import VAST
from ode_reference.noise import standard_deviations
from ode_reference.programs import Array
from ode_reference.solution import Solution, Tick, solve
from scenarios.comparison.losses import Losses

BAND = 1.96  # standard deviations either way, which hold 95%

PICTURES = 4  # of the grid, in a report


@dataclass(frozen=True)
class Prediction:
    """Arrays have a row for each sample and a column for each species, and are in animals."""

    solution: Solution
    counts: Array
    half_width: Array  # of the band: BAND standard deviations, and half an animal
    max_animals: int
    losses: Losses
    overlap: Array | None = None  # on a map: see `allowing_for_map`

    def allowing_for_map(self, record: Record) -> Record:
        """An engine expects kills from its totals alone, as if the species were spread evenly.

        On a map, each interval's are multiplied by what the equations' own spread does to theirs.
        """
        if self.overlap is None:
            return record
        rows, columns = np.vstack([record.table, record.last]), record.columns.expected
        overlap = np.vstack([self.overlap, self.overlap[-1:]])[: len(rows) - 1]
        rows[1:, columns] = np.cumsum(np.diff(rows[:, columns], axis=0) * overlap, axis=0)
        return replace(record, table=rows[:-1], last=rows[-1])

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """Where the equations do not have a species at exactly zero."""
        return self.solution.logs > -np.inf

    @cached_property
    def infinite(self) -> NDArray[np.bool_]:
        """Where the equations have blown up."""
        return np.isinf(self.solution.amounts)

    @cached_property
    def judged(self) -> NDArray[np.bool_]:
        """Where a species is present, and a faithful run cannot yet have been stopped."""
        totals = np.maximum.accumulate(self.counts.sum(axis=1))
        if totals[-1] < self.max_animals:
            return self.present
        early: NDArray[np.bool_] = totals < (totals[0] + self.max_animals) / 2
        return self.present & early[:, None]

    @cached_property
    def narrow(self) -> NDArray[np.bool_]:
        """Where the band is narrow enough to prove something."""
        narrow: NDArray[np.bool_] = self.half_width <= self.counts.max(axis=0)
        return self.judged & narrow


def predict(setup: Setup, tick: Tick = lambda: None) -> Prediction:
    """`tick` is called twice for each stretch."""
    system, times, scale, overlap = setup.system, setup.times, setup.world.scale, None
    solution = solve(system, times, tick, pictured_times(times, PICTURES))
    if system.landscape:
        from ode_reference.cells.band import band_on_map

        band = band_on_map(system, system.landscape, times, tick)
        deviations, overlap = band.deviations, band.overlap
    else:
        deviations = standard_deviations(system, times, tick)
    counts, half_width = (
        solution.amounts.clip(max=VAST) * scale,
        BAND * deviations * np.sqrt(scale),
    )
    return Prediction(solution, counts, half_width + 0.5, setup.max_animals, Losses(setup), overlap)


def pictured_times(times: list[float], count: int) -> frozenset[float]:
    """Evenly spaced, from the first to the last. One alone is the last."""
    return frozenset(times[round(row)] for row in np.linspace(len(times) - 1, 0, count))
