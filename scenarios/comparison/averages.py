"""Means over the runs: of amounts and traits, in each phase, and in each habitat of a map.

Amounts and densities are in model units. A mean uses only the runs that got to the end of the time
that it is about.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.setup import Setup
from ode_reference.model.programs import Array
from scenarios.comparison import measures
from scenarios.comparison.measures import Measure, MeasureTable, Reported
from scenarios.comparison.prediction import equations_densities
from scenarios.estimates import Estimate, mean_of, ratio_of
from scenarios.scenario.labels import Labels


@dataclass(frozen=True)
class AnimalsAndEquations:
    """One quantity, as it was measured on the animals and as the equations give it."""

    animals: Estimate
    equations: float


@dataclass(frozen=True)
class Phase:
    """What happened between the start or end of one intervention and that of the next.

    Attributes:
        start: When the phase began.
        end: When it ended.
        runs: The number of runs that finished it.
        means: Each species' amount, averaged over the time of the phase.
        predators_share_of_catch: The share of the animals caught or sprayed that were hunters.
    """

    start: float
    end: float
    runs: int
    means: list[AnimalsAndEquations]
    predators_share_of_catch: AnimalsAndEquations


def finished_means(table: MeasureTable, measure: Measure) -> list[Estimate]:
    """Return the mean of each number that a measure gives, over the finished runs that have it."""
    by_run = table[measure].reshape(len(table), -1)[table.finished]
    return [mean_of(values[~np.isnan(values)]) for values in by_run.T]


def mean_amounts(table: MeasureTable, measure: Measure) -> list[Estimate]:
    """Return the `finished_means` of a measure that cannot be negative, nor can its intervals."""
    return [mean.clipped(0) for mean in finished_means(table, measure)]


def reported_means(table: MeasureTable, labels: Labels) -> dict[str, Any]:
    """Return the entries that `measures.REPORTED` adds to the summary of a run.

    Under each name is an `Estimate`, or one for each species by its key, or a list by link.
    """
    return {entry.name: _laid_out(table, entry, labels) for entry in measures.REPORTED}


def _laid_out(table: MeasureTable, entry: Reported, labels: Labels) -> Any:
    means = finished_means(table, entry)
    if entry.per == "species":
        return dict(zip(labels.keys, means, strict=True))
    return means if entry.per == "link" else means[0]


def habitat_densities(
    table: MeasureTable, expected: Array | None = None
) -> list[list[AnimalsAndEquations]]:
    """Return the densities on a map, averaged over the samples, by habitat and species.

    Args:
        table: The runs.
        expected: What `expected_densities` returned, for a table that has not kept its runs.
    """
    if expected is None:
        expected = expected_densities(table.reference)
    means = iter(mean_amounts(table, measures.mean_density))
    return [
        [AnimalsAndEquations(next(means), density) for density in habitat]
        for habitat in expected.tolist()
    ]


def expected_densities(reference: measures.Reference) -> Array:
    """Return the equations' densities, averaged over the samples, by habitat and species."""
    densities = equations_densities(reference.prediction.solution, reference.setup.landscape)
    return np.asarray(densities.mean(axis=0))


def own_densities(table: MeasureTable) -> Array:
    """Return `expected_densities` for each finished run's own timeline, averaged over them."""
    runs = [run for run in table.runs if run.record.stopped is None]
    if table.reference.setup.system.is_fixed or not runs:
        return expected_densities(table.reference)
    return np.asarray(np.mean([expected_densities(run) for run in runs], axis=0))


def phases_of(table: MeasureTable) -> list[Phase]:
    """Return what happened in each phase. The table must have kept its runs."""
    return [_phase(table, index) for index in range(len(table.reference.setup.system.phases))]


def _phase(table: MeasureTable, index: int) -> Phase:
    setup = table.reference.setup
    solution = table.reference.prediction.solution
    start, end = setup.system.phases[index]
    amounts, catch = phase_totals(table, index)
    means = [
        AnimalsAndEquations(mean_of(by_run).clipped(0), expected)
        for by_run, expected in zip(amounts.T, solution.phase_means[index].tolist(), strict=True)
    ]
    share = _share_of_catch(catch, solution.phase_catch[index], setup)
    return Phase(start, end, len(amounts), means, share)


def phase_totals(
    table: MeasureTable, index: int, finishing: int | None = None
) -> tuple[Array, Array]:
    """Return the mean amounts and the animals caught in a phase, each by run and species.

    Args:
        table: The runs.
        index: The phase.
        finishing: Only the runs that finished this phase are used. By default it is `index`. Name
            a later one to compare the two phases run by run.
    """
    used = table[measures.phases_finished] > (index if finishing is None else finishing)
    return table[measures.phase_means][used, index], table[measures.phase_catch][used, index]


def _share_of_catch(catch: Array, expected: Array, setup: Setup) -> AnimalsAndEquations:
    """Return the hunters' share of the runs' catch, and of the equations' `expected` catch."""
    hunters = hunters_of(setup)
    if not hunters:
        return AnimalsAndEquations(Estimate(), math.nan)
    total = expected.sum()
    by_equations = float(expected[hunters].sum() / total) if 0 < total < math.inf else math.nan
    return AnimalsAndEquations(hunters_share(catch, setup).clipped(0, 1), by_equations)


def hunters_of(setup: Setup) -> list[int]:
    """Return the species that count as predators in a catch: they hunt, and are not hunted."""
    links = setup.system.rates.links
    return sorted({link.predator for link in links} - {link.prey for link in links})


def hunters_share(catch: Array, setup: Setup) -> Estimate:
    """Return the hunters' share of a catch that is given by run and species."""
    return ratio_of(catch[:, hunters_of(setup)].sum(axis=1), catch.sum(axis=1))
