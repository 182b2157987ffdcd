"""A table as plain columns. A command that only saves it then need not wait for pandas."""

import csv
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Any]  # each is an array or a list. A DataFrame will do too.
_AT_ONCE = 20_000  # rows


def frame_of(columns: Columns | None) -> "pd.DataFrame | None":
    import pandas as pd

    return None if columns is None else pd.DataFrame(columns)


def write_csv(columns: Columns, file: TextIO, ending: str = os.linesep) -> None:
    writer = csv.writer(file, lineterminator=ending)
    writer.writerow(map(_cell, columns))
    arrays = [np.asarray(c, None if hasattr(c, "dtype") else object) for _, c in columns.items()]
    for first in range(0, len(arrays[0]) if arrays else 0, _AT_ONCE):
        writer.writerows(zip(*(_cells(a[first : first + _AT_ONCE]) for a in arrays), strict=True))


def _cells(column: Any) -> list[Any]:
    plain = column.dtype.kind in "iuf" and not np.isnan(column).any()
    return list(column.tolist() if plain else map(_cell, column.tolist()))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula. An apostrophe keeps it text."""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")):
        return f"'{value}"
    return None if value != value else value  # NaN is left empty
