"""From what the user asked for to a scenario that is ready to run."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from abm.ensemble import Ensemble
from abm.own.rules import Rules
from abm.setup import Engine, Setup
from ode_reference.course import Course
from scenarios.comparison.prediction import Prediction, predict
from scenarios.comparison.spatial import SOLUTIONS_PER_SEARCH, Spatial, spatial_of
from scenarios.computing.crew import Batch
from scenarios.computing.memory import check_grid
from scenarios.computing.progress import ticker
from scenarios.computing.troubles import solving
from scenarios.computing.workload import seconds_per_run
from scenarios.errors import InputError
from scenarios.files.loading import Overrides
from scenarios.files.naming import names_in_formulas
from scenarios.files.overrides import as_data
from scenarios.files.schema import Scenario
from scenarios.files.translation import system_of
from scenarios.rules.choosing import SAVED_AS, OwnRules
from scenarios.worlds.resolving import Resolved, course_of, resolve
from scenarios.worlds.sizing import MOST_SAMPLES


@dataclass(frozen=True)
class Plan:
    """A resolved scenario, and what follows from it."""

    resolved: Resolved
    setup: Setup
    course: Course  # of the setup's system, which is in whole animals
    quiet: bool = True
    notes: Sequence[str] = ()  # on the user's rules
    lost_rules: Sequence[str] = ()  # those of a saved scenario, if it is now run without any

    @property
    def scenario(self) -> Scenario:
        return self.resolved.scenario

    @property
    def engine(self) -> Engine:
        return self.resolved.engine

    @cached_property
    def prediction(self) -> Prediction:
        steps = 2 * self.setup.system.interventions
        return predict(self.setup, ticker("Working out the band", steps, self.quiet))

    @cached_property
    def spatial(self) -> Spatial:
        steps = SOLUTIONS_PER_SEARCH * len(self.setup.system.rates.links)
        tick = ticker("Solving the pair equations", steps, self.quiet)
        return spatial_of(self.setup, self.course, tick)

    def batch(self, stream: int = 0) -> Batch:
        ensemble = Ensemble(self.setup, self.engine, self.resolved.seed, stream)
        seconds = seconds_per_run(self.setup, self.engine, self.course)
        return Batch(ensemble, self.resolved.stated.run.runs, seconds)


def plan_for(
    scenario: Scenario,
    label: str,
    engine: Engine,
    own: OwnRules | None = None,
    quiet: bool = True,
    others: Sequence[Course] = (),
) -> Plan:
    """`engine` is the one to use if neither the scenario nor the user's classes settle it.

    A default grid must mix the courses in `others` too.
    """
    rules, notes = own.for_scenario(scenario) if own else (None, [])
    names = tuple(filter(None, rules.names if rules else ()))
    if names and scenario.run.engine == "compiled":
        raise InputError(
            f"{label}: run.engine: the compiled engine cannot run Python classes such as "
            f'{names[0]}. Use --engine mesa, or engine="mesa".'
        )
    lost, changes = () if names else scenario.run.own_rules, dict[str, Any](own_rules=names)
    if rules and not scenario.run.states_samples and (ticks := _ticks_in(scenario, rules)):
        changes["samples"] = ticks
    scenario = scenario.model_copy(update={"run": scenario.run.model_copy(update=changes)})
    engine = scenario.run.engine or ("mesa" if names else engine)
    check_grid(label, scenario.world.size, engine)
    stated = course_of(system_of(scenario), quiet)
    with solving(label, quiet):
        resolved = resolve(scenario, engine, stated, others)
    setup = replace(resolved.setup(label), rules=rules)
    course = stated if setup.system is stated.system else course_of(setup.system, quiet)
    return Plan(resolved, setup, course, quiet, notes, lost)


def _ticks_in(scenario: Scenario, rules: Rules) -> int:
    """Animals that live by ticks alone are best sampled once a tick. 0 if they cannot be."""
    tick = min((own.tick for own in rules.habits if own.tick and not own.clocks), default=0)
    ticks = round(scenario.duration / tick) if tick else 0
    return ticks if math.isclose(ticks * tick, scenario.duration) and ticks <= MOST_SAMPLES else 0


def with_run_options(overrides: Overrides, **options: Any) -> dict[str, Any]:
    """`runs=`, `seed=` and `engine=` are short for keys of the [run] table, and win over them."""
    stated = {f"run.{key}": value for key, value in options.items() if value is not None}
    return {**(overrides or {}), **stated}


def _how_to_repeat(rules: Rules) -> str:
    """The end of the note on own rules. It promises the same numbers only if the seed does."""
    if not rules.file:
        return ": keep your code."
    if rules.repeatable:
        return f". To repeat this, give --rules the saved {SAVED_AS}."
    return (
        f". They are saved as {SAVED_AS}, but have a random generator with no seed, so the same"
        " command may give other numbers."
    )


def cautions(plan: Plan, overrides: Overrides) -> list[str]:
    """Ways in which a scenario may not do what its user believes."""
    stated, rules, changed = plan.resolved.stated, plan.setup.rules, overrides or {}
    notes = list(plan.notes)
    if rules:
        notes.append(
            f"The animals followed your own rules ({', '.join(plan.setup.own_rules)}). The "
            "equations, the well-mixed twin and the saved scenario.toml do not contain them"
            + _how_to_repeat(rules)
        )
    elif plan.lost_rules:
        notes.append(
            f"This scenario was saved from a run with own rules ({', '.join(plan.lost_rules)}),"
            " which are run only if you name them. The standard animals were run instead. If its"
            f" folder has a {SAVED_AS} that you trust, add --rules with that file."
        )
    elif idle := _unread(stated, changed):
        notes.append(
            f"Changing {' and '.join(idle)} has no effect. A parameter that no formula uses is"
            " read only by rules: add --rules with their name or file."
        )
    own_move = stated.world.predator_move
    left_behind = own_move is not None and "world.predator_move" not in changed
    if left_behind and as_data(changed.get("world.move", own_move)) != own_move:
        notes.append(
            "world.move changed only the prey, because the scenario has world.predator_move = "
            f"{own_move:g}. (A saved run always has one.) To move both alike, also set "
            "world.predator_move to none."
        )
    return notes


def _unread(scenario: Scenario, changed: Collection[str]) -> list[str]:
    used = {*names_in_formulas(scenario.as_dict())}
    keys = (f"parameters.{name}" for name in scenario.parameters if name not in used)
    return [key for key in keys if key in changed]
