"""Exact chance against closed forms, and against figures that were worked out independently."""

import math

import numpy as np
import pytest
from scipy import stats

import scenarios
from tests.support import CASES, typed, words_of


def exact(scenario, overrides=None):
    source = CASES / f"{scenario}.toml" if isinstance(scenario, str) else scenario
    return scenarios.exact(source, overrides={"world.scale": 1, **(overrides or {})}, quiet=True)


def one_species(duration=10, **keys):
    return {"duration": duration, "species": {"n": keys}}


def test_twelve_voles():
    result = exact("twelve-voles")
    end = result.exact.iloc[-1]
    assert list(end[["voles", "voles_sd"]]) == pytest.approx([0.59339, 2.73256], abs=6e-6)
    assert list(end[["voles_absent", "any_lost"]]) == pytest.approx([0.945719] * 2, abs=6e-7)
    summary = result.summary
    assert summary["first_loss"]["mean_time"] == pytest.approx(140.24196, abs=6e-6)
    assert summary["within_run"]["median_time"] == pytest.approx(98.622, abs=6e-4)
    assert summary["quasi_stationary"]["means"]["voles"] == pytest.approx(10.93182, abs=6e-6)
    assert summary["quasi_stationary"]["mean_time"] == pytest.approx(135.72937, abs=6e-6)


@pytest.mark.parametrize(
    ("capacity", "mean_time"), [(40, 360_159.8), (100, 2.173067e13), (200, 3.222241e26)]
)
def test_a_long_mean_time_keeps_its_digits(capacity, mean_time):
    keys = {"species.voles.capacity": capacity, "species.voles.start": capacity, "duration": 1}
    found = exact("twelve-voles", keys).summary["first_loss"]["mean_time"]
    assert found == pytest.approx(mean_time, rel=3e-7)


@pytest.mark.slow
def test_a_time_beyond_a_float_is_not_given():
    result = exact(one_species(0.1, start=3000, birth=1, death=0.5, capacity=3000))
    assert result.summary["first_loss"] is None
    assert "No mean time is given" in words_of(result)


def test_counting_oneself_decides_whether_the_textbook_chain_is_lost():
    summary = exact("textbook-chain", {"run.samples": 1000}).summary
    assert summary["end"]["absent"]["n"] == pytest.approx(0.999957, abs=6e-7)
    assert summary["within_run"]["median_time"] == pytest.approx(7.689, abs=6e-4)
    assert summary["first_loss"]["mean_time"] == pytest.approx(10.679, abs=6e-4)
    safe = exact("textbook-chain", {"world.count_self": False})
    assert (safe.summary["first_loss"]["never"], safe.summary["first_loss"]["mean_time"]) == (
        1,
        None,
    )
    assert "no species can ever fall to zero" in words_of(safe)


def test_a_small_quota():
    assert exact("small-quota").exact["fish_absent"].iloc[-1] == pytest.approx(0.320405, abs=6e-7)


@pytest.mark.parametrize(
    ("start", "birth", "death"),
    [
        (10, 0.1, 0.11),
        (100, 1, 1.1),
        (2, 0.1, 0.05),
        pytest.param(10_000, 0.1, 0.11, marks=pytest.mark.slow),
    ],
)
def test_births_and_deaths_have_their_closed_forms(start, birth, death):
    table = exact(one_species(50, start=start, birth=birth, death=death)).exact
    growth = np.exp((birth - death) * table["time"].to_numpy())
    variance = start * (birth + death) / (birth - death) * growth * (growth - 1)
    line_lost = death * (growth - 1) / (birth * growth - death)
    np.testing.assert_allclose(table["n"], start * growth, atol=1e-6)
    np.testing.assert_allclose(table["n_sd"], np.sqrt(variance), atol=1e-5)
    np.testing.assert_allclose(table["n_absent"], line_lost**start, atol=1e-9)


def test_a_population_that_can_grow_for_ever_has_a_chance_of_loss_and_no_mean_time():
    loss = exact(one_species(1, start=2, birth=1, death=0.5)).summary["first_loss"]
    assert (loss["first"]["n"], loss["unaccounted"]) == pytest.approx((0.25, 0.75))
    assert loss["mean_time"] is None


@pytest.mark.parametrize("inflow", [2, pytest.param(400, marks=pytest.mark.slow)])
def test_seasonal_arrivals_are_poisson(inflow):
    seasons = one_species(3, start=0, death=1, immigration=f"{inflow} * (1 + sin(t))")
    result = exact(seasons)
    mean = inflow * (1 - math.exp(-3) + (math.sin(3) - math.cos(3) + math.exp(-3)) / 2)
    table = result.distribution
    np.testing.assert_allclose(table["chance"], stats.poisson.pmf(table["count"], mean), atol=1e-8)
    assert result.summary["first_loss"] is None


def test_a_spray_thins_binomially_and_a_release_adds():
    done = {"spray": [{"at": 1, "n": 0.7}], "release": [{"at": 2, "n": 5}]}
    result = exact(one_species(3, start=8) | done)
    table = result.distribution.set_index("count")["chance"]
    np.testing.assert_allclose(table.loc[5:13], stats.binom.pmf(range(9), 8, 0.3), atol=1e-14)
    assert result.summary["end"]["absent"]["n"] == 0
    assert result.summary["within_run"]["lost"] == pytest.approx(0.7**8)


def test_a_spray_can_be_the_median_time_of_a_loss():
    sprayed = one_species(3, start=2) | {"spray": [{"at": 1.234, "n": 0.9}]}
    assert exact(sprayed).summary["within_run"]["median_time"] == 1.234


def test_a_floor_is_found_beside_a_species_that_never_changes():
    scenario = typed({"x": "x - x^2 / 5", "y": "0"}, start=3, duration=1)
    assert exact(scenario).summary["first_loss"]["never"] == 1


def test_the_files_are_in_model_units_and_the_distribution_in_animals():
    result = exact(one_species(1, start=2, death=1), {"world.scale": 10})
    end = result.exact.iloc[-1]
    alive = stats.binom(20, math.exp(-1))
    assert (end["n"], end["n_sd"]) == pytest.approx((alive.mean() / 10, alive.std() / 10))
    assert list(result.distribution["count"]) == list(range(21))
    harmonic = sum(1 / n for n in range(1, 21))
    assert result.summary["first_loss"]["mean_time"] == pytest.approx(harmonic)


def test_who_goes_first_in_a_race_of_two():
    race = {
        "duration": 1,
        "species": {"a": {"start": 1, "death": 3}, "b": {"start": 1, "death": 1}},
    }
    summary = exact(race).summary
    assert summary["first_loss"]["first"] == pytest.approx({"a": 0.75, "b": 0.25})
    assert summary["first_loss"]["mean_time"] == pytest.approx(0.25)
    assert summary["within_run"]["lost"] == pytest.approx(1 - math.exp(-4))


def test_an_epidemic_spreads_in_two_directions_only():
    equations = {"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}
    result = exact(typed(equations, [99, 1, 0], duration=30, b=0.02))
    recovered = result.distribution.query("species == 'R'").set_index("count")["chance"]
    assert recovered[1] == pytest.approx(
        1 / (1 + 0.02 * 99)
    )  # the first recovers before any catch it
    assert result.summary["states"] <= 101 * 102 / 2


def test_the_mean_of_exploding_prey_is_withheld_but_their_predators_is_not():
    keys = {"prey.start": 5, "predators.start": 1, "predation.attack": 1e-9, "predation.gain": 0}
    result = exact(
        "twenty-and-twenty", keys | {"predators.death": 30, "prey.start": 1, "duration": 4}
    )
    end = result.summary["end"]
    assert end["means"]["prey"] is None
    assert end["means"]["predators"] == pytest.approx(0, abs=1e-9)
    assert end["unaccounted"]["predators"] < 1e-9 < end["unaccounted"]["prey"]


@pytest.mark.slow
def test_twenty_and_twenty():
    loss = exact("twenty-and-twenty", {"duration": 1}).summary["first_loss"]
    assert loss["mean_time"] == pytest.approx(16.67, abs=0.006)
    assert loss["first"]["prey"] == pytest.approx(0.550, abs=0.0006)
