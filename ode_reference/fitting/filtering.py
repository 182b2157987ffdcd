"""What a system predicts of each count: as one curve, or from the counts that came before it.

With chance, this is an extended Kalman filter on the linear noise approximation, restarted at every
count. See Fearnhead, Giagos and Sherlock (2014), "Inference for reaction networks using the linear
noise approximation", Biometrics 70, 457-466. It works on the logs of the amounts, whose covariance
P follows

    P' = A P + P A^T + D_ij / (V x_i x_j) + W

A is the Jacobian of the growth per head in the logs, D is the noise of the band, V is the number of
animals in one unit, and W is the weather's covariance per unit of time.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ode_reference.fitting.kernel import Tape, follow_rows
from ode_reference.fitting.series import Series
from ode_reference.model.expressions import Expression, Term, amount, call, number, substituted
from ode_reference.model.programs import Array
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Walk
from ode_reference.solve.equations import OFFSET, Equations, stride_for
from ode_reference.solve.integrator import TOO_VIOLENT, Unsolvable
from ode_reference.solve.well_mixed import WellMixed

NONE_TO_COUNT = "they have none of a species at a time when some were counted"

_STEPS = 30_000  # that one solution may take, and so many more for each row and each stretch:
_STEPS_A_ROW = 300


@dataclass(frozen=True)
class Noise:
    """The three sources of scatter.

    Attributes:
        scale: How many animals one unit is. It is infinite if births and deaths are left out.
        weather: The covariance that weather adds to the logs per unit of time, [species, species].
        counting: The variance of the log of a count about the truth. It may be by row and species.
    """

    scale: float
    weather: Array
    counting: float | Array


class Predictions(NamedTuple):
    """What was expected of each count. Every array has the axes (row, species).

    Attributes:
        logs: The log of the amount that was expected, from the rows before.
        variances: The variance of that log, without the error of counting.
        misses: The log of the count, less what was expected from all the counts before it, those
            of its own row too. It is NaN where no count was scored.
        miss_variances: The variance that each miss should have.
    """

    logs: Array
    variances: Array
    misses: Array
    miss_variances: Array


def curve_logs(system: System, times: Array, tolerance: float) -> Array:
    """Return the logs of the solution, [time, species], at rising times on the system's clock.

    Raises:
        Unsolvable: If the equations cannot be followed within the budget.
    """
    return _Filter(system, times, tolerance).run().logs


def predictions_of(
    system: System, series: Series, noise: Noise, tolerance: float, from_first_row: bool = True
) -> Predictions:
    """Return what the system predicts of each count, from those before it.

    Args:
        system: The rates and the timeline. The counts of a row are taken after any pulse then.
        series: The counts. A zero is taken to be anything below the series' `least_logs`.
        noise: How the counts scatter.
        tolerance: The error allowed in a step of the solver.
        from_first_row: Whether the species that were counted in the first row start afresh from
            it, in which case that row is not scored.

    Raises:
        Unsolvable: If the equations cannot be followed within the budget, or rule out a count.
    """
    return _Filter(system, series.clock, tolerance, series, noise, from_first_row).run()


class _Filter(WellMixed):
    """Follows the logs and their covariance along the timeline, and takes in each row."""

    stopped: bool = False

    def __init__(
        self,
        system: System,
        times: Array,
        tolerance: float,
        series: Series | None = None,
        noise: Noise | None = None,
        from_first_row: bool = False,
    ) -> None:
        super().__init__(system)
        shape = (len(times), len(system.start))
        self._system = system
        self._times = times
        self._tolerance = tolerance
        self._noise = noise
        self._from_first_row = from_first_row
        self._counts = series.logs_or_limits if series else np.full(shape, np.nan)
        self._is_limit = series.zeros if series else np.zeros(shape, bool)
        self._errors = np.full(shape, noise.counting if noise else 0.0)
        self._steps = _STEPS + _STEPS_A_ROW * (len(times) + len(system.stretches))
        self._results = [np.empty((4, 0, shape[1]))]  # and then those of each stretch
        self._row = 0
        self._covariance = np.zeros((shape[1], shape[1]))
        self._log_weights = self.logs  # of the amounts that the covariance is relative to

    def run(self) -> Predictions:
        """Go through all the rows, and return what was predicted of them."""
        with np.errstate(all="ignore"):
            Walk(self._system, self._times, self).run()  # type: ignore[arg-type]
        return Predictions(*np.concatenate(self._results, axis=1))

    def set_rates(self, stretch: Stretch) -> None:
        """Bring the covariance up to date with the pulses, as the band's is in `noise.py`."""
        super().set_rates(stretch)
        self._equations = Equations.of(stretch.rates, self.logs)
        if self._noise is None or not stretch.pulses:
            return
        new = self._equations.log_weights(self.logs)
        spared = 1 - self.removed
        left = np.isfinite(self.logs_before) & (spared > 0)
        kept = np.where(left, spared * np.exp(self._log_weights - new), 0.0)
        animals = np.maximum(self._noise.scale * np.exp(new), 1.0)
        gained = np.where(left, spared * self.removed * np.exp(self.logs_before - new), 0.0)
        self._covariance = self._covariance * np.outer(kept, kept) + np.diag(gained / animals)

    def advance(self, samples: Sequence[float], until: float) -> None:
        time = self.stretch.start
        last = self._row + len(samples)
        if self._from_first_row and self._row == 0 < last:
            self._start_from_first_row(time)
            time = self._times[0]
        self.stopped = last == len(self._times)
        self._follow(time, last, [] if self.stopped else [until])

    def _start_from_first_row(self, time: float) -> None:
        """Go to the first row, and there forget all that was known of the species it counted."""
        counts = self._counts[0]
        afresh = np.isfinite(counts) & ~self._is_limit[0]
        if time < self._times[0]:
            self._follow(time, 1, [], take_in=False)
        else:  # there is nowhere to go, and nothing was predicted
            self._results.append(np.full((4, 1, len(counts)), np.nan))
            self._row = 1
        self.logs = np.where(afresh, counts, self.logs)
        self._equations = Equations.of(self.stretch.rates, self.logs)
        self._covariance *= np.outer(~afresh, ~afresh)
        self._covariance += np.diag(afresh * self._errors[0])

    def _follow(self, time: float, last: int, beyond: list[float], take_in: bool = True) -> None:
        """Go from `time` through the rows before `last`, and on to any time `beyond` them."""
        equations = self._equations
        rates = self.stretch.rates
        species = len(self.logs)
        rows = slice(self._row, last)
        counts = self._counts[rows] if take_in else np.full_like(self._counts[rows], np.nan)
        state = np.array(equations.unknowns(self.logs))
        numbers = rates.numbers
        if self._noise:
            state = np.append(state, self._covariance[_upper(species)])
            numbers = numbers | _numbers_of(self._noise)
            counts = self._as_unknowns(counts, self._is_limit[rows])

        zeros = tuple(name for name, value in rates.numbers.items() if value == 0)
        tape = _tape(equations, zeros, self._noise is not None)
        results = np.full((4, len(counts), species), np.nan)
        self._steps = follow_rows(
            tape.operations,
            tape.constant,
            tape.outputs,
            tape.registers(numbers),
            state,
            np.concatenate([[time], self._times[rows], beyond]),
            np.ascontiguousarray(counts),
            np.ascontiguousarray(self._is_limit[rows]),
            self._errors[rows],
            results,
            rates.discrete,
            stride_for(rates) or rates.duration,
            self._tolerance,
            self._steps,
        )
        if self._steps < 0 or not np.isfinite(state).all():
            raise Unsolvable(TOO_VIOLENT)

        results[0] = equations.log_weights(equations.logs(results[0]))
        self._results.append(results)
        self._row = last
        if not self.stopped or not take_in:
            self._take_up(state)

    def _take_up(self, state: Array) -> None:
        """Keep the state that the kernel ended with, for the pulses and the next stretch."""
        species = len(self.logs)
        self.arrive_at(self._equations.logs(state[None])[0])
        self._log_weights = self._equations.log_weights(self.logs)
        if self._noise:
            self._covariance[_upper(species)] = state[species:]

    def _as_unknowns(self, counts: Array, is_limit: NDArray[np.bool_]) -> Array:
        """Return the logs of counts as the equations' unknowns. An absent species has none."""
        equations = self._equations
        if not all(equations.present):
            absent = np.logical_not(equations.present)
            if (np.isfinite(counts) & ~is_limit)[:, absent].any():
                raise Unsolvable(NONE_TO_COUNT)
            counts = np.where(absent, np.nan, counts)
        if any(equations.supplied):
            counts = np.where(equations.supplied, np.logaddexp(0, counts - np.log(OFFSET)), counts)
        return counts


_upper = lru_cache(maxsize=8)(np.triu_indices)


def _numbers_of(noise: Noise) -> dict[Hashable, float]:
    """Return the values of the `number` leaves that the covariance's terms have."""
    weather = noise.weather.tolist()
    pairs = combinations_with_replacement(range(len(weather)), 2)
    return {"scale": noise.scale} | {("weather", i, j): weather[i][j] for i, j in pairs}


@lru_cache(maxsize=64)
def _tape(equations: Equations, zeros: tuple[Hashable, ...], with_chance: bool) -> Tape:
    """Return the terms of the unknowns and, with chance, of their covariance's upper triangle.

    `zeros` names the numbers of the rates that are 0, whose terms are left out for speed.
    """
    terms = _next_state(equations) if equations.shape.discrete else _changes(equations)
    wanted = terms if with_chance else terms[: len(equations.species)]
    nothing: dict[Expression, Term] = {number(name): 0.0 for name in zeros}
    return Tape([substituted(term, nothing) for term in equations.in_unknowns(wanted)])


def _changes(equations: Equations) -> list[Term]:
    """Return the rate of change of the state."""
    species = equations.species
    weights = [equations.weight(i) for i in species]

    def a(i: int, j: int) -> Term:
        own_growth = equations.growth(i) if i == j else 0.0
        return equations.jacobian(i, j) * weights[j] / weights[i] - own_growth

    def change(i: int, j: int) -> Term:
        if not (equations.present[i] and equations.present[j]):
            return 0.0
        carried = (
            a(i, k) * equations.covariance(k, j) + a(j, k) * equations.covariance(i, k)
            for k in species
        )
        births_and_deaths = (
            equations.diffusion(i, j) * _noise_factor(weights[i]) * _noise_factor(weights[j])
        )
        return sum(carried, births_and_deaths + number(("weather", i, j)))

    pairs = combinations_with_replacement(species, 2)
    return [*map(equations.growth, species), *(change(i, j) for i, j in pairs)]


def _next_state(equations: Equations) -> list[Term]:
    """Return the state one step later, in discrete time. Each generation's number is Poisson."""
    species = equations.species
    amounts = [call("max", amount(i) + equations.drift(i), 0.0) for i in species]
    weights = [each + OFFSET for each in amounts]

    def f(i: int, j: int) -> Term:
        return (equations.jacobian(i, j) + float(i == j)) * equations.weight(j) / weights[i]

    def covariance(i: int, j: int) -> Term:
        pairs = product(species, species)
        carried = (f(i, k) * equations.covariance(k, m) * f(j, m) for k, m in pairs)
        births = amounts[i] * _noise_factor(weights[i]) ** 2 if i == j else 0.0
        return sum(carried, births + number(("weather", i, j)))

    unknowns = [call("log1p", each / OFFSET) for each in amounts]
    return [*unknowns, *(covariance(i, j) for i, j in combinations_with_replacement(species, 2))]


def _noise_factor(weight: Term) -> Term:
    """Return 1 / (x sqrt(V)), but hold the noise of less than one animal at that of one."""
    animals = call("max", number("scale") * weight, 1.0)
    return 1 / call("sqrt", weight * animals)
