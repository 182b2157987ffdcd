"""What follows from an expression: its slope, and its bounds over a span of time."""

import math
from collections.abc import Iterable
from functools import lru_cache, partial, reduce

from ode_reference.expressions import (
    TIME,
    UNTIL,
    Expression,
    Term,
    amount,
    amounts_in,
    call,
    is_constant,
    leaves,
    substituted,
    where_less,
)

_UNBOUNDED = 1e100  # not inf, which would turn into NaN when multiplied by 0


@lru_cache(maxsize=20_000)
def slope(term: Term, leaf: Expression) -> Term:
    """The derivative. At the kink of `min` or `max`, it is that of the first operand."""
    if not isinstance(term, Expression) or leaf not in term.leaves:
        return 0.0
    if term.is_leaf:
        return 1.0
    a, b = term.operands[0], term.operands[-1]
    da, db = slope(a, leaf), slope(b, leaf)
    rules = {
        "+": lambda: da + db,
        "-": lambda: da - db,
        "*": lambda: da * b + a * db,
        "/": lambda: (da - term * db) / b if b != 0 else math.nan,
        "power": lambda: b * call("power", a, b - 1) * da + (db and term * call("log", a) * db),
        "min": lambda: where_less(b, a, db, da),
        "max": lambda: where_less(a, b, db, da),
        "abs": lambda: where_less(a, 0, -da, da),
        "exp": lambda: term * da,
        "log": lambda: da / a,
        "sqrt": lambda: da / (2 * term),
        "sin": lambda: call("cos", a) * da,
        "cos": lambda: -call("sin", a) * da,
    }
    result: Term = rules[term.operation]()  # type: ignore[no-untyped-call]
    return result


def collected(term: Term) -> Term:
    """The same, with its like terms collected if it is linear in the amounts. That is quicker."""
    if not (_is_polynomial(term) and is_linear(term)):
        return term
    present = [amount(index) for index in amounts_in(term)]
    constant = substituted(term, dict.fromkeys(present, 0.0))
    return sum((slope(term, leaf) * leaf for leaf in present), constant)


def is_linear(term: Term) -> bool:
    """In the amounts."""
    return not any(amounts_in(slope(term, amount(index))) for index in amounts_in(term))


def _is_polynomial(term: Term) -> bool:
    if not isinstance(term, Expression) or term.is_leaf or is_constant(term):
        return True
    divided_by_a_number = term.operation == "/" and is_constant(term.operands[1])
    simple = term.operation in ("+", "-", "*") or divided_by_a_number
    return simple and all(map(_is_polynomial, term.operands))


def is_multiple(term: Term, leaf: Expression) -> bool:
    """Whether `leaf` is a factor of every part of a sum, so that the sum is 0 when it is."""
    if not isinstance(term, Expression) or term.is_leaf:
        return term is leaf
    first, last = (is_multiple(term.operands[end], leaf) for end in (0, -1))
    rules = {"*": first or last, "/": first, "+": first and last, "-": first and last}
    return rules.get(term.operation, False)


@lru_cache(maxsize=20_000)
def bounds(term: Term) -> tuple[Term, Term]:
    """A least and a greatest value from TIME to UNTIL, by interval arithmetic.

    They are not the tightest, but close in on the value as the span shrinks. An operand's bounds
    can leave the domain of a log or a root though the operand does not, so only the part within it
    counts. A bound that is NaN all the same says nothing, and calls for a shorter span.
    """
    if not isinstance(term, Expression) or TIME not in leaves(term):
        return term, term
    if term is TIME:
        return TIME, UNTIL
    operation = term.operation
    (low, high), (least, most) = bounds(term.operands[0]), bounds(term.operands[-1])
    nearest_zero = call("min", call("max", low, 0), high) if low is not high else low
    match operation:
        case "+" | "min" | "max":
            return call(operation, low, least), call(operation, high, most)
        case "-":
            return low - most, high - least
        case "exp":
            return call("exp", low), call("exp", high)
        case "sqrt":
            return call("sqrt", nearest_zero), call("sqrt", high)
        case "log":
            least_positive = call("min", call("max", low, math.ulp(0.0)), high)
            return call("log", least_positive), call("log", high)
        case "power":
            return _power_bounds(low, high, nearest_zero, least, most)
        case "abs":
            return call("abs", nearest_zero), call("max", -low, high)
        case "sin" | "cos":  # neither has a slope above 1
            middle, reach = call(operation, (low + high) / 2), (high - low) / 2
            return call("max", middle - reach, -1), call("min", middle + reach, 1)
    # A product and a quotient are greatest and least at corners.
    low, high = _extremes(call(operation, a, b) for a in (low, high) for b in (least, most))
    if operation == "/" and least is not most:
        sign = least * most
        return where_less(0, sign, low, -_UNBOUNDED), where_less(0, sign, high, _UNBOUNDED)
    return low, high


def _power_bounds(
    low: Term, high: Term, nearest_zero: Term, least: Term, most: Term
) -> tuple[Term, Term]:
    """For a base from `low` to `high`, and an exponent from `least` to `most`."""
    corners = []
    for exponent in (least, most):
        # Only a whole exponent takes a negative base.
        lowest = _if_less(call("floor", exponent), exponent, nearest_zero, low)
        corners += [call("power", base, exponent) for base in (lowest, high, nearest_zero)]
    smallest, greatest = _extremes(corners)
    # A negative power has a pole at 0, and may fall without limit on its left.
    with_pole = where_less(low, 0, where_less(high, 0, smallest, -_UNBOUNDED), smallest)
    return _if_less(least, 0, with_pole, smallest), greatest


def _if_less(left: Term, right: Term, then: Term, otherwise: Term) -> Term:
    """Like `where_less`, but it chooses at once between plain numbers."""
    if isinstance(left, Expression) or isinstance(right, Expression):
        return where_less(left, right, then, otherwise)
    return then if left < right else otherwise


def _extremes(terms: Iterable[Term]) -> tuple[Term, Term]:
    distinct = dict.fromkeys(terms)
    return reduce(partial(call, "min"), distinct), reduce(partial(call, "max"), distinct)
