"""Worlds in which only a rule makes anything happen."""

import math

import scenarios
from tests.support import SIGMAS

STILL = {
    "duration": 1,
    "prey": {"start": 1000},
    "predators": {"start": 0},
    "predation": {"attack": 0, "gain": 0},
    "world": {"scale": 1, "size": [4, 4], "move": 0},
    "run": {"samples": 4, "seed": 1, "runs": 2, "max_animals": 20_000},
}
BUSY = {
    "prey.start": 60,
    "prey.birth": 1,
    "predators.start": 20,
    "predators.death": 1,
    "predation.attack": 0.05,
    "predation.gain": 0.02,
    "world.move": 5,
}
WEB = {  # in one cell, with grass that nothing eats
    "duration": 1,
    "species": {"grass": {"start": 20}, "sheep": {"start": 50}, "wolves": {"start": 5}},
    "predation": [{"predator": "wolves", "prey": "sheep", "attack": 0, "gain": 0}],
    "world": {"scale": 1, "size": [1, 1]},
    "run": {"samples": 4, "seed": 1},
}


def written(folder, text):
    """A file of rules. In `text`, ";" begins a new line. They follow one line of imports."""
    lines = ["from abm import Animal, Predator, Prey", *text.split(";")]
    file = folder / "mine.py"
    file.write_text("\n".join(lines), encoding="utf-8")
    return file


def finished(rules, overrides=None, scenario=STILL):
    model = scenarios.model(scenario, rules=rules, overrides=overrides)
    model.run_model()
    return model


def last(model, column):
    return model.datacollector.model_vars[column][-1]


def assert_binomial(count, trials, chance):
    assert abs(count - trials * chance) <= SIGMAS * math.sqrt(trials * chance * (1 - chance))


def assert_sound(model):
    """The cells, the counts and Mesa's own lists agree on who is alive."""
    in_cells = [animal for cell in model.grid.all_cells for animal in cell.animals()]
    assert len(in_cells) == last(model, "prey_count") + last(model, "predator_count")
    assert set(in_cells) == set(model.animals()) <= set(model.agents)
    assert all(animal.alive and animal in animal.cell.agents for animal in in_cells)
