"""The table of processes as the animals of one cell meet it. Both engines take their rates here.

In a rate, a species stands for the density of those in the cell. An animal leaves itself out of
that, unless the rates have `count_self`.

Handling is the one thing that is not read from the table: a predator chases at the rate of a
searching one, and is then busy for a while. Holling's curves have to come out of that.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abm.setup import Setup, World
from ode_reference.model.calculus import bounds
from ode_reference.model.expressions import (
    TIME,
    Expression,
    Term,
    amount,
    call,
    leaves,
    number,
    substituted,
    where_less,
)
from ode_reference.model.processes import DUST, BadRate, Process, is_valid, processes
from ode_reference.model.programs import Program
from ode_reference.model.rates import Rates
from ode_reference.model.responses import RESPONSES

SHORTEST_SPAN = 1e-9  # of the duration; across a shorter one, a rate is taken not to change


class Role(NamedTuple):
    """The animals of one species that are searching, or that are busy with a chase on one link.

    All the animals in one role and one cell have the same rates.
    """

    species: int
    busy_with: int | None = None


@dataclass(frozen=True)
class Rule:
    """One thing that an animal in a role does, or that a cell does: immigration or a quota.

    Attributes:
        process: The row of the table that it comes from. That is a kill both for a chase and for
            the recovery from one.
        role: The index of the role that does it, or None for the cell.
        rate: How often, per head per unit of time. It is NaN where a formula gives no valid rate.
        bound: An upper bound on the rate, over the span of time from TIME to UNTIL.
        recovery: Whether it is a busy predator's return to searching.
    """

    process: Process
    role: int | None
    rate: Term
    bound: Term
    recovery: bool = False


@dataclass(frozen=True)
class LocalRules:
    """The rules within one cell, for every model of one shape.

    In its expressions, `amount(role)` is the number of animals in that role in the cell, and the
    numbers are those of `numbers_for`.
    """

    shape: Rates

    @cached_property
    def roles(self) -> list[Role]:
        """The roles. The searching ones come first, so each has the index of its species."""
        searching = [Role(species) for species in range(len(self.shape.species))]
        busy = [Role(link.predator, k) for k, link in enumerate(self.shape.links) if link.handling]
        return searching + busy

    @cached_property
    def by_formula(self) -> bool:
        """Whether any rate is a formula. If not, none can be invalid or rise as animals leave."""
        return any(process.by_formula for process in processes(self.shape))

    def roles_of(self, species: int) -> list[int]:
        """Return the indices of a species' roles."""
        return [index for index, role in enumerate(self.roles) if role.species == species]

    def count(self, species: int) -> Term:
        """Return the number of a species in the cell, in all its roles."""
        return sum(map(amount, self.roles_of(species)), 0.0)

    @cached_property
    def rules(self) -> list[Rule]:
        """The rules of each role in turn, and then of the cell, each in the order of the table."""
        table = processes(self.shape)
        rules = []
        for index, role in enumerate(self.roles):
            for process in table:
                if process.actor != role.species:
                    continue
                if process.name != "kill" or role.busy_with is None:
                    rules.append(self._rule(process, index))
                elif process.owner == role.busy_with:
                    recovery = self.shape.links[process.owner].recovery
                    rules.append(Rule(process, index, recovery, recovery, recovery=True))
        return rules + [self._rule(process, None) for process in table if process.actor is None]

    def rules_of(self, role: int | None) -> list[Rule]:
        """Return the rules of one role, or with None those of the cell."""
        return [rule for rule in self.rules if rule.role == role]

    def _rule(self, process: Process, role: int | None) -> Rule:
        """Return the rule for a process, with the rate of a formula made safe to sample."""
        rate = self._rate(process)
        if not process.by_formula:
            return Rule(process, role, rate, rate)
        valid = where_less(rate, -DUST / number("duration"), math.nan, call("max", rate, 0))
        bound = call("max", bounds(rate)[1], 0) if TIME in leaves(rate) else valid
        # A formula need make no sense where there is nobody to do it, or to do it to.
        present = 1.0 if role is None else amount(role)
        if process.name == "kill":
            present = call("min", present, self.count(self.shape.links[process.owner].prey))
        elif process.name == "quota":
            present = self.count(process.species)
        return Rule(
            process,
            role,
            rate=where_less(0, present, valid, 0.0),
            bound=where_less(0, present, bound, 0.0),
        )

    def _rate(self, process: Process) -> Term:
        """Return how often one animal attempts a process, or how often it happens to one cell."""
        factor: Term = 1.0
        if process.name == "kill":  # only some chases end in a kill
            factor = 1 / self.shape.links[process.owner].success
        elif process.actor is None:  # the cells share an inflow or a quota between them
            factor = 1 / number("density")
        return factor * self._stated_rate(process)

    def _stated_rate(self, process: Process) -> Term:
        """Return the rate as the scenario states it, read with the densities of the cell."""
        rate = process.rate
        if process.name == "kill":
            link = self.shape.links[process.owner]
            if link.response in RESPONSES and (local := RESPONSES[link.response].local):
                return local(link, self.count(link.prey), number("density"))
            rate = link.meetings(amount(link.prey))
        return substituted(rate, self._densities(process.actor))

    def _densities(self, actor: int | None) -> dict[Expression, Term]:
        """Return what stands for each species' amount, as an animal of species `actor` finds it."""
        return {
            amount(species): number("density") * (self.count(species) - itself)
            for species, itself in enumerate(self._left_out(actor))
        }

    def _left_out(self, actor: int | None) -> list[float]:
        """Return how many of each species an animal of species `actor` does not count."""
        species = range(len(self.shape.species))
        return [float(each == actor and not self.shape.count_self) for each in species]

    @cached_property
    def expected_kills(self) -> list[Term]:
        """The kills per unit of time that the equations expect on each link.

        Here alone, `amount(species)` is the number of that species in the whole world.
        """
        kills = [process for process in processes(self.shape) if process.name == "kill"]
        return [self._expected_kills(process) for process in kills]

    def _expected_kills(self, process: Process) -> Term:
        one_animal = 1 / number("scale")
        amounts = {
            amount(species): one_animal * (amount(species) - itself)
            for species, itself in enumerate(self._left_out(process.actor))
        }
        hunters = amount(process.species)
        kills = hunters * substituted(process.rate, amounts)
        if not self.by_formula:
            return kills
        pairs = hunters * amount(self.shape.links[process.owner].prey)
        return where_less(0, pairs, where_less(0, kills, kills, 0.0), 0.0)

    def fault(self, rates: Rates, world: World, cells: ArrayLike, time: float) -> BadRate | None:
        """Return the first rate that is not valid in these cells, whose counts are [cell, role]."""
        numbers = numbers_for(rates, world)
        for rule in self.rules:
            if not rule.process.by_formula:
                continue
            densities = self._densities(rule.process.actor).values()
            program = Program([rule.rate, self._stated_rate(rule.process), *densities])
            for rate, stated, *seen in program.over(numbers, cells, time).tolist():
                if not is_valid(rate, rates):
                    return BadRate(rates, rule.process, stated, float(time), seen, in_a_cell=True)
        return None


@lru_cache(maxsize=64)
def local_rules(shape: Rates) -> LocalRules:
    """Return the rules within a cell for the models of this shape, which are derived only once."""
    return LocalRules(shape)


def numbers_for(rates: Rates, world: World) -> dict[Hashable, float]:
    """Return the value of each `number` in the local rules of these rates."""
    return rates.numbers | {"density": world.density, "scale": world.scale}


def fault_in(setup: Setup, rates: Rates, counts: ArrayLike, time: float) -> ArithmeticError:
    """Return the reason why some cell's rates add up to no number. `counts` are [cell, role]."""
    for habitat, habitat_rates in enumerate(setup.by_habitat(rates)):
        cells = np.unique(np.asarray(counts)[setup.landscape.habitat_of == habitat], axis=0)
        if fault := local_rules(habitat_rates.shape).fault(habitat_rates, setup.world, cells, time):
            return fault
    return OverflowError("the rates of a cell add up to more than a computer can hold")
