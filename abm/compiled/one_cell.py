"""The kernel for one cell, where the state is just a few counts.

Working out an event from the counts, and then the counts from the event, would keep a processor
waiting. So the event is guessed from the rates of a few events ago, and is then checked
against the true ones. That seldom moves it, and meanwhile the processor has gone on to the next.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from abm.compiled.events import events_of
from abm.compiled.jit import compiled, kernel
from abm.compiled.numba_internals import scratch
from abm.compiled.rng import load, store, uniform
from abm.compiled.totals import (
    BAD_RATE,
    CLOCK,
    PROPOSALS_PER_WINDOW,
    WINDOWS_PER_CALL,
    Array,
    Totals,
    add_gaps,
    close_window,
    headcount,
    record_samples,
)
from abm.rates import local_rules, numbers_for
from abm.records import Columns
from abm.setup import Setup
from ode_reference.model.expressions import Term, number
from ode_reference.model.programs import Program
from ode_reference.model.rates import Rates

Constants = tuple[Array, Array, Array, float]

GUESS_AGE = 16  # proposals, after which the rates to guess from are brought up to date


class OneCellKernel:
    """The kernel for one shape of rates in one cell, and the numbers that it is given."""

    def __init__(self, shape: Rates) -> None:
        self.local = local_rules(shape)
        self.columns = Columns.of(shape)
        self.events = events_of(shape)
        self.edges = Program(_running_sums([event.rate for event in self.events]))
        restocked = number("restocked")
        roles = range(len(self.local.roles))
        changes = [e.changes[r] + restocked * (e.killed == r) for e in self.events for r in roles]
        self.changes = Program([*changes, *(0.0 for _ in roles)])  # by event, or none; then role
        self.expected = Program([*self.local.expected_kills, 0.0])

    def state(self, setup: Setup) -> tuple[Array, Array]:
        """Return what the kernel works on, and a view of its counts by cell and role."""
        counts = np.zeros((1, len(self.local.roles)))
        return counts[0], counts

    def numbers(self, rates: Rates, setup: Setup) -> Constants:
        """Return the constants of the rates and of the expected kills, the changes and the cap."""
        return self.numbers_of_many([rates], setup)[0]

    def numbers_of_many(self, all_rates: Sequence[Rates], setup: Setup) -> list[Constants]:
        """Return the `numbers` of each of some rates of this shape, in one setup's world."""
        restocked = {"restocked": float(setup.restock)}
        each = [numbers_for(rates, setup.world) | restocked for rates in all_rates]
        by_name = np.array([list(numbers.values()) for numbers in each], float).T
        numbers = dict(zip(each[0], by_name, strict=True))
        changes = self.changes.across(self.changes.constants(numbers), by_name, 0.0)
        parts = self.edges.constants(numbers), self.expected.constants(numbers), changes
        for_edges, for_expected, changes = (
            part.reshape(len(part), len(each)).T.copy() for part in parts
        )
        cap = float(setup.max_animals)
        return [
            (*constants, cap) for constants in zip(for_edges, for_expected, changes, strict=True)
        ]

    @cached_property
    def advance(self) -> Callable[..., int]:
        """The kernel itself, which is compiled or loaded when it is first called."""
        edges_of = compiled(self.edges)
        expected_kills = compiled(self.expected)
        species_of = tuple(role.species for role in self.local.roles)
        species = self.columns.counts.stop
        roles = len(species_of)
        width = self.columns.width
        columns = tuple(event.tally for event in self.events)
        kinds = len(columns)
        outcomes = len(columns) + 1
        bounds = len(columns) + 2

        def advance(
            cell: Array,
            numbers: Constants,
            totals: Totals,
            times: Array,
            table: Array,
            rng: np.random.Generator,
            rng_state: NDArray[uint64],
        ) -> int:
            """Work towards the last of `times`. Return the rows of `table` filled, or BAD_RATE."""
            for_edges, for_expected, changes, max_animals = numbers
            state = load(rng_state)
            row = 0
            counts = scratch(roles)
            by_species = scratch(species)
            sums = scratch(width)
            tallies = scratch(outcomes)
            starts = scratch(bounds)  # of each outcome's share of the rate; the last is no event
            starts[outcomes] = math.inf
            for role in range(roles):
                counts[role] = cell[role]
            for _ in range(WINDOWS_PER_CALL):
                animals, present = headcount(totals, species)
                if animals >= max_animals:
                    break
                at_first = edges_of(counts, for_edges, 0.0, 0.0)
                rate = at_first[-1] * (1 + 2 / math.sqrt(animals + 9))
                if not rate < math.inf:
                    row = BAD_RATE
                    break
                row = record_samples(totals, times, table, row, width)
                if row == len(times):
                    break
                # Among few animals the rates soon change, and one that has fallen wastes proposals.
                longest = min(PROPOSALS_PER_WINDOW, 100 + animals) / rate
                span = min(times[row] - totals[CLOCK], longest)
                end = min(totals[CLOCK] + longest, times[row])
                proposals = rng.poisson(rate * span)
                gaps = 0
                while True:
                    for i in range(species):
                        by_species[i] = counts[i]
                    for role in range(species, roles):
                        by_species[species_of[role]] += counts[role]
                    u, state = uniform(state)
                    edges = edges_of(counts, for_edges, 0.0, 0.0)
                    animals, now_present = headcount(by_species, species)
                    if not edges[-1] <= rate or now_present != present or animals >= max_animals:
                        end = totals[CLOCK] + span * rng.beta(gaps, proposals - gaps + 1)
                        break
                    add_gaps(
                        sums, by_species, expected_kills(by_species, for_expected, 0.0, 0.0), 1.0
                    )
                    gaps += 1
                    if gaps > proposals:
                        break
                    if not gaps % GUESS_AGE:
                        at_first = edges
                    point = u * rate
                    event = 0
                    for each in range(kinds):
                        event += point >= at_first[each]
                        starts[each + 1] = edges[each]
                    while point >= starts[uint32(event + 1)]:
                        event += 1
                    while point < starts[uint32(event)]:
                        event -= 1
                    for role in range(roles):
                        counts[role] += changes[uint32(event * roles + role)]
                    tallies[uint32(event)] += 1
                for i in range(species):
                    totals[i] = by_species[i]
                for event in range(kinds):
                    totals[columns[event]] += tallies[event]
                    tallies[event] = 0.0
                close_window(totals, sums, species, end, gaps)
            for role in range(roles):
                cell[role] = counts[role]
            store(rng_state, state)
            return row

        return kernel(
            advance, repr([self.edges.source, self.expected.source, self.local.roles, columns])
        )


one_cell_for = lru_cache(maxsize=64)(OneCellKernel)


def _running_sums(terms: Sequence[Term]) -> list[Term]:
    """Return the running sums, added by halves so that a processor can do several at once."""
    if len(terms) == 1:
        return list(terms)
    first = _running_sums(terms[: len(terms) // 2])
    second = _running_sums(terms[len(terms) // 2 :])
    return first + [first[-1] + each for each in second]
