"""The reasons for the defaults, as data."""

import pytest

from scenarios.reports.findings import chosen_defaults, kill_term
from tests.support import classic_model, system

SHORT = {"duration": 2}


def test_nothing_is_reported_where_everything_was_stated():
    chosen = chosen_defaults(classic_model(SHORT, scale=100, size=[2, 2], move=5))
    assert (chosen.settings, chosen.scale, chosen.move) == ({}, None, None)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({}, "densities"),
        ({"prey.start": 1, "predators.start": 1}, "small whole numbers"),
        (
            {
                "prey.start": 80,
                "predators.start": 40,
                "predation.attack": 0.05,
                "predation.gain": 0.01,
            },
            "single animals",
        ),
    ],
)
def test_the_scale_says_what_the_numbers_were_taken_for(changes, code):
    assert chosen_defaults(classic_model(SHORT | changes, size=[1, 1])).scale.code == code


def test_the_move_has_a_limit_in_a_run_but_not_in_a_sweep():
    model = classic_model(SHORT, scale=1000, size=[10, 10])
    choice = chosen_defaults(model).move
    assert choice.code == "pair limit"
    assert 0 < choice.limit < model.move
    assert chosen_defaults(model, ["prey.birth"]).move.code == "whole sweep"
    assert chosen_defaults(model, ["world.scale"]).move.code == "base only"
    assert chosen_defaults(model, ["world.move"]).move is None


def test_the_kill_term_follows_the_response():
    holling = {"predation.response": "holling2", "predation.handling": 0.1}
    formula = {"predation.response": "attack * sqrt(prey)"}
    terms = [kill_term(system(changes)) for changes in ({}, holling, formula)]
    assert terms == ["xy", "holling", "other"]
