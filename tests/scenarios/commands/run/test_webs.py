"""Webs and formulas through `run`: their verdicts, their saved folders and their words."""

import re

import pytest

import scenarios
from ode_reference.model.expressions import call
from ode_reference.model.responses import RESPONSES, Response
from scenarios import InputError
from scenarios.estimates import Estimate
from tests.scenarios.commands.run.support import EVERY_INTERVENTION, QUICK
from tests.support import CHAIN, CLASSIC, ROOT, assert_matches, rates, words_of


@pytest.mark.slow
def test_a_run_has_a_verdict_for_each_link_and_replays_from_its_folder(tmp_path):
    result = scenarios.run(CHAIN, overrides=EVERY_INTERVENTION, **QUICK)
    links = [(link["predator"], link["prey"]) for link in result.summary["links"]]
    assert links == [("grazers", "plants"), ("hunters", "grazers")]
    assert "the xy term, for hunters eating grazers?" in words_of(result)
    assert list(result.ode) == ["time", "plants", "grazers", "hunters"]
    assert (result.runs["hunters"] * 200).round().equals(result.runs["hunters_count"].astype(float))
    again = scenarios.run(result.save(tmp_path / "web"), workers=1, quiet=True)
    assert again.runs.equals(result.runs)


@pytest.mark.slow
def test_any_name_stays_text(tmp_path):
    names = ["=1+1", "<b>$x$"]
    scenario = {"duration": 1, "species": {name: {"start": 30, "death": 1} for name in names}}
    folder = scenarios.run(scenario, runs=2, **QUICK).save(tmp_path / "names")
    assert "<b>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert ",=" not in (folder / "runs.csv").read_text(encoding="utf-8")
    assert list(scenarios.read_result(folder).tables["ode"]) == ["time", *names]


@pytest.mark.slow
def test_a_curved_formula_in_small_cells_is_a_cause_and_fewer_cells_cure_it():
    fish = {"start": 1, "birth": 1, "death": "fish^2"}
    world = {"scale": 400, "size": [14, 14], "move": 30}
    summary = scenarios.run(
        {"duration": 8, "species": {"fish": fish}, "world": world}, **QUICK
    ).summary
    assert summary["agreement"]["causes"] == ["few animals in a cell"]
    assert summary["remedy"]["set"]["world.size"] < [14, 14]


def test_a_rate_that_turns_negative_in_the_equations_stops_with_its_cause():
    with pytest.raises(
        InputError, match=r'prey.birth = "2 - t" comes to -.* at time 2.*prey = .*into death'
    ):
        scenarios.run(CLASSIC, overrides={"prey.birth": "2 - t"}, **QUICK)


def test_the_note_on_large_litters_gives_the_same_equations():
    litters = rates(2, 1, 1, 4, (0.25, 2)) | {
        "duration": 1,
        "world.scale": 100,
        "world.size": [1, 1],
    }
    result = scenarios.run(CLASSIC, overrides=litters, **QUICK)
    (birth,) = re.findall(
        r'predation.gain = 0 and predators.birth = "(.*?)"', str(result.summary["notes"])
    )
    apart = scenarios.ode(
        CLASSIC, overrides=litters | {"predation.gain": 0, "predators.birth": birth}
    )
    assert apart.ode.to_numpy() == pytest.approx(result.ode.to_numpy())


@pytest.mark.slow
def test_the_response_on_the_contributors_page_needs_nothing_else(monkeypatch):
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    (entry,) = re.findall(r'(?s)```text\n("ivlev".*?)```', page)
    monkeypatch.setitem(
        RESPONSES, *eval(f"{{{entry}}}", {"Response": Response, "call": call}).popitem()
    )
    keys = {"duration": 2, "prey.capacity": 3, "world.scale": 200, "world.size": [1, 1]}
    named = keys | {"predation.response": "ivlev", "predation.saturation": 2}
    written = keys | {"predation.response": "attack * 2 * (1 - exp(-prey / 2))"}
    expected = scenarios.ode(CLASSIC, overrides=written, quiet=True).ode.to_numpy()
    assert scenarios.ode(CLASSIC, overrides=named, quiet=True).ode.to_numpy() == pytest.approx(
        expected
    )
    for engine in ("compiled", "mesa"):
        result = scenarios.run(CLASSIC, overrides=named, **QUICK | {"engine": engine})
        assert_matches(Estimate(**result.summary["encounters"]["ratio"]), 1)


@pytest.mark.slow
def test_a_typed_linear_response_has_the_xy_term():
    typed = scenarios.run(CHAIN, overrides={"predation.1.response": "grazers * attack"}, **QUICK)
    assert "the xy term, for hunters eating grazers?" in words_of(typed)
    assert typed.runs.equals(scenarios.run(CHAIN, **QUICK).runs)
    assert typed.scenario.predation[1].response == "grazers * attack"
