"""A list of points of parameter space, which takes the place of a grid of combinations."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from scenarios.commands.sweep.variants import Combination
from scenarios.errors import Fault, InputError, printable
from scenarios.reports.tables import parse_table
from scenarios.scenario.overrides import as_data, parse_value

PointsArgument: TypeAlias = pd.DataFrame | Iterable[Mapping[str, Any]]
Vary = dict[str, list[Any]]  # the values of each dotted key

_OPENING_COMMENTS = re.compile(rb"\A(\xef\xbb\xbf)?(#.*\n)+")  # after any byte-order mark
_THOUSANDS = re.compile(rb"(?<![\w.,])[1-9]\d{0,2}\.\d{3}(?!\d)")
_FORMS = (
    'Give a list such as [{"prey.birth": 1.5}, {"prey.birth": 2}], or a DataFrame with a row for'
    ' each point, as in pd.DataFrame(values, columns=["prey.birth", "predators.death"]).'
)


def checked_points(points: PointsArgument, most: int) -> list[Combination]:
    """Return the argument `points` as a list of overrides in plain data.

    Raises:
        InputError: If it is anything else, or has no points, or more than `most`.
    """
    if isinstance(points, pd.DataFrame):
        if points.columns.has_duplicates:
            twice = points.columns[points.columns.duplicated()][0]
            raise Fault("points", f"there are two columns for {twice}. Keep one.")
        points = points.to_dict("records")
    if isinstance(points, Mapping | str) or not isinstance(points, Iterable):
        raise Fault("points", f"is a {type(points).__name__}, and no list of points. {_FORMS}")
    listed = list(itertools.islice(points, most + 1))
    if not 0 < len(listed) <= most:
        raise Fault("points", f"there must be from 1 to {most:,}.")
    for index, point in enumerate(listed):
        if not (isinstance(point, Mapping) and all(isinstance(key, str) for key in point)):
            raise Fault("points", f"point {index} does not name the keys that it sets. {_FORMS}")
    return [{key: as_data(value, key) for key, value in point.items()} for point in listed]


def check_same_keys(points: Sequence[Combination]) -> None:
    """Refuse points that could not be the rows of one table."""
    keys = vary_of(points)
    if not keys:
        raise Fault("points", f"they change no key. {_FORMS}")
    for index, point in enumerate(points):
        for key in keys.keys() - point.keys():
            cause = f"point {index} has no {key}. In a sweep, every point sets the same keys."
            raise Fault("points", cause)


def vary_of(points: Iterable[Combination]) -> Vary:
    """Return the values of each key, at all the points that set it."""
    vary: Vary = {}
    for point in points:
        for key, value in point.items():
            vary.setdefault(key, []).append(value)
    return vary


def extreme_points(points: Sequence[Combination]) -> list[Combination]:
    """Return, for each key, the first point that sets it, and those with its least and greatest."""
    chosen = []
    for key in dict.fromkeys(itertools.chain.from_iterable(points)):
        values = {index: point[key] for index, point in enumerate(points) if key in point}
        numbers = {index: value for index, value in values.items() if type(value) in (int, float)}
        chosen.append(next(iter(values)))
        chosen += [index for index, value in numbers.items() if value != value][:1]  # NaN
        if numbers:
            chosen += [min(numbers, key=numbers.__getitem__), max(numbers, key=numbers.__getitem__)]
    return [points[index] for index in dict.fromkeys(chosen)]


def read_points(path: Path) -> list[Combination]:
    """Read the file of --points: a table with a dotted key over each column, and a row a point."""
    try:
        raw = _OPENING_COMMENTS.sub(b"", path.expanduser().read_bytes())
        table = parse_table(raw, default_separator=";")
    except OSError as error:
        raise _refusal(path, error.strerror) from None
    except ValueError as error:
        detail = printable(str(error).rpartition("error: ")[2].strip(), 200)
        raise _refusal(path, f"it is not a table in CSV: {detail}") from None
    table = table.dropna(how="all").rename(columns=str.strip)
    table = table.loc[:, ~table.columns.str.match(r"Unnamed: \d+")]  # as an index has no heading
    if table.columns.str.match(r"[-+]?[\d.]").all():
        raise _refusal(path, "its first line must have the keys, such as prey.birth")
    letters = raw.replace(b"\0", b"")  # of UTF-16
    if b";" in letters and re.search(rb"\d,\d", letters) and _THOUSANDS.search(letters):
        cause = "it has decimal commas, and points that may mark thousands. Leave those out"
        raise _refusal(path, cause)
    points: list[Combination] = []
    for index, row in enumerate(table.to_dict("records"), start=1):
        for key in [key for key, cell in row.items() if pd.isna(cell)]:
            raise _refusal(
                path, f"row {index} below the headings has no value for {printable(key)}"
            )
        points.append({key: _value_in(key, cell) for key, cell in row.items()})
    return points


def _refusal(path: Path, cause: str | None) -> InputError:
    return InputError(f"--points {path}: {cause}.", key="points")


def _value_in(key: str, cell: Any) -> Any:
    return parse_value(key, cell.strip()) if isinstance(cell, str) else cell
