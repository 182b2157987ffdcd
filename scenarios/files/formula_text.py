"""A formula's tree as text, which a reader, Python and a scenario file all read in one way.

Every multiplication has its `*`, and a product has at most one `/`, which comes last.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from ode_reference.expressions import TIME, Expression, Term

NameOf = Callable[[Expression], str]


class _Product(NamedTuple):
    coefficient: float
    factors: tuple[str, ...] = ()
    divisors: tuple[str, ...] = ()


def formula_text(term: Term, name_of: NameOf) -> str:
    """Write a term. `name_of` gives the name of each leaf other than the time."""
    text = ""
    for product in _products(term, name_of):
        if text:
            text += " - " if product.coefficient < 0 else " + "
        elif product.coefficient < 0:
            text = "-"
        text += _unsigned(product, after_minus=text == "-")
    return text or "0"


def number_text(value: float) -> str:
    """Write a number that was typed in full, and one that was worked out to twelve digits."""
    text = f"{value:.14g}"
    if float(text) != value:
        text = f"{value:.12g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def _products(term: Term, name_of: NameOf) -> list[_Product]:
    """Split a sum into its parts, without those that are zero."""
    if not (isinstance(term, Expression) and term.operation in ("+", "-")):
        product = _product(term, name_of)
        return [product] if product.coefficient else []
    first, second = (_products(operand, name_of) for operand in term.operands)
    if term.operation == "-":
        second = [each._replace(coefficient=-each.coefficient) for each in second]
    return first + second


def _product(term: Term, name_of: NameOf) -> _Product:
    if not isinstance(term, Expression):
        return _number(term)
    if term.is_leaf:
        return _Product(1.0, ("t" if term is TIME else name_of(term),))
    match term.operation:
        case "+" | "-":
            parts = _products(term, name_of) or [_Product(0.0)]
            if len(parts) == 1:
                return parts[0]
            return _Product(1.0, (f"({formula_text(term, name_of)})",))
        case "*":
            left, right = (_product(operand, name_of) for operand in term.operands)
            return _Product(
                left.coefficient * right.coefficient,
                left.factors + right.factors,
                left.divisors + right.divisors,
            )
        case "/":
            above = _product(term.operands[0], name_of)
            return above._replace(divisors=(*above.divisors, _operand(term.operands[1], name_of)))
        case "power":
            return _Product(1.0, ("**".join(_operand(each, name_of) for each in term.operands),))
    arguments = ", ".join(formula_text(operand, name_of) for operand in term.operands)
    return _Product(1.0, (f"{term.operation}({arguments})",))


def _number(value: float) -> _Product:
    """A multiple of pi, as in a formula for the seasons, is written as one."""
    multiple = float(f"{value / math.pi:.4g}")
    if value and math.isfinite(value) and math.isclose(multiple * math.pi, value, rel_tol=1e-15):
        return _Product(multiple, ("pi",))
    return _Product(value)


def _unsigned(product: _Product, after_minus: bool) -> str:
    size = number_text(abs(product.coefficient))
    factors = [*product.factors] if size == "1" and product.factors else [size, *product.factors]
    for index, factor in enumerate(factors):
        # A spreadsheet reads -x**2 as (-x)**2, and a reader may take x**2*y for x**(2*y).
        if (index < len(factors) - 1 or (after_minus and not index)) and "**" in _outside(factor):
            factors[index] = f"({factor})"
    text = "*".join(factors)
    if len(product.divisors) > 1:
        return f"{text}/({'*'.join(product.divisors)})"
    return "/".join([text, *product.divisors])


def _operand(term: Term, name_of: NameOf) -> str:
    """Write a divisor, a base or an exponent, in brackets unless it is all one piece."""
    text = formula_text(term, name_of)
    return f"({text})" if re.search(r"^-|[ */]", _outside(text)) else text


def _outside(text: str) -> str:
    """Leave out all that stands in brackets."""
    while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
        text = shorter
    return text
