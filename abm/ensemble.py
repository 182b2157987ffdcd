"""Many runs of one setup, on either engine, each with a seed of its own."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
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


def run_all(runs: Iterable[tuple[Ensemble, int]]) -> Iterator[Record]:
    """Make some runs, each given by its ensemble and its number, and yield their records."""
    for likeness, group in groupby(runs, lambda run: _likeness(run[0])):
        if likeness is None:
            yield from (ensemble.run(number) for ensemble, number in group)
            continue
        from abm.compiled.rng import generators_for
        from abm.compiled.undisturbed import simulate_together

        alike = list(group)
        generators = [generators_for(each.seed, (each.stream, number)) for each, number in alike]
        yield from simulate_together([ensemble.setup for ensemble, _ in alike], generators)


def _likeness(ensemble: Ensemble) -> tuple[object, ...] | None:
    """Return what runs must share to be made together, or None if this one's cannot be."""
    setup = ensemble.setup
    if ensemble.engine != "compiled" or not setup.is_undisturbed:
        return None
    return setup.system.rates.shape, setup.world, setup.times, setup.max_animals, setup.restock


def seed_of(seed: int, stream: int = 0, number: int = 0) -> np.random.SeedSequence:
    """Return the seed of one run of an ensemble, by default the first."""
    return np.random.SeedSequence(seed, spawn_key=(stream, number))
