"""What chance does, as records with codes: how the runs ended, and when species were lost.

`chance_text` puts these into words. Numbers are of whole animals, and species are given by index.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from scenarios.commands.run.comparison import Comparison
from scenarios.comparison import measures
from scenarios.comparison.exact import ExactComparison, foreseen_size
from scenarios.comparison.extinction import Extinction
from scenarios.comparison.management import shares_from_timelines
from scenarios.estimates import Estimate, mean_of

QUICK_EXACT = 1e9  # entries of work, as foreseen, which come to some seconds

FateCode = Literal[
    "never present",
    "unknown",  # it was not seen to die out, but some runs were stopped
    "survived",
    "supplied",  # it has an inflow, so it can have no animals and yet not have died out
    "lost in one run",
    "lost in every run",
    "lost in most runs",
    "lost in some runs",
    "outlasted most runs",  # it was lost in some, but the duration is too short for a median
]


@dataclass(frozen=True)
class SpeciesFate:
    """What became of one species."""

    code: FateCode
    species: int
    extinction: Extinction


@dataclass(frozen=True)
class FinalCount:
    """How many of one species the finished runs ended with.

    Attributes:
        species: The species.
        least: The fewest in any run.
        most: The most in any run.
        mean: The mean of the runs.
        equations: What the equations end with.
        exact: The exact mean in one cell. It is NaN if it is unknown, or if any run was stopped.
    """

    species: int
    least: int
    most: int
    mean: Estimate
    equations: float
    exact: float


@dataclass(frozen=True)
class ChanceFinding:
    """What chance did in a scenario's runs.

    Attributes:
        runs: How many runs there were.
        finished: How many of them were not stopped.
        final_counts: How those ended, for each species that was ever present.
        fates: What became of each species.
        all_survived: Whether every run was finished, with every species present at its end and
            none ever lost.
        scale_was_chosen: Whether a default made the user's numbers into other numbers of animals.
            The risk of dying out depends on that.
        exact: How the runs compare with exact chance, if that was cheap to compute.
        exact_is_in_reach: Whether exact chance was skipped, though `predprey exact` would be quick.
        from_timelines: Where runs have their own timelines, the share of each species' variance
            between them that is due to those. Otherwise it is empty.
    """

    runs: int
    finished: int
    final_counts: list[FinalCount]
    fates: list[SpeciesFate]
    all_survived: bool
    scale_was_chosen: bool
    exact: ExactComparison | None
    exact_is_in_reach: bool
    from_timelines: list[Estimate]


def chance_of(comparison: Comparison) -> ChanceFinding:
    """Find what chance did in the runs of a comparison."""
    model = comparison.model
    runs = len(comparison.table)
    supplied = model.system.supplied
    fates = [
        SpeciesFate(fate_code(extinction, runs, supplied[species]), species, extinction)
        for species, extinction in enumerate(comparison.extinctions)
    ]
    return ChanceFinding(
        runs=runs,
        finished=int(comparison.table.finished.sum()),
        final_counts=list(_final_counts(comparison)),
        fates=fates,
        all_survived=all(map(_always_survived, comparison.extinctions)),
        scale_was_chosen=model.world.scale != 1 and "world.scale" in model.chosen,
        exact=comparison.exact,
        exact_is_in_reach=_exact_is_in_reach(comparison),
        from_timelines=[] if model.system.is_fixed else shares_from_timelines(comparison.table),
    )


def _exact_is_in_reach(comparison: Comparison) -> bool:
    if comparison.no_exact != "too slow":
        return False
    size = foreseen_size(comparison.model.setup, comparison.model.trajectory)
    return size is not None and size.entries <= QUICK_EXACT


def _final_counts(comparison: Comparison) -> Iterator[FinalCount]:
    table = comparison.table
    exact = comparison.exact if table.finished.all() else None
    for species, counts in enumerate(table[measures.last_count][table.finished].T):
        if len(counts) and comparison.extinctions[species].ever_present:
            yield FinalCount(
                species,
                least=int(counts.min()),
                most=int(counts.max()),
                mean=mean_of(counts).clipped(0),
                equations=float(comparison.model.prediction.counts[-1, species]),
                exact=exact.chances.evolution.means[-1, species] if exact else math.nan,
            )


def fate_code(extinction: Extinction, runs: int, supplied: bool) -> FateCode:
    """Classify what became of a species in `runs` runs. It is `supplied` if it has an inflow."""
    if not extinction.ever_present:
        return "never present"
    if not extinction.runs and extinction.censored:
        return "unknown"
    if supplied:
        return "supplied"
    if not extinction.runs:
        return "survived"
    if extinction.runs == 1:
        return "lost in one run"
    if extinction.runs == runs:
        return "lost in every run"
    if extinction.median_time.known:
        return "lost in most runs"
    outlasted = runs - extinction.runs - extinction.censored
    return "outlasted most runs" if outlasted > runs / 2 else "lost in some runs"


def _always_survived(extinction: Extinction) -> bool:
    any_doubt = extinction.runs or extinction.absent_at_end or extinction.censored
    return extinction.ever_present and not any_doubt
