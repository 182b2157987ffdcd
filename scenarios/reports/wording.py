"""Numbers, times and runs as people read them."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeVar

from abm.setup import Setup
from ode_reference.timeline import System
from scenarios.comparison.encounters import has_xy_term
from scenarios.comparison.estimates import Estimate
from scenarios.files.schema import Scenario

Item = TypeVar("Item")

MOST_PHASES = 24  # in a table; summary.json has them all


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "infinite"
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if value else "0"


def exact(value: float) -> str:
    """A number that the user gave, or a time."""
    return f"{value:.8g}"


def roughly(value: float, digits: int = 2) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e9 else f"{rounded:g}"


def clock_reading(time: float, scenario: Scenario, decimals: int = 0) -> str:
    """A time to about a hundredth of the run, with at least this many decimals."""
    return f"{time:.{max(2 - math.floor(math.log10(scenario.duration)), decimals, 0)}f}"


def moment(time: float, scenario: Scenario) -> str:
    """A time that was measured. An early one keeps two figures of the time since the start."""
    elapsed = time - scenario.origin
    if elapsed <= 1e-12 * scenario.duration:
        return clock_reading(time, scenario)
    return clock_reading(time, scenario, 1 - math.floor(math.log10(1.005 * elapsed)))


def animals(count: float) -> str:
    return counted(int(count), "animal") if count % 1 == 0 else f"{exact(count)} animals"


def percent(share: float) -> str:
    """Never rounded to all or to none unless it is."""
    if not math.isfinite(share):
        return number(share)
    nearest = min(share, 1 - share)
    if 0 < nearest < 0.005:
        return f"{share:.{min(max(math.ceil(-math.log10(nearest)) - 2, 1), 6)}%}"
    return f"{share:.1%}" if 0 < share < 0.095 else f"{share:.0%}"


def interval(estimate: Estimate) -> str:
    """A value and its interval, with enough digits to tell the ends apart."""
    if math.isnan(estimate.margin):
        return number(estimate.value)
    digits = 3
    if 0 < estimate.margin < abs(estimate.value) < math.inf:
        digits = min(max(math.ceil(math.log10(abs(estimate.value) / estimate.margin)) + 1, 3), 7)
    value, low, high = (
        number(each, digits) for each in (estimate.value, estimate.low, estimate.high)
    )
    return f"{value} ({low} to {high})"


def percent_interval(estimate: Estimate) -> str:
    if math.isnan(estimate.margin):
        return percent(estimate.value)
    style: Callable[[float], str] = percent
    if estimate.margin < 0.02:  # with enough digits to tell the ends apart
        digits = min(math.ceil(-math.log10(estimate.margin or 0.01)) - 2, 6)
        style = f"{{:.{max(digits, 1)}%}}".format
    elif 0.995 < estimate.high < 1:  # the decimals of a wide interval's end mean nothing
        estimate = Estimate(estimate.value, estimate.low, 1.0)
    return f"{style(estimate.value)} ({style(estimate.low)} to {style(estimate.high)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def time_label(scenario: Scenario) -> str:
    return f"time ({scenario.time_unit})" if scenario.time_unit else "time"


def term_of(system: System, link: int | None = None) -> str:
    """What the equations have for a link's kills, or else for those of them all."""
    links = range(len(system.rates.links)) if link is None else [link]
    if all(has_xy_term(system.rates, each) for each in links):
        return "the xy term"
    if all(system.rates.links[each].response.startswith("holling") for each in links):
        return "Holling's formula"
    return "the equations' kill rate"


def link_in_words(scenario: Scenario, link: int) -> str:
    names, (_, predator, prey) = (
        dict(zip(scenario.populations, scenario.names, strict=True)),
        scenario.links[link],
    )
    return f"{names[predator]} eating {names[prey]}"


def describe_runs(scenario: Scenario, setup: Setup) -> str:
    engine = "Mesa agents" if scenario.run.engine == "mesa" else "the compiled engine"
    world, by_species = (
        setup.world,
        zip(scenario.populations, setup.world.moves, setup.habits, strict=True),
    )
    moves = {name: exact(move) for name, move, own in by_species if own.clocks}
    place = f"on {'a map of ' if scenario.has_map else ''}{world.size[0]} x {world.size[1]} cells"
    if scenario.has_map and world.movement == "walk":
        place += " with walls around it" if world.walls else " whose edges wrap around"
    if world.cells == 1:
        place = "in one cell"
    elif setup.all_have_clocks and len(set(moves.values())) == 1:
        place += f", move {exact(world.moves[0])}"
    elif moves:
        place += f", move {listed([f'{move} for {name}' for name, move in moves.items()])}"
    return (
        f"{counted(scenario.run.runs, 'run')} of {engine} {place}, scale {exact(world.scale)}, seed"
        f" {scenario.run.seed}."
    )


def first_and_last(items: Sequence[Item], most: int) -> list[Item | None]:
    """At most `most` of them, with None in the place of those that are left out."""
    return [*items] if len(items) <= most else [*items[: most - 2], None, *items[-2:]]


def what_is_done(system: System, start: float, end: float) -> str:
    """What is done to the system in a phase."""
    rates = system.rates_at(start)
    first, last = (bisect_left(system.stretches, t, key=attrgetter("start")) for t in (start, end))
    inside = system.stretches[first:last]
    words = []
    if any(species.harvest for species in rates.species):
        each = [f"{species.harvest:.3g}" for species in rates.species]
        if len(each) > 2:
            each = [f"{s.harvest:.3g} of {s.name}" for s in rates.species if s.harvest]
        words.append(f"harvest {listed(each)}")
    for word, amounts in (("spray", "sprayed"), ("release", "released")):
        if pulses := sum(any(getattr(stretch, amounts)) for stretch in inside):
            words.append(word if pulses == 1 else counted(pulses, word))
    change = bisect_left(system.changes, start, key=lambda change: system.on_clock(change.at))
    if change < len(system.changes) and system.on_clock(system.changes[change].at) == start:
        words.append("new rates")
    return "; ".join(words) or "left alone"
