"""How much work a run is, in events, foreseen from the equations.

Every choice that changes a result is made against a budget in these events: the default world, the
number of control runs, and how far a remedy is sought. The weights below are conventions that say
what counts as one event. They are not measurements, and changing one changes the numbers that a
seed gives. How long an event takes is a separate matter, for `scenarios.execution.timing`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.rates import local_rules
from abm.setup import Engine, Setup
from ode_reference.model.expressions import Expression
from ode_reference.model.processes import processes
from ode_reference.model.programs import Array
from ode_reference.model.responses import Predation
from ode_reference.model.timeline import System
from ode_reference.solve.equations import rates_of
from ode_reference.solve.trajectory import STATES, Trajectory
from ode_reference.space.mixing import fast_move, steepest_slope
from ode_reference.space.pairs import MOST_INTERVENTIONS, pairs_apply
from scenarios.comparison.spatial import space_of


@dataclass(frozen=True)
class Weights:
    """How many events each part of a run counts as."""

    event: float  # a birth, a death, a catch, a chase or an arrival
    move: float
    animal: float  # that is there at the start
    cell: float
    sample: float
    intervention: float
    cell_in_intervention: float


# The unit is a birth or a death: of a Mesa agent, or else on a compiled grid.
_MESA = Weights(1, 1 / 4, 1 / 3, 2.2, 3.3, 11, 0.003)
_GRID = Weights(1, 1 / 8, 1 / 8, 18.75, 6.25, 2500, 0.625)
_ONE_CELL = Weights(0.175, 0, 0, 0, 3.75, 2500, 0.625)


class _Activity(NamedTuple):
    """What the equations have at evenly spaced times. The arrays are by time and species."""

    amounts: Array
    events: Array  # per head and unit of time
    deaths: Array  # per head and unit of time
    arrivals: Array  # of all species together, in model units per unit of time


def events_per_run(setup: Setup, engine: Engine, trajectory: Trajectory) -> float:
    """Return the work of one run, allowing for the ways in which animals outgrow the equations."""
    swelling = _swelling(setup, trajectory)
    extra = (swelling - 1) * _events_of_living(setup, engine, trajectory)
    return events_if_mixed(setup, engine, trajectory) + extra


def events_if_mixed(setup: Setup, engine: Engine, trajectory: Trajectory) -> float:
    """Return the work of one well-mixed run, in which the prey may yet escape their predators."""
    links = setup.system.rates.links
    explosions = (_events_of_explosion(setup, engine, trajectory, link) for link in links)
    return events_if_faithful(setup, engine, trajectory) + max(explosions, default=0.0)


def events_if_faithful(setup: Setup, engine: Engine, trajectory: Trajectory) -> float:
    """Return the work of one run that follows the equations."""
    weights = _weights(setup, engine)
    return (
        _events_of_living(setup, engine, trajectory)
        + setup.world.animals(sum(setup.system.start)) * weights.animal
        + setup.samples * weights.sample
        + setup.world.cells * weights.cell
        + _events_of_intervening(setup.system, setup.world.cells, weights)
    )


def events_of_interventions(system: System, cells: int) -> float:
    """Return what the interventions add to a compiled run. No solution is needed to know this."""
    return _events_of_intervening(system, cells, _GRID)


def events_of_solving(system: System, cycles: float = 0.0) -> float:
    """Return how many compiled events the equations and their band count as.

    `cycles` is how many times the populations go round in the whole run.
    """
    events = 375_000 + 11_250 * system.intervention_count + 112_500 * cycles
    if system.has_map:
        return 5_000_000 + 6 * events * (1 + system.map.cells / 500)
    return events


def events_of_own_equations(system: System, cycles: float) -> float:
    """Return what it takes to judge one run, where each has a timeline and equations of its own."""
    return 0.0 if system.is_fixed else 2 / 3 * events_of_solving(system, cycles)


def events_of_pair_solution(setup: Setup, cycles: float) -> float:
    """Return how many compiled events one solution of the pair equations counts as."""
    system = setup.system
    if setup.world.cells == 1 or system.intervention_count > MOST_INTERVENTIONS:
        return 0.0
    if not pairs_apply(system):
        return 0.0
    events = 375_000 + 8_750 * system.intervention_count + 75_000 * cycles
    if system.rates.timed:
        events += 1_250_000
    return events * max(len(system.start) / 2, 1) ** 2


def mean_counts(setup: Setup, trajectory: Trajectory) -> Array:
    """Return the mean number of animals of each species, for as long as a run lasts."""
    means: Array = _until_stopped(setup, trajectory).amounts.mean(axis=0)
    return means


def _weights(setup: Setup, engine: Engine) -> Weights:
    if engine == "mesa":
        return _MESA
    return _ONE_CELL if setup.counts_alone else _GRID


def _events_of_intervening(system: System, cells: int, weights: Weights) -> float:
    each = weights.intervention + cells * weights.cell_in_intervention
    return (1 + system.intervention_count) * each


def _events_of_living(setup: Setup, engine: Engine, trajectory: Trajectory) -> float:
    """Return the moves, births, deaths and chases of a run that follows the equations."""
    weights = _weights(setup, engine)
    world = setup.world
    system = setup.system
    activity = _until_stopped(setup, trajectory)
    counts = activity.amounts

    quickest_habitat = setup.landscape.factor("move").max(axis=0) if system.has_map else 1.0
    moves = counts @ np.multiply(world.moves_made, quickest_habitat)
    others = (counts * activity.events).sum(axis=1) + activity.arrivals * world.scale
    per_time = moves * weights.move + others * weights.event
    if setup.rules:  # their methods may cost anything, and are taken to be short
        calls = [own.extra_bound + (1 / own.tick if own.tick else 0) for own in setup.species_rules]
        per_time = 1.5 * per_time + counts @ calls * 2 * weights.move
    if engine == "compiled":  # each step works out all the rates of its cell
        per_time *= max(len(local_rules(system.rates.shape).rules) / 9, 1)
        per_time *= (1 + bool(system.rates.formulas)) * (1 + system.rates.timed)
    if engine == "compiled" and not setup.counts_alone:  # a big world outgrows the cache
        per_time *= (1 + (counts.sum(axis=1) + 2 * world.cells) / 250_000).clip(max=10)
    return float(per_time.sum()) * system.duration / STATES


def _swelling(setup: Setup, trajectory: Trajectory) -> float:
    """Return the factor by which slow movement raises the populations above the equations'.

    Where slow predators make only a share of their kills, both species grow by its inverse.
    """
    world = setup.world
    system = setup.system
    if world.cells == 1:
        return 1.0
    means = mean_counts(setup, trajectory)
    swelling = 1.0
    for index, link in enumerate(system.rates.links):
        if not (means[link.prey] and means[link.predator]):
            continue
        halving_move = fast_move(steepest_slope(trajectory, index), space_of(world), 0.5)
        move = (world.moves[link.prey] + world.moves[link.predator]) / 2
        move = max(move, system.pace, 1 / system.duration)
        to_capacity = system.rates.species[link.prey].capacity * world.scale / means[link.prey]
        room = min(setup.max_animals / 4 / means.sum(), to_capacity)
        swelling = max(swelling, min(1 + halving_move / move, room))
    return float(swelling)


def _events_of_explosion(
    setup: Setup, engine: Engine, trajectory: Trajectory, link: Predation
) -> float:
    """Return the work that is expected from a link's prey multiplying after its predators' loss."""
    activity = _until_stopped(setup, trajectory)
    counts = activity.amounts
    prey = setup.system.rates.species[link.prey]
    duration = setup.system.duration
    usual = float(counts[:, link.prey].mean())
    hunted = counts[:, link.predator] > 0
    capacity = prey.capacity * setup.world.scale
    most = min(setup.max_animals, capacity)
    grows = not isinstance(prey.growth, Expression) and prey.growth > 0
    if not (grows and most > 5 * usual > 0 and hunted.any()):
        return 0.0

    # A line of births and deaths ends with a chance of about exp(-1 / the integral of death / N).
    predators = counts[hunted, link.predator].clip(min=1e-9)
    hazard = (activity.deaths[hunted, link.predator] / predators).sum() * duration / STATES
    if not hazard:
        return 0.0
    time_rising = min(math.log(most / usual) / prey.growth, duration / 2)
    animal_time = usual * math.expm1(prey.growth * time_rising) / prey.growth
    if capacity < setup.max_animals:
        animal_time += most * (duration / 2 - time_rising)
    weights = _weights(setup, engine)
    moves = setup.world.moves_made[link.prey]
    per_animal = moves * weights.move + (prey.birth + prey.death) * weights.event
    return float(math.exp(-1 / hazard) * animal_time * per_animal)


def _until_stopped(setup: Setup, trajectory: Trajectory) -> _Activity:
    """Return the activity up to when a run would be stopped, with the amounts in animals."""
    amounts, events, deaths, arrivals = _activity(trajectory)
    counts = amounts * setup.world.scale
    over = np.flatnonzero(counts.sum(axis=1) >= setup.max_animals)
    rows = slice(over[0] + 1 if len(over) else None)
    if len(over) and counts[over[0]].sum() > 10 * setup.max_animals:
        # The runs stop long before these amounts, whose rates per head may be all but infinite.
        events = events.copy()
        events[over[0]] = events[over[0]].clip(max=STATES / setup.system.duration)
    counts = counts[rows].clip(max=setup.max_animals)
    return _Activity(counts, events[rows], deaths[rows], arrivals[rows])


@lru_cache(maxsize=4)
def _activity(trajectory: Trajectory) -> _Activity:
    """Read the table of processes along the solution. The amounts are in model units."""
    parts = []
    heaviest_harvest = STATES / trajectory.system.duration  # a heavier one is soon over
    for rates, times, amounts in trajectory.states:
        events = np.zeros(amounts.shape)
        deaths = np.zeros(amounts.shape)
        arrivals = np.zeros(len(times))
        found = np.nan_to_num(rates_of(rates, amounts, times), posinf=0).clip(min=0)
        for process, rate in zip(processes(rates.shape), found.T, strict=True):
            if process.name == "harvest":
                rate = rate.clip(max=heaviest_harvest)
            if process.name == "kill":  # each chase that ends in a kill stands for several
                link = rates.links[process.owner]
                rate = rate * (2 if link.handling else 1) / link.success
            if process.actor is None:
                arrivals += rate
                continue
            events[:, process.actor] += rate
            if process.victim == process.actor:
                deaths[:, process.actor] += rate
        parts.append(_Activity(amounts, events, deaths, arrivals))
    return _Activity(*map(np.concatenate, zip(*parts, strict=True)))
