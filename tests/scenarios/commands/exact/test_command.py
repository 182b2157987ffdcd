"""`exact` as a command: what it refuses, what it advises, and what it saves."""

import re

import pytest

import scenarios
from scenarios import InputError
from tests.support import CASES, CLASSIC, predprey, typed, words_of

VOLES = CASES / "twelve-voles.toml"


@pytest.mark.slow
def test_too_many_states_are_refused_with_a_scale_that_works():
    many = {"duration": 0.1, "world.scale": 1e7}
    with pytest.raises(InputError, match=r"about [\d,e+]+ states") as refusal:
        scenarios.exact(CLASSIC, overrides=many)
    scale = float(re.search(r"world.scale=(\d+)", str(refusal.value))[1])
    result = scenarios.exact(CLASSIC, overrides=many | {"world.scale": scale}, quiet=True)
    assert result.summary["unaccounted"] < 1e-3


@pytest.mark.parametrize(
    ("scenario", "overrides", "said"),
    [
        ("reserve", {}, "has a map"),
        ("logistic-map", {}, "steps of 1"),
        (VOLES, {"run.own_rules": ["Mine"]}, "own rules"),
        (typed({"x": "-x", "x_sd": "-x_sd"}, 5), {}, "x_sd is a column"),
        (
            VOLES,
            {"species.voles.birth": "1 - voles / 14.5", "species.voles.capacity": None},
            "cannot be negative",
        ),
    ],
)
def test_a_refusal_names_its_reason(scenario, overrides, said):
    with pytest.raises(InputError, match=said):
        scenarios.exact(scenario, overrides=overrides, quiet=True)


def test_a_grid_is_answered_as_one_cell_and_says_so():
    on_grid = scenarios.exact(VOLES, overrides={"world.size": [3, 3]}, quiet=True)
    assert "has a grid, but" in words_of(on_grid)
    assert on_grid.exact.equals(scenarios.exact(VOLES, quiet=True).exact)


@pytest.mark.slow
def test_the_command_saves_a_folder_that_replays(tmp_path):
    assert predprey("exact", VOLES, "--out", "voles", cwd=tmp_path).returncode == 0
    saved = scenarios.read_result(tmp_path / "voles")
    again = scenarios.exact(tmp_path / "voles", quiet=True)
    assert set(saved.tables) == {"exact", "distribution", "quasi_stationary"}
    assert saved.summary["scenario"] == again.summary["scenario"]
    assert list(saved.tables["exact"]["voles"]) == pytest.approx(list(again.exact["voles"]))
    assert {"populations", "absence", "distribution"} == {
        p.stem for p in (tmp_path / "voles").glob("*.png")
    }
    assert again.plot().get_ylabel() == "voles"
