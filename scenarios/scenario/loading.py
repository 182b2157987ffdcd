"""Load a scenario from wherever it is, put it into the short form, and write it out again."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from pydantic import ValidationError

from ode_reference.model.responses import RESPONSES
from ode_reference.model.timeline import System
from scenarios.errors import Fault, Refusal
from scenarios.scenario import catalogue
from scenarios.scenario.book_notation import (
    definition_faults,
    has_equations,
    located,
    with_quotes,
    with_species_as_keys,
)
from scenarios.scenario.consistency import added_parameter_faults, respelled, system_if_consistent
from scenarios.scenario.files import (
    LARGEST_FILE,
    as_value,
    check_shape,
    file_fault,
    read_scenario,
    split_off_observed,
    toml_of,
)
from scenarios.scenario.forms import ShortForm
from scenarios.scenario.hints import MOST_FAULTS
from scenarios.scenario.maps import added_habitat_faults
from scenarios.scenario.overrides import Blank, as_data, overridden, places_of_blanks
from scenarios.scenario.schema import FORMAT, INTERVENTIONS, SHORT_FORM_SPECIES, Scenario
from scenarios.scenario.syntax_hints import read_toml, without_no_break_spaces
from scenarios.scenario.validation import checked

if TYPE_CHECKING:
    import pandas as pd

    from scenarios.counts import Counts

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario
Overrides = Mapping[str, Any] | None
Renumbering = Callable[[Mapping[str, float]], System | None]

MOST_TEXT = 10_000_000  # characters, apart from the lists of [observed]


def load(scenario: Source, overrides: Overrides = None) -> Scenario:
    """Read and check a scenario: a built-in name, a file, a result folder or a dictionary.

    `overrides` changes keys first, as in `{"prey.birth": 3, "harvest.0.effort": 0.2}`. If the
    scenario cannot be used, an `InputError` says why, and its `key` says where.
    """
    return load_as(label_of(scenario), scenario, overrides)


def load_as(label: str, scenario: Source, overrides: Overrides) -> Scenario:
    """Load a scenario as `load` does, with `label` in front of every line of a refusal."""
    return _load_with(partial(_data_and_text, scenario), label, overrides or {})


def load_text(label: str, text: str) -> Scenario:
    """Load a scenario from the text that its file would have."""
    return _load_with(lambda: (parsed(text), text), label, {})


def _load_with(
    read: Callable[[], tuple[dict[str, Any], str]], label: str, overrides: Mapping[str, Any]
) -> Scenario:
    """Load the data that `read` returns, which comes with its text if it has any."""
    text = ""
    try:
        data, text = read()
        return _loaded(data, overrides)
    except Fault as fault:
        refuse(label, _with_lines([fault], text, overrides))
    except Refusal as refusal:
        refuse(label, _with_lines(refusal.faults, text, overrides))


def renumbering(base: Scenario, checked_keys: Collection[str]) -> Renumbering:
    """Return a quick way to the system of `base` with new numbers at some dotted keys.

    `load` must have accepted numbers at those keys, and none may bear on [world] or [run]. Only
    what other numbers could spoil is checked again. If they do, the function returns None, and
    `load` will say why.
    """
    data = _with_overrides(_data_of(base), {key: Blank(key) for key in checked_keys})
    places = list(places_of_blanks(data))
    data |= {"world": base.world, "run": base.run}  # tables that are checked already
    form = type(base)

    def system_with(numbers: Mapping[str, float]) -> System | None:
        for key, table, name in places:
            table[name] = numbers[key]
        try:
            return system_if_consistent(form.from_data(data))
        except ValidationError:
            return None

    return system_with


def _with_lines(faults: Sequence[Fault], text: str, overridden: Collection[str]) -> Sequence[Fault]:
    """Put the line in front of each fault of typed equations, unless an override made it."""
    if not has_equations(text):
        return faults
    return [fault if fault.key in overridden else located(fault, text) for fault in faults]


def label_of(scenario: Source) -> str:
    """Return what to call a scenario in a message."""
    return os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else "scenario"


def refuse(label: str, faults: Sequence[Fault]) -> NoReturn:
    """Raise a `Refusal` with the first few of these faults."""
    raise Refusal(label, faults[:MOST_FAULTS]) from None


def with_counts(
    scenario: Scenario, observed: "str | os.PathLike[str] | pd.DataFrame | Counts"
) -> tuple[Scenario, list[str]]:
    """Return the scenario with a user's counts as [observed], and sentences on how they were read.

    A saved scenario.toml then holds the counts too.
    """
    from scenarios.counts import Counts, read_counts

    counts = observed if isinstance(observed, Counts) else read_counts(observed)
    return load(scenario, {"observed": counts.table.to_dict("list")}), list(counts.choices)


def as_short_form(scenario: Scenario, label: str) -> Scenario:
    """Return a scenario whose rates are planar in the form with [prey], [predators], [predation].

    A web may list its two species in either order. They keep their names in words and figures, and
    its parameters stay parameters.
    """
    if isinstance(scenario, ShortForm):
        return scenario
    roles = _roles_of(scenario)
    data = scenario.long_form.as_dict()

    def renamed(table: Mapping[str, Any]) -> dict[str, Any]:
        return {roles.get(key, key): value for key, value in table.items()}

    for key, population in data.pop("species").items():
        data[roles[key]] = {"name": key, **population}
    (link,) = data["predation"]
    if link["response"] not in RESPONSES:  # the one planar formula, which names the web's prey
        link["response"] = "linear"
    data["predation"] = {key: link[key] for key in link if key not in ("predator", "prey")}

    for kind in INTERVENTIONS:
        data[kind] = [renamed(table) for table in data.get(kind, ())]
    for change in data["change"]:
        if "predation" in change:
            change["predation"] = change["predation"].get("0")
    for key, habitat in data.get("habitat", {}).items():
        closed_to = [roles[species] for species in habitat.get("closed_to", ())]
        data["habitat"][key] = renamed(habitat) | {"closed_to": closed_to}
    return load_as(label, data, None)


def as_short_key(key: str, scenario: Scenario) -> str:
    """Return what the dotted key of a species or of the link is after `as_short_form`."""
    roles = _roles_of(scenario)
    paths = [*scenario.species_paths, *scenario.link_paths]
    short_paths = [*(roles[name] for name in scenario.populations), "predation"]
    path, _, name = key.rpartition(".")
    return f"{short_paths[paths.index(path)]}.{name}" if path in paths else key


def as_toml(scenario: Scenario) -> str:
    """Return the text of a file that loads as this scenario."""
    return toml_of(scenario.as_dict())


def show(name: str | os.PathLike[str]) -> str:
    """Return a scenario as the text of a file, to copy and edit.

    A built-in comes as it is written, with its comments. Any other file or result folder comes in
    the long form, in which typed equations have become species, links, transitions and quotas.
    A model in discrete time has no long form, and stays as it is.
    """
    if isinstance(name, str) and name in catalogue.names():
        return catalogue.show(name)
    data = _data_of(load(name).long_form)
    for table in data.get("species", {}).values():
        for key in ("birth", "death"):
            if table[key] == 0:
                del table[key]
    return toml_of(data)


def parsed(text: str, *, most_text: int = MOST_TEXT) -> dict[str, Any]:
    """Return the data in a scenario's text, which may have `most_text` characters."""
    text, observed = split_off_observed(text)
    if len(text) > most_text:
        raise file_fault(
            f"is over {most_text // 10**6} MB, not counting the lists of [observed], which is too "
            "big for a scenario file. To repeat a spray or a release, use `every`."
        )
    text = without_no_break_spaces(text)
    check_shape(text)
    data = read_toml(with_quotes(text))
    if observed:
        data.setdefault("observed", {}).update(observed)
    return data


def _loaded(original: dict[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    _check_format(original.get("format"))
    if faults := list(definition_faults(original)):
        raise Refusal("scenario", faults)
    scenario = checked(_with_overrides(original, overrides), overrides)
    faults = [
        *added_parameter_faults(scenario, _keys_of(original.get("parameters"))),
        *added_habitat_faults(scenario, _keys_of(original.get("habitat"))),
    ]
    if faults:
        raise Refusal("scenario", faults)
    least = scenario.least_format()
    return scenario if scenario.format == least else scenario.model_copy(update={"format": least})


def _with_overrides(original: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of some data with the overrides made, and with one spelling of each name."""
    data = overridden(with_species_as_keys(original), overrides)
    return respelled(with_species_as_keys(data, overriding=True))


def _data_and_text(source: Source) -> tuple[dict[str, Any], str]:
    """Return a scenario's unchecked data in the form of its file, and that file's text, if any."""
    if isinstance(source, Scenario):
        return _data_of(source), ""
    if isinstance(source, Mapping):
        return dict(as_data(source)), ""
    if isinstance(source, str) and source in catalogue.names():
        return parsed(catalogue.show(source)), ""
    path = Path(source).expanduser()
    if os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for a name that is too long
        # What a program built may be longer than anything typed, and must open again once saved.
        return parsed(read_scenario(path / "scenario.toml"), most_text=LARGEST_FILE), ""
    text = read_scenario(path)
    return parsed(text), text


def _data_of(scenario: Scenario) -> dict[str, Any]:
    data = scenario.as_dict()
    if not scenario.run.states_samples:
        del data["run"]["samples"]
    return data


def _roles_of(scenario: Scenario) -> dict[str, str]:
    """Return "prey" and "predators" by the names of the two species of a scenario's one link."""
    [(_, predator, prey)] = scenario.links
    return dict(zip((prey, predator), SHORT_FORM_SPECIES, strict=True))


def _check_format(stated: object) -> None:
    if isinstance(stated, int | float) and stated not in range(1, FORMAT + 1):
        cause = f"is {as_value(stated)}, but this release reads 1 to {FORMAT}. Upgrade predprey."
        raise Fault("format", cause)


def _keys_of(table: object) -> list[str]:
    return list(table) if isinstance(table, dict) else []
