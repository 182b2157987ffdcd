"""From a file to a checked table of time, prey and predators."""

import os
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from scenarios.counts import columns, files, joining, numerals, runs, times, vocabulary
from scenarios.counts.cells import Grid, quoted
from scenarios.counts.clock import DATE_ORDERS
from scenarios.counts.columns import Populations
from scenarios.counts.naming import Option, locate, offered
from scenarios.counts.tables import Table, find_table, holds_table, without_side_notes
from scenarios.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Counts:
    """Observed counts, and how they were understood.

    `table` has the float columns time, prey and predators, in order of time, with NaN for a
    missing count. A negative count is kept, and `choices` gives its line. `time_unit` is ""
    if unknown. `choices` are sentences meant for the user.
    """

    table: pd.DataFrame
    prey_name: str
    predator_name: str
    time_unit: str
    choices: tuple[str, ...]
    first_date: datetime | None = None  # day 0, if dates became days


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
    mark = numerals.decimal_mark(decimal)
    if dates is not None and dates not in DATE_ORDERS:
        raise InputError(f"--dates {dates} is not known. {suggest(dates, DATE_ORDERS)}")
    choices: list[str] = []
    try:
        if isinstance(path, pd.DataFrame):
            grids = [files.grid_of_frame(path)]
        else:
            grids = files.grids_in_file(Path(path), encoding, choices)
        table = find_table(_select_sheet(grids, sheet, choices), choices)
        table, selection = runs.select_run(table, None if run is None else str(run), choices)
        joining.check_length(len(table.rows))
        pair = _find_populations(table, time, prey, predators, species, value, choices)
        pair, clock = joining.timed(pair, mark, dates, choices)
        runs.check_one_run(table, selection, any(len(set(p.times)) < len(p.times) for p in pair))
        if time is None:
            joining.check_overlap(pair)
        counts = joining.joined(pair, selection, mark, choices)
        joining.check_roles(counts, pair, choices)
    except InputError as error:
        source = "DataFrame" if isinstance(path, pd.DataFrame) else os.fspath(path)
        raise InputError(f"{source}: {error}") from None
    said = tuple(dict.fromkeys(choices))
    return Counts(counts, pair[0].name, pair[1].name, clock.unit, said, clock.first_date)


def _select_sheet(grids: list[Grid], sheet: Option, choices: list[str]) -> Grid:
    if sheet is not None:
        if not any(grid.name for grid in grids):
            raise InputError("--sheet was given, but there are no sheets here.")
        grid = grids[locate([grid.name for grid in grids], sheet, "--sheet")]
        choices.append(f"Read sheet {quoted(grid.name)}.")
        return grid
    filled = [grid for grid in grids if holds_table(grid)]
    if len(filled) <= 1:
        if filled and len(grids) > 1:
            choices.append(f"Read sheet {quoted(filled[0].name)}, the only one with a table.")
        return (filled or grids)[0]
    roles = [
        {vocabulary.role_of(c) for row in grid.rows[:100] for c in row.cells} for grid in filled
    ]
    named = [g for g, found in zip(filled, roles, strict=True) if found >= {"prey", "predators"}]
    if not named and set().union(*roles) >= {"prey", "predators"}:
        raise InputError(
            "The prey and the predators seem to be on separate sheets. Copy the columns of one, "
            "times included, to the right of the other's."
        )
    if len(named) != 1:
        options = offered([grid.name for grid in grids], map(grids.index, named or filled))
        raise InputError(f"Several sheets or plots hold a table. Give --sheet, from: {options}.")
    choices.append(
        f"Read sheet {quoted(named[0].name)}, the only one that names prey and predators. "
        "--sheet changes this."
    )
    return named[0]


def _find_populations(
    table: Table,
    time: Option,
    prey: Option,
    predators: Option,
    species: Option,
    value: Option,
    choices: list[str],
) -> Populations:
    """The whereabouts of the prey and the predators, and of their times."""
    options = (time, prey, predators, species, value)
    table = without_side_notes(table, [str(option) for option in options if option is not None])
    labels = _given(table, species, "--species")
    if labels is None:
        labels = columns.species_column(table, prey, predators)
    if labels is not None:
        table, found = _find_times(table, time, {labels}, choices)
        if not found:
            raise InputError(
                f"This is a long table, with the species in {table.label(labels)}, so it needs a "
                'column of times. Add one, or head the one that it has "time".'
            )
        choices.append(f"Time: {table.label(found[0])}.")
        return columns.long_populations(
            table, found[0], labels, value, {"prey": prey, "predators": predators}, choices
        )
    if value is not None:
        raise InputError("--value is for long tables. Give --species as well, or leave it out.")

    if time != "row":
        table = times.with_block_titles(table, choices)
    given = _given(table, prey, "--prey"), _given(table, predators, "--predators")
    table, found = _find_times(table, time, {i for i in given if i is not None}, choices)
    pair = columns.wide_populations(table, found, *given, choices)
    counted = [population.column for population in pair]
    times.check_not_years(table, counted)
    if not found:
        if time is None:
            times.check_timeless(table, set(counted))
        return pair
    if time is None:
        first, second = times.clocks_for(table, found, counted, choices)
    else:
        first, second = times.paired(table, found, counted)
    if first == second:
        choices.append(f"Time: {table.label(first)}.")
    else:
        choices.append(
            f"Time: {table.label(first)} for the prey, and {table.label(second)} for the "
            "predators. The counts were joined on time."
        )
    return replace(pair[0], clock=first), replace(pair[1], clock=second)


def _given(table: Table, option: Option, flag: str) -> int | None:
    return None if option is None else locate(table.names, option, flag)


def _find_times(
    table: Table, time: Option, taken: set[int], choices: list[str]
) -> tuple[Table, list[int]]:
    """The columns that may hold the time, the likeliest first."""
    if time is not None:
        return table, times.given_times(table, time)
    dated = times.with_joined_date(table)
    if dated is not table:
        return dated, [len(table.names)]
    return table, times.named_times(table, taken) or times.unnamed_time(table, taken, choices)
