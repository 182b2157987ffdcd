"""An experiment for two species takes any base whose rates are planar, however they are spelt."""

import copy

import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from scenarios.experiments import catalogue
from tests.scenarios.experiments.small_design import TINY, constant, run_small
from tests.support import CHAIN

KEYS = {"prey": "hares", "predators": "lynx"}

# For each experiment that is written for two species, overrides that make it very cheap.
CHEAP = {
    "enrichment": {"duration": 20},
    "fishing": {"world.scale": 100},
    "sensitivity": {"duration": 10},
    "convergence": {"duration": 1, "world.scale": 50},
    "ddt": {"world.scale": 30},
    "encounters": {"duration": 0.5, "world.scale": 100, "world.size": [4, 4]},
    "extinction": {"duration": 10},
    "hedges": {"world.size": [5, 1], "duration": 4, "world.move": 1},
    "patches": {"duration": 10},
    "reserves": {"world.size": [3, 1], "duration": 1},
    "responses": {},
    "thresholds": {"duration": 3},
    "wolf-sheep": {"duration": 3, "world.size": [12, 12], "run.runs": 1},
}
QUICK = ("enrichment", "fishing", "sensitivity")


def with_formulas(data):
    """Return a scenario's data with one rate in quotes, and with a named parameter for another."""
    data = copy.deepcopy(data)
    data["parameters"] = data.get("parameters", {}) | {"c": data["predators"]["death"]}
    data["prey"]["birth"] = str(data["prey"]["birth"])
    data["predators"] |= {"death": "c", "birth": "0"}
    return data


def as_web(data):
    """Return a scenario's data as a web of hares and lynx."""

    def renamed(table):
        return {KEYS.get(key, key): value for key, value in table.items()}

    web = copy.deepcopy(data)
    web["species"] = {KEYS[role]: {"name": role} | web.pop(role) for role in KEYS}
    web["predation"] = [web["predation"] | {"predator": "lynx", "prey": "hares"}]
    for kind in ("release", "harvest", "spray"):
        web[kind] = [renamed(table) for table in web.get(kind, ())]
    return web


def predator_first(web):
    """Return a web's data with its species in the other order, and its linear response typed."""
    web = copy.deepcopy(web)
    web["species"] = dict(reversed(web["species"].items()))
    (link,) = web["predation"]
    if link["response"] == "linear":
        link["response"] = "hares * attack"
    return web


def cheap_base(name):
    source = catalogue.source(name)
    overrides = constant(source, "SMALL") | {"run.runs": 2} | CHEAP[name]
    return scenarios.load(constant(source, "BASE"), overrides).as_dict()


def test_every_experiment_for_two_species_is_tried():
    designs = map(catalogue.load_experiment, catalogue.questions())
    assert {design.name for design in designs if design.for_two_species} == set(CHEAP)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in CHEAP]
)
def test_the_spelling_of_the_base_changes_no_result(name, tmp_path):
    base = cheap_base(name)
    spellings = [predator_first(as_web(with_formulas(base)))]
    if name in QUICK:
        spellings += [with_formulas(base), as_web(base)]
    plain = run_small(catalogue.source(name), tmp_path, {}, base)
    assert plain.summary["findings"]
    for spelling in spellings:
        result = run_small(catalogue.source(name), tmp_path, {}, spelling)
        assert result.summary["answer"] == plain.summary["answer"]
        assert result.summary["findings"] == plain.summary["findings"]
        pd.testing.assert_frame_equal(result.table, plain.table)


@pytest.mark.parametrize("arranged", [dict, predator_first])
def test_a_web_is_changed_and_saved_as_a_web(arranged):
    web = arranged(as_web(cheap_base("enrichment")))
    overrides = {"species.hares.capacity": 5}
    result = scenarios.experiment("enrichment", scenario=web, overrides=overrides, quiet=True)
    assert result.scenario.species["hares"].capacity == 5
    assert list(result.scenario.species) == list(web["species"])
    assert "sets species.hares.capacity in every run" in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"prey.birth": "2 + sin(t)"}, "vary with neither amounts nor time"),
        ({"prey.immigration": 0.1}, "no immigration"),
        ({"habitat.A.share": 0.5, "habitat.A.death": 2}, "with no map"),
    ],
)
def test_what_the_planar_theory_does_not_cover_is_refused(overrides, words):
    with pytest.raises(InputError, match=f"only for two species.*{words}") as refusal:
        scenarios.experiment("sensitivity", scenario=TINY, overrides=overrides)
    assert refusal.value.key == "scenario"


def test_what_is_for_two_species_says_so():
    with pytest.raises(InputError, match="only for two species"):
        scenarios.experiment("fishing", scenario=CHAIN)
