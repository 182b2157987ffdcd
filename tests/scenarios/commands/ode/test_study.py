"""The equilibria that a study lists, and what it claims of them."""

import math

import numpy as np
import pytest

from tests.scenarios.commands.ode.helpers import (
    assert_listed_equilibria_are_real,
    classic,
    homework,
    ode,
    one_species,
    rests,
    web,
)
from tests.support import CHAIN, words_of


@pytest.mark.parametrize(
    ("name", "rest", "words"),
    [
        ("self-limited", (1, 2), "(1, 2) is a stable spiral"),
        ("predators-starve", (0.8, 0), "the predators die out and the prey settle at 0.8"),
        ("rabbits-foxes", (100, 15), "the foxes settle at 15"),
        ("filter-feeders", (1, 2 / 3), "(3, 0) is a saddle"),
        ("budworm", (7.316625, 1), "2 is an unstable node: a threshold"),
        ("enrichment", None, "a limit cycle, which repeats every 18.44"),
    ],
)
def test_built_in_systems(name, rest, words):
    result = ode(name)
    assert result.summary["orbits"][0]["rest"] == pytest.approx(rest)
    assert (result.summary["cycle"] is None) == (rest is not None)
    assert words in words_of(result)


def test_what_is_in_force_at_the_start_counts_and_the_rest_is_noted():
    fishing = ode("fishing").summary
    assert fishing["equilibria"][1]["prey"] == pytest.approx(1.6)
    assert "in force at the start" in fishing["notes"][0]
    released = ode(classic(start=(1, 0)) | {"release": [{"at": 0, "predators": 0.3}]}).summary
    assert released["cycle"]["period"] == pytest.approx(4.566809)
    assert released["notes"] == []


def test_a_linear_chain_is_solved_and_a_search_says_that_it_is_one():
    solved = ode(CHAIN)
    assert "4 equilibria, and there are no others" in words_of(solved)
    assert solved.summary["equilibria"][-1]["amounts"] == pytest.approx(
        {"plants": 2, "grazers": 0.5, "hunters": 0.6}
    )
    searched = ode("allee", starts=[[19]])
    assert "A numerical search found 3 equilibria. There may be others." in words_of(searched)
    assert [e["kind"] for e in searched.summary["equilibria"]] == [
        "stable node",
        "unstable node",
        "stable node",
    ]
    assert "From (19), no species lasts" in words_of(searched)


def test_the_equilibria_after_an_intervention_are_given_too():
    cod = one_species(start=1, birth=1, capacity=3) | {"harvest": [{"from": 10, "fish": 0.5}]}
    before, after = words_of(ode(cod)).split("rest with the rates of the last phase?")
    assert "With fish at 3: stable" in before
    assert "With fish at 1.5: stable" in after


def test_a_rate_that_is_zero_over_zero_is_read_by_its_limit():
    origin, moths, _ = ode(homework("saddle-undecided")).summary["equilibria"]
    assert origin["kind"] == moths["kind"] == "saddle"
    np.testing.assert_allclose(origin["eigenvalues"], [[math.exp(0.5) - 1, 0], [-1, 0]])
    np.testing.assert_allclose(moths["eigenvalues"], [[2.2, 0], [-0.5, 0]])


@pytest.mark.parametrize(
    ("species", "expected"),
    [
        pytest.param(
            {"x": {"start": 60, "birth": 1, "death": "x / 100 + 25 / x"}},
            {(50,): "undecided"},
            id="the greatest quota that can be kept up",
        ),
        pytest.param(
            {"x": {"start": 1, "birth": "3 * x^(-1/3)", "death": 1}},
            {(0,): "unstable", (27,): "stable node"},
            id="an infinite rate whose flow vanishes",
        ),
        pytest.param(
            {"x": {"start": 1e-14, "birth": 1, "capacity": 1e6}},
            {(0,): "unstable node", (1e6,): "stable node"},
            id="far from the start",
        ),
        pytest.param(
            {
                "x": {"start": 1, "birth": 1, "death": "x / 5 + y / (x + y)"},
                "y": {"start": 1, "birth": "x / (x + y)", "death": 0.5},
            },
            {(0, 0): "undecided", (5, 0): "saddle", (2.5, 2.5): "stable spiral"},
            id="a ratio has no limit at the origin",
        ),
        pytest.param(
            {
                "x": {"start": 1, "birth": "2 * (1 - exp(-y)) / y", "death": "x / 5"},
                "y": {"start": 1, "death": 1},
            },
            {(0, 0): "saddle", (10, 0): "stable node"},
            id="0/0 in the species that is present",
        ),
        pytest.param(
            {"x": {"start": 2000, "birth": "log(x / 0.3)"}},
            {(0,): "undecided", (0.3,): "unstable node"},
            id="the only rate vanishes, far from the solution",
        ),
        pytest.param(
            {
                "x": {"start": 0.1, "birth": "0.7 - 0.3 * x + 0.1 * y"},
                "y": {"start": 0.1, "birth": "0.9 - 0.7 * y + 0.1 * x"},
            },
            {
                (0, 0): "unstable node",
                (0, 1.2857): "saddle",
                (2.3333, 0): "saddle",
                (2.9, 1.7): "stable node",
            },
            id="gains and losses in one formula",
        ),
    ],
)
def test_equilibria_at_edges_and_folds(species, expected):
    result = ode(web(2, **species))
    assert rests(result) == expected
    assert "lines of equilibria" not in words_of(result)


def test_a_rate_split_at_its_zero_has_the_slope_of_the_whole():
    gompertz = {"start": 5, "birth": "max(log(100 / x), 0)", "death": "max(log(x / 100), 0)"}
    eigenvalues = ode(web(x=gompertz)).summary["equilibria"][-1]["eigenvalues"]
    np.testing.assert_allclose(eigenvalues, [[-1, 0]], rtol=1e-5)
    hunted = {"start": 1, "birth": 1, "death": "hares / 10 + foxes"}
    foxes = {"start": 1, "birth": "hares", "death": 1}
    assert rests(ode(web(x=gompertz, hares=hunted, foxes=foxes)))[100, 1, 0.9] == "stable spiral"


@pytest.mark.slow
def test_every_listed_equilibrium_is_one():
    assert_listed_equilibria_are_real(range(5))


@pytest.mark.parametrize(("second_start", "on_the_edge"), [(10, True), (11, False)])
def test_settling_on_a_saddle_is_said_to_be_unstable(second_start, on_the_edge):
    species = {
        "a": {"start": 10, "birth": 0.6, "death": "0.6 * (a + 1.4 * b) / 50"},
        "b": {"start": second_start, "birth": 0.6, "death": "0.6 * (b + 1.4 * a) / 50"},
    }
    said = words_of(ode({"duration": 60, "species": species}))
    assert "SETTLES" in said
    assert ("that equilibrium is not stable" in said) == on_the_edge
