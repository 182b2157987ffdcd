"""A cell of the Mesa grid that knows its prey, its predators and its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mesa.discrete_space import Cell

if TYPE_CHECKING:
    from abm.agents import Animal, Predator, Prey


class Patch(Cell):
    """An animal remembers its places in the lists, and the last of each list fills the gap when it
    leaves. So leaving a cell of thousands is as quick as leaving a cell of two.

    Mesa's own methods also keep its map of empty cells, and are called when that map changes.
    """

    def prepare(self) -> None:
        self.neighbours: list[Patch] = list(self.connections.values())
        self.prey: list[Prey] = []
        self.predators: list[Predator] = []
        self.animals: tuple[list[Any], list[Any]] = (self.prey, self.predators)

    def add_agent(self, agent: Animal) -> None:
        everyone, kin = self._agents, self.animals[agent.species]
        agent._place, agent._place_among_kin = len(everyone), len(kin)
        kin.append(agent)
        if everyone:
            everyone.append(agent)
        else:
            super().add_agent(agent)
        agent.model.ceilings.notice(self)

    def remove_agent(self, agent: Animal) -> None:
        everyone, kin = self._agents, self.animals[agent.species]
        last = kin[agent._place_among_kin] = kin[-1]
        last._place_among_kin = agent._place_among_kin
        del kin[-1]
        if len(everyone) > 1:
            last = everyone[agent._place] = everyone[-1]
            last._place = agent._place
            del everyone[-1]
        else:
            super().remove_agent(agent)
