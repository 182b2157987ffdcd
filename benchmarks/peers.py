"""What predprey is measured beside."""

import inspect
import time

import numpy as np
import rebop
from mesa.examples.advanced.wolf_sheep import agents, model
from numba import njit
from numpy import uint64
from numpy.typing import NDArray
from workloads import Rate

from abm.compiled.chance import draw, seeded
from abm.ensemble import Ensemble
from abm.setup import Setup


def bare_hops(hops: int = 100_000_000) -> float:
    """3,000 animals on 20 x 20 that only hop, with no clock, on the engine's own generator."""
    cells = np.random.default_rng(1).integers(400, size=3000, dtype=np.uint32)
    arrays = (
        cells,
        np.bincount(cells, minlength=400).astype(np.int32),
        _neighbours(20),
        seeded(np.random.SeedSequence(1)),
    )
    _hop(*arrays, 1)
    started = time.perf_counter()
    _hop(*arrays, hops)
    return hops / (time.perf_counter() - started)


@njit
def _hop(cells: NDArray, counts: NDArray, neighbours: NDArray, words: NDArray, hops: int) -> None:
    state = words[0], words[1], words[2], words[3]
    for _ in range(hops):
        bits, state = draw(state)
        animal = ((bits >> uint64(32)) * uint64(len(cells))) >> uint64(32)
        here = cells[animal]
        there = cells[animal] = neighbours[here, bits & uint64(3)]
        counts[here] -= 1
        counts[there] += 1


def _neighbours(side: int) -> NDArray[np.uint32]:
    grid = np.arange(side * side, dtype=np.uint32).reshape(side, side)
    return np.stack([np.roll(grid, shift, axis).ravel() for shift in (1, -1) for axis in (0, 1)], 1)


def rebop_rate(setup: Setup, runs: int) -> Rate:
    """The classic process as a reaction network, with two species for each cell.

    rebop does not count its events, so it is credited with the mean of this engine's runs.
    """
    world, rates = setup.world, setup.system.rates
    meeting, young = rates.predation.attack * world.density, rates.predation.young_per_kill
    network = rebop.Gillespie()
    for cell, neighbours in enumerate(_neighbours(world.size[0])):
        x, y = f"x{cell}", f"y{cell}"
        network.add_reaction(rates.prey.birth, [x], [x, x])
        network.add_reaction(meeting * (1 - young), [x, y], [y])
        network.add_reaction(meeting * young, [x, y], [y, y])
        network.add_reaction(rates.predators.death, [y], [])
        for other in neighbours if world.cells > 1 else ():
            network.add_reaction(world.moves[0] / 4, [x], [f"x{other}"])
            network.add_reaction(world.moves[1] / 4, [y], [f"y{other}"])
    start, rng = {}, np.random.default_rng(1)
    for letter, amount in zip("xy", setup.system.start, strict=True):
        counts = rng.multinomial(world.animals(amount), np.full(world.cells, 1 / world.cells))
        start |= {f"{letter}{cell}": int(count) for cell, count in enumerate(counts)}

    def rate() -> float:
        events = np.mean(
            [Ensemble(setup, "compiled", 1).run(k).events for k in range(max(runs, 5))]
        )
        started = time.perf_counter()
        for seed in range(runs):
            network.run(
                start,
                tmax=setup.system.duration,
                nb_steps=setup.samples,
                rng=seed,
                sparse=world.cells > 1,
            )
        return runs * float(events) / (time.perf_counter() - started)

    return rate


def wolf_sheep(steps: int = 12) -> float:
    """Mesa's own example on 100 x 100, at its default densities. Its rules are other than ours."""
    size = {"width": 100, "height": 100, "initial_sheep": 2500, "initial_wolves": 1250}
    if "simulator" in inspect.signature(model.WolfSheep.__init__).parameters:  # Mesa 3.3
        from mesa.experimental.devs import ABMSimulator

        simulator = ABMSimulator()
        example = model.WolfSheep(**size, seed=1, simulator=simulator)
    else:
        simulator = example = model.WolfSheep(model.WolfSheepScenario(**size, rng=1))
    moves, started = 0, time.perf_counter()
    for _ in range(steps):
        moves += sum(len(example.agents_by_type[kind]) for kind in (agents.Sheep, agents.Wolf))
        simulator.run_for(1)
    return moves / (time.perf_counter() - started)
