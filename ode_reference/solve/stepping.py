"""The equations in fixed steps, as a spreadsheet would solve them, and models in discrete time.

Nothing is done to keep the amounts positive or the error small: that is what is to be shown.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ode_reference.model.expressions import Term, amount, call, where_less
from ode_reference.model.interventions import Addition, total_added
from ode_reference.model.processes import Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Course, Stretch, System
from ode_reference.model.walk import Follower, Walk

Drift = Callable[[Array, float], Array]  # from the amounts and the time, to dx/dt
Method = Callable[[Drift, Array, float, float], Array]  # takes the amounts x at t on to t + h


def _euler(drift: Drift, x: Array, t: float, h: float) -> Array:
    """Follow the tangent. The error of a run is in proportion to h."""
    return x + h * drift(x, t)


def _heun(drift: Drift, x: Array, t: float, h: float) -> Array:
    """Average the tangents at both ends of Euler's step. The error goes as h^2."""
    k1 = drift(x, t)
    k2 = drift(x + h * k1, t + h)
    return x + h / 2 * (k1 + k2)


def _rk4(drift: Drift, x: Array, t: float, h: float) -> Array:
    """Take the classical Runge-Kutta step. The error goes as h^4."""
    k1 = drift(x, t)
    k2 = drift(x + h / 2 * k1, t + h / 2)
    k3 = drift(x + h / 2 * k2, t + h / 2)
    k4 = drift(x + h * k3, t + h)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


METHODS: dict[str, Method] = {"euler": _euler, "heun": _heun, "rk4": _rk4}


@dataclass(frozen=True)
class Stepping:
    """The length of a step, in units of time, and the method, as a key of METHODS."""

    step: float
    method: str


GENERATIONS = Stepping(1.0, "euler")  # what rates in discrete time come to


def step_of_many(all_rates: Sequence[Rates], stepping: Stepping) -> Callable[[Array, float], Array]:
    """Return one step from a time, for an array [species, case] whose rates have one shape."""
    program = _program(all_rates[0].shape)
    constants = np.transpose([program.constants(rates.numbers) for rates in all_rates])
    method = _method_for(all_rates[0], stepping)

    def right_side(x: Array, time: float) -> Array:
        return program.across(constants, x, time)

    return lambda x, time: method(right_side, x, time, stepping.step)


def stepped(system: System, stepping: Stepping) -> tuple[Array, Array]:
    """Solve in fixed steps, of which the last may be shorter.

    A step uses the rates in force as it begins. A pulse acts at the first row from its time on.
    Any map is left aside.

    Returns:
        The times, and the amounts as an array [time, species], for as long as those are finite.
    """
    times, amounts, _ = _walked(system, stepping)
    return times, amounts


def decided_in_steps(system: System, stepping: Stepping) -> System:
    """Return the system with every decision as the steps make it."""
    return system.decided(_walked(system, stepping)[2]) if system.is_undecided else system


def _walked(system: System, stepping: Stepping) -> tuple[Array, Array, Course]:
    step = stepping.step
    count = math.ceil(system.duration / step - 1e-9)
    times = [*(system.on_clock(system.origin + k * step) for k in range(count)), system.end]
    stepper = _Stepper(system, times, _method_for(system.rates, stepping))
    with np.errstate(all="ignore"):
        course = Walk(system.without_map, times, stepper).run()
    return np.array(times[: len(stepper.rows)]), np.array(stepper.rows), course


class _Stepper(Follower):
    """Takes a whole step as soon as it has written a row, and so meets a pulse at the next row."""

    stopped: bool = False

    def __init__(self, system: System, times: list[float], method: Method) -> None:
        self.rows: list[Array] = []
        self._step_ends = [*times[1:], system.end]
        self._method = method
        self._amounts: Array = np.zeros(len(system.start))

    def totals(self) -> Amounts:
        return tuple(self._amounts.tolist())

    def remove_shares(self, shares: Array) -> None:
        self._amounts = self._amounts * (1 - shares[0])

    def add_animals(self, additions: Sequence[Addition]) -> None:
        self._amounts = self._amounts + total_added(additions)

    def set_rates(self, stretch: Stretch) -> None:
        right_side = _program(stretch.rates.shape).bound_to(stretch.rates.numbers)
        self._drift = lambda x, time: np.array(right_side(x.tolist(), time))

    def advance(self, samples: Sequence[float], until: float) -> None:
        for time in samples:
            if not np.isfinite(self._amounts).all():
                self.stopped = True
                return
            length = self._step_ends[len(self.rows)] - time
            self.rows.append(self._amounts)
            self._amounts = self._method(self._drift, self._amounts, time, length)


def _method_for(rates: Rates, stepping: Stepping) -> Method:
    """Return the method that takes a step with the right side of `_program`."""
    if rates.discrete:
        return lambda next_amounts, x, t, _: next_amounts(x, t)
    return METHODS[stepping.method]


@lru_cache(maxsize=64)
def _program(shape: Rates) -> Program:
    """Return the program for dx/dt, or in discrete time for the next amounts themselves.

    Euler's step would give the same, but as x + (next - x), which loses a small next amount.
    """
    table = processes(shape)
    if shape.discrete:
        table = tuple(process for process in table if process.name != "death")
    species = range(len(shape.species))
    return Program([sum((each.jump(i) * _flux(each) for each in table), 0.0) for i in species])


def _flux(process: Process) -> Term:
    """Return a process's flux, or 0 if a species that it needs is at 0, where formulas fail."""
    flux = process.flux
    if process.by_formula:
        for species in process.participants:
            flux = where_less(0, call("abs", amount(species)), flux, 0.0)
    return flux
