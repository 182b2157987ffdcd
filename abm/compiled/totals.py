"""A run's running totals and its clock, which all the kernels keep in the same way.

They lie in one array. First come the columns of a record (see `abm.records.Columns`). Then come a
count of other events, a slot for changes that are not counted as events, the time at which each
species died out, and last the clock.
"""

import math

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import inlined
from abm.records import Columns, Record
from abm.setup import Setup
from ode_reference.model.timeline import NO_COURSE, Course

Totals = NDArray[np.float64]
Array = NDArray[np.float64]
CLOCK = -1
BAD_RATE = -1  # what a kernel returns if it meets a rate that is not valid

WINDOWS_PER_CALL = 5000  # then a kernel returns, so that Python can notice Ctrl-C
PROPOSALS_PER_WINDOW = 4000.0


def new_totals(columns: Columns, origin: float) -> Totals:
    """Return the totals of a run that has no animals yet, with its clock at `origin`."""
    return np.array([0.0] * (columns.width + 2) + [math.nan] * columns.counts.stop + [origin])


def record_of(
    setup: Setup,
    totals: Totals,
    table: Array,
    phase_ends: Array,
    pictures: dict[float, NDArray[np.int32]],
    course: Course = NO_COURSE,
) -> Record:
    """Return the record of a run, given its last totals and the rows that a kernel filled."""
    columns = setup.columns
    width = columns.width
    last = totals.tolist()
    return Record(
        columns,
        table=table[:, :width],
        phase_ends=phase_ends,
        last=totals[:width],
        events=int(last[width] + sum(last[columns.kills]) + sum(last[columns.caught])),
        died_out=tuple(last[CLOCK - columns.counts.stop : CLOCK]),
        stopped=last[CLOCK] if sum(last[columns.counts]) >= setup.max_animals else None,
        snapshots=pictures,
        by_habitat=table[:, width:].reshape(len(table), *setup.habitat_columns),
        course=course,
    )


@inlined
def record_samples(totals: Totals, times: Array, table: Array, row: int, width: int) -> int:
    """Copy the totals into the rows whose time has come. Return the next row to fill."""
    while row < len(times) and times[row] <= totals[CLOCK]:
        for column in range(width):
            table[row, column] = totals[column]
        row += 1
    return row


@inlined
def headcount(counts: Array, species: int) -> tuple[float, int]:
    """Return how many animals there are, and a bit for each species that has any."""
    animals = 0.0
    present = 0
    for i in range(species):
        animals += counts[i]
        present = 2 * present + (counts[i] > 0)
    return animals, present


@inlined
def add_gaps(sums: Array, counts: Array, expected: tuple[float, ...], gaps: float) -> None:
    """Add some gaps between proposals, in which the counts stayed the same, to a window's sums.

    `sums` is laid out as a record is. `expected` has each link's expected kills per unit of time,
    and then a spare zero, since numba cannot type an empty tuple.
    """
    links = len(expected) - 1
    species = (len(sums) - 2 * links) // 3
    for k in range(links):
        sums[species + links + k] += gaps * expected[k]
    for i in range(species):
        sums[len(sums) - species + i] += gaps * counts[i]


@inlined
def close_window(totals: Totals, sums: Array, species: int, end: float, gaps: int) -> None:
    """Move the clock to the end of a window, and add the window to the integrals.

    The times of the proposals are never drawn. They are uniform, so all gaps between them have
    the same expected length: the integrals are the exact expectation, given the events.
    """
    gap = (end - totals[CLOCK]) / gaps
    totals[CLOCK] = end
    for i in range(species):
        was_present = sums[len(sums) - species + i]
        if was_present and not totals[i] and math.isnan(totals[CLOCK - species + i]):
            totals[CLOCK - species + i] = end
    for column in range(len(sums)):
        totals[column] += gap * sums[column]
        sums[column] = 0.0
