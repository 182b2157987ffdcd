"""Hints for a key that a scenario does not have: which one was meant, or why there is none."""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import Any

from scenarios.errors import printable, suggest
from scenarios.scenario.book_notation import EQUATION_TABLES
from scenarios.scenario.files import as_value
from scenarios.scenario.forms import (
    ShortForm,
    TypedForm,
    Web,
    form_of,
    keys_at,
    species_names_in,
    table_at,
)
from scenarios.scenario.hints import (
    HOW_TO_WAIT,
    Complaint,
    Data,
    KeyPath,
    Offer,
    dotted,
    heading,
    heading_over,
    is_condition,
    nearest_key,
    paths_in,
    split_key,
    value_at,
)
from scenarios.scenario.letters import EQUATIONS, spelled_out
from scenarios.scenario.schema import (
    INTERVENTION_TABLES,
    INTERVENTIONS,
    REPEATED,
    SHORT_FORM_SPECIES,
    FactorsTable,
    HabitatTable,
    LinkChangeTable,
    SpeciesChangeTable,
    SpeciesTable,
    WorldTable,
)

_CONDITIONS = ("if", "threshold", "condition", "trigger", "above", "below")
# Keys that books and other programs have, and what takes their place.
_SUBSTITUTES = {
    **dict.fromkeys(
        ("efficiency", "conversion"), "With e young for each kill, `gain` is e times `attack`."
    ),
    **dict.fromkeys(("lifespan", "longevity"), "`death` is 1 over the mean length of a life."),
    "emigration": "Animals that leave for good are counted in `death`.",
    "half_saturation": 'For w * x / (D + x), use "holling2", with attack w / D and handling 1 / w.',
    "equation": "Equations go under a heading [equations], and their starts under [start].",
}
_TABLES_OF_OTHER_FORMS = ("species", *SHORT_FORM_SPECIES, "predation", "transition", "next")


def about_mixed_forms(data: Data) -> Iterator[Complaint]:
    """Yield a complaint for each table that belongs to another form than the equations do."""
    typed = next((name for name in EQUATION_TABLES if data.get(name) is not None), None)
    if typed is None:
        if isinstance(data.get("start"), dict):
            cause = "goes with [equations] or [next]. Otherwise each species has its own `start`."
            yield Complaint(("start",), cause)
        return
    for name in _TABLES_OF_OTHER_FORMS:
        if name == typed or data.get(name) is None:
            continue
        cause = (
            f"cannot stand beside [{typed}], which is the whole model. Its keys are such as"
            f" {typed}.NAME, start.NAME and parameters.NAME."
        )
        if typed == "equations" and name != "next":
            cause += " To edit the events, start from the long form of `predprey show FILE`."
        yield Complaint((name,), cause)


# Tables that take any key, since it may be a species' name


def unknown_intervention_keys(data: Data) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each key of an intervention that is no key or species, with its value."""
    form = form_of(data)
    if form is ShortForm:  # whose tables know their species
        return
    species = species_names_in(data)
    for kind in INTERVENTIONS:
        entries = data.get(kind)
        if not isinstance(entries, list):
            continue
        known = {*keys_at([kind], form), *species}
        for index, entry in enumerate(entries):
            for key, value in entry.items() if isinstance(entry, dict) else ():
                if key not in known and value is not None:
                    yield (kind, index, str(key)), value


def about_habitat_keys(data: Data) -> Iterator[Complaint]:
    """Yield a complaint for each key of a habitat that is neither its own nor a species' table."""
    habitats = data.get("habitat") or {}
    are_tables = isinstance(habitats, dict) and all(isinstance(h, dict) for h in habitats.values())
    if not are_tables:
        yield Complaint(
            ("habitat",),
            "each has a table of its own, under its character on the map, such as `[habitat.R]`.",
        )
        return
    species = species_names_in(data)
    factors = FactorsTable.file_keys()

    def complaint(key: str, cause: str) -> Complaint:
        return Complaint(split_key(printable(key), data), cause)

    for character, habitat in habitats.items():
        for name, value in habitat.items():
            key = f"habitat.{character}.{name}"
            if name in species and isinstance(value, dict):
                for factor in value:
                    if factor not in factors:
                        cause = f"is no factor. {suggest(factor, factors)}"
                        yield complaint(f"{key}.{factor}", cause)
            elif cause := _about_habitat_key(name, value, species):
                yield complaint(key, cause)


def _about_habitat_key(key: str, value: Any, species: list[str]) -> str:
    """Say what is wrong with a habitat's key that holds no species' factors, if anything is."""
    keys = HabitatTable.file_keys()
    if key in species and value is not None:
        return f'say which factor, as in `{key}.birth = 0.5`, or `closed_to = ["{key}"]`.'
    if key in keys:
        return ""
    if isinstance(value, dict):
        return f"there is no such species. {suggest(key, species)}"
    if key in WorldTable.file_keys():
        return "belongs under [world]."
    if key in species:
        return ""
    if meant := nearest_key(key, keys):
        return f"unknown key. Did you mean {meant}?"
    return f"unknown key. Choose from: {', '.join(keys)}."


# Any unknown key


def about_unknown(path: KeyPath, value: Any, data: Data, overridden: Collection[str]) -> Complaint:
    """Return the complaint about an unknown key. `overridden` has the keys that `--set` gave."""
    is_override = any(f"{key}.".startswith(f"{dotted(path)}.") for key in overridden)
    if path[0] in INTERVENTIONS and path[2:] == ("species",):
        return _about_species_key(path, value, data, is_override)
    if path == ("world", "walls") and isinstance(value, bool):
        edges = Offer(("world", "edges"), '"walls"' if value else '"wrap"', {path: None})
        return Complaint(path, "unknown key.", [edges])
    if form_of(data) is Web and len(path) == 1 and path[0] in SHORT_FORM_SPECIES:
        return Complaint(path, _about_role(str(path[0]), value, data, is_override))
    if cause := _why_unwritable(path, value, data):
        return Complaint(path, cause)
    meant = paths_meant(path, value, data, may_be_taken=is_override)
    if path == ("habitats",) or meant == [("habitat",)]:
        return Complaint(path, "unknown key. Did you mean habitat? Write, for one, `[habitat.R]`.")
    if not meant:
        return _about_prefixed_key(path, value, data) or Complaint(path, _choices(path, data))
    if is_override:
        return Complaint(path, f"unknown key. Did you mean {' or '.join(map(dotted, meant))}?")
    return _about_misplaced(path, value, meant, data)


def paths_meant(path: KeyPath, value: Any, data: Data, may_be_taken: bool = False) -> list[KeyPath]:
    """Return the keys that an unknown one may have been meant for.

    That is the same key in another table, or a like key in the same table. One that has a value
    already is passed over, unless it `may_be_taken`, as by an override.
    """
    within = path[:-1]
    key = str(path[-1])
    if not within:
        for table in ("parameters", "species", "start"):
            if value_at(data, (table, key)) is not None:
                return [(table, key)]
    if len(within) == 2 and within[0] == "change" and (rates := _rates_meant(within, key, data)):
        return rates
    guesses = [_same_key_elsewhere(path, data), _like_key_here(path, value, data)]
    if within and within[0] in INTERVENTIONS:
        guesses.reverse()
    for paths in guesses:
        free = [meant for meant in paths if may_be_taken or value_at(data, meant) is None]
        if len(free) == 1 or (free and may_be_taken):
            return free
    return []


def _rates_meant(change: KeyPath, key: str, data: Data) -> list[KeyPath]:
    """Return the keys of a [[change]] that a bare rate or parameter could be meant for."""
    if value_at(data, ("parameters", key)) is not None:
        return [(*change, "parameters", key)]
    if issubclass(form_of(data), TypedForm):
        return []
    if key in SpeciesChangeTable.file_keys():
        return [(*change, name, key) for name in species_names_in(data)]
    if key not in LinkChangeTable.file_keys():
        return []
    if form_of(data) is ShortForm:
        return [(*change, "predation", key)]
    links = data.get("predation")
    count = len(links) if isinstance(links, list) else 0
    return [(*change, "predation", str(number), key) for number in range(min(count, 4))]


def _same_key_elsewhere(path: KeyPath, data: Data) -> list[KeyPath]:
    """Return the paths of this very key at the top of the file, and in tables that occur once."""
    if path[1:] and path[0] == "change":
        return []
    form = form_of(data)
    key = str(path[-1])
    excluded = [*REPEATED, "observed", "habitat"]
    if form is Web:
        excluded += ["species", "predation"]
    tables = form.inner_tables()
    paths: list[KeyPath] = [
        (name, key) for name in tables if name not in excluded and key in tables[name].file_keys()
    ]
    if key in form.file_keys() and key not in tables:
        paths.append((key,))
    return paths


def _like_key_here(path: KeyPath, value: Any, data: Data) -> list[KeyPath]:
    """Return the path of the nearest key or species in the same table, if one is near."""
    form = form_of(data)
    within = path[:-1]
    typed = str(path[-1])
    holds_table = isinstance(value, dict) or (isinstance(value, list) and not within)

    def takes_table(key: str) -> bool:
        has_own_names = key == "parameters" or (key == "start" and not within)
        return has_own_names or table_at((*within, key), form) is not None

    keys = [key for key in keys_at(within, form) if takes_table(key) == holds_table]
    if not spelled_out(typed) and (nearest := nearest_key(typed, keys)):
        return [(*within, nearest)]
    if len(within) == 2 and within[0] in INTERVENTIONS:
        names = difflib.get_close_matches(typed, species_names_in(data), n=1)
        return [(*within, name) for name in names if name]
    return []


def _about_misplaced(path: KeyPath, value: Any, meant: list[KeyPath], data: Data) -> Complaint:
    """Offer to put a value under the keys that it was `meant` for."""
    first = meant[0]
    if len(first) == 1 and (table_at(first, form_of(data)) or first[0] == "parameters"):
        return Complaint(
            path, f"unknown key. Did you mean {first[0]}? Write `{heading(first[0])}`."
        )
    if value_at(data, first) is not None:
        return Complaint(path, f"unknown key. There is {dotted(first)} already: keep only that.")
    offers = [Offer(new, as_value(_moved(value, path, new, data)), {path: None}) for new in meant]
    if path[0] == "change" and len(first) > len(path):
        return Complaint(path, "does not say whose it is.", offers)
    if first[:-1] == path[:-1]:
        key = dotted(first[2:] if path[0] == "change" else first[-1:])
        return Complaint(path, f"unknown key. Did you mean {key}?", offers)
    if len(first) == 1:
        cause = "belongs at the top of the file."
        return Complaint(path, cause, offers, "Move {} above the first [heading].")
    cause = f"unknown key. There is {dotted(first)}."
    return Complaint(path, cause, offers, f"Move {{}} under {heading_over(first)}.")


def _moved(value: Any, old: KeyPath, new: KeyPath, data: Data) -> Any:
    """Return a value as its new key needs it: a run's duration is its end less its origin."""
    origin = data.get("origin")
    is_end = new == ("duration",) and re.search("end|max", str(old[-1]).lower())
    return value - origin if is_end and _is_number(value) and _is_number(origin) else value


def _about_prefixed_key(path: KeyPath, value: Any, data: Data) -> Complaint | None:
    """Explain a key with its table's name before it, such as `prey.birth` under a heading."""
    table = str(path[-1])
    if not (len(path) > 1 and table_at([table]) and isinstance(value, dict) and value):
        return None
    if table == "species" or not (form_of(data) is ShortForm or table in ("world", "run")):
        return None
    key, inner_value = next(iter(value.items()))
    offer = Offer((table, key), as_value(inner_value), {path: None})
    cause = "a key goes without its table's name."
    return Complaint(path, cause, [offer], f"Write {{}} under {heading(table)}.")


def _about_species_key(path: KeyPath, value: Any, data: Data, is_override: bool) -> Complaint:
    """Explain a key `species` in an intervention, where each species is a key itself."""
    if not (isinstance(value, dict) and value):
        names = ", ".join(species_names_in(data))
        return Complaint(path, f"unknown key. A species' name is itself the key here: {names}.")
    cause = "a species goes by its name alone here, with no `species` before it."
    values = {(*path[:2], *inner): value_at(value, inner) for inner in paths_in(value)}
    if not values:
        return Complaint(path, cause)
    if is_override:
        return Complaint(path, f"{cause} Did you mean {' and '.join(map(dotted, values))}?")
    first, *others = values
    also = {path: None} | {other: values[other] for other in others}
    likewise = ", and the others likewise" if others else ""
    instruction = f"Write {{}} under {heading(path[0])}{likewise}."
    return Complaint(path, cause, [Offer(first, as_value(values[first]), also)], instruction)


def _about_role(role: str, value: Any, data: Data, is_override: bool) -> str:
    """Explain the short form's `prey` or `predators` in a web, and name the keys that it has."""
    names = species_names_in(data)
    links = data.get("predation")
    end = "prey" if role == "prey" else "predator"
    in_role = [value_at(link, (end,)) for link in links] if isinstance(links, list) else []
    is_new_species = not is_override and value_at(value, ("start",)) is not None
    if role in names or role in in_role or is_new_species or not names:
        return f"this scenario has [species] tables, so every species is one: species.{role}."

    typed = map(str, value) if isinstance(value, dict) else ()
    keys = [key for word in typed if (key := nearest_key(word, SpeciesTable.file_keys()))]
    cause = f"this scenario has [species] tables, and none is called {role}."
    if len(in_role) == 1 and in_role[0] in names:
        meant = [dotted(("species", in_role[0], key)) for key in keys or ["KEY"]]
        return f"{cause} Did you mean {' and '.join(meant)}?"
    choices = [dotted(("species", name, keys[0] if keys else "KEY")) for name in names]
    return f"{cause} Choose from: {', '.join(choices)}."


def _why_unwritable(path: KeyPath, value: Any, data: Data) -> str | None:
    """Explain a key that asks for what a scenario cannot have, or has only in another way."""
    table = path[0]
    key = str(path[-1])
    if table in INTERVENTIONS and (key in _CONDITIONS or is_condition(str(value))):
        return HOW_TO_WAIT
    if cause := _about_other_form(path, value, data):
        return cause
    if table == "change" and key in ("habitat", "world"):
        return "the map and its habitats are the same throughout a run. Only rates can change."
    if key == "in" and table in INTERVENTIONS and table in FactorsTable.file_keys():
        return f"it goes on everywhere. To keep it out of a habitat, give that one `{table} = 0`."
    takes_numbers = key in INTERVENTIONS and INTERVENTION_TABLES[key].species_type() is not None
    if takes_numbers and path[1:] and _is_number(value):
        return f"has a heading of its own, {heading(key)}, under which each species' name is a key."
    if key == "growth" and value_at(data, (*path[:-1], "death")):
        return "unknown key. Growth is `birth` less `death`, so give those two."
    return f"unknown key. {_SUBSTITUTES[key]}" if key in _SUBSTITUTES else None


def _about_other_form(path: KeyPath, value: Any, data: Data) -> str | None:
    """Explain a key that belongs to another form of file than this one."""
    form = form_of(data)
    key = path[-1]
    if form is ShortForm and path[0] == "predation" and key in ("prey", "predator"):
        return "only a web of [species.NAME] tables has this key. Here, leave it out."
    if (
        issubclass(form, TypedForm)
        and path[0] == "change"
        and not value_at(data, ("parameters", key))
    ):
        return "a [[change]] of typed equations sets their parameters, as in `parameters.r = 2`."
    is_like_species = len(path) == 1 and value_at(value, ("start",)) is not None
    if form is ShortForm and is_like_species and all(name in data for name in SHORT_FORM_SPECIES):
        return "a third species needs a web, in which every species has a table [species.NAME]."
    return None


def _choices(path: KeyPath, data: Data) -> str:
    """Say which keys there are, for one that is like none of them."""
    form = form_of(data)
    key = str(path[-1])
    keys = keys_at(path[:-1], form)
    if form is not ShortForm and path[0] in INTERVENTIONS and len(path) == 3:
        return f"there is no such key or species. {suggest(key, [*keys, *species_names_in(data)])}"
    letters = f" Books differ on the letters; here {EQUATIONS}." if spelled_out(key) else ""
    if letters and issubclass(form, TypedForm):
        letters = " A number of the equations goes under [parameters], and a start under [start]."
    return f"unknown key.{letters} Choose from: {', '.join(keys)}."


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
