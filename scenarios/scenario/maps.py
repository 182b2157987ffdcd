"""Check a map and its habitats: what is wrong with them, and what their author may not mean."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from ode_reference.model.landscape import ORDINARY, ROCK
from scenarios.errors import Fault, printable, suggest
from scenarios.scenario.files import as_value
from scenarios.scenario.schema import (
    INTERVENTIONS,
    FactorsTable,
    HabitatTable,
    ReleaseTable,
    Scenario,
)
from scenarios.scenario.translation import DEFAULT_MAP_SIZE, habitat_key, habitats_on, rows_of

MOST_HABITATS = 30
MOST_CELLS = 1_000_000
_SHARE_TOLERANCE = 0.02  # a share that whole cells miss by more than this part of it is remarked on


def habitat_heading(key: str) -> str:
    """Return the heading of the habitat with this character."""
    return f"[habitat.{key if key.isascii() and key.isalnum() else as_value(key)}]"


# Faults


def habitat_faults(scenario: Scenario) -> Iterator[Fault]:
    """Yield what is wrong with the habitats' own tables."""
    count = len(scenario.habitat)
    if count > MOST_HABITATS:
        yield Fault("habitat", f"there are {count}, and the most is {MOST_HABITATS}.")
    for key, table in scenario.habitat.items():
        path = printable(f"habitat.{key}")
        yield from _character_faults(key, path, scenario)
        yield from _species_faults(table, path, scenario)
        if table.share is not None and key == ORDINARY:
            cause = "ordinary ground is whatever the others leave. Remove this."
            yield Fault(f"{path}.share", cause)
        elif table.share is not None and scenario.world.map:
            yield Fault(f"{path}.share", "a share stands in for a map. Remove it, or world.map.")
        elif table.layout and table.share is None:
            yield Fault(f"{path}.layout", "says where a share lies. Add `share`, or remove this.")
    yield from _total_share_faults(scenario)


def _character_faults(key: str, path: str, scenario: Scenario) -> Iterator[Fault]:
    if key == ROCK:
        yield Fault(path, f"{ROCK} is a rock, and no cell at all. Use another character.")
    elif len(key) != 1 or key.isspace() or not key.isprintable():
        cause = "a habitat goes by one character, which stands for it on the map."
        advice = f"Write, for one, `[habitat.R]` with `name = {as_value(key[:40])}`."
        named = (other for other, table in scenario.habitat.items() if table.name == key)
        if meant := next(named, None):
            advice = f"This one is habitat.{meant}."
        yield Fault(path, f"{cause} {advice}")


def _species_faults(table: HabitatTable, path: str, scenario: Scenario) -> Iterator[Fault]:
    """Yield what is wrong with the species that one habitat names."""
    names = list(scenario.populations)
    for name in table.closed_to:
        if name not in names:
            cause = f"there is no species {as_value(name[:60])}. {suggest(name, names)}"
            yield Fault(f"{path}.closed_to", cause)
    for name, factors in table.by_species.items():
        if factors.attack is not None and not _has_rate(scenario, name, "attack"):
            yield Fault(
                f"{path}.{name}.attack",
                f"is for attacks by {name}, which hunt nothing. To shelter them, write"
                f" `attack = {factors.attack:g}`.",
            )


def _total_share_faults(scenario: Scenario) -> Iterator[Fault]:
    shares = {key: table.share for key, table in scenario.habitat.items() if table.share}
    total = math.fsum(shares.values())
    if total > 1 + 1e-9:
        keys = [f"habitat.{key}.share" for key in shares]
        terms = " + ".join(f"{share:g}" for share in shares.values())
        cause = f"the shares add up to more than the whole: {terms} = {total:g}. Lower them."
        yield Fault(keys[0], cause, where=", ".join(keys))


def map_faults(scenario: Scenario) -> Iterator[Fault]:
    """Yield what is wrong with the size, the characters or the shape of the map."""
    if not scenario.world.map:
        if scenario.has_map and math.prod(scenario.world.size or DEFAULT_MAP_SIZE) > MOST_CELLS:
            yield Fault("world.size", f"with habitats, the most is {MOST_CELLS:,} cells.")
        return
    rows = rows_of(scenario)
    if sum(map(len, rows)) > MOST_CELLS:
        yield Fault("world.map", f"it has over {MOST_CELLS:,} cells, which is the most.")
    elif len(rows) == 1 and re.search(r"\w\.(txt|csv|map|png)$", rows[0]):
        yield Fault("world.map", 'it is not read from a file. Type its rows here, between two """.')
    elif unknown := set().union(*rows) - {ORDINARY, ROCK, *scenario.habitat}:
        places = sorted(_first_place(character, rows) for character in unknown)
        if " " in unknown:  # the others are then likely to be the letters of a comment
            places = places[:1]
        for row, column in places:
            yield Fault("world.map", _about_character(rows, row, column, scenario))
    else:
        yield from _shape_faults(rows, scenario)


def _first_place(character: str, rows: Sequence[str]) -> tuple[int, int]:
    """Return the row and the column, from 0, at which a character is first met."""
    row = next(index for index, text in enumerate(rows) if character in text)
    return row, rows[row].index(character)


def _about_character(rows: Sequence[str], row: int, column: int, scenario: Scenario) -> str:
    """Say what to do about a character of the map that is no habitat."""
    rest = rows[row][column:]
    character = rest[0]
    if character.swapcase() in scenario.habitat:
        advice = f"Did you mean {character.swapcase()}? Capitals count."
    elif column and rest.lstrip().startswith(ROCK) and re.search("[a-z]{3}", rest):
        advice = f"A map cannot hold a comment, since {ROCK} is a rock."
    elif character.isspace() or not character.isprintable():
        advice = f"Each character is a cell, so leave it out, or write {ORDINARY} for it."
    else:
        known = " ".join(dict.fromkeys([*scenario.habitat, ORDINARY, ROCK]))
        advice = f"Add a table {habitat_heading(character)}, or use one of: {known}"
    shown = as_value(character)
    if not character.isprintable():
        shown = f"the invisible U+{ord(character):04X}"
    return f"row {row + 1}, column {column + 1}: {shown} is no habitat. {advice}"


def _shape_faults(rows: tuple[str, ...], scenario: Scenario) -> Iterator[Fault]:
    lengths = [len(row) for row in rows]
    width, _ = Counter(lengths).most_common(1)[0]
    usual_row = lengths.index(width) + 1
    for row, length in enumerate(lengths, start=1):
        if length != width:
            yield Fault(
                "world.map",
                f"row {row} has {length} characters, but row {usual_row} has {width}. It is too"
                f" {'short' if length < width else 'long'} from column {min(length, width) + 1}."
                " All rows must be equally long.",
            )
    size = scenario.world.size
    if not habitats_on(rows, scenario):
        yield Fault("world.map", f"it has no cells. Write {ORDINARY} for ordinary ground.")
    elif size and size != (width, len(rows)):
        yield Fault(
            "world.size",
            f"is {list(size)}, but the map is {width} wide and {len(rows)} high. Leave size out"
            " (--set world.size=none), since the map gives it.",
        )


@dataclass(frozen=True)
class _Arrival:
    """A start or a release: its key, the key and the value of its habitat, and who arrives."""

    key: str
    place_key: str
    place: str | None
    species: list[str]


def _arrivals(scenario: Scenario) -> Iterator[_Arrival]:
    species = zip(scenario.species_paths, scenario.populations.items(), strict=True)
    for path, (name, table) in species:
        arriving = [name] if table.start else []
        yield _Arrival(f"{path}.start", f"{path}.start_in", table.start_in, arriving)
    for path, release in scenario.interventions():
        if isinstance(release, ReleaseTable):
            arriving = [name for name, amount in release.by_species.items() if amount]
            yield _Arrival(path, f"{path}.in", release.place, arriving)


def arrival_faults(scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault for each start or release whose animals have no cell to go to."""
    on_map = habitats_on(rows_of(scenario), scenario) if scenario.has_map else []
    for arrival in _arrivals(scenario):
        key = habitat_key(arrival.place, scenario)
        if key is not None and key not in on_map:
            yield Fault(arrival.place_key, _about_absent_habitat(key, on_map, scenario))
            continue
        for name in arrival.species:
            closed = {other for other, table in scenario.habitat.items() if name in table.closed_to}
            if key in closed:
                yield Fault(
                    arrival.place_key,
                    f"habitat {key} is closed to {name}, so they have nowhere to go. Name another,"
                    f" or change habitat.{key}.closed_to.",
                )
            elif on_map and closed.issuperset(on_map):
                cause = f"every cell is closed to {name}, so they have nowhere to go."
                yield Fault(arrival.key, cause)


def _about_absent_habitat(key: str, on_map: list[str], scenario: Scenario) -> str:
    if not on_map:
        return "names a habitat, but there is no map. Add world.map, or give the habitat a share."
    if key not in (ORDINARY, *scenario.habitat):
        choices = suggest(as_value(key), map(as_value, on_map))
        return f"there is no habitat {as_value(key[:60])}. {choices}"
    advice = "Put it on the map" if scenario.world.map else "Give it a larger share"
    return f"habitat {key} has no cells, so there is nowhere to go. {advice}, or name another."


def added_habitat_faults(scenario: Scenario, in_file: Sequence[str]) -> Iterator[Fault]:
    """Yield a fault for each habitat that an override added by a share alone, as by a slip.

    `in_file` has the characters of the habitats that were there before the overrides.
    """
    for key, table in scenario.habitat.items():
        if in_file and key not in in_file and table.model_fields_set <= {"share", "layout"}:
            yield Fault(
                f"habitat.{key}",
                f"there is no such habitat. {suggest(key, in_file)} To add one, give it a name"
                " too.",
            )


# Remarks


@dataclass(frozen=True)
class IdlePart:
    """A habitat, or one of its factors, that makes no difference to the run.

    Attributes:
        code: "off the map" if a typed map lacks the habitat, "no map" if it has no share either,
            and "no rate" if a factor has no rate to multiply.
        habitat: The habitat's character.
        factor: For "no rate", the factor.
        species: For "no rate", the species that the factor is for, or None if it is for all.
    """

    code: Literal["off the map", "no map", "no rate"]
    habitat: str
    factor: str | None = None
    species: str | None = None


@dataclass(frozen=True)
class RoundedShare:
    """A habitat that has `cells` of the map's `total`, which is not close to its stated `share`."""

    habitat: str
    share: float
    cells: int
    total: int


def find_idle_parts(scenario: Scenario) -> Iterator[IdlePart]:
    """Yield the habitats that have no cells, and the factors that multiply nothing."""
    for key, table in scenario.habitat.items():
        is_default_ground = key == ORDINARY and scenario.has_map
        if table.share is None and key not in (scenario.world.map or "") and not is_default_ground:
            yield IdlePart("off the map" if scenario.world.map else "no map", key)
            continue
        for species, factors in [(None, table), *table.by_species.items()]:
            affected = [species] if species else list(scenario.populations)
            for factor in FactorsTable.model_fields:
                if getattr(factors, factor) is None:
                    continue
                if not any(_has_rate(scenario, name, factor) for name in affected):
                    yield IdlePart("no rate", key, factor, species)


def find_rounded_shares(scenario: Scenario) -> Iterator[RoundedShare]:
    """Yield the habitats whose shares cannot be made of whole cells, or not closely."""
    if not scenario.has_map:
        return
    cells = Counter("".join(rows_of(scenario)))
    for key, table in scenario.habitat.items():
        if table.share and abs(cells[key] / cells.total() / table.share - 1) > _SHARE_TOLERANCE:
            yield RoundedShare(key, table.share, cells[key], cells.total())


def _has_rate(scenario: Scenario, species: str, factor: str) -> bool:
    """Return whether a species has, at any time, the rate that a factor multiplies."""
    if factor == "harvest" and any(table.by_species.get(species) for _, table in scenario.quotas):
        return True
    if factor in INTERVENTIONS:
        return any(table.by_species.get(species) for table in getattr(scenario, factor))
    if factor == "attack":
        return any(predator == species for _, predator, _ in scenario.links)
    if factor == "move":
        return True
    changed = [change.by_species.get(species) for change in scenario.change]
    tables = [scenario.populations[species], *changed]
    return any(getattr(table, factor, None) not in (None, 0, math.inf) for table in tables)


def remarks_on_map(scenario: Scenario) -> list[str]:
    """Return a sentence on each part of a valid map that its author may not mean."""
    return [*idle_parts(scenario), *rounded_shares(scenario)]


def idle_parts(scenario: Scenario) -> Iterator[str]:
    """Yield a sentence on each habitat or factor that makes no difference."""
    for part in find_idle_parts(scenario):
        unused = f"Habitat {part.habitat} is defined but never used"
        if part.code == "off the map":
            yield f"{unused}: it is not on the map."
        elif part.code == "no map":
            yield f"{unused}: it has no share, and there is no map."
        else:
            key = ".".join(filter(None, ["habitat", part.habitat, part.species, part.factor]))
            owner = f"{part.species} have no" if part.species else "no species has any"
            lack = f"{owner} {part.factor}"
            yield f"{key} does nothing: it is a factor, and {lack} for it to multiply."


def rounded_shares(scenario: Scenario) -> Iterator[str]:
    """Yield a sentence on each share that whole cells do not come close to."""
    for rounded in find_rounded_shares(scenario):
        yield (
            f"Cells come whole, so habitat {rounded.habitat} has {rounded.cells:,} of the"
            f" {rounded.total:,}, a share of {rounded.cells / rounded.total:.3g} and not"
            f" {rounded.share:g}. A larger world.size comes closer."
        )
