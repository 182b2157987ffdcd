"""The cells of a map, gathered into parts, and the flow between those.

Cells that the map does not tell apart, such as those of one column in a strip, always have the same
densities. So they are solved for once, and nothing is lost.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ode_reference.landscape import Landscape
from ode_reference.programs import Array

Labels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Parts:
    landscape: Landscape
    of_cell: Labels

    @cached_property
    def shares(self) -> Array:
        """Of all the cells."""
        return np.bincount(self.of_cell) / len(self.of_cell)

    @cached_property
    def habitat(self) -> Labels:
        habitat = np.empty(len(self.shares), np.intp)
        habitat[self.of_cell] = self.landscape.habitat_of
        return habitat

    @cached_property
    def crossings(self) -> list[sparse.coo_matrix]:
        """By species: the amount that goes [to, from] a part, for each unit of density there."""
        land, count, crossings = self.landscape, len(self.shares), []
        if land.jump:
            to, source = np.indices((count, count)).reshape(2, -1)
            chances = self.shares[to] * self.shares[source]
        else:
            to, source = self.of_cell[land.ways.ravel()], self.of_cell.repeat(4)
            chances = np.full(len(to), 1 / len(to))
        closed, leaving = land.factor("closed")[self.habitat], land.factor("move")[self.habitat]
        for i, move in enumerate(land.moves):
            made = (to != source) & (closed[to, i] + closed[source, i] == 0)
            entries = (move * leaving[source, i] * chances)[made], (to[made], source[made])
            crossings.append(sparse.csr_matrix(entries, (count, count)).tocoo())
        return crossings

    @cached_property
    def flow(self) -> sparse.csr_matrix:
        """Times the densities, by species and then part, it gives their change by movement."""
        net = (each - sparse.diags(np.ravel(each.sum(axis=0))) for each in self.crossings)
        return sparse.block_diag([sparse.diags(1 / self.shares) @ each for each in net], "csr")


@lru_cache(maxsize=4)
def alike(landscape: Landscape) -> Parts:
    """The fewest parts in which all cells have one habitat, and neighbours in the same parts.

    They are found by splitting until nothing changes. A maze would take too long, and gain little.
    """
    labels = landscape.habitat_of.astype(np.intp)
    for _ in range(sum(landscape.size)):
        finer = labels
        for neighbours in () if landscape.jump else np.sort(labels[landscape.ways], axis=1).T:
            finer = np.unique(finer * len(labels) + neighbours, return_inverse=True)[1]
        if finer.max() == labels.max():
            return Parts(landscape, labels)
        if (labels := finer).max() > max(len(labels) / 4, 200):
            break
    return apart(landscape)


def apart(landscape: Landscape) -> Parts:
    return Parts(landscape, np.arange(landscape.cells))
