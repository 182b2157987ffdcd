"""The filter agrees with the ordinary solver, the band, and likelihoods in closed form."""

import numpy as np
import pytest
from scipy import stats

from ode_reference.fitting.filtering import Noise, curve_logs, predictions_of
from ode_reference.fitting.search import Misses
from ode_reference.fitting.series import series_of
from ode_reference.solve.integrator import Unsolvable
from ode_reference.solve.noise import standard_deviations
from ode_reference.solve.solution import solve
from scenarios import load
from scenarios.scenario.translation import translate
from tests.support import CHAIN, CLASSIC, typed

PULSES = {
    "spray": [{"at": 1, "every": 2, "prey": 0.4, "predators": 0.2}],
    "release": [{"at": 2.5, "predators": 0.3}],
    "harvest": [{"from": 3, "until": 5, "prey": 0.5}],
}
WORLDS = {
    "chain": (CHAIN, {}),
    "pulses": (CLASSIC, PULSES),
    "litters and handling": (
        CLASSIC,
        {"predation": {"attack": 1, "gain": 2.5, "response": "holling2", "handling": 0.1}},
    ),
    "seasons": (CLASSIC, {"prey.birth": "2 + sin(3 * t)"}),
    "infection": (typed({"S": "-2*S*I", "I": "2*S*I - I", "R": "I"}, [2, 0.1, 0]), {}),
    "quota": (typed({"N": "N*(1 - N/10) - 1"}, 5), {}),
}
TIMES = np.linspace(0.5, 6, 12)


def system_of(data, keys=None):
    return translate(load(data, keys))


def log_likelihood(system, times, counts, noise, **options):
    ahead = predictions_of(system, series_of(times, counts), noise, 1e-10, **options)
    scored = np.isfinite(ahead.misses)
    cost = Misses(ahead.misses[scored], ahead.miss_variances[scored]).cost
    return -cost - (counts[scored] > 0).sum() * np.log(2 * np.pi) / 2


@pytest.mark.parametrize("world", WORLDS)
def test_with_nothing_counted_it_is_the_solution_and_its_band(world):
    system = system_of(*WORLDS[world])
    species = len(system.start)
    expected = solve(system, TIMES).amounts
    assert np.exp(curve_logs(system, TIMES, 1e-10)) == pytest.approx(expected, rel=1e-5)

    nothing = series_of(TIMES, np.full(expected.shape, np.nan))
    ahead = predictions_of(system, nothing, Noise(1e9, np.zeros((species, species)), 0), 1e-10)
    deviations = np.exp(ahead.logs) * np.sqrt(1e9 * ahead.variances)
    assert deviations == pytest.approx(standard_deviations(system, TIMES), rel=2e-3)


@pytest.mark.parametrize("form", ["equations", "next"])
def test_gompertz_has_the_likelihood_of_a_multivariate_normal(form):
    """Its logs are linear, so the filter is exact. The times are uneven, and there is a gap."""
    times = np.array([1.0, 2, 4, 5, 8, 9])
    counts = np.array([[30, 41, 70, np.nan, 95, 120.0]]).T
    right_side = "0.5 * N * log(100 / N)" if form == "equations" else "N * (100 / N)^0.4"
    system = system_of(typed({"N": right_side}, 20, form=form))
    memory = np.exp(-0.5) if form == "equations" else 0.6
    settled = 0.2**2 / (2 * 0.5 if form == "equations" else 1 - memory**2)
    means = np.log(100) + np.log(20 / 100) * memory**times
    apart = np.abs(times[:, None] - times)
    covariance = settled * (memory**apart - memory ** (times[:, None] + times)) + 0.01 * np.eye(6)
    seen = np.isfinite(counts[:, 0])
    normal = stats.multivariate_normal(means[seen], covariance[np.ix_(seen, seen)])

    noise = Noise(np.inf, np.array([[0.2**2]]), 0.01)
    found = log_likelihood(system, times, counts, noise, from_first_row=False)
    assert found == pytest.approx(normal.logpdf(np.log(counts[seen, 0])), abs=1e-5)


def test_a_zero_is_the_chance_of_less_than_half_the_least_count():
    system = system_of({"duration": 3, "species": {"voles": {"start": 9, "death": 0.5}}})
    counts = np.array([[4.0], [0.0], [np.nan]])
    noise = Noise(np.inf, np.array([[0.6**2]]), 0.0)
    times = np.arange(3.0)
    normal = stats.norm(np.log(4) - 0.5, 0.6)
    assert log_likelihood(system, times, counts, noise) == pytest.approx(normal.logcdf(np.log(2)))

    below = stats.truncnorm(-np.inf, (np.log(2) - normal.mean()) / 0.6, normal.mean(), 0.6)
    ahead = predictions_of(system, series_of(times, counts), noise, 1e-10)
    assert ahead.logs[2, 0] == pytest.approx(below.mean() - 0.5)
    assert ahead.variances[2, 0] == pytest.approx(below.var() + 0.6**2)


def test_the_first_row_takes_the_place_of_the_start():
    counts = solve(system_of(CLASSIC), TIMES).amounts * 1.1
    noise = Noise(100, 0.01 * np.eye(2), 0.01)
    first, second = (
        log_likelihood(system_of(CLASSIC, {"prey.start": start}), TIMES, counts, noise)
        for start in (1, 3)
    )
    assert first == pytest.approx(second)


def test_a_count_of_a_species_that_cannot_be_there_is_ruled_out():
    system = system_of(CLASSIC, {"predators.start": 0})
    counts = np.array([[1, 0], [2, 0], [3, 1.0]])
    with pytest.raises(Unsolvable, match="none of a species"):
        log_likelihood(system, np.arange(3.0), counts, Noise(10, np.eye(2), 0.1))
