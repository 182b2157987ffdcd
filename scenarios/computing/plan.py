"""From what the user asked for to a scenario that is ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from abm.ensemble import Ensemble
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
from scenarios.files.map_checks import remarks_on_map
from scenarios.files.overrides import as_data
from scenarios.files.schema import Scenario, ShortForm
from scenarios.files.translation import system_of
from scenarios.worlds.resolving import Resolved, course_of, resolve


@dataclass(frozen=True)
class OwnRules:
    """A user's subclasses of `Prey` and `Predator`, if any."""

    prey: type | None = None
    predators: type | None = None

    def __post_init__(self) -> None:
        for argument, kind, name in (
            ("prey", self.prey, "Prey"),
            ("predators", self.predators, "Predator"),
        ):
            if kind is not None:
                import abm

                if not (isinstance(kind, type) and issubclass(kind, getattr(abm, name))):
                    raise InputError(
                        f"{argument}: must be a subclass of abm.{name}, given without brackets, "
                        f"but is {kind!r}. To change a number, use overrides={{...}}."
                    )

    @property
    def names(self) -> list[str]:
        return [kind.__name__ for kind in (self.prey, self.predators) if kind]


@dataclass(frozen=True)
class Plan:
    """A resolved scenario, and what follows from it."""

    resolved: Resolved
    setup: Setup
    course: Course  # of the setup's system, which is in whole animals
    quiet: bool = True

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
    own = own or OwnRules()
    if own.names and not isinstance(scenario, ShortForm):
        raise InputError(
            f"{label}: own rules are for two species, written as [prey] and [predators]."
        )
    if own.names and scenario.run.engine == "compiled":
        raise InputError(
            f"{label}: run.engine: the compiled engine cannot run Python classes such as "
            f'{own.names[0]}. Use engine="mesa".'
        )
    run = scenario.run.model_copy(update={"own_rules": tuple(own.names)})
    scenario = scenario.model_copy(update={"run": run})
    engine = scenario.run.engine or ("mesa" if own.names else engine)
    check_grid(label, scenario.world.size, engine)
    stated = course_of(system_of(scenario), quiet)
    with solving(label):
        resolved = resolve(scenario, engine, stated, others)
    setup = replace(resolved.setup(label), own_prey=own.prey, own_predator=own.predators)
    course = stated if setup.system is stated.system else course_of(setup.system, quiet)
    return Plan(resolved, setup, course, quiet)


def with_run_options(overrides: Overrides, **options: Any) -> dict[str, Any]:
    """`runs=`, `seed=` and `engine=` are short for keys of the [run] table, and win over them."""
    stated = {f"run.{key}": value for key, value in options.items() if value is not None}
    return {**(overrides or {}), **stated}


def cautions(stated: Scenario, overrides: Overrides, own: OwnRules) -> list[str]:
    """Ways in which a scenario may not do what its user believes."""
    notes, changed = [*remarks_on_map(stated)], overrides or {}
    if own.names:
        notes.append(
            f"The animals followed your own rules ({', '.join(own.names)}). The equations, the "
            "well-mixed twin and the saved scenario.toml do not contain them: keep your code."
        )
    elif stated.run.own_rules:
        notes.append(
            "This scenario was saved from a run with own rules"
            f" ({', '.join(stated.run.own_rules)}), which a file cannot hold. The standard animals"
            " were run instead."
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
