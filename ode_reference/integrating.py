"""The integrator for all equations without a map."""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from ode_reference.programs import Array
from ode_reference.validity import BadRate

LARGEST_LOG = 230.0  # populations are treated as infinite from e^230, about 1e100
VAST = 1e100  # greater amounts are given as this
TOO_MANY_SWINGS = "they swing too many times, or too sharply, within the duration"
TOO_VIOLENT = "the populations change too violently"
MOST_EVALUATIONS = 3_000_000  # enough for several thousand cycles
STRIDES = 2000  # in a run, at the least, where the solver must not step over anything

_WILD = 1e4  # a state this many times the last one tried is an overshoot
_ONE_AT_A_TIME = threading.RLock()  # odeint keeps global state


class Unsolvable(ArithmeticError):
    """The equations cannot be followed accurately with these numbers."""


def from_log(log: float) -> float:
    """exp, held below overflow while a solver tries its steps."""
    return math.exp(min(log, LARGEST_LOG))


def integrate(
    derivative: Callable[[list[float], float], Sequence[float]],
    start: ArrayLike,
    offsets: ArrayLike,
    *,
    origin: float = 0.0,
    stride: float = 0.0,
    tolerance: float = 1e-12,
    sizes: ArrayLike = 1.0,
    most: int | None = None,
) -> Array:
    """The state at each of `offsets` after `origin`, when it is `start`.

    LSODA is used because users' rates can make the equations stiff. `sizes` says, for each
    component, below what magnitude the tolerance is absolute and not relative. It takes no step
    longer than `stride`, if one is given, and gives up after `most` evaluations.
    """
    clock, least = np.concatenate([[0.0], np.asarray(offsets)]), float(np.asarray(sizes).max())
    evaluations, last, wild = 0, math.inf, _WILD

    def counted(state: Array, offset: float) -> Sequence[float]:
        nonlocal evaluations, last
        evaluations += 1
        if evaluations > (most or MOST_EVALUATIONS):
            raise Unsolvable(TOO_MANY_SWINGS)
        values = state.tolist()
        size = max(map(abs, values))
        if size > wild * last:
            raise OverflowError
        last = size + least
        return derivative(values, origin + offset)

    def attempt(longest_stride: float) -> Array | None:
        with _ONE_AT_A_TIME, warnings.catch_warnings(), suppress(ODEintWarning, OverflowError):
            warnings.simplefilter("error", ODEintWarning)
            states: Array = odeint(
                counted,
                start,
                clock,
                rtol=tolerance,
                atol=tolerance * np.asarray(sizes),
                tcrit=clock[-1:],  # a formula need not make sense after the end
                hmax=longest_stride,
                mxstep=MOST_EVALUATIONS,
            )
            if np.isfinite(states).all():
                return states[1:]
        return None

    # After a long lull the solver's stride can overshoot an outbreak. It may then fail, try a
    # state that is never reached, or keep a wild Jacobian and so accept a wrong step.
    with suppress(BadRate):
        if (states := attempt(stride)) is not None:
            return states
    wild = math.inf
    if (states := attempt(min(stride or math.inf, clock[-1] / STRIDES))) is None:
        raise Unsolvable(TOO_VIOLENT)
    return states
