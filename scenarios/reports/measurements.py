"""Draw a table of measurements beside their theory, as curves or as a heat map.

Sweeps and experiments both draw from such a table. It has a row for each measurement: `quantity`,
then whatever was varied, then `value`, `low`, `high` and `theory`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import LogLocator, NullFormatter

from ode_reference.model.programs import Array
from scenarios.estimates import Estimate
from scenarios.formatting import number
from scenarios.reports.drawing import THEORY, TOO_LARGE, error_bars, series_colour, text, wrapped

if TYPE_CHECKING:
    import pandas as pd

_MOST_LABELLED = 8  # cells along a side of a heat map, for each to have its value written in it
_MOST_TICKS = 8  # along a side of a heat map


def curves(
    ax: Axes,
    table: "pd.DataFrame",
    quantity: str,
    x: str,
    by: str | None = None,
    *,
    log: bool = True,
) -> None:
    """Draw the measurements of one quantity with error bars, and their theory as dashes.

    Args:
        ax: Where to draw.
        table: The measurements.
        quantity: Which of them to draw.
        x: The column to draw them against. Its values may be numbers or names.
        by: A column whose values each get a series of their own.
        log: Whether values of `x` that grow by factors get a logarithmic axis.
    """
    rows = table[table["quantity"] == quantity].dropna(subset=x)
    levels = list(dict.fromkeys(rows[x]))
    numeric = all(isinstance(level, int | float) and np.isfinite(level) for level in levels)
    groups = list(rows.groupby(by, sort=False)) if by else [("animals", rows)]
    for series, (name, group) in enumerate(groups):
        if numeric:
            group = group.sort_values(x)
            at = group[x].astype(float)
        else:  # the series stand side by side, so that none hides another
            shift = 0.12 * (series - (len(groups) - 1) / 2)
            at = np.add([levels.index(level) for level in group[x]], shift)
        estimates = [Estimate(*row) for row in group[["value", "low", "high"]].to_numpy(float)]
        theory = group["theory"].where(group["theory"].abs() < TOO_LARGE)
        label = text(name if isinstance(name, str) else f"{by} = {label_for(name)}")
        joined = numeric and theory.isna().all()
        error_bars(ax, at, estimates, series, label=label, linestyle="-" if joined else "none")
        if theory.notna().any():
            style = THEORY | {"color": series_colour(series)} if len(groups) > 1 else THEORY
            marks = "--" if numeric and len(group) > 1 else "_"
            ax.plot(at, theory, marks, markersize=16, **style)
            ax.plot([], [], marks, markersize=16, label="theory", **THEORY)  # for the legend
    if not numeric:
        ax.set_xticks(range(len(levels)), [wrapped(label_for(level), 12) for level in levels])
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif log and _grow_by_factors(sorted(levels)):
        log_axis(ax, "x")
    ax.set(xlabel=text(x), ylabel=wrapped(quantity, 26))


def scatter(ax: Axes, table: "pd.DataFrame", quantity: str, x: str) -> None:
    """Draw what `curves` does, but with no line from one measurement to the next."""
    curves(ax, table, quantity, x)
    for line in ax.lines:
        if line.get_linestyle() == "--":
            line.set(marker="_", markersize=9)
        line.set_linestyle("none")


def _grow_by_factors(levels: list[float]) -> bool:
    """Return whether sorted values are positive, and spread more like 1, 3, 10 than 1, 2, 3."""
    if len(levels) < 3 or levels[0] <= 0:
        return False
    steps = np.diff(levels)
    return bool(levels[-1] >= 8 * levels[0] and steps[-1] > 3.5 * steps[0])


def heat_map(
    ax: Axes,
    table: "pd.DataFrame",
    quantity: str,
    x: str,
    y: str,
    limits: Sequence[float | None] = (None, None),
) -> None:
    """Draw the measurements of one quantity as coloured cells.

    Their theory is written in brackets, or on a large map it is drawn as contours.

    Args:
        ax: Where to draw.
        table: The measurements.
        quantity: Which of them to draw.
        x: The column that varies across the map.
        y: The column that varies up the map.
        limits: The values at the two ends of the colour scale. None follows the measurements.
    """
    rows = table[table["quantity"] == quantity].dropna(subset=[x, y])
    x_levels = list(dict.fromkeys(rows[x]))
    y_levels = list(dict.fromkeys(rows[y]))
    measured = np.full((len(y_levels), len(x_levels)), np.nan)
    theory = measured.copy()
    for at_x, at_y, value, expected in rows[[x, y, "value", "theory"]].itertuples(index=False):
        cell = (y_levels.index(at_y), x_levels.index(at_x))
        measured[cell] = value
        theory[cell] = expected if expected < TOO_LARGE else np.nan
    image = ax.imshow(
        measured, "cividis", vmin=limits[0], vmax=limits[1], origin="lower", aspect="auto"
    )
    ax.figure.colorbar(image, ax=ax, pad=0.02)

    theory_varies = len(np.unique(theory[np.isfinite(theory)])) > 1
    if max(measured.shape) <= _MOST_LABELLED:
        _label_cells(ax, image, measured, theory if theory_varies else None)
    elif theory_varies and min(measured.shape) > 1:
        contours = ax.contour(theory, 5, colors="white", linewidths=1, linestyles="--")
        ax.clabel(contours, fontsize=7)
    for axis, levels in ((ax.xaxis, x_levels), (ax.yaxis, y_levels)):
        ticks = range(0, len(levels), 1 + (len(levels) - 1) // _MOST_TICKS)
        axis.set_ticks(ticks, [text(label_for(levels[tick]), 12) for tick in ticks], fontsize=8)
    ax.set(title=wrapped(quantity, 36), xlabel=text(x), ylabel=text(y))


def _label_cells(ax: Axes, image: AxesImage, measured: Array, theory: Array | None) -> None:
    """Write each cell's value in it, with its theory below, in a colour that shows there."""
    shades = np.ma.filled(image.norm(measured), np.nan)  # from 0 for the darkest to 1
    for (row, column), value in np.ndenumerate(measured):
        label = number(value, 2)
        if theory is not None:
            label += f"\n({number(theory.item(row, column), 2)})"
        colour = "white" if shades[row, column] < 0.55 else "black"
        ax.text(column, row, label, ha="center", va="center", fontsize=7, color=colour)


def log_axis(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers, and enough even in one decade."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < 150 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def label_for(level: Any) -> str:
    """Write one value of whatever was varied, briefly enough for a tick or a legend."""
    if isinstance(level, float) and abs(level) < 1e4:
        return f"{level:.4g}"
    return str(level).removesuffix(".0")
