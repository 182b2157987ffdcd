"""The default world: a scale, a size, a move and samples that suit a scenario's equations.

The aim is enough animals, mixed well enough, for them to follow the equations, within a budget of
events that Mesa agents get through quickly. Each default depends only on those before it, and none
on the engine or the number of runs. So both engines get the same world, and slowing the animals
down leaves them on the same grid.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from abm.setup import Engine, Setup, World
from ode_reference.model.interventions import Release
from ode_reference.model.rates import Amounts
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import Unsolvable
from ode_reference.solve.trajectory import Trajectory
from ode_reference.space.mixing import cell_bias, is_mixed, least_move, rough_move
from scenarios.comparison.prediction import distance
from scenarios.comparison.spatial import predicted_ratio, space_of
from scenarios.resolution.budget import events_if_faithful, events_if_mixed, mean_counts
from scenarios.scenario.schema import LARGEST, SAMPLES
from scenarios.scenario.translation import STIRRING

# The budget of a default world, in the events of one run of Mesa agents.
QUICK = 280_000  # what it aims to stay within
BEARABLE = 10 * QUICK  # what it may spend to keep a species alive

# The animals of a species, at its lowest.
FEW = 5  # it is then likely to be lost by chance
ENOUGH = 10  # a default world has this many, if that is bearable
PLENTY = 200  # a default world needs no more

ENGINE_HOLDS: dict[Engine, int] = {"mesa": 200_000, "compiled": 20_000_000}  # animals
EXPLOSION = 1e9  # animals; equations that pass this are taken to grow without limit
PER_CELL = 10  # animals, on a default grid
LONGEST_SIDE = 100  # cells, on a default grid
MOST_CELLS = 10**8  # on any grid
LOSS = 0.02  # the share of the kills that slow mixing may cost
SAMPLES_PER_CYCLE = 25
MOST_SAMPLES = 30_000  # by default
ROUNDING = 0.05  # the gap that rounding to whole animals may open without a note

# Defaults are round numbers: one of these, times a power of ten.
SCALES = (1, 2, 5)
MOVES = (1, 1.5, 2, 3, 4, 5, 6, 8)


def scale_for(trajectory: Trajectory, room: int, on_map: World | None = None) -> float:
    """Return the default scale, in animals per model unit.

    Args:
        trajectory: The solution of the equations.
        room: The most animals that a run may have.
        on_map: On a map, the world with its cells and moves, which are not ours to choose.
    """
    system = trajectory.system
    lowest = trajectory.lowest.amount
    smallest = min(amounts_put_in(system), default=lowest)
    if smallest == math.inf:  # there is never an animal
        smallest = 1.0
    peak = trajectory.peak
    if not 2 * peak * ENOUGH <= room * smallest:
        # Equations that outgrow the room at any scale are followed for as long as they can be.
        peak = sum(system.start) or smallest
    world = on_map or World(1.0, (2, 2), (_stirring_move(system),) * len(system.start))

    def events(scale: float) -> float:
        """Return the work of a run at a scale, or infinity if there is no room for it."""
        if 2 * peak * scale > room:
            return math.inf
        setup = _trial_setup(trajectory, replace(world, scale=scale))
        return events_if_faithful(setup, "mesa", trajectory)

    def suffices(scale: float, animals: float, bias: float) -> bool:
        """Say whether a scale keeps this many of each species, and biases rates by no more."""
        if min(lowest, 4 * smallest) * scale < animals:
            return False
        # On a map, nothing but more animals in a cell can make up for slow ones.
        if on_map and not is_mixed(trajectory, space_of(replace(on_map, scale=scale)), 2 * bias):
            return False
        return cell_bias(trajectory, world.cells / scale) <= bias

    if counts_animals(trajectory) and events(1) <= BEARABLE:
        return 1.0

    # Whatever it costs, a start is one animal at least, and is never thinned below ten.
    least = max(1 / smallest, min(1, 10.0 ** math.ceil(math.log10(ENOUGH / smallest))))
    scales = list(round_numbers(least, SCALES)) or [LARGEST]
    enough = next((scale for scale in scales if suffices(scale, ENOUGH, LOSS)), None)
    if enough and events(enough) <= BEARABLE:
        scales = scales[scales.index(enough) :]

    chosen = scales[0]
    budget = max(QUICK, 1.25 * min(events(chosen), BEARABLE))
    for scale in scales[1:]:
        if suffices(chosen, PLENTY, LOSS / 2) or events(scale) > budget:
            break
        chosen = scale
    return chosen


def size_for(trajectory: Trajectory, one_cell: World) -> tuple[int, int]:
    """Return the default size of the grid, given a world of one cell with the right scale.

    It has ten animals to a cell, or more where small cells would need too much movement to mix.
    """
    litters = np.ones(len(one_cell.moves))  # a litter lands in one cell, and so counts as one
    for link in trajectory.system.rates.links:
        litters[link.predator] = max(litters[link.predator], link.young_per_kill)
    animals = (mean_counts(_trial_setup(trajectory, one_cell), trajectory) / litters).sum()
    side = min(max(round(math.sqrt(animals / PER_CELL)), 3), LONGEST_SIDE)
    loss = allowed_loss(trajectory, one_cell.scale)
    while side > 2:
        world = _fastest_affordable(trajectory, replace(one_cell, size=(side, side), held=()))
        too_slow = world.moves[0] < rough_move(trajectory, space_of(world), loss)
        if too_slow or cell_bias(trajectory, world.density) > LOSS / 2:
            side -= 1 + side // 12
        elif abs(predicted_ratio(_trial_setup(trajectory, world)) - 1) > loss:  # as in an outbreak
            side -= 1 + side // 5
        else:
            break
    return side, side


def _fastest_affordable(trajectory: Trajectory, world: World) -> World:
    """Return the world with the fastest move that the budget allows."""

    def events(move: float) -> float:
        return events_if_mixed(_trial_setup(trajectory, world.moving_at(move)), "mesa", trajectory)

    least = _stirring_move(trajectory.system)
    at_least = events(least)
    per_least = max(events(2 * least) - at_least, 1e-9)
    # The last step down, from nine cells to four, is worth more than the usual budget to avoid.
    budget = max(QUICK if world.cells > 9 else 2 * QUICK, 1.25 * at_least)
    move = least * (1 + (budget - at_least) / per_least)
    return world.moving_at(min(move, 1e4 * least))


def move_for(trajectory: Trajectory, world: World) -> float:
    """Return the default move: a round one that loses few enough of the kills on this grid."""
    system = in_whole_animals(trajectory.system, world)
    if world.cells > MOST_CELLS:  # it cannot be run, and the search would only delay saying so
        return _stirring_move(system)
    space = space_of(world)
    loss = allowed_loss(trajectory, world.scale)
    try:
        needed = least_move(system, space, loss, held=world.held)
    except Unsolvable:
        needed = rough_move(trajectory, space, loss, world.held)
    return next(round_numbers(max(1.01 * needed, _stirring_move(system)), MOVES), LARGEST)


def allowed_loss(trajectory: Trajectory, scale: float) -> float:
    """Return the share of the kills that slow mixing may cost.

    Large populations have a narrow band, which even a small loss would take them out of.
    """
    one_cell = World(scale, (1, 1), (0.0,) * len(trajectory.system.start))
    means = mean_counts(_trial_setup(trajectory, one_cell), trajectory)
    rarest = min((mean for mean in means.tolist() if mean), default=1.0)
    return min(LOSS, 0.5 / math.sqrt(rarest))


def samples_for(trajectory: Trajectory) -> int:
    """Return enough samples to show every cycle, in a multiple of the usual number."""
    system = trajectory.system
    wanted = max(math.ceil(SAMPLES_PER_CYCLE * trajectory.cycles / SAMPLES), 1)
    distinct_times = 1e9 * system.duration / (abs(system.origin) or 1e-20)
    return SAMPLES * min(wanted, MOST_SAMPLES // SAMPLES, max(int(distinct_times / SAMPLES), 1))


def room_to_grow(trajectory: Trajectory, scale: float, engine: Engine) -> int:
    """Return the default `run.max_animals`.

    It is twenty times the equations' peak, since neutral cycles wander far from their first orbit.
    Weather multiplies that by up to fifty: by three standard deviations of unchecked growth.
    """
    wanted = 20 * trajectory.peak * scale
    if wanted > 20 * EXPLOSION:  # no cap would be enough, and a high one would only take longer
        wanted = 100 * sum(amounts_put_in(trajectory.system)) * scale
    if weather := trajectory.system.weather:
        span = trajectory.system.duration * min(weather.every, trajectory.system.duration)
        wanted *= math.exp(min(3 * max(weather.deviations) * math.sqrt(span), math.log(50)))
    cap = min(max(wanted, 10_000), ENGINE_HOLDS[engine])
    return int(float(f"{cap:.2g}"))


def amounts_put_in(system: System) -> list[float]:
    """Return the starts and the releases that are not zero, in model units."""
    batches = [system.start, *(pulse.amounts for pulse in system.releases)]
    return [amount for batch in batches for amount in batch if amount]


def in_whole_numbers(system: System) -> bool:
    """Say whether every start and every release is a whole number."""
    return all(amount % 1 == 0 for amount in amounts_put_in(system))


def counts_animals(trajectory: Trajectory) -> bool:
    """Say whether the user's numbers are best read as single animals.

    Whole numbers are, unless they are as small as the 1 and 2 with which books start densities,
    and the equations never make a population of them.
    """
    largest = max(amounts_put_in(trajectory.system), default=0)
    is_population = (
        largest > 2 or trajectory.peak >= 4 * FEW or FEW <= trajectory.lowest.amount < math.inf
    )
    return in_whole_numbers(trajectory.system) and is_population


def in_whole_animals(system: System, world: World) -> System:
    """Return the system with its starts and releases rounded to whole animals.

    If that changes nothing, it is the very same object, so that its solution can be used again.
    """

    def rounded(amounts: Amounts) -> Amounts:
        return tuple(world.animals(amount) / world.scale for amount in amounts)

    whole = system.revised(Release, lambda pulse: replace(pulse, amounts=rounded(pulse.amounts)))
    whole = replace(whole, start=rounded(system.start))
    return system if whole == system else whole


def moved_by_rounding(unrounded: Trajectory, whole: Trajectory) -> float:
    """Return the gap that rounding to whole animals opens between two solutions, if it matters."""
    before = amounts_put_in(unrounded.system)
    after = amounts_put_in(whole.system)
    if len(before) == len(after) and np.allclose(before, after, rtol=1e-9, atol=0):
        return 0.0
    gap = distance(whole.amounts, unrounded.amounts)
    return gap if gap > ROUNDING else 0.0


def round_numbers(least: float, steps: Sequence[float]) -> Iterator[float]:
    """Yield `steps` times each power of ten, from `least` up to what a scenario can hold."""
    for power in range(math.floor(math.log10(least)), 16):
        for step in steps:
            number = float(f"{step}e{power}")
            if least * (1 - 1e-9) <= number <= LARGEST:
                yield number


def _stirring_move(system: System) -> float:
    """Return the move that lets young leave their parents within a generation."""
    return STIRRING * max(system.pace, 1 / system.duration)


def _trial_setup(trajectory: Trajectory, world: World) -> Setup:
    """Return a setup whose events can be counted, even if Mesa could not hold its animals."""
    fits = 2 * sum(trajectory.system.start) * world.scale <= ENGINE_HOLDS["mesa"]
    cap = room_to_grow(trajectory, world.scale, "mesa" if fits else "compiled")
    return Setup(trajectory.system, world, SAMPLES, cap)
