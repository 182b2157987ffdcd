"""The phase portrait: a line for one species, and a plane for any two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ode_reference.analysis import planar
from ode_reference.analysis.equilibria import Equilibria, Equilibrium
from ode_reference.analysis.watching import Watched
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.solve.equations import drift
from ode_reference.solve.integrator import VAST
from scenarios.commands.ode.orbit_text import coordinates, letters_of
from scenarios.commands.ode.order import SpeciesOrder
from scenarios.commands.ode.study import PlanarFindings, Study
from scenarios.reports.drawing import COLOURS, MANY, PALETTE, text, without_repeats

SpeciesPair = tuple[int, int]  # the species on the horizontal axis, and the one on the vertical

_MOST_PLANES = 6
_ARROWS = 17  # along each axis
_LINE_POINTS = 600
_MARGIN = 1.15
_NEAR = 2.5  # a planar equilibrium further out than this many orbits would flatten them
_STRIP = 0.25  # the width of a squeezed strip up to its equilibrium, as a share of the even part
_BEYOND_STRIP = 0.05  # the margin after that equilibrium, likewise
_FAINT: dict[str, Any] = {"alpha": 0.35, "label": None}
_DASHES = ((5, 2), (5, 1.5, 1, 1.5))
_MARKERS = {"saddle": "X", "centre": "o", "spiral": "o", "node": "s", "degenerate": "D"}
# The first two colours stand for the species. In a planar portrait, black is for the limit cycle.
_ORBIT_COLOURS = ("0.15", *COLOURS[2:])
_PLANAR_ORBIT_COLOURS = (*PALETTE[2:], "0.35")


@dataclass(frozen=True)
class AxisRange:
    """The amounts that one axis shows.

    Attributes:
        low: The least.
        high: The greatest on the even part of the axis.
        far: An equilibrium beyond `high`, which the axis is squeezed to reach, if there is one.
    """

    low: float
    high: float
    far: float | None = None


def species_pairs(study: Study) -> list[SpeciesPair]:
    """Return the species to draw against each other: those of each link, or else neighbours."""
    count = len(study.names)
    links = [(link.prey, link.predator) for link in study.rates.links]
    neighbours = [(species, species + 1) for species in range(count - 1)]
    return (links or neighbours)[: _MOST_PLANES if count > 2 else 1]


def orbit_style(study: Study, start: int) -> dict[str, Any]:
    """Return the colour and the label of the orbit from one start, by its index."""
    if study.planar:
        colours: Sequence[str] = _PLANAR_ORBIT_COLOURS
    else:
        colours = _ORBIT_COLOURS
    label = f"from {coordinates(study.order.stated(_start_of(study, start)))}"
    labelled = len(study.orbits) <= len(colours) and len(label) < 40
    return {"color": colours[start % len(colours)], "label": label if labelled else None}


def _start_of(study: Study, start: int) -> Sequence[float]:
    if study.planar:
        return study.planar.undisturbed[start].start
    return study.orbits[start].system.start


def draw_portrait(ax: Axes, study: Study) -> None:
    """Draw the phase line of one species, or else the plane of the first pair."""
    if pairs := species_pairs(study):
        draw_plane(ax, study, pairs[0])
    else:
        _draw_phase_line(ax, study)


# What the axes show


def axis_ranges(study: Study, pair: SpeciesPair) -> list[AxisRange]:
    """Return what a plane's two axes show: the limits that were asked for, or all that matters."""
    if study.planar:
        fitted = _planar_ranges(study, study.planar)
    else:
        fitted = [AxisRange(0.0, _general_top(study, species)) for species in pair]
    return [
        AxisRange(*limits) if limits else default
        for limits, default in zip(study.limits, fitted, strict=True)
    ]


def _general_top(study: Study, species: int) -> float:
    """Return room for all the orbits, and for those equilibria that are not too far beyond them."""
    most = max(float(orbit.amounts[:, species].max()) for orbit in study.orbits)
    reach = 30 if len(study.names) == 1 else 4
    levels = [point.amounts[species] for point in _points(study.equilibria)]
    top = _MARGIN * max([most, *(level for level in levels if level < reach * most)]) or 1.0
    attractor = _watched_attractor(study)
    if attractor and len(study.names) > 2:
        return max(top, 1.05 * float(attractor.amounts[:, species].max()))
    return top


def _planar_ranges(study: Study, findings: PlanarFindings) -> list[AxisRange]:
    """Return room for every orbit and every equilibrium, with the far ones on a squeezed strip."""
    equilibria = [*_points(study.equilibria), *_points(study.last_equilibria)]
    points = np.array([point.amounts for point in equilibria])
    landmarks = np.vstack([points, *((x, 0) for x in planar.break_even(study.rates))])
    tops = _planar_reach(study, findings, landmarks)
    near = np.where((landmarks <= _NEAR * tops) | (tops == 0), landmarks, 0).max(axis=0)
    tops = np.maximum(tops, near)
    margins = (_MARGIN, 1.7 if planar.predators_constant(study.rates) else _MARGIN)
    highs = np.where(tops > 0, tops * margins, 1.0).tolist()
    furthest = points.max(axis=0).tolist()
    return [
        AxisRange(0.0, high, far if far > high else None)
        for high, far in zip(highs, furthest, strict=True)
    ]


def _planar_reach(study: Study, findings: PlanarFindings, landmarks: Array) -> Array:
    """Return the greatest amounts on any orbit or cycle. A runaway must not flatten the rest."""
    starts = np.array([long_run.start for long_run in findings.undisturbed])
    bound = 10 * np.vstack([landmarks, starts]).max(axis=0)
    shown = [*starts]
    for long_run, trace in zip(study.long_runs, findings.traces, strict=True):
        peaks = trace.amounts.max(axis=0).clip(max=VAST)
        if peaks.max() == VAST or long_run.outcome == "unbounded":
            # What came before the last intervention is shown, however high it went.
            before = trace.amounts[: trace.last_intervention + 1].max(axis=0)
            cut = np.maximum(bound, np.where(before < VAST, before, 0))
            peaks = np.where(cut > 0, peaks.clip(max=cut), peaks)
        shown.append(peaks)
        if long_run.cycle:
            shown.append(long_run.cycle.orbit.max(axis=0))
    tops: Array = np.max(shown, axis=0)
    return tops


def _set_range(ax: Axes, axis: Literal["x", "y"], shown: AxisRange) -> None:
    """Set an axis's limits. Any far equilibrium gets a shaded strip with a logarithmic scale."""
    if shown.far is None:
        ax.set(**{f"{axis}lim": (shown.low, shown.high)})
        return
    high = shown.high
    steepness = _STRIP / (math.log(shown.far) - math.log(high))

    def position(amounts: ArrayLike) -> Array:
        shares = np.asarray(amounts) / high
        squeezed: Array = np.where(shares <= 1, shares, 1 + steepness * np.log(shares.clip(1)))
        return squeezed

    def amount(positions: ArrayLike) -> Array:
        shares = np.asarray(positions)
        return high * np.where(shares <= 1, shares, np.exp(((shares - 1) / steepness).clip(0, 600)))

    end = float(amount(1 + _STRIP + _BEYOND_STRIP))
    even = [tick for tick in MaxNLocator(4, steps=[1, 2, 5]).tick_values(0, high) if tick <= high]
    ticks = [*even, shown.far]
    set_scale = ax.set_xscale if axis == "x" else ax.set_yscale
    set_scale("function", functions=(position, amount))
    getattr(ax, f"{axis}axis").set_ticks(ticks, [f"{tick:.4g}" for tick in ticks])
    ax.set(**{f"{axis}lim": (0, end)})
    shade = ax.axvspan if axis == "x" else ax.axhspan
    shade(high, end, color="#F6EFD9", linewidth=0, zorder=0, label="squeezed axis")


def _in_view(ax: Axes, x: float, y: float) -> bool:
    left, right, bottom, top = ax.axis()
    return left <= x <= right and bottom <= y <= top


def _from_shares(ax: Axes, shares: Array) -> Array:
    """Return the amounts at these shares of the width and the height, even on a squeezed axis."""
    amounts: Array = (ax.transScale + ax.transLimits).inverted().transform(shares)
    return amounts


# The plane


def draw_plane(ax: Axes, study: Study, pair: SpeciesPair) -> None:
    """Draw the orbits and equilibria of two species, and their flow if there are no others."""
    across, up = axis_ranges(study, pair)
    _set_range(ax, "x", across)
    _set_range(ax, "y", up)
    ax.set(xlabel=text(study.names[pair[0]]), ylabel=text(study.names[pair[1]]))
    if len(study.names) == 2:
        _draw_arrows(ax, study, pair)
        if study.planar:
            draw_nullclines(ax, study.rates, study.names, study.order)
        else:
            _draw_nullcline_contours(ax, study, pair)
    if attractor := _watched_attractor(study):
        points = attractor.amounts[:, pair]
        ax.plot(*points.T, color="0.7", linewidth=0.5, label="in the long run", rasterized=True)
    _draw_orbits(ax, study, pair, across, up)
    for cycle in (long_run.cycle for long_run in study.long_runs):
        if cycle and cycle.kind == "limit cycle":
            ax.plot(*cycle.orbit.T, color="black", linewidth=0.9, label="limit cycle", zorder=3)
    _draw_equilibria(ax, study.equilibria, pair)
    if study.planar and study.last_equilibria:
        draw_nullclines(ax, study.last_equilibria.rates, study.names, study.order, **_FAINT)
        _draw_equilibria(ax, study.last_equilibria, pair, zorder=4, **_FAINT)
        ax.plot([], [], "--", color="black", alpha=_FAINT["alpha"], label="faint: at the end")


def _watched_attractor(study: Study) -> Watched | None:
    """Return the lasting swings that the scenario's own start was seen to reach, if any."""
    long_run = study.long_runs[0]
    return long_run.watched if long_run.outcome in ("cycles", "chaotic") else None


def _draw_orbits(
    ax: Axes, study: Study, pair: SpeciesPair, across: AxisRange, up: AxisRange
) -> None:
    low = np.array([across.low, up.low])
    high = np.array([across.high, up.high])
    out_of_sight = 1e4 * np.array([ax.get_xlim()[1], ax.get_ylim()[1]])
    width = 1.5 if study.planar else 1.3
    for start, curve in enumerate(study.curves):
        style = orbit_style(study, start)
        points = without_repeats(curve.amounts[:, pair].clip(max=out_of_sight), low, high)
        ax.plot(*points.T, linewidth=width, rasterized=len(points) > MANY, **style)
        first = curve.amounts[0, pair]
        if _in_view(ax, *first):
            ax.plot(*first, "o", color=style["color"], markersize=4.5, clip_on=False)


def _flow(study: Study, pair: SpeciesPair, points: Array) -> Array:
    """Return how fast points of two species move. The last axis of both is that of the plane."""
    with np.errstate(all="ignore"):
        return drift(study.rates, points[..., pair], study.system.origin)[..., pair]


def _draw_arrows(ax: Axes, study: Study, pair: SpeciesPair) -> None:
    """Draw arrows of one length, which show the direction of change but not its speed."""
    along = (np.arange(_ARROWS) + 0.5) / _ARROWS
    shares = np.array([(x, y) for x in along for y in along])
    points = _from_shares(ax, shares)
    sizes = (_from_shares(ax, shares + 1e-3) - points) / 1e-3  # of the axes, at each point's scale
    with np.errstate(over="ignore", invalid="ignore"):
        velocity = _flow(study, pair, points) / sizes
        speed = np.hypot(*velocity.T)
    moving = (speed > 0) & np.isfinite(speed)
    if moving.any():
        half = velocity[moving] / speed[moving, None] * 0.275 / _ARROWS
        tails = _from_shares(ax, shares[moving] - half)
        heads = _from_shares(ax, shares[moving] + half)
        look: dict[str, Any] = {"color": "0.72", "width": 0.003, "headwidth": 4}
        ax.quiver(*tails.T, *(heads - tails).T, angles="xy", scale_units="xy", scale=1, **look)


def draw_nullclines(
    ax: Axes, rates: Rates, names: Sequence[str], order: SpeciesOrder, **style: Any
) -> None:
    """Draw the exact nullclines of planar rates, within the limits that the axes already have."""
    left, right, bottom, top = ax.axis()
    across = _from_shares(ax, np.linspace((1e-6, 0), (1, 0), _LINE_POINTS))[:, 0]
    for species, (x, y) in enumerate(planar.nullclines_at(rates, across, top)):
        if ((x >= left) & (x <= right) & (y > bottom)).any() and y.min() <= top:
            look: dict[str, Any] = {
                "color": COLOURS[order.places[species]],
                "dashes": _DASHES[order.places[species]],
                "linewidth": 1.4,
                "label": _nullcline_label(names[species]),
            }
            ax.plot(x, y.clip(-top, 10 * top), **(look | style))


def _draw_nullcline_contours(ax: Axes, study: Study, pair: SpeciesPair) -> None:
    """Draw the nullclines of any two species, as the contours on which their flow is zero."""
    left, right, bottom, top = ax.axis()
    shares = np.linspace(1e-4, 1, 300)
    x, y = np.meshgrid(left + (right - left) * shares, bottom + (top - bottom) * shares)
    flow = _flow(study, pair, np.stack([x, y], -1))
    for axis, species in enumerate(pair):
        rate = np.ma.masked_invalid(flow[..., axis])
        if rate.count() and rate.min() < 0 < rate.max():
            ax.contour(x, y, rate, [0], colors=COLOURS[species], linestyles="--")
            label = _nullcline_label(study.names[species])
            ax.plot([], [], "--", color=COLOURS[species], label=label)


def _nullcline_label(name: str) -> str:
    return f"{text(name, 24)} steady"


def _points(equilibria: Equilibria | None) -> Sequence[Equilibrium]:
    return equilibria.points if equilibria else ()


def _draw_equilibria(
    ax: Axes, equilibria: Equilibria | None, pair: SpeciesPair, **style: Any
) -> None:
    if equilibria is None:
        return
    for point in equilibria.points:
        x, y = point.amounts[list(pair)]
        if _in_view(ax, x, y):
            ax.plot(x, y, **(_marker(point, equilibria) | style))


def _marker(point: Equilibrium, equilibria: Equilibria) -> dict[str, Any]:
    """Return the marker of an equilibrium. Each kind of the planar theory has its own shape."""
    look = equilibrium_marker(point)
    if equilibria.method == "planar theory":
        look["marker"] = _MARKERS[point.kind.split()[-1]]
        look["markersize"] = 8 if point.kind == "saddle" else 6.5
        look["label"] = point.kind
    return look


def equilibrium_marker(point: Equilibrium, noun: str = "equilibrium") -> dict[str, Any]:
    """Return a marker that is filled if the point attracts."""
    if point.stable:
        fill = "black"
        label = "stable"
    elif point.kind in ("centre", "undecided"):
        fill = "0.65"
        label = "neutral" if point.kind == "centre" else "undecided"
    else:
        fill = "white"
        label = "unstable"
    return {
        "marker": "o",
        "markersize": 7,
        "markerfacecolor": fill,
        "color": "black",
        "linestyle": "none",
        "clip_on": False,
        "zorder": 5,
        "label": f"{label} {noun}",
    }


# The line


def _draw_phase_line(ax: Axes, study: Study) -> None:
    """Draw the rate of change of the only species, with arrows along the axis."""
    amounts = np.linspace(*(study.limits[0] or (0.0, _general_top(study, 0))), _LINE_POINTS)
    change = drift(study.rates, amounts[:, None], study.system.origin)[:, 0]
    _draw_rate_of_change(ax, study, amounts, change)
    for amount, rate in zip(amounts[15::30], change[15::30], strict=True):
        if rate and math.isfinite(rate):
            ax.plot(amount, 0, ">" if rate > 0 else "<", color="0.55", markersize=5)
    if study.limits[1]:
        ax.set_ylim(study.limits[1])


def draw_prey_alone(ax: Axes, study: Study) -> None:
    """Draw the prey's rate of change, for planar rates whose predators are constant."""
    prey, predators = _start_of(study, 0)
    top = _MARGIN * max(prey, *(point.prey for point in _points(study.equilibria))) or 1.0
    amounts = np.linspace(*(study.limits[0] or (0.0, top)), _LINE_POINTS)
    change = [x * planar.growth_per_head(study.rates, x, predators)[0] for x in amounts.tolist()]
    _draw_rate_of_change(ax, study, amounts, np.array(change))


def _draw_rate_of_change(ax: Axes, study: Study, amounts: Array, change: Array) -> None:
    """Draw the first species' rate of change against its amount, and mark its equilibria."""
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.plot(amounts, change, color=COLOURS[study.order.places[0]])
    if study.equilibria:
        for point in study.equilibria.points:
            if amounts[0] <= point.amounts[0] <= amounts[-1]:
                ax.plot(point.amounts[0], 0, **_marker(point, study.equilibria))
    label = f"rate of change, d{letters_of(study)[0]}/dt"
    ax.set(xlim=amounts[[0, -1]], xlabel=text(study.names[0]), ylabel=label)
