"""Counts with known rates or a known cycle, for the tests and the verification of the fit."""

import math

import numpy as np
import pandas as pd

from ode_reference.fitting.least_squares import fit_curves
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from ode_reference.solve.well_mixed import follow
from scenarios.commands.fit.models import classic_problem
from scenarios.counts import Counts

# In the order of `classic_parameters`. The classic cycle takes about 10 units of time.
CLASSIC = (30.0, 6.0, 0.55, 0.028, 0.8, 0.024, math.inf, 0.0)
DAMPED = (30.0, 6.0, 0.55, 0.028, 0.8, 0.024, 200.0, 0.0)
LIMIT_CYCLE = (30.0, 10.0, 1.0, 0.06, 0.6, 0.04, 110.0, 0.4)
LV = "lotka-volterra"


def solved(values, times):
    """Return the amounts from the ordinary solver, which the fit does not use."""
    x, y, birth, attack, death, gain, capacity, handling = values
    predation = Predation(attack, gain, "holling2", handling=handling)
    rates = Rates.of_two(Species(birth, capacity=capacity), Species(death=death), predation)
    return np.exp(follow(rates, np.log([x, y]), times)[0])


def noisy(values, times, noise, rng):
    """Return counts with log-normal errors, and the sum of squares that the true values have."""
    errors = rng.normal(0, noise, (len(times), 2))
    return solved(values, times) * np.exp(errors), float((errors**2).sum())


def classic_fits(times, amounts, largest="holling2"):
    """Return the curve of each classic model."""
    table = pd.DataFrame({"time": times, "prey": amounts[:, 0], "predators": amounts[:, 1]})
    problem = classic_problem(Counts(table, "prey", "predators", "", ()), LV, largest)
    return fit_curves(problem.series, problem.families)


def classic_fit(times, amounts):
    """Return the curve of the Lotka-Volterra model."""
    return classic_fits(times, amounts, LV)[LV]


def waves(turns, lag=0.2, noise=0.0, seed=1):
    """Return counts whose logs are waves. `turns` and the predators' `lag` are in cycles."""
    logs = np.cos(2 * np.pi * (turns[:, None] - [0.3, 0.3 + lag]))
    return [100, 10] * np.exp(logs + np.random.default_rng(seed).normal(0, noise, logs.shape))
