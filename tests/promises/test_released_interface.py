"""All that a release documents is still there, from Python and from the command line.

These tests stay as they are when the code moves. So they import only what a user may, allow any
addition, and hold no default and no wording. The names are in released.py.
"""

import inspect
import json
import re
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import tomli_w
from matplotlib import pyplot
from matplotlib.figure import Figure

import scenarios
from tests.promises import released
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
TINY = {
    "duration": 2,
    "prey": {"start": 1, "birth": 2},
    "predators": {"start": 0.3, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 40, "size": [2, 2], "move": 5},
    "run": {"engine": "compiled", "runs": 2, "seed": 1, "samples": 8},
}
WORK = {
    "runs": 2,
    "seed": 1,
    "engine": "compiled",
    "workers": 1,
    "client": None,
    "force": False,
    "quiet": True,
}
OWN_RULES = {"prey": None, "predators": None}
COUNTS = pd.DataFrame({"time": [0, 1, 2], "prey": [1, 1.5, 1.2], "predators": [0.3, 0.4, 0.6]})
SPRAYED = {"spray.0.at": 1, "spray.0.prey": 0.2}

# For each command, a call with every keyword that gives every part of a result.
CALLS = {
    "run": {"scenario": TINY, "overrides": SPRAYED, "observed": COUNTS, "animate": True}
    | WORK
    | OWN_RULES,
    "ode": {
        "scenario": TINY,
        "overrides": {"duration": 3},
        "starts": [(0.5, 0.5)],
        "vary": ("prey.capacity", 0.5, 3),
    },
    "sweep": {
        "scenario": TINY,
        "vary": {"world.move": [1, 5], "prey.birth": [1, 2]},
        "overrides": {"duration": 1},
        "checkpoint": None,
    }
    | WORK
    | OWN_RULES,
    "experiment": {"name": "sensitivity", "scenario": TINY, "overrides": {"prey.capacity": 3}}
    | WORK,
    "fit": {"counts": "lynx-hare", "model": "holling2", "scale": 2, "quiet": True},
}
# The same, as it is typed.
WORK_FLAGS = "--runs 2 --seed 1 --engine compiled --workers 1 --force"
LINES = {
    "run": "tiny.toml --set spray.0.at=1 --set spray.0.prey=0.2 --observed counts.csv --animate"
    f" {WORK_FLAGS}",
    "ode": "tiny.toml --set duration=3 --start 0.5,0.5 --vary prey.capacity=0.5:3",
    "sweep": "tiny.toml --vary world.move=1,5 --vary prey.birth=1:2:2 --set duration=1"
    f" {WORK_FLAGS}",
    "experiment": f"sensitivity --scenario tiny.toml --set prey.capacity=3 {WORK_FLAGS}",
    "fit": "lynx-hare --model holling2 --scale 2",
}


def predprey(line, cwd):
    module, function = PROJECT["project"]["scripts"]["predprey"].split(":")
    script = f"import sys, {module}; sys.exit({module}.{function}())"
    command = [sys.executable, "-c", script, *line.split()]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=600)


def printed(line, cwd):
    done = predprey(line, cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout


def missing(names, present):
    return [name for name in names.split() if name not in present]


def assert_has_keys(summary, keys_by_path):
    for path, keys in keys_by_path.items():
        places = [summary]
        for step in filter(None, path.split(".")):
            if step == "*":
                lists = [each.values() if isinstance(each, dict) else each for each in places]
                places = [item for items in lists for item in items]
            else:
                places = [each[step] for each in places]
        assert places, f"nothing is at {path}"
        for place in places:
            assert missing(keys, place.keys()) == [], path


def assert_has_columns(table, columns):
    assert [name for name in table.columns if name in columns.split()] == columns.split()
    assert len(table) > 0


def assert_has_attributes(loaded, stated, path="scenario"):
    if isinstance(stated, dict):
        for key, value in stated.items():
            attribute = getattr(loaded, released.ATTRIBUTE_OF_KEY.get(key, key))
            assert_has_attributes(attribute, value, f"{path}.{key}")
    elif isinstance(stated, list):
        for index, (item, value) in enumerate(zip(loaded, stated, strict=True)):
            assert_has_attributes(item, value, f"{path}.{index}")
    elif path != "scenario.format":  # a later release may migrate it
        assert loaded == stated, path


def assert_is_whole(folder, command):
    files = {file.name for file in folder.iterdir() if file.stat().st_size}
    assert missing(released.FILES + " animation.gif" * (command == "run"), files) == []
    for figure in released.FIGURES[command].split():
        assert missing(f"{figure}.png {figure}.svg", files) == []
    for name, (_, columns) in released.TABLES[command].items():
        assert_has_columns(pd.read_csv(folder / f"{name}.csv"), columns)
    summary = json.loads((folder / "summary.json").read_bytes())
    assert summary["command"] == command
    assert_has_keys(summary, released.EVERY_SUMMARY)
    assert_has_keys(summary, released.SUMMARIES[command])
    return summary


@pytest.fixture(scope="module", params=CALLS)
def command(request):
    return request.param


@pytest.fixture(scope="module")
def result(command):
    yield getattr(scenarios, command)(**CALLS[command])
    pyplot.close("all")


@pytest.mark.parametrize("name", released.FUNCTIONS)
def test_a_function_takes_its_arguments_in_order_and_needs_no_more(name):
    required, optional, keywords = (names.split() for names in released.FUNCTIONS[name])
    signature, positional = inspect.signature(getattr(scenarios, name)), required + optional
    assert name in scenarios.__all__
    signature.bind(*required)
    signature.bind(**dict.fromkeys(positional + keywords))
    assert signature.bind(*positional).arguments == {each: each for each in positional}


def test_a_result_has_its_summary_scenario_and_tables(command, result):
    assert_has_keys(result.summary, released.EVERY_SUMMARY)
    assert_has_keys(result.summary, released.SUMMARIES[command])
    assert scenarios.load(result.scenario).duration == result.summary["scenario"]["duration"]
    for attribute, columns in released.TABLES[command].values():
        assert_has_columns(getattr(result, attribute), columns)


@pytest.mark.slow
def test_a_result_draws_and_shows_itself(command, result):
    first, second = Figure().subplots(2)
    assert result.plot(first) is first
    assert result.plot(ax=second) is second
    assert first.has_data() and second.has_data() and result.plot().has_data()
    for name in released.FIGURES[command].split():
        assert result.figure(name).axes
        assert isinstance(result.figure(name=name), Figure)
    assert len(str(result).splitlines()) > 1
    assert "<img" in result._repr_html_()


def test_a_result_is_saved_whole_and_read_back(command, result, tmp_path):
    result.save(folder=tmp_path / "out")
    assert assert_is_whole(tmp_path / "out", command) == result.summary
    saved = scenarios.read_result(tmp_path / "out")
    assert (saved.summary, saved.scenario) == (result.summary, result.scenario)
    for name, (_, columns) in released.TABLES[command].items():
        assert_has_columns(saved.tables[name], columns)


def test_a_command_does_what_its_function_does(command, result, tmp_path):
    (tmp_path / "tiny.toml").write_text(tomli_w.dumps(TINY), encoding="utf-8")
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    said = json.loads(printed(f"{command} {LINES[command]} --out out --json", tmp_path))
    assert assert_is_whole(tmp_path / "out", command) == said
    for key in released.SUMMARIES[command][""].split():
        assert said[key] == result.summary[key], key


def test_what_only_some_results_have():
    explosion = {"predators.start": 0, "run.max_animals": 60}
    assert_has_keys(scenarios.run(TINY, overrides=explosion, **WORK).summary, released.STOPPED)
    assert_has_keys(scenarios.ode(TINY, overrides={"prey.birth": 0}).summary, released.CONTINUA)
    assert scenarios.ode("budworm").figure("growth").axes
    vary = {"world.move": [1, 5], "prey.birth": [1, 2], "world.movement": ["walk", "jump"]}
    slices = scenarios.sweep(TINY, vary, **WORK)
    assert all(slices.figure(name).axes for name in ("map-1", "map-2", "lines-1", "lines-2"))
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("model", released.MODELS.split())
def test_each_model_can_be_fitted(model):
    assert scenarios.fit("lynx-hare", model=model, quiet=True).summary["model"] == model


@pytest.mark.slow
def test_a_fit_takes_a_file_or_counts_that_were_read(tmp_path):
    first, file = scenarios.fit("lynx-hare", quiet=True), tmp_path / "pelts.csv"
    first.data[["time", "prey", "predators"]].to_csv(file, index=False)
    for counts in (file, scenarios.read_counts(pd.read_csv(file))):
        rss = scenarios.fit(counts, quiet=True).summary["rss"]
        assert rss == pytest.approx(first.summary["rss"])


@pytest.mark.slow
@pytest.mark.parametrize("response", released.RESPONSES)
def test_every_key_of_a_scenario_file_is_read_and_is_an_attribute(response, tmp_path):
    keys = released.EVERY_KEY["predation"] | released.RESPONSES[response] | {"response": response}
    stated, file = released.EVERY_KEY | {"predation": keys}, tmp_path / "mine.toml"
    file.write_text(tomli_w.dumps(stated), encoding="utf-8")
    for source in (stated, file, str(file), scenarios.load(stated)):
        assert_has_attributes(scenarios.load(source), stated)
    assert_has_attributes(scenarios.run(file, workers=1, quiet=True).scenario.predation, keys)
    assert scenarios.load(file, {"harvest.0.from": 1900.25}).harvest[0].start == 1900.25


@pytest.mark.slow
def test_bad_input_is_an_input_error_and_exit_code_2(tmp_path):
    assert issubclass(scenarios.InputError, ValueError)
    with pytest.raises(scenarios.InputError):
        scenarios.load(TINY, {"prey.birth": -1})
    assert predprey("run ddt --set prey.birth=-1", tmp_path).returncode == 2


@pytest.mark.slow
def test_counts_are_read_with_every_option_and_can_be_passed_on(tmp_path):
    rows = "A;1/3/2024;voles;1,5\nA;1/3/2024;owls;2\nA;2/3/2024;voles;3\nA;2/3/2024;owls;4\n"
    text = "site;seen;kind;n\n" + rows + rows.replace("A", "B").replace("4\n", "9\n")
    (tmp_path / "long.csv").write_text(text, encoding="utf-8")
    options = {"time": "seen", "prey": "voles", "predators": "owls", "species": "kind"}
    options |= {"value": "n", "run": "site=A", "decimal": "comma", "dates": "dmy"}
    options |= {"encoding": "cp1252"}
    counts = scenarios.read_counts(tmp_path / "long.csv", sheet=None, **options)
    columns, expected = ["time", "prey", "predators"], [[0, 1.5, 2], [1, 3, 4]]
    assert counts.table[columns].to_numpy().tolist() == expected
    assert (counts.prey_name, counts.predator_name, counts.time_unit) == ("voles", "owls", "days")
    assert {type(choice) for choice in counts.choices} == {str}
    assert scenarios.run(TINY, observed=counts, **WORK).summary["observed"]["counts"] == 4

    flags = " ".join(f"--{option} {value}" for option, value in options.items())
    (tmp_path / "read.csv").write_text(
        printed(f"data long.csv {flags}", tmp_path), encoding="utf-8"
    )
    assert pd.read_csv(tmp_path / "read.csv")[columns].to_numpy().tolist() == expected


@pytest.mark.parametrize("name", released.COMMANDS)
def test_a_command_knows_its_flags(name, tmp_path):
    """The flags are parsed, and then --help ends the command before it does anything."""
    with_value, switches = (flags.split() for flags in released.COMMANDS[name])
    line = " ".join([name, *(f"{flag}=1" for flag in with_value), *switches, "--help"])
    assert printed(line, tmp_path)


def test_that_check_notices_a_flag_that_is_not_there(tmp_path):
    assert predprey("run --no-such-flag --help", tmp_path).returncode == 2


def test_the_program_gives_its_version_and_help(tmp_path):
    assert re.search(r"\d+\.\d+", printed("--version", tmp_path))
    for flag in ("--help", "-h"):
        words = re.findall(r"[\w-]+", printed(flag, tmp_path))
        assert missing(" ".join(released.COMMANDS), words) == []


@pytest.mark.parametrize("name", released.SCENARIOS.split())
def test_a_builtin_scenario_loads_and_can_be_copied(name):
    scenario = scenarios.load(name)
    assert scenarios.builtins()[name] == scenario.title
    assert scenarios.load(tomllib.loads(scenarios.show(name))) == scenario


@pytest.mark.parametrize("name", released.EXPERIMENTS.split())
def test_a_builtin_experiment_can_be_copied(name, tmp_path):
    module = {"__name__": "mine"}
    exec(printed(f"show --experiment {name}", tmp_path), module)
    assert missing("BASE study draw", module) == []


def test_the_builtins_are_listed_and_shown(tmp_path):
    words = re.findall(r"[\w-]+", printed("list", tmp_path))
    assert missing(f"{released.SCENARIOS} {released.EXPERIMENTS}", words) == []
    assert scenarios.load(tomllib.loads(printed("show ddt", tmp_path))) == scenarios.load("ddt")
