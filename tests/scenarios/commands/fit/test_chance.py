"""The fit with chance: its estimates, its verdicts, its forecast and its animals."""

import numpy as np
import pandas as pd
import pytest

from ode_reference.fitting import least_squares, likelihood
from ode_reference.fitting.search import SearchStage
from scenarios import InputError, fit, load, simulate
from scenarios.commands.fit.misses import flaws_of
from tests.scenarios.commands.fit.helpers import animals_of, notes_of, pelts
from tests.support import SIGMAS, words_of

TEXTBOOK = {
    "duration": 40,
    "prey": {"start": 100, "birth": 1},
    "predators": {"start": 150, "death": 0.6},
    "predation": {"attack": 0.005, "gain": 0.0025},
}


def test_lynx_and_hare_match_an_independent_filter(lynx_hare):
    chance = lynx_hare.summary["chance"]
    assert chance["log_likelihood"] / chance["counts"] == pytest.approx(0.22, abs=0.005)
    assert chance["weather"]["value"] == pytest.approx(0.17, abs=0.005)
    assert chance["counting_error"]["value"] == pytest.approx(0.06, abs=0.005)
    assert chance["weather"]["low"] > 0 == chance["counting_error"]["low"]
    assert chance["scale"] is None and chance["single_figures"] == 0
    assert "Why do the counts scatter? WEATHER " in words_of(lynx_hare)


def test_the_scenario_has_the_rates_and_the_weather_that_were_found(lynx_hare):
    chance = lynx_hare.summary["chance"]
    scenario = lynx_hare.scenario
    for key, estimate in chance["estimates"].items():
        assert scenario.value_of(key) == estimate["value"]
    per_unit_of_time = scenario.weather.by_species["prey"] * scenario.weather.every**0.5
    assert per_unit_of_time == pytest.approx(chance["weather"]["value"])


def test_the_scenarios_animals_stray_in_a_year_as_the_counts_did(lynx_hare):
    keys = {"duration": 1, "run.samples": 1, "world.size": [1, 1], "world.scale": 500}
    runs = simulate(
        lynx_hare.scenario, overrides=keys, runs=200, seed=1, engine="compiled", quiet=True
    )
    spread = np.log(runs[runs["time"] == 1901]["prey"]).std()
    weather = lynx_hare.summary["chance"]["weather"]["value"]
    assert spread == pytest.approx(weather, rel=SIGMAS / np.sqrt(2 * 199))


def test_predictions_and_the_forecast_are_tables_and_are_drawn(lynx_hare):
    predictions = lynx_hare.predictions
    assert list(predictions["time"]) == list(range(1901, 1921))
    assert list(lynx_hare.forecast["time"]) == list(range(1921, 1926))
    hares = lynx_hare.data["prey"].to_numpy()[1:]
    assert (predictions["prey_low"].le(hares) & predictions["prey_high"].ge(hares)).sum() >= 17
    drawn = [line.get_ydata() for line in lynx_hare.figure("predictions").axes[0].lines]
    for column in (predictions["prey"], lynx_hare.forecast["prey"], lynx_hare.data["prey"]):
        assert any(len(line) == len(column) and np.allclose(line, column) for line in drawn)


@pytest.mark.slow
def test_the_rows_after_until_test_the_forecast():
    result = fit("lynx-hare", until=1914, quiet=True)
    later = pelts().tail(6).to_numpy()[:, 1:]
    low, high = (result.forecast[[f"prey_{end}", f"predators_{end}"]] for end in ("low", "high"))
    inside = int(((low.to_numpy() <= later) & (later <= high.to_numpy())).sum())
    assert result.summary["chance"]["withheld"] == {"counts": 12, "inside": inside}
    assert f"The ranges hold {inside} of the 12 later counts" in words_of(result)


@pytest.mark.slow
def test_where_a_curve_finds_biology_that_is_not_there_the_answer_says_why():
    results = [fit(animals_of(TEXTBOOK, 40, seed), quiet=True) for seed in range(4)]
    for result in results:
        summary = result.summary
        disagree = summary["preferred"] != summary["curve_preferred"]
        assert ("A fit of curves would choose" in words_of(result)) == disagree
        assert summary["chance"]["scale"] == result.scenario.world.scale == 1
    wrong = {
        key: sum(result.summary[key] != "lotka-volterra" for result in results)
        for key in ("preferred", "curve_preferred")
    }
    assert wrong["preferred"] < wrong["curve_preferred"]


@pytest.mark.slow
def test_what_the_counts_cannot_determine_gets_no_interval():
    result = fit("lynx-hare", model="holling2", quiet=True)
    chance = result.summary["chance"]
    assert chance["undetermined"] == ["prey.capacity", "predation.handling"]
    for key in chance["undetermined"]:
        assert chance["estimates"][key]["low"] is chance["estimates"][key]["high"] is None
    assert "prey.capacity is at least" in words_of(result)


@pytest.mark.slow
def test_single_figures_zeros_and_an_outlier_are_told_of():
    table = pelts().round()
    table.loc[10, "lynx"] = 0
    table.loc[14, "hare"] = 900
    result = fit(table, quiet=True)
    chance = result.summary["chance"]
    assert chance["single_figures"] == (table[["hare", "lynx"]] < 10).to_numpy().sum()
    assert chance["counts"] == 40
    assert {"code": "outlier", "species": "prey"} in chance["flaws"]
    words = words_of(result)
    assert "it is rough" in words and "DOUBTFUL" in words and "hare at time 1914" in words


@pytest.mark.slow
def test_a_beaten_model_and_a_species_that_vanished_cast_doubt():
    limited = load(TEXTBOOK, {"prey.capacity": 200, "predators.start": 60, "duration": 60})
    table = animals_of(limited, 40, seed=1)
    assert not table["predators"].tail(3).any()
    words = words_of(fit(table, quiet=True))
    assert "What are the rates? DOUBTFUL These are the rates of the lotka-volterra" in words
    assert "next counts be? DOUBTFUL" in words and "wrong if they have died out" in words


def test_a_curve_that_did_not_converge_is_not_graded_and_names_no_model(monkeypatch):
    for stage in ("_COARSE", "_FINE", "_FINAL"):
        monkeypatch.setattr(least_squares, stage, SearchStage(1, 1e-6, 1e-12))
    result = fit("lynx-hare", method="curve", quiet=True)
    assert not result.summary["settled"]
    assert "NOT CONVERGED" in words_of(result)
    assert "How well" not in words_of(result) and "Which model" not in words_of(result)


@pytest.mark.slow
def test_a_search_that_did_not_converge_gives_no_verdict(monkeypatch):
    for stage in ("_COARSE", "_FINAL"):
        monkeypatch.setattr(likelihood, stage, SearchStage(1, 1e-6, 1e-12))
    result = fit("lynx-hare", quiet=True)
    assert result.summary["preferred"] is result.forecast is None
    assert not result.summary["chance"]["settled"]
    assert all(each["low"] is None for each in result.summary["chance"]["estimates"].values())
    assert words_of(result).count("NOT CONVERGED") == 2 and "would double" not in words_of(result)


def test_too_few_counts_for_chance_get_a_curve_unless_chance_was_asked_for():
    table = pelts().head(5).astype(float)
    table.loc[2, "lynx"] = np.nan
    result = fit(table, quiet=True)
    assert result.summary["chance"] is None
    assert "So this is a fit of curves" in notes_of(result)
    with pytest.raises(InputError, match=r"too few counts.*--method curve"):
        fit(table, method="chance", quiet=True)


@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("runs", lambda z: pd.Series(z).rolling(4, min_periods=1).sum().to_numpy() / 2),
        ("bias", lambda z: z + 0.7),
        ("outlier", lambda z: np.append(z[1:], 5)),
    ],
)
def test_each_test_of_the_misses_keeps_its_level_and_finds_its_flaw(code, spoil):
    def share_flagged(samples):
        found = [flaws_of(np.arange(40.0), sample[:, None], 0, 0.05) for sample in samples]
        return np.mean([code in [flaw.code for flaw in flaws] for flaws in found])

    samples = np.random.default_rng(1).standard_normal((400, 40))
    assert share_flagged(samples) < 0.05 + SIGMAS * np.sqrt(0.05 * 0.95 / 400)
    assert share_flagged(map(spoil, samples)) > 0.9
