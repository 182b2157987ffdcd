"""The figures of a sweep: lines against the first key, and heat maps over the first two.

A figure has a panel for each quantity. It can show only two keys, so each combination of the values
of any further keys, which is called a slice, gets figures of its own. A list of points has no such
lines, and gets a figure for each key instead.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scenarios.commands.sweep.findings import SweepFindings
from scenarios.commands.sweep.rows import FAILED, trait_columns
from scenarios.commands.sweep.text import MOST_SERIES, shown_table
from scenarios.commands.sweep.variants import describe
from scenarios.comparison.encounters import TOLERANCE
from scenarios.estimates import share_of
from scenarios.reports.drawing import legend_below, legend_entries
from scenarios.reports.measurements import curves, heat_map, scatter
from scenarios.reports.outline import Chart

MOST_SLICES = 6


@dataclass(frozen=True)
class _Panel:
    """One quantity to draw.

    Attributes:
        label: What its axis says.
        column: Its column of the table. Those of its interval are named after that.
        theory: What theory gives, for all the combinations or for each. It is NaN if nothing.
        kind: What sort of number it is, which decides the range of its axis or its colours.
    """

    label: str
    column: str
    theory: "pd.Series | float" = math.nan
    kind: Literal["ratio", "share", "other"] = "other"


@dataclass(frozen=True)
class _Slice:
    """What one figure shows.

    Attributes:
        keys: The one or two keys along its axes.
        values: The values of any further keys.
        panels: The panels, by their labels.
        rows: A row for each panel and combination, in the form that `curves` and `heat_map` take.
        is_scattered: Whether other keys differ among its rows, so that no line may join them.
    """

    keys: list[str]
    values: dict[str, object]
    panels: dict[str, _Panel]
    rows: pd.DataFrame
    is_scattered: bool = False

    def measured(self, label: str) -> "pd.Series":
        """Return what the animals did, in the panel with this label."""
        return self.rows.loc[self.rows["quantity"] == label, "value"]


def charts_of(findings: SweepFindings) -> list[Chart]:
    """Return the charts of a sweep's report."""
    slices = _slices(findings)
    if slices[0].is_scattered:
        return _charts_of_points(slices)
    map_caption = (
        "The colour is what the animals did. Theory, where there is any, is in brackets or is the"
        " dashed contours."
    )
    lines_caption = (
        "Points are the animals, with 95% intervals, and dashes are theory. Means are over time and"
        " runs, in model units."
    )
    ending = ""
    if len(slices) > MOST_SLICES:
        ending += f" The first {MOST_SLICES} of {len(slices)} such figures are shown."
    if findings.links:
        lines_caption += f" The shaded strip is within {TOLERANCE:.0%} of 1."
        ending += (
            " Theory for the encounter ratio is the pair equations where they apply, and else 1."
        )

    charts = []
    for number, part in enumerate(slices[:MOST_SLICES], start=1):
        suffix = f"-{number}" if part.values else ""
        where = f", at {describe(part.values)}" if part.values else ""
        height = math.ceil(len(part.panels) / 2)
        if len(part.keys) == 2:
            charts.append(
                Chart(
                    name=f"map{suffix}",
                    title=f"The map{where}",
                    caption=map_caption + ending,
                    draw=partial(_draw_heat_maps, part=part),
                    size=(8, 0.1 + 2.8 * height),
                )
            )
        if len(part.keys) == 1 or len(findings.design.vary[part.keys[1]]) <= MOST_SERIES:
            charts.append(
                Chart(
                    name=f"lines{suffix}",
                    title=f"Animals beside theory{where}",
                    caption=lines_caption + ending,
                    draw=partial(_draw_lines, part=part),
                    size=(7.5, 0.3 + 2.4 * height),
                )
            )
    return charts


def _charts_of_points(slices: list[_Slice]) -> list[Chart]:
    caption = (
        "Each point is the animals, with a 95% interval, and its dash is theory. The other keys"
        " differ from point to point too, which scatters both."
    )
    if len(slices) > MOST_SLICES:
        caption += f" The first {MOST_SLICES} of {len(slices)} keys are shown."
    return [
        Chart(
            name=f"points-{number}",
            title=f"Animals beside theory, against {part.keys[0]}",
            caption=caption,
            draw=partial(_draw_lines, part=part),
            size=(7.5, 0.3 + 2.4 * math.ceil(len(part.panels) / 2)),
        )
        for number, part in enumerate(slices[:MOST_SLICES], start=1)
    ]


def draw_first_panel(ax: Axes, findings: SweepFindings) -> None:
    """Draw what the user measured, or else the encounter ratio, for the first slice."""
    part = _slices(findings)[0]
    label = next(iter(part.panels))
    if len(part.keys) == 2:
        _draw_heat_map(ax, part, label)
    else:
        _draw_curves(ax, part, label)
        ax.legend(**legend_entries([ax]))


# What is drawn


def _slices(findings: SweepFindings) -> list[_Slice]:
    varied = list(findings.design.vary)
    table = shown_table(findings)
    panels: dict[str, _Panel] = {}
    for panel in _panels(findings):
        label = panel.label
        while label in panels:
            label += " "  # two species may have one name
        panels[label] = panel
    rows = pd.concat(
        table[varied].assign(
            quantity=label,
            value=table[panel.column],
            theory=panel.theory,
            **_interval(table, panel.column),
        )
        for label, panel in panels.items()
    )
    if findings.design.points and len(varied) > 1:
        return [_Slice([key], {}, panels, rows, is_scattered=True) for key in varied]
    keys = varied[:2]
    further = varied[2:]
    if not further:
        return [_Slice(keys, {}, panels, rows)]
    return [
        _Slice(keys, dict(zip(further, values, strict=True)), panels, group)
        for values, group in rows.groupby(further, sort=False)
    ]


def _interval(table: pd.DataFrame, column: str) -> dict[str, Iterable[float]]:
    """Return the low and the high ends of a column's intervals."""
    if column == "stopped":  # the only one for which sweep.csv has none
        shares = list(map(share_of, table["stopped"], table["runs"]))
        return {"low": [share.low for share in shares], "high": [share.high for share in shares]}
    return {"low": table[f"{column}_low"], "high": table[f"{column}_high"]}


def _panels(findings: SweepFindings) -> Iterator[_Panel]:
    """Yield the panels of a figure, in order."""
    table = findings.table
    model = findings.design.base_model
    names = findings.design.base.names
    for column in findings.user_columns[:MOST_SERIES]:
        yield _Panel(column, column)
    for link, swept in enumerate(findings.links[:MOST_SERIES]):
        label = "encounter ratio" + model.labels.which_link(link, ", ")
        predicted = table[f"{swept.column}_predicted"].fillna(1.0)
        yield _Panel(label, swept.column, predicted.where(table["agreement"] != FAILED), "ratio")
    yield _Panel("share inside the band", "inside_band", 0.95, "share")
    for name, stem in zip(names, model.labels.stems, strict=True):
        yield _Panel(f"mean {name}", f"{stem}_mean", table[f"{stem}_mean_equations"])
    for catch in findings.catches:
        column = f"{model.labels.stems[catch.species]}_catch"
        yield _Panel(f"catch of {names[catch.species]}", column, table[f"{column}_equations"])
    for column in [name for name in table if re.fullmatch(r"\w+\.\d+_acted", name)][:MOST_SERIES]:
        label = f"times that {column.removesuffix('_acted')} acted"
        yield _Panel(label, column, table[f"{column}_equations"])
    traits = list(trait_columns(model.setup, model.labels).items())
    for (species, trait), column in traits[:MOST_SERIES]:
        yield _Panel(f"{trait} of {names[species]} at the end", column)
    yield from _density_panels(findings)
    yield from _extinction_panels(findings)
    yield _Panel("share of runs stopped", "stopped", kind="share")


def _density_panels(findings: SweepFindings) -> Iterator[_Panel]:
    """Yield each species' density in the first habitat of a map. sweep.csv has the others."""
    base = findings.design.base
    if not base.habitat:
        return
    key, habitat = next(iter(base.habitat.items()))
    where = habitat.name or f"habitat {key}"
    for name, stem in zip(base.names, findings.design.base_model.labels.stems, strict=True):
        column = f"{stem}_density_in_{key}"
        if column in findings.table:
            theory = findings.table[f"{column}_equations"]
            yield _Panel(f"density of {name} in {where}", column, theory)


def _extinction_panels(findings: SweepFindings) -> Iterator[_Panel]:
    """Yield the share of runs that lost each species, and where that differs, ended with none."""
    labels = findings.design.base_model.labels
    extinctions = {extinction.species: extinction for extinction in findings.extinctions}
    for species, key in enumerate(labels.keys):
        name = findings.design.base.names[species]
        extinction = extinctions.get(species)
        if labels.short_form and key == "prey" and extinction is None:
            continue  # in the released layout, the prey has this panel only if it is ever lost
        lost = f"share of runs with {name} lost"
        if extinction and extinction.absent_at_end:
            absent = f"share of runs with no {name} at the end"
            yield _Panel(f"{lost} at some time", f"{key}_extinct", kind="share")
            yield _Panel(absent, f"{key}_absent_at_end", kind="share")
        else:
            yield _Panel(lost, f"{key}_extinct", kind="share")


# Drawing


def _axes_by_label(figure: Figure, part: _Slice) -> dict[str, Axes]:
    """Add axes for each panel to the figure, in two columns."""
    height = math.ceil(len(part.panels) / 2)
    numbered = enumerate(part.panels, start=1)
    return {label: figure.add_subplot(height, 2, number) for number, label in numbered}


def _draw_lines(figure: Figure, part: _Slice) -> None:
    for label, ax in _axes_by_label(figure, part).items():
        _draw_curves(ax, part, label)
    # A quantity that is missing at one end must not shift its panel.
    left = min(ax.get_xlim()[0] for ax in figure.axes)
    right = max(ax.get_xlim()[1] for ax in figure.axes)
    for ax in figure.axes:
        ax.set_xlim(left, right)
    legend_below(figure, 4)


def _draw_curves(ax: Axes, part: _Slice, label: str) -> None:
    if part.is_scattered:
        scatter(ax, part.rows, label, part.keys[0])
    else:
        curves(ax, part.rows, label, *part.keys)
    kind = part.panels[label].kind
    if kind == "ratio":
        ax.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="black", alpha=0.07, linewidth=0)
    elif kind == "share":
        ax.set_ylim(-0.04, 1.04)
    elif not (part.measured(label) < 0).any():  # as a trait may be
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])


def _draw_heat_maps(figure: Figure, part: _Slice) -> None:
    for label, ax in _axes_by_label(figure, part).items():
        _draw_heat_map(ax, part, label)


def _draw_heat_map(ax: Axes, part: _Slice, label: str) -> None:
    """Draw one panel, with colours that span enough for mere noise not to look like a pattern."""
    kind = part.panels[label].kind
    values = part.measured(label).dropna()
    least = min([0.9 if kind == "ratio" else 0, *values])
    most = None if kind == "other" else max([1, *values])
    heat_map(ax, part.rows, label, part.keys[0], part.keys[1], (least, most))
