"""What the equations expect of a setup's animals, and where a run's counts lie against that.

Chance scatters the counts of a faithful run around the solution of the equations. The *band* is the
range that holds 95% of them, by the linear noise approximation (`ode_reference.solve.noise`).

That is a theory for large numbers, and knows nothing of extinction. So a count at which a species
is gone for good, while the equations keep it, is set apart as *lost*. Every other count is an
*ordinary* one, and is held against the band.

With weather or triggers, each run is held against the equations and the band of its own course.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.records import Record
from abm.setup import Setup
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Array
from ode_reference.model.timeline import Course
from ode_reference.model.walk import Tick
from ode_reference.solve.integrator import VAST
from ode_reference.solve.noise import BAND_TOLERANCE, standard_deviations
from ode_reference.solve.solution import TOLERANCE, Solution, solve
from scenarios.comparison.losses import Losses

BAND = 1.96  # standard deviations either way, which hold 95%
ONE_ANIMAL = 1 - 1e-9  # allowing for the solver's rounding
PICTURES = 4  # of the grid, in a report

# The tolerances of the solution and of its band. Those of a run's own course are looser, since
# every run needs them, and the solver starts afresh in each spell of weather.
_TOLERANCES = TOLERANCE, BAND_TOLERANCE
_TOLERANCES_OF_A_COURSE = 1e-9, 1e-6


class Place(IntEnum):
    """Where one count lies against the band. The codes are whole numbers, to fill arrays."""

    INSIDE = 0
    OUTSIDE = 1
    LOST = 2  # the species is gone for good, while the equations keep an animal or more
    LEFT_OUT = 3  # the band is too wide to prove anything
    NO_COUNT = 4  # the count is not judged: see `Prediction.judged`


@dataclass(frozen=True)
class Prediction:
    """The solution of a setup's equations at its sample times, with the band around it.

    Its arrays have a row for each sample and a column for each species.

    Attributes:
        solution: The solution, in model units.
        counts: The same, in animals.
        half_width: Half the width of the band, in animals: `BAND` standard deviations, and half an
            animal because counts are whole.
        max_animals: The total at which a run is stopped.
        losses: Tells which zeros in a run are final.
        overlap: On a map, the factor by which the spread of the species over it changes the kills,
            by sampling interval and link. It is None with no map.
    """

    solution: Solution
    counts: Array
    half_width: Array
    max_animals: int
    losses: Losses
    overlap: Array | None = None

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
        greatest_total = np.maximum.accumulate(self.counts.sum(axis=1))
        if greatest_total[-1] < self.max_animals:
            return self.present
        early: NDArray[np.bool_] = greatest_total < (greatest_total[0] + self.max_animals) / 2
        return self.present & early[:, None]

    @cached_property
    def narrow(self) -> NDArray[np.bool_]:
        """Where counts are judged, and the band is narrow enough to prove something."""
        narrow: NDArray[np.bool_] = self.half_width <= self.counts.max(axis=0)
        return self.judged & narrow

    def in_band(self, record: Record) -> NDArray[np.bool_]:
        """Return whether each count of a run lies in the band. Once stopped, a run has left it."""
        sampled = len(record.table)
        inside = np.zeros(self.counts.shape, bool)
        misses = np.abs(record.counts - self.counts[:sampled])
        inside[:sampled] = misses <= self.half_width[:sampled]
        return inside

    def places_of(self, record: Record) -> NDArray[np.int8]:
        """Return the `Place` of each count of a run. Each rule overrides those before it."""
        places = np.where(self.in_band(record), Place.INSIDE, Place.OUTSIDE).astype(np.int8)
        places[~self.narrow] = Place.LEFT_OUT
        outlasting = self.infinite.copy()  # the run goes on past a blow-up
        outlasting[len(record.table) :] = False
        places[outlasting] = Place.OUTSIDE
        gone = self.losses.gone_for_good(record)
        places[gone & (self.counts >= ONE_ANIMAL)] = Place.LOST
        places[~self.judged & ~outlasting] = Place.NO_COUNT
        return places

    def allowing_for_map(self, record: Record) -> Record:
        """Return the record with the expected kills of each interval multiplied by the overlap.

        An engine expects kills from its totals alone, as if the species were spread evenly.
        """
        if self.overlap is None:
            return record
        rows = np.vstack([record.table, record.last])
        expected = record.columns.expected
        overlap = np.vstack([self.overlap, self.overlap[-1:]])[: len(rows) - 1]
        rows[1:, expected] = np.cumsum(np.diff(rows[:, expected], axis=0) * overlap, axis=0)
        return replace(record, table=rows[:-1], last=rows[-1])


def predict(setup: Setup, tick: Tick = lambda: None, course: Course | None = None) -> Prediction:
    """Solve a setup's equations and their band. `tick` is called twice for each stretch.

    They follow the `course` of a run. With none, they have no weather, and decide for themselves.
    """
    system = setup.system if course is None else setup.system.along(course)
    times = setup.times
    scale = setup.world.scale
    tolerance, band_tolerance = _TOLERANCES if course is None else _TOLERANCES_OF_A_COURSE
    solution = solve(system, times, tick, pictured_times(times, PICTURES), tolerance)
    system = system.decided(solution.course)
    if system.has_map:
        from ode_reference.solve.map_noise import map_band

        band = map_band(system, times, tick)
        deviations = band.deviations
        overlap = band.overlap
    else:
        deviations = standard_deviations(system, times, tick, band_tolerance)
        overlap = None
    return Prediction(
        solution=solution,
        counts=solution.amounts.clip(max=VAST) * scale,
        half_width=BAND * deviations * np.sqrt(scale) + 0.5,
        max_animals=setup.max_animals,
        losses=Losses(setup),
        overlap=overlap,
    )


def pictured_times(times: list[float], count: int) -> frozenset[float]:
    """Return `count` of the times, evenly spaced from the first to the last. One is the last."""
    return frozenset(times[round(row)] for row in np.linspace(len(times) - 1, 0, count))


def equations_densities(solution: Solution, landscape: Landscape) -> Array:
    """Return the equations' densities, by time, habitat and species.

    A density is the amount that there would be if the whole map were like that habitat.
    """
    return solution.by_habitat / landscape.shares[:, None]


def distance(counts: Array, expected: Array) -> float:
    """Return the root-mean-square difference of two arrays that are by time and species.

    Each species' differences are divided by its mean in `expected`, so the result has no unit.
    Missing counts are passed over, and so is a species of which none are expected.
    """
    means = expected.mean(axis=0)
    relative = (counts - expected)[:, means > 0] / means[means > 0]
    known = relative[~np.isnan(relative)]
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(known**2))) if known.size else math.nan


def gap_of(record: Record, expected: Array) -> float:
    """Return a run's `distance` from the expected counts, or infinity if it was stopped."""
    return math.inf if record.stopped is not None else distance(record.counts, expected)
