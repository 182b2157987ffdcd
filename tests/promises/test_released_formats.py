"""Folders saved in a released format must open in every later release, and mean what they meant.

Never edit them. Their figures and reports are left out, since nothing reads those back. The
equations are solved again and held against the saved numbers. The animals' numbers are not,
because a later release owes a seed only the same distribution.
"""

import csv
import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import scenarios
from tests.support import BLANK

FOLDERS = sorted(Path(__file__).parent.glob("format-*/*"))
TABLES = {
    "run": {"runs", "ode"},
    "ode": {"ode"},
    "sweep": {"sweep"},
    "experiment": {"results"},
    "fit": {"data"},
}
QUICK = {"workers": 1, "quiet": True}
SOLVED = 1e-6  # another solver may differ by this share
FITTED = 1e-4  # and another search by this


def saved(*commands):
    folders = [folder for folder in FOLDERS if folder.name in commands]
    return pytest.mark.parametrize("folder", folders, ids=lambda f: f"{f.parent.name}/{f.name}")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_keeps(new, old, rel=0.0, path=""):
    """All that is in `old` is in `new`, whose dictionaries may have gained keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}.{key}"
            assert_keeps(new[key], value, rel, f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for index, value in enumerate(old):
            assert_keeps(new[index], value, rel, f"{path}.{index}")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=rel, abs=rel / 1000, nan_ok=True), path
    else:
        assert new == old, path


def assert_same_columns(table, file, columns, rel=SOLVED):
    old = pd.read_csv(file)
    assert len(old) > 1
    assert_keeps(table.to_dict("list"), old[columns].to_dict("list"), rel)


def keys_in(data, path=""):
    """At every depth. A list has the keys of all its items, whose number may depend on chance."""
    if isinstance(data, list):
        return {key for item in data for key in keys_in(item, f"{path}[]")}
    if isinstance(data, dict):
        inner = (keys_in(value, f"{path}.{key}") for key, value in data.items())
        return {f"{path}.{key}" for key in data}.union(*inner)
    return set()


def replayed(folder):
    """What the command that saved a folder gives today."""
    old = summary_in(folder)
    match old["command"]:
        case "run":
            return scenarios.run(folder, engine="compiled", **QUICK)
        case "ode":
            steps = old.get("steps") or {}
            vary = old["vary"] and (old["vary"]["key"], *old["vary"]["range"])
            return scenarios.ode(folder, step=steps.get("step"), vary=vary, quiet=True)
        case "exact":
            return scenarios.exact(folder, quiet=True)
        case "sweep":
            return scenarios.sweep(folder, old["vary"], **QUICK)
        case "experiment":
            return scenarios.experiment(old["experiment"], scenario=folder, **QUICK)
        case "fit":
            return scenarios.fit("lynx-hare", model=old["model"], quiet=True)


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}/{f.name}")
def test_a_replay_writes_every_key_and_column_and_the_same_solution(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.reports.drawing.rendered", lambda _: BLANK)  # for speed
    old = scenarios.read_result(folder)
    new = scenarios.read_result(replayed(folder).save(tmp_path / "again"))
    assert keys_in(old.summary) - keys_in(new.summary) == set()
    for name, table in old.tables.items():
        assert set(table) - set(new.tables[name]) == set(), name
    for name in old.tables.keys() & {"ode", "exact"}:
        assert_same_columns(new.tables[name], folder / f"{name}.csv", list(old.tables[name]))
    if old.summary.get("bifurcations"):
        assert_keeps(new.summary["bifurcations"], old.summary["bifurcations"], FITTED)


@pytest.mark.parametrize(
    ("key", "move", "cap"),
    [("prey.birth", 20, 10_000), ("world.move", None, 10_000), ("world.scale", 20, None)],
)
def test_a_sweeps_open_defaults_are_null_only_where_they_vary(key, move, cap):
    base = scenarios.load(Path(__file__).parent / "format-1/sweep", {"run.max_animals": None})
    written = scenarios.sweep(base, {key: [5, 10]}, **QUICK).summary["scenario"]
    assert written["world"]["predator_move"] == move
    assert written["run"]["max_animals"] == cap
    assert scenarios.load(written).world.predator_move == move


def test_every_kind_of_result_has_a_saved_folder():
    assert {folder.name for folder in FOLDERS if folder.parent.name == "format-1"} == set(TABLES)


@saved(*TABLES)
def test_a_saved_folder_opens_whole(folder):
    opened = scenarios.read_result(folder)
    assert_keeps(opened.summary, summary_in(folder))
    assert set(opened.tables) == TABLES[folder.name]
    for name, table in opened.tables.items():
        with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert len(table) == len(rows) > 1
        for index, row in enumerate(rows):
            for column, text in row.items():
                cell = table[column].iloc[index]
                if not text:
                    assert pd.isna(cell) or cell == ""
                elif isinstance(cell, str):
                    assert cell == text
                else:
                    assert cell == pytest.approx(float(text), rel=1e-12)


@saved(*TABLES)
def test_a_replay_keeps_the_saved_scenario_and_its_world(folder):
    old = summary_in(folder)["scenario"]
    world = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))["world"]
    result = scenarios.run(folder, runs=1, engine="compiled", **QUICK)
    old["run"] |= {"runs": 1, "engine": "compiled"}
    del old["format"]  # a replay is saved in the format of its own release
    assert_keeps(result.summary["scenario"], old)
    assert_keeps(result.summary["scenario"]["world"], world)
    assert len(result.runs) == old["run"]["samples"] + 1
    assert result.runs.loc[0, ["prey_count", "predator_count"]].tolist() == [
        round(old[species]["start"] * world["scale"]) for species in ("prey", "predators")
    ]


@saved("run")
def test_a_runs_equations_and_their_phases_are_as_saved(folder):
    def theory(phase):
        means = ("prey", "predators", "predators_share_of_catch")
        return [phase["start"], phase["end"], *(phase[name]["equations"] for name in means)]

    old, result = summary_in(folder), scenarios.run(folder, engine="compiled", **QUICK)
    for table in (result.ode, scenarios.ode(folder).ode):
        assert_same_columns(table, folder / "ode.csv", ["time", "prey", "predators"])
    assert len(old["phases"]) > 1
    assert_keeps([*map(theory, result.summary["phases"])], [*map(theory, old["phases"])], SOLVED)
    observed = {key: old["observed"][key] for key in ("scale", "counts", "left_out", "gap")}
    assert_keeps(result.summary["observed"], observed, SOLVED)


@saved("ode")
def test_the_solution_and_the_equilibria_are_as_saved(folder):
    old, result = summary_in(folder), scenarios.ode(folder)
    assert_same_columns(result.ode, folder / "ode.csv", ["time", "prey", "predators"])
    keys = ("equilibria", "continua", "cycle", "orbits", "vary", "bifurcations")
    assert_keeps(result.summary, {key: old[key] for key in keys}, SOLVED)


@saved("sweep")
def test_a_sweeps_equations_and_world_are_as_saved(folder):
    old = summary_in(folder)
    result = scenarios.sweep(folder, old["vary"], **QUICK)
    columns = [*old["vary"], "prey_mean_equations", "predator_mean_equations", "runs"]
    assert_same_columns(result.table, folder / "sweep.csv", columns)
    assert_keeps(result.summary, {key: old[key] for key in ("vary", "combinations")})
    assert_keeps(result.summary["scenario"]["world"], old["scenario"]["world"])
    # It was left open to follow world.move, and a fixed one would make another sweep.
    assert result.scenario.world.predator_move == old["scenario"]["world"].get("predator_move")


@saved("experiment")
def test_an_experiments_theory_and_world_are_as_saved(folder):
    old = summary_in(folder)
    result = scenarios.experiment(old["experiment"], scenario=folder, **QUICK)
    file = folder / "results.csv"
    places = pd.read_csv(file).drop(columns=["value", "low", "high", "theory"])
    assert_same_columns(places.merge(result.table, how="left"), file, [*places, "theory"])
    assert_keeps(result.summary["scenario"]["world"], old["scenario"]["world"])


@saved("fit")
def test_a_fits_scenario_gives_its_fitted_values(folder):
    years = len(pd.read_csv(folder / "data.csv")) - 1
    solved = scenarios.ode(folder, overrides={"run.samples": years}).ode
    fitted = solved.rename(columns={"prey": "fitted_prey", "predators": "fitted_predators"})
    assert_same_columns(fitted, folder / "data.csv", ["time", "fitted_prey", "fitted_predators"])


@saved("fit")
def test_the_saved_counts_give_the_saved_fit(folder):
    old, data = summary_in(folder), pd.read_csv(folder / "data.csv")
    result = scenarios.fit(data[["time", "prey", "predators"]], model=old["model"], quiet=True)
    assert_same_columns(result.data, folder / "data.csv", list(data), FITTED)
    keys = ("estimates", "rss", "counts", "quality", "explained", "autocorrelation")
    assert_keeps(result.summary, {key: old[key] for key in keys}, FITTED)
    models = {each["model"]: each for each in result.summary["models"]}
    scores = {m["model"]: {"rss": m["rss"], "aicc": m["aicc"]} for m in old["models"]}
    assert_keeps(models, scores, FITTED)
