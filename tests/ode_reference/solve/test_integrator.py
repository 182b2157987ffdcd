"""Every solver answers, or gives up with a true message, and says what it is doing meanwhile."""

import math
import re
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import scenarios
from scenarios import InputError, progress
from tests.ode_reference.solve.support import ode, run
from tests.support import CLASSIC, HOMEWORK, words_of


@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize(
    "response",
    [
        "1 - exp(-prey)",
        "log(1 + prey)",
        "2 * (sqrt(1 + prey) - 1)",
        "1 - 1 / (1 + prey)",
        "1 - 0.3^prey",
        "(exp(prey) - exp(-prey)) / (exp(prey) + exp(-prey))",
    ],
)
def test_a_response_that_rounding_spoils_among_few_prey_is_solved_at_once(response):
    result = ode("ivlev", {"predation.response": f"attack * ({response})"})
    assert "predators settle at 2" in words_of(result)


@pytest.mark.usefixtures("small_budget")
def test_ivlevs_prey_are_followed_accurately_as_they_fade():
    def flow(_time, state):
        x, y = math.exp(state[0]), state[1]
        kills = -math.expm1(-x) * y
        return [1 - x / 4 - kills / x, y * (1 - y / 2) + kills / 2]

    log_prey = solve_ivp(flow, (0, 50), [0, 1], rtol=1e-11, atol=1e-11).y[0, -1]
    assert math.log(ode("ivlev").ode["prey"].iloc[-1]) == pytest.approx(log_prey, abs=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize("world", [{}, {"world.map": "H.", "habitat.H.move": 2, "world.move": 1}])
def test_a_polynomial_in_the_year_is_solved_at_once(world):
    assert ode("year-polynomial", world).ode["x"].iloc[-1] == pytest.approx(64 / 3, rel=1e-5)


def test_a_formula_that_no_step_can_follow_is_named_with_its_time():
    switch = "1 + (x - 3) / abs(x - 3) / 2"
    scenario = {"duration": 5, "species": {"x": {"start": 5, "birth": 1, "death": switch}}}
    with pytest.raises(InputError, match="too abruptly") as raised:
        scenarios.ode(scenario, quiet=True)
    assert switch in str(raised.value)
    reached = float(re.search(r"beyond time ([\d.]+):", str(raised.value))[1])
    assert reached == pytest.approx(2 * math.log(5 / 3), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "species", "end"), [("ivlev", "predators", 2), ("year-polynomial", "x", 64 / 3)]
)
@pytest.mark.usefixtures("small_budget")
def test_a_run_has_its_equations_and_their_band_in_spite_of_rounding(name, species, end):
    result = run(name)
    assert result.ode[species].iloc[-1] == pytest.approx(end, rel=1e-5)
    assert np.isfinite(result.ode.to_numpy(float)).all()


@pytest.mark.parametrize("world", [{}, {"world.map": "H.", "habitat.H.birth": 2, "world.move": 1}])
def test_a_solver_that_runs_out_of_work_says_how_far_it_came_and_that_far_works(monkeypatch, world):
    monkeypatch.setattr("ode_reference.solve.integrator.MOST_EVALUATIONS", 20_000)
    monkeypatch.setattr("ode_reference.solve.reaction_diffusion.MOST_STEPS", 200)
    with pytest.raises(InputError, match="shorten the duration") as raised:
        scenarios.ode(CLASSIC, overrides=world | {"duration": 1000}, quiet=True)
    reached = float(re.search(r"cannot be solved beyond time ([\d.]+):", str(raised.value))[1])
    result = scenarios.ode(CLASSIC, overrides=world | {"duration": reached / 2}, quiet=True)
    assert result.ode["time"].iloc[-1] == pytest.approx(reached / 2)


@pytest.mark.parametrize("quiet", [False, True])
def test_a_long_solution_says_how_far_it_has_come(monkeypatch, capsys, quiet):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(step=0.02).__next__))
    scenarios.ode(HOMEWORK / "million-cells.toml", overrides={"world.size": [8, 8]}, quiet=quiet)
    said = capsys.readouterr().err
    times = re.findall(r"Solving the equations on the map: at time (\S+), on the way to 2\n", said)
    assert not said if quiet else 0 < float(times[0]) < float(times[1]) < 2
