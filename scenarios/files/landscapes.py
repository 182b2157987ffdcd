"""From a scenario's map, or its habitats' shares, to a Landscape."""

import math

import numpy as np

from ode_reference.landscape import ORDINARY, Factors, Habitat, Landscape
from scenarios.files import tables
from scenarios.files.schema import Scenario

SIZE = (10, 10)  # for shares, which it then gives to the nearest 1%
STIRRING = 5  # moves in a generation, at the least, so that young leave their parents
_PLASTIC = 1.324717957244746  # steps of 1 / this and 1 / its square spread points evenly in a plane


def landscape_of(scenario: Scenario, pace: float) -> Landscape:
    """`pace` is that of the system, which the default move follows."""
    rows, world = rows_of(scenario), scenario.world
    move = default_move(scenario, pace) if world.move is None else world.move
    moves = tuple(move if own is None else own for _, own in scenario.own_moves)
    habitats = tuple(_habitat(scenario, key) for key in keys_on(rows, scenario))
    return Landscape(rows, habitats, moves, world.edges == "walls", world.movement == "jump")


def default_move(scenario: Scenario, pace: float) -> float:
    """On a map it is part of the equations, and so cannot wait for their solution."""
    return min(float(f"{STIRRING * max(pace, 1 / scenario.duration):.2g}"), tables.LARGEST)


def keys_on(rows: tuple[str, ...], scenario: Scenario) -> list[str]:
    """Of the habitats that have cells, in the order of the file, and then ordinary ground."""
    used = set().union(*rows)
    return [key for key in dict.fromkeys([*scenario.habitat, ORDINARY]) if key in used]


def key_of(place: str | None, scenario: Scenario) -> str | None:
    """A start or a release names its habitat by its character, or by its name."""
    named = (key for key, habitat in scenario.habitat.items() if habitat.name == place)
    return place if place in (None, ORDINARY, *scenario.habitat) else next(named, place)


def rows_of(scenario: Scenario) -> tuple[str, ...]:
    """Strips fill the columns from the left. Scattered cells are spread evenly over the rest.

    Neither depends on the seed, and a larger share of one habitat only adds cells to it.
    """
    if scenario.world.map:
        return tuple(scenario.world.map.splitlines())
    size = scenario.world.size or SIZE
    cells, (x, y) = np.full(math.prod(size), ORDINARY), np.indices(size).reshape(2, -1)
    evenly = np.argsort((0.5 + x / _PLASTIC + y / _PLASTIC**2) % 1, kind="stable")
    taken, total = 0, 0.0
    for key, habitat in sorted(scenario.habitat.items(), key=lambda h: h[1].layout == "scattered"):
        order = evenly if habitat.layout == "scattered" else np.arange(len(cells))
        total += habitat.share or 0.0
        count = math.floor(total * len(cells) + 0.5) - taken
        cells[order[cells[order] == ORDINARY][:count]], taken = key, taken + count
    return tuple("".join(row) for row in cells.reshape(size).T[::-1])


def _habitat(scenario: Scenario, key: str) -> Habitat:
    table = scenario.habitat.get(key) or tables.Habitat.model_validate({})

    def stated(factors: tables.Factors) -> dict[str, float]:
        return factors.model_dump(include={*tables.Factors.model_fields}, exclude_none=True)

    factors = (
        Factors(
            **stated(table) | stated(table.by_species.get(name, tables.Factors())),
            closed=name in table.closed_to,
        )
        for name in scenario.populations
    )
    unnamed = "ordinary ground" if key == ORDINARY else f"habitat {key}"
    return Habitat(key, table.name or unnamed, tuple(factors))


def without_map(scenario: Scenario) -> Scenario:
    """The same species, rates and interventions, with every cell alike."""
    data = scenario.as_dict()
    data["world"].pop("map", None)
    data.pop("habitat", None)
    for table in data.get("species", {}).values() or (data["prey"], data["predators"]):
        table.pop("start_in", None)
    for release in data.get("release", ()):
        release.pop("in", None)
    return type(scenario).model_validate(data)
