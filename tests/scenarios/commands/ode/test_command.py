"""`ode` as a user calls it: its arguments, its saved folder and its progress."""

import json
import math
import subprocess
import sys

import pytest

import scenarios
from scenarios import InputError, read_result
from scenarios.commands.ode.orbit_text import coordinates
from scenarios.scenario.translation import translate
from tests.scenarios.commands.ode.helpers import (
    classic,
    homework,
    ode,
    one_species,
)
from tests.support import CHAIN, CLASSIC, ROOT, predprey, words_of


@pytest.mark.slow
def test_a_saved_folder_repeats_the_result_and_keeps_names_as_text(tmp_path):
    names = {"prey.name": r"_$\hares$ <b>", "predators.name": "$^$"}
    options = {"starts": [(1.5, 1)], "vary": ("predators.start", 0, 2)}
    result = ode("budworm", overrides=names, **options)
    folder = result.save(tmp_path / "out")
    assert {file.stem for file in folder.glob("*.png")} == {
        "phase-portrait",
        "growth",
        "bifurcations",
    }
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert read_result(folder).tables["ode"].equals(result.ode)
    assert ode(folder, **options).summary == json.loads((folder / "summary.json").read_bytes())
    assert [point["kind"] for point in result.summary["bifurcations"]] == ["fold", "fold"]
    assert result.summary["orbits"][1]["rest"] == pytest.approx([0.683375, 1])


@pytest.mark.parametrize("world", [{"scale": 1}, {"scale": 1e12, "size": [10**6, 10**6]}])
def test_the_world_of_the_animals_does_not_matter(world):
    assert ode(classic() | {"world": world}).ode.equals(ode(classic()).ode)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": [(1, -2)]}, "--start 1,-2.*from 0 to"),
        ({"starts": [(math.nan, 1)]}, "--start nan,1"),
        ({"starts": [(1, 2, 3)]}, "a start is two numbers"),
        ({"starts": (1, 2)}, r"starts=\[\[2, 1\]\]"),
        ({"starts": [(1, 2)] * 51}, "at most 50"),
        ({"vary": ("prey.capacity", "1", 2)}, "a key and two numbers"),
        ({"vary": ("prey.capacity", 2, 2)}, "two different"),
        ({"vary": ("prey.capacity", 2, math.inf)}, "finite"),
        ({"vary": ("prey.capcity", 1, 2)}, "Did you mean prey.capacity"),
        ({"vary": ("prey.capacity", 0, 2)}, "at 0, prey.capacity.*above 0"),
        ({"vary": ("predation.saturation", 1, 2)}, "does not use it"),
        ({"vary": ("predation.power", 2, 4)}, "in jumps"),
        ({"vary": ("world.move", 1, 2)}, "does not change the equations"),
        ({"vary": ("predation.success", 0.1, 1)}, "does not change the equations"),
        ({"overrides": {"predation.handling": None}}, "predation.handling: is missing"),
        ({"overrides": {"predation.saturation": 2}}, "predation.saturation.*does not use it"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        ode("enrichment", **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"step": 0}, "above 0"),
        ({"step": 1e-9}, "steps"),
        ({"step": 1, "method": "rk"}, "Did you mean rk4"),
        ({"method": "euler"}, "--step 1"),
        ({"starts": [(1, 2)]}, "3 numbers, for plants, grazers and hunters"),
        ({"vary": ("world.move", 1, 2)}, "does not change the equations"),
    ],
)
def test_bad_input_for_a_web_is_named(options, said):
    with pytest.raises(InputError, match=said):
        ode(CHAIN, **options)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"xlim": (5, 1)}, "smaller comes first, as in --xlim 1:5"),
        ({"xlim": (2, 2)}, "no room"),
        ({"ylim": (-1, 2)}, "--ylim -1:2: these are amounts of predators"),
        ({"ylim": (0, float("inf"))}, "from 0 to"),
        ({"xlim": 5}, r"xlim=\(0, 5\)"),
        ({"xlim": "0:5"}, "give two numbers"),
    ],
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises(InputError, match=message):
        ode("logistic", **limits)


@pytest.mark.slow
def test_the_command_reads_limits(tmp_path):
    assert "write FROM:TO" in predprey("ode", "logistic", "--xlim", "0,5", cwd=tmp_path).stderr
    done = predprey("ode", "logistic", "--xlim", "0:5", "--ylim", "7:9", cwd=tmp_path)
    assert done.returncode == 0 and "--ylim leaves every orbit out of view" in done.stderr


def test_the_advice_for_a_negative_birth_keeps_the_equation():
    with pytest.raises(InputError, match=r'birth = "r" with death = "r \* x / K"'):
        ode(one_species(start=80, birth="1 - fish / 50"))
    mended = ode(one_species(start=80, birth=1, death="fish / 50"))
    assert mended.ode["fish"].iloc[-1] == pytest.approx(50)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"parameters.h": 30}, "no such parameter.*Did you mean H"),
        ({"H": 30}, "Did you mean parameters.H"),
        ({"fish.birth": 2}, "Did you mean species.fish"),
        ({"run.runs": "H"}, "no formula of the parameters. Write `run.runs=2`"),
        ({"harvest.fish": 1}, "as in harvest.0.fish"),
        ({"harvest.0.start": 1, "harvest.0.fish": 1}, "unknown key. Did you mean harvest.0.from"),
        ({"species.red-fox": {"start": 1, "death": "red-fox"}}, "Call it red_fox"),
    ],
)
def test_a_slip_in_a_name_gets_the_name_to_write(overrides, said):
    fish = one_species(start=5, birth=1, death="fish / H") | {"parameters": {"H": 2}}
    with pytest.raises(InputError, match=said):
        scenarios.load(fish, overrides)


def test_an_override_can_add_a_parameter_with_its_formula():
    both = {"parameters.w": 3, "prey.birth": "w"}
    assert translate(scenarios.load(CLASSIC, both)).rates.prey.birth == 3


@pytest.mark.slow
@pytest.mark.parametrize("world", [{}, {"map": "..\n.#", "move": 1}])
@pytest.mark.parametrize(("rate", "duration"), [(2, 100), (2, 3000), (50, 40)])
def test_a_birth_rate_that_falls_to_zero_at_the_capacity_stays_valid(world, rate, duration):
    fish = {"start": 20, "birth": f"{rate} * (1 - fish / 1000)"}
    scenario = {"duration": duration, "species": {"fish": fish}, "world": world}
    result = scenarios.ode(scenario, quiet=True)
    assert result.ode["fish"].iloc[-1] == pytest.approx(1000)
    assert "valid rate" not in words_of(result)
    with pytest.raises(scenarios.InputError, match="cannot be negative"):
        scenarios.ode(scenario, overrides={"species.fish.start": 1001}, quiet=True)


@pytest.mark.slow
def test_long_searches_say_what_they_are_doing(monkeypatch, capsys):
    monkeypatch.setattr("scenarios.progress._FIRST_LINE", 0.0)
    scenarios.ode(homework("saturating-harvest"), vary=("parameters.h", 0, 0.5))
    scenarios.ode("logistic", vary=("prey.capacity", 2, 3))
    printed = capsys.readouterr().err
    for title in ("Varying", "equilibria along", "Looking for equilibria:", "cycles along"):
        assert title in printed


def test_neither_engine_is_loaded():
    code = (
        "import sys; from scenarios.commands.ode.command import ode; ode('enrichment');"
        "print(sorted({'mesa', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "[]"


def test_a_pair_has_one_comma():
    assert coordinates((22222.2, 3333333.3)) == "(22222, 3333333)"
    assert coordinates((9999.7, 0.5)) == "(10000, 0.5)"


@pytest.mark.parametrize("command", ["web-run", "web-ode", "web-sweep", "map-run", "shares-ode"])
def test_format_2_opens_and_its_equations_mean_what_they_meant(command):
    folder = ROOT / "tests" / "promises" / "format-2" / command
    saved = scenarios.read_result(folder)
    assert saved.scenario.as_dict() == scenarios.load(saved.summary["scenario"]).as_dict()
    if command == "web-sweep":
        table = scenarios.sweep(folder, saved.summary["vary"], workers=1, quiet=True).table
        solved = [
            name for name in saved.tables["sweep"] if name.endswith(("_equations", "_predicted"))
        ]
        assert set(saved.tables["sweep"]) <= set(table)
        assert table[solved].to_numpy() == pytest.approx(
            saved.tables["sweep"][solved].to_numpy(), rel=1e-4, nan_ok=True
        )
    else:
        table = scenarios.ode(folder, quiet=True).ode
        assert table.to_numpy() == pytest.approx(saved.tables["ode"].to_numpy(), rel=1e-6)
