"""Find the column that holds the time, or the two that do if each species has its own."""

import contextlib
import itertools
import statistics
from collections.abc import Iterator
from dataclasses import replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import (
    Choice,
    ChoiceCode,
    Option,
    flag,
    is_number,
    is_value,
    locate,
    matching,
)
from scenarios.counts.tables import Table
from scenarios.counts.values import CellFormat, is_time_of_day, read_times
from scenarios.counts.vocabulary import (
    is_time_word,
    mentions_time,
    role_of,
    roles_in,
    unit_of,
    without_units,
    words,
)
from scenarios.errors import InputError

_SAMPLE_ROWS = 2000
_TRIAL_FORMATS = (CellFormat(".", "dmy"), CellFormat(",", "mdy"))


def with_block_titles_moved(table: Table, choices: list[Choice]) -> Table:
    """Move each species' name from above its times to above its counts, if it heads both."""
    titled = [
        column
        for column, (name, name_at_right) in enumerate(itertools.pairwise(table.names))
        if name
        and not mentions_time(without_units(name))
        and set(words(name_at_right)) <= vocabulary.COUNT
        and table.is_numeric(column + 1)
        and _is_monotonic(table, column)
    ]
    others = (i for i, name in enumerate(table.names) if i not in titled and mentions_time(name))
    if len(titled) < 2 or any(any(_trial_readings(table, column)) for column in others):
        return table
    names = list(table.names)
    for column in titled:
        names[column + 1] = without_units(names[column])
        names[column] = unit_of(names[column]) or "time"
    titles = [names[column + 1] for column in titled]
    choices.append(Choice(ChoiceCode.BLOCK_TITLES, {"titles": titles}))
    return replace(table, names=names)


# The columns that may hold the time


def find_time_columns(
    table: Table, wanted: Option, taken: set[int], choices: list[Choice]
) -> tuple[Table, list[int]]:
    """Return the table, and the columns that may hold its time, the likeliest first.

    The table gains a column if its dates are spread over several.

    Args:
        table: The table.
        wanted: The value of --time.
        taken: The columns that are known to hold something else.
        choices: What has been assumed so far, to add to.
    """
    if wanted is not None:
        return table, _given_columns(table, wanted)
    if dated := _with_joined_date(table):
        return dated, [dated.columns[-1]]
    return table, _columns_by_header(table, taken) or _column_by_content(table, taken, choices)


def _given_columns(table: Table, wanted: str | int) -> list[int]:
    """Return the columns that --time names: none for "row", one, or two with a comma between."""
    if isinstance(wanted, str) and not matching(table.names, wanted):
        if wanted == "row":
            return []
        if wanted.count(",") == 1:
            return sorted({locate(table.names, part, "time") for part in wanted.split(",")})
    return [locate(table.names, wanted, "time")]


def _with_joined_date(table: Table) -> Table | None:
    """Add a column of dates that are spread over year, month and day, or over date and hour."""
    one_word = {i: name for i, name in enumerate(table.names) if len(words(name)) == 1}
    by_unit = {unit_of(name): i for i, name in one_word.items()}
    dates = [i for i, name in one_word.items() if words(name)[0] in vocabulary.DATE]
    hours = [i for i in one_word if is_time_of_day(table.rows[0].at(i))]
    if dates and hours and dates[0] != hours[0]:
        parts = [dates[0], hours[0]]
        joiner = " "
    elif not dates and "years" in by_unit and "months" in by_unit:
        parts = [by_unit[unit] for unit in ("years", "months", "days") if unit in by_unit]
        joiner = "/"
    else:
        return None
    if any(_namesakes(table, part, set()) for part in parts):
        raise InputError(
            "There are several sets of dates, each spread over several columns. Write each set "
            "in one column, with dates such as 2020-09-30.",
            key="path",
        )
    cells = [joiner.join(filter(None, map(row.at, parts))) for row in table.rows]
    return table.with_column(" + ".join(table.names[part] for part in parts), cells)


def _columns_by_header(table: Table, taken: set[int]) -> list[int]:
    """Return the columns whose headers speak of time, first the plainest that runs in order."""
    scores = {}
    for column, name in enumerate(table.names):
        if column in taken or not (mentions_time(name) or _dates_one_species(table, column)):
            continue
        word_count = sum(not role_of(word) for word in words(without_units(name)))
        is_plain = word_count == 1 or (word_count == 2 and bool(unit_of(name)))
        in_order = _is_monotonic(table, column)
        cells = table.cells(column)
        if in_order or _holds_dates(table, column) or (word_count == 1 and any(cells)):
            counts_steps = unit_of(name) == "steps"
            scores[column] = (in_order, is_plain, len(set(cells)), not counts_steps, -column)
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _dates_one_species(table: Table, column: int) -> bool:
    """Return whether a column holds the times of one species, which is counted in another.

    "Fox year" may, and "Foxes/year" does not.
    """
    name = table.names[column]
    if not role_of(name) or "/" in name or not any(map(is_time_word, words(name))):
        return False
    # If "Fox year" is a time, so is "Vole year".
    alike = [column, *_namesakes(table, column, set())]
    roles = roles_in(table.names[i] for i in alike)
    same_species = [i for i, other in enumerate(table.names) if role_of(other) in roles]
    return any(table.is_numeric(i) and i not in alike for i in same_species)


def _column_by_content(table: Table, taken: set[int], choices: list[Choice]) -> list[int]:
    """Return the first column that runs in order, if any does. A row counter is the last resort."""
    columns = [
        column
        for column, name in enumerate(table.names)
        if column not in taken and not role_of(name) and table.is_numeric(column)
    ]
    # Further right, a rising column is as likely to be a running total.
    first_species = min((i for i, name in enumerate(table.names) if role_of(name)), default=1)
    leading = [i for i in columns if i < max(first_species, 1) or i == columns[0] < 2]
    candidates = [i for i in columns if _holds_dates(table, i)]
    candidates += [i for i in leading if _is_monotonic(table, i)]
    candidates += [i for i in columns if table.names[i] == "index"]
    candidates += [i for i in columns if not table.names[i] and _counts_rows(table, i)]
    if not candidates:
        return []
    time = min(candidates, key=lambda column: _counts_rows(table, column))
    choices.append(Choice(ChoiceCode.TIME_BY_ORDER, {"column": table.label(time)}))
    return [time]


# The times that go with each column of counts


def pair_with_counts(table: Table, times: list[int], counts: list[int]) -> list[int]:
    """Return, for each column of counts, the one of `times` that goes with it.

    That is the nearest of those that name its species, or else the nearest in its own block.
    """
    times_lead = min(times) < min(counts)

    def time_for(column: int) -> int:
        named = [time for time in times if _names_species_of(table, time, column)]
        in_block = [time for time in times if (time < column) == times_lead]
        return min(named or in_block or times, key=lambda time: abs(time - column))

    return [time_for(column) for column in counts]


def _names_species_of(table: Table, time: int, count: int) -> bool:
    """Return whether the header of a column of times names the species of a column of counts."""
    time_name = table.names[time]
    count_name = table.names[count]
    species = set(words(without_units(count_name))) - vocabulary.COUNT
    if any(word.isalpha() and word in species for word in words(time_name)):
        return True
    role = role_of(count_name)
    return role is not None and role == role_of(time_name)


def infer_pairing(
    table: Table, candidates: list[int], counts: list[int], choices: list[Choice]
) -> list[int]:
    """Return the column of times for each column of counts, when --time was not given.

    `candidates` has the likeliest first. The user is asked if the species would share a column of
    times, and yet another one may be the second species' own.
    """
    best = candidates[0]
    species = set().union(*(words(table.names[column]) for column in counts))
    namesakes = [column for column in _namesakes(table, best, species) if column not in counts]
    paired = pair_with_counts(table, [best, *namesakes], counts)
    if len(set(paired)) > 1:
        return paired

    first = paired[0]
    unnamed = [i for i, name in enumerate(table.names) if not name and i not in counts]
    rivals = [i for i in candidates if _is_monotonic(table, i)]
    interleaved = [
        column
        for column in rivals + unnamed
        if _alternate([first, column], counts) and _may_be_times(table, column)
    ]
    for other in [best, *namesakes, *interleaved]:
        if table.cells(other) != table.cells(first):
            raise two_times_error(table, first, other, "and they differ")
    if others := [table.names[i] for i in rivals if table.names[i] != table.names[best]]:
        choices.append(Choice(ChoiceCode.RIVAL_TIMES, {"names": others}))
    return paired


def differ_in_unit(table: Table, first: int, second: int) -> bool:
    """Return whether the headers of two columns name different units of time."""
    return len({unit_of(table.names[first]), unit_of(table.names[second])} - {""}) > 1


def two_times_error(table: Table, first: int, second: int, doubt: str) -> InputError:
    """Return the question whether two columns both hold times. `doubt` says why it is asked."""
    if differ_in_unit(table, first, second):
        if_separate = "write both in the same unit"
    else:
        if_separate = "give " + flag("time", f"{first},{second}")
    return InputError(
        f"Both {table.label(first)} and {table.label(second)} seem to hold times, {doubt}. "
        f"If each species has its own, {if_separate}. "
        f"If the first has the times of both, give {flag('time', table.option(first))}.",
        key="time",
    )


def _namesakes(table: Table, column: int, species: set[str]) -> list[int]:
    """Return the columns that have other cells under the same header as this one.

    Headers may differ by a number, as in "year.1", by a known species, or by a word of `species`.
    """

    def stem(name: str) -> set[str]:
        return {word for word in words(name) if word.isalpha() and not role_of(word)} - species

    wanted = stem(table.names[column])
    if not wanted:
        return []
    alike = [other for other, name in enumerate(table.names) if stem(name) == wanted]
    cells = table.cells(column)
    return [other for other in alike if any(table.cells(other)) and table.cells(other) != cells]


def _alternate(times: list[int], counts: list[int]) -> bool:
    """Return whether the columns go time, count, time, count, or the other way about."""
    is_time = [column in times for column in sorted({*times, *counts})]
    return is_time in ([True, False, True, False], [False, True, False, True])


# Times that would be taken for something else


def check_not_years(table: Table, counts: list[int]) -> None:
    """Refuse years as counts. A species' name often stands above its years, and not its counts."""
    for column in counts:
        numbers = next(_trial_readings(table, column), [])
        steps = [b - a for a, b in itertools.pairwise(numbers)]
        is_yearly = len(steps) > 3 and min(steps) == statistics.median(steps) == 1
        if is_yearly and 1500 < numbers[0] < 2100:
            raise InputError(
                f"{numbers[0]:g}, {numbers[1]:g} and so on in {table.label(column)} are years, and "
                'not counts. Head each column of years "year", and put each species\' name above '
                "its counts.",
                key="path",
            )


def check_has_no_times(table: Table, counts: list[int]) -> None:
    """Refuse to number the rows if some column might be the time after all."""
    for column, name in enumerate(table.names):
        if not table.is_numeric(column):
            continue
        if column in counts:
            numbers = next(_trial_readings(table, column), [])
            if len(numbers) > 3 and {b - a for a, b in itertools.pairwise(numbers)} == {1}:
                raise InputError(
                    f"The counts in {table.label(column)} rise by 1 a row, as times do. If they "
                    "are times, head them so. If they are counts, give --time row.",
                    key="time",
                )
        elif not role_of(name) and (column < min(counts) or _is_monotonic(table, column)):
            raise InputError(
                f"No header names the time. If {table.label(column)} holds it, give "
                f"{flag('time', table.option(column))}. To number the rows 0, 1, 2 and so on, "
                "give --time row.",
                key="time",
            )


# What a column's cells look like


def _trial_readings(table: Table, column: int) -> Iterator[list[float]]:
    """Yield the start of a column as times, in each way of writing decimals and dates that fits."""
    rows = [row for row in table.rows[:_SAMPLE_ROWS] if is_value(row.at(column))]
    if not rows:
        return
    for cell_format in _TRIAL_FORMATS:
        with contextlib.suppress(InputError):
            yield read_times(replace(table, rows=rows), column, cell_format, []).times


def _is_monotonic(table: Table, column: int) -> bool:
    """Return whether the values only rise or only fall. Repeats pass, as a long table has them."""
    for reading in _trial_readings(table, column):
        times = list(dict.fromkeys(reading))
        if len(times) > 1 and times in (sorted(times), sorted(times, reverse=True)):
            return True
    return False


def _may_be_times(table: Table, column: int) -> bool:
    """Return whether a column runs in order, and is no mere counter at the left edge."""
    return _is_monotonic(table, column) and not (column == 0 and _counts_rows(table, column))


def _holds_dates(table: Table, column: int) -> bool:
    cells = [row.at(column) for row in table.rows[:_SAMPLE_ROWS]]
    dates = sum(is_value(cell) and (not is_number(cell) or cell.count(".") == 2) for cell in cells)
    return dates > sum(map(bool, cells)) / 2


def _counts_rows(table: Table, column: int) -> bool:
    """Return whether a column merely numbers the rows, from 0 or from 1."""
    cells = table.cells(column)
    numbers = [str(number) for number in range(len(cells) + 1)]
    return cells in (numbers[:-1], numbers[1:])
