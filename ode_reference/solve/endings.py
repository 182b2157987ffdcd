"""Populations that reach zero, or infinity, in a finite time.

A solver cannot follow either to its end. It stops seeing a change in an amount beyond LARGEST_LOG
or SMALLEST_LOG, and stops at a rate per head of about FASTEST. A species that has gone so far is
*out of reach*. An exponential rise or fall gets that far too. What marks an ending is that from
there on the rate per head g grows like a power p of the amount, so that all the rest of the way
takes the time 1 / (p g).
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.expressions import Term, amount
from ode_reference.model.processes import Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Amounts, Rates
from ode_reference.solve.equations import FASTEST, SMALLEST_LOG, accurate
from ode_reference.solve.integrator import LARGEST_LOG

EndingKind = Literal["empty", "infinite"]
Growth = Callable[[Array], Array]  # from the logs of the amounts, to each species' growth per head
Resolve = Callable[[Array, Array, float], Array]  # from logs, offsets and an origin, to a path

INFINITE_LOG = 1e9  # stands for the log of a species that has become infinite
TOO_FAST = 0.01 * FASTEST  # over the duration: a rate per head at which an ending may be near

_SIGNS: dict[EndingKind, float] = {"empty": -1.0, "infinite": 1.0}
_STRIDE = 40.0  # in the log, between the amounts at which a rate per head is compared
_LEAST_POWER = 1e-3
_DIVISIONS = 300  # of the interval in which an ending lies, in each round of the search


@dataclass(frozen=True)
class Ending:
    """A species runs out, or becomes infinite, at this time on the scenario's clock."""

    kind: EndingKind
    species: int
    time: float


class EndingLog:
    """The endings of a run, in which a stock runs out again only if it could have been refilled.

    A solver keeps a trace of an empty stock, and so finds it about to run out in every stretch.

    Attributes:
        endings: The endings so far, in order of time.
    """

    def __init__(self) -> None:
        self.endings: list[Ending] = []
        self._empty: set[int] = set()

    def refill(self, added: Amounts) -> None:
        """Note that these amounts have been added."""
        self._empty -= {species for species, value in enumerate(added) if value}

    def record(self, endings: Iterable[Ending], rates: Rates) -> None:
        """Take in the endings of the next stretch, in which `rates` were in force."""
        supplied = set(np.flatnonzero(rates.supplied).tolist())
        self._empty -= supplied
        for ending in sorted(endings, key=lambda ending: ending.time):
            if ending.kind == "empty":
                if ending.species in self._empty:
                    continue
                self._empty |= {ending.species} - supplied
            self.endings.append(ending)


# The last of the way, with a map or without


def projected_ending(
    kind: EndingKind, species: int, growth_at: Growth, logs: Array, time: float
) -> Ending:
    """Return the ending of a species that is out of reach at `time`, with these logs.

    Its time is infinite if the species only rises or falls exponentially. It lies before `time` if
    the solver has gone past it.
    """
    return Ending(kind, species, float(time + _time_left(kind, species, growth_at, logs)))


def _time_left(kind: EndingKind, species: int, growth_at: Growth, logs: Array) -> float:
    """Read the growth per head ever further on, fit a power to it, and return 1 / (p g)."""
    sign = _SIGNS[kind]
    ahead = logs.clip(SMALLEST_LOG, LARGEST_LOG)
    overshoot = abs(logs[species] - ahead[species])
    paces: list[float] = []
    for _ in range(4):
        growth = growth_at(ahead)
        pace = sign * float(growth[species])
        if pace == math.inf:  # it has outgrown what a computer can hold
            return -math.inf if overshoot else 0.0
        if not pace > 0:
            return math.inf
        paces.append(pace)
        # Species that feed one another become infinite together.
        step = np.nan_to_num(growth / pace).clip(0, 3) * (kind == "infinite")
        step[species] = sign
        ahead = ahead + _STRIDE * step
    *_, earlier_power, power = np.diff(np.log(paces)) / _STRIDE
    if power < max(_LEAST_POWER, 0.95 * earlier_power):
        return math.inf
    return float((1 / power - overshoot) / paces[0])


def aftermath(logs: Array, growth_at: Growth, duration: float) -> Array:
    """Return the logs just after an ending. What it makes change too fast to follow ends too."""
    for _ in logs:  # an ending can run down a whole chain, one species in each round
        is_ordinary = np.abs(logs) < INFINITE_LOG / 2
        growth = growth_at(logs.clip(max=LARGEST_LOG)) * duration
        logs = np.where(is_ordinary & (growth > FASTEST), INFINITE_LOG, logs)
        logs = np.where(is_ordinary & (growth < -FASTEST), -np.inf, logs)
    return logs


def per_head(rates: Rates, logs: Array, times: Array | float, inflow: bool = True) -> Array:
    """Return each species' net growth per head, with no limit set to it.

    Args:
        rates: The rates in force.
        logs: The logs of the amounts, as an array [..., species]. The result has the same shape.
        times: The time of each row of logs.
        inflow: Whether the animals count that a species is supplied with.
    """
    with np.errstate(over="ignore"):
        return _per_head_program(rates.shape, inflow).over(rates.numbers, np.exp(logs), times)


@lru_cache(maxsize=64)
def _per_head_program(shape: Rates, inflow: bool) -> Program:
    def rate_per_head(process: Process, i: int) -> Term:
        return process.rate if process.actor == i else process.flux / amount(i)

    def growth(i: int) -> Term:
        table = [process for process in processes(shape) if inflow or not process.supplies(i)]
        return sum((process.jump(i) * rate_per_head(process, i) for process in table), 0.0)

    return Program(accurate(shape, [growth(i) for i in range(len(shape.species))]))


# Finding endings with no map


def out_of_reach(kind: EndingKind, rates: Rates, times: Array, path: Array) -> NDArray[np.bool_]:
    """Return where a path of logs, [time, species], has gone as far that way as can be followed."""
    beyond = path > LARGEST_LOG if kind == "infinite" else path < SMALLEST_LOG
    if rates.formulas:
        growth = per_head(rates, path.clip(SMALLEST_LOG, LARGEST_LOG), times, inflow=False)
        beyond |= (_SIGNS[kind] * growth > TOO_FAST / rates.duration) & np.isfinite(path)
    return beyond


def endings_along(rates: Rates, times: Array, path: Array, resolve: Resolve) -> Iterator[Ending]:
    """Yield the endings within a path, in no order.

    Args:
        rates: The rates in force throughout.
        times: The time of each row of the path.
        path: The logs as an array [time, species], whose first row is the start.
        resolve: Solves again from any point, to narrow down a time.
    """
    # Without formulas every loss is per head, so nothing runs out.
    kinds: list[EndingKind] = ["empty", "infinite"] if rates.formulas else ["infinite"]
    for kind in kinds:
        beyond = out_of_reach(kind, rates, times, path)
        if not beyond.any():
            continue
        was_beyond = np.vstack([np.zeros_like(beyond[0]), beyond[:-1]])
        for row, species in np.argwhere(beyond & ~was_beyond).tolist():
            time = times[row]
            logs = path[row]
            if logs[species] in (INFINITE_LOG, -np.inf):
                continue  # it was never there, or the solver was stopped at a blow-up
            if row:
                around = slice(row - 1, row + 1)
                time, logs = _crossing(kind, species, rates, times[around], path[around], resolve)
            elif kind == "empty" and rates.supplied[species]:
                continue  # it was empty already
            growth_at = partial(per_head, rates, times=time)
            ending = projected_ending(kind, species, growth_at, logs, time)
            if times[0] <= ending.time <= times[-1]:
                yield ending


def _crossing(
    kind: EndingKind, species: int, rates: Rates, span: Array, ends: Array, resolve: Resolve
) -> tuple[float, Array]:
    """Return the time and the logs at which a species goes out of reach.

    That is between the two times of `span`, at which the logs are the two rows of `ends`.
    """
    start, end = span
    while end - start > max(rates.duration / FASTEST, 1e4 * math.ulp(end)):
        offsets = np.linspace(0, end - start, _DIVISIONS + 1)
        times = start + offsets
        path = np.vstack([ends[0], resolve(ends[0], offsets[1:], start)])
        beyond = out_of_reach(kind, rates, times, path)[1:, species]
        row = int(beyond.argmax()) + 1 if beyond.any() else _DIVISIONS
        start, end = times[row - 1 : row + 1]
        ends = path[row - 1 : row + 1]
    return end, ends[1]


def blow_ups_at(rates: Rates, logs: Array, time: float, until: float) -> list[Ending]:
    """Return the blow-ups that are a moment away at `time`, and come no later than `until`."""
    growth = per_head(rates, logs.clip(max=LARGEST_LOG), time, inflow=False)
    is_racing = (growth * rates.duration > TOO_FAST / 2) & (logs < LARGEST_LOG)
    growth_at = partial(per_head, rates, times=time)
    endings = (
        projected_ending("infinite", species, growth_at, logs, time)
        for species in np.flatnonzero(is_racing).tolist()
    )
    return [ending for ending in endings if ending.time <= until]
