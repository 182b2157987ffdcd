"""When a species is gone for good: it has no animals, and nothing can bring any.

Births and kills need a living parent, so only a later release or an inflow can bring a species
back. An inflow is immigration, a transition, or the young of another species' kills. It can depend
on other species, as adults do on the young that they mature from, and it ends when those are gone.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from abm.records import Record
from abm.setup import Setup
from ode_reference.model.processes import processes
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.solve.equations import rates_of

TIMES_TRIED = 2000  # at which an inflow that depends on the time is read
AMOUNTS_TRIED = 64  # combinations of the other species' amounts, from none to the most


@dataclass(frozen=True, eq=False)
class Losses:
    """Tells, from a setup's releases and inflows, which zeros in its runs are final."""

    setup: Setup
    _last_arrivals: dict[tuple[bool, ...], Array] = field(default_factory=dict)

    def gone_for_good(self, record: Record) -> NDArray[np.bool_]:
        """Return whether a species is gone for good, by sample and species.

        A run that was stopped is taken to keep its last counts from then on.
        """
        times = np.array(self.setup.times)
        absent = np.tile(record.last[record.columns.counts] == 0, (len(times), 1))
        absent[: len(record.table)] = record.counts == 0
        # Own rules can make animals from nothing, so a final zero must also be seen to last.
        gone = np.logical_and.accumulate(absent[::-1])[::-1]
        # A species that may come back may bring others back, so this is repeated until none does.
        while gone.any():
            may_return = np.zeros_like(gone)
            changes = np.flatnonzero((gone[1:] != gone[:-1]).any(axis=1)) + 1
            for rows in np.split(np.arange(len(times)), changes):
                last_arrival = self._last_arrival(tuple(gone[rows[0]].tolist()))
                may_return[rows] = gone[rows] & (times[rows, None] < last_arrival)
            if not may_return.any():
                break
            gone = gone & ~may_return
        return gone

    def died_out(self, record: Record) -> Amounts:
        """Return the time at which each species first died out, or NaN if it did not.

        A species with an inflow can touch zero as a matter of course. It has died out only at the
        first sample at which it is gone for good.
        """
        if not any(self.setup.system.supplied):
            return record.died_out
        gone = self.gone_for_good(record)
        first_gone = np.array(self.setup.times)[gone.argmax(axis=0)]
        for_good = np.where(gone[-1], first_gone, math.nan)
        return tuple(np.where(self.setup.system.supplied, for_good, record.died_out).tolist())

    def _last_arrival(self, gone: tuple[bool, ...]) -> Array:
        """Return the time from which each species gets no arrivals, while those in `gone` are."""
        if gone in self._last_arrivals:
            return self._last_arrivals[gone]
        system = self.setup.system
        last = np.full(len(gone), -math.inf)
        for pulse in system.releases:
            latest = system.pulse_times(pulse)[-1]
            last = np.where(np.array(pulse.amounts) > 0, np.maximum(last, latest), last)
        # The last rates are read beyond the end, since a season may yet come round again.
        starts = [system.origin, *(change.at for change in system.changes)]
        ends = [*starts[1:], system.end + system.duration]
        for rates, start, end in zip(system.all_rates, starts, ends, strict=True):
            if any(rates.supplied):
                last = np.maximum(last, self._end_of_inflow(rates, gone, start, end))
        self._last_arrivals[gone] = last
        return last

    def _end_of_inflow(
        self, rates: Rates, gone: tuple[bool, ...], start: float, end: float
    ) -> Array:
        """Return when each species' inflow last runs from `start` to `end`, or -inf if never.

        An inflow can be any formula, so it is tried at many amounts of the species that are left.
        """
        log_of_most = math.log(self.setup.max_animals)
        log_counts = np.random.default_rng(0).uniform(0, log_of_most, (AMOUNTS_TRIED, 1, len(gone)))
        log_counts[0] = -math.inf
        log_counts[1] = log_of_most
        amounts = np.exp(log_counts) * np.logical_not(gone) / self.setup.world.scale
        edges = np.linspace(start, end, TIMES_TRIED + 1 if rates.timed else 2)
        process_rates = rates_of(rates, amounts, edges[:-1])
        running = np.zeros((len(edges) - 1, len(gone)), bool)
        for column, process in enumerate(processes(rates.shape)):
            can_act = process.actor is None or not gone[process.actor]
            if can_act and process.supplies(process.recipient):
                running[:, process.recipient] |= (process_rates[..., column] > 0).any(axis=0)
        last: Array = np.where(running, edges[1:, None], -math.inf).max(axis=0)
        return last
