"""A finite set of a chain's states, how it is enlarged, and how chance flows within it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ode_reference.chance.chain import Chain, Counts, Mask
from ode_reference.model.programs import Array

Indices = NDArray[np.intp]
Admits = Callable[[Counts], Mask]  # says which of some states are worth following

FEWEST_LAYERS = 4  # jumps, by which a set is enlarged at a time

# A state's key is a sum of its counts times these, which wraps around at 64 bits. Two states of a
# million share a key with a chance of about 1e-8.
_MULTIPLIERS = np.random.SeedSequence(0).generate_state(64, np.uint64).view(np.int64) | 1


def _keys_of(counts: Counts) -> NDArray[np.int64]:
    return counts @ _MULTIPLIERS[: counts.shape[1]]


class StateSet:
    """Some distinct states, in the order of their counts, so that neighbours lie close together.

    Attributes:
        counts: The states, as an array [state, column].
    """

    def __init__(self, *parts: Counts) -> None:
        counts = np.concatenate(parts)
        self._keys, firsts = np.unique(_keys_of(counts), return_index=True)
        order = np.lexsort(counts[firsts].T)
        self.counts = counts[firsts[order]]
        self._index_of_key = np.argsort(order)

    def __len__(self) -> int:
        return len(self.counts)

    def index_of(self, counts: Counts) -> Indices:
        """Return the place of each of some states in this set, or -1 where it is not in it."""
        if not len(self):
            return np.full(len(counts), -1)
        keys = _keys_of(counts)
        places = np.searchsorted(self._keys, keys).clip(max=len(self) - 1)
        return np.where(self._keys[places] == keys, self._index_of_key[places], -1)

    def spread(self, counts: Counts, chances: Array) -> Array:
        """Return the chance of each state, given those of some that are all in this set."""
        return np.bincount(self.index_of(counts), chances, len(self)).astype(float)


@dataclass(frozen=True, eq=False)
class Projection:
    """A chain on a finite set of its states.

    Chance flows among the `states`, and out to places from which it never returns. In a vector of
    chances those follow the states: first the `rim`, and then one place for each species' loss.

    Attributes:
        chain: The chain.
        states: The states that are followed.
        stops_at_loss: Whether a jump that takes the last of a species leads to the place of that
            loss. If not, it leads to a state like any other, and those places instead keep a
            tally of each species' mean catch.
    """

    chain: Chain
    states: StateSet
    stops_at_loss: bool

    @cached_property
    def _arrows(self) -> tuple[Indices, Indices, Indices, StateSet]:
        """The source, the jump and the target of all that can happen, and the rim."""
        sources, jumps, reached, lost = self._arrows_from(self.states.counts)
        targets = self.states.index_of(reached)
        is_outside = (targets < 0) & (lost < 0)
        rim = StateSet(reached[is_outside])
        targets[is_outside] = len(self.states) + rim.index_of(reached[is_outside])
        targets[lost >= 0] = len(self.states) + len(rim) + lost[lost >= 0]
        return sources, jumps, targets, rim

    def _arrows_from(self, counts: Counts) -> tuple[Indices, Indices, Counts, Indices]:
        """Return the source, the jump, the state reached, and the species then lost or else -1."""
        sources, jumps = np.nonzero(self.chain.possible(counts))
        reached = counts[sources] + self.chain.changes[jumps]
        lost = np.full(len(sources), -1)
        if self.stops_at_loss:
            falls = self.chain.totals(self.chain.changes) < 0
            is_lost = falls[jumps] & (self.chain.totals(reached) == 0)
            lost = np.where(is_lost.any(axis=1), is_lost.argmax(axis=1), -1)
        return sources, jumps, reached, lost

    @property
    def rim(self) -> StateSet:
        """The states that are one jump outside the set."""
        return self._arrows[3]

    @property
    def size(self) -> int:
        """The length of a vector of chances."""
        return len(self.states) + len(self.rim) + len(self.chain.rates.species)

    def parts_of(self, chances: Array) -> list[Array]:
        """Split chances along their last axis into those of the states, the rim and the losses."""
        return np.split(chances, [len(self.states), len(self.states) + len(self.rim)], axis=-1)

    def generator(self, time: float) -> sparse.csr_array:
        """Return the matrix Q of the master equation p' = Q p."""
        sources, jumps, targets, _ = self._arrows
        fluxes = self.chain.fluxes(self.states.counts, time)[0]
        return self._matrix(self.chain, sources, jumps, targets, fluxes)

    def _matrix(
        self, chain: Chain, sources: Indices, jumps: Indices, targets: Indices, fluxes: Array
    ) -> sparse.csr_array:
        """Return the matrix of some arrows, given the fluxes of a chain by state and jump."""
        flows = fluxes[sources, jumps]
        catches, tallies = self._tallies(chain, jumps)
        rows = np.concatenate([targets, sources, tallies]).astype(np.int32)
        columns = np.concatenate([sources, sources, sources[catches]]).astype(np.int32)
        entries = np.concatenate([flows, -flows, flows[catches]])
        return sparse.csr_array((entries, (rows, columns)), shape=(self.size, self.size))

    def _tallies(self, chain: Chain, jumps: Indices) -> tuple[Indices, Indices]:
        """Return which of some jumps are catches that are tallied, and the place of each tally."""
        processes = [jump.process for jump in chain.jumps]
        is_catch = np.array([each.is_catch for each in processes], bool)
        catches = np.flatnonzero(is_catch[jumps] & (not self.stops_at_loss))
        species = np.array([each.species for each in processes], int)
        return catches, len(self.states) + len(self.rim) + species[jumps[catches]]

    @property
    def chance_places(self) -> slice:
        """The places that hold chance, which leaves out any tallies."""
        return slice(None if self.stops_at_loss else len(self.states) + len(self.rim))

    @cached_property
    def steady_generator(self) -> sparse.csr_array:
        """The `generator` of rates that do not depend on the time."""
        return self.generator(0.0)

    @cached_property
    def faulty(self) -> Mask:
        """Which states are faulty, for rates that do not depend on the time."""
        return self.chain.fluxes(self.states.counts, 0.0)[1]

    @cached_property
    def change_of(self) -> Callable[[Array, float], tuple[Array, Mask]]:
        """A function of p and the time, which gives Q p and the faulty states.

        It works out again only the jumps that depend on the time.
        """
        counts = self.states.counts
        steady_chain, sources, jumps, targets = self._part(timed=False)
        fluxes, always_faulty = steady_chain.fluxes(counts, 0.0)
        steady = self._matrix(steady_chain, sources, jumps, targets, fluxes)
        timed_chain, sources, jumps, targets = self._part(timed=True)
        catches, tallies = self._tallies(timed_chain, jumps)

        def change(chances: Array, time: float) -> tuple[Array, Mask]:
            fluxes, is_faulty = timed_chain.fluxes(counts, time)
            flows = fluxes[sources, jumps] * chances[sources]
            arriving = np.bincount(targets, flows, self.size)
            arriving = arriving + np.bincount(tallies, flows[catches], self.size)
            leaving = np.bincount(sources, flows, self.size)
            return steady @ chances + arriving - leaving, is_faulty | always_faulty

        return change

    def _part(self, timed: bool) -> tuple[Chain, Indices, Indices, Indices]:
        """Return the chain of the timed jumps or of the others, and the arrows of its jumps."""
        sources, jumps, targets, _ = self._arrows
        is_in_part = np.array([jump.is_timed == timed for jump in self.chain.jumps], bool)
        kept = is_in_part[jumps]
        renumbered = is_in_part.cumsum()[jumps[kept]] - 1
        return replace(self.chain, timed=timed), sources[kept], renumbered, targets[kept]

    def enlarged(self, seeds: Counts, layers: int, admits: Admits, most: int) -> "Projection":
        """Return the projection with some states of the rim added, and those beyond them.

        Args:
            seeds: The states of the rim to start from.
            layers: How many jumps out from the set to go.
            admits: Says which states may be added.
            most: The number of states at which to add no further layer.
        """
        layer = seeds
        added = [layer]
        seen = set(_keys_of(layer).tolist())
        for _ in range(layers - 1):
            if not len(layer) or len(self.states) + len(seen) >= most:
                break
            _, _, reached, lost = self._arrows_from(layer)
            reached = reached[(lost < 0) & (self.states.index_of(reached) < 0) & admits(reached)]
            rows = {key: row for row, key in enumerate(_keys_of(reached).tolist())}
            layer = reached[[row for key, row in rows.items() if key not in seen]]
            seen.update(rows)
            added.append(layer)
        return Projection(self.chain, StateSet(self.states.counts, *added), self.stops_at_loss)
