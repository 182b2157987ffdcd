"""Do the animals follow the equations? Each run is judged against the equations' own noise.

The mean of many runs would not do: neutral cycles drift out of phase, so it flattens even when
every run is faithful.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.setup import Record, Setup
from ode_reference.equations import Array
from scenarios.comparison.encounters import ratio_in, verdict_on
from scenarios.comparison.estimates import Estimate, ratio_of
from scenarios.comparison.prediction import Prediction

DIFFERS_BELOW, AGREES_ABOVE = 0.9, 0.8


class Score(NamedTuple):
    """One run against the band."""

    inside: int
    counted: int
    gap: float


@dataclass(frozen=True)
class Agreement:
    inside_band: Estimate
    left_out: float  # the share of points at which the band was too wide to prove anything
    gap: float
    well_mixed_inside_band: Estimate
    well_mixed_gap: float
    well_mixed_runs: int
    verdict: str
    cause: str | None


def judge_agreement(
    records: Sequence[Record], twins: Sequence[Record], setup: Setup, prediction: Prediction
) -> Agreement:
    scores = np.array([score(record, prediction) for record in records])
    twin_scores = np.array([score(twin, prediction) for twin in twins])
    inside, twin_inside = inside_band(scores), inside_band(twin_scores)
    left_out = share_left_out(scores, int(prediction.present.sum()))
    verdict = verdict_on_band(inside, left_out)
    if verdict != "differs":
        cause = None
    elif setup.own_rules:
        cause = "own rules"
    elif setup.world.cells > 1 and twin_inside.minus(inside).low > 0:
        cause = "space"
    elif setup.system.rates.predation.handling and verdict_on(ratio_in(twins)) == "fails":
        cause = "slow handling"
    else:
        cause = "few animals"
    gap, twin_gap = (float(np.median(table[:, 2])) for table in (scores, twin_scores))
    return Agreement(inside, left_out, gap, twin_inside, twin_gap, len(twins), verdict, cause)


def score(record: Record, prediction: Prediction) -> Score:
    counts, sampled = record.table[:, :2], len(record.table)
    expected, telling = prediction.counts[:sampled], prediction.telling[:sampled]
    within = np.abs(counts - expected) <= prediction.half_width[:sampled]
    lost = ~telling & (counts == 0) & (expected >= 1)  # no band is wide enough to excuse this
    counted = telling.sum() + lost.sum() + prediction.present[sampled:].sum()
    gap = math.inf if record.stopped is not None else distance(counts, prediction.counts)
    return Score(int((telling & within).sum()), int(counted), gap)


def distance(counts: Array, expected: Array) -> float:
    """Root-mean-square, each species over its own mean. Missing counts are passed over."""
    means = expected.mean(axis=0)
    relative = (counts - expected)[:, means > 0] / means[means > 0]
    known = relative[~np.isnan(relative)]
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(known**2))) if known.size else math.nan


def inside_band(scores: Array) -> Estimate:
    return ratio_of(scores[:, 0], scores[:, 1]).clipped(0, 1)


def share_left_out(scores: Array, points: int) -> float:
    """Of the `points` in a run at which the equations have a species present."""
    return float(1 - scores[:, 1].mean() / max(points, 1))


def verdict_on_band(inside: Estimate, left_out: float) -> str:
    if not inside.known:
        return "not applicable"
    if inside.high < DIFFERS_BELOW:
        return "differs"
    return "agrees" if inside.low > AGREES_ABOVE and left_out < 0.5 else "undecided"
