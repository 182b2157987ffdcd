"""What an engine is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ode_reference.parameters import Pair, Species
from ode_reference.timeline import Stretch, System

Engine = Literal["mesa", "compiled"]
Movement = Literal["walk", "jump"]

# What is recorded at each sample: the two counts, then running totals. The last two are the
# integrals of the counts over time, which give exact means however short a phase is.
COLUMNS = (
    "prey_count",
    "predator_count",
    "kills",
    "expected_kills",
    "prey_caught",
    "predators_caught",
    "prey_time",
    "predator_time",
)
PREY, PREDATORS, KILLS, EXPECTED, CAUGHT, LIVED = 0, 1, 2, 3, 4, 6  # CAUGHT and LIVED + species


@dataclass(frozen=True)
class World:
    """A torus of cells, and how animals cross it."""

    scale: float  # animals in one model unit
    size: tuple[int, int]
    moves: Pair  # moves per animal per unit of time
    movement: Movement = "walk"

    @property
    def cells(self) -> int:
        return self.size[0] * self.size[1]

    @property
    def density(self) -> float:
        """What one animal adds to the density of its cell, in model units."""
        return self.cells / self.scale

    @property
    def moves_made(self) -> Pair:
        """In one cell there is nowhere to go, so no moves are made."""
        return self.moves if self.cells > 1 else (0.0, 0.0)

    def animals(self, amount: float) -> int:
        return round(amount * self.scale)


@dataclass(frozen=True)
class Setup:
    """Everything that a run depends on, apart from its random numbers."""

    system: System
    world: World
    samples: int
    max_animals: int
    restock: bool = False  # replace each killed prey in a random cell
    own_prey: type | None = None  # a user's subclass of Prey
    own_predator: type | None = None

    @cached_property
    def times(self) -> list[float]:
        return self.system.sample_times(self.samples)

    @cached_property
    def schedule(self) -> list[tuple[Stretch, list[float]]]:
        return self.system.divide(self.times)

    @property
    def one_linear_cell(self) -> bool:
        return self.world.cells == 1 and self.system.rates.predation.response == "linear"

    @property
    def own_rules(self) -> list[str]:
        return [kind.__name__ for kind in (self.own_prey, self.own_predator) if kind]

    def well_mixed(self) -> "Setup":
        """The twin: the same system in one cell, with the standard animals."""
        world = replace(self.world, size=(1, 1))
        return replace(self, world=world, own_prey=None, own_predator=None)

    def trial(self, start: Pair, settle: float, measure: float) -> "Setup":
        """Hold the numbers fixed at `start`, to measure encounters alone.

        The trial's last sampling interval is the one to count: it begins after at least `settle`
        and lasts `measure`.
        """
        rates = self.system.rates
        predation = replace(rates.predation, gain=0.0)
        fixed = replace(rates, prey=Species(), predators=Species(), predation=predation)
        intervals = 1 + int(np.ceil(settle / measure))
        return replace(
            self,
            system=System(start, fixed, duration=intervals * measure),
            samples=intervals,
            max_animals=2 * self.world.animals(sum(start)) + 2,
            restock=True,
        )


@dataclass(frozen=True)
class Record:
    """One run. A run that reached `max_animals` has only the rows from before it stopped."""

    table: NDArray[np.float64]  # COLUMNS at each sample time
    phase_ends: NDArray[np.float64]  # COLUMNS at the end of each phase
    last: NDArray[np.float64]  # COLUMNS when the run ended or was stopped
    events: int  # moves, births, deaths, catches and chases
    died_out: Pair  # when each species first fell to zero, or NaN
    stopped: float | None
    snapshots: dict[float, NDArray[np.int32]]  # time -> counts by [species, x, y]
