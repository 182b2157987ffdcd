"""From the words of a scenario to the numbers that the equations and the engines take."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ode_reference.expressions import Expression, Term, amount
from ode_reference.parameters import Amounts, Rates, Species
from ode_reference.responses import ATTACK, FORMULA, RESPONSES, Predation
from ode_reference.timeline import Change, Harvest, Pulse, System
from scenarios.errors import Fault, InputError, spaced
from scenarios.files import formulas, tables
from scenarios.files.landscapes import key_of, landscape_of
from scenarios.files.schema import Scenario
from scenarios.files.tables import FORMULA_KEYS

QUICK_CHASE = 0.05  # by default a chase lasts this share of the quickest generation time

Keys = dict[str, Any]  # of one table, as they stand at some time


def system_of(scenario: Scenario) -> System:
    """Raises a Fault for a formula that cannot be read."""
    system = system_without_map(scenario)
    if not scenario.has_map:
        return system
    places = (key_of(each.start_in, scenario) for each in scenario.populations.values())
    return replace(system, landscape=landscape_of(scenario, system.pace), starts_in=tuple(places))


def system_without_map(scenario: Scenario) -> System:
    """The rates and the timeline alone, which cost nothing however large the map is."""
    end, (first, *changes) = scenario.origin + scenario.duration, _changes(scenario)
    harvests = (
        Harvest(
            scenario.origin if harvest.start is None else harvest.start,
            end if harvest.until is None else harvest.until,
            tuple(harvest.effort * rate for rate in _amounts(harvest, scenario)),
        )
        for harvest in scenario.harvest
    )
    system = System(
        start=tuple(population.start for population in scenario.populations.values()),
        rates=first.rates,
        duration=scenario.duration,
        origin=scenario.origin,
        harvests=tuple(harvests),
        sprays=tuple(_pulse(pulse, scenario) for pulse in scenario.spray),
        releases=tuple(_pulse(pulse, scenario) for pulse in scenario.release),
        changes=tuple(changes),
    )
    return _with_quick_chases(system, scenario)


def _changes(scenario: Scenario) -> Iterator[Change]:
    """The first rates, and then those after each change."""
    parameters = dict(scenario.parameters)
    species = {name: dict(population) for name, population in scenario.populations.items()}
    links = [dict(link) | {"predator": by, "prey": of} for link, by, of in scenario.links]
    yield Change(scenario.origin, _rates(scenario, species, links, parameters))
    for index, change in sorted(enumerate(scenario.change), key=lambda each: each[1].at):
        parameters |= change.parameters or {}
        for name, new in change.by_species.items():
            species[name] |= new.model_dump(exclude_none=True)
        for number, new in change.by_link.items():
            links[int(number)] |= new.model_dump(exclude_none=True)
        try:
            yield Change(change.at, _rates(scenario, species, links, parameters))
        except Fault as fault:
            name, _, key = fault.key.removeprefix("species.").rpartition(".")
            if getattr(change.by_species.get(name), key, None) is not None:
                raise Fault(f"change.{index}.{name}.{key}", fault.cause) from None
            raise Fault(f"change.{index}: {fault.key}", fault.cause) from None


def _rates(
    scenario: Scenario, species: dict[str, Keys], links: list[Keys], parameters: dict[str, float]
) -> Rates:
    order, texts = list(species), dict[tuple[str, int], str]()
    names: dict[str, Term] = {name: amount(i) for i, name in enumerate(order)} | parameters

    def rate(path: str, key: str, owner: int, stated: float | str, **more: float) -> Term:
        if not isinstance(stated, str):
            return stated
        shown = spaced(stated[:120])
        texts[key, owner] = f'{path}.{key} = "{shown}"'
        try:
            value = formulas.value_of(stated, names | more)
        except InputError as error:
            why = str(error)
            if key == "response" and formulas.is_name(stated.strip()):
                why = f"It is one of {', '.join(RESPONSES)}, or a formula."
            raise Fault(f"{path}.{key}", f'cannot read "{shown}". {why}') from None
        if not isinstance(value, Expression) and not 0 <= value <= tables.LARGEST:
            limits = f"a rate must be from 0 to {tables.LARGEST:g}"
            raise Fault(f"{path}.{key}", f'"{shown}" comes to {value:g}, but {limits}.')
        return value

    def one_species(index: int, path: str) -> Species:
        keys = species[order[index]]
        own = {key: rate(path, key, index, keys[key]) for key in FORMULA_KEYS}
        return Species(capacity=keys["capacity"], name=order[index], **own)

    def one_link(index: int, path: str) -> Predation:
        keys, response = links[index], links[index]["response"]
        ends = {end: order.index(keys[end]) for end in ("prey", "predator")}
        if response not in RESPONSES:
            formula = rate(path, "response", index, response, attack=keys["attack"])
            link = Predation(keys["attack"], keys["gain"], FORMULA, formula=formula, **ends)
            return replace(
                link, open_formula=formulas.value_of(response, names | {"attack": ATTACK})
            )
        own = RESPONSES[response].defaults | {
            k: keys[k] for k in RESPONSES[response].keys if keys[k]
        }
        return Predation(keys["attack"], keys["gain"], response, **own, **ends)

    return Rates(
        tuple(one_species(*each) for each in enumerate(scenario.species_paths)),
        tuple(one_link(*each) for each in enumerate(scenario.link_paths)),
        scenario.duration,
        texts,
        dict(parameters),
    )


def _with_quick_chases(system: System, scenario: Scenario) -> System:
    """Fill in `success`, which follows from the pace of the whole run."""
    successes = {
        index: QUICK_CHASE / max(link.handling * system.pace, QUICK_CHASE)
        for index, (link, _, _) in enumerate(scenario.links)
        if link.handling and not link.success
    }

    def quick(rates: Rates) -> Rates:
        links = (replace(k, success=successes.get(i, k.success)) for i, k in enumerate(rates.links))
        return replace(rates, links=tuple(links))

    if not successes:
        return system
    changes = tuple(Change(change.at, quick(change.rates)) for change in system.changes)
    return replace(system, rates=quick(system.rates), changes=changes)


def _amounts(intervention: tables.Intervention, scenario: Scenario) -> Amounts:
    stated = intervention.by_species
    return tuple(stated.get(name, 0.0) for name in scenario.populations)


def _pulse(pulse: tables.Pulse, scenario: Scenario) -> Pulse:
    until = math.inf if pulse.until is None else pulse.until
    place = key_of(pulse.place, scenario) if isinstance(pulse, tables.Release) else None
    return Pulse(pulse.at, _amounts(pulse, scenario), pulse.every, until, place)
