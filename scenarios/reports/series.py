"""The tables of amounts through time: ode.csv and runs.csv, and the same by habitat."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.setup import Record, Setup
from ode_reference.landscape import Landscape
from ode_reference.programs import Array
from ode_reference.solution import Solution
from ode_reference.timeline import System
from scenarios.reports.columns import Columns


def amounts_table(system: System, times: Array, amounts: Array) -> dict[str, Any]:
    names = [species.name for species in system.rates.species]
    return {"time": times, **dict(zip(names, amounts.T, strict=True))}


def runs_table(records: Sequence[Record], setup: Setup) -> dict[str, Any]:
    (runs, times), columns = _runs_and_times(records, setup), setup.columns
    rows = np.concatenate([record.table for record in records])
    amounts = rows[:, columns.counts] / setup.world.scale
    table = {"run": runs, **amounts_table(setup.system, times, amounts)}
    for index, name in enumerate(setup.column_names[: columns.lived.start]):
        whole = not columns.expected.start <= index < columns.expected.stop
        table[name] = rows[:, index].astype(np.int64 if whole else float)
    return table


def _runs_and_times(records: Sequence[Record], setup: Setup) -> tuple[Any, Array]:
    lengths, times = [len(record.table) for record in records], np.array(setup.times)
    return np.arange(len(records)).repeat(lengths), np.concatenate([times[:n] for n in lengths])


def habitats_table(records: Sequence[Record], setup: Setup) -> Columns | None:
    if (land := setup.system.landscape) is None:
        return None
    runs, times = _runs_and_times(records, setup)
    counts = np.concatenate([record.by_habitat for record in records])
    amounts = _by_habitat(setup.system, land, times, counts / setup.world.scale)
    table = {"run": runs.repeat(len(land.habitats)), **amounts}
    for species, name in enumerate(setup.column_names[setup.columns.counts]):
        table[name] = counts[..., species].ravel().astype(np.int64)
    return table


def ode_habitats_table(system: System, solution: Solution) -> Columns | None:
    land = system.landscape
    return _by_habitat(system, land, solution.times, solution.by_habitat) if land else None


def _by_habitat(system: System, land: Landscape, times: Array, amounts: Array) -> Columns:
    """The habitats' amounts add up to the whole."""
    rows = amounts.reshape(-1, len(system.start))
    table = amounts_table(system, times.repeat(len(land.habitats)), rows)
    return {
        "time": table.pop("time"),
        "habitat": [habitat.key for habitat in land.habitats] * len(times),
        "name": [habitat.name for habitat in land.habitats] * len(times),
        **table,
    }


def traits_table(records: Sequence[Record], setup: Setup) -> Columns:
    """Where a species has no animals, its mean and its sd are missing."""
    names, columns = setup.system.rates.species, ["run", "time", "species", "trait", "mean", "sd"]
    rows = [
        (run, time, names[species].name, trait, *values[sample].tolist())
        for run, record in enumerate(records)
        if record.traits
        for sample, time in enumerate(setup.times[: len(record.table)])
        for (species, trait), values in record.traits.items()
    ]
    return {name: [row[index] for row in rows] for index, name in enumerate(columns)}
