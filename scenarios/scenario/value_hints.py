"""Hints for a value that cannot be read: what it is likely to mean, and how to write that.

A number may come with a comma, a unit, a % or a sum. What those mean depends on the quantity that
its key is declared with in the schema.
"""

import ast
import difflib
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args, get_origin

from ode_reference.model.responses import RESPONSES
from scenarios.scenario.files import as_value
from scenarios.scenario.hints import FIXED_CATCH, HOW_TO_WAIT, is_condition
from scenarios.scenario.schema import (
    FORMULA_KEYS,
    INTERVENTION_TABLES,
    INTERVENTIONS,
    TEXT_KEYS,
    BaseTable,
    Quantity,
    is_marked,
    keys_marked,
)


def _declared_choices() -> dict[str, tuple[str, ...]]:
    """Return the words to choose from, for each key that takes one of a few."""
    choices = {"response": tuple(RESPONSES)}
    for table in BaseTable.descendants():
        for key, field in table.model_fields.items():
            for declared in (field.annotation, *get_args(field.annotation)):
                if get_origin(declared) is Literal:
                    choices[key] = get_args(declared)
    return choices


CHOICES = _declared_choices()
_QUANTITIES = {key: quantity for quantity in Quantity for key in keys_marked(quantity)}
_REQUIRED_KEYS = {
    key
    for table in BaseTable.descendants()
    for key, field in table.model_fields.items()
    if field.is_required() and key in _QUANTITIES
}

_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb"
_NOTHING = ("", "none", "null", "nil", "na", "n/a", "no", "false", "default", "auto")
_ENDLESS = ("inf", "+inf", "infinity", "infinite", "unlimited", "∞", "np.inf", "math.inf")
_NUMBER_AND_REST = re.compile(r"((?:[-+*/()\d., ]|(?<=[\d.])[eE](?=[-+]?\d))*[\d.)]) ?(.*)")
# A letter or two may be a symbol, as in 2x, and an operator would change the number.
_WORDS = re.compile(r"(%|(% ?)?(/ ?[^\W\d]+|\(?[^\W\d]{3,}|a|k)( [^\W\d]+|/[^\W\d]+)*\)?)?")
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

_DAYS = {"year": 365, "yr": 365, "month": 365 / 12, "week": 7, "day": 1, "hour": 1 / 24}
_DAYS |= {"minute": 1 / 1440, "second": 1 / 86_400}
_TIME_UNIT = rf"({'|'.join(_DAYS)}|generation|season|step|tick|unit time|time unit|time)s?"
_MULTIPLES = {"dozen": 12, "hundred": 1e2, "thousand": 1e3, "k": 1e3, "lakh": 1e5}
_MULTIPLES |= {"million": 1e6, "crore": 1e7, "billion": 1e9}
_PER = r"(?:per |a |each |every |/ ?)"
_PER_HEAD = r"per (?:capita|head|individual|animal|prey|predator)"
# Words that change a number, in a way that cannot be told.
_ALTERING = re.compile(
    r"\b(pairs?|times|fold|half|thirds?|quarters?|mil|mio|mln|trillion|more|less|fewer|extra|of"
    r"|squared|cubed|plus|minus|per|each|every)\b|/"
)
_PLAIN_NUMBER = "It must be one plain number, such as 0.5 or 2e-3."
_WHAT_IT_IS = {
    Quantity.RATE: "It is a rate for each animal and each unit of time, given as one plain number.",
    Quantity.TIME: "It is a time, given as one plain number.",
    Quantity.AMOUNT: "It is an amount, given as one plain number.",
    Quantity.INFLOW: "It is an amount for each unit of time, given as one plain number.",
    Quantity.SHARE: "It is a fraction, from 0 to 1, and not a number of animals.",
    None: _PLAIN_NUMBER,
}


@dataclass(frozen=True)
class ValueContext:
    """Where a value stands.

    Attributes:
        key: The last part of its key.
        table: The first word of its heading, or nothing at the top of the file.
        time_unit: The scenario's unit of time, if it states one.
    """

    key: str
    table: str = ""
    time_unit: str = ""

    @property
    def quantity(self) -> Quantity | None:
        """What the value measures, if that is known."""
        if self.table == "parameters":
            return None
        if self.table == "start":
            return Quantity.AMOUNT
        if self.table == "habitat":
            return Quantity.SHARE
        if self.key in _QUANTITIES or self.table not in INTERVENTIONS:
            return _QUANTITIES.get(self.key)
        declared = INTERVENTION_TABLES[self.table].species_type()
        return next((quantity for quantity in Quantity if is_marked(declared, quantity)), None)

    @property
    def is_catch(self) -> bool:
        """Whether the value is a species' rate in a [[harvest]]."""
        return self.table == "harvest" and self.key not in _QUANTITIES


class ValueHint(NamedTuple):
    """What is wrong with a value, as a sentence, and the values to write instead, in TOML.

    There are two values if what was typed is ambiguous, and none if its meaning cannot be told.
    """

    cause: str
    values: list[str]


def value_hint(context: ValueContext, typed: str) -> ValueHint:
    """Return the hint for a value, which is given as it was typed, with any quotes."""
    typed = typed.strip()[:400]
    bare = typed.rstrip(";,").strip(_QUOTES + " ")
    key = "" if context.table == "parameters" else context.key  # a parameter may have any name
    if is_formula(context, bare):
        per_head = f", and {key} is per head" if key in ("birth", "death") else ""
        return ValueHint(f"A formula goes in straight quotes{per_head}.", [as_value(bare)])
    if key in CHOICES:
        return _choice_hint(key, bare)
    if key in TEXT_KEYS:
        return _text_hint(typed, bare)
    if key == "closed_to":
        names = [name.strip(_QUOTES) for name in re.split(r" *, *", bare.strip("[] "))]
        return ValueHint("Names go in quotes.", [as_value(names)])
    if context.table in INTERVENTIONS and is_condition(bare):
        return ValueHint(HOW_TO_WAIT, [])
    if key == "size":
        return ValueHint("The size must be a width and a height, as in [20, 20].", _sizes(bare))
    if hint := _word_hint(key, context.table, bare.lower()) or _range_hint(key, bare):
        return hint
    hint = _number_hint(bare, context)
    if key == "at" and _SEVERAL.fullmatch(bare):
        cause = f"{hint.cause} For several times, write the heading and its keys again for each."
        may_be_decimal = re.fullmatch(r"\d+,\d", bare)
        return ValueHint(cause, hint.values if may_be_decimal else [])
    if typed[0] in _QUOTES and hint.values == [bare]:
        return ValueHint("A number goes without quotes.", [bare])
    return hint


def is_formula(context: ValueContext, text: str) -> bool:
    """Return whether a text is meant as a formula: it has a name, which is no unit of time."""
    is_quota = context.table == "quota" and context.quantity is Quantity.INFLOW
    if not (context.key in FORMULA_KEYS or is_quota) or context.table in ("parameters", "habitat"):
        return False
    without_powers = re.sub(r"(?<=[\d.])[eE](?=[-+\u2212]?\d)|x(?= ?10)", "", text)
    if not any(map(str.isalpha, without_powers)) or text.lower() in _NOTHING + _ENDLESS:
        return False
    if _number_and_words(text) and has_unit(text):
        return False
    return not (context.key == "response" and _choice_hint(context.key, text).values)


def has_unit(text: str) -> bool:
    """Return whether a text has a %, a "per" or a unit of time."""
    return bool(re.search(rf"(?i)%|\bper\b|\bpercent\b|\b(?!time\b){_TIME_UNIT}\b", text))


# Values that are no single number


def _choice_hint(key: str, typed: str) -> ValueHint:
    """Return the hint for a key that takes one of a few words. "Type II" is read as holling2."""
    choices = CHOICES[key]
    with_digit = re.sub(r"i+$", lambda roman: str(len(roman[0])), typed.lower())
    word = re.sub(r"^(holling)?(type)?(?=\d)", "holling", re.sub(r"[\W_]", "", with_digit))
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0.7)
    if (word.startswith("holling") and word not in choices) or re.match("no|un", word):
        nearest = []  # another type is no misspelling, and nor is the opposite
    if nearest == ["holling1"] and typed != "holling1":
        nearest = ["linear", "holling1"]  # most books' first type never levels off
    or_formula = " or a formula" if key in FORMULA_KEYS else ""
    cause = f"It is one of {', '.join(map(as_value, choices))}{or_formula}, in straight quotes."
    for name in nearest:
        if name in RESPONSES and RESPONSES[name].keys:
            cause += f' "{name}" needs the key {RESPONSES[name].keys[0]} too.'
    return ValueHint(cause, list(map(as_value, nearest)))


def _text_hint(typed: str, bare: str) -> ValueHint:
    if typed.startswith(tuple(_QUOTES[2:])):
        cause = "These are curly quotes, from a word processor."
    elif "\\" in typed or '"' in bare:
        cause = "Within text, a backslash or a quote needs a backslash before it."
    else:
        cause = "Text needs quotes at both ends."
    return ValueHint(cause, [as_value(bare)])


def _sizes(text: str) -> list[str]:
    """Return the sizes that a text may mean. One number may be a side, or may count the cells."""
    if re.search(r"\d\.\d|-", text):
        return []
    numbers = list(map(int, re.findall(r"\d{1,9}", text)))
    if len(numbers) != 1:
        return [as_value(numbers)] if len(numbers) == 2 else []
    (number,) = numbers
    sides = [] if "cell" in text else [number]
    root = math.isqrt(number)
    if root > 1 and root**2 == number:
        sides.append(root)
    return [as_value([side, side]) for side in sides]


def _word_hint(key: str, table: str, word: str) -> ValueHint | None:
    """Return the hint for a word such as "none" or "infinity", or None for any other."""
    if key == "capacity" and word in _NOTHING + _ENDLESS:
        return ValueHint("No limit is written as inf.", ["inf"])
    if word in _ENDLESS:
        return ValueHint("It needs an ordinary number. Only a capacity can be inf.", [])
    if word not in _NOTHING:
        return None
    is_required = not key or key in _REQUIRED_KEYS
    if is_required and (table != "change" or key == "at"):
        return ValueHint("It needs a number.", [])
    return ValueHint("It needs a number. To leave it at its default, leave it out.", [])


def _range_hint(key: str, text: str) -> ValueHint | None:
    """Return the hint for a range such as 1900-1920, or None if the text is no range."""
    span = _RANGE.fullmatch(text)
    if span is None or float(span[1]) >= float(span[2]):
        return None
    if key != "duration":
        return ValueHint("It must be one number, and not a range.", [])
    cause = f"It is a length of time. To start the clock there, add `origin = {span[1]}`."
    return ValueHint(cause, [as_value(float(span[2]) - float(span[1]))])


# Numbers


def _number_hint(typed: str, context: ValueContext) -> ValueHint:
    text = _in_plain_characters(typed)
    if hint := _thousands_hint(text):
        return hint
    digits, words = _number_and_words(text) or ("", "")
    number = _worked_out(digits.replace(",", "."))
    if number is None:
        return ValueHint(_about_non_number(text, context), [])
    if context.table == "change" and re.fullmatch(r"[-+].*%", text):
        cause = "A [[change]] gives the new value itself, and not how much it changes."
        return ValueHint(cause, [])
    if words:
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", digits):
            number = float(digits.replace(",", ""))
        return _words_hint(number, words, context)
    if "," in text:
        cause = "This looks like a decimal comma."
    elif re.search(r"[\d.)] *[-+*/]", text):
        cause = "Fractions are not worked out, and nor are sums or powers."
    elif re.search(r"(?<!\d)\.|\.(?!\d)", text):
        cause = "A decimal point needs a digit on both sides."
    else:
        cause = "A number is written in plain digits, with nothing around it."
    return ValueHint(cause, [as_value(number)])


def _in_plain_characters(typed: str) -> str:
    """Return a typeset number, such as 1 500 or 2×10⁻³, in Python's digits and operators."""
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^(\g<0>)", typed)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–×·÷\u2044", "--**//"))
    text = re.sub(r"(?<=\d) ?[xX] ?(?=\d)", "*", text).replace("^", "**")
    return re.sub(r"(?<=\d)[ '](?=\d{3}\b)", "", text)


def _thousands_hint(text: str) -> ValueHint | None:
    """Return the hint for a number whose thousands are marked, or None if they are not."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        cause = "A number takes neither a thousands comma nor a decimal comma."
        return ValueHint(cause, [text.replace(",", ""), as_value(float(text.replace(",", ".")))])
    cause = "A number takes no thousands marks."
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return ValueHint(cause, [text.replace(",", "")])
    if re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(\.\d{3}|,\d+)", text):
        return ValueHint(cause, [text.replace(".", "").replace(",", ".")])
    return None


def _number_and_words(text: str) -> tuple[str, str] | None:
    """Split a text into a number or a sum, and the words after it. None if it is anything else."""
    parts = _NUMBER_AND_REST.fullmatch(text)
    return (parts[1], parts[2]) if parts and _WORDS.fullmatch(parts[2]) else None


def _about_non_number(text: str, context: ValueContext) -> str:
    if context.is_catch:
        return FIXED_CATCH
    is_like_formula = re.search(r"[*/+(]", text) and any(map(str.isalpha, text))
    if is_like_formula and context.key not in FORMULA_KEYS:
        return (
            f"{_PLAIN_NUMBER} Only birth, death, immigration, response, a transition's rate and a"
            " quota can be formulas of the amounts or the time. The model's other numbers can use"
            " [parameters]."
        )
    return _PLAIN_NUMBER


def _worked_out(text: str) -> float | None:
    """Return the finite value of some plain arithmetic, or None. The text is never executed."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(sign, operand):
                return float(_OPERATORS[type(sign)](value(operand)))
            case ast.BinOp(left, operation, right):
                return float(_OPERATORS[type(operation)](value(left), value(right)))
        raise ValueError(text)

    if len(text) >= 80:
        return None
    without_leading_zeros = re.sub(r"(?<![\d.])0+(?=\d)", "", text.strip())
    try:
        number = value(ast.parse(without_leading_zeros, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, KeyError):
        return None
    return number if math.isfinite(number) else None


# Units


def _words_hint(number: float, words: str, context: ValueContext) -> ValueHint:
    """Offer the plain number that says the same as a number with these words after it."""
    words = re.sub(r"per ?cent\b", "%", words.lower().strip("() "))
    first, _, rest = words.partition(" ")
    if multiple := _MULTIPLES.get(first.removesuffix("s")):
        number *= multiple
        words = rest
    if not words.startswith("%"):
        return _unit_hint(number, words, context)
    if context.key == "gain":
        cause = "It is no percentage. With e young for each kill, it is e times attack."
        return ValueHint(cause, [])
    quantity = context.quantity
    has_no_percentage = quantity in (Quantity.TIME, Quantity.AMOUNT, Quantity.INFLOW)
    if has_no_percentage or (quantity is Quantity.SHARE and number > 100):
        return ValueHint(f"{_WHAT_IT_IS[quantity]} It cannot be this percentage.", [])
    hint = _unit_hint(number / 100, words[1:].strip(), context)
    if not hint.values:
        return hint
    cause = "A percentage is written as a fraction."
    return ValueHint(f"{cause} {hint.cause}" if words[1:] else cause, hint.values)


def _unit_hint(number: float, words: str, context: ValueContext) -> ValueHint:
    """Offer the plain number for one that is followed by what it counts, or by a unit of time."""
    quantity = context.quantity
    unit = None
    if quantity in (Quantity.RATE, Quantity.INFLOW):
        unit = re.search(rf"{_PER}{_TIME_UNIT}$", words)
    elif quantity is Quantity.TIME:
        unit = re.fullmatch(_TIME_UNIT, words)
    nouns = words[: unit.start()] if unit else words
    if quantity is Quantity.RATE:
        nouns = re.sub(_PER_HEAD, "", nouns)
    nouns = nouns.strip()

    if context.is_catch and (nouns or number > 1):
        return ValueHint(FIXED_CATCH, [])
    names_what_is_counted = (
        quantity in (Quantity.AMOUNT, Quantity.INFLOW, None)
        and not has_unit(nouns)
        and not _ALTERING.search(nouns)
    )
    if nouns and not names_what_is_counted:
        if context.table == "parameters" and re.fullmatch(rf"{_PER}?{_TIME_UNIT}", nouns):
            return ValueHint("A number goes without units.", [as_value(number)])
        return ValueHint(_WHAT_IT_IS[quantity], [])
    if unit is None:
        return ValueHint("A number goes without words or units.", [as_value(number)])
    return _converted(number, unit[1], context)


def _converted(number: float, unit: str, context: ValueContext) -> ValueHint:
    """Offer a time or a rate, which was typed in this unit, in the scenario's unit of time."""
    wanted = context.time_unit.strip().lower().removesuffix("s")
    if not wanted or unit == wanted or "time" in unit:
        cause = "A number goes without units. All times and rates share one."
        return ValueHint(cause, [as_value(number)])
    cause = f"A number goes without units, and this scenario's unit of time is {context.time_unit}."
    if unit not in _DAYS or wanted not in _DAYS:
        return ValueHint(f"{cause} Give it in those.", [])
    power = 1 if context.quantity is Quantity.TIME else -1
    return ValueHint(cause, [as_value(number * (_DAYS[unit] / _DAYS[wanted]) ** power)])
