"""The figures of a fit: the counts with their predictions or their curves, and what those miss."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from ode_reference.fitting.forecast import Band, one_step_band
from ode_reference.fitting.series import Series, subsample
from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from scenarios.commands.fit.chance import ChanceFindings
from scenarios.commands.fit.findings import FitFindings
from scenarios.reports.drawing import (
    MARKERS,
    THEORY,
    legend_below,
    legend_entries,
    mark_interventions,
    species_colours,
    stacked_axes,
    text,
    time_axis,
)
from scenarios.reports.outline import FIGURE_WIDTH, Chart
from scenarios.reports.text import time_label
from scenarios.scenario.schema import Scenario

MOST_DOTS = 3_000  # of each species


def predictions_chart(chance: ChanceFindings, scenario: Scenario, system: System) -> Chart:
    """Return the chart of each count beside its prediction, and of the forecast."""
    return Chart(
        "predictions",
        "Each count beside its prediction",
        "The dots are the counts. Each black dash is what the model predicted from the counts "
        "before it, and its grey bar should hold the dot 95% of the time. After the last count "
        "that was fitted comes the forecast, with its 95% band.",
        partial(_draw_predictions, chance=chance, scenario=scenario, system=system),
        _size(len(scenario.names)),
    )


def misses_chart(chance: ChanceFindings, scenario: Scenario, system: System) -> Chart:
    """Return the chart of each species' misses, against time and against the predicted amount."""
    panels = _Residuals(
        chance.series,
        chance.misses.standardised,
        chance.fit.predictions.logs,
        label="standard deviations",
        expected="prediction",
        limit=1.96,
    )
    return Chart(
        "misses",
        "What the predictions miss",
        "Each miss is in units of the scatter that the model expects there. If the model is right, "
        "95% of the dots lie in the grey strip, with no waves on the left and no bend or funnel "
        "on the right.",
        partial(_draw_residuals, panels=panels, scenario=scenario, system=system),
        _size(len(chance.series.species)),
    )


def curves_chart(findings: FitFindings, scenario: Scenario, system: System) -> Chart:
    """Return the chart of each species' counts, with the curves of all the models."""
    caption = "The dots are the counts, and the black line is the one curve that comes closest."
    if len(findings.fits) > 1:
        caption += " Those of the other models are grey, and hidden where they make no difference."
    return Chart(
        "fit",
        "The counts and the fitted curves",
        caption,
        partial(_draw_curves, findings=findings, scenario=scenario, system=system),
        _size(len(scenario.names)),
    )


def residuals_chart(findings: FitFindings, scenario: Scenario, system: System) -> Chart:
    """Return the chart of each species' residuals, against time and against the fitted amount."""
    series = findings.fit.series
    residuals = findings.fit.residuals
    curve = series.logs_or_limits - residuals
    panels = _Residuals(series, residuals, curve, "ln(count / curve)", "height of the curve")
    return Chart(
        "residuals",
        "What the curves miss",
        "A count at 0.7 is twice its curve, and one at -0.7 is half. If all the scatter is error "
        "of counting, the dots lie evenly about the line. Waves on the left mean that accidents "
        "are carried forward, or that the model leaves something out.",
        partial(_draw_residuals, panels=panels, scenario=scenario, system=system),
        _size(len(series.species)),
    )


def draw_overview(ax: Axes, findings: FitFindings, scenario: Scenario, system: System) -> None:
    """Draw the counts and the fitted curves of all the species on one pair of axes."""
    series = findings.fit.series
    times, amounts = findings.curves
    for species, name in enumerate(scenario.names):
        colour = species_colours(scenario)[species]
        _draw_counts(ax, series, species, colour, text(name, 28))
        ax.plot(times, amounts[:, species], color=colour, linewidth=1.3)
    top = max(_axis_top(series, species, each) for species, each in enumerate(amounts.T))
    ax.set(ylim=(0, 1.1 * top), ylabel="counts and fitted curves")
    time_axis(ax, system, time_label(scenario))
    ax.legend(**legend_entries([ax]), ncols=2, loc="upper left")


def _size(panels: int) -> tuple[float, float]:
    return FIGURE_WIDTH, min(1.6 + 1.7 * panels, 11.0)


def _draw_predictions(
    figure: Figure, chance: ChanceFindings, scenario: Scenario, system: System
) -> None:
    series = chance.series
    band = one_step_band(chance.fit)
    rows = subsample(len(band.times), MOST_DOTS)
    times, amounts, low, high = (each[rows] for each in band)
    width = float(np.clip(200 / len(rows), 0.4, 5))  # in points
    axes = stacked_axes(figure, len(scenario.names))
    for species, ax in enumerate(axes):
        bars = (times, low[:, species], high[:, species])
        ax.vlines(*bars, color="0.8", linewidth=width, label="95% range", zorder=1)
        dashes: dict[str, Any] = {"color": "black", "markersize": width + 3, "zorder": 2}
        ax.plot(times, amounts[:, species], "_", label="prediction", **dashes)
        colour = species_colours(scenario)[species]
        _draw_counts(ax, series, species, colour, "")
        heights = np.append(amounts[:, species], np.quantile(high[:, species], 0.9))
        if chance.forecast:
            foreseen = _draw_forecast(ax, chance, chance.forecast, species, colour)
            heights = np.append(heights, foreseen)
        top = _axis_top(series, species, heights)
        if chance.withheld:
            top = max(top, 1.08 * np.nan_to_num(chance.withheld.amounts[:, species]).max())
        ax.set(ylim=(0, top), ylabel=text(scenario.names[species], 28))
        mark_interventions(ax, system)
    time_axis(axes[-1], system, time_label(scenario))
    last = chance.forecast.times[-1] if chance.forecast else series.clock[-1]
    margin = series.duration / 60
    axes[-1].set_xlim(series.origin - margin, last + margin)
    legend_below(figure)


def _draw_forecast(
    ax: Axes, chance: ChanceFindings, band: Band, species: int, colour: str
) -> Array:
    """Draw one species' forecast and any counts that test it, and return the heights to show."""
    low = band.low[:, species]
    high = band.high[:, species].clip(max=1e30)
    ax.fill_between(band.times, low, high, color=colour, alpha=0.18, linewidth=1)
    ax.plot(band.times, band.amounts[:, species], ".-", markersize=3, label="forecast", **THEORY)
    if chance.withheld:
        amounts = chance.withheld.amounts[:, species].clip(0)
        style = _dot_style(species, colour, len(amounts))
        style["markerfacecolor"] = "white"
        ax.plot(chance.withheld.times, amounts, label="" if species else "not fitted", **style)
    return high


def _draw_curves(figure: Figure, findings: FitFindings, scenario: Scenario, system: System) -> None:
    series = findings.fit.series
    axes = stacked_axes(figure, len(scenario.names))
    times, amounts = findings.curves
    label = findings.model if findings.problem.is_classic else "fitted curve"
    for species, ax in enumerate(axes):
        colour = species_colours(scenario)[species]
        _draw_counts(ax, series, species, colour, "")
        ax.plot(times, amounts[:, species], label=label, zorder=3, **THEORY)
        top = _axis_top(series, species, amounts[:, species])
        ax.set(ylim=(0, top), ylabel=text(scenario.names[species], 28))
        mark_interventions(ax, system)
    rivals = {model: fit for model, fit in findings.fits.items() if model != findings.model}
    for (model, rival), dashes in zip(rivals.items(), ("--", ":"), strict=False):
        for ax, curve in zip(axes, rival.amounts_at(times).T, strict=True):
            ax.plot(times, curve, dashes, color="0.5", linewidth=1.1, label=model)
    _time_axis(axes[-1], series, system, time_label(scenario))
    legend_below(figure)


class _Residuals(NamedTuple):
    """What a chart of residuals shows.

    Attributes:
        series: The counts.
        values: The residuals, by row and species.
        expected_logs: The logs that they are measured from.
        label: What the residuals are in.
        expected: What those logs are of.
        limit: How far to each side a strip reaches, if there is one.
    """

    series: Series
    values: Array
    expected_logs: Array
    label: str
    expected: str
    limit: float = 0.0


def _draw_residuals(figure: Figure, panels: _Residuals, scenario: Scenario, system: System) -> None:
    series = panels.series
    axes = figure.subplots(len(series.species), 2, sharey=True, squeeze=False, width_ratios=(2, 1))
    for species, (by_time, by_amount) in zip(series.species, axes, strict=True):
        rows = np.flatnonzero(np.isfinite(panels.values[:, species]))
        rows = rows[subsample(len(rows), MOST_DOTS)]
        residuals = panels.values[rows, species]
        expected = np.exp(panels.expected_logs[rows, species].clip(-50, 50))
        style = _dot_style(species, species_colours(scenario)[species], len(rows))
        by_time.plot(series.clock[rows], residuals, **style)
        by_amount.semilogx(expected, residuals, **style)

        is_bottom = species == series.species[-1]
        _set_log_ticks(by_amount)
        by_time.set_ylabel(f"{text(scenario.names[species], 24)}\n{panels.label}")
        by_amount.set_xlabel(panels.expected if is_bottom else "")
        _time_axis(by_time, series, system, time_label(scenario) if is_bottom else "")
        for ax in (by_time, by_amount):
            ax.axhline(0, **THEORY)
            if panels.limit:
                ax.axhspan(-panels.limit, panels.limit, color="0.92", zorder=0)


def _time_axis(ax: Axes, series: Series, system: System, label: str) -> None:
    """Make the x axis span the counts, since the scenario may go on for longer."""
    time_axis(ax, system, label)
    ax.set_xlim(series.origin, series.origin + series.duration)


def _set_log_ticks(ax: Axes) -> None:
    """Mark a few round numbers, whether the axis spans a tenth of a decade or twenty decades."""
    low, high = ax.get_xlim()
    if high < 11 * low:
        ax.xaxis.set_major_locator(MaxNLocator(3))
    elif high < 60 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    else:
        ax.xaxis.set_major_locator(LogLocator(numticks=3))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()


def _draw_counts(ax: Axes, series: Series, species: int, colour: str, label: str) -> None:
    rows = subsample(len(series.clock), MOST_DOTS)
    amounts = np.where(series.zeros, 0.0, np.exp(series.logs_or_limits))[rows, species]
    ax.plot(series.clock[rows], amounts, label=label, **_dot_style(species, colour, len(rows)))


def _axis_top(series: Series, species: int, heights: Array) -> float:
    """Return the top of a species' axis. A spike among the heights must not flatten the counts."""
    if species not in series.species:
        return 1.08 * float(np.quantile(heights, 0.95)) or 1.0
    highest_count = float(np.exp(np.nanmax(series.logs_or_limits[:, species])))
    return 1.08 * float(np.clip(heights.max(), highest_count, 2 * highest_count))


def _dot_style(species: int, colour: str, dots: int) -> dict[str, Any]:
    """Return matplotlib's keywords for so many dots of a species."""
    return {
        "color": colour,
        "marker": MARKERS[species],
        "markersize": 4.5 if dots < 100 else 2,
        "linestyle": "none",
        "clip_on": False,
        "rasterized": dots > 500,
    }
