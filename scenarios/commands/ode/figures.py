"""The figures of a study. Each public function fills a whole figure, unless it takes axes."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ode_reference.analysis.bifurcations import Bifurcation
from ode_reference.model.programs import Array
from ode_reference.solve.integrator import VAST
from scenarios.commands.ode.diagram import Diagram
from scenarios.commands.ode.orbit_text import short
from scenarios.commands.ode.portrait import (
    axis_ranges,
    draw_plane,
    draw_portrait,
    draw_prey_alone,
    orbit_style,
    species_pairs,
)
from scenarios.commands.ode.study import MapStudy, Study
from scenarios.reports.drawing import (
    NO_MAP,
    PALETTE,
    envelope,
    legend_below,
    mark_interventions,
    species_colours,
    stacked_axes,
    text,
    time_axis,
    wrapped,
)
from scenarios.reports.text import time_label
from scenarios.scenario.schema import Scenario

_MOST_MARKED = 12  # bifurcations
_LETTERS_ACROSS = 90  # of a label, that fit along the axis of a diagram

# Stable branches lie on top, where others would make them look dashed.
_BRANCH_STYLES: dict[str, dict[str, Any]] = {
    "stable": {"color": "black", "linestyle": "-", "linewidth": 1.8, "zorder": 2.4},
    "unstable": {"color": "0.4", "linestyle": "--", "linewidth": 1.2, "zorder": 2.0},
}
_BORDERLINE: dict[str, Any] = {"color": "black", "linestyle": "-.", "linewidth": 1.2, "zorder": 2.2}


# Time series and portraits


def populations(figure: Figure, study: Study) -> None:
    """Draw each species through time, from every start."""
    panels = stacked_axes(figure, len(study.names))
    for species, ax in zip(study.order.listed, panels, strict=True):
        _draw_series(ax, study, species, VAST)
        ax.set_ylim(0, None)
    time_axis(panels[-1], study.system, time_label(study.scenario))
    legend_below(figure, 4)


def portrait_and_series(figure: Figure, study: Study) -> None:
    """Draw the plane of two species, and beside it each one through time on the same scale."""
    roles = ("prey", "predators")
    upper, lower = study.order.stated(roles)
    panels = figure.subplot_mosaic([["plane", upper], ["plane", lower]])
    draw_portrait(panels["plane"], study)
    for species, shown in enumerate(axis_ranges(study, (0, 1))):
        ax = panels[roles[species]]
        _draw_series(ax, study, species, 10 * shown.high)
        time_axis(ax, study.system, time_label(study.scenario) if roles[species] == lower else "")
        ax.set_ylim(shown.low, shown.high)
    legend_below(figure, 4)


def _draw_series(ax: Axes, study: Study, species: int, most: float) -> None:
    """Draw one species through time from every start, cut off at the amount `most`."""
    for start, curve in enumerate(study.curves):
        line = envelope(curve.times, curve.amounts[:, species].clip(max=most))
        ax.plot(*line, linewidth=1.3, **orbit_style(study, start))
    mark_interventions(ax, study.system)
    ax.set_ylabel(wrapped(study.names[species], 20))


def portraits(figure: Figure, study: Study) -> None:
    """Draw the phase line of one species, or else a plane for each pair of species."""
    pairs = species_pairs(study)
    if len(pairs) < 2:
        draw_portrait(figure.subplots(), study)
    else:
        for index, pair in enumerate(pairs):
            draw_plane(figure.add_subplot(math.ceil(len(pairs) / 2), 2, index + 1), study, pair)
    if study.last_equilibria or (study.rates.timed and len(study.names) < 3):
        figure.suptitle("for the rates at the start", fontsize="medium")
    legend_below(figure, 4)


def prey_alone(figure: Figure, study: Study) -> None:
    """Draw the prey's rate of change, among constant predators."""
    draw_prey_alone(figure.subplots(), study)
    legend_below(figure)


# The diagram


def bifurcation_diagram(
    figure: Figure, diagram: Diagram, start: Sequence[float], scenario: Scenario
) -> None:
    """Draw each species' equilibria and long-run range, against the key that was varied.

    `start` is the scenario's, which gives a scale to a species that never lasts.
    """
    variation = diagram.variation
    colours = diagram.order.analysed(species_colours(scenario))
    shown = [species for species in diagram.order.listed if species < _species_shown(diagram)]
    panels = stacked_axes(figure, len(shown))
    branches = [branch for branch in diagram.branches if len(branch.values) > 1]
    marked = [point for point in diagram.bifurcations or () if point.period <= 2][:_MOST_MARKED]
    for species, ax in zip(shown, panels, strict=True):
        if diagram.stepping:
            _draw_iterates(ax, diagram, species, colours[species])
        elif not diagram.proved:
            _draw_watched_ranges(ax, diagram, species, colours[species])
        for branch in branches:
            style = _BRANCH_STYLES.get(branch.stability, _BORDERLINE)
            amounts = [point[species] for point in branch.amounts]
            ax.plot(branch.values, amounts, label=branch.stability, **style)
        if diagram.proved:
            _draw_limit_cycles(ax, diagram, species)
            top = _proved_height(diagram, species)
            ax.set(ylim=(-0.04 * top, top), ylabel=wrapped(diagram.names[species], 24))
        else:
            top = _watched_height(diagram, species, start[species])
            ax.set(ylim=(-0.04 * top, 1.1 * top), ylabel=wrapped(diagram.names[species], 20))
        for point in marked:
            ax.axvline(point.value, color="0.55", linewidth=0.7, linestyle=":")
            ax.plot(point.value, point.equilibrium.amounts[species], "D", color="black", ms=4)
        ax.set_xlim(variation.low, variation.high)
    if marked:
        _label_bifurcations(panels[0], marked, diagram)
    if not (diagram.proved or diagram.stepping):
        panels[0].fill_between([], [], color="0.8", label="in colour: reached from the start")
    panels[-1].set_xlabel(text(variation.key))
    legend_below(figure, 5 if diagram.proved else 4)


def _species_shown(diagram: Diagram) -> int:
    """Return how many species get a panel. Planar predators that have only one level get none."""
    if not diagram.proved:
        return len(diagram.names)
    levels = {point.predators for points in diagram.scan.values() for point in points}
    return min(len(levels), 2)


def _slice_ranges(diagram: Diagram, species: int) -> tuple[list[float], Array, Array]:
    """Return the slices' values, and a species' least and greatest amounts there, or else NaN."""
    ranges = np.full((len(diagram.slices), 2), np.nan)
    for row, piece in enumerate(diagram.slices):
        if piece.ranges is not None:
            ranges[row] = piece.ranges[species]
    return [piece.value for piece in diagram.slices], ranges[:, 0], ranges[:, 1]


def _draw_limit_cycles(ax: Axes, diagram: Diagram, species: int) -> None:
    if diagram.values_with("limit cycle"):
        ranges = _slice_ranges(diagram, species)
        ax.fill_between(*ranges, color=PALETTE[2], alpha=0.25, label="limit cycle")


def _draw_watched_ranges(ax: Axes, diagram: Diagram, species: int, colour: str) -> None:
    """Give each value a bar of its own, as a line from one to the next could cross a jump."""
    values, least, greatest = _slice_ranges(diagram, species)
    pale = to_rgba(colour, 0.35)
    ax.vlines(values, least, greatest, color=pale, linewidth=5, zorder=1)
    ax.plot(values * 2, [*least, *greatest], "o", color=pale, markersize=5, mew=0, zorder=1)
    dots = []
    for piece in diagram.slices:
        if piece.peaks and piece.behaviour not in ("rest", "narrowing"):
            dots += [(piece.value, peak) for peak in piece.peaks[species]]
    if dots:
        look: dict[str, Any] = {"color": "black", "markersize": 1.5, "rasterized": True}
        ax.plot(*np.transpose(dots), ".", label="peaks", **look)


def _draw_iterates(ax: Axes, diagram: Diagram, species: int, colour: str) -> None:
    """Draw the orbit diagram: at each value, a dot for each amount that the steps keep visiting."""
    visited = [(piece.value, piece.peaks[species]) for piece in diagram.slices if piece.peaks]
    if not visited:
        return
    values = np.concatenate([np.full(len(amounts), value) for value, amounts in visited])
    dots = np.concatenate([amounts for _, amounts in visited])
    # A chaotic value has many dots, each of which must be fainter than the few of a cycle.
    is_spread = np.concatenate([np.full(len(each), len(each) > 16) for _, each in visited])
    look: dict[str, Any] = {"color": colour, "mew": 0, "rasterized": True, "zorder": 1}
    ax.plot(values[is_spread], dots[is_spread], ".", markersize=1.2, alpha=0.45, **look)
    ax.plot(values[~is_spread], dots[~is_spread], ".", markersize=3, **look)
    ax.plot([], [], ".", color="0.6", label="in colour: visited from the start")


def _proved_height(diagram: Diagram, species: int) -> float:
    """Return room for the cycles and branches. One that runs off must not flatten the rest."""
    variation = diagram.variation
    tops = [max(point.amounts[species] for point in points) for points in diagram.scan.values()]
    evenly = np.interp(np.linspace(variation.low, variation.high, 200), list(diagram.scan), tops)
    top = max(tops)
    if evenly.any():
        top = min(top, 3 * float(np.quantile(evenly[evenly > 0], 0.9)))
    _, _, peaks = _slice_ranges(diagram, species)
    return 1.08 * float(np.nanmax([top, *peaks])) or 1.0


def _watched_height(diagram: Diagram, species: int, start: float) -> float:
    """Return room for all that is reached or is stable, and for other equilibria not far beyond."""
    stable = [0.0]
    others = []
    for branch in diagram.branches:
        amounts = [point[species] for point in branch.amounts]
        if branch.stability == "stable":  # one can run off to infinity between two values
            stable.append(min(max(amounts), 10 * float(np.median(amounts))))
        else:
            others += amounts
    _, _, reached = _slice_ranges(diagram, species)
    top = float(np.nanmax([*reached, *stable]))
    top = max([top, *(amount for amount in others if amount < 2 * top or not top)]) or 1.0
    if any(species in piece.lasting for piece in diagram.slices):
        return top
    return max(top, start)  # or a last trace would fill the panel


def _label_bifurcations(ax: Axes, points: Sequence[Bifurcation], diagram: Diagram) -> None:
    """Label each point above the axes, in the lowest row in which there is room for it."""
    low = diagram.variation.low
    width = diagram.variation.high - low
    labels = []
    filled: dict[int, float] = {}  # by row: how far along the axis, in letters
    for point in points:
        if point.invader is None:
            label = f"{point.kind.replace('hopf', 'Hopf')} at {short(point.value)}"
        else:
            invader = text(diagram.names[point.invader], 16)
            label = f"{invader} invade {point.side} {short(point.value)}"
        left = _LETTERS_ACROSS * (point.value - low) / width - len(label) / 2
        row = next(row for row in count() if filled.get(row, left) <= left)
        filled[row] = left + len(label) + 2
        labels.append(label + "\n" * row)
    above = ax.secondary_xaxis("top")
    above.set_xticks([point.value for point in points], labels, fontsize=9)
    above.spines["top"].set_visible(False)


# The map


def populations_on_map(figure: Figure, on_map: MapStudy, scenario: Scenario) -> None:
    """Draw each species on the map, in a panel of its own."""
    for species, ax in enumerate(stacked_axes(figure, len(scenario.names))):
        draw_on_map(ax, on_map, scenario, [species])
        ax.set_ylabel(text(scenario.names[species], 28))
        if species < len(scenario.names) - 1:
            ax.set_xlabel("")
    legend_below(figure)


def draw_on_map(ax: Axes, on_map: MapStudy, scenario: Scenario, shown: list[int]) -> None:
    """Draw some species through time on the map, beside the same equations with no map."""
    mapped = on_map.orbit.trajectory
    mixed = mapped.without_map
    peak = mapped.amounts[:, shown].max()
    top = 1.06 * max(peak, min(mixed.amounts[:, shown].max(), 3 * peak)) or 1.0
    for species in shown:
        name = text(scenario.names[species], 28)
        line = envelope(mapped.times, mapped.amounts[:, species])
        ax.plot(*line, color=species_colours(scenario)[species], label=name)
        line = envelope(mixed.times, mixed.amounts[:, species].clip(max=10 * top))
        ax.plot(*line, label="with no map", **NO_MAP)
    mark_interventions(ax, mapped.system)
    ax.set(ylim=(0, top), ylabel="population (model units)")
    time_axis(ax, mapped.system, time_label(scenario))


def yield_curves(figure: Figure, diagram: Diagram, scenario: Scenario) -> None:
    """Draw each species' sustainable catch against the varied key, and mark its greatest."""
    assert diagram.yields is not None
    ax = figure.subplots()
    values = np.array(diagram.yields.values)
    for top in diagram.yields.greatest:
        colour = "black"
        label = "all together"
        if top.species is not None:
            colour = diagram.order.analysed(species_colours(scenario))[top.species]
            label = text(diagram.names[top.species], 28)
        place = np.searchsorted(values, top.value)
        curve = np.insert(diagram.yields.curves[top.species], place, top.catch)
        ax.plot(np.insert(values, place, top.value), curve, color=colour, label=label)
        ax.plot(top.value, top.catch, "o", color=colour, clip_on=False)
    ax.plot([], [], "o", color="0.4", label="greatest")  # for the legend
    ax.set(xlim=values[[0, -1]], xlabel=text(diagram.variation.key))
    ax.set(ylim=(0, None), ylabel="catch per unit of time")
    legend_below(figure)
