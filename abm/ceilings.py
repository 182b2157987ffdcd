"""How often the Mesa model offers each animal a turn.

A ceiling must never be below an animal's true rate, or the process would be wrong. Anything higher
is exact and merely slow. So ceilings rise the moment a cell fills, and are lowered now and then.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm.model import PredatorPreyModel
    from abm.patch import Patch


class Ceilings:
    def __init__(self, model: PredatorPreyModel) -> None:
        self.model = model
        self.prey = self.searching = self.busy = 0.0
        # The fullest cells: of prey, of predators, and of prey where a predator is searching.
        self.most_prey = self.most_predators = self.most_hunted = 0
        self.patience = 0

    def notice(self, patch: Patch) -> None:
        """An animal has arrived in this cell, or has begun to search it."""
        prey, predators = len(patch.prey), len(patch.predators)
        hunted = prey > self.most_hunted and _is_searched(patch)
        if hunted or prey > self.most_prey or predators > self.most_predators:
            self.most_prey = max(self.most_prey, prey)
            self.most_predators = max(self.most_predators, predators)
            self.most_hunted = prey if hunted else self.most_hunted
            self._update()

    def wasted(self) -> None:
        """A turn came to nothing. After enough of those, a survey is worth its cost."""
        self.patience -= 1
        if self.patience <= 0:
            self.survey()

    def survey(self) -> None:
        patches = self.model.patches
        self.most_prey = max(len(patch.prey) for patch in patches)
        self.most_predators = max(len(patch.predators) for patch in patches)
        self.most_hunted = max(
            (len(patch.prey) for patch in patches if _is_searched(patch)), default=0
        )
        self.patience = 100 + len(patches)
        self._update()

    def _update(self) -> None:
        self.prey = self._apart_from_hunting(0, self.most_prey)
        predators = self._apart_from_hunting(1, self.most_predators)
        self.searching = predators + self.model.chase_rate(self.most_hunted)
        self.busy = predators + self.model.predation.recovery

    def _apart_from_hunting(self, species: int, most: int) -> float:
        rates = self.model.species[species]
        crowding = rates.crowding * self.model.density * max(most - 1, 0)
        return self.model.moves[species] + rates.birth + rates.harvest + rates.death + crowding


def _is_searched(patch: Patch) -> bool:
    for predator in patch.predators:  # noqa: SIM110 (any() is several times slower, on every move)
        if not predator.busy:
            return True
    return False
