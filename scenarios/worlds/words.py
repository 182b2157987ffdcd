"""What was chosen for a scenario, and why, in the first lines of a result."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from ode_reference.mixing import rough_move
from scenarios.comparison.encounters import TOLERANCE
from scenarios.comparison.spatial import space_of
from scenarios.computing.plan import Plan
from scenarios.reports.wording import animals, listed, roughly, term_of
from scenarios.worlds import sizing

ON_A_MAP = (
    "On a map, the size and the move are part of the equations, since they say how far animals roam"
    " beside a habitat's width. The default move follows the largest birth or death rate. So state"
    " those that you mean."
)


def choices_made(plan: Plan, varied: Collection[str] = ()) -> list[str]:
    """Nothing, if no default was used. In a sweep, `plan` is that of the base."""
    stated, world = plan.resolved.stated, plan.setup.world
    hops = world.cells > 1 and any(own.clocks for own in plan.setup.habits)
    defaults: dict[str, tuple[Any, Any]] = {
        "world.scale": (stated.world.scale, world.scale),
        "world.size": (stated.world.size or stated.world.map, world.size),
        "world.move": (stated.world.move, plan.resolved.move if hops else None),
    }
    for path, (given, _, _), (link, _, _) in zip(
        stated.link_paths, stated.links, plan.scenario.links, strict=True
    ):
        defaults[f"{path}.success"] = given.success, link.success
    chosen = {
        key: value
        for key, (given, value) in defaults.items()
        if given is None and value is not None and key not in varied
    }
    if plan.setup.samples != stated.run.samples:
        chosen["run.samples"] = plan.setup.samples
    settings = [
        f"{key} = {list(value) if isinstance(value, tuple) else f'{value:g}'}"
        for key, value in chosen.items()
    ]
    if not settings:
        return []
    sentences = [f"The scenario left these open, so they were chosen: {listed(settings)}."]
    if "world.scale" in chosen:
        sentences += _scale(plan)
    if plan.setup.system.landscape and {"world.move", "world.size"} & {*chosen}:
        sentences.append(ON_A_MAP)
    system = plan.setup.system
    if system.landscape or not (system.rates.links and plan.setup.all_have_clocks):
        return [" ".join(sentences)]
    if "world.move" in chosen and any(key.startswith("world") for key in varied):
        sentences.append("That move suits the base, and need not suit the other worlds.")
    elif "world.move" in chosen and varied:
        sentences.append(
            f"The mixing was chosen to suit {term_of(plan.setup.system)}, at the first and last"
            " values too."
        )
    elif "world.move" in chosen:
        sentences += _mixing(plan)
    return [" ".join(sentences)]


def _scale(plan: Plan) -> Iterator[str]:
    scale, course = plan.setup.world.scale, plan.resolved.course
    lowest, name = course.lowest.amount, plan.scenario.names[course.lowest.species]
    if scale < 1:
        yield f"Your numbers are too many to run, so one animal stands for {1 / scale:,.0f}."
    elif scale == 1:
        yield "Your numbers count single animals."
        if lowest < sizing.FEW:
            yield "If they are densities, state world.scale: the animals in one unit."
    elif not sizing.in_whole_numbers(course.system):
        yield f"One unit of your numbers is {animals(scale)}."
    else:
        yield (
            f"Your numbers are so small that they were taken for densities, with {animals(scale)}"
            " in one unit. To have them as single animals, state world.scale = 1."
        )
    if lowest * scale < sizing.FEW and scale != 1:
        yield f"No scale that Mesa agents can afford keeps {name} above a few animals."


def _mixing(plan: Plan) -> Iterator[str]:
    spatial, term = plan.spatial, term_of(plan.setup.system)
    world, links = plan.setup.world, plan.setup.system.rates.links
    if spatial.amounts is not None and math.isnan(spatial.ratio):
        return  # nothing is ever hunted
    if any(None not in (world.held[link.prey], world.held[link.predator]) for link in links):
        yield "It cannot mix two species that both have a move of their own."
        return
    yield f"The mixing was chosen to suit {term}."
    if spatial.move_needed > 0:
        yield (
            "The pair equations predict that it would fail on this grid below a move of about"
            f" {roughly(spatial.move_needed)}."
        )
    elif spatial.move_needed == 0:
        yield (
            "The pair equations find no move at which it would fail on this grid, but they are"
            " rough for very slow animals."
        )
    elif limit := rough_move(plan.course, space_of(world), TOLERANCE, world.held):
        yield (
            "By a rough estimate, it could fail on this grid below a move of about"
            f" {roughly(limit)}."
        )
