"""The counts that a fit with chance expects after the last one, and the band that should hold them.

The filter simply goes on with nothing to take in. To its own variance are added the error of
counting and, to first order, the doubt about the fitted rates.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ode_reference.fitting.filtering import Predictions, predictions_of
from ode_reference.fitting.likelihood import TOLERANCE, ChanceFit
from ode_reference.fitting.series import Series
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import LARGEST_LOG

_HORIZON = 0.25  # as a share of the time that was fitted
_MOST_ROWS = 500
_NUDGE = 1e-5  # of a coordinate, for a derivative


class Band(NamedTuple):
    """Expected counts with their 95% band, in the units of the data, by time and species."""

    times: Array
    amounts: Array
    low: Array
    high: Array


def band_of(times: Array, logs: Array, margins: Array) -> Band:
    """Return the band that reaches so far to each side of some logs."""
    ends = np.minimum([logs, logs - margins, logs + margins], LARGEST_LOG)
    return Band(times, *np.exp(ends))


def one_step_band(fit: ChanceFit) -> Band:
    """Return what was predicted of each row after the first, from the rows before it."""
    ahead = fit.predictions
    margins = special.ndtri(0.975) * np.sqrt(ahead.variances.clip(0) + fit.noise.counting)
    return band_of(fit.likelihood.series.clock[1:], ahead.logs[1:], margins[1:])


def forecast_times(series: Series, in_steps: bool) -> Array:
    """Return times that go on as the rows do, for a quarter as long, or in whole steps."""
    horizon = _HORIZON * series.duration
    step = series.step * math.ceil(horizon / series.step / _MOST_ROWS)
    step = max(round(step), 1) if in_steps else float(f"{step:.6g}")
    times: Array = series.clock[-1] + step * np.arange(1, max(round(horizon / step), 1) + 1)
    return times


def forecast(fit: ChanceFit, times: Array) -> Band:
    """Return the forecast for rising times after the last row.

    Raises:
        Unsolvable: If the equations cannot be followed so far.
    """
    likelihood = fit.likelihood
    series = likelihood.series.continued(times)
    later = slice(-len(times), None)
    best = fit.optimum.coordinates[: len(likelihood.family.parameters)]

    def predictions_at(coordinates: Array) -> Predictions:
        system = likelihood.family.system_at(coordinates)
        longer = replace(system, duration=max(system.duration, times[-1] - system.origin))
        return predictions_of(longer, series, fit.noise, TOLERANCE)

    ahead = predictions_at(best)
    logs = ahead.logs[later]
    free = [index for index in fit.objective.free if index < len(best)]
    slopes = np.zeros((*logs.shape, len(free)))
    for column, index in enumerate(free):
        moved = best.copy()
        moved[index] += _NUDGE
        if likelihood.family.system_with(likelihood.family.values_at(moved)) is not None:
            with np.errstate(invalid="ignore"):  # an absent species stays so
                slopes[..., column] = np.nan_to_num(predictions_at(moved).logs[later] - logs)
    slopes /= _NUDGE

    # A direction that the counts say nothing of is given the doubt of a factor of 10, not infinity.
    misses = fit.objective.misses(fit.optimum.coordinates, TOLERANCE)
    of_misses = fit.objective.slopes(fit.optimum.coordinates, misses, TOLERANCE)[:, : len(free)]
    information = of_misses.T @ of_misses + np.eye(len(free)) / math.log(10) ** 2
    doubt = np.einsum("tsi,ij,tsj->ts", slopes, np.linalg.pinv(information), slopes)

    variances = ahead.variances[later].clip(0) + fit.noise.counting + doubt
    freedom = fit.degrees_of_freedom
    margins = special.stdtrit(freedom, 0.975) * np.sqrt(variances * fit.counts / freedom)
    return band_of(times, logs, margins)
