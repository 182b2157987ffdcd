"""The cells of the Mesa grid, each of which knows its animals, its neighbours and its habitat."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Protocol

from mesa.discrete_space import Cell

from abm.rates import Rule, local_rules, numbers_for
from abm.setup import World
from ode_reference.model.calculus import collected
from ode_reference.model.expressions import TIME, is_constant, leaves
from ode_reference.model.landscape import Habitat
from ode_reference.model.processes import Process
from ode_reference.model.programs import Function, Numbers, Program
from ode_reference.model.rates import Rates
from ode_reference.model.responses import Predation

# "birth", "death" or "recovery"; for a chase the link's index; or ("transition", its index).
RateKey = str | int | tuple[str, int]


class HabitatCells:
    """The cells of one habitat, and the rates that hold in them. With no map there is one habitat.

    A rate that varies is a generated function. It takes a cell's counts by role and the time, and
    returns a tuple that begins with the rate.

    Attributes:
        index: Its place among the landscape's habitats.
        patches: Its cells.
        closed: Whether it is closed to each species.
        moves: Each species' moves per head per unit of time.
        harvests: Each species' catches per head per unit of time.
        rates: For each role, the other rates per head, each as a number or a function.
        cell_processes: What happens to a cell as a whole: each immigration, and each quota.
        cell_rates: A function for how often each of those happens in a cell, per unit of time.
        links: The feeding links.
        diets: For each species, the indices of the links on which it hunts.
        transitions: For each species, the species that it can become, by the transition's index.
        shape: The shape of the rates.
        numbers: The values that fill that shape in this habitat.
        safe_counts: For each role, a count up to which a cell needs no higher bound.
    """

    harvests: list[float]
    rates: list[dict[RateKey, float | Function]]
    cell_processes: list[Process]
    cell_rates: Function
    links: tuple[Predation, ...]
    diets: list[list[int]]
    transitions: list[dict[int, int]]
    shape: Rates
    numbers: Numbers
    safe_counts: list[int]

    def __init__(self, index: int, habitat: Habitat, moves: Sequence[float]) -> None:
        self.index = index
        self.patches: list[Patch] = []
        self.closed = [factors.closed for factors in habitat.factors]
        self.moves = [
            move * factors.move for move, factors in zip(moves, habitat.factors, strict=True)
        ]

    def set_rates(self, rates: Rates, world: World, fault: Callable[[], Exception]) -> None:
        """Take up these rates, to which the habitat's factors have been applied.

        Args:
            rates: The rates in this habitat.
            world: The world, which says what density one animal makes.
            fault: What gives the exception to raise if a formula in t turns out not to be a rate.
        """
        self.harvests = [species.harvest for species in rates.species]
        self.links = rates.links
        self.diets = [[] for _ in rates.species]
        for index, link in enumerate(rates.links):
            self.diets[link.predator].append(index)
        self.transitions = [{} for _ in rates.species]
        for index, transition in enumerate(rates.transitions):
            self.transitions[transition.source][index] = transition.target

        self.shape = rates.shape
        self.numbers = numbers_for(rates, world)
        roles = range(len(local_rules(rates.shape).roles))
        self.rates = [_rates_of(role, rates, self.numbers, fault) for role in roles]
        self.cell_processes = [rule.process for rule in local_rules(self.shape).rules_of(None)]
        cell_rates = _joint_program(self.shape, None).bound_to(self.numbers)
        self.cell_rates = _checked(cell_rates, fault) if rates.timed else cell_rates


def _rates_of(
    role: int, rates: Rates, numbers: Numbers, fault: Callable[[], Exception]
) -> dict[RateKey, float | Function]:
    """Return the rates of one role, each as a number if it is fixed, or else as a function."""
    any_counts = [1] * len(local_rules(rates.shape).roles)
    programs = _separate_programs(rates.shape, role)
    by_key: dict[RateKey, float | Function] = {}
    for rule, program in programs:
        function = program.bound_to(numbers)
        by_key[_key_of(rule)] = function(any_counts)[0] if _is_fixed(rule, rates) else function
    if any(TIME in leaves(rule.rate) for rule, _ in programs):
        # Time alone can spoil a rate, with no change in the cell to give notice. The birth rate
        # comes first in a role, and is asked for first in a turn, so its function checks them all.
        by_key["birth"] = _checked(_joint_program(rates.shape, role).bound_to(numbers), fault)
    return by_key


@lru_cache(maxsize=256)
def _separate_programs(shape: Rates, role: int) -> list[tuple[Rule, Program]]:
    """Return each rule of a role that may depend on the cell, with a program for its rate."""
    rules = [rule for rule in local_rules(shape).rules_of(role) if rule.process.name != "harvest"]
    return [(rule, Program([collected(rule.rate)])) for rule in rules]


@lru_cache(maxsize=256)
def _joint_program(shape: Rates, role: int | None) -> Program:
    """Return one program for all the rates of a role, or with None for those of the cell."""
    return Program([collected(rule.rate) for rule in local_rules(shape).rules_of(role)])


def _is_fixed(rule: Rule, rates: Rates) -> bool:
    """Return whether a rule has one rate in all cells and at all times."""
    process = rule.process
    if process.name == "death" and not process.by_formula:
        return bool(rates.species[process.species].crowding == 0)
    return is_constant(rule.rate)


def _key_of(rule: Rule) -> RateKey:
    if rule.recovery:
        return "recovery"
    process = rule.process
    if process.name == "transition":
        return process.name, process.owner
    return process.owner if process.name == "kill" else process.name


def _checked(function: Function, fault: Callable[[], Exception]) -> Function:
    """Return a function that gives the same rates, but raises if any is infinite or NaN."""

    def checked(counts: list[int], time: float) -> tuple[float, ...]:
        rates = function(counts, time)
        if not sum(rates) < math.inf:
            raise fault()
        return rates

    return checked


class Occupant(Protocol):
    """What a cell needs of an animal."""

    _species: int
    _role: int
    _index_in_cell: int
    _index_in_species: int


class PatchHost(Protocol):
    """What a cell needs of its model. `abm.model.PredatorPreyModel` describes each part."""

    _changed: list["Patch"]
    _has_formulas: bool

    def _take_cells_turn(self, patch: "Patch", draw: float) -> bool: ...


class Patch(Cell):
    """A cell that keeps its animals by species, and counts them by role.

    An animal remembers its indices in the lists, and the last of each list fills the gap when it
    leaves. So leaving a cell of thousands is as quick as leaving a cell of two.
    """

    __slots__ = ("_by_species", "_counts", "_destinations", "_habitat", "_model", "_neighbours")

    def _prepare(
        self,
        model: PatchHost,
        habitat: HabitatCells,
        roles: int,
        neighbours: list["Patch"],
        destinations: list["Patch"],
    ) -> None:
        """Finish what Mesa's grid began, since that makes its cells with no arguments of ours.

        Args:
            model: The model whose grid it is on.
            habitat: The habitat that it joins.
            roles: How many roles there are.
            neighbours: Four cells. Towards a wall or a rock, it is its own neighbour.
            destinations: The cells among which a standard move chooses.
        """
        self._model = model
        self._habitat = habitat
        self._neighbours = neighbours
        self._destinations = destinations
        self._by_species: list[list[Any]] = [[] for _ in habitat.closed]
        self._counts = [0] * roles
        habitat.patches.append(self)

    def _take_turn(self, draw: float) -> bool:
        """Gain an immigrant or lose an animal to a quota, and return whether either happened."""
        return self._model._take_cells_turn(self, draw)

    def _enter(self, animal: Occupant) -> None:
        """Take an animal in, and tell the model if the cell's rates may have passed a bound."""
        everyone = self._agents
        same_species = self._by_species[animal._species]
        animal._index_in_cell = len(everyone)
        animal._index_in_species = len(same_species)
        same_species.append(animal)
        if everyone:
            everyone.append(animal)
        else:  # Mesa's own method keeps its map of the empty cells
            Cell.add_agent(self, animal)
        role = animal._role
        count = self._counts[role] = self._counts[role] + 1
        if count > self._habitat.safe_counts[role]:
            self._model._changed.append(self)

    def _leave(self, animal: Occupant) -> None:
        """Let an animal go, and tell the model if the cell's rates may have risen."""
        everyone = self._agents
        same_species = self._by_species[animal._species]
        if (last := same_species.pop()) is not animal:
            index = last._index_in_species = animal._index_in_species
            same_species[index] = last
        if len(everyone) == 1:
            Cell.remove_agent(self, animal)
        elif (last := everyone.pop()) is not animal:
            index = last._index_in_cell = animal._index_in_cell
            everyone[index] = last
        self._counts[animal._role] -= 1
        if self._model._has_formulas:  # no other rate can rise when an animal leaves
            self._model._changed.append(self)
