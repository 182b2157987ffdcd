"""The `experiment` command: give a study its base and its lab, and write up what it found."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.scripts import explained
from ode_reference.analysis.planar_form import as_planar
from ode_reference.model.timeline import System
from scenarios.errors import InputError
from scenarios.execution.memory import check_grid
from scenarios.execution.preparation import with_run_options
from scenarios.execution.runner import Runner
from scenarios.experiments import report
from scenarios.experiments.catalogue import Experiment, load_experiment
from scenarios.experiments.lab import Lab, Log
from scenarios.progress import say
from scenarios.reports.outline import Answer, Chart, Outline, Rendering
from scenarios.reports.result import Result, say_notes
from scenarios.resolution.model import Model
from scenarios.resolution.resolve import base_scenario, resolve
from scenarios.scenario.loading import (
    Overrides,
    Source,
    as_short_form,
    as_short_key,
    label_of,
    load_as,
)
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURE_SIZE = (8, 5)  # in inches, unless `draw` sets another


def experiment(
    name: str | os.PathLike[str],
    *,
    scenario: Source | None = None,
    overrides: Overrides = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    quiet: bool = False,
) -> "ExperimentResult":
    """Run a ready-made study that answers one question.

    Args:
        name: A built-in experiment, or your own .py file.
        scenario: Replaces the experiment's base scenario. A result folder repeats that result.
        runs: How many runs of each variant. Some parts of an experiment take a multiple of it.
        engine: "compiled" by default. With "mesa" the design is smaller.

    The other arguments are those of `run`.
    """
    design = load_experiment(name)
    runner = Runner(workers, client, force, quiet)
    label = f"experiment {design.name}" if scenario is None else label_of(scenario)
    changes = with_run_options(overrides, runs=runs, seed=seed, engine=engine)
    stated = _load_base(design, scenario, changes, label)

    if design.for_two_species:
        _check_two_species(translate(stated), label, design.for_maps)
    runner.check_interventions(label, stated, stated.run.runs)
    check_grid(label, stated.world.size, stated.run.engine or "compiled")
    with solving(label, quiet):
        model = resolve(stated, "compiled")

    base = base_scenario(model)
    if design.for_two_species:
        base = as_short_form(base, label)
    log = Log()
    lab = Lab(label, base, model.engine == "mesa", runner, log)
    with _showing_the_line(design), solving(label, quiet):
        answer = list(design.study(lab) or ())

    notes = report.notes(log, _overruled(design, stated, overrides, log))
    result = ExperimentResult(design, model, log, answer, notes)
    say_notes(result, quiet)
    return result


def _load_base(
    design: Experiment, replacement: Source | None, changes: Mapping[str, Any], label: str
) -> Scenario:
    """Return the base with the user's changes. The experiment's own base is shrunk for Mesa."""
    if replacement is not None:
        return load_as(label, replacement, changes)
    scenario = load_as(label, design.base, changes)
    if scenario.run.engine == "mesa":
        return load_as(label, design.base, {**design.small, **changes})
    return scenario


def _check_two_species(system: System, label: str, takes_maps: bool) -> None:
    """Refuse a system that the planar theory does not cover, or whose map is not wanted."""
    # An experiment runs animals, which a formula would make other than those of the named keys.
    if as_planar(system.without_map) is None or any(rates.formulas for rates in system.all_rates):
        limit = (
            "for two species: a prey and its predator, with a linear or Holling response, no"
            " immigration or quota, and births and deaths per head that vary with neither amounts"
            " nor time"
        )
    elif not system.is_fixed:
        limit = "for a scenario with no weather, and no `when`"
    elif system.has_map and not takes_maps:
        limit = "for two species with no map"
    else:
        return
    raise InputError(
        f"{label}: this experiment is only {limit}. `run`, `sweep` and `ode` take any scenario.",
        key="scenario",
    )


def _overruled(design: Experiment, stated: Scenario, overrides: Overrides, log: Log) -> list[str]:
    """Return the keys that the user changed, and that the experiment then set in every run."""
    overruled = []
    for key in overrides or ():
        key_in_variants = as_short_key(key, stated) if design.for_two_species else key
        if log.always_sets(key_in_variants):
            overruled.append(key)
    return overruled


def _showing_the_line(design: Experiment) -> AbstractContextManager[None]:
    """Turn an exception in a user's file into an `InputError` that shows its line."""
    return explained(str(design.own_file)) if design.own_file else nullcontext()


class ExperimentResult(Result):
    """What `experiment` returns.

    Attributes:
        table: A row for each measurement, as in results.csv.
    """

    def __init__(
        self,
        design: Experiment,
        model: Model,
        log: Log,
        answer: Sequence[str],
        notes: Sequence[str],
    ) -> None:
        self._design = design
        self.table = log.results()
        base = base_scenario(model)
        chart = Chart(
            "experiment",
            "The measurements",
            design.caption,
            lambda figure: design.draw(figure, self.table),
            _FIGURE_SIZE,
        )
        outline = Outline(
            title=f"Experiment: {design.name}",
            subtitle=report.subtitle(log, base),
            description=design.description,
            answers=[Answer(design.question, "", [*answer, *report.conclusion(log)])],
            sections=[report.findings_listing(log), chart],
            notes=notes,
        )
        summary = {
            "experiment": design.name,
            "question": design.question,
            "answer": answer,
            "findings": [finding.summary() for finding in log.findings],
        }
        system = model.unrounded.system
        super().__init__("experiment", base, system, summary, outline, remark=report.ABOUT_THE_BASE)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"results": self.table}

    def _draw(self, ax: "Axes") -> None:
        if self.table.empty:
            raise InputError(
                "This experiment recorded nothing to plot. Use lab.record in study.", key="name"
            )
        report.draw_first_quantity(ax, self.table)

    def _rendered(self, chart: Chart) -> Rendering:
        """Draw the figure. A mistake in the user's `draw` must not cost them the runs."""
        if self._design.own_file is None:
            return super()._rendered(chart)
        try:
            with _showing_the_line(self._design):
                return super()._rendered(chart)
        except InputError as error:
            say(f"The figure could not be drawn, and is left blank. {error}", quiet=False)
            return super()._rendered(replace(chart, draw=report.draw_apology))
