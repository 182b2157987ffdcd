"""What may be varied, and the base that the combinations start from."""

import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from scenarios.commands.sweep.design import parse_vary
from tests.scenarios.commands.sweep.sweeping import MOVES, table
from tests.support import CLASSIC, classic, rates


def test_values_are_lists_ranges_pairs_or_words():
    words = ["a=1,2.5", "b=0:0.3:4", "world.size=[2,2],[4,4]", "world.movement=walk,jump"]
    assert list(parse_vary(words).values()) == [
        [1, 2.5],
        [0, 0.1, 0.2, 0.3],
        [[2, 2], [4, 4]],
        ["walk", "jump"],
    ]


@pytest.mark.parametrize("words", [["a"], ["a=1:2"], ["a=1:2:1"], ["a=0:nan:3"], ["a=1", "a=2"]])
def test_badly_written_values_are_refused(words):
    with pytest.raises(InputError, match="--vary a"):
        parse_vary(words)


@pytest.mark.slow
def test_defaults_are_worked_out_once_and_the_saved_scenario_repeats_the_sweep(tmp_path):
    vary = {"world.scale": [100, 30_000], "world.move": [1, 2]}
    result = scenarios.sweep(CLASSIC | {"duration": 0.2}, vary, runs=2, quiet=True)
    alone = scenarios.ode(CLASSIC | {"duration": 0.2}).scenario.world
    assert (result.scenario.world.size, result.scenario.world.predator_move) == (alone.size, None)
    saved = scenarios.read_result(result.save(tmp_path / "s"))
    pd.testing.assert_frame_equal(table(saved.summary["vary"], tmp_path / "s"), result.table)
    assert (tmp_path / "s" / "map.png").exists()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"world.mvoe": [1]}, "Did you mean world.move"),
        ({"prey.birth": [1, 2, -3]}, r"with prey\.birth = -3: .*cannot be negative"),
        ({"world.scale": [100, 1]}, r"with world\.scale = 1: .*no animals"),
        ({"prey.capacity": [5], "prey.death": [0, 2]}, "not above death"),
        ({"prey.birth": [1, 1.0]}, "only once"),
        ({"prey.birth": 3}, "must be a list"),
        ({"prey.birth": range(400), "prey.death": range(400)}, "at most 100,000"),
    ],
)
def test_a_fault_anywhere_is_named_before_any_work(vary, message, monkeypatch):
    monkeypatch.setattr("abm.ensemble.Ensemble.run", lambda *_: pytest.fail("work was started"))
    with pytest.raises(InputError, match=message):
        table(vary)


@pytest.mark.slow
def test_the_base_may_lack_a_key_that_is_varied():
    rows = table(
        {"predation.handling": [0.1, 0.2]}, overrides={"predation.response": "holling2"}, runs=2
    )
    assert rows["prey_mean_equations"][0] < rows["prey_mean_equations"][1]


def test_a_default_world_mixes_the_most_demanding_combination():
    scenario = classic(rates(1, 0.01, 0.5, 0.002, (300, 80)))
    result = scenarios.sweep(scenario, {"predation.attack": [0.01, 0.03, 0.1]}, quiet=True)
    assert (result.table["encounter_ratio_predicted"] >= 0.98).all()


@pytest.mark.slow
def test_neither_the_base_nor_the_last_value_has_to_be_solvable():
    scenario = {
        "duration": 2,
        "parameters": {"r": -1},
        "species": {"x": {"start": 20, "birth": "1 + r * t", "death": "x / 50"}},
    }
    rows = table({"parameters.r": [-3, 0, -2]}, scenario, runs=2, seed=1)
    assert list(rows["runs"]) == [0, 2, 0]


@pytest.mark.parametrize(
    ("vary", "options", "key"),
    [({}, {}, "vary"), ({"prey.birth": 3}, {}, "prey.birth"), (MOVES, {"measure": 3}, "measure")],
)
def test_a_refusal_carries_its_key(vary, options, key):
    with pytest.raises(InputError) as caught:
        table(vary, **options)
    assert caught.value.key == key
