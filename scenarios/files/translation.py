"""From the words of a scenario to the numbers that the equations and the engines take."""

import math
from dataclasses import replace

from ode_reference.parameters import Predation, Rates, Species
from ode_reference.timeline import Change, Harvest, Pulse, System
from scenarios.files import schema
from scenarios.files.schema import Scenario

QUICK_CHASE = 0.05  # by default a chase lasts this share of the quickest generation time


def system_of(scenario: Scenario) -> System:
    end = scenario.origin + scenario.duration
    prey, predators = (
        Species(species.birth, species.death, species.capacity)
        for species in (scenario.prey, scenario.predators)
    )
    first = rates = Rates(prey, predators, _predation(scenario))
    changes = []
    for change in sorted(scenario.change, key=lambda change: change.at):
        new = change.model_dump(exclude_none=True, exclude={"at"})
        rates = replace(rates, **{part: replace(getattr(rates, part), **new[part]) for part in new})
        changes.append(Change(change.at, rates))
    harvests = (
        Harvest(
            scenario.origin if harvest.start is None else harvest.start,
            end if harvest.until is None else harvest.until,
            (harvest.effort * harvest.prey, harvest.effort * harvest.predators),
        )
        for harvest in scenario.harvest
    )
    return System(
        start=(scenario.prey.start, scenario.predators.start),
        rates=first,
        duration=scenario.duration,
        origin=scenario.origin,
        harvests=tuple(harvests),
        sprays=tuple(map(_pulse, scenario.spray)),
        releases=tuple(map(_pulse, scenario.release)),
        changes=tuple(changes),
    )


def pace_of(scenario: Scenario) -> float:
    """The largest birth or death rate at any time."""
    changed = [
        part for change in scenario.change for part in (change.prey, change.predators) if part
    ]
    tables = [scenario.prey, scenario.predators, *changed]
    return max(getattr(table, key) or 0.0 for table in tables for key in ("birth", "death"))


def _predation(scenario: Scenario) -> Predation:
    stated = scenario.predation
    handling = stated.handling or 0.0
    slowness = handling * pace_of(scenario)
    return Predation(
        attack=stated.attack,
        gain=stated.gain,
        response=stated.response,
        saturation=stated.saturation or math.inf,
        handling=handling,
        power=stated.power or (2 if stated.response == "holling3" else 1),
        success=stated.success or QUICK_CHASE / max(slowness, QUICK_CHASE),
    )


def _pulse(pulse: schema.Spray | schema.Release) -> Pulse:
    until = math.inf if pulse.until is None else pulse.until
    return Pulse(pulse.at, (pulse.prey, pulse.predators), pulse.every, until)
