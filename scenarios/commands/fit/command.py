"""Fit a model to a table of counts, and gather the result."""

from numbers import Real
from typing import TYPE_CHECKING

import pandas as pd

from ode_reference.fitting.models import MODELS
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import Unsolvable
from scenarios.commands.fit import text
from scenarios.commands.fit.data import (
    CountsSource,
    TimeLimit,
    load_counts,
    times_of,
    usable_window,
)
from scenarios.commands.fit.findings import FitFindings, fit_counts, summary_of
from scenarios.commands.fit.handover import fitted_scenario, hand_over
from scenarios.counts import Counts
from scenarios.errors import InputError, suggest
from scenarios.progress import say
from scenarios.reports.notation import equations_table
from scenarios.reports.outline import Outline
from scenarios.reports.result import Result
from scenarios.scenario.loading import load
from scenarios.scenario.schema import LARGEST, Scenario
from scenarios.scenario.translation import translate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    counts: CountsSource,
    *,
    model: str = "lotka-volterra",
    scale: float | None = None,
    start: TimeLimit = None,
    until: TimeLimit = None,
    quiet: bool = False,
) -> "FitResult":
    """Find the rates and starts that bring the equations closest to observed counts.

    Args:
        counts: A file, a DataFrame, what `read_counts` returned, or "lynx-hare".
        model: "lotka-volterra", "logistic" (the prey have a capacity) or "holling2" (and each
            kill takes time). All three are fitted and compared; this one is reported.
        scale: How many animals one unit of the data is. It changes the scenario, not the fit.
            By default it is chosen for the data.
        start: Fit only the rows from this time on, as `--from` does. It is a number on the
            table's clock or, if the table has dates, a date such as "2020-09-30".
        until: Fit only the rows up to this time, and at it.
        quiet: Show no progress and no notes.
    """
    if model not in MODELS:
        raise InputError(
            f"--model {model} is not known. {suggest(str(model), MODELS)}", key="model"
        )
    scale = _checked_scale(scale)

    data, source = load_counts(counts)
    _say_notes(list(data.choices), quiet)  # at once, because they may explain a refusal
    omissions = []
    if start is not None or until is not None:
        window = usable_window(data, model, start, until)
        omissions.append(text.window_note(window, data))
        data = window
    omissions += text.zero_notes(data)
    _say_notes(omissions, quiet)

    try:
        findings = fit_counts(data, model, quiet)
    except Unsolvable as error:
        raise InputError(
            f"The fitted equations cannot be solved: {error}. Fit a shorter part of the series, "
            "with --from and --until.",
            key="counts",
        ) from None

    values = {key: estimate.value for key, estimate in findings.estimates.items()}
    fitted = fitted_scenario(text.title(model, data), values, data)
    handover = hand_over(fitted, data, source, scale)
    scenario = load(handover.scenario, {"description": text.description(findings, handover)})
    cautions = [*text.warning_notes(findings), *text.handover_notes(handover)]
    _say_notes(cautions, quiet)
    return FitResult(findings, data, scenario, [*cautions, *data.choices, *omissions])


class FitResult(Result):
    """The result of `fit`, whose `scenario` has the fitted values and the counts in it.

    Attributes:
        data: The counts as they were read and the fitted values, as in data.csv.
    """

    def __init__(
        self, findings: FitFindings, counts: Counts, scenario: Scenario, notes: list[str]
    ) -> None:
        system = translate(scenario)
        outline = _outline(findings, scenario, system, notes)
        super().__init__("fit", scenario, system, summary_of(findings), outline)
        # The released summary has this key. scenario.toml leaves it open, to follow world.move.
        self.summary["scenario"]["world"].setdefault("predator_move", scenario.world.move)
        prey, predators = findings.fit.amounts_at(times_of(counts)).T
        self.data = counts.table.assign(fitted_prey=prey, fitted_predators=predators)
        self._findings = findings
        self._system = system

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"data": self.data}

    def _draw(self, ax: "Axes") -> None:
        from scenarios.commands.fit.figures import draw_overview

        draw_overview(ax, self._findings, self.scenario, self._system)


def _outline(
    findings: FitFindings, scenario: Scenario, system: System, notes: list[str]
) -> Outline:
    """Return the report of a fit, with its parts in the order in which they are shown."""
    from scenarios.commands.fit import figures

    return Outline(
        title=scenario.title,
        subtitle=text.subtitle(findings, system),
        description=text.credit(scenario),
        answers=text.answers(findings, scenario),
        sections=[
            figures.curves_chart(findings, scenario, system),
            text.estimates_table(findings, scenario),
            figures.residuals_chart(findings, scenario, system),
            text.models_table(findings),
            equations_table(scenario, system),
        ],
        notes=notes,
    )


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


def _say_notes(notes: list[str], quiet: bool) -> None:
    for note in notes:
        say(f"Note: {note}", quiet)
