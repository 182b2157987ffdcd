"""The algebra of typed equations: multiply a side out into terms, compare them, and write them.

Parameters stay names throughout, so what is written can stand in a scenario file. The trees are
those of `formulas.parsed`, whose leaves are names.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ode_reference.model.calculus import bounds_over
from ode_reference.model.expressions import Expression, Term, call, filled, leaves
from scenarios.scenario.formulas import FormulaError

MOST_TERMS = 60  # of one equation, when it is multiplied out

_HIGHEST_POWER = 8  # a higher power of a product is left whole
_LONGEST_NUMBER = 4096  # bits; so is one whose number would be longer than this
_ANY_AMOUNT = (1e-30, 1e30)
_TOO_LARGE = "A number in it is too large, or is divided by zero."


def name_leaf(name: str) -> Expression:
    """Return the leaf that stands for a name."""
    return Expression("name", name)


@dataclass(frozen=True)
class Product:
    """A number times some factors.

    Attributes:
        number: It is a fraction, so that 0.05 / (0.05 / 150000) is exactly 150000.
        powers: Each factor with its whole exponent, which is negative for a divisor. A factor is a
            name, or else a bracket, a function or a power that is not looked into.
    """

    number: Fraction = Fraction(1)
    powers: tuple[tuple[Expression, int], ...] = ()

    @classmethod
    def of(cls, factor: Expression) -> "Product":
        """Return the product of one factor."""
        return cls(powers=((factor, 1),))

    def __mul__(self, other: "Product") -> "Product":
        exponents = Counter(dict(self.powers))
        exponents.update(dict(other.powers))
        powers = tuple((factor, exponent) for factor, exponent in exponents.items() if exponent)
        return Product(self.number * other.number, powers)

    def __pow__(self, power: int) -> "Product":
        if power < 0 and not self.number:
            raise FormulaError(_TOO_LARGE)
        powers = tuple((factor, power * exponent) for factor, exponent in self.powers if power)
        return Product(self.number**power, powers)

    def __truediv__(self, other: "Product") -> "Product":
        return self * other**-1

    def __neg__(self) -> "Product":
        return Product(-self.number, self.powers)

    @property
    def tree(self) -> Term:
        """The same as a tree."""
        tree: Term = _as_float(self.number)
        for factor, exponent in self.powers:
            raised = factor if abs(exponent) == 1 else call("power", factor, abs(exponent))
            tree = call("*" if exponent > 0 else "/", tree, raised)
        return tree


# From a tree to products


def summands(tree: Term) -> list[Product]:
    """Return the parts of a sum, each as a product in which the brackets are left as they are."""
    return [_as_product(part) if sign > 0 else -_as_product(part) for sign, part in _parts(tree)]


def bracketed(terms: Sequence[Product]) -> Product:
    """Return a sum as one product."""
    return terms[0] if len(terms) == 1 else _as_product(sum((term.tree for term in terms), 0.0))


def _parts(tree: Term, sign: int = 1) -> Iterator[tuple[int, Term]]:
    """Yield what a tree adds up, with the sign of each part."""
    if isinstance(tree, Expression) and tree.operation in ("+", "-"):
        yield from _parts(tree.operands[0], sign)
        yield from _parts(tree.operands[1], sign if tree.operation == "+" else -sign)
    elif tree != 0:
        yield sign, tree


def _as_product(tree: Term) -> Product:
    if not isinstance(tree, Expression):
        if not math.isfinite(tree):
            raise FormulaError(_TOO_LARGE)
        return Product(Fraction(repr(tree)))
    first = tree.operands[0]
    second = tree.operands[-1]
    match tree.operation:
        case "*":
            return _as_product(first) * _as_product(second)
        case "/":
            return _as_product(first) / _as_product(second)
        case "+" | "-" if len(list(_parts(tree))) < 2:
            return next(iter(summands(tree)), Product(Fraction(0)))
        case "power" if second in range(-_HIGHEST_POWER, _HIGHEST_POWER + 1):
            base = _as_product(first)
            if max(base.number.as_integer_ratio(), key=abs).bit_length() < _LONGEST_NUMBER:
                return base ** int(second)
    return Product.of(tree)


def _is_sum(factor: Expression) -> bool:
    return factor.operation in ("+", "-")


def _as_float(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        raise FormulaError(_TOO_LARGE) from None


# What depends on the names' meanings


class Form(NamedTuple):
    """A product, split so that two whose ratio has no species and no time have the same `shape`.

    Attributes:
        coefficient: The part that has no species and no time.
        shape: The rest as text, with every sum sorted, and scaled to begin with 1.
    """

    coefficient: Product
    shape: str


@dataclass(frozen=True, eq=False)
class Algebra:
    """Works on products, knowing what their names stand for.

    Attributes:
        species: The names of the species, whose amounts are never negative.
        stages: The values of the parameters at first, and after each change of them.
        origin: The earliest time.
    """

    species: Sequence[str]
    stages: Sequence[Mapping[str, float]]
    origin: float

    def multiplied_out(self, tree: Term) -> list[Product]:
        """Return a tree's terms. Functions, divisors and powers are not multiplied out.

        Like terms are not collected, so `b*x - d*x` stays births and deaths.
        """
        terms: list[Product] = []
        for summand in summands(tree):
            expansions = [self._expansion(*power) for power in summand.powers]
            if len(terms) + math.prod(map(len, expansions)) > MOST_TERMS:
                raise FormulaError(
                    f"Multiplied out, it has more than {MOST_TERMS} terms, each of which would be"
                    " an event. Write it as births and deaths, in a [species.NAME] table."
                )
            terms += reduce(_all_products, expansions, [Product(summand.number)])
        return [self._constants_first(term) for term in terms if term.number]

    def _constants_first(self, term: Product) -> Product:
        powers = sorted(term.powers, key=lambda power: not self.is_constant(power[0]))
        return Product(term.number, tuple(powers))

    def _expansion(self, factor: Expression, exponent: int) -> list[Product]:
        if exponent == 1 and _is_sum(factor):
            terms = self.multiplied_out(factor)
            if not self._stays_whole(factor, terms):
                return terms
        return [Product(powers=((factor, exponent),))]

    def _stays_whole(self, bracket: Expression, terms: Sequence[Product]) -> bool:
        """Return whether a bracket of one sign is one rate, which its terms would misrepresent.

        The terms of `1 + 0.5*sin(t)` would be events that undo each other for half of the year.
        Those of `1 - exp(-x)` would go on where there is no x.
        """
        sign = self.sign(Product.of(bracket))
        if sign is None:
            return False
        signs = set(map(self.sign, terms))
        if None in signs and -sign not in signs:
            return True
        return any(
            self.vanishes_without(name, Product.of(bracket))
            and not all(self.vanishes_without(name, term) for term in terms)
            for name in self.species
        )

    # Signs

    def sign(self, product: Product) -> int | None:
        """Return 1 or -1, or None if the sign may change. A parameter of 0 counts as positive."""
        sign = 1 if product.number >= 0 else -1
        for factor, exponent in product.powers:
            if exponent % 2:
                of_factor = self._sign_of(factor)
                if of_factor is None:
                    return None
                sign *= of_factor
        return sign

    def by_sign(self, term: Product) -> list[tuple[int, Product]]:
        """Return a term as signs and sizes: one of each, or two if its sign may change."""
        if sign := self.sign(term):
            return [(sign, term if sign > 0 else -term)]
        changing = [power for power in term.powers if not self.sign(Product(powers=(power,)))]
        swing = Product(powers=tuple(changing))
        [(sign, size)] = self.by_sign(term / swing)
        # At a tie `max` follows its first operand, so at a swing of 0 exactly one part has a slope.
        above = Expression("max", swing.tree, 0.0)
        below = Expression("max", 0.0, (-swing).tree)
        return [(sign, size * Product.of(above)), (-sign, size * Product.of(below))]

    def _sign_of(self, factor: Expression) -> int | None:
        ranges = self._ranges(factor)
        if all(low >= 0 for low, _ in ranges):
            return 1
        return -1 if all(high <= 0 for _, high in ranges) else None

    def _ranges(self, tree: Term, absent: str = "") -> list[tuple[float, float]]:
        """Return bounds on a tree in each stage, at any time and amounts, with one species at 0."""
        variables = {name_leaf(name): _ANY_AMOUNT for name in self.species}
        variables[name_leaf(absent)] = (0.0, 0.0)
        variables[name_leaf("t")] = (self.origin, _ANY_AMOUNT[1])
        trees = dict.fromkeys(_with_values(tree, stage) for stage in self.stages)
        return [bounds_over(each, variables) for each in trees]  # type: ignore[misc]

    # Who takes part in a term

    def vanishes_without(self, name: str, product: Product) -> bool:
        """Return whether a product is 0 wherever a species is, as x*y and min(x, 5) are for x."""
        vanishing = [
            exponent
            for factor, exponent in product.powers
            if name_leaf(name) in leaves(factor) and set(self._ranges(factor, name)) == {(0, 0)}
        ]
        return sum(vanishing) > 0

    def per_head(self, name: str, product: Product) -> Product | None:
        """Return a product over a species' amount, or None if that is not one of its factors."""
        leaf = name_leaf(name)
        for factor, exponent in product.powers:
            if factor is leaf and exponent > 0:
                return product / Product.of(leaf)
            if factor.operation == "power" and factor.operands[0] is leaf and exponent == 1:
                power = factor.operands[1]
                if self.is_constant(power) and all(low >= 1 for low, _ in self._ranges(power)):
                    lowered = Expression("power", leaf, call("-", power, 1.0))
                    return product / Product.of(factor) * Product.of(lowered)
        return None

    # Constants

    def is_constant(self, tree: Term) -> bool:
        """Return whether a tree has no species and no time in it."""
        return not any(leaf.operands[0] in (*self.species, "t") for leaf in leaves(tree))

    def values(self, constants: Iterable[Product]) -> list[float]:
        """Return the sum of some constant products, in each stage."""
        trees = [constant.tree for constant in constants]
        return [sum(_with_values(tree, stage) for tree in trees) for stage in self.stages]  # type: ignore[misc]

    def form_of(self, product: Product) -> Form:
        """Return a product's coefficient and its shape."""
        coefficient = Product(product.number)
        shapes: Counter[str] = Counter()
        for factor, exponent in product.powers:
            form = self._form_of_factor(factor)
            coefficient *= form.coefficient**exponent
            shapes[form.shape] += exponent
        parts = (f"{shape}^{power}" for shape, power in sorted(shapes.items()) if shape and power)
        return Form(coefficient, "*".join(parts))

    def _form_of_factor(self, factor: Expression) -> Form:
        if self.is_constant(factor):
            return Form(Product.of(factor), "")
        if factor.is_leaf:
            return Form(Product(), factor.operands[0])
        if _is_sum(factor):
            return self._form_of_sum(factor)
        forms = map(self._form_of_sum, factor.operands)
        arguments = [f"{_sorted_text(form.coefficient)}*{form.shape}" for form in forms]
        if factor.operation in ("min", "max"):
            arguments.sort()
        return Form(Product(), f"{factor.operation}({','.join(arguments)})")

    def _form_of_sum(self, tree: Term) -> Form:
        parts = [self.form_of(part) for part in summands(tree) if part.number]
        if not parts:
            return Form(Product(), "0")
        first = min(parts, key=lambda part: (part.shape, _sorted_text(part.coefficient)))
        scaled = (f"{_sorted_text(p.coefficient / first.coefficient)}*{p.shape}" for p in parts)
        return Form(first.coefficient, f"({'+'.join(sorted(scaled))})")

    def are_equal(self, one: Product, other: Product) -> bool:
        """Return whether two products are the same, whatever values the parameters have."""
        first = self.form_of(one)
        second = self.form_of(other)
        return first.shape == second.shape and first.coefficient / second.coefficient == Product()


def _all_products(firsts: list[Product], seconds: list[Product]) -> list[Product]:
    return [first * second for first in firsts for second in seconds]


def _with_values(tree: Term, parameters: Mapping[str, float]) -> Term:
    known = {"pi": math.pi, **parameters}
    return filled(tree, lambda leaf: known.get(leaf.operands[0], leaf))


def _sorted_text(product: Product) -> str:
    return text_of([Product(product.number, tuple(sorted(product.powers, key=repr)))])


# Writing


def text_of(terms: Sequence[Product]) -> str:
    """Return a sum as a formula that gives it back with no loss of digits."""
    text = ""
    for term in terms:
        if text:
            text += " - " if term.number < 0 else " + "
        elif term.number < 0:
            text = "-"
        text += _size_text(term)
    return text or "0"


def _size_text(product: Product) -> str:
    """Write a product without its sign."""
    above = [_power_text(factor, power) for factor, power in product.powers if power > 0]
    below = [_power_text(factor, -power) for factor, power in product.powers if power < 0]
    size = abs(product.number)
    is_decimal = Fraction(repr(_as_float(size))) == size
    if not is_decimal and max(size.as_integer_ratio()) < 1e12:  # such as a third
        below.insert(0, str(size.denominator))
        size = Fraction(size.numerator)
    if size != 1 or not above:
        above.insert(0, re.sub(r"\.0$|(?<=e)\+?0*|(?<=e-)0+", "", repr(_as_float(size))))
    if len(below) > 1:
        return f"{'*'.join(above)}/({'*'.join(below)})"
    return "/".join(["*".join(above), *below])


def _power_text(factor: Expression, exponent: int) -> str:
    text = _factor_text(factor)
    if exponent == 1:
        return text
    return f"({text})^{exponent}" if factor.operation == "power" else f"{text}^{exponent}"


def _factor_text(factor: Expression) -> str:
    if factor.is_leaf:
        return str(factor.operands[0])
    if _is_sum(factor):
        return f"({text_of(summands(factor))})"
    operands = [text_of(summands(operand)) for operand in factor.operands]
    if factor.operation != "power":
        return f"{factor.operation}({', '.join(operands)})"
    return "^".join(text if text.replace(".", "").isalnum() else f"({text})" for text in operands)
