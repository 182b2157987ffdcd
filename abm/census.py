"""The Mesa model's bookkeeping. It reads the totals, and no animal's rule reads it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from abm.setup import COLUMNS, PREY

if TYPE_CHECKING:
    from abm.agents import Animal
    from abm.model import PredatorPreyModel


class Roster(list["Animal"]):
    """A list, to pick from at random, that an animal can leave without a search."""

    def __init__(self) -> None:
        self._places: dict[Animal, int] = {}

    def enter(self, animal: Animal) -> None:
        self._places[animal] = len(self)
        self.append(animal)

    def leave(self, animal: Animal) -> None:
        place, last = self._places.pop(animal), self.pop()
        if last is not animal:
            self[place], self._places[last] = last, place


class Census:
    def __init__(self, model: PredatorPreyModel) -> None:
        self.model = model
        self.prey, self.searching, self.busy = Roster(), Roster(), Roster()
        self.counts = [0, 0]
        self.kills = self.events = self.samples = 0
        self.expected_kills = 0.0
        self.caught = [0, 0]
        self.lived = [0.0, 0.0]
        self.died_out = [math.nan, math.nan]
        self._settled = model.clock

    def roster_of(self, animal: Animal) -> Roster:
        return self.prey if animal.species == PREY else self.busy if animal.busy else self.searching

    def enter(self, animal: Animal) -> None:
        self.settle()
        self.roster_of(animal).enter(animal)
        self.counts[animal.species] += 1

    def leave(self, animal: Animal) -> None:
        self.settle()
        self.roster_of(animal).leave(animal)
        self.counts[animal.species] -= 1
        if not self.counts[animal.species] and math.isnan(self.died_out[animal.species]):
            self.died_out[animal.species] = self.model.clock

    def settle(self) -> None:
        """Bring the integrals up to now. This comes before every change of a count or a rate."""
        span, self._settled = self.model.clock - self._settled, self.model.clock
        if span:
            prey, predators = self.counts
            per_predator = self.model.predation.kills_per_predator(
                prey / self.model.setup.world.scale
            )
            self.expected_kills += span * predators * per_predator
            self.lived[0] += span * prey
            self.lived[1] += span * predators

    def row(self) -> list[float]:
        """The present values of COLUMNS."""
        self.settle()
        return [*self.counts, self.kills, self.expected_kills, *self.caught, *self.lived]

    def reporters(self) -> dict[str, Callable[[object], float]]:
        def reporter(column: int) -> Callable[[object], float]:
            return lambda _model: self.row()[column]

        return {name: reporter(column) for column, name in enumerate(COLUMNS)}

    def collect(self) -> None:
        self.model.datacollector.collect(self.model)
        self.samples += 1
