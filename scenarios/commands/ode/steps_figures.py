"""The figures of fixed steps: the steps through time, the cobweb, and the iterates in a plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ode_reference.model.programs import Array
from ode_reference.solve.stepping import step_of_many
from scenarios.commands.ode.orbit_text import coordinates
from scenarios.commands.ode.portrait import equilibrium_marker
from scenarios.commands.ode.steps import Steps
from scenarios.formatting import exact
from scenarios.reports.drawing import (
    COLOURS,
    THEORY,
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

COBWEB_STEPS = 100  # the first so many are drawn
_MOST_MARKED = 150  # steps, that each get a dot
_MOST_DOTS = 20_000
_CURVE_POINTS = 600
_OTHER_STARTS = (*COLOURS[2:], "0.35")


def through_time(figure: Figure, steps: Steps) -> None:
    """Draw each species step by step, beside any exact solution."""
    names = steps.scenario.names
    panels = stacked_axes(figure, len(names))
    for species, ax in enumerate(panels):
        low, high = _range_of(steps, species)
        for start, orbit in enumerate(steps.orbits):
            line = envelope(orbit.times, orbit.amounts[:, species].clip(10 * low, 10 * high))
            marker = "o" if len(orbit.times) <= _MOST_MARKED else ""
            style = _style_of(steps, start, species)
            ax.plot(*line, marker=marker, markersize=3, linewidth=1.2, **style)
        if steps.exact:
            true = envelope(steps.exact.times, steps.exact.amounts[:, species])
            ax.plot(*true, "--", label="exact", **THEORY)
        mark_interventions(ax, steps.system)
        ax.set(ylim=(1.06 * low, 1.06 * high), ylabel=wrapped(names[species], 20))
    if steps.exact:
        label = f"in colour: steps of {exact(steps.stepping.step)}"
        panels[0].plot([], [], color="0.45", label=label)
    time_axis(panels[-1], steps.system, time_label(steps.scenario))
    legend_below(figure)


def _range_of(steps: Steps, species: int) -> tuple[float, float]:
    """Return room for a species' steps. Those that run away must not flatten the rest."""
    stepped = np.concatenate([orbit.amounts[:, species] for orbit in steps.orbits])
    if steps.exact:
        peak = steps.exact.amounts[:, species].max() or 1.0
        return max(min(stepped.min(), 0), -5 * peak), min(max(stepped.max(), peak), 100 * peak)
    peak = min(stepped.max(), 1e100) if stepped.max() > 0 else 1.0
    return max(min(stepped.min(), 0), -peak), peak


def _style_of(steps: Steps, start: int, species: int) -> dict[str, Any]:
    """Return the colour and the label of the steps from one start, by its index."""
    if start == 0:
        return {"color": species_colours(steps.scenario)[species], "label": None}
    label = f"from {coordinates(steps.orbits[start].system.start)}"
    is_labelled = len(steps.orbits) <= len(_OTHER_STARTS) and len(label) < 40
    return {
        "color": _OTHER_STARTS[(start - 1) % len(_OTHER_STARTS)],
        "label": label if is_labelled else None,
    }


def portrait(figure: Figure, steps: Steps) -> None:
    """Draw the cobweb of one species, or else the iterates of the first two."""
    draw_portrait(figure.subplots(), steps)
    legend_below(figure, 4)


def draw_portrait(ax: Axes, steps: Steps) -> None:
    """Do as `portrait` does, on some axes."""
    if len(steps.scenario.names) == 1:
        _draw_cobweb(ax, steps)
    else:
        _draw_plane(ax, steps)


def _axis_limits(steps: Steps, species: int) -> tuple[float, float]:
    """Return the limits that were asked for, or room for the steps and the nearer fixed points."""
    if limits := steps.limits[species]:
        return limits
    _, high = _range_of(steps, species)
    levels = [amounts[species] for amounts in _fixed_amounts(steps)]
    return 0.0, 1.1 * max([high, *(level for level in levels if level < 4 * high)])


def _fixed_amounts(steps: Steps) -> list[Array]:
    return [point.amounts for point in steps.fixed_points.points] if steps.fixed_points else []


def _draw_cobweb(ax: Axes, steps: Steps) -> None:
    """Draw the next amount against this one, and the steps between that curve and the diagonal."""
    low, high = _axis_limits(steps, 0)
    amounts = np.linspace(low, high, _CURVE_POINTS)
    step = step_of_many([steps.system.stretches[0].rates], steps.stepping)
    with np.errstate(all="ignore"):
        [following] = step(amounts[None], steps.system.origin)
    ax.plot(amounts, following.clip(-high, 10 * high), color="black", label="one step", zorder=3)
    ax.plot([low, high], [low, high], "--", color="0.55", linewidth=1, label="no change")
    for start, orbit in enumerate(steps.orbits):
        corners = orbit.amounts[: COBWEB_STEPS + 1, 0].clip(-high, 10 * high).repeat(2)
        style = _style_of(steps, start, 0)
        ax.plot(corners[:-1], [low, *corners[2:]], linewidth=0.8, **style)
    name = text(steps.scenario.names[0])
    ax.set(xlabel=f"{name} now", ylabel=f"{name} one step later")
    ax.set(xlim=(low, high), ylim=steps.limits[1] or (low, high))
    _mark_fixed_points(ax, steps, (0, 0))


def _draw_plane(ax: Axes, steps: Steps) -> None:
    """Draw each step of the first two species as a dot, joined faintly to the next."""
    limits = [_axis_limits(steps, species) for species in (0, 1)]
    out_of_sight = 10 * np.max(limits, axis=1)
    for start, orbit in enumerate(steps.orbits):
        points = orbit.amounts[:_MOST_DOTS, :2].clip(-out_of_sight, out_of_sight)
        style = _style_of(steps, start, 0)
        ax.plot(*points.T, color=style["color"], linewidth=0.5, alpha=0.35, rasterized=True)
        ax.plot(*points.T, ".", markersize=4, rasterized=True, **style)
        ax.plot(
            *points[0], "o", color=style["color"], markersize=6, label=None if start else "start"
        )
    across, up = map(text, steps.scenario.names[:2])
    ax.set(xlabel=across, ylabel=up, xlim=limits[0], ylim=limits[1])
    _mark_fixed_points(ax, steps, (0, 1))


def _mark_fixed_points(ax: Axes, steps: Steps, pair: tuple[int, int]) -> None:
    """Mark those that lie within the limits that the axes already have."""
    left, right, bottom, top = ax.axis()
    for point in steps.fixed_points.points if steps.fixed_points else ():
        x, y = point.amounts[list(pair)]
        if left <= x <= right and bottom <= y <= top:
            ax.plot(x, y, **equilibrium_marker(point, "fixed point"))
