"""The animals: what each one does, and at what rate.

A standard run is made of these classes, and your own rules are classes derived from them.

Time is continuous. To do something at rate r is to have a chance of r * dt of doing it in each
short moment dt, whatever has happened before. The methods named here give the formulas.

    an animal...       at the rate
    moves              `move`, as the scenario states it
    has one young      `birth_rate`
    is caught          the sum of the scenario's harvests that are in force
    dies               `death_rate`, which is where crowding kills
    changes its kind   `_transition_rate`, as when it matures or recovers
    chases a prey      `_chase_rate`, which is where the xy term comes from

`_take_turn` picks among them. An animal knows its own cell and nothing more: no rate reads a total
population or an equation.

In the formulas, `birth`, `attack` and so on are the scenario's keys. The equations count in model
units of `scale` animals, so x = prey / scale and y = predators / scale. One animal adds
`rho = cells / scale` to the density of its cell, so the mean density of prey in the cells is x too.
For example, 500 prey at a scale of 1,000 are x = 0.5. On 100 cells rho is 0.1, and a cell with the
usual 5 prey has the density 0.5.

A *link* is one species that eats another. `Prey` and `Predator`, at the end, are both an `Animal`.

If a key is itself a formula, a species' name in it stands for the density of that species in the
cell, not counting the animal itself unless `count_self` is set. A map's habitat may multiply any
key. Immigrants and quotas come to cells, and not to animals: see `model.py`.

A rule may override or call any method whose name has no underscore in front.
"""

from collections.abc import Sequence
from math import floor
from typing import Any, ClassVar, Self

from abm.cells import Patch
from abm.individual import Individual


class Animal(Individual):
    """An animal of any species. Derive from it, and override what you want to be different.

    Attributes:
        cell: Where it is. Setting this moves it, unless that cell is a rock or is closed to it.
        alive: Whether it has yet to die.
        species: The name of its species in the scenario.
        tick: The time between two calls of `step`.
        clocks: If False, it moves, breeds, dies and hunts only when `step` says so.
        max_birth_rate: The most that your own `birth_rate` can be, or can add to the standard rate
            if it asks for that. By default, it may not exceed the standard rate.
        max_death_rate: The same, for your own `death_rate`.
        traits: The names of the attributes to record at each sample.
    """

    tick: ClassVar[float] = 1
    clocks: ClassVar[bool] = True
    max_birth_rate: ClassVar[float | None] = None
    max_death_rate: ClassVar[float | None] = None
    traits: ClassVar[Sequence[str]] = ()

    # The rates. For speed, `_rate` works each formula out with generated code. abm/rates.py makes
    # that from the table in ode_reference/model/processes.py, which gives the equations too.

    def birth_rate(self) -> float:
        """Return how often it has one young, which is `birth`.

        This needs no mate, food or age, and crowding does not lower it. It gives the term
        `birth * x` of the equations. Good weather adds to it. A predator also has young after a
        kill: see `_litter_size`.
        """
        return self._rate("birth")

    def death_rate(self) -> float:
        """Return how often it dies, other than by a predator or a harvest.

            death + (birth - death) / capacity * rho * others

        Here `others` counts the other animals of its species in its cell. Each of them adds the
        same small risk, which stands for the food and the room that it takes. When their density,
        rho * others, reaches `capacity`, the rate has risen to `birth`, and growth stops.

        If the animals are scattered at random, that density averages x. So births less deaths, per
        head, come to the logistic r * (1 - x / capacity), with r = birth - death.

        Bad weather adds to this rate. With `count_self`, the animal is one of the `others`.

        On a map, a habitat's factors on `birth` and `death` leave the crowding as it is. So growth
        stops at a higher density in a habitat that raises births.
        """
        return self._rate("death")

    def _transition_rate(self, transition: int) -> float:
        """Return how often it becomes an animal of another kind, which is a transition's `rate`."""
        return self._rate(("transition", transition))

    def _chase_rate(self, link: int) -> float:
        """Return how often it chases the prey of one feeding link, while it is searching.

            attack * rho * prey_in_its_cell

        This is where xy comes from. If the prey are scattered at random, rho * prey_in_its_cell
        averages x, so each predator kills at the rate attack * x, and all of them together at
        attack * x * y. If the predators have emptied their own cells, they kill fewer than that.

        Holling's responses have other formulas, which docs/model.md lists. With a `handling` time,
        the rate is divided by `success`, as only that share of the chases end in a kill.
        """
        return self._rate(link)

    def _recovery_rate(self) -> float:
        """Return how often a busy predator searches again, which is 1 / (handling * success).

        No predator is told to saturate. Holling's curves of types II and III level off because
        one that is busy with its last chase starts no other.
        """
        return self._rate("recovery")

    # The life cycle. `self._rules.f(self)` calls the method f of this animal's class. If that is a
    # user's class, abm/custom/guards.py checks the answer on its way back.

    def _take_turn(self, draw: float) -> bool:
        """Do one thing or nothing, and return whether that was an event to be counted.

        The model offers turns at a rate that is at least the sum of all its rates, and `draw` is
        uniform from 0 up to that rate. Each action takes a slice of the range as wide as its own
        rate, and so happens at exactly that rate:

            0 | move | birth | harvest | death | transitions | chases | nothing |
        """
        rules = self._rules
        habitat = self._cell._habitat
        move = habitat.moves[self._species]
        if draw < move:
            self._move_to(rules.choose_cell(self))
            return True

        birth = rules.birth_rate(self)
        harvest = habitat.harvests[self._species]
        death = rules.death_rate(self)
        if self._dead:  # any method of a user's may have removed it
            return True
        draw -= move
        if draw < birth:
            self.breed()
            return True
        draw -= birth
        if draw < harvest:
            self.model._catch(self)
            return True
        draw -= harvest
        if draw < death:
            self.remove()
            return True
        draw -= death
        for transition in habitat.transitions[self._species]:
            draw -= self._transition_rate(transition)
            if draw < 0:
                self._become(habitat.transitions[self._species][transition])
                return True
        return self._hunt(draw)

    def _become(self, species: int) -> None:
        """Give way to one animal of another species, in its cell."""
        self.remove()
        if self._dead:  # a user's own `remove` may have spared it
            self.model._bring(species, self._cell)

    def _hunt(self, draw: float) -> bool:
        """Spend what is left of a turn on hunting, and return whether there was a chase."""
        is_busy = self._role != self._species  # a searching animal's role is just its species
        if is_busy:
            if draw < self._recovery_rate():
                self.model._set_busy(self, None)
            return False
        for link in self._cell._habitat.diets[self._species]:
            draw -= self._chase_rate(link)
            if draw < 0:
                self._chase(link)
                return True
        return False

    def _chase(self, link: int) -> None:
        """Chase one prey in its cell. A kill brings the predator's young at once."""
        self._link = self._cell._habitat.links[link]
        prey = self._rules.choose_prey(self)
        if self._dead:
            return
        if self._link.handling:
            self.model._set_busy(self, link)
        if not self._rules.catches(self, prey) or prey._rules.escapes(prey, self):
            return
        self._kill(prey)
        if prey._eaten:  # and was not removed in some other way during the chase
            for _ in range(self._litter_size()):
                if self._link.offspring is not None:
                    self.model._bring(self._link.offspring, self._cell)
                elif not self._dead:
                    self.breed()

    def _kill(self, prey: "Animal") -> bool:
        """Kill a prey, and return whether it was still alive."""
        if prey._dead:
            return False
        self.model._count_kill(self, prey)
        prey.remove()
        self._rules.ate(self, prey)
        return True

    def _litter_size(self) -> int:
        """Draw the number of young that a kill brings, which averages `gain / attack`.

        The whole part is sure, and the fraction is the chance of one more. So attack * x * y kills
        give the term `gain * x * y` of the equations.
        """
        return int(self._link.young_per_kill + self.model.random.random())

    # The choices that it makes on the way.

    def choose_cell(self) -> Patch:
        """Return the cell to move to: one of its four neighbours, or any cell if animals jump."""
        cells = self._cell._destinations
        return cells[floor(self.model.random.random() * len(cells))]

    def nursery(self) -> Patch | None:
        """Return the cell in which its young one appears, or None for no birth.

        If that cell is closed to the species, the young one appears beside its parent.
        """
        return self._cell

    def choose_prey(self) -> "Animal":
        """Return the prey to chase, which is any of those in its cell with equal chance."""
        candidates: list[Animal] = self._cell._by_species[self._link.prey]
        return candidates[floor(self.model.random.random() * len(candidates))]

    def catches(self, prey: "Animal") -> bool:
        """Return whether the chase ends in a kill, which has the chance `success`."""
        return bool(self.model.random.random() < self._link.success)

    def escapes(self, predator: "Animal") -> bool:
        """Return whether it gets away from a predator that would have killed it."""
        return False

    # The moments at which a rule can add something. A standard animal does nothing in them.

    @classmethod
    def prepare_model(cls, model: Any) -> None:
        """Set up whatever the rule needs in the model, once, before there are any animals."""

    def born(self, parent: "Animal | None") -> None:
        """Give a new animal its first values. Starts, releases and immigrants have no parent."""

    def step(self) -> None:
        """Do whatever it does once in every `tick`, on top of its life at the rates above."""

    def ate(self, prey: "Animal") -> None:
        """Do whatever follows a kill."""

    # What it can be told to do, from any method.

    def breed(self) -> Self | None:
        """Have one young, and return it, or None if there was no birth."""
        cell = self._rules.nursery(self)
        if cell is None:
            return None
        young = self._make_young(cell)
        return None if young._dead else young

    def eat(self, prey: "Animal") -> bool:
        """Kill a prey with no chase and no young. Return False if it was dead already."""
        self.model._checks.check_meal(self, prey)
        return self._kill(prey)

    def remove(self) -> None:
        """Die, but keep the last `cell`. If one of its predators calls this, that is a kill."""
        if self._dead:
            return
        self._dead = True
        self._alive = False
        super().remove()
        self.model._discharge(self)

    def prey_here(self) -> list["Animal"]:
        """Return the prey in its cell. In `choose_prey`, they are of the species it is after."""
        by_species = self._cell._by_species
        if self._choosing_prey:
            return list(by_species[self._link.prey])
        habitat = self._cell._habitat
        hunted = [habitat.links[link].prey for link in habitat.diets[self._species]]
        return self.model._checks.watched([prey for i in hunted for prey in by_species[i]])


class Prey(Animal):
    """The hunted one of two species, or in a web any species that is hunted.

    It breeds at `birth_rate`, dies at `death_rate`, and is killed when a predator in its cell
    chases and catches it. It needs no code of its own, since the scenario gives it nothing to hunt.
    """


class Predator(Animal):
    """The hunter of two species, or in a web any species that hunts.

    It chases at `_chase_rate`, and each kill brings `_litter_size` young. It dies at `death_rate`
    however well it has eaten, so predators dwindle when kills are too few to replace them.
    """
