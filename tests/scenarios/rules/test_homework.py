"""Students' slips, as they were written, get their note from a run and from a sweep."""

import pytest

import scenarios
from tests.scenarios.rules.worlds import written

TWO = {
    "duration": 3,
    "prey": {"start": 100, "birth": 0.5, "capacity": 300},
    "predators": {"start": 30, "death": 0.2},
    "predation": {"attack": 0.01, "gain": 0.002},
    "world": {"scale": 1, "size": [5, 5], "move": 2},
}
OPTIONS = {"runs": 2, "seed": 1, "workers": 1, "quiet": True}

# A file after its imports, with ";" for a new line; the line of it to be shown; words of the note.
NOTED = [
    ("class Sheep(Prey):; def born(self, parent):;  self.death = 50", 3, "`self.death`"),
    (
        "tick = 0.1;class Sheep(Prey):; def step(self):;"
        "  self.breed() if self.random.random() < 0.05 else None",
        1,
        "tick is outside the class",
    ),
    (
        "class Wolf(Predator):; def step(self):;  for prey in self.cell.prey:;"
        "   prey.alive = False",
        4,
        "kills nothing",
    ),
    (
        "class Wolf(Predator):; def step(self):;  if self.prey_here():;   self.prey_here().pop()",
        4,
        "out of a copy",
    ),
    ("class Wolf(Predator):; def catches(self, prey):;  super().catches(prey)", 2, "gave None"),
    (
        "import numpy as np;rng = np.random.default_rng();class Sheep(Prey):; def step(self):;"
        "  if rng.random() < 0.3: self.remove()",
        2,
        "does not have the run's seed",
    ),
]


@pytest.mark.parametrize(("text", "line", "words"), NOTED)
def test_a_run_and_a_sweep_each_give_the_note_once(text, line, words, tmp_path):
    file = written(tmp_path, text)
    run = scenarios.run(TWO, rules=file, **OPTIONS)
    sweep = scenarios.sweep(TWO, {"prey.birth": [0.5, 1]}, rules=file, **OPTIONS)
    for result in (run, sweep):
        (note,) = [note for note in result.summary["notes"] if "mine.py, line" in note]
        assert f"line {line + 1}: " in note
        assert words in note


def test_a_fixed_seed_leaves_a_sweeps_interval_some_width(tmp_path):
    text = (
        "import random;random.seed(42);class Sheep(Prey):; clocks = False; def step(self):;"
        "  if random.random() < 0.3: self.breed();  if random.random() < 0.3: self.remove()"
    )
    options = OPTIONS | {"runs": 5, "rules": written(tmp_path, text)}
    row = scenarios.sweep(TWO, {"predators.start": [0]}, **options).table.iloc[0]
    assert row["prey_final_low"] < row["prey_final"] < row["prey_final_high"]
