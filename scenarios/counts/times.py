"""Which column holds the time, or which two do if each species has its own."""

import contextlib
import itertools
import statistics
from collections.abc import Iterator
from dataclasses import replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import is_number, is_value, listed, quoted
from scenarios.counts.clock import is_time_of_day, read_clock
from scenarios.counts.naming import Option, flag, locate, matching
from scenarios.counts.tables import Table
from scenarios.counts.vocabulary import is_time_word, mentions_time, role_of, without_units, words
from scenarios.errors import InputError

_SAMPLE_ROWS = 2000


def with_block_titles(table: Table, choices: list[str]) -> Table:
    """Move each species' name from above its times to above its counts, if it heads both."""
    titled = [
        column
        for column, (name, right) in enumerate(itertools.pairwise(table.names))
        if name
        and not mentions_time(without_units(name))
        and set(words(right)) <= vocabulary.COUNT
        and table.is_numeric(column + 1)
        and _runs_in_order(table, column)
    ]
    others = (i for i, name in enumerate(table.names) if i not in titled and mentions_time(name))
    if len(titled) < 2 or any(any(_readings(table, column)) for column in others):
        return table
    names = list(table.names)
    for column in titled:
        names[column + 1] = without_units(names[column])
        names[column] = vocabulary.unit_of(names[column]) or "time"
    titles = listed(quoted(names[column + 1]) for column in titled)
    choices.append(f"Each of {titles} was taken to head a column of times and one of counts.")
    return replace(table, names=names)


def with_joined_date(table: Table) -> Table:
    """Add a column of dates if they are spread over year, month and day, or date and hour."""
    single = {i: name for i, name in enumerate(table.names) if len(words(name)) == 1}
    units = {vocabulary.unit_of(name): i for i, name in single.items()}
    dates = [i for i, name in single.items() if words(name)[0] in vocabulary.DATE]
    hours = [i for i in single if is_time_of_day(table.rows[0].at(i))]
    if dates and hours and dates[0] != hours[0]:
        parts, joint = [dates[0], hours[0]], " "
    elif not dates and "years" in units and "months" in units:
        parts, joint = [units[u] for u in ("years", "months", "days") if u in units], "/"
    else:
        return table
    if any(_twins(table, part, set()) for part in parts):
        raise InputError(
            "There are several sets of dates, each spread over several columns. Write each set "
            "in one column, with dates such as 2020-09-30."
        )
    dated = [joint.join(filter(None, map(row.at, parts))) for row in table.rows]
    return table.with_column(" + ".join(table.names[part] for part in parts), dated)


def given_times(table: Table, option: Option) -> list[int]:
    """The columns that --time names: none for "row", one, or two with a comma between."""
    if isinstance(option, str) and not matching(table.names, option):
        if option == "row":
            return []
        if option.count(",") == 1:
            return sorted({locate(table.names, part, "--time") for part in option.split(",")})
    return [] if option is None else [locate(table.names, option, "--time")]


def named_times(table: Table, taken: set[int]) -> list[int]:
    """The columns whose headers speak of time. First comes the plainest that runs in order."""
    merits = {}
    for column, name in enumerate(table.names):
        if column in taken or not (mentions_time(name) or _times_one_species(table, column)):
            continue
        found = [word for word in words(without_units(name)) if not role_of(word)]
        plain = len(found) == 1 or (len(found) == 2 and bool(vocabulary.unit_of(name)))
        in_order, cells = _runs_in_order(table, column), table.cells(column)
        if in_order or _holds_dates(table, column) or (len(found) == 1 and any(cells)):
            counter = vocabulary.unit_of(name) == "steps"
            merits[column] = (in_order, plain, len(set(cells)), not counter, -column)
    return sorted(merits, key=merits.__getitem__, reverse=True)


def unnamed_time(table: Table, taken: set[int], choices: list[str]) -> list[int]:
    """The first column that runs in order, if any does. A row counter is the last resort."""
    columns = [
        column
        for column, name in enumerate(table.names)
        if column not in taken and not role_of(name) and table.is_numeric(column)
    ]
    # Further right, a rising column is as likely to be a running total.
    first_species = min((i for i, name in enumerate(table.names) if role_of(name)), default=1)
    leading = [i for i in columns if i < max(first_species, 1) or i == columns[0] < 2]
    ordered = [i for i in columns if _holds_dates(table, i)]
    ordered += [i for i in leading if _runs_in_order(table, i)]
    ordered += [i for i in columns if table.names[i] == "index"]
    ordered += [i for i in columns if not table.names[i] and _counts_rows(table, i)]
    if not ordered:
        return []
    time = min(ordered, key=lambda column: _counts_rows(table, column))
    choices.append(
        f"No header names the time, so it was assumed to be {table.label(time)}, "
        "which runs in order. --time changes this."
    )
    return [time]


def check_not_years(table: Table, counted: list[int]) -> None:
    """Refuse years as counts. A species' name often stands above its years, and not its counts."""
    for column in counted:
        numbers = next(_readings(table, column), [])
        steps = [b - a for a, b in itertools.pairwise(numbers)]
        is_yearly = len(steps) > 3 and min(steps) == statistics.median(steps) == 1
        if is_yearly and 1500 < numbers[0] < 2100:
            raise InputError(
                f"{numbers[0]:g}, {numbers[1]:g} and so on in {table.label(column)} are years, and "
                'not counts. Head each column of years "year", and put each species\' name above '
                "its counts."
            )


def check_timeless(table: Table, counted: set[int]) -> None:
    """Refuse to number the rows if some column might be the time after all."""
    for column, name in enumerate(table.names):
        if not table.is_numeric(column):
            continue
        if column in counted:
            numbers = next(_readings(table, column), [])
            if len(numbers) > 3 and {b - a for a, b in itertools.pairwise(numbers)} == {1}:
                raise InputError(
                    f"The counts in {table.label(column)} rise by 1 a row, as times do. If they "
                    "are times, head them so. If they are counts, give --time row."
                )
        elif not role_of(name) and (column < min(counted) or _runs_in_order(table, column)):
            raise InputError(
                f"No header names the time. If {table.label(column)} holds it, give "
                f"{flag('--time', table.option(column))}. To number the rows 0, 1, 2 and so on, "
                "give --time row."
            )


def clocks_for(table: Table, found: list[int], counts: list[int], choices: list[str]) -> list[int]:
    """The times of each column of counts, where `found` holds the likeliest times first."""
    best = found[0]
    species = {word for column in counts for word in words(table.names[column])}
    twins = [column for column in _twins(table, best, species) if column not in counts]
    clocks = paired(table, [best, *twins], counts)
    if clocks[0] != clocks[1]:
        return clocks
    unnamed = [i for i, name in enumerate(table.names) if not name and i not in counts]
    rivals = [i for i in found if _runs_in_order(table, i)]
    between = [i for i in rivals + unnamed if _alternate([clocks[0], i], counts)]
    for other in [best, *twins, *(i for i in between if _may_be_times(table, i))]:
        if table.cells(other) != table.cells(clocks[0]):
            raise shared_or_own(table, clocks[0], other, "and they differ")
    if others := [quoted(table.names[i]) for i in rivals if table.names[i] != table.names[best]]:
        choices.append(f"The time could also be {listed(others)}; see --time.")
    return clocks


def paired(table: Table, times: list[int], counts: list[int]) -> list[int]:
    """Counts go with the times that name their species, or else with those of their own block."""
    times_lead = min(times) < min(counts)

    def own(column: int) -> int:
        name = table.names[column]
        species = set(words(without_units(name))) - vocabulary.COUNT
        named = [
            time
            for time in times
            if {w for w in words(table.names[time]) if w.isalpha()} & species
            or (role_of(name) and role_of(name) == role_of(table.names[time]))
        ]
        in_block = [time for time in times if (time < column) == times_lead]
        return min(named or in_block or times, key=lambda time: abs(time - column))

    return [own(column) for column in counts]


def differ_in_unit(table: Table, first: int, second: int) -> bool:
    return len({vocabulary.unit_of(table.names[column]) for column in (first, second)} - {""}) > 1


def shared_or_own(table: Table, first: int, second: int, doubt: str) -> InputError:
    if differ_in_unit(table, first, second):
        if_own = "write both in the same unit"
    else:
        if_own = f"give {flag('--time', f'{first},{second}')}"
    return InputError(
        f"Both {table.label(first)} and {table.label(second)} seem to hold times, {doubt}. "
        f"If each species has its own, {if_own}. "
        f"If the first has the times of both, give {flag('--time', table.option(first))}."
    )


def _times_one_species(table: Table, column: int) -> bool:
    """As "Fox year" does, if the foxes are counted elsewhere, and "Foxes/year" does not."""
    name = table.names[column]
    if not role_of(name) or "/" in name or not any(map(is_time_word, words(name))):
        return False
    alike = [column, *_twins(table, column, set())]  # if "Fox year" is a time, so is "Vole year"
    roles = {role_of(table.names[i]) for i in alike} - {None}
    others = [i for i, other in enumerate(table.names) if role_of(other) in roles]
    return any(table.is_numeric(i) and i not in alike for i in others)


def _twins(table: Table, column: int, species: set[str]) -> list[int]:
    """Other times under the same header, apart from a species or a number as in "year.1"."""

    def heading(name: str) -> set[str]:
        return {w for w in words(name) if w.isalpha() and not role_of(w) and w not in species}

    wanted = heading(table.names[column])
    return [
        other
        for other, name in enumerate(table.names)
        if wanted
        and heading(name) == wanted
        and any(cells := table.cells(other))
        and cells != table.cells(column)
    ]


def _alternate(times: list[int], counts: list[int]) -> bool:
    """Whether the columns go time, count, time, count, or the other way about."""
    is_time = [column in times for column in sorted({*times, *counts})]
    return is_time in ([True, False, True, False], [False, True, False, True])


def _may_be_times(table: Table, column: int) -> bool:
    return _runs_in_order(table, column) and not (column == 0 and _counts_rows(table, column))


def _readings(table: Table, column: int) -> Iterator[list[float]]:
    """The start of a column as times, in either way of writing decimals and dates."""
    rows = [row for row in table.rows[:_SAMPLE_ROWS] if is_value(row.at(column))]
    for mark, order in ((".", "dmy"), (",", "mdy")) if rows else ():
        with contextlib.suppress(InputError):
            yield read_clock(replace(table, rows=rows), column, mark, order, []).times


def _runs_in_order(table: Table, column: int) -> bool:
    """Whether the values only rise or only fall. Repeats pass, as a long table has them."""
    for reading in _readings(table, column):
        times = list(dict.fromkeys(reading))
        if len(times) > 1 and times in (sorted(times), sorted(times, reverse=True)):
            return True
    return False


def _holds_dates(table: Table, column: int) -> bool:
    cells = [row.at(column) for row in table.rows[:_SAMPLE_ROWS]]
    dates = sum(is_value(cell) and (not is_number(cell) or cell.count(".") == 2) for cell in cells)
    return dates > sum(map(bool, cells)) / 2


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return any(cells == [str(start + n) for n in range(len(cells))] for start in (0, 1))
