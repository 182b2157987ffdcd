"""The equilibria and cycles of `ode`, against independent flows and against the animals."""

import numpy as np
import pytest

from scenarios import load
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import batch_of
from tests.scenarios.commands.ode.helpers import (
    assert_listed_equilibria_are_real,
)


def test_every_listed_equilibrium_is_one():
    assert_listed_equilibria_are_real(range(5, 125))


def test_the_animals_cycle_in_enrichment_and_settle_with_less_food():
    def late_swing(capacity):
        """The prey's median range, over the last period of the limit cycle."""
        overrides = {"prey.capacity": capacity, "run.seed": 1}
        resolved = prepare(load("enrichment", overrides), "enrichment", "compiled")
        late, ensemble = (
            np.array(resolved.setup.times) > resolved.scenario.duration - 18.5,
            batch_of(resolved).ensemble,
        )
        swings = [np.ptp(ensemble.run(number).table[late, 0]) for number in range(5)]
        return np.median(swings) / resolved.setup.world.scale

    limit_cycle = 3.15655 - 0.14014
    assert late_swing(4) == pytest.approx(limit_cycle, rel=0.2)
    assert late_swing(2) < limit_cycle / 3  # what is left is chance
