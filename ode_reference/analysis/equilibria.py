"""Equilibria and their linear stability, and a way to find those of any rates.

Each set of species that could be present is taken in turn. Where growth per head is linear in the
amounts, that is a linear system, and every equilibrium is found. Otherwise Newton's method is
started from many points, which is a search: it can miss one.

The kinds follow from the eigenvalues of the Jacobian, as in Strogatz (1994), Nonlinear Dynamics and
Chaos, sections 5.2 and 6.3.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.calculus import derivative
from ode_reference.model.expressions import Expression, Term, amount, call
from ode_reference.model.precision import limit_at
from ode_reference.model.processes import is_valid, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Pair, Rates
from ode_reference.solve.equations import Equations, rates_of
from ode_reference.space.pairs import has_linear_rates

DECADES = 4  # on each side of the usual amounts, over which the search starts
_FINE_POINTS = 4001
_MOST_SIGN_CHANGES = 20
_NEWTON_STEPS = 60
_LONGEST_STEP = 1.0  # in the log of an amount
_ROUNDING = 1e-9
_TRACE = 1e-8  # of its usual amount: stands for an absent species where a rate would be 0/0
_BALANCED = 1e-6  # a flow this small beside its gains and losses is none

Presence = tuple[bool, ...]  # for each species, whether it is there
Kind = Literal[
    "stable node",
    "stable spiral",
    "unstable node",
    "unstable spiral",
    "saddle",
    "centre",
    "unstable",  # some pushes grow, and the eigenvalues tell nothing of the others
    "degenerate",  # known to lie on the border between two kinds
    "undecided",  # too near such a border to tell, or without eigenvalues
]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A point at which no species changes, with what a small push does there.

    Attributes:
        amounts: The amount of each species, in model units.
        jacobian: The derivative of each species' flow (rows) by each amount (columns). Where a
            species is absent it is a limit, which may not be finite. Where the planar theory holds
            the predators constant, it is the prey's alone, 1 by 1.
        kind: The shape of the flow nearby.
        stable: Whether every small push fades at an exponential rate.
        in_steps: Whether it is a fixed point of steps. The Jacobian is then that of one step.
    """

    amounts: Array
    jacobian: Array
    kind: Kind
    stable: bool
    in_steps: bool = False

    @property
    def point(self) -> Pair:
        """The prey and the predators, at an equilibrium of planar rates."""
        prey, predators = self.amounts.tolist()
        return prey, predators

    @property
    def prey(self) -> float:
        """The amount of prey, at an equilibrium of planar rates."""
        return self.point[0]

    @property
    def predators(self) -> float:
        """The amount of predators, at an equilibrium of planar rates."""
        return self.point[1]

    @property
    def present(self) -> Presence:
        """For each species, whether there is any of it."""
        return tuple(amount > 0 for amount in self.amounts.tolist())

    @property
    def coexisting(self) -> bool:
        """Whether every species is present."""
        return all(self.present)

    @property
    def repels(self) -> bool:
        """Whether some small pushes are known to grow."""
        return self.kind in ("saddle", "unstable", "unstable node", "unstable spiral")

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """The Jacobian's eigenvalues, if it is finite. The least stable comes first."""
        values = _eigenvalues(self.jacobian)
        return values[self._order(values)]

    @property
    def eigenvectors(self) -> NDArray[np.complex128]:
        """A row for each eigenvalue, scaled so that its largest entry is 1."""
        values, columns = np.linalg.eig(self.jacobian)
        order = np.argsort(values)[::-1]
        rows = columns.T[order][self._order(values[order])]
        return np.array([row / row[np.abs(row).argmax()] for row in rows], complex)

    def _order(self, values: NDArray[Any]) -> NDArray[np.intp]:
        """Return the order of eigenvalues that are sorted by real part. Steps go by the modulus."""
        if self.in_steps:
            return np.argsort(-np.abs(values), kind="stable")
        return np.arange(len(values))


@dataclass(frozen=True)
class Continuum:
    """A whole line of equilibria of planar rates.

    Attributes:
        prey: The least and the greatest amount of prey on the line.
        predators: The same for the predators, or None if the line is the prey's nullcline.
    """

    prey: Pair
    predators: Pair | None


@dataclass(frozen=True)
class Equilibria:
    """The equilibria of one set of rates, and how far the list can be trusted.

    Attributes:
        rates: The rates whose equilibria these are.
        points: The isolated equilibria.
        method: How they were found. Only a search can miss one.
        continua: The lines of equilibria, which only the planar theory can describe.
        unlisted_lines: Whether some equilibria seem to fill a line that is not in `continua`.
        unlisted_invalid: Whether some points were left out because a rate is negative there.
    """

    rates: Rates
    points: Sequence[Equilibrium]
    method: Literal["planar theory", "linear algebra", "search"]
    continua: Sequence[Continuum] = ()
    unlisted_lines: bool = False
    unlisted_invalid: bool = False

    @property
    def complete(self) -> bool:
        """Whether there are known to be no others."""
        return not (self.method == "search" or self.unlisted_lines or self.unlisted_invalid)


def find_equilibria(
    rates: Rates,
    usual: Array,
    starts: int = 150,
    advance: Callable[[float], None] = lambda share: None,
) -> Equilibria:
    """Find the equilibria of any rates, in order of how many species are present.

    Args:
        rates: Rates that do not depend on the time.
        usual: Each species' order of magnitude, about which a search starts.
        starts: How many points a search starts from, for each set of species.
        advance: Is called with each share of the work, as that is done.
    """
    linear = has_linear_rates(rates.shape) and not (any(rates.supplied) or rates.has_quota)
    all_sets = product((False, True), repeat=len(rates.species))
    sets = [present for present in all_sets if _may_have_equilibrium(rates, present)]
    points = []
    any_line = False
    for present in sets:
        if not any(present):
            candidates = [np.zeros(len(present))]
            line = False
        elif linear:
            candidates, line = _solve_linear(rates, present)
        else:
            candidates, line = _search(rates, present, usual, starts)
        points += [point for point in candidates if is_equilibrium(rates, point, _BALANCED)]
        any_line |= line
        advance(1 / len(sets))
    points.sort(key=lambda point: (np.count_nonzero(point), *point))
    valid = [linearised(rates, point, linear) for point in points if _has_valid_rates(rates, point)]
    return Equilibria(
        rates,
        valid,
        "linear algebra" if linear else "search",
        unlisted_lines=any_line,
        unlisted_invalid=len(valid) < len(points),
    )


def is_equilibrium(rates: Rates, point: Array, tolerance: float = 1e-14) -> bool:
    """Return whether every species' flow vanishes, to within this share of its gains and losses.

    A quota of 16 still asks for 16 as x goes to 0, so the flow does not vanish there.
    One formula can hold both a gain and a loss, so the derivatives also count towards their size.
    """
    flows, sizes = _evaluate(rates, point, _flow_terms).reshape(2, -1)
    _, program = _compiled(rates.shape, _jacobian_terms)
    jacobian = program.over(rates.numbers, point).reshape(len(point), -1)
    sizes += np.abs(_finite(jacobian)) @ point
    return bool((np.isfinite(sizes) & (np.abs(flows) <= tolerance * sizes)).all())


def flow_and_jacobian(rates: Rates, point: Array) -> tuple[Array, Array]:
    """Return dx/dt and its Jacobian at a point, as limits where a formula has no value there."""
    flows = _evaluate(rates, point, _flow_terms)[: len(point)]
    return flows, _evaluate(rates, point, _jacobian_terms).reshape(len(point), -1)


def _may_have_equilibrium(rates: Rates, present: Presence) -> bool:
    """Rule out a set with a species that can only die, or without one whose flow never stops."""
    for i, species in enumerate(rates.species):
        if present[i]:
            fed = any(link.predator == i and present[link.prey] for link in rates.links)
            gains = fed or species.birth or rates.supplied[i]
            if not gains and _is_positive_constant(species.death):
                return False
        elif _is_positive_constant(species.immigration) or _is_positive_constant(species.quota):
            return False
    return True


def _is_positive_constant(rate: "Term | None") -> bool:
    return not isinstance(rate, Expression) and bool(rate)


def _has_valid_rates(rates: Rates, point: Array) -> bool:
    """Return whether every formula that acts at a point gives a rate that the equations accept."""
    for process, rate in zip(processes(rates.shape), rates_of(rates, point).tolist(), strict=True):
        acts = point[process.species] and (process.victim is None or point[process.victim])
        if acts and process.by_formula:
            value = limit_at(process.rate, rates.numbers, point) if math.isnan(rate) else rate
            if not is_valid(value, rates):
                return False
    return True


def _solve_linear(rates: Rates, present: Presence) -> tuple[list[Array], bool]:
    """Solve r + A x = 0 for the species that are present.

    Returns:
        The one positive solution, if there is one, and whether there may be a line of them.
    """
    here = np.flatnonzero(present)
    coefficients = _evaluate(rates, np.zeros(len(present)), _coefficient_terms)
    table, sizes = coefficients.reshape(2, len(present), -1)[:, here]
    table[np.abs(table) < 1e-13 * sizes] = 0  # what rounding leaves of terms that cancel
    growth = table[:, 0]
    matrix = table[:, here + 1]

    # Amounts can be in any units, so the rows and columns are scaled before the rank is judged.
    columns = np.abs(matrix).max(axis=0) + 1e-300
    rows = np.abs(matrix / columns).max(axis=1)
    rows[rows == 0] = 1
    scaled = matrix / columns / rows[:, None]
    target = -growth / rows
    solution, _, rank, _ = np.linalg.lstsq(scaled, target, rcond=1e-12)
    if rank < len(here):
        residual = np.abs(scaled @ solution - target).max()
        return [], bool(residual <= _ROUNDING * np.abs(target).max())

    point = np.zeros(len(present))
    point[here] = np.linalg.solve(matrix, -growth)
    rounding = _ROUNDING * (np.abs(np.linalg.inv(scaled)) @ np.abs(target))
    positive = (point[here] * columns > rounding).all()
    return [point] if positive else [], False


def _search(rates: Rates, present: Presence, usual: Array, starts: int) -> tuple[list[Array], bool]:
    """Run Newton's method on the logs of the amounts, from many starts at once.

    Returns:
        The distinct points that were reached, and whether others seem to fill a line.
    """
    here = list(present)
    rng = np.random.default_rng(0)
    reach = DECADES * np.linspace(0.1, 1, starts)[:, None]  # some start near, and some far
    rows = usual * present * 10 ** (reach * rng.uniform(-1, 1, (starts, len(present))))
    if sum(present) == 1:
        rows = np.vstack([rows, _sign_changes(rates, present, usual)])
    if np.isnan(_growth(rates, present, rows)[0]).any(axis=1).all():
        rows += _TRACE * usual * np.logical_not(present)

    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            growth, sizes, derivatives = _growth(rates, present, rows)
            residuals = _finite(growth / sizes)
            jacobians = _finite(derivatives / sizes[..., None])
            steps = -(np.linalg.pinv(jacobians) @ residuals[..., None])[..., 0]
            longest = np.abs(steps).max(axis=1, keepdims=True)
            rows[:, here] *= np.exp(steps / np.maximum(longest / _LONGEST_STEP, 1))
            if longest.max() < 1e-13:
                break
        growth, sizes, _ = _growth(rates, present, rows)
        converged = (np.abs(growth) <= _ROUNDING * sizes).all(axis=1) & (longest[:, 0] < 1e-6)

    regular = np.linalg.svd(jacobians, compute_uv=False)[:, -1] > _BALANCED
    near = (np.abs(np.log10(rows[:, here] / usual[here])) < DECADES).all(axis=1)
    points = _distinct(rows[converged & regular] * present)
    # Where the Jacobian is singular, the starts either gather at a fold or spread along a line.
    singular = rows[converged & ~regular & near] * present
    folds = _distinct(singular)
    if len(folds) > 2 or 2 * len(folds) > len(singular):
        return points, any(is_equilibrium(rates, row, _BALANCED) for row in folds[:3])
    return _distinct(np.array([*points, *folds])), False


def _sign_changes(rates: Rates, present: Presence, usual: Array) -> Array:
    """Return amounts of a lone species at which its growth changes sign, on a fine scale.

    Random starts would seldom fall near a threshold that lies between two other equilibria.
    """
    rows = usual * present * np.logspace(-DECADES, DECADES, _FINE_POINTS)[:, None]
    signs = np.sign(_growth(rates, present, rows)[0][:, 0])
    changes: Array = rows[:-1][signs[:-1] * signs[1:] < 0]
    return changes[:_MOST_SIGN_CHANGES]


def _growth(rates: Rates, present: Presence, rows: Array) -> tuple[Array, Array, Array]:
    """Evaluate the growth per head of the species that are present, for each row of amounts.

    Returns:
        The growth, the total size of its parts, and its derivatives by the logs of the amounts.
    """
    count = sum(present)
    values = _growth_program(rates.shape, present).over(rates.numbers, rows)
    growth, sizes, derivatives = np.split(values, [count, 2 * count], axis=1)
    derivatives = derivatives.reshape(-1, count, count)
    # A rate such as log(x) is its own only part, so the size is kept from vanishing along with it.
    sizes = np.fmax(sizes, 1e-3 * np.abs(derivatives).max(axis=2))
    return growth, sizes, derivatives


def _distinct(rows: Array) -> list[Array]:
    points = []
    while len(rows):
        points.append(rows[0])
        rows = rows[~np.isclose(rows, rows[0], rtol=1e-5, atol=0).all(axis=1)]
    return points


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)


def linearised(rates: Rates, point: Array, linear: bool = False) -> Equilibrium:
    """Return the equilibrium at a point. `linear` says whether growth per head is linear."""
    turnover = _slowest_turnover(rates, point)
    entries = _evaluate(rates, point, _jacobian_terms)
    if point.any() and not linear:
        entries = _checked_for_kinks(rates, point, entries, turnover)
    jacobian = entries.reshape(len(point), -1)
    kind = _kind(point, jacobian, turnover, linear)
    return Equilibrium(point, jacobian, kind, stable=kind in ("stable node", "stable spiral"))


def _slowest_turnover(rates: Rates, point: Array) -> float:
    """Return the slowest species' quickest vital rate, against which an eigenvalue is small."""
    fastest = np.zeros(len(point))
    for process, rate in zip(processes(rates.shape), rates_of(rates, point).tolist(), strict=True):
        if process.name in ("birth", "death", "transition") and math.isfinite(rate):
            fastest[process.species] = max(fastest[process.species], rate)
    return float(fastest.min())


def _checked_for_kinks(rates: Rates, point: Array, entries: Array, turnover: float) -> Array:
    """Correct a Jacobian's entries on the kink of a min or a max. NaN is where its sides differ."""
    shift = 1e-7 * np.sqrt(1 + np.arange(len(point))) * point
    above = _evaluate(rates, point + shift, _jacobian_terms)
    below = _evaluate(rates, point - shift, _jacobian_terms)
    further = _evaluate(rates, point + 10 * shift, _jacobian_terms)
    with np.errstate(invalid="ignore"):
        bend = np.nan_to_num(np.abs(further - above), posinf=0)  # as much as a curve explains

    def agree(one: Array, other: Array) -> NDArray[np.bool_]:
        return np.isclose(one, other, rtol=1e-3, atol=bend + 1e-3 * max(turnover, _ROUNDING))

    beside = np.where(agree(above, below), above, np.nan)
    return np.where(agree(above, entries) & agree(below, entries), entries, beside)


def _kind(point: Array, jacobian: Array, turnover: float, linear: bool) -> Kind:
    values = _eigenvalues(jacobian)
    if not len(values):
        invading = jacobian.diagonal()[point == 0] > _BALANCED * turnover
        return "unstable" if invading.any() else "undecided"
    negligible = _BALANCED * max(np.abs(values).max(), turnover)
    growing = values.real > negligible
    fading = values.real < -negligible
    spiral = (np.abs(values.imag) > negligible).any()
    if growing.all():
        return "unstable spiral" if spiral else "unstable node"
    if growing.any():
        return "saddle" if fading.any() else "unstable"
    if fading.all():
        return "stable spiral" if spiral else "stable node"
    if linear and len(values) == 2 and spiral and not fading.any():
        return "centre"  # for two such species, and only for them, the orbits then close
    return "undecided"


def _eigenvalues(jacobian: Array) -> NDArray[np.complex128]:
    if not np.isfinite(jacobian).all():
        return np.zeros(0, complex)
    return np.array(np.sort(np.linalg.eigvals(jacobian))[::-1], complex)


TermsOf = Callable[[Rates], list[Term]]  # derives some terms from a shape of rates


def _evaluate(rates: Rates, point: Array, terms_of: TermsOf) -> Array:
    """Evaluate some terms at a point. One that has no value at an edge is read by its limit."""
    terms, program = _compiled(rates.shape, terms_of)
    values = program.over(rates.numbers, point)
    for index in np.flatnonzero(~np.isfinite(values)) if not point.all() else ():
        values[index] = limit_at(terms[index], rates.numbers, point)
    return values


@lru_cache(maxsize=64)
def _compiled(shape: Rates, terms_of: TermsOf) -> tuple[list[Term], Program]:
    terms = terms_of(shape)
    return terms, Program(terms)


def _flow_terms(shape: Rates) -> list[Term]:
    """Return each species' flow, and then the total size of each one's gains and losses."""
    parts = [[p.jump(i) * p.flux for p in processes(shape)] for i in range(len(shape.species))]
    return _sums_and_sizes(parts)


def _jacobian_terms(shape: Rates) -> list[Term]:
    """Return the entries of the Jacobian, row by row."""
    species = range(len(shape.species))
    flows = _flow_terms(shape)
    return [derivative(flows[i], amount(j)) for i in species for j in species]


def _coefficient_terms(shape: Rates) -> list[Term]:
    """Where growth per head is r + A x, return the rows of [r A], and then their parts' sizes."""
    species = range(len(shape.species))
    entries = []
    for i in species:
        parts = [derivative(p.jump(i) * p.flux, amount(i)) for p in processes(shape)]
        entries.append(parts)
        for j in species:
            # The second derivative of A_ii x_i^2 is twice its coefficient.
            entries.append([derivative(part, amount(j)) / (1 + (i == j)) for part in parts])
    return _sums_and_sizes(entries)


@lru_cache(maxsize=300)
def _growth_program(shape: Rates, present: Presence) -> Program:
    """Return the program for the three results of `_growth`, one after another."""
    table = Equations(shape, present, present).processes
    here = np.flatnonzero(present).tolist()
    parts = [[p.jump(i) * p.flux / amount(i) for p in table] for i in here]
    totals = _sums_and_sizes(parts)
    growth = totals[: len(here)]
    derivatives = [derivative(g, amount(j)) * amount(j) for g in growth for j in here]
    return Program([*totals, *derivatives])


def _sums_and_sizes(lists: list[list[Term]]) -> list[Term]:
    """Return the sum of each list of terms, and then the sum of each list's absolute values."""
    sums = [sum(parts, 0.0) for parts in lists]
    sizes = [sum((call("abs", part) for part in parts), 0.0) for parts in lists]
    return [*sums, *sizes]
