"""The solution of a system's equations through every intervention, with a map or without."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ode_reference.model.interventions import Addition, total_added
from ode_reference.model.programs import Array
from ode_reference.model.timeline import NO_COURSE, Course, System
from ode_reference.model.walk import Tick, Walk, no_tick
from ode_reference.solve.endings import Ending, EndingLog, out_of_reach
from ode_reference.solve.integrator import LARGEST_LOG, VAST
from ode_reference.solve.well_mixed import WellMixed, follow_with_endings

if TYPE_CHECKING:
    from ode_reference.solve.map_solution import MapSolution

TOLERANCE = 1e-12


@dataclass(frozen=True)
class Solution:
    """What the equations give for a whole run. Amounts are in model units.

    Attributes:
        times: The times that were asked for. At the time of a pulse, the pulse has acted.
        logs: The log of each amount, as an array [time, species]. It is -inf for none at all.
        phase_means: Each amount's mean over time, as an array [phase, species].
        phase_catch: The amounts that were caught or sprayed, as an array [phase, species].
        mean_catch: The same over the whole run, per unit of time and by species.
        on_map: Where on the map the animals are, if the system has one.
        endings: The species that run out or become infinite, in order of time. A species runs out
            a second time only if it could have been refilled since the first.
        course: The decisions that the equations made, where the system left any to them.
    """

    times: Array
    logs: Array
    phase_means: Array
    phase_catch: Array
    mean_catch: Array
    on_map: "MapSolution | None" = None
    endings: tuple[Ending, ...] = ()
    course: Course = NO_COURSE

    @property
    def amounts(self) -> Array:
        """The amounts as an array [time, species]. One that is too great for a float is inf."""
        with np.errstate(over="ignore"):
            return np.exp(self.logs)

    @property
    def by_habitat(self) -> Array:
        """The amounts as an array [time, habitat, species]. With no map there is one habitat."""
        amounts: Array = self.amounts.clip(max=VAST)[:, None]
        return amounts * self.on_map.shares if self.on_map else amounts


def solve(
    system: System,
    times: Iterable[float],
    tick: Tick = no_tick,
    pictured: Collection[float] = (),
    tolerance: float = TOLERANCE,
) -> Solution:
    """Solve a system's equations from its start to its end.

    Args:
        system: The system.
        times: The times at which the amounts are wanted, which are sorted and lie within the run.
        tick: What to call after each stretch.
        pictured: On a map, those of the times at which every cell's densities are kept.
        tolerance: With no map, the relative error that is allowed in a step.

    Raises:
        Unsolvable: If the equations cannot be followed.
        BadRate: If a formula gives a value that cannot be a rate.
    """
    clock = [system.on_clock(time) for time in times]
    phase_lengths = np.diff(system.phases)
    if system.has_map:
        from ode_reference.solve.map_solution import solve_on_map

        on_map = solve_on_map(system, clock, pictured, tick)
        return Solution(
            times=np.array(clock),
            logs=on_map.logs,
            phase_means=on_map.integrals / phase_lengths,
            phase_catch=on_map.catch,
            mean_catch=on_map.catch.sum(axis=0) / system.duration,
            on_map=on_map,
            endings=on_map.endings,
            course=on_map.course,
        )

    solver = _WellMixedSolver(system, tolerance)
    course = Walk(system, clock, solver, tick).run()
    return Solution(
        times=np.array(clock),
        logs=np.concatenate(solver.paths),
        phase_means=solver.integrals / phase_lengths,
        phase_catch=solver.catch,
        mean_catch=solver.catch.sum(axis=0) / system.duration,
        endings=tuple(solver.ending_log.endings),
        course=course,
    )


class _WellMixedSolver(WellMixed):
    """Gathers the parts of a Solution. `integrals` and `catch` are arrays [phase, species]."""

    def __init__(self, system: System, tolerance: float) -> None:
        super().__init__(system)
        self._tolerance = tolerance
        self.paths: list[Array] = []  # one for each stretch
        self.integrals = np.zeros((len(system.phases), len(system.start)))
        self.catch = np.zeros_like(self.integrals)
        self.ending_log = EndingLog()

    def add_animals(self, additions: Sequence[Addition]) -> None:
        super().add_animals(additions)
        self.ending_log.refill(total_added(additions))

    def advance(self, samples: Sequence[float], until: float) -> None:
        stretch = self.stretch
        path, integrals, endings = follow_with_endings(
            stretch.rates, self.logs, self.offsets(samples, until), stretch.start, self._tolerance
        )
        self.ending_log.record(endings, stretch.rates)
        self.paths.append(self._emptied(np.array(samples), path[:-1]))

        integral, by_quota = np.split(integrals, [len(self.logs)])
        if stretch.rates.has_quota:
            self.catch[stretch.phase] += by_quota
        removed = np.exp(np.minimum(self.logs_before, LARGEST_LOG)) * self.removed
        harvests = np.array([species.harvest for species in stretch.rates.species])
        harvested = harvests * np.where(harvests > 0, integral, 0.0)  # the integral may be inf
        self.catch[stretch.phase] += removed + harvested
        self.integrals[stretch.phase] += integral
        self.arrive_at(path[-1])

    def _emptied(self, times: Array, path: Array) -> Array:
        """Return the path with nothing, in place of the solver's trace, where a stock is empty."""
        emptyings = [ending for ending in self.ending_log.endings if ending.kind == "empty"]
        if not emptyings:
            return path
        first_empty = np.full(len(self.logs), math.inf)
        for ending in emptyings:
            first_empty[ending.species] = min(first_empty[ending.species], ending.time)
        is_trace = out_of_reach("empty", self.stretch.rates, times, path)
        return np.where((times[:, None] >= first_empty) & is_trace, -np.inf, path)
