"""Tell a solver that is stalled from one that has much to do.

Rounding in a formula, or a jump in it, looks to a solver like an error of its own, which it tries
to cure with ever shorter steps. Many swings take many steps too, but there nothing is wrong.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK23, Radau

from ode_reference.programs import Array
from ode_reference.validity import BadRate

LOOSER = 1000  # the factor by which a tolerance is loosened
LOOSEST = 1e-6

_FEW_WINDOWS = 3
_FEW_STEPS = 40


class Pace:
    """Follows how far a solver comes in each equal window of its work, on the way to `end`."""

    def __init__(self, end: float) -> None:
        self.end = end
        self.span = math.inf  # of the last window
        self._reached = 0.0
        self._windows = 0
        self._windows_when_suspected = 0
        self._span_when_suspected = math.inf

    @property
    def windows_left(self) -> float:
        return (self.end - self._reached) / self.span

    def is_suspect(self, time: float) -> bool:
        """Takes the end of a window. True now and then, while many more are to come.

        That is whenever the work has doubled, or the pace has fallen to a quarter.
        """
        self.span = max(time - self._reached, 100 * math.ulp(time))
        self._reached = time
        self._windows += 1
        doubled = self._windows >= 2 * self._windows_when_suspected
        slowed = self.span < self._span_when_suspected / 4
        if self.windows_left < _FEW_WINDOWS or not (doubled or slowed):
            return False
        self._windows_when_suspected = self._windows
        self._span_when_suspected = self.span
        return True


def crosses_easily(
    derivative: Callable[[float, Array], ArrayLike],
    state: Array,
    span: tuple[float, float],
    stiff: bool = True,
    **options: Any,
) -> bool:
    """Whether a few steps cross a span that took thousands of evaluations at a finer tolerance.

    Where the derivative is smooth, a looser tolerance gains little. Where rounding or a jump makes
    it rough, the steps grow in proportion. The `options` are those of scipy's solvers.
    """
    first = (span[1] - span[0]) / _FEW_STEPS
    for method in (RK23, Radau) if stiff else (RK23,):
        with np.errstate(all="ignore"), warnings.catch_warnings(), suppress(BadRate, ValueError):
            warnings.simplefilter("ignore")
            solver = method(derivative, span[0], state, span[1], first_step=first, **options)
            for _ in range(_FEW_STEPS):
                solver.step()
                if solver.status != "running":
                    break
            if solver.status == "finished":
                return True
    return False
