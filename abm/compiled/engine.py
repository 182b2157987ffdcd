"""One run on the compiled engine: choose the kernel, and take it along the timeline.

Interventions happen here, in numpy, between the calls of a kernel.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from abm.compiled import classic
from abm.compiled.grid import grid_for
from abm.compiled.numba_internals import CacheState, cache_state, watching_compiler
from abm.compiled.one_cell import one_cell_for
from abm.compiled.rng import generators_for
from abm.compiled.totals import BAD_RATE, CLOCK, Array, new_totals, record_of
from abm.rates import LocalRules, fault_in, local_rules
from abm.records import Record
from abm.setup import Setup
from ode_reference.model.interventions import Addition
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Course, Stretch
from ode_reference.model.walk import Follower, Walk


def simulate(setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float]) -> Record:
    """Run to the end, and keep a picture of the grid at the sample times in `snapshots`."""
    setup = setup.in_weather(seed)
    run = CompiledRun(setup, seed, snapshots)
    course = Walk(setup.system, setup.times, run).run()
    return run.record(course)


def warm_up(setup: Setup, on_compile: Callable[[], None]) -> CacheState:
    """Load or compile the kernels that a run would use, by calling them with nothing to do.

    `on_compile` is called once if any has to be compiled. Returns whether they are now on disk.
    """
    tiny = replace(setup, max_animals=0)
    if not setup.system.has_map:
        tiny = replace(tiny, world=replace(setup.world, size=(1, min(setup.world.cells, 2))))

    @cache
    def announce() -> None:
        on_compile()

    states = []
    system = setup.system
    in_force = [stretch.rates for stretch in system.stretches]
    if system.is_undecided:
        in_force += [system.stretch_given(stretch, ()).rates for stretch in system.stretches]
    with watching_compiler(announce):
        for rates in {rates.shape: rates for rates in in_force}.values():
            run = CompiledRun(replace(tiny), np.random.SeedSequence(0))
            run.set_rates(Stretch(0, 0, system.origin, system.end, rates))
            run.call_kernel(np.zeros(1), np.zeros((1, run.width)))
            states.append(cache_state(run.kernel))
    was_compiled = announce.cache_info().currsize > 0
    return states[0] if was_compiled and "saved" not in states else "saved"


class Kernel(Protocol):
    """What each kind of kernel offers: `classic`, `grid` and `one_cell`."""

    @property
    def advance(self) -> Callable[..., int]:
        """The compiled function, which `CompiledRun.call_kernel` calls."""

    def state(self, setup: Setup) -> tuple[Any, NDArray[Any]]:
        """Return an empty world to work on, and a view of its counts by cell and role."""

    def numbers(self, rates: Rates, setup: Setup) -> Any:
        """Return the constants that the compiled function takes for these rates."""


def kernel_for(setup: Setup, rates: Rates) -> Kernel:
    """Return the quickest kernel that can run a setup under these rates."""
    if setup.is_classic:
        return classic
    if setup.system.has_map:
        return grid_for(rates.shape, setup.by_habitat(rates)[0].shape)
    if setup.counts_alone:
        return one_cell_for(rates.shape)
    return grid_for(rates.shape)


class CompiledRun(Follower):
    """The arrays that a kernel works on, as a follower of the timeline.

    Attributes:
        running_totals: The run's totals and its clock, as `abm.compiled.totals` lays them out.
        by_species: A view of the number of animals of each species.
        counts: A view of the number of animals in each cell, by cell and role.
        width: The length of the rows that a kernel fills: the totals, then any counts by habitat.
    """

    def __init__(
        self, setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float] = ()
    ) -> None:
        self.setup = setup
        self.snapshots = snapshots
        self.rng, self.rng_state = generators_for(seed.entropy, seed.spawn_key)

        species = len(setup.system.start)
        self.running_totals = new_totals(setup.columns, setup.times[0])
        self.by_species = self.running_totals[:species]
        self.died_out = self.running_totals[CLOCK - species : CLOCK]
        self.state, self.counts = kernel_for(setup, setup.system.rates).state(setup)
        self.width = setup.columns.width + math.prod(setup.habitat_columns)

        self._tables = [np.zeros((0, self.width))]
        self._phase_ends: list[Array] = []
        self._pictures: dict[float, NDArray[np.int32]] = {}

    @cached_property
    def local(self) -> LocalRules:
        """The rules within a cell, which say what each column of `counts` is."""
        return local_rules(self.setup.system.rates.shape)

    @property
    def stopped(self) -> bool:
        """Whether the animals have reached `max_animals`."""
        return sum(self.by_species.tolist()) >= self.setup.max_animals

    def totals(self) -> Amounts:
        """Return the amount of each species, in model units."""
        return tuple((self.by_species / self.setup.world.scale).tolist())

    def add_animals(self, additions: Sequence[Addition]) -> None:
        """Scatter new animals evenly over the cells that each addition goes to."""
        for addition in additions:
            for species, amount in enumerate(addition.amounts):
                animals = self.setup.world.animals(amount)
                if animals:
                    self._scatter(animals, species, addition.place)
                    self.by_species[species] += animals

    def _scatter(self, animals: int, species: int, place: str | None) -> None:
        if len(self.counts) == 1:
            self.counts[0, species] += animals
            return
        landscape = self.setup.landscape
        cells = np.flatnonzero(landscape.receiving(species, place)[landscape.habitat_of])
        scattered = self.rng.multinomial(animals, np.full(len(cells), 1 / len(cells)))
        self.counts[cells, species] += scattered.astype(np.int32)

    def remove_shares(self, shares: Array) -> None:
        """Catch each animal with the chance that `shares` has for its habitat and species."""
        for species, by_habitat in enumerate(shares.T):
            if not (by_habitat.any() and self.by_species[species]):
                continue
            roles = self.local.roles_of(species)
            chances = by_habitat[self.setup.landscape.habitat_of, None]
            caught = self.rng.binomial(self.counts[:, roles].astype(np.int64), chances)
            self.counts[:, roles] -= caught.astype(np.int32)
            self.by_species[species] -= caught.sum()
            self.running_totals[self.setup.columns.caught][species] += caught.sum()
            if not self.by_species[species] and np.isnan(self.died_out[species]):
                self.died_out[species] = self.running_totals[CLOCK]

    def set_rates(self, stretch: Stretch) -> None:
        """Take up a stretch's kernel and constants, which the setup keeps for its later runs."""
        prepared = self.setup.prepared
        key = id(stretch.rates)  # the system keeps them, so no others can get this id
        if key not in prepared:
            kernel = kernel_for(self.setup, stretch.rates)
            prepared[key] = kernel.advance, kernel.numbers(stretch.rates, self.setup)
        self.rates = stretch.rates
        self.kernel, self.constants = prepared[key]
        if not self.setup.counts_alone:
            self.state.sampler["patience"] = 0  # so that the tickets are dealt anew

    def advance(self, samples: Sequence[float], until: float) -> None:
        """Record the samples, pausing at each one that is to have a picture, and go to `until`."""
        first = 0
        for index, time in enumerate(samples if self.snapshots else ()):
            if time in self.snapshots:
                self._tables.append(self._rows_at(samples[first : index + 1]))
                first = index + 1
                if not self.stopped:
                    self._pictures[time] = self._picture()
        if first < len(samples):
            self._tables.append(self._rows_at(samples[first:]))
        if not samples or samples[-1] < until:
            self._rows_at([until])

    def end_phase(self, phase: int) -> None:
        """Keep the totals as they are at the end of a phase."""
        self._phase_ends.append(self.running_totals[: self.setup.columns.width].copy())

    def record(self, course: Course) -> Record:
        """Return the record of the run, which took this course."""
        phase_ends = np.reshape(self._phase_ends, (-1, self.setup.columns.width))
        table = np.concatenate(self._tables)
        return record_of(self.setup, self.running_totals, table, phase_ends, self._pictures, course)

    def call_kernel(self, times: Array, table: Array) -> int:
        """Call the kernel once. Return how many rows of `table` it filled, or BAD_RATE."""
        if not self.setup.counts_alone:
            needed = int(self.state.sampler["needed"][0])
            if needed > len(self.state.tickets):
                self.state = self.state._replace(tickets=np.empty(needed * 3 // 2, np.uint32))
                self.state.sampler["patience"] = 0
        filled = self.kernel(
            self.state, self.constants, self.running_totals, times, table, self.rng, self.rng_state
        )
        return int(filled)

    def _rows_at(self, times: Sequence[float]) -> Array:
        """Go on to each of `times`, and return a row for each that is reached before a stop."""
        clock = np.array(times)
        table = np.zeros((len(times), self.width))
        row = 0
        while row < len(times) and not self.stopped:
            filled = self.call_kernel(clock[row:], table[row:])
            if filled == BAD_RATE:
                raise fault_in(self.setup, self.rates, self.counts, self.running_totals[CLOCK])
            row += filled
        return table[:row]

    def _picture(self) -> NDArray[np.int32]:
        """Return the counts by [species, x, y]."""
        by_cell = [
            self.counts[:, self.local.roles_of(species)].sum(axis=1)
            for species in range(len(self.by_species))
        ]
        return self.setup.landscape.on_grid(np.array(by_cell, np.int32))
