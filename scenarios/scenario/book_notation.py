"""Equations as books print them, such as dN/dt = rN(1 - N/K), turned into keys and formulas.

Whatever has one meaning is taken. Whatever has two, such as x/2y, is refused with what to write.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from scenarios.errors import Fault, printable, suggest
from scenarios.scenario import formulas
from scenarios.scenario.files import as_value, is_toml
from scenarios.scenario.formulas import FUNCTIONS, FormulaError, is_name

EQUATION_TABLES = ("equations", "next")

_HEADING = re.compile(r"\s*\[+\s*([^\]]*?)\s*\]+\s*(#.*)?")
_ASSIGNMENT = re.compile(r"\s*([^=#]+?)\s*=\s*(.*?)\s*(\s#.*)?")
_QUOTES = '"\u201c\u201d'

# A PDF has a derivative's d and t in the italics of mathematics.
_PLAIN_LEFT_SIDE = str.maketrans("\U0001d451\U0001d461", "dt", " ")
# How the left side is written for a species, whose name is the group, once it has been made plain.
_PRIME = "['\u2032\u2019]"
_LEFT_SIDES = {
    "equations": (r"d\(?(.+?)\)?(?:\(t\))?/dt", rf"(.+?){_PRIME}(?:\(t\))?", "(.+)\u0307"),
    "next": (r"(.+?)_?[(\[{][tn]\+1[)\]}]", r"(.+?)_?[tn]\+1", rf"(.+?){_PRIME}"),
    "start": (r"(.+?)_?[(\[{]0[)\]}]",),
}
# These could be names themselves, so they count only if the other table knows the species.
_NAME_LIKE_SIDES = {
    "equations": r"d(.+?)(?:_?dt)?",
    "next": r"(.+?)_?next",
    "start": "(.+?)_?[0\u2080]",
}

_SUPERSCRIPTS = re.compile("[\u2070\u00b9\u00b2\u00b3\u2074-\u2079\u207b]+")
_BRACKETS = str.maketrans("[]{}", "()()")
_SYNONYMS = {"ln": "log", "\u03c0": "pi"}
_SHORT_PRODUCT = 4  # letters: a word this short with a name in it is a product, and no misspelling
_MODULE = re.compile(r"\b(np|numpy|math)\.(?=[a-z])")
_EQUATION_NUMBER = re.compile(r"(\w+|\))\s+(\(\d+(?:\.\d+[a-z]?)?\))\s*$")
_NO_DELAYS = (
    "There are no delays: a species has only its present amount. Under [next], an earlier amount"
    ' can be a species of its own, as M is with `M = "N"`.'
)


# The file's lines


def has_equations(text: str) -> bool:
    """Return whether a scenario's text has an [equations] or a [next] heading."""
    return bool(re.search(r"(?m)^[ \t]*\[ *(equations|next) *\]", text))


def with_quotes(text: str) -> str:
    """Return a text in which the equations, and names such as a Greek letter, are valid TOML."""
    if not has_equations(text) or is_toml(text):
        return text
    lines = text.split("\n")
    for index, table in enumerate(_table_of_each(lines)):
        parts = _ASSIGNMENT.fullmatch(lines[index][: 4 * formulas.LONGEST])
        if not parts or table not in (*_LEFT_SIDES, "parameters") or is_toml(lines[index]):
            continue
        key = parts[1].strip(_QUOTES)
        value = parts[2]
        if table == "parameters" and not is_name(key):
            continue
        if table in EQUATION_TABLES and not is_toml(f"key = {value}") and '"""' not in value:
            value = as_value(value.strip(_QUOTES))
        if is_toml(quoted := f"{as_value(key)} = {value}"):
            lines[index] = quoted
    return "\n".join(lines)


def located(fault: Fault, text: str) -> Fault:
    """Return a fault with the number of its line in front, if a scenario's text shows that."""
    if fault.where != fault.key:
        return fault
    table, _, name = fault.key.partition(".")
    same_key = []
    same_species = []  # as dx/dt is for x
    lines = text.split("\n")
    for number, (line, heading) in enumerate(zip(lines, _table_of_each(lines), strict=True), 1):
        parts = _ASSIGNMENT.fullmatch(line[: 4 * formulas.LONGEST])
        key = parts[1].strip(_QUOTES) if parts else ""
        is_in_table = heading.partition(".")[0] == table
        if (is_in_table and name in ("", key)) or (not heading and key == fault.key):
            same_key.append(number)
        elif is_in_table and name == _species_in(key, table, [name]):
            same_species.append(number)
    if not (same_key or same_species):
        return fault
    first = min(same_key or same_species)
    return Fault(fault.key, fault.cause, where=f"line {first}: {fault.key}", line=first)


def _table_of_each(lines: list[str]) -> list[str]:
    """Return the name within the last heading up to each line."""
    tables = []
    table = ""
    for line in lines:
        if heading := _HEADING.fullmatch(line[:300]):
            table = heading[1]
        tables.append(table)
    return tables


# The left sides


def with_species_as_keys(data: Mapping[str, Any], overriding: bool = False) -> dict[str, Any]:
    """Return a scenario's data with x in the place of each key such as dx/dt, x' or x(0).

    Two keys for one species are a `Fault`, unless the later is `overriding` the earlier.
    """
    result = dict(data)
    for table in _LEFT_SIDES:  # the starts come last, and so meet the species' plain names
        entries = result.get(table)
        if not isinstance(entries, dict) or not any(map(result.get, EQUATION_TABLES)):
            continue
        others = [result.get(other) for other in _LEFT_SIDES if other != table]
        known = [str(key) for other in others if isinstance(other, dict) for key in other]
        result[table] = {}
        for key, value in entries.items():
            name = _species_in(str(key), table, known)
            if name in result[table] and not overriding:
                raise Fault(f"{table}.{printable(name)}", "is given twice. Keep one of the two.")
            if value is not None:
                result[table][name] = value
    return result


def definition_faults(data: Mapping[str, Any]) -> Iterator[Fault]:
    """Yield a fault for each line such as N = S + I + R among lines such as dS/dt = ..."""
    for table in EQUATION_TABLES:
        entries = data.get(table)
        if not isinstance(entries, dict) or table not in map(table_meant_by, map(str, entries)):
            continue
        derived = {_species_in(str(key), table, ()) for key in entries if table_meant_by(str(key))}
        for name, right_side in entries.items():
            if name in derived and isinstance(right_side, int | float):
                cause = "has its equation already. If this is its start, put [start] above it."
                yield Fault(f"{table}.{name}", cause)
            elif is_name(str(name)) and not table_meant_by(name) and name not in str(right_side):
                left = f"d{name}/dt" if table == "equations" else f"{name}(t+1)"
                cause = f"has two meanings. If it is {left}, write that. {about_definition(name)}"
                yield Fault(f"{table}.{name}", cause)


def about_definition(name: str) -> str:
    """Say what to do with a name that only stands for a formula."""
    return (
        f"If {name} only stands for a formula, take this line out, and write the formula in"
        f" brackets wherever {name} is used."
    )


def _species_in(key: str, table: str, known: Collection[str]) -> str:
    """Return the species that a key of a table is for. `known` has the other table's keys."""
    if table not in _LEFT_SIDES or formulas.spelling(key, known) in known:
        return formulas.spelling(key, known)
    bare = unicodedata.normalize("NFD", key.translate(_PLAIN_LEFT_SIDE))
    for pattern in (*_LEFT_SIDES[table], _NAME_LIKE_SIDES[table]):
        if parts := re.fullmatch(pattern, bare[:200]):
            name = formulas.spelling(unicodedata.normalize("NFC", parts[1]), known)
            if is_name(name) and (name in known or pattern in _LEFT_SIDES[table]):
                return name
    return key


def table_meant_by(key: str) -> str | None:
    """Return "equations" for a key such as dx/dt, and "next" for one such as x(t+1)."""
    return next((table for table in EQUATION_TABLES if _species_in(key, table, ()) != key), None)


# The right sides


@dataclass
class _Level:
    """What the operand that was read last belongs to, within one pair of brackets."""

    in_divisor: bool = False
    in_exponent: bool = False


def as_formula(text: str, species: Collection[str], parameters: Collection[str]) -> str:
    """Return a right side as a formula, with every `*` written and every name as its table has it.

    Raises:
        FormulaError: If it has an unknown name, or has two meanings.
    """
    if len(text) > formulas.LONGEST_EQUATION:
        raise FormulaError(f"It can have at most {formulas.LONGEST_EQUATION} characters.")
    plain = _SUPERSCRIPTS.sub(lambda run: f"^{unicodedata.normalize('NFKC', run[0])} ", text)
    plain = _MODULE.sub("", unicodedata.normalize("NFKC", plain).translate(_BRACKETS))
    _check_pasted_text(plain, species)
    known = [*species, *parameters]
    tokens = formulas.tokens_of(_without_times(plain, species, known))
    formula = ""
    for token in _with_multiplications(_with_known_names(tokens, species, known)):
        is_binary = token in ("+", "-") and formula and formula[-1] not in "(^*/ "
        is_glued = formulas.is_operand(token) and formula[-1:].isalnum()  # which is refused later
        formula += f" {token} " if is_binary else " " * is_glued + token.replace(",", ", ")
    return formula


def _check_pasted_text(text: str, species: Collection[str]) -> None:
    """Refuse what a copy from a page can have, and would pass for arithmetic."""
    numbered = _EQUATION_NUMBER.search(text)
    if numbered and numbered[1] not in (*FUNCTIONS, *_SYNONYMS):
        raise FormulaError(
            f"If {numbered[2]} is the equation's number, take it out. If not, put a * before it."
        )
    for name in species:
        plain = re.escape(unicodedata.normalize("NFKC", name))
        if re.search(rf"{plain}_\([tn] *[-+\u2212\u2013]", text):
            raise FormulaError(_NO_DELAYS)
        if re.search(rf"{plain}_[tn][-+\u2212\u2013]\d", text):
            raise FormulaError(
                f"If the number after {name}_ is no part of its time, put spaces round the sign."
                f" {_NO_DELAYS}"
            )
        if name in ("e", "E") and (number := re.search(rf"(?<![^\W\d])[\d.]+{name}[-+]\d+", text)):
            raise FormulaError(
                f"{name} is a species, so {number[0]} has two meanings. Write"
                f" {number[0].replace(name, f'*{name}')} or {number[0].swapcase()}."
            )


def _without_times(text: str, species: Collection[str], known: Collection[str]) -> str:
    """Write x for x(t), and for the x_t and x_n of a model in discrete time."""
    index = "[tn]" if "n" not in known else "t"
    for name in species:
        plain = re.escape(unicodedata.normalize("NFKC", name))
        if not {f"{name}_t", f"{name}_n"} & set(known):
            text = re.sub(rf"(?<={plain})(_?\( *{index} *\)|_{index}(?![^\W\d]))", " ", text)
    return text


def _with_known_names(
    tokens: list[str], species: Collection[str], known: Collection[str]
) -> list[str]:
    """Return the tokens with each name spelt as in its table, and a run such as `bxy` split."""
    spellings = {name: name for name in formulas.CONSTANTS} | _SYNONYMS | _greek_letters(known)
    spellings |= {unicodedata.normalize("NFKC", name): name for name in known}
    result: list[str] = []
    for position, token in enumerate(tokens):
        following = tokens[position + 1 : position + 4]
        if token in ("^", "**") and result[-1:] == ["exp"]:
            continue
        if not is_name(token) or token in FUNCTIONS:
            result.append(token)
            continue
        result += _names_meant(token, following, spellings)
        if result[-1] in known and following[:2] == ["(", "t"] and following[2:] != ["*"]:
            name = result[-1]
            cause = _NO_DELAYS
            if name not in species:
                cause = f"A parameter is one number. Write a formula in t in the place of {name}."
            raise FormulaError(
                f"{name}(t...) looks like a value at some time. {cause} If you meant a product,"
                " put a * before the bracket."
            )
    return result


def _greek_letters(names: Collection[str]) -> dict[str, str]:
    """Return the names that spell a Greek letter, such as beta, by that letter."""
    letters = {}
    for name in filter(str.islower, names):
        with suppress(KeyError):
            spelt = name.replace("lambda", "lamda")  # as Unicode has it
            letters[unicodedata.lookup(f"greek small letter {spelt}")] = name
    return letters


def _names_meant(word: str, following: list[str], spellings: Mapping[str, str]) -> list[str]:
    """Return the one name that a word is, or else the one run of names that it can be."""
    is_raised = following[:1] in (["^"], ["**"])
    last_names = dict(spellings)
    if following[:1] == ["("]:
        last_names |= {function: function for function in FUNCTIONS}
    elif is_raised and following[1:2] == ["("]:
        last_names.setdefault("e", "exp")

    @cache
    def readings(rest: str) -> list[list[str]]:
        """Return two ways at most to split some letters. The time is never split off."""
        if rest in last_names and (rest == word or rest != "t"):
            return [[last_names[rest]]]
        firsts = (name for name in spellings if rest.startswith(name) and name not in ("t", "ln"))
        return [[spellings[a], *b] for a in firsts for b in readings(rest.removeprefix(a))][:2]

    found = [names for names in readings(word[:100]) if len(set(names)) == len(names)]
    if len(found) > 1:
        raise FormulaError(f"{word} could be {' or '.join(map('*'.join, found))}. Write which.")
    if not found and word.endswith("t") and (before := readings(word[:-1][:100])):
        if before[0] == ["pi"]:
            return ["pi", "t"]
        product = "*".join(before[0])
        raise FormulaError(
            f"{word} has two meanings. Write {product}*t for a product, or {product} if the t only"
            " says when."
        )
    if not found:
        raise FormulaError(_about_unknown(word, following, spellings))
    if found[0][-1] == "e" and is_raised and not "".join(following[1:2]).isdigit():
        raise FormulaError(
            "e is one of your names, so e^... has two meanings. Write exp(...) for the exponential,"
            " or (e)^... for a power of your own e."
        )
    return found[0]


def _about_unknown(word: str, following: list[str], spellings: Mapping[str, str]) -> str:
    own = dict.fromkeys(spellings.values())
    known = [name for name in own if name not in ("log", *formulas.CONSTANTS)]
    is_called = following[:1] == ["("]
    is_raised = following[:1] in (["^"], ["**"])
    if word in formulas.WORDS_OF_OTHER_LANGUAGES and (word != "e" or is_raised):
        return formulas.about_unknown(word, known, is_called)
    if word[-1].isdigit() and word.rstrip("0123456789") in known:
        name = word.rstrip("0123456789")
        number = word.removeprefix(name)
        cause = f"The name {word} is not known. If it is a number, put it under [parameters]."
        return cause if number == "0" else f"{cause} Or write {name}^{number} or {number}*{name}."
    choices = suggest(word, [*known, *FUNCTIONS] if is_called else known)
    if len(word) <= _SHORT_PRODUCT and any(name in word for name in known):
        choices = f"Nor is it a product of these: {', '.join(known)}."
    return (
        f"The name {word} is not known. {choices} A number needs a line under [parameters], and a"
        " species needs an equation."
    )


def _with_multiplications(tokens: list[str]) -> list[str]:
    """Put a * between operands that stand side by side, unless they follow a / or a ^."""
    result: list[str] = []
    levels = [_Level()]
    for token in tokens:
        before = result[-1] if result else "("
        ends_operand = before == ")" or (formulas.is_operand(before) and before not in FUNCTIONS)
        if ends_operand and (token == "(" or is_name(token)):
            _check_one_meaning(levels[-1], before, token)
            result.append("*")
            levels[-1] = _Level()
        result.append(token)
        if token == "(":
            levels.append(_Level())
        elif token == ")" and levels[1:]:
            levels.pop()
        elif token == "/":
            levels[-1] = _Level(in_divisor=True)
        elif token in ("^", "**"):
            levels[-1].in_exponent = True
        elif token in ("+", "-", "*", ",") and ends_operand:
            levels[-1] = _Level()
    return result


def _check_one_meaning(level: _Level, before: str, after: str) -> None:
    """Refuse a product such as that of x/2y. That of x^2y is taken as polynomials have it."""
    if not (level.in_divisor or (level.in_exponent and not before.isdigit())):
        return
    sign = "/" if level.in_divisor else "^"
    left = "(...)" if before == ")" else before
    right = "(...)" if after == "(" else after
    raise FormulaError(
        f"{sign}{left} {right} has two meanings. Write {sign}({left}*{right}) or"
        f" {sign}{left}*{right}."
    )
