"""The scenarios that are timed, and how an engine's rate is taken."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import scenarios
from abm.ensemble import Ensemble
from abm.setup import Engine, Setup
from ode_reference.solve.trajectory import Trajectory
from scenarios.comparison.prediction import predict
from scenarios.comparison.spatial import spatial_of
from scenarios.execution.preparation import prepare
from scenarios.scenario.loading import load

Rate = Callable[[], float]  # does the work, and returns a rate or a time

CLASSIC = {
    "duration": 15,
    "prey": {"start": 1, "birth": 2},
    "predators": {"start": 0.3, "death": 1},
    "predation": {"attack": 4, "gain": 1},
}
_ENRICHED = {
    "prey.birth": 1,
    "prey.capacity": 4,
    "predators.death": 0.5,
    "predation.attack": 1,
    "predation.handling": 1,
}
HOLLING = {
    "Holling I": {"predation.response": "holling1", "predation.saturation": 2, "prey.capacity": 3},
    "Holling II": _ENRICHED | {"predation.response": "holling2"},
    "Holling III": _ENRICHED | {"predation.response": "holling3"},
}
RESERVE = {
    "habitat": {"R": {"share": 0.25, "harvest": 0}},
    "harvest": [{"prey": 0.3, "predators": 0.3}],
}
FORMULAS = {
    "parameters": {"k": 0.2},
    "prey.death": "k * prey^2 / (1 + prey)",
    "predation.response": "attack * prey / (1 + k * predators)",
}
SEASONS = {"prey.birth": "2 + sin(2 * pi * t)"}
CHAIN = {
    "duration": 15,
    "species": {
        "plants": {"start": 1, "birth": 2, "capacity": 2},
        "grazers": {"start": 0.3, "death": 0.5},
        "hunters": {"start": 0.2, "death": 0.5},
    },
    "predation": [
        {"predator": "grazers", "prey": "plants", "attack": 4, "gain": 1},
        {"predator": "hunters", "prey": "grazers", "attack": 2, "gain": 2},
    ],
}
TYPED = {
    "duration": 15,
    "equations": {"x": "a*x*(1 - x/K) - b*x*y/(1 + x) - h", "y": "e*b*x*y/(1 + x) - c*y"},
    "start": {"x": 1, "y": 0.3},
    "parameters": {"a": 2, "K": 3, "b": 4, "h": 0.05, "e": 0.5, "c": 1},
    "world": {"scale": 2000, "size": [4, 4], "move": 20},
}
# The model of Wilkinson (2018), Stochastic Modelling for Systems Biology, 3rd edition.
WILKINSON = {
    "duration": 30,
    "prey": {"start": 50, "birth": 1},
    "predators": {"start": 100, "death": 0.6},
    "predation": {"attack": 0.005, "gain": 0.005},
    "world": {"scale": 1, "size": [1, 1]},
    "run": {"samples": 15, "max_animals": 100_000},
}

Keys = dict[str, Any]


def setup_for(
    scale: float, side: int, move: float, keys: Keys | None = None, base: Keys = CLASSIC
) -> Setup:
    world = {"world.scale": scale, "world.size": [side, side], "world.move": move}
    return prepare(load(base, world | (keys or {})), "benchmark", "compiled").setup


def engine_rate(setup: Setup, engine: Engine, runs: int = 1) -> Rate:
    """An event is a move, birth, death, catch or chase. Setting up each run is part of the time."""

    def rate() -> float:
        ensemble = Ensemble(setup, engine, seed=1)
        ensemble.warm_up(lambda: None)
        started = time.perf_counter()
        events = sum(ensemble.run(number).events for number in range(runs))
        return events / (time.perf_counter() - started)

    return rate


def run_seconds(setup: Setup, runs: int) -> float:
    ensemble = Ensemble(setup, "compiled", seed=1)
    ensemble.warm_up(lambda: None)
    started = time.perf_counter()
    for number in range(runs):
        ensemble.run(number)
    return time.perf_counter() - started


def wilkinson_points(count: int = 2000) -> list[Keys]:
    """Return points at which each of the three rates is within about a fifth of Wilkinson's."""
    factors = np.exp(np.random.default_rng(1).uniform(-0.2, 0.2, (count, 3)))
    keys = ("prey.birth", "predation.attack", "predation.gain", "predators.death")
    rates = factors * [1, 0.005, 0.6]
    return [dict(zip(keys, (a, b, b, c), strict=True)) for a, b, c in rates.tolist()]


def simulate_rate(points: list[Keys]) -> float:
    """Return the points a second at which `simulate` makes one run, once its kernel is loaded."""
    options = {"runs": 1, "seed": 1, "workers": 1, "quiet": True}
    scenarios.simulate(WILKINSON, points=points[:2], **options)
    started = time.perf_counter()
    scenarios.simulate(WILKINSON, points=points, **options)
    return len(points) / (time.perf_counter() - started)


def pair_seconds(setup: Setup) -> float:
    """For their solution, and the search for the move that is needed."""
    started = time.perf_counter()
    spatial_of(setup, Trajectory(setup.system))
    return time.perf_counter() - started


def band_seconds(setup: Setup) -> float:
    started = time.perf_counter()
    predict(setup)
    return time.perf_counter() - started
