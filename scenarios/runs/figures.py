"""The figures of a run."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from abm.setup import Record
from scenarios.comparison.encounters import intervals_of
from scenarios.comparison.observed import rows_within
from scenarios.computing.plan import Plan
from scenarios.reports.drawing import (
    COLOURS,
    DENSITY_MAPS,
    MARKERS,
    PALETTE,
    THEORY,
    error_bars,
    legend_below,
    legend_entries,
    mark_interventions,
    text,
    time_axis,
    wrapped,
)
from scenarios.reports.wording import exact, moment, percent, time_label
from scenarios.runs.verdicts import Comparison

MOST_RUNS = 12  # more lines than this hide one another


def populations(figure: Figure, comparison: Comparison) -> None:
    plan, axes = comparison.plan, figure.subplots(2, sharex=True)
    for species, ax in enumerate(axes):
        top = draw_species(ax, plan, comparison.records, species)
        mark_interventions(ax, plan.setup.system)
        ax.set(ylim=(0, top), ylabel=f"{text(plan.scenario.names[species], 28)}\n(model units)")
    time_axis(axes[1], plan.setup.system, time_label(plan.scenario))
    legend_below(figure, 4)


def draw_both(ax: Axes, comparison: Comparison) -> None:
    plan = comparison.plan
    top = max(draw_species(ax, plan, comparison.records[:3], species) for species in (0, 1))
    mark_interventions(ax, plan.setup.system)
    ax.set(ylim=(0, 1.2 * top), ylabel="population (model units)")
    time_axis(ax, plan.setup.system, time_label(plan.scenario))
    ax.legend(**legend_entries([ax]), ncols=4, loc="upper left")


def draw_species(ax: Axes, plan: Plan, records: Sequence[Record], species: int) -> float:
    """Runs, equations, band and observed counts. Returns a height that shows what matters."""
    scale, times, colour = plan.setup.world.scale, np.array(plan.setup.times), COLOURS[species]
    expected = plan.prediction.counts[:, species] / scale
    width = plan.prediction.half_width[:, species] / scale
    runs = [record.table[:, species] / scale for record in records[:MOST_RUNS]]
    top = _height(expected, width, runs, plan.setup.max_animals / scale)
    name = text(plan.scenario.names[species], 28)
    ax.plot(times[: len(runs[0])], runs[0], color=colour, linewidth=1.3, label=name)
    for amounts in runs[1:]:
        ax.plot(times[: len(amounts)], amounts, color=colour, linewidth=0.6, alpha=0.4)
    if plan.scenario.observed:
        rows = rows_within(plan.scenario.observed, plan.setup)
        size = 5 if len(rows) < 100 else 2
        ax.plot(
            rows[:, 0],
            rows[:, 1 + species],
            MARKERS[species],
            color="black",
            markerfacecolor="white",
            markersize=size,
            label="observed",
            zorder=4,
        )
        top = max(top, 1.08 * float(np.nan_to_num(rows[:, 1 + species]).max()))
    ax.plot(times, expected.clip(max=10 * top), "--", label="equations", **THEORY)
    low, high = (expected - width).clip(0, 10 * top), (expected + width).clip(0, 10 * top)
    ax.fill_between(times, low, high, color=colour, alpha=0.14, linewidth=0, label="95% band")
    return top


def _height(
    expected: NDArray[np.float64],
    width: NDArray[np.float64],
    runs: Sequence[NDArray[np.float64]],
    cap: float,
) -> float:
    """Neither an exploding run nor a boundless band may flatten the rest."""
    peak = min(float(expected.max()), cap)
    animals = max((float(run.max(initial=0)) for run in runs), default=0.0)
    band = min(float((expected + width).max()), 1.5 * peak)
    return 1.06 * max(band, min(animals, 4 * peak or animals)) or 1.0


def phase_plane(figure: Figure, comparison: Comparison) -> None:
    plan, ax = comparison.plan, figure.subplots()
    scale = plan.setup.world.scale
    expected = plan.prediction.counts / scale
    runs = [record.table[:, :2] / scale for record in comparison.records[:3]]
    tops = [
        _height(
            expected[:, s], np.zeros(1), [run[:, s] for run in runs], plan.setup.max_animals / scale
        )
        for s in (0, 1)
    ]
    for number, run in enumerate(runs):
        ax.plot(*run.T, color=PALETTE[2 + number], linewidth=0.9, label=f"run {number}")
    ax.plot(*expected.clip(max=10 * np.array(tops)).T, "--", label="equations", **THEORY)
    ax.plot(*expected[0], "o", color="black", label="start", clip_on=False)
    prey, predators = (f"{text(name)} (model units)" for name in plan.scenario.names)
    ax.set(xlim=(0, tops[0]), ylim=(0, tops[1]), xlabel=prey, ylabel=predators)
    legend_below(figure)


def kills(figure: Figure, comparison: Comparison) -> None:
    ax, ratio = figure.subplots(), comparison.encounters.ratio.value
    rows = intervals_of(comparison.records[:MOST_RUNS])
    ax.plot(
        rows[:, 4],
        rows[:, 3],
        ".",
        color=COLOURS[0],
        alpha=0.25,
        markersize=4,
        markeredgewidth=0,
        rasterized=True,
        label="sampling intervals",
    )
    ends = np.array([0, rows[:, 4].max(initial=0) or 1])
    ax.plot(ends, ends, "--", label="the equations' term", **THEORY)
    ax.plot(
        ends,
        ratio * ends,
        color=COLOURS[1],
        linewidth=1.3,
        label=f"measured: {percent(ratio)} of it",
    )
    ax.set(
        xlim=(0, None),
        ylim=(0, None),
        xlabel="expected kills in an interval",
        ylabel="kills in the interval",
    )
    legend_below(figure)


def snapshots(figure: Figure, comparison: Comparison) -> None:
    pictures = comparison.records[0].snapshots
    times = sorted(pictures)
    times = sorted({times[round(k * (len(times) - 1) / 3)] for k in range(4)})
    axes = figure.subplots(2, len(times), squeeze=False)
    for species, name in enumerate(comparison.plan.scenario.names):
        most = max(int(pictures[time][species].max()) for time in times)
        for ax, time in zip(axes[species], times, strict=True):
            image = draw_density(ax, pictures[time], species, most)
            ax.set_title("" if species else f"time {moment(time, comparison.plan.scenario)}")
        axes[species, 0].set_ylabel(wrapped(name, 18))
        figure.colorbar(
            image,
            ax=axes[species],
            label="animals in a cell",
            shrink=0.85,
            ticks=MaxNLocator(4, integer=True),
        )


def draw_density(ax: Axes, picture: NDArray[np.int32], species: int, most: float) -> AxesImage:
    width, height = picture.shape[1:]
    aspect: Literal["equal", "auto"] = "equal" if 0.2 < width / height < 5 else "auto"
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color="0.7")
    return ax.imshow(
        picture[species].T,
        DENSITY_MAPS[species],
        vmin=0,
        vmax=max(most, 1),
        origin="lower",
        aspect=aspect,
    )


def phases(figure: Figure, comparison: Comparison) -> None:
    found, names = comparison.phases, comparison.plan.scenario.names
    panels = {
        f"mean {text(names[0], 24)}": [phase.prey for phase in found],
        f"mean {text(names[1], 24)} ": [phase.predators for phase in found],
    }
    shares = [phase.predators_share_of_catch for phase in found]
    if any(share.animals.known for share in shares):
        panels["predators' share of the catch"] = shares
    at = np.arange(len(found))
    for series, (ax, (label, values)) in enumerate(
        zip(figure.subplots(1, len(panels)), panels.items(), strict=True)
    ):
        theory = np.array([value.equations for value in values])
        ax.plot(
            at,
            np.where(theory < 1e30, theory, np.nan),
            "_",
            color="black",
            markersize=16,
            label="equations",
        )
        error_bars(
            ax,
            at,
            [value.animals for value in values],
            series,
            label="animals",
            marker="o",
            clip_on=False,
        )
        ticks = at[:: max(len(at) // 8, 1)]
        ax.set_xticks(
            ticks,
            [f"{exact(found[i].start)} to {exact(found[i].end)}" for i in ticks],
            rotation=40,
            ha="right",
        )
        ax.set(
            xlim=(-0.5, len(at) - 0.5),
            ylim=(0, 1.08 * ax.get_ylim()[1]),
            ylabel=label,
            xlabel=text(time_label(comparison.plan.scenario)),
        )
    legend_below(figure)
