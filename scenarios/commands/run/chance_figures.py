"""Draw what chance does: how the runs ended and when species were lost, on any exact chances."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scenarios.commands.run.comparison import Comparison
from scenarios.commands.run.figures import species_label
from scenarios.comparison import measures
from scenarios.comparison.exact import shares_absent_by_sample
from scenarios.reports import drawing
from scenarios.reports.drawing import MANY, THEORY, legend_below, species_colours
from scenarios.reports.text import time_label

_MOST_BARS = 40
_EXACT: dict[str, Any] = THEORY | {"label": "exact chance", "linewidth": 1.1}


def endings_and_losses(figure: Figure, comparison: Comparison) -> None:
    """Draw each species' counts at the end, and beside them the share of runs that had none."""
    count = len(comparison.model.scenario.names)
    grid = figure.add_gridspec(count, 2)
    for species in range(count):
        _draw_ending(figure.add_subplot(grid[species, 0]), comparison, species)
    _draw_losses(figure.add_subplot(grid[:, 1]), comparison)
    legend_below(figure, 4)


def _draw_ending(ax: Axes, comparison: Comparison, species: int) -> None:
    """Draw bars for the counts above 0. The chance of none would dwarf them, and is drawn apart."""
    model = comparison.model
    table = comparison.table
    counts = table[measures.last_count][table.finished, species]
    counts = counts[counts > 0]
    ends = np.quantile(counts, [0, 0.99], method="higher").tolist() if len(counts) else []
    chances = None
    if comparison.exact:
        chances = comparison.exact.chances.final_distributions[species][1:]
        if chances.sum() > 1e-4:
            ends += (
                1 + np.searchsorted(chances.cumsum(), chances.sum() * np.r_[0.001, 0.99])
            ).tolist()
    low = int(min(ends, default=1))
    high = int(max(*ends, low + 3, 0))
    bars = min(_MOST_BARS, 8 + len(counts) // 4)
    width = (high - low) // bars + 1
    edges = np.arange(low, high + width + 1, width) - 0.5

    shares = np.histogram(counts, edges)[0] / len(table)
    label = species_label(model, species)
    colour = species_colours(model.scenario)[species]
    ax.stairs(
        100 * shares,
        edges,
        fill=True,
        color=colour,
        alpha=0.6,
    )
    if chances is not None:
        binned = np.histogram(1 + np.arange(len(chances)), edges, weights=chances)[0]
        ax.stairs(100 * binned, edges, **_EXACT)
    if not len(counts):
        ax.set_title("no run ended with any", fontsize="medium")
    ax.set(xlabel=f"number of {label} at the end, if any", ylabel="% of runs")
    ax.set_ylim(0, max(ax.get_ylim()[1], 0.01 if len(counts) else 1))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_losses(ax: Axes, comparison: Comparison) -> None:
    model = comparison.model
    setup = model.setup
    rows = np.unique(np.linspace(0, setup.samples, MANY).round()).astype(int).tolist()
    times = np.take(setup.times, rows)
    shares, _ = shares_absent_by_sample(comparison.records, setup, rows)
    highest = 0.05
    for species, colour in enumerate(species_colours(model.scenario)):
        label = species_label(model, species)
        ax.plot(
            times,
            100 * shares[:, species],
            color=colour,
            linewidth=2,
            label=label,
        )
        highest = max(highest, shares[:, species].max())
        if not comparison.exact:
            continue
        exact = comparison.exact.chances
        least = exact.evolution.absent[:, species]
        ax.plot(exact.times, 100 * least, **_EXACT)
        highest = max(highest, least.max())
        if not model.system.can_return[species]:
            margin = comparison.exact.margin
            most = least + exact.evolution.unknown[:, species]
            edges = 100 * np.clip([least - margin, most + margin], 0, 1)
            ax.fill_between(
                exact.times,
                *edges,
                color=colour,
                alpha=0.12,
                linewidth=0,
            )
            ax.fill_between([], [], color="0.5", alpha=0.2, linewidth=0, label="its margin")
    drawing.mark_interventions(ax, model.system)
    top = 100 * min(highest + (comparison.exact.margin if comparison.exact else highest / 5), 1)
    ax.set(ylim=(-0.02 * top, 1.03 * top), ylabel="% of runs with none")
    drawing.time_axis(ax, model.system, time_label(model.scenario))
