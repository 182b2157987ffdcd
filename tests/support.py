"""Small scenarios, and the one way in which tests compare a measurement with its right value."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from abm.ensemble import Ensemble
from scenarios.execution.preparation import prepare
from scenarios.reports.outline import Rendering
from scenarios.scenario.loading import load
from scenarios.scenario.translation import translate

CLASSIC = {
    "duration": 15,
    "prey": {"start": 1, "birth": 2},
    "predators": {"start": 0.3, "death": 1},
    "predation": {"attack": 4, "gain": 1},
}
CHAIN = {
    "duration": 6,
    "species": {
        "plants": {"start": 2, "birth": 2, "capacity": 4},
        "grazers": {"start": 0.5, "death": 0.8},
        "hunters": {"start": 0.6, "death": 0.5},
    },
    "predation": [
        {"predator": "grazers", "prey": "plants", "attack": 2, "gain": 1},
        {"predator": "hunters", "prey": "grazers", "attack": 2, "gain": 1},
    ],
    "world": {"scale": 200, "size": [3, 3], "move": 10},
    "run": {"runs": 6, "samples": 30},
}
ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "data" / "cases"
HOMEWORK = ROOT / "tests" / "data" / "homework"
COMMAND = [sys.executable, "-c", "from scenarios.cli import main; main()"]
BLANK = Rendering({"png": b""}, set())  # in the place of a figure, where drawing would only be slow

# A correct program is this many standard errors off once in 16,000 comparisons.
SIGMAS = 4


def classic(overrides=None, **world):
    """The classic scenario, with changes. Keywords go to [world]."""
    changes = {"run.seed": 1, **{f"world.{key}": value for key, value in world.items()}}
    return load(CLASSIC, changes | (overrides or {}))


def typed(equations, start=1, duration=10, form="equations", **parameters):
    """A scenario of typed equations. `start` is one for all the species, or a list."""
    starts = start if isinstance(start, list) else [start] * len(equations)
    by_species = dict(zip(equations, starts, strict=True))
    return {"duration": duration, form: equations, "start": by_species, "parameters": parameters}


def rates(a, b, c, d, start):
    keys = ["prey.birth", "predation.attack", "predators.death", "predation.gain"]
    return dict(zip([*keys, "prey.start", "predators.start"], [a, b, c, d, *start], strict=True))


def textbook_rates(number, largest=3000):
    """Seeded rates such as homework sets, with attack from a tenth of gain to 300 times."""
    rng = np.random.default_rng(number)

    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    birth = between(0.05, 3)
    death, resting = between(birth / 5, birth * 3), between(0.2, largest)
    gain = death / resting
    attack = gain * between(0.1, 300)
    start = [amount * between(0.4, 2.5) for amount in (resting, birth / attack)]
    start = [round(amount) if min(start) > 1.5 else amount for amount in start]
    keys = rates(birth, attack, death, gain, start)
    keys["duration"] = between(1.5, 8) * 2 * math.pi / math.sqrt(birth * death)
    if rng.random() < 0.45:
        keys["prey.capacity"] = resting * between(1.5, 8)
    if "prey.capacity" in keys and rng.random() < 0.4:
        keys["predation.response"] = "holling2"
        keys["predation.handling"] = between(0.05, 0.3) / (attack * resting)
    return classic(keys)


def system(overrides=None):
    return translate(classic(overrides))


def classic_model(overrides=None, **world):
    return prepare(classic(overrides, **world), "test", "compiled")


def simulate(setup, engine, runs, seed=1):
    return [Ensemble(setup, engine, seed).run(number) for number in range(runs)]


def error_of(estimate):
    return estimate.margin / 1.96


def assert_matches(estimate, expected, expected_error=0.0):
    tolerance = SIGMAS * math.hypot(error_of(estimate), expected_error)
    assert math.isfinite(tolerance), f"{estimate} has no interval"
    assert abs(estimate.value - expected) <= tolerance, f"{estimate} is not {expected}"


def z_scores(first, second):
    """For each column of two samples: the standard errors between their means and spreads."""

    def of_means(one, other):
        error = np.sqrt(one.var(axis=0, ddof=1) / len(one) + other.var(axis=0, ddof=1) / len(other))
        return (one.mean(axis=0) - other.mean(axis=0)) / np.maximum(error, 1e-9)

    centre = np.concatenate([first, second]).mean(axis=0)
    return np.abs([of_means(first, second), of_means(abs(first - centre), abs(second - centre))])


def words_of(result):
    """What a result prints, on one line."""
    return " ".join(str(result).split())


def predprey(*arguments, cwd):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=600)
