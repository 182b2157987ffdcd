"""What an engine is given: the system, the world, and any rules of the user's.

Every command imports this module, so it imports neither Mesa nor numba.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from abm.records import Columns
from abm.scripts import SourceLine
from ode_reference.model.landscape import Landscape
from ode_reference.model.rates import Amounts, Rates, Species
from ode_reference.model.timeline import System

Engine = Literal["mesa", "compiled"]
Movement = Literal["walk", "jump"]

_WEATHER_STREAM = 2  # of a run's seed. The compiled engine has 0 and 1.


@dataclass(frozen=True)
class World:
    """A grid of cells, and how animals cross it.

    Attributes:
        scale: The number of animals in one model unit.
        size: The width and the height of the grid, in cells.
        moves: Each species' moves per head per unit of time.
        movement: Whether a move is a step to a neighbouring cell, or a jump to any cell.
        held: For each species, the move that it has of its own, or None if it takes the world's.
            It may be empty if none has its own.
        walls: Whether the edges are walls. If not, they wrap around.
        rocks: How many places on the grid are not cells.
    """

    scale: float
    size: tuple[int, int]
    moves: Amounts
    movement: Movement = "walk"
    held: tuple[float | None, ...] = ()
    walls: bool = False
    rocks: int = 0

    def moving_at(self, move: float) -> "World":
        """Return a copy with this move for every species that has none of its own."""
        return replace(self, moves=tuple(move if held is None else held for held in self._held))

    @property
    def move(self) -> float:
        """The move of the species that have none of their own, or NaN if all have."""
        shared = (move for move, held in zip(self.moves, self._held, strict=True) if held is None)
        return next(shared, math.nan)

    @property
    def _held(self) -> tuple[float | None, ...]:
        return self.held or (None,) * len(self.moves)

    @property
    def cells(self) -> int:
        """The number of cells, which leaves out the rocks."""
        return self.size[0] * self.size[1] - self.rocks

    @property
    def density(self) -> float:
        """What one animal adds to the density of its cell, in model units."""
        return self.cells / self.scale

    @property
    def moves_made(self) -> Amounts:
        """The moves that are simulated, which are none if there is only one cell."""
        return self.moves if self.cells > 1 else (0.0,) * len(self.moves)

    def animals(self, amount: float) -> int:
        """Return the whole number of animals that is nearest to an amount in model units."""
        return round(amount * self.scale)


@dataclass(frozen=True)
class SpeciesRules:
    """What the class of one species says about it. The defaults are those of a standard animal.

    Attributes:
        tick: The time between two calls of its `step`, if it has one.
        clocks: Whether it moves, breeds, dies and hunts at the scenario's rates.
        rates: The names of the methods, of `birth_rate` and `death_rate`, that it overrides.
        bounds: The stated maximum of each of those, or None where that is the standard rate.
        traits: The attributes to record at each sample.
        traits_line: The line of the user's code that names the traits.
    """

    tick: float | None = None
    clocks: bool = True
    rates: tuple[str, ...] = ()
    bounds: tuple[float | None, ...] = ()
    traits: tuple[str, ...] = ()
    traits_line: SourceLine | None = None

    @property
    def extra_bound(self) -> float:
        """The most by which its own rates can exceed the standard ones, per unit of time."""
        return sum(bound or 0.0 for bound in self.bounds)


@dataclass(frozen=True)
class Rules:
    """A user's own classes of animals, checked, and in a form that can be sent to a worker.

    A file travels as its text, and is run anew for each run, so that nothing that its classes
    remember can pass from one run to the next.

    Attributes:
        names: The name of each species' class, or None for a standard species.
        species: What each species' class says about it.
        classes: Each species' class or None, if they did not come in a file.
        file: The name of the file, if they came in one.
        text: The text of that file.
        lines: The source of `classes`. Each line has the qualified name of its function.
        seeds_modules: Whether the code has a line such as `random.seed(42)`.
        seeds_model: Whether it has one such as `model.random.seed(42)`.
        repeatable: Whether a seed repeats a run, which it does not if a generator has no seed.
    """

    names: tuple[str | None, ...]
    species: tuple[SpeciesRules, ...]
    classes: tuple[type | None, ...] = ()
    file: str = ""
    text: str = ""
    lines: tuple[tuple[str, SourceLine], ...] = ()
    seeds_modules: bool = False
    seeds_model: bool = False
    repeatable: bool = True


@dataclass(frozen=True)
class Setup:
    """Everything that a run depends on, apart from its random numbers.

    Attributes:
        system: The start, the rates and the timeline.
        world: The grid, the scale and the moves.
        samples: The number of equal intervals between samples.
        max_animals: The number of animals at which a run is stopped.
        restock: Whether each prey that is killed is replaced in a random cell, as in a `trial`.
        rules: The user's own rules, if there are any.
        column_names: What results call each column of a record.
        class_names: What to call each species' class of Mesa agents.
    """

    system: System
    world: World
    samples: int
    max_animals: int
    restock: bool = False
    rules: Rules | None = None
    column_names: tuple[str, ...] = ()
    class_names: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what a worker had better work out again."""
        left_out = ("prepared", "landscape")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    # What a run records

    @cached_property
    def times(self) -> list[float]:
        """The times of the samples, from the start to the end."""
        return self.system.sample_times(self.samples)

    @cached_property
    def columns(self) -> Columns:
        """Where each quantity is in a row of a record."""
        return Columns.of(self.system.rates)

    @property
    def habitat_columns(self) -> tuple[int, int]:
        """The numbers of habitats and of species in a record's `by_habitat`."""
        habitats = len(self.system.map.habitats) if self.system.has_map else 0
        return habitats, len(self.system.start)

    # The cells

    @cached_property
    def landscape(self) -> Landscape:
        """The map, or if there is none a landscape of one habitat."""
        if self.system.has_map:
            return self.system.map
        world = self.world
        return Landscape.uniform(world.size, world.moves, world.walls, world.movement == "jump")

    def by_habitat(self, rates: Rates) -> list[Rates]:
        """Return these rates as each habitat alters them. They all have one shape."""
        if not self.system.has_map:
            return [rates]
        return [habitat.rates(rates) for habitat in self.system.map.habitats]

    # What the compiled engine asks

    @cached_property
    def prepared(self) -> dict[int, Any]:
        """What an engine has worked out for some rates, by their `id`, kept for the next run."""
        return {}

    @cached_property
    def counts_alone(self) -> bool:
        """Whether the total counts settle every rate: there is one cell, and no formula has t."""
        timed = any(rates.timed for rates in self.system.rates_in_force)
        return self.world.cells == 1 and not timed and not self.system.has_map

    @property
    def is_undisturbed(self) -> bool:
        """Whether standard animals live in one cell, under rates that nothing ever alters."""
        system = self.system
        is_altered = system.timeline or system.has_map or system.rates.timed
        return self.world.cells == 1 and not (is_altered or self.rules)

    @cached_property
    def is_classic(self) -> bool:
        """Whether two species walk on a grid with no map, with the bare xy term and no crowding."""
        walks = self.world.cells > 1 and self.world.movement == "walk"
        if not walks or self.restock or self.system.has_map or not self.system.is_planar:
            return False
        return all(
            rates.predation.response == "linear"
            and not (rates.prey.crowding or rates.predators.crowding)
            for rates in self.system.rates_in_force
        )

    # Own rules

    @property
    def own_rules(self) -> list[str]:
        """The names of the user's classes, as the scenario's `run.own_rules` has them."""
        return [name for name in self.rules.names if name] if self.rules else []

    @property
    def species_rules(self) -> tuple[SpeciesRules, ...]:
        """What the class of each species says about it, whether it is a user's or standard."""
        return self.rules.species if self.rules else (SpeciesRules(),) * len(self.system.start)

    @property
    def all_have_clocks(self) -> bool:
        """Whether the scenario's rates and moves apply to every species."""
        return all(rules.clocks for rules in self.species_rules)

    def by_clock(self, rates: Rates) -> Rates:
        """Return these rates without those of the species whose clocks are off.

        Such a species is still hunted and caught, and still gets immigrants.
        """
        if self.all_have_clocks:
            return rates
        has_clocks = [rules.clocks for rules in self.species_rules]
        still: dict[str, Any] = {"birth": 0.0, "death": 0.0, "capacity": math.inf, "weather": None}
        all_species = tuple(
            species if clocks else replace(species, **still)
            for species, clocks in zip(rates.species, has_clocks, strict=True)
        )
        links = tuple(
            link
            if has_clocks[link.predator]
            else replace(link, attack=0.0, gain=0.0, formula=0.0, open_formula=0.0)
            for link in rates.links
        )
        transitions = tuple(
            transition if has_clocks[transition.source] else replace(transition, rate=0.0)
            for transition in rates.transitions
        )
        return replace(rates, species=all_species, links=links, transitions=transitions)

    # Variants

    def with_system(self, system: System) -> "Setup":
        """Return it with another system, which has the same species and links, and the same map.

        What depends on those alone is handed on, and need not be worked out again.
        """
        setup = replace(self, system=system)
        vars(setup).update(columns=self.columns, landscape=self.landscape)
        if (system.origin, system.duration) == (self.system.origin, self.system.duration):
            vars(setup)["times"] = self.times
        return setup

    def in_weather(self, seed: np.random.SeedSequence) -> "Setup":
        """Return it with the weather of the run that has this seed, on whichever engine."""
        weather = self.system.weather
        if weather is None:
            return self
        own_seed = np.random.SeedSequence(
            seed.entropy, spawn_key=(*seed.spawn_key, _WEATHER_STREAM)
        )
        shifts = weather.drawn(np.random.default_rng(own_seed), self.system.end)
        return self.with_system(self.system.in_weather(shifts))

    def well_mixed(self) -> "Setup":
        """Return the twin: the same system in one cell, with no map and with standard animals."""
        one_cell = replace(self.world, size=(1, 1), rocks=0)
        return replace(self, system=self.system.without_map, world=one_cell, rules=None)

    def trial(self, start: Amounts, settle: float, measure: float) -> "Setup":
        """Return a feeding trial, which holds the numbers fixed so as to measure encounters alone.

        Args:
            start: The amount of each species throughout, in model units.
            settle: The least time to let pass before the last interval between samples.
            measure: The length of that last interval, which is the one whose kills to count.
        """
        rates = self.system.rates
        species = tuple(Species(name=each.name) for each in rates.species)
        links = tuple(replace(link, gain=0.0) for link in rates.links)
        only_kills = replace(rates, species=species, links=links, transitions=())
        intervals = 1 + math.ceil(settle / measure)
        return replace(
            self,
            system=System(start, only_kills, duration=intervals * measure),
            samples=intervals,
            max_animals=2 * self.world.animals(sum(start)) + 2,
            restock=True,
        )
