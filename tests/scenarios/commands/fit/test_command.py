"""`predprey fit` as a whole: its estimates, its report, its figures and its folder."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from scenarios import fit, ode, run
from scenarios.counts import Counts
from scenarios.execution.preparation import prepare
from tests.scenarios.commands.fit.helpers import notes_of, pelts
from tests.support import words_of

LEAST_SQUARES = {
    "prey.birth": 0.54016,
    "predation.attack": 0.02717,
    "predators.death": 0.79639,
    "predation.gain": 0.02369,
    "prey.start": 34.602,
    "predators.start": 5.8445,
}
POSTERIOR_MEANS = (0.547, 0.0277, 0.800, 0.0241)  # of the four rates, from posteriordb


def test_lynx_and_hare_match_the_known_curve_by_either_method(lynx_hare, curve):
    assert curve.summary["chance"] is curve.forecast is curve.scenario.weather is None
    assert curve.summary["estimates"] == lynx_hare.summary["estimates"]
    estimates = lynx_hare.summary["estimates"]
    values = {key: estimate["value"] for key, estimate in estimates.items()}
    assert values == pytest.approx(LEAST_SQUARES, rel=3e-4)  # they are known to four digits
    assert lynx_hare.summary["rss"] == pytest.approx(2.01866, abs=1e-5)
    for key, mean in zip(LEAST_SQUARES, POSTERIOR_MEANS, strict=False):
        assert estimates[key]["low"] < mean < estimates[key]["high"]


def test_the_report_gives_the_verdicts_and_warns_of_autocorrelation(curve):
    summary = curve.summary
    assert (summary["quality"], summary["preferred"]) == ("good", "lotka-volterra")
    assert [row["model"] for row in summary["models"]] == [
        "lotka-volterra",
        "logistic",
        "holling2",
    ]
    assert "the hares would double every 1.28" in words_of(curve)
    assert "too narrow" in notes_of(curve)


def test_plot_draws_the_counts_and_curves_of_both_species(lynx_hare):
    ax = lynx_hare.plot(Figure().add_subplot())
    drawn = [np.interp(lynx_hare.data["time"], *line.get_data()) for line in ax.lines]
    for column in ("prey", "predators", "fitted_prey", "fitted_predators"):
        assert any(np.allclose(line, lynx_hare.data[column], rtol=1e-3) for line in drawn)


@pytest.mark.slow
def test_a_saved_fit_of_a_file_runs_and_names_no_folder(tmp_path, capsys):
    file = tmp_path / "private" / "pelts.csv"
    file.parent.mkdir()
    table = pelts()
    table.loc[3, "hare"] = np.nan
    table.loc[7, "lynx"] = 0
    table.loc[9, "lynx"] = -0.5
    table.to_csv(file, index=False)
    result = fit(file, scale=20)
    printed = capsys.readouterr()
    assert not printed.out
    assert result.summary["notes"]
    assert all(note in printed.err for note in result.summary["notes"])
    assert "Time:" in printed.err and "left them out: 2 of the predators" in printed.err

    folder = result.save(tmp_path / "fit")
    assert not [path for path in folder.iterdir() if bytes(file.parent) in path.read_bytes()]
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["counts"] == 39
    saved = pd.read_csv(folder / "data.csv")
    np.testing.assert_array_equal(saved[["time", "prey", "predators"]], table)
    animals = run(folder, runs=2, engine="compiled", workers=1, quiet=True)
    assert animals.summary["observed"]["scale"] == 20
    assert (animals.ode["time"].min(), animals.ode["time"].max()) == (1900, 1920)


def test_undetermined_capacity_and_handling_are_said_and_the_scenario_is_accepted(capsys):
    result = fit("lynx-hare", model="holling2", method="curve", quiet=True)
    estimates = result.summary["estimates"]
    assert not capsys.readouterr().err
    assert result.summary["undetermined"] == ["prey.capacity", "predation.handling"]
    assert estimates["prey.capacity"]["high"] is None
    assert estimates["predation.handling"]["low"] == 0
    assert "do not determine prey.capacity and predation.handling" in notes_of(result)
    assert prepare(result.scenario, "fit", "mesa").setup.system.rates.predation.handling == 0


@pytest.mark.slow
def test_exchanged_species_fit_poorly_and_the_cause_is_named():
    table = pelts().rename(columns={"hare": "predators", "lynx": "prey"})
    result = fit(table, quiet=True)
    assert result.summary["quality"] == "poor"
    assert "Do not quote them" in words_of(result)
    assert "wrong way round" in notes_of(result)


@pytest.mark.slow
def test_a_short_table_leaves_out_the_larger_models_and_names_stay_text(tmp_path):
    table = pelts().head(5).set_axis(["time", "prey", "predators"], axis=1)
    result = fit(Counts(table, r"$\oops{$", "<b>lynx", "", ()), quiet=True)
    assert "too few counts to try logistic and holling2" in words_of(result)
    page = (result.save(tmp_path / "fit") / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;lynx" in page and "<b>lynx" not in page


@pytest.mark.slow
def test_a_curve_prefers_a_larger_model_only_with_a_word_on_chance():
    """These animals follow lotka-volterra, and only chance changes the size of their swings."""
    keys = {"world.scale": 500, "world.size": [1, 1], "run.samples": 30}
    runs = run("lotka-volterra", overrides=keys, runs=2, seed=1, engine="compiled", quiet=True).runs
    exact = ode("lotka-volterra", overrides=keys).ode
    noisy = exact.assign(prey=exact["prey"] * 1.1 ** (-1.0) ** exact.index)
    cautioned = {}
    for counts in [*(rows for _, rows in runs.groupby("run")), noisy]:
        result = fit(counts[["time", "prey", "predators"]], method="curve", quiet=True)
        answer = words_of(result).partition("Which model")[2].partition("Would animals")[0]
        larger = result.summary["preferred"] != "lotka-volterra"
        cautioned[larger] = "Chance births and deaths favour the larger models" in answer
        assert ("OR CHANCE" in answer) == larger
    assert cautioned == {True: True, False: False}
