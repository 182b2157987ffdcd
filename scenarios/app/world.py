"""The picture of a session's world: its ground, its edges, its animals and the latest kills."""

import base64
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb, to_rgba_array
from PIL import Image

from abm.custom.model import layers_of
from ode_reference.model.landscape import ORDINARY
from ode_reference.model.programs import Array
from scenarios.app.charts import SIDE, Data
from scenarios.app.colours import habitat_colour
from scenarios.app.live_run import LiveRun
from scenarios.app.painting import BRUSHES
from scenarios.app.session import Session
from scenarios.formatting import number
from scenarios.reports.maps import LAYER, ROCKS

MOST_DRAWN = 10_000  # animals; beyond that, a species is thinned to a quarter of this
_SPREAD = np.array([0.7548776662466927, 0.5698402909980532])  # multiples fill a square evenly


def world_of(session: Session) -> Data:
    """Return the picture. Lengths are in thousandths of the longer side, from the top left."""
    run = session.run
    land = run.setup.landscape
    colours = [habitat_colour(habitat, session.original) for habitat in land.habitats]
    shades = 1 - 0.3 * (1 - to_rgba_array(colours)[:, :3])  # pale, behind the animals
    ground = np.vstack([shades, to_rgb(ROCKS)])[land.grid]
    habitats = [
        {"name": habitat.name, "colour": to_hex(shade)}
        for habitat, shade in zip(land.habitats, shades, strict=True)
        if habitat.key != ORDINARY
    ]
    if (land.grid < 0).any():
        habitats.append({"name": "wall", "colour": ROCKS})
    return {
        "size": land.size,
        "cell": SIDE / max(land.size),
        "ground": _png(ground),
        "layers": list(_layers(run)),
        "species": list(_herds(run, session.chosen.colours)),
        "habitats": habitats,
        "edges": run.scenario.world.edges,
        "kills": _path(run, [*run.model.victims], "m-6 -6l12 12m0 -12l-12 12"),
        "has_kills": bool(run.setup.system.rates.links),
        "brushes": BRUSHES,
    }


def _herds(run: LiveRun, colours: tuple[str, ...]) -> Iterator[Data]:
    """Yield the marks of each species. If there are too many, only some are drawn."""
    census = run.model.census
    land = run.setup.landscape
    links = run.setup.system.rates.links
    one_in = np.ones(len(colours), int)
    if census.animals > MOST_DRAWN:
        one_in += 4 * np.array(census.counts) // MOST_DRAWN
    drawn = (census.counts / one_in).sum()
    room = SIDE * math.sqrt(land.cells / max(drawn, 1)) / max(land.size)
    width = min(max(0.42 * room, 4), 14)
    for index, name in enumerate(run.scenario.names):
        hunts = any(link.predator == index for link in links)
        rare = census.counts[index] < census.animals / 20
        yield {
            "name": name,
            "colour": colours[index],
            "count": f"{census.counts[index]:,}",
            "thinned": f"(about 1 in {one_in[index]} drawn)" if one_in[index] > 1 else "",
            "shape": "square" if hunts else "round",
            "width": round(min(1.7 * width, 16) if rare else width, 1),
            "path": _path(run, _whereabouts(run, index, int(one_in[index])), "h0"),
        }


def _layers(run: LiveRun) -> Iterator[Data]:
    """Yield a veil for each property layer, which is clear at its least and dark at its most."""
    for name, values in layers_of(run.model).items():
        if np.isnan(values).all():
            continue
        least, most = float(np.nanmin(values)), float(np.nanmax(values))
        veil = np.empty((*values.shape, 4))
        veil[..., :3] = to_rgb(LAYER)
        veil[..., 3] = 0.5 * np.nan_to_num((values - least) / (most - least or 1))
        scale = f"{number(least)} (pale) to {number(most)} (dark)"
        yield {
            "name": name,
            "image": _png(veil),
            "scale": scale if most > least else f"{number(most)} everywhere",
        }


def _whereabouts(run: LiveRun, species: int, one_in: int) -> list[Any]:
    """Return the cell's x and y, and the `unique_id`, of about one in so many of a species."""
    animals = run.model.census.all_of(species)
    shown = (each for each in animals if each.unique_id % one_in == 0)
    return [(*each._cell.coordinate, each.unique_id) for each in shown]


def _path(run: LiveRun, animals: list[Any], mark: str) -> str:
    """Return an SVG path with `mark` at each animal.

    An animal has no place within its cell, so it is given one by its id, which it keeps.
    """
    rows = np.reshape(animals, (-1, 3))
    size = run.setup.world.size
    places = rows[:, :2] + 0.06 + 0.88 * (rows[:, 2:] * _SPREAD % 1)
    points = (places * [1, -1] + [0, size[1]]) * SIDE / max(size)
    return (f"M%d %d{mark}" * len(points)) % tuple(points.round().astype(int).ravel().tolist())


def _png(colours: Array) -> str:
    """Return the address of an image that has a pixel for each cell."""
    file = io.BytesIO()
    pixels = (255 * colours.swapaxes(0, 1)[::-1]).round().astype(np.uint8)
    Image.fromarray(pixels).save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
