"""The CSV tables of a result: how they are built, written, and read back.

A table is built and written as plain columns, so that a command which only saves it need not wait
for pandas to load. Reading allows for a file that its owner has saved again from a spreadsheet.
"""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from abm.records import Record
from abm.setup import Setup
from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from ode_reference.solve.solution import Solution
from scenarios.encodings import evident_encoding
from scenarios.progress import say
from scenarios.reports.folder import is_litter

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Any]  # an array or a list for each heading; a DataFrame will do too

_ROWS_AT_ONCE = 20_000
_NAME_COLUMNS = (["habitat", "name"], ["species", "trait"])  # on a map, and in traits.csv
_DECIMAL_COMMA = r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?"
_THOUSANDS_COMMA = r"[-+]?[1-9]\d{0,2},\d{3}"


# Building


def amounts_table(system: System, times: Array, amounts: Array) -> dict[str, Any]:
    """Return a table in the form of ode.csv, from `amounts` by time and species in model units."""
    names = [species.name for species in system.rates.species]
    return {"time": times, **dict(zip(names, amounts.T, strict=True))}


def runs_table(records: Sequence[Record], setup: Setup) -> dict[str, Any]:
    """Return runs.csv: the amounts, counts, kills and catches at each sample of each run."""
    columns = setup.columns
    runs, times = _runs_and_times(records, setup)
    rows = np.concatenate([record.table for record in records])
    amounts = rows[:, columns.counts] / setup.world.scale
    table = {"run": runs, **amounts_table(setup.system, times, amounts)}
    for index, name in enumerate(setup.column_names[: columns.lived.start]):
        is_expected_kills = columns.expected.start <= index < columns.expected.stop
        table[name] = rows[:, index].astype(float if is_expected_kills else np.int64)
    return table


def habitats_table(records: Sequence[Record], setup: Setup) -> Columns | None:
    """Return habitats.csv, the runs' amounts and counts by habitat, or None if there is no map."""
    if not setup.system.has_map:
        return None
    runs, times = _runs_and_times(records, setup)
    counts = np.concatenate([record.by_habitat for record in records])
    amounts = _amounts_by_habitat(setup.system, times, counts / setup.world.scale)
    table = {"run": runs.repeat(len(setup.system.map.habitats)), **amounts}
    for species, name in enumerate(setup.column_names[setup.columns.counts]):
        table[name] = counts[..., species].ravel().astype(np.int64)
    return table


def ode_habitats_table(system: System, solution: Solution) -> Columns | None:
    """Return ode_habitats.csv, the equations' amounts by habitat, or None if there is no map."""
    if not system.has_map:
        return None
    return _amounts_by_habitat(system, solution.times, solution.by_habitat)


def traits_table(records: Sequence[Record], setup: Setup) -> Columns:
    """Return traits.csv: the mean and standard deviation of each trait at each sample of each run.

    Both are missing where the species has no animals.
    """
    names = [species.name for species in setup.system.rates.species]
    rows = []
    for run, record in enumerate(records):
        samples = setup.times[: len(record.table)] if record.traits else []
        for sample, time in enumerate(samples):
            for (species, trait), moments in record.traits.items():
                rows.append((run, time, names[species], trait, *moments[sample].tolist()))
    headings = ["run", "time", "species", "trait", "mean", "sd"]
    return {heading: [row[index] for row in rows] for index, heading in enumerate(headings)}


def _runs_and_times(records: Sequence[Record], setup: Setup) -> tuple[NDArray[Any], Array]:
    """Return the number of the run and the time, for each sample of each run in turn."""
    lengths = [len(record.table) for record in records]
    times = np.array(setup.times)
    runs = np.arange(len(records)).repeat(lengths)
    return runs, np.concatenate([times[:length] for length in lengths])


def _amounts_by_habitat(system: System, times: Array, amounts: Array) -> Columns:
    """Return a row for each time and habitat, from `amounts` by time, habitat and species."""
    habitats = system.map.habitats
    rows = amounts.reshape(-1, len(system.start))
    table = amounts_table(system, times.repeat(len(habitats)), rows)
    return {
        "time": table.pop("time"),
        "habitat": [habitat.key for habitat in habitats] * len(times),
        "name": [habitat.name for habitat in habitats] * len(times),
        **table,
    }


def frame_of(columns: Columns | None) -> "pd.DataFrame | None":
    """Return a table as a DataFrame. None, for a table that a result lacks, stays None."""
    import pandas as pd

    return None if columns is None else pd.DataFrame(columns)


# Writing


def write_csv(columns: Columns, file: TextIO, ending: str = os.linesep) -> None:
    """Write a table as CSV, with every number in full and `ending` at the end of each line."""
    writer = csv.writer(file, lineterminator=ending)
    writer.writerow(map(_cell, columns))
    arrays = [_as_array(columns[heading]) for heading in columns]
    length = len(arrays[0]) if arrays else 0
    for first in range(0, length, _ROWS_AT_ONCE):
        chunk = [_cells(array[first : first + _ROWS_AT_ONCE]) for array in arrays]
        writer.writerows(zip(*chunk, strict=True))


def _as_array(column: Any) -> NDArray[Any]:
    """Return a column as an array. The items of a list keep their own types."""
    return np.asarray(column, None if hasattr(column, "dtype") else object)


def _cells(column: NDArray[Any]) -> list[Any]:
    values: list[Any] = column.tolist()
    if column.dtype.kind in "iuf" and not np.isnan(column).any():
        return values
    return [_cell(value) for value in values]


def _cell(value: Any) -> Any:
    """Return a value as it is written: NaN is left empty, and text cannot pass for a formula."""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")):
        return f"'{value}"  # a spreadsheet would run it without the apostrophe
    return None if value != value else value


# Reading


def read_tables(folder: Path) -> dict[str, "pd.DataFrame"]:
    """Return the CSV files of a folder by their stems. One that is no table gets a note instead."""
    tables = {}
    for file in sorted(folder.glob("*.csv")):
        if is_litter(file):
            continue
        try:
            tables[file.stem] = parse_table(file.read_bytes())
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not a plain table"
            say(f"Note: {file} was left out: {cause}.", quiet=False)
    return tables


def parse_table(raw: bytes, default_separator: str = ",") -> "pd.DataFrame":
    """Parse CSV in any of the encodings, separators and decimal marks that spreadsheets use.

    A table of one column has the `default_separator`. With ";", any comma in it is a decimal mark.
    """
    import pandas as pd

    content, separator = _utf8_and_separator(raw, default_separator)
    # This raises if the first row is too long, which pandas would take to begin with its own name.
    pd.read_csv(io.BytesIO(content), sep=separator, header=None, nrows=2)
    table = pd.read_csv(io.BytesIO(content), sep=separator, **_exact_floats(pd.__version__))
    name_columns = next((pair for pair in _NAME_COLUMNS if set(pair) <= set(table)), [])
    text_columns = [*_text_columns(table, besides=name_columns), *name_columns]
    if text_columns:  # they are read again, since pandas takes NA for a gap and 007 for a number
        as_written = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            usecols=text_columns,
            dtype=str,
            keep_default_na=False,
            na_values=[""],
        )
        for column in text_columns:
            if column in name_columns or table[column].map(type).eq(str).any():
                table[column] = as_written[column].map(_without_apostrophe, na_action="ignore")
    _convert_decimal_commas(table, name_columns, certain=separator == ";")
    return table.rename(columns=_without_apostrophe)


def _utf8_and_separator(raw: bytes, default: str) -> tuple[bytes, str]:
    """Return a file's table in UTF-8, and the character between its cells."""
    text = raw.decode(evident_encoding(raw) or "cp1252", errors="replace").removeprefix("\ufeff")
    if "\0" in text:
        raise ValueError("not text")
    text = re.sub(r"\Asep=.[\r\n]+", "", text)  # a hint for Excel
    header = re.split(r"[\r\n]", text[:10_000], maxsplit=1)[0]
    separator = max(",;\t", key=header.count)
    return text.encode(), separator if separator in header else default


def _exact_floats(pandas_version: str) -> dict[str, Any]:
    """Return the options with which this version's `read_csv` reads floats to the last bit.

    Before 3.1, the default converter can miss the last bits. From 3.1 there is one converter,
    which is exact, and `float_precision` is deprecated.
    """
    major, minor = map(int, pandas_version.split(".")[:2])
    return {"float_precision": "round_trip"} if (major, minor) < (3, 1) else {}


def _text_columns(table: "pd.DataFrame", besides: list[str]) -> list[str]:
    return [name for name in table.select_dtypes(exclude=["number", "bool"]) if name not in besides]


def _without_apostrophe(cell: str) -> str:
    """Undo what `_cell` does to text that begins like a formula."""
    return re.sub(r"^'(?=\s*[-=+@])", "", cell)


def _convert_decimal_commas(table: "pd.DataFrame", name_columns: list[str], certain: bool) -> None:
    """Turn columns of text such as 0,25 into numbers, in place.

    Unless the commas are `certain` to be decimal marks, nothing is done if every one of them could
    be marking thousands.
    """
    numeric = {}
    for column in _text_columns(table, besides=name_columns):
        cells = table[column].dropna().astype(str)
        if cells.str.fullmatch(_DECIMAL_COMMA).all():
            numeric[column] = cells
    if certain or any(map(_has_unmistakable_decimal, numeric.values())):
        for column, cells in numeric.items():
            table[column] = cells.str.replace(",", ".").astype(float)


def _has_unmistakable_decimal(cells: "pd.Series") -> bool:
    return bool((cells.str.contains(",") & ~cells.str.fullmatch(_THOUSANDS_COMMA)).any())
