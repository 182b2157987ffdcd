"""Fitting a user's own scenario: one species, a web, typed equations, and what is refused."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, fit, load, ode, read_counts, run
from scenarios.scenario.loading import as_toml
from tests.scenarios.commands.fit.helpers import animals_of, notes_of, pelts
from tests.support import CHAIN, SIGMAS, predprey, typed, words_of

VOLES = {"duration": 30, "species": {"voles": {"start": 40, "birth": 0.9, "death": 0.3}}}
LIMITED = load(VOLES, {"species.voles.capacity": 600})
CLASSIC = typed({"x": "a*x - b*x*y", "y": "b*x*y - c*y"}, [200, 300], 24, a=1, b=0.002, c=0.6)
FISHED = typed({"N": "r*N*(1 - N/K)"}, 900, 30, r=0.5, K=1000) | {
    "harvest": [{"from": 5, "until": 18, "N": 0.3}]
}
WEB = load(CHAIN, {"duration": 20, "world": None, "run": None})
COUNTS = pd.DataFrame({"time": range(8), "voles": [40, 61, 120, 170, 290, 350, 470, 500]})


def assert_recovered(result, truth):
    """The ends of an interval are about two standard errors from its value."""
    for key, true in truth.items():
        value, low, high = result.summary["chance"]["estimates"][key].values()
        assert abs(math.log(value / true)) < SIGMAS * math.log(high / low) / 4, key
        assert high / low < 2, key


@pytest.mark.parametrize(
    ("truth", "guesses", "hidden", "scale"),
    [
        (LIMITED, {"species.voles.birth": 3, "species.voles.capacity": None}, [], 1),
        (CLASSIC, {"parameters.a": 0.2, "parameters.b": 1, "parameters.c": 3}, [], 1),
        (CLASSIC, {"parameters.a": 2, "parameters.b": 0.001, "parameters.c": 1}, ["y"], 1),
        (FISHED, {"parameters.r": 2, "parameters.K": 100, "harvest.0.N": 1}, [], 1),
        (WEB, {"predation.0.attack": 1, "species.hunters.death": 0.2}, ["grazers"], 2000),
    ],
    ids=["one species", "typed", "never counted", "harvest", "web"],
)
def test_rates_are_recovered_from_guesses_that_are_far_off(truth, guesses, hidden, scale):
    counts = animals_of(truth, 30, seed=1, scale=scale).drop(columns=hidden)
    guessed = load(truth, guesses)
    result = fit(counts, scenario=guessed, free=guesses, scale=scale, quiet=True)
    true = load(truth)
    values = {key: true.value_of(key) for key in guesses}
    assert_recovered(result, values)
    assert list(result.summary["estimates"]) == result.summary["free"] == list(guesses)
    assert result.summary["preferred"] is None
    assert result.scenario.populations.keys() == true.populations.keys()
    assert all(f"no counts of {name}" in notes_of(result) for name in hidden)


@pytest.mark.parametrize("method", ["curve", "chance"])
def test_exact_counts_give_their_values_back_and_a_negative_one_keeps_its_sign(method):
    truth = typed({"N": "r*N + s*N^2"}, 5, r=0.8, s=-0.01)
    counts = ode(truth, overrides={"run.samples": 15}, quiet=True).ode
    guessed = load(truth, {"parameters.r": 2, "parameters.s": -1, "start.N": 1})
    result = fit(counts, scenario=guessed, free="r,s,start.N", method=method, quiet=True)
    assert result.scenario.parameters == pytest.approx({"r": 0.8, "s": -0.01}, rel=1e-4)
    assert result.scenario.start["N"] == pytest.approx(5, rel=1e-4)
    assert ("lie on the model's curve" in words_of(result)) == (method == "chance")


def test_a_chaotic_map_that_no_curve_follows():
    rng = np.random.default_rng(1)
    counts = [300]
    for _ in range(40):
        growth = 2.8 * (1 - counts[-1] / 1000) + rng.normal(0, 0.1)
        counts.append(rng.poisson(counts[-1] * math.exp(growth)))
    ricker = typed({"N": "N * exp(r * (1 - N/K))"}, 300, form="next", r=1, K=200)
    table = pd.DataFrame({"year": range(1980, 2021), "moths": counts})
    result = fit(table, scenario=ricker, free=["r", "K"], quiet=True)
    assert_recovered(result, {"parameters.r": 2.8, "parameters.K": 1000})
    assert result.scenario.origin == 1980 and "Would animals" not in words_of(result)


def test_values_that_make_up_for_each_other_are_not_determined():
    twice = typed({"N": "a*b*N*(1 - N/K)"}, 40, a=1, b=1, K=500)
    result = fit(COUNTS, scenario=twice, free=["a", "b", "K"], quiet=True)
    for summary in (result.summary, result.summary["chance"]):
        assert summary["undetermined"] == ["parameters.a", "parameters.b"]
        assert summary["estimates"]["parameters.a"]["high"] is None
        assert summary["estimates"]["parameters.K"]["high"] > 500


def test_a_stated_weather_keeps_its_pattern_and_gets_its_size_from_the_counts():
    weather = {"weather": {"every": 0.25, "x": 0.4, "y": 0.2}}
    counts = animals_of(load(CLASSIC, weather), 48, seed=1)
    stated = load(CLASSIC, {"weather": {"every": 0.25, "x": 0.02, "y": 0.01}})
    result = fit(counts, scenario=stated, free=["a", "weather.x"], quiet=True)
    value, low, high = result.summary["chance"]["weather"].values()
    assert abs(value - 0.4 * 0.25**0.5) < SIGMAS * (high - low) / 4 < value
    assert result.scenario.weather.by_species == pytest.approx({"x": 2 * value, "y": value})


@pytest.mark.slow
@pytest.mark.parametrize("counts", ["lynx-hare", pelts(), read_counts(pelts())])
def test_a_classic_model_written_as_a_scenario_has_the_same_curve(counts, lynx_hare):
    free = lynx_hare.summary["free"]
    result = fit(counts, scenario="lotka-volterra", free=free, method="curve", quiet=True)
    assert result.summary["rss"] == pytest.approx(lynx_hare.summary["rss"])
    assert result.scenario.observed.prey == lynx_hare.scenario.observed.prey


@pytest.mark.parametrize(("start", "is_fitted"), [(400, True), (0, True), (45, False)])
def test_a_start_that_the_first_count_belies_is_fitted_too(start, is_fitted):
    stated = load(LIMITED, {"species.voles.start": start})
    result = fit(COUNTS, scenario=stated, free="species.voles.birth", quiet=True)
    assert ("So it was fitted too" in notes_of(result)) == is_fitted
    expected = pytest.approx(40, rel=0.2) if is_fitted else start
    assert result.scenario.species["voles"].start == expected


@pytest.mark.parametrize("until", [None, 12])
@pytest.mark.parametrize("how", ["harvest", "quota"])
def test_fishing_with_no_end_goes_on_in_the_forecast(how, until):
    stock = typed({"N": "r*N*(1 - N/1000)" + " - 120" * (how == "quota")}, 900, 20, r=0.5)
    stock["harvest"] = [{"from": 2, "N": 0.2}] * (how == "harvest")
    truth = ode(stock, overrides={"duration": 25, "run.samples": 25}, quiet=True).ode
    result = fit(truth.head(21), scenario=stock | {"duration": 10}, free="r", until=until)
    expected = truth.set_index("time").loc[result.forecast["time"], "N"]
    assert list(result.forecast["N"]) == pytest.approx(list(expected), rel=1e-3)


@pytest.mark.parametrize("method", ["curve", "chance"])
def test_a_parameter_with_the_wrong_sign_gets_advice_that_works(method):
    falling = COUNTS.assign(voles=COUNTS["voles"].to_numpy()[::-1])
    options = {"free": "r", "method": method, "quiet": True}
    result = fit(falling, scenario=typed({"N": "r*N"}, 500, r=0.1), **options)
    assert "give it a negative guess" in words_of(result)
    again = fit(falling, scenario=typed({"N": "r*N"}, 500, r=-1), **options)
    assert again.scenario.parameters["r"] == pytest.approx(-0.33, abs=0.06)


def test_a_forecast_that_rests_on_an_undetermined_value_is_doubtful():
    growing = pd.DataFrame({"time": range(9), "voles": [40, 61, 93, 130, 205, 300, 455, 500, 510]})
    free = ["species.voles.birth", "species.voles.capacity"]
    words = words_of(fit(growing, scenario=LIMITED, free=free, until=6, quiet=True))
    assert "next counts be? DOUBTFUL" in words and "may be far too narrow" in words


@pytest.mark.slow
def test_the_command_saves_a_folder_that_runs_and_fits_again(tmp_path):
    counts = animals_of(load(FISHED, {"weather": {"N": 0.1}}), 30, seed=1)
    counts.set_axis(["when", "cod"], axis=1).to_csv(tmp_path / "cod.csv", sep=";", index=False)
    (tmp_path / "cod.toml").write_text(as_toml(load(FISHED)), encoding="utf-8")
    free = ["--free", "r", "--free", "parameters.K"]
    flags = ["--scenario", "cod.toml", *free, "--time", "when", "--out", "first"]
    assert predprey("fit", "cod.csv", *flags, cwd=tmp_path).returncode == 0
    first = json.loads((tmp_path / "first/summary.json").read_bytes())["chance"]

    again = predprey("fit", "first/data.csv", "--scenario", "first", *free, "--json", cwd=tmp_path)
    second = json.loads(again.stdout)["chance"]
    assert second["log_likelihood"] == pytest.approx(first["log_likelihood"], abs=1e-3)
    assert run(tmp_path / "first", runs=2, engine="compiled", quiet=True).scenario.weather


@pytest.mark.parametrize(
    ("options", "message", "key"),
    [
        ({"free": "species.voles.birht"}, "Did you mean species.voles.birth", "free"),
        ({"free": "birth"}, "Did you mean species.voles.birth", "free"),
        ({"free": None}, "--free KEY.*species.voles.capacity", "free"),
        ({"free": "duration"}, "only rates, starts", "free"),
        ({"free": "species.voles.immigration"}, "it is 0 in the scenario", "free"),
        ({"scenario": FISHED, "free": "equations.N"}, "formula", "free"),
        ({"scenario": None}, "give --scenario too", "free"),
        ({"model": "logistic"}, "Give one", "model"),
        ({"method": "curves"}, "Did you mean curve", "method"),
        ({"scenario": "reserve"}, "has a map", "habitat"),
        ({"scenario": load(VOLES, {"run.own_rules": ["Vole"]})}, "rules of your", "run.own_rules"),
        ({"counts": pelts()}, "none of the scenario's species, which are voles", "path"),
        ({"counts": COUNTS.head(3)}, "1 free key needs at least 4", "free"),
        (
            {"counts": COUNTS.assign(time=range(1990, 1998)), "scenario": FISHED, "free": "r"},
            "`origin` of 1990",
            "origin",
        ),
        (
            {
                "counts": COUNTS.assign(time=range(1, 9)),
                "scenario": load(VOLES, {"species.voles.start": 0}),
            },
            "start above 0",
            "counts",
        ),
        ({"scenario": None, "free": None}, "one species alone.*--scenario", "path"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message, key):
    arguments = {"counts": COUNTS, "scenario": LIMITED, "free": "species.voles.birth"} | options
    with pytest.raises(InputError, match=message) as refusal:
        fit(**arguments, quiet=True)
    assert refusal.value.key == key
