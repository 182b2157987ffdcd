"""Tell the prey from the predators by their names, in headers or in a column of species."""

from collections.abc import Iterable
from dataclasses import dataclass

from scenarios.counts import vocabulary
from scenarios.counts.cells import (
    Choice,
    ChoiceCode,
    OneSpecies,
    first_few,
    offered,
    quoted,
)
from scenarios.counts.vocabulary import ROLES, Role, has_word, role_of, without_units, words
from scenarios.errors import InputError

# The symbols of textbooks, with the prey's first.
_SYMBOLS = [
    *(("x", "y"), ("u", "v"), ("n", "p"), ("h", "p"), ("v", "p"), ("h", "l"), ("r", "f")),
    *(("x1", "x2"), ("y1", "y2"), ("n1", "n2"), ("u1", "u2")),
]


@dataclass(frozen=True)
class RolePositions:
    """Where the prey and the predators are among some names, and whether that is only a guess."""

    prey: int
    predators: int
    guessed: bool = False

    def others(self, positions: Iterable[int]) -> list[int]:
        """Return those of the positions that are neither the prey's nor the predators'."""
        return [i for i in positions if i not in (self.prey, self.predators)]


def roles_by_name(
    names: list[str],
    candidates: list[int],
    prey: int | None,
    predators: int | None,
    choices: list[Choice],
) -> RolePositions:
    """Return where the prey and the predators are among some names.

    Args:
        names: The headers of a wide table, or the species of a long one.
        candidates: The positions of the names that may be a species.
        prey: The position that --prey gave, if any.
        predators: The position that --predators gave, if any.
        choices: What has been assumed so far, to add to.
    """
    if prey is not None and prey == predators:
        raise InputError("--prey and --predators are the same. They must differ.", key="predators")
    none_given = prey is None and predators is None
    free = [i for i in candidates if i not in (prey, predators)]
    if len(free) < [prey, predators].count(None):
        present = first_few(quoted(names[i]) for i in candidates if names[i])
        only = f", but there are only those of {present}" if present else ""
        raise OneSpecies(
            f"Counts of two species are needed{only}. If one is below the other, move its rows, "
            "with their headers and times, to the right of the other's.",
            key="path",
        )

    matches: dict[Role, list[int]] = {}
    for role, given in zip(ROLES, (prey, predators), strict=True):
        matches[role] = _best_names_for(role, names, free, choices) if given is None else [given]
    _check_no_ties(names, matches)
    known = {role: positions[0] for role, positions in matches.items() if positions}
    if not known:
        return _roles_by_symbol(names, free, choices)

    ask_for_both = ask_for(ROLES, names, candidates)
    known_role, known_position = next(iter(known.items()))
    if none_given and all(vocabulary.can_be_either(names[i]) for i in known.values()):
        raise InputError(
            f"{quoted(names[known_position])} can be prey or predator. {ask_for_both}", key="prey"
        )
    if len(known) == len(ROLES):
        return RolePositions(known["prey"], known["predators"])

    role = "predators" if known_role == "prey" else "prey"
    rest = [i for i in free if i != known_position]
    leftover = _only_species_among(names, rest)
    if leftover is None:
        question = ask_for_both if none_given else ask_for([role], names, rest)
        raise InputError(f"The names do not tell which are the {role}. {question}", key=role)
    subject = quoted(names[leftover]) if names[leftover] else f"Column {leftover}"
    choices.append(Choice(ChoiceCode.LAST_NAME_LEFT, {"subject": subject, "role": role}))
    known[role] = leftover
    return RolePositions(known["prey"], known["predators"], guessed=none_given)


def _best_names_for(
    role: Role, names: list[str], candidates: list[int], choices: list[Choice]
) -> list[int]:
    """Return the position of the plainest name that points to a role, or of all in a tie."""
    ranks = {
        i: _wordiness(names[i])
        for i in candidates
        if role_of(names[i]) == role and not has_word(names[i], vocabulary.DERIVED)
    }
    best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
    # Plainness cannot choose between two species.
    species = {_species_stems(names[i]) for i in ranks} - {frozenset()}
    if len(best) > 1 or len(species) > 1:
        return list(ranks)
    if rivals := [names[i] for i in ranks if i not in best]:
        details = {"name": names[best[0]], "rivals": rivals, "role": role}
        choices.append(Choice(ChoiceCode.PLAINEST_NAME, details))
    return best


def _wordiness(name: str) -> int:
    """Return 0 for a name such as "prey", 1 for "prey_count" and 2 for "prey seen"."""
    extra = {word for word in words(without_units(name)) if word.isalpha() and not role_of(word)}
    if not extra:
        return 0
    return 1 if extra <= vocabulary.COUNT else 2


def _species_stems(name: str) -> frozenset[str]:
    """Return the first three letters of each species in a name, so that wolf and wolves agree."""
    return frozenset(word[:3] for word in words(without_units(name)) if role_of(word))


def _check_no_ties(names: list[str], matches: dict[Role, list[int]]) -> None:
    """Ask which is meant, wherever several names point equally well to one role."""
    tied = [role for role, positions in matches.items() if len(positions) > 1]
    if not tied:
        return
    sentences = [ask_for([role], names, matches[role]) for role in tied]
    spellings = {names[i] for i in matches["prey"] + matches["predators"]}
    if len({tuple(words(name)) for name in spellings}) < len(spellings):
        sentences.append(
            "If two are one species, spell them alike instead, or counts are left out."
        )
    raise InputError(f"More than one name fits. {' '.join(sentences)}", key=tied[0])


def _roles_by_symbol(
    names: list[str], candidates: list[int], choices: list[Choice]
) -> RolePositions:
    """Tell the roles from a textbook's pair of symbols, such as x and y."""
    positions = {"".join(words(without_units(names[i]))): i for i in candidates}
    pairs = [(positions[a], positions[b]) for a, b in _SYMBOLS if {a, b} <= positions.keys()]
    if len(pairs) != 1 or len(positions) != len(candidates):
        raise InputError(
            f"The names do not tell which are the prey. {ask_for(ROLES, names, candidates)}",
            key="prey",
        )
    prey, predators = pairs[0]
    details = {"prey": names[prey], "predators": names[predators]}
    choices.append(Choice(ChoiceCode.ROLES_BY_SYMBOL, details))
    return RolePositions(prey, predators)


def _only_species_among(names: list[str], positions: list[int]) -> int | None:
    """Return the one position whose name may be that of a species, if there is just one."""
    animals = [i for i in positions if not has_word(names[i], vocabulary.SURROUNDINGS)]
    if len(animals) != 1 or has_word(names[animals[0]], vocabulary.DERIVED):
        return None
    return animals[0]


def ask_for(roles: Iterable[Role], names: list[str], positions: Iterable[int]) -> str:
    """Return the sentence that asks for the options of some roles, and lists their answers."""
    flags = " and ".join(f"--{role}" for role in roles)
    return f"Give {flags}, from: {offered(names, positions)}."
