"""The figures of exact chance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ode_reference.chance.size import PRECISE
from ode_reference.model.programs import Array
from scenarios.commands.exact.study import ExactStudy
from scenarios.reports.drawing import (
    DENSITY_MAPS,
    THEORY,
    envelope,
    hues_of,
    legend_below,
    mark_interventions,
    species_colours,
    stacked_axes,
    text,
    time_axis,
    wrapped,
)
from scenarios.reports.text import time_label

_SHOWN = 0.97  # of each distribution, at the least
_MOST_ROWS = 300  # of a picture, each of which is one count or several


def through_time(figure: Figure, study: ExactStudy) -> None:
    """Draw each species' distribution through time, with its mean and the equations over it."""
    panels = stacked_axes(figure, len(study.model.scenario.names))
    for species, ax in enumerate(panels):
        draw_species(ax, study, species)
    for ax in panels[:-1]:
        ax.set_xlabel("")
    legend_below(figure)


def draw_species(ax: Axes, study: ExactStudy, species: int) -> None:
    """Draw one species' distribution through time."""
    model = study.model
    pictured = {time: each[species] for time, each in study.evolution.distributions.items()}
    in_equations = model.trajectory.amounts[:, species] * model.world.scale
    top = int(1.05 * max(in_equations.max(), *map(_greatest_shown, pictured.values()))) + 2
    height = -(-top // _MOST_ROWS)
    edges = np.arange(-0.5, top + height, height)
    columns = np.transpose([_binned(chances, edges) for chances in pictured.values()])

    # The sharp start and the chance of none are beyond the scale, or they would outshine the rest.
    darkest = np.quantile(columns[1:].max(axis=0), 0.85)
    shades = (columns / (darkest or 1.0)).clip(max=1)
    times = np.array(list(pictured))
    borders = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    colours = DENSITY_MAPS[hues_of(study.model.scenario)[species]]
    norm = PowerNorm(0.7, vmin=0, vmax=1.3)
    shading = np.ma.masked_less(shades, 1e-3)
    ax.pcolormesh(
        borders,
        edges,
        shading,
        cmap=colours,
        norm=norm,
        rasterized=True,
    )

    ax.plot(
        *envelope(np.array(study.times), study.evolution.means[:, species]),
        label="exact mean",
        **THEORY,
    )
    ax.plot(*envelope(model.trajectory.times, in_equations), "--", label="equations", **THEORY)
    mark_interventions(ax, model.system)
    ax.set(ylim=(-0.5 - 0.02 * top, top), ylabel=wrapped(model.scenario.names[species], 20))
    time_axis(ax, model.system, time_label(model.scenario))


def _greatest_shown(chances: Array) -> int:
    return int(np.searchsorted(chances.cumsum(), _SHOWN * chances.sum()))


def _binned(chances: Array, edges: Array) -> Array:
    """Return the chance of the counts from each edge up to the next."""
    return np.histogram(np.arange(len(chances)), edges, weights=chances)[0]


def absence(figure: Figure, study: ExactStudy) -> None:
    """Draw the chance that each species is absent, and that any has been lost, through time."""
    model = study.model
    evolution = study.evolution
    times = np.array(study.times)
    ax = figure.add_subplot()
    for species, name in enumerate(model.scenario.names):
        colour = species_colours(study.model.scenario)[species]
        least = evolution.absent[:, species]
        most = least + evolution.unknown[:, species]
        ax.plot(
            *envelope(times, least),
            color=colour,
            label=f"no {text(name, 24)}",
        )
        ax.fill_between(
            times,
            least,
            most,
            color=colour,
            alpha=0.15,
            linewidth=0,
            rasterized=True,
        )
    ax.plot(*envelope(times, study.until_loss.lost), ":", label="a first loss by then", **THEORY)
    mark_interventions(ax, model.system)
    ax.set(ylim=(-0.02, 1.02), ylabel="chance")
    time_axis(ax, model.system, time_label(model.scenario))
    legend_below(figure, 4)


def at_the_end(figure: Figure, study: ExactStudy) -> None:
    """Draw each species' distribution at the end, above zero, beside any quasi-stationary law."""
    names = study.model.scenario.names
    loss = study.first_loss
    law = None if isinstance(loss, str) else loss.quasi_stationary
    for species, ax in enumerate(figure.subplots(len(names), squeeze=False)[:, 0]):
        chances = study.final_distributions[species]
        colour = species_colours(study.model.scenario)[species]
        living = np.concatenate([[0.0], chances[1:], [0.0]])
        ax.stairs(
            living,
            np.arange(len(living) + 1) - 0.5,
            fill=True,
            color=colour,
            alpha=0.6,
        )
        low = int(np.searchsorted(living.cumsum(), 1e-4 * living.sum()))
        high = int(np.searchsorted(living.cumsum(), 0.99 * living.sum()))
        if law and len(names) == 1:  # with more, the bars include runs that have lost another
            scaled = law.distributions[species] * living.sum()
            edges = np.arange(len(scaled) + 1) - 0.5
            ax.stairs(scaled, edges, label="the quasi-stationary law, with the same area", **THEORY)
        ax.set_ylim(0, max(1.08 * living.max(), 1e-4))
        margin = 0.15 * (high - low) + 1.5
        ax.set(xlim=(max(low - margin, 0), high + margin), ylabel="chance")
        is_bound = study.evolution.unknown[-1, species] >= PRECISE
        none = f"{'at least ' if is_bound else ''}{chances[0]:.3f}"
        ax.set_xlabel(f"number of {text(names[species])} (the chance of none is {none})")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure)
