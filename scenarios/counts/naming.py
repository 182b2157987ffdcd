"""Which of several names is meant: the one that the user gave, or the prey and the predators."""

from collections.abc import Mapping
from dataclasses import dataclass

from scenarios.counts import vocabulary
from scenarios.counts.cells import listed, quoted
from scenarios.counts.vocabulary import Role, role_of, without_units, words
from scenarios.errors import InputError, suggest

# The symbols of textbooks, prey first.
_SYMBOLS = [
    *(("x", "y"), ("u", "v"), ("n", "p"), ("h", "p"), ("v", "p"), ("h", "l"), ("r", "f")),
    *(("x1", "x2"), ("y1", "y2"), ("n1", "n2"), ("u1", "u2")),
]


@dataclass(frozen=True)
class Pair:
    """The positions of the prey and the predators among some names."""

    prey: int
    predators: int


def matching(names: list[str], wanted: str) -> list[int]:
    """The names that equal `wanted`: exactly, or else apart from case, accents and units."""
    key = words(wanted)
    return (
        [i for i, name in enumerate(names) if name == wanted]
        or [i for i, name in enumerate(names) if key and words(name) == key]
        or [i for i, name in enumerate(names) if key and words(without_units(name)) == key]
    )


def locate(names: list[str], wanted: str | int, flag: str) -> int:
    """The position that an option means. A name that is a number wins over that position."""
    found = matching(names, wanted.strip()) if isinstance(wanted, str) else []
    if len(found) > 1:
        raise InputError(f"{flag} {wanted} fits positions {listed(found)}. Give one of these.")
    if found:
        return found[0]
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 10 and int(text) < len(names):
        return int(text)
    known = [name for name in names[:40] if name]
    raise InputError(
        f"{flag} {wanted} is neither a name in the file nor a position from 0 to {len(names) - 1}. "
        f"{suggest(text, known) if known else ''}".strip()
    )


def choose_pair(
    names: Mapping[int, str], prey: int | None, predators: int | None, choices: list[str]
) -> Pair:
    """Settle whichever of `prey` and `predators` is None, from the candidates in `names`."""
    if prey is not None and prey == predators:
        raise InputError("--prey and --predators are the same. They must differ.")
    free = {i: name for i, name in names.items() if i not in (prey, predators)}
    if prey is None:
        prey = _named_for("prey", free, choices)
    if predators is None:
        predators = _named_for("predators", free, choices)
    if prey is not None and predators is not None:
        return Pair(prey, predators)

    if prey is None and predators is None:
        symbols = {"".join(words(without_units(name))): i for i, name in free.items()}
        pairs = [Pair(symbols[a], symbols[b]) for a, b in _SYMBOLS if {a, b} <= symbols.keys()]
        if len(pairs) == 1 and len(symbols) == len(free):
            choices.append(
                f"By convention, {quoted(free[pairs[0].prey])} was assumed to be the prey and "
                f"{quoted(free[pairs[0].predators])} the predators. "
                "--prey and --predators change this."
            )
            return pairs[0]
        raise _undecided("prey and which the predators", "--prey and --predators", free)

    role = "prey" if prey is None else "predators"
    rest = {i: name for i, name in free.items() if i not in (prey, predators)}
    others = [i for i, name in rest.items() if not set(words(name)) & vocabulary.SURROUNDINGS]
    if len(others) != 1 or set(words(rest[others[0]])) & vocabulary.DERIVED:
        raise _undecided(role, f"--{role}", rest)
    other = others[0]
    choices.append(
        f"{_shown(other, rest[other])} was assumed to be the {role}, since nothing else is left. "
        f"--{role} changes this."
    )
    return Pair(other if prey is None else prey, other if predators is None else predators)


def species_name(name: str, role: Role) -> str:
    """A header as the name of an animal: "count sheep" is sheep, and "x" is just prey."""
    parts = without_units(name).replace("_", " ").split()
    kept = " ".join(part for part in parts if not set(words(part)) <= vocabulary.COUNT)
    is_symbol = len(kept) <= 2 and kept.isascii()
    return role if is_symbol else kept


def _named_for(role: Role, names: Mapping[int, str], choices: list[str]) -> int | None:
    """The name that points to the role. "prey" beats "prey_count", which beats "prey seen"."""
    padding = {}
    for position, name in names.items():
        if role_of(name) == role and not set(words(name)) & vocabulary.DERIVED:
            extra = [word for word in words(without_units(name)) if not role_of(word)]
            padding[position] = 0 if not extra else 1 if set(extra) <= vocabulary.COUNT else 2
    if not padding:
        return None
    best = [position for position, rank in padding.items() if rank == min(padding.values())]
    # Plainness cannot choose between two species. Three letters take wolf and wolves for one.
    species = {
        frozenset(word[:3] for word in words(without_units(names[i])) if role_of(word))
        for i in padding
    }
    if len(best) > 1 or len(species - {frozenset()}) > 1:
        raise _undecided(role, f"--{role}", {i: names[i] for i in padding})
    if rivals := [quoted(names[i]) for i in padding if i != best[0]]:
        choices.append(f"{quoted(names[best[0]])} was preferred to {listed(rivals)}; see --{role}.")
    return best[0]


def _shown(position: int, name: str) -> str:
    return quoted(name) if name else f"Column {position}"


def _undecided(what: str, flags: str, names: Mapping[int, str]) -> InputError:
    if not names:
        return InputError(f"Nothing is left to be the {what}. Counts of two species are needed.")
    options = listed((quoted(name) if name else position for position, name in names.items()), 20)
    return InputError(f"The names do not tell which is the {what}. Give {flags}, from: {options}.")
