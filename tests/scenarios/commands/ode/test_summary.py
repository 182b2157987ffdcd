"""The two layouts of the summary, and the same theory for every spelling of planar rates."""

import math

import numpy as np
import pytest

from tests.scenarios.commands.ode.helpers import (
    classic,
    ode,
)
from tests.support import words_of


def test_the_summary_of_the_classic_system():
    result = ode(classic())
    saddle, centre = result.summary["equilibria"]
    assert saddle == {
        "amounts": {"prey": 0, "predators": 0},
        "prey": 0,
        "predators": 0,
        "kind": "saddle",
        "jacobian": [[2, 0], [0, -1]],
        "eigenvalues": [[2, 0], [-1, 0]],
        "eigenvectors": [[[1, 0], [0, 0]], [[0, 0], [1, 0]]],
    }
    np.testing.assert_allclose(centre["eigenvalues"], [[0, 2**0.5], [0, -(2**0.5)]], atol=1e-12)
    cycle = result.summary["cycle"]
    assert cycle["period"] == pytest.approx(4.566809)
    assert cycle["predators"] == pytest.approx([0.3, 0.773702], abs=5e-7)
    assert cycle["conserved"] == pytest.approx(1 + 4 * 0.3 - 2 * math.log(0.3))
    assert result.ode.iloc[-1].tolist() == pytest.approx([15, 1.748787, 0.594519], abs=5e-7)


def enrichment_web(*keys):
    """The built-in `enrichment` as a web, with its species in this order."""
    species = {
        "algae": {"start": 2, "birth": 1, "capacity": 4},
        "fleas": {"start": 1, "death": 0.5},
    }
    link = {
        "predator": "fleas",
        "prey": "algae",
        "attack": 1,
        "gain": 1,
        "response": "holling2",
        "handling": 1,
    }
    return {"duration": 40, "species": {key: species[key] for key in keys}, "predation": [link]}


PREY_FIRST = enrichment_web("algae", "fleas")
PREDATORS_FIRST = enrichment_web("fleas", "algae")
THEORY = ("continua", "cycle", "orbits", "phases")


@pytest.fixture(scope="module", autouse=True)
def few_cycles_in_a_diagram():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("scenarios.commands.ode.diagram._CYCLE_VALUES", 2)
        yield


@pytest.fixture(scope="module")
def plain():
    return ode("enrichment", vary=("prey.capacity", 2, 4))


def answers(result):
    return [(answer.verdict, answer.sentences) for answer in result._outline.answers]


@pytest.mark.parametrize(
    ("scenario", "overrides", "key"),
    [
        pytest.param("enrichment", {"prey.birth": "1.0"}, "prey.capacity", id="a constant formula"),
        pytest.param(
            "enrichment", {"parameters.r": 1, "prey.birth": "r"}, "prey.capacity", id="a parameter"
        ),
        pytest.param(PREY_FIRST, {}, "species.algae.capacity", id="a web"),
    ],
)
def test_every_spelling_of_enrichment_gets_the_same_theory(plain, scenario, overrides, key):
    if isinstance(scenario, dict):
        overrides = {"species.algae.name": "prey", "species.fleas.name": "predators"}
    result = ode(scenario, overrides=overrides, vary=(key, 2, 4))
    (hopf,) = result.summary["bifurcations"]
    assert (hopf["kind"], hopf["value"]) == ("hopf", pytest.approx(3))
    assert result.summary["cycle"]["kind"] == "limit cycle"
    for name in THEORY:
        assert result.summary[name] == plain.summary[name]
    assert hopf["prey"] == plain.summary["bifurcations"][0]["prey"]
    assert answers(result) == answers(plain)


def test_the_plain_short_form_has_only_the_planar_layout(plain):
    assert not {"equilibria_found_by", "last_equilibria"} & set(plain.summary)
    assert plain.summary["long_run"] == plain.summary["orbits"]


def test_rates_that_are_not_planar_have_only_the_general_layout():
    summary = ode("interference").summary
    assert not set(THEORY) & set(summary)
    assert set(summary["equilibria"][0]) == {
        "prey",
        "predators",
        "amounts",
        "kind",
        "jacobian",
        "eigenvalues",
    }


@pytest.mark.parametrize("scenario", [PREY_FIRST, PREDATORS_FIRST])
def test_a_key_of_both_layouts_keeps_its_general_form(scenario):
    keys = list(scenario["species"])
    later = {
        "harvest": [{"from": 10, "fleas": 0.05}],
        "spray": [{"at": 5, "algae": 0.5}],
        "change": [{"at": 20, "algae": {"capacity": 5}}],
    }
    result = ode(scenario | later, starts=[[{"algae": 3, "fleas": 0.5}[key] for key in keys]])
    # A formula that adds nothing keeps the planar theory away.
    general = ode(scenario | later, overrides={"species.algae.birth": "1 + 0 * algae"}).summary
    summary = result.summary
    assert "cycle" not in general
    assert set(general) < set(summary)
    for name in ("equilibria", "last_equilibria"):
        for proved, sought in zip(summary[name], general[name], strict=True):
            assert list(proved["amounts"]) == keys
            assert proved["amounts"] == pytest.approx(sought["amounts"])
            assert proved["prey"] == proved["amounts"]["algae"]
            assert proved["kind"] == sought["kind"]
            np.testing.assert_allclose(proved["jacobian"], sought["jacobian"], atol=1e-9)
            value = complex(*proved["eigenvalues"][0])
            vector = np.array([complex(*entry) for entry in proved["eigenvectors"][0]])
            np.testing.assert_allclose(proved["jacobian"] @ vector, value * vector, atol=1e-9)

    first, second = summary["long_run"]
    (watched,) = general["long_run"]
    assert first["outcome"] == watched["outcome"] == "cycles"
    for name in ("start", "period", "watched", "least", "greatest", "endings"):
        assert first[name] == pytest.approx(watched[name], rel=1e-4)
    assert first["period"] == first["cycle"]["period"]
    assert second["start"] == {"algae": 3, "fleas": 0.5}
    assert summary["orbits"][1]["start"] == [second["start"][key] for key in keys]
    start = "(3, 0.5)" if scenario is PREY_FIRST else "(0.5, 3)"
    assert f"From {start}, after the same interventions" in words_of(result)
    assert list(result.ode) == ["time", *keys]
    assert "a spray kills 50% of the algae" in words_of(result)
    assert "species.algae.capacity becomes 5; a harvest takes fleas" in words_of(result)
    assert "populations" in [chart.name for chart in result._outline.charts]


def test_a_steady_start_settles_in_the_general_layout():
    summary = ode(classic(a="2", start=(1, 0.5))).summary
    assert summary["orbits"][0]["outcome"] == "steady"
    assert summary["long_run"][0]["outcome"] == "settles"
    assert summary["long_run"][0]["least"] == pytest.approx({"prey": 1, "predators": 0.5})


def test_constant_predators_keep_their_row_of_the_jacobian_in_the_general_layout():
    for point in ode("budworm", overrides={"predators.death": "0"}).summary["equilibria"]:
        assert np.shape(point["jacobian"]) == np.shape(point["eigenvalues"]) == (2, 2)


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({}, "prey.immigration"),
        ({"parameters.m": 0, "prey.immigration": "m"}, "parameters.m"),
        ({}, "prey.start"),
    ],
)
def test_a_range_that_the_theory_cannot_tell_of_is_watched(monkeypatch, overrides, key):
    monkeypatch.setattr("scenarios.commands.ode.diagram.WATCHED_VALUES", 2)
    result = ode("logistic", overrides=overrides, vary=(key, 0, 1))
    assert "At each of 2 values, the scenario's start was left to settle" in words_of(result)
    assert result.summary["bifurcations"] == []
    assert result.summary["orbits"][0]["outcome"] == "settles"
    assert result.summary["long_run"][0]["watched"]


def test_a_typed_linear_response_gets_the_planar_theory_and_keeps_the_general_keys():
    typed = ode(classic(), overrides={"predation.response": "attack * prey"}).summary
    named = ode(classic()).summary
    assert typed["cycle"] == named["cycle"] is not None
    assert typed.keys() == named.keys() | {"equilibria_found_by", "last_equilibria"}
    assert typed["scenario"]["predation"]["response"] == "attack * prey"
    assert typed["scenario"]["format"] == 2
