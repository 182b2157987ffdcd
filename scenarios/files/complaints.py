"""Turn what pydantic objects to into a cause and the line to write."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ode_reference.parameters import SPECIES
from scenarios.errors import Fault, printable
from scenarios.files.keys import (
    CHOICES,
    FORMULAS,
    LISTS,
    Place,
    heading,
    keys_of,
    nearest_key,
    table_at,
    tables_in,
)
from scenarios.files.letters import EQUATIONS, spelled_out
from scenarios.files.parsing import MOST_SLIPS
from scenarios.files.schema import Scenario, ShortForm, Web, form_of
from scenarios.files.tables import Factors
from scenarios.files.values import Meaning, as_value, meaning_of

_LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_NEVER_NEGATIVE = {
    "start": "It is how many there are at first, so it must be 0 or more.",
    "birth": "It counts births alone. For a population that shrinks, make `death` the greater.",
    "gain": "It is what eating adds to the predators' growth, so it must be 0 or more.",
}


def about_values(
    error: ValidationError, data: Mapping[str, Any], overridden: Collection[str]
) -> list[str]:
    """One line for each fault. A key is not called missing if an unknown one was meant for it."""
    faults, form = error.errors(include_url=False), form_of(data)
    unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"][:MOST_SLIPS]
    meant = [_home_of(fault["loc"], fault["input"], data) for fault in unknown]
    lines = [
        f"{_dotted(fault['loc'])}: {_unknown_key(fault, home, overridden, form)}"
        for fault, home in zip(unknown, meant, strict=True)
    ]
    others = [f for f in faults if f["type"] != "extra_forbidden" and f["loc"] not in meant]
    for fault in others[:MOST_SLIPS]:
        place = fault["loc"][:2] if fault["loc"][:2] == ("world", "size") else fault["loc"]
        why, values = _explain(fault, place, typed := _at(data, place), form)
        if isinstance(typed, str) and (named := _at(data, ("parameters", typed))) is not None:
            why = "only birth, death, immigration and response can use a parameter."
            values = [as_value(named)]
        by_flag = _dotted(place) in overridden
        options = " or ".join(_line(place, value, by_flag) for value in values)
        lines.append(f"{_dotted(place)}: {why}" + (f" Write {options}." if values else ""))
    return list(dict.fromkeys(lines))


def about_formula(fault: Fault, data: Mapping[str, Any], overridden: Collection[str]) -> Fault:
    """Text that is no formula may be a slip in a number, or in the name of a response."""
    place = [int(part) if part.isdecimal() else part for part in fault.key.split(".")]
    typed = _at(data, place)
    if not (place[-1] in FORMULAS and isinstance(typed, str) and len(typed) < 60):
        return fault
    why, values = meaning_of(str(place[-1]), as_value(typed))
    if not values or values[0].startswith(("-", as_value(typed))):
        return fault
    options = " or ".join(_line(place, value, fault.key in overridden) for value in values)
    return Fault(fault.key, f"is {as_value(typed)[:60]}. {why} Write {options}.")


def _explain(fault: ErrorDetails, place: Place, value: Any, form: type[Scenario]) -> Meaning:
    kind, limits, key = fault["type"], fault.get("ctx", {}), str(place[-1])
    shown = as_value(value)[:60]
    if table_at(place, form) or place[-1] == "parameters":
        return Meaning(_about_table(kind, place, value, form), [])
    if kind == "missing" and key != "size":
        where = f"under {_heading_of(place)}" if place[1:] else "at the top, above any [heading]"
        return Meaning(f"is missing. Add `{key} = ...` {where}.", [])
    if isinstance(value, float) and math.isnan(value):
        return Meaning("is nan, which is not a number. Give it a value.", [])
    if kind == "greater_than_equal" and limits["ge"] == 0:
        why, values = _instead_of_negative(place, value)
        return Meaning(f"is {shown}, but cannot be negative. {why}", values)
    if kind == "less_than_equal" and limits["le"] == 1:
        as_share = [as_value(value / 100)] if value <= 100 else []
        return Meaning(f"is {shown}, but is a fraction and cannot be above 1, or 100%.", as_share)
    if limit := next(filter(_LIMITS.get, limits), None):
        return Meaning(f"is {shown}, but must be {_LIMITS[limit]} {limits[limit]:g}.", [])
    if key == "closed_to" or place[-2:-1] == ("closed_to",):
        return Meaning(f'is {shown}, but must name species, as in closed_to = ["predators"].', [])
    if key in ("start_in", "in") and isinstance(value, list):
        return Meaning("takes one habitat. For another, add a [[release]] at the start.", [])
    if key == "map":
        return Meaning('must be rows of characters, between two lines that have """.', [])
    if place[0] == "habitat" and key in keys_of(Factors) and isinstance(value, str):
        return Meaning(f"is {shown}, but a factor is a plain number, such as 0.5.", [])
    if kind == "tuple_type" and key != "size":
        return Meaning(f"is {shown}, but must be a list, as in [1, 2, 3].", [])
    if isinstance(value, str) or kind == "string_type" or key in ("size", "at", *CHOICES):
        why, values = meaning_of(key, as_value(value))
        return Meaning(f"is {shown}. {why}", [] if isinstance(value, dict) else values)
    wanted = "a whole number" if kind == "int_type" else "a number"
    return Meaning(f"is {shown}, but must be {wanted}.", [])


def _heading_of(place: Place) -> str:
    if place[0] == "species":
        return f"[{_dotted(place[:2])}]"
    return f"[[{place[0]}]]" if isinstance(place[1], int) else f"[{place[0]}]"


def _about_table(kind: str, place: Place, value: Any, form: type[Scenario]) -> str:
    name, table = str(place[0]), table_at(place, form) or form
    if place[-1] == "parameters":
        return "is a table of named numbers, such as `w = 2` under a heading `[parameters]`."
    if name == "species":
        return "each species has a table of its own, under a heading such as `[species.sheep]`."
    if form is Web and name == "change" and place[2:3] == ("predation",):
        return "say which link changes, counting from 0, as in `predation.0.attack = 2`."
    if form is Web and len(place) == 1 and name == "predation":
        return "a web can have several links, so write `[[predation]]`, with predator and prey."
    if kind == "missing":
        needed = [key for key, field in table.model_fields.items() if field.is_required()]
        alone = (
            " For one species alone, write [species.NAME] for [prey]."
            if name == "predators"
            else ""
        )
        return f"is missing. Add a [{name}] table, with {' and '.join(needed)}.{alone}"
    if len(place) == 1 and name in LISTS and isinstance(value, dict):
        return f"can be repeated, so its heading needs two brackets. Write `[[{name}]]`."
    if len(place) == 1 and name not in LISTS and isinstance(value, list) and name != "observed":
        return f"is a table that occurs once, so its heading is `[{name}]`."
    if len(place) == 1 and name in SPECIES and isinstance(value, int | float):
        return f"is a table. Write `start = {as_value(value)}` under a heading `[{name}]`."
    if name == "change" and len(place) == 3:
        options = " or ".join(f"`{place[2]}.{key} = ...`" for key in keys_of(table))
        return f"does not say which rate changes. Write {options}."
    return f"must be a table, with keys from: {', '.join(keys_of(table))}."


def _instead_of_negative(place: Place, value: float) -> Meaning:
    """Books write losses with a minus sign, so only there is the sign the likely slip."""
    table, key = place[0], place[-1]
    if table == "habitat" and key != "share":
        return Meaning("A factor multiplies: 0.5 halves the rate, and 0 takes it away.", [])
    if key in ("death", "attack") or (
        table in ("harvest", "spray") and key not in ("effort", "every")
    ):
        why = "The equations subtract it already, so it goes without the minus sign."
        return Meaning(why, [as_value(-value)] if math.isfinite(value) else [])
    if table == "release":
        why = "A release adds animals. To take some away, use a [[spray]] or a [[harvest]]."
        return Meaning(why, [])
    return Meaning(_NEVER_NEGATIVE.get(str(key), "It must be 0 or more."), [])


def _home_of(place: Place, value: Any, data: Mapping[str, Any]) -> Place | None:
    """Where an unknown key was meant to be, if just one likely place is free."""
    within, key = tuple(place[:-1]), str(place[-1])
    for named in () if within else ("parameters", "species"):
        if _at(data, (named, key)) is not None:
            return named, key
    form = form_of(data)
    table = table_at(within, form) or form
    is_table = isinstance(value, dict) or (isinstance(value, list) and not within)
    exact = [(*within, name, key) for name, inner in tables_in(table) if key in keys_of(inner)]
    exact += [(name, key) for name, inner in tables_in(form) if key in keys_of(inner)]
    exact += [(key,)] if key in keys_of(form) and not table_at([key], form) else []
    repeated = (*LISTS, "observed", "habitat", *(("species", "predation") if form is Web else ()))
    exact = [home for home in exact if home[0] not in repeated or len(home) > 2]
    if within[:1] == ("change",):
        exact = [home for home in exact if home[0] == "change"]
    keys = [
        k
        for k in keys_of(table)
        if (k == "parameters" or bool(table_at([*within, k], form))) == is_table
    ]
    near = [(*within, k)] if (k := nearest_key(key, keys)) and not spelled_out(key) else []
    for homes in (near, exact) if within[:1] and within[0] in LISTS else (exact, near):
        free = [home for home in dict.fromkeys(homes) if _at(data, home) is None]
        if len(free) == 1:
            return free[0]
    return None


def _unknown_key(
    fault: ErrorDetails, home: Place | None, overridden: Collection[str], form: type[Scenario]
) -> str:
    place, value = fault["loc"], fault["input"]
    table, key = table_at(place[:-1], form) or form, str(place[-1])
    if form is Web and len(place) == 1 and key in SPECIES:
        return f"this scenario has [species] tables, so every species is one: species.{key}."
    if form is ShortForm and place[0] == "predation" and key in ("prey", "predator"):
        return "only a web of [species.NAME] tables has this key. Here, leave it out."
    if place[0] == "change" and key in ("habitat", "world"):
        return "the map and its habitats are the same throughout a run. Only rates can change."
    if place[0] in ("harvest", "spray") and key == "in":
        return (
            f"it goes on everywhere. To keep it out of a habitat, give that one `{place[0]} = 0`."
        )
    if place == ("world", "walls"):
        return 'unknown key. Write `edges = "walls"`.'
    if place == ("habitats",) or home == ("habitat",):
        return "unknown key. Did you mean habitat? Write, for one, `[habitat.R]`."
    if any(f"{flag}.".startswith(f"{_dotted(place)}.") for flag in overridden):
        nearest = nearest_key(key, keys_of(table))  # a flag may replace a key that is stated
        home = (*place[:-1], nearest) if nearest and not home else home
        if home:
            return f"unknown key. Did you mean {_dotted(home)}?"
    owners = [name for name, inner in tables_in(table) if key in keys_of(inner)]
    if home is None and owners and place[0] == "change":
        lines = " or ".join(f"`{name}.{key} = {as_value(value)}`" for name in owners)
        return f"does not say whose it is. Write {lines}."
    if len(place) > 1 and table_at([key]) and isinstance(value, dict) and value:
        inner, number = next(iter(value.items()))
        line = _line([key, inner], as_value(number), by_flag=False)
        return f"a key goes without its table's name. Write {line} under {heading(key)}."
    if home is None:
        letters = f" Books differ on the letters; here {EQUATIONS}." if spelled_out(key) else ""
        return f"unknown key.{letters} Choose from: {', '.join(keys_of(table))}."
    if (table_at(home, form) or home[0] == "parameters") and len(home) == 1:
        return f"unknown key. Did you mean {home[0]}? Write `{heading(str(home[0]))}`."
    line = _line(home, as_value(value), by_flag=False)
    if home[:-1] == place[:-1] or home[0] == place[0] == "change":
        return f"unknown key. Did you mean {_dotted(home[len(place) - 1 :])}? Write {line}."
    if len(home) == 1:
        return f"belongs at the top of the file. Move {line} above the first [heading]."
    return f"unknown key. There is {_dotted(home)}. Move {line} under [{home[0]}]."


def _line(place: Place, value: str, by_flag: bool) -> str:
    """The key as it stands under its heading, or as --set takes it."""
    if by_flag:
        return f"`{_dotted(place)}={value}`"
    return f"`{_dotted(place[2:] if place[0] in (*LISTS, 'habitat') else place[-1:])} = {value}`"


def _at(data: Any, place: Place) -> Any:
    for part in place:
        try:
            data = data[part]
        except (LookupError, TypeError):
            return None
    return data


def _dotted(place: Place) -> str:
    return printable(".".join(map(str, place)))
