"""Fit a model to a table of counts, and gather the result."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from ode_reference.fitting.filtering import NONE_TO_COUNT
from ode_reference.fitting.forecast import Band, one_step_band
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import Unsolvable
from scenarios.commands.fit import chance, chance_text, models, notes, text
from scenarios.commands.fit.chance import ChanceFindings
from scenarios.commands.fit.data import (
    CountsSource,
    TimeLimit,
    amounts_of,
    load_counts,
    rows_after,
    times_of,
    usable_window,
)
from scenarios.commands.fit.findings import FitFindings, fit_counts, summary_of
from scenarios.commands.fit.handover import (
    Chance,
    Handover,
    fitted_scenario,
    hand_over,
    with_weather,
)
from scenarios.commands.fit.models import MODELS, SIMPLEST, Problem
from scenarios.counts import Counts
from scenarios.errors import InputError, suggest
from scenarios.progress import say
from scenarios.reports.notation import equations_table
from scenarios.reports.outline import Chart, Listing, Outline
from scenarios.reports.result import Result
from scenarios.scenario.labels import labels_of
from scenarios.scenario.loading import Source, label_of, load
from scenarios.scenario.schema import LARGEST, Scenario
from scenarios.scenario.translation import translate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("chance", "curve")


def fit(
    counts: CountsSource,
    *,
    model: str = "lotka-volterra",
    scenario: Source | None = None,
    free: str | Iterable[str] | None = None,
    method: str | None = None,
    scale: float | None = None,
    start: TimeLimit = None,
    until: TimeLimit = None,
    quiet: bool = False,
) -> "FitResult":
    """Find the rates that best explain observed counts, allowing for chance.

    Args:
        counts: A file, a DataFrame, what `read_counts` returned, or "lynx-hare".
        model: "lotka-volterra", "logistic" (the prey have a capacity) or "holling2" (and each
            kill takes time). All three are fitted and compared; this one is reported.
        scenario: A scenario to fit in their place. The table's columns are named for its species.
        free: The dotted keys of that scenario to fit, such as `["parameters.r", "start.N"]`. Its
            own values are the first guesses, and all its other values are held.
        method: "curve" fits only a curve, which takes every miss for an error of counting.
            "chance" goes on to a likelihood that allows for births and deaths and for weather. So
            does the default, wherever the counts are enough.
        scale: How many animals one unit of the data is. By default it is the scenario's, or 1 if
            all the counts are whole.
        start: Fit only the rows from this time on, as `--from` does. It is a number on the
            table's clock or, if the table has dates, a date such as "2020-09-30".
        until: Fit only the rows up to this time, and at it. The later ones test the forecast.
        quiet: Show no progress and no notes.
    """
    # 1. Check the arguments, and read any scenario.
    keys = [free] if isinstance(free, str) else list(free or ())
    _check_choices(model, method, scenario, keys)
    scale = _checked_scale(scale)
    label = "" if scenario is None else label_of(scenario)
    stated = None if scenario is None else load(scenario)
    check = partial(models.check_suit_classic, model=model)
    if stated:
        models.check_can_be_fitted(stated, label)
        keys = models.free_keys(stated, keys, label)
        scale = scale or stated.world.scale
        check = partial(models.check_suit_own, free=keys)

    # 2. Read the counts, and keep the rows that are to be fitted.
    whole, source = load_counts(counts, stated)
    _say_notes(whole.choices, quiet)  # at once, because they may explain a refusal
    data = whole
    remarks = []
    if start is not None or until is not None:
        data = usable_window(whole, start, until, check)
        remarks.append(notes.window_note(data, whole))
    later = rows_after(data, whole)
    if stated:
        problem = models.own_problem(data, stated, keys, label, later)
        remarks += notes.scenario_notes(problem, stated, keys)
    else:
        problem = models.classic_problem(data, model)
    _say_notes(remarks, quiet)

    # 3. Fit the curves, and from those fit with chance.
    fits = _fit(problem, method, scale, later, quiet)

    # 4. Hand the values over as a scenario that runs.
    with_chance = fits.chance is not None
    handover = _hand_over(fits, source, scale)
    description = notes.description(fits.curves, handover, with_chance)
    cautions = [
        *fits.notes,
        *notes.zero_notes(data, with_chance),
        *notes.warning_notes(fits.curves, with_chance),
        *notes.handover_notes(handover),
    ]
    _say_notes(cautions, quiet)
    fitted = load(handover.scenario, {"description": description})
    return FitResult(fits, fitted, source, [*cautions, *whole.choices, *remarks])


@dataclass(frozen=True)
class _Fits:
    """What both methods found, and notes on any limit to the second."""

    curves: FitFindings
    chance: ChanceFindings | None = None
    notes: tuple[str, ...] = ()


def _fit(
    problem: Problem, method: str | None, scale: float | None, later: Counts | None, quiet: bool
) -> _Fits:
    """Fit by the method that was asked for. By default, do without chance if it cannot be had."""
    try:
        curves = fit_counts(problem, quiet)
    except Unsolvable as error:
        raise InputError(_about_no_solution(error, problem), key="counts") from None
    if method == "curve":
        return _Fits(curves)

    are_whole = not (amounts_of(problem.counts) % 1 > 0).any()
    try:
        found = chance.fit_with_chance(curves, scale or (1.0 if are_whole else None), later, quiet)
        cause = "There are too few counts to fit the weather and the errors of counting as well."
    except Unsolvable as error:
        found = None
        cause = f"The equations cannot be followed from one count to the next: {error}."
    if found is None and method == "chance":
        raise InputError(f"{cause} Use --method curve.", key="method")
    if found is None:
        return _Fits(curves, notes=(f"{cause} So this is a fit of curves, with no chance in it.",))
    rows = len(problem.series.clock)
    if (kept := len(found.series.clock)) < rows:
        note = f"The fit with chance used {kept:,} of the {rows:,} rows, picked at random."
        return _Fits(curves, found, (note,))
    return _Fits(curves, found)


def _about_no_solution(error: Unsolvable, problem: Problem) -> str:
    if error.cause == NONE_TO_COUNT:
        advice = "Give that species a start above 0, or a release before its first count."
    elif problem.is_classic:
        advice = "Fit a shorter part of the series, with --from and --until."
    else:
        advice = (
            "Give the scenario first guesses for which `predprey ode` solves it. If it does,"
            " then its fastest changes are beyond a fit, as when a quota empties a stock."
        )
    return f"The equations cannot be fitted: {error}. {advice}"


def _hand_over(fits: _Fits, source: str, scale: float | None) -> Handover:
    """Return the scenario with the fitted values, which are those with chance if there are any."""
    problem = fits.curves.problem
    estimates = (fits.chance or fits.curves).estimates
    values = {key: estimate.value for key, estimate in estimates.items()}
    scenario = fitted_scenario(problem.scenario, text.title(problem), values)
    if fits.chance is None:
        return hand_over(scenario, problem.counts, source, scale)
    scenario = with_weather(scenario, fits.chance.weather.value, problem.series.step)
    allowed_for: Chance = "births and deaths" if fits.chance.scale else "weather"
    return hand_over(scenario, problem.counts, source, scale, allowed_for)


class FitResult(Result):
    """The result of `fit`, whose `scenario` has the fitted values in it.

    Attributes:
        data: The counts as they were read and the fitted curves, as in data.csv.
        predictions: What was predicted of each row from those before it, as in predictions.csv.
        forecast: The counts to come, as in forecast.csv. Both are None without chance.
    """

    def __init__(self, fits: _Fits, scenario: Scenario, source: str, notes: list[str]) -> None:
        curves = fits.curves
        problem = curves.problem
        system = translate(scenario)
        outline = _outline(fits, scenario, system, source, notes)
        super().__init__("fit", scenario, system, _summary(fits), outline)
        if labels_of(scenario).short_form:
            # The released summary has this key. scenario.toml leaves it open, to follow world.move.
            self.summary["scenario"]["world"].setdefault("predator_move", scenario.world.move)
        amounts = curves.fit.amounts_at(times_of(problem.counts)).T
        fitted = {f"fitted_{key}": each for key, each in zip(problem.keys, amounts, strict=True)}
        self.data = problem.counts.table.assign(**fitted)
        self.predictions = self.forecast = None
        if fits.chance:
            self.predictions = _table_of(one_step_band(fits.chance.fit), problem.keys)
            self.forecast = fits.chance.forecast and _table_of(fits.chance.forecast, problem.keys)
        self._curves = curves
        self._system = system

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"data": self.data, "predictions": self.predictions, "forecast": self.forecast}

    def _draw(self, ax: "Axes") -> None:
        from scenarios.commands.fit.figures import draw_overview

        draw_overview(ax, self._curves, self.scenario, self._system)


def _table_of(band: Band, keys: list[str]) -> pd.DataFrame:
    columns = {"time": band.times}
    for species, key in enumerate(keys):
        columns[key] = band.amounts[:, species]
        columns[f"{key}_low"] = band.low[:, species]
        columns[f"{key}_high"] = band.high[:, species]
    return pd.DataFrame(columns)


def _summary(fits: _Fits) -> dict[str, Any]:
    """Return the curves' findings, in which chance decides the preferred model if it was fitted."""
    problem = fits.curves.problem
    summary = summary_of(fits.curves)
    summary |= {"free": problem.free, "curve_preferred": summary["preferred"], "chance": None}
    if fits.chance:
        summary["chance"] = chance.summary_of(fits.chance, problem.keys)
        if problem.is_classic:
            summary["preferred"] = fits.chance.preferred
    return summary


def _outline(
    fits: _Fits, scenario: Scenario, system: System, source: str, notes: list[str]
) -> Outline:
    """Return the report of a fit, with its parts in the order in which they are shown."""
    from scenarios.commands.fit import figures

    curves = fits.curves
    curves_chart = figures.curves_chart(curves, scenario, system)
    residuals_chart = figures.residuals_chart(curves, scenario, system)
    sections: list[Chart | Listing]
    if found := fits.chance:
        subtitle = chance_text.subtitle(found)
        answers = chance_text.answers(found, curves, scenario)
        sections = [
            figures.predictions_chart(found, scenario, system),
            chance_text.estimates_table(found, curves, scenario),
            figures.misses_chart(found, scenario, system),
            chance_text.models_table(found, curves),
            curves_chart,
            residuals_chart,
        ]
    else:
        subtitle = text.subtitle(curves)
        answers = text.answers(curves, scenario)
        values = text.estimates_table(curves, scenario)
        sections = [curves_chart, values, residuals_chart, text.models_table(curves)]
    return Outline(
        title=scenario.title,
        subtitle=subtitle,
        description=text.credit(source),
        answers=list(answers),
        sections=[*sections, equations_table(scenario, system)],
        notes=notes,
    )


def _check_choices(
    model: str, method: str | None, scenario: Source | None, free: list[str]
) -> None:
    if model not in MODELS:
        raise InputError(
            f"--model {model} is not known. {suggest(str(model), MODELS)} For any other, give"
            " --scenario and --free.",
            key="model",
        )
    if method not in (None, *METHODS):
        raise InputError(
            f"--method {method} is not known. {suggest(str(method), METHODS)}", key="method"
        )
    if scenario is not None and model != SIMPLEST:
        raise InputError("--model and --scenario each name the model. Give one.", key="model")
    if scenario is None and free:
        raise InputError("--free names keys of a scenario, so give --scenario too.", key="free")


def _checked_scale(scale: object) -> float | None:
    if scale is None:
        return None
    if isinstance(scale, Real) and 1 / LARGEST <= float(scale) <= LARGEST:
        return float(scale)
    raise InputError(
        f"--scale is {scale!r}, but must be a number above 0 and at most {LARGEST:g}: how many "
        "animals one unit of the data is, such as 1000 for counts in thousands.",
        key="scale",
    )


def _say_notes(notes: Iterable[str], quiet: bool) -> None:
    for note in notes:
        say(f"Note: {note}", quiet)
