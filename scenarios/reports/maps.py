"""Figures of the grid: a map's habitats, densities cell by cell, and densities by habitat."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ode_reference.model.landscape import ORDINARY, ROCK, Landscape
from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from scenarios.reports.drawing import (
    DENSITY_MAPS,
    PAIRS,
    PALETTE,
    envelope,
    hues_of,
    legend_below,
    mark_interventions,
    stacked_axes,
    text,
    time_axis,
    wrapped,
)
from scenarios.reports.outline import FIGURE_WIDTH, Chart
from scenarios.reports.text import about_map, clock_reading, time_label
from scenarios.scenario.schema import Scenario

Pictures = Mapping[float, NDArray[Any]]  # for each time, an array by species, x and y

ROCKS = "#333333"  # the colour of rock
GROUND = "#B8B09A"  # the colour of ordinary ground

_GROUND_LINE = "#7A7360"  # darker, so that a thin line shows
LAYER = "#3F7F3A"  # the colour of a property layer, which most often is food that grows
_LAYER_MAP = LinearSegmentedColormap.from_list("layer", ["white", LAYER])
_HABITAT_COLOURS = (*PALETTE[2:], PAIRS["color"], *PALETTE[:2])  # the species' colours come last

# More letters or borders than these would only darken a picture.
_MOST_LETTERED = 40  # cells along a side
_MOST_BORDERS = 4000  # edges of cells


def colours_of(landscape: Landscape) -> list[Any]:
    """Return a matplotlib colour for each habitat of a map."""
    extra = [*map(colormaps["tab20b"], range(20)), *map(colormaps["Set3"], range(12))]
    colours = iter([*_HABITAT_COLOURS, *extra])
    return [GROUND if habitat.key == ORDINARY else next(colours) for habitat in landscape.habitats]


def map_chart(landscape: Landscape) -> Chart:
    """Return the chart that shows where each habitat lies."""
    columns, rows = landscape.size
    map_height = min(max(7 * rows / columns, 1.2), 4)
    legend_height = 0.3 * (2 + len(landscape.habitats) // 3)
    size = (FIGURE_WIDTH, map_height + legend_height)
    draw = partial(_draw_map, landscape=landscape)
    return Chart("map", "The map", about_map(landscape), draw, size)


def _draw_map(figure: Figure, landscape: Landscape) -> None:
    ax = figure.subplots()
    colours = colours_of(landscape)
    # The grid holds each cell's habitat by its number, and -1 for rock.
    _draw_cells(ax, landscape.grid, ListedColormap([ROCKS, *colours]), -1.5, len(colours) - 0.5)
    if max(landscape.size) <= _MOST_LETTERED:
        _letter_cells(ax, landscape)
    handles = [
        Patch(color=colour, label=text(f"{habitat.key}  {habitat.name}", 30))
        for colour, habitat in zip(colours, landscape.habitats, strict=True)
    ]
    if (landscape.grid < 0).any():
        handles.append(Patch(color=ROCKS, label=f"{ROCK}  rock"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _letter_cells(ax: Axes, landscape: Landscape) -> None:
    """Write each habitat's key in its cells, so that the map can be read without colour."""
    font_size = min(220 / max(landscape.size), 10)
    for y, row in enumerate(reversed(landscape.rows)):
        for x, key in enumerate(row):
            if key not in (ORDINARY, ROCK):
                ax.text(x, y, text(key), ha="center", va="center", fontsize=font_size)


def _draw_cells(
    ax: Axes, values: NDArray[Any], colours: Colormap | str, low: float, high: float
) -> AxesImage:
    """Draw `values` by x and y as coloured cells, on a scale from `low` to `high`."""
    width, height = values.shape
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color="0.7")
    return ax.imshow(
        values.T,
        colours,
        vmin=low,
        vmax=high,
        origin="lower",
        aspect="equal" if 0.2 < width / height < 5 else "auto",
        interpolation="nearest" if max(width, height) < 200 else None,
    )


def draw_density(
    ax: Axes, picture: NDArray[Any], hue: int, most: float, landscape: Landscape | None
) -> AxesImage:
    """Draw one species cell by cell, and return the image, for a colour bar.

    Args:
        ax: Where to draw.
        picture: The counts or densities, by x and y.
        hue: The species' place in `DENSITY_MAPS`.
        most: The value that gets the darkest colour.
        landscape: The map, if there is one. Its rocks and borders are drawn on top.
    """
    image = _draw_cells(ax, picture, DENSITY_MAPS[hue], 0, most)
    if landscape is not None:
        rocks = np.ma.masked_array(landscape.grid, landscape.grid >= 0)
        _draw_cells(ax, rocks, ListedColormap([ROCKS]), -1, 0)
        borders = _borders(landscape)
        if len(borders) <= _MOST_BORDERS:
            width = 0.9 if len(borders) < 300 else 0.3
            lines = LineCollection(borders, colors="black", linewidths=width)
            ax.add_collection(lines, autolim=False)
    return image


def _borders(landscape: Landscape) -> list[list[tuple[float, float]]]:
    """Return the two ends of every edge that lies between cells of different habitats."""
    right_differs = np.argwhere(np.diff(landscape.grid, axis=0)).tolist()
    above_differs = np.argwhere(np.diff(landscape.grid, axis=1)).tolist()
    vertical = [[(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for x, y in right_differs]
    horizontal = [[(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for x, y in above_differs]
    return vertical + horizontal


def draw_pictures(
    figure: Figure,
    scenario: Scenario,
    landscape: Landscape | None,
    sources: Mapping[str, Pictures],
    unit: str,
) -> None:
    """Draw the grid, with a column for each time and a row for each species and source.

    Args:
        figure: Where to draw.
        scenario: It gives the names of the species.
        landscape: The map, if there is one.
        sources: The pictures, by a label such as "animals". The times that all have are drawn.
        unit: The label of the colour bars.
    """
    times = sorted(set.intersection(*map(set, sources.values())))
    shown = [pictures[time] for pictures in sources.values() for time in times]
    has_counts = any(np.issubdtype(picture.dtype, np.integer) for picture in shown)
    panels = figure.subplots(len(scenario.names) * len(sources), len(times), squeeze=False)
    for species, rows in enumerate(np.split(panels, len(scenario.names))):
        most = max(np.nanmax(picture[species]) for picture in shown)
        hue = hues_of(scenario)[species]
        for row, (source, pictures) in zip(rows, sources.items(), strict=True):
            for ax, time in zip(row, times, strict=True):
                image = draw_density(ax, pictures[time][species], hue, most or 1, landscape)
            row[0].set_ylabel(f"{wrapped(scenario.names[species], 16)}\n{source}".strip())
        ticks = MaxNLocator(4, integer=most >= 1 and has_counts)
        figure.colorbar(image, ax=rows, label=unit, shrink=0.85, ticks=ticks)
    for ax, time in zip(panels[0], times, strict=True):
        ax.set_title(f"time {clock_reading(time, scenario)}")


def size_of_pictures(size: tuple[int, int], rows: int) -> tuple[float, float]:
    """Return the inches that `draw_pictures` needs for `rows` rows of a grid of this size."""
    row_height = min(max(0.2 + 1.5 * size[1] / size[0], 1.25), 1.7)
    return FIGURE_WIDTH, 0.5 + rows * row_height


def draw_layer(axes: Sequence[Axes], pictures: Sequence[Array]) -> AxesImage:
    """Draw a property layer at several times on one scale, and return an image for a colour bar.

    A cell that is NaN, as a rock is, stays blank.
    """
    known = np.concatenate([picture[~np.isnan(picture)] for picture in pictures])
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    for ax, picture in zip(axes, pictures, strict=True):
        image = _draw_cells(ax, picture, _LAYER_MAP, low, high if high > low else low + 1)
    return image


def draw_by_habitat(
    figure: Figure,
    scenario: Scenario,
    system: System,
    landscape: Landscape,
    times: Array,
    lines: Sequence[tuple[Array, str]],
) -> None:
    """Draw densities through time, with a panel for each species and a colour for each habitat.

    Args:
        figure: Where to draw.
        scenario: It gives the names of the species and the unit of time.
        system: It gives the interventions to mark.
        landscape: The map.
        times: The times of the densities.
        lines: Pairs of densities, by time, habitat and species, and a matplotlib line style. The
            solid lines are the ones that the legend names.
    """
    axes = stacked_axes(figure, len(scenario.names))
    colours = [_GROUND_LINE if colour == GROUND else colour for colour in colours_of(landscape)]
    for species, ax in enumerate(axes):
        for index, habitat in enumerate(landscape.habitats):
            for densities, line_style in lines:
                style: dict[str, Any] = {"color": colours[index], "linewidth": 1.1}
                if line_style == "-":
                    style |= {"label": text(habitat.name, 24), "linewidth": 1.8}
                ax.plot(*envelope(times, densities[:, index, species]), line_style, **style)
        mark_interventions(ax, system)
        ax.set(ylim=(0, None), ylabel=f"{text(scenario.names[species], 28)}\n(density)")
    time_axis(axes[-1], system, time_label(scenario))
    legend_below(figure, 4)
