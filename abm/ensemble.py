"""Many runs of one setup, on either engine, each with a seed of its own."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from abm.records import Record
from abm.setup import Engine, Setup

if TYPE_CHECKING:
    from abm.compiled.numba_internals import CacheState


@dataclass(frozen=True)
class Ensemble:
    """An endless series of runs. Run k depends on these fields and on k, and on nothing else.

    Attributes:
        setup: What the engine is given.
        engine: Which engine runs it. A user's own rules always run on Mesa.
        seed: The seed from which those of the runs are derived.
        stream: Ensembles with one seed and different streams are independent.
    """

    setup: Setup
    engine: Engine
    seed: int
    stream: int = 0

    def run(self, number: int, snapshots: Collection[float] = ()) -> Record:
        """Make run `number`, and return its record.

        A picture of the grid is kept at the sample times in `snapshots`, which does not alter the
        run. Each engine is imported only when it is used, since either takes a second or so.
        """
        if self.setup.rules:
            from abm.custom.running import simulate
        elif self.engine == "mesa":
            from abm.model import simulate
        else:
            from abm.compiled.engine import simulate
        return simulate(self.setup, seed_of(self.seed, self.stream, number), snapshots)

    def warm_up(self, on_compile: Callable[[], None]) -> "CacheState":
        """Load the compiled engine's kernels, so that workers will find them on disk.

        If they have to be compiled first, `on_compile` is called. The answer is "saved" if they are
        on disk or none are needed, and otherwise says why they could not be saved.
        """
        if self.engine == "mesa":
            return "saved"
        from abm.compiled.engine import warm_up

        return warm_up(self.setup, on_compile)


def seed_of(seed: int, stream: int = 0, number: int = 0) -> np.random.SeedSequence:
    """Return the seed of one run of an ensemble, by default the first."""
    return np.random.SeedSequence(seed, spawn_key=(stream, number))
