"""Do the runs follow exact chance? They are set against the master equation of one cell.

Each species' count at the end is one distribution, and the time at which it is gone for good is
another. The *gap* is the most by which a cumulative share of the runs misses its exact chance,
which is the statistic of the Kolmogorov-Smirnov test. It is held against a *margin* that faithful
runs pass in at most `LEVEL` of all ensembles, with Bonferroni's allowance for the number of
distributions. What is not known, of a stopped run or of the exact chances, never counts against
the runs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from abm.records import Record
from abm.setup import Setup
from ode_reference.chance.evolution import Evolution, evolve
from ode_reference.chance.size import Allowance, Overspent, Size, SizeForecast, ceilings_for
from ode_reference.model.processes import BadRate
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import Unsolvable
from ode_reference.solve.trajectory import Trajectory

LEVEL = 0.025
FEWEST_TO_AGREE = 50  # runs, with which the margin is about 0.2
MOST_UNKNOWN = 0.1  # a distribution of which more is unknown cannot show that the runs agree

_TOLERANCE = 1e-4  # of the exact chances, which is far finer than runs can tell
_MOST_TIMES = 300  # intervals between the samples that are compared
_MOST_STATES = 50_000  # as foreseen; more are not tried

ExactVerdict = Literal["agrees", "differs", "undecided"]
# Out of reach are what is not one chain, what is vast, and a formula that fails in some rare state.
NoExact = Literal["too slow", "out of reach"]


@dataclass(frozen=True, eq=False)
class ExactChance:
    """The exact chances at some of a setup's samples, which include the first and the last."""

    rows: list[int]
    times: Array
    evolution: Evolution

    @property
    def final_distributions(self) -> list[Array]:
        """Each species' chance of each count from 0 up, at the end."""
        [distributions] = self.evolution.distributions.values()
        return distributions


@dataclass(frozen=True)
class Miss:
    """Where one distribution of the runs is furthest from the exact one.

    Attributes:
        code: Whether it is of the count at the end, or of the time by which the species was lost.
        species: The index of the species.
        at: The count or the time, up to which the shares are taken.
        share: The share of the runs.
        chance: The exact chance. Where either is known only as a range, these are the nearest ends.
        unknown: The width of both ranges together, at their widest.
    """

    code: Literal["count", "loss"]
    species: int
    at: float
    share: float
    chance: float
    unknown: float

    @property
    def gap(self) -> float:
        """The distance between the share and the chance."""
        return abs(self.share - self.chance)


@dataclass(frozen=True)
class ExactComparison:
    """How some runs compare with exact chance.

    Attributes:
        chances: The exact chances.
        worst: The greatest miss of any distribution.
        margin: The gap that chance alone seldom passes, with this many runs.
        verdict: The runs differ if the gap passes the margin. If not, they agree, unless they are
            too few to tell, or too much of every distribution is unknown.
    """

    chances: ExactChance
    worst: Miss
    margin: float
    verdict: ExactVerdict


def is_one_chain(setup: Setup) -> bool:
    """Return whether exact chance covers a setup: it has no map, own rules, weather or triggers."""
    return setup.system.is_fixed and not (setup.system.has_map or setup.rules)


def foreseen_size(setup: Setup, trajectory: Trajectory) -> Size | None:
    """Return the size of a setup's exact chance, or None if it has none, or has many states."""
    scale = setup.world.scale
    # A distribution is many square roots wide, and so most worlds need no forecast.
    roots = np.sqrt(trajectory.amounts.max(axis=0) * scale).clip(min=1)
    if not is_one_chain(setup) or math.prod(roots.tolist()) > _MOST_STATES / 200:
        return None
    size = SizeForecast(trajectory).size_at(scale)
    return size if size.states <= _MOST_STATES else None


def exact_chance(setup: Setup, trajectory: Trajectory, events: float) -> ExactChance | NoExact:
    """Return a setup's exact chance in one cell, if that is no more work than these events."""
    size = foreseen_size(setup, trajectory)
    allowance = Allowance.of_events(events, _TOLERANCE)
    if size is None:
        return "out of reach"
    if size.entries > allowance.left:
        return "too slow"
    system = setup.system
    scale = setup.world.scale
    rows = np.unique(np.linspace(0, setup.samples, _MOST_TIMES + 1).round()).astype(int).tolist()
    times = [setup.times[row] for row in rows]
    ceilings = ceilings_for(trajectory, scale)
    try:
        evolution = evolve(system, scale, times, ceilings, pictured=times[-1:], allowance=allowance)
    except Overspent:
        return "too slow"
    except (BadRate, Unsolvable):
        return "out of reach"
    return ExactChance(rows, np.array(times), evolution)


def compare_with_exact(
    records: Sequence[Record], setup: Setup, exact: ExactChance
) -> ExactComparison:
    """Give some runs of a setup their verdict against its exact chance."""
    misses = list(_misses(records, setup, exact))
    worst = max(misses, key=lambda miss: miss.gap)
    margin = float(special.smirnovi(len(records), LEVEL / 2 / len(misses)))
    can_agree = len(records) >= FEWEST_TO_AGREE and any(m.unknown < MOST_UNKNOWN for m in misses)
    verdict: ExactVerdict = "agrees" if can_agree else "undecided"
    return ExactComparison(exact, worst, margin, "differs" if worst.gap > margin else verdict)


def shares_absent_by_sample(
    records: Sequence[Record], setup: Setup, rows: Sequence[int]
) -> tuple[Array, Array]:
    """Return the least and the most share of runs with none, by these samples and by species.

    They differ after a run was stopped, except for a species that it had lost for good by then.
    """
    returns = np.array(setup.system.can_return)
    least = np.zeros((len(rows), len(returns)))
    most = least.copy()
    for record in records:
        reached = int(np.searchsorted(rows, len(record.table)))
        absent = record.counts[rows[:reached]] == 0
        least[:reached] += absent
        least[reached:] += (record.last[record.columns.counts] == 0) & ~returns
        most[:reached] += absent
        most[reached:] += 1
    return least / len(records), most / len(records)


def _misses(records: Sequence[Record], setup: Setup, exact: ExactChance) -> Iterator[Miss]:
    evolution = exact.evolution
    least_absent, most_absent = shares_absent_by_sample(records, setup, exact.rows)
    for species, returns in enumerate(setup.system.can_return):
        least = least_absent[:, species]
        most = most_absent[:, species]
        unknown = evolution.unknown[:, species]
        if not returns:
            absent = evolution.absent[:, species]
            yield _miss("loss", species, exact.times, (least, most), (absent, absent + unknown))

        chances = exact.final_distributions[species]
        finals = [record.counts[-1, species] for record in records if record.stopped is None]
        counts = np.union1d(np.arange(len(chances)), np.add.outer(finals, [-1, 0]).clip(min=0))
        positive = np.sort([count for count in finals if count])
        below = np.searchsorted(positive, counts, "right") / len(records)
        cumulative = chances.cumsum()[counts.clip(max=len(chances) - 1).astype(int)]
        shares = least[-1] + below, most[-1] + below
        yield _miss("count", species, counts, shares, (cumulative, cumulative + unknown[-1]))


def _miss(
    code: Literal["count", "loss"],
    species: int,
    points: Array,
    shares: tuple[Array, Array],
    chances: tuple[Array, Array],
) -> Miss:
    """Find the point at which the shares, given by their least and most, miss the chances most."""
    nearest_shares = chances[0].clip(*shares)
    nearest_chances = nearest_shares.clip(*chances)
    row = int(np.abs(nearest_shares - nearest_chances).argmax())
    unknown = float(np.max(shares[1] - shares[0] + chances[1] - chances[0]))
    share = float(nearest_shares[row])
    return Miss(code, species, float(points[row]), share, float(nearest_chances[row]), unknown)
