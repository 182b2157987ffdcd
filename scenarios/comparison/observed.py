"""Would animals that follow these rates produce the counts that were observed?

This is a Monte Carlo test. The observed counts lie at some distance from the equations, and so does
each simulated run. The counts are beyond chance if hardly any run is as far off as they are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abm.records import Record
from abm.setup import Setup
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import VAST
from ode_reference.solve.solution import solve
from scenarios.comparison.prediction import distance
from scenarios.estimates import Estimate, share_of
from scenarios.scenario.schema import ObservedTable

RARE = 0.05  # what a smaller share of the runs does is beyond chance

ChanceVerdict = Literal["within chance", "beyond chance", "undecided"]


@dataclass(frozen=True)
class Plausibility:
    """How some observed counts compare with runs that differ from the equations by chance alone.

    Attributes:
        scale: The animals in one model unit, on which the size of chance depends.
        counts: The number of observed counts that were used.
        left_out: The number that were not, because they are from outside the time of the run.
        gap: The distance of the observed counts from the equations.
        runs: The number of runs that they were compared with.
        lasted: The share of those that neither exploded nor died out before the last count.
        chance_gap: The median distance of the runs that lasted, at the times of the counts.
        as_far: The share of the runs that lasted which are at least as far off as the counts.
        verdict: The counts are beyond chance if `lasted` or `as_far` is clearly below `RARE`.
    """

    scale: float
    counts: int
    left_out: int
    gap: float
    runs: int
    lasted: Estimate
    chance_gap: float
    as_far: Estimate
    verdict: ChanceVerdict


def rows_within(observed: ObservedTable, setup: Setup) -> Array:
    """Return the rows (time, prey, predators) that lie in the run and hold a count, by time."""
    rows = np.column_stack([observed.time, observed.prey, observed.predators])
    rows[:, 0] = [setup.system.on_clock(time) for time in rows[:, 0]]
    during = (setup.times[0] <= rows[:, 0]) & (rows[:, 0] <= setup.times[-1])
    rows = rows[during & ~np.isnan(rows[:, 1:]).all(axis=1)]
    ordered: Array = rows[np.argsort(rows[:, 0], kind="stable")]
    return ordered


def judge_observed(observed: ObservedTable, twins: Sequence[Record], setup: Setup) -> Plausibility:
    """Compare observed counts, which are in model units, with runs of the same setup.

    Args:
        observed: The counts.
        twins: Well-mixed runs, which differ from the equations by chance alone, weather included.
            On a map, they are the runs on that map.
        setup: What was run.
    """
    rows = rows_within(observed, setup)
    times = rows[:, 0]
    counts = rows[:, 1:]
    expected = solve(setup.system, times).amounts.clip(max=VAST)
    gap = distance(counts, expected)
    chance_gaps = _gaps_of_lasting_runs(twins, setup, times, counts, expected)

    lasted = share_of(len(chance_gaps) / len(twins), len(twins))
    as_far = Estimate()
    chance_gap = math.nan
    if len(chance_gaps):
        as_far = share_of(float(np.mean(chance_gaps >= gap)), len(chance_gaps))
        chance_gap = float(np.median(chance_gaps))
    used = int((~np.isnan(counts)).sum())
    given = int((~np.isnan([observed.prey, observed.predators])).sum())
    return Plausibility(
        scale=setup.world.scale,
        counts=used,
        left_out=given - used,
        gap=gap,
        runs=len(twins),
        lasted=lasted,
        chance_gap=chance_gap,
        as_far=as_far,
        verdict=_verdict(lasted, as_far),
    )


def _gaps_of_lasting_runs(
    records: Sequence[Record], setup: Setup, times: Array, counts: Array, expected: Array
) -> Array:
    """Return the distance from `expected` of each run that lasted, as if seen when `counts` were.

    A run that has exploded or died out is far from the equations too, but is nothing like counts
    that go on, so it is left out. A run is known only at its samples, so its deviation from the
    equations at an observed time is taken from the nearest sample.
    """
    nearest = np.rint((times - setup.times[0]) / setup.system.duration * setup.samples).astype(int)
    at_nearest = solve(setup.system, setup.times).amounts.clip(max=VAST)[nearest]
    gaps = []
    for record in records:
        if len(record.table) <= nearest[-1]:
            continue
        amounts = record.counts[nearest] / setup.world.scale
        if ((amounts == 0) & (counts > 0) & (at_nearest > 0)).any():
            continue
        as_observed = np.where(np.isnan(counts), np.nan, expected + amounts - at_nearest)
        gaps.append(distance(as_observed, expected))
    return np.array(gaps)


def _verdict(lasted: Estimate, as_far: Estimate) -> ChanceVerdict:
    rare = [share.within(-math.inf, RARE) for share in (lasted, as_far)]
    if any(rare):
        return "beyond chance"
    return "undecided" if None in rare else "within chance"
