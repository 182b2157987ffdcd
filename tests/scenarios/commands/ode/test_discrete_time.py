"""Models in discrete time, and the analysis of fixed steps."""

import math

import numpy as np
import pytest

import scenarios
from scenarios import InputError
from tests.scenarios.commands.ode.helpers import new_axes, ode
from tests.support import CASES, typed, words_of

LOGISTIC = CASES / "next-logistic.toml"


def multipliers(result):
    """The largest eigenvalue of each fixed point."""
    return [complex(*each["eigenvalues"][0]) for each in result.summary["equilibria"]]


def test_the_iterates_are_those_of_a_loop_to_the_last_digit_even_in_chaos():
    x = [0.2]
    for _ in range(100):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    result = ode(LOGISTIC)
    assert result.ode["x"].tolist() == result.steps["x"].tolist() == x
    assert result.summary["equations"] == ["x(t+1) = 3.9*x*(1 - x)"]
    assert multipliers(result) == pytest.approx([3.9, 2 - 3.9])


@pytest.mark.parametrize(
    ("r", "outcome", "period"),
    [(0.5, "settles", None), (2.8, "settles", None), (3.2, "cycles", 2), (3.83, "cycles", 3)],
)
def test_the_long_run_of_the_logistic_map(r, outcome, period):
    [long_run] = ode(LOGISTIC, overrides={"parameters.r": r}).summary["long_run"]
    assert (long_run["outcome"], long_run["period"]) == (outcome, period)


def test_chaos_has_its_lyapunov_exponent_and_a_step_below_zero_is_said():
    [long_run] = ode(LOGISTIC, overrides={"parameters.r": 4}).summary["long_run"]
    assert long_run["outcome"] == "chaotic"
    assert long_run["lyapunov_exponent"] == pytest.approx(math.log(2), rel=0.02)
    result = ode(LOGISTIC, overrides={"parameters.r": 4.5})
    assert result.summary["long_run"][0]["outcome"] == "negative"
    assert "takes x below zero" in words_of(result)


def test_hosts_and_parasitoids():
    result = ode(CASES / "next-hosts.toml")
    assert result.ode.iloc[10].tolist() == pytest.approx([10, 37.018146, 27.391540], rel=1e-7)
    inner = result.summary["equilibria"][-1]
    assert [*inner["amounts"].values()] == pytest.approx([20.386682, 10.193341], rel=1e-7)
    assert (inner["kind"], abs(multipliers(result)[-1])) == (
        "unstable spiral",
        pytest.approx(1.17741),
    )
    assert 0 < result.ode["P"].iloc[-1] < 1e-20  # which x + (next - x) would round to nothing


def test_interventions_act_between_and_within_steps():
    done = {"release": [{"at": 2, "x": 10}], "harvest": [{"from": 3, "x": 0.5}]}
    steps = ode(typed({"x": "2*x"}, duration=4, form="next") | done).ode["x"]
    assert steps.tolist() == [1, 2, 14, 28, 42]


def test_the_cobweb_goes_between_the_curve_and_the_diagonal():
    result = ode(LOGISTIC)
    curve, _, web, *_ = result.plot(new_axes()).lines
    x, y = curve.get_data()
    assert y == pytest.approx((3.9 * x * (1 - x)).clip(-x[-1]))
    first, second, third = result.ode["x"][:3]
    assert web.get_xydata()[1:4].tolist() == [[first, second], [second, second], [second, third]]


@pytest.mark.slow
def test_the_flips_of_the_logistic_map():
    result = ode(LOGISTIC, vary=("parameters.r", 0.5, 4))
    found = [(e["kind"], e["period"], e["value"]) for e in result.summary["bifurcations"]]
    assert found[:4] == [
        ("transcritical", 1, pytest.approx(1, rel=1e-7)),
        ("flip", 1, pytest.approx(3, rel=1e-7)),
        ("flip", 2, pytest.approx(1 + math.sqrt(6), rel=1e-7)),
        ("flip", 4, pytest.approx(3.5440903, rel=1e-7)),
    ]
    assert ("fold", 3, pytest.approx(1 + math.sqrt(8), rel=1e-7)) in found
    assert len(result.figure("bifurcations").axes[0].lines[0].get_xdata()) > 10_000


@pytest.mark.slow
def test_the_delayed_logistic_map_has_a_hopf_point():
    delayed = typed({"x": "r*x*(1 - y)", "y": "x"}, start=0.3, form="next", r=1.5)
    point, *_ = ode(delayed, vary=("parameters.r", 1.5, 2.2)).summary["bifurcations"]
    assert (point["kind"], point["value"]) == ("hopf", pytest.approx(2, rel=1e-7))


HOSTS = {"H": "H*exp(0.6*(1 - H/K) - 0.2*P)", "P": "H*(1 - exp(-0.2*P))"}  # Beddington's model


@pytest.mark.slow
def test_rounding_beside_an_invasion_makes_no_fold():
    result = ode(typed(HOSTS, start=4, form="next", K=15), vary=("parameters.K", 3, 25))
    found = [(each["kind"], each["value"]) for each in result.summary["bifurcations"]]
    assert found == [("transcritical", pytest.approx(5)), ("hopf", pytest.approx(15.29226))]


@pytest.mark.parametrize(
    ("capacity", "outcome"), [(10, "settles"), (15.2, "narrowing"), (20, "quasiperiodic")]
)
def test_swings_that_fade_slowly_are_told_from_a_closed_curve(capacity, outcome):
    [long_run] = ode(typed(HOSTS, start=4, form="next", K=capacity)).summary["long_run"]
    assert long_run["outcome"] == outcome


def test_next_is_the_same_as_steps_of_one_on_the_differences():
    mapped = ode(typed({"x": "x + r*x*(1 - x)"}, start=0.2, form="next", r=2.3))
    stepped = ode(typed({"x": "r*x*(1 - x)"}, start=0.2, r=2.3), step=1)
    assert stepped.steps["x"].tolist() == pytest.approx(mapped.ode["x"].tolist(), rel=1e-10)
    for found in (mapped.summary, stepped.summary["steps"]):
        multipliers = [each["eigenvalues"][0][0] for each in found["equilibria"]]
        assert multipliers == pytest.approx([1 + 2.3, 1 - 2.3])
        assert [each["kind"] for each in found["equilibria"]] == ["unstable node"] * 2
        assert found["long_run"][0]["period"] == 2
    assert "SETTLES" not in words_of(mapped) + words_of(stepped)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "flip"), [("euler", 4), ("rk4", None)])
def test_vary_heeds_the_step_and_its_method(method, flip):
    logistic = typed({"x": "r*x*(1 - x)"}, start=0.2, r=1)
    result = ode(logistic, step=0.5, method=method, vary=("parameters.r", 1, 4.5))
    found = [(each["kind"], each["value"]) for each in result.summary["bifurcations"]]
    assert found == ([("flip", pytest.approx(flip, rel=1e-7))] if flip else [])


def test_eulers_steps_make_a_centre_unstable():
    inner = ode("lotka-volterra", step=0.1).summary["steps"]["equilibria"][-1]
    assert inner["kind"] == "unstable spiral"
    assert np.hypot(*inner["eigenvalues"][0]) == pytest.approx(math.sqrt(1 + 2 * 0.1**2))


@pytest.mark.parametrize(
    ("command", "key"),
    [
        (lambda: scenarios.run(LOGISTIC), "next"),
        (lambda: scenarios.sweep(LOGISTIC, {"parameters.r": [2, 3]}), "next"),
        (lambda: scenarios.model(LOGISTIC), "next"),
        (lambda: ode(LOGISTIC, step=0.5), "step"),
        (lambda: ode(LOGISTIC, overrides={"duration": 2.5}), "duration"),
        (lambda: ode(LOGISTIC, overrides={"world.map": ".."}), "world.map"),
    ],
)
def test_what_discrete_time_cannot_do_is_said(command, key):
    with pytest.raises(InputError, match=r"steps|discrete") as error:
        command()
    assert error.value.key == key
