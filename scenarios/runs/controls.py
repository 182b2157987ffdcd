"""The controls of a run: its scenario again on the compiled engine, with one thing taken away.

The twin is always run. The others are run only when there is something for them to explain.
"""

from collections.abc import Sequence
from dataclasses import replace

from abm.ensemble import Ensemble
from abm.setup import Record, Setup
from ode_reference.curvature import cell_bias
from ode_reference.mixing import is_mixed, rough_move
from ode_reference.parameters import Rates
from ode_reference.processes import processes
from ode_reference.responses import FORMULA, Predation
from scenarios.comparison.causes import SLIGHT, Controls, Evidence
from scenarios.comparison.prediction import Prediction, predict
from scenarios.comparison.spatial import space_of
from scenarios.computing import workload
from scenarios.computing.crew import Batch, Crew
from scenarios.computing.plan import Plan
from scenarios.computing.progress import say
from scenarios.files.landscapes import STIRRING

FEWEST_RUNS, MOST_RUNS = 12, 400  # of each control
SECONDS = 4.0  # foreseen, for each control
LONGEST = 60.0  # seconds; the control with fast animals is not run if its fewest runs take longer
MOST_SAMPLES = 200_000  # over all the runs of a control
TWIN, STANDARD, NO_CHASES, STIRRED = 1, 2, 3, 4  # their streams of random numbers


def twin_of(plan: Plan) -> Batch:
    """The standard animals in one cell, with no map."""
    return _batch(plan, plan.setup.well_mixed(), TWIN)


def controls_for(
    plan: Plan, records: Sequence[Record], twins: Sequence[Record], crew: Crew
) -> Controls:
    setup, mixed = plan.setup, plan.setup.well_mixed()
    for_twins = predict(mixed) if setup.system.landscape else plan.prediction
    own = Evidence.of(records, setup, plan.prediction)
    twin = Evidence.of(twins, mixed, for_twins)
    if not setup.all_have_clocks:
        return Controls(own, None, None, twin, None)

    standard = None
    if setup.own_rules and own.goes_against:
        standard = twin
        if setup.world.cells > 1 or setup.system.landscape:
            batch = _batch(plan, replace(setup, rules=None), STANDARD)
            standard = _run(batch, plan.prediction, crew, "without your rules")
    stirred = _stirred(plan, standard or own, crew)
    no_chases = None
    handled = any(link.handling for rates in setup.system.all_rates for link in rates.links)
    if handled and (twin.strays or twin.goes_against):
        batch = _batch(plan, _without_chases(mixed), NO_CHASES)
        no_chases = _run(batch, for_twins, crew, "whose kills take no time")
    return Controls(own, standard, stirred, twin, no_chases)


def _stirred(plan: Plan, standard: Evidence, crew: Crew) -> Evidence | None:
    """The standard animals on the same grid, too fast to cluster. They may be so already.

    A curved rate is read in one cell, so no movement can cure small cells. On a map the moves are
    part of the equations, and cannot be changed.
    """
    world, course = plan.setup.world, plan.course
    curved = world.cells > 1 and cell_bias(course, world.density) >= SLIGHT / 2
    if not (curved and standard.goes_against):
        return None
    stirring = STIRRING * course.system.pace
    if max(world.moves) >= stirring and is_mixed(course, space_of(world), SLIGHT):
        return standard
    if course.system.landscape:
        return None
    move = max(2 * stirring, rough_move(course, space_of(world), SLIGHT))
    fast = replace(world, held=()).moving_at(move)
    batch = _batch(plan, replace(plan.setup, world=fast, rules=None), STIRRED)
    if batch.seconds > LONGEST:
        return None
    return _run(batch, plan.prediction, crew, "with faster animals")


def _batch(plan: Plan, setup: Setup, stream: int) -> Batch:
    course = plan.course if setup.system.landscape else plan.course.without_map
    seconds = workload.seconds_per_run(setup, "compiled", course)
    affordable = min(int(SECONDS / seconds), MOST_RUNS, MOST_SAMPLES // setup.samples)
    ensemble = Ensemble(setup, "compiled", plan.resolved.seed, stream)
    return Batch(ensemble, max(affordable, FEWEST_RUNS), seconds, twin=stream == TWIN)


def _run(batch: Batch, prediction: Prediction, crew: Crew, how: str) -> Evidence:
    say(f"Looking for the cause, in more runs {how}.", crew.quiet)
    # The user's own runs are done by now, and must not be thrown away for want of --force.
    [records] = replace(crew, force=True).collect("the control", [batch])
    allowed = [prediction.allowing_for_map(record) for record in records]
    return Evidence.of(allowed, batch.ensemble.setup, prediction)


def _without_chases(setup: Setup) -> Setup:
    """The limit of ever shorter chases: a predator is never busy, and kills at the rate that
    Holling's formula gives. The equations stay as they were."""

    def at_once(rates: Rates) -> Rates:
        kills = [process.rate for process in processes(rates) if process.name == "kill"]
        links = (
            Predation(
                link.attack,
                link.gain,
                FORMULA,
                formula=rate,
                prey=link.prey,
                predator=link.predator,
            )
            for link, rate in zip(rates.links, kills, strict=True)
        )
        return replace(rates, links=tuple(links))

    system = setup.system
    changes = tuple(replace(change, rates=at_once(change.rates)) for change in system.changes)
    return replace(setup, system=replace(system, rates=at_once(system.rates), changes=changes))
