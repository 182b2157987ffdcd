"""The equations with no map: what pulses do to the amounts, and how they go on between pulses.

Amounts are held as logs, which keep a population exact while it sinks through hundreds of decades.
A species at exactly zero has a log of -inf. A *path* is an array of logs, [time, species].
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ode_reference.model.expressions import amount
from ode_reference.model.interventions import Addition, total_added
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Follower, Walk
from ode_reference.solve.endings import (
    INFINITE_LOG,
    TOO_FAST,
    Ending,
    aftermath,
    blow_ups_at,
    endings_along,
    per_head,
)
from ode_reference.solve.equations import Equations, rate_checker, stride_for
from ode_reference.solve.integrator import (
    LARGEST_LOG,
    STRIDES,
    Derivative,
    Unsolvable,
    from_log,
    integrate,
)


def log_of(amounts: Iterable[float]) -> Array:
    """Return the natural log of each amount, with -inf for 0."""
    with np.errstate(divide="ignore"):
        logs: Array = np.log(np.fromiter(amounts, float))
    return logs


# Along the timeline


class WellMixed(Follower):
    """A follower of a system with no map. A solver derives from it, and supplies `advance`.

    Attributes:
        logs: The log of each species' present amount, in model units.
        stretch: The present stretch.
        logs_before: The logs just before the pulses that opened this stretch.
        removed: The share of each species that those pulses removed.
    """

    logs: Array
    stretch: Stretch
    logs_before: Array
    removed: Array

    def __init__(self, system: System) -> None:
        self.arrive_at(np.full(len(system.start), -np.inf))

    def totals(self) -> Amounts:
        return tuple(np.exp(np.minimum(self.logs, LARGEST_LOG)).tolist())

    def remove_shares(self, shares: Array) -> None:
        self.logs_before = self.logs
        self.removed = shares[0]
        self.logs = self.logs + log_of(1 - self.removed)

    def add_animals(self, additions: Sequence[Addition]) -> None:
        self.logs = np.logaddexp(self.logs, log_of(total_added(additions)))

    def set_rates(self, stretch: Stretch) -> None:
        self.stretch = stretch

    def advance(self, samples: Sequence[float], until: float) -> None:
        raise NotImplementedError

    def offsets(self, samples: Sequence[float], until: float) -> Array:
        """Return the times of the samples and then `until`, counted from the stretch's start."""
        offsets: Array = np.array([*samples, until]) - self.stretch.start
        return offsets

    def arrive_at(self, logs: Array) -> None:
        """Take up the logs at the end of a stretch, where no pulse has yet acted."""
        self.logs = logs
        self.logs_before = logs
        self.removed = np.zeros(len(logs))


def first_moment(system: System) -> tuple[Stretch, Array]:
    """Return how the run opens: a first stretch, and the logs of the amounts after its pulses.

    The later pulses are not laid out, which could be slow, so the stretch's `end` means nothing.
    """
    follower = WellMixed(system)
    Walk(system.without_map.without_later_pulses(), [], follower).start()
    return follower.stretch, follower.logs


# With nothing intervening


def follow(
    rates: Rates, logs: Array, offsets: Array, origin: float = 0.0, tolerance: float = 1e-12
) -> tuple[Array, Array]:
    """Solve the equations with nothing intervening.

    Args:
        rates: The rates in force throughout.
        logs: The logs of the amounts at the time `origin`.
        offsets: The times wanted, counted from `origin` and sorted.
        origin: The time of the start, which only a formula in t reads.
        tolerance: The relative error allowed in a step.

    Returns:
        The path at the offsets, and the integral of each amount up to the last of them. If there
        is a quota, the integrals are followed by what it has taken of each species.
    """
    path, integral, _ = _follow_past_blow_ups(rates, logs, offsets, origin, tolerance)
    return path, integral


def follow_with_endings(
    rates: Rates, logs: Array, offsets: Array, origin: float, tolerance: float = 1e-12
) -> tuple[Array, Array, list[Ending]]:
    """Return what `follow` does, and then the endings on the way, in order of time."""
    watched = offsets
    if rates.formulas:  # immigrants can refill a stock, and hide its ending between two offsets
        looks = math.ceil(STRIDES * min(offsets[-1] / rates.duration, 10))
        watched = np.union1d(offsets, np.linspace(0, offsets[-1], looks + 1)[1:])
    path, integral, endings = _follow_past_blow_ups(rates, logs, watched, origin, tolerance)

    def resolve(start: Array, later: Array, time: float) -> Array:
        return follow(rates, start, later, time, tolerance)[0]

    times = origin + np.append(0.0, watched)
    endings += endings_along(rates, times, np.vstack([logs, path]), resolve)
    endings.sort(key=lambda ending: ending.time)
    return path[np.searchsorted(watched, offsets)], integral, endings


def endings_of(rates: Rates, logs: Array, origin: float, horizon: float) -> tuple[Ending, ...]:
    """Return the endings in the `horizon` units of time after `origin`, if nothing intervenes."""
    *_, endings = follow_with_endings(rates, logs, np.array([horizon]), origin, tolerance=1e-10)
    return tuple(endings)


@dataclass
class _BlowUp(Exception):
    """Stops the solver at `time`, a moment before these endings."""

    time: float
    endings: list[Ending]


def _follow_past_blow_ups(
    rates: Rates, logs: Array, offsets: Array, origin: float, tolerance: float
) -> tuple[Array, Array, list[Ending]]:
    """Return what `follow` does, and the blow-ups.

    A species that becomes infinite stays so, and the others are followed on from there.
    """
    try:
        return *_solve(rates, logs, offsets, origin, tolerance, stop_at_blow_up=True), []
    except _BlowUp as blow_up:
        time = blow_up.time
        endings = blow_up.endings
    offsets = np.asarray(offsets)
    elapsed = time - origin
    is_early = offsets < elapsed
    before, integral = _solve(rates, logs, np.append(offsets[is_early], elapsed), origin, tolerance)

    logs = before[-1].copy()
    logs[[ending.species for ending in endings]] = INFINITE_LOG
    logs = aftermath(logs, partial(per_head, rates, times=time), rates.duration)
    after, later_integral, later_endings = _follow_past_blow_ups(
        rates, logs, offsets[~is_early] - elapsed, time, tolerance
    )
    return np.vstack([before[:-1], after]), integral + later_integral, endings + later_endings


def _solve(
    rates: Rates,
    logs: Array,
    offsets: Array,
    origin: float,
    tolerance: float,
    stop_at_blow_up: bool = False,
) -> tuple[Array, Array]:
    """Return what `follow` does, in one go. The state is the unknowns, and then the integrals."""
    equations = Equations.of(rates, logs)
    count = len(logs)
    derivative: Derivative = _program(equations).bound_to(rates.numbers)
    integrals = 2 * count if rates.has_quota else count
    if rates.formulas:
        too_fast = TOO_FAST / rates.duration if stop_at_blow_up else math.inf
        derivative = _guarded(derivative, rates, equations, logs, too_fast, origin + offsets[-1])
    integral_size = max(from_log(logs.max()), 1.0 if any(equations.supplied) else 1e-100)
    try:
        states = integrate(
            derivative,
            [*equations.unknowns(logs), *np.zeros(integrals)],
            offsets,
            origin=origin,
            stride=stride_for(rates),
            tolerance=tolerance,
            sizes=[1] * count + [integral_size] * integrals,
            task="the equations",
        )
    except Unsolvable as error:
        error.rates = rates
        raise
    path = equations.logs(states)
    path[:, logs == INFINITE_LOG] = INFINITE_LOG
    integral = states[-1, count:].copy()
    integral[:count][path.max(axis=0) >= LARGEST_LOG] = np.inf
    return path, integral


def _guarded(
    derivative: Derivative,
    rates: Rates,
    equations: Equations,
    logs: Array,
    too_fast: float,
    until: float,
) -> Derivative:
    """Return the derivative with the checks that formulas need.

    It raises BadRate if a formula is at fault. It raises _BlowUp if a species grows faster per head
    than `too_fast`, and will be infinite by `until`. A species that starts infinite is held so.
    """
    count = len(logs)
    held = np.flatnonzero(logs == INFINITE_LOG).tolist()
    check_rates = rate_checker(rates, equations)
    was_nearly_too_fast = True

    def guarded(state: list[float], time: float) -> Sequence[float]:
        nonlocal was_nearly_too_fast
        change = derivative(state, time)
        if held:  # a formula that reads an infinite species may well overflow, and is not checked
            change = [0.0 if index in held else value for index, value in enumerate(change)]
        else:
            check_rates(state, time)
        pace = max(change[:count])
        if was_nearly_too_fast and pace > too_fast:  # a solver's wild guesses give no such warning
            present_logs = equations.logs(np.array([state]))[0]
            if endings := blow_ups_at(rates, present_logs, time, until):
                raise _BlowUp(time, endings)
        was_nearly_too_fast = too_fast / 10 < pace <= too_fast
        return change

    return guarded


@lru_cache(maxsize=64)
def _program(equations: Equations) -> Program:
    """Return the rates of change of the unknowns, and then of the integrals of `follow`."""
    species = equations.species
    taken = map(equations.quota_taken, species) if equations.shape.has_quota else ()
    return equations.program([*map(equations.growth, species), *map(amount, species), *taken])
