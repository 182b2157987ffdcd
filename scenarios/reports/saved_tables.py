"""The CSV files of a result folder, which its owner may have added to, or saved again."""

import io
import re
import warnings
from pathlib import Path

import pandas as pd

from scenarios.computing.progress import say
from scenarios.encodings import evident_encoding
from scenarios.reports.folder import is_litter

_COMMA_NUMBER = r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?"
_THOUSANDS = r"[-+]?[1-9]\d{0,2},\d{3}"


def tables_in(folder: Path) -> dict[str, pd.DataFrame]:
    """By name. One file that is no table must not keep the others from being read."""
    tables = {}
    for file in sorted(folder.glob("*.csv")):
        if not is_litter(file):
            try:
                tables[file.stem] = _table(file.read_bytes())
            except (OSError, ValueError) as error:
                why = error.strerror if isinstance(error, OSError) else "it is not a plain table"
                say(f"Note: {file} was left out: {why}.", quiet=False)
    return tables


def _table(raw: bytes) -> pd.DataFrame:
    text = raw.decode(evident_encoding(raw) or "cp1252", errors="replace").removeprefix("\ufeff")
    if "\0" in text:
        raise ValueError("not text")
    text = re.sub(r"\Asep=.[\r\n]+", "", text)  # a hint for Excel
    header = re.split(r"[\r\n]", text[:10_000], maxsplit=1)[0]
    separator = max(",;\t", key=header.count)
    with warnings.catch_warnings():  # older pandas needs the argument that newer pandas warns of
        warnings.filterwarnings("ignore", "The 'float_precision' argument")
        table = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            float_precision="round_trip",
            converters=dict.fromkeys(["habitat", "name"], _text) if "habitat" in header else None,
        )
    table = table.rename(columns=_text)
    return _with_decimal_commas(table, certain=separator == ";")


def _text(cell: str) -> str:
    """Without the apostrophe that kept a spreadsheet from running it."""
    return re.sub(r"^'(?=[-=+@])", "", cell)


def _with_decimal_commas(table: pd.DataFrame, certain: bool) -> pd.DataFrame:
    """Columns of numbers such as 0,25 are read, unless every comma could be marking thousands."""
    words = table.select_dtypes(exclude=["number", "bool"]).drop(columns="habitat", errors="ignore")
    columns = {name: words[name].dropna().astype(str) for name in words}
    columns = {name: c for name, c in columns.items() if c.str.fullmatch(_COMMA_NUMBER).all()}
    telling = (c.str.contains(",") & ~c.str.fullmatch(_THOUSANDS) for c in columns.values())
    if certain or any(cells.any() for cells in telling):
        for name, cells in columns.items():
            table[name] = cells.str.replace(",", ".").astype(float)
    return table
