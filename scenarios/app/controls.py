"""The sliders and switches of a session, as plain data for controls.vue."""

import math
from collections.abc import Iterator

from scenarios.app.charts import Data
from scenarios.app.ranges import rounded_up, step_for
from scenarios.app.session import Session
from scenarios.errors import Fault
from scenarios.scenario.computed import Computed
from scenarios.scenario.labels import labels_of
from scenarios.scenario.schema import INTERVENTIONS

_HINTS = {
    "birth": "young per head per unit of time",
    "death": "deaths per head per unit of time",
    "capacity": "where the species would settle if alone, in model units; none at the far right",
    "immigration": "arrivals per unit of time, in model units",
    "attack": "the prey's loss is attack × x × y",
    "gain": "the predators' gain is gain × x × y",
    "start": "the starting amount, in model units",
    "move": "steps per animal per unit of time",
    "scale": "animals in one model unit",
    "width": "cells across the grid",
    "height": "cells up the grid",
    "% killed": "the chance that a spray kills each animal",
    "catch": "an extra death rate per head, as from nets or steady spraying",
    "animals": "how many are released",
    "speed": "samples a second, if the computer can keep up",
}


def controls_of(session: Session) -> Data:
    """Return the menu, the buttons, the groups of sliders and what has been refused."""
    groups = _groups(session)
    sliders = [slider for group in groups for slider in group["sliders"]]
    words = {slider["key"]: slider["words"] for slider in sliders}
    for slider in sliders:
        slider["refused"] = slider["key"] in session.refusals
    return {
        "menu": [[name, entry.scenario.title or name] for name, entry in session.menu.items()],
        "chosen": session.name,
        "playing": session.playing,
        "can_undo": bool(session.history.earlier),
        "can_redo": bool(session.history.later),
        "speed": _slider("speed", "speed", session.speed, 100, least=1, step=1),
        "groups": groups,
        "switches": list(_switches(session)),
        "refusals": [_refusal_at(control, session, words) for control in session.refusals],
    }


def move_slider(session: Session, key: str, value: float | str | None) -> None:
    """Set a slider, unless it has that value already. None stands for no capacity."""
    sliders = (slider for group in _groups(session) for slider in group["sliders"])
    unchanged = any(slider["key"] == key and slider["value"] == value for slider in sliders)
    if unchanged and key not in session.typed:
        session.leave_as_is(key)
    else:
        session.set(key, math.inf if value is None else value)


def _groups(session: Session) -> list[Data]:
    """Return the groups that have any sliders."""
    groups = [*_tools(session), *_species(session), *_links(session)]
    groups += [_parameters(session), _world(session)]
    return [group for group in groups if group["sliders"]]


def _switches(session: Session) -> Iterator[Data]:
    """Yield the tick boxes, each with the request that a click makes. All start a new run."""
    world = session.run.scenario.world
    wraps = world.edges == "wrap"
    yield {
        "label": "edges wrap round",
        "hint": "An animal that leaves by one edge comes in at the other. Untick it for walls",
        "ticked": wraps,
        "request": ["set", "world.edges", "walls" if wraps else "wrap"],
    }
    jumps = world.movement == "jump"
    yield {
        "label": "jump anywhere",
        "hint": "Move to any cell, not only to a neighbouring one",
        "ticked": jumps,
        "request": ["set", "world.movement", "walk" if jumps else "jump"],
    }
    if any(getattr(session.original, table) for table in INTERVENTIONS):
        follows = INTERVENTIONS[0] not in session.settings
        yield {
            "label": "follow the scenario's own interventions",
            "hint": "Untick it to do the spraying, fishing and releasing yourself",
            "ticked": follows,
            "request": ["timetable", not follows],
        }


def _refusal_at(control: str, session: Session, words: dict[str, str]) -> str:
    """Say why a control was refused. `words` is what the page calls each slider, by its key."""
    error = session.refusals[control]
    why = str(error)
    if isinstance(error, Fault):  # a file's key means nothing here, except as the subject
        why = error.cause
        if why.startswith("it "):
            why = error.key + why.removeprefix("it")
    why = why.replace("`", "")
    for key in sorted(words, key=len, reverse=True):
        why = why.replace(key, words[key])
    return f"{words[control]}: {why}" if control in words else why[:1].upper() + why[1:]


def _tools(session: Session) -> Iterator[Data]:
    """Yield the groups for spraying, fishing and releasing."""
    fishing = session.run.fishing
    scenario = session.original
    heaviest_catch = rounded_up(1.5 * session.chosen.pace or 1)
    for tool, button, label, most, step in (
        ("spray", "Spray", "% killed", 100, 1),
        ("fish", "Stop fishing" if fishing else "Fish", "catch", heaviest_catch, 0),
        ("release", "Release", "animals", 500, 1),
    ):
        sliders = []
        for species, key in enumerate(f"{tool}.{name}" for name in scenario.populations):
            slider = _slider(key, label, session.tools[key], most, step=step)
            shown = {
                "label": scenario.names[species],
                "value": session.typed.get(key, slider["value"]),
            }
            sliders.append(_of_species(slider, species, session) | shown)
        pressed = tool == "fish" and fishing
        yield {
            "action": tool,
            "button": button,
            "pressed": pressed,
            "aside": label,
            "sliders": sliders,
        }


def _species(session: Session) -> Iterator[Data]:
    """Yield a group for each species. A formula has no slider, but its parameters do."""
    scenario = session.original
    for species, stated in enumerate(scenario.populations.values()):
        path = scenario.species_paths[species]
        now = session.run.rates.species[species]
        usual = stated.start or max(each.start for each in scenario.populations.values()) / 4 or 1
        sliders = []
        rates = ["birth", "death", "capacity"]
        if stated.immigration:
            rates.append("immigration")
        for rate in rates:
            given = getattr(stated, rate)
            value = getattr(now, rate)
            if session.chosen.reading and given in (0, math.inf):  # no typed term stands for it
                continue
            if not isinstance(given, str | Computed) and isinstance(value, int | float):
                most = (
                    10 * usual if given == math.inf else 2.5 * (given or session.chosen.pace or 1)
                )
                slider = _slider(f"{path}.{rate}", rate, value, rounded_up(most))
                endless = {"least": slider["step"], "endless": True} if rate == "capacity" else {}
                sliders.append(slider | endless)
        start = [*session.run.scenario.populations.values()][species].start
        sliders.append(_slider(f"{path}.start", "start", start, rounded_up(2.5 * usual), anew=True))
        has_clocks = session.run.setup.species_rules[species].clocks
        if has_clocks:
            sliders.append(_move(species, session))
        yield {
            "heading": scenario.names[species],
            "note": "" if has_clocks else "Birth, death and capacity move only the equations.",
            "colour": session.chosen.colours[species],
            "sliders": [_of_species(slider, species, session) for slider in sliders],
        }


def _move(species: int, session: Session) -> Data:
    """Return the slider for a species' move."""
    scenario = session.original
    key, own = scenario.own_moves[species]
    if labels_of(scenario).short_form and species == 0 and own is None:
        key = "world.move"  # so that the file stays in format 1
    fastest = max(scenario.world.move or 0, *(move or 0 for _, move in scenario.own_moves))
    move = session.run.setup.world.moves[species]
    return _slider(key, "move", move, rounded_up(2.5 * fastest or 25), anew=True)


def _links(session: Session) -> Iterator[Data]:
    """Yield a group for each feeding link."""
    scenario = session.original
    for index, (stated, _, _) in enumerate(scenario.links):
        path = scenario.link_paths[index]
        now = session.run.rates.links[index]
        sliders = []
        for rate in ("attack", "gain"):
            if rate in stated.computed:
                continue
            most = rounded_up(2.5 * (getattr(stated, rate) or stated.attack or 1))
            least = step_for(most) if rate == "attack" and stated.attack else 0  # no kills, no gain
            sliders.append(_slider(f"{path}.{rate}", rate, getattr(now, rate), most, least))
        for key in ("handling", "saturation"):
            if (given := getattr(stated, key)) and key not in stated.computed:
                slider = _slider(
                    f"{path}.{key}", key, getattr(now, key), rounded_up(2.5 * given), anew=True
                )
                sliders.append(slider | {"least": slider["step"]})
        heading = labels_of(scenario).links[index]
        if len(scenario.links) > 1:
            sliders = [each | {"words": f"{each['label']} ({heading})"} for each in sliders]
        has_clocks = session.run.setup.species_rules[now.predator].clocks
        note = "" if has_clocks else "These move only the equations."
        yield {"heading": heading, "note": note, "sliders": sliders}


def _parameters(session: Session) -> Data:
    """Return the group for the scenario's [parameters]."""
    sliders = []
    for name, ((least, most), step) in session.chosen.ranges.items():
        value = session.run.rates.parameters[name]
        slider = _slider(f"parameters.{name}", name, value, most, least, step)
        sliders.append(slider | {"hint": name})
    return {"heading": "parameters", "sliders": sliders}


def _world(session: Session) -> Data:
    """Return the group for the grid's size and the scale."""
    world = session.run.setup.world
    stated = session.original.world
    scale = _slider(
        "world.scale", "scale", world.scale, rounded_up(4 * (stated.scale or 1)), anew=True
    )
    sides = [
        _slider(f"world.size.{axis}", side, world.size[axis], max(60, *world.size), 1, 1, anew=True)
        for axis, side in enumerate(() if session.run.scenario.world.map else ("width", "height"))
    ]
    return {"heading": "world", "sliders": [*sides, scale | {"least": scale["step"]}]}


def _slider(
    key: str,
    label: str,
    value: float,
    most: float,
    least: float = 0,
    step: float = 0,
    anew: bool = False,
) -> Data:
    """Return one slider. `anew` says that moving it starts a new run."""
    return {
        "key": key,
        "label": label,
        "words": label,
        "hint": _HINTS.get(label, label) + ("; starts a new run" if anew else ""),
        "anew": anew,
        "colour": "#666",
        "value": value if value < math.inf else None,  # JSON has no infinity
        "least": least,
        "most": most,
        "step": step or step_for(most),
    }


def _of_species(slider: Data, species: int, session: Session) -> Data:
    """Give a slider the name and the colour of a species."""
    name = session.original.names[species]
    return slider | {
        "words": f"{slider['label']} ({name})",
        "colour": session.chosen.colours[species],
    }
