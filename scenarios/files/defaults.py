"""Choose what a scenario leaves unstated, and set up its world."""

import math
import secrets
from dataclasses import replace

from abm.setup import Engine, Setup, World
from ode_reference.solution import solve
from ode_reference.timeline import System
from scenarios.files.loading import load, refuse
from scenarios.files.schema import Scenario
from scenarios.files.translation import pace_of, system_of

ENGINE_HOLDS: dict[Engine, int] = {"mesa": 200_000, "compiled": 20_000_000}
EXPLOSION = 1e9  # animals


def with_world(scenario: Scenario) -> Scenario:
    """Fill in scale, size, move and the seed. A sweep does this once, for all its combinations."""
    world, starts = scenario.world, (scenario.prey.start, scenario.predators.start)
    amount = sum(starts) or sum(r.prey + r.predators for r in scenario.release) or 1.0
    if sum(starts) >= 20 and all(start % 1 == 0 for start in starts):
        scale = world.scale or 1.0
    else:
        scale = world.scale or 10.0 ** min(max(math.ceil(math.log10(500 / amount) - 1e-9), 0), 15)
    side = min(max(round(math.sqrt(amount * scale / 10)), 1), 10**9)
    pace = pace_of(scenario) or scenario.predation.attack * max(starts)
    chosen = {
        "world.scale": scale,
        "world.size": world.size or (side, side),
        "world.move": float(f"{min(10 * pace, 1e15):.12g}") if world.move is None else world.move,
        "run.seed": secrets.randbelow(10**9) if scenario.run.seed is None else scenario.run.seed,
    }
    return load(scenario, chosen)


def completed(scenario: Scenario, engine: Engine) -> Scenario:
    """Fill in everything. `engine` is the one to use if the scenario names none."""
    scenario = with_world(scenario)
    engine, world = scenario.run.engine or engine, scenario.world
    predation = system_of(scenario).rates.predation
    chosen = {
        "prey.name": scenario.names[0],
        "predators.name": scenario.names[1],
        "predation.success": predation.success if predation.handling else None,
        "predation.power": predation.power if predation.response == "holling3" else None,
        "world.predator_move": world.move if world.predator_move is None else world.predator_move,
        "run.engine": engine,
        "run.max_animals": scenario.run.max_animals or _room_to_grow(scenario, engine),
    }
    return load(scenario, chosen)


def choices_made(stated: Scenario, complete: Scenario) -> str:
    """A sentence that shows which defaults were used, or nothing if there were none."""
    keys = [("world", "scale"), ("world", "size"), ("world", "move"), ("predation", "success")]
    chosen = []
    for table, key in keys:
        value = getattr(getattr(complete, table), key)
        if getattr(getattr(stated, table), key) is None and value is not None:
            chosen.append(f"{table}.{key} = {list(value) if key == 'size' else f'{value:g}'}")
    return (
        f"The scenario left these open, so they were chosen: {', '.join(chosen)}." if chosen else ""
    )


def setup_of(scenario: Scenario, label: str = "scenario") -> Setup:
    """The setup of a completed scenario. Its starts and releases are rounded to whole animals."""
    stated, cap = scenario.world, scenario.run.max_animals
    assert stated.scale and stated.size and cap
    assert stated.move is not None and stated.predator_move is not None
    world = World(stated.scale, stated.size, (stated.move, stated.predator_move), stated.movement)
    if faults := _population_faults(scenario, world, cap):
        refuse(label, faults)
    return Setup(_in_whole_animals(system_of(scenario), world), world, scenario.run.samples, cap)


def _room_to_grow(scenario: Scenario, engine: Engine) -> int:
    """Twenty times the equations' peak: neutral cycles wander far from their first orbit."""
    system = system_of(scenario)
    times = {*system.sample_times(1000), *(stretch.start for stretch in system.stretches)}
    totals = solve(system, sorted(times)).amounts.clip(max=1e100).sum(axis=1)
    scale = scenario.world.scale or 1
    wanted = 20 * float(totals.max()) * scale
    if wanted > 20 * EXPLOSION:  # no cap would be enough, and a high one would only take longer
        put_in = sum(system.start) + sum(sum(pulse.amounts) for pulse in system.releases)
        wanted = 100 * put_in * scale
    return int(float(f"{min(max(wanted, 10_000), ENGINE_HOLDS[engine]):.2g}"))


def _in_whole_animals(system: System, world: World) -> System:
    def rounded(amounts: tuple[float, float]) -> tuple[float, float]:
        return world.animals(amounts[0]) / world.scale, world.animals(amounts[1]) / world.scale

    releases = tuple(replace(pulse, amounts=rounded(pulse.amounts)) for pulse in system.releases)
    return replace(system, start=rounded(system.start), releases=releases)


def _population_faults(scenario: Scenario, world: World, cap: int) -> list[str]:
    amounts = {"prey.start": scenario.prey.start, "predators.start": scenario.predators.start}
    for index, release in enumerate(scenario.release):
        amounts[f"release.{index}.prey"] = release.prey
        amounts[f"release.{index}.predators"] = release.predators
    faults = [
        f"{key}: {amount:g} at a scale of {world.scale:g} rounds to no animals. "
        f"Raise it, or raise world.scale to {math.ceil(min(1 / amount, 1e15)):g} or more."
        for key, amount in amounts.items()
        if amount and not world.animals(amount)
    ]
    if not any(amounts.values()):
        faults.append("prey.start: there are no animals at all. Raise it, or add a [[release]].")
    at_once = [
        sum(map(world.animals, list(amounts.values())[i : i + 2]))
        for i in range(0, len(amounts), 2)
    ]
    if max(at_once) >= cap:
        advice = ", or use --engine compiled" if scenario.run.engine == "mesa" else ""
        faults.append(
            f"run.max_animals: a run stops at {cap:,} animals, but {max(at_once):,} are put in at "
            f"once, which is too big a world. Lower world.scale, raise run.max_animals{advice}."
        )
    return faults
