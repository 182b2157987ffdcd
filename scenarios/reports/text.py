"""Phrases that several commands share: on times, runs, interventions, defaults and habitats."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any

from abm.setup import Setup
from ode_reference.model.interventions import KINDS, Harvest, Period, Quota
from ode_reference.model.landscape import Factors, Habitat, Landscape
from ode_reference.model.rates import Rates
from ode_reference.model.timeline import System
from ode_reference.solve.trajectory import Trajectory
from scenarios.formatting import animals, counted, exact, listed, number, percent, roughly
from scenarios.reports.findings import (
    KillTerm,
    MoveChoice,
    ScaleChoice,
    chosen_defaults,
    equations_means,
    kill_term,
)
from scenarios.reports.outline import Listing
from scenarios.resolution.model import Model
from scenarios.scenario.schema import Scenario

MOST_PHASES = 24  # in a table; summary.json has them all
MOST_HABITATS = 5  # in a sentence

DENSITY = "A density is the amount that there would be if the whole map were like that habitat."
ON_A_MAP = (
    "On a map, the size and the move are part of the equations, since they say how far animals roam"
    " beside a habitat's width. The default move follows the largest birth or death rate. So state"
    " those that you mean."
)

_KILL_TERMS: dict[KillTerm, str] = {
    "xy": "the xy term",
    "holling": "Holling's formula",
    "other": "the equations' kill rate",
}


# Times


def clock_reading(time: float, scenario: Scenario, decimals: int = 0) -> str:
    """Write a time to about a hundredth of the duration, with at least this many decimals."""
    for_duration = 2 - math.floor(math.log10(scenario.duration))
    return f"{time:.{max(for_duration, decimals, 0)}f}"


def moment(time: float, scenario: Scenario) -> str:
    """Write a measured time. An early one keeps two figures of the time since the start."""
    elapsed = time - scenario.origin
    if elapsed <= 1e-12 * scenario.duration:
        return clock_reading(time, scenario)
    return clock_reading(time, scenario, 1 - math.floor(math.log10(1.005 * elapsed)))


def time_label(scenario: Scenario) -> str:
    """Return the label of a time axis, with the scenario's unit if it states one."""
    return f"time ({scenario.time_unit})" if scenario.time_unit else "time"


# What was run


def term_of(system: System, link: int | None = None) -> str:
    """Name the term that the equations have for one link's kills, or for all links'."""
    return _KILL_TERMS[kill_term(system, link)]


def describe_runs(scenario: Scenario, setup: Setup) -> str:
    """Say how many runs were made, on which engine, in what world and with which seed."""
    engine = "Mesa agents" if scenario.run.engine == "mesa" else "the compiled engine"
    place = "in one cell"
    if setup.world.cells > 1:
        place = _describe_grid(setup) + _describe_moves(scenario, setup)
    return (
        f"{counted(scenario.run.runs, 'run')} of {engine} {place},"
        f" scale {exact(setup.world.scale)}, seed {scenario.run.seed}."
    )


def _describe_grid(setup: Setup) -> str:
    world = setup.world
    cells = f"{world.size[0]} x {world.size[1]} cells"
    if not setup.system.has_map:
        return f"on {cells}"
    if world.movement == "jump":
        return f"on a map of {cells}"
    edges = "with walls around it" if world.walls else "whose edges wrap around"
    return f"on a map of {cells} {edges}"


def _describe_moves(scenario: Scenario, setup: Setup) -> str:
    """Give the moves of the species that live by clocks. The others do not use theirs."""
    by_species = zip(scenario.populations, setup.world.moves, setup.species_rules, strict=True)
    moves = {key: exact(move) for key, move, habits in by_species if habits.clocks}
    if not moves:
        return ""
    if setup.all_have_clocks and len(set(moves.values())) == 1:
        return f", move {exact(setup.world.moves[0])}"
    return ", move " + listed([f"{move} for {key}" for key, move in moves.items()])


def what_is_done(system: System, start: float, end: float) -> str:
    """Name the interventions that act in the phase from `start` to `end`, each by its kind."""
    first = bisect_left(system.stretches, start, key=attrgetter("start"))
    beyond = bisect_left(system.stretches, end, key=attrgetter("start"))
    stretches = system.stretches[first:beyond]
    waiting = {
        each.when.key: f"{each.kind} when {each.when.text}"
        for stretch in stretches
        for each in (*stretch.periods, *stretch.pulses)
        if each.when and each.when.is_open
    }
    if waiting:
        stretches = [system.stretch_given(stretch, ()) for stretch in stretches]
    times_acting = Counter(name for stretch in stretches for name in stretch.kinds)
    phrases = []
    for kind in KINDS:
        count = times_acting[kind.kind]
        if count and issubclass(kind, Period):
            phrases.append(_describe_period(kind, stretches[0].rates))
        elif count:
            phrases.append(kind.kind if count == 1 else counted(count, kind.kind))
    return "; ".join([*phrases, *waiting.values()]) or "left alone"


def own_timeline(system: System) -> str:
    """Name what makes the timeline of each run its own."""
    return listed(["weather"] * bool(system.weather) + ["decisions"] * bool(system.triggers))


def equations_timeline(system: System) -> str:
    """Say what the equations of ode.csv have in the place of a run's own timeline."""
    return listed(
        ["their own decisions"] * bool(system.triggers) + ["no weather"] * bool(system.weather)
    )


def _describe_period(kind: type[Period], rates: Rates) -> str:
    """Name a kind of period. A harvest also gets its rate on each species, and a quota its size."""
    quotas = [species for species in rates.species if species.quota is not None]
    if kind is Quota and all(isinstance(species.quota, float) for species in quotas):
        return f"{kind.kind} {listed([f'{each.quota:.3g} of {each.name}' for each in quotas])}"
    if kind is not Harvest:
        return kind.kind
    if len(rates.species) <= 2:
        parts = [f"{species.harvest:.3g}" for species in rates.species]
    else:
        harvested = [species for species in rates.species if species.harvest]
        parts = [f"{species.harvest:.3g} of {species.name}" for species in harvested]
    return f"{kind.kind} {listed(parts)}"


# Defaults


def choices_made(model: Model, varied: Collection[str] = ()) -> list[str]:
    """Return a note on the defaults that were chosen and why, or no note if none was.

    Args:
        model: The model that was run, or the base of a sweep.
        varied: The dotted keys that a sweep varies.
    """
    chosen = chosen_defaults(model, varied)
    if not chosen.settings:
        return []
    settings = [_setting(key, value) for key, value in chosen.settings.items()]
    sentences = [f"The scenario left these open, so they were chosen: {listed(settings)}."]
    if chosen.scale:
        sentences += _about_scale(chosen.scale, model.scenario.names)
    if chosen.shape_the_map:
        sentences.append(ON_A_MAP)
    if chosen.move:
        sentences.append(_about_move(chosen.move, term_of(model.system)))
    return [" ".join(sentences)]


def _setting(key: str, value: Any) -> str:
    return f"{key} = {list(value)}" if isinstance(value, tuple) else f"{key} = {value:g}"


def _about_scale(choice: ScaleChoice, names: Sequence[str]) -> Iterator[str]:
    scale = choice.scale
    match choice.code:
        case "too many":
            yield f"Your numbers are too many to run, so one animal stands for {1 / scale:,.0f}."
        case "single animals":
            yield "Your numbers count single animals."
        case "densities":
            yield f"One unit of your numbers is {animals(scale)}."
        case "small whole numbers":
            yield (
                "Your numbers are so small that they were taken for densities, with"
                f" {animals(scale)} in one unit. To have them as single animals, state"
                " world.scale = 1."
            )
    if choice.scarce_species is None:
        return
    if choice.code == "single animals":
        yield "If they are densities, state world.scale: the animals in one unit."
    else:
        name = names[choice.scarce_species]
        yield f"No scale that Mesa agents can afford keeps {name} above a few animals."


def _about_move(choice: MoveChoice, term: str) -> str:
    purpose = f"The mixing was chosen to suit {term}"
    match choice.code:
        case "base only":
            return "That move suits the base, and need not suit the other worlds."
        case "whole sweep":
            return f"{purpose}, at the first and last values too."
        case "own moves":
            return "It cannot mix two species that both have a move of their own."
        case "pair limit":
            return (
                f"{purpose}. The pair equations predict that it would fail on this grid below a"
                f" move of about {roughly(choice.limit)}."
            )
        case "no pair limit":
            return (
                f"{purpose}. The pair equations find no move at which it would fail on this grid,"
                " but they are rough for very slow animals."
            )
        case "rough limit":
            return (
                f"{purpose}. By a rough estimate, it could fail on this grid below a move of about"
                f" {roughly(choice.limit)}."
            )
        case "unknown limit":
            return f"{purpose}."


# Maps


def about_map(landscape: Landscape) -> str:
    """Give a map's size, and say how animals cross it."""
    width, height = landscape.size
    edges = "The edges are walls." if landscape.walls else "The edges wrap around."
    crossing = "Animals jump to any cell." if landscape.jump else edges
    return f"{width} x {height}, with {counted(landscape.cells, 'cell')}. {crossing}"


def where_they_were(
    landscape: Landscape, names: Sequence[str], densities: list[list[str]]
) -> Iterator[str]:
    """Yield a sentence for each species on its density in each habitat, then define a density.

    Args:
        landscape: The map.
        names: The name of each species.
        densities: The mean densities as text, by habitat and species.
    """
    shown = list(zip(landscape.habitats[:MOST_HABITATS], densities, strict=False))
    for species, name in enumerate(names):
        places = [f"{row[species]} in {habitat.name}" for habitat, row in shown]
        yield f"The density of {name} averaged {listed(places)}."
    if len(densities) > MOST_HABITATS:
        yield f"{DENSITY} The report has all {len(densities)}."
    else:
        yield DENSITY


def against_no_map(trajectory: Trajectory, names: Sequence[str]) -> str:
    """Give each species' mean in the equations of a map, beside its mean without the map."""
    means = zip(
        names, equations_means(trajectory), equations_means(trajectory.without_map), strict=True
    )
    parts = [f"{name} average {number(mapped)} ({number(plain)})" for name, mapped, plain in means]
    return f"In the equations for the whole map (and in brackets with no map), {listed(parts)}."


def habitats_listing(
    landscape: Landscape, names: Sequence[str], densities: list[list[str]], caption: str
) -> Listing:
    """Return a table of the habitats, with their shares, their factors and their densities.

    Args:
        landscape: The map.
        names: The name of each species.
        densities: The mean densities as text, by habitat and species.
        caption: What the densities are means of.
    """
    rows = []
    for habitat, share, row in zip(landscape.habitats, landscape.shares, densities, strict=True):
        differences = "; ".join(_differences(habitat, names))
        rows.append([habitat.key, habitat.name, percent(share), differences, *row])
    header = ["", "habitat", "of the cells", "what differs", *names]
    return Listing("The habitats", header, rows, f"{caption} {DENSITY}")


def _differences(habitat: Habitat, names: Sequence[str]) -> Iterator[str]:
    """Yield a phrase for each way in which a habitat differs from ordinary ground."""
    by_species = list(zip(names, habitat.factors, strict=True))
    if shut_out := [name for name, factors in by_species if factors.closed]:
        yield f"closed to {listed(shut_out)}"
    for key in (field.name for field in fields(Factors) if field.name != "closed"):
        names_by_factor: dict[float, list[str]] = {}
        for name, factors in by_species:
            names_by_factor.setdefault(getattr(factors, key), []).append(name)
        for factor, affected in names_by_factor.items():
            if factor != 1:
                whom = "" if len(affected) == len(names) else f" for {listed(affected)}"
                yield f"{key} × {exact(factor)}{whom}"
