"""The steps of `run`, from a scenario to its result."""

import os
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from abm.records import Record
from scenarios.commands.run.comparison import Comparison, compare
from scenarios.commands.run.controls import FEWEST_RUNS, twin_of
from scenarios.commands.run.figure_choice import choose_figures
from scenarios.commands.run.findings import RunFindings, findings_of
from scenarios.commands.run.remedy import find_remedy
from scenarios.commands.run.summary import summary_of, tables_of
from scenarios.comparison.observed import rows_within
from scenarios.comparison.prediction import PICTURES, pictured_times
from scenarios.comparison.spatial import SOLUTIONS_PER_SEARCH
from scenarios.errors import Fault, Refusal
from scenarios.execution import timing
from scenarios.execution.preparation import cautions, prepare, with_run_options
from scenarios.execution.runner import Runner, batch_of
from scenarios.formatting import time_in_words
from scenarios.progress import say
from scenarios.reports.result import Result, say_notes, table_named
from scenarios.reports.tables import Columns, frame_of, traits_table
from scenarios.resolution.model import Model
from scenarios.rules.choosing import RulesArgument, read_rules, saved_rules
from scenarios.scenario.loading import Overrides, Source, label_of, with_counts
from scenarios.scenario.maps import remarks_on_map
from scenarios.solver_errors import solving

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from scenarios.counts import Counts

FRAMES = 60  # of an animation, after the one of the start
SECONDS_PER_FRAME = 0.1  # to draw one


def run(
    scenario: Source,
    *,
    overrides: Overrides = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    rules: RulesArgument = None,
    prey: type | None = None,
    predators: type | None = None,
    observed: "str | os.PathLike[str] | pd.DataFrame | Counts | None" = None,
    animate: bool = False,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    quiet: bool = False,
) -> "RunResult":
    """Run a scenario's animals, and compare them with its equations.

    Args:
        scenario: A built-in name, a file, a result folder, a dictionary, or what `load` returned.
        overrides: Keys to change, as in `{"prey.birth": 3}`.
        runs: How many runs.
        seed: Repeats a result. By default the scenario's, or a fresh one.
        engine: "mesa" (the default) or "compiled".
        rules: Your own rules: a .py file, some subclasses of `abm.Animal`, or those by species.
        prey: Your own subclass of `abm.Prey`.
        predators: Your own subclass of `abm.Predator`.
        observed: Counts to compare too: a file, a DataFrame, or what `read_counts` returned.
        animate: Have `save` also write animation.gif.
        workers: How many processes. By default, one for each core.
        client: A Dask client, to run on its cluster instead.
        force: Go ahead with more than about an hour of work.
        quiet: Show no progress.
    """
    label = label_of(scenario)
    user_rules = read_rules(rules, prey, predators)
    runner = Runner(workers, client, force, quiet)

    # 1. Read the scenario, and any observed counts.
    all_overrides = with_run_options(overrides, runs=runs, seed=seed, engine=engine)
    stated = user_rules.load(scenario, all_overrides)
    notes_on_counts: list[str] = []
    if observed is not None:
        stated, notes_on_counts = with_counts(stated, observed)
    runner.check_interventions(label, stated, stated.run.runs + FEWEST_RUNS)

    # 2. Resolve it into a model, in which nothing is left open.
    model = prepare(stated, label, "mesa", user_rules, quiet)
    notes = [*remarks_on_map(stated), *cautions(model, overrides), *notes_on_counts]
    _check_observed(model, label)

    with solving(label, quiet):
        # 3. Run the animals, and their well-mixed twin.
        records, twin_records = _simulate(model, runner, label, animate)

        # 4. Compare them with the equations. Where they differ, look for the causes.
        comparison = compare(model, records, twin_records, runner)

        # 5. If another world could take a cause away, search for one.
        remedy = find_remedy(comparison, runner) if comparison.curable_causes else None

        # 6. Decide what there is to say, and say it.
        _announce_slow_report(model)
        result = RunResult(comparison, findings_of(comparison, remedy), notes, animate)
    say_notes(result, quiet)
    return result


class RunResult(Result):
    """What `run` returns. Each of its tables is a DataFrame.

    Attributes:
        runs: The animals, as in runs.csv.
        outcomes: A row for each run, as in outcomes.csv.
        ode: The equations, as in ode.csv.
        run_ode: With weather or a `when`, each run's own equations. Otherwise it is None.
        weather: Each run's weather, or None if there is none.
        habitats: On a map, the animals by habitat. Otherwise it is None.
        ode_habitats: On a map, the equations by habitat. Otherwise it is None.
    """

    runs = table_named("runs")
    outcomes = table_named("outcomes")
    ode = table_named("ode")
    run_ode = table_named("run_ode")
    weather = table_named("weather")
    habitats = table_named("habitats")
    ode_habitats = table_named("ode_habitats")

    def __init__(
        self, comparison: Comparison, findings: RunFindings, notes: list[str], animate: bool
    ) -> None:
        from scenarios.commands.run.report import outline_of  # it loads matplotlib

        model = comparison.model
        outline = outline_of(comparison, findings, notes)
        summary = summary_of(comparison, findings)
        super().__init__("run", model.scenario, model.unrounded.system, summary, outline)
        self._comparison = comparison
        self._findings = findings
        self._animate = animate

    @cached_property
    def traits(self) -> "pd.DataFrame":
        """The traits that own rules record, as in traits.csv. Without any, it has no rows."""
        return frame_of(traits_table(self._comparison.records, self._comparison.model.setup))

    def _tables(self) -> dict[str, Columns | None]:
        return tables_of(self._comparison)

    def _draw(self, ax: "Axes") -> None:
        from scenarios.commands.run.figures import overview

        overview(ax, self._comparison, log_scale=choose_figures(self._comparison).log_overview)

    def _extra_files(self) -> dict[str, bytes]:
        files = saved_rules(self._comparison.model.setup.rules)
        if self._animate:
            from scenarios.commands.run.animation import gif_of

            files["animation.gif"] = gif_of(self._comparison.model, self._comparison.records[0])
        return files


def _check_observed(model: Model, label: str) -> None:
    """Refuse observed counts of which none falls within the run."""
    observed = model.scenario.observed
    if not observed or len(rows_within(observed, model.setup)):
        return
    times = model.setup.times
    first = min(observed.time)
    cause = (
        f"the run goes from {times[0]:g} to {times[-1]:g}, but the observed counts go from"
        f" {first:g} to {max(observed.time):g}. Put both on one clock, as with --set"
        f" origin={first:g}, or --set observed=none."
    )
    raise Refusal(label, [Fault("origin", cause)])


def _simulate(
    model: Model, runner: Runner, label: str, animate: bool
) -> tuple[list[Record], list[Record]]:
    """Return the records of the user's runs, and those of the twin's."""
    snapshots = pictured_times(model.setup.times, FRAMES + 1 if animate else PICTURES)
    batches = [replace(batch_of(model), snapshots=snapshots), twin_of(model)]
    records, twin_records = runner.collect(label, batches, _seconds_after_runs(model, animate))
    return records, twin_records


def _seconds_after_runs(model: Model, animate: bool) -> float:
    """Estimate the seconds of all the work that follows the runs, apart from a remedy's."""
    cycles = model.trajectory.cycles
    pair_solutions = 1 + SOLUTIONS_PER_SEARCH * len(model.system.rates.links)
    return (
        timing.seconds_solving(model.system, cycles)
        + (model.runs + FEWEST_RUNS) * timing.seconds_of_own_equations(model.system, cycles)
        + pair_solutions * timing.seconds_per_pair_solution(model.setup, cycles)
        + timing.seconds_reporting(model.setup, model.runs)
        + (FRAMES * SECONDS_PER_FRAME if animate else 0)
    )


def _announce_slow_report(model: Model) -> None:
    seconds = timing.seconds_reporting(model.setup, model.runs)
    if seconds > timing.NOTICED:
        say(f"The tables and figures will take about {time_in_words(seconds)}.", model.quiet)
