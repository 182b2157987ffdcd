"""Webs, formulas and maps against answers from a separate solver and a separate exact simulator."""

import math

import numpy as np
import pytest

import scenarios
from ode_reference.solve.solution import solve
from scenarios.estimates import mean_of
from scenarios.execution.preparation import prepare
from scenarios.scenario.translation import translate
from tests.support import CASES, assert_matches, simulate

EQUATIONS = {
    "chain": (0.813430, 0.118715, 10.361199),
    "grass": (0.469935, 0.062995, 0.091099),
    "shared-enemy": (1.178912, 0.000146, 0.569309),
    "supplied": (1.059278, 1.778987),
    "interference": (2.106158, 1.056206),
    "seasons": (0.434767, 0.159862),
    "allee": (100,),
    "births-apart": (25.10685, 8.78870),
    "reserve": (0.436836, 0.107277),
    "hedge": (0.976188, 0.370739),
    "sediment": (0.878447, 0.461427),
    "front": (1.885817, 0.288293),
    "typed-classic": (85.322982, 21.869290),
    "typed-quota": (8272.5835,),
    "typed-whales": (138207.31, 393089.63),
    "typed-enrichment": (2.946210, 1.350595),
    "typed-infection": (106.239016, 0.955575, 892.805409),
    "maturing": (0.673795, 99.326205),
    "textbook-chain": (3,),
}
# The runs to make, and for each species the mean at the end with its standard error.
ANIMALS = {
    "grass": (30, [(0.492, 0.005), (0.081, 0.002), (0.069, 0.001)]),
    "shared-enemy": (200, [(1.231, 0.011), None, (0.557, 0.004)]),
    "supplied": (300, [(1.074, 0.006), (1.745, 0.009)]),
    "interference": (300, [(2.023, 0.007), (1.027, 0.005)]),
    "seasons": (200, [(0.453, 0.009), (0.160, 0.002)]),
    "reserve": (60, [(0.436, 0.006), (0.109, 0.002)]),
    "sediment": (200, [(0.893, 0.007), (0.463, 0.004)]),
    "front": (60, [(2.35, 0.02), (0.229, 0.003)]),
}


def case(name):
    return scenarios.load(CASES / f"{name}.toml", {"run.seed": 1})


@pytest.mark.parametrize("name", EQUATIONS)
def test_the_equations_end_where_they_should(name):
    system = translate(case(name))
    assert solve(system, [system.end]).amounts[0] == pytest.approx(
        EQUATIONS[name], abs=6e-7, rel=1e-6
    )


@pytest.mark.parametrize("name", ANIMALS)
def test_the_animals_end_where_they_should(name):
    runs, means = ANIMALS[name]
    setup = prepare(case(name), name, "compiled").setup
    ends = np.array([r.counts[-1] for r in simulate(setup, "compiled", runs)]) / setup.world.scale
    for amounts, expected in zip(ends.T, means, strict=True):
        if expected:
            assert_matches(mean_of(amounts), *expected)


@pytest.mark.parametrize(
    ("name", "engine", "runs", "lost", "error"),
    [
        ("allee", "compiled", 4000, 0.333, 0.005),
        ("allee", "mesa", 60, 0.333, 0.005),
        ("births-apart", "compiled", 2000, 0.691, 0.006),
        ("hedge", "compiled", 200, 0.01, 0.007),
    ],
)
def test_the_last_species_is_lost_as_often_as_it_should_be(name, engine, runs, lost, error):
    records = simulate(prepare(case(name), name, engine).setup, engine, runs)
    assert_matches(mean_of([not math.isnan(r.died_out[-1]) for r in records]), lost, error)


@pytest.mark.parametrize(
    ("method", "step", "highest", "end"),
    [
        ("euler", 1, 3379.28, (9.3437, 13.2158)),
        ("euler", 0.1, 2854.12, (23.0661, 8.9706)),
        ("heun", 1, 2803.28, (25.1913, 8.7940)),
        ("rk4", 1, 2803.61, (25.1068, 8.7887)),
    ],
)
def test_fixed_steps(method, step, highest, end):
    steps = scenarios.ode(case("births-apart"), step=step, method=method, quiet=True).steps
    assert len(steps) == round(600 / step) + 1
    assert steps["predators"].max() == pytest.approx(highest, abs=0.006)
    assert steps.iloc[-1, 1:].tolist() == pytest.approx(end, abs=6e-5)


def runs_of(name, engine, runs, overrides=None):
    setup = prepare(scenarios.load(case(name), overrides), name, engine).setup
    return simulate(setup, engine, runs)


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 4000), ("mesa", 400)])
def test_the_textbooks_chain_lasts_as_long_as_its_master_equation_says(engine, runs):
    lost_at = np.array([record.died_out[0] for record in runs_of("textbook-chain", engine, runs)])
    assert np.isnan(lost_at).sum() <= 2  # the chance of lasting is 0.000043
    assert_matches(mean_of(np.nan_to_num(lost_at, nan=100)), 10.679)
    assert_matches(mean_of(lost_at < 7.689), 0.5)
    without = runs_of("textbook-chain", engine, runs // 20, {"world.count_self": False})
    assert all(record.counts.min() > 0 for record in without)


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 4000), ("mesa", 200)])
def test_a_small_quota_loses_the_stock_and_catches_what_its_master_equation_says(engine, runs):
    records = runs_of("small-quota", engine, runs)
    assert_matches(mean_of([record.counts[-1, 0] == 0 for record in records]), 0.320405)
    assert_matches(mean_of([r.last[r.columns.caught][0] / 50 for r in records]), 2.578844)


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 2000), ("mesa", 200)])
def test_maturing_keeps_every_animal_and_the_young_are_binomial(engine, runs):
    counts = np.array([record.counts for record in runs_of("maturing", engine, runs)])
    assert (counts.sum(axis=2) == 100).all()
    young = counts[:, 60, 0]  # at time 1
    chance = math.exp(-1)
    assert_matches(mean_of(young), 100 * chance)
    assert_matches(mean_of((young - 100 * chance) ** 2), 100 * chance * (1 - chance))


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_an_epidemic_keeps_everyone(engine):
    records = runs_of("typed-infection", engine, 2, {"duration": 20})
    assert all((record.counts.sum(axis=1) == 1000).all() for record in records)
    assert all(record.counts[-1, 2] > 100 for record in records)
