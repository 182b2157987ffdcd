"""What each command says stays true when quotas, conditions and weather are added."""

import math

import pytest

import scenarios
from abm import Prey
from scenarios.scenario.maps import remarks_on_map

STOCK = {"duration": 10, "species": {"a": {"start": 0.9, "birth": 1, "capacity": 1}}}
ONE_CELL = {"scale": 1, "size": [1, 1]}


def said(result):
    return " ".join(str(result).split())


def test_equilibria_under_a_switched_harvest_are_for_the_rates_at_the_start():
    harvest = {"a": 0.8, "when": "a > 0.5", "every": 0.1}
    assert "for the rates at the start" in said(scenarios.ode(STOCK | {"harvest": [harvest]}))


def test_each_start_in_fixed_steps_goes_on_under_its_own_decision():
    changes = {"species.a.start": 0.1, "harvest": [{"a": 0.5, "when": "a > 0.5"}]}
    result = scenarios.ode(STOCK, overrides=changes, starts=[[0.9]], step=0.1)
    assert "From (0.9), the steps settle, with a at 0.5" in said(result)


def test_a_change_of_the_handling_time_is_named():
    changes = {
        "parameters": {"h": 0.1},
        "predation.response": "holling2",
        "predation.handling": "h",
        "change": [{"at": 5, "parameters": {"h": 0.2}}],
    }
    assert "handling becomes 0.2" in said(scenarios.ode("logistic", overrides=changes))


@pytest.mark.slow
def test_a_sweep_counts_the_loss_of_a_species_that_only_runs_release():
    species = {"a": {"start": 20, "birth": 1, "capacity": 20}, "b": {"start": 0, "death": 5}}
    release = {"when": "a > 24", "every": 0.5, "b": 1}
    scenario = STOCK | {"species": species, "release": [release], "world": ONE_CELL}
    result = scenarios.sweep(scenario, {"species.b.death": [5, 6]}, runs=20, seed=1, quiet=True)
    assert (result.table["b_extinct"] > 0).all()


@pytest.mark.slow
@pytest.mark.usefixtures("no_search_for_a_remedy")
def test_exact_chance_is_not_advised_where_it_would_refuse():
    species = {"a": {"start": 3, "birth": "0.5*(1 - a/11.5)", "death": 0.5}}
    scenario = STOCK | {"species": species, "world": ONE_CELL}
    with pytest.raises(scenarios.InputError, match="cannot be negative"):
        scenarios.exact(scenario, quiet=True)
    result = scenarios.run(scenario, runs=20, seed=1, engine="compiled", quiet=True)
    assert "predprey exact" not in said(result)


def test_a_spray_between_distant_samples_is_not_taken_for_the_median():
    species = {"a": {"start": 3, "birth": 0.5, "death": 1}}
    scenario = STOCK | {"species": species, "world": ONE_CELL, "spray": [{"at": 9, "a": 0.001}]}
    result = scenarios.exact(scenario | {"run": {"samples": 1}}, quiet=True)
    assert math.isnan(result._study.median_time)


def test_a_reserve_against_a_quota_does_something():
    reserve = {"quota": [{"a": 0.1}], "habitat": {"R": {"share": 0.5, "harvest": 0}}}
    assert not remarks_on_map(scenarios.load(STOCK | reserve | {"world": {"size": [2, 2]}}))


def test_every_quota_of_a_species_is_named_when_their_sum_is_negative():
    with pytest.raises(scenarios.InputError, match=r"quota\.0\.a"):
        scenarios.ode(STOCK | {"quota": [{"a": "0.1 - 0.1*t"}, {"a": "0.01*a"}]})


class Idle(Prey):
    clocks = False

    def step(self):
        pass


def test_weather_leaves_alone_the_animals_whose_clocks_are_off():
    changes = {"weather.prey": 0.3, "predators.start": 0, "world.scale": 100, "duration": 5}
    model = scenarios.model("lotka-volterra", overrides=changes, prey=Idle, seed=1)
    model.run_model()
    assert set(model.datacollector.model_vars["prey_count"]) == {100}


@pytest.mark.parametrize(
    ("name", "scenario", "changes", "need"),
    [
        ("sustainable-yield", "quota", {}, "no immigration or quota"),
        ("reserves", None, {"spray": [{"at": 1, "prey": 0.1}]}, "no ..spray"),
        ("quasi-cycles", None, {"harvest": [{"prey": 0.1, "when": "prey > 100"}]}, "no `when`"),
        ("fishing", None, {"quota": [{"prey": 0.1}]}, "no immigration or quota"),
    ],
)
def test_an_experiment_refuses_what_its_theory_leaves_out(name, scenario, changes, need):
    with pytest.raises(scenarios.InputError, match=need):
        scenarios.experiment(name, scenario=scenario, overrides=changes, quiet=True)
