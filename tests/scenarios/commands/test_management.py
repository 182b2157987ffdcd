"""The catch, conditions and weather, in every command."""

import numpy as np
import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from tests.scenarios.commands.run.support import run
from tests.support import CASES, CLASSIC, SIGMAS, classic, typed, words_of

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")

FISHERY = CASES / "small-fishery.toml"
YEARS = scenarios.load(CASES / "bad-years.toml", {"duration": 6, "run.samples": 6})
RULE = {"when": "prey > 1.05", "every": 0.5}
MANAGED = classic(
    {"duration": 3, "run.samples": 12, "prey.capacity": 3, "spray": [{"prey": 0.3} | RULE]},
    scale=100,
    size=[1, 1],
)


def ode(scenario, overrides=None, **options):
    return scenarios.ode(scenario, overrides=overrides, quiet=True, **options)


# The catch


@pytest.mark.parametrize(
    ("effort", "equations", "exact", "lost"),
    [
        (0.05, 1.8021, 1.7276, 0.0057),
        (0.1, 3.2089, 2.9723, 0.0409),
        (0.15, 4.2214, 3.5355, 0.1876),
        (0.2, 4.8409, 3.1575, 0.5196),
        (0.25, 5.0693, 2.1478, 0.8560),
        (0.3, 4.9100, 1.3040, 0.9833),
    ],
)
def test_the_small_fishery_is_that_of_the_reference(effort, equations, exact, lost):
    summary = scenarios.exact(FISHERY, overrides={"harvest.0.effort": effort}, quiet=True).summary
    expected = {"exact": exact, "equations": equations}
    assert summary["catch"]["fish"] == pytest.approx(expected, abs=5e-5)
    assert summary["end"]["absent"]["fish"] == pytest.approx(lost, abs=5e-5)


def test_the_exact_catch_of_a_quota_is_that_of_the_reference():
    summary = scenarios.exact(CASES / "small-quota.toml", quiet=True).summary
    assert summary["catch"]["fish"]["exact"] == pytest.approx(2.578844, abs=5e-7)


@pytest.mark.parametrize("start", [6, 900], ids=["dense", "sparse"])
@pytest.mark.parametrize("quota", [0, "0 * sin(t) + 1e-9 * t"], ids=["steady", "timed"])
def test_what_only_harvests_and_sprays_take_is_all_in_the_exact_catch(start, quota):
    scenario = {"duration": 2, "species": {"a": {"start": start}}, "world": {"scale": 1}}
    taking = {"harvest": [{"a": 0.5}], "spray": [{"at": 1, "a": 0.3}], "quota": [{"a": quota}]}
    catch = scenarios.exact(scenario | taking, quiet=True).summary["catch"]["a"]
    assert catch["exact"] == pytest.approx(start * (1 - 0.7 / np.e) / 2, rel=1e-6)


def test_run_ode_and_sweep_give_one_catch():
    keys = {"duration": 20, "world.scale": 2}
    result = run(FISHERY, keys, runs=20)
    catch = result.summary["catch"]["fish"]
    assert catch["animals"]["value"] == pytest.approx(result.outcomes.fish_caught.mean() / 2 / 20)
    assert catch["equations"] == pytest.approx(
        ode(FISHERY, keys).summary["catch"]["fish"]["equations"]
    )
    swept = scenarios.sweep(
        FISHERY, {"duration": [20]}, overrides=keys, runs=20, seed=1, quiet=True
    )
    [row] = swept.table.to_dict("records")
    assert [row["fish_catch"], row["fish_catch_low"], row["fish_catch_equations"]] == pytest.approx(
        [catch["animals"]["value"], catch["animals"]["low"], catch["equations"]]
    )


def test_a_users_measure_keeps_a_name_that_the_catch_now_has():
    options = {"measure": lambda run: {"fish_catch": 7}, "runs": 2, "quiet": True}
    assert list(scenarios.sweep(FISHERY, {"duration": [1]}, **options).table["fish_catch"]) == [7]


# Yield curves

LOGISTIC = typed({"N": "r*N*(1 - N/K) - h"}, 150, r=0.7, K=210, h=1)
FISHED = CLASSIC | {"harvest": [{"prey": 1}]}


@pytest.mark.parametrize(
    ("scenario", "vary", "value", "catch", "words"),
    [
        (FISHERY, ("harvest.0.effort", 0, 0.71), 0.25, 5, ""),
        (FISHERY, ("harvest.0.effort", 0, 0.1), 0.1, 3.2, "an end of the range"),
        (LOGISTIC, ("parameters.h", 0, 50), 36.75, 36.75, "That is a fold"),
        # The predators hold the prey at 1 until they starve, at an effort of 2 (1 - 1 / K).
        (
            FISHED | {"prey": {"start": 1, "birth": 2, "capacity": 3}},
            ("harvest.0.effort", 0, 2.5),
            4 / 3,
            4 / 3,
            "",
        ),
        # In the classic system, the predators' catch is E (2 - E) / 4.
        (
            CLASSIC | {"harvest": [{"prey": 1, "predators": 1}]},
            ("harvest.0.effort", 0, 1.7),
            1,
            0.25,
            "",
        ),
    ],
)
def test_the_greatest_yield_is_located(scenario, vary, value, catch, words):
    result = ode(scenario, vary=vary)
    top = [each for each in result.summary["greatest_yields"] if each["species"]][-1]
    assert (top["value"], top["catch"]) == pytest.approx((value, catch), rel=1e-6)
    assert words in words_of(result)
    [ax] = result.figure("yield").axes
    assert [top["value"], top["catch"]] in [line.get_xydata().ravel().tolist() for line in ax.lines]


def test_a_key_that_is_no_effort_has_no_yield_curve():
    result = ode(FISHERY, vary=("species.fish.capacity", 10, 50))
    assert result.summary["greatest_yields"] == []


# Conditions


def test_each_run_decides_from_its_own_animals_and_is_judged_by_its_own_equations():
    result = run(MANAGED, runs=20)
    table = result.runs
    sprayed = table.groupby("run")["prey_caught"].diff() > 0
    inspected = table[(table.time % 0.5 == 0) & (table.time < 3)]
    before = inspected.prey_count + table.groupby("run")["prey_caught"].diff().fillna(0)
    assert list(sprayed[inspected.index]) == list(before[inspected.index] > 105)

    [triggered] = result.summary["triggered"]
    assert triggered["animals"]["value"] == pytest.approx(sprayed.sum() / 20)
    assert triggered["times"] == ode(MANAGED).summary["triggered"][0]["times"] != []
    for number in (0, 7):
        times = table.time[sprayed & (table.run == number)]
        calendar = ode(MANAGED, {"spray": [{"at": time, "prey": 0.3} for time in times]})
        own = result.run_ode[result.run_ode.run == number]
        assert list(own.prey) == pytest.approx(list(calendar.ode.prey), rel=1e-6)

    marks = {line.get_label(): list(line.get_xdata()) for line in result.plot().lines}
    assert marks["spray"] == list(table.time[sprayed & (table.run == 0)])
    assert marks["acted in the equations"] == triggered["times"]


@pytest.mark.parametrize("command", [run, ode])
def test_a_condition_that_never_held_or_is_read_once_gets_a_note(command):
    notes = command(MANAGED, {"spray.0.when": "prey > 99", "spray.0.every": None}).summary["notes"]
    assert any("never came true" in note for note in notes)
    assert any("is read only once" in note for note in notes)


def test_a_web_that_lists_its_predators_first_reads_the_same_condition():
    species = {"predators": CLASSIC["predators"], "prey": CLASSIC["prey"] | {"capacity": 3}}
    link = CLASSIC["predation"] | {"predator": "predators", "prey": "prey"}
    web = {"duration": 3, "species": species, "predation": [link], "spray": [{"prey": 0.3} | RULE]}
    [turned], [plain] = (ode(each).summary["phases"] for each in (web, MANAGED))
    assert turned["last"][::-1] == pytest.approx(plain["last"])
    assert ode(web).summary["triggered"][0]["times"]


def test_fixed_steps_make_their_own_decisions():
    doubling = typed({"x": "2*x"}, 1, 6, form="next")
    result = ode(doubling, {"spray": [{"x": 0.75, "when": "x > 5", "every": 1}]})
    assert list(result.ode.x) == [1, 2, 4, 2, 4, 2, 4]
    assert result.summary["triggered"][0]["times"] == [3, 5]


def test_a_sweep_of_the_level_counts_the_sprays():
    keys = {"parameters.level": 1, "spray.0.when": "prey > level"}
    swept = scenarios.sweep(
        MANAGED, {"parameters.level": [0, 99]}, overrides=keys, runs=3, quiet=True
    )
    assert (
        list(swept.table["spray.0_acted"]) == list(swept.table["spray.0_acted_equations"]) == [6, 0]
    )


# Weather


def test_a_runs_own_equations_follow_its_weather():
    result = run(YEARS, runs=5)
    ends = result.run_ode.groupby("run").snakes.last()
    assert list(np.log(ends / 250)) == pytest.approx(
        list(0.06 + result.weather.groupby("run").snakes.sum())
    )
    assert result.ode.snakes.iloc[-1] == pytest.approx(250 * np.exp(0.06))


def test_the_weather_depends_on_the_seed_and_the_run_alone(tmp_path):
    first = run(YEARS, runs=3)
    other = run(YEARS, {"species.snakes.start": 9, "world.size": [2, 1]}, runs=2, engine="mesa")
    pd.testing.assert_frame_equal(other.weather, first.weather.query("run < 2"))
    assert first.weather.snakes.is_unique
    again = scenarios.run(first.save(tmp_path / "first"), quiet=True)
    pd.testing.assert_frame_equal(again.runs, first.runs)


@pytest.mark.parametrize("start", [20, 2000])
def test_the_spread_is_split_between_weather_and_chance(start):
    """In one spell with no mean growth, chance adds the variance (b + d) t N, to first order."""
    keys = {"duration": 1, "run.samples": 1, "species.snakes.start": start, "weather.snakes": 0.05}
    result = run(YEARS, keys | {"species.snakes.death": 0.7}, runs=300)
    share = result.summary["spread_from_timelines"]["snakes"]
    from_weather = (0.05 * start) ** 2
    expected = from_weather / (from_weather + (1.4 + 0.05 * np.sqrt(2 / np.pi)) * start)
    assert abs(share["value"] - expected) < SIGMAS * (share["high"] - share["value"]) / 1.96
    assert "is from their weather" in words_of(result)


@pytest.mark.slow
def test_they_work_on_a_map_and_with_own_rules():
    keys = {"weather.prey": 0.3, "harvest": [{"prey": 0.5} | RULE], "duration": 1.5}
    on_map = {"world.size": None, "world.map": "R.", "habitat.R.harvest": 0, "world.move": 5}
    result = run(MANAGED, keys | on_map, runs=3, engine=None, rules="fleeing")
    assert result.run_ode.groupby("run").prey.last().is_unique
    assert [each["key"] for each in result.summary["triggered"]] == ["harvest.0", "spray.0"]


@pytest.mark.parametrize(("scenario", "key"), [(MANAGED, "spray.0.when"), (YEARS, "weather")])
def test_exact_says_what_it_cannot_do(scenario, key):
    with pytest.raises(InputError, match="exact chance cannot follow") as caught:
        scenarios.exact(scenario)
    assert caught.value.key == key
    assert run(scenario, runs=2).summary["exact"] is None


def test_a_diagram_refuses_rates_that_a_condition_turns_off_and_its_advice_works():
    keys = {"harvest.0.when": "fish > 20", "harvest.0.every": 1}
    vary = ("harvest.0.effort", 0, 0.4)
    with pytest.raises(
        InputError, match=r"--set harvest\.0\.when=none --set harvest\.0\.every=none"
    ):
        ode(FISHERY, keys, vary=vary)
    always_on = ode(scenarios.load(FISHERY, keys), dict.fromkeys(keys), vary=vary)
    assert always_on.summary["greatest_yields"][0]["catch"] == pytest.approx(5)


def test_a_range_in_which_nothing_lasts_is_said_to_have_no_yield():
    result = ode(FISHERY, vary=("harvest.0.effort", 0.6, 0.9))
    assert result.summary["greatest_yields"] == []
    assert "no equilibrium was found that both yields a catch and can last" in words_of(result)


def test_the_error_of_steps_is_from_the_solution_that_makes_its_own_decisions():
    keys = {
        "duration": 12,
        "run.samples": 40,
        "spray": [{"fish": 0.5, "when": "fish > 18", "every": 1}],
    }
    result = ode(FISHERY, keys, step=0.3)
    gap = (result.steps.fish - result.ode.fish).abs().max()
    assert result.summary["steps"]["error"] == pytest.approx(gap / 20)


def test_a_sweep_says_where_the_animals_and_the_equations_catch_most():
    vary = {"harvest.0.effort": [0.05, 0.15, 0.25]}
    said = words_of(scenarios.sweep(FISHERY, vary, runs=100, seed=1, quiet=True))
    assert "At harvest.0.effort = 0.15, fish gave most" in said
    assert "The equations give most at harvest.0.effort = 0.25: 5.07" in said
