"""Check a scenario's data against the schema, and explain each objection.

pydantic says only which rule a value broke. Here that becomes a cause in the user's own terms and,
where it can be told, the line to write instead.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from scenarios.errors import Fault, Refusal, suggest
from scenarios.scenario.book_notation import EQUATION_TABLES, about_definition
from scenarios.scenario.computed import BAD_FORMULA, LIMIT_WORDS
from scenarios.scenario.consistency import faults_in
from scenarios.scenario.files import as_key, as_value
from scenarios.scenario.forms import ShortForm, Web, form_of, keys_at, table_at
from scenarios.scenario.formulas import LONGEST, is_name, names_in
from scenarios.scenario.hints import (
    FIXED_CATCH,
    MOST_FAULTS,
    Complaint,
    Data,
    KeyPath,
    Offer,
    dotted,
    heading_over,
    split_key,
    tried,
    value_at,
)
from scenarios.scenario.key_hints import (
    about_habitat_keys,
    about_mixed_forms,
    about_unknown,
    paths_meant,
    unknown_intervention_keys,
)
from scenarios.scenario.schema import (
    INTERVENTION_TABLES,
    INTERVENTIONS,
    REPEATED,
    SHORT_FORM_SPECIES,
    FactorsTable,
    Scenario,
)
from scenarios.scenario.translation import UnreadableFormula
from scenarios.scenario.value_hints import (
    CHOICES,
    ValueContext,
    ValueHint,
    has_unit,
    is_formula,
    value_hint,
)

_WHY_NOT_NEGATIVE = {
    "start": "It is how many there are at first, so it must be 0 or more.",
    "birth": "It counts births alone. For a population that shrinks, make `death` the greater.",
    "gain": "It is what eating adds to the predators' growth, so it must be 0 or more.",
}


def checked(data: Data, overridden: Collection[str] = ()) -> Scenario:
    """Return the scenario that these data make, or raise a `Refusal` with their faults.

    `overridden` has the dotted keys that `--set` gave, whose hints are worded for that.
    """
    outcome = _examined(data, overridden)
    if isinstance(outcome, Scenario):
        return outcome
    complaints = with_tried_offers(outcome, data, overridden)
    faults = [complaint.fault(overridden) for complaint in complaints]
    distinct = {str(fault): fault for fault in faults}
    raise Refusal("scenario", list(distinct.values()))


def complaints_about(data: Data, overridden: Collection[str] = ()) -> list[Complaint]:
    """Return what is wrong with these data, with offers that have not been tried yet."""
    outcome = _examined(data, overridden)
    return [] if isinstance(outcome, Scenario) else outcome


def with_tried_offers(
    complaints: list[Complaint], data: Data, overridden: Collection[str] = ()
) -> list[Complaint]:
    """Return complaints about these data, each with only the offers that would pass the checks."""
    return tried(complaints, data, partial(complaints_about, overridden=overridden))


def _examined(data: Data, overridden: Collection[str]) -> Scenario | list[Complaint]:
    """Check the keys, then each value, and then what must hold between them."""
    if complaints := list(about_mixed_forms(data)) or list(about_habitat_keys(data)):
        return complaints
    unknown = dict(unknown_intervention_keys(data))
    try:
        scenario = form_of(data).from_data(data)
    except ValidationError as error:
        return _about_errors(error.errors(include_url=False), unknown, data, overridden)
    if unknown:
        return _about_errors([], unknown, data, overridden)
    return [_about_fault(fault, data) for fault in faults_in(scenario)] or scenario


def _about_errors(
    errors: list[ErrorDetails], unknown: dict[KeyPath, Any], data: Data, overridden: Collection[str]
) -> list[Complaint]:
    """Explain pydantic's errors, and the `unknown` keys that it took for species."""
    errors = [error for error in errors if error["loc"][:3] not in unknown]
    extra = {error["loc"]: error["input"] for error in errors if error["type"] == "extra_forbidden"}
    complaints = []
    explained = list(extra)
    for path, value in list((unknown | extra).items())[:MOST_FAULTS]:
        complaints.append(about_unknown(path, value, data, overridden))
        explained += paths_meant(path, value, data)  # such a key is not called missing too
    others = [error for error in errors if error["loc"] not in explained]
    return complaints + [_about_value(error, data) for error in others[:MOST_FAULTS]]


def _about_fault(fault: Fault, data: Data) -> Complaint:
    """Return a fault as a complaint. What is no formula may be a slip in a number or a word."""
    if fault.where != fault.key:
        return Complaint((fault.where,), fault.cause, key=fault.key)
    path = split_key(fault.key, data)
    typed = value_at(data, path)
    if isinstance(fault, UnreadableFormula) and isinstance(typed, str) and len(typed) < 60:
        context = _context_of(path, data)
        if not is_formula(context, typed):
            hint = value_hint(context, as_value(typed))
            if hint.values or has_unit(typed):
                offers = [Offer(path, value) for value in hint.values]
                return Complaint(path, f"is {as_value(typed)}. {hint.cause}", offers)
    return Complaint(path, fault.cause)


def _context_of(path: KeyPath, data: Data) -> ValueContext:
    tables = path[:-1]
    table = str(tables[0]) if tables else ""
    if "parameters" in tables:
        table = "parameters"
    unit = data.get("time_unit")
    return ValueContext(str(path[-1]), table, unit if isinstance(unit, str) else "")


# One value


@dataclass(frozen=True)
class _BadValue:
    """A value that the schema refuses.

    Attributes:
        path: Its key.
        value: The value, or None if it is missing.
        error: pydantic's name for what is wrong, such as `greater_than_equal`.
        limits: The limit that it passes, if any, under `ge`, `gt`, `le` or `lt`.
    """

    path: KeyPath
    value: Any
    error: str
    limits: dict[str, Any]

    @property
    def key(self) -> str:
        """The last part of its path."""
        return str(self.path[-1])

    @property
    def shown(self) -> str:
        """The value as a message quotes it."""
        return as_value(self.value)[:60]


def _about_value(error: ErrorDetails, data: Data) -> Complaint:
    path = error["loc"]
    if error["type"] == BAD_FORMULA:
        is_catch = _context_of(path, data).is_catch and "comes to" not in error["msg"]
        return Complaint(path, FIXED_CATCH if is_catch else error["msg"])
    if path[:2] == ("world", "size"):  # its two numbers are explained together
        path = path[:2]
    typed = value_at(data, path)
    if path[-1] == "when" and type(typed) in (int, float):
        key = "at" if path[0] in ("spray", "release") else "from"
        offer = Offer((*path[:-1], key), as_value(typed), {path: None})
        return Complaint(path, f"it takes a condition, and a time goes under `{key}`.", [offer])
    context = _context_of(path, data)
    bad = _BadValue(path, typed, error["type"], error.get("ctx", {}))
    hint = _formula_hint(typed, context, data) or _hint(bad, context, data)
    offers = [Offer(path, value) for value in hint.values]
    if bad.error == "less_than_equal":
        return Complaint(path, hint.cause, offers, "Write {} if it is a percentage.")
    return Complaint(path, hint.cause, offers)


def _formula_hint(typed: Any, context: ValueContext, data: Data) -> ValueHint | None:
    """Return the hint for a formula where a number is needed, if that is what the value is."""
    if not isinstance(typed, str):
        return None
    names = set(names_in(typed[:LONGEST]))
    if context.is_catch and names & {"t", context.key}:
        return ValueHint(FIXED_CATCH, [])
    is_formula_like = names and re.search(r"[-+*/(^]", typed) and not has_unit(typed)
    if context.table == "parameters" and is_formula_like and not value_hint(context, typed).values:
        return ValueHint(f"a parameter is one plain number. {about_definition(context.key)}", [])
    parameters = data.get("parameters")
    if not (isinstance(parameters, dict) and parameters):
        return None
    if names & parameters.keys():
        number = parameters.get(typed)
        offers = [as_value(number)] if isinstance(number, int | float) else []
        return ValueHint("takes a plain number, and no formula of the parameters.", offers)
    if is_name(typed) and context.quantity and not value_hint(context, typed).values:
        choices = suggest(typed, map(str, parameters))
        return ValueHint(f"there is no parameter {typed[:60]}. {choices}", [])
    return None


def _hint(bad: _BadValue, context: ValueContext, data: Data) -> ValueHint:
    """Return the hint for a value that is no table, is missing, or has the wrong range or type."""
    form = form_of(data)
    if table_at(bad.path, form) or bad.key == "parameters":
        return ValueHint(_about_table(bad, form), [])
    if bad.path[0] in (*EQUATION_TABLES, "start") and (cause := _about_typed_table(bad)):
        return ValueHint(cause, [])
    if bad.error == "missing" and bad.key != "size":
        where = "at the top, above any [heading]"
        if bad.path[1:]:
            where = f"under {heading_over(bad.path)}"
        return ValueHint(f"is missing. Add `{bad.key} = ...` {where}.", [])
    if hint := _range_hint(bad):
        return hint
    if cause := _about_shape(bad):
        return ValueHint(cause, [])
    is_text = isinstance(bad.value, str) or bad.error == "string_type"
    if is_text or bad.key in ("size", "at", *CHOICES):
        cause, values = value_hint(context, as_value(bad.value))
        return ValueHint(f"is {bad.shown}. {cause}", [] if isinstance(bad.value, dict) else values)
    wanted = "a whole number" if bad.error == "int_type" else "a number"
    return ValueHint(f"is {bad.shown}, but must be {wanted}.", [])


def _range_hint(bad: _BadValue) -> ValueHint | None:
    """Return the hint for a number outside its range, or None if that is not what is wrong."""
    if isinstance(bad.value, float) and math.isnan(bad.value):
        return ValueHint("is nan, which is not a number. Give it a value.", [])
    if bad.limits.get("ge") == 0:
        cause, values = _negative_hint(bad)
        return ValueHint(f"is {bad.shown}, but cannot be negative. {cause}", values)
    if bad.limits.get("le") == 1:
        cause = f"is {bad.shown}, but is a fraction and cannot be above 1, or 100%."
        return ValueHint(cause, [as_value(bad.value / 100)] if bad.value <= 100 else [])
    if bad.key == "capacity" and bad.value == 0 and bad.path[0] != "habitat":
        return ValueHint("is 0, but must be above 0. For no limit, leave it out.", [])
    for limit, words in LIMIT_WORDS.items():
        if limit in bad.limits:
            return ValueHint(f"is {bad.shown}, but must be {words} {bad.limits[limit]:g}.", [])
    return None


def _negative_hint(bad: _BadValue) -> ValueHint:
    """Explain a negative number. Books write losses with a minus sign, so there it is the slip."""
    table = str(bad.path[0])
    if table == "habitat" and bad.key != "share":
        return ValueHint("A factor multiplies: 0.5 halves the rate, and 0 takes it away.", [])
    intervention = INTERVENTION_TABLES.get(table)
    is_removed = intervention and intervention.is_loss and bad.key not in intervention.file_keys()
    if is_removed or bad.key in ("death", "attack"):
        cause = "The equations subtract it already, so it goes without the minus sign."
        return ValueHint(cause, [as_value(-bad.value)] if math.isfinite(bad.value) else [])
    if table == "release":
        cause = "A release adds animals. To take some away, use a [[spray]] or a [[harvest]]."
        return ValueHint(cause, [])
    return ValueHint(_WHY_NOT_NEGATIVE.get(bad.key, "It must be 0 or more."), [])


def _about_shape(bad: _BadValue) -> str | None:
    """Explain the keys that take names, rows or a list, or return None for any other."""
    table = bad.path[0]
    if "closed_to" in bad.path[-2:]:
        return f'is {bad.shown}, but must name species, as in closed_to = ["predators"].'
    if bad.key in ("start_in", "in") and isinstance(bad.value, list):
        return "takes one habitat. For another, add a [[release]] at the start."
    if table == "predation" and bad.key in ("predator", "prey"):
        return f"is {bad.shown}, but names one species. Each link has its own heading."
    if table == "transition" and bad.key in ("from", "to"):
        return f"is {bad.shown}, but names one species, in quotes."
    if bad.key == "count_self":
        return f"is {bad.shown}, but must be true or false, with no quotes."
    if bad.key == "map":
        return 'must be rows of characters, between two lines that have """.'
    if table == "habitat" and bad.key in FactorsTable.file_keys() and isinstance(bad.value, str):
        return f"is {bad.shown}, but a factor is a plain number, such as 0.5."
    if bad.error == "tuple_type" and bad.key != "size":
        return f"is {bad.shown}, but must be a list, as in [1, 2, 3]."
    return None


# A whole table


def _about_typed_table(bad: _BadValue) -> str | None:
    """Explain [equations], [next] or [start] if it is no table, or a right side that is no text."""
    table = bad.path[0]
    line = "x = 10" if table == "start" else 'x = "r*x"'
    if len(bad.path) == 1:
        return (
            f"is a table. Under a heading `[{table}]`, give each species a line such as `{line}`."
        )
    return None if table == "start" else f"is {bad.shown}, but must be a formula, as in `{line}`."


def _about_table(bad: _BadValue, form: type[Scenario]) -> str:
    """Explain a table that is missing, or that was given as something else."""
    path = bad.path
    name = str(path[0])
    if isinstance(bad.value, str) and bad.value.lstrip().startswith(("[", "{")):
        is_repeated = len(path) == 1 and name in REPEATED
        example = f"{name}.0" if is_repeated else dotted(path)
        return (
            "cannot be read as TOML, whose tables have = and no colon. It is simplest to give each"
            f" key by itself, as {example}.KEY=VALUE."
        )
    if bad.key == "parameters":
        return "is a table of named numbers, such as `w = 2` under a heading `[parameters]`."
    if name == "species":
        return "each species has a table of its own, under a heading such as `[species.sheep]`."
    if len(path) == 1 and (cause := _about_heading(name, bad, form)):
        return cause
    if form is Web and name == "change" and path[2:3] == ("predation",):
        return "say which link changes, counting from 0, as in `predation.0.attack = 2`."
    keys = keys_at(path, form)
    if name == "change" and len(path) == 3:
        options = " or ".join(f"`{as_key(bad.key)}.{key} = ...`" for key in keys)
        return f"does not say which rate changes. Write {options}."
    takes_species = form is not ShortForm and name in INTERVENTIONS and len(path) < 3
    or_species = ", or a species' name" if takes_species else ""
    return f"must be a table, with keys from: {', '.join(keys)}{or_species}."


def _about_heading(name: str, bad: _BadValue, form: type[Scenario]) -> str | None:
    """Explain a table at the top of the file whose heading is missing or has the wrong brackets."""
    if form is Web and name == "predation":
        return "a web can have several links, so write `[[predation]]`, with predator and prey."
    if bad.error == "missing":
        fields = form.inner_tables()[name].model_fields
        required = " and ".join(key for key, field in fields.items() if field.is_required())
        cause = f"is missing. Add a [{name}] table, with {required}."
        if name == "predators":
            cause += " For one species alone, write [species.NAME] for [prey]."
        return cause
    if name in REPEATED and isinstance(bad.value, dict):
        return f"can be repeated, so its heading needs two brackets. Write `[[{name}]]`."
    if name not in (*REPEATED, "observed") and isinstance(bad.value, list):
        return f"is a table that occurs once, so its heading is `[{name}]`."
    if name in SHORT_FORM_SPECIES and isinstance(bad.value, int | float):
        return f"is a table. Write `start = {as_value(bad.value)}` under a heading `[{name}]`."
    return None
