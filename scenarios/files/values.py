"""What a value that cannot be read is likely to mean, written as a scenario file needs it."""

import ast
import difflib
import json
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.files import formulas
from scenarios.files.keys import CHOICES, FORMULAS, TEXT

_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb"
_NOTHING = ("", "none", "null", "nil", "na", "n/a", "no", "false", "default", "auto")
_ENDLESS = ("inf", "+inf", "infinity", "infinite", "unlimited", "∞", "np.inf", "math.inf")
_MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "k": 1e3, "million": 1e6, "billion": 1e9}
_UNIT = re.compile(r"(?i)\bper\b|\b(year|yr|month|week|day|hour|minute|second|generation)s?\b")
_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(?:-|–|to|\.\.) ?(\d+(?:\.\d+)?)")
_SEVERAL = re.compile(r"\[?[\d.]+((, ?| and )[\d.]+)+\]?")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


class Meaning(NamedTuple):
    why: str  # the cause, as a sentence
    values: list[str]  # each in TOML: two if it is ambiguous, and none if it cannot be told


def as_value(value: Any) -> str:
    """A value in TOML, or as much of it as a message has room for."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_value, value[:6]))}{', ...' if len(value) > 6 else ''}]"
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return "too large a number" if isinstance(value, int) and abs(value) > 1e99 else str(value)[:60]


def as_key(name: str) -> str:
    """A name as a key in TOML, which needs quotes around all but plain English ones."""
    return name if re.fullmatch(r"[\w-]+", name, flags=re.ASCII) else as_value(name)


def meaning_of(key: str, typed: str) -> Meaning:
    typed = typed.strip()[:400]
    bare = typed.rstrip(";,").strip(_QUOTES + " ")
    if key in FORMULAS and (formula := _formula(key, typed, bare)):
        return formula
    if key in TEXT or key in CHOICES:
        return _text(key, typed, bare)
    if key == "capacity" and bare.lower() in _NOTHING + _ENDLESS:
        return Meaning("No limit is written as inf.", ["inf"])
    if key == "size":
        sides = re.findall(r"\d+", bare) if not re.search(r"\d\.\d|-", bare) else []
        known = [f"[{int(sides[0])}, {int(sides[-1])}]"] if len(sides) in (1, 2) else []
        return Meaning("The size must be a width and a height, as in [20, 20].", known)
    if bare.lower() in _NOTHING:
        return Meaning("It needs a number. To leave it at its default, leave it out.", [])
    if bare.lower() in _ENDLESS:
        return Meaning("It needs an ordinary number. Only a capacity can be inf.", [])
    if (span := _RANGE.fullmatch(bare)) and float(span[1]) < float(span[2]):
        if key != "duration":
            return Meaning("It must be one number, and not a range.", [])
        why = f"It is a length of time. To start the clock there, add `origin = {span[1]}`."
        return Meaning(why, [as_value(float(span[2]) - float(span[1]))])
    meaning = _number(bare)
    if key == "at" and _SEVERAL.fullmatch(bare):
        why = "For several times, write the heading and its keys again for each."
        return Meaning(f"{meaning.why} {why}", meaning.values)
    if typed[0] in _QUOTES and meaning.values == [bare]:
        return Meaning("A number goes without quotes.", [bare])
    return meaning


def _formula(key: str, typed: str, bare: str) -> Meaning | None:
    """What has a name in it, and is no number with its unit of time, is meant as a formula."""
    without_powers = re.sub(r"(?<=[\d.])[eE](?=[-+\u2212]?\d)|x(?= ?10)", "", bare)
    if not any(map(str.isalpha, without_powers)) or (_UNIT.search(bare) and _number(bare).values):
        return None
    if key == "response" and _text(key, typed, bare).values:
        return None
    if bare.lower() in _NOTHING + _ENDLESS:
        return None
    try:
        formulas.parsed(bare)
    except InputError as error:
        return Meaning(f"A formula goes in straight quotes. {error}", [])
    quoted = typed[:1] == '"' == typed[-1:]
    return Meaning("A formula goes in straight quotes.", [] if quoted else [as_value(bare)])


def _text(key: str, typed: str, bare: str) -> Meaning:
    if key in CHOICES:
        digits = re.sub(r"i+$", lambda roman: str(len(roman[0])), bare.lower())
        word = re.sub(r"^(holling)?(type)?(?=\d)", "holling", re.sub(r"[\W_]", "", digits))
        nearest = difflib.get_close_matches(word, CHOICES[key], n=1, cutoff=0.7)
        if word.startswith("holling") and word not in CHOICES[key]:
            nearest = []  # another type is no misspelling
        choices = ", ".join(map(as_value, CHOICES[key]))
        choices += " or a formula" if key == "response" else ""
        return Meaning(f"It is one of {choices}, in straight quotes.", list(map(as_value, nearest)))
    if typed[:1] and typed[0] in _QUOTES[2:]:
        why = "These are curly quotes, from a word processor."
    elif "\\" in typed or '"' in bare:
        why = "Within text, a backslash or a quote needs a backslash before it."
    else:
        why = "Text needs quotes at both ends."
    return Meaning(why, [as_value(bare)])


def _number(typed: str) -> Meaning:
    raised = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^(\g<0>)", typed)
    text = unicodedata.normalize("NFKC", raised).translate(str.maketrans("−–×·÷\u2044", "--**//"))
    text = re.sub(r"(?<=\d) ?[xX] ?(?=\d)", "*", text).replace("^", "**")
    text = re.sub(r"(?<=\d)[ '](?=\d{3}\b)", "", text)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        why = "A number takes neither a thousands comma nor a decimal comma."
        return Meaning(why, [text.replace(",", ""), as_value(float(text.replace(",", ".")))])
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return Meaning("A number takes no thousands marks.", [text.replace(",", "")])
    if re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(\.\d{3}|,\d+)", text):
        return Meaning(
            "A number takes no thousands marks.", [text.replace(".", "").replace(",", ".")]
        )

    parts = re.fullmatch(r"((?:[-+*/()\d., ]|(?<=[\d.])[eE](?=[-+]?\d))*[\d.)]) ?(%?) ?(.*)", text)
    unit = parts[3].strip() if parts else ""
    # A letter or two may be a symbol, as in 2x, and an operator would change the number.
    is_unit = re.fullmatch(r"(/ ?[^\W\d]+|\(?[^\W\d]{3,}|k)( [^\W\d]+|/[^\W\d]+)*\)?|", unit)
    number = _worked_out(parts[1].replace(",", ".")) if parts and is_unit else None
    if parts is None or number is None:
        return Meaning("It must be one plain number, such as 0.5 or 2e-3.", [])
    number *= _MULTIPLES.get(unit.split(" ")[0].lower().removesuffix("s"), 1)
    if parts[2]:
        why, number = "A percentage is written as a fraction.", number / 100
    elif unit:
        why = "A number goes without words or units."
    elif "," in text:
        why = "This looks like a decimal comma."
    elif re.search(r"[\d.)] *[-+*/]", text):
        why = "Fractions are not worked out, and nor are sums or powers."
    elif re.search(r"(?<!\d)\.|\.(?!\d)", text):
        why = "A decimal point needs a digit on both sides."
    else:
        why = "A number is written in plain digits, with nothing around it."
    return Meaning(why, [as_value(number)])


def _worked_out(text: str) -> float | None:
    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(sign, operand):
                return float(_OPERATORS[type(sign)](value(operand)))
            case ast.BinOp(left, operation, right):
                return float(_OPERATORS[type(operation)](value(left), value(right)))
        raise ValueError(text)

    try:
        without_zeros = re.sub(r"(?<![\d.])0+(?=\d)", "", text.strip())
        number = value(ast.parse(without_zeros, mode="eval").body) if len(text) < 80 else math.nan
    except (SyntaxError, ValueError, ArithmeticError, KeyError):
        return None
    return number if math.isfinite(number) else None
