"""Rewrite a scenario that was typed in a textbook's letters, such as alpha and K, in our keys."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.scenario.files import as_value, toml_of
from scenarios.scenario.forms import ShortForm, form_of, keys_at, table_at
from scenarios.scenario.schema import SHORT_FORM_SPECIES

EQUATIONS = "dx/dt = birth*x - attack*x*y and dy/dt = gain*x*y - death*y"

_Key = tuple[str, str]  # a table of the short form, and a key within it
_TOP = ""  # stands for the table of the keys above the first heading
_TABLES = ("prey", "predators", "predation")

_RATES = [("prey", "birth"), ("predation", "attack"), ("predators", "death"), ("predation", "gain")]
# Letters for those four, the commonest first. A star marks the predators born for each kill.
_CONVENTIONS = [
    *("alpha beta gamma delta", "alpha beta delta gamma", "a b c d", "a b d c"),
    *("a alpha c gamma", "r alpha q beta", "k a r b"),
    *(f"r a {death} {born}*" for death in "mdq" for born in ("e", "f", "c", "b", "epsilon")),
]
_OTHER_LETTERS = {
    ("prey", "start"): "x0 n0 h0 v0 r0 u0 x",
    ("predators", "start"): "y0 p0 f0 w0 l0 y",
    ("prey", "capacity"): "K k",
    ("predation", "handling"): "h th",
    (_TOP, "duration"): "T t",
}
_REQUIRED = {(_TOP, "duration"), ("prey", "start"), ("predators", "start"), *_RATES}
_GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "lambda", "mu", "sigma")


class RewrittenFile(NamedTuple):
    """What is wrong with a file in letters, and the whole file to write, with `...` for a gap."""

    cause: str
    text: str


class _Letter(NamedTuple):
    """The table that a letter was typed in, and its value."""

    table: str
    value: float


@dataclass
class _Draft:
    """The file that is being rewritten.

    Attributes:
        letters: The letters that have not been placed yet.
        tables: The top of the file, and the three tables of the short form.
        comments: For each key that was a letter, where its value came from.
    """

    letters: dict[str, _Letter]
    tables: dict[str, dict[str, Any]]
    comments: dict[_Key, str] = field(default_factory=dict)


def spelled_out(key: str) -> str | None:
    """Return the textbook's letter that a key is, with a Greek one by its name, or else None."""
    plain = re.sub(r"[_() ]", "", unicodedata.normalize("NFKC", key))
    if len(plain) == 1 and (name := unicodedata.name(plain, "")).startswith("GREEK"):
        return name.split()[-1].lower()
    if plain.lower() in _GREEK or re.fullmatch(r"[a-zA-Z]0?|[tT]h", plain):
        return plain if plain in ("K", "T") else plain.lower()
    return None


def in_our_keys(data: dict[str, Any]) -> RewrittenFile | None:
    """Return a file of the short form without its letters, or None if it has none."""
    draft = _draft_of(data)
    if draft is None:
        return None
    cause = f"{', '.join(draft.letters)}: books differ on the letters, so the keys are words."
    _place_rates(draft)
    _place_others(draft)
    if text := _as_one_species(draft):
        cause += " This looks like one species, which grows at the rate r."
        return RewrittenFile(cause, text)
    if draft.letters:
        left = [f"{name} = {as_value(letter.value)}" for name, letter in draft.letters.items()]
        cause += f" It could not be told where these go: {', '.join(left)}."
    cause += f" With x the prey and y the predators, {EQUATIONS}."
    return RewrittenFile(cause, _written(draft.tables, draft.comments))


def _draft_of(data: dict[str, Any]) -> _Draft | None:
    """Return a copy of the data with its letters set apart, if it can be rewritten."""
    if form_of(data) is not ShortForm or ("start" in data and isinstance(data["start"], dict)):
        return None
    top = {key: dict(value) if isinstance(value, dict) else value for key, value in data.items()}
    spared = ["run", "world", "observed"]
    if all(isinstance(data.get(name), dict) for name in _TABLES):
        spared.append("parameters")  # in a whole file, those are for formulas
    letters = _take_letters(top, spared)
    if not letters:
        return None
    end = next((key for key in top if re.fullmatch(r"(?i)t_?(max|end|final)", key)), None)
    if end and "duration" not in top:
        top["duration"] = top.pop(end)
    tables = {_TOP: top} | {name: top.pop(name, {}) for name in _TABLES}
    if not all(isinstance(table, dict) for table in tables.values()):
        return None
    return _Draft(letters, tables)


def _take_letters(data: dict[str, Any], spared: list[str]) -> dict[str, _Letter]:
    """Remove the letters from all but the `spared` tables, and return them."""
    letters = {}
    for name, table in [(_TOP, data), *data.items()]:
        if not isinstance(table, dict) or name in spared:
            continue
        for key, value in list(table.items()):
            letter = spelled_out(key)
            if letter and letter not in letters and isinstance(value, int | float):
                letters[letter] = _Letter(name, table.pop(key))
    for name, table in list(data.items()):
        if table == {} and not table_at([name]):  # such as [parameters]
            del data[name]
    return letters


def _place_rates(draft: _Draft) -> None:
    """Put in the four rates of the classic equations, as far as they are missing."""
    for (table, key), name in _best_convention(draft).items():
        letter = name.rstrip("*")
        value = draft.letters.pop(letter).value
        comment = f"your {letter}"
        if key in ("death", "attack") and value < 0:  # the equations subtract these already
            value = -value
            comment += ", without its minus sign"
        if name.endswith("*") and isinstance(attack := draft.tables[table]["attack"], int | float):
            comment += f" ({as_value(value)} predators for each kill) times attack"
            value = value * attack
        draft.tables[table][key] = value
        draft.comments[table, key] = comment


def _best_convention(draft: _Draft) -> dict[_Key, str]:
    """Return the letter of each missing rate, or nothing if no convention has them all.

    Of several conventions, that one is taken which finds most letters in their rates' own tables.
    """
    missing = [(table, key) for table, key in _RATES if key not in draft.tables[table]]
    fitting = []
    for convention in _CONVENTIONS:
        names = dict(zip(_RATES, convention.split(), strict=True))
        if all(names[rate].rstrip("*") in draft.letters for rate in missing):
            fitting.append({rate: names[rate] for rate in missing})

    def letters_in_place(names: dict[_Key, str]) -> int:
        typed_in = {rate: draft.letters[name.rstrip("*")].table for rate, name in names.items()}
        return sum(typed_in[table, key] == table for table, key in names)

    return max(fitting, key=letters_in_place, default={})


def _place_others(draft: _Draft) -> None:
    """Put in the starts, the capacity, the handling time and the duration."""
    for (usual_table, key), usual_letters in _OTHER_LETTERS.items():
        letter = next((name for name in usual_letters.split() if name in draft.letters), None)
        if letter is None:
            continue
        typed_in = draft.letters[letter].table
        table = typed_in if typed_in in SHORT_FORM_SPECIES else usual_table
        if key not in draft.tables[table] and key in keys_at([table]):
            draft.tables[table][key] = draft.letters.pop(letter).value
            draft.comments[table, key] = f"your {letter}"
    if ("predation", "handling") in draft.comments:
        draft.tables["predation"].setdefault("response", "holling2")


def _as_one_species(draft: _Draft) -> str | None:
    """Return the file for exponential or logistic growth, if only r is left and no predator."""
    if list(draft.letters) != ["r"] or draft.tables["predators"] or draft.tables["predation"]:
        return None
    growth = draft.letters["r"].value
    top = draft.tables[_TOP]
    species = draft.tables["prey"]
    is_plain = set(species) <= {"start", "capacity"} and not any(map(_holds_tables, top.values()))
    if not is_plain or growth <= 0:
        return None
    tables = {_TOP: top, "prey": species | {"birth": growth}}
    text = _written(tables, draft.comments | {("prey", "birth"): "your r"})
    return text.replace("\n[prey]\n", "\n[species.x]\n")


def _written(tables: dict[str, dict[str, Any]], comments: dict[_Key, str]) -> str:
    """Return the text of a file, with its comments, and with `...` for what is still missing."""
    other_tables = {key: value for key, value in tables[_TOP].items() if _holds_tables(value)}
    lines = []
    for name, table in tables.items():
        if name != _TOP:
            lines += ["", f"[{name}]"]
        for key in dict.fromkeys([*keys_at([name]), *table]):
            if key in table and not (name == _TOP and key in other_tables):
                comment = f"  # {comments[name, key]}" if (name, key) in comments else ""
                lines.append(f"{key} = {as_value(table[key])}{comment}")
            elif (name, key) in _REQUIRED:
                lines.append(f"{key} = ...")
    return "\n".join([*lines, "", toml_of(other_tables).strip()]).strip()


def _holds_tables(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, dict) for item in items)
