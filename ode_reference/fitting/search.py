"""Search for the coordinates with the least misses, and find how far each of them can move.

Both fits score a set of misses that are taken to be independent and normal. For a curve all their
variances are 1, and the cost is half the sum of squares. With chance, the variances depend on the
coordinates too, and the cost is minus the log likelihood.

Work is rationed in steps and never in seconds, so that a fit repeats on any machine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ode_reference.model.programs import Array
from ode_reference.solve.integrator import Unsolvable

_NUDGE = 1e-6  # of a coordinate, for a derivative
_LONGEST_MOVE = 2.0  # of a logarithm, in one step
_HEAVIEST_DAMPING = 1e8
_MOST_PROBES = 12  # for one end of an interval
_CLOSE_ENOUGH = 0.01  # the share by which the root of the rise may be off at an end


class Misses(NamedTuple):
    """How far each count is from what was expected, and the variance that this should have."""

    values: Array
    variances: Array

    @property
    def squares(self) -> float:
        """The sum of the squares of the misses, each over its variance."""
        with np.errstate(all="ignore"):
            return float(np.sum(self.values**2 / self.variances))

    @property
    def cost(self) -> float:
        """Minus the log likelihood, but for a constant."""
        return (self.squares + float(np.log(self.variances).sum())) / 2


@dataclass(frozen=True)
class SearchStage:
    """How hard one local search tries.

    Attributes:
        steps: The most steps that it takes.
        tolerance: The solver's tolerance.
        least_gain: A step that takes less than this share off the sum of squares is the last.
    """

    steps: int
    tolerance: float
    least_gain: float


@dataclass(frozen=True)
class Optimum:
    """Where a local search ended.

    Attributes:
        coordinates: The place.
        cost: The cost there. It is infinite if the equations could not be solved.
        converged: False if the search ran out of steps.
        failure: Why the equations could not be solved, if they could not.
    """

    coordinates: Array
    cost: float
    converged: bool = False
    failure: Unsolvable | None = None


@dataclass(frozen=True)
class Objective:
    """What is to be made least, and where a search may go.

    Attributes:
        misses: Gives the misses for some coordinates and a solver's tolerance, or raises
            `Unsolvable`.
        low: The least of each coordinate. One whose bounds are equal is held.
        high: The greatest.
        is_log: Whether each coordinate is a logarithm.
    """

    misses: Callable[[Array, float], Misses]
    low: Array
    high: Array
    is_log: list[bool]

    @property
    def free(self) -> list[int]:
        """The indices of the coordinates that are not held."""
        return list(np.flatnonzero(self.low < self.high).tolist())

    def holding(self, which: int | list[int] | list[bool], coordinates: Array) -> "Objective":
        """Return the objective with some coordinates held as they are in `coordinates`."""
        low = self.low.copy()
        high = self.high.copy()
        low[which] = high[which] = coordinates[which]
        return replace(self, low=low, high=high)

    def misses_at(self, coordinates: Array, tolerance: float) -> Misses | None:
        """Return the misses, or None if there are none to be had."""
        try:
            misses = self.misses(coordinates, tolerance)
        except Unsolvable:
            return None
        return misses if math.isfinite(misses.cost) else None

    def cost_at(self, coordinates: Array, tolerance: float) -> float:
        """Return the cost at the nearest place within the bounds, which may be infinite."""
        misses = self.misses_at(coordinates.clip(self.low, self.high), tolerance)
        return misses.cost if misses else math.inf

    def slopes(self, coordinates: Array, misses: Misses, tolerance: float) -> Array:
        """Return a matrix A, with a column for each free coordinate, whose A^T A is Fisher's.

        Its upper rows are the derivatives of the misses, and its lower ones those of the logs of
        their variances, each over its own standard deviation.
        """
        slopes = np.zeros((2 * len(misses.values), len(self.free)))
        for column, index in enumerate(self.free):
            size = _NUDGE if self.is_log[index] else _NUDGE * max(coordinates[index], 1e-3)
            for nudge in (size, -size):  # the second is for a value at the edge of what is allowed
                moved = coordinates.copy()
                moved[index] += nudge
                if other := self.misses_at(moved, tolerance):
                    of_values = (other.values - misses.values) / np.sqrt(misses.variances)
                    of_variances = np.log(other.variances / misses.variances) / math.sqrt(2)
                    slopes[:, column] = np.concatenate([of_values, of_variances]) / nudge
                    break
        return slopes

    def covariance(self, coordinates: Array, tolerance: float) -> Array:
        """Return the inverse of Fisher's information, with zeros for what is held.

        It is huge, yet finite, where the information is singular.
        """
        slopes = self.slopes(coordinates, self.misses(coordinates, tolerance), tolerance)
        norms = np.linalg.norm(slopes, axis=0).clip(1e-100)
        _, singular_values, directions = np.linalg.svd(slopes / norms, full_matrices=False)
        root = directions / singular_values.clip(1e-14)[:, None] / norms
        covariance = np.zeros((len(coordinates), len(coordinates)))
        covariance[np.ix_(self.free, self.free)] = root.T @ root
        return covariance


def least_squares(objective: Objective, start: Array, stage: SearchStage) -> Optimum:
    """Return the minimum that is nearest to `start`, where all the variances are 1.

    The optimiser is scipy's trust region reflective method: Branch, Coleman and Li (1999), "A
    subspace, interior, and conjugate gradient method for large-scale bound-constrained minimization
    problems", SIAM Journal on Scientific Computing 21, 1-23.
    """
    start = start.clip(objective.low + 1e-9, objective.high - 1e-9)
    try:
        size = len(objective.misses(start, stage.tolerance).values)
    except Unsolvable as failure:
        return Optimum(start, math.inf, failure=failure)

    @lru_cache(maxsize=1)  # the residuals and their Jacobian are asked for one after the other
    def misses_at(*coordinates: float) -> Misses | None:
        return objective.misses_at(np.array(coordinates), stage.tolerance)

    def residuals(coordinates: Array) -> Array:
        misses = misses_at(*coordinates)
        return misses.values if misses else np.full(size, np.inf)  # a shorter step is then tried

    def jacobian(coordinates: Array) -> Array:
        misses = misses_at(*coordinates)
        assert misses
        return objective.slopes(coordinates, misses, stage.tolerance)[:size]

    if misses_at(*start) is None:
        return Optimum(start, math.inf)
    with np.errstate(all="ignore"):
        result = optimize.least_squares(
            residuals,
            start,
            jacobian,
            (objective.low, objective.high),
            ftol=stage.least_gain,
            xtol=1e-10,
            max_nfev=stage.steps,
        )
    return Optimum(result.x, float(result.cost), converged=result.status > 0)


def minimise(objective: Objective, start: Array, stage: SearchStage) -> Optimum:
    """Return the minimum that is nearest to `start`, where the variances are fitted too.

    This is Fisher scoring, with the damping of Marquardt (1963), "An algorithm for least-squares
    estimation of nonlinear parameters", Journal of the Society for Industrial and Applied
    Mathematics 11, 431-441. It can end exactly on a bound, as a variance of 0 does.
    """
    here = start.clip(objective.low, objective.high)
    try:
        misses = objective.misses(here, stage.tolerance)
    except Unsolvable as failure:
        return Optimum(here, math.inf, failure=failure)
    if not math.isfinite(misses.cost):
        return Optimum(here, math.inf)

    damping = 1e-3
    norms = np.full(len(objective.free), 1e-9)
    for _ in range(stage.steps if objective.free else 0):
        slopes = objective.slopes(here, misses, stage.tolerance)
        norms = np.maximum(np.linalg.norm(slopes, axis=0), norms / 2)
        negligible = stage.least_gain * misses.squares / 2 + 1e-20
        while True:
            there, foreseen = _damped_step(objective, here, misses, slopes, norms, damping)
            new = objective.misses_at(there, stage.tolerance)
            gain = misses.cost - new.cost if new else -math.inf
            if new and gain > 0:
                break
            if foreseen < negligible or damping > _HEAVIEST_DAMPING:
                return Optimum(here, misses.cost, converged=True)
            damping = max(8 * damping, 1e-4)
        here, misses = there, new
        if max(gain, foreseen) < negligible and damping < 1:
            return Optimum(here, misses.cost, converged=True)
        if gain < foreseen / 4:
            damping = max(4 * damping, 1e-4)
        elif gain > foreseen / 2:
            damping = max(damping / 10, 1e-12)
    return Optimum(here, misses.cost, converged=not objective.free)


def _damped_step(
    objective: Objective, here: Array, misses: Misses, slopes: Array, norms: Array, damping: float
) -> tuple[Array, float]:
    """Return where a step ends, and by how much it would lower a cost that was quadratic."""
    free = objective.free
    standardised = misses.values / np.sqrt(misses.variances)
    residuals = np.concatenate([standardised, (1 - standardised**2) / math.sqrt(2)])
    rotation, triangle = np.linalg.qr(slopes / norms)
    target = -rotation.T @ residuals
    reach = np.where(objective.is_log, _LONGEST_MOVE, np.inf)
    least = np.maximum(objective.low - here, -reach)[free] * norms
    most = np.minimum(objective.high - here, reach)[free] * norms
    step = optimize.lsq_linear(
        np.vstack([triangle, math.sqrt(damping) * np.eye(len(free))]),
        np.append(target, np.zeros(len(free))),
        (least, most),
        method="bvls",
    ).x
    there = here.copy()
    there[free] += step / norms
    there[np.isclose(there, objective.low, rtol=0, atol=1e-13) & (objective.low == 0)] = 0.0
    change = triangle @ step
    return there.clip(objective.low, objective.high), float(change @ (target - change / 2))


def profile_end(
    objective: Objective, best: Optimum, index: int, move: Array, rise: float, stage: SearchStage
) -> float:
    """Return how far one coordinate can go before the least cost has risen by `rise`.

    The other coordinates are fitted again at each place that is tried. The root of the rise is
    nearly linear in the distance, so the next place is found by interpolating that.

    Args:
        objective: What was made least.
        best: Its minimum.
        index: The coordinate.
        move: The move of all the coordinates that the end is expected to lie at.
        rise: The rise in the cost that marks the end.
        stage: How hard to try at each place.

    Returns:
        The coordinate, which is infinite if a logarithm reaches its bound or the search gives up.
    """
    centre = float(best.coordinates[index])
    sign = math.copysign(1.0, move[index])
    room = float(objective.high[index] - centre if sign > 0 else centre - objective.low[index])
    is_log = objective.is_log[index]
    distance = min(abs(float(move[index])), room, 1.0 if is_log else math.inf)
    trend = move / abs(move[index])  # of all the coordinates, for each unit of distance
    inside = _Probe(0.0, 0.0, best.coordinates)
    outside = None
    for _ in range(_MOST_PROBES):
        if inside.distance >= room:
            return sign * math.inf if is_log else centre + sign * room
        guesses = [inside.coordinates + (distance - inside.distance) * trend, inside.coordinates]
        held = objective.holding(index, np.full(len(move), centre + sign * distance))
        start = min(guesses, key=lambda guess: held.cost_at(guess, stage.tolerance))
        optimum = minimise(held, start, stage)
        root = math.sqrt(max(optimum.cost - best.cost, 0.0) / rise)
        if abs(root - 1) < _CLOSE_ENOUGH:
            return centre + sign * min(distance / root, room)
        if root < 1:
            trend = (optimum.coordinates - inside.coordinates) / (distance - inside.distance)
            inside = _Probe(distance, root, optimum.coordinates)
        else:
            outside = _Probe(distance, root, optimum.coordinates)
        if outside:
            share = min(max((1 - inside.root) / (outside.root - inside.root), 0.1), 0.9)
            distance = inside.distance + share * (outside.distance - inside.distance)
        else:
            distance = min(distance * min(1.02 / max(root, 1e-9), 4.0), room)
    return centre + sign * (outside.distance if outside else math.inf)


class _Probe(NamedTuple):
    """A place on a profile, with the root of its rise as a share of that at the end."""

    distance: float
    root: float
    coordinates: Array
