"""Groups of parts, few enough for the band to follow the covariance of every pair of them.

Parts that are alike are groups as they stand, and then the band is exact. If there are too many,
a group is one habitat within a square block. The groups are then the patches of a coarser model,
whose animals cross between them so as to have the very amounts that the cells' equations give.
"""

from functools import cached_property

import numpy as np

from ode_reference.cells.parts import Labels, Parts, alike, apart
from ode_reference.landscape import Landscape
from ode_reference.programs import Array

MOST_EXACT, MOST_IN_BLOCKS = 200, 128  # groups times species


class Groups:
    def __init__(self, landscape: Landscape) -> None:
        species = len(landscape.moves)
        self.parts: Parts = alike(landscape)
        self.of_part: Labels = np.arange(len(self.parts.shares))
        self._distances = np.ones(1)
        if len(self.of_part) > max(MOST_EXACT // species, len(landscape.habitats)):
            self.parts = apart(landscape)
            self.of_part = _blocks(landscape, MOST_IN_BLOCKS // species)
            self._distances = _distances(landscape, self.of_part)
        self.count = int(self.of_part.max()) + 1

    @cached_property
    def habitat(self) -> Labels:
        habitat = np.empty(self.count, np.intp)
        habitat[self.of_part] = self.parts.habitat
        return habitat

    def amounts(self, densities: Array) -> Array:
        """The last axis, which is by part, is summed by group."""
        rows = (densities * self.parts.shares).reshape(-1, len(self.of_part))
        if self.count < len(self.of_part):
            rows = np.array([np.bincount(self.of_part, row) for row in rows])
        return rows.reshape(*densities.shape[:-1], self.count)

    def flow(self, species: int, profile: Array) -> Array:
        """The rates per head [to, from] each group, and on the diagonal those of leaving it.

        Most who cross a border soon cross back, so the exchange counts for less the further apart
        two groups' middles are. The net flow is kept.
        """
        crossings, count = self.parts.crossings[species], self.count
        pairs = self.of_part[crossings.row] * count + self.of_part[crossings.col]
        summed = np.bincount(pairs, crossings.data * profile[crossings.col], count**2)
        gross = summed.reshape(count, count) * (1 - np.eye(count))
        net, exchange = gross - gross.T, (gross + gross.T) / 2
        lost = np.minimum(exchange * (1 - 1 / self._distances), exchange - np.abs(net) / 2)
        rates: Array = (gross - lost.clip(min=0)) / self.amounts(profile).clip(min=1e-300)
        np.fill_diagonal(rates, -rates.sum(axis=0))
        return rates


def _blocks(landscape: Landscape, most: int) -> Labels:
    (x, y), side = np.nonzero(landscape.grid >= 0), 1
    while True:
        side += 1 + side // 8
        blocks = x // side * landscape.size[1] + y // side
        keys = blocks * len(landscape.habitats) + landscape.habitat_of
        groups: Labels = np.unique(keys, return_inverse=True)[1]
        if groups.max() < max(most, len(landscape.habitats)):
            return groups


def _distances(landscape: Landscape, groups: Labels) -> Array:
    squares = np.zeros(1)
    for places, length in zip(np.nonzero(landscape.grid >= 0), landscape.size, strict=True):
        middles = np.bincount(groups, places) / np.bincount(groups)
        gaps = np.abs(middles[:, None] - middles)
        squares = squares + (gaps if landscape.walls else np.minimum(gaps, length - gaps)) ** 2
    distances: Array = np.sqrt(squares).clip(min=1)
    return distances
