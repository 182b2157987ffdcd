"""The brushes, and the map that a stroke of one leaves."""

from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from ode_reference.model.landscape import ORDINARY, ROCK
from scenarios.errors import InputError
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import habitat_key, rows_of

BRUSHES = {
    "reserve": "no fishing here",
    "hedge": "no spraying or fishing here",
    "wall": "no animal can enter",
    "erase": "ordinary ground",
}
# The built-in DDT is a steady harvest, so a hedge keeps off both.
_HABITATS = {"reserve": {"harvest": 0}, "hedge": {"harvest": 0, "spray": 0}}


def painted(scenario: Scenario, brush: str, corners: Sequence[Sequence[int]]) -> dict[str, Any]:
    """Return the overrides that paint between two corners, each a column and a row from the top.

    There are none if the map would stay as it is.
    """
    cells = np.array([list(row) for row in rows_of(scenario)])
    habitats = {
        key: {name: value for name, value in table.items() if name not in ("share", "layout")}
        for key, table in scenario.as_dict().get("habitat", {}).items()
    }
    key = ROCK if brush == "wall" else ORDINARY
    if brush in _HABITATS:
        table = {"name": brush, **_HABITATS[brush]}
        alike = (key for key, habitat in habitats.items() if habitat == table)
        unused = (
            key for key in brush[0].upper() + ascii_uppercase + "0123456789" if key not in habitats
        )
        key = next(alike, None) or next(unused)
        habitats.setdefault(key, table)
    (left, right), (top, bottom) = np.sort(corners, axis=0).clip(min=0).T
    stroke = cells[top : bottom + 1, left : right + 1]
    if (stroke == key).all():
        return {}
    stroke[:] = key
    if (cells == ROCK).all():
        raise InputError("the animals need somewhere to live. Leave some ground.", key="world.map")
    habitats = {key: table for key, table in habitats.items() if key in cells}
    plain = not habitats and ROCK not in cells
    return {
        "world.map": None if plain else "\n".join(map("".join, cells)),
        "world.size": cells.shape[::-1],
        "habitat": habitats,
    }


def check_places(original: Scenario, overrides: dict[str, Any]) -> None:
    """Refuse what `painted` gave, if it covers a place where the scenario puts animals."""
    cells = overrides["world.map"] or ORDINARY
    for need, place in _places_needed(original):
        key = habitat_key(place, original)
        if key is None:
            continue
        table = original.habitat.get(key)
        name = "ordinary ground" if table is None else table.name or f"habitat {key}"
        if key not in cells:
            why = f"nothing was painted, since {need} needs {name}. Leave at least one cell of it."
            raise InputError(why, key="world.map")


def _places_needed(scenario: Scenario) -> Iterator[tuple[str, str | None]]:
    """Yield the words for each start and release, with its habitat if it names one."""
    for name, table in zip(scenario.names, scenario.populations.values(), strict=True):
        yield f"the start of the {name}", table.start_in
    for release in scenario.release:
        yield "the scenario's release", release.place
