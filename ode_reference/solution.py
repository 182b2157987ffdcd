"""Solve the equations through every intervention.

Amounts are passed on as logs. A species at exactly zero has a log of -inf.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ode_reference.equations import Equations, checker, stride_for
from ode_reference.expressions import amount
from ode_reference.integrating import LARGEST_LOG, VAST, from_log, integrate
from ode_reference.parameters import Rates
from ode_reference.programs import Array, Program
from ode_reference.timeline import Stretch, System

if TYPE_CHECKING:
    from ode_reference.cells.solving import OnTheMap

Tick = Callable[[], None]  # called after each stretch, to show progress


@dataclass(frozen=True)
class Solution:
    """The last axis of every array but `times` is the species. Amounts are in model units."""

    times: Array
    logs: Array
    phase_means: Array  # over time, a row for each phase
    phase_catch: Array  # harvested or sprayed, a row for each phase
    on_map: "OnTheMap | None" = None

    @property
    def amounts(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.logs)

    @property
    def by_habitat(self) -> Array:
        """The amounts by time, habitat and species. With no map there is one habitat."""
        amounts: Array = self.amounts.clip(max=VAST)[:, None]
        return amounts * self.on_map.shares if self.on_map else amounts


def solve(
    system: System,
    times: Iterable[float],
    tick: Tick = lambda: None,
    pictured: Collection[float] = (),
) -> Solution:
    """The solution at `times`, which are sorted and lie within the run.

    On a map, the densities of all the cells are kept at those of the times that are `pictured`.
    """
    clock = [system.on_clock(time) for time in times]
    if system.landscape:
        from ode_reference.cells.solving import solve_on_map

        found = solve_on_map(system, system.landscape, clock, pictured, tick)
        means = found.integrals / np.diff(system.phases)
        return Solution(np.array(clock), found.logs, means, found.catch, found)
    logs, rows = log_of(system.start), []
    integrals, catch = np.zeros((2, len(system.phases), len(logs)))
    for stretch, samples in system.divide(clock):
        sprayed = np.exp(np.minimum(logs, LARGEST_LOG)) * stretch.sprayed
        offsets = np.array([*samples, stretch.end]) - stretch.start
        path, integral = follow(stretch.rates, after_pulses(logs, stretch), offsets, stretch.start)
        logs = path[-1]
        rows.append(path[:-1])
        harvests = np.array([species.harvest for species in stretch.rates.species])
        integrals[stretch.phase] += integral
        catch[stretch.phase] += sprayed + harvests * np.where(harvests > 0, integral, 0.0)
        tick()
    return Solution(
        np.array(clock), np.concatenate(rows), integrals / np.diff(system.phases), catch
    )


def follow(
    rates: Rates, logs: Array, offsets: Array, origin: float = 0.0, tolerance: float = 1e-12
) -> tuple[Array, Array]:
    """With nothing intervening: the logs at each offset, and each amount's integral in all."""
    equations, count = Equations.of(rates, logs), len(logs)
    derivative = unchecked = _program(equations).bound_to(rates.numbers)
    if rates.formulas:
        check = checker(rates, equations)

        def derivative(state: list[float], time: float) -> tuple[float, ...]:
            check(state, time)
            return unchecked(state, time)

    total = max(from_log(logs.max()), 1.0 if any(equations.supplied) else 1e-100)
    states = integrate(
        derivative,
        [*equations.unknowns(logs), *np.zeros(count)],
        offsets,
        origin=origin,
        stride=stride_for(rates),
        tolerance=tolerance,
        sizes=[1] * count + [total] * count,
    )
    path = equations.logs(states)
    return path, np.where(path.max(axis=0) < LARGEST_LOG, states[-1, count:], np.inf)


@lru_cache(maxsize=64)
def _program(equations: Equations) -> Program:
    everyone = equations.species
    return equations.program([*map(equations.growth, everyone), *map(amount, everyone)])


def after_pulses(logs: Array, stretch: Stretch) -> Array:
    after: Array = np.logaddexp(_survivors(logs, stretch), log_of(stretch.released))
    return after


def share_not_released(logs: Array, stretch: Stretch) -> Array:
    """After a stretch's pulses, the share of each species that was there before them."""
    survivors, after = _survivors(logs, stretch), after_pulses(logs, stretch)
    left, shares = np.isfinite(survivors), np.zeros(len(logs))
    shares[left] = np.exp(survivors[left] - after[left])
    return shares


def _survivors(logs: Array, stretch: Stretch) -> Array:
    return logs + log_of(1 - np.array(stretch.sprayed))


def log_of(amounts: Iterable[float]) -> Array:
    with np.errstate(divide="ignore"):
        logs: Array = np.log(np.fromiter(amounts, float))
    return logs
