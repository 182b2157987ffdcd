"""What a run will cost, foreseen from the equations, and the refusal of what is too much.

The unit costs are round figures for an ordinary laptop. They decide warnings, refusals and batch
sizes, and the number of twin runs. They never change what a run does.
"""

from dataclasses import dataclass

import numpy as np
import psutil

from abm.setup import Engine, Setup
from ode_reference.solution import Solution
from scenarios.errors import InputError

LONG, TOO_LONG = 60.0, 3600.0  # seconds
BYTES_PER_SAMPLE = 400  # in the records, the table of runs and the regression


@dataclass(frozen=True)
class _Prices:
    move: float  # seconds
    other_event: float
    animal: float  # to create one
    cell: float
    sample: float
    stretch: float
    animal_bytes: int
    cell_bytes: int


_MESA = _Prices(4.5e-6, 1.8e-5, 6e-6, 4e-5, 6e-5, 1e-4, 700, 3000)
_GRID = _Prices(7e-9, 5e-8, 1e-8, 2e-7, 5e-7, 3e-4, 30, 200)
_ONE_CELL = _Prices(0.0, 1.2e-8, 0.0, 0.0, 3e-7, 2e-4, 0, 0)


def seconds_per_run(setup: Setup, engine: Engine, solution: Solution) -> float:
    """`solution` is at the setup's sample times."""
    price, world = _prices(setup, engine), setup.world
    amounts = solution.amounts.clip(max=1e100)
    over = np.flatnonzero(amounts.sum(axis=1) * world.scale >= setup.max_animals)
    amounts = amounts[: over[0] + 1 if len(over) else None].clip(
        max=setup.max_animals / world.scale
    )
    rates = [stretch.rates for stretch, times in setup.schedule for _ in times]
    stride = max(len(amounts) // 300, 1)
    events = 0.0
    for now, (x, y) in zip(rates[::stride], amounts[::stride].tolist(), strict=False):
        for species, amount in ((now.prey, x), (now.predators, y)):
            events += amount * (species.birth + species.death + species.crowding * amount)
            events += amount * min(species.harvest, setup.samples / setup.system.duration)
        chases = y * now.predation.kills_per_predator(x) / now.predation.success
        events += chases * (2 if now.predation.handling else 1)  # and a recovery after each
    interval = setup.system.duration / setup.samples * world.scale
    moves = float(amounts.sum(axis=0) @ world.moves_made) * interval
    seconds = moves * price.move + events * stride * interval * price.other_event
    seconds += world.animals(sum(setup.system.start)) * price.animal + setup.samples * price.sample
    return (
        seconds
        + world.cells * price.cell
        + len(setup.schedule) * (price.stretch + world.cells * 5e-8)
    )


def check_memory(label: str, setup: Setup, engine: Engine, workers: int, runs_kept: int) -> None:
    price, memory = _prices(setup, engine), psutil.virtual_memory().total
    parts = {
        "world.size": workers * setup.world.cells * price.cell_bytes,
        "run.max_animals": workers * setup.max_animals * price.animal_bytes,
        "run.runs and run.samples": runs_kept * (setup.samples + 1) * BYTES_PER_SAMPLE,
    }
    if sum(parts.values()) > 0.8 * memory or setup.world.cells > 10**8:
        key = max(parts, key=lambda key: parts[key])
        raise InputError(
            f"{label}: {key}: this world is too big. It needs about"
            f" {sum(parts.values()) / 1e9:,.0f} GB of memory, and this machine has"
            f" {memory / 1e9:.0f} GB. Lower"
            f" {key}{', or use --engine compiled' if engine == 'mesa' else ''}."
        )


def check_time(label: str, seconds: float, engine: Engine, force: bool) -> None:
    if seconds > TOO_LONG and not force:
        quicker = "Use --engine compiled, or" if engine == "mesa" else "Use"
        raise InputError(
            f"{label}: this would take about {in_words(seconds)}. {quicker} fewer --runs, a smaller"
            " world.scale, a slower world.move or a shorter duration. To go ahead, add --force."
        )


def in_words(seconds: float) -> str:
    for unit, length in [("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)]:
        if seconds >= 1.5 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _prices(setup: Setup, engine: Engine) -> _Prices:
    return _MESA if engine == "mesa" else _ONE_CELL if setup.one_linear_cell else _GRID
