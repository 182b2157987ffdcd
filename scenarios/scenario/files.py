"""Read a user's files as text, however they were saved, and write data as TOML.

The limits on a file's size and shape are here too. They keep the TOML parser from running out of
stack, or from taking minutes.
"""

import json
import locale
import re
import tomllib
from contextlib import suppress
from importlib.util import decode_source
from pathlib import Path
from typing import Any

import tomli_w

from scenarios.encodings import decodes, evident_encoding
from scenarios.errors import Fault, suggest
from scenarios.scenario import catalogue

LARGEST_FILE = 100_000_000  # bytes
LONG_TEXT = 100_000  # characters; a text this long is too slow to parse again and again
DEEPEST = 20  # brackets within brackets, or dots in a key
LONGEST_WORD = 200  # characters in a key or a number

_OBSERVED_LIST = re.compile(r"(?m)^(time|prey|predators) = \[([-+.,\d\seEna]*+)\]")
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:""")?|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+(?:''')?|'[^'\n]*+'?|#[^\n]*+",
    flags=re.DOTALL,
)


def file_fault(cause: str) -> Fault:
    """Return a fault of a scenario as a whole, which has no key to be printed."""
    return Fault("scenario", cause, where="")


def read_scenario(path: Path) -> str:
    """Return the text of a scenario file. Raise a `Fault` if it has none."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        raise file_fault(_about_missing_file(path)) from None
    except OSError as error:
        raise file_fault(f"cannot be read: {error.strerror}.") from None
    if len(raw) > LARGEST_FILE:
        raise file_fault(
            f"is over {LARGEST_FILE // 10**6} MB, which is too big for a scenario file."
        )
    return _plain_text(_decoded_scenario(raw), key="scenario", where="")


def read_python(path: Path, key: str = "path") -> str:
    """Return the text of a user's Python file. `key` is the argument that a `Fault` blames."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise Fault(key, f"cannot be read: {error.strerror}.", where=str(path)) from None
    return _plain_text(_decoded_python(raw).removeprefix("\ufeff"), key, where=str(path))


def _about_missing_file(path: Path) -> str:
    for ending in (".toml", ".txt", ".toml.txt"):  # Notepad adds .txt, and Windows hides it
        if Path(f"{path}{ending}").is_file():
            return f"there is no such file. Did you mean {path}{ending}?"
    if path.suffix or len(path.parts) > 1:
        return f"there is no file {path}. Check the spelling and the folder that you are in."
    return f"there is no such file or built-in scenario. {suggest(path.name, catalogue.names())}"


def _decoded_scenario(raw: bytes) -> str:
    """Decode a file that is in Unicode or in the Western code page, and refuse any other."""
    encoding = evident_encoding(raw)
    text = raw.decode(encoding or "cp1252", errors="replace").removeprefix("\ufeff")
    # Western words have a few accents among plain letters. Any other code page, read as theirs,
    # gives runs of them.
    if encoding is None and "\0" not in text and re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]", text):
        raise file_fault("its encoding cannot be told. In your editor, save it again as UTF-8.")
    return text


def _decoded_python(raw: bytes) -> str:
    """Decode source code. PowerShell 5 saves UTF-16, and old editors the system's code page."""
    encoding = evident_encoding(raw)
    if encoding in ("utf-8", None):
        with suppress(SyntaxError, UnicodeError):
            return decode_source(raw)  # as Python would, heeding a `# coding:` line
    if encoding is None:
        system = locale.getencoding()
        encoding = system if decodes(raw, system) else "cp1252"
    return raw.decode(encoding, errors="replace")


def _plain_text(text: str, key: str, where: str) -> str:
    """Refuse a word processor's file, and end every line in the same way."""
    if "\0" in text or text.startswith("{\\rtf"):
        cause = "is not plain text. Save it from a text editor, not a word processor."
        raise Fault(key, cause, where=where)
    return text.replace("\r\n", "\n").replace("\r", "\n")  # old Macs end lines with CR


def check_shape(text: str) -> None:
    """Raise a `Fault` for TOML that is nested too deeply, or has too long a key or number."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "x" + "\n" * match[0].count("\n"), text)

    def fault_at(match: re.Match[str], cause: str) -> Fault:
        line = bare.count("\n", 0, match.start()) + 1
        return Fault("scenario", cause, where=f"line {line}", line=line)

    if key := re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST}}}", bare):
        raise fault_at(key, f"a key has {DEEPEST} dots or more.")
    if word := re.search(rf"(?<!\w)\w{{{LONGEST_WORD}}}", bare):
        raise fault_at(word, f"a key or a number is {LONGEST_WORD} characters or longer.")
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > DEEPEST:
            raise fault_at(bracket, f"more than {DEEPEST} brackets are open at once.")


def split_off_observed(text: str) -> tuple[str, dict[str, list[float]]]:
    """Return a scenario's text with any long lists of [observed] emptied, and those lists by key.

    A saved scenario may end in millions of counts, over which the parser would take minutes.
    """
    above, heading, below = text.rpartition("\n[observed]\n")
    if not heading or len(below) < LONG_TEXT or "\n[" in below:
        return text, {}
    try:
        lists = {
            match[1]: list(map(float, match[2].rstrip(", \n").split(",")))
            for match in _OBSERVED_LIST.finditer(below)
        }
    except ValueError:
        return text, {}
    return above + heading + _OBSERVED_LIST.sub(r"\1 = []", below), lists


def is_toml(text: str) -> bool:
    """Return whether a text is valid TOML."""
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def toml_of(data: dict[str, Any]) -> str:
    """Return a scenario's data as the text of its file, laid out as people write one."""
    top = {key: value for key, value in data.items() if not isinstance(value, dict | list)}
    parts = [tomli_w.dumps(top)]
    for name, value in data.items():
        if isinstance(value, dict):
            parts.append(tomli_w.dumps({name: value}, multiline_strings=name == "world"))
        elif isinstance(value, list):
            parts += [_repeated_table(name, entry) for entry in value]
    pair_on_four_lines = r"(?m) = \[\n    (\d+),\n    (\d+),\n\]$"
    return re.sub(pair_on_four_lines, r" = [\1, \2]", "\n".join(parts))


def _repeated_table(name: str, entry: dict[str, Any]) -> str:
    """Write one entry under a [[heading]]. Left to itself, tomli_w would write an inline table."""
    single = tomli_w.dumps({name: entry})
    return "[[" + single[1:].replace("]", "]]", 1)


def as_value(value: Any) -> str:
    """Return a value in TOML, or as much of it as a message has room for."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        more = ", ..." if len(value) > 6 else ""
        return f"[{', '.join(map(as_value, value[:6]))}{more}]"
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int) and abs(value) > 1e99:
        return "too large a number"
    return str(value)[:60]


def as_key(name: str) -> str:
    """Return a name as a key in TOML, which needs quotes around all but plain English ones."""
    return name if re.fullmatch(r"[\w-]+", name, flags=re.ASCII) else as_value(name)
