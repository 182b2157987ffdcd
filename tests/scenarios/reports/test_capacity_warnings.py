"""A capacity beside a formula keeps its meaning, and gets a warning with lines that work."""

import re
import shlex
import tomllib

import pytest

import scenarios
from scenarios.scenario.overrides import parse_settings
from tests.scenarios.reports.support import QUICK, ode, printed_flow
from tests.support import CLASSIC, HOMEWORK, words_of

QUOTA = HOMEWORK / "quota-manual.toml"
WHALES = HOMEWORK / "whales-capacity.toml"


def warnings_of(result):
    return [note for note in result.summary["notes"] if note.startswith("Warning")]


def with_the_lines(result):
    """The scenario after doing what each warning says to do in the file."""
    data = result.scenario.as_dict()
    for warning in warnings_of(result):
        for lines, heading, time in re.findall(
            r"(?:write|; and) (`.*?`) (?:under \[(.*?)]|in the \[\[change]] at ([\d.]+))", warning
        ):
            for line in re.findall("`(.*?)`", lines):
                assert f"`{line}`" in str(result)
                if heading:
                    merge(data, tomllib.loads(f"[{heading}]\n{line}"))
                else:
                    (change,) = (each for each in data["change"] if each["at"] == float(time))
                    merge(change, tomllib.loads(line))
    return scenarios.load(data)


def merge(data, more):
    for key, value in more.items():
        if isinstance(value, dict):
            merge(data.setdefault(key, {}), value)
        else:
            data[key] = value


def with_the_flags(result):
    flags = [re.search("`(--set .*)`", warning)[1] for warning in warnings_of(result)]
    return scenarios.load(result.scenario, parse_settings(shlex.split(" ".join(flags))[1::2]))


def mended(result):
    scenario = with_the_lines(result)
    assert scenario == with_the_flags(result)
    again = ode(scenario)
    assert not warnings_of(again)
    for warning in warnings_of(result):
        assert re.search("What was solved is `(.*?)`", warning)[1] in str(result)
        assert re.search("If you meant `(.*?)`", warning)[1] in str(again)
    return again


def test_a_quota_that_the_capacity_cancels_is_solved_as_released_and_the_lines_collapse_it():
    result = ode(QUOTA, {"parameters.h": 200})
    assert result.summary["equations"] == ["dx/dt = (0.07 - 200/(x + 1))*x*(1 - x/10000)"]
    assert result.ode["fish"].iloc[-1] == pytest.approx(10_000, rel=1e-3)
    again = mended(result)
    assert again.ode["fish"].iloc[-1] < 1e-6  # 200 is above the greatest yield, 175
    assert again.scenario.species["fish"].death == "h / (fish + 1) + 0.07*fish/10000"


def test_the_whales_come_to_the_textbooks_rest_with_the_lines():
    result = ode(WHALES)
    assert len(warnings_of(result)) == 2
    rests = [list(each["amounts"].values()) for each in mended(result).summary["equilibria"]]
    assert pytest.approx([138207, 393090], abs=1) in rests


@pytest.mark.parametrize(
    ("birth", "death", "meant"),
    [
        (2, "0.5 + 0.1 * predators", lambda x, y: 1.5 * x * (1 - x / 3) - 0.1 * x * y),
        ("r + 0.1 * predators", 0.5, lambda x, y: 1.5 * x * (1 - x / 3) + 0.1 * x * y),
        ("r * (1 - predators / 90)", 0, lambda x, y: 2 * x * (1 - x / 3 - y / 90)),
        ("r", "r * prey / 3", lambda x, y: 2 * x * (1 - x / 3)),
        (
            2,
            "0.3 * prey / (1 + prey^2)",
            lambda x, y: 2 * x * (1 - x / 3) - 0.3 * x**2 / (1 + x**2),
        ),
        ("1 + predators", 1, lambda x, y: (1 + y) * x * (1 - x / 3) - x),
        (2, "0.1 * (1 + cos(t))", lambda x, y: 1.9 * x * (1 - x / 3) - 0.1 * x),
    ],
    ids=["rivals", "partners", "brackets", "twice", "budworm", "no growth alone", "seasonal loss"],
)
def test_the_lines_leave_the_formula_its_full_effect(birth, death, meant):
    species = {
        "prey": {"start": 1, "birth": birth, "death": death, "capacity": 3},
        "predators": {"start": 1, "birth": 1, "capacity": 2},
    }
    ending = {"at": 0.01, "prey": {"birth": 1, "death": 0, "capacity": 3}}
    scenario = {"duration": 9, "parameters": {"r": 2}, "species": species, "change": [ending]}
    summary = mended(ode(scenario)).summary
    for x, y in [(0.5, 0.2), (3, 1), (4, 7)]:
        amounts = {"prey": x, "predators": y}
        assert printed_flow(summary, summary["symbols"], amounts)["prey"] == pytest.approx(
            meant(x, y)
        )
    assert summary["later_equations"][0]["equations"][0] == "dx/dt = x*(1 - x/3)"


def test_a_formula_that_a_change_brings_in_is_mended_through_every_later_change():
    changes = [
        {"at": 3, "prey": {"death": 0.5}},
        {"at": 1, "prey": {"death": "0.2 / (prey + 0.1)"}},
        {"at": 2, "prey": {"capacity": 5}},
    ]
    result = ode(CLASSIC, {"prey.capacity": 3, "change": changes})
    assert "Warning: from time 1, prey.capacity" in words_of(result)
    assert [span["equations"][0] for span in mended(result).summary["later_equations"]] == [
        "dx/dt = (2 - 0.2/(x + 0.1) - 2*x/3)*x - 4*x*y",
        "dx/dt = (2 - 0.2/(x + 0.1) - 2*x/5)*x - 4*x*y",
        "dx/dt = 1.5*x*(1 - x/5) - 4*x*y",
    ]


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("seasons", {"duration": 2}),
        ("allee", {}),
        ("logistic", {"parameters.m": 0.2, "prey.death": "2 * m"}),
        ("logistic", {"prey.immigration": "0.1 * predators"}),
        ("lotka-volterra", {"prey.death": "0.5 * prey"}),
    ],
)
def test_no_warning_where_the_capacity_does_what_is_meant(scenario, overrides):
    assert not warnings_of(ode(scenario, overrides))


@pytest.mark.slow
def test_a_run_warns_and_so_does_a_sweep_that_brings_the_capacity_in():
    assert warnings_of(scenarios.run(QUOTA, overrides={"duration": 1}, **QUICK))
    uncapped = {"duration": 1, "species.fish.capacity": None}
    swept = scenarios.sweep(QUOTA, {"species.fish.capacity": [9000]}, overrides=uncapped, **QUICK)
    (warning,) = warnings_of(swept)
    assert "name that number under [parameters]" in warning


def test_no_line_is_offered_that_would_undo_a_habitats_factor():
    keys = {"duration": 1, "world.map": "R.", "habitat.R.capacity": 2}
    (warning,) = warnings_of(ode(QUOTA, keys))
    assert "habitat.R.capacity" in warning
    assert "death = " not in warning


@pytest.mark.parametrize(
    ("birth", "warned"),
    [("0.5*elk*(1 - elk/400)", True), ("0.5*(1 - elk/400)", False), ("elk/(elk + 5)", False)],
)
def test_a_whole_equation_given_as_a_rate_per_head_is_warned_of(birth, warned):
    scenario = {"duration": 5, "species": {"elk": {"start": 20, "birth": birth}}}
    notes = " ".join(scenarios.ode(scenario, quiet=True).summary["notes"])
    assert ("birth is per head" in notes) == warned
