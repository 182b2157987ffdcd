"""What a scenario leaves unstated is filled in, and its changes are taken in order of time."""

import pytest

from scenarios.resolution.resolve import resolve
from scenarios.scenario.translation import stages_of
from tests.support import classic, classic_model


def completed(scenario, engine):
    return resolve(scenario, engine).scenario


def test_the_cap_is_far_above_the_peak_unless_the_equations_explode():
    assert completed(classic(), "compiled").run.max_animals == pytest.approx(20 * 2400, rel=0.05)
    assert (
        completed(classic({"predators.start": 0}, scale=1000), "compiled").run.max_animals
        == 100_000
    )


def test_chases_are_quick_by_default():
    holling = {"predation.response": "holling2", "predation.handling": 0.5}
    assert completed(classic(holling), "mesa").predation.success == 0.05
    assert completed(classic(holling | {"predation.handling": 0.01}), "mesa").predation.success == 1


def test_each_stage_keeps_what_earlier_changes_set():
    changes = [{"at": 9, "prey": {"death": 0.5}}, {"at": 3, "prey": {"birth": 7}}]
    stages = list(stages_of(classic({"change": changes})))
    assert [(stage.change, stage.time) for stage in stages] == [(None, 0), (1, 3), (0, 9)]
    prey = [stage.species["prey"] for stage in stages]
    assert [(table.birth, table.death) for table in prey] == [(2, 0), (7, 0), (7, 0.5)]


def test_a_factor_multiplies_attack_within_a_formula():
    keys = {"prey.capacity": 3, "habitat": {"R": {"share": 0.5, "attack": 0.3}}, "world.move": 1}
    typed = {"predation.response": "attack * prey / (1 + attack * 0.2 * prey)"}
    built_in = {"predation.response": "holling2", "predation.handling": 0.2}
    ours, theirs = (
        classic_model(keys | each, scale=100).trajectory.amounts for each in (typed, built_in)
    )
    assert ours == pytest.approx(theirs, rel=1e-6)
