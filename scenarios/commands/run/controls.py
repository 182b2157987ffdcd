"""The controls of a run: its scenario again on the compiled engine, with one thing taken away.

The well-mixed twin is always run. The others are run only when there is something for them to
explain. `scenarios.comparison.causes` reads their evidence.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

from abm.ensemble import Ensemble
from abm.records import Record
from abm.setup import Setup
from ode_reference.model.processes import processes
from ode_reference.model.rates import Rates
from ode_reference.model.responses import FORMULA
from ode_reference.space.mixing import cell_bias, is_mixed, rough_move
from scenarios.comparison.causes import SLIGHT, Controls, Evidence, evidence_of
from scenarios.comparison.measures import SolvedSetup, measure_runs
from scenarios.comparison.prediction import Prediction, predict
from scenarios.comparison.spatial import space_of
from scenarios.execution import timing
from scenarios.execution.runner import Batch, Runner
from scenarios.progress import say
from scenarios.resolution.budget import events_of_own_equations, events_per_run
from scenarios.resolution.model import Model
from scenarios.scenario.translation import STIRRING

# A control has as many runs as its events and samples allow, between the fewest and the most.
FEWEST_RUNS = 12
MOST_RUNS = 400
EVENTS = 5e7
MOST_SAMPLES = 200_000
SOLVING_EVENTS = 1e7  # where each run has equations of its own

MOST_EVENTS = 7.5e8  # the stirred control is not run if even its fewest runs would take more


class _Stream(IntEnum):
    """Each control's stream of random numbers. The user's runs have stream 0."""

    TWIN = 1
    STANDARD = 2
    NO_CHASES = 3
    STIRRED = 4


def twin_of(model: Model) -> Batch:
    """Return the runs of the well-mixed twin: the standard animals in one cell, with no map."""
    return _batch(model, model.setup.well_mixed(), _Stream.TWIN)


def run_controls(
    model: Model, original: Evidence, twin_records: Sequence[Record], runner: Runner
) -> Controls:
    """Run whichever further controls are called for, and return the evidence of them all.

    Args:
        model: The model that the user ran.
        original: What the user's runs showed.
        twin_records: The records of the runs that `twin_of` asked for.
        runner: It makes the further runs.
    """
    well_mixed = model.setup.well_mixed()
    twin_prediction = predict(well_mixed) if model.system.has_map else model.prediction
    twin = _evidence(twin_records, well_mixed, twin_prediction)
    if not model.setup.all_have_clocks:  # the standard animals are no guide to these
        return Controls(original, standard=None, stirred=None, twin=twin, no_chases=None)
    standard = _standard_control(model, original, twin, runner)
    stirred = _stirred_control(model, standard or original, runner)
    no_chases = _no_chases_control(model, twin, twin_prediction, runner)
    return Controls(original, standard, stirred, twin, no_chases)


def _standard_control(
    model: Model, original: Evidence, twin: Evidence, runner: Runner
) -> Evidence | None:
    """Take away the user's own rules, if the runs that followed them went against the equations."""
    if not (model.setup.own_rules and original.goes_against):
        return None
    if model.world.cells == 1 and not model.system.has_map:
        return twin
    batch = _batch(model, replace(model.setup, rules=None), _Stream.STANDARD)
    return _run(batch, model.prediction, runner, "without your rules")


def _stirred_control(model: Model, standard: Evidence, runner: Runner) -> Evidence | None:
    """Take away slow movement, to tell it from small cells.

    A curved rate is read in one cell, so no movement can cure small cells. If the standard animals
    are too fast to cluster already, they are their own control.
    """
    world = model.world
    trajectory = model.trajectory
    cells_may_matter = world.cells > 1 and cell_bias(trajectory, world.density) >= SLIGHT / 2
    if not (cells_may_matter and standard.goes_against):
        return None
    stirring_move = STIRRING * model.system.pace
    if max(world.moves) >= stirring_move and is_mixed(trajectory, space_of(world), SLIGHT):
        return standard
    if model.system.has_map:  # the moves are part of its equations, and cannot be changed
        return None
    move = max(2 * stirring_move, rough_move(trajectory, space_of(world), SLIGHT))
    fast_world = replace(world, held=()).moving_at(move)
    setup = replace(model.setup, world=fast_world, rules=None)
    batch = _batch(model, setup, _Stream.STIRRED)
    if batch.runs * _events_per_run(model, setup) > MOST_EVENTS:
        return None
    return _run(batch, model.prediction, runner, "with faster animals")


def _no_chases_control(
    model: Model, twin: Evidence, twin_prediction: Prediction, runner: Runner
) -> Evidence | None:
    """Take away the time that chases take, if even the twin parted from the equations."""
    has_handling = any(link.handling for rates in model.system.all_rates for link in rates.links)
    if not (has_handling and (twin.strays or twin.goes_against)):
        return None
    well_mixed = model.setup.well_mixed()
    setup = replace(well_mixed, system=well_mixed.system.with_rates(_with_instant_kills))
    batch = _batch(model, setup, _Stream.NO_CHASES)
    return _run(batch, twin_prediction, runner, "whose kills take no time")


def _with_instant_kills(rates: Rates) -> Rates:
    """Return the limit of ever shorter chases, which has the same equations.

    A predator is then never busy, and kills at the rate that Holling's formula gives.
    """
    kill_rates = [process.rate for process in processes(rates) if process.name == "kill"]
    links = (
        replace(link, response=FORMULA, formula=rate, handling=0.0, success=1.0, power=1)
        for link, rate in zip(rates.links, kill_rates, strict=True)
    )
    return replace(rates, links=tuple(links))


def _batch(model: Model, setup: Setup, stream: _Stream) -> Batch:
    """Return as many runs of a control's setup as it can afford."""
    events = _events_per_run(model, setup)
    affordable = min(int(EVENTS / events), MOST_RUNS, MOST_SAMPLES // setup.samples)
    if solving := events_of_own_equations(setup.system, model.trajectory.cycles):
        affordable = min(affordable, int(SOLVING_EVENTS / solving))
    return Batch(
        Ensemble(setup, "compiled", model.seed, stream.value),
        runs=max(affordable, FEWEST_RUNS),
        seconds_per_run=events * timing.SECONDS_PER_EVENT["compiled"],
        twin=stream is _Stream.TWIN,
    )


def _events_per_run(model: Model, setup: Setup) -> float:
    trajectory = model.trajectory if setup.system.has_map else model.trajectory.without_map
    return events_per_run(setup, "compiled", trajectory)


def _run(batch: Batch, prediction: Prediction, runner: Runner, description: str) -> Evidence:
    """Announce a control, run it, and return what it showed."""
    say(f"Looking for the cause, in more runs {description}.", runner.quiet)
    # The user's own runs are done by now, and must not be thrown away for want of --force.
    [records] = replace(runner, force=True).collect("the control", [batch])
    return _evidence(records, batch.ensemble.setup, prediction)


def _evidence(records: Sequence[Record], setup: Setup, prediction: Prediction) -> Evidence:
    return evidence_of(measure_runs(records, SolvedSetup(setup, prediction)))
