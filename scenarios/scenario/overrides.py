"""Change a scenario's data by dotted keys, such as `prey.birth` or `harvest.0.effort`."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from scenarios.errors import Fault, InputError
from scenarios.scenario.book_notation import EQUATION_TABLES
from scenarios.scenario.files import DEEPEST, check_shape
from scenarios.scenario.formulas import spelling
from scenarios.scenario.schema import INTERVENTIONS, REPEATED, TEXT_KEYS

_REMOVABLE_TEXT = ("map", "start_in", "in", "offspring")  # for other text, `none` is just a word
_TABLES_OF_NAMES = ("species", "parameters", "habitat", "start", *EQUATION_TABLES)  # the user's own
_TABLES_OF_AMOUNTS = ("start.", "parameters.", "weather.", *INTERVENTIONS)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Return the overrides that the KEY=VALUE words of `--set` stand for."""
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(
                f"--set {setting}: write KEY=VALUE with no spaces, as in prey.birth=3.",
                key="overrides",
            )
        overrides[key] = parse_value(key, text)
    return overrides


def parse_value(key: str, text: str) -> Any:
    """Read a key's value as TOML would, but forgive .5, text without quotes, and `none`."""
    last = key.rpartition(".")[2]
    holds_amounts = key.startswith(_TABLES_OF_AMOUNTS) and last != "in"
    is_text = last in TEXT_KEYS and not holds_amounts  # a species may be called `predator`
    if text.lower() == "none" and (not is_text or last in _REMOVABLE_TEXT):
        return None
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    if is_text and not is_quoted:
        return text
    with suppress(ValueError):
        check_shape(text)
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return text


def overridden(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the data with the changes made. None gives a key its default again."""
    result: dict[str, Any] = as_data(data)
    for key, value in overrides.items():
        if key.count(".") >= DEEPEST:
            cause = f"unknown key. It has {DEEPEST} dots or more."
            raise Fault(key, cause, where=f"{key[:40]}...")
        _assign(result, key, _parts(key), as_data(value, key))
    return result


@dataclass(frozen=True)
class Blank:
    """An override that only marks where the value of its dotted key is to go."""

    key: str


def places_of_blanks(holder: Any) -> Iterator[tuple[str, Any, str | int]]:
    """Yield the key of each `Blank` in some data, its table or list, and its name or index."""
    for name, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(value, Blank):
            yield value.key, holder, name
        elif isinstance(value, dict | list):
            yield from places_of_blanks(value)


def as_data(value: Any, key: str = "scenario", depth: int = 0) -> Any:
    """Return a copy in which tuples, and numpy's numbers and arrays, are as a file would have them.

    Args:
        value: What to copy.
        key: What a `Fault` blames if the value is nested too deeply.
        depth: How many lists and tables the value stands within.
    """
    if type(value) is float:  # first, since there may be millions of observed counts
        return value
    if depth > DEEPEST:
        raise Fault(key, f"lists and tables are nested more than {DEEPEST} deep.", where="")
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: as_data(item, key, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item, key, depth + 1) for item in value]
    return value


def _parts(key: str) -> list[str]:
    """Split a dotted key. A name may be in quotes, which a shell takes off `habitat.".".birth`."""
    quoted = re.fullmatch(r'(habitat|species)\.(?:"([^"]+)"|(\.)(?=\.))(?:\.(.+))?', key)
    if quoted is None:
        return key.split(".")
    table, name, dot, rest = quoted.groups()
    return [table, name or dot, *(rest.split(".") if rest else [])]


def _assign(holder: Any, key: str, parts: list[str], value: Any) -> None:
    """Put a value into a table or a list, at the `parts` of the dotted `key` that are left."""
    if isinstance(holder, dict):
        _assign_in_table(holder, key, parts, value)
    elif isinstance(holder, list):
        _assign_in_list(holder, key, parts, value)
    else:
        raise Fault(key, f"unknown key. What comes before `.{parts[0]}` is not a table.")


def _assign_in_table(table: dict[Any, Any], key: str, parts: list[str], value: Any) -> None:
    # A species' name may have dots of its own, so the longest name that is there is taken.
    lengths = (n for n in range(2, len(parts) + 1) if ".".join(parts[:n]) in table)
    length = max(lengths, default=1)
    name = spelling(".".join(parts[:length]), [name for name in table if isinstance(name, str)])
    if rest := parts[length:]:
        if table.get(name) is None:
            is_heading = key == ".".join(parts)  # further in, a species may have such a name
            is_link = name == "predation" and "species" in table
            is_repeated = is_heading and (name in REPEATED or is_link)
            table[name] = [] if is_repeated else {}
        _assign(table[name], key, rest, value)
        return
    outer, _, inner = key.partition(".")
    is_users_name = outer in _TABLES_OF_NAMES and name == spelling(inner, [name])
    if value is None and is_users_name and name in table:
        del table[name]
    else:
        table[name] = value  # even None, so that a misspelt key is complained of


def _assign_in_list(entries: list[Any], key: str, parts: list[str], value: Any) -> None:
    number, *rest = parts
    if not number.isdecimal() or len(number) > 9 or int(number) > len(entries):
        after_number = rest if number.lstrip("-").isdecimal() else parts
        example = key.removesuffix(".".join(parts)) + ".".join(["0", *after_number])
        raise Fault(
            key,
            f"say which one with a number from 0, as in {example}. "
            f"This scenario has {len(entries)}, and number {len(entries)} would add one.",
        )
    index = int(number)
    if index == len(entries):
        entries.append({})
    if rest:
        _assign(entries[index], key, rest, value)
    elif value is None:
        del entries[index]
    else:
        entries[index] = value
