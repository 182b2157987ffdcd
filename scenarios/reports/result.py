"""What every command returns: a summary, tables and a report, to look at, save and read back."""

import dataclasses
import json
import math
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ode_reference.model.timeline import System
from scenarios.errors import InputError, suggest
from scenarios.progress import say
from scenarios.reports.capacity_warnings import capacity_warnings
from scenarios.reports.folder import check_free, is_taken, publish, unused
from scenarios.reports.notation import equations_table, events_table, summary_of_equations
from scenarios.reports.outline import (
    FIGURE_SIZE,
    Chart,
    EquationListing,
    Outline,
    Rendering,
    as_html,
    as_text,
)
from scenarios.reports.read_events import reading_answers
from scenarios.reports.tables import Columns, frame_of, read_tables, write_csv
from scenarios.scenario.loading import as_toml, load
from scenarios.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LIBRARIES = ("predprey", "mesa", "numba", "numpy", "scipy")  # whose versions a summary records
_MOST_MISSING_LETTERS = 12  # in a note


class Result:
    """The result of a command. It prints as text, and shows as a report in a notebook.

    Each command has a subclass, which supplies `_tables` and `_draw`, and may add `_extra_files`.

    Attributes:
        scenario: The scenario, with every default filled in.
        summary: The content of summary.json.
    """

    def __init__(
        self,
        command: str,
        scenario: Scenario,
        system: System,
        findings: Mapping[str, Any],
        outline: Outline,
        *,
        remark: str = "",
        varied: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        """Add what all results have to a command's own summary and outline.

        Args:
            command: The name of the command, such as "run".
            scenario: The scenario, with every default filled in.
            system: The system whose equations and events the result states.
            findings: The command's own keys of the summary.
            outline: The command's own report.
            remark: A sentence to add to the caption of the equations.
            varied: The values that a sweep gave to each dotted key.
        """
        preface = [*outline.preface, *capacity_warnings(scenario, varied or {})]
        outline = _with_equations_and_events(outline, scenario, system, remark)
        self._outline = dataclasses.replace(outline, preface=preface)
        self.scenario = scenario
        summary = {
            "format": scenario.format,
            "command": command,
            "versions": _versions(),
            "notes": [*preface, *outline.notes],
            **findings,
            **summary_of_equations(scenario, system),
            "scenario": scenario.as_dict(),
        }
        self.summary: dict[str, Any] = strict(summary)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the main picture, on the given axes or on new ones, and return the axes."""
        from scenarios.reports.drawing import lend_fonts, styled

        figure = _new_figure(FIGURE_SIZE) if ax is None else ax.figure
        with styled():
            ax = ax or figure.add_subplot()
            self._draw(ax)
        lend_fonts(figure)
        return ax

    def figure(self, name: str) -> "Figure":
        """Return one of the report's figures, to alter or to save. Its caption gives its name."""
        from scenarios.reports.drawing import lend_fonts, styled

        charts = {chart.name: chart for chart in self._outline.charts}
        if name not in charts:
            raise InputError(
                f"There is no figure called {name!r}. {suggest(name, charts)}", key="name"
            )
        figure = _new_figure(charts[name].size)
        with styled():
            charts[name].draw(figure)
        lend_fonts(figure)
        return figure

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, which must be new or empty, and return where it is.

        That is elsewhere only if `folder` is taken during the saving, or the system refuses it.
        """
        target = Path(folder).expanduser()
        check_free(target)
        return save_result(self, target, unused(target))

    def __repr__(self) -> str:
        return as_text(self._outline)

    def _repr_html_(self) -> str:
        return self._html(whole=False)

    # What a subclass supplies

    def _tables(self) -> Mapping[str, Columns | None]:
        """Return the tables by the stems of their files. None is one that this result lacks."""
        raise NotImplementedError

    def _draw(self, ax: "Axes") -> None:
        """Draw the picture that `plot` shows."""
        raise NotImplementedError

    def _extra_files(self) -> dict[str, bytes]:
        """Return the content of any further files of the folder, by their names."""
        return {}

    def _rendered(self, chart: Chart) -> Rendering:
        """Draw one chart. A subclass whose charts are a user's code can catch their errors here."""
        from scenarios.reports.drawing import rendered

        return rendered(chart)

    # Saving and showing

    def _write(self, folder: Path) -> None:
        """Write all of the result's files into an existing folder."""
        for stem, table in self._tables().items():
            if table is not None:
                with (folder / f"{stem}.csv").open("w", encoding="utf-8", newline="") as file:
                    write_csv(table, file)
        files = {
            "scenario.toml": as_toml(self.scenario).encode(),
            "summary.json": (json.dumps(self.summary, indent=2, allow_nan=False) + "\n").encode(),
            "report.html": self._html(whole=True).encode(),
            **self._extra_files(),
        }
        for stem, rendering in self._renderings.items():
            for extension, content in rendering.files.items():
                files[f"{stem}.{extension}"] = content
        for name, content in files.items():
            (folder / name).write_bytes(content)

    def _html(self, whole: bool) -> str:
        pictures = {name: rendering.files["png"] for name, rendering in self._renderings.items()}
        notes = [*self._outline.notes, *self._notes_on_fonts()]
        outline = dataclasses.replace(self._outline, notes=notes)
        return as_html(outline, pictures, self.summary["versions"], whole=whole)

    def _notes_on_fonts(self) -> Iterator[str]:
        missing: set[str] = set()
        for rendering in self._renderings.values():
            missing |= rendering.missing_letters
        if missing:
            letters = " ".join(sorted(missing)[:_MOST_MISSING_LETTERS])
            yield (
                f"No font that matplotlib knows here has {letters}, so the figures show a box for"
                " each. The text and the tables are whole."
            )

    @cached_property
    def _renderings(self) -> dict[str, Rendering]:
        """Every chart by its name, drawn once for both the page and the files."""
        return {chart.name: self._rendered(chart) for chart in self._outline.charts}


# What the commands need of a result. These are functions, since its public methods are promised.


def report_of(result: Result) -> Outline:
    """Return the outline of a result's report."""
    return result._outline


def say_notes(result: Result, quiet: bool) -> None:
    """Print the notes of a result's report on standard error, unless it is to be `quiet`."""
    for note in result._outline.notes:
        say(f"Note: {note}", quiet)


def save_result(result: Result, folder: Path, spares: Iterator[Path]) -> Path:
    """Save to `folder`, or else to the first of `spares` that is free, and return where it went."""
    saved_in = publish(result._write, folder, spares)
    if saved_in != folder:
        cause = "was taken in the meantime" if is_taken(folder) else "could not be written"
        say(f"Note: {folder} {cause}, so the result is in {saved_in}", quiet=False)
    for note in result._notes_on_fonts():
        say(f"Note: {note}", quiet=False)
    return saved_in


def table_named(name: str) -> Any:
    """Return a property for a subclass of `Result`: one of its tables, as a DataFrame or None."""
    return cached_property(lambda result: frame_of(result._tables()[name]))


# Reading a result back


@dataclasses.dataclass(frozen=True)
class Saved:
    """A result folder, read back.

    Attributes:
        scenario: The content of scenario.toml.
        summary: The content of summary.json.
        tables: A DataFrame for each CSV file, by the stem of its name.
    """

    scenario: Scenario
    summary: dict[str, Any]
    tables: dict[str, "pd.DataFrame"]


def read_result(folder: str | os.PathLike[str]) -> Saved:
    """Open a result folder that this release or an earlier one saved."""
    path = Path(folder).expanduser()
    try:
        summary = json.loads((path / "summary.json").read_bytes())
    except (OSError, ValueError):
        raise InputError(
            f"{folder}: this is not a result folder: it has no readable summary.json.",
            key="folder",
        ) from None
    return Saved(load(path), summary, read_tables(path))


# Helpers


def strict(data: Any) -> Any:
    """Return data in the plain types of strict JSON. A number that is not finite becomes None."""
    if dataclasses.is_dataclass(data):
        data = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [strict(item) for item in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None
    return data


def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def _with_equations_and_events(
    outline: Outline, scenario: Scenario, system: System, remark: str
) -> Outline:
    """Give an outline the equations, unless it has placed them itself, and the events below."""
    sections = list(outline.sections)
    is_equations = [isinstance(section, EquationListing) for section in sections]
    if any(is_equations):
        place = is_equations.index(True)
    else:
        place = len(sections)
        sections.append(equations_table(scenario, system))
    caption = f"{sections[place].caption} {remark}".strip()
    sections[place] = dataclasses.replace(sections[place], caption=caption)
    if not scenario.is_discrete:
        sections.insert(place + 1, events_table(scenario, system))
    answers = [*outline.answers, *reading_answers(scenario)]
    return dataclasses.replace(outline, answers=answers, sections=sections)


def _new_figure(size: tuple[float, float]) -> "Figure":
    """Return a figure that pyplot manages, so that a notebook shows it.

    Never call this within `styled`. A notebook's first figure switches on the showing of figures,
    and leaving the style would switch that off again.
    """
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")
