"""The equilibria and nullclines of planar rates: one prey x and one predator y, with

    x' = rx x - mx x^2 - f(x) y
    y' = ry y - my y^2 + e f(x) y

where r is a species' net growth while rare, m its crowding, and e the young born of one kill.

Every functional response has the form f(x) = A x^p / (1 + B x^p), Holling I in two pieces (Holling
1959, Some characteristics of simple types of predation and parasitism, The Canadian Entomologist
91). So the equilibria are the roots of a polynomial, and all are found, with no first guess.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ode_reference.analysis.equilibria import Continuum, Equilibria, Equilibrium, Kind
from ode_reference.model.programs import Array
from ode_reference.model.rates import Pair, Rates, Species
from ode_reference.model.responses import Predation
from ode_reference.solve.equations import jacobian
from ode_reference.solve.integrator import LARGEST_LOG

Polynomial = dict[int, float]  # the coefficient of each power that has one
Piecewise = Iterable[tuple[Pair, Polynomial]]  # a polynomial for each interval of x

_ROUNDING = 1e-12  # a sum this small beside its terms is zero, spoilt by rounding


def growth_per_head(rates: Rates, x: float, y: float) -> Pair:
    """Return x'/x and y'/y, in a form that is exact on the axes too, where a species is absent."""
    prey = rates.prey
    predators = rates.predators
    risk = _risk(rates.predation, x)
    return (
        prey.growth - prey.crowding * x - risk * y,
        predators.growth - predators.crowding * y + rates.predation.young_per_kill * risk * x,
    )


def predators_constant(rates: Rates) -> bool:
    """Return whether y' is zero everywhere, as for the birds that eat budworms."""
    return _is_idle(rates.predators) and not rates.predation.young_per_kill


def break_even(rates: Rates) -> list[float]:
    """Return the amount of prey, if any, at which rare predators just replace themselves."""
    r = _net_growth(rates.predators)
    e = rates.predation.young_per_kill
    return _piecewise_roots(
        (interval, _polynomial([(r, 0), (r * b, p), (e * a, p)]))
        for interval, a, b, p in _pieces(rates.predation)
    )


def nullclines(rates: Rates, right: float, top: float) -> list[tuple[Array, Array]]:
    """Return the x and y of the prey's nullcline and of the predators', from 0 to `right`."""
    return nullclines_at(rates, np.linspace(1e-6 * right, right, 600), top)


def nullclines_at(rates: Rates, x: Array, top: float) -> list[tuple[Array, Array]]:
    """Return the x and y of the lines on which the prey, and the predators, are steady.

    Args:
        rates: Planar rates.
        x: The amounts of prey at which a line is evaluated.
        top: The amount of predators up to which a line goes, if it is upright.
    """
    prey = rates.prey
    predators = rates.predators
    risk = np.array([_risk(rates.predation, amount) for amount in x.tolist()])

    def upright(amounts: list[float]) -> tuple[Array, Array]:
        return np.repeat(amounts, 2), np.tile([0, top], len(amounts))

    if risk.all():
        of_prey = x, (prey.growth - prey.crowding * x) / risk
    else:
        of_prey = upright([prey.growth / prey.crowding] if prey.crowding * prey.growth > 0 else [])
    if predators.crowding:
        fed = predators.growth + rates.predation.young_per_kill * risk * x
        return [of_prey, (x, fed / predators.crowding)]
    return [of_prey, upright(break_even(rates))]


def all_equilibria(rates: Rates, predators: float = 0.0) -> Equilibria:
    """Return the isolated `equilibria` of planar rates, together with their `continua`."""
    points = equilibria(rates, predators)
    return Equilibria(rates, points, "planar theory", continua(rates, predators))


def equilibria(rates: Rates, predators: float = 0.0) -> list[Equilibrium]:
    """Return every isolated equilibrium with no negative population, in order of prey.

    Args:
        rates: Planar rates.
        predators: Their amount, which matters only if they are constant. The prey are then
            analysed alone.
    """
    if predators_constant(rates):
        amounts = [0.0, *_piecewise_roots(_prey_balance(rates, predators))]
        points = [(x, predators) for x in amounts]
    else:
        points = [(x, 0.0) for x in _levels_alone(rates.prey)]
        points += [(0.0, y) for y in _levels_alone(rates.predators)[1:]]
        points += _coexistence(rates)
    return [_linearise(rates, x, y) for x, y in sorted(points)]


def continua(rates: Rates, predators: float = 0.0) -> list[Continuum]:
    """Return the equilibria that fill a line. The arguments are those of `equilibria`."""
    if predators_constant(rates):
        flat = [interval for interval, balance in _prey_balance(rates, predators) if not balance]
        return [Continuum(interval, (predators, predators)) for interval in flat]
    anything = (0.0, math.inf)
    lines = []
    if _is_idle(rates.prey):
        levels = [0.0] if rates.predation.attack else _levels_alone(rates.predators)
        lines += [Continuum(anything, (y, y)) for y in levels]
    if _is_idle(rates.predators):
        lines.append(Continuum((0.0, 0.0), anything))
    if rates.predation.attack and _net_growth(rates.prey) > 0:
        most = _levels_alone(rates.prey)[-1] or math.inf
        for (low, high), balance in _joint_balance(rates):
            if not balance and low < most:
                lines.append(Continuum((low, min(high, most)), None))
    return lines


def _risk(predation: Predation, x: float) -> float:
    """Return f(x) / x, the rate at which one unit of predators kills any one prey."""
    b = predation.attack
    h = predation.handling
    p = predation.power
    if x > predation.saturation:
        return float(b * predation.saturation / x)
    if x > 1 and b * h:  # the same formula as below, safe from overflow
        return float(b / (x ** (1 - p) + b * h * x))
    return float(b * x ** (p - 1) / (1 + b * h * x**p)) if b else 0.0


def _response_derivative(predation: Predation, x: float) -> float:
    """Return f'(x)."""
    if x > predation.saturation:
        return 0.0
    risk = _risk(predation, x)
    searching: float = 1 - predation.handling * risk * x
    return predation.power * risk * searching


def _pieces(predation: Predation) -> list[tuple[Pair, float, float, int]]:
    """Return each interval of x, with the A, B and p of f(x) = A x^p / (1 + B x^p) on it."""
    attack = predation.attack
    saturation = predation.saturation
    rising = ((0.0, saturation), attack, attack * predation.handling, predation.power)
    if saturation == math.inf:
        return [rising]
    return [rising, ((saturation, math.inf), attack * saturation, 0.0, 0)]


def _levels_alone(species: Species) -> list[float]:
    """Return where a species rests without the other: at zero, and perhaps at its capacity."""
    if _net_growth(species) > 0 and species.crowding:
        return [0.0, species.capacity * (species.growth / species.crowded_growth)]
    return [0.0]


def _coexistence(rates: Rates) -> list[Pair]:
    """Return the points at which both species are present and steady."""
    prey = rates.prey
    predators = rates.predators
    if not rates.predation.attack:
        return [(x, y) for x in _levels_alone(prey)[1:] for y in _levels_alone(predators)[1:]]
    points = []
    for x in _piecewise_roots(_joint_balance(rates)):
        risk = _risk(rates.predation, x)
        # Either nullcline gives y. The predators' one is exact where it has nothing to subtract.
        if predators.crowding and predators.growth >= 0:
            gained = rates.predation.young_per_kill * x * risk
            points.append((x, (predators.growth + gained) / predators.crowding))
            continue
        surplus = _net(_net_growth(prey), -prey.crowding * x)
        if surplus > 0 and risk:
            points.append((x, surplus / risk))
    return points


def _prey_balance(rates: Rates, y: float) -> Iterator[tuple[Pair, Polynomial]]:
    """Yield x' = r x - m x^2 - f(x) y, times the denominator of f, piece by piece."""
    r = _net_growth(rates.prey)
    m = rates.prey.crowding
    for interval, a, b, p in _pieces(rates.predation):
        terms = [(r, 1), (-m, 2), (r * b, p + 1), (-m * b, p + 2), (-a * y, p)]
        yield interval, _polynomial(terms)


def _joint_balance(rates: Rates) -> Iterator[tuple[Pair, Polynomial]]:
    """Yield y'/y on the prey's nullcline, times f and the square of its denominator, by piece.

    On that nullcline, y = (rx x - mx x^2) / f(x).
    """
    rx = _net_growth(rates.prey)
    ry = _net_growth(rates.predators)
    mx = rates.prey.crowding
    my = rates.predators.crowding
    e = rates.predation.young_per_kill
    for interval, a, b, p in _pieces(rates.predation):
        terms = [(ry * a, p), (ry * a * b, 2 * p), (e * a * a, 2 * p)]
        for factor, power in [(1, 0), (2 * b, p), (b * b, 2 * p)]:
            terms += [(-my * rx * factor, power + 1), (my * mx * factor, power + 2)]
        yield interval, _polynomial(terms)


def _polynomial(terms: list[tuple[float, int]]) -> Polynomial:
    """Add up terms, each a coefficient and a power, and leave out the powers that cancel."""
    parts = defaultdict(list)
    for coefficient, power in terms:
        parts[power].append(coefficient)
    totals = {power: _net(*parts[power]) for power in sorted(parts)}
    return {power: total for power, total in totals.items() if total}


def _piecewise_roots(pieces: Piecewise) -> list[float]:
    """Return the positive roots. One that lies where two pieces meet belongs to the first."""
    return [
        min(root, high)
        for (low, high), polynomial in pieces
        for root in _positive_roots(polynomial)
        if low * (1 + _ROUNDING) < root <= high * (1 + _ROUNDING)
    ]


def _positive_roots(polynomial: Polynomial) -> list[float]:
    """Return them in rising order. At most one lies between two turning points (Rolle's theorem).

    `numpy.roots` would lose the small roots beside large ones, and split a double root.
    """
    if len(polynomial) < 2:
        return []
    lowest = min(polynomial)
    highest = max(polynomial)
    if len(polynomial) == 2:
        ratio = -polynomial[lowest] / polynomial[highest]
        return [ratio ** (1 / (highest - lowest))] if 0 < ratio < math.inf else []

    def scaled(log_x: float) -> float:
        """Return the polynomial over its largest term, which cannot overflow."""
        logs = [(c, math.log(abs(c)) + power * log_x) for power, c in polynomial.items()]
        largest = max(log for _, log in logs)
        return math.fsum(math.copysign(math.exp(log - largest), c) for c, log in logs)

    turns = _positive_roots({k: c * (k - lowest) for k, c in polynomial.items() if k > lowest})
    roots = [x for x in turns if abs(scaled(math.log(x))) <= _ROUNDING]
    for low, high in pairwise(sorted([-LARGEST_LOG, *map(math.log, turns), LARGEST_LOG])):
        ends = scaled(low), scaled(high)
        if min(ends) < -_ROUNDING and max(ends) > _ROUNDING:
            roots.append(math.exp(brentq(scaled, low, high, xtol=1e-15, maxiter=500, disp=False)))
    return sorted(roots)


def _linearise(rates: Rates, x: float, y: float) -> Equilibrium:
    """Return the equilibrium at (x, y), with a Jacobian whose zeros are exact."""
    prey = rates.prey
    predators = rates.predators
    predation = rates.predation
    # Holling I's kink has two Jacobians. The one given is for the less stable, saturated side.
    on_the_kink = x == predation.saturation and predation.attack * y > 0
    beside = math.nextafter(x, math.inf) if on_the_kink else x
    risk = _risk(predation, x)

    # The diagonal decides the kind, so its zeros must be exact. A species that is present has no
    # growth per head here, and that part of its entry is left out rather than left to cancel.
    matrix = jacobian(rates, beside, y) + 0.0
    if x:
        derivative = _response_derivative(predation, beside)
        matrix[0, 0] = _net(-prey.crowding * x, (risk - derivative) * y)
    else:
        matrix[0, 0] = _net(_net_growth(prey), -risk * y)
    if y:
        matrix[1, 1] = _net(-predators.crowding * y)
    else:
        matrix[1, 1] = _net(_net_growth(predators), predation.young_per_kill * risk * x)
    if predators_constant(rates):
        matrix = matrix[:1, :1]

    # Imaginary eigenvalues make a centre only in Lotka and Volterra's own equations. Elsewhere
    # they mark a Hopf point, where orbits do not close.
    conservative = not (prey.crowding or predators.crowding or predation.handling)
    kind = "degenerate" if on_the_kink else _kind(matrix, conservative)
    stable = _trace(matrix) < 0 and (len(matrix) == 1 or _determinant(matrix) > 0)
    return Equilibrium(np.array([x, y], float), matrix, kind, stable)


def _kind(matrix: Array, conservative: bool) -> Kind:
    """Classify by trace and determinant (Strogatz 1994, Nonlinear Dynamics and Chaos, 5.2)."""
    trace = _trace(matrix)
    if len(matrix) == 2:
        (xx, xy), (yx, yy) = matrix.tolist()
        determinant = _determinant(matrix)
        discriminant = _net(_net(xx, -yy) ** 2, 4 * xy * yx)  # trace^2 - 4 determinant
        if determinant < 0:
            return "saddle"
        if determinant == 0 or (discriminant == 0 and xy):
            return "degenerate"
        if trace == 0 and conservative:
            return "centre"
        if trace and discriminant < 0:
            return "stable spiral" if trace < 0 else "unstable spiral"
    if trace < 0:
        return "stable node"
    return "unstable node" if trace > 0 else "degenerate"


def _trace(matrix: Array) -> float:
    return _net(*matrix.diagonal().tolist())


def _determinant(matrix: Array) -> float:
    (xx, xy), (yx, yy) = matrix.tolist()
    return _net(xx * yy, -xy * yx)


def _is_idle(species: Species) -> bool:
    """Return whether a species never changes, apart from predation."""
    return not (_net_growth(species) or species.crowding)


def _net_growth(species: Species) -> float:
    return _net(species.birth, -species.death, -species.harvest)


def _net(*terms: float) -> float:
    """Return a sum that is exactly zero where its terms cancel, as 0.3 - 0.1 - 0.2 should."""
    total = math.fsum(terms)
    return total if abs(total) > _ROUNDING * max(map(abs, terms)) else 0.0
