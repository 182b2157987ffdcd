"""A row has what `run` would give for its combination."""

import math
import pickle

import pandas as pd
import pytest

import scenarios
from abm.scripts import ScriptError, SourceLine, run_text
from scenarios.commands.sweep.rows import Failure, attempt
from tests.scenarios.commands.sweep.sweeping import BASE, table
from tests.support import HOMEWORK, words_of


@pytest.mark.slow
def test_a_row_is_what_run_gives_wherever_it_stands_and_whoever_does_it():
    rows = table().set_index("world.move")
    shuffled = table({"prey.birth": [3, 2], "world.move": [50, 0.5]}, workers=2)
    same = shuffled[shuffled["prey.birth"] == 2].drop(columns="prey.birth").set_index("world.move")
    pd.testing.assert_frame_equal(same, rows.loc[[50, 0.5]])
    alone = scenarios.run(BASE, overrides={"world.move": 5}, engine="compiled", quiet=True).summary
    assert rows.loc[5, "encounter_ratio_low"] == alone["encounters"]["ratio"]["low"]
    assert rows.loc[5, "inside_band"] == alone["agreement"]["inside_band"]["value"]
    assert rows.loc[5, "prey_mean"] == pytest.approx(alone["phases"][0]["prey"]["animals"]["value"])
    assert rows.loc[0.5, "encounter_ratio_high"] < rows.loc[50, "encounter_ratio_low"]


@pytest.mark.parametrize("name", ["all-but-extinct", "immigration-death"])
def test_a_row_judges_few_animals_as_run_does(name):
    options = {"runs": 50, "seed": 1, "engine": "compiled", "workers": 1, "quiet": True}
    swept = scenarios.sweep(HOMEWORK / f"{name}.toml", {"title": ["one"]}, **options)
    alone = scenarios.run(swept.scenario, **options).summary
    (row,) = swept.table.to_dict("records")
    assert row["agreement"] == alone["agreement"]["verdict"]
    assert row["inside_band"] == alone["agreement"]["inside_band"]["value"]
    assert row["counts_lost"] == alone["agreement"]["lost"]["value"]
    assert row["counts_left_out"] == alone["agreement"]["left_out"]
    for species, share in alone["extinct"].items():
        assert row[f"{species}_extinct"] == share["value"]
    dies_out = name == "all-but-extinct"
    assert ("lost a species for good" in words_of(swept)) == dies_out
    assert ("die out" in words_of(swept)) == dies_out


@pytest.mark.slow
def test_runs_that_all_die_or_explode_give_rows_that_say_so(tmp_path):
    vary = {"predators.death": [1, 500], "prey.death": [0, 50], "title": ["=1+1"]}
    result = scenarios.sweep(BASE, vary, overrides={"run.max_animals": 2000}, quiet=True)
    notes = result.table["note"].tolist()
    assert (
        notes[0],
        "prey died out in every run" in notes[1],
        "every run exploded" in notes[2],
    ) == ("", True, True)
    assert result.table["stopped"].tolist() == [0, 0, 1, 0]
    assert math.isnan(result.table["prey_mean"][2])
    assert ",'=1+1," in (result.save(tmp_path / "s") / "sweep.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_each_row_has_the_prediction_of_the_pair_equations():
    moves = {"world.move": [1, 5, 20]}  # with 100 runs the miss at 1 is six errors beyond the limit
    result = scenarios.sweep("lotka-volterra", moves, runs=100, seed=1, quiet=True)
    predicted = result.table["encounter_ratio_predicted"]
    assert list(predicted) == pytest.approx([0.9005, 0.9524, 0.9838], abs=1e-4)
    said = " ".join(str(result).split())
    assert "in 2 of 3 combinations. In 1 they are too high." in said
    assert "needs a move of about 4.6" in said


def test_an_error_in_a_users_python_keeps_its_line_as_data_between_processes():
    with pytest.raises(ScriptError) as caught:
        run_text("home/mine.py", "x = 0\ny = 1 / x", key="rules")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.key) == (SourceLine("home/mine.py", 2, "y = 1 / x"), "rules")
    assert str(error) == f"home/mine.py, line 2: {error.cause}\n    y = 1 / x"


@pytest.mark.parametrize(
    ("line", "cause", "note"),
    [
        (("home/helper.py", 3, "a = b / c"), "no.", "helper.py, line 3: no. `a = b / c`"),
        (("home/helper.py", 3, ""), "one\n two", "helper.py, line 3: one `two`"),
        (("home/mine.py", 0, ""), "no.", "mine.py: no."),
    ],
)
def test_a_failed_rows_note_is_one_line_that_names_no_folder(line, cause, note):
    def work():
        raise SourceLine(*line).error(cause)

    assert attempt(work) == Failure(note)
