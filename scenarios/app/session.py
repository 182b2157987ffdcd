"""One browser tab: the chosen scenario, the settings of its sliders, and its run."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from abm.own.rules import Rules
from ode_reference.parameters import SPECIES, Pair
from scenarios.app.limits import playable
from scenarios.app.live_run import LiveRun
from scenarios.errors import InputError, Refusal
from scenarios.files.loading import load
from scenarios.files.schema import Scenario, ShortForm

FRAME_SECONDS = 0.08  # the most that the animals are given in one frame
MOST_FRAMES = 20  # a second; higher speeds take several samples in a frame

RATES = (
    *(f"{species}.{key}" for species in SPECIES for key in ("birth", "death", "capacity")),
    "predation.attack",
    "predation.gain",
)
TIMETABLE = ("harvest", "spray", "release", "change")


class Session:
    """What cannot be done is left undone, and `refusal` says why."""

    def __init__(self, menu: Mapping[str, Scenario], name: str, rules: Rules | None = None) -> None:
        """`rules` are for the scenario that is opened first."""
        self.menu, self.refusal, self._rules = menu, "", {name: rules}
        self.speed = 15.0  # samples a second
        self.playing = self.crawling = False
        self.run = LiveRun(playable(menu[name], name), rules)
        self._take_up(name)

    def choose(self, name: str) -> None:
        """Start a scenario as it was written."""
        with self._attempt():
            self._start(playable(self.menu[name], name), self._rules.get(name))
            self._take_up(name)

    def reset(self) -> None:
        """Start again with the sliders as they are."""
        with self._attempt():
            self._restart(self.settings)

    def play(self) -> None:
        with self._attempt():
            self._make_room()
            self.playing = True

    def pause(self) -> None:
        self.playing = False
        self.run.halt()

    def step(self) -> None:
        with self._attempt():
            self.pause()
            self._make_room()
            self.run.aim_at(self.run.model.next_sample)

    def set(self, key: str, value: Any) -> None:
        """Move a slider. Rates and tools act on this run, and other scenario keys start anew."""
        with self._attempt():
            if isinstance(value, str) and key != "world.movement":
                raise InputError(f"{key}: {value!r} is not a number. Write it as in 0.5 or 1200.")
            if key == "speed":
                self.speed = min(max(value, 1), 100)
            elif key in self.tools:
                self._set_tool(key, value)
            elif key in RATES and not self.run.model.stopped:
                self.run.change(key, value)
                self.settings[key] = value
            else:
                self._restart({**self.settings, key: value})

    def follow_timetable(self, wanted: bool) -> None:
        """Start again, with or without the interventions that the scenario itself holds."""
        settings = {key: value for key, value in self.settings.items() if key not in TIMETABLE}
        with self._attempt():
            self._restart(settings if wanted else settings | {table: [] for table in TIMETABLE})

    def spray(self) -> None:
        with self._attempt():
            self._check_running()
            prey, predators = self._tool("spray")
            self.run.spray((prey / 100, predators / 100))

    def release(self) -> None:
        with self._attempt():
            self._check_running()
            self.run.release(self._tool("release"))

    def fish(self) -> None:
        """Start fishing, or stop."""
        with self._attempt():
            self._check_running()
            self.run.fish((0, 0) if self.run.fishing else self._tool("fish"))

    @property
    def samples_a_frame(self) -> int:
        return math.ceil(self.speed / MOST_FRAMES)

    @property
    def busy(self) -> bool:
        """Whether another frame is wanted."""
        return self.playing or self.run.behind or self.run.forecast.pending

    def frame(self) -> None:
        """Do one frame's work."""
        run, model = self.run, self.run.model
        times, before = run.setup.times, model.clock
        if self.playing and not run.behind:
            run.aim_at(times[min(model.census.samples + self.samples_a_frame, len(times)) - 1])
        run.advance(FRAME_SECONDS)
        self.crawling = run.behind and model.clock - before < (times[1] - times[0]) / 20
        self.playing = self.playing and not (run.over or model.stopped or run.fault)

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        self.refusal = ""
        try:
            yield
        except Refusal as error:
            self.refusal = str(
                error.faults[0]
                if error.label == "scenario"
                else Refusal(error.label, error.faults[:1])
            )
        except InputError as error:
            self.refusal = str(error)

    def _take_up(self, name: str) -> None:
        self.name, self.original = name, self.run.first
        self.pace = self.run.setup.system.pace  # of the scenario as it was written
        self.settings: dict[str, Any] = {}
        catch = float(f"{self.run.rates.pace / 4:.1g}") or 0.5
        self.tools = {
            "spray.prey": 60.0,  # per cent
            "spray.predators": 60.0,
            "fish.prey": catch,  # per head per unit of time
            "fish.predators": catch,
            "release.prey": 0.0,  # animals
            "release.predators": 20.0,
        }

    def _restart(self, settings: dict[str, Any]) -> None:
        stated = self.menu[self.name].run  # what it leaves open is chosen afresh
        afresh = {"run.seed": stated.seed, "run.max_animals": stated.max_animals}
        self._start(playable(load(self.original, settings | afresh), "scenario"), self.run.rules)
        self.settings = settings

    def _start(self, scenario: ShortForm, rules: Rules | None) -> None:
        old, self.run, self.playing = self.run, LiveRun(scenario, rules), False
        old.close()

    def _make_room(self) -> None:
        self._check_running()
        if self.run.over:
            self.run.go_on()

    def _check_running(self) -> None:
        if self.run.model.stopped or self.run.fault:
            raise InputError("this run has stopped. Reset starts a new one.")

    def _tool(self, tool: str) -> Pair:
        amounts = self.tools[f"{tool}.prey"], self.tools[f"{tool}.predators"]
        if not any(amounts):
            raise InputError(f"{tool}: both of its sliders are at 0. Raise one.")
        return amounts

    def _set_tool(self, key: str, value: float) -> None:
        tool = key.partition(".")[0]
        most = {"spray": 100, "fish": 1e6, "release": self.run.setup.max_animals - 1}[tool]
        if not 0 <= value <= most:
            raise InputError(f"{tool}: must be from 0 to {most:,.0f}.")
        tools = self.tools | {key: round(value) if tool == "release" else value}
        if tool == "fish" and self.run.fishing:
            self.run.fish((tools["fish.prey"], tools["fish.predators"]))
        self.tools = tools
