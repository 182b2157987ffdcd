"""Fit one curve to the logs of the counts by least squares, and say how sure the fit is.

This takes every residual for an independent log-normal error of counting. The search is a
multi-start: every initial guess is improved a little, and the few that lead are followed to the
end.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ode_reference.fitting.family import InitialGuess, Interval, ModelFamily, undetermined_among
from ode_reference.fitting.filtering import NONE_TO_COUNT, curve_logs
from ode_reference.fitting.search import Misses, Objective, Optimum, SearchStage, least_squares
from ode_reference.fitting.series import SEARCH_ROWS, Series
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import TOO_VIOLENT, Unsolvable

MOST_CYCLES = 200  # that the search is made for

_FINALISTS = 3
_ROUNDING_ERROR = 1e-5  # residuals below this, on the log scale, are no evidence
_SAME_RSS = 1e-7  # sums of squares that differ by less than this share are taken to be equal

_COARSE = SearchStage(steps=12, tolerance=1e-6, least_gain=1e-3)
_FINE = SearchStage(steps=60, tolerance=1e-7, least_gain=1e-5)
_FINAL = SearchStage(steps=60, tolerance=1e-10, least_gain=1e-9)


@dataclass(frozen=True)
class CurveFit:
    """The least-squares fit of one model.

    Attributes:
        family: The model.
        series: The counts that were fitted.
        optimum: Where the search ended.
        guesses: Where it began.
        estimates: Each free value and the two ends of its 95% interval, in the units of the data,
            by its key in a scenario.
        residuals: log(count / curve), with axes (row, species). It is NaN where there is no count.
    """

    family: ModelFamily
    series: Series
    optimum: Optimum
    guesses: Sequence[InitialGuess]
    estimates: dict[str, Interval]
    residuals: Array

    @property
    def rss(self) -> float:
        """The residual sum of squares."""
        return float(np.nansum(self.residuals**2))

    @property
    def aicc(self) -> float:
        """Akaike's information criterion with the correction for small samples. Lower is better.

        The variance of the errors counts as one more parameter, and terms that are the same for
        every model are left out.
        """
        n = self.series.size
        variance = max(self.rss / n, _ROUNDING_ERROR**2)
        return n * math.log(variance) + aicc_penalty(n, len(self.estimates) + 1)

    @property
    def undetermined(self) -> list[str]:
        """The keys whose intervals reach zero or infinity, or are too wide to be of use."""
        return undetermined_among(self.estimates)

    @property
    def r_squared(self) -> Array:
        """Each counted species' R squared on the log scale: 1 is perfect, and 0 is a level line."""
        species = self.series.species
        mean_square = np.nanmean(self.residuals[:, species] ** 2, axis=0)
        shares: Array = 1 - mean_square / np.nanvar(self.series.logs[:, species], axis=0)
        return shares

    @property
    def autocorrelation(self) -> Array:
        """Each counted species' correlation between one residual and the next."""
        correlations = []
        for column in self.residuals.T[self.series.species]:
            residuals = column[~np.isnan(column)]
            sum_of_squares = residuals @ residuals + len(residuals) * _ROUNDING_ERROR**2
            correlations.append(residuals[1:] @ residuals[:-1] / sum_of_squares)
        return np.array(correlations)

    @property
    def autocorrelated(self) -> bool:
        """Whether a species' autocorrelation passes 2 / sqrt(n), as chance does once in 40."""
        counts = self.series.counted.sum(axis=0)[self.series.species]
        return bool((self.autocorrelation > 2 / np.sqrt(counts)).any())

    def amounts_at(self, times: Array) -> Array:
        """Return the fitted curves, with axes (time, species). All is in the units of the data."""
        system = self.family.system_at(self.optimum.coordinates)
        logs = curve_logs(system, times, _FINAL.tolerance)
        return np.exp(np.minimum(logs, 700))  # exp(710) overflows


def aicc_penalty(counts: int, values: int) -> float:
    """Return what AICc charges for fitting so many values to so many counts.

    See Hurvich and Tsai (1989), "Regression and time series model selection in small samples",
    Biometrika 76, 297-307.
    """
    return 2 * values * counts / (counts - values - 1)


def fewest_counts(free: int) -> int:
    """Return the fewest counts, of all species together, that so many free values need."""
    return free + 3


def fit_curves(
    series: Series,
    families: Sequence[ModelFamily],
    advance: Callable[[float], None] = lambda _: None,
) -> dict[str, CurveFit]:
    """Return the fit of each model, by its name.

    Each model also starts from the one before it, so it never fits worse than that one.

    Args:
        series: The counts.
        families: The models, each of which is nested in the next.
        advance: It is called with each piece of progress. The pieces of a model add up to 1.

    Raises:
        Unsolvable: If a model's equations cannot be solved from any of its guesses.
    """
    sample = series.subsampled(SEARCH_ROWS)
    fits = {}
    simpler: list[Optimum] = []  # of the model before, the best first
    for family in families:
        guesses = list(family.guesses(family, [optimum.coordinates for optimum in simpler]))
        finalists = _multistart(sample, family, guesses, advance)
        leader = min(finalists, key=lambda optimum: optimum.cost)
        best = _polish(series, family, leader.coordinates)
        if simpler and best.cost > simpler[0].cost * (1 - _SAME_RSS):
            best = replace(simpler[0], coordinates=family.extended(simpler[0].coordinates))
        if math.isinf(best.cost):
            raise best.failure or Unsolvable(TOO_VIOLENT)
        fits[family.name] = CurveFit(
            family, series, best, guesses, *_estimates_and_residuals(family, series, best)
        )
        simpler = [best, *_distinct_leaders(finalists)[1:]]
        advance(0.5 - 0.1 * len(finalists))
    return fits


def _objective(series: Series, family: ModelFamily) -> Objective:
    counted = series.counted
    logs = series.logs_or_limits[counted]
    ones = np.ones(len(logs))

    def misses(coordinates: Array, tolerance: float) -> Misses:
        curve = curve_logs(family.system_at(coordinates), series.clock, tolerance)[counted]
        if np.isinf(curve).any():
            raise Unsolvable(NONE_TO_COUNT)
        return Misses(logs - curve, ones)

    return Objective(misses, *family.bounds, family.is_log)


def _multistart(
    series: Series,
    family: ModelFamily,
    guesses: Sequence[InitialGuess],
    advance: Callable[[float], None],
) -> list[Optimum]:
    """Improve every guess coarsely, and return the leaders after improving them further."""
    coarse = []
    for guess in guesses:
        coarse.append(_minimise_in_growing_windows(series, family, guess))
        advance(0.5 / len(guesses))
    finalists = []
    for leader in _distinct_leaders(coarse):
        finalists.append(least_squares(_objective(series, family), leader.coordinates, _FINE))
        advance(0.1)
    return finalists


def _minimise_in_growing_windows(
    series: Series, family: ModelFamily, guess: InitialGuess
) -> Optimum:
    """Fit the guess's window, then twice as much, and so on, so that the curve stays in step."""
    coordinates = guess.coordinates
    rows = max(int(np.searchsorted(series.times, guess.window)), len(coordinates), 3)
    while 1.3 * rows < len(series.times):
        window = series.rows(slice(rows))
        if window.size > len(coordinates):
            coordinates = least_squares(
                _objective(window, family), coordinates, _COARSE
            ).coordinates
        rows *= 2
    return least_squares(_objective(series, family), coordinates, _COARSE)


def _distinct_leaders(optima: Sequence[Optimum]) -> list[Optimum]:
    """Return the best few, without those that reached the same minimum or are far behind."""
    leaders: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: optimum.cost):
        if not leaders or leaders[-1].cost * 1.002 < optimum.cost < 3 * leaders[0].cost:
            leaders.append(optimum)
    return leaders[:_FINALISTS]


def _polish(series: Series, family: ModelFamily, start: Array) -> Optimum:
    """Return the optimum near `start`, to full precision and for every row."""
    objective = _objective(series, family)
    best = least_squares(_objective(series.subsampled(SEARCH_ROWS), family), start, _FINAL)
    if len(series.times) > SEARCH_ROWS:
        best = least_squares(objective, best.coordinates, _FINAL)
    # The search only creeps towards a bound, so each coordinate that may be 0 is also tried there.
    for index in np.flatnonzero(np.logical_not(family.is_log)):
        coordinates = best.coordinates.copy()
        coordinates[index] = 0
        cost = objective.cost_at(coordinates, _FINAL.tolerance)
        if cost <= best.cost * (1 + _SAME_RSS) < math.inf:
            best = Optimum(coordinates, cost, best.converged)
    return best


def _estimates_and_residuals(
    family: ModelFamily, series: Series, optimum: Optimum
) -> tuple[dict[str, Interval], Array]:
    """Return the values at an optimum, with Wald intervals from Student's t, and the residuals.

    The covariance of the coordinates is s^2 (S^T S)^-1, where s^2 is the residual variance and S
    holds the sensitivities. This is the linear approximation of Bates and Watts (1988), Nonlinear
    Regression Analysis and Its Applications, Wiley.
    """
    objective = _objective(series, family)
    best = optimum.coordinates
    residuals = np.full(series.logs.shape, np.nan)
    residuals[series.counted] = objective.misses(best, _FINAL.tolerance).values
    degrees_of_freedom = series.size - len(best)
    residual_sd = max(math.sqrt(np.nansum(residuals**2) / degrees_of_freedom), _ROUNDING_ERROR)
    margins = residual_sd * np.sqrt(objective.covariance(best, _FINAL.tolerance).diagonal())
    margins *= special.stdtrit(degrees_of_freedom, 0.975)

    at_bound = np.minimum(best - objective.low, objective.high - best) < 0.01
    margins[at_bound & objective.is_log] = np.inf  # the bound chose these, and not the counts
    estimates = {
        parameter.key: parameter.interval(value, value - margin, value + margin)
        for parameter, value, margin in zip(family.parameters, best, margins, strict=True)
    }
    return estimates, residuals
