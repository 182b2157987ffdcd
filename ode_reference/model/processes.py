"""The model, written once: a table of all that can happen, and what makes a rate valid.

The equations, their Jacobian, the band, the pair equations, both engines' rates and the cost of a
run are all derived from this table.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from ode_reference.model.expressions import TIME, Term, amount, amounts_in, call, leaves
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import FORMULA

ProcessName = Literal["birth", "harvest", "death", "immigration", "kill", "transition", "quota"]

SATED = 1e150  # more meetings than this make no difference, and could overflow
DUST = 1e-6  # over the duration; a rate that is no further below 0 is 0, spoilt by rounding


@dataclass(frozen=True)
class Process:
    """One kind of event: who it happens to, how often, and what it changes.

    Attributes:
        name: The kind of event.
        owner: What it is tallied under: the index of a species, of a link or of a transition.
        species: The species whose animals act, or that arrives or is caught by a quota.
        rate: Events per head of that species and unit of time. That of immigration or of a quota
            is a whole flow, in model units.
        victim: The species that loses one animal, if any does.
        litter: The mean number of young. The whole part is sure, and the fraction is the chance of
            one more.
        by_formula: Whether the rate comes from a formula, so that nothing is known of its sign.
            A quota is treated as one.
        offspring: The species that the young belong to, if that is not `species`.
    """

    name: ProcessName
    owner: int
    species: int
    rate: Term
    victim: int | None = None
    litter: Term = 0.0
    by_formula: bool = False
    offspring: int | None = None

    @property
    def actor(self) -> int | None:
        """The species that the rate is per head of. Immigration and a quota have none."""
        return None if self.name in ("immigration", "quota") else self.species

    @property
    def is_catch(self) -> bool:
        """Whether the animals that it takes count as caught."""
        return self.name in ("harvest", "quota")

    @property
    def participants(self) -> list[int]:
        """The species that must be there for it to happen."""
        return sorted({species for species in (self.actor, self.victim) if species is not None})

    @property
    def recipient(self) -> int:
        """The species that gains the litter."""
        return self.species if self.offspring is None else self.offspring

    def supplies(self, species: int) -> bool:
        """Return whether it brings animals of a species that need no parent of their own kind."""
        return self.litter != 0 and self.recipient == species != self.actor

    @property
    def flux(self) -> Term:
        """How often it happens in all, in model units per unit of time."""
        return self.rate if self.actor is None else self.rate * amount(self.actor)

    @property
    def litters(self) -> list[tuple[Term, Term]]:
        """The chance of each size of litter, and that size."""
        sure = call("floor", self.litter)
        chance_of_more = self.litter - sure
        if chance_of_more == 0:
            return [(1.0, sure)]
        return [(1 - chance_of_more, sure), (chance_of_more, sure + 1)]

    def jump(self, species: int, litter: "Term | None" = None) -> Term:
        """Return how many animals one event adds to a species: on average, or with this litter."""
        young = self.litter if litter is None else litter
        return young * (species == self.recipient) - float(species == self.victim)


@lru_cache(maxsize=64)
def processes(rates: Rates) -> tuple[Process, ...]:
    """Return the table of all that can happen.

    It has each species' birth, harvest, death and immigration, and then the kills, the transitions
    and the quotas.
    """
    table = []
    for index, species in enumerate(rates.species):
        table += _species_processes(index, species)
    for index, link in enumerate(rates.links):
        kill = Process(
            "kill",
            owner=index,
            species=link.predator,
            rate=_kills_per_predator(rates, index),
            victim=link.prey,
            litter=link.young_per_kill,
            by_formula=link.response == FORMULA,
            offspring=link.offspring,
        )
        table.append(kill)
    for index, transition in enumerate(rates.transitions):
        change_of_kind = Process(
            "transition",
            owner=index,
            species=transition.source,
            rate=transition.rate,
            victim=transition.source,
            litter=1.0,
            by_formula=_varies(transition.rate),
            offspring=transition.target,
        )
        table.append(change_of_kind)
    for i, species in enumerate(rates.species):
        if species.quota is not None:
            table.append(Process("quota", i, i, species.quota, victim=i, by_formula=True))
    return tuple(table)


def _species_processes(i: int, species: Species) -> list[Process]:
    """Return what happens to species `i` apart from predation. Crowding adds to its deaths."""
    birth = species.weathered_birth
    inflow = species.immigration
    death = species.weathered_death + species.crowding * amount(i)
    dies_by_formula = _varies(species.death) or _varies(species.crowding)
    return [
        Process("birth", i, i, birth, litter=1.0, by_formula=_varies(birth)),
        Process("harvest", i, i, species.harvest, victim=i),
        Process("death", i, i, death, victim=i, by_formula=dies_by_formula),
        Process("immigration", i, i, inflow, litter=1.0, by_formula=_varies(inflow)),
    ]


def _kills_per_predator(rates: Rates, index: int) -> Term:
    """Return one link's functional response, m / (1 + the sum of h m over the predator's links).

    A predator that is busy with one chase searches for nothing, so its links share the time.
    """
    meetings: list[Term] = []
    busy: Term = 0.0
    for link in rates.links:
        met = link.meetings(amount(link.prey))
        meetings.append(call("min", met, SATED) if link.power > 1 else met)
        if link.predator == rates.links[index].predator:
            busy += link.handling * meetings[-1]
    return meetings[index] / (1 + busy)


def _varies(term: Term) -> bool:
    return bool(amounts_in(term)) or TIME in leaves(term)


def is_valid(value: float, rates: Rates) -> bool:
    """Return whether a formula's value can be a rate: finite, and not negative beyond rounding."""
    return -DUST / rates.duration <= value < math.inf


@dataclass
class BadRate(ArithmeticError):
    """A formula gave a value that cannot be a rate.

    Attributes:
        rates: The rates in force.
        process: The process whose rate is at fault.
        value: What the formula came to.
        time: When it did so.
        densities: The amounts of the equations, or what an animal found in its cell.
        in_a_cell: Whether it was an animal that read the formula, and not a solver.
    """

    rates: Rates
    process: Process
    value: float
    time: float
    densities: Sequence[float]
    in_a_cell: bool

    def __reduce__(self) -> tuple[object, ...]:
        """Let it be sent back from a worker process."""
        return BadRate, tuple(vars(self).values())
