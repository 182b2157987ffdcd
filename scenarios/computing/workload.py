"""How long work will take, foreseen from the equations.

The unit costs are round figures for an ordinary laptop, and nothing is ever timed. So what they
decide is the same on every machine: warnings, refusals, the default world, the number of twin runs
and how far a remedy is sought.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abm.local import local_rules
from abm.setup import Engine, Setup
from ode_reference.course import STATES, Course
from ode_reference.equations import rates_of
from ode_reference.expressions import Expression
from ode_reference.mixing import fast_move, steepest_slope
from ode_reference.pairs import MOST_INTERVENTIONS, pairs_apply
from ode_reference.processes import processes
from ode_reference.programs import Array
from ode_reference.responses import Predation
from ode_reference.timeline import System
from scenarios.comparison.spatial import space_of

NOTICED, LONG, TOO_LONG = 10.0, 30.0, 3600.0  # seconds
MOST_CELLS = 10**8


@dataclass(frozen=True)
class _Prices:
    move: float  # seconds
    other_event: float
    animal: float  # to create one
    cell: float
    sample: float


_MESA = _Prices(4.5e-6, 1.8e-5, 6e-6, 4e-5, 6e-5)
_GRID = _Prices(1e-8, 8e-8, 1e-8, 1.5e-6, 5e-7)
_ONE_CELL = _Prices(0.0, 1.4e-8, 0.0, 0.0, 3e-7)


def seconds_per_run(setup: Setup, engine: Engine, course: Course) -> float:
    swollen = (_swelling(setup, course) - 1) * _seconds_living(setup, engine, course)
    return seconds_if_mixed(setup, engine, course) + swollen


def seconds_if_mixed(setup: Setup, engine: Engine, course: Course) -> float:
    explosions = (_explosion_seconds(setup, engine, course, k) for k in setup.system.rates.links)
    return steady_seconds(setup, engine, course) + max(explosions, default=0.0)


def steady_seconds(setup: Setup, engine: Engine, course: Course) -> float:
    """For a run that follows the equations."""
    price, world, system = _prices(setup, engine), setup.world, setup.system
    return (
        _seconds_living(setup, engine, course)
        + world.animals(sum(system.start)) * price.animal
        + setup.samples * price.sample
        + world.cells * price.cell
        + seconds_intervening(system, world.cells)
    )


def _seconds_living(setup: Setup, engine: Engine, course: Course) -> float:
    price, world, system = _prices(setup, engine), setup.world, setup.system
    counts, events, _, arrivals = _until_stopped(setup, course)
    others = (counts * events).sum(axis=1) + arrivals * world.scale
    quickest = setup.landscape.factor("move").max(axis=0) if system.landscape else 1.0
    per_time = (
        counts @ np.multiply(world.moves_made, quickest) * price.move + others * price.other_event
    )
    if setup.rules:  # their methods may cost anything, and these are short ones
        calls = [own.spare_turns + (1 / own.tick if own.tick else 0) for own in setup.habits]
        per_time = 1.5 * per_time + counts @ calls * 2 * price.move
    if engine == "compiled":  # each step works out all the rates of its cell
        per_time *= (
            max(len(local_rules(system.rates.shape).rules) / 9, 1)
            * (1 + bool(system.rates.formulas))
            * (1 + system.rates.timed)
        )
    if engine == "compiled" and not setup.counts_alone:  # a big world outgrows the cache
        per_time *= (1 + (counts.sum(axis=1) + 2 * world.cells) / 250_000).clip(max=10)
    return float(per_time.sum()) * system.duration / STATES


def _swelling(setup: Setup, course: Course) -> float:
    """Where slow predators make only a share of their kills, both species grow by its inverse."""
    world, system, means = setup.world, setup.system, mean_counts(setup, course)
    swelling = 1.0
    for index, link in enumerate(system.rates.links if world.cells > 1 else ()):
        if means[link.prey] and means[link.predator]:
            halving = fast_move(steepest_slope(course, index), space_of(world), 0.5)
            move = (world.moves[link.prey] + world.moves[link.predator]) / 2
            move = max(move, system.pace, 1 / system.duration)
            limit = system.rates.species[link.prey].capacity * world.scale / means[link.prey]
            room = min(setup.max_animals / 4 / means.sum(), limit)
            swelling = max(swelling, min(1 + halving / move, room))
    return float(swelling)


def seconds_intervening(system: System, cells: int) -> float:
    """In one run, on either engine. This much is known before the equations are solved."""
    return (1 + system.interventions) * (2e-4 + cells * 5e-8)


def mean_counts(setup: Setup, course: Course) -> Array:
    """Of each species, in animals, for as long as a run lasts."""
    means: Array = _until_stopped(setup, course)[0].mean(axis=0)
    return means


def _explosion_seconds(setup: Setup, engine: Engine, course: Course, link: Predation) -> float:
    """Where the predators die out by chance, the prey multiply as the equations never do."""
    counts, _, deaths, _ = _until_stopped(setup, course)
    prey, duration = setup.system.rates.species[link.prey], setup.system.duration
    usual, hunted = float(counts[:, link.prey].mean()), counts[:, link.predator] > 0
    limit = prey.capacity * setup.world.scale
    ceiling = min(setup.max_animals, limit)
    grows = not isinstance(prey.growth, Expression) and prey.growth > 0
    if not (grows and ceiling > 5 * usual > 0 and hunted.any()):
        return 0.0
    # A line of births and deaths ends with a chance of about exp(-1 / the integral of death / N).
    perils = deaths[hunted, link.predator] / counts[hunted, link.predator].clip(min=1e-9)
    peril = perils.sum() * duration / STATES
    rising = min(math.log(ceiling / usual) / prey.growth, duration / 2)
    lived = usual * math.expm1(prey.growth * rising) / prey.growth
    if limit < setup.max_animals:
        lived += ceiling * (duration / 2 - rising)
    price, move = _prices(setup, engine), setup.world.moves_made[link.prey]
    each = move * price.move + (prey.birth + prey.death) * price.other_event
    return float(math.exp(-1 / peril) * lived * each) if peril else 0.0


def _until_stopped(setup: Setup, course: Course) -> tuple[Array, Array, Array, Array]:
    """At evenly spaced times: counts, events and deaths per head, and the inflow of immigrants."""
    amounts, events, deaths, arrivals = _activity(course)
    counts = amounts * setup.world.scale
    over = np.flatnonzero(counts.sum(axis=1) >= setup.max_animals)
    rows = slice(over[0] + 1 if len(over) else None)
    if len(over) and counts[over[0]].sum() > 10 * setup.max_animals:
        # The runs stop long before these amounts, whose rates per head may be all but infinite.
        events = events.copy()
        events[over[0]] = events[over[0]].clip(max=STATES / setup.system.duration)
    return counts[rows].clip(max=setup.max_animals), events[rows], deaths[rows], arrivals[rows]


@lru_cache(maxsize=4)
def _activity(course: Course) -> tuple[Array, Array, Array, Array]:
    parts = []
    quickest = STATES / course.system.duration  # a heavier harvest is soon over
    for rates, times, amounts in course.states:
        (events, deaths), arrivals = np.zeros((2, *amounts.shape)), np.zeros(len(times))
        found = np.nan_to_num(rates_of(rates, amounts, times), posinf=0).clip(min=0)
        for process, rate in zip(processes(rates.shape), found.T, strict=True):
            rate = rate.clip(max=quickest) if process.name == "harvest" else rate
            if process.name == "kill":  # each chase that ends in a kill stands for several
                link = rates.links[process.owner]
                rate = rate * (2 if link.handling else 1) / link.success
            if process.actor is None:
                arrivals += rate
            else:
                events[:, process.actor] += rate
                deaths[:, process.actor] += rate if process.victim == process.actor else 0
        parts.append((amounts, events, deaths, arrivals))
    amounts, events, deaths, arrivals = map(np.concatenate, zip(*parts, strict=True))
    return amounts, events, deaths, arrivals


def seconds_solving(system: System, cycles: float = 0.0) -> float:
    """For the course, the solution at the samples, and the band."""
    seconds = 0.03 + 9e-4 * system.interventions + 9e-3 * cycles
    if system.landscape:
        seconds = 0.4 + 6 * seconds * (1 + system.landscape.cells / 500)
    return seconds


def seconds_per_pair_solution(setup: Setup, cycles: float) -> float:
    system = setup.system
    if setup.world.cells == 1 or system.interventions > MOST_INTERVENTIONS:
        return 0.0
    seconds = 0.03 + 7e-4 * system.interventions + 6e-3 * cycles + 0.1 * system.rates.timed
    return seconds * max(len(system.start) / 2, 1) ** 2 if pairs_apply(system) else 0.0


def seconds_reporting(setup: Setup, runs: int) -> float:
    """For the comparison, the tables and the figures of `run`."""
    phases = len(setup.system.phases)
    rows = setup.samples * (runs + 4) * (1 + setup.habitat_columns[0] / 2)
    return 3 + 1.5e-5 * rows + 1e-3 * phases + 2e-7 * setup.world.cells


def in_words(seconds: float) -> str:
    if seconds > 1e6 * 3.156e7:
        return "a million years or more"
    for unit, length in [("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)]:
        if seconds >= 1.5 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _prices(setup: Setup, engine: Engine) -> _Prices:
    if engine == "mesa":
        return _MESA
    return _ONE_CELL if setup.counts_alone else _GRID
