"""Prey and predators.

An animal knows its own cell and nothing more. No rule reads a total population or an equation, so
the xy term can only come from animals that happen to share a cell.

To try a rule of your own, subclass `Prey` or `Predator` and override `choose_cell`, `nursery`,
`escapes`, `choose_prey` or `catches`. Draw from `self.random`, so that a seed repeats the run.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from mesa.discrete_space import CellAgent

from abm.patch import Patch
from abm.setup import PREDATORS, PREY

if TYPE_CHECKING:
    from abm.model import PredatorPreyModel


class Animal(CellAgent):
    """What both species do: move, breed, be caught and die."""

    species: ClassVar[int]
    model: PredatorPreyModel
    _cell: Any = None  # its Patch while it lives
    _place: int
    _place_among_kin: int
    busy = False  # a predator, with its last chase; only under Holling's types II and III

    def __init__(self, model: PredatorPreyModel, cell: Patch) -> None:
        super().__init__(model)
        self.cell = cell
        model.census.enter(self)

    def remove(self) -> None:
        self.model.census.leave(self)
        super().remove()

    @property
    def cell(self) -> Patch:
        cell: Patch = self._cell
        return cell

    @cell.setter
    def cell(self, cell: Patch | None) -> None:
        """Leave first, then arrive. Mesa's versions differ on the order, and `Patch` needs this."""
        if self._cell is not None:
            self._cell.remove_agent(self)
        self._cell = cell
        if cell is not None:
            cell.add_agent(self)

    def choose_cell(self) -> Patch:
        """Where to move."""
        model = self.model
        cells: list[Patch] = model.patches if model.jump else self._cell.neighbours
        return cells[int(model.random.random() * len(cells))]

    def nursery(self) -> Patch:
        """Where its young appear."""
        return self.cell

    def breed(self) -> None:
        type(self)(self.model, self.nursery() or self._no_cell("nursery"))

    def act(self, luck: float) -> bool:
        """Do one thing or nothing, and say whether something was done.

        `luck` is uniform, from 0 up to a ceiling. Each action takes a slice of that range as wide
        as its rate, and so happens at that rate.
        """
        move = self.model.moves[self.species]
        if luck < move:
            self.cell = self.choose_cell() or self._no_cell("choose_cell")
            return True
        rates = self.model.species[self.species]
        if (luck := luck - move) < rates.birth:
            self.breed()
        elif (luck := luck - rates.birth) < rates.harvest:
            self.model.catch(self)
        elif (luck := luck - rates.harvest) < (death := self.death_rate()):
            self.remove()
        else:
            return self.hunt(luck - death)
        return True

    def death_rate(self) -> float:
        """Crowding adds to it, for each other of its species in its cell."""
        rates, others = self.model.species[self.species], len(self._cell.animals[self.species]) - 1
        return rates.death + rates.crowding * self.model.density * others

    def hunt(self, luck: float) -> bool:
        return False

    def _no_cell(self, method: str) -> NoReturn:
        raise TypeError(
            f"{type(self).__name__}.{method} must return a cell. Is a `return` missing?"
        )


class Prey(Animal):
    species = PREY

    def escapes(self, predator: Predator) -> bool:
        """Whether it gets away from a predator that would have killed it."""
        return False


class Predator(Animal):
    species = PREDATORS

    def choose_prey(self) -> Prey:
        """Which of the prey in its cell to chase."""
        prey: Prey = self.random.choice(self.cell.prey)
        return prey

    def catches(self, prey: Prey) -> bool:
        """Whether the chase ends in a kill."""
        return bool(self.random.random() < self.model.predation.success)

    def hunt(self, luck: float) -> bool:
        if self.busy:
            if luck < self.model.predation.recovery:
                self.model.set_busy(self, False)
            return False
        if luck >= self.model.chase_rate(len(self._cell.prey)):
            return False
        prey = self.choose_prey()
        if self.model.predation.handling:
            self.model.set_busy(self, True)
        if self.catches(prey) and not prey.escapes(self):
            self.model.kill(prey)
            # The whole part of the young is sure, and the fraction is a chance of one more.
            for _ in range(int(self.model.predation.young_per_kill + self.random.random())):
                self.breed()
        return True
