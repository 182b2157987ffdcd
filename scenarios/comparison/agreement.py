"""Do the animals follow the equations? Each run is judged against the equations' own noise.

The mean of many runs would not do: neutral cycles drift out of phase, so it flattens even when
every run is faithful.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.setup import Record
from ode_reference.programs import Array
from scenarios.comparison.estimates import Estimate, around, ratio_of
from scenarios.comparison.prediction import Prediction
from scenarios.comparison.spatial import Spatial

DIFFERS_BELOW, AGREES_ABOVE = 0.9, 0.8
STRAY = 0.2  # the share of its counts that a faithful run not seldom has outside the band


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
    spatial_gap: float  # from the pair equations
    well_mixed_inside_band: Estimate
    well_mixed_gap: float
    well_mixed_runs: int
    verdict: str


def judge_agreement(
    records: Sequence[Record], prediction: Prediction, twin_scores: Array, spatial: Spatial
) -> Agreement:
    scores = np.array([score(record, prediction) for record in records])
    inside, left_out = inside_band(scores), share_left_out(scores, int(prediction.judged.sum()))
    return Agreement(
        inside_band=inside,
        left_out=left_out,
        gap=float(np.median(scores[:, 2])),
        spatial_gap=float(np.median([gap_from_pairs(record, spatial) for record in records])),
        well_mixed_inside_band=inside_band(twin_scores),
        well_mixed_gap=float(np.median(twin_scores[:, 2])),
        well_mixed_runs=len(twin_scores),
        verdict=verdict_on_band(inside, left_out),
    )


def score(record: Record, prediction: Prediction) -> Score:
    counts, sampled = record.counts, len(record.table)
    expected, narrow = prediction.counts[:sampled], prediction.narrow[:sampled]
    within = np.abs(counts - expected) <= prediction.half_width[:sampled]
    # No band is wide enough to excuse this.
    lost = prediction.judged[:sampled] & ~narrow & (counts == 0) & (expected >= 1)
    counted = narrow.sum() + lost.sum() + prediction.judged[sampled:].sum()
    return Score(int((narrow & within).sum()), int(counted), _gap(record, prediction.counts))


def gap_from_pairs(record: Record, spatial: Spatial) -> float:
    amounts = spatial.at_samples
    return math.nan if amounts is None else _gap(record, amounts * spatial.setup.world.scale)


def _gap(record: Record, expected: Array) -> float:
    return math.inf if record.stopped is not None else distance(record.counts, expected)


def distance(counts: Array, expected: Array) -> float:
    """Root-mean-square, each species over its own mean. Missing counts are passed over."""
    means = expected.mean(axis=0)
    relative = (counts - expected)[:, means > 0] / means[means > 0]
    known = relative[~np.isnan(relative)]
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(known**2))) if known.size else math.nan


def inside_band(scores: Array) -> Estimate:
    """A few runs can all lie inside by luck. So the interval is at least as wide as it would be
    if one of them had strayed."""
    share, runs = ratio_of(scores[:, 0], scores[:, 1]), len(scores)
    if runs > 1:
        share = share.spanning(around(share.value, STRAY / math.sqrt(runs * (runs - 1)), runs - 1))
    return share.clipped(0, 1)


def share_left_out(scores: Array, points: int) -> float:
    """Of the `points` in a run that can be judged."""
    return float(1 - scores[:, 1].mean() / max(points, 1))


def verdict_on_band(inside: Estimate, left_out: float) -> str:
    if not inside.known:
        return "not applicable"
    if inside.high < DIFFERS_BELOW:
        return "differs"
    return "agrees" if inside.low > AGREES_ABOVE and left_out < 0.5 else "undecided"
