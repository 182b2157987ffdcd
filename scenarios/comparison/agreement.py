"""Do the animals follow the equations? Each run is judged against the band of chance.

The mean of many runs would not do: neutral cycles drift out of phase, so it flattens even when
every run is faithful. `prediction` says what the band is, and which counts are lost or left out.

In this module, `scores` is the column `measures.score` of a table: a `Score` for each run.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abm.records import Record
from ode_reference.model.programs import Array
from scenarios.comparison import measures
from scenarios.comparison.measures import MeasureTable, Score
from scenarios.comparison.prediction import Place, gap_of
from scenarios.comparison.spatial import Spatial
from scenarios.estimates import Estimate, Z, around, ratio_of, share_of

DIFFERS_BELOW = 0.9  # runs differ if the share inside the band is clearly less than this
AGREES_ABOVE = 0.8  # or else they agree, if it is clearly more than this
MOST_LEFT_OUT = 0.5  # with more of the counts left out, the animals cannot be said to agree
NOTICEABLE = 0.005  # a smaller share of the counts is not worth telling of
STRAY = 0.2  # the share of its counts that a faithful run not seldom has outside the band

BandVerdict = Literal["agrees", "differs", "undecided", "not applicable"]


@dataclass(frozen=True)
class BandShares:
    """Where the counts of some runs lie, as shares of all their counts.

    Attributes:
        inside: The share inside the band, as `inside_band` defines it. The verdict goes by this.
        lost: The share at which a species was gone for good, while the equations kept it.
        left_out: The share at which the band is too wide to prove anything.
    """

    inside: Estimate
    lost: Estimate
    left_out: float

    @property
    def verdict(self) -> BandVerdict:
        """Whether the runs follow the equations."""
        return verdict_on_band(self.inside, self.left_out)


@dataclass(frozen=True)
class Agreement:
    """All that `run` reports of how well its runs follow the equations.

    Attributes:
        inside_band: The share of the counts inside the band: (1 - lost) times `ordinary_inside`.
        lost: The share of all the counts that are lost.
        ordinary_inside: The share inside, among the counts that are neither lost nor left out.
        left_out: The share of all the counts that are left out.
        left_out_inside: The share of those that lie in the band, wide as it is.
        gap: The median distance of a run from the equations.
        spatial_gap: The same from the pair equations, or NaN if they have no solution.
        verdict: Whether the runs follow the equations.
        shares: The share of the runs whose count lies in each place, by `Place`, sample and
            species.
    """

    inside_band: Estimate
    lost: Estimate
    ordinary_inside: Estimate
    left_out: float
    left_out_inside: float
    gap: float
    spatial_gap: float
    verdict: BandVerdict
    shares: Array

    @property
    def band_too_wide(self) -> bool:
        """Whether the verdict is open for a reason that more runs would not mend."""
        return self.verdict == "undecided" and self.left_out >= MOST_LEFT_OUT


def band_shares(table: MeasureTable) -> BandShares:
    """Return where the counts of the runs lie. It needs only the column `score`."""
    scores = table[measures.score]
    return BandShares(inside_band(scores), share_lost(scores), share_left_out(scores))


def agreement_of(table: MeasureTable, spatial: Spatial) -> Agreement:
    """Judge the runs of a table against the band, and measure them against the pair equations."""
    band = band_shares(table)
    scores = table[measures.score]
    left_out_inside = math.nan
    if band.left_out:
        left_out_inside = table[measures.left_out_inside].sum() / np.sum(Score(*scores.T).left_out)
    places = table[measures.places]
    runs_by_place = np.array([np.count_nonzero(places == place, axis=0) for place in Place])
    spatial_gaps = [gap_from_pairs(run.record, spatial) for run in table.runs]
    return Agreement(
        inside_band=band.inside,
        lost=band.lost,
        ordinary_inside=_with_a_stray_run(_ordinary_inside(scores), len(table)),
        left_out=band.left_out,
        left_out_inside=left_out_inside,
        gap=median_gap(table),
        spatial_gap=float(np.median(spatial_gaps)),
        verdict=band.verdict,
        shares=runs_by_place / len(table),
    )


def median_gap(table: MeasureTable) -> float:
    """Return the median distance of a run from the equations."""
    return float(np.median(table[measures.gap]))


def gap_from_pairs(record: Record, spatial: Spatial) -> float:
    """Return a run's distance from the pair equations, or NaN if they have no solution.

    They have none for a run's own timeline.
    """
    amounts = spatial.at_samples
    if amounts is None or not spatial.setup.system.is_fixed:
        return math.nan
    return gap_of(record, amounts * spatial.setup.world.scale)


def verdict_on_band(inside: Estimate, left_out: float) -> BandVerdict:
    """Return the verdict, given the shares of the counts that are inside and left out."""
    if not inside.known:
        return "not applicable"
    if inside.high < DIFFERS_BELOW:
        return "differs"
    if inside.low > AGREES_ABOVE and left_out < MOST_LEFT_OUT:
        return "agrees"
    return "undecided"


def runs_to_decide(inside: Estimate, runs: int) -> float:
    """Return about how many runs would make the interval too narrow to reach both limits."""
    if runs <= 1:
        return 0.0
    reach = max(inside.value - inside.low, inside.high - inside.value)
    standard_error = reach / around(0, 1, runs - 1).high
    wanted = 0.8 * (DIFFERS_BELOW - AGREES_ABOVE) / 2 / Z  # with room for a wider spread
    return runs * (standard_error / wanted) ** 2


def inside_band(scores: Array) -> Estimate:
    """Return the share of counts that are not lost, times the share of judged ones that are inside.

    The interval is by the delta method, with runs as the independent units: a run's influence is
    its first-order effect on the product of the two ratios.
    """
    by_run = Score(*scores.T)
    runs = len(scores)
    counts = scores.sum(axis=1)
    if not counts.any():
        return Estimate()
    lost = np.sum(by_run.lost) / counts.sum()
    judged = np.add(by_run.inside, by_run.outside)
    inside = _ordinary_inside(scores).value if judged.any() else 1.0
    value = float((1 - lost) * inside)
    if runs < 2:
        return Estimate(value)
    influence = -inside * (by_run.lost - lost * counts) / counts.mean()
    if judged.any():
        influence += (1 - lost) * (by_run.inside - inside * judged) / judged.mean()
    standard_error = float(np.std(influence, ddof=1)) / math.sqrt(runs)
    share = _with_a_stray_run(around(value, standard_error, runs - 1), runs)
    return share.clipped(0, 1 - share_lost(scores).low)  # a lost count cannot lie inside


def share_lost(scores: Array) -> Estimate:
    """Return the share of all the counts that are lost.

    If no run lost any, there is no spread to go by. The interval is then that for the share of
    runs that lose some.
    """
    lost = np.asarray(Score(*scores.T).lost)
    counts = scores.sum(axis=1)
    if counts.any() and not lost.any():
        return share_of(0.0, len(scores))
    return ratio_of(lost, counts).clipped(0, 1)


def share_left_out(scores: Array) -> float:
    """Return the share of all the counts at which the band is too wide to prove anything."""
    return float(np.sum(Score(*scores.T).left_out) / max(scores.sum(), 1))


def _ordinary_inside(scores: Array) -> Estimate:
    """Return the share inside the band, among the counts that are neither lost nor left out."""
    by_run = Score(*scores.T)
    return ratio_of(by_run.inside, by_run.inside + by_run.outside)


def _with_a_stray_run(share: Estimate, runs: int) -> Estimate:
    """Widen the interval to what it would be if one of the runs had strayed.

    A few runs can all lie inside the band by chance, and then show no spread at all.
    """
    if runs > 1:
        standard_error = STRAY / math.sqrt(runs * (runs - 1))
        share = share.spanning(around(share.value, standard_error, runs - 1))
    return share.clipped(0, 1)
