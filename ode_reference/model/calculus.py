"""What follows from an expression: its derivative, whether it is linear, and its bounds."""

import math
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache, partial, reduce

from ode_reference.model.expressions import (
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
def derivative(term: Term, leaf: Expression) -> Term:
    """Return the partial derivative of `term` with respect to `leaf`.

    At the kink of `min` or `max`, it is that of the first operand.
    """
    if not isinstance(term, Expression) or leaf not in term.leaves:
        return 0.0
    if term.is_leaf:
        return 1.0
    a: Term = term.operands[0]
    b: Term = term.operands[-1]
    da = derivative(a, leaf)
    db = derivative(b, leaf)
    match term.operation:
        case "+":
            return da + db
        case "-":
            return da - db
        case "*":
            return da * b + a * db
        case "/":
            return (da - term * db) / b if b != 0 else math.nan
        case "power":
            through_exponent = term * call("log", a) * db if db != 0 else db
            return b * call("power", a, b - 1) * da + through_exponent
        case "min":
            return where_less(b, a, db, da)
        case "max":
            return where_less(a, b, db, da)
        case "abs":
            return where_less(a, 0, -da, da)
        case "exp":
            return term * da
        case "log":
            return da / a
        case "sqrt":
            return da / (2 * term)
        case "sin":
            return call("cos", a) * da
        case "cos":
            return -call("sin", a) * da
    raise NotImplementedError(f"the derivative of {term.operation}")


def is_linear(term: Term) -> bool:
    """Return whether a term is a constant plus a multiple of each amount. Time may enter freely."""
    return not any(amounts_in(derivative(term, amount(index))) for index in amounts_in(term))


def is_multiple(term: Term, leaf: Expression) -> bool:
    """Return whether `leaf` is a factor of every part of a sum, so that the sum is 0 when it is."""
    if not isinstance(term, Expression) or term.is_leaf:
        return term is leaf
    match term.operation:
        case "*":
            return any(is_multiple(operand, leaf) for operand in term.operands)
        case "/":
            return is_multiple(term.operands[0], leaf)
        case "+" | "-":
            return all(is_multiple(operand, leaf) for operand in term.operands)
    return False


def collected(term: Term) -> Term:
    """Return a linear term with its like parts collected, which is quicker. Any other is kept."""
    if not (_is_polynomial(term) and is_linear(term)):
        return term
    variables = [amount(index) for index in amounts_in(term)]
    constant = substituted(term, dict.fromkeys(variables, 0.0))
    return sum((derivative(term, leaf) * leaf for leaf in variables), constant)


def _is_polynomial(term: Term) -> bool:
    if not isinstance(term, Expression) or term.is_leaf or is_constant(term):
        return True
    divided_by_a_number = term.operation == "/" and is_constant(term.operands[1])
    is_simple = term.operation in ("+", "-", "*") or divided_by_a_number
    return is_simple and all(map(_is_polynomial, term.operands))


@lru_cache(maxsize=20_000)
def bounds(term: Term) -> tuple[Term, Term]:
    """Return a lower and an upper bound on a term from TIME to UNTIL, with the amounts fixed."""
    return bounds_over(term, {TIME: (TIME, UNTIL)})


def bounds_over(term: Term, ranges: Mapping[Expression, tuple[Term, Term]]) -> tuple[Term, Term]:
    """Return a lower and an upper bound on a term, while some of its leaves keep within ranges.

    This is interval arithmetic (Moore, Kearfott and Cloud 2009, Introduction to Interval Analysis).
    The bounds are not the tightest, but close in on the value as the ranges shrink. An operand's
    bounds can leave the domain of a log or a root though the operand does not, so only the part
    within it counts. A bound that is NaN all the same says nothing, and calls for shorter ranges.
    """

    @cache
    def visit(part: Term) -> tuple[Term, Term]:
        if not isinstance(part, Expression) or leaves(part).isdisjoint(ranges):
            return part, part
        if part.is_leaf:
            return ranges[part]
        first = visit(part.operands[0])
        if len(part.operands) == 1:
            return _function_bounds(part.operation, *first)
        return _operator_bounds(part.operation, first, visit(part.operands[-1]))

    return visit(term)


def _function_bounds(function: str, low: Term, high: Term) -> tuple[Term, Term]:
    """Bound a function of one operand, which lies from `low` to `high`."""
    match function:
        case "sqrt":
            return call("sqrt", _nearest_zero(low, high)), call("sqrt", high)
        case "log":
            least_positive = call("min", call("max", low, math.ulp(0.0)), high)
            return call("log", least_positive), call("log", high)
        case "abs":
            return call("abs", _nearest_zero(low, high)), call("max", -low, high)
        case "sin" | "cos":  # neither is steeper than 1
            middle = call(function, (low + high) / 2)
            reach = (high - low) / 2
            return call("max", middle - reach, -1), call("min", middle + reach, 1)
    return call(function, low), call(function, high)  # the others never decrease


def _operator_bounds(
    operation: str, first: tuple[Term, Term], second: tuple[Term, Term]
) -> tuple[Term, Term]:
    """Bound an operation on two operands, given the bounds of each."""
    low, high = first
    least, most = second
    match operation:
        case "+" | "min" | "max":
            return call(operation, low, least), call(operation, high, most)
        case "-":
            return low - most, high - least
        case "power":
            return _power_bounds(first, second)
    # A product and a quotient are greatest and least at corners.
    lower, upper = _extremes(call(operation, a, b) for a in first for b in second)
    if operation == "/" and least is not most:
        sign = least * most  # positive unless the divisor can be 0
        return where_less(0, sign, lower, -_UNBOUNDED), where_less(0, sign, upper, _UNBOUNDED)
    return lower, upper


def _power_bounds(bases: tuple[Term, Term], exponents: tuple[Term, Term]) -> tuple[Term, Term]:
    """Bound a power, given the bounds of its base and of its exponent."""
    low, high = bases
    nearest_zero = _nearest_zero(low, high)
    corners = []
    for exponent in exponents:
        # Only a whole exponent takes a negative base.
        lowest = _if_less(call("floor", exponent), exponent, nearest_zero, low)
        corners += [call("power", base, exponent) for base in (lowest, high, nearest_zero)]
    lower, upper = _extremes(corners)
    # A negative power has a pole at 0, and may fall without limit on its left.
    with_pole = where_less(low, 0, where_less(high, 0, lower, -_UNBOUNDED), lower)
    return _if_less(exponents[0], 0, with_pole, lower), upper


def _nearest_zero(low: Term, high: Term) -> Term:
    """Return the point of an interval that is nearest to 0."""
    return low if low is high else call("min", call("max", low, 0), high)


def _if_less(left: Term, right: Term, then: Term, otherwise: Term) -> Term:
    """Do as `where_less` does, but choose at once between plain numbers."""
    if isinstance(left, Expression) or isinstance(right, Expression):
        return where_less(left, right, then, otherwise)
    return then if left < right else otherwise


def _extremes(terms: Iterable[Term]) -> tuple[Term, Term]:
    """Return the least and the greatest of these terms."""
    distinct = dict.fromkeys(terms)
    return reduce(partial(call, "min"), distinct), reduce(partial(call, "max"), distinct)
