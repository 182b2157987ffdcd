"""Many runs in one cell with no interventions, made together.

A small run takes less time than setting it up and walking its timeline do. These runs have no
timeline to walk, and each step of setting them up is done for all at once, which is much quicker.
The records are the very same as those of `engine.simulate`, and a test holds them to that.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.compiled.one_cell import one_cell_for
from abm.compiled.rng import Generators
from abm.compiled.totals import BAD_RATE, CLOCK, new_totals, record_of
from abm.rates import fault_in
from abm.records import Record
from abm.setup import Setup


def simulate_together(
    setups: Sequence[Setup], generators: Sequence[Generators]
) -> Iterator[Record]:
    """Yield the record of a run for each setup and its generators.

    Every setup `is_undisturbed`, and all have the same shape of rates, world and samples.
    """
    first = setups[0]
    kernel = one_cell_for(first.system.rates.shape)
    species = first.columns.counts
    times = np.array(first.times)

    constants = kernel.numbers_of_many([setup.system.rates for setup in setups], first)
    starts = np.rint(np.multiply([setup.system.start for setup in setups], first.world.scale))
    cells = np.zeros((len(setups), len(kernel.local.roles)))
    cells[:, species] = starts
    all_totals = np.tile(new_totals(first.columns, first.times[0]), (len(setups), 1))
    all_totals[:, species] = starts
    tables = np.zeros((len(setups), len(times), first.columns.width))

    by_run = zip(setups, constants, generators, cells, all_totals, tables, strict=True)
    for setup, numbers, (rng, rng_state), cell, totals, table in by_run:
        row = 0
        while row < len(times) and sum(cell.tolist()) < setup.max_animals:
            filled = kernel.advance(cell, numbers, totals, times[row:], table[row:], rng, rng_state)
            if filled == BAD_RATE:
                raise fault_in(setup, setup.system.rates, cell[None], totals[CLOCK])
            row += filled
        phase_ends = totals[None, : first.columns.width][: row == len(times)]
        yield record_of(setup, totals, table[:row], phase_ends, {})
