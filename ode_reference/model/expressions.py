"""Arithmetic as data: the trees in which every rate is written.

A `Term` is a number or an `Expression`. Python's operators work on both, and drop what adding 0 or
multiplying by 0 or 1 makes needless. (sympy would take longer to import than most runs take.)
"""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, lru_cache, partial
from operator import add, mul, sub
from typing import Any, ClassVar, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

Term: TypeAlias = "float | Expression"

# Every operation that a tree can hold, with the function that carries it out on arrays.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    "where": np.where,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
}
_SIMPLIFYING: dict[str, Callable[..., Any]] = {"+": add, "-": sub, "*": mul}


class Expression:
    """An operation on terms, or a leaf. The leaves are `amount`, `number`, TIME and UNTIL.

    Equal expressions are one object (they are interned), so they are quick to compare and to hash.

    Attributes:
        operation: A key of OPERATIONS, or the kind of leaf.
        operands: The terms operated on, or a leaf's index or name.
    """

    _interned: ClassVar[WeakValueDictionary[Hashable, "Expression"]] = WeakValueDictionary()
    operation: str
    operands: tuple[Any, ...]

    def __new__(cls, operation: str, *operands: Any) -> "Expression":
        new = super().__new__(cls)
        new.operation = operation
        new.operands = operands
        return cls._interned.setdefault((operation, operands), new)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.operation, *self.operands)

    def __repr__(self) -> str:
        return f"{self.operation}{list(self.operands)}"

    @property
    def is_leaf(self) -> bool:
        """Whether it stands for a value, and not for an operation."""
        return self.operation not in OPERATIONS

    @cached_property
    def leaves(self) -> frozenset["Expression"]:
        """All the leaves that it depends on."""
        if self.is_leaf:
            return frozenset([self])
        return frozenset().union(*map(leaves, self.operands))

    def __add__(self, other: Term) -> Term:
        return self if other == 0 else call("+", self, other)

    def __radd__(self, other: float) -> Term:
        return self if other == 0 else call("+", other, self)

    def __sub__(self, other: Term) -> Term:
        return self if other == 0 else call("-", self, other)

    def __rsub__(self, other: float) -> Term:
        return call("-", other, self)

    def __neg__(self) -> Term:
        return 0.0 - self

    def __mul__(self, other: Term) -> Term:
        if other == 0:
            return 0.0
        return self if other == 1 else _product(self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Term) -> Term:
        if other == math.inf:
            return 0.0
        return self if other == 1 else call("/", self, other)

    def __rtruediv__(self, other: float) -> Term:
        return 0.0 if other == 0 else call("/", other, self)

    def __pow__(self, other: Term) -> Term:
        return self if other == 1 else call("power", self, other)


# Building terms

TIME = Expression("t")
UNTIL = Expression("until")  # with TIME, a span in which a rate is to be bounded


def amount(index: int) -> Expression:
    """Return the leaf for a variable: a species' amount, a count, or an unknown of a solver."""
    return Expression("amount", index)


@lru_cache(maxsize=1024, typed=True)
def number(name: Hashable) -> Expression:
    """Return the leaf for a constant whose value is filled in later."""
    return Expression("number", name)


def call(operation: str, *operands: Term) -> Term:
    """Return the operation on these operands. It is carried out if they are all plain numbers."""
    if any(isinstance(operand, Expression) for operand in operands):
        plain = (term if isinstance(term, Expression) else float(term) for term in operands)
        return Expression(operation, *plain)
    with np.errstate(all="ignore"):
        return float(OPERATIONS[operation](*np.array(operands, float)))


def where_less(left: Term, right: Term, then: Term, otherwise: Term) -> Term:
    """Return the term that is `then` where left < right, and `otherwise` elsewhere."""
    return then if then == otherwise else call("where", call("<", left, right), then, otherwise)


def _product(first: Term, second: Term) -> Term:
    """Multiply, with the constant factors gathered in front, where they are worked out once."""
    first_constant, first_rest = _constant_and_rest(first)
    second_constant, second_rest = _constant_and_rest(second)
    return _times(_times(first_constant, second_constant), _times(first_rest, second_rest))


def _times(first: Term, second: Term) -> Term:
    """Multiply, leaving out a factor of 1."""
    if first == 1:
        return second
    return first if second == 1 else call("*", first, second)


def _constant_and_rest(term: Term) -> tuple[Term, Term]:
    """Split a term into its leading constant factor and what that multiplies."""
    if not isinstance(term, Expression) or is_constant(term):
        return term, 1.0
    if term.operation == "*" and is_constant(term.operands[0]):
        return term.operands[0], term.operands[1]
    return 1.0, term


# Asking about terms


def leaves(term: Term) -> frozenset[Expression]:
    """Return the leaves that a term depends on. A plain number has none."""
    return term.leaves if isinstance(term, Expression) else frozenset()


def is_constant(term: Term) -> bool:
    """Return whether a term depends on no amount and no time."""
    return all(leaf.operation == "number" for leaf in leaves(term))


def amounts_in(term: Term) -> list[int]:
    """Return the indices of the amounts that a term depends on, in order."""
    return sorted(leaf.operands[0] for leaf in leaves(term) if leaf.operation == "amount")


# Rewriting terms


def substituted(term: Term, values: Mapping[Expression, Term]) -> Term:
    """Return the term with these leaves replaced, and simplified as far as that allows."""
    done = dict(values)

    def visit(part: Term) -> Term:
        if not isinstance(part, Expression):
            return part
        if part not in done:
            build = _SIMPLIFYING.get(part.operation, partial(call, part.operation))
            done[part] = part if part.is_leaf else build(*map(visit, part.operands))
        return done[part]

    return visit(term)


def filled(term: Term, value_of: Callable[[Expression], Term]) -> Term:
    """Return the term with every leaf replaced by `value_of` it.

    Parts that have only plain numbers are worked out. But unlike `substituted` it drops no 0 or 1,
    so the shape of the result does not depend on the values.
    """
    if not isinstance(term, Expression):
        return term
    if term.is_leaf:
        return value_of(term)
    return call(term.operation, *(filled(operand, value_of) for operand in term.operands))
