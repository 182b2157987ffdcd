"""One browser tab: the chosen scenario, the settings of its sliders, its map and its run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from string import ascii_uppercase
from typing import Any

import numpy as np

from abm.setup import Rules
from ode_reference.model.landscape import ORDINARY, ROCK
from ode_reference.model.rates import Amounts
from scenarios.app.live_run import LiveRun, playable, rate_keys
from scenarios.comparison.averages import hunters_of
from scenarios.errors import InputError, Refusal
from scenarios.scenario.loading import load
from scenarios.scenario.schema import INTERVENTIONS, Scenario
from scenarios.scenario.translation import rows_of
from scenarios.solver_errors import solving

FRAME_SECONDS = 0.025  # the most that the animals are given in one frame
MOST_FRAMES = 20  # a second; higher speeds take several samples in a frame

BUTTONS = ("play", "spray", "fish", "release", "paint", "timetable")

BRUSHES = {
    "reserve": "no fishing here",
    "hedge": "no spraying or fishing here",
    "wall": "no animal can enter",
    "erase": "ordinary ground",
}
# The built-in DDT is a steady harvest, so a hedge keeps off both.
_HABITATS = {"reserve": {"harvest": 0}, "hedge": {"harvest": 0, "spray": 0}}


class Session:
    """What one tab has chosen, with a method for each thing that its user can do.

    What cannot be done is left undone, and `refusals` has the error, by the key of the control.

    Args:
        menu: The scenarios on offer, by name.
        name: The one to open first.
        rules: The user's own rules, which are for that scenario alone.
    """

    def __init__(self, menu: Mapping[str, Scenario], name: str, rules: Rules | None = None) -> None:
        self.menu = menu
        self._rules = {name: rules}
        self.speed = 15.0  # samples a second
        self.playing = False
        self.crawling = False  # whether the animals cannot keep up
        self.refusals: dict[str, InputError] = {}
        self.run = LiveRun(playable(menu[name], name), rules)
        self._take_up(name)

    def choose(self, name: str) -> None:
        """Start a scenario as it was written."""
        with self._attempt("play"):
            self._start(playable(self.menu[name], name), self._rules.get(name))
            self._take_up(name)

    def reset(self) -> None:
        """Start again with the sliders as they are."""
        with self._attempt("play"):
            self._restart(self.settings)

    def play(self) -> None:
        """Let the run go on, past its end if need be."""
        with self._attempt("play"):
            self._make_room()
            self.playing = True

    def pause(self) -> None:
        """Hold the run where it is."""
        self.playing = False
        self.run.halt()

    def step(self) -> None:
        """Go on to the next sample, and pause."""
        with self._attempt("play"):
            self.pause()
            self._make_room()
            self.run.aim_at(self.run.model.next_sample)

    def set(self, key: str, value: Any) -> None:
        """Move a slider. Rates and tools act on this run, and other scenario keys start anew."""
        with self._attempt(key):
            if key in self.tools:
                self.typed[key] = value
            if isinstance(value, str) and key != "world.movement":
                example = "30, for 30%" if key.startswith("spray.") else "0.5 or 1200"
                raise InputError(f"{value!r} is not a number. Write it as in {example}.", key=key)
            if key.startswith(("release.", "world.size.")) and value % 1:
                raise InputError("must be a whole number.", key=key)
            if key == "speed":
                self.speed = min(max(value, 1), 100)
            elif key in self.tools:
                self._set_tool(key, value)
            elif key in rate_keys(self.original) and not self.run.stopped:
                self._set_rate(key, value)
            else:
                self._restart({**self.settings, key: value})

    def paint(self, brush: str, corners: Sequence[Sequence[int]]) -> None:
        """Paint a rectangle of the map. That starts a new run, since a scenario has one map."""
        settings = {k: v for k, v in self.settings.items() if not k.startswith("world.size")}
        with self._attempt("paint"):
            self._restart(settings | painted(self.run.scenario, brush, corners))

    def follow_timetable(self, wanted: bool) -> None:
        """Start again, with or without the interventions that the scenario itself holds."""
        settings = {key: value for key, value in self.settings.items() if key not in INTERVENTIONS}
        with self._attempt("timetable"):
            self._restart(settings if wanted else settings | {table: [] for table in INTERVENTIONS})

    def spray(self) -> None:
        """Spray, as the spray's sliders say."""
        with self._attempt("spray"):
            self.run.spray(tuple(percent / 100 for percent in self._tool("spray")))

    def release(self) -> None:
        """Release animals, as the release's sliders say."""
        with self._attempt("release"):
            self.run.release(self._tool("release"))

    def fish(self) -> None:
        """Start fishing, or stop."""
        with self._attempt("fish"):
            nothing = (0.0,) * len(self.original.names)
            self.run.fish(nothing if self.run.fishing else self._tool("fish"))

    @property
    def samples_a_frame(self) -> int:
        """How many samples each frame advances by, at the chosen speed."""
        return math.ceil(self.speed / MOST_FRAMES)

    @property
    def busy(self) -> bool:
        """Whether another frame is wanted."""
        return self.playing or self.run.behind or self.run.forecast.pending

    def frame(self) -> None:
        """Do one frame's work."""
        run = self.run
        model = self.run.model
        times = run.setup.times
        before = model.clock
        if self.playing:
            run.aim_at(times[min(model.census.samples + self.samples_a_frame, len(times)) - 1])
        run.advance(FRAME_SECONDS)
        self.crawling = run.behind and model.clock - before < (times[1] - times[0]) / 30
        self.playing = self.playing and not (run.over or run.stopped)

    @contextmanager
    def _attempt(self, control: str) -> Iterator[None]:
        """Keep an InputError as this control's refusal.

        A slider's refusal stays until it is set again. A button's goes with the next action.
        """
        self.refusals = {k: v for k, v in self.refusals.items() if k not in (control, *BUTTONS)}
        try:
            with solving("Not done"):
                yield
        except Refusal as error:
            self.refusals[control] = error.faults[0]
        except InputError as error:
            self.refusals[control] = error

    def _take_up(self, name: str) -> None:
        """Put every slider where a newly chosen scenario has it."""
        self.name = name
        self.original = self.run.first
        self.pace = self.run.setup.system.pace  # of the scenario as it was written
        self.settings: dict[str, Any] = {}
        self.refusals = {}
        self.typed: dict[str, Any] = {}  # into a tool's box, and refused
        self.tools: dict[str, float] = {}
        released = hunters_of(self.run.setup) or [0]
        for index, species in enumerate(self.original.populations):
            self.tools[f"spray.{species}"] = 60  # per cent
            self.tools[f"fish.{species}"] = float(f"{self.pace / 4:.1g}") or 0.5  # a rate per head
            self.tools[f"release.{species}"] = 20 if index in released else 0  # animals

    def _restart(self, settings: dict[str, Any]) -> None:
        """Start a new run of the scenario, with these overrides."""
        stated = self.menu[self.name].run  # what it leaves open is chosen afresh
        afresh = {"run.seed": stated.seed, "run.max_animals": stated.max_animals}
        self._start(playable(load(self.original, settings | afresh), "scenario"), self.run.rules)
        self.settings = settings
        self.refusals = {key: why for key, why in self.refusals.items() if key in self.tools}

    def _start(self, scenario: Scenario, rules: Rules | None) -> None:
        old = self.run
        self.run = LiveRun(scenario, rules)
        self.playing = False
        old.close()

    def _make_room(self) -> None:
        """Lengthen a run that has reached its end."""
        self._check_running()
        if self.run.over:
            self.run.go_on()

    def _check_running(self) -> None:
        if self.run.stopped:
            raise InputError("this run has stopped. Reset starts a new one.", key="play")

    def _set_rate(self, key: str, value: float) -> None:
        try:
            self.run.change(key, value)
        except Refusal:
            load(self.original, {**self.settings, key: value})  # says it with no [[change]] in it
            raise
        self.settings[key] = value

    def _tool(self, tool: str) -> Amounts:
        """Return the settings of a tool's sliders, by species."""
        self._check_running()
        keys = [f"{tool}.{species}" for species in self.original.populations]
        if self.typed.keys() & keys:
            raise InputError("nothing was done. First mend the number that is marked.", key=tool)
        if not any(amounts := tuple(self.tools[key] for key in keys)):
            raise InputError("nothing was done, since every slider here is at 0.", key=tool)
        return amounts

    def _set_tool(self, key: str, value: float) -> None:
        tool = key.partition(".")[0]
        most = {"spray": 100, "fish": 1e6, "release": self.run.setup.max_animals - 1}[tool]
        if not 0 <= value <= most:
            raise InputError(f"must be from 0 to {most:,.0f}.", key=key)
        tools = self.tools | {key: value}
        if tool == "fish" and self.run.fishing:
            self.run.fish(tuple(tools[f"fish.{name}"] for name in self.original.populations))
        self.tools = tools
        del self.typed[key]


def painted(scenario: Scenario, brush: str, corners: Sequence[Sequence[int]]) -> dict[str, Any]:
    """Return the overrides that paint between two corners, each a column and a row from the top."""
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
    cells[top : bottom + 1, left : right + 1] = key
    if (cells == ROCK).all():
        raise InputError("the animals need somewhere to live. Leave some ground.", key="world.map")
    habitats = {key: table for key, table in habitats.items() if key in cells}
    plain = not habitats and ROCK not in cells
    return {
        "world.map": None if plain else "\n".join(map("".join, cells)),
        "world.size": cells.shape[::-1],
        "habitat": habitats,
    }
