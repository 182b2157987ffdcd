"""Do the misses of a fit with chance look like chance, and is the model better than none?

If the model is right, each count's miss from its prediction, in its own standard deviations, is an
independent normal number. That is tested for each species.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from ode_reference.fitting.likelihood import LEAST_ERROR, ChanceFit
from ode_reference.model.programs import Array

LEAST_SKILL = 0.1  # the share of a naive guess's squared misses that a model should remove

_FALSE_ALARMS = 0.05  # the chance that a true model fails any of the tests
_FEWEST_TO_CHECK = 8  # misses of a species


@dataclass(frozen=True)
class Flaw:
    """One way in which the misses do not look like chance.

    Attributes:
        code: They come in "runs", have a "bias" to one side, include an "outlier", or are
            "too-smooth" for so few animals.
        species: The index of the species, or None if it is of all together.
        value: For "runs", the correlation of one miss with the next. For "bias" and "outlier", the
            mean and the miss in standard deviations. For "too-smooth", their size as a share of
            what was expected.
        time: The time of an outlier.
    """

    code: Literal["runs", "bias", "outlier", "too-smooth"]
    species: int | None
    value: float
    time: float = math.nan


@dataclass(frozen=True)
class MissCheck:
    """The misses of one fit, and the verdicts on them."""

    fit: ChanceFit

    @cached_property
    def logs(self) -> Array:
        """log(count / prediction), by row and species. It is NaN for a zero and in row 0."""
        series = self.fit.likelihood.series
        logs: Array = series.logs + np.log(series.means) - self.fit.predictions.logs
        logs[0] = np.nan
        return logs

    @cached_property
    def standardised(self) -> Array:
        """The misses in their own standard deviations."""
        variances = self.fit.predictions.variances.clip(0) + self.fit.noise.counting
        standardised: Array = self.logs / np.sqrt(variances)
        return standardised

    @property
    def typical(self) -> float:
        """The root mean square of the logs."""
        return math.sqrt(np.nanmean(self.logs**2))

    @cached_property
    def naive(self) -> float:
        """The same for a guess that needs no model: a species' last count, or its mean."""
        series = self.fit.likelihood.series
        squares = 0.0
        for species in series.species:
            _, logs = series.of(species)
            squares += min(np.mean(np.diff(logs) ** 2), np.var(logs)) * len(logs)
        return math.sqrt(squares / series.size)

    @property
    def has_skill(self) -> bool:
        """Whether the model clearly predicts better than that guess, allowing for its values."""
        unflattered = self.typical**2 * self.fit.counts / self.fit.degrees_of_freedom
        return unflattered < (1 - LEAST_SKILL) * self.naive**2

    @property
    def is_exact(self) -> bool:
        """Whether the counts lie on the model's curve, as no real counts do."""
        return self.typical < LEAST_ERROR

    @property
    def checked_species(self) -> list[int]:
        """The species that have misses enough to be tested."""
        enough = np.isfinite(self.logs).sum(axis=0) >= _FEWEST_TO_CHECK
        return [] if self.is_exact else list(np.flatnonzero(enough).tolist())

    @cached_property
    def flaws(self) -> tuple[Flaw, ...]:
        """The tests that the misses fail, with Bonferroni's allowance for how many there are."""
        species = self.checked_species
        if not species:
            return ()
        fit = self.fit
        misses = self.standardised
        times = fit.likelihood.series.clock
        level = _FALSE_ALARMS / (3 * len(species) + 1)
        flaws = [flaw for each in species for flaw in flaws_of(times, misses, each, level)]

        # Only the noise of births and deaths is not fitted, so only that can be too much.
        squares = np.nansum(misses**2)
        freedom = np.isfinite(misses).sum() - (fit.counts - fit.degrees_of_freedom)
        has_births = math.isfinite(fit.likelihood.scale)
        if has_births and freedom > 0 and special.chdtr(freedom, squares) < level:
            flaws.append(Flaw("too-smooth", None, math.sqrt(squares / freedom)))
        return tuple(flaws)

    @property
    def casts_doubt(self) -> bool:
        """Whether the model may well be wrong, or is hardly better than none."""
        return any(flaw.code != "too-smooth" for flaw in self.flaws) or not self.has_skill


def flaws_of(times: Array, all_misses: Array, species: int, level: float) -> Iterator[Flaw]:
    """Yield the ways in which one species' standardised misses fail a test at this level.

    The test for runs is that of Ljung and Box (1978), "On a measure of lack of fit in time series
    models", Biometrika 65, 297-303.
    """
    rows = np.isfinite(all_misses[:, species])
    misses = all_misses[rows, species]
    n = len(misses)
    centred = misses - misses.mean()
    lags = np.arange(1, min(max(n // 8, 1), 5) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    if special.chdtrc(len(lags), n * (n + 2) * np.sum(correlations**2 / (n - lags))) < level:
        yield Flaw("runs", species, float(correlations[0]))
    t = misses.mean() / misses.std(ddof=1) * math.sqrt(n)
    if 2 * special.stdtr(n - 1, -abs(t)) < level:
        yield Flaw("bias", species, float(misses.mean()))
    worst = int(np.abs(misses).argmax())
    if 2 * n * special.ndtr(-abs(misses[worst])) < level:
        yield Flaw("outlier", species, float(misses[worst]), float(times[rows][worst]))
