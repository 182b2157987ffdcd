"""The solution from one start, through every intervention: how far it holds, and how to draw it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ode_reference.analysis.equilibria import is_equilibrium
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import System
from ode_reference.model.walk import Walk
from ode_reference.solve.endings import Ending
from ode_reference.solve.integrator import VAST
from ode_reference.solve.trajectory import Trajectory
from ode_reference.solve.well_mixed import WellMixed, first_moment, follow
from scenarios.progress import Advance

MOST_POINTS = 2_000_000  # in all the traces of one study
TOLERANCE = 1e-4  # how far a traced line may stray from the solution, as a share of the amount
_FIRST_POINTS = 4000
_FEWEST_STEPS = 6  # in a stretch
_REFINEMENTS = 4


def opening(system: System) -> tuple[Rates, Amounts]:
    """Return the rates and the amounts at the first moment, after whatever is done then."""
    stretch, logs = first_moment(system)
    if not stretch.is_pulsed:
        return stretch.rates, system.start  # exactly, without a detour through the logs
    return stretch.rates, tuple(np.exp(logs).tolist())


@dataclass(frozen=True, eq=False)
class Orbit:
    """A trajectory up to the end of the run, or until an amount goes beyond all measure.

    After that the solver still gives numbers, but they mean nothing. Nothing is solved until it is
    asked for.
    """

    trajectory: Trajectory

    @property
    def system(self) -> System:
        """The system that is solved, with this orbit's start and its decisions."""
        return self.trajectory.decided

    @cached_property
    def steady(self) -> bool:
        """Whether the start is an equilibrium, and is left alone."""
        if self.system.has_map or len(self.system.stretches) > 1:
            return False
        rates, start = opening(self.system)
        return not rates.timed and is_equilibrium(rates, np.array(start, float))

    @property
    def moved_by_rounding(self) -> bool:
        """Whether the solver slipped off an equilibrium that the exact solution never leaves."""
        return self.steady and not np.allclose(self.amounts, self.amounts[0], rtol=1e-4, atol=0)

    @cached_property
    def until(self) -> float | None:
        """The time at which the solution stops holding, or None if it holds throughout."""
        if self.steady:
            return None
        endings = self.trajectory.solution.endings
        infinite = [ending.time for ending in endings if ending.kind == "infinite"]
        vast = self.trajectory.times[(self.trajectory.amounts >= VAST).any(axis=1)]
        return min([*infinite, *vast[:1].tolist()], default=None)

    @cached_property
    def endings(self) -> tuple[Ending, ...]:
        """The stocks that run out or become infinite while the solution holds, in order of time.

        An unstable equilibrium has none, though rounding may carry the solver to one.
        """
        if self.steady:
            return ()
        last = self.system.end if self.until is None else self.until + 1e-6 * self.system.duration
        return tuple(ending for ending in self.trajectory.solution.endings if ending.time <= last)

    @property
    def blows_up(self) -> bool:
        """Whether an amount becomes infinite within the run."""
        return any(ending.kind == "infinite" for ending in self.endings)

    @property
    def runaways(self) -> list[int]:
        """The species that go beyond all measure."""
        if self.until is None:
            return []
        infinite = {ending.species for ending in self.endings if ending.kind == "infinite"}
        row = np.searchsorted(self.trajectory.times, self.until)
        return sorted(infinite) or np.flatnonzero(self.trajectory.amounts[row] >= VAST).tolist()

    @property
    def times(self) -> Array:
        """The times at which the solution holds. The first always does."""
        times = self.trajectory.times
        if self.until is None:
            return times
        return times[: max(int(np.searchsorted(times, self.until)), 1)]

    @property
    def amounts(self) -> Array:
        """The amounts at those times, by time and species."""
        return self.trajectory.amounts[: len(self.times)]


@dataclass(frozen=True, eq=False)
class Trace:
    """A solution at times close enough to be joined by straight lines, however long the run.

    Each stretch has both of its ends, so a pulse is a jump between two rows with one time.

    Attributes:
        times: The times, on the scenario's clock.
        logs: The logs of the amounts, by time and species.
        first_rows: The first row of each stretch, and then the number of rows.
    """

    times: Array
    logs: Array
    first_rows: NDArray[np.intp]

    @cached_property
    def amounts(self) -> Array:
        """The amounts by time and species. One that is too large for a computer is inf."""
        with np.errstate(over="ignore"):
            return np.exp(self.logs)

    @property
    def last_intervention(self) -> int:
        """The row that comes just after the last intervention."""
        return int(self.first_rows[-2])


def trace_of(system: System, tolerance: float, most_points: int, advance: Advance) -> Trace:
    """Trace a system whose rates do not depend on the time.

    Args:
        system: The system, which has no map.
        tolerance: How far a line may stray from the solution, as a share of the amount.
        most_points: About how many points may be spent on reaching that.
        advance: Is told of the progress, 1 for each stretch.
    """
    tracer = _Tracer(system, tolerance, most_points, advance)
    Walk(system, [], tracer).run()
    first_rows = np.cumsum([0, *map(len, tracer.times)])
    return Trace(np.concatenate(tracer.times), np.concatenate(tracer.paths), first_rows)


class _Tracer(WellMixed):
    """Follows a timeline, and keeps for each stretch the times that it chose and the logs then."""

    def __init__(self, system: System, tolerance: float, most_points: int, report: Advance) -> None:
        super().__init__(system)
        self.times: list[Array] = []
        self.paths: list[Array] = []
        self._system = system
        self._tolerance = tolerance
        self._most_points = most_points
        self._report = report

    def advance(self, samples: Sequence[float], until: float) -> None:
        length = until - self.stretch.start
        share = length / self._system.duration
        offsets = length * _uneven(max(math.ceil(_FIRST_POINTS * share), _FEWEST_STEPS))
        room = self._most_points * max(share, 1 / len(self._system.stretches))
        offsets, path = self._refine(offsets, room)
        self.times.append(self.stretch.start + offsets)
        self.paths.append(path)
        self.logs = path[-1]

    def _refine(self, offsets: Array, room: float) -> tuple[Array, Array]:
        """Solve, divide the steps in which the path bends, and solve again, in `room` points."""
        for rounds_left in reversed(range(_REFINEMENTS)):
            path = follow(self.stretch.rates, self.logs, offsets)[0]
            self._report(1 / _REFINEMENTS)
            spare = room - len(offsets)
            if not rounds_left or spare < len(offsets) or offsets[-1] == 0:
                break
            extra = np.floor(np.sqrt(_chord_errors(offsets, path) / self._tolerance))
            if extra.max() < 2:
                break
            extra = np.floor(extra * min(spare / extra.sum(), 1))
            rows = np.concatenate([[0], np.cumsum(extra + 1)])
            offsets = np.unique(np.interp(np.arange(rows[-1] + 1), rows, offsets))
        self._report(rounds_left / _REFINEMENTS)
        return offsets, path


def _uneven(steps: int) -> Array:
    """Return uneven steps from 0 to 1. Even ones could keep time with a cycle, and so hide it."""
    inner = np.arange(1, steps)
    shares: Array = np.concatenate([[0], inner + 0.3 * np.sin(inner**2), [steps]]) / steps
    return shares


def _chord_errors(offsets: Array, path: Array) -> Array:
    """Return about how far the logs are from a straight line in each step: step^2 curvature / 8."""
    steps = np.diff(offsets)
    slopes = np.diff(np.where(np.isfinite(path), path, 0), axis=0) / steps[:, None]
    curvatures = 2 * np.abs(np.diff(slopes, axis=0)).max(axis=1) / (steps[1:] + steps[:-1])
    around = np.concatenate([curvatures[:1], curvatures, curvatures[-1:]])
    errors: Array = steps**2 * np.maximum(around[1:], around[:-1]) / 8
    return errors
