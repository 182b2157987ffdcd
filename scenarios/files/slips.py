"""A line that is not valid TOML: what is wrong with it, and the line to write instead."""

import re
import tomllib
from typing import NamedTuple

from ode_reference.landscape import ROCK
from ode_reference.parameters import SPECIES
from scenarios.files.keys import LISTS, TEXT, heading, keys_of, nearest_key, table_at, tables_in
from scenarios.files.letters import spelled_out
from scenarios.files.map_checks import heading_of
from scenarios.files.schema import ShortForm
from scenarios.files.values import as_value, meaning_of

_SETTING = re.compile(r"""([^\W\d][\w .()"'-]*?) *(==|:=|<-|=|:) *(.*)|([a-z_]+)( +)([-.\d].*)""")
_HEADING = re.compile(r"[\[({< ]*(\w+)[\])}>: ]*(.*)")
_COMMENT = re.compile(r"//+|/\*|%+|;|--|!")


class Slip(NamedTuple):
    why: str  # the cause, as a sentence
    mends: list[str]  # what to write instead: two if it is ambiguous, and none if it cannot be told


def is_valid(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


def slip_in(line: str, table: str) -> Slip:
    """`table` is the name in the last heading above the line, or empty."""
    if any(not letter.isprintable() and letter != "\t" for letter in line):
        clean = "".join(filter(str.isprintable, re.sub(r"\s", " ", line)))
        mends = [clean] if is_valid(clean) else slip_in(clean, table).mends
        return Slip("It has an invisible character, so type it afresh.", mends)
    if mark := _COMMENT.match(line):
        return Slip("A comment begins with #.", [f"# {line[mark.end() :].strip()}"])
    if table == "world" and "\\" in line and "=" not in line:
        return Slip("A map cannot hold a backslash. Use another character.", [])
    slip = _heading(line) or _setting(line, table)
    if slip:
        return Slip(slip.why, [mend for mend in slip.mends if is_valid(mend)])
    if re.match(r"[-+\d\].,\"]", line) and not re.search(r"[^\W\d]{4}", line):
        return Slip("A list is numbers between [ and ], with a comma after each.", [])
    return Slip("A line is a [heading], a `key = value`, or a comment after #.", [f"# {line}"])


def given_twice(line: str, table: str, headings: list[str]) -> str:
    """Advice for a repeated key or heading, which often means that a heading was forgotten."""
    lacking = [name for name in SPECIES if table in SPECIES and name not in headings]
    if line.startswith("["):
        if table in LISTS:
            return f"It can be repeated only with two brackets. Write `{heading(table)}` each time."
        if lacking:
            return f"This heading is given twice, and the other is missing. Write `[{lacking[0]}]`."
        return "This heading is given twice. Put all its keys under one of the two."
    if lacking or table in LISTS:
        article, name = ("the", lacking[0]) if lacking else ("another", table)
        return (
            f"This is given twice. If it belongs to {article} {name}, put "
            f"`{heading(name)}` above the first of those lines. If not, keep one of the two."
        )
    return "This is given twice. Keep one of the two."


def _heading(line: str) -> Slip | None:
    parts = _HEADING.fullmatch(line)
    if parts is None or (line[0].isalpha() and parts[2] and not parts[2].startswith("#")):
        return None
    if species := re.fullmatch(r"\[*\s*species[. ]+(.+?)\s*\]*", line):
        name = species[1].strip("\"'")
        name = name if re.fullmatch(r"[\w-]+", name, flags=re.ASCII) else as_value(name)
        return Slip(
            "A name with spaces or accents goes in quotes, after a dot.", [f"[species.{name}]"]
        )
    if habitat := re.fullmatch(r"\[*\s*habitat[. ](\S)\s*\]*", line):
        if habitat[1] == ROCK:
            return Slip(f"{ROCK} is a rock, which needs no table.", [])
        why = "A habitat's character comes after a dot, in quotes unless it is a letter or a digit."
        return Slip(why, [heading_of(habitat[1])])
    name = nearest_key(parts[1], [name for name, _ in tables_in(ShortForm)])
    if name is None:
        return None
    why = "A heading is a name in square brackets, on a line of its own."
    rest = parts[2] if "=" in parts[2] else ""
    below = [rest] if is_valid(rest) else slip_in(rest, name).mends
    return Slip(why, [f"{heading(name)}\n{mend}".strip() for mend in below])


def _setting(line: str, table: str) -> Slip | None:
    parts = _SETTING.fullmatch(line.replace("\t", " "))
    if parts is None:
        return None
    typed_key, sign, rest = (part for part in parts.groups() if part is not None)
    if typed_key == "map":
        return Slip('Write `map = """`, then a line for each row, and then `"""`.', [])
    key = _key_meant(typed_key, table)
    if key is None:
        known = ", ".join(keys_of(table_at(table.split(".") if table else []) or ShortForm))
        return Slip(f"There is no such key. Choose from: {known}.", []) if sign == "=" else None

    name = key.rpartition(".")[2]
    name = "predator" if (table, name) == ("predation", "prey") else name  # a link's are both text
    value = rest if name in TEXT else re.split(r"\s*(?:#|//|%(?= \w+ \w+ \w))", rest)[0]
    if name not in TEXT and (both := re.fullmatch(r"(.+?)[,; ]+([a-z_]+ *=.*)", value)):
        lines = [f"{key} = {both[1]}", both[2]]
        mended = [[one] if is_valid(one) else slip_in(one, table).mends[:1] for one in lines]
        together = ["\n".join(mend[0] for mend in mended)] if all(mended) else []
        return Slip("Each key goes on a line of its own.", together)
    if not is_valid(f"key = {value}"):
        meaning = meaning_of(name, value)
        return Slip(meaning.why, [f"{key} = {value}" for value in meaning.values])
    if sign != "=":
        why = "A key and its value have = between them."
    else:
        why = "A comment begins with #." if key == typed_key else f"The key is `{key}`."
    return Slip(why, [f"{key} = {value}"])


def _key_meant(typed: str, table: str) -> str | None:
    """A textbook's letter is kept, to be put in our keys along with the others."""
    *path, last = typed.strip("\"' ").split(".")
    holder = table_at([*filter(None, table.split(".")), *path])
    if table == "parameters" or (table == "predation" and last in ("predator", "prey")):
        return typed if re.fullmatch(r"\w+", typed, flags=re.ASCII) else as_value(typed)
    key = spelled_out(last) or (nearest_key(last, keys_of(holder)) if holder else None)
    if key is None and re.fullmatch(r"\w+", last, flags=re.ASCII):
        key = last  # unknown, which is said once the file can be read
    return key and ".".join([*path, key])
