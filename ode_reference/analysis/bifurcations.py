"""How the equilibria depend on a parameter: their branches, and the points at which they change.

The points of planar rates are located here, and those of any others in `continuation`.

The range is scanned, each change is closed in on by bisection, and the equilibria on its two sides
say what happened. Two changes that undo each other within one step of the scan are missed. The
names are those of Kuznetsov (2004), Elements of Applied Bifurcation Theory, third edition. An
invasion is a transcritical bifurcation.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np

from ode_reference.analysis.equilibria import Equilibrium, Presence
from ode_reference.model.programs import Array
from ode_reference.model.rates import Pair
from ode_reference.solve.integrator import Unsolvable

MOST_VALUES = 5_000  # tried in all; the scan takes 400, and each change about 100 more
_SCAN_STEPS = 200
_PRECISION = 1e-12
_SAME_POINT = 1e-9  # a change comes in two: to a degenerate equilibrium, and on from it

BifurcationKind = Literal[
    "fold",
    "transcritical",
    "pitchfork",
    "hopf",
    "flip",
    # The planar theory names an invasion by its invader, and also tells where swings begin.
    "predators invade",
    "prey invade",
    "node to spiral",
]
Side = Literal["above", "below"]
Stability = Literal["stable", "unstable", "centre", "degenerate", "undecided"]
EquilibriaAt = Callable[[float], Sequence[Equilibrium]]  # from a value of the parameter
Scan = Mapping[float, Sequence[Equilibrium]]  # by the value of the parameter, in rising order

_INVASIONS: tuple[BifurcationKind, ...] = ("prey invade", "predators invade")


@dataclass(frozen=True)
class Bifurcation:
    """A value of a parameter at which the equilibria change in number or in kind.

    Attributes:
        kind: What happens there.
        value: The value of the parameter.
        side: The side of `value` on which the species can invade, the equilibrium is a spiral, the
            two equilibria that meet at a fold exist, or else on which it is the less stable.
        equilibrium: The equilibrium that it happens to, or one point of the cycle.
        invader: The index of the species that invades, or None if this is no invasion.
        period: With fixed steps, the length of the cycle that it happens to. A fixed point has 1.
    """

    kind: BifurcationKind
    value: float
    side: Side
    equilibrium: Equilibrium
    invader: int | None = None
    period: int = 1


@dataclass(frozen=True)
class Branch:
    """One equilibrium, over values of the parameter at which its stability stays the same.

    Attributes:
        stability: That stability.
        values: The values, in rising order.
        amounts: For each value, the amount of each species.
    """

    stability: Stability
    values: list[float]
    amounts: list[Array]


def locate_bifurcations(equilibria_at: EquilibriaAt, low: float, high: float) -> list[Bifurcation]:
    """Return the bifurcations between two values of a parameter, in rising order.

    Args:
        equilibria_at: Gives every equilibrium of planar rates at a value, in order of prey.
        low: The least value of the parameter.
        high: The greatest.

    Raises:
        Unsolvable: If the changes are too many to locate, as when rounding decides them.
    """
    at = cache(equilibria_at)

    def brackets_within(below: float, above: float) -> list[Pair]:
        """Return a narrow interval about each change between two values."""
        if _signature(at(below)) == _signature(at(above)):
            return []
        if math.isclose(below, above, rel_tol=_PRECISION, abs_tol=1e-30 * (high - low)):
            return [(below, above)]
        if at.cache_info().currsize > MOST_VALUES:
            raise Unsolvable(
                f"the equilibria change too often near {below:.7g} to locate each change"
            )
        middle = (below + above) / 2
        return brackets_within(below, middle) + brackets_within(middle, above)

    brackets: list[Pair] = []
    for step in pairwise(scan_values(low, high)):
        for below, above in brackets_within(*step):
            if brackets and _is_one_point(brackets[-1][1], below, high - low):
                below = brackets.pop()[0]
            brackets.append((below, above))

    points = []
    for below, above in brackets:
        value = 0.0 if below < 0 < above else (below + above) / 2
        for kind, rising, equilibrium in _changes(at(below), at(above)):
            side: Side = "above" if rising else "below"
            invader = _INVASIONS.index(kind) if kind in _INVASIONS else None
            points.append(Bifurcation(kind, value, side, equilibrium, invader))
    return points


def scan_values(low: float, high: float) -> list[float]:
    """Return even steps, and even ratios too, so that a range of many decades is well covered.

    A range does not begin at zero itself: a rate of exactly zero takes a term out of the equations.
    """
    low = low or 1e-9 * high
    values = np.linspace(low, high, _SCAN_STEPS + 1).tolist()
    if high > 10 * low > 0:
        values += np.geomspace(low, high, _SCAN_STEPS + 1).tolist()
    return sorted(set(values))


def values_beside(points: Sequence[Bifurcation], low: float, high: float) -> set[float]:
    """Return values of a range that are close to some bifurcations, where branches bend sharply."""
    offsets = (high - low) * np.array([-1e-2, -2e-3, -1e-6, 1e-6, 2e-3, 1e-2])
    beside = {value for point in points for value in (point.value + offsets).tolist()}
    return {value for value in beside if low < value < high}


def join_branches(scan: Scan) -> list[Branch]:
    """Join the equilibria of a scan into branches.

    Those with the same species and the same stability are joined in order from one value to the
    next, but only while their number stays the same. So no branch jumps across a fold.
    """
    branches: list[Branch] = []
    previous: dict[tuple[Presence, Stability], list[Branch]] = {}
    for value, equilibria in scan.items():
        current = {}
        for label in dict.fromkeys(map(_branch_label, equilibria)):
            points = [point for point in equilibria if _branch_label(point) == label]
            continued = previous.get(label, [])
            if len(continued) != len(points):
                continued = [Branch(label[1], [], []) for _ in points]
                branches += continued
            for branch, point in zip(continued, points, strict=True):
                branch.values.append(value)
                branch.amounts.append(point.amounts)
            current[label] = continued
        previous = current
    return branches


def _branch_label(equilibrium: Equilibrium) -> tuple[Presence, Stability]:
    """Return what stays the same along a branch."""
    if equilibrium.stable:
        return equilibrium.present, "stable"
    match equilibrium.kind:
        case "centre" | "degenerate" | "undecided" as kind:
            return equilibrium.present, kind
        case _:
            return equilibrium.present, "unstable"


def _signature(equilibria: Sequence[Equilibrium]) -> list[tuple[object, ...]]:
    """Return what stays the same from one bifurcation to the next."""
    return [(point.present, point.kind, *_invasion_signs(point).values()) for point in equilibria]


def _is_one_point(earlier: float, later: float, width: float) -> bool:
    """Return whether two changes are one. About zero, only the range's width gives a scale."""
    if earlier <= 0 <= later:
        return later - earlier <= _SAME_POINT * width
    return math.isclose(earlier, later, rel_tol=_SAME_POINT)


def _changes(
    below: Sequence[Equilibrium], above: Sequence[Equilibrium]
) -> Iterator[tuple[BifurcationKind, bool, Equilibrium]]:
    """Yield each change, whether it comes about as the parameter rises, and its equilibrium."""
    for present in sorted({point.present for point in [*below, *above]}):
        old = [point for point in below if point.present == present]
        new = [point for point in above if point.present == present]
        if len(old) == len(new):
            for before, after in zip(old, new, strict=True):
                for kind, rising in _changes_of_kind(before, after):
                    yield kind, rising, after
            continue
        rising = len(new) > len(old)
        for one, other in pairwise(new if rising else old):
            if math.isclose(one.prey, other.prey, rel_tol=1e-4):
                yield "fold", rising, one


def _changes_of_kind(
    before: Equilibrium, after: Equilibrium
) -> Iterator[tuple[BifurcationKind, bool]]:
    """Yield what happened to one equilibrium, and whether that is so above the point."""
    old = _invasion_signs(before)
    new = _invasion_signs(after)
    for invasion in sorted(old.keys() & new.keys()):
        if old[invasion] != new[invasion]:
            yield invasion, new[invasion] > old[invasion]
    kinds = {before.kind, after.kind}
    if kinds & {"stable spiral", "unstable spiral"} and len(kinds) == 2:
        first = before.eigenvalues[0]
        second = after.eigenvalues[0]
        # Beside a Hopf point the eigenvalues are all but imaginary, on both sides.
        if all(abs(value.real) < abs(value.imag) for value in (first, second)):
            yield "hopf", bool(second.real > first.real)
        else:
            yield "node to spiral", after.kind.endswith("spiral")


def _invasion_signs(equilibrium: Equilibrium) -> dict[BifurcationKind, float]:
    """Return, for each species that is absent, the sign of its growth when a few arrive."""
    signs = np.sign(equilibrium.jacobian.diagonal()).tolist()
    by_species = zip(_INVASIONS, signs, equilibrium.point, strict=False)
    return {invasion: sign for invasion, sign, amount in by_species if not amount}
