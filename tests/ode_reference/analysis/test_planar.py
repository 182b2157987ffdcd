"""Equilibria against known answers, and against the equations for random rates."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import root

from ode_reference.analysis.equilibria import Continuum
from ode_reference.analysis.planar import (
    break_even,
    continua,
    equilibria,
    growth_per_head,
)
from ode_reference.analysis.planar_form import as_planar
from ode_reference.model.interventions import Period, Spray
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from ode_reference.model.timeline import System
from tests.ode_reference.analysis.helpers import system

INF = math.inf


def listing(rates, predators=0.0):
    return [(pytest.approx(each.point), each.kind) for each in equilibria(rates, predators)]


def both(real, imaginary):
    return [complex(real, imaginary), complex(real, -imaginary)]


SELF_LIMITED = Rates.of_two(Species(3, 0, 3), Species(1, 0, 1), Predation(1, 1))
BUDWORM = system(0.5, 1, 0, 0, 10, response="holling3", handling=1, power=2)


@pytest.mark.parametrize(
    ("rates", "point", "eigenvalues", "kind"),
    [
        (system(), (0, 0), [2, -1], "saddle"),
        (system(), (1, 0.5), both(0, 1.414214), "centre"),
        (system(capacity=0.8), (0.8, 0), [-0.2, -2], "stable node"),
        (system(capacity=1.2), (1, 1 / 12), [-0.23241, -1.43426], "stable node"),
        (system(capacity=1.5), (1, 1 / 6), both(-0.66667, 0.47140), "stable spiral"),
        (system(capacity=3), (1, 1 / 3), both(-0.33333, 1.10554), "stable spiral"),
        (SELF_LIMITED, (0, 0), [3, 1], "unstable node"),
        (SELF_LIMITED, (0, 1), [2, -1], "saddle"),
        (SELF_LIMITED, (3, 0), [4, -3], "saddle"),
        (SELF_LIMITED, (1, 2), both(-1.5, 1.32288), "stable spiral"),
        (system(0.3, 0.01, 0.1, 0.001, 200), (100, 15), both(-0.075, 0.096825), "stable spiral"),
        (system(0.3, 0.01, 0.1, 0.002, 200), (50, 22.5), both(-0.0375, 0.145237), "stable spiral"),
        (system(0.3, 0.01, 0.1, 0.001, 5000), (100, 29.4), both(-0.003, 0.171438), "stable spiral"),
        (system(0.3, 0.01, 0.2, 0.001, 200), (200, 0), [0, -0.3], "degenerate"),
        (
            system(0.5, 0.007, 0.15, 0.0017, 400),
            (88.2353, 55.6723),
            both(-0.055147, 0.235403),
            "stable spiral",
        ),
        (
            system(0.5, 0.007, 0.22, 0.0017, 400),
            (129.4118, 48.3193),
            both(-0.080882, 0.260518),
            "stable spiral",
        ),
        (
            system(0.5, 0.007, 0.1, 0.002, 400),
            (50, 62.5),
            both(-0.03125, 0.206817),
            "stable spiral",
        ),
    ],
)
def test_known_equilibria(rates, point, eigenvalues, kind):
    (found,) = [each for each in equilibria(rates) if each.point == pytest.approx(point, abs=5e-5)]
    assert found.eigenvalues == pytest.approx(eigenvalues, abs=1e-5)  # given to five places
    assert found.kind == kind


def test_constant_predators_leave_the_prey_alone():
    found = equilibria(BUDWORM, predators=1)
    assert [each.prey for each in found] == pytest.approx([0, 0.683375, 2, 7.316625], abs=5e-7)
    assert [each.kind for each in found] == ["unstable node", "stable node"] * 2
    assert {(each.predators, each.jacobian.shape) for each in found} == {(1, (1, 1))}


def test_a_double_root_is_one_degenerate_equilibrium():
    # dx/dt = x (1 - x/3) - (4/3) x / (1 + x) touches zero at x = 1.
    rates = system(1, 1, 0, 0, 3, response="holling2", handling=1)
    assert listing(rates, 4 / 3) == [((0, 4 / 3), "stable node"), ((1, 4 / 3), "degenerate")]


@pytest.mark.parametrize(
    ("rates", "kind"),
    [
        (system(capacity=(1 + math.sqrt(3)) / 2), "degenerate"),
        (system(1, 1, 0.5, 1, 3, response="holling2", handling=1), "degenerate"),
        (system(1, 1, 0.5, 1, 4, response="holling2", handling=1), "unstable spiral"),
        (system(capacity=1e15), "stable spiral"),
        (system(2e-9, 4e6, 1e-9, 1e-12), "centre"),
        (system(response="holling1", saturation=2), "centre"),
    ],
)
def test_kinds_on_and_near_a_border(rates, kind):
    assert [each.kind for each in equilibria(rates) if each.coexisting] == [kind]


def test_a_harvest_moves_the_centre_as_volterra_said():
    rates = Rates.of_two(Species(2, harvest=0.6), Species(0, 1, harvest=0.6), Predation(4, 1))
    assert listing(rates) == [((0, 0), "saddle"), ((1.6, 0.35), "centre")]


def test_no_attack_leaves_each_species_to_itself():
    rates = Rates.of_two(Species(3, 0, 3), Species(1, 0, 2), Predation(0, 0))
    kinds = ["unstable node", "saddle", "saddle", "stable node"]
    assert listing(rates) == list(zip([(0, 0), (0, 2), (3, 0), (3, 2)], kinds, strict=True))


def test_saturated_predators_may_never_break_even():
    rates = system(1, 0.3, 0.1, 0.003, 5, response="holling2", handling=0.1)  # d = c b h
    assert break_even(rates) == []
    assert listing(rates) == [((0, 0), "saddle"), ((5, 0), "stable node")]


@pytest.mark.parametrize(
    ("rates", "lines"),
    [
        (system(), []),
        (system(0, 0, 0, 0), [Continuum((0, INF), (0.5, 0.5))]),
        (system(a=0), [Continuum((0, INF), (0, 0))]),
        (system(c=0), [Continuum((0, 0), (0, INF))]),
        (system(c=0, d=0), [Continuum((0, INF), (0.5, 0.5))]),
        (system(capacity=3, response="holling1", saturation=1), [Continuum((1, 3), None)]),
        (
            Rates.of_two(Species(0.3, 0.1, harvest=0.2), Species(0, 1), Predation(1, 1)),
            [Continuum((0, INF), (0, 0))],
        ),
    ],
)
def test_lines_of_equilibria(rates, lines):
    assert continua(rates, predators=0.5) == lines
    assert {each.stable for each in equilibria(rates, predators=0.5)} == {False}


sizes = st.integers(-1000, 1000).map(lambda step: 10 ** (step / 997))
sometimes = st.just(0.0) | sizes


@st.composite
def species(draw):
    birth, death, harvest = draw(sizes), draw(sometimes), draw(sometimes) / 5
    capacity = 3 * draw(sizes | st.just(INF)) if birth > death else INF
    return Species(birth, death, capacity, harvest)


@st.composite
def predation(draw):
    attack, gain, size = draw(sizes), draw(sizes), draw(sizes)
    responses = [
        {},
        {"response": "holling1", "saturation": 1.1 * size},
        {"response": "holling2", "handling": size},
        {"response": "holling3", "handling": size, "power": draw(st.integers(2, 4))},
    ]
    return Predation(attack, gain, **draw(st.sampled_from(responses)))


random_rates = st.builds(Rates.of_two, species(), species(), predation())
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def change(rates, point):
    return np.array(point) * growth_per_head(rates, *point)


@seeded
@given(random_rates)
def test_nothing_changes_at_an_equilibrium_and_the_jacobian_is_the_slope(rates):
    found = equilibria(rates, predators=1)
    assert found[0].prey == 0  # there is always one with no prey
    for each in found:
        point, size = np.array(each.point), len(each.jacobian)
        assert (point >= 0).all()
        assert (abs(change(rates, point)) <= 1e-9 * point).all()
        steps = np.diag(1e-6 * np.where(point > 0, point, 1e-3))
        slopes = [
            (change(rates, point + h) - change(rates, point - h)) / (2 * h.sum()) for h in steps
        ]
        margin = 1e-6 * (1 + abs(each.jacobian).max())
        assert each.jacobian == pytest.approx(np.transpose(slopes)[:size, :size], abs=margin)
        for value, vector in zip(each.eigenvalues, each.eigenvectors, strict=True):
            assert each.jacobian @ vector == pytest.approx(value * vector, abs=margin)
        if each.kind not in ("degenerate", "centre"):
            growing = (each.eigenvalues.real > 0).sum()
            assert each.kind.split()[0] == {0: "stable", 1: "saddle", size: "unstable"}[growing]
            assert each.kind.endswith("spiral") == each.eigenvalues.imag.any()


def test_a_blind_search_finds_no_other_equilibrium():
    checked = set()

    @seeded
    @given(random_rates)
    def search(rates):
        def per_head(logs):
            return growth_per_head(rates, *np.exp(logs.clip(-30, 30)).tolist())

        listed = [pytest.approx(each.point, rel=1e-4) for each in equilibria(rates)]
        for guess in [(u, v) for u in (-3, -1, 1, 3) for v in (-2, 2)]:
            found = root(per_head, guess, tol=1e-12)
            if abs(found.fun).max() < 1e-12 and abs(found.x).max() < 5 and not continua(rates):
                assert tuple(np.exp(found.x)) in listed
                checked.add(rates)

    search()
    assert len(checked) >= 10, "the search found too few equilibria to prove anything"


def test_any_kind_of_intervention_is_turned_round_with_its_system(monkeypatch):
    @dataclass(frozen=True)
    class Feeding(Period):
        portions: tuple[float, ...]

        @classmethod
        def applied(cls, in_force, rates):
            return rates

    monkeypatch.setattr("ode_reference.model.timeline.KINDS", (Feeding, Spray))
    link = Predation(4, 1, prey=1, predator=0)
    predator_first = Rates((Species(death=1), Species(birth=2)), (link,))
    timeline = (Feeding(1, 2, (0.1, 0.2)), Spray(3, (0.3, 0.4)))
    turned = as_planar(System((0.3, 1), predator_first, 5, timeline=timeline))
    assert turned.timeline == (Feeding(1, 2, (0.2, 0.1)), Spray(3, (0.4, 0.3)))
