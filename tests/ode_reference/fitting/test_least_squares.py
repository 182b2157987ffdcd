"""The fit finds known rates, and its intervals and scores mean what they say."""

import math

import numpy as np
import pytest
from scipy import stats

from ode_reference.fitting.series import SEARCH_ROWS
from scenarios.commands.fit.models import MODELS
from tests.ode_reference.fitting.synthetic import (
    CLASSIC,
    DAMPED,
    LIMIT_CYCLE,
    LV,
    classic_fit,
    classic_fits,
    noisy,
    solved,
)


def values_of(fit):
    return [value for value, _, _ in fit.estimates.values()]


@pytest.mark.parametrize(
    ("model", "truth"), [(LV, CLASSIC), ("logistic", DAMPED), ("holling2", LIMIT_CYCLE)]
)
def test_exact_counts_give_back_their_values_and_their_model(model, truth):
    times = np.linspace(0, 30, 31)
    fits = classic_fits(1900 + times, solved(truth, times))
    assert values_of(fits[model]) == pytest.approx(truth[: MODELS[model]], rel=1e-5)
    assert min(fits, key=lambda name: fits[name].aicc) == model
    assert not fits[model].undetermined and not fits[model].autocorrelated


def test_units_change_the_values_and_not_the_fit():
    times = np.linspace(0, 30, 31)
    amounts, _ = noisy(CLASSIC, times, 0.2, np.random.default_rng(3))
    plain = classic_fit(times, amounts)
    scaled = classic_fit(365 * times, amounts * [1e6, 1e-3])
    factors = np.array([1e6, 1e-3, 1 / 365, 1e3 / 365, 1 / 365, 1e-6 / 365])
    assert scaled.rss == pytest.approx(plain.rss)
    assert values_of(scaled) == pytest.approx(factors * values_of(plain), rel=1e-4, abs=0)


def test_uneven_times_gaps_zeros_and_negative_counts_are_passed_over():
    times = np.sort(np.r_[0, np.random.default_rng(4).uniform(0, 50, 60)])
    amounts = solved(CLASSIC, times)
    amounts[0, 0] = np.nan
    amounts[10:20, 1] = np.nan
    amounts[30, 0] = 0
    amounts[40, 1] = -1
    fit = classic_fit(times, amounts)
    assert fit.series.size == 2 * 61 - 13
    assert values_of(fit) == pytest.approx(CLASSIC[:6], rel=1e-5)


def test_a_long_series_is_searched_in_part_and_fitted_in_full():
    times = np.linspace(0, 400, 5 * SEARCH_ROWS)
    amounts, true_rss = noisy(CLASSIC, times, 0.2, np.random.default_rng(5))
    fit = classic_fit(times, amounts)
    assert fit.series.size == 10 * SEARCH_ROWS
    # Six free values take 0.2^2 times a chi-squared off the true sum of squares.
    assert 0 <= (true_rss - fit.rss) / 0.2**2 <= stats.chi2.ppf(0.999, 6)


def test_a_larger_model_never_fits_worse_and_is_charged_for_its_values():
    times = np.linspace(0, 20, 21)
    amounts, _ = noisy(CLASSIC, times, 0.2, np.random.default_rng(6))
    fits = classic_fits(times, amounts)
    assert fits[LV].rss >= fits["logistic"].rss >= fits["holling2"].rss - 1e-6
    for fit, k in zip(fits.values(), (7, 8, 9), strict=True):
        aic = 42 * math.log(fit.rss / 42) + 2 * k
        assert fit.aicc == pytest.approx(aic + 2 * k * (k + 1) / (42 - k - 1))


def test_species_that_ignore_each_other_leave_the_predation_undetermined():
    times = np.arange(20.0)
    fit = classic_fit(times, np.column_stack([10 * np.exp(0.2 * times), 90 * np.exp(-times / 9)]))
    assert set(fit.undetermined) == {"predation.attack", "predation.gain"}
    assert fit.estimates["prey.birth"][0] == pytest.approx(0.2, rel=1e-3)


def test_the_wrong_model_leaves_autocorrelated_residuals():
    times = np.linspace(0, 40, 81)
    assert classic_fit(times, solved(DAMPED, times)).autocorrelated
