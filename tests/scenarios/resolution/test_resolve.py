"""A resolved model leaves nothing open, and owes nothing to any estimate of time."""

import pytest

import scenarios
from scenarios.execution import timing
from scenarios.resolution.resolve import base_scenario, resolve
from tests.support import CLASSIC

HANDLING = {"prey.capacity": 3, "predation.response": "holling2", "predation.handling": 0.1}


@pytest.mark.parametrize("name", ["lotka-volterra", "enrichment", "chaotic-chain", "reserve"])
def test_a_resolved_scenario_resolves_to_itself(name):
    model = resolve(scenarios.load(name))
    again = resolve(scenarios.load(model.scenario))
    assert again.chosen == {}
    assert again.scenario.as_dict() == model.scenario.as_dict()
    assert (again.system, again.world, again.seed) == (model.system, model.world, model.seed)


def test_the_chosen_keys_are_those_that_were_left_open():
    model = resolve(scenarios.load(CLASSIC, {**HANDLING, "world.scale": 50, "run.seed": 7}))
    assert {"world.size", "world.move", "predation.success", "run.max_animals"} <= {*model.chosen}
    assert not {"world.scale", "run.seed", "predation.handling"} & {*model.chosen}
    assert all(model.scenario.value_of(key) == value for key, value in model.chosen.items())


def test_a_base_fixes_the_world_and_leaves_open_what_follows_from_the_rates():
    model = resolve(scenarios.load(CLASSIC, HANDLING))
    base = base_scenario(model)
    assert (base.world.scale, base.world.size) == (model.world.scale, model.world.size)
    assert (base.world.move, base.run.seed) == (model.move, model.seed)
    assert base.predation.success is base.run.max_animals is base.world.predator_move is None


@pytest.mark.slow
def test_correcting_the_estimates_of_time_changes_no_result(monkeypatch):
    """Here the scale and the size are defaults, there are controls, and a remedy is sought."""

    def summary():
        options = {"engine": "compiled", "runs": 4, "seed": 1, "workers": 1, "quiet": True}
        return scenarios.run(CLASSIC, overrides={"world.move": 1}, force=True, **options).summary

    before = summary()
    for engine, seconds in timing.SECONDS_PER_EVENT.items():
        monkeypatch.setitem(timing.SECONDS_PER_EVENT, engine, 100 * seconds)
    monkeypatch.setattr(timing, "SECONDS_PER_SOLVER_EVENT", 100 * 8e-8)
    assert before["remedy"] is not None
    assert summary() == before
