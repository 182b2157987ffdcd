"""The value that an expression tends to at an edge, where some species are absent.

A formula such as (1 - exp(-y)) / y is 0/0 there. It is evaluated twice, ever closer to the edge, in
decimal arithmetic with so many digits that cancellation does no harm.
"""

import decimal
import math
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ode_reference.expressions import OPERATIONS, TIME, Expression, Term, amount, leaves, number
from ode_reference.programs import Array, Numbers

_NEAR, _NEARER = 20, 40  # an absent species is given the amounts 1e-20 and 1e-40
_RARER = 3  # the power of that amount, for a species that vanishes sooner than another
_ARITHMETIC = decimal.Context(prec=3 * _RARER * _NEARER, traps=[])  # bad arithmetic gives NaN
_SAME = 1e-7

_IN_DECIMALS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": lambda left, right: Decimal(left < right),
    "where": lambda condition, then, otherwise: then if condition else otherwise,
    "power": operator.pow,
    "min": min,
    "max": max,
    "abs": abs,
    "exp": Decimal.exp,
    "expm1": lambda x: x.exp() - 1,
    "log": Decimal.ln,
    "log1p": lambda x: (1 + x).ln(),
    "sqrt": Decimal.sqrt,
    "cos": lambda x: 1 - 2 * Decimal(np.sin(float(x / 2))) ** 2,  # keeps 1 - cos(x) precise
}


def limit_at(term: Term, numbers: Numbers, amounts: Array, time: float = 0.0) -> float:
    """The limit of `term` as the amounts that are zero are approached from above.

    It may be infinite. It is NaN if there is none, as when it depends on which of two species
    vanishes first: x / (x + y) has none at (0, 0).
    """
    absent = [int(i) for i in np.flatnonzero(amounts == 0) if amount(int(i)) in leaves(term)]
    known = {number(name): Decimal(value) for name, value in numbers.items()}
    known |= {amount(i): Decimal(value) for i, value in enumerate(amounts.tolist())}
    known[TIME] = Decimal(time)

    def along(powers: Sequence[int]) -> float:
        values = []
        for digits in (_NEAR, _NEARER):
            tiny = (Decimal(f"1e-{digits * power}") for power in powers)
            values.append(_value(term, known | dict(zip(map(amount, absent), tiny, strict=True))))
        return _trend(*values)

    together = along([1] * len(absent))
    for last in absent if len(absent) > 1 else []:
        apart = along([1 if i == last else _RARER for i in absent])
        if not math.isclose(apart, together, rel_tol=_SAME):
            return math.nan
    return together


def _trend(near: float, nearer: float) -> float:
    """Where two values, the second much closer to the edge, are heading."""
    if math.isclose(near, nearer, rel_tol=_SAME):
        return nearer
    if abs(nearer) < abs(near) / 10:
        return 0.0
    return math.copysign(math.inf, nearer) if abs(nearer) > 1.1 * abs(near) else math.nan


def _value(term: Term, known: dict[Expression, Decimal]) -> float:
    """`known` has the value of every leaf, and is given those of the other parts."""

    def visit(part: Term) -> Decimal:
        if not isinstance(part, Expression):
            return Decimal(part)
        if part not in known:
            operands = [visit(operand) for operand in part.operands]
            if part.operation in _IN_DECIMALS:
                known[part] = _IN_DECIMALS[part.operation](*operands)
            else:
                known[part] = Decimal(float(OPERATIONS[part.operation](*map(float, operands))))
        return known[part]

    with decimal.localcontext(_ARITHMETIC), np.errstate(all="ignore"):
        return float(visit(term))
