"""Text to a grid of cells."""

import csv
import re
import statistics
from collections.abc import Iterator

from scenarios.counts.cells import Grid, Row, is_comment, is_value, uncommented
from scenarios.errors import InputError

# Those that seldom occur inside a cell come first, and win ties.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 300
# Between spaces, a cell is a quoted phrase, or a word with any "(unit)" or time of day after it.
# A no-break space before three digits marks thousands.
_WORD = r"(?:\S|(?<=\d)[\xa0\u202f](?=\d{3}))+"
_SPACED_CELL = re.compile(rf'"[^"]*"|{_WORD}(?: [(\[][^)\]]*[)\]]| \d\d?:\d\d\S*)?')


def split(text: str) -> Grid:
    lines = re.split(r"\r\n|\r|\n", text)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], flags=re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _likeliest_separator(lines)
    rows = _spaced_rows(lines) if separator == " " else list(_delimited_rows(lines, separator))
    if separator == "\t" and _tabs_only_align(rows):
        rows = [Row(row.line, [cell for cell in row.cells if cell]) for row in rows]
    return Grid([row for row in rows if any(row.cells)], separator=separator)


def _likeliest_separator(lines: list[str]) -> str:
    """The separator that yields rows of numbers, and the fewest scraps such as "5;30"."""
    sample = [line[:2000] for line in lines[:100_000] if line.strip() and not is_comment(line)]
    sample = sample[:_SAMPLE_LINES]

    def merit(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = _split_line(line, separator)
            values = sum(map(is_value, cells))
            scraps = sum(_is_scrap(cell) for cell in cells)
            if values >= 2:
                total += values / (values + scraps)
        return total

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    return next(mark for mark in _SEPARATORS if merits[mark] >= 0.75 * max(merits.values()))


def _is_scrap(cell: str) -> bool:
    return bool(re.fullmatch(r"[\W\d]+", cell) and re.search(r"\d", cell)) and not is_value(cell)


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimited_rows(lines: list[str], separator: str) -> Iterator[Row]:
    barred = (line for line in lines if "|" in line and not is_comment(line))
    markdown = separator == "|" and all(line.startswith("|") for line in barred)

    def prepared(line: str) -> str:
        if is_comment(line):
            return line.replace('"', "") + "\n"  # a stray quote would swallow the lines below
        if markdown:
            return line.strip().removeprefix("|").removesuffix("|") + "\n"
        return line + "\n"

    reader = csv.reader(map(prepared, lines), delimiter=separator, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n[\d./-]+{re.escape(separator)}")
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(swallowed_row.search, cells)):
                raise InputError(f"A quotation mark on line {line} is not closed.")
            if cells:
                yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"A cell on line {line} is too long for a table. Is a quotation mark left open?"
        ) from None


def _spaced_rows(lines: list[str]) -> list[Row]:
    samples = [_split_line(line, " ") for line in lines[:_SAMPLE_LINES] if not is_comment(line)]
    width = statistics.mode([len(cells) for cells in samples if any(map(is_value, cells))] or [0])
    rows = []
    for number, line in enumerate(map(str.strip, lines), start=1):
        text = uncommented(line)
        cells = _split_line(text, " ")
        if len(cells) != width:
            # Names of several words can be told apart if the columns are set further apart.
            phrases = re.split(r"\s{2,}|\t", text)
            cells = phrases if len(phrases) == width else cells
        if cells:
            rows.append(Row(number, [f"#{cells[0]}", *cells[1:]] if is_comment(line) else cells))
    return rows


def _tabs_only_align(rows: list[Row]) -> bool:
    """Whether tabs were doubled to line columns up, rather than to leave cells empty."""
    table = [row.cells for row in rows[:_SAMPLE_LINES] if sum(map(bool, row.cells)) >= 2]
    lengths = {len("\t".join(cells).rstrip("\t").split("\t")) for cells in table}
    filled = {sum(map(bool, cells)) for cells in table}
    return len(lengths) > 1 and len(filled) == 1 and len({len(cells) for cells in table}) > 1
