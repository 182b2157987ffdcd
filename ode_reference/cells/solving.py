"""Solve the equations on a map through every intervention."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ode_reference.cells.following import Path, State
from ode_reference.cells.parts import alike
from ode_reference.endings import Ending
from ode_reference.integrating import LARGEST_LOG
from ode_reference.landscape import Landscape
from ode_reference.programs import Array
from ode_reference.timeline import System

MANY_PARTS = 1000  # with more, seven digits are asked for and not nine


@dataclass(frozen=True)
class OnTheMap:
    logs: Array  # by time and species
    shares: Array  # of each species' amount, by time, habitat and species
    integrals: Array  # of the amounts, by phase and species
    catch: Array
    pictures: dict[float, Array]  # densities by [species, x, y], and NaN on rocks
    endings: tuple[Ending, ...]  # of each species' mean, in order of time


def solve_on_map(
    system: System,
    landscape: Landscape,
    times: list[float],
    pictured: Collection[float],
    tick: Callable[[], None],
) -> OnTheMap:
    parts = alike(landscape)
    in_habitat = parts.shares * (parts.habitat == np.arange(len(landscape.habitats))[:, None])
    harvest_factors = landscape.factor("harvest")[parts.habitat].T
    integrals, catch = np.zeros((2, len(system.phases), len(system.start)))
    state, logs, shares, pictures = State.empty(parts), [], [], {}
    endings: list[Ending] = []
    for release in system.first_releases:
        state = state.released(parts, release)
    for stretch, samples in system.divide(times):
        killed = landscape.sprayed(stretch.sprays)[parts.habitat].T
        catch[stretch.phase] += (killed * state.densities) @ parts.shares
        state = state.sprayed(parts, stretch)
        for release in stretch.releases:
            state = state.released(parts, release)
        path = Path(parts, stretch, state, 1e-9 if len(parts.shares) <= MANY_PARTS else 1e-7)
        for time in samples:
            state = path.at(time)
            logs.append(state.logs)
            shares.append(in_habitat @ state.profile.T)
            if time in pictured:
                pictures[time] = landscape.on_grid(state.densities[:, parts.of_cell], np.nan)
        state, harvests = path.at(stretch.end), [each.harvest for each in stretch.rates.species]
        integrals[stretch.phase] += np.where(
            state.logs < LARGEST_LOG, path.integral @ parts.shares, np.inf
        )
        catch[stretch.phase] += (harvest_factors * path.integral) @ parts.shares * harvests
        endings += sorted(path.endings, key=lambda ending: ending.time)
        tick()
    return OnTheMap(np.array(logs), np.array(shares), integrals, catch, pictures, tuple(endings))
