"""The table within a grid: its header and its rows of data, without titles, totals or notes."""

import itertools
import re
import statistics
from dataclasses import dataclass, replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import (
    Grid,
    Row,
    is_comment,
    is_number,
    is_text,
    is_value,
    listed,
    quoted,
    uncommented,
)
from scenarios.counts.naming import matching, option_for
from scenarios.errors import InputError

_SAMPLE_ROWS = 300
_RULE = re.compile(r"[-=_:+*\s]*[-=_]{3}[-=_:+*\s]*|```\w*")


@dataclass(frozen=True)
class Table:
    names: list[str]  # one for each column, empty where the header has none
    rows: list[Row]
    title: str  # the text above the header
    separator: str
    line_word: str

    def cells(self, column: int) -> list[str]:
        return [row.at(column) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether the column holds mostly numbers or dates, wherever it holds anything."""
        return _mostly_values(self.rows[:: len(self.rows) // _SAMPLE_ROWS + 1], column)

    def label(self, column: int) -> str:
        name = self.names[column]
        if name and self.names.count(name) > 1:
            return f"column {column} ({quoted(name)})"
        return f"column {quoted(name) if name else column}"

    def option(self, column: int) -> str:
        return option_for(self.names, column)

    def with_column(self, name: str, cells: list[str]) -> "Table":
        columns = range(len(self.names))
        rows = [
            Row(row.line, [*map(row.at, columns), cell])
            for row, cell in zip(self.rows, cells, strict=True)
        ]
        return replace(self, names=[*self.names, name], rows=rows)

    def place(self, row: Row) -> str:
        return f"{self.line_word} {row.line}"


def holds_table(grid: Grid) -> bool:
    return bool(_rows_of_values(grid.rows))


def find_table(grid: Grid, choices: list[str]) -> Table:
    if not holds_table(grid):
        raise InputError(
            "No rows of numbers were found. A row needs at least two, separated by commas, "
            "semicolons, tabs or spaces: the counts of both species, or a time and a count."
        )
    grid = _upright(grid, choices)
    rows = [row for row in grid.rows if not _is_rule(row)]
    sample = _rows_of_values(rows)
    width = statistics.mode(len(row.cells) for row in sample)
    columns = range(max(len(row.cells) for row in sample))
    numeric = [column for column in columns if _mostly_values(sample, column)]

    header = _find_header(rows, numeric, width, spaced=grid.separator == " ")
    start = int(_numbers_the_columns(rows)) if header is None else header + 1
    while start < len(rows) and _is_preamble(rows[start], numeric, header is None):
        start += 1
    names = [""] * width if header is None else _names(rows, header, start)
    above = rows[: start if header is None else header]
    body, notes = _without_notes(rows[start:], numeric, None if header is None else rows[header])
    if not body:
        raise InputError("No rows of numbers were found below the header.")
    if above:
        first = quoted(above[0].first)
        choices.append(f"Skipped the text above {grid.line_word} {rows[len(above)].line}: {first}.")
    if notes:
        skipped = (f"{grid.line_word} {n.line} {quoted(n.first)}" for n in notes)
        choices.append(f"Skipped as notes or totals: {listed(skipped, 5)}.")
    if header is not None and _lacks_row_label(names, body):
        names = ["", *names]
        choices.append("The header is one name short, so column 0 was taken to label the rows.")

    title = " ".join(cell for row in above for cell in row.cells)
    table = Table(names, body, title, grid.separator, grid.line_word)
    _check_widths(table)
    return table


def without_side_notes(table: Table, wanted: list[str]) -> Table:
    """Drop the nearly empty columns at the right, whose words would pass for headers or labels.

    One that is `wanted`, by its header or position, stays. So does one that alone names a species.
    """
    names = list(table.names)
    while names:
        cells = list(filter(None, table.cells(len(names) - 1)))
        is_sparse = 2 * len(cells) < len(table.rows) and sum(map(is_value, cells)) < 2
        others = {None, *map(vocabulary.role_of, names[:-1])}
        is_wanted = any(w == str(len(names) - 1) or matching(names[-1:], w) for w in wanted)
        if is_wanted or not is_sparse or vocabulary.role_of(names[-1]) not in others:
            break
        names.pop()
    return replace(table, names=names) if len(names) > 1 else table


def _rows_of_values(rows: list[Row]) -> list[Row]:
    uncommented_rows = (row for row in rows if not is_comment(row.cells[0]))
    start = itertools.islice(uncommented_rows, _SAMPLE_ROWS)
    return [row for row in start if sum(map(is_value, row.cells)) >= 2]


def _mostly_values(rows: list[Row], column: int) -> bool:
    cells = [row.at(column) for row in rows]
    return sum(map(is_value, cells)) > sum(map(is_text, cells))


def _tally(row: Row, numeric: list[int]) -> tuple[int, int]:
    """How many values, and how many words, a row has in the columns that hold numbers."""
    cells = [row.at(column) for column in numeric]
    return sum(map(is_value, cells)), sum(map(is_text, cells))


def _is_rule(row: Row) -> bool:
    return not row.cells[0][:1].isalnum() and bool(_RULE.fullmatch("".join(row.cells)))


def _upright(grid: Grid, choices: list[str]) -> Grid:
    """Turn a table that has its times along the top and a row for each species."""
    rows = _rows_of_values(grid.rows)
    label, *times = rows[0].cells
    heads_times = (
        not label
        or vocabulary.mentions_time(label)
        or set(vocabulary.words(label)) & vocabulary.SPECIES_HEADER
    )
    labels = [row.cells[0] for row in rows[1:]]
    if not (heads_times and len(labels) >= 2 and all(map(is_text, labels))):
        return grid
    has_header = any(sum(map(is_text, row.cells)) == len(rows[0].cells) for row in grid.rows[:50])
    if has_header or any(map(is_text, times)) or len(set(labels)) < len(labels):
        return grid
    choices.append("The table runs from left to right, so its rows were read as columns.")
    columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    turned = [Row(n, list(cells)) for n, cells in enumerate(columns) if any(cells)]
    return replace(grid, rows=turned, line_word="column")


def _find_header(rows: list[Row], numeric: list[int], width: int, *, spaced: bool) -> int | None:
    """Of the rows above the data that have words over the numbers, the most like a header."""
    merits: dict[int, tuple[int, ...]] = {}
    streak = 0
    end_of_search = max(i for i, row in enumerate(rows[:5000]) if any(map(is_value, row.cells)))
    for index, row in enumerate(rows[:end_of_search]):
        values, texts = _tally(row, numeric)
        commented = is_comment(row.cells[0])
        streak = streak + 1 if values > texts and not commented else 0
        # A few rows of numbers may be settings listed above the table, unless species head them.
        if streak == 3 or (
            streak == 2 and any(vocabulary.names_both_species(rows[i].cells) for i in merits)
        ):
            break
        # Prose falls into cells too, so where prose is likely the number of cells must fit.
        fits = len(row.cells) == width or (len(row.cells) == width - 1 and not commented)
        if texts < 2 or texts <= values or ((spaced or commented) and not fits):
            continue
        names = [uncommented(cell) for cell in row.cells]
        roles = {vocabulary.role_of(name) for name in names} - {None}
        known = len(roles) + any(map(vocabulary.mentions_time, names))
        distinct = len({row.at(column) for column in numeric} - {""})
        units = sum(bool(re.match(r"\(|\[|.*/", name)) for name in names)
        if not commented:  # comments above a real header describe it, in any order
            merits = {i: merit for i, merit in merits.items() if not is_comment(rows[i].cells[0])}
        merits[index] = (len(names) >= width, known, distinct, -units, index)
    return max(merits, key=merits.__getitem__, default=None)


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes for columns without names.

    That could also be the start of a simulation, but not if time 0 or a year comes next.
    """
    cells = rows[0].cells
    if len(rows) < 2 or cells != [str(column) for column in range(len(cells))]:
        return False
    return len(cells) == 2 or re.fullmatch(r"(0|\d{4})(\.0)?", rows[1].cells[0]) is not None


def _is_preamble(row: Row, numeric: list[int], headerless: bool) -> bool:
    """Units below a header, or a title above a table that has no header."""
    values, texts = _tally(row, numeric)
    if is_comment(row.cells[0]) or (values == 0 and any(map(is_text, row.cells))):
        return True
    return headerless and texts >= values and is_text(row.cells[0])


def _names(rows: list[Row], header: int, start: int) -> list[str]:
    """The header's cells, with any units from the rows below and gaps filled from above."""
    first, *rest = rows[header].cells
    names = [" ".join(name.split()) for name in (uncommented(first), *rest)]
    if header and sum(map(bool, (upper := rows[header - 1]).cells)) >= 2:
        adjoins = upper.line == rows[header].line - 1 and len(upper.cells) == len(names)
        if adjoins and not is_comment(upper.cells[0]):
            names = [name or upper.at(column) for column, name in enumerate(names)]
    for row in rows[header + 1 : start]:
        if sum(map(bool, row.cells)) >= 2 or not row.cells[0] or len(row.cells) == len(names):
            for column, unit in enumerate(row.cells[: len(names)]):
                if is_text(unit) and not is_comment(row.cells[0]):
                    name, unit = names[column], unit.strip("()[]")
                    names[column] = f"{name} ({unit})" if name else unit
    return names


def _without_notes(
    rows: list[Row], numeric: list[int], header: Row | None
) -> tuple[list[Row], list[Row]]:
    """Part the data from comments, totals, footnotes and repeats of the header.

    Among the data only a row of a single cell passes for a note. Any other is kept, so that
    its text is reported rather than its counts lost.
    """
    end = len(rows)
    while end and _is_footnote(rows[end - 1], numeric):
        end -= 1
    # If the very first row says "mean", that is the name of a series and not a summary.
    has_summaries = bool(rows) and not _is_summary(rows[0])
    body: list[Row] = []
    notes: list[Row] = []
    for row in rows[:end]:
        first = row.first
        is_note = not first[0].isdigit() and (
            is_comment(row.cells[0])
            or (has_summaries and _is_summary(row))
            or (header is not None and row.cells == header.cells)
            or (is_text(row.cells[0]) and not any(row.cells[1:]))
        )
        (notes if is_note else body).append(row)
    return body, notes + rows[end:]


def _is_footnote(row: Row, numeric: list[int]) -> bool:
    values, texts = _tally(row, numeric)
    first = row.first
    if not is_text(first):
        return False
    is_prose = values < texts or re.match(r"[*†‡]|\D+:", first) is not None
    return values == 0 or (is_prose and is_text(row.at(numeric[0])))


def _is_summary(row: Row) -> bool:
    label = row.first
    return bool(set(vocabulary.words(label)) & vocabulary.SUMMARY) and not vocabulary.role_of(label)


def _lacks_row_label(names: list[str], body: list[Row]) -> bool:
    """R and pandas print a label for each row, but no header above the labels."""
    if any(len(row.cells) != len(names) + 1 for row in body):
        return False
    if not any(row.cells[-1] for row in body):  # merely a separator at the end of each line
        return False
    if not _is_rising([row.cells[0] for row in body]):
        return False
    if not vocabulary.mentions_time(names[0]):
        return True
    # Under "year", rising numbers may be the years themselves, with a count split in two.
    return body[0].cells[0] in ("0", "1") and _is_rising([row.cells[1] for row in body])


def _is_rising(cells: list[str]) -> bool:
    try:
        return all(float(a) < float(b) for a, b in itertools.pairwise(cells))
    except ValueError:
        return all(a < b for a, b in itertools.pairwise(cells))  # ISO dates sort as text


def _check_widths(table: Table) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(table.names)
    ends_in_numbers = table.is_numeric(width - 1)
    for row in table.rows:
        if len(row.cells) == width:
            continue
        found = f"The table has {width} columns, but {table.place(row)} has {len(row.cells)}."
        if len(row.cells) < width and table.separator == " ":
            raise InputError(f"{found} Spaces do not show which is missing: write NA there.")
        last, surplus = row.at(width - 1), row.at(width)
        is_remark = not surplus or is_text(surplus)
        displaced = len(row.cells) > width and is_number(last) and not ends_in_numbers
        if displaced or not is_remark:
            raise InputError(
                f"{found} Name every column, and put quotation marks around any number "
                "that contains the separator."
            )
