"""What predprey is measured beside."""

import inspect
import time
from functools import cache
from typing import Any

import numpy as np
import rebop
from ecell4_base import core, meso
from mesa.examples.advanced.wolf_sheep import agents, model
from numba import njit
from numpy import uint64
from numpy.typing import NDArray
from workloads import WILKINSON, Keys, Rate

from abm.compiled.rng import draw, seeded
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


def _reactions(setup: Setup) -> list[tuple[float, list[int], list[int]]]:
    """Those within a cell: each one's rate, and the species before and after it."""
    rates, density, reactions = setup.system.rates, setup.world.density, []
    for i, own in enumerate(rates.species):
        crowding = (own.birth - own.death) / own.capacity * density
        reactions += [(own.birth, [i], [i, i]), (own.death, [i], []), (crowding, [i, i], [i])]
    for link in rates.links:
        meeting, young, x, y = link.attack * density, link.young_per_kill, link.prey, link.predator
        reactions += [(meeting * (1 - young), [x, y], [y]), (meeting * young, [x, y], [y, y])]
    return [reaction for reaction in reactions if reaction[0]]


def rebop_rate(setup: Setup, runs: int) -> Rate:
    """The process as a reaction network, with a set of species for each cell.

    rebop does not count its events, so it is credited with the mean of this engine's runs.
    """
    world = setup.world
    network, start, rng = rebop.Gillespie(), {}, np.random.default_rng(1)
    for cell, neighbours in enumerate(_neighbours(world.size[0])):
        for rate, before, after in _reactions(setup):
            network.add_reaction(
                rate, *([f"s{i}_{cell}" for i in side] for side in (before, after))
            )
        for other in neighbours if world.cells > 1 else ():
            for i, move in enumerate(world.moves):
                network.add_reaction(move / 4, [f"s{i}_{cell}"], [f"s{i}_{other}"])
    for i, amount in enumerate(setup.system.start):
        counts = rng.multinomial(world.animals(amount), np.full(world.cells, 1 / world.cells))
        start |= {f"s{i}_{cell}": int(count) for cell, count in enumerate(counts)}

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


def rebop_loop_rate(points: list[Keys]) -> Rate:
    """The points a second at which a loop of rebop makes one run of Wilkinson's model.

    rebop cannot stop a run whose prey explode, and one such run can take longer than all the rest.
    So it is spared those runs, which are found beforehand. `simulate` is not spared its own.
    """
    start = {"x": WILKINSON["prey"]["start"], "y": WILKINSON["predators"]["start"]}

    def run(seed: int, duration: int = WILKINSON["duration"]) -> Any:
        network = rebop.Gillespie()
        network.add_reaction(points[seed]["prey.birth"], ["x"], ["x", "x"])
        network.add_reaction(points[seed]["predation.attack"], ["x", "y"], ["y", "y"])
        network.add_reaction(points[seed]["predators.death"], ["y"], [])
        return network.run(start, tmax=duration, nb_steps=duration // 2, rng=seed)

    @cache
    def tame_seeds() -> list[int]:
        stages = range(6, WILKINSON["duration"] + 1, 6)
        seeds = range(len(points))
        return [seed for seed in seeds if all(run(seed, end).x[-1] < 10_000 for end in stages)]

    def rate() -> float:
        seeds = tame_seeds()
        started = time.perf_counter()
        for seed in seeds:
            run(seed)
        return len(seeds) / (time.perf_counter() - started)

    return rate


def meso_seconds(setup: Setup, depth: float) -> float:
    """One run of the classic process by E-Cell4's next-subvolume method, which is exact too.

    Its cells are boxes, and a world one box deep still has steps up and down, which lead nowhere.
    In cubes they are a third of all steps. In very deep boxes there are none to speak of.
    """
    world, rates = setup.world, setup.system.rates
    network, kinds = core.NetworkModel(), [core.Species(name) for name in "XY"]
    for name, move in zip("XY", world.moves, strict=True):
        network.add_species_attribute(core.Species(name, 0.0, move / 4))
    for rate, before, after in _reactions(setup):
        sides = ([kinds[i] for i in side] for side in (before, after))
        network.add_reaction_rule(core.ReactionRule(*sides, rate * depth ** (len(before) - 1)))
    started = time.perf_counter()
    boxes = core.Real3(*world.size, depth), core.Integer3(*world.size, 1)
    space = meso.World(*boxes, core.GSLRandomNumberGenerator(1))
    space.bind_to(network)
    for species, amount in zip(kinds, setup.system.start, strict=True):
        space.add_molecules(species, world.animals(amount))
    counts = core.FixedIntervalNumberObserver(setup.times[1], ["X", "Y"])
    meso.Simulator(space, network).run(setup.system.duration, counts)
    seconds = time.perf_counter() - started
    # It must have done the same work: Lotka-Volterra's prey average c/d.
    resting = world.scale * rates.predators.death / rates.predation.gain
    assert 0.8 < np.mean(counts.data(), axis=0)[1] / resting < 1.25
    return seconds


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
