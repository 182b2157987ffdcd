"""What happened in the runs, as records with codes: phases, peaks and traits.

`history_text` puts these into words. Amounts are in model units, and species are given by index.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np

from ode_reference.model.programs import Array
from ode_reference.solve.trajectory import peaks_of
from scenarios.commands.run.comparison import Comparison
from scenarios.comparison import measures
from scenarios.comparison.averages import Phase, hunters_of, hunters_share, phase_totals
from scenarios.comparison.measures import MeasureTable
from scenarios.estimates import Estimate, mean_of
from scenarios.formatting import first_and_last

# A report goes through no more than these. The saved files have all the phases and traits.
MOST_PHASES = 8
MOST_PEAKS = 3
MOST_TRAITS = 8

CLEAR_PEAK = 4  # a peak must stand out by this many standard errors of the runs' median


@dataclass(frozen=True)
class PhaseShift:
    """A clear change from one phase to the next: its 95% interval lies on one side of zero.

    Attributes:
        code: Its direction.
        species: The species whose mean changed, or None for the predators' share of the catch.
        before: The value in the phase before, among the runs that finished both.
        after: The value in this phase.
    """

    code: Literal["rose", "fell"]
    species: int | None
    before: float
    after: float


@dataclass(frozen=True)
class PhaseFinding:
    """One phase of the runs.

    Attributes:
        code: Which runs finished it. Those that exploded are not in its means, which would be far
            higher if they were.
        phase: Its times and its means.
        shifts: What clearly changed since the phase before.
    """

    code: Literal["all runs", "some runs", "no runs"]
    phase: Phase
    shifts: list[PhaseShift]


@dataclass(frozen=True)
class SkippedPhases:
    """Phases in the middle of a long run, which a report passes over."""

    count: int


@dataclass(frozen=True)
class FirstPeaks:
    """The times of one species' first peaks, in the median of the runs and in the equations."""

    species: int
    animals: list[float]
    equations: list[float]


@dataclass(frozen=True)
class TraitFinding:
    """What became of a trait that own rules record.

    Attributes:
        code: Which runs reached their end with animals that have the trait.
        species: The species that has it.
        trait: Its name.
        runs: How many such runs there were.
        first: Its mean over the first animals of those runs, or NaN.
        last: Its mean over their animals at the end.
    """

    code: Literal["all runs", "some runs", "no runs"]
    species: int
    trait: str
    runs: int
    first: float
    last: Estimate


@dataclass(frozen=True)
class RunHistory:
    """What happened in a scenario's runs.

    Attributes:
        phases: The phases in order, up to the first that no run finished.
        peaks: The first peaks, if there is one phase and it has clear ones.
        traits: What became of the traits that own rules record.
    """

    phases: list[PhaseFinding | SkippedPhases]
    peaks: FirstPeaks | None
    traits: list[TraitFinding]


def history_of(comparison: Comparison) -> RunHistory:
    """Find what happened in the runs of a comparison."""
    return RunHistory(
        phases=list(_phase_findings(comparison)),
        peaks=_first_peaks(comparison),
        traits=list(_trait_findings(comparison)),
    )


def _which_runs(count: int, table: MeasureTable) -> Literal["all runs", "some runs", "no runs"]:
    if not count:
        return "no runs"
    return "all runs" if count == len(table) else "some runs"


# Phases


def _phase_findings(comparison: Comparison) -> Iterator[PhaseFinding | SkippedPhases]:
    phases = comparison.phases
    for index in first_and_last(range(len(phases)), MOST_PHASES):
        if index is None:
            yield SkippedPhases(len(phases) - MOST_PHASES)
            continue
        phase = phases[index]
        shifts = _shifts_into(index, comparison) if index and phase.runs else []
        yield PhaseFinding(_which_runs(phase.runs, comparison.table), phase, shifts)
        if not phase.runs:
            return


def _shifts_into(index: int, comparison: Comparison) -> list[PhaseShift]:
    """Compare a phase with the one before it, run by run."""
    means_before, catch_before = phase_totals(comparison.table, index - 1, finishing=index)
    means_after, catch_after = phase_totals(comparison.table, index)
    shifts = []
    for species, (before, after) in enumerate(zip(means_before.T, means_after.T, strict=True)):
        if direction := _direction(mean_of(after - before)):
            shifts.append(PhaseShift(direction, species, before.mean(), after.mean()))
    share_before = hunters_share(catch_before, comparison.model.setup)
    share_after = hunters_share(catch_after, comparison.model.setup)
    if direction := _direction(share_after.minus(share_before)):
        shifts.append(PhaseShift(direction, None, share_before.value, share_after.value))
    return shifts


def _direction(rise: Estimate) -> Literal["rose", "fell"] | None:
    if rise.low > 0:
        return "rose"
    return "fell" if rise.high < 0 else None


# Peaks


def _first_peaks(comparison: Comparison) -> FirstPeaks | None:
    """Date the peaks of the top predator, or else of the first species."""
    model = comparison.model
    species = max(hunters_of(model.setup), default=0)
    finished = [
        record.counts[:, species] for record in comparison.records if record.stopped is None
    ]
    if len(comparison.phases) > 1 or not (finished and model.system.is_fixed):
        return None

    # The standard error of a median is sqrt(pi / 2) = 1.25 times that of a mean, for normal counts.
    standard_error = 1.25 * np.median(np.std(finished, axis=0)) / np.sqrt(len(finished))
    sample_times = np.array(model.setup.times)
    in_runs = _peak_times(sample_times, np.median(finished, axis=0), CLEAR_PEAK * standard_error)
    in_equations = _peak_times(model.trajectory.times, model.trajectory.amounts[:, species])
    count = min(len(in_runs), len(in_equations))
    # A peak that comes within two samples of the start is too quick for the samples to date.
    if not count or in_equations[0] <= sample_times[:3].max():
        return None
    return FirstPeaks(species, in_runs[:count], in_equations[:count])


def _peak_times(times: Array, series: Array, noise: float = 0.0) -> list[float]:
    """Date the first peaks that stand out by a quarter of the range, up to one within `noise`."""
    quarter_range = float(np.ptp(series) / 4 + 1e-6 * series.max())
    rows = peaks_of(series, quarter_range)[:MOST_PEAKS]
    if noise:
        clear = peaks_of(series, noise)
        rows = list(takewhile(lambda row: row in clear, rows))
    return [float(times[row]) for row in rows]


# Traits


def _trait_findings(comparison: Comparison) -> Iterator[TraitFinding]:
    table = comparison.table
    for column, (species, trait) in enumerate(list(comparison.records[0].traits)[:MOST_TRAITS]):
        at_start = table[measures.first_traits][:, column]
        at_end = table[measures.final_traits][:, column]
        used = table.finished & ~np.isnan(at_end)
        runs = int(used.sum())
        first = float(at_start[used].mean()) if runs else math.nan
        last = mean_of(at_end[used])
        yield TraitFinding(_which_runs(runs, table), species, trait, runs, first, last)
