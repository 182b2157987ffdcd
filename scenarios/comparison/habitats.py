"""Where were the animals? Each habitat's density, beside that of the equations."""

from collections.abc import Sequence

import numpy as np

from abm.setup import Record, Setup
from ode_reference.landscape import Landscape
from ode_reference.programs import Array
from ode_reference.solution import Solution
from scenarios.comparison.estimates import mean_of
from scenarios.comparison.history import AnimalsAndEquations

# A density is in model units: it is the amount that there would be if the whole map were like it.
# Arrays of them are by time, habitat and species.


def equations_densities(solution: Solution, landscape: Landscape) -> Array:
    return solution.by_habitat / landscape.shares[:, None]


def animals_densities(record: Record, setup: Setup) -> Array:
    return record.by_habitat / setup.world.scale / setup.landscape.shares[:, None]


def mean_densities(
    records: Sequence[Record], setup: Setup, solution: Solution
) -> list[list[AnimalsAndEquations]]:
    """By habitat and species: over the samples, in the runs that were not stopped."""
    expected = equations_densities(solution, setup.landscape).mean(axis=0)
    runs = [animals_densities(r, setup).mean(axis=0) for r in records if r.stopped is None]
    by_run = np.reshape(runs, (len(runs), *expected.shape))
    return [
        [AnimalsAndEquations(mean_of(by_run[:, h, i]).clipped(0), e) for i, e in enumerate(row)]
        for h, row in enumerate(expected.tolist())
    ]
