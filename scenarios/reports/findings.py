"""Facts that the reports of several commands state: why defaults were chosen, and what a map has.

Nothing here is a sentence. `text` puts these facts into words.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from ode_reference.solve.trajectory import Trajectory
from ode_reference.space.mixing import rough_move
from scenarios.comparison.encounters import TOLERANCE, has_xy_term
from scenarios.comparison.spatial import space_of
from scenarios.resolution import defaults
from scenarios.resolution.model import Model
from scenarios.scenario.schema import SAMPLES

KillTerm = Literal["xy", "holling", "other"]


@dataclass(frozen=True)
class ScaleChoice:
    """How the default `world.scale` read the user's numbers.

    Attributes:
        code: What the numbers were taken for. With "too many", one animal stands for several. With
            "small whole numbers", they look like counts, but are too small to be run as counts.
        scale: The animals in one model unit.
        scarce_species: The species that falls to a few animals even at this scale, if any does.
    """

    code: Literal["too many", "single animals", "densities", "small whole numbers"]
    scale: float
    scarce_species: int | None


@dataclass(frozen=True)
class MoveChoice:
    """What is known of how well the default `world.move` mixes the animals.

    Attributes:
        code: One of these.
            "base only": a sweep varies the world, and the move was chosen for its base.
            "whole sweep": the move suits a sweep's first and last values too.
            "own moves": both species of a link have moves of their own, so it cannot mix them.
            "pair limit": the pair equations give `limit`.
            "no pair limit": they find no move that is too slow.
            "rough limit": they say nothing, and `limit` is a rough estimate.
            "unknown limit": there is no estimate at all.
        limit: The move below which the equations' kill rate would fail, or NaN.
    """

    code: Literal[
        "base only",
        "whole sweep",
        "own moves",
        "pair limit",
        "no pair limit",
        "rough limit",
        "unknown limit",
    ]
    limit: float = math.nan


@dataclass(frozen=True)
class ChosenDefaults:
    """The defaults that bear on a result, and the reasons for them.

    Attributes:
        settings: Their values, by their dotted keys. It is empty if none was used.
        scale: The reason for the scale, if that is among them.
        move: The reason for the move, if that is among them and mixing matters.
        shape_the_map: Whether any of them is part of the equations of a map.
    """

    settings: Mapping[str, Any]
    scale: ScaleChoice | None
    move: MoveChoice | None
    shape_the_map: bool


def chosen_defaults(model: Model, varied: Collection[str] = ()) -> ChosenDefaults:
    """Return the defaults that a reader of a model's result should know of.

    Args:
        model: The model that was run, or the base of a sweep.
        varied: The dotted keys that a sweep varies.
    """
    keys = [key for key in _keys_that_matter(model) if key in model.chosen and key not in varied]
    settings = {key: model.chosen[key] for key in keys}
    if model.chosen.get("run.samples", SAMPLES) != SAMPLES:
        settings["run.samples"] = model.setup.samples
    return ChosenDefaults(
        settings=settings,
        scale=_scale_choice(model) if "world.scale" in settings else None,
        move=_move_choice(model, varied) if "world.move" in settings else None,
        shape_the_map=model.system.has_map and ("world.move" in keys or "world.size" in keys),
    )


def _keys_that_matter(model: Model) -> list[str]:
    keys = ["world.scale"]
    if not model.scenario.world.map:  # a map that is drawn states its own size
        keys.append("world.size")
    if model.world.cells > 1 and any(habits.clocks for habits in model.setup.species_rules):
        keys.append("world.move")
    return keys + [f"{path}.success" for path in model.scenario.link_paths]


def _scale_choice(model: Model) -> ScaleChoice:
    scale = model.world.scale
    lowest = model.unrounded.lowest
    scarce_species = lowest.species if lowest.amount * scale < defaults.FEW else None
    if scale < 1:
        return ScaleChoice("too many", scale, scarce_species)
    if scale == 1:
        return ScaleChoice("single animals", scale, scarce_species)
    if defaults.in_whole_numbers(model.unrounded.system):
        return ScaleChoice("small whole numbers", scale, scarce_species)
    return ScaleChoice("densities", scale, scarce_species)


def _move_choice(model: Model, varied: Collection[str]) -> MoveChoice | None:
    links = model.system.rates.links
    if model.system.has_map or not links or not model.setup.all_have_clocks:
        return None
    if any(key.startswith("world") for key in varied):
        return MoveChoice("base only")
    if varied:
        return MoveChoice("whole sweep")

    spatial = model.spatial
    own_moves = model.world.held
    if spatial.amounts is not None and math.isnan(spatial.ratio):
        return None  # nothing is ever hunted
    if any(None not in (own_moves[link.prey], own_moves[link.predator]) for link in links):
        return MoveChoice("own moves")
    if spatial.move_needed > 0:
        return MoveChoice("pair limit", spatial.move_needed)
    if spatial.move_needed == 0:
        return MoveChoice("no pair limit")
    if limit := rough_move(model.trajectory, space_of(model.world), TOLERANCE, own_moves):
        return MoveChoice("rough limit", limit)
    return MoveChoice("unknown limit")


def kill_term(system: System, link: int | None = None) -> KillTerm:
    """Return the kind of term that the equations have for one link's kills, or for all links'."""
    rates = system.rates
    links = range(len(rates.links)) if link is None else [link]
    if all(has_xy_term(rates, index) for index in links):
        return "xy"
    if all(rates.links[index].response.startswith("holling") for index in links):
        return "holling"
    return "other"


def equations_means(trajectory: Trajectory) -> Array:
    """Return each species' mean over the whole duration in the equations, in model units."""
    phase_lengths = np.diff(trajectory.system.phases)[:, 0]
    means: Array = phase_lengths @ trajectory.solution.phase_means / trajectory.system.duration
    return means


def about_habitats(system: System) -> list[dict[str, Any]]:
    """Return each habitat's key, name and size, for summary.json. With no map there are none."""
    if not system.has_map:
        return []
    landscape = system.map
    return [
        {
            "habitat": habitat.key,
            "name": habitat.name,
            "cells": round(share * landscape.cells),
            "share": share,
        }
        for habitat, share in zip(landscape.habitats, landscape.shares.tolist(), strict=True)
    ]
