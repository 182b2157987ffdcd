"""What the equations expect of a setup's animals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abm.setup import Setup
from ode_reference.equations import Array
from ode_reference.noise import standard_deviations
from ode_reference.solution import Solution, solve


@dataclass(frozen=True)
class Prediction:
    """Arrays have a row for each sample and a column for each species, and are in animals."""

    solution: Solution
    counts: Array
    half_width: Array  # of the band: 1.96 standard deviations, and half an animal

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """Where the equations do not have a species at exactly zero."""
        return self.solution.logs > -np.inf

    @cached_property
    def telling(self) -> NDArray[np.bool_]:
        """Where the band is narrow enough to prove something."""
        narrow: NDArray[np.bool_] = self.half_width <= self.counts.max(axis=0)
        return self.present & narrow


def predict(setup: Setup) -> Prediction:
    scale, solution = setup.world.scale, solve(setup.system, setup.times)
    deviations = standard_deviations(setup.system, setup.times) * np.sqrt(scale)
    return Prediction(solution, solution.amounts.clip(max=1e100) * scale, 1.96 * deviations + 0.5)
