"""Located points, against their formulas."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ode_reference.analysis.bifurcations import join_branches, locate_bifurcations
from ode_reference.analysis.planar import equilibria
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from tests.ode_reference.analysis.helpers import enrichment, system


def bifurcations(rates_at, low, high):
    return locate_bifurcations(lambda value: equilibria(rates_at(value)), low, high)


def located(*arguments):
    return [(p.kind, pytest.approx(p.value, rel=1e-9), p.side) for p in bifurcations(*arguments)]


@pytest.mark.parametrize(("low", "high"), [(0.5, 3), (1, 2), (0.001, 1e9)])
def test_the_classic_points_in_any_range(low, high):
    assert located(lambda capacity: system(capacity=capacity), low, high) == [
        ("predators invade", 1, "above"),
        ("node to spiral", (1 + math.sqrt(3)) / 2, "above"),
    ]


@pytest.mark.parametrize(("low", "high"), [(2, 5), (2, 4), (2, 3), (3, 4)])
def test_the_hopf_point_of_enrichment(low, high):
    assert located(enrichment, low, high) == [("hopf", 3, "above")]


sizes = st.floats(0.2, 5)


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(sizes, sizes, sizes, sizes, st.floats(1.1, 5))
def test_invasion_and_hopf_points_for_random_rates(a, b, c, h, surplus):
    d = surplus * c * b * h
    invasion, hopf = c / (d - c * b * h), (d + c * b * h) / (b * h * (d - c * b * h))
    found = located(
        lambda capacity: system(a, b, c, d, capacity, response="holling2", handling=h),
        invasion / 3,
        1.1 * hopf,
    )
    assert len(found) == 3
    assert found[0] == ("predators invade", invasion, "above")
    assert found[1][0] == "node to spiral"
    assert found[2] == ("hopf", hopf, "above")


def test_both_folds_of_the_budworm():
    budworm = system(0.5, 1, 0, 0, 10, response="holling3", handling=1, power=2)
    folds = locate_bifurcations(lambda birds: equilibria(budworm, birds), 0, 3)
    assert [(fold.kind, fold.side) for fold in folds] == [("fold", "above"), ("fold", "below")]
    for fold in folds:  # the textbook's parametric form of the fold curve
        x = fold.equilibrium.prey
        assert 2 * x**3 / (x**2 - 1) == pytest.approx(10, rel=1e-4)
        assert 0.5 * (1 - x / 10) * (1 + x**2) / x == pytest.approx(fold.value, rel=1e-9)


def test_a_harvest_removes_the_predators_and_then_the_prey():
    def fished(effort):
        return Rates.of_two(
            Species(2, 0, 10, effort), Species(0, 1, harvest=effort), Predation(4, 1)
        )

    # At x = 1 + effort the trace is -x/5 and the determinant is x (3 - 1.2 x).
    assert located(fished, 0, 3) == [
        ("node to spiral", 12 / 4.84 - 1, "below"),
        ("predators invade", 1.5, "below"),
        ("prey invade", 2, "below"),
    ]


def test_a_centre_stays_a_centre():
    assert bifurcations(lambda gain: system(d=gain), 0, 5) == []


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (-0.7, 0.9)])
def test_a_point_at_zero_is_found_once(low, high):
    assert located(lambda excess: enrichment(3 + excess), low, high) == [("hopf", 0, "above")]


def test_a_branch_ends_only_where_its_stability_changes():
    scan = {capacity: equilibria(enrichment(capacity)) for capacity in (1.1, 2, 2.9, 3.1, 4)}
    inner = [branch for branch in join_branches(scan) if branch.amounts[0].all()]
    assert [(branch.stability, branch.values) for branch in inner] == [
        ("stable", [1.1, 2, 2.9]),
        ("unstable", [3.1, 4]),
    ]
