"""Which keys go where, and which one a user is likely to have meant."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from ode_reference.responses import RESPONSES
from scenarios.files.schema import Scenario, ShortForm, Web
from scenarios.files.tables import FORMULA_KEYS, NewPredation, NewRates, Section

Place = Sequence[int | str]  # such as ("harvest", 0, "effort")

LISTS = ("harvest", "spray", "release", "change")
PLACES = ("map", "start_in", "in")
TEXT = ("title", "description", "time_unit", "name", "source", "predator", *PLACES)
FORMULAS = (*FORMULA_KEYS, "response")
CHOICES: dict[str, tuple[str, ...]] = {
    "response": tuple(RESPONSES),
    "movement": ("walk", "jump"),
    "edges": ("wrap", "walls"),
    "layout": ("strip", "scattered"),
    "engine": ("mesa", "compiled"),
}
_SYNONYMS = {
    "start": "initial init population number count",
    "birth": "growth reproduction",
    "death": "mortality",
    "attack": "capture search encounter",
    "duration": "time tmax end length",
    "size": "grid",
    "move": "speed",
    "runs": "replicates repeats",
    "at": "time when",
    "from": "start begin",
    "until": "end stop to",
    "edges": "boundary boundaries border borders",
    "harvest": "fishing",
}


def keys_of(table: type[Section]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]


def tables_in(table: type[Section]) -> Iterator[tuple[str, type[Section]]]:
    for name, field in table.model_fields.items():
        kinds: tuple[Any, ...] = (field.annotation, *get_args(field.annotation))
        yield from ((name, k) for k in kinds if isinstance(k, type) and issubclass(k, Section))


def table_at(place: Place, form: type[Scenario] = ShortForm) -> type[Section] | None:
    table: type[Section] | None = Web if tuple(place[:1]) == ("species",) else form
    for depth, part in enumerate(place):
        if table is None or isinstance(part, int) or (depth, place[0]) == (1, "species"):
            continue
        if form is Web and place[0] == "change" and depth > 1:
            if place[2] == "predation":
                table = NewPredation if depth < 4 else None
            else:
                table = NewRates if depth == 2 and part not in ("at", "parameters") else None
        else:
            table = dict(tables_in(table)).get(part)
    return table


def heading(name: str) -> str:
    return f"[[{name}]]" if name in LISTS else f"[{name}]"


def nearest_key(typed: str, keys: Sequence[str]) -> str | None:
    """The key behind a misspelling, a longer name such as "birth rate", or another word for it."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", typed[:60]).lower())
    whole = "_".join(words)
    found = (
        difflib.get_close_matches(whole, keys, n=1, cutoff=0.85)
        or [word for word in reversed(words) if word in keys]
        or [key for key in keys if {*words, "".join(words)} & {*_SYNONYMS.get(key, "").split()}]
        or difflib.get_close_matches(whole, keys, n=1, cutoff=0.7)
    )
    return found[0] if found else None
