"""Which columns hold the time and the counts."""

import itertools
import re
from dataclasses import dataclass, replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import Row, is_missing, is_number, is_value, listed, quoted
from scenarios.counts.naming import Pair, choose_pair, locate, matching, species_name
from scenarios.counts.numerals import number
from scenarios.counts.tables import Table
from scenarios.counts.vocabulary import Role, role_of, without_units, words
from scenarios.errors import InputError

Option = str | int | None


@dataclass(frozen=True)
class Population:
    """Where one species' counts are: a column, and the rows of the table that concern it."""

    name: str
    table: Table
    column: int


def with_joined_date(table: Table) -> tuple[Table, int | None]:
    """Add a column of dates if they are spread over year, month and day, or date and hour."""
    single = {i: name for i, name in enumerate(table.names) if len(words(name)) == 1}
    units = {vocabulary.unit_of(name): i for i, name in single.items()}
    dates = [i for i, name in single.items() if words(name)[0] in vocabulary.DATE]
    hours = [i for i in single if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", table.rows[0].at(i))]
    if dates and hours and dates[0] != hours[0]:
        parts, joint = [dates[0], hours[0]], " "
    elif not dates and "years" in units and "months" in units:
        parts, joint = [units[u] for u in ("years", "months", "days") if u in units], "/"
    else:
        return table, None
    width = len(table.names)
    rows = [
        Row(row.line, [*map(row.at, range(width)), joint.join(filter(None, map(row.at, parts)))])
        for row in table.rows
    ]
    names = [*table.names, " + ".join(table.names[part] for part in parts)]
    return replace(table, names=names, rows=rows), width


def named_time_column(table: Table, choices: list[str]) -> int | None:
    """The column whose header speaks of time. Of several, the plainest that runs in order."""
    merits = {}
    for column, name in enumerate(table.names):
        if not vocabulary.mentions_time(name):
            continue
        found = words(without_units(name))
        plain = len(found) == 1 or (len(found) == 2 and bool(vocabulary.unit_of(name)))
        in_order = _runs_in_order(table, column)
        if in_order or (len(found) == 1 and any(table.cells(column))):
            distinct = len(set(table.cells(column)))
            counter = vocabulary.unit_of(name) == "steps"
            merits[column] = (in_order, plain, distinct, not counter, -column)
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    for twin in merits:
        if table.names[twin] == table.names[best] and table.cells(twin) != table.cells(best):
            raise InputError(
                f"Columns {best} and {twin} are both called {quoted(table.names[best])} but "
                "differ. Give both species the same times, or choose one column with --time."
            )
    if rivals := [quoted(table.names[i]) for i in merits if i != best and merits[i][0]]:
        choices.append(f"The time could also be {listed(rivals)}; see --time.")
    return best


def unnamed_time_column(table: Table, taken: set[int], choices: list[str]) -> int | None:
    """The first column that runs in order, or None. A row counter is the last resort."""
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
        return None
    time = min(ordered, key=lambda column: _counts_rows(table, column))
    choices.append(
        f"No header names the time, so it was assumed to be {table.label(time)}, "
        "which runs in order. --time changes this."
    )
    return time


def check_timeless(table: Table, counted: set[int]) -> None:
    """Refuse to number the rows if some column might be the time after all."""
    for column, name in enumerate(table.names):
        if not table.is_numeric(column):
            continue
        if column in counted:
            numbers = _rough_numbers(table, column)
            suspect = len(numbers) > 3 and {b - a for a, b in itertools.pairwise(numbers)} == {1}
        else:
            suspect = not role_of(name) and (column < min(counted) or _runs_in_order(table, column))
        if suspect:
            raise InputError(
                f"No header names the time, and it is unclear whether {table.label(column)} "
                "holds it. Give --time, or --time row to number the rows 0, 1, 2..."
            )


def wide_populations(
    table: Table, time: int | None, prey: int | None, predators: int | None, choices: list[str]
) -> tuple[Population, Population]:
    """The populations of a table that has a column for each."""
    names = {
        column: name
        for column, name in enumerate(table.names)
        if column != time and _may_hold_counts(table, column)
    }
    if prey is None and predators is None and not any(table.names):
        pair = _pair_by_position(table, list(names), choices)
    else:
        pair = choose_pair(names, prey, predators, choices)
    if time in (pair.prey, pair.predators):
        raise InputError("One column cannot be both the time and a count. Check --time.")
    choices.append(f"Prey: {table.label(pair.prey)}. Predators: {table.label(pair.predators)}.")
    return (
        Population(species_name(table.names[pair.prey], "prey"), table, pair.prey),
        Population(species_name(table.names[pair.predators], "predators"), table, pair.predators),
    )


def species_column(table: Table, prey: Option, predators: Option) -> int | None:
    """The column that names each row's species, if this is a long table."""
    wanted = [str(option) for option in (prey, predators) if option is not None]
    if any(matching(table.names, option) for option in wanted):
        return None
    if vocabulary.names_both_species(table.names):
        return None
    for column, name in enumerate(table.names):
        labels = list(set(table.cells(column)) - {""})
        if not 2 <= len(labels) < len(table.rows):
            continue
        if words(name) and set(words(name)) - {"name", "id"} <= vocabulary.SPECIES_HEADER:
            return column
        if not table.is_numeric(column) and (
            vocabulary.names_both_species(labels) or any(matching(labels, w) for w in wanted)
        ):
            return column
    return None


def long_populations(
    table: Table,
    time: int,
    species: int,
    value: Option,
    wanted: dict[Role, Option],
    choices: list[str],
) -> tuple[Population, Population]:
    """The populations of a table that has a row for each time and species."""
    for row in table.rows:
        if not row.at(species) and row.at(time):
            raise InputError(f"On {table.place(row)}, {table.label(species)} names no species.")
    # "Red fox" and "red  fox" are one species, spelled as it first appears.
    spellings: dict[str, str] = {}
    label_of = {
        cell: spellings.setdefault(" ".join(cell.casefold().split()), cell)
        for cell in dict.fromkeys(table.cells(species))
    }
    labels = list(filter(None, spellings.values()))
    prey, predators = (_locate_label(labels, wanted[role], role) for role in ("prey", "predators"))
    pair = choose_pair(dict(enumerate(labels)), prey, predators, choices)
    column = _value_column(table, value, {time, species}, choices)
    choices.append(
        f"Prey: {quoted(labels[pair.prey])}. Predators: {quoted(labels[pair.predators])}. "
        f"They are named in {table.label(species)} and counted in {table.label(column)}."
    )
    if others := [quoted(x) for i, x in enumerate(labels) if i not in (pair.prey, pair.predators)]:
        choices.append(f"Left out the rows of {listed(others)}.")

    def population(label: str, role: Role) -> Population:
        rows = [row for row in table.rows if label_of[row.at(species)] == label]
        return Population(species_name(label, role), replace(table, rows=rows), column)

    return population(labels[pair.prey], "prey"), population(labels[pair.predators], "predators")


def _locate_label(labels: list[str], wanted: Option, role: Role) -> int | None:
    if wanted is None:
        return None
    found = matching(labels, str(wanted))
    if len(found) != 1:
        raise InputError(
            f"--{role} {wanted} does not pick out one species. "
            f"Choose from: {listed(map(quoted, labels), 20)}."
        )
    return found[0]


def _value_column(table: Table, value: Option, taken: set[int], choices: list[str]) -> int:
    if value is not None:
        column = locate(table.names, value, "--value")
        if column in taken:
            raise InputError("--value must be a column other than the time and the species.")
        return column
    columns = [i for i in range(len(table.names)) if i not in taken and _may_hold_counts(table, i)]
    names = {i: set(words(without_units(table.names[i]))) for i in columns}
    counts = [i for i, name in names.items() if name and name <= vocabulary.COUNT]
    if len(columns) == 1:
        return columns[0]
    if len(counts) == 1:
        choices.append(
            f"The counts were assumed to be in {table.label(counts[0])}. --value changes this."
        )
        return counts[0]
    options = listed(quoted(table.names[i]) if table.names[i] else i for i in columns)
    raise InputError(f"It is unclear which column has the counts. Give --value, from: {options}.")


def _pair_by_position(table: Table, columns: list[int], choices: list[str]) -> Pair:
    if len(columns) < 2:
        raise InputError(
            "Counts of two species are needed, but there seem to be times and one count. "
            "If both columns are counts, give --time row."
        )
    # A title that names the predator first may be giving the order of the columns.
    first_named = next(filter(None, map(role_of, words(table.title))), "prey")
    if len(columns) > 2 or first_named != "prey":
        raise InputError(
            "There is no header to tell the prey from the predators. "
            f"Give --prey and --predators as positions, from: {listed(columns)}."
        )
    choices.append(
        "There is no header, so the prey were assumed to come before the predators. "
        f"If they do not, give --prey {columns[1]} --predators {columns[0]}."
    )
    return Pair(*columns)


def _may_hold_counts(table: Table, column: int) -> bool:
    name = table.names[column]
    if role_of(name):  # even if it is full of text, which is then reported
        return True
    is_index = column == 0 and not name and any(table.names)
    is_time = len(words(name)) == 1 and vocabulary.mentions_time(name)
    is_run = bool(name) and words(name)[:1] == ["run"]
    return table.is_numeric(column) and not (is_index or is_time or is_run)


def _rough_numbers(table: Table, column: int) -> list[float]:
    """The column's numbers, good enough to judge their order by."""
    cells = table.cells(column)[:2000]
    points, commas = (
        [number(cell, mark) for cell in cells if not is_missing(cell)] for mark in ".,"
    )
    numbers = min(points, commas, key=lambda values: values.count(None))
    return [value for value in numbers if value is not None]


def _holds_dates(table: Table, column: int) -> bool:
    cells = table.cells(column)[:2000]
    dates = sum(is_value(cell) and (not is_number(cell) or cell.count(".") == 2) for cell in cells)
    return dates > len(cells) / 2


def _runs_in_order(table: Table, column: int) -> bool:
    """Whether the values only rise or only fall. Repeats pass, as a long table has them."""
    if _holds_dates(table, column):
        return True
    numbers = list(dict.fromkeys(_rough_numbers(table, column)))
    return len(numbers) > 1 and numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return any(cells == [str(start + n) for n in range(len(cells))] for start in (0, 1))
