"""Which columns hold the counts of the prey and of the predators."""

import re
from dataclasses import dataclass, field, replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import is_missing, is_text, listed, quoted
from scenarios.counts.naming import (
    Option,
    Pair,
    choose_pair,
    locate,
    matching,
    offered,
    option_for,
    species_name,
)
from scenarios.counts.tables import Table
from scenarios.counts.vocabulary import Role, role_of, without_units, words
from scenarios.errors import InputError


@dataclass(frozen=True)
class Population:
    """Where one species' counts are: a column, and the rows of the table that concern it."""

    name: str
    option: str  # how --prey or --predators would name it
    guessed: bool  # whether its role rests on its position alone, or on being left over
    table: Table
    column: int
    clock: int | None = None  # the column of its times
    times: list[float] = field(default_factory=list)  # of each row, once they are read

    def where_filled(self, *columns: int) -> "Population":
        """Rows that are empty in all these columns belong to something else, such as side notes."""
        rows = [row for row in self.table.rows if not all(is_missing(row.at(c)) for c in columns)]
        if not rows:
            raise InputError(f"There are no counts in {self.table.label(self.column)}.")
        return replace(self, table=replace(self.table, rows=rows))


Populations = tuple[Population, Population]  # the prey, then the predators


def wide_populations(
    table: Table, times: list[int], prey: int | None, predators: int | None, choices: list[str]
) -> Populations:
    """The populations of a table that has a column for each."""
    if {prey, predators} & set(times):
        raise InputError("One column cannot be both the time and a count. Check --time.")
    columns = [i for i in range(len(table.names)) if i not in times and _may_hold_counts(table, i)]
    filled = [i for i in columns if not all(map(is_missing, table.cells(i)))]
    columns = filled if len(filled) > 1 else columns
    if prey is None and predators is None and not any(table.names):
        pair = _pair_by_position(table, columns, bool(times), choices)
    else:
        pair = choose_pair(table.names, columns, prey, predators, choices)
        _check_not_flags(table, columns, pair, {prey, predators})
    choices.append(f"Prey: {table.label(pair.prey)}. Predators: {table.label(pair.predators)}.")
    if others := [table.label(i) for i in columns if i not in (pair.prey, pair.predators)]:
        choices.append(f"Counts are read for two species only, so {listed(others)} went unused.")

    def population(column: int, role: Role) -> Population:
        name = species_name(table.names[column], role)
        return Population(name, table.option(column), pair.guessed, table, column)

    return population(pair.prey, "prey"), population(pair.predators, "predators")


def _check_not_flags(table: Table, columns: list[int], pair: Pair, given: set[int | None]) -> None:
    """Ask before a column of 0 and 1 is taken for counts, unless it may well be one lone animal."""
    flags = [i for i in columns if _is_flag(table, i)]
    names = {i: set(words(table.names[i])) for i in columns}
    counted = {role_of(table.names[i]) for i in flags if names[i] & vocabulary.COUNT}
    chosen = [i for i in (pair.prey, pair.predators) if i in flags and i not in given]
    doubted = [i for i in chosen if role_of(table.names[i]) not in counted]
    rivals = [i for i in columns if i not in flags and not names[i] & vocabulary.SURROUNDINGS]
    if doubted and (len(doubted) == 2 or set(rivals) - {pair.prey, pair.predators}):
        raise InputError(
            f"There is only 0 or 1 in {listed(map(table.label, doubted))}, which may mean absent "
            f"or present. Give --prey and --predators, from: {offered(table.names, columns)}."
        )


def _is_flag(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    is_binary = all(re.fullmatch(r"[01]([.,]0+)?", cell) for cell in cells)
    return is_binary and any(cell.startswith("1") for cell in cells)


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
) -> Populations:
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
    pair = choose_pair(labels, list(range(len(labels))), prey, predators, choices)
    column = _value_column(table, value, {time, species}, choices)
    choices.append(
        f"Prey: {quoted(labels[pair.prey])}. Predators: {quoted(labels[pair.predators])}. "
        f"They are named in {table.label(species)} and counted in {table.label(column)}."
    )
    if others := [quoted(x) for i, x in enumerate(labels) if i not in (pair.prey, pair.predators)]:
        choices.append(f"Left out the rows of {listed(others)}.")

    def population(label: str, role: Role) -> Population:
        rows = [row for row in table.rows if label_of[row.at(species)] == label]
        name = species_name(label, role)
        return Population(name, label, pair.guessed, replace(table, rows=rows), column, time)

    return population(labels[pair.prey], "prey"), population(labels[pair.predators], "predators")


def _locate_label(labels: list[str], wanted: Option, role: Role) -> int | None:
    """A number is a species' code or, failing that, its place in the list that a question gave."""
    if wanted is None:
        return None
    found = matching(labels, str(wanted))
    if len(found) == 1:
        return found[0]
    options = {option_for(labels, position): position for position in range(len(labels))}
    if str(wanted) not in options:
        raise InputError(
            f"--{role} {wanted} does not pick out one species. "
            f"Choose from: {offered(labels, range(len(labels)))}."
        )
    return options[str(wanted)]


def _value_column(table: Table, value: Option, taken: set[int], choices: list[str]) -> int:
    if value is not None:
        column = locate(table.names, value, "--value")
        if column in taken:
            raise InputError("--value must be a column other than the time and the species.")
        return column
    columns = [i for i in range(len(table.names)) if i not in taken and _may_hold_counts(table, i)]
    names = {i: set(words(without_units(table.names[i]))) for i in columns}
    counts = [i for i, name in names.items() if name and name <= vocabulary.COUNT]
    if len(columns) == 1 and not _is_flag(table, columns[0]):
        return columns[0]
    if len(counts) == 1:
        choices.append(
            f"The counts were assumed to be in {table.label(counts[0])}. --value changes this."
        )
        return counts[0]
    if not columns:
        raise InputError(f"No column of counts was found beside {table.label(max(taken))}.")
    options = offered(table.names, columns)
    raise InputError(f"It is unclear which column has the counts. Give --value, from: {options}.")


def _pair_by_position(table: Table, columns: list[int], timed: bool, choices: list[str]) -> Pair:
    if timed and len(columns) == 1:
        raise InputError(
            "Counts of two species are needed, but there seem to be times and one count. "
            "If both columns are counts, give --time row."
        )
    if len(columns) < 2:
        raise InputError("Counts of two species are needed, in two columns of numbers.")
    # A title that names the predator first may be giving the order of the columns.
    first_named = next(filter(None, map(role_of, words(table.title))), "prey")
    if len(columns) > 2 or first_named != "prey":
        raise InputError(
            "There is no header to tell the prey from the predators. Columns count from 0. "
            f"Give --prey and --predators, from: {listed(columns)}."
        )
    choices.append(
        "There is no header, so the prey were assumed to come before the predators. "
        f"If they do not, give --prey {columns[1]} --predators {columns[0]}."
    )
    return Pair(columns[0], columns[1], guessed=True)


def _may_hold_counts(table: Table, column: int) -> bool:
    name = table.names[column]
    if role_of(name):  # even if it is full of text, which is then reported
        # One value throughout may be the species' name, or the setting that a model began with.
        is_constant = len(set(table.cells(column)) - {""}) == 1
        is_setting = bool(set(words(name)) & vocabulary.INITIAL)
        return not (is_constant and (is_setting or any(map(is_text, table.cells(column)))))
    is_index = column == 0 and not name and any(table.names)
    is_time = len(words(name)) == 1 and vocabulary.mentions_time(name)
    is_run = bool(name) and words(name)[:1] == ["run"]
    return table.is_numeric(column) and not (is_index or is_time or is_run)
