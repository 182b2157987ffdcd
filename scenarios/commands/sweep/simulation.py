"""`simulate`: the runs at many points of parameter space, with no analysis and no figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble import Ensemble, run_all
from abm.records import Record
from abm.setup import Engine, Setup
from scenarios.commands.sweep.design import Design, design_for, load_base
from scenarios.commands.sweep.points import PointsArgument, checked_points, extreme_points, vary_of
from scenarios.commands.sweep.variants import Combination, Variants
from scenarios.errors import Fault, InputError
from scenarios.execution.preparation import cautions, check_has_animals, with_run_options
from scenarios.execution.runner import Batch, Runner, batch_of
from scenarios.formatting import counted
from scenarios.progress import announcing, say
from scenarios.reports.tables import runs_table
from scenarios.rules.choosing import RulesArgument, read_rules
from scenarios.scenario.loading import Overrides, Source, label_of
from scenarios.solver_errors import solving

MOST_POINTS = 10_000_000
COSTED = 2  # points, from which the time of all is estimated

_ARGUMENTS = ("run.runs", "run.seed", "run.engine")  # which are the same at every point


def simulate(
    scenario: Source,
    *,
    points: PointsArgument | None = None,
    overrides: Overrides = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    rules: RulesArgument = None,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Run a scenario's animals at many points of parameter space, and only return their counts.

    Args:
        points: The keys to change at each point: a list such as `[{"prey.birth": 1.5}, ...]`, or a
            DataFrame with a column for each key. By default, the scenario itself is the one point.
        runs: How many runs at each point. All runs are independent of one another.
        engine: "compiled" by default, or "mesa" with your own rules.

    The other arguments are those of `run`.

    Returns:
        A table in the form of runs.csv, with a first column `point` that counts from 0. A run that
        reached `run.max_animals` has only its rows up to then. `attrs` has the `seed`, and the
        number of runs that were `stopped`.
    """
    label = label_of(scenario)
    user_rules = read_rules(rules)
    runner = Runner(workers, client, force, quiet)
    listed = [{}] if points is None else checked_points(points, MOST_POINTS)
    varied = vary_of(listed)
    for key in varied.keys() & _ARGUMENTS:
        argument = key.removeprefix("run.")
        raise Fault(key, f"it is the same at every point. Give it as the argument {argument}=.")

    changes = with_run_options(overrides, runs=runs, seed=seed, engine=engine)
    stated = load_base(scenario, changes, varied, user_rules)
    check_has_animals(stated, label)
    runner.check_interventions(label, stated, len(listed) * stated.run.runs)
    with announcing(quiet):
        design = design_for(stated, label, varied, user_rules, points=listed)
    for values in extreme_points(listed):  # most bad values are then refused before any run
        design.variants.model(values)

    table = _table(design, listed, runner)
    for note in [*cautions(design.base_model, {**(overrides or {}), **varied}), *_notes(table)]:
        say(f"Note: {note}", quiet)
    return table


def _table(design: Design, points: Sequence[Combination], runner: Runner) -> pd.DataFrame:
    """Make all the runs. They are numbered in one series, point after point, to be shared out."""
    model = design.base_model
    batch = _batch_like(design, points)
    chunks = batch.chunks()

    def task(numbers: range) -> "_Share":
        own_points = points[numbers[0] // model.runs : numbers[-1] // model.runs + 1]
        return _Share(design.variants, own_points, numbers, model.runs, model.engine, model.seed)

    tables: list[pd.DataFrame] = []
    stopped = 0
    with runner.at_work(design.label, [batch], kept=True) as (workers, advance):
        outcomes = workers.map(partial(task(numbers).outcome) for numbers in chunks)
        for numbers, (parts, stops) in zip(chunks, outcomes, strict=True):
            tables += parts
            stopped += stops
            advance(len(numbers) * batch.seconds_per_run)
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"seed": model.seed, "stopped": stopped}
    return table


def _batch_like(design: Design, points: Sequence[Combination]) -> Batch:
    """Return a batch with about the cost of all the points' runs, as a few of them foretell it."""
    batch = batch_of(design.base_model)
    seconds = [batch.seconds_per_run]
    for values in points[:: len(points) // COSTED + 1]:
        with solving(design.variants.label_for(values)):
            seconds.append(batch_of(design.variants.model(values)).seconds_per_run)
    return replace(batch, runs=len(points) * batch.runs, seconds_per_run=fmean(seconds))


def _notes(table: pd.DataFrame) -> list[str]:
    if not (stopped := table.attrs["stopped"]):
        return []
    return [
        f"{counted(stopped, 'run')} reached run.max_animals and stopped there, so the table lacks"
        " their later rows. If those matter, raise it with overrides={'run.max_animals': ...}."
    ]


@dataclass(frozen=True)
class _Share:
    """Some of the runs, as one task for a worker.

    Attributes:
        variants: What makes the points' setups.
        points: The points that these runs are at.
        numbers: The runs' places in the series of all runs.
        runs: How many runs each point has in all.
        engine: The engine.
        seed: The seed. Each point has the stream of its own index.
    """

    variants: Variants
    points: Sequence[Combination]
    numbers: range
    runs: int
    engine: Engine
    seed: int

    def outcome(self) -> tuple[list[pd.DataFrame], int]:
        """Return the runs' rows, in one or more tables, and the number that were stopped."""
        first = self.numbers[0] // self.runs
        ensembles = [
            Ensemble(setup, self.engine, self.seed, stream=point)
            for point, setup in enumerate(self.variants.setups(self.points), first)
        ]
        runs = [(ensembles[each // self.runs - first], each % self.runs) for each in self.numbers]
        records: list[Record] = []
        try:
            for record in run_all(runs):
                records.append(record)
        except (ArithmeticError, InputError):
            point = self.points[self.numbers[len(records)] // self.runs - first]
            with solving(self.variants.label_for(point)):
                raise
        made = zip(self.numbers, (ensemble.setup for ensemble, _ in runs), records, strict=True)
        alike = groupby(made, lambda run: (run[1].times, run[1].world, run[1].column_names))
        tables = [self._rows(*zip(*group, strict=True)) for _, group in alike]
        return tables, sum(record.stopped is not None for record in records)

    def _rows(
        self, numbers: Sequence[int], setups: Sequence[Setup], records: Sequence[Record]
    ) -> pd.DataFrame:
        """Return the rows of runs whose setups have the same samples, scale and columns."""
        columns = runs_table(records, setups[0])
        points, runs = np.divmod(np.take(numbers, columns["run"]), self.runs)
        return pd.DataFrame({"point": points} | columns | {"run": runs})
