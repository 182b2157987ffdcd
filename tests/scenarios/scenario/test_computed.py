"""Numbers that are formulas of the parameters, and the other keys that format 3 added."""

import pickle
import tomllib

import pytest

from scenarios import InputError, load
from scenarios.scenario.loading import as_toml
from scenarios.scenario.translation import translate
from tests.support import CHAIN, CLASSIC

NUMBERS = {
    "duration": 20,
    "prey.start": 2,
    "prey.capacity": 8,
    "prey.move": 3,
    "predation.attack": 4,
    "predation.gain": 1,
    "predation.handling": 0.5,
    "predation.power": 3,
    "harvest.0.effort": 0.25,
    "harvest.0.prey": 0.5,
    "harvest.0.until": 5,
    "spray.0.at": 2,
    "spray.0.prey": 0.75,
    "release.0.at": 3,
    "release.0.predators": 0.125,
    "habitat.R.share": 0.5,
    "habitat.R.birth": 1.5,
    "world.move": 6,
}
HOLLING = {"predation.response": "holling3"}
FORMULAS = {key: f"{number} * one" for key, number in NUMBERS.items()} | {"parameters.one": 1}


def test_any_number_of_the_model_can_be_a_formula_of_the_parameters():
    scenario = load(CLASSIC, HOLLING | FORMULAS)
    assert translate(scenario) == translate(load(CLASSIC, HOLLING | NUMBERS))
    assert (scenario.format, scenario.predation.attack) == (3, 4)


def test_a_saved_scenario_keeps_its_formulas():
    scenario = pickle.loads(pickle.dumps(load(CLASSIC, HOLLING | FORMULAS)))
    saved = tomllib.loads(as_toml(scenario))
    assert saved["predation"]["power"] == "3 * one"
    assert set(load(saved).computed_keys()) == set(NUMBERS)
    assert (
        load(saved, {"parameters.one": 2, "spray.0.prey": 0, "habitat.R.share": 0}).prey.start == 4
    )


def test_a_change_of_a_parameter_reaches_rates_periods_and_later_pulses():
    keys = {
        "parameters.k": 1,
        "predation.attack": "4 * k",
        "harvest": [{"prey": "k / 4"}],
        "quota": [{"prey": "k / 8", "until": 12}],
        "release": [{"at": 1, "prey": "k"}, {"at": 7, "prey": "k"}],
        "change": [{"at": 5, "parameters": {"k": 2}}],
    }
    system = translate(load(CLASSIC, keys))
    for time, k in ((4, 1), (5, 2)):
        rates = system.rates_at(time)
        assert rates.links[0].attack == 4 * k
        assert (rates.species[0].harvest, rates.species[0].quota) == (k / 4, k / 8)
    assert system.rates_at(13).species[0].quota is None
    assert [release.amounts[0] for release in system.releases] == [1, 2]


CHANGE = {"change": [{"at": 5, "parameters": {"k": -1}}]}


@pytest.mark.parametrize(
    ("keys", "key", "said"),
    [
        ({"predation.attack": "k - 2"}, "predation.attack", "comes to -1, but must be at least 0"),
        ({"predation.attack": "k * prey"}, "predation.attack", r"of \[parameters\] alone"),
        ({"predation.attack": "k * t"}, "predation.attack", "has the time in it"),
        ({"predation.attack": "kk"}, "predation.attack", "no parameter kk. Did you mean k"),
        ({"harvest.0.prey": "k / prey"}, "harvest.0.prey", r"under \[\[quota\]\]"),
        ({"run.runs": "k"}, "run.runs", "takes a plain number"),
        ({"predation.attack": "k", **CHANGE}, "change.0", "comes to -1"),
        ({"world.move": "k", **CHANGE}, "change.0.parameters.k", "cannot change during a run"),
        (
            {"spray": [{"at": 1, "every": 1, "prey": "(k + 1) / 4"}], **CHANGE},
            "spray.0",
            "until = 5",
        ),
        ({"quota.0.prey": -1}, "quota.0.prey", "cannot be negative"),
        ({"world.count_self": "yes"}, "world.count_self", "true or false"),
        ({"transition": [{"from": "prey", "to": "prey", "rate": 1}]}, "transition.0", "the same"),
        ({"transition": [{"from": "prey", "to": "x", "rate": 1}]}, "transition.0.to", "no species"),
        ({"transition": {"from": "prey"}}, "transition", "two brackets"),
    ],
)
def test_bad_input_is_named_with_its_key(keys, key, said):
    with pytest.raises(InputError, match=said) as error:
        load(CLASSIC | {"parameters": {"k": 1}}, keys)
    assert error.value.key == key


@pytest.mark.parametrize(
    ("base", "keys", "format_"),
    [
        (CLASSIC, {"world.count_self": False}, 1),
        (CHAIN, {"parameters.k": 1, "species.plants.birth": "2 * k"}, 2),
        (CLASSIC, {"world.count_self": True}, 3),
        (CLASSIC, {"quota.0.prey": 0.1}, 3),
        (CHAIN, {"transition": [{"from": "plants", "to": "grazers", "rate": 1}]}, 3),
        (CHAIN, {"predation.0.offspring": "hunters"}, 3),
    ],
)
def test_only_what_needs_format_3_is_saved_in_it(base, keys, format_):
    scenario = load(base, keys)
    assert scenario.format == format_
    assert load(tomllib.loads(as_toml(scenario))).as_dict() == scenario.as_dict()
