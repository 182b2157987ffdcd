"""The integrator for all equations without a map."""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from ode_reference.effort import TOO_MANY_SWINGS as TOO_MANY_SWINGS
from ode_reference.effort import TOO_ROUGH, TOO_VIOLENT, given_up, report
from ode_reference.effort import Unsolvable as Unsolvable
from ode_reference.programs import Array
from ode_reference.roughness import LOOSER, LOOSEST, Pace, crosses_easily
from ode_reference.validity import BadRate

Derivative = Callable[[list[float], float], Sequence[float]]  # of the state and the time

LARGEST_LOG = 230.0  # populations are treated as infinite from e^230, about 1e100
VAST = 1e100  # greater amounts are given as this
MOST_EVALUATIONS = 3_000_000  # enough for several thousand cycles
STRIDES = 2000  # in a run, at the least, where the solver must not step over anything

_WINDOW = 5000  # evaluations, after each of which the solver's progress is looked at
_WILD = 1e4  # a state this many times the last one tried is an overshoot
_ONE_AT_A_TIME = threading.RLock()  # odeint keeps global state


def from_log(log: float) -> float:
    """exp, held below overflow while a solver tries its steps."""
    return math.exp(min(log, LARGEST_LOG))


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
    """The state at each of `offsets` after `origin`, when it is `start`.

    LSODA is used because users' rates can make the equations stiff. `sizes` says, for each
    component, below what magnitude the tolerance is absolute and not relative. It takes no step
    longer than `stride`, if one is given, and gives up after `most` evaluations. If the derivative
    is too rough for the tolerance, that is loosened, as far as LOOSEST.

    A `task` names what is solved, for one whose times mean something to the user.
    """
    clock = np.concatenate([[0.0], np.asarray(offsets)])
    solver = _Solver(
        derivative,
        np.asarray(start, float),
        clock,
        origin,
        np.asarray(sizes),
        most or MOST_EVALUATIONS,
        task,
    )
    report(task or "the equations")
    while True:
        try:
            return solver.solve(stride, tolerance)
        except _TooFine:
            tolerance = min(LOOSER * tolerance, LOOSEST)


class _TooFine(Exception):
    """The solver is held back by roughness that a looser tolerance would pass over."""


@dataclass
class _Solver:
    """One problem, and the work that has gone into it. Its times are offsets from `origin`."""

    derivative: Derivative
    start: Array
    clock: Array
    origin: float
    sizes: Array
    most: int
    task: str | None
    evaluations: int = 0
    reached: float = 0.0

    def solve(self, stride: float, tolerance: float) -> Array:
        # After a long lull the solver's stride can overshoot an outbreak. It may then fail, try a
        # state that is never reached, or keep a wild Jacobian and so accept a wrong step.
        with suppress(BadRate):
            if (states := self._attempt(stride, tolerance, _WILD)) is not None:
                return states
        stride = min(stride or math.inf, self.clock[-1] / STRIDES)
        if (states := self._attempt(stride, tolerance, math.inf)) is None:
            raise self._given_up(TOO_VIOLENT, self.reached)
        return states

    def _attempt(self, stride: float, tolerance: float, wild: float) -> Array | None:
        derivative, origin = self.derivative, self.origin
        least = float(self.sizes.max())
        last = math.inf
        count = self.evaluations
        review_at = min(count + _WINDOW, self.most)
        reached = 0.0
        pace = Pace(self.clock[-1])

        def counted(state: Array, offset: float) -> Sequence[float]:
            nonlocal count, last, review_at, reached
            count += 1
            reached = offset
            values = state.tolist()
            size = max(map(abs, values))
            if size > wild * last:
                raise OverflowError
            last = size + least
            if count > review_at:
                review_at = min(review_at + _WINDOW, self.most)
                report(self.task or "the equations", self._time(offset), origin + self.clock[-1])
                if count > self.most:
                    raise self._given_up(TOO_MANY_SWINGS, offset)
                if pace.is_suspect(offset):
                    self._check_roughness(state.copy(), offset, pace, stride, tolerance)
            return derivative(values, origin + offset)

        try:
            with _ONE_AT_A_TIME, warnings.catch_warnings(), suppress(ODEintWarning, OverflowError):
                warnings.simplefilter("error", ODEintWarning)
                states: Array = odeint(
                    counted,
                    self.start,
                    self.clock,
                    rtol=tolerance,
                    atol=tolerance * self.sizes,
                    tcrit=self.clock[-1:],  # a formula need not make sense after the end
                    hmax=stride,
                    mxstep=MOST_EVALUATIONS,
                )
                if np.isfinite(states).all():
                    return states[1:]
            return None
        finally:
            self.evaluations = count
            self.reached = reached

    def _time(self, offset: float) -> float | None:
        """The time to tell the user, if there is one."""
        return self.origin + offset if self.task and offset > 0 else None

    def _given_up(self, cause: str, offset: float) -> Unsolvable:
        return given_up(cause, self._time(offset))

    def _check_roughness(
        self, state: Array, offset: float, pace: Pace, stride: float, tolerance: float
    ) -> None:
        """Raises _TooFine, or Unsolvable, if it is roughness that makes the steps so short."""
        if tolerance >= LOOSEST and pace.windows_left * _WINDOW < self.most:
            return
        loose = LOOSER * tolerance
        crossed = crosses_easily(
            lambda time, values: self.derivative(values.tolist(), self.origin + time),
            state,
            (offset, offset + pace.span),
            rtol=loose,
            atol=loose * self.sizes,
            max_step=stride or math.inf,
        )
        if crossed:
            raise _TooFine if tolerance < LOOSEST else self._given_up(TOO_ROUGH, offset)
