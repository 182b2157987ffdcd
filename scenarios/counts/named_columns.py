"""Find the counts of a scenario's species, however many it has, by their names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from scenarios.counts import vocabulary
from scenarios.counts.cells import Choice, ChoiceCode, first_few, matching, offered, quoted
from scenarios.counts.vocabulary import Role, has_word, role_of, without_units, words
from scenarios.errors import InputError


@dataclass(frozen=True)
class WantedSpecies:
    """A species of a scenario, whose counts a table may have.

    Attributes:
        key: What the scenario's formulas call it, and what its column of counts will be called.
        name: What its sentences call it.
        role: The option that can pick its column: --prey or --predators. Only a scenario of one
            species, or of a prey and its predator, has roles.
    """

    key: str
    name: str
    role: Role | None = None

    @property
    def is_nameless(self) -> bool:
        """Whether the scenario calls it only by a symbol or a role, as in `x` or `prey`."""
        return (len(self.key) <= 2 and self.key.isascii()) or self.key in vocabulary.ROLES


def positions_of(
    wanted: Sequence[WantedSpecies],
    names: list[str],
    candidates: list[int],
    given: Mapping[Role, int],
    choices: list[Choice],
) -> dict[str, int]:
    """Return where each species is among some names, by its key. One that is absent is left out.

    Args:
        wanted: The scenario's species.
        names: The headers of a wide table, or the species of a long one.
        candidates: The positions of the names that may be a species.
        given: The positions that --prey and --predators gave.
        choices: What has been assumed so far, to add to.
    """
    for role in given.keys() - {species.role for species in wanted}:
        raise InputError(
            f"--{role} suits no species of this scenario. Head each column of counts with the name"
            f" of its species: {first_few(species.key for species in wanted)}.",
            key=role,
        )
    if len(set(given.values())) < len(given):
        raise InputError("--prey and --predators are the same. They must differ.", key="predators")

    found = {each.key: given[each.role] for each in wanted if each.role and each.role in given}
    for rule in (_spelt_alike, _named_alike, _in_same_role):
        for species in wanted:
            free = [i for i in candidates if i not in found.values()]
            matches = [] if species.key in found else rule(species, names, free)
            if len(matches) > 1:
                raise InputError(
                    f"More than one name fits {species.key}: {offered(names, matches)}. "
                    + (
                        f"Give --{species.role}."
                        if species.role
                        else "Rename or remove the others."
                    ),
                    key=species.role or "path",
                )
            if matches:
                found[species.key] = matches[0]
    if not found and len(wanted) == len(candidates) == 1:
        says_nothing = set(words(without_units(names[candidates[0]]))) <= vocabulary.COUNT
        if says_nothing or wanted[0].is_nameless:
            found[wanted[0].key] = candidates[0]
    if not found:
        raise _none_found(wanted, names, candidates)

    found = {each.key: found[each.key] for each in wanted if each.key in found}
    pairs = [f"{key} from {quoted(names[i]) if names[i] else i}" for key, i in found.items()]
    choices.append(Choice(ChoiceCode.NAMED_COLUMNS, {"pairs": pairs}))
    if unused := [names[i] for i in candidates if i not in found.values()]:
        choices.append(Choice(ChoiceCode.NOT_IN_SCENARIO, {"names": unused}))
    return found


def _spelt_alike(species: WantedSpecies, names: list[str], free: list[int]) -> list[int]:
    return [i for i in free if names[i] in (species.key, species.name)]


def _named_alike(species: WantedSpecies, names: list[str], free: list[int]) -> list[int]:
    """Return the names that differ only in case, accents, units, a plural or a word for counts."""
    stems = {_stem(species.key), _stem(species.name)} - {()}
    alike = [i for i in free if i in matching(names, species.key)]
    return alike or [i for i in free if _stem(names[i]) in stems]


def _stem(name: str) -> tuple[str, ...]:
    own = (word for word in words(without_units(name)) if word not in vocabulary.COUNT)
    return tuple(word.removesuffix("s").removesuffix("e") or word for word in own)


def _in_same_role(species: WantedSpecies, names: list[str], free: list[int]) -> list[int]:
    """Return the names of animals in the species' role, unless both name different animals."""
    if species.role is None:
        return []
    counts = [i for i in free if not has_word(names[i], vocabulary.DERIVED)]
    in_role = [i for i in counts if role_of(names[i]) == species.role]
    return [i for i in in_role if species.is_nameless or _stem(names[i]) == _stem(species.role)]


def _none_found(
    wanted: Sequence[WantedSpecies], names: list[str], candidates: Iterable[int]
) -> InputError:
    keys = first_few(species.key for species in wanted)
    flags = " and ".join(f"--{species.role}" for species in wanted if species.role)
    return InputError(
        f"It has none of the scenario's species, which are {keys}. Its counts are of"
        f" {offered(names, candidates) or 'nothing'}. Give them the scenario's names"
        + (f", or pick them with {flags}." if flags else "."),
        key="path",
    )
