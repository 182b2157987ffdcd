"""Follow the chances of the counts through a run, and through all its interventions.

The set of states moves with the chances. Where too much leaves it in a step, it is enlarged and the
step is taken again. States that have become negligible are given up.
"""

from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ode_reference.chance.chain import Chain, Counts, Mask
from ode_reference.chance.propagation import leaving_rates, propagated
from ode_reference.chance.size import (
    FEW_STATES,
    MOST_STATES,
    PRECISE,
    SEASONS_COST,
    TICKS_PER_STEP,
    Allowance,
    tolerance_for,
)
from ode_reference.chance.states import FEWEST_LAYERS, Projection, StateSet
from ode_reference.model.interventions import Addition
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Follower, Walk

Advance = Callable[[float], None]  # is told of each span of time that has been covered

_FEWEST_STEPS = 50  # in a run
_MOST_VALUES = 10_000_000  # of the chances at all the samples of one step
_NOTHING = 1e-18  # a chance that a spray's outcome need not have
_FEW_EXPLODE = 1e-6  # a greater chance of having exploded would outweigh the rest of a mean
_HUGE = 10**7  # animals, among which any crowding would show
_PER_PROJECTION = 1e6  # entries of work, as an `Allowance` counts them
_PER_ARROW = 150


@dataclass(frozen=True, eq=False)
class Evolution:
    """The chances at each sample of a run. They are of whole animals.

    Attributes:
        means: The mean counts, as an array [sample, species], of what is accounted for. They are
            NaN where too much is not.
        deviations: Their standard deviations.
        absent: The chance that each species has no animals, as an array [sample, species].
        unknown: The chance that was given up while each species still had animals, or could get
            some. Any chance that concerns only that species is too low by at most this.
        unaccounted: All the chance that was given up, by sample.
        lost: The chance that some species has been lost, by sample. If the run does not stop at
            a loss, it is the chance that some species is absent.
        lost_unknown: The most by which that is too low.
        lost_first: If the run stops at a loss, the chance that each species has been the first to
            fall to zero, as an array [sample, species].
        caught: If the run does not stop at a loss, the mean number of each species that has been
            caught or sprayed by the end. It is NaN where the last mean is.
        distributions: By some of the samples' times, each species' chance of each count from 0 up.
        most_states: The greatest number of states that were followed at once.
    """

    means: Array
    deviations: Array
    absent: Array
    unknown: Array
    unaccounted: Array
    lost: Array
    lost_unknown: Array
    lost_first: Array
    caught: Array
    distributions: dict[float, list[Array]]
    most_states: int


def evolve(
    system: System,
    scale: float,
    times: Sequence[float],
    ceilings: Counts,
    *,
    pictured: Collection[float] = (),
    stops_at_loss: bool = False,
    advance: Advance = lambda span: None,
    allowance: Allowance | None = None,
) -> Evolution:
    """Solve the master equation of a system that has no map.

    Args:
        system: The system, whose start and releases are whole animals at this scale.
        scale: The animals in one model unit.
        times: The times of the samples.
        ceilings: For each species, the count beyond which it is not followed once it explodes.
        pictured: The times at which to keep the whole distributions.
        stops_at_loss: Whether to follow a run only until some species first falls to zero.
        advance: What to tell of the progress.
        allowance: The work after which to give up, by raising `Overspent`.
    """
    work = allowance or Allowance()
    solver = _Solver(system, scale, ceilings, set(pictured), stops_at_loss, advance, work)
    Walk(system, times, solver).run()
    return solver.evolution()


class _Solver(Follower):
    """Holds the chances of a set of states, and the account of those that have left it."""

    def __init__(
        self,
        system: System,
        scale: float,
        ceilings: Counts,
        pictured: Collection[float],
        stops_at_loss: bool,
        advance: Advance,
        work: Allowance,
    ) -> None:
        self._system = system
        self._ceilings = ceilings
        self._pictured = pictured
        self._advance = advance
        self._work = work
        self._time = system.on_clock(system.origin)

        chain = Chain(system.rates, scale)
        empty_world = StateSet(np.zeros((1, len(chain.species_of)), np.int64))
        self._projection = Projection(chain, empty_world, stops_at_loss)
        self._paid_for = self._projection
        self._chances = np.ones(1)
        self._layers = FEWEST_LAYERS
        self._most_states = 1

        species = len(system.start)
        self._can_return = np.array(system.can_return)
        self._explodes = np.zeros(species, bool)
        self._unaccounted = 0.0
        self._gone = np.zeros(species + 1)  # the parts of that which `_is_gone` tells apart
        self._exploded = np.zeros(species)  # and the part in which each passed its ceiling
        self._tallies = np.zeros(species)  # of first losses, or else of the catch
        self._rows: list[tuple[Array, ...]] = []
        self._distributions: dict[float, list[Array]] = {}

    @property
    def _chain(self) -> Chain:
        return self._projection.chain

    @property
    def _counts(self) -> Counts:
        return self._projection.states.counts

    def evolution(self) -> Evolution:
        """Return what was recorded."""
        columns = map(np.concatenate, zip(*self._rows, strict=True))
        means, deviations, absent, unknown, unaccounted, tallies = columns
        stops = self._projection.stops_at_loss
        lost_first = tallies * stops
        return Evolution(
            means=means[:, :-1],
            deviations=deviations[:, :-1],
            absent=absent[:, :-1],
            unknown=unknown[:, :-1],
            unaccounted=unaccounted,
            lost=lost_first.sum(axis=1).clip(max=1) if stops else absent[:, -1],
            lost_unknown=unaccounted if stops else unknown[:, -1],
            lost_first=lost_first,
            caught=np.where(np.isnan(means[-1, :-1]) | stops, np.nan, tallies[-1]),
            distributions=self._distributions,
            most_states=self._most_states,
        )

    # Interventions

    def totals(self) -> Amounts:
        return tuple(self._chances @ self._chain.totals(self._counts) / self._chain.scale)

    def add_animals(self, additions: Sequence[Addition]) -> None:
        added = np.zeros(self._counts.shape[1], np.int64)
        for addition in additions:
            for species, amount in enumerate(addition.amounts):
                added[species] += round(amount * self._chain.scale)
        self._jump_to(self._counts + added, self._chances)

    def remove_shares(self, shares: Array) -> None:
        counts = self._counts
        chances = self._chances
        by_species = np.argsort(self._chain.species_of, kind="stable")
        for column in by_species.tolist():
            species = self._chain.species_of[column]
            if not shares[0, species]:
                continue
            if not self._projection.stops_at_loss:
                self._tallies[species] += shares[0, species] * (chances @ counts[:, column])
            untouched = counts[:, column] == 0
            thinned, left = _thinned(
                counts[~untouched], chances[~untouched], column, 1 - shares[0, species]
            )
            if self._projection.stops_at_loss:
                is_lost = self._chain.totals(thinned)[:, species] == 0
                self._tallies[species] += left[is_lost].sum()
                thinned = thinned[~is_lost]
                left = left[~is_lost]
            counts = np.concatenate([counts[untouched], thinned])
            chances = np.concatenate([chances[untouched], left])
        self._jump_to(counts, chances)

    def _jump_to(self, counts: Counts, chances: Array) -> None:
        """Take up new chances. The old states stay, since they are often needed again."""
        is_empty_world = not self._counts.any()
        kept = self._counts[: 0 if is_empty_world and len(counts) else None]
        states = StateSet(kept, counts)
        self._projection = Projection(self._chain, states, self._projection.stops_at_loss)
        self._chances = states.spread(counts, chances)

    def set_rates(self, stretch: Stretch) -> None:
        if stretch.index and stretch.rates == self._chain.rates:
            return
        chain = Chain(stretch.rates, self._chain.scale)
        old = self._projection
        self._projection = Projection(chain, old.states, old.stops_at_loss)
        self._explodes = _explodes_alone(chain, stretch.start)

    # Between them

    def advance(self, samples: Sequence[float], until: float) -> None:
        taken = bisect_right(samples, self._time)
        if taken:
            self._record(samples[:taken], np.tile(self._as_vector(), (taken, 1)))
        while self._time < until:
            times, path = self._step(samples, taken, until)
            sampled = bisect_right(samples, times[-1]) - taken
            if sampled:
                self._record(times[:sampled], path[:sampled])
            taken += sampled
            self._arrive_at(times[-1], path)

    def _as_vector(self) -> Array:
        return np.pad(self._chances, (0, self._projection.size - len(self._chances)))

    def _step(
        self, samples: Sequence[float], taken: int, until: float
    ) -> tuple[list[float], Array]:
        """Return the times of one step, and the chances then, from a set that is large enough."""
        self._layers = max(self._layers // 2, FEWEST_LAYERS)
        while True:
            times = self._times_of_step(samples, taken, until)
            self._pay_for_projection()
            path = propagated(self._projection, self._as_vector(), self._time, times, self._work)
            if not self._enlarge(path[-1], self._leeway(times[-1])):
                return times, path
            self._layers = min(2 * self._layers, len(self._counts) + FEWEST_LAYERS)

    def _pay_for_projection(self) -> None:
        """Count the work of building the matrix, and of its exponential if that is dense, once."""
        if self._projection is not self._paid_for:
            self._paid_for = self._projection
            states = len(self._counts)
            dense = self._projection.size**3 / 4 if states <= FEW_STATES else 0
            self._work.spend(_PER_PROJECTION + _PER_ARROW * states * len(self._chain.jumps) + dense)

    def _times_of_step(self, samples: Sequence[float], taken: int, until: float) -> list[float]:
        """Return the next few samples, or if none is near enough, one time before the next."""
        span = self._system.duration / _FEWEST_STEPS
        if len(self._counts) > FEW_STATES:
            rate = leaving_rates(self._projection, self._time).max()
            span = span / max(span * rate / TICKS_PER_STEP, 1)
        end = min(self._time + 1.001 * span, until)
        most = max(_MOST_VALUES // self._projection.size, 1)
        times = list(samples[taken : min(bisect_right(samples, end), taken + most)])
        return times or [min(self._time + span, end) if end < until else until]

    def _leeway(self, end: float) -> float:
        """Return the chance that may leave the set between now and `end`."""
        share = (end - self._time) / self._system.duration
        dearness = SEASONS_COST if self._chain.rates.timed else 1
        tolerance = max(tolerance_for(dearness * len(self._counts)), self._work.tolerance)
        return max(tolerance * share, 1e-15)

    def _enlarge(self, chances: Array, leeway: float) -> bool:
        """Enlarge the set where more than the leeway has left it, and return whether it was."""
        old = self._projection
        leaks = old.parts_of(chances)[1] * self._admits(old.rim.counts)
        if leaks.sum() <= leeway or len(old.states) >= MOST_STATES:
            return False
        seeds = old.rim.counts[leaks > 0.1 * leeway / len(leaks)]
        most = min(int(1.3 * len(old.states)) + FEW_STATES, MOST_STATES)
        self._projection = old.enlarged(seeds, self._layers, self._admits, most)
        self._chances = self._projection.states.spread(old.states.counts, self._chances)
        return True

    def _admits(self, counts: Counts) -> Mask:
        return np.asarray(~self._is_exploding(counts).any(axis=1))

    def _is_exploding(self, counts: Counts) -> Mask:
        """Return whether each species has lost all its predators, and has passed its ceiling."""
        totals = self._chain.totals(counts)
        is_exploding: Mask = self._explodes & (totals > self._ceilings)
        for link in self._chain.rates.links:
            is_exploding[:, link.prey] &= totals[:, link.predator] == 0
        return is_exploding

    def _arrive_at(self, time: float, path: Array) -> None:
        """Take up the end of a step's path, and fit the set to the next step."""
        leeway = self._leeway(time)
        span = time - self._time
        self._advance(span)
        self._time = time
        self._most_states = max(self._most_states, len(self._counts))
        self._chances, on_rim, lost = self._projection.parts_of(path[-1])
        self._tallies = self._tallies + lost
        self._give_up(self._projection.rim.counts, on_rim)
        if not self._shrink(leeway, span):
            self._enlarge(path[-1], 0.6 * leeway)

    def _shrink(self, leeway: float, span: float) -> bool:
        """Give up the states that little chance passes through, if that saves much of the work."""
        if len(self._chances) <= FEW_STATES:
            return False
        rates = leaving_rates(self._projection, self._time)
        # This overstates what is lost, since most of it only moves among the states given up.
        traffic = self._chances * (100 + rates * span)
        order = np.argsort(traffic)
        negligible = int(np.searchsorted(traffic[order].cumsum(), leeway))
        dropped, kept = np.split(order, [min(negligible, len(order) - 1)])
        if len(kept) * rates[kept].max() > 0.7 * len(order) * rates.max():
            return False
        self._give_up(self._counts[dropped], self._chances[dropped])
        states = StateSet(self._counts[kept])
        self._chances = states.spread(self._counts[kept], self._chances[kept])
        self._projection = Projection(self._chain, states, self._projection.stops_at_loss)
        return True

    def _give_up(self, counts: Counts, chances: Array) -> None:
        self._unaccounted += chances.sum()
        self._gone += chances @ self._is_gone(counts)
        self._exploded += chances @ self._is_exploding(counts)

    def _is_gone(self, counts: Counts) -> Mask:
        """Return whether each species is gone for good, and in a last column whether any is."""
        is_gone = (self._chain.totals(counts) == 0) & ~self._can_return
        return np.column_stack([is_gone, is_gone.any(axis=1)])

    def _record(self, times: Sequence[float], path: Array) -> None:
        chances, on_rim, lost = self._projection.parts_of(path)
        totals = self._chain.totals(self._counts)
        totals = np.column_stack([totals, totals.min(axis=1)])  # the last is 0 if any species is
        unaccounted = self._unaccounted + on_rim.sum(axis=1)
        rim = self._projection.rim.counts
        gone = self._gone + on_rim @ self._is_gone(rim)
        known = np.maximum(chances.sum(axis=1, keepdims=True) + gone, 1e-300)

        # Moments about a count near the mean lose no digits to the difference of their squares.
        centre = totals[chances[-1].argmax()]
        shifts = (chances @ (totals - centre) - gone * centre) / known
        squares = (chances @ (totals - centre) ** 2 + gone * centre**2) / known
        means = (centre + shifts).clip(min=0)
        deviations = np.sqrt((squares - shifts**2).clip(min=0))
        absent = (chances @ (totals == 0) + gone).clip(max=1)
        unknown = (unaccounted[:, None] - gone).clip(min=0)
        is_unsure = unknown >= PRECISE
        is_unsure[:, :-1] |= self._exploded + on_rim @ self._is_exploding(rim) > _FEW_EXPLODE
        means[is_unsure] = np.nan
        deviations[is_unsure] = np.nan
        self._rows.append((means, deviations, absent, unknown, unaccounted, self._tallies + lost))
        for row, time in enumerate(times):
            if time in self._pictured:
                by_species = [np.bincount(counts, chances[row]) for counts in totals.T[:-1]]
                for distribution, chance in zip(by_species, absent[row, :-1], strict=True):
                    distribution[0] = chance
                self._distributions[time] = by_species


def _explodes_alone(chain: Chain, time: float) -> Mask:
    """Return whether each species is a prey that nothing but its predators holds in check."""
    species = len(chain.rates.species)
    alone = _HUGE * np.eye(species, len(chain.species_of), dtype=np.int64)
    drifts = chain.fluxes(alone, time)[0] @ chain.totals(chain.changes)
    is_prey = np.isin(range(species), [link.prey for link in chain.rates.links])
    return np.asarray(is_prey & (np.diag(drifts) > 0))


def _thinned(counts: Counts, chances: Array, column: int, spared: float) -> tuple[Counts, Array]:
    """Return the states and their chances after each animal of a column is `spared` by chance."""
    if not len(counts):
        return counts, chances
    before, places = np.unique(counts[:, column], return_inverse=True)
    others = counts.copy()
    others[:, column] = 0
    groups = StateSet(others)
    table = np.zeros((len(groups), len(before)))
    np.add.at(table, (groups.index_of(others), places), chances)

    reach = 10 * np.sqrt(before[-1] * spared * (1 - spared)) + 30
    least = max(int(before[0] * spared - reach), 0)
    after = np.arange(least, min(int(before[-1] * spared + reach), before[-1]) + 1)
    outcomes = table @ _binomial(before[:, None], after, spared)
    rows, columns = np.nonzero(outcomes > _NOTHING)
    thinned = groups.counts[rows]
    thinned[:, column] = after[columns]
    return thinned, outcomes[rows, columns]


def _binomial(trials: Counts, successes: Counts, chance: float) -> Array:
    """Return binomial chances. It is written out, since scipy.stats is slow to import."""
    failures = (trials - successes).clip(min=0)
    ways = special.gammaln(trials + 1) - special.gammaln(successes + 1)
    logs = ways - special.gammaln(failures + 1)
    logs += special.xlogy(successes, chance) + special.xlogy(failures, 1 - chance)
    chances = np.exp(np.where(successes <= trials, logs, -np.inf))
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
