"""A time series of counts, also scaled so that the user's choice of units cannot change a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.programs import Array

SEARCH_ROWS = 2_000  # of each species. Only the last steps of a search use more.

_PERIODOGRAM_BINS = 2**14
_ZERO_PADDING = 16  # how many frequencies the periodogram has between whole numbers of cycles


@dataclass(frozen=True)
class Series:
    """Counts on the log scale, with time running from 0 to 1 and each species over its own mean.

    Attributes:
        clock: The time of each row, on the clock of the data.
        logs: log(count / mean), with axes (row, species). It is NaN unless the count is above 0.
        zeros: Whether a count was made and was 0 or less, with the same axes.
        origin: The first time, on the clock of the data.
        duration: The time from the first row to the last, in the units of the data.
        means: Each species' mean count, in the units of the data, or 1 if it was never counted.
        least_logs: For each species, the log of half its least count above 0. A zero stands for
            any amount below that.
    """

    clock: Array
    logs: Array
    zeros: NDArray[np.bool_]
    origin: float
    duration: float
    means: Array
    least_logs: Array

    @cached_property
    def times(self) -> Array:
        """The time of each row, as a share of the duration."""
        return (self.clock - self.origin) / self.duration

    @cached_property
    def logs_or_limits(self) -> Array:
        """The log of each count in the units of the data, with `least_logs` for the zeros."""
        return np.where(self.zeros, self.least_logs, self.logs + np.log(self.means))

    @property
    def species(self) -> list[int]:
        """The index of each species that was counted."""
        return list(np.flatnonzero(self.counted.any(axis=0)).tolist())

    @cached_property
    def counted(self) -> NDArray[np.bool_]:
        """Whether there is a count above 0, with axes (row, species)."""
        return ~np.isnan(self.logs)

    @property
    def size(self) -> int:
        """The number of counts above 0, of all species together."""
        return int(self.counted.sum())

    @property
    def step(self) -> float:
        """The median time between two rows, in the units of the data."""
        return float(np.median(np.diff(self.clock)))

    @property
    def sampling_rate(self) -> float:
        """How many of the median steps between rows would fill the duration."""
        return 1 / float(np.median(np.diff(self.times)))

    def of(self, species: int) -> tuple[Array, Array]:
        """Return the times at which one species was counted, and its logs at those times."""
        rows = self.counted[:, species]
        return self.times[rows], self.logs[rows, species]

    def rows(self, chosen: slice | NDArray[np.intp]) -> "Series":
        """Return some of the rows, still scaled as the whole series is."""
        return replace(
            self, clock=self.clock[chosen], logs=self.logs[chosen], zeros=self.zeros[chosen]
        )

    def subsampled(self, most: int) -> "Series":
        """Return the rows that hold a random sample of at most so many counts of each species."""
        kept = []
        for counted in (self.counted | self.zeros).T:
            rows = np.flatnonzero(counted)
            kept.append(rows[subsample(len(rows), most)])
        return self.rows(np.unique(np.concatenate(kept)))

    def continued(self, times: Array) -> "Series":
        """Return the series with further rows at these later times, in which nothing is counted."""
        more = ((0, len(times)), (0, 0))
        logs = np.pad(self.logs, more, constant_values=np.nan)
        clock = np.append(self.clock, times)
        return replace(self, clock=clock, logs=logs, zeros=np.pad(self.zeros, more))


def series_of(times: Array, amounts: Array) -> Series:
    """Return the series of some counts.

    Args:
        times: Rising times, on the clock of the data.
        amounts: The counts, with axes (row, species), and with NaN where one is missing.
    """
    is_positive = amounts > 0
    positive = np.where(is_positive, amounts, np.nan)
    counts = is_positive.sum(axis=0)
    means = np.where(counts, np.nansum(positive, axis=0), 1.0) / counts.clip(1)
    least = np.where(is_positive, amounts, means).min(axis=0)
    return Series(
        clock=np.asarray(times, float),
        logs=np.log(positive) - np.log(means),
        zeros=amounts <= 0,
        origin=float(times[0]),
        duration=float(times[-1] - times[0]),
        means=means,
        least_logs=np.log(least / 2),
    )


def subsample(rows: int, most: int) -> NDArray[np.intp]:
    """Return the rising indices of at most `most` of so many rows, the first and last among them.

    They are drawn at random with a fixed seed, since every nth row could keep step with a cycle.
    """
    if rows <= most:
        return np.arange(rows)
    inner = 1 + np.random.default_rng(0).choice(rows - 2, most - 2, replace=False)
    return np.union1d(inner, [0, rows - 1])


def dominant_frequencies(series: Series, most: int) -> list[float]:
    """Return the frequencies of the periodogram's highest peaks, in cycles per duration.

    The highest comes first, and a series with no peak is given one cycle. The periodogram is that
    of Schuster (1898), "On the investigation of hidden periodicities", Terrestrial Magnetism 3,
    13-41, summed over the species. Fine bins allow for gaps and uneven times.
    """
    length = _PERIODOGRAM_BINS * _ZERO_PADDING
    frequencies = np.fft.rfftfreq(length, 1 / _PERIODOGRAM_BINS)
    power = np.zeros(len(frequencies))
    for times, logs in map(series.of, series.species):
        binned = np.bincount((times * _PERIODOGRAM_BINS).astype(int), logs - logs.mean())
        power += np.abs(np.fft.rfft(binned, length)) ** 2 / len(logs)

    nyquist = series.sampling_rate / 2
    power = power[frequencies <= min(nyquist, _PERIODOGRAM_BINS / 8)]
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[power[peaks] > power[peaks].max(initial=0) / 10]
    highest = peaks[np.argsort(-power[peaks])][:most]
    return [float(frequencies[peak]) for peak in highest] or [1.0]
