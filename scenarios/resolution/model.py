"""The resolved model: the one thing that every command works from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from abm.setup import Engine, Setup, World
from ode_reference.model.timeline import Course, System
from ode_reference.solve.trajectory import Trajectory
from scenarios.comparison.prediction import Prediction, predict
from scenarios.comparison.spatial import SOLUTIONS_PER_SEARCH, Spatial, spatial_of
from scenarios.progress import ticker
from scenarios.scenario.labels import Labels
from scenarios.scenario.schema import Scenario


@dataclass(frozen=True)
class Model:
    """A scenario in which nothing is left open. `resolve` makes it, and commands pass it down.

    The equations are solved when a solution is first asked for, and then kept.

    Attributes:
        scenario: The scenario with every default written in, as a result shows and saves it.
        chosen: The defaults that were written in, by their dotted keys.
        labels: What results call the species and the links.
        setup: What an engine is given. Its starts and releases are in whole animals.
        trajectory: The solution of the equations from those whole animals.
        unrounded: The solution from the amounts as they were written, which `ode` analyses.
        engine: The engine that runs the animals.
        seed: The seed of all its random numbers.
        runs: How many runs are wanted.
        move: `world.move`, in moves per unit of time, even if every species has its own.
        quiet: Whether long solutions go unannounced.
        rule_notes: Notes on what may be slips in the user's own rules.
        lost_rules: The classes that a saved scenario was run with, if it is now run with none.
    """

    scenario: Scenario
    chosen: Mapping[str, Any]
    labels: Labels
    setup: Setup
    trajectory: Trajectory
    unrounded: Trajectory
    engine: Engine
    seed: int
    runs: int
    move: float
    quiet: bool = True
    rule_notes: tuple[str, ...] = ()
    lost_rules: tuple[str, ...] = ()

    @property
    def system(self) -> System:
        """The rates and the timeline that the animals and their equations share."""
        return self.setup.system

    @property
    def world(self) -> World:
        """The grid, the scale and the moves."""
        return self.setup.world

    def trajectory_along(self, course: Course) -> Trajectory:
        """Return the solution for one run's timeline, which is `trajectory` if all share theirs."""
        return self.trajectory if self.system.is_fixed else Trajectory(self.system.along(course))

    @cached_property
    def prediction(self) -> Prediction:
        """What the equations expect of the animals, with the band that chance allows them."""
        steps = 2 * self.system.intervention_count
        return predict(self.setup, ticker("Working out the band", steps, self.quiet))

    @cached_property
    def spatial(self) -> Spatial:
        """What the pair equations, which allow for space, expect of the animals."""
        steps = SOLUTIONS_PER_SEARCH * len(self.system.rates.links)
        tick = ticker("Solving the pair equations", steps, self.quiet)
        return spatial_of(self.setup, self.trajectory, tick)
