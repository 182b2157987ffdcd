"""Resolve a scenario whose animals are to be run, and refuse one whose animals cannot be."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from abm.setup import Engine, Rules
from ode_reference.solve.trajectory import Trajectory
from scenarios.errors import Fault, InputError
from scenarios.execution.memory import check_grid
from scenarios.formatting import number
from scenarios.resolution.defaults import ENGINE_HOLDS, MOST_SAMPLES
from scenarios.resolution.model import Model
from scenarios.resolution.resolve import resolve
from scenarios.rules.choosing import SAVED_AS, GivenRules
from scenarios.scenario.consistency import used_parameters
from scenarios.scenario.loading import Overrides, refuse
from scenarios.scenario.overrides import as_data
from scenarios.scenario.schema import LARGEST, Scenario
from scenarios.solver_errors import solving


def with_run_options(overrides: Overrides, **options: Any) -> dict[str, Any]:
    """Add `runs=`, `seed=` and `engine=` to the overrides. They win over the [run] table."""
    stated = {f"run.{key}": value for key, value in options.items() if value is not None}
    return {**(overrides or {}), **stated}


def prepare(
    scenario: Scenario,
    label: str,
    engine: Engine,
    own: GivenRules | None = None,
    quiet: bool = True,
    others: Sequence[Trajectory] = (),
) -> Model:
    """Return the model of a scenario, with the user's own rules in it, ready for an engine.

    Args:
        scenario: What `load` returned.
        label: What to call the scenario in an error.
        engine: The engine to use if neither the scenario nor the user's classes settle it.
        own: The user's own rules.
        quiet: Whether long solutions go unannounced.
        others: Further solutions that a default grid must mix.

    Raises:
        InputError: If the grid or the population is too large, or there are no animals.
    """
    check_has_animals(scenario, label)
    rules, notes = own.for_scenario(scenario) if own else (None, [])
    classes = tuple(filter(None, rules.names)) if rules else ()
    if classes and scenario.run.engine == "compiled":
        raise InputError(
            f"{label}: run.engine: the compiled engine cannot run Python classes such as "
            f'{classes[0]}. Use --engine mesa, or engine="mesa".',
            key="run.engine",
        )
    lost_rules = () if classes else scenario.run.own_rules
    keys: dict[str, Any] = {"run.own_rules": classes}
    if rules and not scenario.run.states_samples and (ticks := _ticks_in(scenario, rules)):
        keys["run.samples"] = ticks
    engine = scenario.run.engine or ("mesa" if classes else engine)

    check_grid(label, scenario.world.size, engine)
    with solving(label, quiet):
        model = resolve(scenario.with_keys(keys), engine, rules=rules, others=others, quiet=quiet)
    check_population(model, label)
    return replace(model, rule_notes=tuple(notes), lost_rules=lost_rules)


def check_has_animals(scenario: Scenario, label: str) -> None:
    """Refuse a model in discrete time, which no animals can enact."""
    if scenario.is_discrete:
        raise InputError(
            f"{label}: [next] goes in steps of 1, and animals have no such steps: their time is"
            " continuous. Iterate it with `predprey ode`. For animals, write the rates of change"
            " under [equations], which is another model, and may settle where this one swings.",
            key="next",
        )


def _ticks_in(scenario: Scenario, rules: Rules) -> int:
    """Return the number of samples that gives one a tick, or 0 if there is none to suit."""
    tick = min((own.tick for own in rules.species if own.tick and not own.clocks), default=0)
    ticks = round(scenario.duration / tick) if tick else 0
    return ticks if math.isclose(ticks * tick, scenario.duration) and ticks <= MOST_SAMPLES else 0


def check_population(model: Model, label: str) -> None:
    """Refuse a model whose starts and releases come to no animals, or to too many."""
    if fault := _population_fault(model):
        refuse(label, [fault])


def _population_fault(model: Model) -> Fault | None:
    system = model.unrounded.system
    world = model.world
    cap = model.setup.max_animals
    start_keys = model.scenario.start_keys
    amounts = dict(zip(start_keys, system.start, strict=True))
    for index, pulse in enumerate(system.releases):
        keys = (f"release.{index}.{key}" for key in model.labels.keys)
        amounts |= zip(keys, pulse.amounts, strict=True)
    if not any(amounts.values()):
        if any(species.immigration for rates in system.all_rates for species in rates.species):
            return None
        return Fault(start_keys[0], "there are no animals at all. Raise it, or add a [[release]].")

    rarest = min((key for key in amounts if amounts[key]), key=lambda key: amounts[key])
    batches = [system.start, *(pulse.amounts for pulse in system.releases)]
    at_once = max(sum(map(world.animals, batch)) for batch in batches)
    if world.animals(amounts[rarest]) and at_once < cap:
        return None

    least_scale = 1 / amounts[rarest]
    needed = max(map(sum, batches)) * least_scale
    too_rare = (
        f"For {amounts[rarest]:g} to be one animal, {number(needed)} would have to be put in at"
        " once"
    )
    if least_scale > LARGEST or needed >= max(cap, ENGINE_HOLDS["compiled"]):
        return Fault(
            rarest,
            f"there is no affordable world.scale. {too_rare}. Raise it, or solve the equations"
            " alone with `predprey ode`.",
        )
    if not world.animals(amounts[rarest]):
        return Fault(
            rarest,
            f"{amounts[rarest]:g} at a scale of {world.scale:g} rounds to no animals. "
            f"Raise it, or raise world.scale to {math.ceil(least_scale):g} or more.",
        )
    can_switch = cap == ENGINE_HOLDS["mesa"] and at_once < ENGINE_HOLDS["compiled"]
    if can_switch and needed >= cap:
        return Fault(
            rarest,
            f"there is no affordable world.scale for Mesa agents. {too_rare}. Use --engine"
            " compiled.",
        )
    advice = "Use --engine compiled, lower" if can_switch else "Lower"
    return Fault(
        "run.max_animals",
        f"at a scale of {world.scale:g}, {at_once:,} animals are put in at once, which is too big "
        f"a world: a run {'of Mesa agents ' if can_switch else ''}stops at {cap:,}. {advice} "
        "world.scale, or raise run.max_animals.",
    )


def cautions(model: Model, overrides: Overrides) -> list[str]:
    """Return notes on the ways in which a model may not do what its user believes."""
    changed = overrides or {}
    return [*model.rule_notes, *_about_rules(model, changed), *_about_moves(model, changed)]


def _about_rules(model: Model, changed: Mapping[str, Any]) -> Iterator[str]:
    if rules := model.setup.rules:
        yield (
            f"The animals followed your own rules ({', '.join(model.setup.own_rules)}). The "
            "equations, the well-mixed twin and the saved scenario.toml do not contain them"
            + _how_to_repeat(rules)
        )
    elif model.lost_rules:
        yield (
            f"This scenario was saved from a run with own rules ({', '.join(model.lost_rules)}),"
            " which are run only if you name them. The standard animals were run instead. If its"
            f" folder has a {SAVED_AS} that you trust, add --rules with that file."
        )
    elif idle := [key for key in unread_parameters(model.scenario) if key in changed]:
        yield (
            f"Changing {' and '.join(idle)} has no effect. A parameter that no formula uses is"
            " read only by rules: add --rules with their name or file."
        )


def unread_parameters(scenario: Scenario) -> list[str]:
    """Return the dotted keys of the parameters that no formula uses."""
    used = used_parameters(scenario)
    return [f"parameters.{name}" for name in scenario.parameters if name not in used]


def _how_to_repeat(rules: Rules) -> str:
    """Word the end of the note on own rules. It promises the same numbers only if the seed does."""
    if not rules.file:
        return ": keep your code."
    if rules.repeatable:
        return f". To repeat this, give --rules the saved {SAVED_AS}."
    return (
        f". They are saved as {SAVED_AS}, but have a random generator with no seed, so the same"
        " command may give other numbers."
    )


def _about_moves(model: Model, changed: Mapping[str, Any]) -> Iterator[str]:
    key = "world.predator_move"
    own_move = model.scenario.world.predator_move
    if own_move is None or key in model.chosen or key in changed:
        return
    if as_data(changed.get("world.move", own_move)) != own_move:
        yield (
            f"world.move changed only the prey, because the scenario has {key} = {own_move:g}."
            f" (A saved run always has one.) To move both alike, also set {key} to none."
        )
