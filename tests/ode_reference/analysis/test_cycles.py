"""Closed orbits and limit cycles, against known answers and against long solutions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ode_reference.analysis.cycles import find_cycle
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from ode_reference.solve.well_mixed import follow, log_of
from tests.ode_reference.analysis.helpers import enrichment, system


def filter_feeders(capacity):
    return system(1, 1, 0.5, 0.5, capacity, response="holling1", saturation=1.5)


@pytest.mark.parametrize(
    ("rates", "start", "expected"),
    [
        (system(), (0.3, 0.5), (4.726909, 0.3, 2.364568, 0.223585, 0.943473)),
        (system(), (1, 0.3), (4.566809, 0.473008, 1.821082, 0.3, 0.773702)),
        (system(), (1, 1.1), (4.910572, 0.196624, 2.881341, 0.171888, 1.1)),
        (system(1, 1, 1, 2), (1, 1), (6.608483, 0.203188, 1, 0.406376, 2)),
    ],
)
def test_known_closed_orbits(rates, start, expected):
    found = find_cycle(rates, start)
    assert found.kind == "closed orbit"
    assert (found.period, *found.prey, *found.predators) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("start", [(2, 1), (1, 1.5), (30, 0.001)])
@pytest.mark.parametrize(
    ("capacity", "period", "extremes"),
    [
        (4, 18.4363, (0.14014, 3.15655, 0.36782, 2.70403)),
        (5, 21.5920, (0.03570, 4.47783, 0.15930, 3.56923)),
    ],
)
def test_known_limit_cycles_from_any_start(capacity, period, extremes, start):
    found = find_cycle(enrichment(capacity), start)
    assert (found.kind, found.conserved) == ("limit cycle", None)
    assert found.period == pytest.approx(period, abs=5e-5)
    assert (*found.prey, *found.predators) == pytest.approx(extremes, abs=5e-6)


@pytest.mark.parametrize("towards", [-np.inf, np.inf])
def test_a_period_does_not_hang_on_the_last_bit_of_a_logarithm(towards, monkeypatch):
    """On some processors, NumPy rounds one log in a thousand otherwise than `math` does."""
    rates = system(1, 1, 0.32, 0.35)
    period = find_cycle(rates, (1, 0.5)).period
    monkeypatch.setattr(
        "ode_reference.analysis.cycles.log_of",
        lambda amounts: np.nextafter(log_of(amounts), towards),
    )
    assert find_cycle(rates, (1, 0.5)).period == pytest.approx(period, rel=1e-7)


sizes = st.floats(0.2, 5)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(sizes, sizes, sizes, sizes, sizes, st.floats(0.1, 0.9))
def test_the_means_are_the_centre_and_the_quantity_is_conserved(a, b, c, d, prey, predators):
    start = (prey * c / d, predators * a / b)
    found = find_cycle(system(a, b, c, d), start)
    assert found.means == pytest.approx((c / d, a / b), rel=1e-7)
    assert len(found.orbit) > 10
    x, y = np.vstack([start, found.orbit]).T
    quantity = d * x - c * np.log(x) + b * y - a * np.log(y)
    np.testing.assert_allclose(quantity, found.conserved, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("a", "c", "period"), [(0.3, 0.1, 36.276), (0.6, 0.1, 25.651), (0.3, 0.2, 25.651)]
)
def test_small_cycles_quicken_with_either_rate_and_lag_a_quarter_turn(a, c, period):
    found = find_cycle(system(a, 1, c, 1), (1.0001 * c, a))
    assert found.period == pytest.approx(period, abs=5e-4)
    assert found.lag == pytest.approx(period / 4, rel=1e-3)


def test_the_amplitude_grows_as_the_root_of_the_distance_from_the_hopf_point():
    near, far = (np.ptp(find_cycle(enrichment(3 + past), (2, 1)).prey) for past in (1e-4, 1e-2))
    assert far / near == pytest.approx(10, rel=0.01)


def test_a_brief_outbreak_in_a_long_cycle_is_not_missed():
    found = find_cycle(system(0.1, 0.02, 3, 3), (40, 9))
    assert found.means == pytest.approx((1, 5), rel=1e-6)
    assert found.prey[1] > 40


@pytest.mark.parametrize(
    ("rates", "start"),
    [
        (filter_feeders(8), (2.5, 0.1)),
        (system(1, 1, 0.7, 1, 10, response="holling3", handling=1, power=2), (1, 1)),
        (
            Rates.of_two(
                Species(1, 0, 10),
                Species(0.05, 0, 10, 0.45),
                Predation(1, 1, "holling2", handling=1),
            ),
            (1, 1),
        ),
    ],
)
def test_other_limit_cycles_are_where_a_long_solution_ends(rates, start):
    found = find_cycle(rates, start)
    times = 1000 + np.linspace(0, found.period, 5001)
    x, y = np.exp(follow(rates, log_of(start), times)[0]).T
    assert (x[-1], y[-1]) == pytest.approx((x[0], y[0]), rel=1e-6)
    assert (*found.prey, *found.predators) == pytest.approx((min(x), max(x), min(y), max(y)), 1e-4)
    assert found.means == pytest.approx((x[1:].mean(), y[1:].mean()), rel=1e-4)
    lag = (times[y.argmax()] - times[x.argmax()]) % found.period
    assert found.lag == pytest.approx(lag, abs=2 * found.period / 5000)


@pytest.mark.parametrize(
    ("rates", "start"),
    [
        (system(), (1, 0.5)),
        (system(), (1, 0)),
        (system(capacity=1e9), (1, 0.3)),
        (system(0, 0, 0, 0), (1, 1)),
        (enrichment(1.00001), (2, 1)),
        (enrichment(2.999), (2, 1)),
        (enrichment(3), (2, 1)),
        (enrichment(math.inf), (1, 2.1)),
        (filter_feeders(8), (1.1, 0.9)),  # inside the cycle that the other start reaches
        (filter_feeders(math.inf), (1, 2)),
    ],
)
def test_no_cycle(rates, start):
    assert find_cycle(rates, start) is None


def test_filter_feeders_below_their_ceiling_are_lotka_volterra():
    found = find_cycle(filter_feeders(math.inf), (1.2, 1))
    assert found.kind == "closed orbit"
    assert found.period == pytest.approx(find_cycle(system(1, 1, 0.5, 0.5), (1.2, 1)).period)
