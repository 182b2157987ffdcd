"""The search and the profile, on a linear regression whose answers are known."""

import math

import numpy as np
import pytest
from scipy import stats

from ode_reference.fitting.search import Misses, Objective, SearchStage, minimise, profile_end

STAGE = SearchStage(steps=100, tolerance=0, least_gain=1e-10)
X = np.linspace(0, 1, 12)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.3, 12)
LINE = stats.linregress(X, Y)


def regression(least_variance=1e-9, slope_matters=1):
    def misses(coordinates, _):
        intercept, slope, variance = coordinates
        values = Y - intercept - slope_matters * slope * X
        return Misses(values, np.full(12, variance + least_variance))

    return Objective(misses, np.array([-9, -9, 0.0]), np.full(3, 9.0), [True, True, False])


def test_the_optimum_and_the_profile_are_those_of_the_textbook():
    best = minimise(regression(), np.array([0, 0, 1.0]), STAGE)
    variance = np.mean((Y - LINE.intercept - LINE.slope * X) ** 2)
    assert best.converged
    assert best.coordinates == pytest.approx([LINE.intercept, LINE.slope, variance], rel=1e-4)

    t = stats.t.ppf(0.975, 10)
    rise = 12 * math.log1p(t**2 / 10) / 2
    for sign in (-1, 1):
        end = profile_end(regression(), best, 1, np.array([0, sign * 0.1, 0]), rise, STAGE)
        assert end - LINE.slope == pytest.approx(sign * t * LINE.stderr, rel=0.005)


def test_a_variance_ends_exactly_on_zero():
    assert minimise(regression(least_variance=1), np.ones(3), STAGE).coordinates[2] == 0


def test_a_value_that_makes_no_difference_has_no_end():
    objective = regression(slope_matters=0)
    best = minimise(objective, np.ones(3), STAGE)
    assert profile_end(objective, best, 1, np.array([0, 1.0, 0]), 2, STAGE) == math.inf


def test_a_search_that_runs_out_of_steps_says_so():
    assert not minimise(regression(), np.array([-8, 8, 1.0]), SearchStage(1, 0, 1e-10)).converged
