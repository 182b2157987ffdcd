"""A GIF of one run, for slides: each species' grid beside its curve, as time goes on."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image

from abm.records import Record
from scenarios.commands.run.figures import draw_species, species_label
from scenarios.comparison.measures import measure_runs
from scenarios.reports.drawing import (
    envelope,
    hues_of,
    legend_below,
    lend_fonts,
    mark_interventions,
    picture_of,
    styled,
    time_axis,
)
from scenarios.reports.maps import draw_density
from scenarios.reports.text import clock_reading, time_label
from scenarios.resolution.model import Model

FRAME_MILLISECONDS = 160
LAST_FRAME_MILLISECONDS = 2000


def gif_of(model: Model, record: Record) -> bytes:
    """Return a looping GIF with a frame for each of a run's snapshots."""
    with styled():
        first, *later = _frames(model, record)
    durations = [FRAME_MILLISECONDS] * len(later) + [LAST_FRAME_MILLISECONDS]
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=later, duration=durations, loop=0)
    return file.getvalue()


def _frames(model: Model, record: Record) -> list[Image.Image]:
    """Lay the figure out once, and then change only its pictures, its curves and its clock."""
    rows = len(model.scenario.names)
    figure = Figure((9.6, 1 + 2.2 * rows), dpi=100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    axes = figure.subplots(rows, 2, width_ratios=[1, 2.3], squeeze=False)
    images = []
    lines = []
    for species, (grid_ax, curve_ax) in enumerate(axes):
        images.append(_draw_grid(grid_ax, model, record, species))
        lines.append(_draw_curve(curve_ax, model, record, species))
        time_axis(curve_ax, model.system, time_label(model.scenario) if species == rows - 1 else "")
    legend_below(figure, 6)
    lend_fonts(figure)
    clock = axes[0, 0].set_title("time")
    canvas.draw()
    figure.set_layout_engine("none")  # the panels must not shift between frames

    times = np.array(model.setup.times)
    frames = []
    for time, picture in sorted(record.snapshots.items()):
        clock.set_text(f"time {clock_reading(time, model.scenario)}")
        amounts_so_far = record.counts[: int((times <= time).sum())] / model.world.scale
        for species in range(rows):
            images[species].set_data(picture[species].T)
            lines[species].set_data(*envelope(times, amounts_so_far[:, species]))
        frames.append(picture_of(canvas))
    return frames


def _draw_grid(ax: Axes, model: Model, record: Record, species: int) -> AxesImage:
    """Draw a species' first snapshot, on a colour scale that suits nine frames in ten."""
    pictures = list(record.snapshots.values())
    most = float(np.quantile([picture[species].max() for picture in pictures], 0.9))
    hue = hues_of(model.scenario)[species]
    image = draw_density(ax, pictures[0][species], hue, max(most, 1), model.system.landscape)
    ticks = MaxNLocator(4, integer=True)
    ax.figure.colorbar(image, ax=ax, label="animals in a cell", ticks=ticks, location="left")
    return image


def _draw_curve(ax: Axes, model: Model, record: Record, species: int) -> Line2D:
    """Draw a species through time beside its equations, and return the line of the run."""
    [run] = measure_runs([record], model).runs
    top = draw_species(ax, model, [record], species, run.prediction)
    ax.set(ylim=(0, top), ylabel=species_label(model, species))
    line: Line2D = ax.lines[0]
    line.set_linewidth(2)
    mark_interventions(ax, model.system.decided(record.course))
    return line
