"""The least change of world in which the animals follow the equations, found by trying.

First the scale and the chases are settled in one cell, where runs are cheap. Then the scenario's
own grid is tried with ever faster animals, and smaller grids if that costs too much. The search
spends a budget of events and not of time, so a seed gives the same remedy on every machine.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ode_reference.model.programs import Array
from ode_reference.solve.integrator import Unsolvable
from ode_reference.space.mixing import cell_bias, is_mixed
from ode_reference.space.pairs import solve_pairs
from scenarios.commands.run.comparison import Comparison
from scenarios.comparison.agreement import BandVerdict, band_shares
from scenarios.comparison.causes import SLOW_HANDLING, SMALL_CELLS, Cause
from scenarios.comparison.encounters import RatioVerdict, encounter_ratios, verdict_on, worst_of
from scenarios.comparison.measures import MeasureTable, concatenate, measure_runs
from scenarios.comparison.prediction import BAND, Prediction
from scenarios.comparison.spatial import space_of
from scenarios.errors import InputError
from scenarios.estimates import Estimate
from scenarios.execution import timing
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import Runner, batch_of
from scenarios.formatting import time_in_words
from scenarios.progress import say
from scenarios.resolution import budget, defaults
from scenarios.resolution.model import Model
from scenarios.scenario.loading import load

# The events that a search may spend. Between these two, it grows with the scenario's own cost.
BUDGET = 1e8
LARGEST_BUDGET = 7.5e8

TRIAL_RUNS = (100, 48, 24)  # a trial has the most of these that fit in TRIAL_EVENTS
TRIAL_EVENTS = 1.25e7
FIRST_LOOK = 8  # runs, after which a hopeless trial is given up
MOVES_TRIED = 3  # on each grid
SCALE_STRIDE = 3  # on a map, the least factor between two scales that are tried

# These are stricter than the verdicts, so that a remedy also passes on another seed.
MOST_KILLS_LOST = 0.04  # the most by which an encounter ratio may miss 1
LEAST_INSIDE = 0.915  # the least share of the counts inside the band

Settings = dict[str, Any]  # values by their dotted keys


@dataclass(frozen=True)
class Remedy:
    """A world in which the animals followed the equations, and what was measured there.

    Attributes:
        overrides: What turns the scenario into that world. It is empty if more runs were enough.
        runs: How many compiled runs were made there.
        ratio: The encounter ratio of the worst link.
        inside_band: The share of the counts inside the band.
        encounters: The verdict on `ratio`.
        agreement: The verdict on `inside_band`.
    """

    overrides: Settings
    runs: int
    ratio: Estimate
    inside_band: Estimate
    encounters: RatioVerdict
    agreement: BandVerdict


def find_remedy(comparison: Comparison, runner: Runner) -> Remedy | None:
    """Search for a world without the curable causes. Return None if the budget finds none."""
    model = comparison.model
    trials = _Trials(model, runner)
    _announce(trials, runner)
    candidates = _more_animals_and_shorter_chases(comparison)
    with suppress(_TooCostly):
        if model.system.has_map:
            return _search_on_map(trials, model.world.scale, candidates)
        for settings in candidates:
            if in_one_cell := trials.test(trials.model_with(settings | {"world.size": [1, 1]})):
                on_grid = _search_grids(trials, settings, comparison)
                return on_grid or in_one_cell
    return None


def moves_of(model: Model) -> dict[str, float]:
    """Return `world.move` and the moves of the species that have their own, by dotted keys."""
    own_moves = {key: move for key, move in model.scenario.own_moves if move is not None}
    return {"world.move": model.move, **own_moves}


def _announce(trials: "_Trials", runner: Runner) -> None:
    notice = "Trying other worlds, for one in which the animals follow the equations."
    seconds = trials.events_left * timing.SECONDS_PER_EVENT["compiled"]
    if seconds > timing.LONG:
        notice += f" This can take up to about {time_in_words(seconds)}."
    say(notice, runner.quiet)


# Which worlds to try


def _more_animals_and_shorter_chases(comparison: Comparison) -> Iterator[Settings]:
    """Yield ever larger scales, each with chases that are short enough for that many animals."""
    model = comparison.model
    own_scale = model.world.scale
    has_handling = any(link.handling for link in model.system.rates.links)
    try_shorter = has_handling and SLOW_HANDLING in comparison.curable_causes
    for scale in [own_scale, *defaults.round_numbers(1.5 * own_scale, defaults.SCALES)]:
        if _has_scarce_trough(model, scale):
            continue
        settings: Settings = {}
        if scale != own_scale:
            room = defaults.room_to_grow(model.trajectory, scale, "compiled")
            settings = {"world.scale": scale, "run.max_animals": max(room, model.setup.max_animals)}
        yield settings | _shorter_chases(comparison, scale, margin=1)
        if try_shorter:
            yield settings | _shorter_chases(comparison, scale, margin=4)


def _has_scarce_trough(model: Model, scale: float) -> bool:
    """Return whether the equations take some species through a few animals, at this scale."""
    for species in range(len(model.system.start)):
        trough = model.trajectory.trough(species, defaults.FEW / scale)
        if trough and trough.amount * scale < defaults.FEW:
            return True
    return False


def _shorter_chases(comparison: Comparison, scale: float, margin: float) -> Settings:
    """Return a lower `success` for each link whose chases lose too many kills for this scale.

    The kills that slow handling loses are in proportion to the length of a chase, and the twin
    shows how many are lost as it is. The chases are made `margin` times shorter than that asks.
    """
    model = comparison.model
    least_factor = 2 if SLOW_HANDLING in comparison.curable_causes else 1
    ratios = comparison.controls.twin.ratios
    settings = {}
    for index, link in enumerate(model.system.rates.links):
        if not link.handling:
            continue
        ratio = ratios[index]
        lost = max(ratio.low - 1, 1 - ratio.high, 0) if ratio.known else 0
        factor = margin * max(lost / defaults.allowed_loss(model.trajectory, scale), least_factor)
        if factor > 1.5:
            successes = defaults.round_numbers(0.6 * link.success / factor, defaults.SCALES)
            settings[f"{model.scenario.link_paths[index]}.success"] = next(successes)
    return settings


def _search_on_map(
    trials: "_Trials", own_scale: float, candidates: Iterator[Settings]
) -> Remedy | None:
    """Try the candidates on the map itself, since other cells or moves would be other equations.

    Each trial solves the map anew, so the scale goes up in long strides.
    """
    last_scale = own_scale
    for settings in filter(None, candidates):
        scale = settings.get("world.scale", last_scale)
        if scale == last_scale or scale >= SCALE_STRIDE * last_scale:
            if remedy := trials.test(trials.model_with(settings)):
                return remedy
            last_scale = scale
    return None


def _search_grids(trials: "_Trials", settings: Settings, comparison: Comparison) -> Remedy | None:
    """Try settings that work in one cell on the scenario's grid, and then on ever smaller ones."""
    size = list(comparison.model.world.size)
    while size != [1, 1]:
        with suppress(_TooCostly):
            on_grid = settings | {"world.size": size}
            if remedy := _search_moves(trials, on_grid, comparison.curable_causes):
                return remedy
        size = [max(side // 2, 1) for side in size]
    return None


def _search_moves(trials: "_Trials", settings: Settings, causes: list[Cause]) -> Remedy | None:
    """Find the slowest movement that cures on one grid, among the few that theory speaks for."""
    model = trials.model_with(settings)
    world = model.world
    if cell_bias(model.trajectory, world.density) > MOST_KILLS_LOST / 2:
        return None
    keeps_still = [move == 0 for move in world.held]  # as grass does, in every world
    # If small cells were the only cause, the animals mixed well enough even among those.
    if causes == [SMALL_CELLS] or all(keeps_still):
        return trials.test(model)

    by_species = zip(model.scenario.own_moves, keeps_still, strict=True)
    fixed_keys = [key for (key, _), still in by_species if still]
    free_moves = {key: move for key, move in moves_of(model).items() if key not in fixed_keys}
    least_move = 0.0
    tried = 0
    while tried < MOVES_TRIED:
        moves = np.where(keeps_still, 0.0, np.maximum(world.moves, least_move))
        slowest = float(moves[np.logical_not(keeps_still)].min())
        if trials.is_promising(model, tuple(moves.tolist())):
            faster = {key: max(move, least_move) for key, move in free_moves.items()}
            if remedy := trials.test(trials.model_with(settings | faster)):
                return remedy
            tried += 1
            least_move = 1.5 * slowest
        next_least = 1.3 * max(least_move, slowest, 0.1 / model.scenario.duration)
        least_move = next(defaults.round_numbers(next_least, defaults.MOVES), math.inf)
    return None


# Trying one world


class _TooCostly(Exception):
    """The budget does not cover the next step of a search, or its world cannot be run."""


class _Trials:
    """Makes and runs variants of a model. Each method raises `_TooCostly` if the budget is short.

    Attributes:
        events_left: What remains of the budget.
    """

    def __init__(self, original: Model, runner: Runner) -> None:
        self._original = original
        self._runner = runner
        least_trial = min(TRIAL_RUNS) * _events_per_run(original)
        self.events_left = min(max(BUDGET, least_trial), LARGEST_BUDGET)

    def model_with(self, settings: Settings) -> Model:
        """Return the original model with these settings, on the compiled engine."""
        original = self._original
        self._spend(budget.events_of_solving(original.system, original.trajectory.cycles))
        try:
            scenario = load(original.scenario, settings | {"run.engine": "compiled"})
            return prepare(scenario, "remedy", "compiled")
        except InputError:
            raise _TooCostly from None

    def is_promising(self, model: Model, moves: tuple[float, ...]) -> bool:
        """Return whether the pair equations expect a cure, if the species had these moves."""
        setup = replace(model.setup, world=replace(model.world, moves=moves))
        space = space_of(setup.world)
        self._require(min(TRIAL_RUNS) * budget.events_per_run(setup, "compiled", model.trajectory))
        self._spend(budget.events_of_pair_solution(setup, model.trajectory.cycles))
        try:
            decided = setup.system.decided(model.prediction.solution.course)
            pairs = solve_pairs(decided, space, setup.times)
        except Unsolvable:
            return is_mixed(model.trajectory, space, MOST_KILLS_LOST)
        inside = _expected_inside(pairs.amounts * space.scale, model.prediction)
        loses_kills = abs(pairs.ratio - 1) > 0.75 * MOST_KILLS_LOST  # False if there are no kills
        return not loses_kills and inside > LEAST_INSIDE + 0.02

    def test(self, model: Model) -> Remedy | None:
        """Run a variant, and return it as a remedy if it is one.

        These are the very runs that the printed command makes.
        """
        batch = batch_of(model)
        events = _events_per_run(model)
        runs = next((runs for runs in TRIAL_RUNS if runs * events < TRIAL_EVENTS), min(TRIAL_RUNS))
        self._require(runs * events)
        self._runner.compile([batch.ensemble])

        self._spend(FIRST_LOOK * events)
        table = measure_runs(batch.records(range(FIRST_LOOK)), model)
        if _is_hopeless(table):
            return None
        self._spend((runs - FIRST_LOOK) * events)
        table = concatenate([table, measure_runs(batch.records(range(FIRST_LOOK, runs)), model)])

        band = band_shares(table)
        ratios = encounter_ratios(table)
        follows = band.verdict == "agrees" and band.inside.value >= LEAST_INSIDE
        if not (follows and all(map(_is_near_one, ratios))):
            return None
        worst = worst_of(ratios)
        overrides = _overrides_between(self._original, model)
        return Remedy(overrides, runs, worst, band.inside, verdict_on(worst), band.verdict)

    def _require(self, events: float) -> None:
        if events > self.events_left:
            raise _TooCostly

    def _spend(self, events: float) -> None:
        self._require(events)
        self.events_left -= events


def _events_per_run(model: Model) -> float:
    solving = budget.events_of_own_equations(model.system, model.trajectory.cycles)
    return budget.events_per_run(model.setup, "compiled", model.trajectory) + solving


def _is_hopeless(table: MeasureTable) -> bool:
    """Return whether a first few runs already show that their world is no remedy."""
    strays = band_shares(table).inside.high < LEAST_INSIDE
    return strays or "fails" in map(verdict_on, encounter_ratios(table))


def _is_near_one(ratio: Estimate) -> bool:
    return not ratio.known or bool(ratio.within(1 - MOST_KILLS_LOST, 1 + MOST_KILLS_LOST))


def _expected_inside(counts: Array, prediction: Prediction) -> float:
    """Return the share inside the band of runs that scatter around `counts`, not its middle.

    A normal count whose mean is z standard deviations off lies inside with the chance
    Phi(BAND - z) - Phi(-BAND - z).
    """
    shifts = (counts - prediction.counts)[prediction.narrow]
    z = BAND * shifts / prediction.half_width[prediction.narrow]
    return float(np.mean(ndtr(BAND - z) - ndtr(-BAND - z))) if len(z) else 1.0


# Writing a world down


def _overrides_between(original: Model, variant: Model) -> Settings:
    """Return the settings that differ in a variant, and those whose defaults would follow them.

    With those too, the overrides give the same world from the scenario's file as from its result.
    """
    before = _world_settings(original)
    after = _world_settings(variant)
    keys = list(after)
    changed = [key for key in keys if after[key] != before[key]]
    if not changed:
        return {}
    needless = _needless_keys(variant, changed)
    return {key: after[key] for key in keys[keys.index(changed[0]) :] if key not in needless}


def _needless_keys(variant: Model, changed: list[str]) -> set[str]:
    """Return the keys that would come out the same, or not matter, if they were left out."""
    moves = set(moves_of(variant))
    world_moves = {key for key in moves if key.startswith("world.")}
    needless = moves - world_moves - set(changed)  # a species' own move is never a default
    if "world.scale" not in changed:
        needless.add("run.max_animals")
    if variant.system.has_map:
        needless |= {"world.size", *moves}
    elif variant.world.cells == 1:
        needless |= moves
    elif world_moves.isdisjoint(changed):
        needless |= world_moves - {"world.move"}
    return needless


def _world_settings(model: Model) -> Settings:
    """Return all that a remedy may change, in the order in which the defaults are worked out."""
    links = zip(model.scenario.link_paths, model.scenario.links, strict=True)
    return {
        **{f"{path}.success": link.success for path, (link, _, _) in links if link.success},
        "world.scale": model.world.scale,
        "world.size": list(model.world.size),
        **moves_of(model),
        "run.max_animals": model.setup.max_animals,
    }
