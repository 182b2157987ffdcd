"""Run a scenario's animals and its well-mixed twin, and gather the result."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.setup import COLUMNS, LIVED, Record, Setup
from ode_reference.solution import Solution
from scenarios.comparison.observed import rows_within
from scenarios.computing.crew import Batch, Crew
from scenarios.computing.plan import OwnRules, Plan, cautions, plan_for, solving, with_run_options
from scenarios.computing.progress import say
from scenarios.computing.workload import seconds_per_run
from scenarios.errors import InputError
from scenarios.files.defaults import choices_made
from scenarios.files.loading import Overrides, Source, label_of, load
from scenarios.files.observations import with_counts
from scenarios.reports.result import Result
from scenarios.runs.verdicts import Comparison, compare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from scenarios.counts import Counts

TWIN_RUNS, FEWEST_TWIN_RUNS, TWIN_SECONDS = 400, 12, 4.0
FRAMES = 60  # of an animation; the report shows four of them


class RunResult(Result):
    """`runs` holds the animals and `ode` the equations, as in runs.csv and ode.csv."""

    def __init__(self, comparison: Comparison, notes: list[str], animate: bool) -> None:
        from scenarios.runs.report import outline_of

        plan = comparison.plan
        super().__init__("run", plan.scenario, comparison.summary(), outline_of(comparison, notes))
        self.runs = runs_table(comparison.records, plan.setup)
        self.ode = ode_table(plan.prediction.solution)
        self._comparison, self._animate = comparison, animate

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"runs": self.runs, "ode": self.ode}

    def _draw(self, ax: "Axes") -> None:
        from scenarios.runs.figures import draw_both

        draw_both(ax, self._comparison)

    def _extra_files(self) -> dict[str, bytes]:
        if not self._animate:
            return {}
        from scenarios.runs.animation import gif_of

        return {"animation.gif": gif_of(self._comparison)}


def run(
    scenario: Source,
    *,
    overrides: Overrides = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    prey: type | None = None,
    predators: type | None = None,
    observed: "str | os.PathLike[str] | pd.DataFrame | Counts | None" = None,
    animate: bool = False,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    quiet: bool = False,
) -> RunResult:
    """Run a scenario's animals, and compare them with its equations.

    Args:
        scenario: A built-in name, a file, a result folder, a dictionary, or what `load` returned.
        overrides: Keys to change, as in `{"prey.birth": 3}`.
        runs: How many runs.
        seed: Repeats a result. By default the scenario's, or a fresh one.
        engine: "mesa" (the default) or "compiled".
        prey: Your own subclass of `abm.Prey`.
        predators: Your own subclass of `abm.Predator`.
        observed: Counts to compare too: a file, a DataFrame, or what `read_counts` returned.
        animate: Have `save` also write animation.gif.
        workers: How many processes. By default, one for each core.
        client: A Dask client, to run on its cluster instead.
        force: Go ahead with more than about an hour of work.
        quiet: Show no progress.
    """
    label, own, crew = (
        label_of(scenario),
        OwnRules(prey, predators),
        Crew(workers, client, force, quiet),
    )
    stated = load(scenario, with_run_options(overrides, runs=runs, seed=seed, engine=engine))
    notes = cautions(stated, overrides, own)
    if observed is not None:
        stated, choices = with_counts(stated, observed)
        notes += choices
    plan = plan_for(stated, label, "mesa", own)
    _check_observed(plan, label)
    if chosen := choices_made(stated, plan.scenario):
        notes.append(chosen)
    with solving(label):
        batch = replace(
            plan.batch(), snapshots=_snapshot_times(plan.setup, FRAMES if animate else 3)
        )
        records, twins = crew.collect(label, [batch, _twin(plan, batch)])
        result = RunResult(compare(plan, records, twins), notes, animate)
    for note in result.summary["notes"]:
        say(f"Note: {note}", quiet)
    return result


def _twin(plan: Plan, batch: Batch) -> Batch:
    twin = replace(batch.ensemble, setup=plan.setup.well_mixed(), engine="compiled", stream=1)
    seconds = seconds_per_run(twin.setup, "compiled", plan.prediction.solution)
    affordable = min(int(TWIN_SECONDS / seconds), TWIN_RUNS, 200_000 // plan.setup.samples)
    return Batch(twin, max(affordable, FEWEST_TWIN_RUNS), seconds)


def _snapshot_times(setup: Setup, intervals: int) -> frozenset[float]:
    return frozenset(
        setup.times[round(setup.samples * k / intervals)] for k in range(intervals + 1)
    )


def _check_observed(plan: Plan, label: str) -> None:
    observed, times = plan.scenario.observed, plan.setup.times
    if observed and not len(rows_within(observed, plan.setup)):
        raise InputError(
            f"{label}: origin: the run goes from {times[0]:g} to {times[-1]:g}, but the observed "
            f"counts go from {min(observed.time):g} to {max(observed.time):g}. Put both on one "
            f"clock, as with --set origin={min(observed.time):g}, or --set observed=none."
        )


def ode_table(solution: Solution) -> pd.DataFrame:
    prey, predators = solution.amounts.T
    return pd.DataFrame({"time": solution.times, "prey": prey, "predators": predators})


def runs_table(records: Sequence[Record], setup: Setup) -> pd.DataFrame:
    rows, times = np.concatenate([record.table for record in records]), np.array(setup.times)
    lengths = [len(record.table) for record in records]
    columns = {
        "run": np.repeat(np.arange(len(records)), lengths),
        "time": np.concatenate([times[:length] for length in lengths]),
        "prey": rows[:, 0] / setup.world.scale,
        "predators": rows[:, 1] / setup.world.scale,
    }
    for index, name in enumerate(COLUMNS[:LIVED]):
        columns[name] = rows[:, index].astype(float if name == "expected_kills" else np.int64)
    return pd.DataFrame(columns)
