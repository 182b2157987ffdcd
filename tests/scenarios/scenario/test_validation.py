"""A bad value is named with its key and its cause. A sign is blamed only where books write one."""

import pytest

import scenarios
from scenarios import InputError
from tests.scenarios.scenario.support import RIGHT, TEXT, refusal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("birth = 2", "brith = 2", r"prey\.brith: unknown key.*Did you mean birth"),
        ("[predators]", "[predator]", r"predator: unknown key.*Did you mean predators"),
        ("gain = 1", "gain = 1\nscale = 5", r"predation\.scale: unknown key.*world\.scale"),
        ("gain = 1", "gain = 1\norigin = 5", r"predation\.origin: belongs at the top"),
        ("death = 1", "death = -1", r"predators\.death: is -1, but cannot be negative"),
        ("death = 1", "death = nan", r"predators\.death: is nan"),
        ("death = 1", "death = inf", r"predators\.death: is inf, but must be at most"),
        ("gain = 1", 'gain = "1"', r"predation\.gain: .* without quotes"),
        ("death = 1", "death = true", r"predators\.death: is true, but must be a number"),
        ("start = 0.3", "start = 0,3", r"line 7: .*start = 0,3.*decimal comma"),
        ("start = 0.3", 'start = "0,3"', r"predators\.start: .*decimal comma"),
        ("start = 0.3", "start = .3", r"line 7: .*digit on both sides"),
        ("attack = 4", "attack = 4/3", r"Fractions are not worked out"),
        ('"Lièvres"', "\u201cLièvres\u201d", r"curly quotes"),
        ('"Lièvres"', "Hares", r"Text needs quotes"),
        ("attack = 4\n", "", r"predation\.attack: is missing"),
        ("attack = 4", "attack = 0", r"predation\.gain: .*attack is 0"),
        ("duration = 15", "duration = 0", r"duration: is 0, but must be above 0"),
        ("duration = 15", "duration = 15\nformat = 4", r"format: is 4.*Upgrade"),
        ("death = 1", "death = 1\ncapacity = 2", r"predators\.capacity: birth \(0\) is not above"),
        ("gain = 1", 'gain = 1\nresponse = "holing2"', r'Write `response = "holling2"`'),
        ("gain = 1", 'gain = 1\nresponse = "holling2"', r"predation\.handling: is missing"),
        ("gain = 1", "gain = 1\nsaturation = 2", r"predation\.saturation: .*does not use it"),
        (
            "gain = 1",
            "gain = 1\n[world]\nsize = 20",
            r"world\.size: .*must be a width and a height",
        ),
        ("gain = 1", "gain = 1\n[spray]\nat = 1", r"two brackets.*\[\[spray\]\]"),
        ("gain = 1", "gain = 1\n[[spray]]\nat = 1\nprey = 60", r"spray\.0\.prey: .*above 1"),
        ("gain = 1", "gain = 1\n[[spray]]\nat = 16\nprey = 1", r"spray\.0\.at: 16 is outside"),
        ("gain = 1", "gain = 1\n[[spray]]\nat = 1", r"spray\.0: does nothing"),
        ("gain = 1", "gain = 1\n[[spray]]\nat = 1\nprey = 1\nevery = 1e-9", r"spray\.0\.every"),
        ("gain = 1", "gain = 1\n[[release]]\nat = 1\nuntil = 2\nprey = 1", r"Add `every`"),
        ("gain = 1", "gain = 1\n[[harvest]]\nfrom = 5\nuntil = 2\nprey = 1", r"harvest\.0\.until"),
        ("gain = 1", "gain = 1\n[[change]]\nat = 1\nattack = 1", r"Write `predation\.attack = 1`"),
        ("gain = 1", "gain = 1\n[[change]]\nat = 1\npredation.attack = 0", r"after the \[\[change"),
        ("gain = 1", "gain = 1\n[world]\nscale = 1", r"predators\.start: .*no animals.*scale to 4"),
        ("gain = 1", "gain = 1\n[world]\nscale = 1e12", r"run\.max_animals: .*too big a world"),
        ("gain = 1", "gain = 1\n[world]\nsize = [1e6, 1e6]", r"world\.size: .*GB of memory"),
        ("gain = 1", "gain = 1\n[world]\nmove = 1e9", r"would take about .*--force"),
        ("gain = 1", "gain = 1\n[run]\nruns = 1e9", r"run\.runs and run\.samples: .*GB of memory"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=r"mine\.toml: .*" + message):
        scenarios.run(tmp_path / "mine.toml")


def test_a_misplaced_key_is_shown_its_table_and_not_called_missing(load):
    text = RIGHT.replace("attack = 0.05\n", "").replace("death =", "attack = 0.05\ndeath =")
    (message,) = refusal(load, text).splitlines()
    assert message.endswith("Move `attack = 0.05` under [predation].")


HINT = "without the minus sign"


def negative_refusal(overrides):
    with pytest.raises(InputError, match="cannot be negative") as caught:
        scenarios.load("lotka-volterra", overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    "losing",
    [
        lambda rate: {"predators.death": rate},
        lambda rate: {"prey.death": rate},
        lambda rate: {"predation.attack": rate},
        lambda rate: {"harvest": [{"prey": rate}]},
        lambda rate: {"spray": [{"at": 1, "predators": rate}]},
        lambda rate: {"change": [{"at": 1, "predators": {"death": rate}}]},
    ],
)
def test_a_loss_gets_the_hint_and_the_hint_works(losing):
    assert HINT in negative_refusal(losing(-0.4))
    scenarios.load("lotka-volterra", losing(0.4))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"prey.start": -0.4}, "how many there are at first"),
        ({"predation.gain": -1}, "what eating adds"),
        ({"predators.birth": -1}, "make `death` the greater"),
        ({"change": [{"at": 1, "predation": {"gain": -1}}]}, "what eating adds"),
        ({"release": [{"at": 1, "prey": -1}]}, "use a [[spray]]"),
        ({"harvest": [{"prey": 1, "effort": -1}]}, "0 or more"),
        ({"world.move": -1}, "0 or more"),
        ({"run.seed": -1}, "0 or more"),
    ],
)
def test_any_other_value_is_told_what_is_wrong(overrides, words):
    assert words in negative_refusal(overrides)
    assert HINT not in negative_refusal(overrides)
