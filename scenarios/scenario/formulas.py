"""Formulas: from their text to a checked tree, and from a tree back to text.

The text is never executed. It is read by recursive descent, with this grammar:

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"

A tree is written so that a reader, Python and a scenario file all take it in one way: every
multiplication has its `*`, and a product has at most one `/`, which comes last.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial, reduce
from typing import NamedTuple

from ode_reference.model.expressions import TIME, Expression, Term, call, filled
from scenarios.errors import JOINERS, InputError, suggest

LONGEST = 2000  # characters
LONGEST_EQUATION = 500  # characters; multiplied out, it becomes longer
DEEPEST = 40  # operations within operations
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs", "min", "max")
CONSTANTS: dict[str, Term] = {"t": TIME, "pi": math.pi}

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LOOKALIKES = str.maketrans(
    {
        "\u2212": "-",
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014", "-"),
        "\u00d7": "*",
        **dict.fromkeys("\u00b7\u2217\u2219\u22c5", "*"),
        "\u00f7": "/",
        "\u00b2": "^2",
        "\u00b3": "^3",
    }
)
_NO_SWITCH = (
    "There are no comparisons. For a switch at some time use a [[change]], and for a limit use min"
    " or max."
)
_OTHER_NAMES = {
    "ln": "log(...)",
    "log10": "(log(...) / log(10))",
    "pow": "(a) ^ (b)",
    "tan": "(sin(...) / cos(...))",
    "e": "exp(1), or exp(...) for a power of e",
    "time": "t",
    "\u03c0": "pi",
}
_SWITCHES = ("if", "then", "else", "when")
WORDS_OF_OTHER_LANGUAGES = (*_OTHER_NAMES, *_SWITCHES)
_TOO_DEEP = f"A formula can have at most {DEEPEST} operations within one another."
_ABOUT_CHARACTERS = {
    ")": "A ) has no ( before it, or nothing inside it.",
    ",": "A comma belongs only in min and max. A decimal needs a point, as in 0.5, and a"
    " thousand has no mark.",
    ".": "A function goes by its bare name, such as exp, and a decimal has one point.",
    "|": "For the size of a number, write abs(...).",
    "\u221a": "For a root, write sqrt(...).",
    "%": "A percentage is written as a fraction, such as 0.6.",
    "=": "A formula has no =. Give only what stands to the right of it.",
    **dict.fromkeys("[]{}", "Only round brackets can be used."),
    **dict.fromkeys("<>", _NO_SWITCH),
}


class FormulaError(InputError):
    """A formula cannot be read. Whoever knows the key that holds it makes this into a `Fault`."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, key="formula")


class _MissingOperator(FormulaError):
    """Two tokens stand side by side, with no sign between them."""

    def __init__(self, cause: str, before: str = "", after: str = "") -> None:
        super().__init__(cause)
        self.before = before
        self.after = after


# Names


def marks_in(text: str) -> str:
    """Return the marks in a text that belong to its words, though `re` takes them for no letters.

    Many scripts write their vowels and accents as such marks.
    """
    marks = {char for char in text if unicodedata.category(char)[0] == "M" or char in JOINERS}
    return "".join(sorted(marks))


def is_name(text: str) -> bool:
    """Return whether a formula could use this text as a name."""
    return bool(re.fullmatch(_name_pattern(text), text))


def names_in(text: str) -> list[str]:
    """Return the names in a text, in order and with repeats. It need not be a valid formula."""
    return re.findall(_name_pattern(text), text.translate(_LOOKALIKES))


def spelling(name: str, known: Collection[str]) -> str:
    """Return the one known name that looks like this one, or else this one.

    An accent can be stored as part of its letter or after it, and mu has two codes.
    """
    if name in known:
        return name
    for form in ("NFC", "NFKC"):
        normal = unicodedata.normalize(form, name)
        alike = [other for other in known if unicodedata.normalize(form, other) == normal]
        if len(alike) == 1:
            return alike[0]
    return name


def _name_pattern(text: str) -> str:
    return rf"[^\W\d][\w{marks_in(text)}]*"


# Reading


def value_of(text: str, names: Mapping[str, Term]) -> Term:
    """Read a formula and fill in its names. Raise a `FormulaError` if that cannot be done.

    The result is a plain number if no amount or time is left in it.
    """
    known = {**names, **CONSTANTS}
    try:
        return with_names(parsed(text), known)
    except _MissingOperator as error:  # a * would not help if it stood beside an unknown name
        for name in filter(is_name, (error.before, error.after)):
            if spelling(name, known) not in (*known, *FUNCTIONS):
                is_called = error.after == "("
                raise FormulaError(about_unknown(name, known, is_called)) from None
        raise


@lru_cache(maxsize=256)
def parsed(text: str) -> Term:
    """Return a formula's tree, in which each name is a leaf `Expression("name", name)`."""
    if len(text) > LONGEST:
        raise FormulaError(f"A formula can have at most {LONGEST} characters.")
    tree = _Parser(tokens_of(text)).formula()
    if _depth(tree) > DEEPEST:
        raise FormulaError(_TOO_DEEP)
    return tree


def tokens_of(text: str) -> list[str]:
    """Return a text's numbers, names and signs. A sign from a typeset page becomes a plain one."""
    plain = text.translate(_LOOKALIKES)
    return re.findall(rf"{_NUMBER}|{_name_pattern(plain)}|\*\*|\S", plain)


def with_names(tree: Term, names: Mapping[str, Term]) -> Term:
    """Fill in the names of a tree that `parsed` gave. One of `names` may replace t or pi."""
    known = dict(names)
    for name, constant in CONSTANTS.items():
        known.setdefault(name, constant)

    def meaning(leaf: Expression) -> Term:
        name = spelling(leaf.operands[0], known)
        if name not in known:
            raise FormulaError(about_unknown(name, known))
        return known[name]

    return filled(tree, meaning)


class _Parser:
    """Reads tokens with one method to each rule of the grammar. `depth` counts the nesting."""

    def __init__(self, tokens: list[str]) -> None:
        self._tokens = tokens
        self._position = 0

    def formula(self) -> Term:
        """Read all the tokens as one sum."""
        tree = self._sum(0)
        if self._next:
            raise self._unexpected()
        return tree

    @property
    def _next(self) -> str:
        return self._token_at(self._position)

    def _token_at(self, position: int) -> str:
        """Return a token, or an empty text beyond either end."""
        return self._tokens[position] if 0 <= position < len(self._tokens) else ""

    def _take(self) -> str:
        token = self._next
        self._position += 1
        return token

    def _sum(self, depth: int) -> Term:
        term = self._product(depth)
        while self._next in ("+", "-"):
            term = call(self._take(), term, self._product(depth))
        return term

    def _product(self, depth: int) -> Term:
        term = self._signed(depth)
        while self._next in ("*", "/"):
            term = call(self._take(), term, self._signed(depth))
        return term

    def _signed(self, depth: int) -> Term:
        if depth > DEEPEST:
            raise FormulaError(_TOO_DEEP)
        if self._next in ("+", "-"):
            return call(self._take(), 0.0, self._signed(depth + 1))
        base = self._atom(depth)
        if self._next not in ("^", "**"):
            return base
        self._take()
        return call("power", base, self._signed(depth + 1))

    def _atom(self, depth: int) -> Term:
        if not (self._next == "(" or is_operand(self._next)):
            raise self._unexpected()
        token = self._take()
        if token == "(":
            return self._closed(self._sum(depth + 1))
        if token in FUNCTIONS:
            return self._closed(self._function(token, depth + 1))
        return Expression("name", token) if is_name(token) else float(token)

    def _function(self, name: str, depth: int) -> Term:
        """Read a function's arguments, up to its closing bracket, and apply it to them."""
        if self._take() != "(":
            raise FormulaError(f"{name} needs brackets, as in {name}(...).")
        arguments = [self._sum(depth)]
        if name not in ("min", "max"):
            return call(name, *arguments)
        while self._next == ",":
            self._take()
            arguments.append(self._sum(depth))
        if len(arguments) < 2:
            raise FormulaError(f"{name} needs two values or more, as in {name}(a, b).")
        return reduce(partial(call, name), arguments)

    def _closed(self, term: Term) -> Term:
        """Return a term, once its closing bracket has been read."""
        if not self._next:
            raise FormulaError("A ( is never closed.")
        if self._next != ")":
            raise self._unexpected()
        self._take()
        return term

    def _unexpected(self) -> FormulaError:
        """Return the error that says why the next token cannot come where it does."""
        token = self._next
        before = self._token_at(self._position - 1)
        if not token:
            cause = f"Something is missing after {before}." if before else "It is empty."
        elif token == "(" and before in _OTHER_NAMES:
            cause = f"For {before}, write {_OTHER_NAMES[before]}."
        elif (token == "(" or is_operand(token)) and (before == ")" or is_operand(before)):
            return self._missing_operator(before, token)
        elif token in ("*", "/", "^", "**"):
            cause = f"Something is missing before {token}."
        else:
            cause = _ABOUT_CHARACTERS.get(token, f"The character {token!r} cannot be used.")
        return FormulaError(cause)

    def _missing_operator(self, before: str, after: str) -> _MissingOperator:
        left = "(...)" if before == ")" else before
        right = "(...)" if after == "(" else after
        cause = f"To multiply, write {left} * {right}."
        if self._token_at(self._position - 2) in ("/", "^", "**"):
            cause += " Put brackets around the two if both are part of the divisor or the power."
        elif after == "(" and is_name(before):
            cause += " A formula cannot use an amount from another time."
        return _MissingOperator(cause, before, after)


def is_operand(token: str) -> bool:
    """Return whether a token is a name or a number."""
    return bool(re.match(r"[^\W\d]|\.?[0-9]", token))


def _depth(term: Term) -> int:
    if not isinstance(term, Expression) or term.is_leaf:
        return 0
    return 1 + max([_depth(operand) for operand in term.operands])


def about_unknown(name: str, known: Collection[str], is_called: bool = False) -> str:
    """Say what to write for a name that is not known. `is_called` if a bracket follows it."""
    if name in _SWITCHES:
        return _NO_SWITCH
    if name in _OTHER_NAMES:
        return f"For {name}, write {_OTHER_NAMES[name]}."
    if is_called:
        return f"There is no function or number called {name}. {suggest(name, FUNCTIONS)}"
    usable = list(filter(is_name, known))
    for whole in known:
        if whole not in usable and name in (parts := names_in(whole)):
            return f"A formula cannot use the name {whole}. Call it {'_'.join(parts)} everywhere."
    is_usual_letter = name in ("x", "y", "z", "N", "P")
    species = " A species goes by its name, and not by a letter." if is_usual_letter else ""
    key = name if name.isascii() else f'"{name}"'
    return (
        f"The name {name} is not known.{species} {suggest(name, usable)} To name a number, put "
        f"`{key} = ...` under [parameters]."
    )


# Writing

NameOf = Callable[[Expression], str]


class _Product(NamedTuple):
    """One part of a sum: a number, times some factors, over some divisors that are written out."""

    coefficient: float
    factors: tuple[str, ...] = ()
    divisors: tuple[str, ...] = ()


def formula_text(term: Term, name_of: NameOf) -> str:
    """Return a term as text. `name_of` gives the name of each leaf other than the time."""
    text = ""
    for product in _products(term, name_of):
        if text:
            text += " - " if product.coefficient < 0 else " + "
        elif product.coefficient < 0:
            text = "-"
        text += _unsigned(product, after_minus=text == "-")
    return text or "0"


def number_text(value: float) -> str:
    """Return a number as text: in full if it was typed, and to twelve digits if worked out."""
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
        second = [part._replace(coefficient=-part.coefficient) for part in second]
    return first + second


def _product(term: Term, name_of: NameOf) -> _Product:
    """Gather a term's numbers into one coefficient, and write out its other factors."""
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
            base, exponent = (_operand(operand, name_of) for operand in term.operands)
            return _Product(1.0, (f"{base}**{exponent}",))
    arguments = ", ".join(formula_text(operand, name_of) for operand in term.operands)
    return _Product(1.0, (f"{term.operation}({arguments})",))


def _number(value: float) -> _Product:
    """Return a number as a product. A multiple of pi, as in seasons, is written as such."""
    multiple = float(f"{value / math.pi:.4g}")
    if value and math.isfinite(value) and math.isclose(multiple * math.pi, value, rel_tol=1e-15):
        return _Product(multiple, ("pi",))
    return _Product(value)


def _unsigned(product: _Product, after_minus: bool) -> str:
    """Write a product without its sign. `after_minus` if a minus opens the formula before it."""
    size = number_text(abs(product.coefficient))
    factors = [*product.factors] if size == "1" and product.factors else [size, *product.factors]
    for index, factor in enumerate(factors):
        # A spreadsheet reads -x**2 as (-x)**2, and a reader may take x**2*y for x**(2*y).
        is_ambiguous = index < len(factors) - 1 or (after_minus and index == 0)
        if is_ambiguous and "**" in _outside_brackets(factor):
            factors[index] = f"({factor})"
    text = "*".join(factors)
    if len(product.divisors) > 1:
        return f"{text}/({'*'.join(product.divisors)})"
    return "/".join([text, *product.divisors])


def _operand(term: Term, name_of: NameOf) -> str:
    """Write a divisor, a base or an exponent, in brackets unless it is all one piece."""
    text = formula_text(term, name_of)
    return f"({text})" if re.search(r"^-|[ */]", _outside_brackets(text)) else text


def _outside_brackets(text: str) -> str:
    """Leave out all that stands in brackets."""
    while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
        text = shorter
    return text
