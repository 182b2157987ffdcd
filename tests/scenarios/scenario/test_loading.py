"""A scenario is found by name, reads back as it was written, and is refused with keys as data."""

import math
import pickle
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from scenarios import InputError
from scenarios.errors import Fault
from scenarios.resolution.resolve import resolve
from scenarios.scenario.loading import as_short_form, as_toml
from tests.scenarios.scenario.support import RIGHT
from tests.support import CLASSIC, classic


def completed(scenario, engine):
    return resolve(scenario, engine).scenario


def test_a_misspelt_name_gets_the_nearest_one():
    with pytest.raises(InputError, match="Did you mean lotka-volterra"):
        scenarios.load("lotka-voltera")


@pytest.mark.parametrize("name", scenarios.builtins())
def test_a_completed_builtin_is_written_and_read_back_unchanged(name):
    scenario = scenarios.load(name)
    if not scenario.is_discrete:
        scenario = completed(scenario, "mesa")
    assert scenarios.load(tomllib.loads(as_toml(scenario))) == scenario


@pytest.mark.slow
@settings(max_examples=50)
@given(
    title=st.text(),
    birth=st.floats(1e-6, 1e6),
    at=st.floats(0, 15),
    capacity=st.floats(1e-3) | st.just(math.inf),
)
def test_any_scenario_is_written_and_read_back_unchanged(title, birth, at, capacity):
    changes = [{"at": at, "prey": {"capacity": capacity}, "predation": {"gain": 0}}] * 2
    scenario = classic({"title": title, "prey.birth": birth, "change": changes})
    assert scenarios.load(tomllib.loads(as_toml(scenario))) == scenario


@pytest.mark.parametrize(
    ("old", "new", "keys"),
    [
        ("birth = 0.6", "birth = -1", ["prey.birth"]),
        ("birth = 0.6", "brith = 1\nmove = -1", ["prey.brith", "prey.move"]),
        ("birth = 0.6", "birth = 60%\nmove = 1/0", ["prey.birth", "prey.move"]),
        ("birth = 0.6", 'birth = "2 * pray"', ["prey.birth"]),
        ("birth = 0.6", "alpha = 0.6", ["scenario"]),
        ("prey = 0.6", "prey = 60%", ["spray.0.prey"]),
        ("[prey]", "[prey", ["scenario"]),
        ("duration = 20", "duration = 20\nformat = 9", ["format"]),
        ("duration = 20", "duration = 20\0", ["scenario"]),
        ("[world]", "[habitat.A]\nshare = 1\n[habitat.B]\nshare = 1\n[world]", ["habitat.A.share"]),
    ],
)
def test_every_fault_of_a_file_has_its_key(load, old, new, keys):
    with pytest.raises(InputError) as caught:
        load(RIGHT.replace(old, new))
    assert all(isinstance(fault, Fault) for fault in caught.value.faults)
    assert [fault.key for fault in caught.value.faults] == keys
    assert caught.value.key == keys[0]


SPOILT = {"parameters.h": 1, "prey.death": "h", "change": [{"at": 1, "parameters": {"h": -1}}]}


@pytest.mark.parametrize(
    ("scenario", "overrides", "key", "opening"),
    [
        ("nowhere.toml", {}, "scenario", "nowhere.toml: there is no file"),
        ("ddt", {"harvest.effort": 1}, "harvest.effort", "ddt: harvest.effort: say which"),
        ("ddt", {"parameters.z": 1}, "parameters.z", "ddt: parameters.z: there is no such"),
        (CLASSIC, SPOILT, "change.0", 'scenario: change.0: prey.death: "h" comes to -1'),
    ],
)
def test_a_refusal_keeps_its_key_and_its_words_between_processes(scenario, overrides, key, opening):
    with pytest.raises(InputError) as caught:
        scenarios.load(scenario, overrides)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.key == key
        assert str(error).startswith(opening)


@pytest.mark.parametrize("order", [1, -1], ids=["prey first", "predator first"])
def test_every_table_of_a_web_is_renamed(order):
    def tables(prey, predators):
        return {
            "duration": 5,
            "parameters": {"r": 2},
            "world": {"map": "A.."},
            "habitat": {"A": {"closed_to": predators, "death": 2, prey: {"birth": 0.5}}},
            "release": [{"at": 1, prey: 0.5, "in": "A"}],
            "harvest": [{"from": 2, predators: 0.1}],
            "spray": [{"at": 3, prey: 0.1, predators: 0.2}],
        }

    hares = {"start": 1, "birth": "r"}
    lynx = {"start": 1, "death": 1, "move": 3}
    link = {"attack": 1, "gain": 1}
    # The web's keys are crossed, so that a renaming in two steps would mix them up.
    web = tables("predators", "lynx") | {
        "species": dict([("predators", hares), ("lynx", lynx)][::order]),
        "predation": [link | {"predator": "lynx", "prey": "predators"}],
        "change": [{"at": 4, "lynx": {"death": 2}, "predation": {"0": {"attack": 2}}}],
    }
    short = tables("prey", "predators") | {
        "prey": hares | {"name": "predators"},
        "predators": lynx | {"name": "lynx"},
        "predation": link,
        "change": [{"at": 4, "predators": {"death": 2}, "predation": {"attack": 2}}],
    }
    renamed = as_short_form(scenarios.load(web), "web")
    assert renamed.as_dict() == scenarios.load(short).as_dict()
