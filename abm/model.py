"""The Mesa model: a torus of cells, the animals on it, and a continuous clock.

Every rule is a Poisson clock, and the model samples them exactly, by thinning. Each animal is
offered turns at a ceiling rate, which is at least the rate of all that it can do. `Animal.act`
then makes of each turn one action or none. There are no ticks: a `step` runs up to the next sample.
"""

import math
from collections import deque
from collections.abc import Collection
from functools import cache, partial

import numpy as np
from mesa import Agent, DataCollector, Model
from mesa.discrete_space import OrthogonalVonNeumannGrid
from numpy.typing import NDArray

from abm.agents import Animal, Predator, Prey
from abm.ceilings import Ceilings
from abm.census import Census
from abm.patch import Patch
from abm.setup import COLUMNS, Record, Setup
from ode_reference.parameters import Pair, Predation, Rates
from ode_reference.timeline import Stretch


class PredatorPreyModel(Model):
    def __init__(self, setup: Setup, seed: np.random.SeedSequence) -> None:
        super().__init__(rng=np.random.default_rng(seed))
        self.random.seed(self.rng.bytes(32))  # Mesa would give this generator only 31 bits
        self.setup, world = setup, setup.world
        self.moves, self.density, self.jump = (
            world.moves_made,
            world.density,
            world.movement == "jump",
        )
        self.kinds = (setup.own_prey or Prey, setup.own_predator or Predator)

        self.grid = OrthogonalVonNeumannGrid(
            world.size, torus=True, random=self.random, cell_klass=Patch
        )
        self.patches: list[Patch] = list(self.grid.all_cells)
        for patch in self.patches:
            patch.prepare()

        self.clock = setup.times[0]
        self.census, self.ceilings = Census(self), Ceilings(self)
        self.datacollector = DataCollector(self.census.reporters())
        self.agenda = deque(setup.system.stretches)
        self.phase_ends: dict[int, list[float]] = {}
        self.stretch = self.agenda[0]
        self.set_rates(self.stretch.rates)
        self.release(setup.system.start)
        self.sample()

    def step(self) -> None:
        """Advance to the next sample time."""
        self.sample()

    def sample(self) -> None:
        until = self.setup.times[self.census.samples]
        while self.agenda and self.agenda[0].start <= until and not self.stopped:
            self.live_until(self.agenda[0].start)
            if not self.stopped:
                self.begin(self.agenda.popleft())
        self.live_until(until)
        if not self.stopped:
            self.census.collect()
        self.running = not self.stopped and until < self.setup.times[-1]

    def live_until(self, until: float) -> None:
        random, census, ceilings = self.random.random, self.census, self.ceilings
        prey, searching, busy, counts = census.prey, census.searching, census.busy, census.counts
        cap, log = self.setup.max_animals, math.log
        while counts[0] + counts[1] < cap:
            prey_turns = len(prey) * ceilings.prey
            searching_turns = len(searching) * ceilings.searching
            turns = prey_turns + searching_turns + len(busy) * ceilings.busy
            self.clock += -log(1 - random()) / turns if turns else math.inf
            if self.clock >= until:
                self.clock = until  # Poisson clocks have no memory, so the wait can be dropped
                return
            turn = random() * turns
            if turn < prey_turns:
                animals, ceiling = prey, ceilings.prey
            elif turn < prey_turns + searching_turns:
                animals, ceiling = searching, ceilings.searching
            else:
                animals, ceiling = busy, ceilings.busy
            if animals[int(random() * len(animals))].act(random() * ceiling):
                census.events += 1
            else:
                ceilings.wasted()

    @property
    def stopped(self) -> bool:
        return sum(self.census.counts) >= self.setup.max_animals

    def set_busy(self, predator: Predator, busy: bool) -> None:
        self.census.roster_of(predator).leave(predator)
        predator.busy = busy
        self.census.roster_of(predator).enter(predator)
        self.ceilings.notice(predator.cell)

    def kill(self, prey: Prey) -> None:
        self.census.kills += 1
        if self.setup.restock:
            type(prey)(self, self.random.choice(self.patches))
        prey.remove()

    def catch(self, animal: Animal) -> None:
        self.census.caught[animal.species] += 1
        animal.remove()

    def begin(self, stretch: Stretch) -> None:
        if stretch.phase != self.stretch.phase:
            self.phase_ends[self.stretch.phase] = self.census.row()
        self.census.settle()
        self.stretch = stretch
        self.set_rates(stretch.rates)
        self.spray(stretch.sprayed)
        self.release(stretch.released)

    def set_rates(self, rates: Rates) -> None:
        self.species, self.predation = (rates.prey, rates.predators), rates.predation
        self.chase_rate = cache(partial(chase_rate, rates.predation, self.density))
        self.ceilings.survey()

    def spray(self, fractions: Pair) -> None:
        for animal in list(self.agents) if any(fractions) else ():
            if self.random.random() < fractions[animal.species]:
                self.catch(animal)
                self.census.events += 1

    def release(self, amounts: Pair) -> None:
        for kind, amount in zip(self.kinds, amounts, strict=True):
            for _ in range(self.setup.world.animals(amount)):
                kind(self, self.random.choice(self.patches))

    def picture(self) -> NDArray[np.int32]:
        """The counts by [species, x, y]."""
        counts = [[len(patch.animals[species]) for patch in self.patches] for species in (0, 1)]
        return np.array(counts, np.int32).reshape(2, *self.setup.world.size)

    def close(self) -> None:
        """Let a finished model be freed. Mesa keeps it in tables of its own."""
        getattr(Agent, "_ids", {}).pop(self, None)
        Patch.get_neighborhood.cache_clear()
        Patch._neighborhood.cache_clear()


def chase_rate(predation: Predation, density: float, prey: int) -> float:
    """How often a searching predator starts a chase, with this many prey in its cell."""
    noticed = math.perm(prey, predation.power) * density**predation.power
    return predation.attack * min(noticed, predation.saturation) / predation.success


def simulate(setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float]) -> Record:
    """Run to the end, and keep a picture of the grid at the sample times in `snapshots`."""
    model, pictures = PredatorPreyModel(setup, seed), {}
    try:
        while not model.stopped:
            if model.clock in snapshots:
                pictures[model.clock] = model.picture()
            if not model.running:
                model.phase_ends[model.stretch.phase] = model.census.row()
                break
            model.step()
    finally:
        model.close()
    return Record(
        table=np.array([model.datacollector.model_vars[name] for name in COLUMNS], float).T,
        phase_ends=np.reshape(list(model.phase_ends.values()), (-1, len(COLUMNS))),
        last=np.array(model.census.row(), float),
        events=model.census.events,
        died_out=(model.census.died_out[0], model.census.died_out[1]),
        stopped=model.clock if model.stopped else None,
        snapshots=pictures,
    )
