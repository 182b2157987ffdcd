"""Draw the figures of a run. `figure_choice` picks them, and `report` gives them captions.

Each public function that takes a `Figure` draws one whole chart on it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from abm.records import Record
from ode_reference.model.programs import Array
from scenarios.commands.run.comparison import Comparison
from scenarios.commands.run.figure_choice import TOWERING, equations_peaks
from scenarios.comparison import measures
from scenarios.comparison.agreement import NOTICEABLE
from scenarios.comparison.averages import AnimalsAndEquations
from scenarios.comparison.encounters import TOLERANCE, intervals_of
from scenarios.comparison.measures import animals_densities
from scenarios.comparison.observed import rows_within
from scenarios.comparison.prediction import (
    PICTURES,
    Place,
    Prediction,
    equations_densities,
    pictured_times,
)
from scenarios.comparison.spatial import predicted_ratios
from scenarios.formatting import exact, percent, roughly
from scenarios.reports import drawing
from scenarios.reports.drawing import (
    COLOURS,
    MANY,
    PALETTE,
    THEORY,
    envelope,
    legend_below,
    species_colours,
    text,
)
from scenarios.reports.maps import LAYER, Pictures, draw_by_habitat, draw_layer, draw_pictures
from scenarios.reports.measurements import log_axis
from scenarios.reports.text import clock_reading, time_label
from scenarios.resolution.model import Model

MOST_RUNS = 12  # more lines than this hide one another
FEW_RUNS = 3  # where several species or orbits share one panel
MOST_LINKS = 8  # panels in a figure
MOST_LAYERS = 3  # in their figure, which then still fits a page
MIXING_POINTS = 12  # on the curve of kills against the move

_OFF_THE_TOP = 10  # times the height of the axes; anything higher is cut off before it is drawn
_TOO_WIDE = "too wide to judge by"
_PLACE_STYLES: dict[Place, dict[str, Any]] = {
    Place.LOST: {"label": "gone for good", "color": "0.2"},
    Place.OUTSIDE: {"label": "outside the band", "color": PALETTE[4]},
    Place.INSIDE: {"label": "inside the band", "color": PALETTE[5]},
    Place.LEFT_OUT: {"label": _TOO_WIDE, "facecolor": "w", "edgecolor": "0.6", "hatch": "//"},
}


# Populations through time


def populations(figure: Figure, comparison: Comparison) -> None:
    """Draw a panel for each species, with its runs, its equations and their band."""
    model = comparison.model
    for species, ax in enumerate(drawing.stacked_axes(figure, len(model.scenario.names))):
        top = draw_species(ax, model, comparison.records, species, comparison.first_prediction)
        _draw_mean(ax, comparison, species)
        _mark_first_run_and_equations(ax, comparison)
        ax.set(ylim=(0, top), ylabel=f"{species_label(model, species)}\n{_units(ax.yaxis)}")
    _finish_time_series(figure, model, legend_columns=5 if model.system.is_fixed else 4)


def overview(ax: Axes, comparison: Comparison, log_scale: bool) -> None:
    """Draw every species on one pair of axes, as `RunResult.plot` shows them."""
    model = comparison.model
    records = comparison.records[:FEW_RUNS]
    all_species = range(len(model.scenario.names))
    prediction = comparison.first_prediction
    top = max(draw_species(ax, model, records, species, prediction) for species in all_species)
    for species in all_species:
        _draw_mean(ax, comparison, species)
    _mark_first_run_and_equations(ax, comparison)
    if log_scale:
        bottom = max(model.trajectory.lowest.amount / 3, 0.7 / model.world.scale)
        _set_log_scale(ax, min(bottom, equations_peaks(model).min() / 3), 6 * top)
    else:
        room_for_legend = 1.2 if ax.get_yscale() == "linear" else 4
        ax.set_ylim(0, room_for_legend * top)
    ax.set_ylabel(f"population {_units(ax.yaxis)}")
    drawing.time_axis(ax, model.system, time_label(model.scenario))
    ax.legend(**drawing.legend_entries([ax]), ncols=4, loc="upper left")


def _mark_first_run_and_equations(ax: Axes, comparison: Comparison) -> None:
    drawing.mark_interventions(ax, comparison.first_system)
    drawing.mark_decisions(ax, comparison.model.trajectory.decided)


def draw_species(
    ax: Axes, model: Model, records: Sequence[Record], species: int, prediction: Prediction
) -> float:
    """Draw one species' runs, observed counts and equations, and the band of the first run.

    Returns:
        A top for the y axis that shows what matters.
    """
    scale = model.world.scale
    times = np.array(model.setup.times)
    colour = species_colours(model.scenario)[species]
    runs = [record.counts[:, species] / scale for record in records[:MOST_RUNS]]
    label = species_label(model, species)
    ax.plot(*envelope(times, runs[0]), color=colour, linewidth=1.3, label=label)
    for amounts in runs[1:]:
        ax.plot(*envelope(times, amounts), color=colour, linewidth=0.6, alpha=0.4)

    middle = prediction.counts[:, species] / scale
    half_width = np.where(prediction.present, prediction.half_width, 0)[:, species] / scale
    top = _fit_axis(ax, "y", model, species, runs, band_top=float((middle + half_width).max()))
    top = max(top, 1.08 * _draw_observed(ax, model, species))
    if model.system.has_map:
        peak_without_map = model.trajectory.without_map.amounts[:, species].max()
        top = max(top, min(1.06 * peak_without_map, 2 * top))

    ceiling = _OFF_THE_TOP * top
    for curve in _theory_curves(model):
        amounts = curve.amounts[:, species].clip(max=ceiling)
        ax.plot(*envelope(curve.times, amounts), label=curve.label, **curve.style)
    if not model.system.is_fixed:
        own = envelope(times, middle.clip(max=ceiling))
        ax.plot(*own, ":", color="black", linewidth=1.4, label="first run's equations")
    edges = np.array([middle - half_width, middle + half_width]).clip(0, ceiling)
    edges[:, prediction.infinite.any(axis=1)] = ceiling  # the band ends at a blow-up
    _draw_band(ax, prediction, species, colour, edges)
    return top


def _draw_mean(ax: Axes, comparison: Comparison, species: int) -> None:
    """Draw the mean of all the runs, for as long as none had been stopped."""
    if len(comparison.table) < 2:
        return
    model = comparison.model
    reached = int(comparison.table[measures.samples_reached].min())
    total = sum(record.counts[:reached, species] for record in comparison.records)
    mean = np.divide(total, len(comparison.table) * model.world.scale)
    if reached:
        line = envelope(np.array(model.setup.times[:reached]), mean)
        ax.plot(*line, color="0.4", linewidth=1.4, label="mean of the runs")


def _draw_observed(ax: Axes, model: Model, species: int) -> float:
    """Draw a species' observed counts, and return the greatest, or 0 if there are none."""
    if not model.scenario.observed:
        return 0.0
    rows = rows_within(model.scenario.observed, model.setup)
    amounts = rows[:, 1 + species]
    ax.plot(
        rows[:, 0],
        amounts,
        drawing.MARKERS[species],
        color="black",
        markerfacecolor="white",
        markersize=5 if len(rows) < 100 else 2,
        label="observed",
        zorder=4,
    )
    return float(np.nan_to_num(amounts).max())


def _draw_band(ax: Axes, prediction: Prediction, species: int, colour: str, edges: Array) -> None:
    """Shade the band between two edges, and hatch it where it is too wide to prove anything."""
    low, high = edges
    times = prediction.solution.times
    band = _polygon_between(times, low, high)
    ax.fill(*band, color=colour, alpha=0.14, linewidth=0, label="95% band")
    too_wide = (prediction.judged & ~prediction.narrow)[:, species]
    if too_wide.mean() >= NOTICEABLE:
        part = _polygon_between(times, low, np.where(too_wide, high, low))
        ax.fill(*part, facecolor="none", edgecolor="0.6", hatch="//", linewidth=0, label=_TOO_WIDE)


def _polygon_between(times: Array, low: Array, high: Array) -> Array:
    """Return the x and the y of the polygon between two curves."""
    lower = np.transpose(envelope(times, low))
    upper = np.transpose(envelope(times, high))
    return np.vstack([lower, upper[::-1]]).T


def together(figure: Figure, comparison: Comparison, log_panel: bool) -> None:
    """Draw all the species of the first run on one graph, in animals, and again on a log scale."""
    model = comparison.model
    counts = comparison.records[0].counts
    trajectory = model.trajectory_along(comparison.records[0].course)
    solved = trajectory.amounts * model.world.scale
    peak = min(solved.max(), model.setup.max_animals)
    top = max(counts.max(initial=1), peak)
    axes = drawing.stacked_axes(figure, 2 if log_panel else 1)
    for ax in axes:
        for species in range(len(model.scenario.names)):
            colour = species_colours(model.scenario)[species]
            run = envelope(np.array(model.setup.times), counts[:, species])
            ax.plot(*run, color=colour, linewidth=1.5, label=species_label(model, species))
            curve = solved[:, species].clip(max=_OFF_THE_TOP * top)
            ax.plot(*envelope(trajectory.times, curve), "--", color=colour, linewidth=1)
        ax.plot([], [], "--", color="0.3", linewidth=1, label="equations")  # for the legend
        drawing.mark_interventions(ax, comparison.first_system)
    axes[0].set(ylim=(0, 1.06 * min(top, TOWERING * peak or top)), ylabel="animals")
    if log_panel:
        bottom = max(min(counts.min(initial=top), solved.min()) / 1.5, 0.7)
        _set_log_scale(axes[1], bottom, 1.5 * top)
        axes[1].set_ylabel("animals (log scale)")
    _finish_time_series(figure, model)


def counts_by_place(figure: Figure, comparison: Comparison) -> None:
    """Draw the shares of the runs whose counts lie in each `Place`, by species and through time."""
    model = comparison.model
    shares = comparison.agreement.shares
    samples = len(model.setup.times)
    bins = np.array_split(np.arange(samples), min(samples, MANY))
    times = [np.take(model.setup.times, rows).mean() for rows in bins]
    for species, ax in enumerate(drawing.stacked_axes(figure, len(model.scenario.names))):
        below = np.zeros(len(bins))
        for place, style in _PLACE_STYLES.items():
            above = below + [100 * shares[place, rows, species].mean() for rows in bins]
            if (above > below).any():
                ax.fill_between(times, below, above, step="mid", linewidth=0, **style)
            below = above
        ax.set(ylim=(0, 100), ylabel=f"{species_label(model, species)}\n(% of runs)")
    _finish_time_series(figure, model, legend_columns=4)


def traits(figure: Figure, comparison: Comparison, keys: Sequence[tuple[int, str]]) -> None:
    """Draw a panel for each (species, trait) of `keys`, with each run's mean through time."""
    model = comparison.model
    for ax, (species, trait) in zip(drawing.stacked_axes(figure, len(keys)), keys, strict=True):
        colour = species_colours(model.scenario)[species]
        for run, record in enumerate(comparison.records[:MOST_RUNS]):
            mean, sd = record.traits[species, trait].T
            times = model.setup.times[: len(mean)]
            if run == 0:
                ax.plot(times, mean, color=colour, linewidth=1.5)
                ax.fill_between(times, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
            else:
                ax.plot(times, mean, color=colour, linewidth=0.6, alpha=0.5)
        drawing.mark_interventions(ax, comparison.first_system)
        ax.set_ylabel(drawing.wrapped(f"{trait} of {model.scenario.names[species]}", 22))
    _finish_time_series(figure, model)


# Link by link


def phase_plane(figure: Figure, comparison: Comparison) -> None:
    """Draw predators against prey, in a panel for each link."""
    links = comparison.model.system.rates.links
    for ax, link in zip(_link_panels(figure, comparison.model), links, strict=False):
        _draw_orbits(ax, comparison, link.prey, link.predator)
    legend_below(figure, 6)


def _draw_orbits(ax: Axes, comparison: Comparison, prey: int, predator: int) -> None:
    model = comparison.model
    pair = [prey, predator]
    runs = [record.counts[:, pair] / model.world.scale for record in comparison.records[:FEW_RUNS]]
    right = _fit_axis(ax, "x", model, prey, [run[:, 0] for run in runs])
    top = _fit_axis(ax, "y", model, predator, [run[:, 1] for run in runs])
    corner = np.array([right, top])
    for number, run in enumerate(runs):
        orbit = run[:: 1 + len(run) // MANY]
        ax.plot(*orbit.T, color=PALETTE[3 + number], linewidth=0.9, label=f"run {number}")
    for curve in _theory_curves(model):
        points = curve.amounts[:, pair].clip(max=_OFF_THE_TOP * corner)
        orbit = drawing.without_repeats(points, np.zeros(2), corner)
        ax.plot(*orbit.T, label=curve.label, **curve.style)
    solved = model.trajectory.amounts[:, pair]
    ax.plot(*solved[0], "o", color="black", label="start", clip_on=False)
    # An orbit without one of the species would lie hidden under an axis.
    left, bottom = np.where(solved.any(axis=0), 0, -0.03 * corner)
    ax.set(xlim=(left, right), xlabel=f"{species_label(model, prey)} {_units(ax.xaxis)}")
    ax.set(ylim=(bottom, top), ylabel=f"{species_label(model, predator)} {_units(ax.yaxis)}")


def kills(figure: Figure, comparison: Comparison) -> None:
    """Draw each sampling interval's kills against its expected kills, in a panel for each link."""
    for link, ax in enumerate(_link_panels(figure, comparison.model)):
        _draw_kills(ax, comparison, link)
    legend_below(figure)


def _draw_kills(ax: Axes, comparison: Comparison, link: int) -> None:
    model = comparison.model
    rows = intervals_of(comparison.records[:MOST_RUNS], model.setup, link)
    *_, killed, expected = rows[:: 1 + len(rows) // (3 * MANY)].T
    ax.plot(
        expected,
        killed,
        ".",
        color=COLOURS[0],
        alpha=0.25,
        markersize=4,
        markeredgewidth=0,
        rasterized=True,
        label="sampling intervals",
    )
    ends = np.array([0, expected.max(initial=0) or 1])
    ax.plot(ends, ends, "--", label="the equations' term", **THEORY)
    ratio = comparison.links[link].ratio.value
    label = f"measured: {percent(ratio)} of it" if model.labels.short_form else "measured"
    ax.plot(ends, ratio * ends, color=COLOURS[1], linewidth=1.3, label=label)
    ax.set(xlim=(0, None), xlabel="expected kills in an interval")
    ax.set(ylim=(0, None), ylabel="kills in the interval")


def mixing(figure: Figure, comparison: Comparison) -> None:
    """Draw the pair equations' encounter ratio against the move, with the ratio of the runs."""
    model = comparison.model
    short_form = model.labels.short_form
    moves, ratios = _mixing_curve(model)
    ax = figure.subplots()
    ax.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="black", alpha=0.07, linewidth=0)
    ax.axhline(1, label="the xy term", linestyle="--", **THEORY)
    for link, encounters in enumerate(comparison.links[:MOST_LINKS]):
        style = drawing.PAIRS if short_form else drawing.PAIRS | {"color": COLOURS[link]}
        label = "these runs" if short_form else text(model.labels.links[link])
        ax.plot(moves, ratios[:, link], label="pair equations", **style)
        move = [model.world.move]
        drawing.error_bars(ax, move, [encounters.ratio], link, label=label, markersize=7)
    needed = model.spatial.move_needed
    ax.axvline(needed, color="0.55", linewidth=0.8, label=f"move needed: {roughly(needed)}")
    log_axis(ax, "x")
    ax.set(xlabel="world.move", ylabel="kills over those that the xy term predicts")
    legend_below(figure, 4 if short_form else 3)


def _mixing_curve(model: Model) -> tuple[Array, Array]:
    """Return moves around the one that is needed, and the pair equations' ratios by move and link.

    Each move takes a solution, so this is called only when the figure is drawn.
    """
    slower, faster = sorted([model.world.move, model.spatial.move_needed])
    moves = np.geomspace(slower / 2, 4 * faster, MIXING_POINTS)
    setups = (replace(model.setup, world=model.world.moving_at(move)) for move in moves.tolist())
    return moves, np.array([predicted_ratios(setup) for setup in setups])


def _link_panels(figure: Figure, model: Model) -> list[Axes]:
    """Add a panel for each link, two abreast."""
    titles = model.labels.links[:MOST_LINKS]
    axes = _panel_grid(figure, len(titles), most_columns=2)
    if not model.labels.short_form:
        for ax, title in zip(axes, titles, strict=True):
            ax.set_title(text(title, 44))
    return axes


# Cells, habitats and phases


def snapshots(figure: Figure, comparison: Comparison) -> None:
    """Draw the first run's animals cell by cell at a few times, and on a map the equations' too."""
    model = comparison.model
    counted = comparison.records[0].snapshots
    sources: dict[str, Pictures]
    if on_map := comparison.first_prediction.solution.on_map:
        solved = {time: cells / model.world.density for time, cells in on_map.pictures.items()}
        sources = {"animals": counted, "equations": solved}
    else:
        sources = {"": {time: counted[time] for time in pictured_times(sorted(counted), PICTURES)}}
    draw_pictures(figure, model.scenario, model.system.landscape, sources, "animals in a cell")


def layers(figure: Figure, comparison: Comparison, names: Sequence[str]) -> None:
    """Draw each property layer's mean through time, and below it the first run's cells."""
    model = comparison.model
    pictures = comparison.records[0].layer_pictures
    for name, part in zip(names, figure.subfigures(len(names), squeeze=False).flat, strict=True):
        known = [time for time in pictures if name in pictures[time]]
        times = sorted(pictured_times(known, PICTURES))
        places = part.add_gridspec(2 if times else 1, len(times) or 1)
        ax = part.add_subplot(places[0, :])
        for run, record in enumerate(comparison.records[:MOST_RUNS]):
            means = record.layer_means.get(name, np.empty(0))
            look: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.5} if run else {"linewidth": 1.5}
            ax.plot(model.setup.times[: len(means)], means, color=LAYER, **look)
        ax.set_ylabel(drawing.wrapped(f"mean {name}", 22))
        drawing.time_axis(ax, model.system, time_label(model.scenario))
        if times:
            row = [part.add_subplot(places[1, column]) for column in range(len(times))]
            image = draw_layer(row, [pictures[time][name] for time in times])
            row[0].set_ylabel(drawing.wrapped(name, 16))
            part.colorbar(image, ax=row, shrink=0.85)
            for ax, time in zip(row, times, strict=True):
                ax.set_title(f"time {clock_reading(time, model.scenario)}")


def by_habitat(figure: Figure, comparison: Comparison) -> None:
    """Draw the density in each habitat through time, in the first run and in the equations."""
    model = comparison.model
    landscape = model.system.map
    solution = comparison.first_prediction.solution
    lines = [
        (animals_densities(comparison.records[0], model.setup), "-"),
        (equations_densities(solution, landscape), "--"),
    ]
    draw_by_habitat(
        figure, model.scenario, comparison.first_system, landscape, solution.times, lines
    )


def phases(figure: Figure, comparison: Comparison) -> None:
    """Draw each species' mean phase by phase, and the predators' share of any catch."""
    scenario = comparison.model.scenario
    shown = comparison.phases[:: 1 + len(comparison.phases) // drawing.MOST_MARKS]
    panels = [
        (f"mean {text(name, 24)}", [phase.means[species] for phase in shown])
        for species, name in enumerate(scenario.names)
    ]
    shares = [phase.predators_share_of_catch for phase in shown]
    if any(share.animals.known for share in shares):
        panels.append(("predators' share of the catch", shares))
    ticks = range(0, len(shown), max(len(shown) // 8, 1))
    tick_labels = [f"{exact(shown[tick].start)} to {exact(shown[tick].end)}" for tick in ticks]
    for series, ax in enumerate(_panel_grid(figure, len(panels), most_columns=3)):
        label, values = panels[series]
        _draw_by_phase(ax, values, series)
        ax.set_xticks(ticks, tick_labels, rotation=40, ha="right")
        ax.set(xlim=(-0.5, len(shown) - 0.5), xlabel=text(time_label(scenario)))
        ax.set(ylim=(0, 1.08 * ax.get_ylim()[1]), ylabel=label)
    legend_below(figure)


def _draw_by_phase(ax: Axes, values: Sequence[AnimalsAndEquations], series: int) -> None:
    at = np.arange(len(values))
    solved = np.array([value.equations for value in values])
    drawable = np.where(solved < drawing.TOO_LARGE, solved, np.nan)
    ax.plot(at, drawable, "_", color="black", markersize=16, label="equations")
    measured = [value.animals for value in values]
    drawing.error_bars(ax, at, measured, series, label="animals", marker="o", clip_on=False)


# What the figures share


class _TheoryCurve(NamedTuple):
    """A solution to draw, with its `amounts` by time and species."""

    label: str
    times: Array
    amounts: Array
    style: dict[str, Any]


def _theory_curves(model: Model) -> Iterator[_TheoryCurve]:
    """Yield the solution of the equations, and any other that is worth drawing beside it."""
    trajectory = model.trajectory
    dashed = THEORY | {"linestyle": "--"}
    yield _TheoryCurve("equations", trajectory.times, trajectory.amounts, dashed)
    spatial = model.spatial
    if spatial.times is not None and spatial.amounts is not None and spatial.matters(trajectory):
        yield _TheoryCurve("pair equations", spatial.times, spatial.amounts, drawing.PAIRS)
    if model.system.has_map:
        plain = trajectory.without_map
        yield _TheoryCurve("with no map", plain.times, plain.amounts, drawing.NO_MAP)


def species_label(model: Model, species: int) -> str:
    """Return a species' name, as it fits on an axis or in a legend."""
    return text(model.scenario.names[species], 28)


def _units(axis: Axis) -> str:
    return "(model units)" if axis.get_scale() == "linear" else "(model units, log scale)"


def _panel_grid(figure: Figure, count: int, most_columns: int) -> list[Axes]:
    rows = math.ceil(count / most_columns)
    return [figure.add_subplot(rows, min(count, most_columns), index + 1) for index in range(count)]


def _finish_time_series(figure: Figure, model: Model, legend_columns: int = 5) -> None:
    """Give stacked panels their time axis and their legend."""
    drawing.time_axis(figure.axes[-1], model.system, time_label(model.scenario))
    legend_below(figure, legend_columns)


def _set_log_scale(ax: Axes, bottom: float, top: float) -> None:
    ax.set(yscale="log", ylim=(bottom, top))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if top < 1e4 * bottom else (1,)))
    ax.yaxis.set_major_formatter(lambda value, _: roughly(value))
    ax.yaxis.set_minor_locator(NullLocator())


def _fit_axis(
    ax: Axes, which: str, model: Model, species: int, runs: Sequence[Array], band_top: float = 0.0
) -> float:
    """Choose the scale of the "x" or "y" axis for one species' amounts, and return its limit.

    Neither an exploding run nor a boundless band may flatten the rest. Where many runs tower over
    the equations, only a logarithmic axis can show both.
    """
    one_animal = 1 / model.world.scale
    peak = float(model.trajectory.amounts[:, species].max())
    peak = min(peak, model.setup.max_animals * one_animal)
    run_peaks = [float(run.max(initial=0)) for run in runs]
    if peak and np.quantile(run_peaks, 0.7, method="lower") > TOWERING * peak:
        linear_below = 10.0 ** math.floor(math.log10(max(peak / 30, one_animal)))
        set_scale = ax.set_xscale if which == "x" else ax.set_yscale
        set_scale("symlog", linthresh=linear_below, linscale=0.4)
        axis = ax.xaxis if which == "x" else ax.yaxis
        axis.set_major_formatter(lambda value, _: roughly(value))
        return 1.3 * max(run_peaks)
    for_theory = min(max(band_top, peak), 1.5 * peak)
    for_runs = min(max(run_peaks), TOWERING * peak or math.inf)
    return 1.06 * max(for_theory, for_runs) or 1.0
