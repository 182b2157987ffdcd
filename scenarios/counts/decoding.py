"""Bytes to text."""

import codecs

from scenarios.counts.vocabulary import mentions_time, role_of
from scenarios.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Commonest first, which settles ties.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1254", "cp1253", "cp1257"),
    *("koi8_r", "cp932", "gb18030", "cp949", "big5"),
]
_SAMPLE_BYTES = 20_000


def decode(raw: bytes, encoding: str | None, choices: list[str]) -> str:
    encoding = encoding or _evident_encoding(raw)
    if encoding is None:
        encoding = _likeliest_code_page(raw)
        choices.append(
            f"The text is not UTF-8, and was assumed to be {encoding}. "
            "If names look wrong, give --encoding."
        )
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is not known. Common ones are utf-8, utf-16 and cp1252."
        ) from None
    except UnicodeError as error:
        raise InputError(f"The text is not {encoding} ({error}). Give --encoding.") from None
    if "\0" in text:
        raise InputError("This is neither text nor a workbook. Save the table as CSV or xlsx.")
    # Byte-order marks, zero-width spaces and the end-of-file mark of DOS are invisible to users.
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    return text


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # In UTF-16 every digit is paired with a zero byte, always on the same side.
    start = raw[:_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _decodes(raw, "utf-8") else None


def _likeliest_code_page(raw: bytes) -> str:
    """A table has too few letters for statistics alone, so headers that make sense come first."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in raw[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    plausible = {
        encoding
        for match in from_bytes(sample, cp_isolation=_CODE_PAGES)
        for encoding in match.could_be_from_charset
    }

    def merit(encoding: str) -> tuple[int, bool]:
        text = sample.decode(encoding, errors="replace")
        cells = set(text.translate(str.maketrans(",;\t|", "\n\n\n\n")).splitlines())
        known = sum(bool(role_of(cell)) or mentions_time(cell) for cell in cells)
        return known, encoding in plausible or (encoding == "cp1252" and not plausible)

    return max((page for page in _CODE_PAGES if _decodes(raw, page)), key=merit)


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True
