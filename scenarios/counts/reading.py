"""Take a file through every stage of the reader, to a checked table of times and counts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.counts import count_columns, files, runs, tables, time_columns, values
from scenarios.counts.cells import Choice, ChoiceCode, OneSpecies, Option, flag, locate, quoted
from scenarios.counts.count_columns import CountColumn, CountColumns
from scenarios.counts.named_columns import WantedSpecies
from scenarios.counts.runs import RunSelection
from scenarios.counts.tables import Table
from scenarios.counts.values import CellFormat, RowTimes
from scenarios.counts.vocabulary import ROLES
from scenarios.errors import InputError


@dataclass(frozen=True, eq=False)
class Counts:
    """Observed counts, and how they were understood.

    Attributes:
        table: The float columns time, prey and predators, in order of time, with NaN for a missing
            count. A negative count is kept, and `choices` gives its line. If a scenario's species
            were asked for, they are the columns after time, and the two names below may be empty.
        prey_name: The name of the prey, from their header.
        predator_name: The name of the predators, from their header.
        time_unit: The unit of the times, such as "years", or "" if it is not known.
        choices: Sentences for the user on what was assumed or skipped.
        first_date: The date of day 0, if dates became days.
    """

    table: pd.DataFrame
    prey_name: str
    predator_name: str
    time_unit: str
    choices: tuple[str, ...]
    first_date: datetime | None = None


@dataclass(frozen=True)
class _ColumnOptions:
    """The arguments of `read_counts` that say which column is which."""

    time: Option
    prey: Option
    predators: Option
    species: Option
    value: Option
    wanted: Sequence[WantedSpecies]  # none, if a prey and a predator are sought

    @property
    def sought(self) -> list[str]:
        """The names by which the species are known, if by any."""
        picked = [str(option) for option in (self.prey, self.predators) if option is not None]
        return picked or [name for each in self.wanted for name in (each.key, each.name)]

    @property
    def given(self) -> list[str]:
        """The values of those that were given."""
        options = (self.time, self.prey, self.predators, self.species, self.value)
        return [str(option) for option in options if option is not None]


def read_counts(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str | int | None = None,
    prey: str | int | None = None,
    predators: str | int | None = None,
    species: str | int | None = None,
    value: str | int | None = None,
    run: str | int | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
) -> Counts:
    """Read counts from a text file, a workbook or a DataFrame.

    A column is given by its header or its position from 0. An option is needed only where the
    file leaves the matter open, and the `InputError` that is then raised names it.

    Args:
        path: The file, or a DataFrame.
        time: The column of times or dates, or "row" to number the rows. If each species has
            its own times, both columns with a comma between.
        prey: The column of prey, or their name in a long table.
        predators: The column of predators, or their name in a long table.
        species: In a long table, the column that names the species.
        value: In a long table, the column of counts.
        run: The label or number of the run to read, or COLUMN=VALUE, or "all" if the rows form
            one series.
        sheet: The sheet of a workbook, or the plot of a NetLogo export, by name or position.
        decimal: The decimal mark, "point" or "comma".
        dates: The order of the parts of a date: "dmy", "mdy" or "ymd".
        encoding: The encoding of a text file, such as "cp1252".
    """
    columns = {"time": time, "prey": prey, "predators": predators, "species": species}
    cells = {"value": value, "decimal": decimal, "dates": dates, "encoding": encoding}
    return read_species(path, {**columns, **cells, "run": run, "sheet": sheet})


def read_species(
    path: str | os.PathLike[str] | pd.DataFrame,
    flags: Mapping[str, Any],
    wanted: Sequence[WantedSpecies] = (),
) -> Counts:
    """Read counts as `read_counts` does, with some of its arguments in `flags`.

    If some species are `wanted`, the table of the result has a column for each of them that was
    found, under its key, in the place of the prey and the predators.
    """
    cell_format = values.cell_format_from(flags.get("decimal"), flags.get("dates"))
    which = {name: flags.get(name) for name in ("time", "prey", "predators", "species", "value")}
    options = _ColumnOptions(**which, wanted=wanted)
    run = flags.get("run")
    choices: list[Choice] = []
    try:
        if isinstance(path, pd.DataFrame):
            sheets = [files.sheet_of_frame(path)]
        else:
            sheets = files.sheets_in_file(Path(path), flags.get("encoding"), choices)
        table = tables.find_table(tables.select_sheet(sheets, flags.get("sheet"), choices), choices)
        return _read_table(table, options, None if run is None else str(run), cell_format, choices)
    except InputError as error:
        source = "DataFrame" if isinstance(path, pd.DataFrame) else os.fspath(path)
        kind = OneSpecies if isinstance(error, OneSpecies) else InputError
        raise kind(f"{source}: {error}", key=error.key) from None


def _read_table(
    table: Table,
    options: _ColumnOptions,
    run: str | None,
    cell_format: CellFormat,
    choices: list[Choice],
) -> Counts:
    """Return the counts of one run in a table."""
    table, selection = runs.select_run(table, run, choices)
    _check_length(len(table.rows))
    columns = _find_columns(table, options, choices)
    columns, row_times = _with_times(columns, cell_format, choices)
    times_repeat = any(len(set(column.times)) < len(column.times) for column in columns.values())
    runs.check_one_run(table, selection, times_repeat)
    if options.time is None:
        _check_overlap(columns)
    counts = _join_on_time(columns, selection, cell_format, choices)
    if not options.wanted:
        _check_direction_of_cycle(counts, columns, choices)
    prey_name, predator_name = (columns[role].name if role in columns else "" for role in ROLES)
    return Counts(
        table=counts,
        prey_name=prey_name,
        predator_name=predator_name,
        time_unit=row_times.unit,
        choices=tuple(dict.fromkeys(map(str, choices))),
        first_date=row_times.first_date,
    )


def _check_length(times: int) -> None:
    if times < 2:
        raise InputError(
            "There are counts for one time only. A series needs at least two.", key="path"
        )


# Which column is which


def _find_columns(table: Table, options: _ColumnOptions, choices: list[Choice]) -> CountColumns:
    """Return where the counts of each species are, and where their times are."""
    table = tables.without_side_notes(table, options.given)
    species = _given_column(table, options.species, "species")
    if species is None:
        species = count_columns.find_species_column(table, options.sought)
    if species is not None:
        return _columns_of_long_table(table, species, options, choices)
    if options.value is not None:
        raise InputError(
            "--value is for long tables. Give --species as well, or leave it out.", key="value"
        )
    return _columns_of_wide_table(table, options, choices)


def _given_column(table: Table, option: Option, argument: str) -> int | None:
    return None if option is None else locate(table.names, option, argument)


def _columns_of_long_table(
    table: Table, species: int, options: _ColumnOptions, choices: list[Choice]
) -> CountColumns:
    table, times = time_columns.find_time_columns(table, options.time, {species}, choices)
    if not times:
        raise InputError(
            f"This is a long table, with the species in {table.label(species)}, so it needs a "
            'column of times. Add one, or head the one that it has "time".',
            key="path",
        )
    choices.append(Choice(ChoiceCode.TIME_COLUMN, {"column": table.label(times[0])}))
    return count_columns.long_count_columns(
        table,
        times[0],
        species,
        choices,
        prey=options.prey,
        predators=options.predators,
        value=options.value,
        wanted=options.wanted,
    )


def _columns_of_wide_table(
    table: Table, options: _ColumnOptions, choices: list[Choice]
) -> CountColumns:
    if options.time != "row":
        table = time_columns.with_block_titles_moved(table, choices)
    prey = _given_column(table, options.prey, "prey")
    predators = _given_column(table, options.predators, "predators")
    picked = zip(ROLES, (prey, predators), strict=True)
    given = {role: column for role, column in picked if column is not None}
    keys = [species.key for species in options.wanted]
    taken = {*given.values(), *(i for i in table.columns if table.names[i] in keys)}
    table, times = time_columns.find_time_columns(table, options.time, taken, choices)
    if options.wanted:
        columns = count_columns.wide_columns_of(options.wanted, table, times, given, choices)
    else:
        columns = count_columns.wide_count_columns(table, times, prey, predators, choices)
    counts = [each.column for each in columns.values()]
    time_columns.check_not_years(table, counts)
    if not times:
        if options.time is None:
            time_columns.check_has_no_times(table, counts)
        return columns

    if options.time is None:
        paired = time_columns.infer_pairing(table, times, counts, choices)
    else:
        paired = time_columns.pair_with_counts(table, times, counts)
    own_times = dict(zip(columns, paired, strict=True))
    if len(set(paired)) == 1:
        choices.append(Choice(ChoiceCode.TIME_COLUMN, {"column": table.label(paired[0])}))
    else:
        *first, last = (f"{table.label(time)} for the {key}" for key, time in own_times.items())
        choices.append(Choice(ChoiceCode.OWN_TIME_COLUMNS, {"first": first, "last": last}))
    return {key: replace(each, time_column=own_times[key]) for key, each in columns.items()}


# Lining the counts up by time


def _with_times(
    columns: CountColumns, cell_format: CellFormat, choices: list[Choice]
) -> tuple[CountColumns, RowTimes]:
    """Return the columns with the time of each of their rows, and all those times together.

    The times of all the species are read in one go, so that their day 0 is the same.
    """
    first, *others = sources = list(columns.values())
    times = [each.time_column for each in sources if each.time_column is not None]
    starts = [0] * len(sources)  # of each species' times, among all of them
    if not times:
        choices.append(Choice(ChoiceCode.ROWS_AS_TIMES))
        row_times = RowTimes([float(number) for number in range(len(first.table.rows))])
    elif len(set(times)) == 1 and all(each.table is first.table for each in others):
        table = first.where_filled(times[0], *(each.column for each in sources)).table
        sources = [replace(each, table=table) for each in sources]
        row_times = values.read_times(table, times[0], cell_format, choices)
    else:
        for pair in combinations(times, 2):
            if time_columns.differ_in_unit(first.table, *pair):
                raise time_columns.two_times_error(first.table, *pair, "but in different units")
        pairs = zip(sources, times, strict=True)
        sources = [each.where_filled(time, each.column) for each, time in pairs]
        starts = [0, *accumulate(len(each.table.rows) for each in sources[:-1])]
        stacked = _stack_times([each.table for each in sources], times)
        row_times = values.read_times(
            stacked, stacked.columns[-1], cell_format, choices, restarts=starts[1:]
        )
    timed = {
        key: replace(each, times=row_times.times[start : start + len(each.table.rows)])
        for key, each, start in zip(columns, sources, starts, strict=True)
    }
    return timed, row_times


def _stack_times(parts: list[Table], times: list[int]) -> Table:
    """Return some tables' rows one below another, with the times of all in a new last column."""
    names = dict.fromkeys(parts[0].names[column] or str(column) for column in times)
    cells = [cell for part, time in zip(parts, times, strict=True) for cell in part.cells(time)]
    rows = [row for part in parts for row in part.rows]
    return replace(parts[0], rows=rows).with_column(" and ".join(names), cells)


def _check_overlap(columns: CountColumns) -> None:
    """Ask about two columns of times that never meet, since they may not both be times."""
    for one, other in combinations(columns.values(), 2):
        if one.time_column is None or other.time_column is None:
            return
        first, second = sorted([one.time_column, other.time_column])
        apart = max(one.times) < min(other.times) or max(other.times) < min(one.times)
        if apart and first != second:
            raise time_columns.two_times_error(one.table, first, second, "but they do not overlap")


def _join_on_time(
    columns: CountColumns, selection: RunSelection, cell_format: CellFormat, choices: list[Choice]
) -> pd.DataFrame:
    """Read the counts, and return them with a row for each time at which any was counted."""
    share_rows = len({id(each.table) for each in columns.values()}) == 1
    by_role = {}
    for role, source in columns.items():
        part = runs.part_rows(source.table, source.times, selection, choices)
        table = replace(source.table, rows=source.table.rows[part])
        times = source.times[part]
        amounts = values.read_amounts(table, source.column, cell_format.decimal_mark, choices)
        series = pd.Series(amounts, times)
        by_role[role] = _one_per_time(replace(source, table=table), series, selection, choices)
        if share_rows and times != sorted(times):
            choices.append(Choice(ChoiceCode.SORTED))
    counts = pd.DataFrame(by_role).sort_index().rename_axis("time").reset_index()
    _check_length(len(counts))
    for role in columns:
        if missing := counts[role].isna().sum():
            details = {"role": role, "missing": missing, "times": len(counts)}
            choices.append(Choice(ChoiceCode.MISSING_COUNTS, details))
    return counts


def _one_per_time(
    source: CountColumn, amounts: pd.Series, selection: RunSelection, choices: list[Choice]
) -> pd.Series:
    """Refuse a repeated time, unless it is Mesa repeating the model's counts for every agent."""
    if source.time_column is None or amounts.index.is_unique:
        return amounts
    table = source.table
    is_repeat = amounts.index.duplicated()
    if "AgentID" in table.names and (amounts.reset_index().duplicated() == is_repeat).all():
        choices.append(Choice(ChoiceCode.ROW_PER_AGENT))
        return amounts[~is_repeat]
    times = list(amounts.index)
    second = int(is_repeat.argmax())
    first = times.index(times[second])
    raise InputError(
        f"The time {quoted(table.rows[second].at(source.time_column))} is on both "
        f"{table.place(table.rows[first])} and {table.place(table.rows[second])}. "
        f"{runs.advice_on_repeated_times(table, times, selection)}",
        key="path",
    )


def _check_direction_of_cycle(
    counts: pd.DataFrame, columns: CountColumns, choices: list[Choice]
) -> None:
    """Remark on prey that clearly follow their predators, or ask if the roles are a guess."""
    if not _turns_clockwise(counts):
        return
    prey, predators = columns.values()
    as_read = f"{flag('prey', prey.option)} {flag('predators', predators.option)}"
    swapped = f"{flag('prey', predators.option)} {flag('predators', prey.option)}"
    doubt = Choice(ChoiceCode.CLOCKWISE, {"flags": swapped})
    if prey.guessed:
        raise InputError(
            f"No name tells which are the prey. {doubt} If not, give {as_read}.", key="prey"
        )
    choices.append(doubt)


def _turns_clockwise(counts: pd.DataFrame) -> bool:
    """Return whether the orbit of (prey, predators) clearly turns the wrong way.

    Predators rise and fall after their prey, so the right way is anticlockwise.
    """
    both = counts[list(ROLES)].dropna()
    if len(both) < 6:
        return False
    centred_ranks = both.rank() - (len(both) + 1) / 2  # ranks, so that no one peak decides
    x, y = centred_ranks.to_numpy().T
    cross_products = x[:-1] * y[1:] - x[1:] * y[:-1]
    return bool(cross_products.sum() < -0.6 * np.abs(cross_products).sum())
