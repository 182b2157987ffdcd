"""Excel and OpenDocument workbooks to grids of cells."""

import io
import re
import zipfile
import zlib

from scenarios.counts.cells import Grid, Row, cell_from
from scenarios.errors import InputError

MAX_CELLS = 5_000_000
MAX_UNPACKED_BYTES = 200_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def is_workbook(raw: bytes) -> bool:
    """Judged by content, since many a file called .xls is text."""
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(raw: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(_ZIP):
            _check_unpacked_size(raw)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        grids = []
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            _check_cells(last_row + 1, last_column + 1)
            # The empty margins are kept so that rows and columns are numbered as on screen.
            lines = enumerate(sheet.to_python(skip_empty_area=False), start=1)
            rows = (Row(line, [cell_from(value) for value in values]) for line, values in lines)
            grids.append(Grid([row for row in rows if any(row.cells)], name, line_word="row"))
    # zipfile raises RuntimeError for an archive with a password.
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        raise InputError(
            f"This cannot be opened as a workbook ({error}). "
            "Save it again as xlsx or CSV, without a password."
        ) from None
    return grids


def _check_unpacked_size(raw: bytes) -> None:
    """Sheets are loaded as full rectangles, so one far-off cell could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
                " Save the counts in a file of their own."
            )
        for part in archive.namelist():
            if part.startswith("xl/worksheets/"):
                rows = columns = 0
                for cell in _FILLED_CELL.finditer(archive.read(part)):
                    rows = max(rows, int(cell[2]))
                    columns = max(columns, _column_number(cell[1]))
                _check_cells(rows, columns)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"A sheet spans {rows:,} rows by {columns:,} columns, more than the limit of "
            f"{MAX_CELLS:,} cells. Save the counts in a file of their own."
        )
