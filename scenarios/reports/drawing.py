"""What all the figures share: their style, their rendering, their labels and their marks.

A label may be in any script, so `lend_fonts` finds fonts for the letters that matplotlib's own
lacks. A line may have millions of points, so `envelope` and `without_repeats` thin it to those that
can be seen.
"""

import io
import textwrap
import warnings
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import cycle, pairwise
from operator import attrgetter
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from PIL import Image

from ode_reference.model.interventions import KINDS, Harvest, Period
from ode_reference.model.programs import Array
from ode_reference.model.timeline import NO_COURSE, System
from scenarios.errors import spaced
from scenarios.estimates import Estimate
from scenarios.reports.outline import Chart, Rendering
from scenarios.scenario.schema import Scenario

# These colours stay apart under the common kinds of colour blindness. They are from Okabe and Ito
# (2008), "Color Universal Design (CUD): How to make figures and presentations that are friendly to
# colorblind people".
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

# Each species has a marker, in the order of the scenario, and a colour and a colour map, in the
# order of `hues_of`.
COLOURS = (*PALETTE, "#8C6D31", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DENSITY_MAPS = ("Blues", "Oranges", "Greens", "RdPu", "YlOrBr", "PuBu", "copper_r", "Greys")
_GREEN = 2  # its place in those

# The lines of the equations, of the pair equations, and of a map's equations without the map.
THEORY: dict[str, Any] = {"color": "black", "linewidth": 1.3}
PAIRS: dict[str, Any] = {"color": "#6A3D9A", "linewidth": 1.8, "linestyle": ":"}
NO_MAP: dict[str, Any] = {"color": "0.45", "linewidth": 1.3, "linestyle": "-."}

DPI = 150
MOST_MARKS = 150  # along one axis
MANY = 20_000  # points; a line with more is thinned
TOO_LARGE = 1e30  # a larger value is not drawn

# The markers of interventions. A kind that is not listed gets a spare one.
_MARKER_OF_KIND = {"spray": "v", "release": "P", "new rates": "D"}
_SPARE_MARKERS = ("s", "^", "X", "*", "o")
_MOST_LINES = 20  # under the markers of one kind

_ENVELOPE_COLUMNS = 1500
_ORBIT_CELLS = 400  # along each side of the plane

_STYLE: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.dpi": "figure",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.hashsalt": "predprey",
    "text.usetex": False,
    "text.parse_math": True,
}


# Rendering


@contextmanager
def styled() -> Iterator[None]:
    """Apply the project's style to whatever is drawn inside this context."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `lend_fonts` reports these
        yield


def rendered(chart: Chart) -> Rendering:
    """Draw a chart, and return it as PNG and as SVG."""
    with styled():
        layout = ConstrainedLayoutEngine()
        figure = Figure(chart.size, DPI, layout=layout)
        canvas = FigureCanvasAgg(figure)
        chart.draw(figure)
        missing_letters = lend_fonts(figure)

        # A figure that kept its layout engine would be drawn an extra time for each file.
        layout.execute(figure)
        figure.set_layout_engine(None)

        # `savefig` would add transparency, which makes a PNG much slower to pack.
        png = io.BytesIO()
        picture_of(canvas).save(png, "png", compress_level=3, dpi=(DPI, DPI))
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Rendering({"png": png.getvalue(), "svg": svg.getvalue()}, missing_letters)


def picture_of(canvas: FigureCanvasAgg) -> Image.Image:
    """Draw a canvas, and return a copy of its pixels, without transparency."""
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


# Labels and fonts


def text(words: str, longest: int = 40) -> str:
    """Return a user's words as a label that matplotlib shows as it is, cut to `longest` letters."""
    label = spaced(words)
    if len(label) > longest:
        label = label[: longest - 1] + "…"
    if label.startswith("_"):  # a legend would leave it out
        label = f"\u200b{label}"
    return label.replace("$", r"\$")  # a bare $ would begin mathematics


def wrapped(words: str, width: int) -> str:
    """Return a user's words as a label of at most three lines, each of `width` letters at most."""
    return "\n".join(text(line, width) for line in textwrap.wrap(words, width)[:3])


def lend_fonts(figure: FigureBase) -> set[str]:
    """Give each label the installed fonts that it needs, and return the letters that none has."""
    missing_letters = set()
    for label in figure.findobj(Text):
        if label.get_text().isascii():
            continue
        usual_font = font_manager.findfont(label.get_fontproperties())
        families = list(label.get_fontfamily())
        for letter in dict.fromkeys(label.get_text()):
            if letter.isascii() or not letter.isprintable() or _font_has(usual_font, letter):
                continue
            if family := _family_with(letter):
                families.append(family)
            else:
                missing_letters.add(letter)
        label.set_fontfamily(list(dict.fromkeys(families)))
    return missing_letters


@cache
def _family_with(letter: str) -> str | None:
    """Name an upright font that has this letter, by preference a plain one without serifs."""
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    by_preference = sorted(
        upright, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name)
    )
    for font in by_preference:
        is_boxes = "lastresort" in font.name.lower().replace(" ", "")  # it has a box for everything
        if not is_boxes and _font_has(font.fname, letter):
            return font.name
    return None


def _font_has(file: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):  # it was uninstalled, or holds only bitmaps
        return font_manager.get_font(file).get_char_index(ord(letter)) != 0
    return False


# Axes, legends and marks


def stacked_axes(figure: Figure, count: int) -> list[Axes]:
    """Add `count` panels to a figure, one above another, with one x axis for them all."""
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def time_axis(ax: Axes, system: System, label: str) -> None:
    """Make the x axis span a system's duration, with round ticks."""
    ax.set(xlim=(system.origin, system.end), xlabel=text(label))
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def legend_entries(axes: Sequence[Axes]) -> dict[str, Any]:
    """Return the `handles` and `labels` of a legend that lists each label of these axes once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return {"handles": list(entries.values()), "labels": list(entries)}


def legend_below(figure: Figure, columns: int = 5) -> None:
    """Add one legend for all the panels. It lies outside them, so that it hides no data."""
    entries = legend_entries(figure.axes)
    if not entries["labels"]:
        return
    for fitting in range(columns, 0, -1):  # long names leave room for fewer columns
        legend = figure.legend(**entries, loc="outside lower center", ncols=fitting)
        if fitting == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def hues_of(scenario: Scenario) -> list[int]:
    """Return each species' place in `COLOURS` and in `DENSITY_MAPS`.

    Readers take green for a plant. So among three species or more it goes to the first that is at
    the foot of a chain of three, or that keeps still and is only eaten. Failing that, it goes last.
    """
    keys = list(scenario.populations)
    hues = [hue for hue in range(len(COLOURS)) if hue != _GREEN]
    eaters = {predator for _, predator, _ in scenario.links}
    eaten = {prey for _, _, prey in scenario.links}
    plants = [
        keys.index(prey)
        for _, predator, prey in scenario.links
        if prey not in eaters and (predator in eaten or scenario.populations[prey].move == 0)
    ]
    hues.insert(min(plants) if plants and len(keys) > 2 else len(hues), _GREEN)
    return hues[: len(keys)]


def species_colours(scenario: Scenario) -> tuple[str, ...]:
    """Return the colour of each species."""
    return tuple(COLOURS[hue] for hue in hues_of(scenario))


def series_colour(series: int) -> str:
    """Return the colour of a numbered series. The colours repeat when they run out."""
    return COLOURS[series % len(COLOURS)]


def error_bars(
    ax: Axes, at: ArrayLike, estimates: Sequence[Estimate], series: int = 0, **style: Any
) -> None:
    """Draw estimates with their intervals.

    Args:
        ax: Where to draw.
        at: The x of each estimate.
        estimates: The values and their intervals. An infinite value is not drawn.
        series: The number of the series, which gives it a colour and a marker.
        **style: Further arguments for matplotlib's `errorbar`.
    """
    rows = [(estimate.value, estimate.low, estimate.high) for estimate in estimates]
    value, low, high = np.array(rows).reshape(-1, 3).T
    value[np.isinf(value)] = np.nan
    errors = np.nan_to_num([value - low, high - value], posinf=0).clip(0)
    usual_style: dict[str, Any] = {
        "color": series_colour(series),
        "marker": MARKERS[series % len(MARKERS)],
        "linestyle": "none",
        "markersize": 4.5,
        "capsize": 2,
        "linewidth": 1.1,
    }
    ax.errorbar(at, value, errors, **(usual_style | style))


def mark_interventions(ax: Axes, system: System) -> None:
    """Mark a time axis: periods are shaded, and pulses and changes are marks along the top.

    What waits on an open trigger is left out.
    """
    system = system.decided(NO_COURSE)
    for kind in KINDS:
        if issubclass(kind, Period) and system.all_of(kind):
            _shade_periods(ax, system, kind)
    spare_markers = cycle(_SPARE_MARKERS)
    for name, times in system.moments.items():
        marker = _MARKER_OF_KIND.get(name) or next(spare_markers)
        if times:
            _mark_moments(ax, _at_most_one_a_slot(times, system), marker, name)


def mark_decisions(ax: Axes, system: System) -> None:
    """Mark, just below the top of a time axis, when conditions held as the equations decided."""
    times = sorted({time for trigger in system.triggers for time in trigger.met})
    if times:
        times = _at_most_one_a_slot(times, system)
        style: dict[str, Any] = {"color": "0.25", "markerfacecolor": "none", "markersize": 4}
        heights = np.full(len(times), 0.955)
        label = "acted in the equations"
        ax.plot(times, heights, "o", label=label, transform=ax.get_xaxis_transform(), **style)


def _shade_periods(ax: Axes, system: System, kind: type[Period]) -> None:
    """Shade the times in which one kind of period is in force, darker where it is heavier."""
    spans = system.phases
    if system.triggers:
        spans = [(stretch.start, stretch.end) for stretch in system.stretches]
    if len(spans) > MOST_MARKS:  # they could not be told apart
        spans = list(pairwise(system.sample_times(MOST_MARKS)))
    weights = [_weight_at((start + end) / 2, system, kind) for start, end in spans]
    heaviest = max(weights)
    for (start, end), weight in zip(spans, weights, strict=True):
        if weight:
            shade = 0.02 + 0.08 * weight / heaviest
            label = kind.kind if weight == heaviest else None
            ax.axvspan(start, end, color="black", alpha=shade, linewidth=0, label=label)


def _weight_at(time: float, system: System, kind: type[Period]) -> float:
    """Return a harvest's total rate at some time. Any other period weighs 1 while in force."""
    stretch = system.stretches[bisect_right(system.stretches, time, key=attrgetter("start")) - 1]
    if kind is Harvest:
        return sum(species.harvest for species in stretch.rates.species)
    return float(kind.kind in stretch.kinds)


def _at_most_one_a_slot(times: list[float], system: System) -> list[float]:
    """Thin times that are too many to mark to the first in each of `MOST_MARKS` equal slots."""
    if len(times) <= MOST_MARKS:
        return times
    slots = (np.array(times) - system.origin) * MOST_MARKS // system.duration
    return [times[first] for first in np.unique(slots, return_index=True)[1]]


def _mark_moments(ax: Axes, times: list[float], marker: str, label: str) -> None:
    """Put a marker at the top of the axes at each time, with a line below it if they are few."""
    ax.plot(
        times,
        np.ones(len(times)),
        marker,
        color="0.25",
        markersize=5,
        label=label,
        transform=ax.get_xaxis_transform(),
        clip_on=False,
    )
    if len(times) <= _MOST_LINES:
        for time in times:
            ax.axvline(time, color="0.55", linewidth=0.6, linestyle=":")


# Thinning long lines


def envelope(times: Array, amounts: Array) -> tuple[Array, Array]:
    """Thin a long time series to the first, last, lowest and highest point of each thin column.

    The line through those points looks like the line through them all. This is the M4 aggregation
    of Jugel et al. (2014), "M4: A Visualization-Oriented Time Series Data Aggregation", PVLDB 7.

    Args:
        times: The times, in order.
        amounts: The amount at each time. A run that was stopped has fewer amounts than times.

    Returns:
        The times and the amounts that are kept.
    """
    times = times[: len(amounts)]
    if len(times) <= MANY:
        return times, amounts
    edges = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], _ENVELOPE_COLUMNS)))
    kept = {0, len(times) - 1}
    for first, beyond in pairwise([*edges, len(times)]):
        column = amounts[first:beyond]
        kept |= {first, first + int(column.argmin()), first + int(column.argmax()), beyond - 1}
    rows = sorted(kept)
    return times[rows], amounts[rows]


def without_repeats(points: Array, low: Array, high: Array) -> Array:
    """Thin a long orbit by dropping the steps that go over ground which is already drawn.

    Args:
        points: The orbit, with a row (x, y) for each point.
        low: The lower left corner of the part of the plane that is shown.
        high: Its upper right corner.

    Returns:
        The points that are kept. A row of NaN lifts the pen where steps were dropped.
    """
    if len(points) <= MANY:
        return points
    # Number the cells of a fine grid, which also covers a margin around what is shown.
    side = 4 * _ORBIT_CELLS
    coordinates = np.floor(((points - low) / (high - low)).clip(-1, 2) * _ORBIT_CELLS)
    cells = ((coordinates + _ORBIT_CELLS) @ [side, 1]).astype(np.int64)

    entered = np.flatnonzero(np.diff(cells, prepend=-1))
    points = points[entered]
    cells = cells[entered]

    steps = cells[:-1] * side**2 + cells[1:]  # one number for each ordered pair of cells
    new_steps = np.sort(np.unique(steps, return_index=True)[1])
    rows = np.union1d(new_steps, new_steps + 1)
    breaks = np.flatnonzero(~np.isin(rows[:-1], new_steps)) + 1
    return np.insert(points[rows], breaks, np.nan, axis=0)
