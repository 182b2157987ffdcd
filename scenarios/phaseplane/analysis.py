"""Analyse a scenario's equations, with no animals."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import pandas as pd

from ode_reference.course import Course
from ode_reference.parameters import Amounts, Pair
from scenarios.computing.crew import Crew
from scenarios.computing.troubles import is_two_species, solving
from scenarios.errors import InputError
from scenarios.files.loading import Overrides, Source, label_of, load
from scenarios.files.overrides import as_data
from scenarios.files.schema import Scenario
from scenarios.files.tables import LARGEST
from scenarios.files.translation import system_of
from scenarios.phaseplane.figures import draw_portrait
from scenarios.phaseplane.report import outline_of
from scenarios.phaseplane.steps import Steps, checked, steps_of
from scenarios.phaseplane.study import Study, study_of
from scenarios.phaseplane.varying import checked as checked_range
from scenarios.phaseplane.varying import diagram_of
from scenarios.phaseplane.webs import report as webs
from scenarios.phaseplane.webs.figures import draw_portrait as draw_web_portrait
from scenarios.phaseplane.webs.study import WebStudy, web_study_of
from scenarios.phaseplane.webs.varying import ranges_of
from scenarios.reports.drawing import legend_entries
from scenarios.reports.result import Result
from scenarios.reports.series import amounts_table
from scenarios.reports.wording import listed
from scenarios.worlds.resolving import course_of, resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STARTS = 50


class OdeResult(Result):
    """`ode` holds the solution from the scenario's own start, as in ode.csv.

    `steps` holds the one in fixed steps, as in steps.csv, or None if none was asked for.
    """

    def __init__(self, study: Study | WebStudy, steps: Steps | None) -> None:
        outline = outline_of(study) if isinstance(study, Study) else webs.outline_of(study)
        self._study, self.steps = study, None
        self.ode = amounts_table(study.system, study.solution.times, study.solution.amounts)
        if steps:
            self.steps = amounts_table(study.system, steps.times, steps.amounts)
            answers, sections = (
                [steps.answer(), *outline.answers],
                [steps.chart(), *outline.sections],
            )
            outline = replace(outline, answers=answers, sections=sections)
        findings = study.summary() | {"steps": steps and steps.summary()}
        super().__init__("ode", study.scenario, findings, outline)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"ode": self.ode} if self.steps is None else {"ode": self.ode, "steps": self.steps}

    def _draw(self, ax: "Axes") -> None:
        if isinstance(self._study, Study):
            draw_portrait(ax, self._study)
        else:
            draw_web_portrait(ax, self._study)
        if (entries := legend_entries([ax]))["labels"]:
            ax.legend(**entries, loc="upper left", bbox_to_anchor=(1.02, 1))


def ode(
    scenario: Source,
    *,
    overrides: Overrides = None,
    starts: Sequence[Sequence[float]] = (),
    vary: tuple[str, float, float] | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    step: float | None = None,
    method: str | None = None,
    force: bool = False,
    quiet: bool = False,
) -> OdeResult:
    """Solve a scenario's equations, and find their equilibria and cycle.

    Args:
        scenario: A built-in name, a file, a result folder, a dictionary, or what `load` returned.
        overrides: Keys to change, as in `{"prey.birth": 3}`.
        starts: More starts beside the scenario's own, each an amount for every species.
        vary: A key and a range for a bifurcation diagram, as in `("prey.capacity", 1, 5)`.
        xlim: The least and the most prey to show, as in `(0, 5)`. By default, all that matters.
        ylim: The same for the predators.
        step: Also solve them in fixed steps of this length.
        method: For those steps: "euler" (the default), "heun" or "rk4".
        force: Go ahead with more than about an hour of work.
        quiet: Show no progress and no notes.
    """
    stated, label = load(scenario, overrides), label_of(scenario)
    others, fixed = _checked(starts, stated), checked(step, method, stated)
    limits = _limits("xlim", xlim, "prey"), _limits("ylim", ylim, "predators")
    varied = "" if vary is None else checked_range(vary)[0]
    if any(limits) and len(stated.names) > 2:
        raise InputError("--xlim and --ylim are for one species or two, which have one portrait.")
    Crew(force=force, quiet=quiet).check_interventions(label, stated, runs=0)
    with solving(label):
        course = course_of(system_of(stated), quiet)
        if is_two_species(stated) and not varied.endswith(".immigration"):
            diagram = None if vary is None else diagram_of(stated, vary)
            filled = resolve(stated, "mesa", course).scenario
            study: Study | WebStudy = study_of(
                filled, course.system, others, diagram, limits, quiet
            )
        else:
            filled = resolve(stated, "mesa", course).scenario
            ranges = None if vary is None else ranges_of(stated, course, vary, quiet)
            study = web_study_of(filled, course, others, ranges, limits, quiet)
        result = OdeResult(study, fixed and steps_of(filled, course, *fixed))
    result._say_notes(quiet)
    return result


def _limits(name: str, given: object, species: str) -> Pair | None:
    match given.tolist() if hasattr(given, "tolist") else given:
        case None:
            return None
        case (Real() as first, Real() as last):
            low, high = float(first), float(last)
        case _:
            raise InputError(
                f"--{name} {given!r}: give two numbers, the least and the most {species} to show, "
                f"as in --{name} 0:5 or {name}=(0, 5)."
            )
    flag = f"--{name} {low:.15g}:{high:.15g}"
    if not (0 <= low <= LARGEST and 0 <= high <= LARGEST):
        raise InputError(
            f"{flag}: these are amounts of {species}, so each must be a number from 0 to "
            f"{LARGEST:g}."
        )
    if abs(high - low) <= max(1e-9 * high, 1e-100):
        raise InputError(f"{flag}: there is no room to draw between these. Move them apart.")
    if high < low:
        raise InputError(f"{flag}: the smaller comes first, as in --{name} {high:.15g}:{low:.15g}.")
    return low, high


def _checked(starts: Sequence[object], scenario: Scenario) -> list[Amounts]:
    if len(starts) > MOST_STARTS:
        raise InputError(
            f"--start: {len(starts)} orbits would hide one another. Give at most {MOST_STARTS}."
        )
    return [_amounts(start, scenario) for start in starts]


def _amounts(start: object, scenario: Scenario) -> Amounts:
    names, given = list(scenario.populations), as_data(start)
    given = given if isinstance(given, list) or len(names) > 1 else [given]
    if not (
        isinstance(given, list)
        and len(given) == len(names)
        and all(isinstance(n, Real) for n in given)
    ):
        example = [f"{each.start:g}" for each in scenario.populations.values()]
        typed = ",".join(map(str, given)) if isinstance(given, list) else given
        many = {1: "one number", 2: "two numbers"}.get(len(names), f"{len(names)} numbers")
        raise InputError(
            f"--start {typed}: a start is {many}, for {listed(names)}, as in "
            f"--start {','.join(example)} or starts=[[{', '.join(example)}]]."
        )
    if not all(0 <= amount <= LARGEST for amount in given):
        raise InputError(
            f"--start {','.join(f'{amount:g}' for amount in given)}: these are amounts of "
            f"{listed(names)}, so each must be a number from 0 to {LARGEST:g}."
        )
    return tuple(map(float, given))
