"""A slip stops the run with the student's line and the mend."""

import pytest

import scenarios
from scenarios import InputError
from tests.scenarios.rules.worlds import BUSY, STILL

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
]


@pytest.mark.parametrize(("body", "line", "mend"), SLIPS)
def test_a_slip_is_shown_with_its_line_and_its_mend(body, line, mend, tmp_path):
    lines, file = body.split(";"), tmp_path / "mine.py"
    file.write_text("\n    ".join(["from abm import Prey\nclass Vole(Prey):", *lines]))
    with pytest.raises(InputError) as raised:
        scenarios.run(STILL, overrides=BUSY, rules=file, workers=1, quiet=True)
    assert f"mine.py, line {line + 3}: " in str(raised.value)
    assert str(raised.value).endswith(lines[line].strip())
    assert mend in str(raised.value)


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
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError) as raised:
        scenarios.run(STILL, rules=tmp_path / "mine.py", workers=1, quiet=True)
    assert words in str(raised.value)


def test_a_method_that_is_never_called_gets_a_note(tmp_path):
    text = "from abm import Prey\nclass Vole(Prey):\n def ate(self, prey): pass\n def nap(self): 1"
    (tmp_path / "mine.py").write_text(text)
    notes = scenarios.run(STILL, rules=tmp_path / "mine.py", quiet=True).summary["notes"]
    assert "In Vole, nothing calls ate, as prey hunt nothing." in notes
    assert "In Vole, nothing calls nap, as the model knows no such method." in notes
