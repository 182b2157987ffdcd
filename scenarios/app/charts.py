"""The charts of a live run: populations, catch, traits, layers, the phase plane and the kills.

They are SVG paths for the browser to draw, since matplotlib takes longer than a whole frame.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from abm.custom.model import CustomModel
from ode_reference.analysis.planar import nullclines
from ode_reference.model.programs import Array
from ode_reference.model.rates import Pair
from scenarios.app.live_run import LiveRun
from scenarios.comparison.encounters import LEAST_KILLS, TOLERANCE, encounter_ratio, worst_of
from scenarios.comparison.observed import rows_within
from scenarios.formatting import interval
from scenarios.reports.drawing import COLOURS, PAIRS, PALETTE
from scenarios.reports.maps import LAYER
from scenarios.reports.text import time_label
from scenarios.scenario.labels import labels_of

Data = dict[str, Any]

SIDE = 1000  # of the square that a chart is drawn in, before the page stretches it
MOST_POINTS = 1200  # in one line
CATCH_SPELLS = 15  # in a scenario's duration; in shorter ones, the catch would be mostly chance
TRAIL = "#777"  # the colour of the phase plane's trail, which no species has


@dataclass(frozen=True)
class Axes:
    """The limits of a chart, which place its marks. A mark's `look` is a class in page.css."""

    x: Pair
    y: Pair

    def line(self, x: ArrayLike, y: ArrayLike, look: str, colour: str, label: str = "") -> Data:
        """Return the mark for a line through these points."""
        return {"path": _path(self._points(x, y)), "look": look, "colour": colour, "label": label}

    def dots(self, x: ArrayLike, y: ArrayLike, look: str, colour: str, label: str = "") -> Data:
        """Return the mark for a dot at each point.

        Each is a line of no length, whose round ends stay round when the chart is stretched.
        """
        path = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in self._points(x, y).tolist())
        return {"path": path, "look": look, "colour": colour, "label": label}

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = ""
    ) -> Data:
        """Return the mark for the area between two lines."""
        outline = np.concatenate([self._points(x, low), self._points(x, high)[::-1]])
        return {"path": _path(outline), "look": "band", "colour": colour, "label": label}

    def chart(self, title: str, marks: list[Data], x_label: str = "", y_label: str = "") -> Data:
        """Return a chart of these marks. One with a `y_label` is small, and has fewer ticks."""
        shown = [mark for mark in marks if mark["path"]]
        return {
            "title": title,
            "x": {"label": x_label, "ticks": _ticks(self.x, 2 if y_label else 5)},
            "y": {"label": y_label, "ticks": _ticks(self.y, 3)},
            "marks": shown,
            "legend": legend_of(shown),
        }

    def _points(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the points in the units of SVG, thinned and without the missing ones."""
        points = np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y)).astype(float)
        points = points[~np.isnan(points).any(axis=1)]
        if len(points) > MOST_POINTS:
            points = points[np.linspace(0, len(points) - 1, MOST_POINTS).round().astype(int)]
        low, high = np.transpose([self.x, self.y])
        shares = (points.clip(-1e200, 1e200) - low) / (high - low)
        placed: Array = shares.clip(-20, 20) * [SIDE, -SIDE] + [0, SIDE]  # SVG's y runs downwards
        return placed


def legend_of(marks: list[Data]) -> list[Data]:
    """Return the legend's entries: the first mark with each label."""
    firsts = {mark["label"]: mark | {"path": ""} for mark in reversed(marks) if mark["label"]}
    return list(firsts.values())


def round_up(value: float) -> float:
    """Return a round limit for an axis. It moves in jumps, so that the chart keeps still."""
    return float(MaxNLocator(6).tick_values(0, max(value, 1e-12) if value else 1)[-1])


def _ticks(limits: Pair, most: int) -> list[Data]:
    """Return at most about `most` ticks, each with its place in per cent of the axis."""
    low, high = limits
    values = map(float, MaxNLocator(most + 1, steps=[1, 2, 5, 10]).tick_values(low, high))
    places = {f"{value:.8g}": 100 * (value - low) / (high - low) for value in values}
    return [{"at": at, "text": text} for text, at in places.items() if -0.01 < at < 100.01]


def _path(points: Array) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.0f}" for x, y in points.tolist()) if len(points) else ""


class Panels:
    """The charts of one frame of a run. Amounts are in animals."""

    def __init__(self, run: LiveRun, colours: tuple[str, ...]) -> None:
        self.run = run
        self.colours = colours
        record = run.record()
        self.setup = run.setup
        self.names = run.scenario.names
        self.samples = np.array(run.setup.times)
        self.times = np.append(self.samples[: len(record.table)], run.model.clock)
        self.rows = np.vstack([record.table, record.last])
        self.prediction = run.forecast.prediction
        self.pairs = run.forecast.pairs
        self.span = run.setup.times[0], run.setup.times[-1]

    def through_time(self) -> list[Data]:
        """Return the charts that share the axis of time, each on its own scale, with one legend."""
        charts = [*map(self._population, range(len(self.names)))]
        charts += [*self._catch(), *self._traits(), *self._layers()]
        last = charts.pop()
        last["x"]["label"] = time_label(self.run.scenario)
        last["legend"] = legend_of([mark for chart in (*charts, last) for mark in chart["marks"]])
        return [*(chart | {"legend": []} for chart in charts), last]

    def others(self) -> list[Data]:
        """Return the phase plane and the encounter ratio, if anything hunts."""
        links = self.setup.system.rates.links
        return [self._phase_plane(links[0].prey, links[0].predator), self._ratio()] if links else []

    def _peak(self, species: int, *solutions: Array) -> float:
        """Return the top of a species' axis, leaving out equations that explode."""
        peaks = [float(each.max(initial=0)) for each in solutions]
        return max([self.rows[:, species].max(), *(p for p in peaks if p < self.setup.max_animals)])

    def _population(self, species: int) -> Data:
        """Return the chart of one species, beside its equations and their band."""
        colour = self.colours[species]
        scale = self.setup.world.scale
        none = np.empty(0)
        expected = (self.prediction.counts if self.prediction else self.run.solved_past)[:, species]
        width = self.prediction.half_width[:, species] if self.prediction else 0 * expected
        narrow = np.flatnonzero(self.prediction.narrow[:, species] if self.prediction else none)
        pairs = self.pairs.amounts[:, species] * scale if self.pairs else none
        seen_at, observed = self._observed(species)
        peak = self._peak(species, expected, (expected + width)[narrow], np.nan_to_num(observed))
        axes = Axes(self.span, (0, round_up(1.03 * max(peak, min(pairs.max(initial=0), 2 * peak)))))
        # Where the band is wider than the peak it proves nothing, and would flatten all the rest.
        has_gaps = self.prediction and (self.prediction.judged & ~self.prediction.narrow).any()
        marks = [
            axes.band(
                self.samples[rows],
                (expected - width)[rows],
                (expected + width)[rows],
                colour,
                "95% band, where it is narrow" if has_gaps else "95% band",
            )
            for rows in np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1)
        ]
        marks += [
            *self._interventions(axes),
            axes.line(self.samples[: len(expected)], expected, "equations", "black", "equations"),
            axes.line(self.samples[: len(pairs)], pairs, "pairs", PAIRS["color"], "pair equations"),
            axes.line(self.times, self.rows[:, species], "animals", colour, "this run"),
            axes.dots(seen_at, observed, "dot", "black", "observed"),
        ]
        return axes.chart(self.names[species], marks) | {"colour": colour}

    def _observed(self, species: int) -> tuple[Array, Array]:
        """Return the times of the observed counts, and those counts in animals."""
        if not self.run.scenario.observed:
            return np.empty(0), np.empty(0)
        rows = rows_within(self.run.scenario.observed, self.setup)
        return rows[:, 0], self.setup.world.scale * rows[:, 1 + species]

    def _interventions(self, axes: Axes) -> list[Data]:
        """Return the marks of the interventions: harvests are shaded, and the rest are dots."""
        system = self.setup.system.decided(self.run.model.course)
        top = axes.y[1]
        stretches = system.stretches
        fished = [any(species.harvest for species in each.rates.species) for each in stretches]
        edges = [time for each in stretches for time in (each.start, each.end)]
        shading = axes.band(edges, 0, top * np.repeat(fished, 2), "grey", "harvest")
        marks = [shading] if any(fished) else []
        colours = cycle(["black", *PALETTE[2:]])
        for (label, times), colour in zip(system.moments.items(), colours, strict=False):
            marks.append(axes.dots(times, 0.95 * top, "big dot", colour, label))
        return marks

    def _catch(self) -> Iterator[Data]:
        """Yield the catch and the top predators' share of it, once a harvest or quota has begun."""
        system = self.setup.system.decided(self.run.model.course)
        begun = [each for each in system.stretches if each.start <= self.run.model.clock]
        if not any(one.harvest or one.quota for each in begun for one in each.rates.species):
            return
        spell = max(round(self.run.first.run.samples / CATCH_SPELLS), 1)  # in samples
        ends = self.times[:-1:spell]
        caught = np.diff(self.rows[:-1:spell, self.setup.columns.caught], axis=0)
        steps = np.repeat(ends, 2)[1:-1]  # each spell's start and end
        rates = caught / np.diff(ends)[:, None]
        axes = Axes(self.span, (0, round_up(rates.max(initial=0))))
        marks = [
            axes.line(steps, np.repeat(rate, 2), "animals", colour)
            for rate, colour in zip(rates.T, self.colours, strict=True)
        ]
        sprays = ", with those sprayed" if self.run.scenario.spray else ""
        yield axes.chart("Catch", marks) | {"aside": f"animals per unit of time{sprays}"}

        links = system.rates.links
        top = sorted({link.predator for link in links} - {link.prey for link in links})
        if top:
            total = caught.sum(axis=1)
            shares = 100 * caught[:, top].sum(axis=1) / np.where(total > 0, total, np.nan)
            yield self._share_of_catch(top, steps, shares)

    def _share_of_catch(self, species: list[int], steps: Array, shares: Array) -> Data:
        """Return the chart of some species' share of the catch, in per cent for each spell."""
        axes = Axes(self.span, (0, round_up(np.nan_to_num(shares).max(initial=10))))
        colour = self.colours[species[0]]
        # Each spell is a line of its own, since one with no catch has no share.
        marks = [
            axes.line(ends, share, "animals", colour)
            for ends, share in zip(steps.reshape(-1, 2), shares, strict=True)
        ]
        names = " and ".join(self.names[each] for each in species)
        return axes.chart("Share of the catch", marks) | {"aside": f"% that are {names}"}

    def _layers(self) -> Iterator[Data]:
        """Yield a chart of the mean of each property layer that own rules have made."""
        layers = self.run.model.layer_means if isinstance(self.run.model, CustomModel) else {}
        for name, means in layers.items():
            times = self.samples[: len(means)]
            known = np.nan_to_num(means)
            bottom = -round_up(-known.min()) if known.min() < 0 else 0
            axes = Axes(self.span, (bottom, round_up(known.max(initial=0))))
            chart = axes.chart(name, [axes.line(times, means, "animals", LAYER)])
            yield chart | {"colour": LAYER, "aside": "mean over the cells"}

    def _traits(self) -> Iterator[Data]:
        """Yield a chart of the mean and the spread of each trait that own rules record."""
        traits = self.run.model.traits if isinstance(self.run.model, CustomModel) else {}
        for (species, trait), rows in traits.items():
            mean, sd = np.reshape(rows, (-1, 2)).T
            times = self.samples[: len(rows)]
            low, high = np.nan_to_num([mean - sd, mean + sd], posinf=0, neginf=0)
            bottom = -round_up(-low.min()) if (mean < 0).any() else 0
            axes = Axes(self.span, (bottom, round_up(high.max(initial=0))))
            colour = self.colours[species]
            marks = [
                axes.band(times, mean - sd, mean + sd, colour),
                axes.line(times, mean, "animals", colour),
            ]
            title = f"{trait} of {self.names[species]}: mean ± sd"
            yield axes.chart(title, marks) | {"colour": colour}

    def _phase_plane(self, prey: int, predators: int) -> Data:
        """Return the chart of one link's predators against its prey."""
        pair = [prey, predators]
        scale = self.setup.world.scale
        rates = self.run.rates
        counts = self.rows[:, pair]
        expected = self.prediction.counts[:, pair] if self.prediction else np.empty((0, 2))
        right, top = (
            round_up(1.05 * self._peak(*each)) for each in zip(pair, expected.T, strict=True)
        )
        axes = Axes((0, right), (0, top))
        so_far = expected[: len(counts) - 1]
        marks = [
            axes.line(so_far[:, 0], so_far[:, 1], "equations", "black"),
            axes.line(counts[:, 0], counts[:, 1], "trail", TRAIL),
            axes.dots(counts[-1, 0], counts[-1, 1], "big dot", TRAIL),
        ]
        if rates.is_planar and not self.setup.system.has_map:
            for species, (x, y) in enumerate(nullclines(rates, right / scale, top / scale)):
                label = f"{self.names[species]} steady"
                marks.append(
                    axes.line(x * scale, y * scale, "nullcline", self.colours[species], label)
                )
        return axes.chart("Phase plane", marks, self.names[prey], self.names[predators])

    def _ratio(self) -> Data:
        """Return the chart of each link's kills so far, over its expected kills."""
        kills = self.rows[:, self.setup.columns.kills]
        expected = self.rows[:, self.setup.columns.expected]
        # Before there are enough, the ratio is mostly chance.
        ratios = np.where(expected >= LEAST_KILLS, kills / expected.clip(min=1), np.nan)
        axes = Axes(self.span, (0, round_up(np.nan_to_num(ratios).max(initial=1.2))))
        marks = [axes.band(self.span, 1 - TOLERANCE, 1 + TOLERANCE, PALETTE[2], "within 5%")]
        for link, line in enumerate(ratios.T):
            label = labels_of(self.run.scenario).links[link] if ratios.shape[1] > 1 else ""
            colour = COLOURS[link % len(COLOURS)] if label else "black"
            marks.append(axes.line(self.times, line, "animals", colour, label))
        if self.pairs and len(self.pairs.ratios) == 1:
            marks.append(
                axes.line(self.span, self.pairs.ratio, "pairs", PAIRS["color"], "pair equations")
            )
        known = np.flatnonzero(~np.isnan(ratios[-1]))
        worst = worst_of([encounter_ratio(kills[-1:, k], expected[-1:, k]) for k in known])
        chart = axes.chart(
            "Encounter ratio", marks, time_label(self.run.scenario), "kills / expected"
        )
        whose = ", at the worst link" if ratios.shape[1] > 1 else ""
        return chart | {"aside": interval(worst) + whose if worst.known else ""}
