"""The bookkeeping that makes an animal a Mesa agent. Its life is in `agents.py`.

Users derive their classes from animals, and keep data of their own on animals, cells and the model.
So whatever belongs to the engine on those three has an underscore, and is shared within `abm`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from random import Random
from typing import Any, Protocol, Self

from mesa.discrete_space import CellAgent

from abm.cells import Patch, RateKey
from abm.scripts import error_in
from ode_reference.model.responses import Predation


class Checks:
    """The points at which a model can check what a rule asks of an animal.

    Standard animals ask none of these things, so this class checks nothing. `abm.custom` has one
    that does.
    """

    def check_destination(self, cell: object) -> None:
        """Check what a rule has assigned to `self.cell`."""

    def check_meal(self, predator: Any, prey: Any) -> None:
        """Check what a rule has passed to `eat`."""

    def check_alive_flag(self, animal: Any, alive: bool) -> None:
        """Check what a rule is about to assign to `alive`."""

    def watched(self, agents: list[Any]) -> list[Any]:
        """Return a new list of agents in the form in which a rule is to be given it."""
        return agents


class AnimalHost(Protocol):
    """What an animal needs of its model. `abm.model.PredatorPreyModel` describes each part."""

    clock: float
    random: Random
    _actor: Any
    _checks: Checks

    def _admit(self, animal: Any, cell: Patch) -> None: ...

    def _discharge(self, animal: Any) -> None: ...

    def _bring(self, species: int, cell: Patch) -> None: ...

    def _catch(self, animal: Any) -> None: ...

    def _count_kill(self, predator: Any, prey: Any) -> None: ...

    def _set_busy(self, predator: Any, link: int | None) -> None: ...


class Individual(CellAgent):
    """A Mesa agent that belongs to a species, is counted by its model, and lives in a `Patch`."""

    # These are read at every turn, and slots are the quickest kind of attribute.
    __slots__ = (
        "_alive",
        "_cell",
        "_choosing_prey",
        "_dead",
        "_eaten",
        "_index_in_cell",
        "_index_in_roster",
        "_index_in_species",
        "_last_rate_asked",
        "_link",
        "_role",
        "_rules",
        "_species",
    )

    model: AnimalHost

    # The model sets these when it admits the animal.
    _cell: Patch
    _species: int
    _role: int  # an index of `LocalRules.roles`, which equals `_species` unless it is busy
    _rules: Any  # its class, or else a stand-in that calls the class's methods and checks them
    _index_in_cell: int
    _index_in_species: int  # within its cell
    _index_in_roster: int

    _link: Predation  # that of its latest chase
    _last_rate_asked: RateKey  # which shows whether a user's rate builds on the standard one

    def __init__(self, model: AnimalHost, cell: Patch) -> None:
        self._dead = False
        self._alive = True  # what `alive` shows, which a rule may set without killing the animal
        self._eaten = False
        self._choosing_prey = False
        model._admit(self, cell)
        super().__init__(model)

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Arrange for `born` to come after the whole of a user's `__init__`.

        The standard classes are left as they are, since their `born` does nothing.
        """
        super().__init_subclass__(**keywords)
        if cls.__module__.startswith("abm."):
            return
        cls.__init__ = _followed_by_birth(cls.__init__)  # type: ignore[method-assign]
        if inspect.getattr_static(cls, "alive") is True:  # a default, which would hide the property
            cls.alive = vars(Individual)["alive"]  # type: ignore[method-assign]

    def _make_young(self, cell: Patch) -> Self:
        """Return a new animal of its class in `cell`, whose parent it is."""
        model = self.model
        actor = model._actor
        model._actor = self
        young = type(self)(model, cell)
        model._actor = actor
        return young

    def _rate(self, key: RateKey) -> float:
        """Return one of the scenario's rates per head, as it is in the animal's cell just now."""
        self._last_rate_asked = key
        rate: Any = self._cell._habitat.rates[self._role][key]
        if type(rate) is float:
            return rate
        return rate(self._cell._counts, self.model.clock)[0]  # type: ignore[no-any-return]

    def _move_to(self, cell: Patch) -> None:
        """Go to a cell, unless it is closed to the species."""
        if self._dead or cell._habitat.closed[self._species]:
            return
        self._cell._leave(self)
        self._cell = cell
        cell._enter(self)

    @property
    def cell(self) -> Patch:
        """The cell that it is in, or that it died in."""
        return self._cell

    @cell.setter
    def cell(self, cell: Patch) -> None:
        if not self._dead:
            self.model._checks.check_destination(cell)
            self._move_to(cell)

    @property
    def alive(self) -> bool:
        """Whether it has yet to die. A rule may set this as a flag, but only `remove` kills."""
        return self._alive

    @alive.setter
    def alive(self, alive: bool) -> None:
        if hasattr(self, "_cell"):
            self.model._checks.check_alive_flag(self, alive)
        self._alive = alive


def _followed_by_birth(initialise: Callable[..., None]) -> Callable[..., None]:
    """Wrap a class's `__init__`, so that the outermost one calls `born` when it ends.

    The parent is the animal that is acting, if it is of the same species.
    """

    @wraps(initialise)
    def initialise_then_born(animal: Individual, *arguments: Any, **keywords: Any) -> None:
        initialise(animal, *arguments, **keywords)
        if type(animal).__init__ is not initialise_then_born:
            return
        if not hasattr(animal, "_cell"):
            reason = "`__init__` must begin with `super().__init__(model, cell)`."
            raise error_in(initialise_then_born, reason)
        actor = animal.model._actor
        is_parent = actor is not None and actor._species == animal._species
        animal._rules.born(animal, actor if is_parent else None)

    return initialise_then_born
