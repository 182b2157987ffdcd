"""The fit's intervals and the measuring of cycles, against many series whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.fit_recovery import STUDIES, study
from ode_reference.fitting.cycles import measure_cycle
from tests.ode_reference.fitting.synthetic import CLASSIC, classic_fit, noisy, waves


def test_noisy_cycles_end_in_no_false_minimum_and_the_intervals_cover():
    cases = 24
    covered = np.zeros(6)
    for rng in np.random.default_rng(1).spawn(cases):
        cycles = rng.uniform(2, 10)
        truth = (30 * rng.uniform(0.3, 3), *CLASSIC[1:])
        times = np.linspace(0, 10 * cycles, round(10 * cycles))
        amounts, true_rss = noisy(truth, times, 0.2, rng)
        fit = classic_fit(times, amounts)
        assert fit.rss <= true_rss
        _, low, high = np.array(list(fit.estimates.values())).T
        covered += (low <= truth[:6]) & (truth[:6] <= high)
    assert covered.min() >= stats.binom.ppf(0.001, cases, 0.95)


def test_the_intervals_are_as_wide_as_the_estimates_scatter():
    times = np.linspace(0, 20, 21)
    cases = 40
    logs = []
    errors = []
    for rng in np.random.default_rng(2).spawn(cases):
        fit = classic_fit(times, noisy(CLASSIC, times, 0.1, rng)[0])
        value, _, high = fit.estimates["prey.birth"]
        logs.append(math.log(value))
        errors.append(math.log(high / value) / stats.t.ppf(0.975, 42 - 6))
    standard_error = 1 / math.sqrt(2 * (cases - 1))  # of a standard deviation, relative to it
    assert np.std(logs, ddof=1) / np.mean(errors) == pytest.approx(1, abs=3 * standard_error)


@pytest.mark.parametrize("name", STUDIES)
def test_the_fit_with_chance_keeps_its_promises(name):
    """A small version of the benchmark. Each limit is where one run in a thousand would fail."""
    outcomes = study(name, cases=12, seed=2)

    def at_least(share, flags):
        return sum(flags) >= stats.binom.ppf(0.001, len(flags), share)

    assert at_least(0.85, [each.preferred == each.truth for each in outcomes])
    assert at_least(0.95, [flag for each in outcomes for flag in each.covered])
    assert at_least(0.95, [flag for each in outcomes for flag in each.noise_covered])
    assert at_least(0.95, [not each.flawed for each in outcomes])
    shares = [each.inside / each.withheld for each in outcomes]
    assert np.mean(shares) >= 0.95 - 4 * stats.sem(shares)
    if name == "one species, no capacity":  # where a curve is at its worst, and would not pass
        assert not at_least(0.95, [flag for each in outcomes for flag in each.curve_covered])


def test_steady_noisy_cycles_are_not_said_to_drift():
    rng = np.random.default_rng(1)
    cycles = []
    for seed in range(100):
        step = 1 / rng.uniform(5, 20)
        times = np.arange(0, rng.uniform(4, 15), step)
        cycles.append(measure_cycle(times, waves(times, noise=rng.uniform(0.05, 0.4), seed=seed)))
    assert all(cycles)
    assert not any(cycle.drift for cycle in cycles)


@pytest.mark.parametrize("memory", [0, 0.7, 1])
def test_counts_that_merely_wander_seldom_seem_to_cycle(memory):
    rng = np.random.default_rng(1)
    claims = 0
    for rows in [15, 40, 100, 400] * 15:
        logs = rng.normal(0, 0.2, (rows, 2))
        for row in range(1, rows):
            logs[row] += memory * logs[row - 1]
        claims += measure_cycle(np.arange(float(rows)), np.exp(logs)) is not None
    assert claims <= 4  # 1 in 60 is usual for a random walk
