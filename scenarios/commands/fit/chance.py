"""What the fit with chance finds: the rates, the sources of scatter, and whether it holds up.

The verdicts are reached here, and `chance_text` only puts them into words.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ode_reference.fitting.family import undetermined_among
from ode_reference.fitting.forecast import Band, forecast, forecast_times
from ode_reference.fitting.likelihood import (
    ChanceEstimates,
    ChanceFit,
    estimates_of,
    fits_with_chance,
)
from ode_reference.fitting.series import Series, subsample
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import Unsolvable
from scenarios.commands.fit.data import amounts_of, times_of
from scenarios.commands.fit.findings import FitFindings, ModelSelection
from scenarios.commands.fit.misses import MissCheck
from scenarios.counts import Counts
from scenarios.estimates import Estimate
from scenarios.progress import progress_bar

ScatterSource = Literal["births and deaths", "weather", "errors of counting", "weather or errors"]

MOST_ROWS = 20_000  # of each species, that the likelihood takes
SINGLE_FIGURES = 10  # animals

_SLIGHT = 0.2  # births and deaths are not named if they are this share of another source, or less
_GONE = 3  # last counts of zero, after which a species may well have died out
_FEW_INSIDE = 0.75  # the share of withheld counts that a band which is to be trusted holds


@dataclass(frozen=True)
class Withheld:
    """The counts after --until, which the fit never saw.

    Attributes:
        times: Their times.
        amounts: The counts, by row and species, with NaN for none.
        inside: How many of them the forecast's band holds.
    """

    times: Array
    amounts: Array
    inside: int

    @property
    def size(self) -> int:
        """How many counts there are."""
        return int(np.isfinite(self.amounts).sum())

    @property
    def refute_the_band(self) -> bool:
        """Whether far fewer of them are inside than should be."""
        return self.inside < _FEW_INSIDE * self.size


@dataclass(frozen=True)
class ChanceFindings:
    """All that was found by fitting some counts with chance.

    Attributes:
        model: The name of the model that was asked for.
        fits: The fit of every model for which there were enough counts, by its name.
        intervals: That model's values, with whatever intervals their profiles gave.
        forecast: The counts to come, if the equations could be followed that far.
        withheld: The later counts that --until left out, if there are any and a forecast too.
    """

    model: str
    fits: Mapping[str, ChanceFit]
    intervals: ChanceEstimates
    forecast: Band | None
    withheld: Withheld | None

    @property
    def fit(self) -> ChanceFit:
        """The fit of the model that was asked for."""
        return self.fits[self.model]

    @property
    def series(self) -> Series:
        """The counts that were fitted."""
        return self.fit.likelihood.series

    @property
    def scale(self) -> float | None:
        """How many animals one unit was taken to be, or None if births and deaths were left out."""
        scale = self.fit.likelihood.scale
        return scale if math.isfinite(scale) else None

    # The values

    @property
    def converged(self) -> bool:
        """Whether the search for the model that was asked for came to an end."""
        return self.fit.optimum.converged

    @property
    def undetermined(self) -> list[str]:
        """The keys that get no interval."""
        values = self.intervals.values
        return undetermined_among(values) if self.converged else list(values)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The fitted values by their keys, with a 95% interval if the counts determine them."""
        return {
            key: Estimate(interval[0]) if key in self.undetermined else Estimate(*interval)
            for key, interval in self.intervals.values.items()
        }

    @property
    def weather(self) -> Estimate:
        """The standard deviation that weather adds to a log in one unit of time."""
        return Estimate(*self.intervals.weather[: 3 if self.converged else 1])

    @property
    def counting_error(self) -> Estimate:
        """The standard deviation of the log of a count about the truth."""
        return Estimate(*self.intervals.counting_error[: 3 if self.converged else 1])

    # The models

    @property
    def selection(self) -> ModelSelection:
        """The comparison of the models."""
        return ModelSelection({model: fit.aicc for model, fit in self.fits.items()})

    @property
    def preferred(self) -> str | None:
        """The model that the counts support, or None if a search did not converge."""
        return None if self.unfinished else self.selection.preferred

    @property
    def is_beaten(self) -> bool:
        """Whether the model that was asked for is clearly worse than a larger one."""
        order = list(self.fits)
        return order.index(self.preferred or self.model) > order.index(self.model)

    @property
    def preferred_is_doubtful(self) -> bool:
        """Whether even that model's misses cast doubt on it."""
        return MissCheck(self.fits[self.selection.preferred]).casts_doubt

    @property
    def unfinished(self) -> list[str]:
        """The models whose searches did not converge."""
        return [model for model, fit in self.fits.items() if not fit.optimum.converged]

    # The scatter

    @cached_property
    def births_and_deaths(self) -> float:
        """The standard deviation that they alone typically add to a log between two rows."""
        calm = self.fit.optimum.coordinates.copy()
        calm[-2:] = 0
        with suppress(Unsolvable):
            variances = self.fit.likelihood.predictions(calm).variances
            return math.sqrt(max(np.median(variances[1:][self.series.counted[1:]]), 0))
        return math.nan

    @cached_property
    def sources(self) -> list[ScatterSource]:
        """The sources of scatter that the counts show, or that must be there."""
        others = max(self.weather.value * math.sqrt(self.series.step), self.counting_error.value)
        matter = self.scale and not self.births_and_deaths <= _SLIGHT * others
        sources: list[ScatterSource] = ["births and deaths"] if matter else []
        if self.weather.low > 0:
            sources.append("weather")
        if self.counting_error.low > 0:
            sources.append("errors of counting")
        neither = not (self.weather.low > 0 or self.counting_error.low > 0)
        if neither and self.fit.needs_more_than_births_and_deaths():
            sources.append("weather or errors")
        return sources

    @property
    def single_figures(self) -> int:
        """How many counts are of fewer than ten animals. Where that is unknown, only zeros are."""
        few = self.series.logs_or_limits < math.log((SINGLE_FIGURES - 1e-6) / (self.scale or 1e300))
        return int((few | self.series.zeros).sum())

    @property
    def vanished(self) -> list[int]:
        """The species whose last few counts are all zero."""
        made = self.series.counted | self.series.zeros
        return [i for i in self.series.species if self.series.zeros[made[:, i], i][-_GONE:].all()]

    # The misses

    @cached_property
    def misses(self) -> MissCheck:
        """The misses of the model that was asked for."""
        return MissCheck(self.fit)


@dataclass(frozen=True)
class ForecastDoubts:
    """The reasons not to trust a forecast.

    Attributes:
        model: Whether the model is beaten by another, or its misses cast doubt on it.
        undetermined: The undetermined keys that it may depend on.
        vanished: The species that may have died out, by their indices.
        refuted: Whether its band misses many of the counts that were withheld.
    """

    model: bool
    undetermined: list[str]
    vanished: list[int]
    refuted: bool

    def __bool__(self) -> bool:
        return any(vars(self).values())


def forecast_doubts(findings: ChanceFindings, start_keys: list[str]) -> ForecastDoubts:
    """Return the reasons not to trust the forecast. A counted species' start is long forgotten."""
    forgotten = [start_keys[species] for species in findings.series.species]
    return ForecastDoubts(
        model=findings.is_beaten or findings.misses.casts_doubt,
        undetermined=[key for key in findings.undetermined if key not in forgotten],
        vanished=findings.vanished,
        refuted=bool(findings.withheld and findings.withheld.refute_the_band),
    )


def fit_with_chance(
    curves: FitFindings, scale: float | None, later: Counts | None, quiet: bool
) -> ChanceFindings | None:
    """Fit with chance every model that has a curve.

    Args:
        curves: What the fit of curves found.
        scale: How many animals one unit is, or None to leave births and deaths out.
        later: The rows after those that were fitted, if there are any.
        quiet: Whether to show no progress.

    Returns:
        None if the counts are too few for the model that was asked for.

    Raises:
        Unsolvable: If the equations cannot be solved.
    """
    problem = curves.problem
    series = problem.series.subsampled(MOST_ROWS)
    starts = list(curves.fits.values())
    with progress_bar("Fitting with chance", len(starts) + 2, quiet) as advance:
        fits = fits_with_chance(starts, series, scale or math.inf, problem.climate, advance)
        if problem.model not in fits:
            return None
        fit = fits[problem.model]
        intervals = estimates_of(fit, lambda share: advance(2 * share))

    band = withheld = None
    if fit.optimum.converged:
        with suppress(Unsolvable):
            band, withheld = _forecast(fit, later, problem.keys, problem.scenario.is_discrete)
    return ChanceFindings(problem.model, fits, intervals, band, withheld)


def _forecast(
    fit: ChanceFit, later: Counts | None, keys: list[str], in_steps: bool
) -> tuple[Band, Withheld | None]:
    """Return the forecast for the times of the later rows or, if there are none, for more steps."""
    series = fit.likelihood.series
    if later is None:
        return forecast(fit, forecast_times(series, in_steps)), None
    rows = subsample(len(later.table), MOST_ROWS)
    amounts = amounts_of(later, keys)[rows]
    band = forecast(fit, times_of(later)[rows])
    highest = np.where(amounts <= 0, np.exp(series.least_logs), amounts)  # that a zero stands for
    inside = (band.low <= highest) & (amounts <= band.high)
    return band, Withheld(band.times, amounts, int(inside.sum()))


def summary_of(findings: ChanceFindings, keys: list[str]) -> dict[str, Any]:
    """Return the findings as summary.json has them under `chance`. `keys` names the species."""
    delta_aicc = findings.selection.delta_aicc
    withheld = findings.withheld
    return {
        "estimates": findings.estimates,
        "undetermined": findings.undetermined,
        "log_likelihood": findings.fit.log_likelihood,
        "counts": findings.fit.counts,
        "scale": findings.scale,
        "counting_error": findings.counting_error,
        "weather": findings.weather,
        "settled": findings.converged,
        "models": [
            {
                "model": model,
                "log_likelihood": fit.log_likelihood,
                "aicc": fit.aicc,
                "delta_aicc": delta_aicc[model],
                "settled": fit.optimum.converged,
            }
            for model, fit in findings.fits.items()
        ],
        "single_figures": findings.single_figures,
        "flaws": [
            {
                "code": flaw.code,
                "species": None if flaw.species is None else keys[flaw.species],
            }
            for flaw in findings.misses.flaws
        ],
        "withheld": withheld and {"counts": withheld.size, "inside": withheld.inside},
    }
