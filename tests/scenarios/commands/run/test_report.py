"""What a run says and draws is true of scenarios unlike the built-in ones."""

import re

import numpy as np
import pytest

from scenarios.estimates import Estimate
from scenarios.formatting import percent, percent_interval
from tests.scenarios.commands.run.support import run
from tests.support import HOMEWORK, classic, words_of

pytestmark = pytest.mark.usefixtures("no_remedies")


def test_a_rough_prediction_is_called_rough():
    assert "prediction is too high here" in words_of(run("slow-movers"))
    assert "prediction is too" not in words_of(run("lotka-volterra"))


@pytest.mark.slow
def test_a_curved_response_gets_no_prediction(tmp_path):
    result = run("enrichment", {"duration": 2})
    found = result.summary["encounters"]
    assert (found["predicted"], found["move_needed"]) == (None, None)
    assert not (result.save(tmp_path / "curved") / "spatial.csv").exists()


def test_the_noise_around_a_steady_state_is_not_called_a_peak():
    nearly_at_rest = {"prey.start": 0.99, "predators.start": 1 / 3, "world.scale": 300}
    assert "peaked" not in words_of(run("logistic", nearly_at_rest))


def test_setting_a_parameter_that_only_rules_read_is_pointed_out():
    keys = {"duration": 1, "parameters.regrowth": 20}
    idle = "Changing parameters.regrowth has no effect"
    assert idle in " ".join(run("wolf-sheep", keys, runs=1).summary["notes"])
    read = keys | {"prey.birth": "1 / regrowth"}
    assert idle not in " ".join(run("wolf-sheep", read, runs=1).summary["notes"])


@pytest.mark.parametrize("scale", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_a_peak_is_told_once_and_beside_its_own_in_the_equations(scale):
    said = words_of(run(HOMEWORK / "tied-peaks.toml", {"world.scale": scale}))
    found = re.search(r"peaked at time (.*?) \(equations: (.*?)\)", said).groups()
    ours, theirs = ([float(time) for time in times.split(" and ")] for times in found)
    assert ours == pytest.approx(theirs, abs=2)
    assert theirs == pytest.approx([1904.2, 1914.5] if scale > 1 else [1904.2], abs=0.11)


@pytest.mark.slow
def test_the_first_trough_is_the_one_that_is_dated_and_a_long_orbit_is_smooth():
    result = run(HOMEWORK / "ten-and-ten.toml", {"world.scale": 1, "duration": 1000}, runs=2)
    assert any("predators fall" in n and "at time 11)" in n for n in result.summary["notes"])
    [orbit] = (
        line
        for line in result.figure("phase-plane").axes[0].lines
        if line.get_label() == "equations"
    )
    points = orbit.get_xydata()
    assert np.nanmax(np.abs(np.diff(points, axis=0)) / np.nanmax(points, axis=0)) < 0.07


def test_every_phase_is_told():
    said = words_of(run(HOMEWORK / "late-release.toml"))
    assert re.findall(r"From (\d+) to (\d+)", said) == [("0", "40"), ("40", "70"), ("70", "100")]


def test_means_say_when_they_leave_out_runs_that_exploded():
    result = run(HOMEWORK / "moose.toml")
    finished = result.summary["phases"][0]["runs"]
    assert finished < 12
    assert f"counting only the {finished} runs that had not been stopped" in words_of(result)


def test_predators_left_at_their_saved_speed_are_pointed_out_and_only_then():
    saved = run("lotka-volterra", {"duration": 1}, runs=2).scenario
    slowed, same = (run(saved, {"world.move": move}) for move in (2, 20))
    assert "move 2 for prey and 20 for predators" in words_of(slowed)
    assert "changed only the prey" in slowed.summary["notes"][0]
    assert same.summary["notes"] == []


def test_large_litters_are_pointed_out_and_one_cell_is_not_compared_with_itself():
    result = run(HOMEWORK / "litters-of-ten.toml", {"world.size": [1, 1]})
    assert any("Each kill brings 10 young at once" in note for note in result.summary["notes"])
    assert "mixed in one cell" not in words_of(result)


def test_predators_that_never_came_are_not_said_to_have_survived():
    result = run(classic({"predators.start": 0}, scale=1000), runs=40)
    assert "There were no predators" in words_of(result)
    assert "Neither species" not in words_of(result)
    # The runs were stopped because they followed the equations, and that is no departure.
    assert len(result.summary["stopped"]) == 40
    assert result.summary["agreement"]["verdict"] == "agrees"


@pytest.mark.parametrize("seed", range(4))
def test_two_runs_give_no_certainty(seed):
    summary = run(classic({"duration": 1}, scale=1000), runs=2, seed=seed).summary
    assert summary["agreement"]["verdict"] == "undecided"
    ratio = summary["encounters"]["ratio"]
    assert ratio["high"] - ratio["low"] > 2 * 1.9 / np.sqrt(2 * 2100)  # about 2,000 kills a run


def test_a_share_is_never_rounded_to_all_or_none():
    assert (percent(0.9996), percent(0.0004), percent(1)) == ("99.96%", "0.04%", "100%")
    assert percent_interval(Estimate(0.9998, 0.9996, 1)) == "99.98% (99.96% to 100.00%)"


@pytest.mark.slow
def test_hundreds_of_phases_make_a_short_report():
    changes = [{"at": k / 40, "prey": {"birth": 2 + k % 2}} for k in range(1, 600)]
    result = run(classic({"change": changes}, scale=100, size=[1, 1]), runs=2)
    assert len(result.summary["phases"]) == 600
    assert len(str(result).splitlines()) < 70
    assert result._repr_html_().count("<tr>") < 130
