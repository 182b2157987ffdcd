"""Locate the bifurcations of any rates, by following each equilibrium as a parameter changes.

An equilibrium is followed by Newton's method, in ever shorter moves of the parameter, for as long
as it keeps its stability. Where it can go no further, its eigenvalues and what lies just beyond say
what happened there. This is a search: it follows only the equilibria that it is given, and it
passes over a change at a corner of `min` or `max`, where no eigenvalue is zero.

The same serves fixed steps and their cycles, with the logs of the multipliers for eigenvalues. The
names are those of Kuznetsov (2004), Elements of Applied Bifurcation Theory, third edition.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ode_reference.analysis.bifurcations import Bifurcation, BifurcationKind, Scan, Side
from ode_reference.analysis.equilibria import (
    Equilibrium,
    flow_and_jacobian,
    is_equilibrium,
    linearised,
)
from ode_reference.analysis.iteration import as_fixed_point, fixed_point, linearised_steps
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.solve.stepping import Stepping

_PRECISION = 1e-12  # of a located value
_BEYOND = 1e-6  # how far past that value its other side is looked at
_MOST_MOVES = 150  # of the parameter, from one value of a scan to the next
_NEWTON_STEPS = 15
_NEAR = 0.3  # a greater relative change of an amount may be a jump to another branch
_NEUTRAL = 1e-11  # of the rates' pace: an eigenvalue whose real part is only rounding
_CRITICAL = 1e-3  # of the same: one whose real part is near enough to zero for a bifurcation
_SAME = 1e-3  # the relative distance within which two points are one


@dataclass(frozen=True, eq=False)
class Family:
    """A model whose rates depend on a parameter.

    Attributes:
        rates_at: Gives the rates at a value of the parameter.
        low: The least value of the parameter.
        high: The greatest.
        usual: Each species' order of magnitude.
        stepping: The fixed steps that are analysed, or None for continuous time.
        period: With steps, how many of them make the cycles that are followed.
    """

    rates_at: Callable[[float], Rates]
    low: float
    high: float
    usual: Array
    stepping: Stepping | None = None
    period: int = 1

    def scale_of(self, value: float) -> float:
        """Return the size beside which a change of the parameter is small, at this value."""
        return max(abs(value), 1e-4 * (self.high - self.low))

    def distance(self, one: Array, other: Array) -> float:
        """Return the largest relative difference between two sets of amounts."""
        sizes = np.maximum(one, other) + _SAME * self.usual
        return float((np.abs(one - other) / sizes).max())

    def point_near(self, value: float, guess: Array) -> Equilibrium | None:
        """Return the equilibrium with the same species that lies near a guess, if there is one."""
        rates = self.rates_at(value)
        present = np.flatnonzero(guess)
        amounts = guess.copy()
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                residual, slope = self._residual(rates, amounts)
                try:
                    change = np.linalg.solve(slope[np.ix_(present, present)], residual[present])
                except np.linalg.LinAlgError:
                    return None
                amounts[present] -= change
                if not ((amounts[present] > 0).all() and self.distance(amounts, guess) < _NEAR):
                    return None
                if (np.abs(change) <= 1e-9 * amounts[present]).all():
                    return self._equilibrium(rates, amounts)
        return None

    def _residual(self, rates: Rates, amounts: Array) -> tuple[Array, Array]:
        """Return what is zero at an equilibrium or on a cycle, and its derivative."""
        if self.stepping is None or self.period == 1:
            return flow_and_jacobian(rates, amounts)
        path, matrix = linearised_steps(rates, self.stepping, amounts, self.period)
        return path[-1] - amounts, matrix - np.eye(len(amounts))

    def _equilibrium(self, rates: Rates, amounts: Array) -> Equilibrium | None:
        if self.stepping and self.period > 1:
            path, matrix = linearised_steps(rates, self.stepping, amounts, self.period)
            is_shorter = any(self.distance(row, amounts) < _SAME / 10 for row in path[:-1])
            return None if is_shorter else fixed_point(amounts, matrix)
        _, jacobian = flow_and_jacobian(rates, amounts)
        if not (np.isfinite(jacobian).all() and is_equilibrium(rates, amounts, 1e-8)):
            return None
        point = Equilibrium(amounts, jacobian, "undecided", stable=False)
        return as_fixed_point(point, self.stepping) if self.stepping else point

    def exponents(self, point: Equilibrium) -> NDArray[np.complex128]:
        """Return the rates at which small pushes grow, per unit of time, from the greatest down."""
        if self.stepping is None:
            return point.eigenvalues
        time = self.stepping.step * self.period
        return np.asarray(np.log(point.eigenvalues + 1e-300) / time, complex)


def completed(family: Family, scan: Scan) -> Scan:
    """Return a scan with the equilibria that its search missed at a value, but found beside it."""
    points = {value: list(scan[value]) for value in sorted(scan)}
    for known, value in [*pairwise(points), *pairwise(reversed(points))]:
        for neighbour in points[known] if len(points[known]) > len(points[value]) else ():
            point = family.point_near(value, neighbour.amounts)
            if point and all(
                family.distance(point.amounts, p.amounts) > 1e-5 for p in points[value]
            ):
                point = linearised(family.rates_at(value), point.amounts)
                points[value].append(
                    as_fixed_point(point, family.stepping) if family.stepping else point
                )
        points[value].sort(key=lambda point: (sum(point.present), *point.amounts))
    return points


def locate_changes(
    family: Family, scan: Scan, advance: Callable[[float], None]
) -> list[Bifurcation]:
    """Return the bifurcations of a scan's equilibria. `advance` is called with 1 at each value."""
    found = []
    for below, above in pairwise(scan):
        crossed = set()  # the equilibria that need not be followed back, by their species
        for start, goal in ((below, above), (above, below)):
            for point in scan[start]:
                counts = [_count_like(point, scan[value]) for value in (below, above)]
                if point.present in crossed and counts == [1, 1]:
                    continue
                if change := first_change(family, point.amounts, start, goal):
                    crossed.add(point.present)
                    found.append(_named_by_branches(change, abs(counts[0] - counts[1])))
        advance(1)
    return found


def _count_like(point: Equilibrium, others: Iterable[Equilibrium]) -> int:
    return sum(other.present == point.present for other in others)


def _named_by_branches(change: Bifurcation, branches_gained: int) -> Bifurcation:
    """Rename a crossing at which two more equilibria appear, as symmetry can make them."""
    if change.kind == "transcritical" and change.invader is None and branches_gained == 2:
        return replace(change, kind="pitchfork")
    return change


def distinct(points: Iterable[Bifurcation], family: Family) -> list[Bifurcation]:
    """Return bifurcations in rising order, with one of each that was reached in several ways."""

    def is_same(one: Bifurcation, other: Bifurcation) -> bool:
        gap = abs(one.value - other.value) / family.scale_of(one.value)
        apart = family.distance(one.equilibrium.amounts, other.equilibrium.amounts)
        return (
            gap < 10 * _BEYOND and one.period == other.period and (one.period > 1 or apart < 0.05)
        )

    kept: list[Bifurcation] = []
    # A branch that merely ends at a crossing looks like a fold, so the other views come first.
    for point in sorted(points, key=lambda point: (point.invader is None, point.kind == "fold")):
        if not any(is_same(point, other) for other in kept):
            kept.append(point)
    return sorted(kept, key=lambda point: point.value)


def first_change(family: Family, guess: Array, start: float, goal: float) -> Bifurcation | None:
    """Follow the equilibrium near `guess` from one value towards another, up to a bifurcation."""
    first = family.point_near(start, guess)
    if first is None or not len(first.eigenvalues):
        return None
    rates = family.rates_at(start)
    pace = max(rates.pace, 1 / rates.duration)
    if family.stepping is None:
        pace = max(pace, np.abs(first.eigenvalues).max())
    # A round value of a scan may be the very point, which is then found only by going past it.
    goal = min(max(goal + 1e-3 * (goal - start), family.low), family.high)
    value, last = _followed(family, first, start, goal, pace)
    if value in (start, goal):
        return None

    beyond = value + math.copysign(_BEYOND * family.scale_of(value), goal - start)
    if not family.low < beyond < family.high:  # the rates may mean nothing there
        return None
    after = family.point_near(beyond, last.amounts)
    if after and family.distance(after.amounts, last.amounts) < 10 * _SAME:
        return _crossing(family, value, last, after, pace, rising=goal > start)
    return _fold(family, value, first, last, pace, rising=goal > start)


def _followed(
    family: Family, point: Equilibrium, value: float, goal: float, pace: float
) -> tuple[float, Equilibrium]:
    """Return the last value up to which an equilibrium keeps its stability, and the point there."""
    signs = _signs(family, point, pace)
    move = goal - value
    has_just_moved = False
    for _ in range(_MOST_MOVES):
        if value == goal or abs(move) < _PRECISION * family.scale_of(value):
            return value, point
        trial = goal if abs(move) >= abs(goal - value) else value + move
        moved = family.point_near(trial, point.amounts)
        if moved is not None and _signs(family, moved, pace) == signs:
            value = trial
            point = moved
            move *= 2 if has_just_moved else 1
            has_just_moved = True
        else:
            move /= 2
            has_just_moved = False
    return goal, point  # it runs off to infinity, which is no bifurcation


def _signs(family: Family, point: Equilibrium, pace: float) -> list[int]:
    """Return 1 for each exponent by which pushes grow, -1 where they fade, and otherwise 0."""
    growth = family.exponents(point).real
    signs: list[int] = (np.sign(growth) * (np.abs(growth) > _NEUTRAL * pace)).astype(int).tolist()
    return signs


def _crossing(
    family: Family, value: float, last: Equilibrium, after: Equilibrium, pace: float, rising: bool
) -> Bifurcation | None:
    """Name the point at which an equilibrium that goes on existing changes its stability."""
    change = sum(_signs(family, after, pace)) - sum(_signs(family, last, pace))
    exponents = family.exponents(last)
    is_critical = np.abs(exponents.real) < _CRITICAL * pace
    if not (change and is_critical.any()):
        return None
    side: Side = "above" if (change > 0) == rising else "below"
    neutral = 1.0 if family.stepping else 0.0
    for species in np.flatnonzero(last.amounts == 0).tolist():
        growths = [point.jacobian[species, species] - neutral for point in (last, after)]
        if growths[0] * growths[1] < 0:
            return Bifurcation("transcritical", value, side, last, invader=species)

    critical = last.eigenvalues[is_critical]
    kind: BifurcationKind = "transcritical"
    if abs(change) > 2 and critical.imag.any():
        kind = "hopf"
    elif family.stepping and (critical.real < 0).any():
        kind = "flip"
    elif family.period > 1:
        return None
    return Bifurcation(kind, value, side, last, period=family.period)


def _fold(
    family: Family, value: float, first: Equilibrium, last: Equilibrium, pace: float, rising: bool
) -> Bifurcation | None:
    """Return the fold at which an equilibrium ends, unless it has run out to 0 or to infinity."""
    ratios = last.amounts[first.amounts > 0] / first.amounts[first.amounts > 0]
    is_inside = ((ratios > _SAME) & (ratios < 1 / _SAME)).all()
    is_critical = np.abs(family.exponents(last)).min() < _CRITICAL * pace
    if not (is_inside and is_critical) or _meets_an_invasion(family, value, last, pace):
        return None
    if family.stepping and family.period > 1:
        rates = family.rates_at(value)
        path, _ = linearised_steps(rates, family.stepping, last.amounts, family.period)
        if any(family.distance(row, last.amounts) < _SAME for row in path[:-1]):
            return None  # it is the flip of a shorter cycle, seen from its other side
    return Bifurcation("fold", value, "below" if rising else "above", last, period=family.period)


def _meets_an_invasion(family: Family, value: float, point: Equilibrium, pace: float) -> bool:
    """Return whether a point is all but one without its rare species, which can just invade there.

    Rounding, as in 1 - exp(-x), can stop Newton's method a little short of such a crossing.
    """
    is_rare = (point.amounts > 0) & (point.amounts < _SAME * family.usual)
    if not is_rare.any():
        return False
    without = family.point_near(value, np.where(is_rare, 0.0, point.amounts))
    if without is None:
        return False
    return bool((np.abs(family.exponents(without)) < _CRITICAL * pace).any())
