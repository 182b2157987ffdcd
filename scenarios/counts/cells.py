"""Text cells, the form that every source is brought to.

This module says what a cell looks like, how an option picks one out of a row of names, and how a
message quotes it. It also words the choices that the reader makes about cells.
"""

import datetime
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from string import Formatter

from scenarios.counts.vocabulary import month_number, without_units, words
from scenarios.errors import InputError, spaced, suggest
from scenarios.formatting import command_line

# A name, a position from 0, or None if the option was not given.
Option = str | int | None

# A lower-case "none" is absent on purpose: typed by a person, it may well mean zero.
_MISSING = {
    *("", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", "None"),
    *("na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "nd", "n.d.", "n/d", "k.a."),
    *("missing", "no data", "#n/a", "#nv"),
}
_NUMBER = re.compile(r"[-+−]?[.,]?\d(?:[\d.,\uff0e'’]|\s(?=\d{3}(?!\d)))*(?:[eE][-+−]?\d+)?")
_DIGIT_DATE = re.compile(r"\d{1,4}(?:[-/.] ?\d{1,4}){1,2}(?:[T ]+\d\d?:\d\d.*)?|\d+:\d\d[\d:.]*")
_COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]$|N/A$|NV$)|%|//)[#%/]*\s*")
_EASY_TO_TYPE = re.compile(r"[\w(\[][\w ()\[\]./+-]{0,50}")


class OneSpecies(InputError):
    """A table has the counts of fewer than the two species that were asked for."""


class StoredNumber(str):
    """The text of a number that was stored as a number, so that its point is beyond doubt."""


@dataclass(frozen=True, slots=True)
class CellRow:
    """One row of cells, and the number by which the user would find it in the source."""

    line: int
    cells: list[str]

    @property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells))

    def at(self, column: int) -> str:
        """Return the cell in a column, which is empty if the row is too short to have one."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The cells of one text file, one sheet of a workbook, one NetLogo plot or one DataFrame.

    Attributes:
        rows: The rows that are not empty.
        name: The name of the sheet or the plot, if it has one.
        separator: What stood between the cells. It is empty unless they were split from text.
        line_word: What messages call a row.
    """

    rows: list[CellRow]
    name: str = ""
    separator: str = ""
    line_word: str = "line"


def cell_from(value: object) -> str:
    """Return the cell for a value in a workbook or a DataFrame."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return StoredNumber(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()


# What a cell looks like


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or has one of the usual marks for a missing value."""
    return cell in _MISSING or cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with any marks for decimals and thousands."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether a cell looks like a number or a date. Reading it may still fail."""
    if is_number(cell) or _DIGIT_DATE.fullmatch(cell):
        return True
    word = re.search(r"[^\W\d_]{3,}", cell)
    return bool(word and month_number(word[0]) and re.search(r"\d\d", cell))


def is_text(cell: str) -> bool:
    """Return whether a cell holds something other than a number, a date or a missing value."""
    return not is_missing(cell) and not is_value(cell)


def is_comment(text: str) -> bool:
    """Return whether a text starts with #, % or //. A spreadsheet's error such as #REF! is none."""
    return _COMMENT.match(text) is not None


def uncommented(text: str) -> str:
    """Return a text without the mark that makes it a comment, if it has one."""
    mark = _COMMENT.match(text)
    return text[mark.end() :] if mark else text


# How an option picks out a name


def matching(names: list[str], wanted: str) -> list[int]:
    """Return where `wanted` is among the names: exactly, or else but for case, accents or units."""
    if exact := [i for i, name in enumerate(names) if name == wanted]:
        return exact
    wanted_words = words(wanted)
    if not wanted_words:
        return []
    if alike := [i for i, name in enumerate(names) if words(name) == wanted_words]:
        return alike
    return [i for i, name in enumerate(names) if words(without_units(name)) == wanted_words]


def locate(names: list[str], wanted: str | int, argument: str) -> int:
    """Return the position that an option means. A name that is a number wins over that position.

    Args:
        names: The headers of the columns, or the names of the sheets.
        wanted: The option's value, which is a name or a position from 0.
        argument: The option's name, such as "time".
    """
    matches = matching(names, wanted.strip()) if isinstance(wanted, str) else []
    if len(matches) > 1:
        raise InputError(
            f"--{argument} {wanted} fits positions {first_few(matches)}. Give one of these.",
            key=argument,
        )
    if matches:
        return matches[0]
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 10 and int(text) < len(names):
        return int(text)
    known = [name for name in names[:40] if name]
    suggestion = f" {suggest(text, known)}" if known else ""
    raise InputError(
        f"--{argument} {wanted} is neither a name in the file nor a position from 0 to "
        f"{len(names) - 1}.{suggestion}",
        key=argument,
    )


def option_for(names: list[str], position: int) -> str:
    """Return what to type for one of the names: itself if that is sure to work, or its position."""
    name = names[position]
    works = _EASY_TO_TYPE.fullmatch(name) and name != "row" and names.count(name) == 1
    return name if works else str(position)


# How a message shows cells and options


def quoted(cell: str) -> str:
    """Return a cell as messages show it: in quotation marks, short, and on one line."""
    text = spaced(cell[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def first_few(items: Iterable[object], most: int = 12) -> str:
    """Return the first few items with commas between them, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def offered(names: list[str], positions: Iterable[int]) -> str:
    """Return the names at some positions as the answers to a question, as they can be typed."""

    def answer(position: int) -> str:
        name = names[position]
        if option_for(names, position) == name:
            return quoted(name)
        return f"{position} (for {quoted(name)})" if name else str(position)

    return first_few(map(answer, positions), 20)


def flag(argument: str, value: str) -> str:
    """Return an option with its value, quoted for the user's shell, as in `--prey 'red deer'`."""
    return command_line([f"--{argument}", value])


# What the reader assumed


class ChoiceCode(Enum):
    """The kinds of thing that the reader assumes or skips, each with its wording."""

    # Finding the table
    ENCODING = (
        "The text is not UTF-8, and was assumed to be {encoding}. If names look wrong, give"
        " --encoding."
    )
    GIVEN_SHEET = "Read sheet {name:quoted}."
    ONLY_SHEET = "Read sheet {name:quoted}, the only one with a table."
    SHEET_BY_NAMES = (
        "Read sheet {name:quoted}, the only one that names prey and predators. --sheet changes"
        " this."
    )
    TRANSPOSED = "The table runs from left to right, so its rows were read as columns."
    TITLE_SKIPPED = "Skipped the text above {place}: {text:quoted}."
    NOTES_SKIPPED = "Skipped as notes or totals: {rows}."
    ROW_LABELS = "The header is one name short, so column 0 was taken to label the rows."

    # Choosing a run
    RUN_BY_LABEL = "Read only the rows with {label:quoted} in {column}."
    RUN_BY_NUMBER = "Read only the run from {first} to {last}."

    # Finding the times
    BLOCK_TITLES = "Each of {titles:quoted} was taken to head a column of times and one of counts."
    TIME_BY_ORDER = (
        "No header names the time, so it was assumed to be {column}, which runs in order. --time"
        " changes this."
    )
    RIVAL_TIMES = "The time could also be {names:quoted}; see --time."

    # Finding the counts
    WIDE_COLUMNS = "Prey: {prey}. Predators: {predators}."
    UNUSED_COLUMNS = "Counts are read for two species only, so {columns} went unused."
    ROLES_BY_POSITION = (
        "There is no header, so the prey were assumed to come before the predators. If they do"
        " not, give --prey {second} --predators {first}."
    )
    LONG_COLUMNS = (
        "Prey: {prey:quoted}. Predators: {predators:quoted}. They are named in {species} and"
        " counted in {value}."
    )
    NAMED_COLUMNS = "Read {pairs}."
    NOT_IN_SCENARIO = "The scenario has no species for {names:quoted}, which went unused."
    UNUSED_SPECIES = "Left out the rows of {names:quoted}."
    VALUE_COLUMN = "The counts were assumed to be in {column}. --value changes this."
    PLAINEST_NAME = "{name:quoted} was preferred to {rivals:quoted}; see --{role}."
    ROLES_BY_SYMBOL = (
        "By convention, {prey:quoted} was assumed to be the prey and {predators:quoted} the"
        " predators. --prey and --predators change this."
    )
    LAST_NAME_LEFT = (
        "{subject} was assumed to be the {role}, since nothing else is left. --{role} changes this."
    )

    # Reading numbers and dates
    NEGATIVE_COUNTS = "Negative counts in {column} were kept as written: {places}."
    DASHES = "In {column}, {cells:quoted} was read as missing, not as zero."
    DECIMAL_COMMA = "Commas in numbers were read as decimal marks."
    AMBIGUOUS_NUMBER = (
        "In {column}, {cell:quoted} was assumed to mean {number:g}. If it does not, give --decimal"
        " {other_mark}."
    )
    SEASONS = "Each season, such as {cell}, was dated by the year it starts in."
    DAY_NUMBERS = "Dates such as {cell} were assumed to be a spreadsheet's day numbers."
    MONTHS = "Time is in months from {cell}, going forward from row to row."
    TIMES_OF_DAY = "Times such as {cell} were read as {unit} and {sixtieths}, and are in {unit}."
    DATES_AS_YEARS = "The dates all fall on the same day of the year, so time is their year."
    DATES_AS_DAYS = "Dates became days since the first, {first}. The last is {last}."
    DATE_ORDER = "Dates were read as {order}. --dates changes this."

    # Lining the counts up by time
    TIME_COLUMN = "Time: {column}."
    OWN_TIME_COLUMNS = "Time: {first}, and {last}. The counts were joined on time."
    ROWS_AS_TIMES = (
        "The rows, not counting empty ones, were assumed to be at times 0, 1, 2 and so on. --time"
        " changes this."
    )
    SORTED = "The rows were put in order of time."
    MISSING_COUNTS = "The {role} have no count at {missing} of the {times} times."
    ROW_PER_AGENT = "Each step has a row for every agent, of which one was kept."
    CLOCKWISE = (
        "The supposed prey rise and fall after the predators, which is the wrong way round. If the"
        " two are swapped, give {flags}."
    )


@dataclass(frozen=True)
class Choice:
    """One thing that the reader assumed or skipped. `str` gives its sentences for the user.

    Attributes:
        code: What kind of choice it was.
        details: The value for each field of the code's wording. A column is given as its
            `Table.label`, and a row as its `Table.place`.
    """

    code: ChoiceCode
    details: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return _CellFormatter().format(self.code.value, **self.details)


class _CellFormatter(Formatter):
    """A formatter that shows the first few items of a list, and has the format `quoted`."""

    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, list):
            return first_few(self.format_field(item, format_spec) for item in value)
        return quoted(str(value)) if format_spec == "quoted" else format(value, format_spec)
