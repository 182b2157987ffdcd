"""A sweep goes on past a combination that fails, and refuses what would take too long."""

import pandas as pd
import pytest

import scenarios
from abm import Prey
from scenarios import InputError
from scenarios.commands.sweep.variants import Variants
from tests.scenarios.commands.sweep.sweeping import FISH, table
from tests.support import words_of


@pytest.mark.slow
def test_a_huge_sweep_is_refused_from_a_few_of_its_combinations(monkeypatch):
    resolved = []
    model = Variants.model
    monkeypatch.setattr(Variants, "model", lambda *both: resolved.append(1) or model(*both))
    with pytest.raises(InputError, match=r"would take about .* Use fewer values"):
        table({"prey.birth": range(1, 301), "predators.death": range(1, 301)}, runs=1000)
    assert len(resolved) < 30


def test_own_rules_sweep_on_mesa():
    class Untouchable(Prey):
        def escapes(self, predator):
            return True

    assert table({"duration": [0.1, 0.2]}, prey=Untouchable)["encounter_ratio"].tolist() == [0, 0]


@pytest.mark.slow
def test_a_combination_that_fails_is_marked_and_the_others_are_untouched(tmp_path):
    vary = {"parameters.K": [10, 1000, 30, 900]}
    result = scenarios.sweep(FISH, vary, seed=1, checkpoint=tmp_path / "c", quiet=True)
    rows = result.table
    assert list(rows["agreement"] == "failed") == [True, False, True, False]
    assert "where the equations have fish = 20" in rows["note"][0]
    assert "in a cell with" in rows["note"][2]
    assert rows["fish_mean"][[0, 2]].isna().all()
    assert [each["values"]["parameters.K"] for each in result.summary["failed"]] == [10, 30]
    assert 'At parameters.K = 30: species.fish.birth = "1 - fish / K"' in words_of(result)
    sound = table({"parameters.K": [1000, 900]}, result.scenario)
    pd.testing.assert_frame_equal(rows.loc[[1, 3]].reset_index(drop=True), sound)
    pd.testing.assert_frame_equal(table(vary, FISH, checkpoint=tmp_path / "c"), rows)


@pytest.mark.slow
def test_failures_are_the_same_with_workers_and_are_drawn_and_saved(tmp_path):
    vary = {"parameters.K": [30, 1000, 10], "duration": [4, 5]}
    result = scenarios.sweep(FISH, vary, runs=600, seed=1, workers=2, quiet=True)
    pd.testing.assert_frame_equal(result.table, table(vary, FISH, runs=600, seed=1, workers=1))
    saved = scenarios.read_result(result.save(tmp_path / "s")).tables["sweep"]
    assert list(saved["note"].dropna()) == [each["cause"] for each in result.summary["failed"]]


def test_own_rules_that_fail_at_one_value_mark_that_row(tmp_path):
    rules = tmp_path / "shy.py"
    rules.write_text(
        "from abm import Prey\n\nclass Shy(Prey):\n    def escapes(self, predator):\n"
        '        return self.random.random() < 0.1 / self.model.parameters["boldness"]\n',
        encoding="utf-8",
    )
    keys = {"duration": 0.2, "parameters.boldness": 1}
    rows = table({"parameters.boldness": [0, 1]}, overrides=keys, rules=rules, runs=2)
    assert list(rows["runs"]) == [0, 2]
    assert "line 5: ZeroDivisionError" in rows["note"][0]
    assert str(tmp_path) not in rows["note"][0]


@pytest.mark.slow
def test_a_sweep_in_which_all_fail_is_an_error_and_leaves_nothing_to_resume(tmp_path):
    with pytest.raises(InputError, match=r"(?s)with parameters\.K = 30: .*Every other"):
        table({"parameters.K": [30, 10]}, FISH, seed=1, checkpoint=tmp_path / "c")
    assert len(table({"parameters.K": [1000]}, FISH, seed=1, checkpoint=tmp_path / "c")) == 1
