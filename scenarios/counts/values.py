"""Read a column's cells as numbers or as times, whichever way decimals and dates are written."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from scenarios.counts import vocabulary
from scenarios.counts.cells import Choice, ChoiceCode, StoredNumber, is_missing, is_number, quoted
from scenarios.counts.tables import Table
from scenarios.counts.vocabulary import has_word, month_number, unit_of
from scenarios.errors import InputError, suggest

_MARK_NAMES = {".": "point", ",": "comma"}
_DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_CODES_FOR_MISSING = (-99, -99.9, -999, -999.9, -9999, -99999)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)

_YEAR = r"(1[6-9]|20)\d\d"
_MONTH = r"(0?[1-9]|1[0-2])"
_DAY = r"(0?[1-9]|[12]\d|3[01])"
_PADDED_MONTH = r"(0[1-9]|1[0-2])"
_PADDED_DAY = r"(0[1-9]|[12]\d|3[01])"
_YEAR_DOT_MONTH = re.compile(rf"{_YEAR}\.{_MONTH}")
_DAY_DOT_MONTH = re.compile(rf"{_DAY}\.{_MONTH}|{_MONTH}\.{_DAY}")
# These dates pass for numbers: 20200930, 202009 and 09.2020.
_PACKED_DATE = re.compile(rf"{_YEAR}{_PADDED_MONTH}{_PADDED_DAY}?|{_PADDED_MONTH}\.{_YEAR}")
# Spreadsheets count days from 1900, so five digits span the years 1927 to 2173.
_DAY_NUMBER = re.compile(r"\d{5}(\.\d+)?")
_SEASON = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_TIME_OF_DAY = re.compile(
    r"(?<!\d)(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?([AaPp])[Mm])?$"
)


@dataclass(frozen=True)
class CellFormat:
    """How a table writes its numbers and dates. What is None is inferred from the cells.

    Attributes:
        decimal_mark: It is "." or ",".
        date_order: It is "dmy", "mdy" or "ymd".
    """

    decimal_mark: str | None
    date_order: str | None


def cell_format_from(decimal: str | None, dates: str | None) -> CellFormat:
    """Return the format that the options --decimal and --dates ask for."""
    mark = None
    if decimal is not None:
        marks = {name: mark for mark, name in _MARK_NAMES.items()}
        mark = marks.get(decimal.lower(), decimal)
        if mark not in _MARK_NAMES:
            raise InputError(
                f"--decimal must be point or comma, not {quoted(decimal)}.", key="decimal"
            )
    if dates is not None and dates not in _DATE_ORDERS:
        raise InputError(
            f"--dates {dates} is not known. {suggest(dates, _DATE_ORDERS)}", key="dates"
        )
    return CellFormat(mark, dates)


# Numbers


def read_amounts(table: Table, column: int, mark: str | None, choices: list[Choice]) -> list[float]:
    """Return a column's counts, with NaN for a missing one. `mark` is the decimal mark, if known.

    Noise can push a measured count below zero, so negative ones are kept.
    """
    advice = "Correct it, or leave the cell empty if the value is missing."
    amounts = _read_numbers(table, column, mark, choices, advice)
    label = table.label(column)
    negative = [(row, n) for row, n in zip(table.rows, amounts, strict=True) if n < 0]
    for row, amount in negative:
        if amount in _CODES_FOR_MISSING:
            raise InputError(
                f"{table.pointing_at(row, column)} is negative, and looks like a code for a "
                "missing count. Leave the cell empty, or write NA.",
                key="path",
            )
    if negative:
        places = [f"{amount:g} on {table.place(row)}" for row, amount in negative]
        choices.append(Choice(ChoiceCode.NEGATIVE_COUNTS, {"column": label, "places": places}))
    if all(map(math.isnan, amounts)):
        raise InputError(f"There are no counts in {label}.", key="path")
    dashes = {cell for cell in table.cells(column) if cell and not any(map(str.isalnum, cell))}
    if dashes:
        choices.append(Choice(ChoiceCode.DASHES, {"column": label, "cells": sorted(dashes)}))
    return amounts


def _read_numbers(
    table: Table, column: int, mark: str | None, choices: list[Choice], advice: str
) -> list[float]:
    """Return a column's numbers, with NaN for a missing one. `advice` ends the error for text."""
    mark = mark or _infer_decimal_mark(table, column, choices)
    numbers = []
    for row in table.rows:
        cell = row.at(column)
        if is_missing(cell):
            numbers.append(math.nan)
            continue
        number = _parse_number(cell, mark)
        if number is None or not math.isfinite(number):
            with_mark = f" with a decimal {_MARK_NAMES[mark]}" if _proven_mark(cell) else ""
            raise InputError(
                f"{table.pointing_at(row, column)} is not a number{with_mark}. {advice}", key="path"
            )
        numbers.append(number)
    return numbers


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number with these marks, whose digits may be grouped as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    digits = rf"(?:\d+|{grouped}|{indian})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?")


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def _parse_number(cell: str, mark: str) -> float | None:
    """Return the number in a cell, or None if it is none when `mark` is the decimal mark."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if not is_number(cell):  # asked first, since normalising would make 3² into 32
        return None
    # Full-width digits and no-break spaces become plain ones.
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if not _NUMBER_PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))


def _proven_mark(cell: str) -> str | None:
    """Return the decimal mark that a cell proves, as 4,5 and 1.234,567 do and 1,234 does not."""
    if isinstance(cell, StoredNumber) or ("." not in cell and "," not in cell):
        return None
    marks = [mark for mark in _MARK_NAMES if _parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def _is_ambiguous(cell: str) -> bool:
    """Return whether a cell is one number with a decimal point, and another with a comma."""
    with_point = _parse_number(cell, ".")
    with_comma = _parse_number(cell, ",")
    return (
        None not in (with_point, with_comma) and with_point != with_comma and not is_missing(cell)
    )


def _infer_decimal_mark(table: Table, column: int, choices: list[Choice]) -> str:
    """Return the mark that a column proves, or else the rest of its table, or else convention."""
    cells = table.cells(column)
    if mark := next(filter(None, map(_proven_mark, cells)), None):
        if mark == ",":
            choices.append(Choice(ChoiceCode.DECIMAL_COMMA))
        return mark
    ambiguous = next((row for row in table.rows if _is_ambiguous(row.at(column))), None)
    if ambiguous is None:
        return "."

    cell = ambiguous.at(column)
    sample = itertools.chain.from_iterable(row.cells for row in table.rows[:1000])
    proven_elsewhere = set(filter(None, map(_proven_mark, sample)))
    # Numbers printed to three decimals all have the point, whereas 980 beside 1.020 hints at
    # thousands. Semicolons hint at a country that writes its thousands so.
    three_decimals = table.separator != ";" and all("." in c or is_missing(c) for c in cells)
    if len(proven_elsewhere) == 1:
        mark = proven_elsewhere.pop()
    elif not proven_elsewhere and (table.separator == "," or three_decimals):
        mark = "."
    else:
        raise InputError(
            f"{table.pointing_at(ambiguous, column)} could be {_parse_number(cell, '.'):g} or "
            f"{_parse_number(cell, ','):g}. Give --decimal point for the first, "
            "or --decimal comma for the second.",
            key="decimal",
        )
    other_mark = "comma" if mark == "." else "point"
    details = {
        "column": table.label(column),
        "cell": cell,
        "number": _parse_number(cell, mark),
        "other_mark": other_mark,
    }
    choices.append(Choice(ChoiceCode.AMBIGUOUS_NUMBER, details))
    return mark


# Times


class RowTimes(NamedTuple):
    """The times of a table's rows, as numbers.

    Attributes:
        times: The time of each row.
        unit: The unit of those times, or "" if it is not known.
        first_date: The date of day 0, if dates became days.
    """

    times: list[float]
    unit: str = ""
    first_date: datetime | None = None


def read_times(
    table: Table,
    column: int,
    cell_format: CellFormat,
    choices: list[Choice],
    restarts: Sequence[int] = (),
) -> RowTimes:
    """Read a column of numbers, dates, seasons, months or times of day as times.

    `restarts` has the index of each row at which another species' times begin, if they follow the
    first's.
    """
    name = table.names[column]
    cells = table.cells(column)
    for row, cell in zip(table.rows, cells, strict=True):
        if is_missing(cell):
            raise InputError(
                f"On {table.place(row)} there are counts but no time in {table.label(column)}. "
                "Fill it in, or remove the row.",
                key="path",
            )
    if all(map(_is_season, cells)):
        choices.append(Choice(ChoiceCode.SEASONS, {"cell": cells[0]}))
        return RowTimes([float(cell[:4]) for cell in cells], "years")
    if all(map(is_time_of_day, cells)):
        return _read_times_of_day(name, cells, choices)
    if has_word(name, vocabulary.DATE) and all(map(_DAY_NUMBER.fullmatch, cells)):
        choices.append(Choice(ChoiceCode.DAY_NUMBERS, {"cell": cells[0]}))
        dates = [_SPREADSHEET_EPOCH + timedelta(days=float(cell)) for cell in cells]
        return _times_of_dates(dates, choices)
    if all(map(month_number, cells)):
        choices.append(Choice(ChoiceCode.MONTHS, {"cell": cells[0]}))
        parts = (cells[start:end] for start, end in pairwise([0, *restarts, len(cells)]))
        months = [month for part in parts for month in _months_since(cells[0], part)]
        return RowTimes(months, "months")
    if periods := _numbered_periods(cells):
        return RowTimes(periods, unit_of(cells[0]))
    if _are_dates(cells, cell_format.date_order):
        return _times_of_dates(_read_dates(table, column, cell_format.date_order, choices), choices)

    if cell_format.decimal_mark is None:
        _check_not_dates(table, column)
    advice = "Write it as one, or remove the row."
    times = _read_numbers(table, column, cell_format.decimal_mark, choices, advice)
    return RowTimes(times, unit_of(name))


def is_time_of_day(cell: str) -> bool:
    """Return whether a cell is a reading of a clock, such as 14:30 or 2:30:05 pm."""
    return _TIME_OF_DAY.match(cell) is not None


def _is_season(cell: str) -> bool:
    """Return whether a cell is a winter, such as 1959-60 or 1959/1960."""
    years = _SEASON.fullmatch(cell)
    return bool(years and str(int(years[1]) + 1).endswith(years[2]))


def _read_times_of_day(name: str, cells: list[str], choices: list[Choice]) -> RowTimes:
    """Read cells such as 14:30 as hours, or as minutes under a header such as "mm:ss"."""
    if re.search(r"(?i)\bm\w* ?[:.] ?s", name) and cells[0].count(":") == 1:
        unit = "minutes"
        sixtieths = "seconds"
    else:
        unit = "hours"
        sixtieths = "minutes"
    details = {"cell": cells[0], "unit": unit, "sixtieths": sixtieths}
    choices.append(Choice(ChoiceCode.TIMES_OF_DAY, details))
    return RowTimes([_split_time_of_day(cell)[1] / timedelta(hours=1) for cell in cells], unit)


def _months_since(origin: str, cells: list[str]) -> list[float]:
    """Return the months since `origin`. They start within six of it, and then only go forward."""
    months = [month_number(cell) or 0 for cell in (origin, *cells)]
    steps = [float((b - a) % 12) for a, b in itertools.pairwise(months)]
    if steps and steps[0] > 6:
        steps[0] -= 12
    return list(itertools.accumulate(steps))


def _numbered_periods(cells: list[str]) -> list[float]:
    """Return the numbers in "Week 1", "Week 2" and so on, or none unless all cells are so."""
    label = cells[0].rstrip("0123456789")
    numbers = [cell.removeprefix(label) for cell in cells]
    if label.strip().isalpha() and unit_of(label) and all(map(str.isdecimal, numbers)):
        return [float(number) for number in numbers]
    return []


def _are_dates(cells: list[str], order: str | None) -> bool:
    """Return whether cells are to be read as dates, and not as plain numbers."""
    if all(map(_PACKED_DATE.fullmatch, cells)):
        return True
    if order == "ymd" and all(map(_YEAR_DOT_MONTH.fullmatch, cells)):
        return True
    return 2 * sum(map(_is_plain_number, cells)) < len(cells)


def _is_plain_number(cell: str) -> bool:
    return is_number(cell) and any(_parse_number(cell, mark) is not None for mark in _MARK_NAMES)


def _check_not_dates(table: Table, column: int) -> None:
    """Ask about numbers that may be two parts of a date, as 2020.09 and 30.09 may."""
    cells = list(dict.fromkeys(table.cells(column)))
    if all(map(_YEAR_DOT_MONTH.fullmatch, cells)) and max(map(len, cells)) == len("2020.09"):
        if_dates = "years and months, give --dates ymd"
    elif all(map(_DAY_DOT_MONTH.fullmatch, cells)) and (
        has_word(table.names[column], vocabulary.DATE)
        or any(cell.startswith("0") for cell in cells)
        or sorted(cells, key=float) not in (cells, cells[::-1])
    ):
        if_dates = "days and months, write them with their year, as in 2020-09-30"
    else:
        return
    raise InputError(
        f"Times such as {cells[0]} in {table.label(column)} may be dates. If they are {if_dates}. "
        "If they are plain numbers, give --decimal point.",
        key="decimal",
    )


# Dates


def _times_of_dates(dates: list[datetime], choices: list[Choice]) -> RowTimes:
    """Return dates as days since the first, or as years if all fall on one day of the year."""
    if len({(date.month, date.day, date.time()) for date in dates}) == 1:
        choices.append(Choice(ChoiceCode.DATES_AS_YEARS))
        return RowTimes([float(date.year) for date in dates], "years")
    first = min(dates)
    start = str(first).removesuffix(" 00:00:00")
    choices.append(Choice(ChoiceCode.DATES_AS_DAYS, {"first": start, "last": max(dates).date()}))
    return RowTimes([(date - first) / timedelta(days=1) for date in dates], "days", first)


def _read_dates(
    table: Table, column: int, order: str | None, choices: list[Choice]
) -> list[datetime]:
    """Read a whole column in the given order of day, month and year, or in the one that fits it."""
    cells = table.cells(column)
    readings = _possible_dates(table, column, order)
    for index, row in enumerate(table.rows):
        rivals = {candidate: dates[index] for candidate, dates in readings.items()}
        if len(set(rivals.values())) > 1:
            answers = (f"--dates {rival} for {date:%d %B %Y}" for rival, date in rivals.items())
            raise InputError(
                f"On {table.place(row)}, {quoted(row.at(column))} can be read in more than one "
                f"way. Give {', or '.join(answers)}.",
                key="dates",
            )
    order, dates = next(iter(readings.items()))
    if len(readings) == 1 and not re.match(r"\d{4}", cells[0]):
        choices.append(Choice(ChoiceCode.DATE_ORDER, {"order": _DATE_ORDERS[order]}))
    if not re.search(r"\d{4}", cells[0]) and max(dates).year - min(dates).year > 50:
        raise InputError(
            f"The years in {table.label(column)} have two digits, and their centuries cannot be "
            "told. Write them in full.",
            key="path",
        )
    return dates


def _possible_dates(table: Table, column: int, order: str | None) -> dict[str, list[datetime]]:
    """Return a column's dates in each order that reads all of them. There is at least one."""
    cells = table.cells(column)
    if order:
        orders = [order]
    elif re.match(r"\d+\. ?\d+\.", cells[0]):  # nobody who writes dots puts the month first
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy"]
    attempts = {candidate: _parse_dates(cells, candidate) for candidate in orders}
    readings = {
        candidate: list(filter(None, dates)) for candidate, dates in attempts.items() if all(dates)
    }
    # Two digits of the year seldom come first, but may if that brings the dates closer together.
    year_first = [] if order else list(filter(None, _parse_dates(cells, "ymd")))
    if len(year_first) == len(cells):
        span = max(year_first) - min(year_first)
        if all(span < max(dates) - min(dates) for dates in readings.values()):
            readings["ymd"] = year_first
    if readings:
        return readings

    best_attempt = min(attempts.values(), key=lambda dates: dates.count(None))
    row = table.rows[best_attempt.index(None)]
    in_order = f" in the order {order}" if order else ""
    raise InputError(
        f"{table.pointing_at(row, column)} is not a time or a date{in_order}. Write times as "
        "plain numbers, or dates as 2020-09-30.",
        key="path",
    )


def _parse_dates(cells: list[str], order: str) -> list[datetime | None]:
    return [_parse_date(cell, order) for cell in cells]


def _parse_date(cell: str, order: str) -> datetime | None:
    """Return the date in a cell, if any. `order` matters only where the cell does not show it."""
    try:
        if re.fullmatch(r"\d{6}", cell):
            return datetime(int(cell[:4]), int(cell[4:]), 1)
        if re.match(r"\d{4}-\d\d-\d\d|\d{8}$", cell):
            date = datetime.fromisoformat(cell)
            return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
        text, time_of_day = _split_time_of_day(cell)
        parts = _date_parts(text, order)
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= 69 else 2000  # the POSIX rule
        elif len(parts["y"]) != 4:
            return None
        return datetime(year, int(parts["m"]), int(parts.get("d", 1))) + time_of_day
    except (ValueError, OverflowError):
        return None


def _date_parts(text: str, order: str) -> dict[str, str]:
    """Return the digits of the year, the month and any day, under the keys y, m and d.

    Raises:
        ValueError: If the text is no date.
    """
    numbers = re.findall(r"\d+", text)
    names = re.findall(r"[^\W\d_]{3,}", text)
    months = list(filter(None, map(month_number, names)))
    if not numbers or (names and not months):
        raise ValueError(text)
    if len(numbers) + bool(months) == 2 and not any(len(number) == 4 for number in numbers):
        raise ValueError(text)  # "Sep 20" may be a day or a year

    keys = "ymd" if len(numbers[0]) == 4 else order
    if len(numbers) + bool(months) != 3:
        keys = keys.replace("d", "")
    if not months:
        return dict(zip(keys, numbers, strict=True))
    # The last month is taken, because a weekday may come first and "mar" is Tuesday in Spanish.
    return dict(zip(keys.replace("m", ""), numbers, strict=True)) | {"m": str(months[-1])}


def _split_time_of_day(cell: str) -> tuple[str, timedelta]:
    """Return what comes before a cell's time of day, and that time since midnight, or else 0."""
    time = _TIME_OF_DAY.search(cell)
    if time is None:
        return cell, timedelta()
    hours = int(time[1])
    if half_of_day := time[4]:
        hours = hours % 12 + (12 if half_of_day in "Pp" else 0)
    since_midnight = timedelta(hours=hours, minutes=int(time[2]), seconds=float(time[3] or 0))
    return cell[: time.start()], since_midnight
