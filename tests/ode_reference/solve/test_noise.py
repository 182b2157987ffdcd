"""The linear noise approximation, against closed forms and known values."""

import numpy as np
import pytest

from ode_reference.analysis.fluctuations import Fluctuations
from ode_reference.solve.noise import standard_deviations
from tests.support import rates, system


def test_the_classic_band():
    assert standard_deviations(system(), [15])[0] == pytest.approx((18.9563, 5.2458), abs=0.00005)


def test_a_birth_death_process_has_its_closed_form_variance():
    made = system(rates(1, 0, 0, 0, (1, 0)) | {"prey.death": 1.1})
    growth = np.exp(-0.1 * 15)
    assert standard_deviations(made, [15])[0] ** 2 == pytest.approx((21 * growth * (1 - growth), 0))


def test_sprays_thin_binomially_and_a_release_adds_no_variance():
    pulses = {
        "spray": [{"at": 1, "prey": 0.2}, {"at": 3, "prey": 0.5}],
        "release": [{"at": 2, "prey": 1}],
    }
    variances = (
        standard_deviations(system(rates(0, 0, 0, 0, (1, 0)) | pulses), [1, 2, 3])[:, 0] ** 2
    )
    assert variances == pytest.approx([0.2 * 0.8, 0.2 * 0.8, 0.4 * 0.6 + 0.5 * 0.5])


def test_quasi_cycles_have_the_known_variances_and_peak():
    made = system({"prey.capacity": 3, "duration": 100})
    noise = Fluctuations(made.rates, (1, 1 / 3))
    covariance = noise.covariance
    assert np.diag(covariance) == pytest.approx((9, 0.8333), abs=0.00005)
    assert standard_deviations(made, [100])[0] ** 2 == pytest.approx(np.diag(covariance))
    assert noise.peaks[0] == pytest.approx(1.087, abs=0.001)
