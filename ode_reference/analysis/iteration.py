"""The analysis of fixed steps: the stability of their fixed points, and their long run.

A step multiplies a small push by a matrix, whose eigenvalues are the *multipliers*. A fixed point
is stable if they all lie within the unit circle. See Strogatz (1994), Nonlinear Dynamics and Chaos,
chapter 10.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ode_reference.analysis.equilibria import Equilibria, Equilibrium, Kind, flow_and_jacobian
from ode_reference.analysis.watching import patience_for
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import VAST
from ode_reference.solve.stepping import METHODS, Stepping, step_of_many

WATCHED_STEPS = 1024
LONGEST_PERIOD = 64  # in steps; a longer one is not told from none

_SETTLING_STEPS = (3000, 20_000)  # the fewest and the most
_ON_THE_CIRCLE = 1e-9  # a multiplier this near to the unit circle decides nothing
_SAME = 1e-7  # of a species' size: amounts this near have repeated
_NOTHING = 1e-12  # of a species' first amount
_NUDGE = 1e-8
_PARTED = 25.0  # the log of the factor by which chaos widens a nudge in one watch, at the least
_STEADY = 0.01  # of a range: a change from one half of a watch to the other that counts as none

StepOutcome = Literal[
    "settles",
    "cycles",
    "chaotic",
    "quasiperiodic",
    "narrowing",
    "undecided",
    "unbounded",
    "negative",
]


# Fixed points


def in_steps(equilibria: Equilibria, stepping: Stepping) -> Equilibria:
    """Return the equilibria of some rates as fixed points of these steps."""
    return replace(equilibria, points=[as_fixed_point(p, stepping) for p in equilibria.points])


def as_fixed_point(point: Equilibrium, stepping: Stepping) -> Equilibrium:
    """Return an equilibrium of the flow with the matrix and the stability of a step there."""
    step = METHODS[stepping.method]
    identity = np.eye(len(point.jacobian))
    with np.errstate(invalid="ignore"):
        matrix = step(lambda push, _: point.jacobian @ push, identity, 0.0, stepping.step)
    return fixed_point(point.amounts, matrix)


def fixed_point(amounts: Array, matrix: Array) -> Equilibrium:
    """Return the point at which a step, or a cycle of steps, multiplies a push by `matrix`."""
    point = Equilibrium(amounts, matrix, "undecided", stable=False, in_steps=True)
    sizes = np.abs(point.eigenvalues)
    growing = sizes > 1 + _ON_THE_CIRCLE
    fading = sizes < 1 - _ON_THE_CIRCLE
    turns = point.eigenvalues.imag.any()
    kind: Kind = "undecided"
    if len(sizes) and fading.all():
        kind = "stable spiral" if turns else "stable node"
    elif len(sizes) and growing.all():
        kind = "unstable spiral" if turns else "unstable node"
    elif growing.any():
        kind = "saddle" if fading.any() else "unstable"
    return replace(point, kind=kind, stable=kind.startswith("stable"))


def linearised_steps(
    rates: Rates, stepping: Stepping, start: Array, count: int
) -> tuple[Array, Array]:
    """Return the amounts after each of `count` steps, and the last ones' derivative in `start`.

    A method's derivative is what the same method gives for the linearised equations.
    """

    def drift_and_pushes(state: Array, _time: float) -> Array:
        flow, jacobian = flow_and_jacobian(rates, state[:, 0])
        return np.column_stack([flow, jacobian @ state[:, 1:]])

    state = np.column_stack([start, np.eye(len(start))])
    path = []
    for _ in range(count):
        state = METHODS[stepping.method](drift_and_pushes, state, 0.0, stepping.step)
        path.append(state[:, 0])
    return np.array(path), state[:, 1:]


# The long run


@dataclass(frozen=True, eq=False)
class Iterated:
    """What some steps were seen to do, long after their start.

    Attributes:
        outcome: What happens. It is "negative" if a step takes an amount below zero.
        amounts: The last WATCHED_STEPS amounts, by step and species, unless they were lost.
        period: The steps in which they repeat, which is 1 if they settle, or else 0.
        exponent: The largest Lyapunov exponent: the mean log of what a step does to a small push.
    """

    outcome: StepOutcome
    amounts: Array | None = None
    period: int = 0
    exponent: float = math.nan


def settling_steps(system: System, stepping: Stepping) -> int:
    """Return how many steps a system is left to settle: its patience, if that is bearable."""
    fewest, most = _SETTLING_STEPS
    return min(max(math.ceil(patience_for(system) / stepping.step), fewest), most)


def watch_steps(
    cases: Sequence[tuple[Rates, Array]], stepping: Stepping, origin: float, settling: int
) -> list[Iterated]:
    """Take `settling` steps from each of some rates and starts, and watch the steps that follow."""
    by_shape = defaultdict(list)
    for index, (rates, _) in enumerate(cases):
        by_shape[rates.shape].append(index)
    seen: dict[int, Iterated] = {}
    for indices in by_shape.values():
        alike = [cases[index] for index in indices]
        with np.errstate(all="ignore"):
            seen |= dict(zip(indices, _watch(alike, stepping, origin, settling), strict=True))
    return [seen[index] for index in range(len(cases))]


def _watch(
    cases: Sequence[tuple[Rates, Array]], stepping: Stepping, origin: float, settling: int
) -> list[Iterated]:
    """Watch cases of one shape all at once. The amounts are an array [species, case].

    The Lyapunov exponent comes from a neighbour, which is drawn back to its first distance after
    every step (Strogatz 1994, section 10.5, defines it).
    """
    step = step_of_many([rates for rates, _ in cases], stepping)
    starts = np.transpose([start for _, start in cases]).astype(float)
    x = starts
    least = np.zeros(len(cases))
    for count in range(settling):
        x = step(x, origin + count * stepping.step)
        least = np.fmin(least, x.min(axis=0))

    path = np.empty((WATCHED_STEPS, *x.shape))
    stretch = np.zeros(len(cases))
    sizes = np.fmax(np.abs(x), _NOTHING * starts) + 1e-300
    push = _NUDGE * (x != 0) * np.cos(np.arange(len(x)))[:, None]
    for count in range(WATCHED_STEPS):
        time = origin + (settling + count) * stepping.step
        beside = step(x + push * sizes, time)
        x = path[count] = step(x, time)
        sizes = np.fmax(np.abs(x), _NOTHING * starts) + 1e-300
        push = (beside - x) / sizes
        widening = np.linalg.norm(push, axis=0).clip(min=1e-300) / _NUDGE
        stretch += np.log(widening)
        push /= widening
    least = np.fmin(least, np.fmin.reduce(path.min(axis=1)))
    return [
        _classified(path[..., case], starts[:, case], least[case], stretch[case])
        for case in range(len(cases))
    ]


def _classified(path: Array, start: Array, least: float, stretch: float) -> Iterated:
    """Classify one path. `stretch` is the log of how much it widened a small push in all."""
    if least < -_NOTHING * start.max():
        return Iterated("negative")
    if not (path < VAST).all():
        return Iterated("unbounded")
    path = np.where(path.max(axis=0) > _NOTHING * start, path, 0.0)
    exponent = stretch / len(path)
    tolerance = _SAME * path.max(axis=0)
    for period in range(1, LONGEST_PERIOD + 1):
        if (_spread(path, period) <= tolerance).all():
            return Iterated("settles" if period == 1 else "cycles", path, period, exponent)
    return Iterated(_without_a_period(path, stretch), path, exponent=exponent)


def _spread(path: Array, period: int) -> Array:
    """Return, for each species, how far apart its amounts are at steps that a period separates."""
    repeats = path[: len(path) // period * period].reshape(-1, period, path.shape[1])
    return np.asarray(np.ptp(repeats, axis=0).max(axis=0))


def _without_a_period(path: Array, stretch: float) -> StepOutcome:
    """Classify a path that does not repeat, by how its second half differs from its first."""
    ranges = np.ptp(path, axis=0)
    early, late = np.array_split(path[:, ranges.argmax()], 2)
    widening = np.ptp(late) / np.ptp(early)
    if stretch > _PARTED:
        return "chaotic" if 0.2 < widening < 5 else "undecided"
    falls = early.max() - late.max(), late.min() - early.min()
    if min(falls) > 0 and widening < 1 - _STEADY:
        return "narrowing"
    is_steady = np.abs(falls).max() < _STEADY * ranges.max()
    nearest = min(_spread(path, period).max() for period in range(1, LONGEST_PERIOD + 1))
    goes_round = len(ranges) > 1 and nearest > _STEADY * ranges.max() and stretch > -_PARTED
    return "quasiperiodic" if is_steady and goes_round else "undecided"
