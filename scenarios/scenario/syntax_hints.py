"""Read a scenario's text as TOML, and explain each line that is not TOML.

The parser stops at the first such line. That line is mended as its hint says and the text is parsed
again, so that all the slips of a file are reported at once.
"""

import itertools
import re
import tomllib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ode_reference.model.landscape import ROCK
from scenarios.errors import Fault, Refusal, printable
from scenarios.scenario.book_notation import EQUATION_TABLES, table_meant_by
from scenarios.scenario.consistency import respelled
from scenarios.scenario.files import LONG_TEXT, as_key, as_value, file_fault, is_toml
from scenarios.scenario.forms import ShortForm, keys_at, table_at
from scenarios.scenario.formulas import is_name, marks_in, names_in
from scenarios.scenario.hints import (
    MOST_FAULTS,
    Complaint,
    KeyPath,
    dotted,
    heading,
    nearest_key,
    paths_in,
    still_wrong,
)
from scenarios.scenario.letters import RewrittenFile, in_our_keys, spelled_out
from scenarios.scenario.maps import habitat_heading
from scenarios.scenario.schema import FORMULA_KEYS, REPEATED, SHORT_FORM_SPECIES, TEXT_KEYS
from scenarios.scenario.validation import complaints_about, with_tried_offers
from scenarios.scenario.value_hints import ValueContext, value_hint

# A key, a sign and a value. The {} takes the marks that belong to the letters of the line.
_ASSIGNMENT = r"""("?[^\W\d][\w{} .()"'-]*?) *(==|:=|<-|=|:) *(.*)|([a-z_]+)( +)([-.\d].*)"""
_HEADING = re.compile(r"[\[({< ]*(\w+)[\])}>: ]*(.*)")
_OTHER_COMMENT_MARK = re.compile(r"//+|/\*|%+|;|--|!")
_OPENS_LIST_OR_TEXT = r"""= *(\[|"{3}|'{3})"""
_QUOTES = "\"'\u201c\u201d"


@dataclass(frozen=True)
class SyntaxHint:
    """What is wrong with a line.

    Attributes:
        cause: The cause, as a sentence.
        mends: What to write instead. There are two if the line is ambiguous, and none if its
            meaning cannot be told. A mend may be several lines.
        key: The key that the line is meant to set, as it would stand there, if that is known.
    """

    cause: str
    mends: Sequence[str] = ()
    key: str | None = None


@dataclass(frozen=True)
class LineContext:
    """What the rest of the file says about a line.

    Attributes:
        table: The name in the last heading above the line, or nothing if there is none.
        species: The names of the species, if the file is a web.
        time_unit: The file's unit of time, if it states one.
        parameters: The names under [parameters].
    """

    table: str
    species: Collection[str] = ()
    time_unit: str = ""
    parameters: Collection[str] = ()


# The whole text


def without_no_break_spaces(text: str) -> str:
    """Return a text with plain spaces, outside quotes, for those that come from a web page."""
    if "\xa0" not in text:
        return text
    return re.sub(r"""(?m)^[^"'\n]*""", lambda bare: bare[0].replace("\xa0", " "), text)


def read_toml(text: str) -> dict[str, Any]:
    """Return the data in a text.

    Raises:
        Refusal: If some lines are not TOML. It has a fault for each.
        Fault: If the file is in a textbook's letters. It has the whole file to write instead.
    """
    is_short = len(text) < LONG_TEXT
    typed = text.split("\n")
    mended = list(typed)
    data, hints = _mend(mended, attempts=MOST_FAULTS if is_short else 1)
    if data is not None and is_short and (rewritten := in_our_keys(data)):
        raise file_fault(_about_letters(rewritten))
    if data is None or hints:
        faults = [_fault(typed[index], index, hint, mended) for index, hint in hints.items()]
        raise Refusal("scenario", faults)
    return data


def _mend(lines: list[str], attempts: int) -> tuple[dict[str, Any] | None, dict[int, SyntaxHint]]:
    """Mend lines in place. Return their data, if they then have any, and the hints by index."""
    hints: dict[int, SyntaxHint] = {}
    for _ in range(attempts):
        try:
            return tomllib.loads("\n".join(lines)), hints
        except tomllib.TOMLDecodeError as error:
            index, hint = _first_slip(lines, str(error))
        if index in hints:  # its mend clashes with another line
            hints[index] = replace(
                hints[index], cause=f"{hints[index].cause} {hint.cause}", mends=()
            )
            break
        hints[index] = hint
        if not hint.mends:
            break
        lines[index] = hint.mends[0]
    return None, hints


def _first_slip(lines: list[str], message: str) -> tuple[int, SyntaxHint]:
    """Return the index of the line at fault and its hint, given the message of the parser.

    Before Python 3.14, tomllib gives the line and the kind of its error in no other way.
    """
    index = _index_of_line(lines, message)
    if re.match("Cannot|Duplicate", message):
        return index, SyntaxHint(_about_repeat(lines, index))
    if is_toml(lines[index]):  # so a bracket or a quote was left open above it
        opened = (above for above in range(index, -1, -1) if _leaves_value_open(lines[above]))
        index = next(opened, index)
    line = lines[index].strip(" \t")
    if re.search(rf"{_OPENS_LIST_OR_TEXT} *$", line) or len(line) > 300:
        return index, SyntaxHint("Its list or text is not closed, or has a slip in it.")
    return index, syntax_hint(line, _context_of(lines, index))


def _index_of_line(lines: list[str], message: str) -> int:
    """Return the index of the line that the parser names, or else of the last that has text."""
    if named := re.search(r"at line (\d+)", message):
        ends = itertools.accumulate(line.count("\n") + 1 for line in lines)  # a mend may be several
        for index, end in enumerate(ends):
            if end >= int(named[1]):
                return index
    return max((index for index, line in enumerate(lines) if line.strip()), default=0)


def _leaves_value_open(line: str) -> bool:
    return bool(re.search(_OPENS_LIST_OR_TEXT, line)) and not is_toml(line)


def _context_of(lines: list[str], index: int) -> LineContext:
    headings = (name.partition(".") for name in _headings(lines))
    species = [name.strip("\"' ") for table, _, name in headings if table == "species"]
    unit = re.search(r"(?m)^[ \t]*time_unit *= *\W?([^\W\d]+)", "\n".join(lines))
    parameters = re.findall(r"(?m)^[ \t]*(\w+) *=", _under_heading("parameters", lines))
    return LineContext(_heading_above(lines, index), species, unit[1] if unit else "", parameters)


def _under_heading(name: str, lines: list[str]) -> str:
    """Return the text from a heading to the next."""
    return "\n".join(lines).partition(f"[{name}]")[2].partition("\n[")[0]


def _headings(lines: list[str]) -> list[str]:
    """Return the name within each heading."""
    return re.findall(r"(?m)^[ \t]*+\[\[? *+([^\W\d][^\]\n]{0,200}?) *\]", "\n".join(lines))


def _heading_above(lines: list[str], index: int) -> str:
    """Return the name within the last heading up to a line, or nothing if there is none."""
    headings = _headings(lines[: index + 1])
    return headings[-1] if headings else ""


def _about_repeat(lines: list[str], index: int) -> str:
    """Explain a repeated key or heading, which often means that a heading was forgotten."""
    table = _heading_above(lines, index)
    lacking = None
    if table in SHORT_FORM_SPECIES:
        headings = _headings(lines)
        lacking = next((name for name in SHORT_FORM_SPECIES if name not in headings), None)
    if lines[index].strip().startswith("["):
        if table in REPEATED:
            return f"It can be repeated only with two brackets. Write `{heading(table)}` each time."
        if lacking:
            return f"This heading is given twice, and the other is missing. Write `[{lacking}]`."
        return "This heading is given twice. Put all its keys under one of the two."
    if lacking or table in REPEATED:
        owner = f"the {lacking}" if lacking else f"another {table}"
        return (
            f"This is given twice. If it belongs to {owner}, put `{heading(lacking or table)}`"
            " above the first of those lines. If not, keep one of the two."
        )
    return "This is given twice. Keep one of the two."


# Trying what is offered


def _fault(typed: str, index: int, hint: SyntaxHint, mended: list[str]) -> Fault:
    """Word a line's hint, with the mends that work. `mended` is the file with all slips mended."""
    shown = "".join(char if printable(char) else "?" for char in typed.strip())
    cause = f"cannot read `{shown[:100]}`. {hint.cause}"
    objections = {mend: _objection(mend, index, mended) for mend in hint.mends}
    if accepted := [mend for mend, objection in objections.items() if objection is None]:
        cause += f" Write {' or '.join(map(_quoted, accepted))}."
    elif objection := next(iter(objections.values()), None):
        cause += f" {still_wrong(objection.fault())}"
    paths = _paths_added(mended[:index], f"{hint.key} = 0") if hint.key else set()
    key = dotted(max(paths, key=len)) if paths else "scenario"
    return Fault(key, cause, where=f"line {index + 1}", line=index + 1)


def _quoted(mend: str) -> str:
    return " and below it ".join(f"`{line}`" for line in mend.split("\n"))


def _objection(mend: str, index: int, lines: list[str]) -> Complaint | None:
    """Try a mend in its file, and return what is then wrong with a key that it sets."""
    paths = _paths_added(lines[:index], mend)
    if not paths:
        return None
    up_to_mend = "\n".join([*lines[:index], mend])
    whole = "\n".join([up_to_mend, *lines[index + 1 :]])
    data = respelled(tomllib.loads(whole if is_toml(whole) else up_to_mend))
    objections = [complaint for complaint in complaints_about(data) if complaint.path in paths]
    return with_tried_offers(objections, data)[0] if objections else None


def _paths_added(above: list[str], line: str) -> set[KeyPath]:
    """Return the paths of the keys and tables that a line adds. If it cannot be read, none."""
    try:
        return _all_paths([*above, line]) - _all_paths(above)
    except ValueError:
        return set()


def _all_paths(lines: list[str]) -> set[KeyPath]:
    """Return the path of each value in these lines, and of each table that holds one."""
    data = respelled(tomllib.loads("\n".join(lines)))
    return {path[: end + 1] for path in paths_in(data) for end in range(len(path))}


def _about_letters(rewritten: RewrittenFile) -> str:
    """Offer a file in our keys. It is tried first, unless it still has gaps to fill."""
    cause = rewritten.cause
    task = "Fill in each ..."
    if is_toml(rewritten.text):
        task = "Check that each number is in its place"
        data = tomllib.loads(rewritten.text)
        for complaint in with_tried_offers(complaints_about(data)[:1], data):
            cause += f" {still_wrong(complaint.fault())}"
    return f"{cause} {task}, and save this as the whole file:\n\n{rewritten.text}"


# One line


def syntax_hint(line: str, context: LineContext) -> SyntaxHint:
    """Return the hint for a line that is not TOML."""
    visible = printable(re.sub(r"\s", " ", line), len(line))
    if visible != line.replace("\t", " "):
        cause = "It has an invisible character, so type it afresh."
        return SyntaxHint(cause, _valid_forms(visible, context))
    if line.startswith("```"):
        return SyntaxHint("It only marks the code in a page, and is no part of it. Remove it.")
    if mark := _OTHER_COMMENT_MARK.match(line):
        return SyntaxHint("A comment begins with #.", [f"# {line[mark.end() :].strip()}"])
    if context.table == "world" and "\\" in line and "=" not in line:
        return SyntaxHint("A map cannot hold a backslash. Use another character.", key="map")
    if context.table not in EQUATION_TABLES and (table := table_meant_by(line.partition("=")[0])):
        return SyntaxHint(
            f"An equation goes under a heading [{table}], and its start under [start]."
        )
    if context.table in EQUATION_TABLES and "=" not in line and line[0] in "+-*/(\u2212":
        return SyntaxHint("An equation stays on one line. Join this to the line above.")
    if hint := _heading_hint(line, context) or _assignment_hint(line, context):
        return replace(hint, mends=list(filter(is_toml, hint.mends)))
    if re.match(r"[-+\d\].,\"]", line) and not re.search(r"[^\W\d]{4}", line):
        return SyntaxHint("A list is numbers between [ and ], with a comma after each.")
    cause = "A line is a [heading], a `key = value`, or a comment after #."
    if re.search(r"[=\[]", line):  # it was meant to do something, which no comment would do
        return SyntaxHint(cause)
    return SyntaxHint(cause, [f"# {line}"])


def _valid_forms(line: str, context: LineContext) -> Sequence[str]:
    """Return a line itself if it is TOML, and otherwise its mends."""
    return [line] if is_toml(line) else syntax_hint(line, context).mends


def _heading_hint(line: str, context: LineContext) -> SyntaxHint | None:
    """Return the hint for a line that looks like a heading, or None for any other."""
    parts = _HEADING.fullmatch(line)
    if parts is None:
        return None
    word, rest = parts.groups()
    if line[0].isalpha() and rest and not rest.startswith("#"):
        return None
    if species := re.fullmatch(r"\[*\s*species[. ]+(.+?)\s*\]*(\s+#.*)?", line):
        cause = "A name with spaces, accents or another script goes in quotes, after a dot."
        return SyntaxHint(cause, [f"[species.{as_key(species[1].strip(_QUOTES))}]"])
    if habitat := re.fullmatch(r"\[*\s*habitat[. ](\S)\s*\]*", line):
        if habitat[1] == ROCK:
            return SyntaxHint(f"{ROCK} is a rock, which needs no table.")
        return SyntaxHint(
            "A habitat's character comes after a dot, in quotes unless it is a letter or a digit.",
            [habitat_heading(habitat[1])],
        )
    name = nearest_key(word, list(ShortForm.inner_tables()))
    if name is None:
        return None
    title = "[[predation]]" if name == "predation" and context.species else heading(name)
    below = _valid_forms(rest if "=" in rest else "", replace(context, table=name))
    cause = "A heading is a name in square brackets, on a line of its own."
    return SyntaxHint(cause, [f"{title}\n{mend}".strip() for mend in below])


def _assignment_hint(line: str, context: LineContext) -> SyntaxHint | None:
    """Return the hint for a line that looks like `key = value`, or None for any other."""
    parts = re.fullmatch(_ASSIGNMENT.format(marks_in(line)), line.replace("\t", " "))
    if parts is None:
        return None
    typed_key, sign, value = (part for part in parts.groups() if part is not None)
    if typed_key == "map":
        cause = 'Write `map = """`, then a line for each row, and then `"""`.'
        return SyntaxHint(cause, key="map")
    key = _key_meant(typed_key, context)
    if key is None:
        choices = ", ".join(keys_at(context.table.split(".")))
        return SyntaxHint(f"There is no such key. Choose from: {choices}.") if sign == "=" else None

    name = key.rpartition(".")[2]
    if context.table == "predation" and name == "prey":
        name = "predator"  # both ends of a link are text, though elsewhere prey takes a number
    if name not in TEXT_KEYS:
        value = re.split(r"\s*(?:#|//|%(?= \w+ \w+ \w))", value)[0]  # without a comment
        if two := re.fullmatch(r"(.+?)[,; ]+([^\W\d]\w* *=.*)", value):
            first = _valid_forms(f"{key} = {two[1]}", context)
            second = _valid_forms(two[2], context)
            mends = [f"{first[0]}\n{second[0]}"] if first and second else []
            return SyntaxHint("Each key goes on a line of its own.", mends, key)
    if not is_toml(f"key = {value}"):
        names = set(names_in(value))
        is_end = context.table == "transition" and name in ("from", "to")
        if is_end or (names and names <= {*context.parameters} and name not in FORMULA_KEYS):
            cause = "A name or a formula goes in straight quotes."
            return SyntaxHint(cause, [f"{key} = {as_value(value.strip(_QUOTES))}"], key)
        table = context.table.partition(".")[0]
        hint = value_hint(ValueContext(name.strip('"'), table, context.time_unit), value)
        return SyntaxHint(hint.cause, [f"{key} = {meant}" for meant in hint.values], key)
    if sign != "=":
        cause = "A key and its value have = between them."
    elif key != typed_key:
        cause = f"The key is `{key}`."
    else:
        cause = "A comment begins with #."
    return SyntaxHint(cause, [f"{key} = {value}"], key)


def _key_meant(typed: str, context: LineContext) -> str | None:
    """Return the key that was meant, in TOML, or None if that cannot be told."""
    *tables, last = (part.strip(_QUOTES + " ") for part in typed.split("."))
    is_end_of_link = context.table == "predation" and last in ("predator", "prey")
    key: str | None
    if "parameters" in (context.table, *tables) or context.table == "start":
        key = last if is_name(last) else "_".join(names_in(last))
    elif last in context.species or is_end_of_link:
        key = last
    else:
        key = spelled_out(last)  # a letter is kept, to be put in our keys along with the others
        holder = table_at([*filter(None, context.table.split(".")), *tables])
        if key is None and holder:
            key = nearest_key(last, holder.file_keys())
    if key is None and is_name(last):
        key = last  # it is unknown, which is said once the file can be read
    return key and ".".join(map(as_key, [*tables, key]))
