"""Each phase of a scenario with interventions, and the long run, proved or watched."""

import re

import numpy as np
import pytest

import scenarios
from scenarios import load, progress
from scenarios.commands.ode import orbits
from scenarios.commands.ode.phases import prove_after_interventions
from scenarios.scenario.translation import translate
from tests.scenarios.commands.ode.helpers import (
    classic,
    homework,
    new_axes,
    ode,
    one_species,
    web,
)
from tests.support import CLASSIC, HOMEWORK, words_of

LATE_RELEASE = HOMEWORK / "late-release.toml"


def test_a_late_release_is_told_phase_by_phase():
    result = ode(LATE_RELEASE, starts=[(500, 10)])
    words, phases = words_of(result), result.summary["phases"]
    assert "settle at 1000" not in words
    assert "The prey rise from 20 to 999.7, and there are no predators" in words
    assert "Time 40 to 70: a release adds 5 to the predators" in words
    assert "Time 70 to 100: prey.capacity becomes 2000" in words
    assert "the prey settle at 300 and the predators settle at 25.5" in words
    assert [each["rest"] for each in result.summary["long_run"]] == [pytest.approx([300, 25.5])] * 2
    assert [each["from"] for each in phases] == [0, 40, 70]
    assert phases[1]["first"] == pytest.approx([1000 / (1 + 49 * np.exp(-12)), 5])
    assert phases[2]["last"] == pytest.approx(result.ode.iloc[-1, 1:].tolist())


@pytest.mark.parametrize("name", ["lotka-volterra", "logistic"])
@pytest.mark.parametrize(
    "pulses",
    [
        {"spray": [{"at": 2, "every": 3, "prey": 0.5}]},
        {"release": [{"at": 0, "every": 500, "predators": 0.1}]},
        {"spray": [{"at": 0, "every": 9, "prey": 0.5}], "harvest": [{"from": 14, "prey": 0.1}]},
    ],
)
def test_nothing_settles_or_repeats_while_pulses_go_on(name, pulses):
    result = ode(name, overrides=pulses)
    assert result.summary["long_run"] == [None]
    assert "NEVER LEFT ALONE" in words_of(result)
    assert "settle" not in words_of(result) and "repeats every" not in words_of(result)


@pytest.mark.parametrize(
    ("events", "outcome"),
    [
        ({"spray": [{"at": 1, "every": 1, "until": 5, "prey": 0.2}]}, "cycles"),
        ({"spray": [{"at": 5, "predators": 1}]}, "unbounded"),
        ({"spray": [{"at": 15, "prey": 1}]}, "settles"),
        ({"harvest": [{"from": 5, "prey": 3}]}, "settles"),
    ],
)
def test_the_long_run_follows_the_last_intervention(events, outcome):
    result = ode(CLASSIC | events)
    (end,) = result.summary["long_run"]
    assert end["outcome"] == outcome
    headline = "DIES OUT" if end["rest"] == [0, 0] else outcome.upper()
    assert f"long run? {headline}" in words_of(result)
    assert "repeats every 4.567" not in words_of(result)  # the orbit of the start


def test_predators_too_few_for_a_computer_still_come_back():
    changes = {"duration": 9000, "change": [{"at": 8000, "prey": {"capacity": 5}}]}
    system = translate(load("predators-starve", changes))
    trace = orbits.trace_of(system, orbits.TOLERANCE, orbits.MOST_POINTS, lambda _: None)
    assert prove_after_interventions(system, trace).rest == pytest.approx([1, 0.4])


@pytest.mark.slow
def test_many_phases_take_few_words_and_one_solution_each(monkeypatch, capsys):
    calls = []
    follow = orbits.follow
    monkeypatch.setattr(orbits, "follow", lambda *given: calls.append(1) or follow(*given))
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.0)
    changes = [{"at": k / 40, "prey": {"birth": 2 + k % 2}} for k in range(600)]
    result = scenarios.ode(CLASSIC | {"change": changes})
    assert len(result.summary["phases"]) == len(calls) == 600
    assert "594 more phases" in words_of(result) and len(words_of(result)) < 3000
    printed = capsys.readouterr().err
    assert "Solving the equations: " in printed and "Tracing the orbits: " in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "outcome", "rest"),
    [
        (classic(0, 0, 0, 0), "steady", (1, 0.3)),
        (classic(start=(0, 0)), "steady", (0, 0)),
        (classic(start=(1, 0.5)), "steady", (1, 0.5)),
        (classic(start=(0, 1)), "settles", (0, 0)),
        (classic(start=(1, 0)) | {"duration": 1000}, "unbounded", None),
        (classic(b=0, d=0), "unbounded", None),
        (classic(0, 0, 1, 0), "settles", (1, 0)),
        (classic(a=0, c=0, response="holling3", handling=1), "settles", (0, 0.55)),
        (classic(response="holling2", handling=0.01), "unbounded", None),
        (classic(response="holling1", saturation=1.2), "unbounded", None),
        (classic(start=(1e15, 1e15)), "undecided", None),
    ],
)
def test_bare_and_boundless_systems_get_a_true_answer(scenario, outcome, rest):
    result = ode(scenario)
    (orbit,) = result.summary["orbits"]
    assert (orbit["outcome"], orbit["rest"]) == (outcome, pytest.approx(rest))
    assert result.summary["cycle"] is None
    assert np.isfinite(result.plot(new_axes()).axis()).all()


@pytest.mark.parametrize(
    ("scenario", "overrides", "outcome", "period"),
    [
        ("chaotic-chain", {}, "chaotic", None),
        ("chaotic-chain", {"predation.0.handling": 0.4}, "settles", None),
        ("seasons", {}, "cycles", 5),
        (CLASSIC, {"prey.birth": "2 + 0 * prey"}, "cycles", 4.567),
        (one_species(start=1, birth=0.5), {}, "unbounded", None),
    ],
)
def test_what_is_seen_in_the_long_run(scenario, overrides, outcome, period):
    (found,) = ode(scenario, overrides=overrides).summary["long_run"]
    assert (found["outcome"], found["period"]) == (
        outcome,
        period and pytest.approx(period, rel=1e-3),
    )


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        (homework("no-species-lasts"), "SETTLES .* The fish settle at 10. Where"),
        (web(5, x={"start": 1e15, "birth": 1, "capacity": 1e-3}), "The x settle at 0.001. Where"),
        (web(5, x={"start": 1, "birth": 1, "capacity": 1e15}), "The x settle at 1e\\+15. Where"),
        (web(5, x={"start": 9, "birth": 1, "death": 1.001}), "DIES OUT .* No species lasts"),
        (web(5, x={"start": 9, "death": "x"}), "DIES OUT .* No species lasts"),
        (web(5, x={"start": 9, "immigration": 2}), "UNDECIDED .* x rising from"),
        (web(5, x={"start": 9, "death": 1, "immigration": "exp(-t)"}), "No species lasts"),
    ],
)
def test_a_fall_to_a_level_is_told_from_a_fall_to_nothing(scenario, said):
    assert re.search(said, words_of(ode(scenario)))


@pytest.mark.slow
def test_a_short_cycle_is_not_disguised_by_a_long_watch():
    daily = {"start": 1, "death": 0.01, "immigration": "1 + sin(2 * pi * t / 0.37)"}
    (end,) = ode(web(300, x=daily)).summary["long_run"]
    assert (end["outcome"], end["period"]) == ("cycles", pytest.approx(0.37, rel=1e-3))


def test_prey_that_escape_a_saturated_predator_are_unbounded():
    result = ode(homework("holling3-chain"))
    assert result.summary["long_run"][0]["outcome"] == "unbounded"
    assert result.summary["endings"] == []
    assert re.search("UNBOUNDED .* The amounts of hares grow without any limit", words_of(result))


def test_a_species_that_is_on_its_way_back_is_not_called_lost():
    names = ["rock", "paper", "scissors"]
    species = {
        name: {
            "start": start,
            "birth": 1,
            "death": f"{name} + 0.6 * {names[i - 2]} + 1.6 * {names[i - 1]}",
        }
        for i, (name, start) in enumerate(zip(names, (0.5, 0.3, 0.2), strict=True))
    }
    said = words_of(ode({"duration": 40, "species": species}))
    assert "neither settled nor repeated" in said
    assert "fell towards nothing." not in said


def test_a_long_run_that_runs_out_of_work_leaves_the_rest(monkeypatch):
    monkeypatch.setattr("ode_reference.solve.integrator.MOST_EVALUATIONS", 5000)
    result = ode(CLASSIC, overrides={"prey.birth": "2 + 1e-12 * sin(prey)"})
    assert result.summary["long_run"] == [None]
    assert "could not follow the equations far enough beyond the run" in words_of(result)
    assert result.ode.iloc[-1].tolist() == pytest.approx([15, 1.748787, 0.594519], abs=1e-6)
