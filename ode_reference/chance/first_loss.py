"""The first loss of a species, however far off: its mean time, who goes, and life before it.

All of these follow from the *occupancy* z, the mean time that is spent in each state before any
loss, which solves -Q z = p. Solved as it stands, that loses every digit once a loss is rare, since
the matrix is then all but singular. So the path is cut into excursions from one well-visited state,
the *hub*. An excursion is short, so its solve is well conditioned, and the small chance that it
ends in a loss is a sum of positive terms.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ode_reference.chance.chain import Chain, Counts, Mask
from ode_reference.chance.size import PRECISE, tolerance_for
from ode_reference.chance.states import FEWEST_LAYERS, Projection, StateSet
from ode_reference.model.programs import Array
from ode_reference.model.timeline import System

_MOST_STATES = {1: 200_000, 2: 300_000, 3: 50_000}  # that are solved for, by their dimensions
_MOST_IN_MORE_DIMENSIONS = 6000
_BALANCE = 1e-7  # a solve whose chances miss their total by more has lost its precision
_RAREST = 1e-280  # a smaller chance of a loss in one excursion is beyond a float
_MOST_ITERATIONS = 100  # towards the quasi-stationary law


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """The law that the counts settle into, among the runs that have lost no species.

    Attributes:
        distributions: Each species' chance of each count from 0 up.
        mean_time: The mean time from that law to the first loss, whose wait is exponential.
        unaccounted: The chance of leaving the states that were followed before then.
    """

    distributions: list[Array]
    mean_time: float
    unaccounted: float

    @property
    def means(self) -> list[float]:
        """Each species' mean count."""
        return [float(chances @ np.arange(len(chances))) for chances in self.distributions]


@dataclass(frozen=True, eq=False)
class FirstLoss:
    """The first time at which any species falls to zero, if the rates go on for ever.

    Attributes:
        first: The chance that each species is the one. Each is too low by at most `unaccounted`.
        never: The chance of reaching states from which no loss is possible.
        unaccounted: The chance of leaving the states that were followed before any of that.
        mean_time: The mean time, or NaN if a loss is not certain or too much is unaccounted for.
        is_cut_short: Whether more states were needed than can be solved for.
        quasi_stationary: The law before the loss, or None if none was found.
    """

    first: Array
    never: float
    unaccounted: float
    mean_time: float
    is_cut_short: bool
    quasi_stationary: QuasiStationary | None


def obstacle_to_first_loss(system: System) -> Literal["interventions", "seasons"] | None:
    """Return what keeps a system's rates from going on for ever as they are, if anything does."""
    first, *later = system.stretches
    if first.is_pulsed or any(each.is_pulsed or each.rates != first.rates for each in later):
        return "interventions"
    return "seasons" if first.rates.timed else None


def first_loss(
    system: System,
    scale: float,
    ceilings: Counts,
    tick: Callable[[], None] = lambda: None,
    most_states: float = math.inf,
) -> FirstLoss | None:
    """Return the first loss from a system's start, or None if precision is lost.

    Args:
        system: The system, which has no map and no `obstacle_to_first_loss`.
        scale: The animals in one model unit.
        ceilings: For each species, the count beyond which a run does not follow it.
        tick: What to call after each solve.
        most_states: A limit on the states that are solved for, if the usual one is too high.
    """
    chain = Chain(system.stretches[0].rates, scale)
    start = np.zeros(len(chain.species_of), np.int64)
    start[: len(system.start)] = [round(amount * scale) for amount in system.start]

    def admits(counts: Counts) -> Mask:
        return np.asarray((chain.totals(counts) <= 4 * ceilings).all(axis=1))

    dimensions = np.linalg.matrix_rank(np.vstack([0 * start, chain.changes]))
    most = int(min(_MOST_STATES.get(int(dimensions), _MOST_IN_MORE_DIMENSIONS), most_states))
    projection = Projection(chain, StateSet(start[None]), stops_at_loss=True)
    hub = start
    layers = FEWEST_LAYERS
    while True:
        solver = _Excursions(projection, hub)
        at_start = projection.states.spread(start[None], np.ones(1))
        fate = solver.fate_of(at_start)
        tick()
        hub = projection.states.counts[fate.visits.argmax()]
        leaks = fate.on_rim * admits(projection.rim.counts)
        tolerance = tolerance_for(len(projection.states) // 3)  # one solve is cheaper than a run
        if not leaks.sum() > tolerance or len(projection.states) >= most:
            break
        seeds = projection.rim.counts[leaks > 0.01 * tolerance / len(leaks)]
        projection = projection.enlarged(seeds, layers, admits, most)
        layers *= 2

    if dimensions <= 1 and _cannot_fall(projection):
        return FirstLoss(np.zeros(len(ceilings)), 1.0, 0.0, math.nan, False, None)
    if not fate.is_precise:  # the hub may have been far from where the time is spent
        solver = _Excursions(projection, hub)
        fate = solver.fate_of(at_start)
    if not fate.is_precise:
        return None
    is_known = fate.unaccounted < PRECISE and not fate.never
    return FirstLoss(
        first=fate.lost,
        never=fate.never,
        unaccounted=fate.unaccounted,
        mean_time=fate.time if is_known else math.nan,
        is_cut_short=len(projection.states) >= most,
        quasi_stationary=_quasi_stationary(solver, fate, projection) if is_known else None,
    )


def _cannot_fall(projection: Projection) -> bool:
    """Return whether a chain on a line has a floor. It falls by ones, so it cannot jump that."""
    is_floored = (projection.rim.counts >= projection.states.counts.min(axis=0)).all()
    _, _, losses = projection.parts_of(projection.steady_generator @ np.ones(projection.size))
    return bool(is_floored and not losses.any())


@dataclass(frozen=True, eq=False)
class _Fate:
    """Where some chances spend their time, and where they end.

    Attributes:
        visits: The share of the time that is spent in each state.
        time: The mean time in all.
        on_rim: The chance of ending at each state of the rim.
        lost: The chance of ending in each species' loss.
        never: The chance of reaching states that lead to neither.
        unaccounted: The chance of ending on the rim, or in a faulty state.
        is_precise: Whether the solves kept their precision.
    """

    visits: Array
    time: float
    on_rim: Array
    lost: Array
    never: float
    unaccounted: float
    is_precise: bool


class _Excursions:
    """Solves for occupancies, with one factorization in which the hub ends a path."""

    def __init__(self, projection: Projection, hub: Counts) -> None:
        self._projection = projection
        count = len(projection.states)
        generator = projection.steady_generator
        [self._hub] = projection.states.index_of(hub[None])

        self._is_trapped = ~_leads_out(projection)
        self._is_open = ~self._is_trapped
        self._is_open[self._hub] = False
        self._from_open = generator[:, np.flatnonzero(self._is_open)]
        matrix = sparse.csc_array(-self._from_open[np.flatnonzero(self._is_open)])
        # With the diagonal for its pivots, the solves add only positive terms.
        options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        self._factors = None
        if matrix.shape[0]:
            with suppress(RuntimeError):  # a pivot was rounded to 0, which the balance then shows
                self._factors = splu(matrix, "MMD_AT_PLUS_A", **options)

        # An excursion begins with a stay at the hub, and then a jump.
        self._visits = np.zeros(count)
        self._ends = np.zeros(projection.size)
        self._balance = 0.0
        if not self._is_trapped[self._hub]:
            jumps = generator[:, [self._hub]].toarray().ravel()
            stay = -1 / jumps[self._hub]
            jumps[self._hub] = 0.0
            self._visits, self._ends, self._balance = self._until_hub(stay * jumps)
            self._visits[self._hub] = stay
            self._ends[self._hub] = 0.0

    def _until_hub(self, chances: Array) -> tuple[Array, Array, float]:
        """Return the occupancy up to the hub or an end, their chances, and what is amiss."""
        places = np.flatnonzero(self._is_open)
        visits = np.zeros(len(self._is_open))
        if self._factors:
            visits[places] = self._factors.solve(chances[places])
        ends = chances + self._from_open @ visits[places]
        ends[places] = 0.0
        amiss = abs(ends.sum() - chances.sum()) if visits.min() >= 0 else math.inf
        return np.abs(visits), np.abs(ends), float(amiss)

    def fate_of(self, chances: Array) -> _Fate:
        """Return the fate of some chances of the states."""
        projection = self._projection
        visits, ends, amiss = self._until_hub(np.pad(chances, (0, projection.size - len(chances))))
        escape = float(self._ends.sum())
        is_precise = max(amiss, self._balance) < _BALANCE
        if not self._is_trapped[self._hub]:
            is_precise &= escape > _RAREST
            excursions = ends[self._hub] / max(escape, _RAREST)
            ends[self._hub] = 0.0
            visits = visits + excursions * self._visits
            ends = ends + excursions * self._ends
        trapped, on_rim, lost = projection.parts_of(ends)
        time = float(visits.sum())
        return _Fate(
            visits=visits / (time or 1.0),
            time=time,
            on_rim=on_rim,
            lost=lost,
            never=float(trapped[~projection.faulty].sum()),
            unaccounted=float(on_rim.sum() + trapped[projection.faulty].sum()),
            is_precise=is_precise,
        )


def _leads_out(projection: Projection) -> Mask:
    """Return whether each state has a path to the rim or to a loss."""
    count = len(projection.states)
    backwards = projection.steady_generator > 0
    ends = np.arange(count, projection.size)
    distances = dijkstra(backwards, indices=ends, unweighted=True, min_only=True)
    return np.asarray(np.isfinite(distances[:count]))


def _quasi_stationary(
    solver: _Excursions, fate: _Fate, projection: Projection
) -> QuasiStationary | None:
    """Find the law that is in proportion to its own occupancy, by inverse iteration."""
    for _ in range(_MOST_ITERATIONS):
        law = fate.visits
        fate = solver.fate_of(law)
        if not (fate.is_precise and fate.unaccounted < PRECISE):
            return None
        if np.abs(fate.visits - law).sum() < 1e-9:
            totals = projection.chain.totals(projection.states.counts)
            distributions = [np.bincount(counts, fate.visits) for counts in totals.T]
            return QuasiStationary(distributions, fate.time, fate.unaccounted)
    return None
