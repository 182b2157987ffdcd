"""Numerical integration that always ends: with an answer, or with the reason why there is none.

`integrate` serves the equations that have no map, apart from the inner loop of a fit
(`fitting.kernel`) and the master equation (`chance.propagation`). The solver on a map shares the
rest of this module: how a solver gives up, reports its progress, and tells that it has stalled.

A solver's budget counts work and never time, so that it ends alike on every machine.
"""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK23, ODEintWarning, Radau, odeint

from ode_reference.model.processes import BadRate
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates

LARGEST_LOG = 230.0  # populations are treated as infinite from e^230, about 1e100
VAST = 1e100  # greater amounts are given as this


def from_log(log: float) -> float:
    """Return exp(log), held below overflow while a solver tries its steps."""
    return math.exp(min(log, LARGEST_LOG))


# Giving up

TOO_MANY_SWINGS = "they swing too many times, or too sharply, within the duration"
TOO_VIOLENT = "the populations change too violently"
TOO_ROUGH = "a formula changes too abruptly, or is spoilt by rounding, for any step to follow it"
TOO_MANY_STEPS = "the map's cells take too many short steps"


class Unsolvable(ArithmeticError):
    """The equations cannot be followed accurately with these numbers.

    Attributes:
        cause: A clause that says why, such as TOO_ROUGH. It is also the error's text.
        time: How far the solver came, if it got anywhere and its times mean something to the user.
        rates: The rates in force then, if they are known.
    """

    def __init__(self, cause: str, time: float | None = None, rates: Rates | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.time = None if time is None else float(time)
        self.rates = rates


# Reporting progress

Listener = Callable[[str, float | None, float | None], None]  # takes the arguments of `report`
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, time: float | None = None, until: float | None = None) -> None:
    """Tell the listener, if there is one, that a solver is at work. Call it often.

    The `task` is what is solved, such as "the equations on the map". The solver has reached `time`
    on its way to `until`, if those mean anything to the user.
    """
    if (listen := listener.get()) is not None:
        listen(task, time, until)


# Telling a stall from honest work

LOOSER = 1000  # the factor by which a tolerance is loosened
LOOSEST = 1e-6

_FEW_WINDOWS = 3
_FEW_STEPS = 40


class StallDetector:
    """Tells a solver that is held back by roughness from one that has much to do.

    Rounding in a formula, or a jump in it, looks to a solver like an error of its own, which it
    tries to cure with ever shorter steps. Many swings take many steps too, but there nothing is
    wrong. After each equal window of its work, a solver asks `is_suspect`. If so it asks
    `is_rough`, and if so again it goes on with a `loosened` tolerance.

    Args:
        end: The time that the solver is to reach, from 0.
        budget: The number of windows that it may use.
    """

    def __init__(self, end: float, budget: float) -> None:
        self._end = end
        self._budget = budget
        self._reached = 0.0
        self._span = math.inf  # the time that the last window covered
        self._windows = 0
        self._windows_when_suspected = 0
        self._span_when_suspected = math.inf

    @property
    def _windows_left(self) -> float:
        return (self._end - self._reached) / self._span

    def is_suspect(self, time: float) -> bool:
        """Note that a window ended at `time`, and return whether a check is due.

        One is whenever the work has doubled or the pace has fallen to a quarter, unless the end is
        near.
        """
        self._span = max(time - self._reached, 100 * math.ulp(time))
        self._reached = time
        self._windows += 1
        doubled = self._windows >= 2 * self._windows_when_suspected
        slowed = self._span < self._span_when_suspected / 4
        if self._windows_left < _FEW_WINDOWS or not (doubled or slowed):
            return False
        self._windows_when_suspected = self._windows
        self._span_when_suspected = self._span
        return True

    def is_rough(
        self,
        derivative: Callable[[float, Array], ArrayLike],
        state: Array,
        tolerance: float,
        max_step: float,
        *,
        sizes: Array | float = 1.0,
        stiff: bool = True,
    ) -> bool:
        """Return whether a few steps at a looser tolerance go as far as the whole last window did.

        Where the derivative is smooth, a looser tolerance gains little. Where it is rough, the
        steps grow in proportion. A solver that is already at the loosest tolerance, and will finish
        within its budget, is left to do so.

        Args:
            derivative: A function of the time and the state, as scipy's solvers take it.
            state: The state at the end of the last window.
            tolerance: The solver's present tolerance.
            max_step: The longest step that may be taken.
            sizes: As for `integrate`.
            stiff: Whether to try an implicit method, if an explicit one fails.
        """
        if tolerance >= LOOSEST and self._windows_left < self._budget:
            return False
        start = self._reached
        end = start + self._span
        loose = LOOSER * tolerance
        options = {
            "first_step": (end - start) / _FEW_STEPS,
            "max_step": max_step,
            "rtol": loose,
            "atol": loose * sizes,
        }
        methods = (RK23, Radau) if stiff else (RK23,)
        return any(
            _finishes_in_few_steps(method, derivative, start, state, end, **options)
            for method in methods
        )


def _finishes_in_few_steps(method: Any, *problem: Any, **options: Any) -> bool:
    """Return whether one of scipy's solvers, made with these arguments, soon reaches its end."""
    with np.errstate(all="ignore"), warnings.catch_warnings(), suppress(BadRate, ValueError):
        warnings.simplefilter("ignore")
        solver = method(*problem, **options)
        for _ in range(_FEW_STEPS):
            solver.step()
            if solver.status != "running":
                break
        return bool(solver.status == "finished")
    return False


def loosened(tolerance: float, time: float | None, rates: Rates | None = None) -> float:
    """Return the tolerance to go on with after roughness, or raise Unsolvable if none is left."""
    if tolerance >= LOOSEST:
        raise Unsolvable(TOO_ROUGH, time, rates)
    return min(LOOSER * tolerance, LOOSEST)


# The integrator

Derivative = Callable[[list[float], float], Sequence[float]]  # of the state and the time

MOST_EVALUATIONS = 3_000_000  # enough for several thousand cycles
STRIDES = 2000  # in a run, at the least, where the solver must not step over anything

_WINDOW = 5000  # evaluations, after each of which the solver's progress is looked at
_WILD = 1e4  # a state this many times the last one tried is an overshoot
_ONE_AT_A_TIME = threading.RLock()  # odeint keeps global state


def integrate(
    derivative: Derivative,
    start: ArrayLike,
    offsets: ArrayLike,
    *,
    origin: float = 0.0,
    stride: float = 0.0,
    tolerance: float = 1e-12,
    sizes: ArrayLike = 1.0,
    most: int | None = None,
    task: str | None = None,
) -> Array:
    """Solve an initial value problem, and return the states as an array [offset, component].

    Users' rates can make the equations stiff, so the method is LSODA (Petzold 1983, Automatic
    selection of methods for solving stiff and nonstiff systems of ordinary differential equations,
    SIAM Journal on Scientific and Statistical Computing 4, 136-148).

    Args:
        derivative: A function of the state, as a list, and of the time.
        start: The state at `origin`.
        offsets: The times wanted, counted from `origin` and sorted.
        origin: The time of the start.
        stride: The longest step that may be taken, or 0 for no limit.
        tolerance: The relative error allowed in a step. If the derivative is too rough for it, it
            is loosened, as far as LOOSEST.
        sizes: For each component, the magnitude below which the tolerance is absolute.
        most: The budget, in evaluations of the derivative. The default is MOST_EVALUATIONS.
        task: What is solved, if its times mean something to the user.

    Raises:
        Unsolvable: If the budget runs out, or no step can follow the derivative.
    """
    problem = _InitialValueProblem(
        derivative,
        start=np.asarray(start, float),
        offsets=np.concatenate([[0.0], np.asarray(offsets)]),
        origin=origin,
        sizes=np.asarray(sizes),
        budget=most or MOST_EVALUATIONS,
        task=task,
    )
    report(task or "the equations")
    while True:
        try:
            return problem.solve(stride, tolerance)
        except _TooFine as stall:
            tolerance = loosened(tolerance, stall.time)


@dataclass
class _TooFine(Exception):
    """The solver is held back, at `time`, by roughness that a looser tolerance would pass over."""

    time: float | None


@dataclass
class _InitialValueProblem:
    """The arguments of `integrate`, and the work that all attempts at them have taken so far."""

    derivative: Derivative
    start: Array
    offsets: Array  # beginning with 0
    origin: float
    sizes: Array
    budget: int
    task: str | None
    evaluations: int = 0
    reached: float = 0.0  # the offset at which the last attempt stopped

    def solve(self, stride: float, tolerance: float) -> Array:
        """Try with free steps, and if that goes wrong, with short ones."""
        # After a long lull the solver's step can overshoot an outbreak. It may then fail, try a
        # state that is never reached, or keep a wild Jacobian and so accept a wrong step.
        with suppress(BadRate):
            if (states := self._attempt(stride, tolerance, _WILD)) is not None:
                return states
        stride = min(stride or math.inf, self.offsets[-1] / STRIDES)
        if (states := self._attempt(stride, tolerance, math.inf)) is None:
            raise Unsolvable(TOO_VIOLENT, self._time_at(self.reached))
        return states

    def _attempt(self, stride: float, tolerance: float, wild: float) -> Array | None:
        """Return the states, or None if LSODA fails or a state leaps by the factor `wild`."""
        # `counted` is the hot path, so it keeps to local variables.
        derivative = self.derivative
        origin = self.origin
        least_size = float(self.sizes.max())
        last_size = math.inf
        evaluations = self.evaluations
        review_at = min(evaluations + _WINDOW, self.budget)
        reached = 0.0
        detector = StallDetector(self.offsets[-1], self.budget / _WINDOW)

        def counted(state: Array, offset: float) -> Sequence[float]:
            nonlocal evaluations, last_size, review_at, reached
            evaluations += 1
            reached = offset
            values = state.tolist()
            size = max(map(abs, values))
            if size > wild * last_size:
                raise OverflowError
            last_size = size + least_size
            if evaluations > review_at:
                review_at = min(review_at + _WINDOW, self.budget)
                review(state.copy(), offset)
            return derivative(values, origin + offset)

        def review(state: Array, offset: float) -> None:
            time = self._time_at(offset)
            report(self.task or "the equations", time, origin + self.offsets[-1])
            if evaluations > self.budget:
                raise Unsolvable(TOO_MANY_SWINGS, time)
            if detector.is_suspect(offset) and detector.is_rough(
                self._for_scipy, state, tolerance, stride or math.inf, sizes=self.sizes
            ):
                raise _TooFine(time)

        try:
            return self._lsoda(counted, stride, tolerance)
        finally:
            self.evaluations = evaluations
            self.reached = reached

    def _lsoda(
        self, derivative: Callable[[Array, float], Sequence[float]], stride: float, tolerance: float
    ) -> Array | None:
        with _ONE_AT_A_TIME, warnings.catch_warnings(), suppress(ODEintWarning, OverflowError):
            warnings.simplefilter("error", ODEintWarning)
            states: Array = odeint(
                derivative,
                self.start,
                self.offsets,
                rtol=tolerance,
                atol=tolerance * self.sizes,
                tcrit=self.offsets[-1:],  # a formula need not make sense after the end
                hmax=stride,
                mxstep=MOST_EVALUATIONS,
            )
            if np.isfinite(states).all():
                return states[1:]
        return None

    def _for_scipy(self, offset: float, state: Array) -> Sequence[float]:
        """Return the derivative, from arguments in the order of scipy's newer solvers."""
        return self.derivative(state.tolist(), self.origin + offset)

    def _time_at(self, offset: float) -> float | None:
        """Return the time to tell the user, if there is one."""
        return self.origin + offset if self.task and offset > 0 else None
