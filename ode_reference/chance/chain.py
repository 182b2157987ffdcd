"""The Markov chain of the counts in one cell: its jumps and their rates, from the processes.

A *state* is a row of whole numbers: the searching animals of each species, and then the predators
that are busy with a chase, on each link that has a handling time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.expressions import (
    TIME,
    Expression,
    Term,
    amount,
    call,
    leaves,
    substituted,
)
from ode_reference.model.processes import DUST, BadRate, Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Rates
from ode_reference.model.responses import RESPONSES

Counts = NDArray[np.int64]  # an array [state, column]
Mask = NDArray[np.bool_]


class Jump(NamedTuple):
    """One way in which a state can change. It happens at `rate` times `weight` per unit of time.

    Attributes:
        process: The row of the table that it comes from.
        rate: The rate as the scenario states it. It need make no sense where the weight is 0.
        weight: How many animals it applies to, times the chance of this outcome.
        change: The columns that it adds to, each with how much.
    """

    process: Process
    rate: Term
    weight: Term
    change: tuple[tuple[int, Term], ...]

    @property
    def is_timed(self) -> bool:
        """Whether its rate depends on the time."""
        return TIME in leaves(self.rate)


@dataclass(frozen=True)
class Chain:
    """The chain under some rates.

    Attributes:
        rates: The rates.
        scale: The animals in one model unit.
        timed: If not None, it has only the jumps that depend on the time, or only the others.
    """

    rates: Rates
    scale: float
    timed: bool | None = None

    # The columns of a state

    @cached_property
    def species_of(self) -> list[int]:
        """The species whose animals each column counts."""
        busy = [self.rates.links[link].predator for link in self._busy_columns]
        return [*range(len(self.rates.species)), *busy]

    @cached_property
    def _busy_columns(self) -> dict[int, int]:
        """The column of the busy predators, by the index of their link."""
        links = [index for index, link in enumerate(self.rates.links) if link.handling]
        return {link: column for column, link in enumerate(links, len(self.rates.species))}

    def totals(self, counts: Counts) -> Counts:
        """Return the animals of each species, busy or not, as an array [state, species]."""
        return counts @ np.eye(len(self.rates.species), dtype=np.int64)[self.species_of]

    def _columns_of(self, species: int) -> list[int]:
        return [column for column, each in enumerate(self.species_of) if each == species]

    def _total(self, species: int) -> Term:
        return sum(map(amount, self._columns_of(species)), 0.0)

    # The jumps

    @cached_property
    def jumps(self) -> list[Jump]:
        """Every jump whose rate is not always 0."""
        jumps: list[Jump] = []
        for process in processes(self.rates):
            if process.name == "kill":
                jumps += self._chases(process)
            elif process.actor is None:
                jumps += self._flows(process)
            else:
                jumps += self._own_events(process)
        jumps = [jump for jump in jumps if jump.rate != 0 and jump.weight != 0]
        return [jump for jump in jumps if self.timed in (None, jump.is_timed)]

    @cached_property
    def changes(self) -> Counts:
        """What each jump adds to a state, as an array [jump, column]."""
        changes = np.zeros((len(self.jumps), len(self.species_of)), np.int64)
        for row, jump in zip(changes, self.jumps, strict=True):
            for column, added in jump.change:
                row[column] += added
        return changes

    def _own_events(self, process: Process) -> Iterator[Jump]:
        """Yield a birth, death, catch or transition, which befalls busy animals like any other."""
        rate = substituted(process.rate, self._seen_by(process.actor))
        lost = 0 if process.victim is None else -1
        for column in self._columns_of(process.species):
            change = (column, lost), (process.recipient, process.litter)
            yield Jump(process, rate, amount(column), change)

    def _flows(self, process: Process) -> Iterator[Jump]:
        """Yield an arrival or a quota's catch, whose rate is in model units."""
        rate = substituted(process.rate, self._seen_by(None))
        if process.victim is None:
            yield Jump(process, rate, self.scale, ((process.species, 1),))
            return
        for column, share in self._victims(process.victim):
            yield Jump(process, rate, self.scale * share, ((column, -1),))

    def _chases(self, process: Process) -> Iterator[Jump]:
        """Yield each way in which a chase can end, and the predator's return to searching."""
        link = self.rates.links[process.owner]
        searching = amount(link.predator)
        prey = self._total(link.prey)
        kills = substituted(link.meetings(amount(link.prey)), self._seen_by(link.predator))
        if link.response in RESPONSES and (among_few := RESPONSES[link.response].local):
            kills = among_few(link, prey, 1 / self.scale)

        busied: tuple[tuple[int, Term], ...] = ()
        if link.handling:
            busy = self._busy_columns[process.owner]
            busied = (link.predator, -1), (busy, 1)
            yield Jump(process, link.recovery, amount(busy), ((busy, -1), (link.predator, 1)))
            misses = (1 / link.success - 1) * searching * call("min", prey, 1)
            yield Jump(process, kills, misses, busied)
        for column, share in self._victims(link.prey):
            for chance, litter in process.litters:
                change = *busied, (column, -1), (process.recipient, litter)
                yield Jump(process, kills, searching * share * chance, change)

    def _victims(self, species: int) -> Iterator[tuple[int, Term]]:
        """Yield each column of a species, with the chance that a victim is taken from it."""
        for column in self._columns_of(species):
            yield column, amount(column) / call("max", self._total(species), 1)

    def _seen_by(self, actor: int | None) -> dict[Expression, Term]:
        """Return each species' amount as an animal of species `actor` finds it."""
        left_out = None if self.rates.count_self else actor
        return {
            amount(species): (self._total(species) - float(species == left_out)) / self.scale
            for species in range(len(self.rates.species))
        }

    # Their rates

    @cached_property
    def _program(self) -> Program:
        return Program([term for jump in self.jumps for term in (jump.rate, jump.weight)])

    def _rates_and_weights(self, counts: Counts, time: float) -> tuple[Array, Array]:
        values = self._program.over({}, counts, time)
        return values[:, 0::2], values[:, 1::2]

    def fluxes(self, counts: Counts, time: float) -> tuple[Array, Mask]:
        """Return how often each jump happens, as an array [state, jump], and the faulty states.

        In a faulty state a formula gives no valid rate, and nothing is taken to happen.
        """
        rates, weights = self._rates_and_weights(counts, time)
        rates = np.where(weights > 0, rates, 0.0)
        is_faulty = ~self._is_valid(rates).all(axis=1)
        rates[is_faulty] = 0.0
        return rates.clip(min=0) * weights, is_faulty

    def _is_valid(self, rates: Array) -> Mask:
        return (rates >= -DUST / self.rates.duration) & (rates < np.inf)

    def possible(self, counts: Counts) -> Mask:
        """Return whether each jump can ever happen, as an array [state, jump]."""
        if self.rates.timed:
            return self._rates_and_weights(counts, 0.0)[1] > 0
        return self.fluxes(counts, 0.0)[0] > 0

    def fault_at(self, state: Counts, time: float) -> BadRate:
        """Return the error for one faulty state."""
        [rates], [weights] = self._rates_and_weights(state[None], time)
        jump = int(np.argmax((weights > 0) & ~self._is_valid(rates)))
        process = self.jumps[jump].process
        seen = Program(list(self._seen_by(process.actor).values())).over({}, state).tolist()
        return BadRate(self.rates, process, float(rates[jump]), time, seen, in_a_cell=True)
