"""The tables of amounts through time: ode.csv and runs.csv, and the same by habitat."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.setup import Record, Setup
from ode_reference.landscape import Landscape
from ode_reference.programs import Array
from ode_reference.solution import Solution
from ode_reference.timeline import System


def amounts_table(system: System, times: Array, amounts: Array) -> pd.DataFrame:
    names = [species.name for species in system.rates.species]
    return pd.DataFrame({"time": times, **dict(zip(names, amounts.T, strict=True))})


def runs_table(records: Sequence[Record], setup: Setup) -> pd.DataFrame:
    rows, times = np.concatenate([record.table for record in records]), np.array(setup.times)
    lengths, columns = [len(record.table) for record in records], setup.columns
    times = np.concatenate([times[:length] for length in lengths])
    table = amounts_table(setup.system, times, rows[:, columns.counts] / setup.world.scale)
    table.insert(0, "run", np.repeat(np.arange(len(records)), lengths))
    for index, name in enumerate(setup.column_names[: columns.lived.start]):
        whole = not columns.expected.start <= index < columns.expected.stop
        table[name] = rows[:, index].astype(np.int64 if whole else float)
    return table


def habitats_table(records: Sequence[Record], setup: Setup) -> pd.DataFrame | None:
    if (land := setup.system.landscape) is None:
        return None
    counts, lengths = (
        np.concatenate([r.by_habitat for r in records]),
        [len(r.table) for r in records],
    )
    times = np.concatenate([setup.times[:length] for length in lengths])
    table = _by_habitat(setup.system, land, times, counts / setup.world.scale)
    table.insert(0, "run", np.arange(len(records)).repeat(lengths).repeat(len(land.habitats)))
    for species, name in enumerate(setup.column_names[setup.columns.counts]):
        table[name] = counts[..., species].ravel().astype(np.int64)
    return table


def ode_habitats_table(system: System, solution: Solution) -> pd.DataFrame | None:
    land = system.landscape
    return land and _by_habitat(system, land, solution.times, solution.by_habitat)


def _by_habitat(system: System, land: Landscape, times: Array, amounts: Array) -> pd.DataFrame:
    """The habitats' amounts add up to the whole."""
    rows = amounts.reshape(-1, len(system.start))
    table = amounts_table(system, times.repeat(len(land.habitats)), rows)
    table.insert(1, "habitat", [habitat.key for habitat in land.habitats] * len(times))
    table.insert(2, "name", [habitat.name for habitat in land.habitats] * len(times))
    return table


def traits_table(records: Sequence[Record], setup: Setup) -> pd.DataFrame:
    """Where a species has no animals, its mean and its sd are missing."""
    names, columns = setup.system.rates.species, ["run", "time", "species", "trait", "mean", "sd"]
    rows = [
        (run, time, names[species].name, trait, *values[sample])
        for run, record in enumerate(records)
        if record.traits
        for sample, time in enumerate(setup.times[: len(record.table)])
        for (species, trait), values in record.traits.items()
    ]
    return pd.DataFrame(rows, columns=columns)
