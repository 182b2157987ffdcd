"""The `sweep` command: check and cost every combination, run them, and gather a row for each."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.ensemble import Ensemble
from abm.setup import Engine
from abm.workers import Workers
from scenarios.commands.sweep.checkpoint import Checkpoint
from scenarios.commands.sweep.design import (
    MOST_COMBINATIONS,
    Design,
    UserMeasure,
    checked_vary,
    design_for,
    load_base,
)
from scenarios.commands.sweep.findings import SweepFindings, findings_of
from scenarios.commands.sweep.points import (
    PointsArgument,
    Vary,
    check_same_keys,
    checked_points,
    vary_of,
)
from scenarios.commands.sweep.rows import (
    Chunk,
    Failure,
    SweepRow,
    attempt,
    failed_row,
    measure_chunk,
    row_of,
)
from scenarios.commands.sweep.variants import Combination, describe
from scenarios.errors import Fault, InputError
from scenarios.execution.cluster import SchedulerLost
from scenarios.execution.memory import check_grid
from scenarios.execution.preparation import cautions, check_has_animals, with_run_options
from scenarios.execution.runner import Batch, Runner, batch_of
from scenarios.execution.timing import (
    seconds_of_own_equations,
    seconds_per_pair_solution,
    seconds_solving,
)
from scenarios.progress import Advance, announcing, progress_bar, say
from scenarios.reports.result import Result, say_notes
from scenarios.resolution.model import Model
from scenarios.rules.choosing import RulesArgument, read_rules, saved_rules
from scenarios.scenario.labels import Labels
from scenarios.scenario.loading import Overrides, Source, label_of, load

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COSTED_FIRST = 20  # combinations of a large sweep, from which the time of all is estimated
SECONDS_TO_CHECK = 0.02  # for each combination
COSTING_STEPS = 4  # of the progress bar for costing a combination, to one for checking its keys


class SweepResult(Result):
    """The result of a sweep.

    Attributes:
        table: A row for each combination, as in sweep.csv.
    """

    def __init__(self, findings: SweepFindings, notes: Sequence[str]) -> None:
        from scenarios.commands.sweep.figures import charts_of
        from scenarios.commands.sweep.text import outline_of, remark_on_base

        self._findings = findings
        self.table = findings.table
        design = findings.design
        summary = {
            "vary": design.vary,
            "points": design.points,
            "combinations": design.count,
            "failed": [
                {"values": failure.values, "cause": failure.cause} for failure in findings.failures
            ],
        }
        super().__init__(
            "sweep",
            design.base,
            design.base_model.unrounded.system,
            summary,
            outline_of(findings, charts_of(findings), notes),
            remark=remark_on_base(findings),
            varied=design.vary,
        )
        _add_open_defaults(self.summary["scenario"], design)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"sweep": self.table}

    def _extra_files(self) -> dict[str, bytes]:
        return saved_rules(self._findings.design.base_model.setup.rules)

    def _draw(self, ax: "Axes") -> None:
        from scenarios.commands.sweep.figures import draw_first_panel

        draw_first_panel(ax, replace(self._findings, table=self.table))


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | PointsArgument | None = None,
    *,
    points: PointsArgument | None = None,
    overrides: Overrides = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    rules: RulesArgument = None,
    prey: type | None = None,
    predators: type | None = None,
    measure: UserMeasure | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    quiet: bool = False,
) -> SweepResult:
    """Compare animals and equations at every combination of some keys' values.

    Args:
        vary: The values of each key, as in `{"world.move": [1, 5, 20]}`.
        points: In place of `vary`, the combinations themselves: a list such as
            `[{"prey.birth": 1.5, "predators.death": 1}, ...]`, or a DataFrame with a row for each.
        engine: "compiled" by default, or "mesa" with your own rules.
        measure: A function that is given one run, as its rows of runs.csv, and returns a number or
            a dictionary of numbers. The table gets the mean of each, with its interval.
        checkpoint: A folder that keeps each finished combination. If it holds part of this same
            sweep, only the rest is done.

    The other arguments are those of `run`. A combination whose rates or equations fail is marked
    in its row, and the sweep goes on.
    """
    label = label_of(scenario)
    user_rules = read_rules(rules, prey, predators)
    runner = Runner(workers, client, force, quiet)
    varied, listed = _combinations_asked_for(vary, points)
    if not (measure is None or callable(measure)):
        raise Fault("measure", f"must be a function, given without brackets, but is {measure!r}.")

    changes = with_run_options(overrides, runs=runs, seed=seed, engine=engine)
    stated = load_base(scenario, changes, varied, user_rules)
    check_has_animals(stated, label)
    saved = Checkpoint(Path(checkpoint).expanduser()) if checkpoint else None
    if saved and saved.exists and stated.run.seed is None:
        stated = load(stated, {"run.seed": saved.seed()})
    runner.check_interventions(label, stated, stated.run.runs)
    default_engine: Engine = "mesa" if user_rules else "compiled"
    check_grid(label, stated.world.size, stated.run.engine or default_engine)
    with announcing(quiet):
        design = design_for(stated, label, varied, user_rules, measure, listed)
    notes = cautions(design.base_model, {**(overrides or {}), **varied})

    rows = _all_rows(design, runner, saved)
    _refuse_if_all_failed(design, rows, saved)
    result = SweepResult(findings_of(design, rows), notes)
    say_notes(result, quiet)
    return result


def _combinations_asked_for(vary: Any, points: Any) -> tuple[Vary, list[Combination] | None]:
    """Return the values of each key, and the points if the sweep is not of a grid."""
    if vary is not None and points is not None:
        raise Fault("points", "they take the place of a grid, so give either those or vary.")
    if isinstance(vary, list | pd.DataFrame) and len(vary):
        points = vary
    if points is None:
        return checked_vary(vary), None
    listed = checked_points(points, MOST_COMBINATIONS)
    check_same_keys(listed)
    return vary_of(listed), listed


def _all_rows(design: Design, runner: Runner, saved: Checkpoint | None) -> list[SweepRow]:
    """Return a row for each combination: those of the checkpoint, and then the rest in order."""
    rows = saved.resume(design) if saved and saved.exists else []
    _refuse_if_too_long(design, design.count - len(rows), runner)
    jobs = _jobs(design, runner.quiet)
    if rows:
        progress = f"{len(rows):,} of {len(jobs):,} combinations are already done."
        say(f"Resuming: {progress}", runner.quiet)
    if len(rows) < len(jobs):
        try:
            _add_rows(rows, design, jobs[len(rows) :], runner, saved)
        except SchedulerLost as error:
            raise SchedulerLost(f"{error} {_what_is_kept(len(rows), saved)}") from None
    return rows


# Checking and costing


@dataclass(frozen=True)
class _Job:
    """All that is kept of a combination's model until its turn comes: its runs and its labels."""

    batch: Batch
    labels: Labels


def _refuse_if_too_long(design: Design, to_do: int, runner: Runner) -> None:
    """Refuse a huge sweep from a few of its combinations, since costing them all is work too."""
    if design.count <= 10 * COSTED_FIRST:
        return
    step = design.count // COSTED_FIRST + 1
    some = [_job(design, values) for values in design.combinations(step)]
    mean_seconds = fmean(job.batch.seconds if isinstance(job, _Job) else 0 for job in some)
    seconds = to_do * mean_seconds / runner.parallel_runs() + design.count * SECONDS_TO_CHECK
    advice = "Use fewer values, fewer --runs, a smaller world.scale or a shorter duration."
    runner.refuse_if_too_long(design.label, seconds, advice)


def _jobs(design: Design, quiet: bool) -> list[_Job | Failure]:
    """Return the job of each combination. All their keys are checked before any is costed."""
    jobs = []
    steps = (1 + COSTING_STEPS) * design.count
    with progress_bar("Checking the combinations", steps, quiet) as advance:
        for values in design.combinations():
            design.variants.model(values)
            advance(1)
        for values in design.combinations():
            jobs.append(_job(design, values))
            advance(COSTING_STEPS)
    return jobs


def _job(design: Design, values: Combination) -> _Job | Failure:
    """Return a combination's job, or why its equations fail. A bad key or value is raised."""
    model = design.variants.model(values)
    return attempt(partial(_costed_job, model))


def _costed_job(model: Model) -> _Job:
    """Return a model's job. Workers also solve its equations, and its runs share that cost."""
    batch = batch_of(model)
    cycles = model.trajectory.cycles
    solving = seconds_solving(model.system, cycles) + seconds_per_pair_solution(model.setup, cycles)
    seconds_per_run = batch.seconds_per_run + solving / batch.runs
    seconds_per_run += seconds_of_own_equations(model.system, cycles)
    return _Job(Batch(_uncached(batch.ensemble), batch.runs, seconds_per_run), model.labels)


def _uncached(ensemble: Ensemble) -> Ensemble:
    """Return a copy with nothing cached, so that sample times are never kept for all the jobs."""
    return replace(ensemble, setup=replace(ensemble.setup))


# Running


def _add_rows(
    rows: list[SweepRow],
    design: Design,
    jobs: Sequence[_Job | Failure],
    runner: Runner,
    saved: Checkpoint | None,
) -> None:
    """Do the jobs in order. Add the row of each to `rows`, and save it, as soon as it is done."""
    runnable = [job for job in jobs if isinstance(job, _Job)]
    batches = [job.batch for job in runnable]
    idle = nullcontext((Workers(), lambda _: None))
    at_work = runner.at_work(design.label, batches, kept=False) if batches else idle
    with at_work as (workers, advance):
        if saved and not saved.exists:
            saved.begin(design)
        outcomes = _outcomes(runnable, design.measure, workers, advance)
        for job in jobs:
            outcome = job if isinstance(job, Failure) else next(outcomes)
            if isinstance(outcome, Failure):
                outcome = failed_row(outcome, design.base_model.labels)
            rows.append(outcome)
            if saved:
                saved.add(len(rows) - 1, outcome)


def _outcomes(
    jobs: Sequence[_Job], measure: UserMeasure | None, workers: Workers, advance: Advance
) -> Iterator[SweepRow | Failure]:
    """Yield each job's row, or else the failure of its earliest run to fail, whoever ran it."""
    failures: dict[int, Failure] = {}

    def tasks() -> Iterator[Callable[[], Chunk | Failure]]:
        for index, job in enumerate(jobs):
            for numbers in job.batch.chunks():
                if index in failures:  # its other runs are not needed
                    yield partial(Failure, failures[index].cause)
                else:
                    yield partial(measure_chunk, _uncached(job.batch.ensemble), numbers, measure)

    results = workers.map(tasks())
    for index, job in enumerate(jobs):
        chunks = []
        for numbers in job.batch.chunks():
            result = next(results)
            if isinstance(result, Failure):
                failures.setdefault(index, result)
            else:
                chunks.append(result)
            advance(len(numbers) * job.batch.seconds_per_run)
        yield failures.get(index) or row_of(chunks, _uncached(job.batch.ensemble).setup, job.labels)


def _what_is_kept(finished: int, saved: Checkpoint | None) -> str:
    """Say what is left of a sweep that was broken off after `finished` combinations."""
    if saved is None:
        return "To keep a sweep's finished combinations, give it a folder as checkpoint=."
    if not finished:
        return "No combination was finished."
    return (
        f"The finished combinations are kept in {saved.folder}, and with the same checkpoint= only"
        " the rest will be done."
    )


# The result


def _refuse_if_all_failed(
    design: Design, rows: Sequence[SweepRow], saved: Checkpoint | None
) -> None:
    """Raise the first failure if there is nothing to report. There is then nothing to resume."""
    if not all(row.failed for row in rows):
        return
    if saved:
        saved.remove()
    first = describe(next(design.combinations()))
    others = "\nEvery other combination failed too." if len(rows) > 1 else ""
    raise InputError(f"{design.label}, with {first}: {rows[0].cells['note']}{others}", key="vary")


def _add_open_defaults(scenario: dict[str, Any], design: Design) -> None:
    """Add to the summary's scenario the two released keys that scenario.toml leaves open.

    Each is null if it follows a varied key, and so has no one value.
    """
    model = design.base_model
    max_animals = None if "world.scale" in design.vary else model.setup.max_animals
    scenario["run"].setdefault("max_animals", max_animals)
    if model.labels.short_form:
        varied = "world.move" in design.vary or "predators.move" in design.vary
        stated_elsewhere = design.base.populations["predators"].move is not None
        move = None if varied or stated_elsewhere else model.world.moves[1]
        scenario["world"].setdefault("predator_move", move)
