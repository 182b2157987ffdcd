"""The Mesa model that runs users' rules, and that they can hand to Mesa's own tools."""

import difflib
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from mesa import DataCollector
from mesa.agent import AgentSet

from abm.agents import StandardAnimal
from abm.errors import InputError
from abm.own.animals import Animal, Predator, Prey
from abm.own.cells import OwnPatch
from abm.own.parameters import Parameters
from abm.own.timing import TimedModel
from abm.patch import Ground, Patch
from abm.scripts import fault_here, fault_of
from abm.setup import Record, Setup
from ode_reference.landscape import ORDINARY, ROCK, Factors, Habitat, Landscape
from ode_reference.timeline import Stretch


class OwnModel(TimedModel):
    cell_class = OwnPatch
    moving: Animal | None = None  # the one that its cell may add or remove

    def __init__(self, setup: Setup, seed: np.random.SeedSequence, **reporters: Any) -> None:
        """`reporters` are arguments of Mesa's DataCollector."""
        rates, self.habits = setup.system.stretches[0].rates, setup.habits
        self.species_names = [species.name for species in rates.species]
        self.parameters = Parameters(rates.parameters)
        self._links = {(link.predator, link.prey): k for k, link in enumerate(rates.links)}
        self.traits: dict[tuple[int, str], list[tuple[float, float]]] = {
            (species, trait): [] for species, own in enumerate(self.habits) for trait in own.traits
        }
        own = {"time": lambda model: model.clock}
        own |= {name: partial(_column, k) for k, name in enumerate(setup.column_names)}
        reporters["model_reporters"] = own | dict(reporters.get("model_reporters") or {})
        self.datacollector = DataCollector(**reporters)
        super().__init__(setup, seed)

    def _kinds(self) -> list[type[StandardAnimal]]:
        kinds: list[Any] = [Prey, Predator]
        if not self.setup.short_form:
            kinds = [type(name, (Animal,), {}) for name in self.species_names]
        self._species_by_class = {kind: index for index, kind in enumerate(kinds)}
        for index, own in enumerate(self.setup.rules.kinds() if self.setup.rules else ()):
            if own is not None:
                kinds[index], self._species_by_class[own] = own, index
        return kinds

    def _lay_out(self, land: Landscape) -> list[Patch]:
        """A rule can come upon a rock, and finds it closed."""
        closed = Habitat(ROCK, "", (Factors(closed=True),) * len(land.moves))
        rocks = Ground(-1, closed, land.moves)
        for x, y in np.argwhere(land.grid < 0).tolist():
            self.grid[x, y].prepare(self, rocks, [self.grid[x, y]] * 4)
        keys = np.array([*(habitat.key for habitat in land.habitats), ROCK])
        layer = self.grid.create_property_layer("habitat", np.str_(ORDINARY), np.str_)
        layer.data[:] = keys[land.grid]
        return super()._lay_out(land)

    def _populate(self) -> None:
        for species, own in enumerate(self.habits):
            if own.tick:
                self.every(own.tick, partial(self._step_all, species))
        hooks = (getattr(kind, "prepare_model") for kind in self.kinds)  # noqa: B009
        for hook in {getattr(each, "__func__", each): each for each in hooks}.values():
            hook(self)  # once, even if two species share it
        super()._populate()

    def animals(self, species: str | None = None) -> AgentSet:
        """Those of one species, by its name in the scenario, or else all of them."""
        wanted = range(len(self.kinds)) if species is None else [self.index_of(species)]
        return AgentSet(
            [a for index in wanted for a in self.census.all_of(index)], random=self.random
        )

    def index_of(self, species: str) -> int:
        if species not in self.species_names:
            asked = [f'`animals("{name}")`' for name in self.species_names]
            raise fault_here(f"there is no species {species!r}. Ask for {' or '.join(asked)}.")
        return self.species_names.index(species)

    def species_of(self, kind: type) -> int:
        for each in kind.__mro__:
            if each in self._species_by_class:
                return self._species_by_class[each]
        raise fault_here(
            f"{kind.__name__} is not the class of any species in this run. For a young one, call"
            " `self.breed()`."
        )

    def link_between(self, hunter: Animal, prey: object) -> int | None:
        is_animal = isinstance(prey, Animal)
        return self._links.get((hunter._species, prey._species)) if is_animal else None  # type: ignore[attr-defined]

    def _step_all(self, species: int) -> None:
        """Young that are born meanwhile wait for the next tick."""
        animals = self.census.all_of(species)
        self.random.shuffle(animals)
        for animal in animals:
            if not animal._dead and not self.stopped:
                self.acting = animal
                if isinstance(type(animal).step(animal), Patch):
                    why = "returning a cell moves nothing. Write `self.cell = cell`."
                    raise fault_of(type(animal).step, why)
                self.census.events += 1

    def live_until(self, until: float) -> None:
        super().live_until(until)
        self.acting = None

    def catch(self, animal: Any) -> None:
        if not animal._dead:
            super().catch(animal)

    def begin(self, stretch: Stretch) -> None:
        vars(self.parameters)["_values"] = stretch.rates.parameters
        super().begin(stretch)

    def collect(self) -> None:
        """Own rates are checked here too, since one that is over its bound may get no turns."""
        for species, own in enumerate(self.habits):
            for animal in self.census.all_of(species) if own.rates else ():
                if not animal._dead:
                    animal._rates()
        super().collect()
        for (species, trait), rows in self.traits.items():
            values = [self._trait(animal, trait) for animal in self.census.all_of(species)]
            rows.append(
                (float(np.mean(values)), float(np.std(values))) if values else (np.nan,) * 2
            )
        self.datacollector.collect(self)

    def _trait(self, animal: Animal, trait: str) -> float:
        value = getattr(animal, trait, None)
        if isinstance(value, Real | np.bool_):
            return float(value)
        has = f"it is {value!r:.40}" if hasattr(animal, trait) else "an animal has none"
        advice = f"A trait is a number: give every animal one in `born`, as in `self.{trait} = 1`."
        if near := difflib.get_close_matches(
            trait, vars(animal).keys() - {trait}, n=1, cutoff=0.75
        ):
            advice = f"Did you mean {near[0]}?"
        name = type(animal).__name__
        raise InputError(f"{name}.traits names {trait}, but at time {self.clock:g} {has}. {advice}")

    def record(self, snapshots: Collection[float]) -> Record:
        record = super().record(snapshots)
        return replace(record, traits={k: np.reshape(v, (-1, 2)) for k, v in self.traits.items()})


def _column(index: int, model: OwnModel) -> float:
    return model.census.row()[index]
