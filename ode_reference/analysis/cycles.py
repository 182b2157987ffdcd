"""The closed orbits and limit cycles of planar rates, found with a Poincaré map.

A cycle surrounds an equilibrium (x*, y*). On the ray straight above that, x = x* and y > y*, the
prey are always falling, so a cycle crosses the ray once a turn. The *height* of a crossing is
log(y / y*). The Poincaré map takes each height to the next, and a cycle is a fixed point of it.
See Strogatz (1994), Nonlinear Dynamics and Chaos, section 8.7.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from ode_reference.analysis.equilibria import Equilibrium
from ode_reference.analysis.planar import equilibria, growth_per_head
from ode_reference.model.programs import Array
from ode_reference.model.rates import Pair, Rates
from ode_reference.solve.integrator import LARGEST_LOG, Unsolvable, from_log, integrate
from ode_reference.solve.well_mixed import follow, log_of

MOST_EVALUATIONS = 3_000_000  # of the equations, in all the turns of one search
_TURN = 2 * math.pi
_ARRIVED = 1e-8  # an orbit this near the equilibrium, in logs, has arrived at it
_LOWEST = 1e-4  # no limit cycle is sought below this height
_CLEAR_DRIFT = 1e-9  # a change of height in one turn that is not the solver's error
_MOST_TURNS = 100
_SAMPLES = 2000  # along a cycle that is measured


@dataclass(frozen=True)
class Cycle:
    """A periodic orbit. Amounts are in model units, and times in the scenario's unit.

    Attributes:
        kind: A closed orbit is one of a family, and the start sets which. A limit cycle draws
            nearby orbits to itself.
        period: The time of one turn.
        prey: The least and the greatest amount of prey.
        predators: The least and the greatest amount of predators.
        means: The mean amounts of prey and of predators, over one period.
        lag: The time from the prey's peak to the predators'.
        conserved: On a closed orbit, the value of d x - c ln x + b y - a ln y.
        orbit: Rows of (prey, predators), once around.
    """

    kind: Literal["closed orbit", "limit cycle"]
    period: float
    prey: Pair
    predators: Pair
    means: Pair
    lag: float
    conserved: float | None
    orbit: Array = field(repr=False, compare=False)


def find_cycle(rates: Rates, start: Pair) -> Cycle | None:
    """Return the cycle that `start` lies on or is drawn to, if there is one.

    A start exactly at an unstable equilibrium is given the cycle that any push would lead to.

    Raises:
        Unsolvable: If the search runs out of work before it can tell.
    """
    if not (min(start) > 0 and rates.predation.gain):
        return None
    evaluations = 0
    for centre in equilibria(rates):
        if centre.coexisting and centre.kind != "saddle":
            poincare = _PoincareMap(rates, centre, evaluations)
            search = _closed_orbit if centre.kind == "centre" else _limit_cycle
            if cycle := search(poincare, log_of(start)):
                return cycle
            evaluations = poincare.evaluations
    return None


class _Crossing(NamedTuple):
    """How long an orbit took to reach the ray, and at what height it did."""

    time: float
    height: float


class _PoincareMap:
    """Follows orbits round one equilibrium to the ray above it, and counts the work that takes.

    A state is log x, log y and the angle about the equilibrium, counted from the ray.
    """

    def __init__(self, rates: Rates, centre: Equilibrium, evaluations: int) -> None:
        self.rates = rates
        self.centre = centre
        self.evaluations = evaluations
        self._log_x, self._log_y = log_of(centre.point).tolist()

    def on_ray(self, height: float) -> Array:
        """Return the logs of the amounts at this height."""
        # A log taken anew could round to just before the ray, and make a turn of no time.
        return np.array([self._log_x, self._log_y + height])

    def next_crossing(self, logs: Array) -> _Crossing | None:
        """Return the next crossing from these logs, or None if the orbit never comes round."""
        angle = math.atan2(self._log_x - logs[0], logs[1] - self._log_y) % _TURN
        state = np.array([*logs, angle])
        step = 0.15 / float(np.abs(self.centre.eigenvalues).max() or self.rates.pace)
        # Orbits creep towards a node, which is costly to follow and is not the start of a turn.
        patience = step * (1e4 if self.centre.kind == "stable node" else 1e8)
        elapsed = 0.0
        while elapsed < patience:
            for later in self._advance(state, step * np.arange(1, 51)):
                if later[2] > _TURN and self._angle_left(step, state) <= 0:
                    time = self._time_to_ray(state, step)
                    height = float(self._advance(state, [time])[0, 1]) - self._log_y
                    return _Crossing(elapsed + time, height)
                arrived = math.dist(later[:2], (self._log_x, self._log_y)) < _ARRIVED
                if arrived or max(later[:2]) > LARGEST_LOG:
                    return None
                state = later
                elapsed += step
            step *= 1.5
        return None

    def _time_to_ray(self, state: Array, step: float) -> float:
        """Return when the ray is reached, within a step that is known to cross it."""
        if self._angle_left(0.0, state) > 0:
            return float(brentq(self._angle_left, 0, step, (state,), 1e-12 * step, disp=False))
        return 0.0  # rounding can leave the last step just past the ray

    def _angle_left(self, time: float, state: Array) -> float:
        return float(_TURN - self._advance(state, [time])[0, 2])

    def _advance(self, state: Array, times: ArrayLike) -> Array:
        """Return the state after each of these times."""
        states = integrate(self._derivative, state, times, sizes=[1, 1, 1e8])
        # The solved angle need only count whole turns. The position gives the rest exactly.
        within = np.arctan2(self._log_x - states[:, 0], states[:, 1] - self._log_y)
        states[:, 2] = within + _TURN * np.round((states[:, 2] - within) / _TURN)
        return states

    def _derivative(self, state: list[float], _time: float) -> tuple[float, float, float]:
        """The angle is solved for too, so that no outbreak can slip between two samples."""
        if self.evaluations > MOST_EVALUATIONS:
            raise Unsolvable("the search for a cycle took too many turns")
        self.evaluations += 1
        u = state[0] - self._log_x
        v = state[1] - self._log_y
        du, dv = growth_per_head(self.rates, from_log(state[0]), from_log(state[1]))
        return du, dv, (u * dv - v * du) / (u * u + v * v + _ARRIVED**2)


def _closed_orbit(poincare: _PoincareMap, logs: Array) -> Cycle | None:
    """Return the orbit through these logs, round a centre."""
    first = poincare.next_crossing(logs)
    cycle = _measure(poincare, first.height) if first else None
    # With Holling I, an orbit that reaches past the kink widens for ever.
    if cycle and cycle.prey[1] <= poincare.rates.predation.saturation:
        return cycle
    return None


def _limit_cycle(poincare: _PoincareMap, logs: Array) -> Cycle | None:
    """Return the limit cycle that these logs are drawn to."""
    # A linear response allows none, by Dulac's criterion with the weight 1 / (x y). See Strogatz
    # (1994), section 7.2.
    if poincare.rates.predation.response == "linear":
        return None
    if math.dist(logs, log_of(poincare.centre.point)) < _LOWEST:
        height = _LOWEST
    elif first := poincare.next_crossing(logs):
        height = max(first.height, _LOWEST)
    else:
        return None
    fixed = _fixed_point(poincare, height)
    return None if fixed is None else _measure(poincare, fixed)


def _fixed_point(poincare: _PoincareMap, height: float) -> float | None:
    """Return the height at which the crossings end up, from this one.

    Orbits cannot cross, so the heights move one way, up to the first that returns to itself. Near a
    Hopf point that takes thousands of turns, so the search leaps ahead until the drift reverses.
    """

    @cache
    def drift(height: float) -> float:
        crossing = poincare.next_crossing(poincare.on_ray(height))
        return crossing.height - height if crossing else math.nan

    outwards = drift(height) > 0
    behind = height
    for _ in range(_MOST_TURNS):
        if math.isnan(drift(height)) or not _LOWEST <= height < LARGEST_LOG:
            return None
        if (drift(height) > 0) == outwards:
            behind = height
        elif abs(drift(height)) > _CLEAR_DRIFT:
            try:
                return float(brentq(drift, behind, height, xtol=1e-10))
            except (ValueError, RuntimeError):
                return None  # an orbit between the two leaves for another equilibrium
        step = height + drift(height)
        if abs(step - height) > _LOWEST and step > _LOWEST and abs(drift(step)) < _CLEAR_DRIFT:
            return step  # a cycle that attracts this strongly is reached in one turn
        stride = 3 if height < 0.05 else 1.2
        leap = max(step, height * stride) if outwards else min(step, height / stride)
        height = step if math.isnan(drift(leap)) else leap
    return None


def _measure(poincare: _PoincareMap, height: float) -> Cycle | None:
    """Return the cycle through this height, or None if the orbit there does not close."""
    rates = poincare.rates
    logs = poincare.on_ray(height)
    crossing = poincare.next_crossing(logs)
    if not crossing or not math.isclose(crossing.height, height, rel_tol=1e-6, abs_tol=1e-6):
        return None
    period = crossing.time
    times = np.linspace(0, period, _SAMPLES + 1)
    path, integrals = follow(rates, logs, times)

    def extreme(species: int, sign: int) -> tuple[float, float]:
        """Return the time and size of a peak (sign 1) or a trough (-1), between two samples."""
        before = (int(np.argmax(sign * path[:-1, species])) - 1) % _SAMPLES
        best = minimize_scalar(
            lambda time: -sign * follow(rates, path[before], np.array([time]))[0][0, species],
            bounds=(0, 2 * times[1]),
            options={"xatol": 1e-8 * period},
        )
        return float(times[before] + best.x), from_log(-sign * best.fun)

    prey_peak_time, most_prey = extreme(0, 1)
    predator_peak_time, most_predators = extreme(1, 1)
    _, least_prey = extreme(0, -1)
    _, least_predators = extreme(1, -1)
    closed = poincare.centre.kind == "centre"
    return Cycle(
        kind="closed orbit" if closed else "limit cycle",
        period=period,
        prey=(least_prey, most_prey),
        predators=(least_predators, most_predators),
        means=(float(integrals[0]) / period, float(integrals[1]) / period),
        lag=(predator_peak_time - prey_peak_time) % period,
        conserved=_conserved_quantity(rates, *np.exp(logs).tolist()) if closed else None,
        orbit=np.exp(path),
    )


def _conserved_quantity(rates: Rates, x: float, y: float) -> float:
    """Return the first integral of x' = a x - b x y and y' = -c y + d x y.

    Those are the equations of Volterra (1926), Fluctuations in the abundance of a species
    considered mathematically, Nature 118.
    """
    a = rates.prey.growth
    b = rates.predation.attack
    c = -rates.predators.growth
    d = rates.predation.gain
    return float(d * x - c * math.log(x) + b * y - a * math.log(y))
