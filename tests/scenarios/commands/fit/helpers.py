"""Counts to fit, and a way to read a fit's notes."""

import numpy as np
import pandas as pd

from scenarios import load, simulate
from tests.support import HOMEWORK

DRIFTING = HOMEWORK / "cycles-with-drifting-period.csv"


def pelts(factor=1.0):
    """Return the built-in counts of lynx and hares as a DataFrame, times a factor."""
    observed = load("lynx-hare").observed
    prey, predators = factor * np.array([observed.prey, observed.predators])
    return pd.DataFrame({"year": observed.time, "hare": prey, "lynx": predators})


def animals_of(scenario, steps, seed, scale=1):
    """Return the counts of one well-mixed run, at the start and after so many equal steps."""
    keys = {"world.scale": scale, "world.size": [1, 1], "run.samples": steps}
    runs = simulate(scenario, overrides=keys, runs=1, seed=seed, quiet=True)
    return runs[["time", *load(scenario).populations]]


def notes_of(result):
    """Return all of a result's notes as one text."""
    return " ".join(result.summary["notes"])
