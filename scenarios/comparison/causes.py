"""Why do the animals part from the equations? Every cause that the runs give evidence of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ode_reference.course import Course
from ode_reference.curvature import cell_bias
from ode_reference.mixing import is_mixed
from scenarios.comparison.agreement import Agreement
from scenarios.comparison.encounters import TOLERANCE, Encounters, has_xy_term, verdict_on
from scenarios.comparison.estimates import Estimate
from scenarios.comparison.spatial import Spatial, space_of
from scenarios.files.landscapes import STIRRING

OWN_RULES, SPACE, SMALL_CELLS = "own rules", "space", "few animals in a cell"
SLOW_HANDLING, FEW_ANIMALS, CHANCE = "slow handling", "few animals", "chance"

FAITHFUL = 0.93  # a twin that is clearly less often inside the band has a cause of its own
SLIGHT = 0.02  # a smaller share of the kills explains nothing
MANY = 200  # animals of a species, at its lowest


@dataclass(frozen=True)
class Causes:
    """Each list is empty unless its verdict went against the equations."""

    of_links: list[list[str]]
    of_agreement: list[str]


def causes_of(
    links: Sequence[Encounters],
    agreement: Agreement,
    twin_ratios: Sequence[Estimate],
    spatial: Spatial,
    course: Course,
) -> Causes:
    """The twin has no space and no own rules, so what goes wrong there has another cause."""
    setup, twin_inside = spatial.setup, agreement.well_mixed_inside_band
    rates, fewest = setup.system.rates, course.lowest.amount * setup.world.scale
    own = [OWN_RULES] if setup.own_rules else []
    twin_strays, chance = twin_inside.high < FAITHFUL, 1 / math.sqrt(fewest + 1)
    off_band = twin_inside.minus(agreement.inside_band).low > 0
    if own and links:
        off_band = abs(spatial.ratio - 1) > TOLERANCE

    of_links, any_slow = [], False
    for index, (link, twin) in enumerate(zip(links, twin_ratios, strict=True)):
        if own:
            fewer_kills = abs(spatial.ratios[index] - 1) > TOLERANCE
        else:
            fewer_kills = link.ratio.minus(twin).within(-SLIGHT, SLIGHT) is False
        twin_fails, noticed = (
            verdict_on(twin) == "fails",
            twin.within(1 - chance, 1 + chance) is False,
        )
        slow = bool(rates.links[index].handling) and (
            twin_fails or (twin_strays and (noticed or fewest >= MANY))
        )
        grid = _in_the_grid(spatial, course, index)
        found = [*own, *(grid if fewer_kills else [])]
        if twin_fails and not has_xy_term(rates, index):
            found.append(SLOW_HANDLING if slow else FEW_ANIMALS)
        fails = link.verdict == "fails"
        of_links.append((found or grid or [CHANCE]) if fails else [])
        off_band, any_slow = off_band or (fails and fewer_kills), any_slow or slow

    few = twin_strays and not (any_slow and fewest >= MANY / 10)
    if setup.system.landscape:  # the twin has other equations, so its band says nothing of these
        few, crowd = fewest < MANY / 4, course.lowest.amount / setup.world.density
        off = any(link.ratio.within(1 - SLIGHT, 1 + SLIGHT) is False for link in links)
        off_band = not own and (off or (crowd < MANY and not few))
    found = [*own, *(_in_the_grid(spatial, course) if off_band else [])]
    found += [cause for cause, holds in [(SLOW_HANDLING, any_slow), (FEW_ANIMALS, few)] if holds]
    return Causes(of_links, (found or [CHANCE]) if agreement.verdict == "differs" else [])


def _in_the_grid(spatial: Spatial, course: Course, link: int | None = None) -> list[str]:
    """A curved rate is read in one cell, so no movement can cure small cells."""
    world = spatial.setup.world
    if world.cells == 1:
        return []
    if cell_bias(course, world.density, link) < SLIGHT / 2:
        return [SPACE]
    stirred = max(world.moves) >= STIRRING * course.system.pace
    mixed = stirred and is_mixed(course, space_of(world), SLIGHT)
    return [SMALL_CELLS] if mixed else [SPACE, SMALL_CELLS]
