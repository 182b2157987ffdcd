"""Reading `when` and `[weather]`, and what is said when they are wrong."""

import tomllib

import pytest

import scenarios
from scenarios import InputError
from scenarios.scenario.loading import as_toml
from scenarios.scenario.translation import translate
from tests.support import CASES, CHAIN, CLASSIC, typed


def spray(when="prey > 1", **keys):
    return {"spray": [{"prey": 0.5, "when": when, "every": 1} | keys]}


@pytest.mark.parametrize(
    ("when", "holds"),
    [
        ("prey>2*predators", True),
        ("2 < prey", False),
        ("prey \u2265 2", True),
        ("prey =< 1", False),
        ("predators = 0", True),
        ("prey <> 2", False),
        ("min(prey - 1, 5 - predators) > 0", True),
        ("prey / predators > 100", True),
        ("predators / predators >= 0", False),  # which is no number
    ],
)
def test_a_condition_is_read_however_it_is_spelt(when, holds):
    [trigger] = translate(scenarios.load(CLASSIC, spray(when))).triggers
    assert trigger.holds((2.0, 0.0), 0.0) is holds


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        (spray("prey"), "spray.0.when", "no single comparison"),
        (spray(""), "spray.0.when", "no single comparison"),
        (spray("prey >"), "spray.0.when", "no single comparison"),
        (spray("1 < prey < 2"), "spray.0.when", "For two at once"),
        (spray("prey > 1 and predators < 2"), "spray.0.when", "For two at once"),
        (spray("pray > 1"), "spray.0.when", "prey"),
        (spray(5), "spray.0.when", ""),
        (spray(every=0), "spray.0.every", "0"),
        (spray(every=1e-5), "spray.0.every", "100,000 inspections"),
        ({"quota": [{"prey": 1, "when": "t > 1", "every": 1e-9}]}, "quota.0.every", "inspections"),
        ({"harvest": [{"prey": 1, "every": 1}]}, "harvest.0.every", "needs a `when`"),
        ({"spray": [{"prey": 0.5, "every": 1}]}, "spray.0.at", "is missing"),
        ({"weather.prey": -0.1}, "weather.prey", "0"),
        ({"weather.pray": 0.1}, "weather.pray", "prey"),
        ({"weather.every": 2}, "weather", "does nothing"),
        ({"weather": {"prey": 1, "every": 0}}, "weather.every", "0"),
        ({"weather": {"prey": 1, "every": 1e-6}}, "weather.every", "100,000 spells"),
        ({"weather": {"prey": 1, "shared": 1.5}}, "weather.shared", "1"),
    ],
)
def test_a_fault_is_named_with_its_key(overrides, key, words):
    with pytest.raises(InputError, match=words or None) as caught:
        scenarios.load(CLASSIC, overrides)
    assert caught.value.key == key


def test_three_species_cannot_all_have_opposite_weather():
    weather = {"plants": 1, "grazers": 1, "hunters": 1}
    scenarios.load(CHAIN, {"weather": weather | {"shared": -0.5}})
    with pytest.raises(InputError, match=r"weather\.shared: .* -1/2"):
        scenarios.load(CHAIN, {"weather": weather | {"shared": -0.6}})


@pytest.mark.parametrize(
    "scenario",
    [
        CASES / "treadmill.toml",
        CASES / "bad-years.toml",
        CLASSIC | spray(),
        CLASSIC | {"weather": {"prey": 0.1}},
        typed({"N": "N*(1 - N/K)"}, K=9)
        | {"quota": [{"N": 1, "when": "N > K/2", "every": 2}], "weather": {"N": "1/K"}},
    ],
)
def test_they_are_saved_as_format_3_and_keep_their_meaning(scenario):
    loaded = scenarios.load(scenario)
    saved = tomllib.loads(as_toml(loaded))
    assert saved["format"] == 3
    assert translate(scenarios.load(saved)) == translate(loaded) == translate(loaded.long_form)
