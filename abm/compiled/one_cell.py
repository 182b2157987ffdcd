"""The kernel for one cell, where the state is just a few counts.

Which event comes next cannot be predicted, and a wrong guess costs a processor more than the
event itself. So a step has no `if` for it: each comparison gives a change or 0, and they are added.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from abm.compiled.chance import uniform
from abm.compiled.events import events_of
from abm.compiled.jit import compiled, kernel, scratch
from abm.compiled.ledger import (
    AT_FAULT,
    CLOCK,
    PROPOSALS_PER_WINDOW,
    WINDOWS_PER_CALL,
    Array,
    Ledger,
    add_gaps,
    close,
    headcount,
    record,
)
from abm.local import local_rules, numbers_for
from abm.setup import Columns, Setup
from ode_reference.expressions import Term, amount, call, number
from ode_reference.parameters import Rates
from ode_reference.programs import Program


class OneCell:
    """The kernel for one shape of rates, and what it needs to be told."""

    def __init__(self, shape: Rates) -> None:
        self.local, self.columns = local_rules(shape), Columns.of(shape)
        events, roles = events_of(shape), range(len(self.local.roles))
        # Half the events are laid out from 0 up, and half from the bound down, for shorter sums.
        halves = slice(len(events) // 2), slice(len(events) // 2, None)
        edges = [_running_sums([event.rate for event in events[half]]) for half in halves]
        lucks = amount(len(roles)), amount(len(roles) + 1)

        def of_the_event(values: Sequence[Term], base: Term = 0.0) -> Term:
            parts = [base]
            for half, ends, luck in zip(halves, edges, lucks, strict=True):
                steps = (value - after for value, after in pairwise([*values[half], 0.0]))
                parts += (call("<", luck, e) * step for e, step in zip(ends, steps, strict=True))
            return _running_sums([*filter(None, parts)] or [0.0])[-1]

        restocked = number("restocked")
        changes = [[e.changes[r] + restocked * (e.killed == r) for e in events] for r in roles]
        tallies = [[float(e.tally == c) for e in events] for c in range(self.columns.width + 1)]
        # From the counts and the lucks: the new counts, what is tallied, and the total rate.
        after = map(of_the_event, changes, map(amount, roles))
        self.step = Program([*after, *map(of_the_event, tallies), edges[0][-1] + edges[1][-1]])
        self.expected = Program([*self.local.expected_kills, 0.0])

    def state(self, setup: Setup) -> tuple[Array, Array]:
        """What the kernel works on, and a view of its counts by cell and role."""
        counts = np.zeros((1, len(self.local.roles)))
        return counts[0], counts

    def numbers(self, rates: Rates, setup: Setup) -> tuple[Array, Array, float]:
        numbers = numbers_for(rates, setup.world) | {"restocked": float(setup.restock)}
        constants = self.step.constants(numbers), self.expected.constants(numbers)
        return *constants, float(setup.max_animals)

    @cached_property
    def advance(self) -> Callable[..., int]:
        step, expected_kills = compiled(self.step), compiled(self.expected)
        species_of = tuple(role.species for role in self.local.roles)
        species, roles, width = self.columns.counts.stop, len(species_of), self.columns.width
        inputs, tallied = roles + 2, width + 1

        def advance(
            cell: Array,
            numbers: tuple[Array, Array, float],
            ledger: Ledger,
            times: Array,
            table: Array,
            rng: np.random.Generator,
            words: NDArray[uint64],
        ) -> int:
            """Work towards the last of `times`. Returns the rows of `table` filled, or AT_FAULT."""
            for_step, for_expected, max_animals = numbers
            state, row = (words[0], words[1], words[2], words[3]), 0
            counts, totals = scratch(inputs), scratch(species)
            sums, tallies = scratch(width), scratch(tallied)
            for role in range(roles):
                counts[role] = cell[role]
            for _ in range(WINDOWS_PER_CALL):
                animals, present = headcount(ledger, species)
                if animals >= max_animals:
                    break
                rate = step(counts, for_step, 0.0, 0.0)[-1] * (1 + 2 / math.sqrt(animals + 9))
                if not rate < math.inf:
                    row = AT_FAULT
                    break
                row = record(ledger, times, table, row, width)
                if row == len(times):
                    break
                span = min(times[row] - ledger[CLOCK], PROPOSALS_PER_WINDOW / rate)
                end = min(ledger[CLOCK] + PROPOSALS_PER_WINDOW / rate, times[row])
                proposals, gaps = rng.poisson(rate * span), 0
                while True:
                    for i in range(species):
                        totals[i] = counts[i]
                    for role in range(species, roles):
                        totals[species_of[role]] += counts[role]
                    u, state = uniform(state)
                    counts[roles], counts[roles + 1] = u * rate, (1 - u) * rate
                    outcome = step(counts, for_step, 0.0, 0.0)
                    animals, now_present = headcount(totals, species)
                    if not outcome[-1] <= rate or now_present != present or animals >= max_animals:
                        end = ledger[CLOCK] + span * rng.beta(gaps, proposals - gaps + 1)
                        break
                    add_gaps(sums, totals, expected_kills(totals, for_expected, 0.0, 0.0), 1.0)
                    gaps += 1
                    if gaps > proposals:
                        break
                    for role in range(roles):
                        counts[role] = outcome[role]
                    for column in range(tallied):
                        tallies[column] += outcome[roles + column]
                for column in range(tallied):
                    ledger[column] = (
                        totals[column] if column < species else ledger[column] + tallies[column]
                    )
                    tallies[column] = 0.0
                close(ledger, sums, species, end, gaps)
            for role in range(roles):
                cell[role] = counts[role]
            words[0], words[1], words[2], words[3] = state
            return row

        return kernel(advance, repr([self.step.source, self.expected.source, self.local.roles]))


one_cell_for = lru_cache(maxsize=64)(OneCell)


def _running_sums(terms: Sequence[Term]) -> list[Term]:
    """By halves, so that a processor can work on several at once."""
    if len(terms) == 1:
        return list(terms)
    first, second = _running_sums(terms[: len(terms) // 2]), _running_sums(terms[len(terms) // 2 :])
    return first + [first[-1] + each for each in second]
