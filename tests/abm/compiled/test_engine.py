"""Parts of the compiled engine that no statistic of a run would show to be wrong."""

import numpy as np
import pytest
from numba import njit

from abm.compiled import classic
from abm.compiled.engine import CompiledRun, kernel_for
from abm.compiled.rng import draw, seeded
from scenarios.execution.preparation import prepare
from scenarios.scenario.loading import load
from tests.abm.exactness import SMALL, one_species
from tests.support import classic_model


def test_the_inlined_generator_is_numpys_sfc64():
    @njit
    def first_bits(words):
        state, drawn = (words[0], words[1], words[2], words[3]), np.zeros(100, np.uint64)
        for index in range(100):
            drawn[index], state = draw(state)
        return drawn

    seed = np.random.SeedSequence(7)
    assert (first_bits(seeded(seed)) == np.random.SFC64(seed).random_raw(100)).all()


@pytest.mark.parametrize("edges", ["wrap", "walls"])
@pytest.mark.parametrize("size", [[1, 2], [2, 1], [2, 2], [1, 5], [3, 4], [6, 3]])
def test_the_classic_shortcut_steps_where_the_landscape_leads(size, edges):
    setup = classic_model(SMALL | {"world.size": size, "world.edges": edges}).setup
    grid, _ = classic.state(setup)
    steps = grid.steps.reshape(-1, 8)[grid.edges]
    assert not steps[:, :4].any()
    assert (np.arange(len(steps))[:, None] + steps[:, 4:] // 2 == setup.landscape.ways).all()


@pytest.mark.slow
def test_predators_that_are_absent_do_not_slow_the_prey():
    alone = classic_model(
        {"predators.start": 0, "predation.attack": 1e6}, scale=1000, size=[9, 9], move=3
    )
    run = CompiledRun(alone.setup, np.random.SeedSequence(1))
    run.add_animals(alone.system.first_additions)
    run.set_rates(alone.system.stretches[0])
    run.advance([], 0.1)
    assert run.state.sampler["rate"][0] == pytest.approx(3 + 2, rel=0.01)  # move and birth


def test_a_new_number_needs_no_new_kernel():
    def kernel(**keys):
        setup = prepare(load(one_species(start=4, **keys)), "test", "compiled").setup
        return kernel_for(setup, setup.system.rates)

    first = kernel(birth="2 * (1 + 0.5 * fish)^-2")
    assert kernel(birth="1 * (0 + 1 * fish)^-0", death=1, immigration=3) is first
    assert kernel(birth="2 * (1 + 0.5 / fish)^-2") is not first
