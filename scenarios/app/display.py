"""One frame of a session, as plain data for display.vue: its news, its world and its charts."""

import base64
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array
from PIL import Image

from ode_reference.model.landscape import ORDINARY
from ode_reference.model.programs import Array
from scenarios.app.charts import SIDE, Data, Panels
from scenarios.app.controls import refusal_at
from scenarios.app.live_run import LiveRun
from scenarios.app.session import BRUSHES, Session
from scenarios.formatting import exact, number
from scenarios.reports.drawing import COLOURS
from scenarios.reports.maps import ROCKS, colours_of
from scenarios.reports.notation import equations, symbols_of
from scenarios.reports.text import clock_reading

MOST_DRAWN = 10_000  # animals; beyond that, each cell is shaded by its counts
_SPREAD = np.array([0.7548776662466927, 0.5698402909980532])  # multiples fill a square evenly


def frame_of(session: Session) -> Data:
    """Return all that the page shows beside the controls."""
    run = session.run
    scenario = session.run.scenario
    # Whether more is to come is read first: the equations may be solved while the rest is drawn.
    busy = session.busy
    panels = Panels(run)
    wait = 1000 * session.samples_a_frame / session.speed if session.playing else 50
    return {
        "wait": wait if busy else None,  # milliseconds from this frame to the next
        "title": scenario.title or session.name,
        "description": scenario.description,
        "time": clock_reading(run.model.clock, run.first),
        "time_unit": scenario.time_unit,
        "equations": [*equations(run.rates, symbols_of(scenario)), _key_to_letters(run)],
        "refusal": refusal_at("paint", session, {}),
        "news": list(news_of(session)),
        "world": world_of(run),
        "through_time": panels.through_time(),
        "others": panels.others(),
    }


def _key_to_letters(run: LiveRun) -> str:
    """Say what the letters in the equations stand for."""
    scale = run.setup.world.scale
    named = zip(symbols_of(run.scenario), run.scenario.names, strict=True)
    key = ", ".join(f"{letter}: {name}" for letter, name in named)
    units = "" if scale == 1 else f", in units of {scale:,.10g}"
    return key + units + ("; on ordinary ground" if run.setup.system.has_map else "")


def news_of(session: Session) -> Iterator[str]:
    """Yield sentences on whatever has become of the run."""
    run = session.run
    if run.rules:
        names = ", ".join(run.setup.own_rules)
        yield f"The animals follow your own rules ({names}), which the equations do not contain."
    if run.fault:
        yield run.fault
        yield (
            "If a slider did this, move it back, which starts a new run. If you mend a file, start"
            " the app again."
        )
    elif run.model.stopped:
        yield (
            f"The animals have exploded: the run stopped at {run.setup.max_animals:,} of them. "
            "Give them a capacity or more enemies, or press Reset."
        )
    elif run.over:
        unit = run.scenario.time_unit or "units of time"
        yield f"The run has reached its end. Play adds {exact(run.first.duration)} more {unit}."
    yield from _extinctions(run)
    if run.forecast.pending and not run.forecast.prediction:
        yield "The equations are still being solved."
    elif run.forecast.fault and not run.fault:
        yield run.forecast.fault
    if session.crawling and run.behind:
        yield "The animals have so much to do that time crawls. Lower move, scale or the rates."


def _extinctions(run: LiveRun) -> Iterator[str]:
    """Yield a sentence for each species that has died out."""
    census = run.model.census
    prediction = run.forecast.prediction
    for species, name in enumerate(run.scenario.names):
        if census.lived[species] + census.caught[species] and not census.counts[species]:
            # The samples on both sides of now, in case a spray has come between them.
            left = prediction.counts[census.samples - 1 :][:2, species].min() if prediction else 0
            beside = f", while the equations have {number(left)}" if 0 < left < 1e9 else ""
            rescue = "Newcomers" if run.rates.supplied[species] else "Only a release"
            yield f"The {name} have died out{beside}. {rescue} can bring them back."


def world_of(run: LiveRun) -> Data:
    """Return the picture of the world: its ground, its animals, and the latest kills.

    Lengths are in thousandths of the longer side, from the top left.
    """
    model = run.model
    land = run.setup.landscape
    links = run.setup.system.rates.links
    shades = 1 - 0.3 * (1 - to_rgba_array(colours_of(land))[:, :3])  # pale, behind the animals
    ground = np.vstack([shades, to_rgba_array(ROCKS)[:, :3]])[land.grid]
    drawn = model.census.animals <= MOST_DRAWN
    room = SIDE * math.sqrt(land.cells / max(model.census.animals, 1)) / max(land.size)
    width = min(max(0.42 * room, 4), 14)
    species = []
    for index, name in enumerate(run.scenario.names):
        hunts = any(link.predator == index for link in links)
        rare = model.census.counts[index] < model.census.animals / 20
        species.append(
            {
                "name": name,
                "colour": COLOURS[index],
                "count": f"{model.census.counts[index]:,}",
                "shape": "square" if hunts else "round",
                "width": round(min(1.7 * width, 16) if rare else width, 1),
                "path": _path(run, _whereabouts(run, index) if drawn else [], "h0"),
            }
        )
    habitats = [
        {"name": habitat.name, "colour": to_hex(shade)}
        for habitat, shade in zip(land.habitats, shades, strict=True)
        if habitat.key != ORDINARY
    ]
    return {
        "size": land.size,
        "cell": SIDE / max(land.size),
        "ground": _png(ground if drawn else ground * _crowding(run)),
        "species": species,
        "habitats": habitats,
        "kills": _path(run, [*model.victims], "m-6 -6l12 12m0 -12l-12 12"),
        "has_kills": bool(links),
        "caption": "" if drawn else "too many to draw: cells are darker where there are more",
        "brushes": BRUSHES,
    }


def _whereabouts(run: LiveRun, species: int) -> list[Any]:
    """Return the cell's x and y, and the `unique_id`, of every animal of a species."""
    return [(*each._cell.coordinate, each.unique_id) for each in run.model.census.all_of(species)]


def _path(run: LiveRun, animals: list[Any], mark: str) -> str:
    """Return an SVG path with `mark` at each animal.

    An animal has no place within its cell, so it is given one by its id, which it keeps.
    """
    rows = np.reshape(animals, (-1, 3))
    size = run.setup.world.size
    places = rows[:, :2] + 0.06 + 0.88 * (rows[:, 2:] * _SPREAD % 1)
    points = (places * [1, -1] + [0, size[1]]) * SIDE / max(size)
    return (f"M%d %d{mark}" * len(points)) % tuple(points.round().astype(int).ravel().tolist())


def _crowding(run: LiveRun) -> Array:
    """Return each cell's colour, in which a species' tint is full at three times its mean."""
    counts = run.model.picture()
    full = 3 * counts.mean(axis=(1, 2), keepdims=True).clip(min=1 / 3)
    inks = 1 - to_rgba_array(COLOURS[: len(counts)])[:, None, None, :3]
    tints: Array = (1 - 0.85 * (counts / full).clip(max=1)[..., None] * inks).prod(axis=0)
    return tints


def _png(colours: Array) -> str:
    """Return the address of an image that has a pixel for each cell."""
    file = io.BytesIO()
    pixels = (255 * colours.swapaxes(0, 1)[::-1]).round().astype(np.uint8)
    Image.fromarray(pixels).save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
