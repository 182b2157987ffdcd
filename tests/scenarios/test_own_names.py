"""A species or a parameter may have a name that a later format also uses as a key."""

import pytest

import scenarios
from scenarios.scenario.loading import as_toml, load_text
from scenarios.scenario.overrides import parse_settings
from scenarios.scenario.translation import translate


def stock(name, **tables):
    return {"duration": 2, "species": {name: {"start": 5, "birth": 1, "capacity": 9}}, **tables}


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("harvest", {"when": 0.5}),
        ("spray", {"at": 1, "when": 0.5}),
        ("release", {"at": 1, "when": 2}),
        ("change", {"at": 1, "when": {"birth": 2}}),
    ],
)
def test_a_file_of_format_2_may_call_a_species_when(kind, table):
    scenario = scenarios.load(stock("when", format=2, **{kind: [table]}))
    renamed = {"hare" if key == "when" else key: value for key, value in table.items()}
    same = scenarios.load(stock("hare", **{kind: [renamed]}))
    assert scenario.format == 2
    assert not translate(scenario).triggers
    assert as_toml(load_text("saved", as_toml(scenario))) == as_toml(same).replace("hare", "when")


@pytest.mark.parametrize(
    ("name", "settings", "key", "value"),
    [
        ("predator", ["weather.predator=0.2"], "weather.predator", 0.2),
        ("quota", ["change.0.at=1", "change.0.quota.birth=2"], "change.0.quota.birth", 2),
        (
            "offspring",
            ["parameters.a=3", "release.0.at=1", "release.0.offspring=a"],
            "release.0.offspring",
            3,
        ),
    ],
)
def test_such_a_species_can_be_set(name, settings, key, value):
    assert scenarios.load(stock(name), parse_settings(settings)).value_of(key) == value


def test_a_species_called_shared_is_told_why_it_has_no_weather():
    with pytest.raises(scenarios.InputError, match="another name"):
        scenarios.load(stock("shared", weather={"shared": 0.2}))


def test_a_dot_in_a_name_does_not_hide_what_a_change_may_not_alter():
    data = stock("P. aurelia", parameters={"m": 1, "k": 1})
    data["species"]["P. aurelia"]["move"] = "m"
    assert scenarios.load(data | {"change": [{"at": 1, "parameters": {"k": 2}}]}).change
    with pytest.raises(scenarios.InputError, match="cannot change during a run"):
        scenarios.load(data | {"change": [{"at": 1, "parameters": {"m": 2}}]})


@pytest.mark.slow
def test_a_parameter_called_power_can_be_varied():
    typed = {"duration": 5, "equations": {"x": "x - x^power"}, "start": {"x": 0.5}}
    result = scenarios.ode(typed | {"parameters": {"power": 2}}, vary=("parameters.power", 1.2, 3))
    assert result.summary["bifurcations"] == []
