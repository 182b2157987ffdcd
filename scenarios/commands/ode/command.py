"""`predprey ode`: check what was asked, study the equations, and return the result."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ode_reference.model.rates import Amounts, Pair
from scenarios.commands.ode import steps_figures
from scenarios.commands.ode.diagram import checked_variation
from scenarios.commands.ode.figures import draw_on_map
from scenarios.commands.ode.portrait import draw_portrait
from scenarios.commands.ode.report import outline_of
from scenarios.commands.ode.steps import Steps, checked_stepping, steps_of
from scenarios.commands.ode.study import OdeOptions, Study, study_of
from scenarios.commands.ode.summary import summary_of
from scenarios.errors import InputError
from scenarios.execution.runner import Runner
from scenarios.formatting import listed
from scenarios.reports.drawing import legend_entries
from scenarios.reports.result import Result, say_notes, table_named
from scenarios.reports.tables import Columns, amounts_table, ode_habitats_table
from scenarios.resolution.resolve import resolve
from scenarios.scenario.loading import Overrides, Source, label_of, load
from scenarios.scenario.overrides import as_data
from scenarios.scenario.schema import LARGEST, Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STARTS = 50
_HOW_MANY_NUMBERS = {1: "one number", 2: "two numbers"}


class OdeResult(Result):
    """What `ode` returns. Its `plot` is the phase portrait, or on a map the populations.

    In discrete time it is the cobweb of one species, or else the steps of the first two.

    Attributes:
        ode: The solution from the scenario's own start, as in ode.csv. In discrete time it is
            the same as `steps`.
        steps: The solution in fixed steps, as in steps.csv, or None if none was asked for.
        ode_habitats: The solution by habitat, or None if there is no map.
        spectrum: The linear noise's spectrum, or None if there is no stable equilibrium.
    """

    ode = table_named("ode")
    steps = table_named("steps")
    ode_habitats = table_named("ode_habitats")
    spectrum = table_named("spectrum")

    def __init__(self, study: Study | None, steps: Steps | None, stated: Scenario) -> None:
        self._study = study
        self._steps = steps
        scenario = study.scenario if study else stated
        self._system = study.model.unrounded.system if study else translate(stated)
        outline = outline_of(study, steps, stated)
        super().__init__("ode", scenario, self._system, summary_of(study, steps), outline)

    def _tables(self) -> dict[str, Columns | None]:
        system = self._system
        steps = None
        if self._steps:
            orbit = self._steps.orbits[0]
            steps = amounts_table(system, orbit.times, orbit.amounts)
        if self._study is None:
            return {"ode": steps, "steps": steps, "ode_habitats": None, "spectrum": None}
        solution = self._study.solution
        return {
            "ode": amounts_table(system, solution.times, solution.amounts),
            "steps": steps,
            "ode_habitats": ode_habitats_table(system, solution),
            "spectrum": _spectrum_table(self._study),
        }

    def _draw(self, ax: "Axes") -> None:
        study = self._study
        if study and study.on_map:
            draw_on_map(ax, study.on_map, self.scenario, list(range(len(self.scenario.names))))
        elif study:
            draw_portrait(ax, study)
        elif self._steps:
            steps_figures.draw_portrait(ax, self._steps)
        entries = legend_entries([ax])
        if entries["labels"]:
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
        step: Solve and analyse them in fixed steps of this length, beside the exact solution.
        method: For those steps: "euler" (the default), "heun" or "rk4".
        force: Go ahead with more than about an hour of work.
        quiet: Show no progress and no notes.
    """
    stated = load(scenario, overrides)
    label = label_of(scenario)
    options = OdeOptions(
        starts=_checked_starts(starts, stated),
        limits=(_checked_limits("xlim", xlim, "prey"), _checked_limits("ylim", ylim, "predators")),
        variation=None if vary is None else checked_variation(vary, stated),
    )
    stepping = checked_stepping(step, method, stated)
    if any(options.limits) and len(stated.names) > 2:
        raise InputError(
            "--xlim and --ylim are for one species or two, which have one portrait.",
            key="ylim" if xlim is None else "xlim",
        )
    Runner(force=force, quiet=quiet).check_interventions(label, stated, runs=0)
    with solving(label, quiet):
        study = None
        if not stated.is_discrete:
            continuous = replace(options, variation=None) if stepping else options
            study = study_of(resolve(stated, quiet=quiet), stated, continuous)
        steps = steps_of(stated, study, stepping, options, quiet) if stepping else None
        result = OdeResult(study, steps, stated)
    say_notes(result, quiet)
    return result


def _spectrum_table(study: Study) -> Columns | None:
    """Return spectrum.csv: each species' power, for each stable equilibrium in turn."""
    noises = [noise for _, noise in study.fluctuations]
    if not noises:
        return None
    power = np.concatenate([noise.spectrum(noise.frequencies) for noise in noises])
    headings = [f"{stem}_power" for stem in study.model.labels.stems]
    return {
        "equilibrium": np.arange(len(noises)).repeat([len(noise.frequencies) for noise in noises]),
        "frequency": np.concatenate([noise.frequencies for noise in noises]),
        **dict(zip(headings, power.T, strict=True)),
    }


def _checked_starts(starts: Sequence[object], scenario: Scenario) -> list[Amounts]:
    if len(starts) > MOST_STARTS:
        raise InputError(
            f"--start: {len(starts)} orbits would hide one another. Give at most {MOST_STARTS}.",
            key="starts",
        )
    return [_checked_start(start, scenario) for start in starts]


def _checked_start(start: object, scenario: Scenario) -> Amounts:
    """Return an amount for each species. For one species, a bare number will do."""
    keys = list(scenario.populations)
    given = as_data(start)
    if len(keys) == 1 and not isinstance(given, list):
        given = [given]
    all_numbers = isinstance(given, list) and all(isinstance(item, Real) for item in given)
    if not all_numbers or len(given) != len(keys):
        example = [f"{population.start:g}" for population in scenario.populations.values()]
        typed = ",".join(map(str, given)) if isinstance(given, list) else given
        how_many = _HOW_MANY_NUMBERS.get(len(keys), f"{len(keys)} numbers")
        raise InputError(
            f"--start {typed}: a start is {how_many}, for {listed(keys)}, as in "
            f"--start {','.join(example)} or starts=[[{', '.join(example)}]].",
            key="starts",
        )
    if not all(0 <= amount <= LARGEST for amount in given):
        raise InputError(
            f"--start {','.join(f'{amount:g}' for amount in given)}: these are amounts of "
            f"{listed(keys)}, so each must be a number from 0 to {LARGEST:g}.",
            key="starts",
        )
    return tuple(map(float, given))


def _checked_limits(name: str, given: object, species: str) -> Pair | None:
    """Return the limits of an axis. `name` is their argument's, and `species` what it shows."""
    match given.tolist() if hasattr(given, "tolist") else given:
        case None:
            return None
        case (Real() as first, Real() as last):
            low = float(first)
            high = float(last)
        case _:
            raise InputError(
                f"--{name} {given!r}: give two numbers, the least and the most {species} to show, "
                f"as in --{name} 0:5 or {name}=(0, 5).",
                key=name,
            )
    if not (0 <= low <= LARGEST and 0 <= high <= LARGEST):
        fault = f"these are amounts of {species}, so each must be a number from 0 to {LARGEST:g}."
    elif abs(high - low) <= max(1e-9 * high, 1e-100):
        fault = "there is no room to draw between these. Move them apart."
    elif high < low:
        fault = f"the smaller comes first, as in --{name} {high:.15g}:{low:.15g}."
    else:
        return low, high
    raise InputError(f"--{name} {low:.15g}:{high:.15g}: {fault}", key=name)
