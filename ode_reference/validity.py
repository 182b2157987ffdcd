"""A formula can give anything, but a rate must be finite and not negative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ode_reference.parameters import Rates
from ode_reference.processes import Process

DUST = 1e-6  # over the duration; a rate that is no further below 0 is 0, spoilt by rounding
# A solver can overshoot a level at which a rate is 0, as "r * (1 - x / K)" is at K. So a rate is
# also valid if it would be with one amount changed by this share.
OVERSHOOT = 1e-5


@dataclass
class BadRate(ArithmeticError):
    """`densities` are the amounts of the equations, or what an animal found in its cell."""

    rates: Rates
    process: Process
    value: float
    time: float
    densities: Sequence[float]
    in_a_cell: bool

    def __reduce__(self) -> tuple[object, ...]:
        return BadRate, tuple(vars(self).values())


def is_valid(value: float, rates: Rates) -> bool:
    return -DUST / rates.duration <= value < math.inf
