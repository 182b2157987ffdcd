"""Rewrite an expression so that it keeps its digits when a species is rare.

For x = 1e-12, `1 - exp(-x)` is right to only four digits, and a solver that asks for twelve takes
ever shorter steps. So each part of an expression is split into a base, which is its value with no
animals, and the rest, which comes from functions such as expm1 and log1p. In a difference, the
bases then cancel exactly, and leave the rests whole.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from ode_reference.expressions import Expression, Term, amounts_in, call, where_less

_NEAR = 0.5  # how far from its base, in relative terms, a function's operand is split


class _Split(NamedTuple):
    value: Term  # the sum of the base and the rest
    base: Term
    rest: Term


def without_cancellation(terms: Iterable[Term]) -> list[Term]:
    """The same terms. One that has no such difference in it is returned as it is."""

    @cache
    def split(term: Term) -> _Split:
        if not isinstance(term, Expression) or not amounts_in(term):
            return _Split(term, term, 0.0)
        if term.is_leaf:
            return _whole(term)
        operands = [split(operand) for operand in term.operands]
        return _combined(term.operation, operands)

    return [split(term).value for term in terms]


def _whole(value: Term) -> _Split:
    return _Split(value, 0.0, value)


def _combined(operation: str, operands: list[_Split]) -> _Split:
    a, b = operands[0], operands[-1]
    value = call(operation, *(each.value for each in operands))
    match operation:
        case "+" | "-":
            sign = 1.0 if operation == "+" else -1.0
            base = a.base + sign * b.base
            rest = a.rest + sign * b.rest
            can_cancel = a.base != 0 and b.base != 0
            return _Split(base + rest if can_cancel else value, base, rest)
        case "*" if a.base != 0 and b.base != 0:
            return _Split(value, a.base * b.base, a.base * b.rest + a.rest * b.value)
        case "/" if a.base != 0 and b.rest == 0:
            return _Split(value, call("/", a.base, b.base), call("/", a.rest, b.base))
        case "/" if a.base != 0 and b.base != 0:
            inverse = _power(call("/", 1.0, b.value), b, -1.0)
            return _combined("*", [a, inverse])._replace(value=value)
        case "sqrt" if a.base != 0:
            return _power(value, a, 0.5)
        case "power" if a.base != 0 and b.rest == 0:
            return _power(value, a, b.value)
        case "power" if a.rest == 0:
            return _exponential(
                value, call("power", a.value, b.base), call("log", a.value) * b.rest
            )
        case "exp":
            return _exponential(value, call("exp", a.base), a.rest)
        case "cos":
            rest = -2 * call("sin", a.base + a.rest / 2) * call("sin", a.rest / 2)
            return _Split(value, call("cos", a.base), rest)
        case "sin" if a.base != 0:
            rest = 2 * call("cos", a.base + a.rest / 2) * call("sin", a.rest / 2)
            return _Split(value, call("sin", a.base), rest)
        case "min" | "max" if a.base != 0 and b.base != 0:
            lead = (a.base - b.base) + (a.rest - b.rest)
            below, above = (a, b) if operation == "min" else (b, a)
            base = where_less(lead, 0, below.base, above.base)
            return _Split(value, base, where_less(lead, 0, below.rest, above.rest))
        case "log" if a.base != 0:
            base, share, gap = _relative(a)
            log = _if_near(gap, value, call("log", base), call("log1p", share))
            return log._replace(value=log.base + log.rest)
    return _whole(value)


def _exponential(value: Term, base: Term, exponent: Term) -> _Split:
    """For a value that is base * exp(exponent)."""
    rest = base * call("expm1", call("min", exponent, _NEAR))
    return _if_near(call("abs", exponent) - _NEAR, value, base, rest)


def _power(value: Term, operand: _Split, exponent: Term) -> _Split:
    base, share, gap = _relative(operand)
    raised = call("power", base, exponent)
    return _if_near(gap, value, raised, raised * call("expm1", exponent * call("log1p", share)))


def _relative(operand: _Split) -> tuple[Term, Term, Term]:
    """Its base, its rest over that, and a gap that is negative if it is near its base.

    If it is not, the first two are 1 and 0, with which no arithmetic fails.
    """
    gap = call("abs", operand.rest) - _NEAR * call("abs", operand.base)
    base = where_less(gap, 0, operand.base, 1.0)
    return base, where_less(gap, 0, operand.rest, 0.0) / base, gap


def _if_near(gap: Term, value: Term, base: Term, rest: Term) -> _Split:
    return _Split(value, where_less(gap, 0, base, 0.0), where_less(gap, 0, rest, value))
