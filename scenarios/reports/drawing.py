"""The look of every figure, and the marks that several of them share."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from PIL import Image

from ode_reference.timeline import System
from scenarios.comparison.estimates import Estimate
from scenarios.errors import spaced
from scenarios.reports.fonts import lend_fonts
from scenarios.reports.outline import Chart, Rendering

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
COLOURS = (*PALETTE, "#8C6D31", "#555555")  # of the species: prey, predators, and any more
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DENSITY_MAPS = ("Blues", "Oranges", "Greens", "RdPu", "YlOrBr", "PuBu", "copper_r", "Greys")
THEORY: dict[str, Any] = {"color": "black", "linewidth": 1.3}
PAIRS: dict[str, Any] = {"color": "#6A3D9A", "linewidth": 1.8, "linestyle": ":"}
NO_MAP: dict[str, Any] = {"color": "0.45", "linewidth": 1.3, "linestyle": "-."}
MOST_MARKS = 150  # along one axis
DPI = 150
TOO_LARGE = 1e30  # to draw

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


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # see `lend_fonts`
        yield


def rendered(chart: Chart) -> Rendering:
    with styled():
        layout = ConstrainedLayoutEngine()
        canvas = FigureCanvasAgg(figure := Figure(chart.size, DPI, layout=layout))
        chart.draw(figure)
        missing = lend_fonts(figure)
        # Laid out once. With an engine, each `savefig` would also draw it all an extra time.
        layout.execute(figure)
        figure.set_layout_engine(None)
        png, svg = io.BytesIO(), io.BytesIO()
        canvas.draw()  # `savefig` would add transparency, which makes a PNG much slower to pack
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        picture.save(png, "png", compress_level=3, dpi=(DPI, DPI))
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Rendering({"png": png.getvalue(), "svg": svg.getvalue()}, missing)


def text(words: str, longest: int = 40) -> str:
    """A user's words. matplotlib would read mathematics at a $, and hide a label that starts _."""
    line = spaced(words)
    line = line if len(line) <= longest else line[: longest - 1] + "…"
    return (f"\u200b{line}" if line.startswith("_") else line).replace("$", r"\$")


def wrapped(words: str, width: int) -> str:
    return "\n".join(text(line, width) for line in textwrap.wrap(words, width)[:3])


def error_bars(
    ax: Axes, at: ArrayLike, estimates: Sequence[Estimate], series: int = 0, **style: Any
) -> None:
    """Measurements with their intervals. Each series has a marker as well as a colour."""
    value, low, high = np.array([(e.value, e.low, e.high) for e in estimates]).reshape(-1, 3).T
    value[np.isinf(value)] = np.nan
    errors = np.nan_to_num([value - low, high - value], posinf=0).clip(0)
    look: dict[str, Any] = {
        "color": COLOURS[series % 8],
        "marker": MARKERS[series % 8],
        "linestyle": "none",
    }
    look |= {"markersize": 4.5, "capsize": 2, "linewidth": 1.1, **style}
    ax.errorbar(at, value, errors, **look)


def mark_interventions(ax: Axes, system: System) -> None:
    """Harvests are shaded, darker where heavier. The rest are ticks along the top."""
    spans = system.phases
    if len(spans) > MOST_MARKS:  # they could not be told apart
        spans = list(pairwise(system.sample_times(MOST_MARKS)))
    rates = [system.rates_at((start + end) / 2) for start, end in spans]
    efforts = [sum(species.harvest for species in each.species) for each in rates]
    heaviest = max(efforts)
    for (start, end), effort in zip(spans, efforts, strict=True):
        if effort:
            shade = 0.02 + 0.08 * effort / heaviest
            label = "harvest" if effort == heaviest else None
            ax.axvspan(start, end, color="black", alpha=shade, linewidth=0, label=label)
    marks = {
        "spray": ("v", [stretch.start for stretch in system.stretches if any(stretch.sprayed)]),
        "release": ("P", [stretch.start for stretch in system.stretches if any(stretch.released)]),
        "new rates": ("D", [change.at for change in system.changes]),
    }
    for label, (marker, times) in marks.items():
        if len(times) > MOST_MARKS:
            slots = (np.array(times) - system.origin) * MOST_MARKS // system.duration
            times = [times[first] for first in np.unique(slots, return_index=True)[1]]
        if times:
            top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(
                times, np.ones(len(times)), marker, color="0.25", markersize=5, label=label, **top
            )
            for time in times if len(times) <= 20 else ():
                ax.axvline(time, color="0.55", linewidth=0.6, linestyle=":")


def time_axis(ax: Axes, system: System, label: str) -> None:
    ax.set(xlim=(system.origin, system.end), xlabel=text(label))
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def legend_entries(axes: Sequence[Axes]) -> dict[str, Any]:
    """Arguments for a legend that lists each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return {"handles": list(entries.values()), "labels": list(entries)}


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One legend for all the panels, outside them, so that it hides no data."""
    if (entries := legend_entries(figure.axes))["labels"]:
        figure.legend(**entries, loc="outside lower center", ncols=columns)
