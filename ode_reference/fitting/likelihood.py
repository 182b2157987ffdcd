"""Fit a model by a likelihood that allows for births and deaths, weather and errors of counting.

Each count is scored against what `filtering` predicts from the counts before it. The coordinates
are those of the model, and then the variances of the weather and of the error of counting. The
noise of births and deaths follows from the rates, and has no value of its own.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from ode_reference.fitting.family import Interval, ModelFamily
from ode_reference.fitting.filtering import Noise, Predictions, predictions_of
from ode_reference.fitting.least_squares import CurveFit, aicc_penalty
from ode_reference.fitting.search import (
    Misses,
    Objective,
    Optimum,
    SearchStage,
    minimise,
    profile_end,
)
from ode_reference.fitting.series import SEARCH_ROWS, Series, dominant_frequencies
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import TOO_VIOLENT, Unsolvable

LEAST_ERROR = 1e-3  # of counting, so that counts which lie on a curve have a finite likelihood
TOLERANCE = 1e-7

_WEATHER = -2  # the places of the two variances among the coordinates
_COUNTING = -1
_VARIANCE_UNIT = 0.01  # of both, over the usual time between two rows
_MOST_VARIANCE = 2_500  # in those units: a standard deviation of 5 in the log
_STARTS = 3  # of the guesses, from which a search is made
_FEWEST_ROWS = 200  # that the coarse search uses of a long table,
_ROWS_A_CYCLE = 12  # or so many for each of its cycles
_LEAST_FREEDOM = 5  # where the weather is put at 0, Satterthwaite's number falls far too low
_PROFILED_COUNTS = 1_000  # with more, the likelihood of a rate is as good as quadratic

_COARSE = SearchStage(steps=12, tolerance=1e-6, least_gain=1e-3)
_FINAL = SearchStage(steps=200, tolerance=TOLERANCE, least_gain=1e-6)
_PROFILE = SearchStage(steps=25, tolerance=TOLERANCE, least_gain=2e-4)


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of one model for some counts.

    Attributes:
        family: The model.
        series: The counts.
        scale: How many animals one unit is, or infinity to leave births and deaths out.
        climate: The weather's covariance between the species, for a weather of 1.
        step: The usual time between two rows, over which the weather's coordinate is measured.
    """

    family: ModelFamily
    series: Series
    scale: float
    climate: Array
    step: float

    def weather_at(self, coordinate: float) -> float:
        """Return the standard deviation that weather adds to a log in one unit of time."""
        return math.sqrt(_VARIANCE_UNIT * max(coordinate, 0.0) / self.step)

    def counting_error_at(self, coordinate: float) -> float:
        """Return the standard deviation of the log of a count about the truth."""
        return math.sqrt(_VARIANCE_UNIT * max(coordinate, 0.0))

    def noise_at(self, coordinates: Array) -> Noise:
        """Return the three sources of scatter, at some coordinates."""
        weather = self.weather_at(coordinates[_WEATHER]) ** 2 * self.climate
        counting = self.counting_error_at(coordinates[_COUNTING]) ** 2 + LEAST_ERROR**2
        return Noise(self.scale, weather, counting)

    def predictions(
        self, coordinates: Array, tolerance: float = TOLERANCE, from_first_row: bool = True
    ) -> Predictions:
        """Return what is predicted of each count, at some coordinates."""
        system = self.family.system_at(coordinates[:_WEATHER])
        noise = self.noise_at(coordinates)
        return predictions_of(system, self.series, noise, tolerance, from_first_row)

    def objective(self, from_first_row: bool = True) -> Objective:
        """Return minus the log likelihood, for a search of all the coordinates."""
        scored = self.series.counted | self.series.zeros
        scored[0] &= not from_first_row

        def misses(coordinates: Array, tolerance: float) -> Misses:
            ahead = self.predictions(coordinates, tolerance, from_first_row)
            variances = ahead.miss_variances[scored]
            is_certain = np.isnan(variances) & self.series.zeros[scored]  # none, of none at all
            values = np.where(is_certain, 0.0, ahead.misses[scored])
            return Misses(values, np.where(is_certain, 1.0, variances))

        low, high = self.family.bounds
        return Objective(
            misses,
            np.append(low, [0.0, 0.0]),
            np.append(high, [_MOST_VARIANCE, _MOST_VARIANCE]),
            [*self.family.is_log, False, False],
        )


def scored_counts(series: Series) -> int:
    """Return how many counts the likelihood scores: all but those of the first row."""
    return int((series.counted | series.zeros)[1:].sum())


@dataclass(frozen=True)
class ChanceFit:
    """The fit of one model with chance.

    Attributes:
        likelihood: The model, the counts and what is assumed of their scatter.
        objective: What was made least. Starts that the first row replaces are fixed in it.
        optimum: Where the search ended.
    """

    likelihood: Likelihood
    objective: Objective
    optimum: Optimum

    @property
    def counts(self) -> int:
        """How many counts were scored."""
        return scored_counts(self.likelihood.series)

    @property
    def values_fitted(self) -> int:
        """How many values were fitted, with the weather and the error of counting."""
        return len(self.objective.free)

    @property
    def log_likelihood(self) -> float:
        """The log of the density of the counts' logs. A zero has a chance in place of a density."""
        densities = int(self.likelihood.series.counted[1:].sum())
        return -self.optimum.cost - densities * math.log(2 * math.pi) / 2

    @property
    def aicc(self) -> float:
        """Akaike's information criterion with the correction for small samples. Lower is better."""
        return -2 * self.log_likelihood + aicc_penalty(self.counts, self.values_fitted)

    @property
    def degrees_of_freedom(self) -> int:
        """The counts that are left to measure the scatter, once the model's values are fitted."""
        return self.counts - (self.values_fitted - 2)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the coordinates, from Fisher's information."""
        return self.objective.covariance(self.optimum.coordinates, TOLERANCE)

    @cached_property
    def predictions(self) -> Predictions:
        """What the fitted model predicts of each count."""
        return self.likelihood.predictions(self.optimum.coordinates)

    @property
    def noise(self) -> Noise:
        """The fitted sources of scatter."""
        return self.likelihood.noise_at(self.optimum.coordinates)

    @cached_property
    def rises(self) -> Array:
        """For each coordinate, the fall in the log likelihood that ends its 95% interval.

        With many counts it is 1.92. But how sure a rate is depends on the scatter, which is itself
        only estimated, and often loosely, since weather and error can pass for each other. So each
        rate gets the fall that would be exact for a linear regression with the degrees of freedom
        of Satterthwaite (1946), "An approximate distribution of estimates of variance components",
        Biometrics Bulletin 2, 110-114.
        """
        variances = self.covariance.diagonal()
        slopes = np.zeros((len(variances), 2))  # of those variances, in the two of the scatter
        for source in (_WEATHER, _COUNTING):
            moved = self.optimum.coordinates.copy()
            step = min(math.sqrt(variances[source]), _MOST_VARIANCE)
            moved[source] += step
            with suppress(Unsolvable):
                changed = self.objective.covariance(moved, TOLERANCE).diagonal()
                slopes[:, source] = (changed - variances) / step
        with np.errstate(all="ignore"):
            shares = slopes / variances[:, None]
            doubt = np.sum(shares @ self.covariance[_WEATHER:, _WEATHER:] * shares, axis=1)
            freedom = np.fmin(np.maximum(2 / doubt, _LEAST_FREEDOM), self.degrees_of_freedom)
        freedom[_WEATHER:] = self.degrees_of_freedom
        observations = np.maximum(freedom * self.counts / self.degrees_of_freedom, freedom + 1)
        rises: Array = observations * np.log1p(special.stdtrit(freedom, 0.975) ** 2 / freedom) / 2
        return rises

    def needs_more_than_births_and_deaths(self) -> bool:
        """Return whether the counts rule out that there is neither weather nor any error."""
        calm = np.append(self.optimum.coordinates[:_WEATHER], [0.0, 0.0])
        without = minimise(self.objective.holding([_WEATHER, _COUNTING], calm), calm, _PROFILE)
        return bool(without.cost - self.optimum.cost > self.rises[_WEATHER])


def fits_with_chance(
    curves: Sequence[CurveFit],
    series: Series,
    scale: float,
    climate: Array,
    advance: Callable[[float], None] = lambda _: None,
) -> dict[str, ChanceFit]:
    """Return the fit with chance of each model that has counts enough, by its name.

    Args:
        curves: The models' curves, to start from. Each model is nested in the next.
        series: The counts.
        scale: As for a `Likelihood`.
        climate: Likewise.
        advance: It is called with each piece of progress. The pieces of a model add up to 1.

    Raises:
        Unsolvable: If a model's equations cannot be solved from any of its guesses.
    """
    fits = {}
    simpler: Optimum | None = None
    cycles = dominant_frequencies(series.subsampled(SEARCH_ROWS), 1)[0]
    sample = series.subsampled(int(np.clip(_ROWS_A_CYCLE * cycles, _FEWEST_ROWS, SEARCH_ROWS)))
    for curve in curves:
        likelihood = Likelihood(curve.family, series, scale, climate, series.step)
        first = curve.optimum.coordinates
        held = [*curve.family.only_starts(first, series.counted[0].tolist()), False, False]
        if scored_counts(series) < held.count(False) + 2:
            break
        holding = np.append(first, [0.0, 0.0])
        objective = likelihood.objective().holding(held, holding)
        quicker = replace(likelihood, series=sample).objective().holding(held, holding)
        inherited = [_extended(curve.family, simpler)] if simpler else []
        starts = [_multistart(quicker, curve, inherited, advance).coordinates, *inherited]
        start = min(starts, key=partial(objective.cost_at, tolerance=TOLERANCE))
        best = minimise(objective, start, _FINAL)
        if math.isinf(best.cost):
            raise best.failure or Unsolvable(TOO_VIOLENT)
        fits[curve.family.name] = ChanceFit(likelihood, objective, best)
        simpler = best
        advance(0.4)
    return fits


def _extended(family: ModelFamily, simpler: Optimum) -> Array:
    """Return the coordinates at which a family is the optimum of a simpler one."""
    rates, noise = np.split(simpler.coordinates, [_WEATHER])
    return np.append(family.extended(rates), noise)


def _multistart(
    objective: Objective, curve: CurveFit, inherited: list[Array], advance: Callable[[float], None]
) -> Optimum:
    """Search coarsely from the curve, from the best of its guesses and from a simpler model.

    Scatter that is all weather and scatter that is all error are often two separate optima. So the
    leader is then tried with each.
    """

    def with_likeliest_noise(coordinates: Array) -> tuple[float, Array]:
        starts = [np.append(coordinates, [size, size]) for size in (0.1, 3.0, 100.0)]
        costs = [objective.cost_at(start, _COARSE.tolerance) for start in starts]
        return min(costs), starts[int(np.argmin(costs))]

    distinct = {guess.coordinates.tobytes(): guess.coordinates for guess in curve.guesses}
    ranked = sorted(map(with_likeliest_noise, distinct.values()), key=lambda pair: pair[0])
    starts = [start for _, start in [with_likeliest_noise(curve.optimum.coordinates), *ranked]]
    optima = [minimise(objective, start, _COARSE) for start in starts[:_STARTS] + inherited]
    advance(0.4)

    rates, noise = np.split(min(optima, key=lambda each: each.cost).coordinates, [_WEATHER])
    for shares in ([1.0, 0.0], [0.0, 1.0]):
        start = np.append(rates, noise.sum() * np.array(shares))
        optima.append(minimise(objective, start, _COARSE))
    advance(0.2)
    return min(optima, key=lambda each: each.cost)


# The intervals


@dataclass(frozen=True)
class ChanceEstimates:
    """The fitted values with their 95% intervals, in the units of the data.

    Attributes:
        values: Those of the model, by their keys.
        weather: The standard deviation that weather adds to a log in one unit of time.
        counting_error: The standard deviation of the log of a count about the truth.
    """

    values: dict[str, Interval]
    weather: Interval
    counting_error: Interval


def estimates_of(
    fit: ChanceFit, advance: Callable[[float], None] = lambda _: None
) -> ChanceEstimates:
    """Return a fit's values, with intervals from the profile of the likelihood.

    A profile follows a ridge on which two values make up for each other, and respects a bound. See
    Venzon and Moolgavkar (1988), "A method for computing profile-likelihood-based confidence
    intervals", Applied Statistics 37, 87-94.

    Args:
        fit: The fit.
        advance: It is called with each piece of progress. The pieces add up to 1.
    """
    likelihood = fit.likelihood
    best = fit.optimum.coordinates
    spans = np.column_stack([best, best, best])  # the best of each coordinate, and its two ends
    for index in fit.objective.free:
        spans[index, 1:] = _ends(fit, index)
        advance(1 / fit.values_fitted)
    starts = [index for index in range(len(best)) if index not in fit.objective.free]
    if starts:
        spans[starts] = _smoothed_starts(fit, starts, most_error=spans[_COUNTING, 2])

    pairs = zip(likelihood.family.parameters, spans[:_WEATHER], strict=True)
    weather, least_weather, most_weather = map(likelihood.weather_at, spans[_WEATHER])
    error, least_error, most_error = map(likelihood.counting_error_at, spans[_COUNTING])
    return ChanceEstimates(
        {parameter.key: parameter.interval(*span) for parameter, span in pairs},
        (weather, least_weather, most_weather),
        (error, least_error, most_error),
    )


def _ends(fit: ChanceFit, index: int) -> tuple[float, float]:
    """Return the lower and the upper end of one coordinate's interval."""
    objective = fit.objective
    rise = fit.rises[index]
    move = fit.covariance[index] * math.sqrt(2 * rise / fit.covariance[index, index])
    if fit.counts > _PROFILED_COUNTS and objective.is_log[index] and move[index] < 0.1:
        best = fit.optimum.coordinates[index]
        return best - move[index], best + move[index]
    stage = replace(_PROFILE, least_gain=_PROFILE.least_gain * min(50 / fit.counts, 1))
    lower = profile_end(objective, fit.optimum, index, -move, rise, stage)
    upper = profile_end(objective, fit.optimum, index, move, rise, stage)
    return lower, upper


def _smoothed_starts(fit: ChanceFit, starts: list[int], most_error: float) -> Array:
    """Return the starts that all the counts point to, each with the two ends of its interval.

    The first row only stands in for them, and has its error like any other. Their intervals go by
    the greatest error of counting that the counts allow, since the best one may be none.
    """
    whole = fit.likelihood.objective(from_first_row=False)
    fitted = fit.optimum.coordinates
    best = minimise(whole.holding(fit.objective.free, fitted), fitted, _FINAL)
    place = best.coordinates.copy()
    place[_COUNTING] = min(most_error, _MOST_VARIANCE)
    margins = np.full(len(starts), np.inf)
    if math.isfinite(whole.cost_at(place, TOLERANCE)):
        covariance = whole.holding([_WEATHER, _COUNTING], place).covariance(place, TOLERANCE)
        margins = special.ndtri(0.975) * np.sqrt(covariance.diagonal()[starts])
    return np.column_stack([place[starts], place[starts] - margins, place[starts] + margins])
