"""Watch the solution of any rates, long after its start, and describe what it does.

The equations are followed for a while to let them settle, and then watched for as long again.
Whatever comes of this was seen, and is not proved.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.expressions import Expression
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.model.timeline import System
from ode_reference.solve.endings import out_of_reach
from ode_reference.solve.equations import drift
from ode_reference.solve.integrator import LARGEST_LOG
from ode_reference.solve.trajectory import peaks_of
from ode_reference.solve.well_mixed import follow

POINTS = 20_000  # in one watch
MOST_PEAKS = 100  # of the latest, by which swings are described
_MOST_PEAKS_IN_A_PERIOD = 16
_POINTS_A_PEAK = 25  # with fewer, the points could keep time with a cycle and disguise it
_SAME_HEIGHT = 2e-3  # as a share of the whole swing

# These are all differences of logs.
NUDGE = 1e-8
_PARTED = 1e-2  # no regular motion widens a nudge a millionfold in one watch
_STILL = 1e-4
_FADING = 0.25
BOUNDLESS = 40.0  # a rise this far above the start is taken for growth without limit

_NOTHING = math.log(1e-30)
_NO_IMMIGRANTS = math.log(1e-14)  # the solver cannot tell fewer of a supplied species from none

Mask = NDArray[np.bool_]  # one entry for each species
Motion = Literal["rest", "drift", "narrowing", "regular", "changing", "irregular"]


@dataclass(frozen=True, eq=False)
class Watched:
    """A part of a solution that was watched.

    Attributes:
        times: Evenly spaced times, on the scenario's clock.
        logs: The logs of the amounts, by time and species.
        fading: For each species, whether it fell ever lower, with nothing to stop it.
        growing: For each species, whether it rose beyond all measure.
    """

    times: Array
    logs: Array
    fading: Mask
    growing: Mask

    @property
    def amounts(self) -> Array:
        """The amounts by time and species. A supplied one too rare to tell from none is zero."""
        return np.where(self.logs == _NO_IMMIGRANTS, 0.0, np.exp(self.logs.clip(max=500)))

    @property
    def lasting(self) -> Mask:
        """For each species, whether it was present throughout, and not fading."""
        lasting: Mask = np.isfinite(self.logs).all(axis=0) & ~self.fading
        return lasting

    @property
    def swings(self) -> int:
        """The most peaks that any lasting species had."""
        series = self.logs[:, self.lasting].T
        return max((len(peaks_of(logs, 1e-3 * _STILL)) for logs in series), default=0)

    @property
    def narrowing(self) -> bool:
        """Whether the widest swing shrank from each quarter of the time to the next."""
        widths = self._widths(4)
        return bool((np.diff(widths) < 0).all() and widths[-1] < 0.9 * widths[0])

    @property
    def still(self) -> bool:
        """Whether the lasting species have stopped. A creep that does not slow is no stop."""
        early, late = self._widths(2)
        creeping = late > max(0.9 * early, 1e-3 * _STILL) and not self.swings
        return bool(early + late < _STILL and not creeping)

    @property
    def in_transit(self) -> bool:
        """Whether the amounts are still on their way somewhere, so that more time would tell."""
        if self.growing.any() or self.still:
            return False
        return self.swings < 4 or (self.narrowing and self.swings < 100)

    @property
    def motion(self) -> Motion:
        """A quick description of the lasting species, from the one that swings most widely."""
        # Logs are compared, as a species that is too rare for a computer may be on its way back.
        if self._widths(1)[0] < 0.01:
            return "rest"
        spans = np.ptp(self.amounts, axis=0)
        shares = np.where(self.lasting, spans / (self.amounts.max(axis=0) + 1e-300), 0)
        widest = int(shares.argmax())
        peaks = self.latest_peaks(widest)
        if len(peaks) < 4:
            return "drift"
        if self.narrowing:
            return "narrowing"
        heights = 1 + int((np.diff(np.sort(peaks)) > _SAME_HEIGHT * spans[widest]).sum())
        if heights <= min(len(peaks) / 3, 8):
            level = np.ptp(peaks) < 0.01 * spans[widest]
            return "regular" if level or heights > 1 else "changing"
        steps = np.diff(peaks)
        return "changing" if (steps > 0).all() or (steps < 0).all() else "irregular"

    def trend(self, species: int) -> Literal["falling", "rising"] | None:
        """Return the way in which a species went, or None if it went both ways."""
        steps = np.diff(self.amounts[:, species])
        if (steps <= 0).all():
            return "falling"
        return "rising" if (steps >= 0).all() else None

    def peaks(self, species: int) -> tuple[Array, Array]:
        """Return the times and the logs of a species' peaks.

        Each is at the top of the parabola through the three nearest points.
        """
        logs = self.logs[:, species]
        rows = np.array(peaks_of(logs, _STILL) if np.isfinite(logs).all() else [], int)
        before = logs[rows - 1]
        top = logs[rows]
        after = logs[rows + 1]
        shift = (after - before) / (2 * (2 * top - before - after) + 1e-300)
        spacing = self.times[1] - self.times[0]
        return self.times[rows] + shift * spacing, top + shift * (after - before) / 4

    def latest_peaks(self, species: int) -> Array:
        """Return the amounts at a species' last MOST_PEAKS peaks."""
        _, logs = self.peaks(species)
        return np.exp(logs[-MOST_PEAKS:])

    def _widths(self, parts: int) -> list[float]:
        """Return the widest range of a lasting species' log, in each equal part of the time."""
        pieces = np.array_split(self.logs[:, self.lasting], parts)
        return [np.ptp(piece, axis=0).max(initial=0) for piece in pieces]


def patience_for(system: System) -> float:
    """Return how long a system is left to settle.

    That is ten runs, or thirty of the slowest lives if that is longer, but not thousands of cycles.
    """
    rates = system.all_rates[-1].vital_rates
    constants = [rate for rate in rates if rate and not isinstance(rate, Expression)]
    slowest = min(constants, default=math.inf)
    longest = max(system.duration, 3000 / system.pace) if system.pace else math.inf
    return float(min(max(10 * system.duration, 30 / slowest), longest))


def watch(
    rates: Rates, logs: Array, origin: float, patience: float, tolerance: float = 1e-10
) -> Watched:
    """Leave the amounts to settle for the time `patience`, and watch them for as long again.

    Args:
        rates: The rates, with which nothing interferes.
        logs: The logs of the amounts at the time `origin`.
        origin: A time on the scenario's clock.
        patience: A length of time.
        tolerance: The solver's relative tolerance.
    """
    offsets = np.linspace(patience, 2 * patience, POINTS)
    times = origin + offsets
    path = follow(rates, logs, offsets, origin, tolerance)[0]
    supplied = np.array(rates.supplied)
    if supplied.any():
        # Where a quota takes every immigrant, the solver keeps a trace of an empty stock.
        path = np.where(supplied & out_of_reach("empty", rates, times, path), -np.inf, path)
        path = np.where(supplied, path.clip(min=_NO_IMMIGRANTS), path)

    quarters = np.array_split(path.clip(min=-1e100), 4)
    highs = np.array([quarter.max(axis=0) for quarter in quarters])
    lows = np.array([quarter.min(axis=0) for quarter in quarters])
    falling = (np.diff(highs, axis=0) < 0).all(axis=0) & (highs[-1] < highs[0] - _FADING)
    falling &= lows[-1] < lows[0]
    far_down = (highs[-1] < logs - 25) & (highs[-1] < highs[-2] + _FADING)
    fading = (falling | far_down) & np.isfinite(path).any(axis=0)
    in_sight = fading & (highs[-1] > _NOTHING)
    if in_sight.any():
        fading &= ~(in_sight & _recover_when_rare(rates, times, path, fading))
    fading |= supplied & (highs[-1] <= _NO_IMMIGRANTS)

    vast = highs[-1] > max(logs.max(), 0) + BOUNDLESS
    growing = (highs.max(axis=0) > LARGEST_LOG) | (vast & (highs[-1] > highs[0] + _FADING))
    return Watched(times, path, fading & ~growing, growing)


def _recover_when_rare(rates: Rates, times: Array, path: Array, falling: Mask) -> Mask:
    """Return, for each species, whether it would grow if those that are falling were rarer still.

    If so it is falling towards a level, and not towards nothing.
    """
    rows = np.linspace(len(times) // 2, len(times) - 1, 499).astype(int)
    amounts = np.exp(path[rows].clip(2 * _NOTHING, LARGEST_LOG)) * np.isfinite(path[rows])
    rarer = amounts * np.where(falling, np.logspace(-0.5, -15, 30)[:, None, None], 1.0)
    with np.errstate(all="ignore"):
        growth = drift(rates, rarer, times[rows]) / rarer
        recovering: Mask = (growth.mean(axis=1) > 1e-6 / np.ptp(times)).any(axis=0)
    return recovering


def period_of(rates: Rates, watched: Watched) -> float | None:
    """Return the shortest time in which the lasting species repeat, or None if they do not.

    The species that swings most widely must repeat its peaks, with the others as they were.
    """
    lasting = np.flatnonzero(watched.lasting)
    widest = int(lasting[np.ptp(watched.logs[:, lasting], axis=0).argmax()])
    close = _close_enough(rates, watched)
    times, heights = close.peaks(widest)
    states = np.array([np.interp(times, close.times, close.logs[:, i]) for i in lasting]).T
    swings = np.ptp(close.logs[:, lasting], axis=0) + _STILL
    leeway = _SAME_HEIGHT * np.ptp(close.logs[:, widest])
    for peaks in range(1, min(_MOST_PEAKS_IN_A_PERIOD, len(times) // 3) + 1):
        same_heights = all(np.ptp(heights[k::peaks]) < leeway for k in range(peaks))
        if same_heights and (np.ptp(states[::peaks], axis=0) < 10 * _SAME_HEIGHT * swings).all():
            return float(np.diff(times[::peaks]).mean())
    return None


def _close_enough(rates: Rates, watched: Watched) -> Watched:
    """Return the same, or a shorter and closer look if its points are too far apart."""
    origin = watched.times[0]
    spacing = watched.times[1] - origin

    def look(span: float) -> Watched:
        offsets = np.linspace(0, span, POINTS)
        path = follow(rates, watched.logs[0], offsets, origin, 1e-10)[0]
        return replace(watched, times=origin + offsets, logs=path)

    points_a_peak = 200 / max(look(200 * spacing).swings, 1)
    if points_a_peak >= _POINTS_A_PEAK:
        return watched
    return look(POINTS * spacing * points_a_peak / (2 * _POINTS_A_PEAK))


def is_sensitive(rates: Rates, watched: Watched) -> bool:
    """Return whether a NUDGE grows a millionfold, while the swings keep about the same size.

    This sensitive dependence on the start is the mark of chaos (Lorenz 1963, Deterministic
    nonperiodic flow, Journal of the Atmospheric Sciences 20). No Lyapunov exponent is estimated.
    """
    origin = watched.times[0]
    path = watched.logs[:, watched.lasting]
    nudged = watched.logs[0] + NUDGE * np.cos(np.arange(len(watched.logs[0])))
    beside = follow(rates, nudged, watched.times - origin, origin, 1e-10)[0]
    parted = np.abs(beside[:, watched.lasting] - path).max() > _PARTED
    early, late = (np.ptp(half, axis=0).max() for half in np.array_split(path, 2))
    return bool(parted and 0.5 < late / (early or math.inf) < 2)
