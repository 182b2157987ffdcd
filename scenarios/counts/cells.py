"""Rows of text cells, the form that every source is brought to, and what a cell looks like."""

import datetime
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass

from scenarios.counts.vocabulary import month_number
from scenarios.errors import spaced

# A lower-case "none" is absent on purpose: typed by a person, it may well mean zero.
_MISSING = {
    *("", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", "None"),
    *("na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "nd", "n.d.", "n/d", "k.a."),
    *("missing", "no data", "#n/a", "#nv"),
}
_NUMBER = re.compile(r"[-+−]?[.,]?\d(?:[\d.,\uff0e'’]|\s(?=\d{3}(?!\d)))*(?:[eE][-+−]?\d+)?")
_DIGIT_DATE = re.compile(r"\d{1,4}(?:[-/.] ?\d{1,4}){1,2}(?:[T ]+\d\d?:\d\d.*)?|\d+:\d\d[\d:.]*")
_COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]$|N/A$|NV$)|%|//)[#%/]*\s*")


class Stored(str):
    """The text of a number that was stored as a number, so that its point is beyond doubt."""


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]

    @property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells))

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of one text file, sheet or plot. Empty rows are left out."""

    rows: list[Row]
    name: str = ""
    separator: str = ""  # empty unless the cells were split from text
    line_word: str = "line"  # what messages call a row


def is_missing(cell: str) -> bool:
    return cell in _MISSING or cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a date. Reading it may still fail."""
    if is_number(cell) or _DIGIT_DATE.fullmatch(cell):
        return True
    word = re.search(r"[^\W\d_]{3,}", cell)
    return bool(word and month_number(word[0]) and re.search(r"\d\d", cell))


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_comment(text: str) -> bool:
    """Whether the text starts with #, % or //. Spreadsheet errors such as #REF! do not count."""
    return _COMMENT.match(text) is not None


def uncommented(text: str) -> str:
    mark = _COMMENT.match(text)
    return text[mark.end() :] if mark else text


def cell_from(value: object) -> str:
    """The cell for a value in a workbook or a DataFrame."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(cell: str) -> str:
    """A cell as messages show it: short, and on one line."""
    text = spaced(cell[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
