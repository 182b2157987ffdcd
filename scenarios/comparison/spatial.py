"""What the pair equations expect of a setup's animals.

The textbook equations take the animals to be well mixed. The pair equations
(`ode_reference.space.pairs`) also follow how the animals cluster on a grid. So they are a second
reference, which predicts each encounter ratio, and the movement that would bring it near to 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from abm.setup import Setup, World
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts
from ode_reference.model.walk import Tick
from ode_reference.solve.integrator import Unsolvable
from ode_reference.solve.trajectory import Trajectory
from ode_reference.space.mixing import least_move
from ode_reference.space.pairs import PairSolution, furthest, solve_pairs
from ode_reference.space.waves import Space
from scenarios.comparison.encounters import TOLERANCE, has_xy_term

CLOSE = 0.02  # a predicted ratio this near to the measured interval needs no excuse
VISIBLE = 0.03  # the eye can tell apart two curves that differ by this share of their mean
SOLUTIONS_PER_SEARCH = 7  # about what it takes to find the move that is needed

# Why the pair equations have no solution: there is no grid, or some animals live by ticks and not
# by the scenario's rates, or the solver refused or gave up.
Obstacle = Literal["one cell", "ticks", "unsolvable"]


@dataclass(frozen=True, eq=False)
class Spatial:
    """The solution of a setup's pair equations, or the reason why there is none.

    Attributes:
        setup: The setup that they were solved for.
        ratios: The predicted encounter ratio of each link, or NaN.
        moves_needed: For each link, what `move_needed` returns.
        times: The times of the solution, which include the setup's sample times.
        amounts: The solution in model units, by time and species, or None.
        obstacle: Why there is no solution, or None if there is one.
        solver_message: What the solver said, if the obstacle is "unsolvable".
    """

    setup: Setup
    ratios: Amounts
    moves_needed: Amounts
    times: Array | None = None
    amounts: Array | None = None
    obstacle: Obstacle | None = None
    solver_message: str = ""

    @property
    def ratio(self) -> float:
        """The predicted ratio that is furthest from 1."""
        return furthest(self.ratios)

    @property
    def move_needed(self) -> float:
        """The `world.move` that is enough for every link that it can mend, or NaN."""
        return max((move for move in self.moves_needed if not math.isnan(move)), default=math.nan)

    @cached_property
    def at_samples(self) -> Array | None:
        """The solution in model units, by sample and species."""
        if self.times is None or self.amounts is None:
            return None
        return self.amounts[np.searchsorted(self.times, self.setup.times)]

    def matters(self, trajectory: Trajectory) -> bool:
        """Return whether the eye can tell the solution from that of the textbook equations."""
        if self.times is None or self.amounts is None or not self.setup.system.is_fixed:
            return False
        amounts = self.amounts[np.searchsorted(self.times, trajectory.times)]
        mean_difference = np.abs(amounts - trajectory.amounts).mean(axis=0)
        return bool((mean_difference > VISIBLE * trajectory.amounts.mean(axis=0)).any())


def spatial_of(setup: Setup, trajectory: Trajectory, tick: Tick = lambda: None) -> Spatial:
    """Solve a setup's pair equations, and search for the move that each link needs.

    Args:
        setup: The system and its grid.
        trajectory: The textbook solution. The pair equations are solved at its times too.
        tick: It is called after each solution of the search, to show progress.
    """
    rates = setup.system.rates
    links = range(len(rates.links))
    unknown = (math.nan,) * len(links)
    if setup.world.cells == 1 and not setup.system.has_map:
        ratios = tuple(1.0 if has_xy_term(rates, link) else math.nan for link in links)
        return Spatial(setup, ratios, unknown, obstacle="one cell")
    if not setup.all_have_clocks:
        return Spatial(setup, unknown, unknown, obstacle="ticks")
    times = np.union1d(trajectory.times, setup.times)
    needed = tuple(move_needed(setup, tick, link) for link in links)
    try:
        solution = solve_pairs(setup.system, space_of(setup.world), times.tolist())
    except Unsolvable as error:
        return Spatial(setup, unknown, needed, obstacle="unsolvable", solver_message=str(error))
    return Spatial(setup, solution.ratios, needed, times, solution.amounts)


def move_needed(setup: Setup, tick: Tick = lambda: None, link: int = 0) -> float:
    """Return the least `world.move` at which a link's predicted ratio is within `TOLERANCE` of 1.

    It is in moves per animal per unit of time. A species that has its own move keeps it, so the
    answer is NaN if both of the link's species have one. It is NaN too if there is no solution.
    """
    predation = setup.system.rates.links[link]
    held = setup.world.held
    if held and None not in (held[predation.prey], held[predation.predator]):
        return math.nan
    try:
        space = space_of(setup.world)
        return least_move(setup.system, space, TOLERANCE, held=held, link=link, tick=tick)
    except Unsolvable:
        return math.nan


def pair_solution(setup: Setup, times: list[float]) -> PairSolution | None:
    """Return the solution of the pair equations at these times, or None if they have none."""
    if not setup.all_have_clocks:
        return None
    try:
        return solve_pairs(setup.system, space_of(setup.world), times)
    except Unsolvable:
        return None


def predicted_ratios(setup: Setup) -> Amounts:
    """Return the encounter ratio that the pair equations predict for each link, or NaN."""
    solution = pair_solution(setup, [setup.system.end])
    return solution.ratios if solution else (math.nan,) * len(setup.system.rates.links)


def predicted_ratio(setup: Setup) -> float:
    """Return the one of `predicted_ratios` that is furthest from 1."""
    return furthest(predicted_ratios(setup))


def space_of(world: World) -> Space:
    """Return an engine's world in the form that the pair equations take."""
    jump = world.movement == "jump"
    return Space(world.scale, world.size, world.moves, jump, world.walls, world.rocks)
