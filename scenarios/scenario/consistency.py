"""Check what must hold between the keys of a scenario, once each is valid by itself."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ode_reference.model.expressions import Expression
from ode_reference.model.rates import Rates
from ode_reference.model.responses import RESPONSES
from ode_reference.model.timeline import System
from scenarios.errors import Fault, printable, suggest
from scenarios.scenario import formulas
from scenarios.scenario.book_notation import EQUATION_TABLES, about_definition, table_meant_by
from scenarios.scenario.files import as_key
from scenarios.scenario.forms import ShortForm, TypedForm, Web, keys_at
from scenarios.scenario.maps import arrival_faults, habitat_faults, map_faults
from scenarios.scenario.schema import (
    INTERVENTIONS,
    MOMENT_KEYS,
    MOST_SPECIES,
    TEXT_KEYS,
    PeriodTable,
    PredationTable,
    PulseTable,
    Scenario,
)
from scenarios.scenario.translation import translate

LONGEST_NAME = 60  # characters
MOST_REPEATS = 100_000  # of one pulse, of one trigger's inspections, or of spells of weather
MOST_GENERATIONS = 1_000_000  # in discrete time

# The tables in which a species' name is a key.
_TABLES_BY_SPECIES = (*INTERVENTIONS, "habitat")
_KEYS_THAT_NAME = ("predator", "prey", "offspring", "closed_to", "from", "to")

# What a species cannot be called.
_FORMULA_WORDS = {*formulas.FUNCTIONS, *formulas.CONSTANTS, "attack", *RESPONSES}
_COLUMNS = {"run", "time", "kills", "expected_kills", "habitat"}
_COLUMN_ENDINGS = ("", "_count", "_caught", "_time")
_RESERVED_KEYS = {key for table in _TABLES_BY_SPECIES for key in keys_at([table], Web)}
_RESERVED_KEYS.remove("when")  # which format 2 allowed as a name

_LEFT_SIDES = {
    "equations": (
        "a left side is `dx/dt`, or just `x`, for a name of letters, digits and _. Call the time t,"
        " and take any other factor to the right. A function such as r(t) gets no line: write its"
        " formula where it is used."
    ),
    "next": (
        "a left side is `x(t+1)`, or just `x`, for a name of letters, digits and _. Its right side"
        " gives the whole next amount, and not the change, from the amounts at time t."
    ),
}
# Keys that end up under [parameters] when they are added at the end of a file, and their places.
_OFTEN_MISPLACED = {
    **dict.fromkeys(["duration", "origin"], "to the top, above any [heading]"),
    **dict.fromkeys(["scale", "move"], "under a heading [world]"),
    **dict.fromkeys(["runs", "seed", "samples"], "under a heading [run]"),
}


def faults_in(scenario: Scenario) -> list[Fault]:
    """Return the faults that the first failing check finds, or none if all the checks pass.

    A check relies on those before it: the rates, for one, can be built only from known names.
    One that reads numbers also belongs in `system_if_consistent`.
    """
    checks = (
        _name_faults,
        _start_faults,
        _equation_faults,
        _misplaced_key_faults,
        _mention_faults,
        _fixed_key_faults,
        _discrete_faults,
        habitat_faults,
        map_faults,
        arrival_faults,
        _move_faults,
        _clock_faults,
        _intervention_faults,
        _weather_faults,
        _rate_faults,
        _response_faults,
        _observed_faults,
    )
    for check in checks:
        if faults := list(check(scenario)):
            return faults
    return []


def system_if_consistent(scenario: Scenario) -> System | None:
    """Return the system of a scenario with no map, or None if any of its numbers are at fault.

    The same scenario with other numbers must have passed all the checks of `faults_in`.
    """
    checks = (_equation_faults, _clock_faults, _intervention_faults, _weather_faults)
    if any(fault for check in checks for fault in check(scenario)):
        return None
    try:
        system = translate(scenario)
    except Fault:
        return None
    return None if any(_contradictions_in(scenario, system)) else system


# Names


def _name_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check the names that the scenario gives to its species and its parameters."""
    if isinstance(scenario, Web):
        yield from _species_name_faults(list(scenario.species), "species")
    elif isinstance(scenario, TypedForm):
        yield from _left_side_faults(scenario)
    species = scenario.names if isinstance(scenario, TypedForm) else scenario.populations
    for name in scenario.parameters:
        if not formulas.is_name(name):
            cause = "a formula could not use this name. Use letters, digits and _, and no space."
            yield Fault(f"parameters.{_shown(name)}", cause)
        elif name in _FORMULA_WORDS or name in species:
            cause = f"in a formula, {name} already has a meaning. Give it another name."
            yield Fault(f"parameters.{name}", cause)


def _left_side_faults(scenario: TypedForm) -> Iterator[Fault]:
    """Check that each key of typed equations is the name of a species."""
    heading = scenario.heading
    for key in scenario.typed:
        is_decorated = re.fullmatch(r"\u0394.+|.+_[tn]", key) and key not in scenario.start
        if formulas.is_name(key) and not is_decorated:
            continue
        cause = _LEFT_SIDES[heading]
        if other := table_meant_by(key):
            cause = f"this left side belongs under [{other}], and not under [{heading}]."
        yield Fault(f"{heading}.{_shown(key)}", cause)
    yield from _species_name_faults(scenario.names, heading)


def _species_name_faults(names: Sequence[str], heading: str) -> Iterator[Fault]:
    """Check the species' names, which are the keys of the table with this heading."""
    is_web = heading == "species"
    if not 1 <= len(names) <= MOST_SPECIES:
        each = "a table such as [species.sheep]" if is_web else 'a line such as `x = "r*x"`'
        cause = f"there are {len(names)}, but a scenario has from 1 to {MOST_SPECIES}."
        yield Fault(heading, f"{cause} Each has {each}.")
    columns = Counter(name + ending for name in names for ending in _COLUMN_ENDINGS)
    for name in names:
        if use := _other_use(name, columns):
            cause = f"{name} is {use}, and so cannot name a species. Choose another."
            if is_web:
                cause += f' To have it shown all the same, add `name = "{name}"`.'
            yield Fault(f"{heading}.{name}", cause)
        elif not name or name != name.strip() or name != _shown(name):
            yield Fault(
                f"{heading}.{_shown(name)}",
                f"a name has 1 to {LONGEST_NAME} visible characters, with no space at either end.",
            )


def _other_use(name: str, columns: Counter[str]) -> str | None:
    """Say what else a species' name would stand for. `columns` counts those of all the species."""
    if name in _FORMULA_WORDS:
        return "a word in formulas"
    if name in _COLUMNS or columns[name] > 1 or name.endswith("_kills"):
        return "a column of the results"
    return "a key" if name in _RESERVED_KEYS else None


def _mention_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check what links, transitions and changes name. Formulas are checked as they are read."""
    yield from _link_faults(scenario)
    yield from _transition_faults(scenario)
    numbers = [str(number) for number in range(len(scenario.links))]
    for index, change in enumerate(scenario.change):
        for name in change.parameters or {}:
            if name in scenario.parameters:
                continue
            advice = "Give it a first value under [parameters]."
            if scenario.parameters:
                advice = suggest(name, scenario.parameters)
            key = f"change.{index}.parameters.{_shown(name)}"
            yield Fault(key, f"there is no such parameter. {advice}")
        for number in change.by_link:
            if number not in numbers:
                cause = f"there is no such link. They count from 0, and there are {len(numbers)}."
                yield Fault(f"change.{index}.predation.{_shown(number)}", cause)


def _link_faults(scenario: Scenario) -> Iterator[Fault]:
    names = list(scenario.populations)
    first_paths: dict[tuple[str, str], str] = {}
    for path, (link, predator, prey) in zip(scenario.link_paths, scenario.links, strict=True):
        offspring = getattr(link, "offspring", None)
        mentions = {"predator": predator, "prey": prey, "offspring": offspring}
        yield from _unknown_species(path, mentions, names)
        if offspring == prey:
            yield Fault(f"{path}.offspring", "the young cannot be of the species that is killed.")
        first = first_paths.setdefault((predator, prey), path)
        if predator == prey:
            cause = "a species cannot be its own prey. For cannibalism, use a formula for death."
            yield Fault(path, cause)
        elif first != path:
            yield Fault(path, f"this link is there already, as {first}. Keep one of the two.")


def _transition_faults(scenario: Scenario) -> Iterator[Fault]:
    names = list(scenario.populations)
    for path, table in scenario.transitions:
        yield from _unknown_species(path, {"from": table.source, "to": table.target}, names)
        if table.source == table.target:
            yield Fault(path, "`from` and `to` are the same, so nothing would change.")


def _unknown_species(
    path: str, mentions: Mapping[str, str | None], names: Sequence[str]
) -> Iterator[Fault]:
    """Yield a fault for each key of a table that should name a species, and does not."""
    for key, name in mentions.items():
        if name is not None and name not in names:
            cause = f"there is no species {_shown(name)}." if name else "is empty."
            yield Fault(f"{path}.{key}", f"{cause} {suggest(name, names)}")


def _fixed_key_faults(scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault for each [[change]] of a parameter that a key of the world is made from."""
    changes = enumerate(scenario.change)
    changed = {name: index for index, change in changes for name in change.parameters or {}}
    for key, value in scenario.computed_keys().items() if changed else ():
        if not (key.startswith(("world.", "habitat.", "weather.")) or key.endswith(".move")):
            continue
        for name in changed.keys() & _parameters_in(value.formula, scenario):
            cause = (
                f"{key} is made from it, and cannot change during a run. Give it its own number."
            )
            yield Fault(f"change.{changed[name]}.parameters.{name}", cause)


def added_parameter_faults(scenario: Scenario, in_file: Sequence[str]) -> Iterator[Fault]:
    """Yield a fault for each parameter that an override added, and that no formula uses.

    `in_file` has the names of the parameters that were there before the overrides.
    """
    for name in scenario.parameters:
        if name not in in_file and name not in used_parameters(scenario):
            advice = suggest(name, in_file) if in_file else "Use it in a formula, or leave it out."
            cause = f"there is no such parameter, and no formula uses it. {advice}"
            yield Fault(f"parameters.{name}", cause)


def used_parameters(scenario: Scenario) -> set[str]:
    """Return the names of the parameters that a scenario's formulas use."""
    data = scenario.as_dict()
    texts: list[str] = []
    if isinstance(scenario, TypedForm):
        texts += map(scenario.right_side, data.pop(scenario.heading))
    texts += _formulas_in(data)
    return {name for text in texts for name in _parameters_in(text, scenario)}


def _parameters_in(formula: str, scenario: Scenario) -> set[str]:
    names = (formulas.spelling(name, scenario.parameters) for name in formulas.names_in(formula))
    return {name for name in names if name in scenario.parameters}


def _formulas_in(value: object, key: str = "") -> Iterator[str]:
    """Yield every text that may be a formula. A species may have the name of a link's key."""
    if isinstance(value, str) and (key not in TEXT_KEYS or key in _KEYS_THAT_NAME):
        yield value
    elif isinstance(value, dict):
        for inner_key, item in value.items():
            yield from _formulas_in(item, inner_key)
    elif isinstance(value, list):
        for item in value:
            yield from _formulas_in(item)


def respelled(data: dict[str, Any]) -> dict[str, Any]:
    """Return data in which each mention of a species or a parameter is spelt as in its own table.

    Two keyboards can store the same accented name differently.
    """
    tables = map(data.get, ("species", *EQUATION_TABLES, "parameters"))
    known = [name for table in tables if isinstance(table, dict) for name in table]
    if not all(isinstance(name, str) for name in known) or all(map(str.isascii, known)):
        return data

    def spelt(name: Any) -> Any:
        return formulas.spelling(name, known) if isinstance(name, str) else name

    def visit(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {spelt(inner_key): visit(item, inner_key) for inner_key, item in value.items()}
        if isinstance(value, list):
            return [visit(item, key) for item in value]
        return spelt(value) if key in _KEYS_THAT_NAME else value

    mentioning = {*_TABLES_BY_SPECIES, "predation", "transition", "weather"}
    return {key: visit(value, key) if key in mentioning else value for key, value in data.items()}


def _shown(name: str) -> str:
    return printable(name, LONGEST_NAME)


# Typed equations


def _start_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check that typed equations and their starts are for the same species."""
    if not isinstance(scenario, TypedForm):
        return
    for name in scenario.start:
        if name not in scenario.typed:
            cause = f"there is no equation for {_shown(name)}. {suggest(name, scenario.typed)}"
            if not scenario.parameters and any(name in side for side in scenario.typed.values()):
                cause += " If it is a constant, put a heading [parameters] above it."
            yield Fault(f"start.{_shown(name)}", cause)
    for name in scenario.typed:
        if name not in scenario.start:
            cause = f"it has no start. Add `{as_key(name)} = ...` under a heading [start]."
            if name not in scenario.typed[name]:
                cause += f" {about_definition(name)}"
            yield Fault(f"{scenario.heading}.{name}", cause)


def _equation_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check that each typed equation can be read, and then that events can be read from them."""
    if not isinstance(scenario, TypedForm):
        return
    for name in scenario.typed:
        try:
            scenario.right_side(name)
        except Fault as fault:
            yield fault
    try:
        scenario.long_form  # noqa: B018, as asking is the check
    except Fault as fault:
        yield fault


def _misplaced_key_faults(scenario: Scenario) -> Iterator[Fault]:
    if not isinstance(scenario, TypedForm):
        return
    for name, place in _OFTEN_MISPLACED.items():
        if name in scenario.parameters and name not in used_parameters(scenario):
            cause = f"no formula uses it, so here it does nothing. Move it {place}."
            yield Fault(f"parameters.{name}", cause)


def _discrete_faults(scenario: Scenario) -> Iterator[Fault]:
    if not scenario.is_discrete:
        return
    if scenario.duration % 1 or scenario.duration > MOST_GENERATIONS:
        cause = f"with [next] it counts steps, so it is a whole number up to {MOST_GENERATIONS:,}."
        yield Fault("duration", cause)
    if scenario.has_map or scenario.habitat:
        key = "world.map" if scenario.world.map else "habitat"
        yield Fault(key, "a model in discrete time has no cells. Use [equations], or leave it out.")


# Times


def _clock_faults(scenario: Scenario) -> Iterator[Fault]:
    if scenario.duration / scenario.run.samples < max(1e-10 * abs(scenario.origin), 1e-30):
        yield Fault(
            "duration",
            f"{scenario.duration:g} is too short for its samples to be told apart on a "
            f"clock that starts at {scenario.origin:g}. Use origin = 0, or a smaller time unit.",
        )


def _intervention_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check each intervention in turn, up to the first that lies outside the run."""
    first = scenario.origin
    last = scenario.origin + scenario.duration
    rounding = 1e-12 * (abs(first) + scenario.duration)
    for path, table in scenario.interventions():
        stated = table.model_dump(by_alias=True, exclude_none=True)
        for key in sorted(stated.keys() & MOMENT_KEYS):
            if not first - rounding <= stated[key] <= last + rounding:
                yield Fault(
                    f"{path}.{key}",
                    f"{stated[key]:g} is outside the run, which goes from "
                    f"{first:g} to {last:g}. Move it, or change duration or origin.",
                )
                return
        begins = first if table.begins is None else table.begins
        ends = stated.get("until", last)
        if (isinstance(table, PeriodTable) or "until" in stated) and ends <= begins:
            yield Fault(f"{path}.until", f"must be later than its start, {begins:g}.")
        if table.does_nothing:
            species = " or to ".join(scenario.populations)
            yield Fault(path, f"does nothing. Say what it does to {species}.")
        if isinstance(table, PulseTable | PeriodTable):
            yield from _repeat_faults(table, path, ends - begins)


def _repeat_faults(table: PulseTable | PeriodTable, path: str, span: float) -> Iterator[Fault]:
    """Check when an intervention repeats or is inspected, in the span of time that it has."""
    is_pulse = isinstance(table, PulseTable)
    if is_pulse and table.begins is None and table.when is None:
        heading = path.partition(".")[0]
        yield Fault(f"{path}.at", f"is missing. Add `at = ...` under its [[{heading}]].")
    if is_pulse and table.every is None and table.until is not None:
        cause = "a single pulse has no end. Add `every` to repeat it, or remove this."
        yield Fault(f"{path}.until", cause)
    elif not is_pulse and table.every and table.when is None:
        cause = "it is the time between inspections, and needs a `when` to read at them."
        yield Fault(f"{path}.every", f"{cause} Add one, or for losses in pulses use a [[spray]].")
    elif table.every and span / table.every > MOST_REPEATS:
        cause = "pulses. Make it longer; for steady losses, use a [[harvest]]."
        if table.when is not None:
            cause = "inspections. Make it longer."
        yield Fault(f"{path}.every", f"{table.every:g} gives more than {MOST_REPEATS:,} {cause}")


def _weather_faults(scenario: Scenario) -> Iterator[Fault]:
    weather = scenario.weather
    if weather is None:
        return
    names = list(scenario.populations)
    for name in weather.by_species:
        if name not in names:
            cause = f"there is no such species or key. {suggest(name, [*names, 'every', 'shared'])}"
            yield Fault(f"weather.{_shown(name)}", cause)
    if not weather.by_species and "shared" in names:
        cause = "is the correlation between species. Give the species shared another name."
        yield Fault("weather.shared", cause)
    elif not weather.by_species:
        example = f"`{as_key(names[0])} = 0.2`"
        yield Fault(
            "weather", f"does nothing. Give a species a standard deviation, as in {example}."
        )
    if scenario.duration / weather.every > MOST_REPEATS:
        cause = f"{weather.every:g} gives more than {MOST_REPEATS:,} spells. Make it longer."
        yield Fault("weather.every", cause)
    exposed = sum(deviation > 0 for deviation in weather.by_species.values())
    if 1 + (exposed - 1) * weather.shared < -1e-9:
        yield Fault(
            "weather.shared",
            f"{exposed} species cannot all have a correlation of {weather.shared:g} with one"
            f" another. The least that they can have is -1/{exposed - 1}.",
        )


# Rates


def _move_faults(scenario: Scenario) -> Iterator[Fault]:
    if scenario.world.predator_move is not None and not isinstance(scenario, ShortForm):
        example, _ = scenario.own_moves[-1]
        cause = f"a web has no such key. Give a species its own, as in {example}."
        if isinstance(scenario, TypedForm):
            cause = "the species of typed equations all have world.move."
        yield Fault("world.predator_move", cause)


def _rate_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check that the formulas can be read, and that the rates fit together at all times."""
    try:
        system = translate(scenario)
    except Fault as fault:
        yield fault
        return
    yield from _contradictions_in(scenario, system)


def _contradictions_in(scenario: Scenario, system: System) -> Iterator[Fault]:
    yield from _contradictions(scenario, system.rates, when="")
    last_at_each_time = {change.at: change.rates for change in system.changes}
    for time, rates in last_at_each_time.items():
        yield from _contradictions(scenario, rates, when=f"after the [[change]] at {time:g}, ")


def _contradictions(scenario: Scenario, rates: Rates, when: str) -> Iterator[Fault]:
    """Yield a fault for each rate that another rules out. `when` opens its cause."""
    for path, species in zip(scenario.species_paths, rates.species, strict=True):
        is_constant = not isinstance(species.birth - species.death, Expression)
        if is_constant and species.capacity < math.inf and species.birth <= species.death:
            yield Fault(
                f"{path}.capacity",
                f"{when}birth ({species.birth:g}) is not above death "
                f"({species.death:g}), so there is no growth for a capacity to limit. "
                "Raise birth, or set capacity = inf.",
            )
    for path, link in zip(scenario.link_paths, rates.links, strict=True):
        if link.gain and not link.attack:
            yield Fault(
                f"{path}.gain",
                f"{when}it is {link.gain:g} while attack is 0, but predators cannot gain from "
                "prey that they never kill. Raise attack, or set gain = 0.",
            )


def _response_faults(scenario: Scenario) -> Iterator[Fault]:
    """Check that each link has the key that its response needs, and no key of another."""
    all_keys = dict.fromkeys(key for response in RESPONSES.values() for key in response.keys)
    for path, (link, _, _) in zip(scenario.link_paths, scenario.links, strict=True):
        is_named = link.response in RESPONSES
        keys = RESPONSES[link.response].keys if is_named else ()
        response = f'the "{link.response}" response' if is_named else "a formula"
        for key in all_keys:
            if key not in keys and getattr(link, key) is not None:
                cause = f"{response} does not use it. Remove it, or {_how_to_use(key, link)}"
                yield Fault(f"{path}.{key}", cause)
        if keys and getattr(link, keys[0]) is None:
            heading = "[predation]" if path == "predation" else "its [[predation]]"
            cause = f"is missing, and {response} needs it. Add `{keys[0]} = ...` under {heading}."
            yield Fault(f"{path}.{keys[0]}", cause)


def _how_to_use(key: str, link: PredationTable) -> str:
    """Say which responses take a key, and what else the link would then need."""
    responses = [name for name, response in RESPONSES.items() if key in response.keys]
    advice = "set response = " + " or ".join(f'"{name}"' for name in responses)
    needed = RESPONSES[responses[0]].keys[0]
    return f"{advice}, with `{needed}` too." if getattr(link, needed) is None else f"{advice}."


# Counts


def _observed_faults(scenario: Scenario) -> Iterator[Fault]:
    observed = scenario.observed
    if observed is None:
        return
    if not isinstance(scenario, ShortForm):
        cause = "counts can be compared only for two species, written as [prey] and [predators]."
        yield Fault("observed", cause)
    if not 0 < len(observed.time) == len(observed.prey) == len(observed.predators):
        cause = "time, prey and predators must be lists of one length. Write nan for a gap."
        yield Fault("observed", cause)
    if any(map(math.isinf, observed.prey + observed.predators)):
        yield Fault("observed", "a count cannot be inf. Write nan for a gap.")
