"""The table of measures: a row for each run, and a column for each thing that is measured on it.

`run`, its controls and its remedy, `sweep` and the experiments all read their runs through this
table. A *measure* is a plain function that takes one `Run`, and returns a number or an array of a
fixed shape. The function is also the key of its column, whose first axis is the run:

    table = measure_runs(records, model)
    table[kills]  # by run and link
    table[died_out]  # by run and species

A column is worked out when it is first asked for, and is then kept. So no run is scored twice, and
the equations and their band are solved only if a measure needs them. A sweep's workers use
`tabulate` instead, which keeps a few columns and no records, and `concatenate` joins their tables.

The estimates and the verdicts are functions of the table:

    encounters   `encounter_ratios`, `encounters_of`: kills over expected kills, by link
    agreement    `band_shares`, `agreement_of`: the share of the counts inside the band
    extinction   `shares_died_out`, `shares_absent`, `extinction_of`
    averages     `mean_amounts`, `phases_of`, `habitat_densities`, `reported_means`
    management   `catch_of`, `triggered_in`, `shares_from_timelines`
    causes       `evidence_of`: all that is compared between the runs and their controls

To report a new measure, write its function in this file and add an entry to `REPORTED`, at the end.
Its mean over the runs, with an interval, is then in the summary.json of `run` and in sweep.csv.

Units: a *count* is in animals, and an *amount* is in model units, which is a count divided by
`world.scale`. Times are on the scenario's clock. NaN stands for a value that a run does not have.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.records import Record
from abm.setup import Setup
from ode_reference.model.programs import Array
from ode_reference.model.timeline import Course
from scenarios.comparison.losses import Losses
from scenarios.comparison.prediction import Place, Prediction, gap_of, predict


class Reference(Protocol):
    """What runs are measured against. A `Model` is one, and so is a `SolvedSetup`."""

    @property
    def setup(self) -> Setup:
        """The setup that the runs were made from."""

    @property
    def prediction(self) -> Prediction:
        """What the equations expect. It is read only by the measures that need it."""


@dataclass(frozen=True)
class SolvedSetup:
    """A `Reference` for runs that have no model of their own, such as those of a control."""

    setup: Setup
    prediction: Prediction


@dataclass(frozen=True, eq=False)
class Run:
    """One run, as a measure is given it.

    Attributes:
        record: What the engine returned. A run that was stopped has only its earlier samples.
        reference: The setup, and what the equations expect of it.
        losses: Tells which zeros are final. The runs of one table share it.
    """

    record: Record
    reference: Reference
    losses: Losses

    @property
    def setup(self) -> Setup:
        """The setup that the run was made from."""
        return self.reference.setup

    @property
    def times(self) -> Array:
        """The time of each sample that the run reached."""
        return np.array(self.setup.times[: len(self.record.table)])

    @cached_property
    def prediction(self) -> Prediction:
        """What the equations expect of this run, given its own weather and decisions."""
        if self.setup.system.is_fixed:
            return self.reference.prediction
        return replace(_predict_along(self.setup, self.record.course), losses=self.losses)

    @cached_property
    def adjusted(self) -> Record:
        """The record, with its expected kills allowing for the map if there is one."""
        if not self.setup.system.has_map:
            return self.record
        return self.prediction.allowing_for_map(self.record)

    @cached_property
    def places(self) -> NDArray[np.int8]:
        """The `Place` of each count against the band, by sample and species."""
        return self.prediction.places_of(self.record)


@lru_cache(maxsize=16)  # many animals often make the same decisions
def _predict_along(setup: Setup, course: Course) -> Prediction:
    return predict(setup, course=course)


Measure = Callable[[Run], ArrayLike]


@dataclass(frozen=True, eq=False)
class MeasureTable:
    """The measures of some runs. `table[measure]` is an array whose first axis is the run.

    Attributes:
        size: The number of runs.
        columns: The columns that have been worked out so far.
        runs: The runs themselves. A table from `tabulate` has none, and so can gain no columns.
    """

    size: int
    columns: dict[Measure, NDArray[Any]]
    runs: Sequence[Run] = ()

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, measure: Measure) -> NDArray[Any]:
        if self.runs and measure not in self.columns:
            self.columns[measure] = np.array([measure(run) for run in self.runs])
        return self.columns[measure]

    @property
    def finished(self) -> NDArray[np.bool_]:
        """Whether each run reached the end, and was not stopped at `run.max_animals`."""
        return np.asarray(np.isinf(self[stop_time]))

    @property
    def reference(self) -> Reference:
        """What the runs are measured against. Only a table that keeps its runs knows it."""
        return self.runs[0].reference

    @property
    def records(self) -> list[Record]:
        """The records as results show them, with their expected kills allowing for any map."""
        return [run.adjusted for run in self.runs]


def measure_runs(records: Iterable[Record], reference: Reference) -> MeasureTable:
    """Return the table of some runs. Nothing is measured or solved until a column is asked for.

    Args:
        records: The records just as the engine returned them. The table allows for any map.
        reference: The runs' `Model`, or else a `SolvedSetup`.
    """
    losses = Losses(reference.setup)
    runs = [Run(record, reference, losses) for record in records]
    return MeasureTable(len(runs), {}, runs)


def tabulate(runs: Iterable[Run], measures: Sequence[Measure]) -> MeasureTable:
    """Return a table of these measures alone, which is small enough to send between processes.

    Each run is let go as soon as it has been measured, so `runs` may be a long generator.
    """
    rows = [[np.array(measure(run)) for measure in measures] for run in runs]
    columns = map(np.array, zip(*rows, strict=True))
    return MeasureTable(len(rows), dict(zip(measures, columns, strict=True)))


def concatenate(tables: Sequence[MeasureTable]) -> MeasureTable:
    """Return one table of all the runs, in order. What was measured is not measured again."""
    measures = dict.fromkeys(measure for table in tables for measure in table.columns)
    columns = {
        measure: np.concatenate([table[measure] for table in tables]) for measure in measures
    }
    runs = [run for table in tables for run in table.runs]
    return MeasureTable(sum(map(len, tables)), columns, runs)


# How a run ended


def stop_time(run: Run) -> float:
    """Return when the run was stopped at `run.max_animals`, or infinity if it finished."""
    return run.record.stop_time


def samples_reached(run: Run) -> int:
    """Return how many samples the run took before it ended or was stopped."""
    return len(run.record.table)


def events(run: Run) -> int:
    """Return the number of moves, births, arrivals, deaths, catches and chases in the run."""
    return run.record.events


def died_out(run: Run) -> ArrayLike:
    """Return when each species died out, or NaN. `Losses.died_out` says what that means."""
    return run.losses.died_out(run.record)


def absent_at_end(run: Run) -> ArrayLike:
    """Return whether each species had no animals when the run ended or was stopped."""
    return np.equal(last_count(run), 0)


def last_count(run: Run) -> ArrayLike:
    """Return each species' count when the run ended or was stopped."""
    return run.record.last[run.record.columns.counts]


def caught(run: Run) -> ArrayLike:
    """Return the number of each species that harvests, quotas and sprays took."""
    return run.record.last[run.record.columns.caught]


def mean_catch(run: Run) -> ArrayLike:
    """Return each species' catch in model units per unit of time. Use finished runs only."""
    return np.divide(caught(run), run.setup.system.duration * run.setup.world.scale)


def times_acted(run: Run) -> ArrayLike:
    """Return, for each trigger, the number of inspections at which its condition held."""
    course = run.record.course
    return [len(course.times_met(trigger.key)) for trigger in run.setup.system.triggers]


def ever_present(run: Run) -> ArrayLike:
    """Return whether each species had any animals, at a sample or between two."""
    return np.logical_or(run.record.counts.any(axis=0), ~np.isnan(run.record.died_out))


# Kills


def kills(run: Run) -> ArrayLike:
    """Return the number of kills on each link."""
    return run.record.last[run.record.columns.kills]


def expected_kills(run: Run) -> ArrayLike:
    """Return the kills that each link's formula gives for the run's totals, allowing for a map."""
    return run.adjusted.last[run.record.columns.expected]


# Against the equations. These solve the equations and their band.


class Score(NamedTuple):
    """How many of one run's counts lie in each `Place`. Those that are not judged are in none."""

    inside: int
    outside: int
    lost: int
    left_out: int


def places(run: Run) -> ArrayLike:
    """Return the `Place` of each count, by sample and species. It is too large for a sweep."""
    return run.places


def score(run: Run) -> Score:
    """Return the run's score against the band."""
    tally = np.bincount(run.places.ravel(), minlength=len(Place)).tolist()
    return Score(
        inside=tally[Place.INSIDE],
        outside=tally[Place.OUTSIDE],
        lost=tally[Place.LOST],
        left_out=tally[Place.LEFT_OUT],
    )


def left_out_inside(run: Run) -> int:
    """Return how many of the counts that were left out lie inside the band, wide as it is there."""
    inside = run.prediction.in_band(run.record)
    return int(inside[run.places == Place.LEFT_OUT].sum())


def gap(run: Run) -> float:
    """Return the run's `distance` from the equations, or infinity if it was stopped."""
    return gap_of(run.record, run.prediction.counts)


# Amounts


def mean_amount(run: Run) -> ArrayLike:
    """Return each species' amount, averaged exactly over the duration. Use finished runs only."""
    integrals = run.record.last[run.record.columns.lived]
    return np.asarray(integrals / run.setup.system.duration / run.setup.world.scale)


def final_amount(run: Run) -> ArrayLike:
    """Return each species' amount at the last sample that the run reached."""
    return np.asarray(_sampled_counts(run)[-1] / run.setup.world.scale)


def least_amount(run: Run) -> ArrayLike:
    """Return each species' least amount at any sample."""
    return np.min(_sampled_counts(run), axis=0) / run.setup.world.scale


def greatest_amount(run: Run) -> ArrayLike:
    """Return each species' greatest amount at any sample."""
    return np.max(_sampled_counts(run), axis=0) / run.setup.world.scale


def mean_count(run: Run) -> ArrayLike:
    """Return each species' count, averaged over the samples that the run reached."""
    return np.mean(_sampled_counts(run), axis=0)


def _sampled_counts(run: Run) -> Array:
    """Return the counts by sample and species, or the last ones if there was no sample at all."""
    record = run.record
    return record.counts if len(record.table) else record.last[None, record.columns.counts]


def mean_density(run: Run) -> ArrayLike:
    """Return the density by habitat and species, averaged over the samples, on a map.

    Use finished runs only.
    """
    return np.sum(animals_densities(run.record, run.setup), axis=0) / len(run.setup.times)


def animals_densities(record: Record, setup: Setup) -> Array:
    """Return a run's densities on a map, by sample, habitat and species.

    A density is the amount that there would be if the whole map were like that habitat.
    """
    return record.by_habitat / setup.world.scale / setup.landscape.shares[:, None]


# Phases, and other spans of time


def phases_finished(run: Run) -> int:
    """Return how many of the system's phases the run got to the end of."""
    return len(run.record.phase_ends)


def phase_means(run: Run) -> ArrayLike:
    """Return the amounts averaged exactly over time, by phase and species."""
    lengths = np.diff(run.setup.system.phases)
    return _phase_totals(run)[:, run.record.columns.lived] / lengths / run.setup.world.scale


def phase_catch(run: Run) -> ArrayLike:
    """Return the number of animals that were caught or sprayed, by phase and species."""
    return _phase_totals(run)[:, run.record.columns.caught]


def _phase_totals(run: Run) -> Array:
    """Return what each column of the record gained in each phase, or NaN in an unfinished one."""
    ends = run.record.phase_ends
    totals = np.full((len(run.setup.system.phases), run.record.columns.width), math.nan)
    if len(ends):
        totals[: len(ends)] = np.diff(ends, axis=0, prepend=0)
    return totals


@dataclass(frozen=True)
class Increase:
    """The measure of what each column of a record gained from sample `first` to sample `last`.

    The columns are those of `abm.records.Columns`, as the engine counted them. They are all NaN
    for a run that was stopped before sample `last`.
    """

    first: int
    last: int

    def __call__(self, run: Run) -> ArrayLike:
        rows = run.record.table
        if len(rows) <= self.last:
            return np.full(run.record.columns.width, math.nan)
        return np.asarray(rows[self.last] - rows[self.first])


# The traits that a user's own rules record, in the order of `Record.traits`


def first_traits(run: Run) -> ArrayLike:
    """Return each trait's mean among the animals, at the first sample at which there were any."""
    means = (rows[:, 0] for rows in run.record.traits.values())
    return [next(iter(series[~np.isnan(series)]), math.nan) for series in means]


def final_traits(run: Run) -> ArrayLike:
    """Return each trait's mean among the animals at the last sample, or NaN if there were none."""
    return [rows[-1, 0] if len(rows) else math.nan for rows in run.record.traits.values()]


# The measures that are reported without any further code


@dataclass(frozen=True)
class Reported:
    """A measure whose mean over the finished runs, with its interval, `run` and `sweep` report.

    Attributes:
        name: Its key in summary.json, and the end of its columns' names in sweep.csv.
        measure: The function. It is given only finished runs, and may return NaN for "no value".
        per: Whether it returns one number, or one for each species, or one for each link.
    """

    name: str
    measure: Measure
    per: Literal["run", "species", "link"]

    def __call__(self, run: Run) -> ArrayLike:
        rates = run.setup.system.rates
        shapes = {"run": (), "species": (len(rates.species),), "link": (len(rates.links),)}
        if run.record.stopped is not None:
            return np.full(shapes[self.per], math.nan)
        value = self.measure(run)
        if np.shape(value) != shapes[self.per]:
            raise ValueError(f"the measure {self.name} does not give one number per {self.per}")
        return value


def with_reported(results: dict[str, Any], reported: dict[str, Any]) -> dict[str, Any]:
    """Add the values of `REPORTED` measures to other results, none of which they may replace."""
    if taken := results.keys() & reported.keys():
        raise ValueError(f"a measure in REPORTED needs another name, since {min(taken)} is taken")
    return results | reported


# For example, with
#
#     def least_count(run: Run) -> ArrayLike:
#         return run.record.counts.min(axis=0)
#
# the entry Reported("least_count", least_count, per="species") gives summary.json the key
# least_count, by species, and sweep.csv the columns prey_least_count, prey_least_count_low, and so
# on. The measures above are not listed, since each has a released place in those files already.
REPORTED: list[Reported] = []
