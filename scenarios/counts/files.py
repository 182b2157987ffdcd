"""A file or a DataFrame to grids of cells."""

from pathlib import Path

import pandas as pd

from scenarios.counts import netlogo, workbooks
from scenarios.counts.cells import Grid, Row, cell_from
from scenarios.counts.decoding import decode
from scenarios.counts.splitting import split
from scenarios.errors import InputError

MAX_BYTES = 50_000_000
MAX_LINES = 1_000_000


def grids_in_file(path: Path, encoding: str | None, choices: list[str]) -> list[Grid]:
    """One grid for each sheet or plot. Most files hold one."""
    raw = _read_bytes(path)
    if workbooks.is_workbook(raw):
        grids = workbooks.read_sheets(raw)
    else:
        text = decode(raw, encoding, choices)
        if max(text.count("\n"), text.count("\r")) > MAX_LINES:
            raise InputError(f"The file is longer than the limit of {MAX_LINES:,} lines.")
        grids = [split(text)]
    if not any(grid.rows for grid in grids):
        raise InputError("The file is empty.")
    return [part for grid in grids for part in netlogo.rearranged(grid)]


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """An index that says something goes last, so that positions are those of `frame.iloc`."""
    named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    columns = [frame.iloc[:, column] for column in range(frame.shape[1])]
    if frame.index.name or not frame.index.equals(pd.RangeIndex(len(frame))):
        for level, name in enumerate(frame.index.names):
            names.append(str(name or "index"))
            columns.append(frame.index.get_level_values(level))
    rows = [
        Row(position, [cell_from(value) for value in values])
        for position, values in enumerate(zip(*columns, strict=True))
    ]
    header = [Row(-1, names)] if named else []
    return Grid([row for row in header + rows if any(row.cells)], line_word="row")


def _read_bytes(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            raw = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for beforehand
    except FileNotFoundError:
        raise InputError("There is no such file.") from None
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Save one run, or fewer columns, in a file of its own."
        )
    return raw
