"""The scenario that a fit hands over: its values, its scale, its starts and its cost."""

import re

import numpy as np
import pandas as pd
import pytest

from ode_reference.solve.solution import solve
from scenarios import fit, load, read_counts, run
from scenarios.commands.fit import handover
from scenarios.execution.preparation import prepare
from scenarios.resolution.budget import events_per_run
from scenarios.scenario.translation import translate
from tests.scenarios.commands.fit.helpers import notes_of, pelts
from tests.support import HOMEWORK, words_of

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")


def advised_scale(result):
    return float(re.search(r"fit again with --scale (\S+?)\.?(?: |$)", notes_of(result))[1])


def handed_over(name):
    result = fit(HOMEWORK / name, quiet=True)
    return result, run(result.scenario, engine="compiled", runs=24, workers=1, quiet=True)


def test_the_scenario_gives_the_fitted_values_on_the_clock_of_the_data(curve):
    scenario = curve.scenario
    data = curve.data
    assert (scenario.origin, scenario.duration, scenario.time_unit) == (1900, 20, "years")
    assert scenario.names == ("hares", "lynx")
    assert scenario.observed == load("lynx-hare").observed
    assert list(data) == ["time", "prey", "predators", "fitted_prey", "fitted_predators"]
    solution = solve(translate(scenario), data["time"]).amounts
    assert data[["fitted_prey", "fitted_predators"]].to_numpy() == pytest.approx(solution, rel=1e-6)


@pytest.mark.slow
def test_a_handling_time_is_handed_on():
    changes = {"predation.response": "holling2", "predation.handling": 0.2, "prey.capacity": 150}
    times = np.arange(1900.0, 1925)
    truth = translate(load("lynx-hare", changes | {"duration": 24}))
    table = pd.DataFrame(solve(truth, times).amounts, columns=["prey", "predators"])
    result = fit(table.assign(time=times), model="holling2", quiet=True)
    assert result.summary["preferred"] == result.scenario.predation.response == "holling2"
    assert result.scenario.predation.handling == pytest.approx(0.2, rel=1e-4)
    assert result.scenario.prey.capacity == pytest.approx(150, rel=1e-4)


@pytest.mark.slow
def test_starts_below_one_animal_are_raised_and_the_advised_scale_needs_no_such_help():
    result = fit(pelts(0.01), scale=1, method="curve", quiet=True)
    assert result.summary["estimates"]["prey.start"]["value"] == pytest.approx(0.346, abs=1e-3)
    assert prepare(result.scenario, "fit", "mesa").setup.system.start == (1, 1)
    assert "will not be the fitted curves" in result.scenario.description
    again = fit(pelts(0.01), scale=advised_scale(result), method="curve", quiet=True)
    assert again.scenario.prey.start == pytest.approx(0.346, abs=1e-3)
    assert "--scale" not in notes_of(again)


@pytest.mark.slow
def test_many_animals_get_the_compiled_engine_and_too_many_get_a_scale(lynx_hare):
    many = fit("lynx-hare", scale=1000, quiet=True)
    assert lynx_hare.scenario.run.engine == "mesa"
    assert prepare(many.scenario, "fit", "mesa").engine == "compiled"
    too_many = fit(pelts(1e8), scale=1, quiet=True)
    assert "too much" in notes_of(too_many)
    for scale in (advised_scale(too_many), None):
        again = fit(pelts(1e8), scale=scale, quiet=True)
        model = prepare(again.scenario, "fit", "mesa")
        events = model.runs * events_per_run(model.setup, model.engine, model.trajectory)
        assert events <= handover.QUICK[model.engine]


@pytest.mark.slow
def test_whole_counts_stay_animals_and_follow_the_fitted_curves():
    result, animals = handed_over("many-prey-few-predators.csv")
    assert result.scenario.world.scale == 1
    assert animals.summary["encounters"]["verdict"] == "holds"
    assert animals.summary["agreement"]["verdict"] == "agrees"


@pytest.mark.slow
def test_densities_are_not_taken_for_animals():
    result, animals = handed_over("densities-in-millions.csv")
    assert "not counts of whole animals" in notes_of(result)
    assert animals.runs["prey_count"][0] > 100
    assert animals.summary["agreement"]["verdict"] == "agrees"
    many = run(
        result.scenario,
        overrides={"weather": None, "world.scale": 1e5, "world.size": [1, 1]},
        runs=2,
        engine="compiled",
        workers=1,
        quiet=True,
    )
    assert "weather" not in words_of(many)


@pytest.mark.slow
def test_rounding_that_changes_the_fitted_curves_is_noted_and_the_advice_avoids_it():
    result = fit(HOMEWORK / "fit-near-equilibrium.csv", method="curve", quiet=True)
    assert "will not be the fitted curves" in notes_of(result)
    again = load(result.scenario, {"world.scale": advised_scale(result)})
    model = prepare(again, "fit", "compiled")
    assert model.trajectory.amounts.max(axis=0) == pytest.approx(
        model.unrounded.amounts.max(axis=0), rel=0.05
    )


def test_a_long_table_is_thinned_in_the_scenario_alone(monkeypatch):
    monkeypatch.setattr(handover, "MOST_OBSERVED", 10)
    result = fit("lynx-hare", method="curve", quiet=True)
    assert (len(result.data), len(result.scenario.observed.time)) == (21, 10)
    assert "have 21 rows, but" in notes_of(result)


@pytest.fixture
def unfitted():
    """A scenario that no fit has made, with its counts."""
    return load("lynx-hare", {"world": None}), read_counts(pelts())


def test_fractional_counts_are_the_cause_of_a_new_scale(unfitted):
    result = handover.hand_over(*unfitted, source="", scale=None)
    assert result.rescaling.code == "fractional"
    assert result.rescaling.scale == result.scenario.world.scale


def test_a_start_that_rounds_to_no_animals_is_found_and_raised(unfitted):
    result = handover.hand_over(*unfitted, source="", scale=0.05)
    assert result.rescaling is result.cost is None
    assert (result.rounding.code, result.rounding.raised) == ("raised", ("predators.start",))
    assert result.scenario.predators.start == 20


def test_too_many_animals_are_found_too_slow_and_get_a_smaller_scale(unfitted):
    cost = handover.hand_over(*unfitted, source="", scale=1e9).cost
    assert cost.code == "too-slow"
    assert cost.quick_scale < 1e9
