"""From the stated scenario to a resolved one, in which nothing is left open. This is done once."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from abm.setup import Engine, Setup, World
from ode_reference.course import Course
from ode_reference.responses import Predation
from ode_reference.timeline import System
from scenarios.computing.progress import ticker
from scenarios.errors import Fault
from scenarios.files import tables
from scenarios.files.landscapes import default_move
from scenarios.files.loading import refuse
from scenarios.files.schema import Scenario, ShortForm
from scenarios.files.tables import LARGEST
from scenarios.files.translation import system_of
from scenarios.reports.wording import number
from scenarios.worlds import sizing
from scenarios.worlds.sizing import ENGINE_HOLDS


@dataclass(frozen=True)
class Resolved:
    stated: Scenario
    course: Course  # of the amounts as they were stated
    world: World
    move: float  # world.move, even if every species has its own
    samples: int
    seed: int
    engine: Engine
    max_animals: int

    @cached_property
    def base(self) -> Scenario:
        """With the world and the seed fixed, to make variants of. Other defaults follow those."""
        world = {"scale": self.world.scale, "size": self.world.size, "move": self.move}
        if self.stated.world.map:  # so that another map can take its place
            del world["size"]
        run = {"seed": self.seed, "samples": self.samples, "engine": self.engine}
        named = {
            key: population.model_copy(update={"name": population.name or key})
            for key, population in self.stated.populations.items()
        }
        scenario = _filled(self.stated, world=world, run=run)
        return scenario.model_copy(update=named if isinstance(scenario, ShortForm) else {})

    @cached_property
    def scenario(self) -> Scenario:
        """With every default written in, as a result shows it."""
        scenario = _filled(
            self.base, run={"max_animals": self.max_animals}, world={"size": self.world.size}
        )
        pairs = zip(scenario.links, self.course.system.rates.links, strict=True)
        links = tuple(_with_defaults(stated, link) for (stated, _, _), link in pairs)
        if not isinstance(scenario, ShortForm):
            return scenario.model_copy(update={"predation": links})
        if scenario.predators.move is None:
            scenario = _filled(scenario, world={"predator_move": self.world.moves[1]})
        return scenario.model_copy(update={"predation": links[0]})

    def setup(self, label: str = "scenario") -> Setup:
        """For an engine. The starts and releases are rounded to whole animals."""
        if fault := _population_fault(self):
            refuse(label, [fault])
        whole = sizing.in_whole_animals(self.course.system, self.world)
        short = isinstance(self.stated, ShortForm)
        return Setup(whole, self.world, self.samples, self.max_animals, short_form=short)


def course_of(system: System, quiet: bool = True) -> Course:
    return Course(system, ticker("Solving the equations", system.interventions, quiet))


def resolve(
    stated: Scenario, engine: Engine, course: Course | None = None, others: Sequence[Course] = ()
) -> Resolved:
    """`engine` is the one to use if the scenario names none.

    The grid must mix the courses in `others` too, such as those at the ends of a sweep.
    """
    course, given, run = course or course_of(system_of(stated)), stated.world, stated.run
    courses, engine = [course, *others], run.engine or engine
    held = tuple(move for _, move in stated.own_moves)
    holds, move, land = run.max_animals or ENGINE_HOLDS["mesa"], given.move, course.system.landscape
    world = World(1.0, (1, 1), (0.0,) * len(held), given.movement, held, given.edges == "walls")
    if land:  # its size and moves are part of the equations, and only the scale is left to choose
        rocks = math.prod(land.size) - land.cells
        world = replace(world, size=land.size, moves=land.moves, rocks=rocks)
        move = default_move(stated, course.system.pace) if move is None else move
    scale = given.scale or sizing.scale_for(course, holds, world if land else None)
    world = replace(world, scale=scale)
    if not land:
        size = given.size or min(sizing.size_for(each, world) for each in courses)
        world = replace(world, size=size)
    if move is None:
        move = max(sizing.move_for(each, world) for each in courses)
    if (
        isinstance(stated, ShortForm)
        and given.predator_move == move
        and stated.predators.move is None
    ):
        world = replace(world, held=(held[0], None))  # as a saved run has it
    return Resolved(
        stated,
        course,
        world.moving_at(move),
        move,
        samples=run.samples if run.states_samples else max(map(sizing.samples_for, courses)),
        seed=secrets.randbelow(10**9) if run.seed is None else run.seed,
        engine=engine,
        max_animals=run.max_animals or sizing.room_to_grow(course, scale, engine),
    )


def _filled(scenario: Scenario, **sections: dict[str, Any]) -> Scenario:
    """These values need no checking, which is slow for thousands of interventions."""
    new = {name: getattr(scenario, name).model_copy(update=keys) for name, keys in sections.items()}
    return scenario.model_copy(update=new)


def _with_defaults(stated: tables.Predation, link: Predation) -> tables.Predation:
    return stated.model_copy(
        update={key: getattr(link, key) for key in link.keys if key != "formula"}
    )


def _population_fault(resolved: Resolved) -> Fault | None:
    scenario, system, world, cap = (
        resolved.stated,
        resolved.course.system,
        resolved.world,
        resolved.max_animals,
    )
    starts = [f"{path}.start" for path in scenario.species_paths]
    amounts = dict(zip(starts, system.start, strict=True))
    for index, pulse in enumerate(system.releases):
        keys = (f"release.{index}.{name}" for name in scenario.populations)
        amounts |= zip(keys, pulse.amounts, strict=True)
    if not any(amounts.values()):
        if any(species.immigration for rates in system.all_rates for species in rates.species):
            return None
        return Fault(starts[0], "there are no animals at all. Raise it, or add a [[release]].")
    batches = [system.start, *(pulse.amounts for pulse in system.releases)]
    rarest = min((key for key in amounts if amounts[key]), key=lambda key: amounts[key])
    least_scale, most = 1 / amounts[rarest], max(map(sum, batches))
    at_once = max(sum(map(world.animals, batch)) for batch in batches)
    if world.animals(amounts[rarest]) and at_once < cap:
        return None

    rare = (
        f"For {amounts[rarest]:g} to be one animal, {number(most * least_scale)} would have to be"
        " put in at once"
    )
    if least_scale > LARGEST or most * least_scale >= max(cap, ENGINE_HOLDS["compiled"]):
        return Fault(
            rarest,
            f"there is no affordable world.scale. {rare}. Raise it, or solve the equations alone "
            "with `predprey ode`.",
        )
    if not world.animals(amounts[rarest]):
        return Fault(
            rarest,
            f"{amounts[rarest]:g} at a scale of {world.scale:g} rounds to no animals. "
            f"Raise it, or raise world.scale to {math.ceil(least_scale):g} or more.",
        )
    can_switch = cap == ENGINE_HOLDS["mesa"] and at_once < ENGINE_HOLDS["compiled"]
    if can_switch and most * least_scale >= cap:
        why = f"there is no affordable world.scale for Mesa agents. {rare}. Use --engine compiled."
        return Fault(rarest, why)
    advice = "Use --engine compiled, lower" if can_switch else "Lower"
    return Fault(
        "run.max_animals",
        f"at a scale of {world.scale:g}, {at_once:,} animals are put in at once, which is too big "
        f"a world: a run {'of Mesa agents ' if can_switch else ''}stops at {cap:,}. {advice} "
        "world.scale, or raise run.max_animals.",
    )
