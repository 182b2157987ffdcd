"""`ode` on typed equations and quotas: their solution, their theory and their bifurcations."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ode_reference.analysis.planar_form import as_planar
from ode_reference.solve.equations import drift
from ode_reference.solve.solution import solve
from scenarios import load
from scenarios.scenario.translation import translate
from tests.scenarios.commands.ode.helpers import classic, homework, ode, rests
from tests.support import CASES, typed, words_of


def changes(scenario, key, low, high, **options):
    found = ode(scenario, vary=(key, low, high), **options).summary["bifurcations"]
    return [(each["kind"], each["value"]) for each in found]


def at(*expected):
    """Kinds with their values, to seven figures."""
    return [(kind, pytest.approx(value, rel=1e-7)) for kind, value in expected]


def test_typed_equations_get_the_theory_of_the_short_form():
    ours = ode(CASES / "typed-classic.toml").summary
    short = ode(classic(0.5, 0.02, 0.3, 0.005, (80, 20)) | {"duration": 50}).summary
    for key in ("cycle", "orbits", "phases", "continua"):
        assert ours[key] == short[key]
    assert [each["kind"] for each in ours["equilibria"]] == ["saddle", "centre"]


@pytest.mark.parametrize(
    ("kills", "response"),
    [
        ("2*x*y/(3 + x)", "holling2"),
        ("x^2*y/(4 + x^2)", "holling3"),
        ("(x/2)^n*y/(1 + (x/2)^n)", "holling3"),
        ("0.5*y*min(x, 2)", "holling1"),
        ("y*min(3*x, 2)/4", "holling1"),
        ("x*y/(1 + x^2)", None),
        ("y*(1 - exp(-x))", None),
        ("x*y/(1 + x + y)", None),
    ],
)
@pytest.mark.parametrize("predators", ["-0.3*y", "-0.3*y - 0.1*y^2"])
def test_a_formula_that_is_hollings_is_known_for_it(kills, response, predators):
    equations = {"x": f"(2 - n/3)*x*(1 - x/5) - {kills}", "y": f"0.8*{kills} {predators}"}
    system = translate(load(typed(equations, n=3)))
    planar = as_planar(system)
    assert (planar and planar.rates.predation.response) == response
    if planar:
        points = np.random.default_rng(0).uniform(0, 8, (20, 2))
        assert drift(planar.rates, points) == pytest.approx(drift(system.rates, points), rel=1e-12)


def test_the_answer_lists_the_events_and_shows_what_was_understood():
    said = words_of(ode(typed({"x": "x(1 - x) - xy", "y": "3xy - y"})))
    assert "As `dx/dt = x*(1 - x) - x*y`." in said
    assert "`x^2`: deaths of x from crowding." in said
    assert "y kills x, and has 3 young for each kill" in said
    assert "set `gain = 0` in the long form, and write `3*x` into the birth of y" in said
    assert "does not count itself" in said


def test_a_quota_has_no_equilibrium_at_zero_and_empties_the_stock_at_a_known_time():
    assert rests(ode(CASES / "typed-quota.toml")) == {
        (1726.7,): "unstable node",
        (8273.3,): "stable node",
    }
    result = ode(CASES / "typed-quota.toml", overrides={"parameters.h": 200})
    [ending] = result.summary["endings"]
    assert (ending["kind"], ending["time"]) == ("empty", pytest.approx(91.424, abs=5e-4))
    assert (result.ode.query("time > 92")["N"] == 0).all()


@pytest.mark.parametrize("world", [{}, {"map": "..", "move": 1}])
def test_a_quota_counts_as_caught_and_takes_no_more_than_there_is(world):
    fish = {"duration": 10, "species": {"fish": {"start": 3, "immigration": 0.25}}, "world": world}
    system = translate(load(fish, {"quota": [{"fish": 1, "from": 4}]}))
    # The stock has 4 at time 4, and is empty at 9.33. All that there ever was is caught.
    assert solve(system, [10]).phase_catch[:, 0] == pytest.approx([0, 5.5], rel=1e-5)


def test_a_reserve_is_spared_a_quota():
    keys = {"world": {"map": "R.", "move": 0}, "habitat.R.harvest": 0, "quota.0.x": 0.25}
    last = ode(typed({"x": "0"}, duration=2), overrides=keys).ode["x"].iloc[-1]
    assert last == pytest.approx((1 + 0.5) / 2)


TEXTBOOKS = {
    "mutualism": {"x": "x*(1 - x + 0.5*y)", "y": "y*(1 - y + 0.4*x)"},
    "Leslie-Gower": {"x": "x*(1 - x/5) - 0.4*x*y", "y": "0.3*y*(1 - y/(2*x))"},
    "chemostat": {"x": "0.2*(5 - x) - 2*x*y/(1 + x)", "y": "x*y/(1 + x) - 0.2*y"},
    "two stages": {"x": "2*y*(1 - x/10) - 0.5*x - 0.1*x", "y": "0.5*x - 0.3*y"},
    "seasonal harvest": {"x": "x*(1 - x/4) - 0.5*(1 + sin(2*pi*t))"},
    "depensation": {"x": "x*(x/0.5 - 1)*(1 - x/3) - 0.2*x"},
    "Gompertz": {"x": "0.7*x*log(5/x)"},
}


@pytest.mark.parametrize("name", TEXTBOOKS)
def test_a_textbooks_model_is_solved_as_scipy_solves_it(name):
    equations = TEXTBOOKS[name]

    def flow(t, amounts):
        names = vars(math) | dict(zip(equations, amounts, strict=True), t=t)
        return [eval(text, names) for text in equations.values()]

    theirs = solve_ivp(flow, (0, 10), [1] * len(equations), rtol=1e-11, atol=1e-12).y[:, -1]
    system = translate(load(typed(equations)))
    assert solve(system, [10]).amounts[0] == pytest.approx(theirs, rel=1e-7)


# Bifurcations


@pytest.mark.slow
@pytest.mark.parametrize("high", [300, 350])  # the scan of the second has 175 itself
def test_the_fold_of_a_quota(high):
    assert changes(CASES / "typed-quota.toml", "parameters.h", 0, high) == at(("fold", 175))


@pytest.mark.slow
def test_a_transcritical_point_and_a_fold_and_that_they_were_searched_for():
    result = ode(homework("saturating-harvest"), vary=("parameters.h", 0, 0.5))
    found = result.summary["bifurcations"]
    assert [(e["kind"], e["value"]) for e in found] == at(("transcritical", 0.2), ("fold", 0.36))
    assert [each["side"] for each in found] == ["below", "below"]
    assert [*found[1]["amounts"].values()] == pytest.approx([0.4], rel=1e-4)
    assert "A numerical search along the equilibria found 2 bifurcations" in words_of(result)
    lines = result.figure("bifurcations").axes[0].lines
    styles = {line.get_label(): line.get_linestyle() for line in lines}
    assert (styles["stable"], styles["unstable"]) == ("-", "--")


@pytest.mark.slow
def test_the_points_of_typed_enrichment_are_proved():
    found = changes(CASES / "typed-enrichment.toml", "parameters.m", 0.1, 1.5)
    assert [each for each in found if each[0] != "node to spiral"] == at(
        ("hopf", 1 / 3), ("predators invade", 1)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "low", "high", "expected"),
    [
        # The Brusselator has its Hopf point at 1 + a^2, here with a = 1.
        ({"x": "1 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, 0.5, 3, [("hopf", 2)]),
        # A rival can invade the other's capacity below p = 1.
        ({"x": "x*(1 - x - p*y)", "y": "y*(1 - y - 0.5*x)"}, 0.2, 1.7, [("transcritical", 1)]),
        # An epidemic with births needs p S above the rate of leaving, where S = 1.
        ({"x": "0.1 - p*x*y - 0.1*x", "y": "p*x*y - 0.6*y"}, 0.1, 2, [("transcritical", 0.6)]),
        # Two stages grow if 0.5 p is above 0.6 times 0.3.
        ({"x": "p*y - 0.6*x - x^2", "y": "0.5*x - 0.3*y"}, 0.1, 1, [("transcritical", 0.36)]),
        ({"x": "p*(x - 2) - (x - 2)^3"}, -1, 1.3, [("pitchfork", 0)]),
        ({"x": "1 - p*x"}, 0, 2, []),
    ],
    ids=str,
)
def test_points_that_are_known_from_theory(equations, low, high, expected):
    found = changes(typed(equations, start=0.7, p=high), "parameters.p", low, high)
    assert found == [(kind, pytest.approx(value, rel=1e-7, abs=1e-8)) for kind, value in expected]
