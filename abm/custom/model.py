"""The Mesa model that runs users' rules, and that they can hand to Mesa's own tools."""

import difflib
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from mesa import DataCollector
from mesa.agent import AgentSet
from numpy.typing import NDArray

from abm.agents import Animal
from abm.cells import HabitatCells, Patch
from abm.custom.guards import GuardedRules, load_classes
from abm.custom.read_only import CustomPatch, Parameters, Reserved
from abm.custom.scheduling import ScheduledModel
from abm.custom.watching import Watcher, described
from abm.model import PredatorPreyModel, standard_classes
from abm.records import Record, SuspicionCode
from abm.scripts import error_at, error_here
from abm.setup import Setup
from ode_reference.model.landscape import ORDINARY, ROCK, Factors, Habitat, Landscape
from ode_reference.model.programs import Array


class CustomModel(ScheduledModel):
    """One run of animals whose classes may be a user's.

    Args:
        setup: The setup of the run. Species for which its `rules` have no class are standard.
        seed: The seed of the model's generators.
        when_prepared: What to call after `prepare_model`, and before there are any animals.
        reporters: Arguments for Mesa's DataCollector.

    Attributes:
        parameters: The scenario's [parameters].
        traits: By species and trait, the mean and the standard deviation at each sample.
        layer_means: By the name of each of `layers_of`, its mean over the cells at each sample.
        datacollector: Mesa's collector, which has the time and the columns of a record.
    """

    _cell_class = CustomPatch

    # A user might take these names for data of their own, and the engine cannot do without them.
    clock: Any = Reserved("The model's time goes on by itself.")
    parameters: Any = Reserved("Parameters go in the scenario, under [parameters].")
    census: Any = Reserved()
    grid: Any = Reserved()
    patches: Any = Reserved()
    setup: Any = Reserved()
    species_names: Any = Reserved()
    traits: Any = Reserved()

    def __init__(
        self,
        setup: Setup,
        seed: np.random.SeedSequence,
        when_prepared: Callable[["CustomModel"], None] | None = None,
        **reporters: Any,
    ) -> None:
        self.clock = 0.0  # Mesa reads the time before the run's own is set
        self._when_prepared = when_prepared
        self._watcher = Watcher(self)
        self._checks = self._watcher
        self.layer_means: dict[str, list[float]] = {}
        self._layer_pictures: dict[float, dict[str, Array]] = {}
        self.traits = {}
        for species, rules in enumerate(setup.species_rules):
            self.traits.update({(species, trait): [] for trait in rules.traits})

        model_reporters: dict[str, Any] = {"time": lambda model: model.clock}
        for index, name in enumerate(setup.column_names):
            model_reporters[name] = partial(_column, index)
        model_reporters.update(reporters.pop("model_reporters", None) or {})
        self.datacollector = DataCollector(model_reporters=model_reporters, **reporters)
        super().__init__(setup, seed)

    # Setting up

    def _choose_classes(self) -> None:
        """Put the user's classes in place of the standard ones, and guards around all of them."""
        setup = self.setup
        custom: list[Any] = load_classes(setup.rules) if setup.rules else []
        names = setup.class_names or self.species_names
        self._classes = standard_classes(names, self._links, custom)
        self._species_by_class = {cls: species for species, cls in enumerate(self._classes)}
        for species, cls in enumerate(custom):
            if cls is not None:
                self._classes[species] = cls
                self._species_by_class[cls] = species
        self._rules_by_species = [
            GuardedRules(self, self._watcher, rules) for rules in setup.species_rules
        ]

    def _lay_out(self, landscape: Landscape) -> None:
        """Also give each cell its `habitat`, and close the rocks, which a rule can come upon."""
        super()._lay_out(landscape)
        closed = (Factors(closed=True),) * len(landscape.moves)
        rocks = HabitatCells(-1, Habitat(ROCK, "", closed), landscape.moves)
        for x, y in np.argwhere(landscape.grid < 0).tolist():
            rock = self.grid[x, y]
            itself = [rock] * 4
            rock._prepare(self, rocks, len(self._roles), neighbours=itself, destinations=itself)
        keys = np.array([*(habitat.key for habitat in landscape.habitats), ROCK])
        layer = self.grid.create_property_layer("habitat", np.str_(ORDINARY), np.str_)
        layer.data[:] = keys[landscape.grid]  # a rock is -1, which picks the last key

    def _populate(self) -> None:
        """Start the ticks and call `prepare_model`, before the first animals are put in."""
        self.parameters = Parameters(self._walk)
        for species, rules in enumerate(self.setup.species_rules):
            if rules.tick:
                self.every(rules.tick, partial(self._step_all, species))
        # Two species may inherit one `prepare_model`, which is then called only once.
        hooks = [cls.prepare_model for cls in self._classes]
        distinct = {getattr(hook, "__func__", hook): hook for hook in hooks}
        with self._running_rules():
            for hook in distinct.values():
                hook(self)
        if self._when_prepared:
            self._when_prepared(self)
        super()._populate()

    # Species

    def animals(self, species: str | None = None) -> AgentSet:
        """Return the animals of one species, by its name in the scenario, or else of all."""
        wanted = range(len(self._classes)) if species is None else [self._species_named(species)]
        animals = [animal for index in wanted for animal in self.census.all_of(index)]
        return AgentSet(animals, random=self.random)

    def _species_named(self, name: str) -> int:
        """Return a species' index. In a web, "prey" or "predators" will do if there is only one."""
        names: list[str] = self.species_names
        if name in names:
            return names.index(name)
        candidates = set()
        if name == "prey":
            candidates = {prey for _, prey in self._links}
        elif name == "predators":
            candidates = {predator for predator, _ in self._links}
        if len(candidates) == 1:
            return candidates.pop()
        calls = [f'`animals("{known}")`' for known in names]
        raise error_here(f"there is no species {name!r}. Ask for {' or '.join(calls)}.")

    def _species_of(self, cls: type) -> int:
        """Return the species of a class, or of the nearest class that it derives from."""
        for base in cls.__mro__:
            if base in self._species_by_class:
                return self._species_by_class[base]
        raise error_here(
            f"{cls.__name__} is not the class of any species in this run. For a young one, call"
            " `self.breed()`."
        )

    # Births, steps and deaths

    def _admit(self, animal: Animal, cell: Patch) -> None:
        """Admit an animal, which a rule may have made with anything for a cell."""
        cls = type(animal)
        species = self._species_by_class[cls] = self._species_of(cls)
        if not isinstance(cell, Patch) or cell._habitat.closed[species]:
            raise error_here(
                f"a new animal needs a cell that is open to it, not {described(cell)}."
            )
        if not hasattr(animal, "species"):  # a class may have stated it
            animal.species = self.species_names[species]
        super()._admit(animal, cell)

    def _step_all(self, species: int) -> None:
        """Call `step` on a species in random order. Those born meanwhile wait for the next tick."""
        rules = self._rules_by_species[species]
        animals = self.census.all_of(species)
        self.random.shuffle(animals)
        for animal in animals:
            if not animal._dead and not self.stopped:
                rules.step(animal)
                self.census.events += 1

    def _discharge(self, animal: Animal) -> None:
        """Discharge an animal. If it was one of its predators that removed it, that is a kill."""
        super()._discharge(animal)
        self._watcher.note_death(animal)
        actor = self._actor
        if actor is None or actor is animal or animal._eaten:
            return
        self._watcher.killed_by_rule.add(animal._species)
        if self._watcher.can_eat(actor, animal):
            self._count_kill(actor, animal)
            actor._rules.ate(actor, animal)

    def _catch(self, animal: Animal) -> None:
        """Catch an animal, unless the `remove` of another has taken it already."""
        if animal._dead:
            return
        super()._catch(animal)
        if not animal._dead:
            self._watcher.note_survivor(animal, SuspicionCode.SURVIVED_CATCH)

    # Results

    def _take_sample(self) -> None:
        """Also record the traits and the layers, and call Mesa's collector."""
        self._watcher.note_flagged_animals()
        self._check_own_rates()
        super()._take_sample()
        for (species, trait), rows in self.traits.items():
            values = [self._trait_of(animal, trait) for animal in self.census.all_of(species)]
            if values:
                rows.append((float(np.mean(values)), float(np.std(values))))
            else:
                rows.append((np.nan, np.nan))
        for name, cells in layers_of(self).items():
            if name not in self.layer_means:  # it may have been made late
                self.layer_means[name] = [math.nan] * (self.census.samples - 1)
            mean = math.nan if np.isnan(cells).all() else float(np.nanmean(cells))
            self.layer_means[name].append(mean)
        self.datacollector.collect(self)

    def _check_own_rates(self) -> None:
        """Ask every animal for its own rates, since one that is over its bound may get no turns."""
        for species, rules in enumerate(self.setup.species_rules):
            if rules.rates:
                for animal in self.census.all_of(species):
                    animal._rules.birth_rate(animal)
                    animal._rules.death_rate(animal)
        self._actor = None

    def _trait_of(self, animal: Animal, trait: str) -> float:
        """Return the value of a trait, which must be a number."""
        value = getattr(animal, trait, None)
        if isinstance(value, Real | np.bool_):
            return float(value)
        state = f"it is {value!r:.40}" if hasattr(animal, trait) else "an animal has none"
        advice = f"A trait is a number: give every animal one in `born`, as in `self.{trait} = 1`."
        others = vars(animal).keys() - {trait}
        if near := difflib.get_close_matches(trait, others, n=1, cutoff=0.75):
            advice = f"Did you mean {near[0]}?"
        name = type(animal).__name__
        raise error_at(
            self.setup.species_rules[animal._species].traits_line,
            f"{name}.traits names {trait}, but at time {self.clock:g} {state}. {advice}",
        )

    def _take_snapshot(self) -> NDArray[np.int32]:
        self._layer_pictures[self.clock] = layers_of(self)
        return super()._take_snapshot()

    def record(self, snapshots: Collection[float]) -> Record:
        """Run to the end, and return a record that also has what only own rules give."""
        record = super().record(snapshots)
        traits = {key: np.reshape(rows, (-1, 2)) for key, rows in self.traits.items()}
        return replace(
            record,
            traits=traits,
            layer_means={name: np.array(means) for name, means in self.layer_means.items()},
            layer_pictures=self._layer_pictures,
            suspicions=self._watcher.suspicions(),
        )


def layers_of(model: PredatorPreyModel) -> dict[str, Array]:
    """Return a copy of each property layer of numbers that own rules have made, by x and y.

    A rock, or a value that is not finite, is NaN.
    """
    layers = {}
    # Mesa has no public list of a grid's layers, and "empty" is one of its own.
    for name, layer in model.grid._mesa_property_layers.items():
        if name != "empty" and layer.data.dtype.kind in "biuf":
            is_known = (model.setup.landscape.grid >= 0) & np.isfinite(layer.data)
            layers[name] = np.where(is_known, layer.data, np.nan)
    return layers


def _column(index: int, model: CustomModel) -> float:
    """Return one column of the model's present row, for Mesa's collector."""
    row: list[float] = model.census.row()
    return row[index]
