"""Populations that run out, or become infinite, in a finite time."""

import numpy as np
import pytest

from ode_reference.model.rates import Rates, Species
from ode_reference.solve.endings import Ending, EndingLog
from ode_reference.solve.solution import solve
from scenarios import InputError
from scenarios.execution.preparation import prepare
from scenarios.scenario.loading import load
from scenarios.scenario.translation import translate
from tests.ode_reference.solve.support import ode, run
from tests.support import HOMEWORK, words_of


@pytest.mark.slow
@pytest.mark.usefixtures("small_budget")
def test_a_fixed_catch_empties_a_map_at_the_time_of_a_separate_solver():
    def flow(cod):
        between = 0.4 / 4 * np.diff(cod)
        death = np.array([4, 1, 1]) * (cod**2 / 100 + 16)
        return cod - death + np.append(between, 0) - np.append(0, between)

    cod, time, step = np.full(3, 18.0), 0.0, 2e-4
    while cod.any():
        cod = (cod + step * flow(cod)).clip(min=0)
        time += step
    result = ode("map-no-answer")
    assert result.summary["endings"] == [
        {"kind": "empty", "species": "cod", "time": pytest.approx(time, abs=2e-3)}
    ]
    assert "empty at time 3.22" in words_of(result)


@pytest.mark.slow
def test_animals_cannot_bear_a_fixed_catch_alone_and_the_advice_on_that_works():
    with pytest.raises(InputError, match=r"Write max\(cod, 1e-9\) wherever cod divides"):
        run("map-no-answer")
    result = run("map-no-answer", {"species.cod.death": "cod / 100 + 16 / max(cod, 1e-9)"})
    assert result.runs["run"].nunique() == 4
    assert result.ode["cod"].iloc[-1] < 1e-9


@pytest.mark.slow
@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize("immigration", [0, 1])
def test_the_band_of_a_map_closes_when_it_has_been_emptied(immigration):
    scenario = load(HOMEWORK / "map-no-answer.toml", {"species.cod.immigration": immigration})
    prediction = prepare(scenario, "test", "compiled").prediction
    assert prediction.half_width.max() > 2
    assert prediction.half_width[-1] == pytest.approx([0.5], abs=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize("duration", [0.4, 0.8, 1.5])
def test_a_map_with_one_cell_emptied_is_solved_alike_for_any_duration(duration):
    whole = ode("map-no-answer", {"duration": 4 * duration, "run.samples": 400}).ode[
        ["time", "cod"]
    ]
    part = ode("map-no-answer", {"duration": duration, "run.samples": 100}).ode
    assert part["cod"].iloc[-1] == pytest.approx(np.interp(duration, *whole.to_numpy().T), rel=1e-4)


def test_prey_that_escape_a_chain_are_unbounded():
    assert ode("holling3-chain").summary["long_run"][0]["outcome"] == "unbounded"


@pytest.mark.slow
def test_prey_that_escape_a_chain_are_run_until_they_are_too_many():
    assert "run.max_animals" in " ".join(run("holling3-chain").summary["notes"])


@pytest.mark.slow
def test_a_blow_up_is_priced_by_the_animals_that_a_run_can_hold():
    result = run("blowup", {"world.scale": 100})
    assert "4 of 4 runs reached" in " ".join(result.summary["notes"])


@pytest.mark.parametrize(("birth", "time"), [("x", 1), ("x^2", 0.5), ("sqrt(x)", 2)])
def test_a_map_becomes_infinite_at_the_right_time(birth, time):
    world = {"world.map": "H.", "habitat.H.death": 2, "world.move": 1, "species.x.birth": birth}
    assert ode("blowup", world).summary["endings"] == [
        {"kind": "infinite", "species": "x", "time": pytest.approx(time, rel=1e-4)}
    ]


FIXED_CATCH = {"duration": 4, "species": {"cod": {"start": 1, "death": "2 / cod"}}}
SPRAYS = {"spray": [{"at": 1, "every": 0.5, "cod": 0.1}]}


@pytest.mark.parametrize("world", [{}, {"world.map": ".."}])
@pytest.mark.parametrize(
    ("changes", "times"),
    [(SPRAYS, [0.5]), (SPRAYS | {"release": [{"at": 2, "cod": 0.4}]}, [0.5, 2.2])],
)
def test_a_stock_runs_out_again_only_if_it_was_refilled(world, changes, times):
    endings = solve(translate(load(FIXED_CATCH, world | changes)), []).endings
    assert [ending.time for ending in endings] == pytest.approx(times, abs=1e-4)


def test_the_log_keeps_a_second_ending_only_after_a_chance_of_refilling():
    closed = Rates((Species(),))
    supplied = Rates((Species(immigration=1.0),))
    log = EndingLog()
    for time, rates in enumerate([closed, closed, supplied, closed, closed]):
        log.record([Ending("empty", 0, time)], rates)
    assert [ending.time for ending in log.endings] == [0, 2, 3]
