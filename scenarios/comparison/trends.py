"""What a series of estimates says as a whole: its slope, and where it crosses a level."""

import math
from collections.abc import Sequence

import numpy as np

from scenarios.comparison.estimates import Estimate, Z


def power_law(x: Sequence[float], estimates: Sequence[Estimate]) -> Estimate:
    """The slope of log value against log x, weighting each independent estimate by its interval."""
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates]).T
    if not (np.all(value > 0) and np.all(high > low) and np.isfinite(high).all()):
        return Estimate()
    errors = (high - low) / (2 * Z * value)
    line, covariance = np.polyfit(np.log(x), np.log(value), 1, w=1 / errors, cov="unscaled")
    slope, margin = float(line[0]), Z * math.sqrt(covariance[0, 0])
    return Estimate(slope, slope - margin, slope + margin)


def crossing(x: Sequence[float], y: Sequence[float], level: float) -> float:
    """Where y, as straight lines between its points, last rises through `level`; else NaN."""
    under = [index for index, value in enumerate(y) if not value >= level]
    if not under or under[-1] == len(y) - 1:
        return math.nan
    i = under[-1]
    return x[i] + (x[i + 1] - x[i]) * (level - y[i]) / (y[i + 1] - y[i])


def crossing_of(x: Sequence[float], estimates: Sequence[Estimate], level: float) -> Estimate:
    """The interval runs from where the upper ends cross to where the lower ends do."""
    sides = ([getattr(each, side) for each in estimates] for side in ("value", "high", "low"))
    return Estimate(*(crossing(x, y, level) for y in sides))
