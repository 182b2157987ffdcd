"""The formulas in the docstrings of abm/agents.py are the rates that the animals live by."""

import numpy as np
import pytest

from abm import Predator, Prey
from abm.model import PredatorPreyModel
from tests.support import classic_model

SCALE = 60
RHO = 6 / SCALE
KEYS = {
    "prey.birth": 3,
    "prey.death": 0.5,
    "prey.capacity": 2,
    "predation.attack": 4,
    "predation.gain": 6,
}


@pytest.fixture
def model_with():
    models = []

    def make(keys):
        setup = classic_model(KEYS | keys, scale=SCALE, size=[3, 2], move=2).setup
        models.append(PredatorPreyModel(setup, np.random.SeedSequence(1)))
        return models[-1]

    yield make
    for model in models:
        model.close()


def prey_in(cell):
    return sum(isinstance(agent, Prey) for agent in cell.agents)


def test_crowding_raises_the_death_rate_and_leaves_the_birth_rate(model_with):
    for prey in model_with({}).agents_by_type[Prey]:
        others = prey_in(prey.cell) - 1
        assert prey.birth_rate() == 3
        assert prey.death_rate() == pytest.approx(0.5 + (3 - 0.5) / 2 * RHO * others)


def test_a_formula_reads_the_density_of_the_others_in_the_cell(model_with):
    model = model_with({"prey.death": "prey^2", "prey.capacity": None})
    for prey in model.agents_by_type[Prey]:
        assert prey.death_rate() == pytest.approx((RHO * (prey_in(prey.cell) - 1)) ** 2)


@pytest.mark.parametrize("success", [None, 0.5])
def test_a_predator_chases_in_proportion_to_the_prey_in_its_cell(model_with, success):
    holling = {"response": "holling2", "handling": 0.2, "success": success} if success else {}
    model = model_with({f"predation.{key}": value for key, value in holling.items()})
    for predator in model.agents_by_type[Predator]:
        kills = 4 * RHO * prey_in(predator.cell)
        assert predator._chase_rate(0) == pytest.approx(kills / (success or 1))
        if success:
            model._set_busy(predator, 0)
            assert predator._recovery_rate() == pytest.approx(1 / (0.2 * success))


@pytest.mark.parametrize(
    ("draw", "acted", "change", "caught"),
    [
        (1.9, True, 0, 0),
        (2.1, True, 1, 0),
        (5.1, True, -1, 1),
        (6.1, True, -1, 0),
        (6.6, False, 0, 0),
    ],
    ids=["move", "birth", "harvest", "death", "nothing"],
)
def test_each_action_has_a_slice_of_a_turn_as_wide_as_its_rate(
    model_with, draw, acted, change, caught
):
    model = model_with({"prey.capacity": None, "harvest": [{"prey": 1}]})
    prey = next(iter(model.agents_by_type[Prey]))
    assert prey._take_turn(draw) is acted
    assert model.census.counts[0] == SCALE + change
    assert model.census.caught[0] == caught
