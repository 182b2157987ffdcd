"""Find the counts of the prey and of the predators.

A wide table has a column for each species. A long one has a row for each time and species, with
the species named in one column and counted in another. In both, `roles` tells which is which.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import (
    Choice,
    ChoiceCode,
    OneSpecies,
    Option,
    first_few,
    is_missing,
    is_text,
    locate,
    matching,
    offered,
    option_for,
)
from scenarios.counts.named_columns import WantedSpecies, positions_of
from scenarios.counts.roles import RolePositions, ask_for, roles_by_name
from scenarios.counts.tables import Table
from scenarios.counts.vocabulary import ROLES, Role, has_word, role_of, without_units, words
from scenarios.errors import InputError


@dataclass(frozen=True)
class CountColumn:
    """Where one species' counts are.

    Attributes:
        name: The name of the species.
        option: What a user would give to --prey or --predators to pick it out.
        guessed: Whether its role rests only on its position, or on its being left over.
        table: The rows of the table that concern it.
        column: The column of its counts.
        time_column: The column of its times, or None if the rows are to be numbered.
        times: The time of each row, once the times have been read.
    """

    name: str
    option: str
    guessed: bool
    table: Table
    column: int
    time_column: int | None = None
    times: list[float] = field(default_factory=list)

    def where_filled(self, *columns: int) -> "CountColumn":
        """Drop the rows that are empty in all these columns, such as the rows of side notes."""
        rows = [row for row in self.table.rows if not all(map(is_missing, map(row.at, columns)))]
        if not rows:
            raise InputError(f"There are no counts in {self.table.label(self.column)}.", key="path")
        return replace(self, table=replace(self.table, rows=rows))


# Where the counts are, by role or, for a scenario's species, by key.
CountColumns = dict[str, CountColumn]


def _species_name(header: str, role: Role) -> str:
    """Return a header as the name of an animal: "count sheep" is sheep, and "x" is just prey."""
    parts = without_units(header).replace("_", " ").split()
    name = " ".join(part for part in parts if not set(words(part)) <= vocabulary.COUNT)
    is_symbol = len(name) <= 2 and name.isascii()
    return role if is_symbol else name


# Wide tables


def wide_count_columns(
    table: Table, times: list[int], prey: int | None, predators: int | None, choices: list[Choice]
) -> CountColumns:
    """Return where the counts are in a table that has a column for each species.

    Args:
        table: The table.
        times: The columns that may hold its time.
        prey: The column that --prey gave, if any.
        predators: The column that --predators gave, if any.
        choices: What has been assumed so far, to add to.
    """
    if prey in times or predators in times:
        raise InputError(
            "One column cannot be both the time and a count. Check --time.", key="time"
        )
    columns = [i for i in table.columns if i not in times and _may_hold_counts(table, i)]
    filled = [i for i in columns if not all(map(is_missing, table.cells(i)))]
    if len(filled) > 1:
        columns = filled
    if prey is None and predators is None and not any(table.names):
        roles = _roles_by_position(table, columns, bool(times), choices)
    else:
        roles = roles_by_name(table.names, columns, prey, predators, choices)
        _check_not_binary(table, columns, roles, given={prey, predators})
    details = {"prey": table.label(roles.prey), "predators": table.label(roles.predators)}
    choices.append(Choice(ChoiceCode.WIDE_COLUMNS, details))
    if unused := roles.others(columns):
        labels = [table.label(column) for column in unused]
        choices.append(Choice(ChoiceCode.UNUSED_COLUMNS, {"columns": labels}))

    def count_column(column: int, role: Role) -> CountColumn:
        name = _species_name(table.names[column], role)
        return CountColumn(name, table.option(column), roles.guessed, table, column)

    return {
        "prey": count_column(roles.prey, "prey"),
        "predators": count_column(roles.predators, "predators"),
    }


def wide_columns_of(
    wanted: Sequence[WantedSpecies],
    table: Table,
    times: list[int],
    given: dict[Role, int],
    choices: list[Choice],
) -> CountColumns:
    """Return where a scenario's species are in a table that has a column for each species."""
    keys = {species.key for species in wanted}
    columns = [
        i
        for i in table.columns
        if i not in times
        and (table.names[i] in keys or _may_hold_counts(table, i))
        and not all(map(is_missing, table.cells(i)))
    ]
    positions = positions_of(wanted, table.names, columns, given, choices)
    return {key: CountColumn(key, table.option(i), False, table, i) for key, i in positions.items()}


def _may_hold_counts(table: Table, column: int) -> bool:
    """Return whether a column names a species, or has numbers that are no time, index or run."""
    name = table.names[column]
    if role_of(name):  # even if it is full of text, which is then reported
        # One value throughout may be the species' name, or the setting that a model began with.
        cells = set(table.cells(column)) - {""}
        is_setting = has_word(name, vocabulary.INITIAL)
        return not (len(cells) == 1 and (is_setting or any(map(is_text, cells))))
    is_index = column == 0 and not name and any(table.names)
    is_time = len(words(name)) == 1 and vocabulary.mentions_time(name)
    is_run = words(name)[:1] == ["run"]
    return table.is_numeric(column) and not (is_index or is_time or is_run)


def _roles_by_position(
    table: Table, columns: list[int], has_times: bool, choices: list[Choice]
) -> RolePositions:
    """Take the prey to come before the predators, in a table that has no header."""
    if has_times and len(columns) == 1:
        raise OneSpecies(
            "Counts of two species are needed, but there seem to be times and one count. "
            "If both columns are counts, give --time row.",
            key="time",
        )
    if len(columns) < 2:
        raise OneSpecies("Counts of two species are needed, in two columns of numbers.", key="path")
    # A title that names the predator first may be giving the order of the columns.
    first_named = next(filter(None, map(role_of, words(table.title))), "prey")
    if len(columns) > 2 or first_named != "prey":
        raise InputError(
            "There is no header to tell the prey from the predators. Columns count from 0. "
            f"Give --prey and --predators, from: {first_few(columns)}.",
            key="prey",
        )
    first, second = columns
    choices.append(Choice(ChoiceCode.ROLES_BY_POSITION, {"first": first, "second": second}))
    return RolePositions(first, second, guessed=True)


def _check_not_binary(
    table: Table, columns: list[int], roles: RolePositions, given: set[int | None]
) -> None:
    """Ask before a column of 0 and 1 is taken for counts, unless it may well be one lone animal."""
    names = table.names
    binary = [i for i in columns if _is_binary(table, i)]
    headed_as_counts = {role_of(names[i]) for i in binary if has_word(names[i], vocabulary.COUNT)}
    doubtful = [
        i
        for i in (roles.prey, roles.predators)
        if i in binary and i not in given and role_of(names[i]) not in headed_as_counts
    ]
    alternatives = [
        i
        for i in roles.others(columns)
        if i not in binary and not has_word(names[i], vocabulary.SURROUNDINGS)
    ]
    if len(doubtful) == 2 or (doubtful and alternatives):
        raise InputError(
            f"There is only 0 or 1 in {first_few(map(table.label, doubtful))}, which may mean "
            f"absent or present. {ask_for(ROLES, names, columns)}",
            key="prey" if roles.prey in doubtful else "predators",
        )


def _is_binary(table: Table, column: int) -> bool:
    """Return whether a column holds nothing but 0 and 1, and at least one 1."""
    cells = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    only_0_and_1 = all(re.fullmatch(r"[01]([.,]0+)?", cell) for cell in cells)
    return only_0_and_1 and any(cell.startswith("1") for cell in cells)


# Long tables


def find_species_column(table: Table, wanted: list[str]) -> int | None:
    """Return the column that names each row's species, or None if the table is wide.

    `wanted` has the names of any species that are known to be sought.
    """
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
        if table.is_numeric(column):
            continue
        if vocabulary.names_both_species(labels):
            return column
        if any(matching(labels, option) for option in wanted):
            return column
    return None


def long_count_columns(
    table: Table,
    time: int,
    species: int,
    choices: list[Choice],
    *,
    prey: Option,
    predators: Option,
    value: Option,
    wanted: Sequence[WantedSpecies] = (),
) -> CountColumns:
    """Return where the counts are in a table that has a row for each time and species.

    Args:
        table: The table.
        time: The column of its times.
        species: The column that names each row's species.
        choices: What has been assumed so far, to add to.
        prey: The value of --prey.
        predators: The value of --predators.
        value: The value of --value.
        wanted: A scenario's species, if those are sought and not a prey and a predator.
    """
    for row in table.rows:
        if not row.at(species) and row.at(time):
            raise InputError(
                f"On {table.place(row)}, {table.label(species)} names no species.", key="path"
            )
    label_of = _first_spellings(table.cells(species))
    labels = list(filter(None, dict.fromkeys(label_of.values())))
    positions = list(range(len(labels)))
    given_prey = _locate_label(labels, prey, "prey")
    given_predators = _locate_label(labels, predators, "predators")

    def rows_of(label: str) -> Table:
        return replace(
            table, rows=[row for row in table.rows if label_of[row.at(species)] == label]
        )

    if wanted:
        options = zip(ROLES, (given_prey, given_predators), strict=True)
        given = {role: position for role, position in options if position is not None}
        found = positions_of(wanted, labels, positions, given, choices)
        column = _value_column(table, value, {time, species}, choices)
        return {
            key: CountColumn(key, labels[i], False, rows_of(labels[i]), column, time)
            for key, i in found.items()
        }

    roles = roles_by_name(labels, positions, given_prey, given_predators, choices)
    column = _value_column(table, value, {time, species}, choices)
    details = {
        "prey": labels[roles.prey],
        "predators": labels[roles.predators],
        "species": table.label(species),
        "value": table.label(column),
    }
    choices.append(Choice(ChoiceCode.LONG_COLUMNS, details))
    if unused := roles.others(positions):
        choices.append(Choice(ChoiceCode.UNUSED_SPECIES, {"names": [labels[i] for i in unused]}))

    def count_column(label: str, role: Role) -> CountColumn:
        name = _species_name(label, role)
        return CountColumn(name, label, roles.guessed, rows_of(label), column, time)

    return {
        "prey": count_column(labels[roles.prey], "prey"),
        "predators": count_column(labels[roles.predators], "predators"),
    }


def _first_spellings(cells: list[str]) -> dict[str, str]:
    """Map each cell to the first that differs only in case and spaces, as "Red  fox" may."""
    first_by_key: dict[str, str] = {}
    spellings = {}
    for cell in dict.fromkeys(cells):
        key = " ".join(cell.casefold().split())
        spellings[cell] = first_by_key.setdefault(key, cell)
    return spellings


def _locate_label(labels: list[str], wanted: Option, role: Role) -> int | None:
    """Return the position of the species that --prey or --predators gave, if it gave one.

    A number is a species' code or, failing that, its place in the list that a question gave.
    """
    if wanted is None:
        return None
    matches = matching(labels, str(wanted))
    if len(matches) == 1:
        return matches[0]
    by_option = {option_for(labels, position): position for position in range(len(labels))}
    if str(wanted) not in by_option:
        raise InputError(
            f"--{role} {wanted} does not pick out one species. "
            f"Choose from: {offered(labels, range(len(labels)))}.",
            key=role,
        )
    return by_option[str(wanted)]


def _value_column(table: Table, wanted: Option, taken: set[int], choices: list[Choice]) -> int:
    """Return the column of a long table's counts. `taken` has those of its times and species."""
    if wanted is not None:
        column = locate(table.names, wanted, "value")
        if column in taken:
            raise InputError(
                "--value must be a column other than the time and the species.", key="value"
            )
        return column
    columns = [i for i in table.columns if i not in taken and _may_hold_counts(table, i)]
    if not columns:
        raise InputError(
            f"No column of counts was found beside {table.label(max(taken))}.", key="path"
        )
    if len(columns) == 1 and not _is_binary(table, columns[0]):
        return columns[0]
    headed_as_counts = [i for i in columns if _only_says_count(table.names[i])]
    if len(headed_as_counts) != 1:
        raise InputError(
            "It is unclear which column has the counts. "
            f"Give --value, from: {offered(table.names, columns)}.",
            key="value",
        )
    column = headed_as_counts[0]
    choices.append(Choice(ChoiceCode.VALUE_COLUMN, {"column": table.label(column)}))
    return column


def _only_says_count(name: str) -> bool:
    name_words = set(words(without_units(name)))
    return bool(name_words) and name_words <= vocabulary.COUNT
