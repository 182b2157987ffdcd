"""A scenario in its two forms, and what they have in common.

The short form has the tables [prey], [predators] and [predation]. A web names its own species.
"""

import math
from collections.abc import Mapping
from typing import Any

from ode_reference.parameters import PLANAR_RESPONSES, SPECIES
from scenarios.files import tables
from scenarios.files.tables import Number, Population, Predation, Section

FORMAT = 2  # the newest
MOST_SPECIES = 8
_ORDER = (
    *("format", "title", "description", "duration", "origin", "time_unit", "parameters"),
    *("prey", "predators", "species", "predation", "world", "habitat"),
    *("release", "harvest", "spray", "change", "run", "observed"),
)


class Scenario(Section):
    """A checked scenario, with the same tables and keys as its file."""

    format: tables.Whole = 1
    title: str = ""
    description: str = ""
    duration: tables.Positive
    origin: Number = 0.0
    time_unit: str = ""
    parameters: dict[str, Number] = {}  # noqa: RUF012 (pydantic copies it)
    world: tables.World = tables.World()
    habitat: dict[str, tables.Habitat] = {}  # noqa: RUF012
    release: tuple[tables.Release, ...] = ()
    harvest: tuple[tables.Harvest, ...] = ()
    spray: tuple[tables.Pulse, ...] = ()
    change: tuple[tables.Change, ...] = ()
    run: tables.Run = tables.Run()
    observed: tables.Observed | None = None

    @property
    def populations(self) -> dict[str, Population]:
        """By the names that formulas, interventions and columns use."""
        raise NotImplementedError

    @property
    def links(self) -> list[tuple[Predation, str, str]]:
        """Each with its predator and its prey."""
        raise NotImplementedError

    @property
    def species_paths(self) -> list[str]:
        """As --set writes them."""
        raise NotImplementedError

    @property
    def link_paths(self) -> list[str]:
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        """What to call each species in words and figures."""
        return tuple(population.name or key for key, population in self.populations.items())

    @property
    def own_moves(self) -> list[tuple[str, float | None]]:
        """For each species, the key that sets its move apart from world.move, and its value."""
        stated = zip(self.species_paths, self.populations.values(), strict=True)
        return [(f"{path}.move", population.move) for path, population in stated]

    def as_dict(self) -> dict[str, Any]:
        """Plain data in the form of the file, without what is unstated or says nothing."""
        data: dict[str, Any] = _pruned(self.model_dump(by_alias=True, exclude_none=True))
        for population in data.get("species", {}).values() or (data["prey"], data["predators"]):
            for key, nothing in (("capacity", math.inf), ("immigration", 0)):
                if population[key] == nothing:
                    del population[key]
        if self.world.edges == "wrap":
            del data["world"]["edges"]
        return {key: data[key] for key in _ORDER if data.get(key, {}) != {}}

    @property
    def has_map(self) -> bool:
        """Whether it is typed, or follows from the habitats' shares."""
        return bool(self.world.map) or any(h.share is not None for h in self.habitat.values())

    def least_format(self) -> int:
        return FORMAT


class ShortForm(Scenario):
    prey: Population
    predators: Population
    predation: Predation
    release: tuple[tables.ShortRelease, ...] = ()
    harvest: tuple[tables.ShortHarvest, ...] = ()
    spray: tuple[tables.ShortSpray, ...] = ()
    change: tuple[tables.ShortChange, ...] = ()

    @property
    def populations(self) -> dict[str, Population]:
        return {"prey": self.prey, "predators": self.predators}

    @property
    def links(self) -> list[tuple[Predation, str, str]]:
        return [(self.predation, "predators", "prey")]

    @property
    def species_paths(self) -> list[str]:
        return list(SPECIES)

    @property
    def link_paths(self) -> list[str]:
        return ["predation"]

    @property
    def own_moves(self) -> list[tuple[str, float | None]]:
        prey, predators = super().own_moves
        older = "world.predator_move", self.world.predator_move
        return [prey, older if self.predators.move is None else predators]

    def least_format(self) -> int:
        """What uses nothing new is saved as format 1, which earlier releases can open too."""
        own = [self.prey, self.predators, *(r for c in self.change for r in c.by_species.values())]
        new = (
            self.parameters
            or self.habitat
            or self.world.map
            or self.world.edges != "wrap"
            or any(change.parameters for change in self.change)
            or any(isinstance(rate, str) for each in own for rate in (each.birth, each.death))
            or any(each.immigration for each in own[:2])
            or any(each.immigration is not None for each in own[2:])
            or any(each.move is not None for each in (self.prey, self.predators))
            or self.predation.response not in PLANAR_RESPONSES
        )
        return FORMAT if new else 1


class Web(Scenario):
    species: dict[str, Population]
    predation: tuple[tables.Link, ...] = ()
    release: tuple[tables.WebRelease, ...] = ()
    harvest: tuple[tables.WebHarvest, ...] = ()
    spray: tuple[tables.WebSpray, ...] = ()
    change: tuple[tables.WebChange, ...] = ()

    @property
    def populations(self) -> dict[str, Population]:
        return self.species

    @property
    def links(self) -> list[tuple[Predation, str, str]]:
        return [(link, link.predator, link.prey) for link in self.predation]

    @property
    def species_paths(self) -> list[str]:
        return [f"species.{name}" for name in self.species]

    @property
    def link_paths(self) -> list[str]:
        return [f"predation.{index}" for index in range(len(self.predation))]


def form_of(data: Mapping[str, Any]) -> type[ShortForm] | type[Web]:
    return Web if data.get("species") is not None else ShortForm


def _pruned(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _pruned(value) for key, value in data.items() if value not in ((), "")}
    return [_pruned(item) for item in data] if isinstance(data, tuple) else data
