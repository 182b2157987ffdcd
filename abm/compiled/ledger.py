"""A run's clock and totals, and the closing of a window, which both kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import inlined
from abm.setup import COLUMNS, EXPECTED, LIVED, PREDATORS, PREY

Ledger = NDArray[np.float64]  # the COLUMNS of a sample, and then:
RECORDED = len(COLUMNS)
CLOCK, EVENTS, DIED_OUT = RECORDED, RECORDED + 1, RECORDED + 2  # DIED_OUT + species

WINDOWS_PER_CALL = 5000  # then a kernel returns, so that Python can notice Ctrl-C
PROPOSALS_PER_WINDOW = 4000.0


class Window(NamedTuple):
    """What happened in a window. The sums have one term for each gap between its proposals."""

    closed_after: int  # the number of proposals made if it closed early, else 0
    expected_kill_rate: float
    prey: float
    predators: float


def new_ledger(origin: float) -> Ledger:
    return np.array([0.0] * RECORDED + [origin, 0.0, np.nan, np.nan])


@inlined
def record(ledger: Ledger, times: NDArray[np.float64], table: NDArray[np.float64], row: int) -> int:
    """Fill the rows whose time has come. Returns the next row to fill."""
    while row < len(times) and times[row] <= ledger[CLOCK]:
        for column in range(RECORDED):
            table[row, column] = ledger[column]
        row += 1
    return row


@inlined
def window_end(ledger: Ledger, next_sample: float, rate: float) -> float:
    return min(next_sample, float(ledger[CLOCK]) + PROPOSALS_PER_WINDOW / rate)


@inlined
def close(ledger: Ledger, window: Window, proposals: int, end: float, share: float) -> None:
    """Move the clock over `share` of the window, and add the window to the integrals.

    The times of the proposals are never drawn. They are uniform, so all gaps between them have
    the same expected length: the integrals are the exact expectation, given the events.
    """
    span = share * (end - ledger[CLOCK])
    gap = span / (window.closed_after if window.closed_after else proposals + 1)
    ledger[CLOCK] = ledger[CLOCK] + span if window.closed_after else end
    ledger[EXPECTED] += gap * window.expected_kill_rate
    ledger[LIVED + PREY] += gap * window.prey
    ledger[LIVED + PREDATORS] += gap * window.predators
    for species, summed in enumerate((window.prey, window.predators)):
        if summed and not ledger[species] and np.isnan(ledger[DIED_OUT + species]):
            ledger[DIED_OUT + species] = ledger[CLOCK]
