"""The animals.

An animal knows its own cell and nothing more. No rule reads a total population or an equation, so
the xy term can only come from animals that happen to share a cell.

To try a rule of your own, subclass `Prey` or `Predator` and override `choose_cell`, `nursery`,
`escapes`, `choose_prey` or `catches`. Draw from `self.random`, so that a seed repeats the run.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from mesa.discrete_space import CellAgent

from abm.patch import Patch

if TYPE_CHECKING:
    from abm.model import PredatorPreyModel
    from ode_reference.responses import Predation

BIRTH, HARVEST, DEATH, HUNTS = range(4)  # of an animal's rates in its cell


class Animal(CellAgent):
    """It moves, breeds, is caught and dies. If it has prey, it also hunts."""

    species: ClassVar[int]
    model: PredatorPreyModel
    _cell: Any = None  # its Patch while it lives
    _role: int  # its species; or, while it is busy with its last chase, which link that was on
    _link: Predation  # of the chase that it is in
    _place: int
    _place_among_kin: int
    _place_in_roster: int

    def __init__(self, model: PredatorPreyModel, cell: Patch) -> None:
        super().__init__(model)
        self._role = self.species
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
            if cell is not None and cell.ground.closed[self.species]:
                return  # the step is not made
            self._cell.remove_agent(self)
        self._cell = cell
        if cell is not None:
            cell.add_agent(self)

    @property
    def busy(self) -> bool:
        """With its last chase. That happens only under a response that has `handling`."""
        return self._role != self.species

    def act(self, luck: float) -> bool:
        """Do one thing or nothing, and say whether something was done.

        `luck` is uniform, from 0 up to a ceiling. Each action takes a slice of that range as wide
        as its rate, and so happens at that rate.
        """
        ground = self._cell.ground  # what its habitat makes of the rates
        if luck < (move := ground.moves[self.species]):
            self.cell = self.choose_cell() or self._no_cell("choose_cell")
            return True
        rates = ground.rates_of[self._role](self._cell.counts, self.model.clock)
        if (luck := luck - move) < rates[BIRTH]:
            self.breed()
        elif (luck := luck - rates[BIRTH]) < rates[HARVEST]:
            self.model.catch(self)
        elif (luck := luck - rates[HARVEST]) < rates[DEATH]:  # which includes crowding
            self.remove()
        else:
            return self.hunt(luck - rates[DEATH], rates)
        return True

    def choose_cell(self) -> Patch:
        """Where to move."""
        model = self.model
        cells: list[Patch] = model.patches if model.jump else self._cell.neighbours
        return cells[int(model.random.random() * len(cells))]

    def breed(self) -> None:
        cell = self.nursery() or self._no_cell("nursery")
        type(self)(self.model, self._cell if cell.ground.closed[self.species] else cell)

    def nursery(self) -> Patch:
        """Where its young appear."""
        return self.cell

    def hunt(self, luck: float, rates: tuple[float, ...]) -> bool:
        """A searching animal has a rate for each of its prey. A busy one has that of recovery."""
        if self._role != self.species:
            if luck < rates[HUNTS]:
                self.model.search_again(self)
            return False
        for column, link in self.model.diets[self.species]:
            if (luck := luck - rates[column]) < 0:
                self.chase(link)
                return True
        return False

    def chase(self, link: int) -> None:
        self._link = self._cell.ground.links[link]
        prey = self.choose_prey()
        if self._link.handling:
            self.model.keep_busy(self, link)
        if self.catches(prey) and not prey.escapes(self):
            self.model.kill(prey, link)
            # The whole part of the young is sure, and the fraction is a chance of one more.
            for _ in range(int(self._link.young_per_kill + self.random.random())):
                self.breed()

    def choose_prey(self) -> Animal:
        """Which of the prey in its cell to chase."""
        prey: list[Animal] = self._cell.animals[self._link.prey]
        return prey[int(self.model.random.random() * len(prey))]

    def catches(self, prey: Animal) -> bool:
        """Whether the chase ends in a kill."""
        return bool(self.random.random() < self._link.success)

    def escapes(self, predator: Animal) -> bool:
        """Whether it gets away from a predator that would have killed it."""
        return False

    def _no_cell(self, method: str) -> NoReturn:
        raise TypeError(
            f"{type(self).__name__}.{method} must return a cell. Is a `return` missing?"
        )


class Prey(Animal):
    """The first of two species."""

    species = 0


class Predator(Animal):
    """The second of two species."""

    species = 1
