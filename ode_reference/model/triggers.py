"""A condition on the total amounts, which is read at inspections to decide whether to intervene."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ode_reference.model.expressions import Term
from ode_reference.model.programs import Function, Program
from ode_reference.model.rates import Amounts

# The signs of left - right for which each comparison holds.
COMPARISONS = {"<": (-1,), "<=": (-1, 0), "==": (0,), ">=": (0, 1), ">": (1,), "!=": (-1, 1)}

# Sides that differ by no more than this share are equal. Otherwise rounding would decide for
# equations that sit on their level, and for a count that is divided by the scale.
EQUAL_WITHIN = 1e-9


class Sides(NamedTuple):
    """The two formulas that are compared from the time `since` on, with the parameters of then."""

    since: float
    left: Term
    right: Term


@dataclass(frozen=True)
class Trigger:
    """The `when` of an intervention, and any decisions that have already been made by it.

    Attributes:
        key: The intervention's key in the scenario, such as `spray.0`.
        text: The condition, as the user wrote it.
        comparison: One of `COMPARISONS`.
        sides: What is compared, in order of time. The first has held for ever.
        at: The time of the first inspection.
        every: The time between inspections, or None if there is only one.
        until: The time before which the later ones fall.
        decided_until: The inspections up to this time have been made.
        met: The times of those at which the condition held.
    """

    key: str
    text: str
    comparison: str
    sides: tuple[Sides, ...]
    at: float
    every: float | None = None
    until: float = math.inf
    decided_until: float = -math.inf
    met: frozenset[float] = frozenset()

    @property
    def is_open(self) -> bool:
        """Whether any of its decisions are left to whoever follows the timeline."""
        return self.decided_until < math.inf

    def holds(self, totals: Amounts, time: float) -> bool:
        """Return whether the condition holds at an inspection. If a side is NaN, it does not."""
        if time <= self.decided_until:
            return time in self.met
        sides = next(each for each in reversed(self.sides) if each.since <= time)
        left, right = _evaluator(sides)(totals, time)
        if math.isclose(left, right, rel_tol=EQUAL_WITHIN):
            return 0 in COMPARISONS[self.comparison]
        return any(sign * (left - right) > 0 for sign in COMPARISONS[self.comparison])


@lru_cache(maxsize=64)
def _evaluator(sides: Sides) -> Function:
    return Program([sides.left, sides.right]).bound_to({})
