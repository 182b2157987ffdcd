"""What chance does in a run: the outcomes, and the verdict against exact chance."""

import numpy as np
import pytest

from tests.scenarios.commands.run.support import ONE_CELL, alone, counts_of, run
from tests.support import CASES, CHAIN, classic, words_of

pytestmark = pytest.mark.usefixtures("no_remedies")

VOLES = CASES / "twelve-voles.toml"
FALLING = alone(2, start=6, death=1)  # each is alive at time t with the chance exp(-t)


def test_the_runs_are_set_beside_the_exact_chances():
    result = run(FALLING, ONE_CELL, runs=300)
    exact = result.summary["exact"]
    assert exact["verdict"] == "agrees"
    assert exact["means"]["voles"] == pytest.approx(6 * np.exp(-2))
    shortfall = (1 - np.exp(-2)) ** 6 - exact["absent"]["voles"]
    assert -1e-12 < shortfall <= exact["unaccounted"]["voles"] + 1e-12 < 1e-4
    assert "What does chance do?" in words_of(result)
    assert "the exact mean is 0.812" in words_of(result)

    _, losses = result.figure("chance").axes
    drawn = {line.get_label(): line.get_xydata() for line in losses.lines}
    times, chances = drawn["exact chance"].T
    assert chances == pytest.approx(100 * (1 - np.exp(-times)) ** 6, abs=0.01)
    assert drawn["voles"][-1, 1] == pytest.approx(100 * np.mean(result.outcomes.voles_final == 0))


def test_few_runs_cannot_agree_and_the_advice_works():
    result = run(FALLING, ONE_CELL, runs=12)
    assert result.summary["exact"]["verdict"] == "undecided"
    assert "Use --runs 50 or more" in words_of(result)
    assert run(FALLING, ONE_CELL, runs=50).summary["exact"]["verdict"] == "agrees"


def test_slow_walkers_differ_and_space_is_named():
    slow = {"duration": 2, "prey.capacity": 1, "predators.start": 0.5}
    result = run(classic(slow, scale=8, size=[5, 5], move=0.1), runs=300)
    assert result.summary["exact"]["verdict"] == "differs"
    assert "this is what space does" in words_of(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        (CHAIN, {"duration": 1}),
        (FALLING, {"world.map": ".R", "habitat.R.death": 2, "world.scale": 5}),
    ],
    ids=["many animals", "a map"],
)
def test_exact_chance_is_not_begun_where_it_is_dear_or_wrong(scenario, overrides, monkeypatch):
    monkeypatch.setattr("scenarios.comparison.exact.evolve", None)
    result = run(scenario, overrides)
    assert result.summary["exact"] is None
    assert "What does chance do?" in words_of(result)
    assert "follow exact chance" not in words_of(result)


def test_outcomes_have_a_row_for_each_run():
    keys = ONE_CELL | {"world.scale": 2, "duration": 30, "harvest": [{"voles": 0.3}]}
    result = run(VOLES, keys, runs=40)
    outcomes = result.outcomes
    amounts = counts_of(result, "voles") / 2
    assert list(outcomes.run) == list(range(40))
    assert list(outcomes.voles_final) == list(amounts[:, -1])
    assert list(outcomes.voles_least) == list(amounts.min(axis=1))
    assert list(outcomes.voles_greatest) == list(amounts.max(axis=1))
    assert list(outcomes.voles_caught) == list(result.runs.groupby("run").voles_caught.last())

    lost = amounts[:, -1] == 0
    assert 0 < lost.sum() < 40
    assert list(outcomes.voles_lost_at.notna()) == list(lost)
    last_seen = result.runs.query("voles > 0").groupby("run").time.max()
    after = (outcomes.voles_lost_at - last_seen)[lost]
    assert after.between(0, result.ode.time[1]).all()


def test_a_stopped_run_has_its_time_and_does_not_count_against_the_runs():
    keys = {"duration": 10, "run.max_animals": 22}
    result = run(VOLES, ONE_CELL | keys, runs=60)
    stopped = result.outcomes.dropna(subset="stopped_at")
    assert list(stopped.run) == [each["run"] for each in result.summary["stopped"]] != []
    assert result.summary["exact"]["verdict"] != "differs"
    assert "the exact mean is" not in words_of(result)


def test_the_mean_of_all_the_runs_is_drawn():
    result = run(FALLING, ONE_CELL, runs=80)
    [ax] = result.figure("populations").axes
    [line] = (line for line in ax.lines if line.get_label() == "mean of the runs")
    assert line.get_ydata() == pytest.approx(counts_of(result, "voles").mean(axis=0))
