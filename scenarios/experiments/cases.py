"""The runs of one variant of an experiment's scenario, and what can be measured on them.

Species and links count from 0, in the order of the scenario file. Amounts are in model units.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.records import Record
from ode_reference.analysis.handling import prey_through_time
from ode_reference.chance.first_loss import first_loss, obstacle_to_first_loss
from ode_reference.chance.size import ceilings_for
from ode_reference.model.programs import Array
from ode_reference.solve.solution import solve
from scenarios.comparison import measures
from scenarios.comparison.agreement import gap_from_pairs
from scenarios.comparison.averages import hunters_of, hunters_share
from scenarios.comparison.encounters import (
    encounter_ratio,
    encounter_ratios,
    encounters_of,
    fit_exponents,
)
from scenarios.comparison.exact import is_one_chain
from scenarios.comparison.extinction import first_losses, mean_survival, shares_died_out, survival
from scenarios.comparison.measures import Increase, MeasureTable, Run
from scenarios.comparison.prediction import distance
from scenarios.comparison.spatial import move_needed, predicted_ratios
from scenarios.errors import InputError, suggest
from scenarios.estimates import Estimate, Z, around, mean_of, median_of, share_of
from scenarios.resolution.model import Model

Span = tuple[float, float]  # from one time until another, on the scenario's clock
WHOLE_RUN = (-math.inf, math.inf)

# The equations are averaged by the midpoint rule, in this many steps. The samples would not do,
# because sprays fall between them.
_STEPS_FOR_A_MEAN = 4000
_STEPS_FOR_A_HARVEST = 200

_MOST_EXACT_STATES = 150_000  # which take a few seconds


@dataclass(frozen=True, eq=False)
class Case:
    """The runs of one variant, as `Lab.run` returns them.

    For the animals, a span of time is moved to the nearest samples, and is measured on the runs
    that reached its end.

    Attributes:
        model: The variant's model. It is internal.
        table: The measures of its runs. It is internal too.
    """

    model: Model
    table: MeasureTable
    _solved_spans: dict[tuple[int, int], Array] = field(default_factory=dict, repr=False)

    @property
    def plan(self) -> Model:
        """The model, by the name that copies of released experiments use."""
        return self.model

    @property
    def scale(self) -> float:
        """The number of animals in one model unit, in this variant."""
        return self.model.world.scale

    @property
    def records(self) -> list[Record]:
        """What the engine returned for each run."""
        return [run.record for run in self.table.runs]

    @property
    def times(self) -> Array:
        """The time of each sample."""
        return np.array(self.model.setup.times)

    @property
    def animals(self) -> Array:
        """The amounts by run, sample and species, in the runs that were not stopped."""
        counts = [record.counts for record in self.records if record.stopped is None]
        shape = (len(counts), len(self.times), len(self.model.system.start))
        return np.reshape(counts, shape) / self.scale

    # Encounters

    def kills(self, link: int = 0) -> Array:
        """Return the number of kills in each run, up to the last sample that it reached."""
        return self.table[_sampled_kills][:, link]

    def ratio(self, link: int = 0) -> Estimate:
        """Return the encounter ratio: the kills over those that the link's formula expects."""
        return encounter_ratios(self.table)[link]

    def exponents(self, link: int = 0) -> tuple[Estimate, Estimate]:
        """Return p and q in kills ~ prey^p predators^q. They are unknown with no xy term."""
        encounters = encounters_of(self.table, link)
        return encounters.prey_exponent, encounters.predator_exponent

    # Amounts

    def gap(self) -> Estimate:
        """Return the median distance of a run from the equations."""
        return median_of(self.table[measures.gap])

    def mean(self, species: int, span: Span = WHOLE_RUN) -> Estimate:
        """Return a species' mean amount over a span of time."""
        return mean_of(self._means(span)[:, 0, species]).clipped(0)

    def rise(self, species: int, before: Span, after: Span) -> Estimate:
        """Return the change in a species' mean from one span to another, taken run by run."""
        means = self._means(before, after)[:, :, species]
        return mean_of(means[:, 1] - means[:, 0])

    # Catches

    def catch(self, span: Span = WHOLE_RUN) -> Estimate:
        """Return the amount that is caught in a unit of time, of all species together."""
        return mean_of(self._catches(span)[:, 0].sum(axis=1)).clipped(0)

    def catch_share(self, span: Span = WHOLE_RUN) -> Estimate:
        """Return the predators' share of the catch."""
        return hunters_share(self._catches(span)[:, 0], self.model.setup).clipped(0, 1)

    def catch_share_rise(self, before: Span, after: Span) -> Estimate:
        """Return the change in the predators' share of the catch, from one span to another."""
        hunters = hunters_of(self.model.setup)

        def rise(catches: Array) -> float:
            shares = catches[:, hunters].sum(axis=1) / catches.sum(axis=1)
            return float(shares[1] - shares[0])

        return jackknife(rise, self._catches(before, after))

    def times_acted(self, key: str) -> Estimate:
        """Return how often the `when` of an intervention held in a run. `key` is as "spray.0"."""
        self._check_trigger(key)
        counts = [len(record.course.times_met(key)) for record in self.records]
        return mean_of(np.compress(self.table.finished, counts)).clipped(0)

    # Extinction

    def died_out(self, species: int) -> Estimate:
        """Return the share of the runs in which a species died out."""
        return shares_died_out(self.table)[species]

    def survival(self, stop_is_loss: bool = False) -> "Survival":
        """Return how long the runs kept all their species.

        Args:
            stop_is_loss: Whether a run that was stopped at `run.max_animals` counts as having lost
                a species then. Otherwise it is censored.
        """
        times, lost = first_losses(self.records, self.model.system)
        if stop_is_loss:
            lost = lost | ~self.table.finished
        return Survival(times, lost, self.model.system.duration)

    # Theory

    @property
    def equations(self) -> Array:
        """The amounts in the equations, by sample and species."""
        return self.model.prediction.counts / self.scale

    def equations_mean(self, species: int, span: Span = WHOLE_RUN) -> float:
        """Return what the equations give for `mean`."""
        samples = self._samples(span)
        if samples not in self._solved_spans:
            start, end = self.times[list(samples)]
            edges = np.linspace(start, end, _STEPS_FOR_A_MEAN + 1)
            middles = (edges[1:] + edges[:-1]) / 2
            self._solved_spans[samples] = solve(self.model.system, middles).amounts
        return float(self._solved_spans[samples][:, species].mean())

    def equations_catch(self) -> float:
        """Return what the equations give for `catch`, over the whole run."""
        return float(self.model.trajectory.solution.mean_catch.sum())

    def equations_times_acted(self, key: str) -> int:
        """Return what the equations give for `times_acted`, deciding from their own amounts."""
        self._check_trigger(key)
        return len(self.model.trajectory.solution.course.times_met(key))

    def equations_harvest(self, span: Span = WHOLE_RUN) -> list[float]:
        """Return the amount of each species that the equations' harvests take in a unit of time."""
        system = self.model.trajectory.decided
        start = max(span[0], system.origin)
        length = min(span[1], system.end) - start
        steps = _STEPS_FOR_A_HARVEST
        times = [start + length * (step + 0.5) / steps for step in range(steps)]

        factors = self.model.setup.landscape.factor("harvest")  # by habitat and species
        exposed = (solve(system, times).by_habitat * factors).sum(axis=1)
        rates = [[species.harvest for species in system.rates_at(time).species] for time in times]
        return [math.fsum(harvests) / steps for harvests in (exposed * rates).T]

    def equations_snapshots(self) -> dict[float, Array]:
        """Return the equations' densities by species, x and y, at the times of the snapshots.

        With no map there are none, since the equations then have no cells.
        """
        times = sorted(self.records[0].snapshots)
        on_map = solve(self.model.system, times, pictured=times).on_map if times else None
        return on_map.pictures if on_map else {}

    def prey_with_handling(self) -> Array:
        """Return the prey at each sample, in equations that have busy predators as a variable.

        They are for two species with Holling's type II, under the rates in force at the start.
        Unlike Holling's formula, they do not assume that handling is quick.
        """
        system = self.model.system
        rates = system.rates_at(system.on_clock(system.origin))
        return prey_through_time(rates, system.start, self.times - self.times[0])

    def exact_loss(self) -> "ExactLoss":
        """Return the exact first loss in one well-mixed cell, if it is quick to compute."""
        system = self.model.system
        if is_one_chain(self.model.setup) and not obstacle_to_first_loss(system):
            ceilings = ceilings_for(self.model.trajectory, self.scale)
            loss = first_loss(system, self.scale, ceilings, most_states=_MOST_EXACT_STATES)
            if loss and not math.isnan(loss.mean_time):
                return ExactLoss(loss.mean_time, tuple(loss.first.tolist()))
        return ExactLoss(math.nan, (math.nan,) * len(system.start))

    @property
    def pairs(self) -> "PairTheory":
        """What the pair equations, which allow for clustering, say of these runs."""
        return PairTheory(self)

    def _check_trigger(self, key: str) -> None:
        """Refuse a key that is none of the triggers. With no triggers at all, any acted 0 times."""
        keys = [trigger.key for trigger in self.model.system.triggers]
        if keys and key not in keys:
            raise InputError(f"{key!r} has no `when`. {suggest(key, keys)}", key="key")

    def _means(self, *spans: Span) -> Array:
        """Return the mean amounts by run, span and species."""
        return self._growth_of_totals(spans)[:, :, self.model.setup.columns.lived]

    def _catches(self, *spans: Span) -> Array:
        """Return the amounts caught in a unit of time, by run, span and species."""
        return self._growth_of_totals(spans)[:, :, self.model.setup.columns.caught]

    def _growth_of_totals(self, spans: Sequence[Span]) -> Array:
        """Return how fast a record's running totals grew, in model units: by run, span and column.

        Only the runs that reached the end of every span have a row.
        """
        samples = [self._samples(span) for span in spans]
        rates = []
        for first, last in samples:
            length = self.times[last] - self.times[first]
            rates.append(self.table[Increase(first, last)] / (length * self.scale))
        reached = self.table[measures.samples_reached] > max(last for _, last in samples)
        return np.stack(rates, axis=1)[reached]

    def _samples(self, span: Span) -> tuple[int, int]:
        """Return the samples nearest to the ends of a span, at least one interval apart."""
        times = self.times
        start, end = np.clip(span, times[0], times[-1])
        first = min(int(np.abs(times - start).argmin()), len(times) - 2)
        last = max(int(np.abs(times - end).argmin()), first + 1)
        return first, last


def _sampled_kills(run: Run) -> ArrayLike:
    """Return the kills on each link, up to the last sample that the run reached."""
    return run.record.table[-1, run.record.columns.kills]


@dataclass(frozen=True, eq=False)
class Survival:
    """How long each run of a case kept all its species.

    Attributes:
        times: For how long each run was watched with all of them, counted from its start.
        lost: Whether each run then lost one. The others are censored.
        duration: The length of a whole run.
    """

    times: Array
    lost: NDArray[np.bool_]
    duration: float

    def mean(self) -> Estimate:
        """Return the mean time until the first loss, counted up to the end of the run."""
        return mean_survival(self.times, self.lost, self.duration)

    def curve(self, times: ArrayLike) -> list[Estimate]:
        """Return the Kaplan-Meier share of runs with all their species, at times from the start."""
        steps, after_step = survival(self.times, self.lost)
        shares = np.array([1, *after_step])[np.searchsorted(steps, np.asarray(times), "right")]
        return [share_of(float(share), len(self.lost)) for share in shares]


@dataclass(frozen=True)
class ExactLoss:
    """The first loss of a species by the master equation. What is not known is NaN.

    Attributes:
        mean_time: The mean time from the start, however long a run would have to be.
        first: The chance that each species is the first to go.
    """

    mean_time: float
    first: tuple[float, ...]


@dataclass(frozen=True)
class PairTheory:
    """What the pair equations say of a case. Where they say nothing, each answer is NaN."""

    case: Case

    def ratio(self, link: int = 0) -> float:
        """Return the encounter ratio that they predict."""
        return predicted_ratios(self.case.model.setup)[link]

    def move_needed(self, link: int = 0) -> float:
        """Return the `world.move` at which they predict a ratio within 5% of 1."""
        return move_needed(self.case.model.setup, link=link)

    def shift(self) -> float:
        """Return the distance of their solution from that of the textbook equations."""
        amounts = self.case.model.spatial.at_samples
        return math.nan if amounts is None else distance(amounts, self.case.equations)

    def gap(self) -> Estimate:
        """Return the median distance of a run from their solution."""
        spatial = self.case.model.spatial
        if spatial.at_samples is None:
            return Estimate()
        return median_of([gap_from_pairs(record, spatial) for record in self.case.records])


@dataclass(frozen=True, eq=False)
class Trial:
    """The runs of one variant with its numbers held fixed, as `Lab.trials` returns them.

    Attributes:
        prey: The amount of prey.
        predators: The amount of predators.
        kills: The number of kills in each run.
        expected: The number that the response's formula gives for each run.
        exposure: The number of predators, times the time for which a run's kills were counted.
    """

    prey: float
    predators: float
    kills: Array
    expected: Array
    exposure: float

    @classmethod
    def of(cls, table: MeasureTable) -> "Trial":
        """Return the trial that these runs make. Only their last sampling interval counts."""
        setup = table.reference.setup
        counted = table[Increase(setup.samples - 1, setup.samples)]
        prey, predators = table[measures.final_amount][0]
        _, predator_time = counted[0, setup.columns.lived]
        return cls(
            prey=float(prey),
            predators=float(predators),
            kills=counted[:, setup.columns.kills.start],
            expected=counted[:, setup.columns.expected.start],
            exposure=float(predator_time),
        )

    def ratio(self) -> Estimate:
        """Return the kills over those that the response's formula gives."""
        return encounter_ratio(self.kills, self.expected)

    def formula(self) -> float:
        """Return the kills per predator per unit of time that the formula gives."""
        return float(self.expected.mean() / self.exposure)

    def kills_per_predator(self) -> Estimate:
        """Return the measured kills per predator per unit of time."""
        return self.ratio().times(self.formula())


def exponents_of(trials: Sequence[Trial]) -> tuple[Estimate, Estimate]:
    """Return p and q in kills ~ prey^p predators^q, from trials at several fixed numbers."""
    kills = np.concatenate([trial.kills for trial in trials])
    runs = [len(trial.kills) for trial in trials]
    amounts = np.repeat([(trial.prey, trial.predators) for trial in trials], runs, axis=0)
    times = np.repeat([trial.exposure / trial.predators for trial in trials], runs)
    # Every run is independent of the others. The regression's offset is xy, whatever the response.
    run_numbers = np.arange(len(kills), dtype=float)
    return fit_exponents(run_numbers, amounts, kills, amounts.prod(axis=1) * times)


# Estimates that only experiments need: the jackknife, and the trend in a series of estimates


def jackknife(statistic: Callable[[Array], float], runs: Array) -> Estimate:
    """Return a statistic of the runs' mean, with the interval from leaving out each run in turn.

    The method is that of Tukey (1958), "Bias and confidence in not quite large samples", Annals of
    Mathematical Statistics 29, 614.

    Args:
        statistic: A function of the mean of some runs.
        runs: An array whose first axis is the run.
    """
    count = len(runs)
    if count == 0:
        return Estimate()
    total = runs.sum(axis=0)
    if count == 1:
        return Estimate(statistic(total))
    without_one = [statistic((total - run) / (count - 1)) for run in runs]
    standard_error = math.sqrt((count - 1) * np.var(without_one))
    return around(statistic(total / count), standard_error, count - 1)


def power_law(x: Sequence[float], estimates: Sequence[Estimate]) -> Estimate:
    """Return the slope of log value against log x, by weighted least squares.

    The estimates must be independent. The slope is unknown unless each of them is positive and has
    an interval, which gives it its weight.
    """
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates]).T
    if not (np.all(value > 0) and np.all(high > low) and np.isfinite(high).all()):
        return Estimate()
    log_errors = (high - low) / (2 * Z * value)
    line, covariance = np.polyfit(np.log(x), np.log(value), 1, w=1 / log_errors, cov="unscaled")
    slope = float(line[0])
    margin = Z * math.sqrt(covariance[0, 0])
    return Estimate(slope, slope - margin, slope + margin)


def crossing_of(x: Sequence[float], estimates: Sequence[Estimate], level: float) -> Estimate:
    """Return the x at which the estimates, joined by straight lines, last rise through `level`.

    The interval runs from where their upper ends cross to where their lower ends do.
    """
    return Estimate(
        value=crossing(x, [estimate.value for estimate in estimates], level),
        low=crossing(x, [estimate.high for estimate in estimates], level),
        high=crossing(x, [estimate.low for estimate in estimates], level),
    )


def crossing(x: Sequence[float], y: Sequence[float], level: float) -> float:
    """Return the x at which y, joined by straight lines, last rises through `level`, or NaN."""
    under = [index for index, value in enumerate(y) if not value >= level]
    if not under or under[-1] == len(y) - 1:
        return math.nan
    i = under[-1]
    return x[i] + (x[i + 1] - x[i]) * (level - y[i]) / (y[i + 1] - y[i])
