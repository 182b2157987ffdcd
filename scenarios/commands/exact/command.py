"""The steps of `exact`, from a scenario to its result."""

import math
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from ode_reference.chance.size import MOST_STATES, Size, SizeForecast
from scenarios.commands.exact import figures
from scenarios.commands.exact.study import ExactStudy, headings_of, study_of, summary_of, tables_of
from scenarios.commands.exact.text import answers_of
from scenarios.errors import InputError
from scenarios.execution import timing
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import Runner
from scenarios.formatting import animals, listed, roughly, time_in_words
from scenarios.progress import say
from scenarios.reports.outline import FIGURE_WIDTH, Chart, Outline
from scenarios.reports.result import Result, say_notes, table_named
from scenarios.reports.tables import Columns
from scenarios.resolution.defaults import amounts_put_in
from scenarios.resolution.model import Model
from scenarios.scenario.loading import Overrides, Source, label_of, load
from scenarios.scenario.schema import Scenario
from scenarios.solver_errors import solving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_OWN_RULES = (
    "exact chance is computed from the scenario's rates, and cannot follow own rules. Use"
    " `predprey run` with --rules and many --runs."
)
_MANY_RUNS = '`predprey run` with --engine compiled --runs 1000 --set "world.size=[1,1]"'
_QUICK = Size(states=20_000, entries=5e8)  # as foreseen, for a scale that is advised
_MOST_SECONDS = 120.0  # as foreseen. The truth can be thirty times that, where the animals swing.


def exact(
    scenario: Source, *, overrides: Overrides = None, force: bool = False, quiet: bool = False
) -> "ExactResult":
    """Compute what chance does to a scenario's animals in one cell, with nothing simulated.

    Args:
        scenario: A built-in name, a file, a result folder, a dictionary, or what `load` returned.
        overrides: Keys to change, as in `{"world.scale": 20}`.
        force: Go ahead with work that is foreseen to take more than two minutes.
        quiet: Show no progress and no notes.
    """
    label = label_of(scenario)
    stated = load(scenario, overrides)
    _check_is_one_chain(stated, label)
    Runner(force=force, quiet=quiet).check_interventions(label, stated, runs=0)
    model = prepare(stated.with_keys({"world.size": (1, 1)}), label, "compiled", quiet=quiet)
    _check_headings(model, label)
    with solving(label, quiet):
        _check_size(model, label, force)
        result = ExactResult(study_of(model), stated)
    say_notes(result, quiet)
    return result


class ExactResult(Result):
    """What `exact` returns. Its `plot` is the first species' distribution through time.

    Attributes:
        exact: The means, deviations and chances through time, as in exact.csv.
        distribution: The chance of each count at the end, as in distribution.csv.
        quasi_stationary: The same for the quasi-stationary law, or None if none was found.
    """

    exact = table_named("exact")
    distribution = table_named("distribution")
    quasi_stationary = table_named("quasi_stationary")

    def __init__(self, study: ExactStudy, stated: Scenario) -> None:
        self._study = study
        model = study.model
        keys = {"world.scale": model.world.scale, "run.samples": model.setup.samples}
        outline = _outline_of(study, stated)
        super().__init__("exact", stated.with_keys(keys), model.system, summary_of(study), outline)

    def _tables(self) -> dict[str, Columns | None]:
        return tables_of(self._study)

    def _draw(self, ax: "Axes") -> None:
        figures.draw_species(ax, self._study, 0)
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


def _outline_of(study: ExactStudy, stated: Scenario) -> Outline:
    model = study.model
    counts = map(model.world.animals, model.system.start)
    start = listed([f"{n:,} for {name}" for name, n in zip(stated.names, counts, strict=True)])
    preface = []
    if "world.scale" in model.chosen and model.world.scale != 1:
        preface.append(
            f"The scenario left world.scale open, so one model unit is"
            f" {animals(model.world.scale)}, as it is in `run`. All that follows depends on that."
        )
    if model.trajectory is not model.unrounded:
        preface.append("The starts and any releases were rounded to whole animals.")
    if math.prod(stated.world.size or ()) > 1:
        preface.append(
            "The scenario has a grid, but this is the answer for one well-mixed cell. Where runs on"
            " the grid differ from it, that is the work of space."
        )
    size = FIGURE_WIDTH, 1.4 + 2 * len(stated.names)
    charts = [
        Chart(
            "populations",
            "The counts through time",
            "The darker a count is, the more likely it is. The row at 0 is the chance of none.",
            partial(figures.through_time, study=study),
            size,
        ),
        Chart(
            "absence",
            "The chance of a loss",
            "Where chance is unaccounted for, the truth lies in the shading above a line.",
            partial(figures.absence, study=study),
        ),
        Chart(
            "distribution",
            "The counts at the end",
            "The chance of each count above 0 at the end, whatever became of other species.",
            partial(figures.at_the_end, study=study),
            size,
        ),
    ]
    return Outline(
        title=stated.title or "Exact chance",
        subtitle=(
            "The chances in one well-mixed cell, computed with nothing simulated. Numbers are of"
            f" whole animals, and the start is {start}."
        ),
        description=stated.description,
        answers=answers_of(study),
        sections=charts,
        preface=preface,
    )


# Refusals


def _check_is_one_chain(scenario: Scenario, label: str) -> None:
    if scenario.run.own_rules:
        raise InputError(
            f"{label}: run.own_rules: {NO_OWN_RULES} For the standard animals, add --set"
            " run.own_rules=none.",
            key="run.own_rules",
        )
    for path, table in scenario.interventions():
        if table.has_trigger:
            raise InputError(
                f"{label}: {path}.when: exact chance cannot follow decisions that each run makes"
                f" for itself. For an estimate from many well-mixed runs, use {_MANY_RUNS}.",
                key=f"{path}.when",
            )
    if scenario.weather and any(scenario.weather.by_species.values()):
        raise InputError(
            f"{label}: weather: exact chance cannot follow weather, which differs from run to run."
            f" For an estimate from many well-mixed runs, use {_MANY_RUNS}. For the exact answer"
            " with no weather, add --set weather=none.",
            key="weather",
        )
    if scenario.has_map:
        raise InputError(
            f"{label}: exact chance is for one well-mixed cell, and this scenario has a map, whose"
            " cells differ. To see what chance does there, use `predprey run` with --engine"
            " compiled and many --runs.",
            key="world.map" if scenario.world.map else "habitat",
        )


def _check_headings(model: Model, label: str) -> None:
    [(heading, times)] = Counter(headings_of(model)).most_common(1)
    if times > 1:
        key = model.scenario.species_paths[model.labels.keys.index(heading)]
        raise InputError(
            f"{label}: {key}: {heading} is a column of exact.csv. Give the species another name.",
            key=key,
        )


def _check_size(model: Model, label: str, force: bool) -> None:
    """Refuse too many states, refuse long work unless it is forced, and announce the rest."""
    forecast = SizeForecast(model.trajectory)
    size = forecast.size_at(model.world.scale)
    fits = size.states <= MOST_STATES
    if fits and (force or size.seconds <= _MOST_SECONDS):
        if size.seconds > timing.NOTICED:
            say(f"This will take {time_in_words(size.seconds)} or more.", model.quiet)
        return
    cause = f"and at most {MOST_STATES:,} can be"
    if fits:
        cause = f"which would take {time_in_words(size.seconds)} or more (to go ahead, add --force)"
    advice = f"For an estimate from many well-mixed runs, use {_MANY_RUNS}."
    advice += " Near any stable equilibrium, the report of `predprey ode` has the linear noise."
    if scale := _smaller_scale(forecast, model):
        advice += f" For the exact answer among fewer animals, add --set world.scale={scale:g}."
    raise InputError(
        f"{label}: at a scale of {model.world.scale:g}, about {roughly(size.states, 1)} states"
        f" would have to be followed, {cause}. {advice}",
        key="world.scale",
    )


def _smaller_scale(forecast: SizeForecast, model: Model) -> float | None:
    """Return a round scale that is quick, if one leaves an animal in every start and release."""
    system = model.unrounded.system
    rarest = min(amounts_put_in(system), default=1 / model.world.scale)
    scale = model.world.scale
    while (scale := float(f"{scale / 2:.1g}")) * rarest >= 1:
        size = forecast.size_at(scale)
        if size.states <= _QUICK.states and size.entries <= _QUICK.entries:
            return scale
    return None
