"""The linear noise about an equilibrium, against cases that are known in closed form."""

import numpy as np
import pytest
from scipy.integrate import trapezoid

import scenarios
from tests.support import CASES, CHAIN, CLASSIC, typed


def ode(scenario, **overrides):
    return scenarios.ode(scenario, overrides=overrides, quiet=True)


def test_a_chain_of_stages_with_an_inflow_has_independent_poisson_counts():
    [noise] = ode(typed({"a": "6 - 2*a", "b": "2*a - 3*b", "c": "3*b - c"})).summary["linear_noise"]
    assert noise["covariance"] == pytest.approx(np.diag([3, 2, 6]), abs=1e-7)
    assert set(noise["peak_frequencies"].values()) == {None}


def test_the_logistic_variance_is_the_capacity_times_births_over_growth():
    result = ode(CASES / "twelve-voles.toml")
    [noise] = result.summary["linear_noise"]
    assert noise["variances"] == pytest.approx({"voles": 12 * 1 / 0.5})
    frequencies = result.spectrum["frequency"]
    lorentzian = 24 / np.pi / (0.5**2 + frequencies**2)
    assert list(result.spectrum["voles_power"]) == pytest.approx(list(lorentzian))


def test_the_urn_peaks_where_mckane_and_newman_found():
    [noise] = ode(CASES / "urn.toml", duration=100).summary["linear_noise"]
    assert noise["peak_frequencies"]["predators"] == pytest.approx(0.1253, abs=5e-5)


def test_each_stable_equilibrium_has_its_own_and_a_centre_has_none():
    rivals = typed({"x": "x*(1 - x - 2*y)", "y": "y*(2 - y - 3*x)"}, [0.3, 0.5])
    variances = sorted(
        np.diag(each["covariance"]).tolist() for each in ode(rivals).summary["linear_noise"]
    )
    assert variances == [pytest.approx([0, 2]), pytest.approx([1, 0])]
    assert ode(CLASSIC).summary["linear_noise"] == []
    assert ode(CLASSIC).spectrum is None


def test_the_order_of_the_species_does_not_matter():
    backwards = CHAIN | {"species": dict(reversed(CHAIN["species"].items()))}
    ([one], [other]) = (ode(each).summary["linear_noise"] for each in (CHAIN, backwards))
    assert one["variances"] == pytest.approx(other["variances"])


@pytest.mark.parametrize("scenario", [CASES / "twelve-voles.toml", CHAIN])
def test_the_saved_spectrum_adds_up_to_the_variance(scenario):
    result = ode(scenario)
    [noise] = result.summary["linear_noise"]
    for name, variance in noise["variances"].items():
        area = trapezoid(result.spectrum[f"{name}_power"], result.spectrum["frequency"])
        assert area == pytest.approx(variance, rel=0.002)
