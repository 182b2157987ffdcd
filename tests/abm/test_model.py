"""The Mesa model of the standard animals, as a Mesa model."""

import gc
import subprocess
import sys
import weakref

import numpy as np
from mesa.discrete_space import CellAgent

from abm import Animal, Predator, Prey
from abm.model import PredatorPreyModel, standard_classes
from tests.abm.exactness import TINY
from tests.support import ROOT, classic_model


def test_the_mesa_model_has_real_agents_on_a_real_grid_and_can_be_freed():
    model = PredatorPreyModel(classic_model(TINY).setup, np.random.SeedSequence(1))
    model.run_model()
    assert len(model.table()) == 11
    assert model.table()[-1, :2].tolist() == [
        len(model.agents_by_type[k]) for k in (Prey, Predator)
    ]
    assert all(
        isinstance(agent, CellAgent) and agent in agent.cell.agents for agent in model.agents
    )
    assert len(model.patches[0].neighborhood) == 3
    model.close()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_mesas_map_of_empty_cells_follows_the_animals():
    model = PredatorPreyModel(
        classic_model(TINY | {"world.size": [12, 12], "duration": 0.4}).setup,
        np.random.SeedSequence(1),
    )
    model.run_model()
    states = {(bool(cell.empty), cell.is_empty) for cell in model.grid.all_cells}
    model.close()
    assert states == {(True, True), (False, False)}


def test_a_standard_run_is_made_of_the_classes_that_users_derive_from():
    model = PredatorPreyModel(classic_model(TINY).setup, np.random.SeedSequence(1))
    assert {type(agent) for agent in model.agents} == {Prey, Predator}
    model.close()


def test_in_a_web_each_species_has_a_class_that_derives_from_its_roles():
    names = ["grass", "sheep", "wolves", "moss"]
    links = [(1, 0), (2, 1)]
    classes = standard_classes(names, links)
    assert [cls.__name__ for cls in classes] == names
    assert [cls.__bases__ for cls in classes] == [(Prey,), (Prey, Predator), (Predator,), (Animal,)]

    class Sheep(Prey):
        pass

    assert standard_classes(names, links, [None, Sheep, None, None])[0].__bases__ == (Animal,)


def test_a_setup_is_imported_without_mesa():
    code = "import sys, abm.setup; sys.exit('mesa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
