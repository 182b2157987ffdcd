"""Read a text file: find its encoding and its separator, and split its lines into cells."""

import csv
import re
import statistics
from collections.abc import Iterator

from scenarios.counts.cells import (
    CellRow,
    Choice,
    ChoiceCode,
    Sheet,
    is_comment,
    is_value,
    uncommented,
)
from scenarios.counts.vocabulary import mentions_time, role_of
from scenarios.encodings import decodes, evident_encoding
from scenarios.errors import InputError

# The commonest come first, and win ties.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1254", "cp1253", "cp1257"),
    *("koi8_r", "cp932", "gb18030", "cp949", "big5"),
]
# Those that seldom occur inside a cell come first, and win ties.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# Users cannot see a byte-order mark, a zero-width space or the end-of-file mark of DOS.
_INVISIBLE = "\ufeff\u200b\x1a"

_SAMPLE_BYTES = 20_000
_SAMPLE_LINES = 300

# Between spaces, a cell is a quoted phrase, or a word with any "(unit)" or time of day after it.
# A no-break space before three digits marks thousands.
_WORD = r"(?:\S|(?<=\d)[\xa0\u202f](?=\d{3}))+"
_SPACED_CELL = re.compile(rf'"[^"]*"|{_WORD}(?: [(\[][^)\]]*[)\]]| \d\d?:\d\d\S*)?')
# A number's commas mark either its decimals or its thousands. This is stricter than `values`, which
# reads "1900," and "1,20,300" as numbers: here those are signs that commas separate the cells.
_NUMBER_WITH_COMMA = re.compile(r"[-+−]?(?:[\d.'\xa0\u202f]+,\d+|\d{1,3}(?:,\d{3})+(?:\.\d+)?)")
_COMMA_IN_PROSE = re.compile(r"(?<=[^\W\d]), ")


def decode(raw: bytes, encoding: str | None, choices: list[Choice]) -> str:
    """Return a file's text, in the encoding that was given or else in the likeliest one."""
    encoding = encoding or evident_encoding(raw)
    if encoding is None:
        encoding = _likeliest_code_page(raw)
        choices.append(Choice(ChoiceCode.ENCODING, {"encoding": encoding}))
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is not known. Common ones are utf-8, utf-16 and cp1252.",
            key="encoding",
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"The text is not {encoding} ({error}). Give --encoding.", key="encoding"
        ) from None
    if "\0" in text:
        raise InputError(
            "This is neither text nor a workbook. Save the table as CSV or xlsx.", key="path"
        )
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def _likeliest_code_page(raw: bytes) -> str:
    """Return the code page in which most headers are known words.

    A table has too few letters for statistics alone, so those only settle ties.
    """
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in raw[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    plausible: set[str] = set()
    for match in from_bytes(sample, cp_isolation=_CODE_PAGES):
        plausible.update(match.could_be_from_charset)
    plausible = plausible or {"cp1252"}

    def score(encoding: str) -> tuple[int, bool]:
        text = sample.decode(encoding, errors="replace")
        cells = set(text.translate(str.maketrans(",;\t|", "\n\n\n\n")).splitlines())
        known_headers = sum(bool(role_of(cell)) or mentions_time(cell) for cell in cells)
        return known_headers, encoding in plausible

    return max((page for page in _CODE_PAGES if decodes(raw, page)), key=score)


def split_into_cells(text: str) -> Sheet:
    """Return the cells of a text, split by the separator that it declares or by the likeliest."""
    lines = re.split(r"\r\n|\r|\n", text)
    if declaration := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0], flags=re.IGNORECASE):
        separator = declaration[1]
        lines[0] = ""
    else:
        separator = _likeliest_separator(lines)
    rows = _spaced_rows(lines) if separator == " " else list(_delimited_rows(lines, separator))
    if separator == "\t" and _tabs_only_align(rows):
        rows = [CellRow(row.line, list(filter(None, row.cells))) for row in rows]
    return Sheet([row for row in rows if any(row.cells)], separator=separator)


def _likeliest_separator(lines: list[str]) -> str:
    """Return the separator that gives rows of numbers, and the fewest fragments such as "5;30"."""
    sample = [line[:2000] for line in lines[:100_000] if line.strip() and not is_comment(line)]
    sample = sample[:_SAMPLE_LINES]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = _split_line(line, separator)
            values = sum(map(is_value, cells))
            fragments = sum(map(_is_fragment, cells))
            if values >= 2:
                total += values / (values + fragments)
        return total

    scores = {separator: score(separator) for separator in _SEPARATORS}
    good_enough = 0.75 * max(scores.values())
    likely = [separator for separator in _SEPARATORS if scores[separator] >= good_enough]
    if likely == [",", " "] and _commas_are_within_numbers(sample):
        return " "
    return likely[0]


def _commas_are_within_numbers(lines: list[str]) -> bool:
    """Return whether lines are like "12,5 300,2", which would also split into 12, 5 300 and 2.

    One comma to a line is no evidence, since "1 200,30" is as likely to be 1200 and 30.
    """
    lines = [_COMMA_IN_PROSE.sub(" ", line) for line in lines]
    cells = [cell for line in lines for cell in _split_line(line, " ") if "," in cell]
    several = any(line.count(",") > 1 for line in lines)
    return several and all(map(_NUMBER_WITH_COMMA.fullmatch, cells))


def _is_fragment(cell: str) -> bool:
    """Return whether a cell is digits and punctuation that make neither a number nor a date."""
    return bool(re.fullmatch(r"[\W\d]+", cell) and re.search(r"\d", cell)) and not is_value(cell)


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimited_rows(lines: list[str], separator: str) -> Iterator[CellRow]:
    """Yield the rows of a CSV file or of a Markdown table. A quoted cell may span lines."""
    lines_with_bars = (line for line in lines if "|" in line and not is_comment(line))
    is_markdown = separator == "|" and all(line.startswith("|") for line in lines_with_bars)

    def prepared(line: str) -> str:
        if is_comment(line):
            return line.replace('"', "") + "\n"  # a stray quote would swallow the lines below
        if is_markdown:
            return line.strip().removeprefix("|").removesuffix("|") + "\n"
        return line + "\n"

    reader = csv.reader(map(prepared, lines), delimiter=separator, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n[\d./-]+{re.escape(separator)}")
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(swallowed_row.search, cells)):
                raise InputError(f"A quotation mark on line {line} is not closed.", key="path")
            if cells:
                yield CellRow(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"A cell on line {line} is too long for a table. Is a quotation mark left open?",
            key="path",
        ) from None


def _spaced_rows(lines: list[str]) -> list[CellRow]:
    """Return the rows of a table that has only spaces between its cells."""
    sample = [_split_line(line, " ") for line in lines[:_SAMPLE_LINES] if not is_comment(line)]
    width = statistics.mode([len(cells) for cells in sample if any(map(is_value, cells))] or [0])
    rows = []
    for number, line in enumerate(map(str.strip, lines), start=1):
        text = uncommented(line)
        cells = _split_line(text, " ")
        if len(cells) != width:
            # Names of several words can be told apart if the columns are set further apart.
            phrases = re.split(r"\s{2,}|\t", text)
            if len(phrases) == width:
                cells = phrases
        if not cells:
            continue
        if is_comment(line):
            cells[0] = f"#{cells[0]}"
        rows.append(CellRow(number, cells))
    return rows


def _tabs_only_align(rows: list[CellRow]) -> bool:
    """Return whether tabs were doubled to line columns up, rather than to leave cells empty."""
    sample = [row.cells for row in rows[:_SAMPLE_LINES] if sum(map(bool, row.cells)) >= 2]
    widths = {len(cells) for cells in sample}
    trimmed_widths = {len("\t".join(cells).rstrip("\t").split("\t")) for cells in sample}
    filled_widths = {sum(map(bool, cells)) for cells in sample}
    return len(widths) > 1 and len(trimmed_widths) > 1 and len(filled_widths) == 1
