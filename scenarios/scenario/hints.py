"""What all hints share: paths into a file's data, the nearest key, and lines to offer.

A hint offers the line that was probably meant. Each such line is tried in the user's own data
first, so that following a hint does not lead to another refusal of the same key.
"""

import difflib
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from scenarios.errors import Fault, printable
from scenarios.scenario.files import as_key
from scenarios.scenario.schema import INTERVENTIONS, REPEATED

Data = Mapping[str, Any]  # a scenario as TOML gives it, not yet checked
KeyPath = tuple[int | str, ...]  # the way to a value in it, such as ("harvest", 0, "effort")

MOST_FAULTS = 8  # that are reported at once
_MOST_STEPS = 3  # from a value, through what each refusal offers in its turn, to one that loads
_WRITE = "Write {}."

HOW_TO_WAIT = (
    "To have a spray, release, harvest or quota wait for a condition, give it the keys `when`, a"
    ' comparison in quotes such as "prey > 8", and `every`, the time between inspections.'
)
FIXED_CATCH = (
    "A harvest is one rate per head: a number, or a formula of [parameters] alone. For a fixed"
    " catch, or a formula of the time or the amounts, give the whole catch, not the catch per"
    " head, under [[quota]]."
)

# Words that can stand beside a key without changing what it means, as in "birth rate".
_FILLERS = {
    *("rate", "rates", "per", "capita", "natural", "intrinsic", "coefficient", "constant"),
    *("carrying", "the", "of", "value", "amount", "total", "simulation", "random", "functional"),
    *("prey", "predator", "predators", "world", "grid"),
}
_FILLERS_BY_KEY = {
    "handling": "time",
    "start": "size density",
    "duration": "t max run",
    "runs": "n num number",
    "from": "time",
    "until": "time",
    "response": "type",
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
    "at": "time from",
    "from": "start begin at",
    "until": "end stop to",
    "edges": "boundary boundaries border borders",
    "harvest": "fishing",
}


# Paths


def dotted(path: KeyPath) -> str:
    """Return a path as a dotted key that is fit to print."""
    return printable(".".join(map(str, path)))


def split_key(key: str, data: Any) -> KeyPath:
    """Return the path of a dotted key. It goes by the data's own names, which may have dots."""
    if isinstance(data, list):
        first, _, rest = key.partition(".")
        if first.isdecimal() and int(first) < len(data):
            index = int(first)
            return (index, *split_key(rest, data[index])) if rest else (index,)
    if isinstance(data, dict) and key not in data:
        for name in data:
            if key.startswith(f"{name}."):
                return (name, *split_key(key.removeprefix(f"{name}."), data[name]))
    return (key,)


def value_at(data: Any, path: KeyPath) -> Any:
    """Return the value at a path, or None if there is none."""
    for part in path:
        try:
            data = data[part]
        except (LookupError, TypeError):
            return None
    return data


def paths_in(data: Any, within: KeyPath = ()) -> Iterator[KeyPath]:
    """Yield the path of each value that is no table, behind the path `within`."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from paths_in(value, (*within, key))
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        for index, entry in enumerate(data):
            yield from paths_in(entry, (*within, index))
    else:
        yield within


def heading(name: int | str) -> str:
    """Return the heading of a table, which has two brackets if it can be repeated."""
    return f"[[{name}]]" if name in REPEATED else f"[{name}]"


def heading_over(path: KeyPath) -> str:
    """Return the heading that the key at a path stands under."""
    if path[0] in ("species", "habitat"):
        return f"[{path[0]}.{as_key(str(path[1]))}]"
    return f"[[{path[0]}]]" if isinstance(path[1], int) else f"[{path[0]}]"


# What was meant


def nearest_key(typed: str, keys: Sequence[str]) -> str | None:
    """Return the key behind a misspelling, a longer name such as "birth rate", or a synonym."""
    uncamelled = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", typed[:60])
    words = re.findall(r"[a-z]+", uncamelled.lower())
    whole = "_".join(words)
    if whole in ("emigration", "migration"):  # they look like immigration, and mean otherwise
        return None
    named = [key for key in keys if _name_only(words, key)]
    candidates = (
        difflib.get_close_matches(whole, keys, n=1, cutoff=0.85)
        or sorted(named, key=lambda key: key in _FILLERS)
        or difflib.get_close_matches(whole if len(words) == 1 else "", keys, n=1, cutoff=0.7)
    )
    return candidates[0] if candidates else None


def _name_only(words: list[str], key: str) -> bool:
    """Return whether these words name a key, and say nothing more."""
    names = {key, *_SYNONYMS.get(key, "").split()}
    if "".join(words) in names:
        return True
    allowed = {*names, *_FILLERS, *_FILLERS_BY_KEY.get(key, "").split()}
    return not names.isdisjoint(words) and allowed.issuperset(words)


def is_condition(text: str) -> bool:
    """Return whether a text looks like a condition, such as `prey > 8`."""
    return bool(re.search(r"[<>≤≥]|\b(above|below|exceeds?|reach(es)?)\b", text[:200]))


# Offers


@dataclass(frozen=True)
class Offer:
    """A line that a hint offers.

    Attributes:
        path: The key that it sets.
        value: Its value, in TOML.
        also: The values that must be set along with it. None removes a key.
    """

    path: KeyPath
    value: str
    also: Mapping[KeyPath, Any] = field(default_factory=dict)

    def line(self) -> str:
        """Return the line as it stands under its heading, in backticks."""
        has_inner_tables = self.path[0] in (*INTERVENTIONS, "habitat")
        below_heading = self.path[2:] if has_inner_tables else self.path[-1:]
        key = ".".join(as_key(str(part)) for part in below_heading)
        return f"`{key} = {self.value}`"

    def override(self) -> str:
        """Return the line as `--set` takes it, in backticks."""
        value = self.value.replace(", ", ",") if self.value.startswith("[") else self.value
        return f"`{dotted(self.path)}={value}`"

    def applied_to(self, data: Data) -> Data:
        """Return a copy of the data with this line. Raise a `ValueError` if it was cut short."""
        value = tomllib.loads(f"value = {self.value}")["value"]
        for path, new in {**self.also, self.path: value}.items():
            data = _with_value(data, path, new)
        return data


@dataclass(frozen=True)
class Complaint:
    """A fault that has not been worded yet, since the lines that it offers are still to be tried.

    Attributes:
        path: The key at fault.
        cause: What is wrong with it.
        offers: The lines to choose from.
        instruction: The sentence that offers them, with `{}` where they go.
        key: The dotted key of a fault that is printed behind several, which `path` then holds.
    """

    path: KeyPath
    cause: str
    offers: Sequence[Offer] = ()
    instruction: str = _WRITE
    key: str | None = None

    def fault(self, overridden: Collection[str] = ()) -> Fault:
        """Return it in words. A key among the `overridden` is offered lines for `--set`."""
        where = dotted(self.path)
        cause = self.cause
        if self.offers:
            cause += " " + self.instruction.replace("{}", self._options(where in overridden))
        return Fault(self.key or where, cause, where=where)

    def _options(self, as_overrides: bool) -> str:
        if not as_overrides:
            return " or ".join(offer.line() for offer in self.offers)
        options = " or ".join(offer.override() for offer in self.offers)
        upsets_a_shell = any(char in options for char in "[(*")
        return f"{options}, in double quotes" if upsets_a_shell else options


Examiner = Callable[[Data], Sequence[Complaint]]


def tried(complaints: Sequence[Complaint], data: Data, examine: Examiner) -> list[Complaint]:
    """Return the first few complaints, each with only the offers that `examine` accepts.

    An offer is tried in a copy of the data in which the other complaints' offers have been taken.
    """
    complaints = complaints[:MOST_FAULTS]
    results = []
    for complaint in complaints:
        mended = data
        for other in complaints:
            if other is not complaint and other.offers:
                with suppress(ValueError):
                    mended = other.offers[0].applied_to(mended)
        results.append(_tried(complaint, mended, examine, _MOST_STEPS))
    return results


def still_wrong(fault: Fault) -> str:
    """Return the sentence which says that the obvious mend would leave this fault."""
    return f"That would leave this to mend: {fault}"


def _tried(complaint: Complaint, data: Data, examine: Examiner, steps: int) -> Complaint:
    """Try one complaint's offers. If all are refused, pass on what the first refusal says."""
    if steps == 0:
        return replace(complaint, offers=[])
    accepted = []
    refused = []
    for offer in complaint.offers:
        try:
            mended = offer.applied_to(data)
        except ValueError:
            continue
        objections = [other for other in examine(mended) if _is_about(other, offer)]
        if objections:
            refused.append((offer, objections[0], mended))
        else:
            accepted.append(offer)
    if accepted or not refused:
        return replace(complaint, offers=accepted)

    offer, objection, mended = refused[0]
    objection = _tried(objection, mended, examine, steps - 1)
    cause = f"{complaint.cause} {still_wrong(replace(objection, offers=[]).fault())}"
    if objection.instruction != _WRITE and complaint.instruction == _WRITE:
        return replace(objection, path=complaint.path, cause=cause)
    offers = [further for further in objection.offers if further.path == offer.path]
    return replace(complaint, cause=cause, offers=offers)


def _is_about(complaint: Complaint, offer: Offer) -> bool:
    """Return whether a complaint is about an offer's key, a key within it, or its species."""
    path = complaint.path
    return offer.path in (path, path[:-1]) or (len(path) > 2 and path == offer.path[:-1])


def _with_value(data: Any, path: KeyPath, value: Any) -> Any:
    """Return a copy of the data with this value at this path. None removes a key or an entry."""
    key = path[0]
    deeper = path[1:]
    if isinstance(data, list) and isinstance(key, int):
        entries = list(data)
        if deeper and key < len(entries):
            entries[key] = _with_value(entries[key], deeper, value)
        else:
            del entries[key : key + 1]
        return entries
    table = dict(data) if isinstance(data, dict) else {}
    table[key] = _with_value(table.get(key), deeper, value) if deeper else value
    if table[key] is None:
        del table[key]
    return table
