"""A slip stops the run with the student's line and the mend."""

import math

import pytest

import scenarios
from abm import Prey
from scenarios import InputError
from tests.scenarios.rules.worlds import BUSY, STILL, assert_binomial, finished, last, written

# The body of a class of prey, the line of it to be shown, and words of the mend.
SLIPS = [
    ("def escape(self, predator): return True", 0, "Did you mean `def escapes(self, predator):`"),
    ("def move(self): pass", 0, "def choose_cell(self):"),
    ("def Step(self): pass", 0, "def step(self):"),
    ("def step(self): pass;max_death = 1;clock = False", 2, "Did you mean clocks?"),
    ("def born(self): pass", 0, "Write `def born(self, parent):`"),
    ("def __init__(self, model, cell, energy): pass", 0, "Give first values in `born"),
    ("def __init__(self, model, cell): self.energy = 1", 0, "super().__init__(model, cell)"),
    ("def death_rate(self): return 3", 0, "set max_death_rate"),
    ("max_birth_rate = 2;def birth_rate(self): return 3", 1, "above its max_birth_rate, 2"),
    ("def death_rate(self): return -1", 0, "a number, 0 or more"),
    ("def born(self, parent): self.death_rate = 3", 0, "A rate is a method"),
    ("def choose_cell(self): pass", 0, "Is a `return` missing?"),
    ("def nursery(self): self.cell", 0, "Is a `return` missing?"),
    ("def escapes(self, predator): return 0.5", 0, "self.random.random() < chance"),
    ("def step(self): self.cell.neighbours.append(self.cell)", 0, "copy it first"),
    ("def step(self): self.cell.prey.remove(self)", 0, "call its `remove()`"),
    ("def step(self): self.cell.remove_agent(self)", 0, "`self.remove()`"),
    ("def step(self): self.cell = (1, 2)", 0, "self.model.grid[x, y]"),
    ("def step(self): self.eat(self)", 0, "prey eat nothing"),
    ("def step(self): self.energy -= 1", 0, "first value in `born"),
    ("def step(self): self.cell.neighbors_of", 0, "Did you mean neighbors?"),
    ("def born(self, parent): self.speed = parent.speed", 0, "None for the first animals"),
    ("def step(self): self.model.parameters['w']", 0, "under [parameters]"),
    ("def step(self): self.cell.animals('owls')", 0, 'animals("predators")'),
    ("def step(self): self.random.choice([])", 0, "test the list first"),
    ("def step(self): self.model.time = 0", 0, "cannot be set"),
    ("tick = 5;def step(self): pass", 1, "would never be called"),
    ("tick = 0;def step(self): pass", 0, "tick must be a time"),
    ("def stpe(self): pass", 0, "def step(self):"),
    ("def birth(self): return 2", 0, "def birth_rate(self):"),
    ("death = 5;def step(self): pass", 0, "goes in the scenario"),
    ("@property;def birth_rate(self): return 1", 0, "Remove `@property`"),
    ("def born(self, parent):; def step(self): pass", 1, "step is inside born"),
    ("def step(self): pass;def born(self, parent): self.tick = 0.1", 1, "read from the class"),
    ("def step(self): self.alive = False", 0, "Write `self.remove()`"),
    ("def step(self): self.remove", 0, "without brackets"),
    ("def step(self): self.model.agents.remove(self)", 0, "call `self.remove()`"),
    ("def step(self): self.pos = (0, 0)", 0, "moves nothing"),
    ("def step(self): return self.cell", 0, "moves nothing"),
    ("def step(self): x, y = self.pos", 0, "self.cell.coordinate"),
    ("def step(self): self.n = self.model.steps", 0, "counts samples"),
    ("def step(self): self.cell.capacity = 1", 0, "Decline births"),
    ("def step(self): self.die()", 0, "dies by `self.remove()`"),
    ("def step(self): self.model.grid.move_agent(self, (0, 0))", 0, "`self.cell = cell`"),
    ("def step(self): self.model.meal", 0, 'parameters["meal"]'),
    ("def escapes(self, predator): self.random.random() < 0.5", 0, "Is a `return` missing?"),
    ("def escapes(self, predator): return self.random.random", 0, "with brackets"),
    ("def step(self) pass", 0, "SyntaxError"),
    (
        "traits = ['birth_rate'];def born(self, parent):;"
        " self.birth_rate = parent.birth_rate + self.random.gauss(0, 0.1) if parent else 5",
        2,
        "A rate is a method",
    ),
    (
        "def born(self, parent):; old = parent.death_rate if parent else 1; self.death_rate = old;"
        "def step(self): self.remove()",
        2,
        "A rate is a method",
    ),
    (
        "traits = ['death_rate'];def born(self, parent): setattr(self, self.traits[0], 2)",
        0,
        "A rate is a method",
    ),
    ("max_death_rate = 1;def death_rate(self): return super().death_rate() + 2", 1, "set max_"),
    ("def escapes(self, predator): return self.random.choices([True, False])", 0, "`[0]`"),
    ("def escapes(self, predator): return 30", 0, "It returned 30"),
    ("def escapes(self, predator): return 'no'", 0, "no quotes"),
    ("def remove(self): self.model.deaths = 1", 0, "`super().remove()`"),
    ("def step(self): self.model.clock += 0.01", 0, "`model.clock` is the model's own"),
    ("@classmethod;def prepare_model(cls, model): model.clock = 0", 1, "`model.my_clock`"),
    ("@classmethod;def prepare_model(cls, model): model.patches = []", 1, "`model.my_patches`"),
    ("@classmethod;def prepare_model(cls, model): model.record = []", 1, "name of a method"),
    ("def born(self, parent): self.escapes = 0", 0, "name of a method"),
    ("def step(self): self.model.step()", 0, "cannot run the model"),
    ("def step(self):; while self.alive:;  pass", 1, "may never end"),
    ("def born(self, parent): self.breed()", 0, "no `breed` in `born`"),
    ("def __eq__(self, other): return True", 0, "Remove `__eq__`"),
    ("def step(self): print(self.empty_stomach)", 0, "first value in `born"),
    ("def step(self): self.mate += 1", 0, "first value in `born"),
    ("def step(self): self.model.deaths += 1", 0, "first value in `prepare_model"),
    ("def step(self): self.cell.grass -= 1", 0, 'create_property_layer("grass"'),
    ("def step(self): self.model.time += 1", 0, "goes on by itself"),
    ("def step(self):; for each in self.model.agents: self.breed()", 1, "go through a copy"),
    ("death = 5", 0, "goes in the scenario"),
    ("traits = ['fat']", 0, "give every animal one"),
]


@pytest.mark.parametrize(("body", "line", "mend"), SLIPS)
def test_a_slip_is_shown_with_its_line_and_its_mend(body, line, mend, tmp_path):
    lines = body.split(";")
    file = tmp_path / "mine.py"
    file.write_text(
        "\n    ".join(["from abm import Prey\nclass Vole(Prey):", *lines]), encoding="utf-8"
    )
    with pytest.raises(InputError) as raised:
        scenarios.run(STILL, overrides=BUSY, rules=file, workers=1, quiet=True)
    assert f"mine.py, line {line + 3}: " in str(raised.value)
    assert str(raised.value).endswith(lines[line].strip())
    assert mend in str(raised.value)
    assert raised.value.key == "rules"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1", "it has no animals"),
        ("from abm import *\nclass A(Prey): pass\ndef step(self): pass", "outside the class"),
        ("from abm import *\nclass A(Prey): pass\nclass B:\n def step(self): 1", "B(Predator)"),
        ("class Vole(Prey): pass", "Begin the file with `from abm import Prey`"),
        ("from abm import *\nclass Vole(Animal): pass", 'write `species = "prey"`'),
        ("from abm import *\nclass A(Prey): pass\nclass B(Prey): pass", "both for prey"),
        (
            "from abm import *\nclass Vole(Prey): traits = ['fat']",
            "give every animal one in `born`",
        ),
    ],
)
def test_a_file_that_cannot_be_used_says_why(text, words, tmp_path):
    (tmp_path / "mine.py").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as raised:
        scenarios.run(STILL, rules=tmp_path / "mine.py", workers=1, quiet=True)
    assert words in str(raised.value)
    assert raised.value.key == "rules"


def test_a_method_that_is_never_called_gets_a_note(tmp_path):
    text = "from abm import Prey\nclass Vole(Prey):\n def ate(self, prey): pass\n def nap(self): 1"
    (tmp_path / "mine.py").write_text(text, encoding="utf-8")
    notes = scenarios.run(STILL, rules=tmp_path / "mine.py", quiet=True).summary["notes"]
    assert "In Vole, nothing calls ate, as prey hunt nothing." in notes
    assert "In Vole, nothing calls nap, as the model knows no such method." in notes


@pytest.mark.parametrize("decorator", ["@dataclass", "@dataclass(frozen=True)"])
def test_a_dataclass_is_refused_at_its_line(decorator, tmp_path):
    text = f"from dataclasses import dataclass;{decorator};class Vole(Prey):; energy: float = 1"
    with pytest.raises(InputError, match=r"line 3: Vole cannot be a dataclass"):
        scenarios.model(STILL, rules=written(tmp_path, text))


def test_a_loop_that_ends_has_its_whole_budget_each_time(tmp_path):
    text = (
        "class Vole(Prey):; def step(self):;  laps = 0;  while laps < 2_000_000:;   laps += 1;"
        "  else:;   self.remove()"
    )
    assert last(finished(written(tmp_path, text), {"prey.start": 3}), "prey_count") == 0


def test_the_advice_on_a_rate_set_as_a_number_works():
    class Vole(Prey):
        max_death_rate = 2

        def born(self, parent):
            self.my_death_rate = 2

        def death_rate(self):
            return self.my_death_rate

    assert_binomial(last(finished(Vole), "prey_count"), 1000, math.exp(-2))


def test_a_scripts_exception_keeps_its_type_and_gains_the_mend():
    class Vole(Prey):
        def step(self):
            self.energy -= 1

    with pytest.raises(AttributeError) as raised:
        scenarios.run(STILL, rules=Vole, workers=1, quiet=True)
    assert "first value in `born" in raised.value.__notes__[0]
