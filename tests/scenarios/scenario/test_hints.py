"""A line that a refusal offers loads, and means what was meant. Otherwise none is offered."""

import math
import re
import tomllib

import numpy as np
import pytest

import scenarios
from tests.scenarios.scenario.support import refusal
from tests.support import HOMEWORK, ROOT, SIGMAS, words_of

PAIR = """\
duration = 40
[prey]
start = 12
birth = 1
capacity = 15
[predators]
start = 3
death = 0.3
[predation]
attack = 0.25
gain = 0.1
"""


FISH = """\
duration = 200
[species.fish]
start = 5000
birth = 0.09
death = 0.02
capacity = 10000
"""


def offered(message):
    """Give the whole lines in a message, but not the one that it could not read."""
    quoted = re.findall(r"`([^`]*)`", re.sub(r"cannot read `.*?`\. ", "", message))
    return [line for line in quoted if "=" in line and "..." not in line]


def growth_of(scenario, fish, time=0.0):
    (equation,) = scenarios.ode(scenario, quiet=True).summary["equations"]
    return eval(equation.partition(" = ")[2], {"x": fish, "t": time, "sin": math.sin})


def test_a_threshold_with_no_inspections_is_said_to_be_read_once():
    notes = scenarios.ode(HOMEWORK / "threshold-advice.toml", quiet=True).summary["notes"]
    assert any("is read only once" in note and "spray.0.every" in note for note in notes)


@pytest.mark.parametrize(
    ("per_head", "whole", "catch"),
    [
        ("100/fish", "100", 100),
        ("0.01 + 50 / fish", "0.01 * fish + 50", 0.01 * 3000 + 50),
        ("0.01 * (1 + sin(t))", "0.01 * (1 + sin(t)) * fish", 0.01 * (1 + math.sin(2)) * 3000),
    ],
)
def test_a_catch_typed_as_a_harvest_is_sent_to_a_quota_that_takes_it(load, per_head, whole, catch):
    assert "whole catch" in refusal(load, f'{FISH}[[harvest]]\nfish = "{per_head}"')
    mended = load(f'{FISH}[[quota]]\nfish = "{whole}"')
    assert growth_of(mended, 3000, time=2) == pytest.approx(0.07 * 3000 * 0.7 - catch)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ('[[spray]]\nat = "prey above 8"\nprey = 0.5', "wait for a condition, give it"),
        ("[[spray]]\nthreshold = 8\nprey = 0.5", "wait for a condition, give it"),
        ('[[release]]\nif = "predators < 2"\npredators = 5', "wait for a condition, give it"),
        ('[[spray]]\nwhen = "spring"\nprey = 0.5', "no single comparison.* write `at`"),
        ("[[spray]]\nwhen = 80\nprey = 0.5", "a time goes under `at`.*outside the run"),
        ("[[spray]]\nat = 3\nprey = 200", "cannot be above 1"),
        ("[[spray]]\nat = 3\nprey = 20 animals", "not a number of animals"),
        ("[[release]]\nat = 3\npredators = 10%", "cannot be this percentage"),
        ("[[change]]\nat = 3\nprey.birth = +20%", "the new value itself"),
        ("[[harvest]]\nprey = 2 per year", "fixed catch"),
        ('[[harvest]]\nprey = "0.2 * prey"', "fixed catch"),
        ('[[harvest]]\nprey = "-2 / prey"', "fixed catch"),
        ('[[harvest]]\nprey = "2 / prey"\nfrom = 3', "fixed catch"),
        ('[[harvest]]\nprey = "2 / prey"\n[[harvest]]\nprey = "1 / prey"', "fixed catch"),
        ('[[harvest]]\nprey = "h / prey"', "fixed catch"),
        ('[[harvest]]\nspecies = "prey"\nrate = 0.1', "name is itself the key"),
        ('[[spray]]\nat = ""\nprey = 0.5', "It needs a number.$"),
        ("```", "only marks the code.* Remove it.$"),
        ("[[change]]\nat = 3\nspecies.pray.birth = 2", "no `species` before it.*pray"),
    ],
)
def test_no_line_is_offered_where_none_would_say_the_same(load, typed, said):
    message = refusal(load, PAIR + typed)
    assert re.search(said, message)
    assert not offered(message)


@pytest.mark.parametrize(
    ("above", "typed", "meant"),
    [
        ("[[spray]]\nfish = 0.5", "when = 5", "at = 5"),
        ("[[spray]]\nfish = 0.5\nevery = 1", "when = fish > 8", 'when = "fish > 8"'),
        ("[[harvest]]", "Fish = 0.1", "fish = 0.1"),
        ("[[harvest]]", "fish = 10%", "fish = 0.1"),
        ("[[harvest]]", "fish = 1% per month", "fish = 0.12"),
        ("[[harvest]]", "species.fish = 0.1", "fish = 0.1"),
        ("[[harvest]]", "species.fish = 10%", "fish = 0.1"),
        ("[[release]]\nfish = 9", "at = 18 months", "at = 1.5"),
        ("[[release]]\nat = 1", "fish = 2 dozen", "fish = 24"),
        ("[[change]]\nat = 8", "immigration = 3", "fish.immigration = 3"),
        ("[[change]]\nat = 8", "species.fish.immigration = 3", "fish.immigration = 3"),
        ("", "immigration = 2 per month", "immigration = 24"),
    ],
)
def test_the_line_that_is_offered_says_the_same(load, above, typed, meant):
    text = f'time_unit = "years"\n{FISH}{above}\n'
    (line,) = offered(refusal(load, text + typed))
    assert load(text + line) == load(text + meant)


def test_a_change_that_names_its_species_as_the_tables_do_is_shown_the_shorter_key():
    voles = {"duration": 20, "species": {"voles": {"start": 10, "death": 1, "immigration": 2}}}
    change = [{"at": 8, "species": {"voles": {"immigration": 0}}}]
    message = refusal(scenarios.load, voles, {"change": change})
    assert offered(message) == ["voles.immigration = 0"]
    assert "no such" not in message


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (['change=[{"at":8,"fish":{"birth":1}}]'], "cannot be read as TOML.* change.0.KEY=VALUE"),
        (["change=[{at:8,fish:{birth:1}}]"], "cannot be read as TOML"),
        (["change.0.at=8", "change.0.species.fish.birth=1"], r"Did you mean change.0.fish.birth\?"),
        (["species.fish.quota=100"], "a heading of its own"),
    ],
)
def test_a_flag_is_not_answered_with_lines_for_the_file(load, settings, said):
    assert re.search(said, refusal(load, FISH, *settings))


def file_in_the_manual(page, name):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return tomllib.loads(re.search(f"# {name}([^`]*)", text)[1])


def fishery(unit, quota, overrides=None):
    """Load the built-in fishery as dx/dt = x (1 - x) - quota, from x = 1/2, in any unit."""
    keys = {"parameters.r": 1, "parameters.K": unit, "parameters.h": quota * unit, "duration": 10}
    return scenarios.load("quota", keys | {"start.fish": unit / 2} | (overrides or {}))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize("quota", [0.16, 0.3])
def test_a_quota_is_fixed_in_any_unit(unit, quota):
    table = scenarios.ode(fishery(unit, quota), quiet=True).ode
    # From its middle, the stock follows d(x - 1/2)/dt = 1/4 - quota - (x - 1/2)^2 until it is gone.
    root = math.sqrt(abs(0.25 - quota))
    if quota < 0.25:
        right = 0.5 + root * np.tanh(root * table["time"])
    else:
        right = 0.5 - root * np.tan(np.minimum(root * table["time"], math.atan(0.5 / root)))
    assert list(table["fish"] / unit) == pytest.approx(list(right), abs=1e-5)


def test_a_quota_gives_the_time_of_a_collapse():
    time = math.atan(0.5 / math.sqrt(0.05)) / math.sqrt(0.05)
    assert f"empty at time {time:.3f}" in words_of(scenarios.ode(fishery(1, 0.3), quiet=True))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mesa", pytest.param("compiled", marks=pytest.mark.slow)])
def test_animals_under_a_quota_can_be_fished_to_the_last(engine):
    scenario = fishery(1, 0.6, {"world.scale": 100, "world.size": [1, 1]})
    result = scenarios.run(scenario, engine=engine, runs=3, seed=1, workers=1, quiet=True)
    assert result.summary["extinct"]["fish"]["value"] == 1


@pytest.mark.slow
def test_the_manuals_80_prey_and_20_predators_get_the_answer_that_it_says():
    book = file_in_the_manual("translating.md", "book.toml")
    result = scenarios.run(book, engine="compiled", runs=400, seed=1, workers=1, quiet=True)
    summary = result.summary
    assert summary["scenario"]["world"]["scale"] == 1
    assert summary["encounters"]["verdict"] == "holds"
    assert summary["agreement"]["verdict"] == "differs"
    assert summary["agreement"]["cause"] == "few animals"
    assert summary["remedy"]["agreement"] == "agrees"
    fewest = result.runs.groupby("run")[["N_count", "P_count"]].min().min(axis=1)
    assert (fewest == 0).mean() == pytest.approx(1 / 3, abs=SIGMAS * math.sqrt(2 / 9 / 400))
