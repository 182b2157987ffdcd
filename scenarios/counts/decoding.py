"""Bytes to text."""

from scenarios.counts.vocabulary import mentions_time, role_of
from scenarios.encodings import decodes, evident_encoding
from scenarios.errors import InputError

# Commonest first, which settles ties.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1254", "cp1253", "cp1257"),
    *("koi8_r", "cp932", "gb18030", "cp949", "big5"),
]
_SAMPLE_BYTES = 20_000


def decode(raw: bytes, encoding: str | None, choices: list[str]) -> str:
    encoding = encoding or evident_encoding(raw)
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

    return max((page for page in _CODE_PAGES if decodes(raw, page)), key=merit)
