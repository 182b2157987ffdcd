"""One browser tab: the chosen scenario, the settings of its sliders, its map and its run."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from abm.setup import Rules
from ode_reference.model.rates import Amounts
from scenarios.app.chosen import Chosen, MenuEntry
from scenarios.app.history import History, Kept
from scenarios.app.live_run import LiveRun, playable, rate_keys
from scenarios.app.painting import check_places, painted
from scenarios.comparison.averages import hunters_of
from scenarios.errors import Fault, InputError, Refusal
from scenarios.scenario.book_notation import located
from scenarios.scenario.loading import load
from scenarios.scenario.schema import INTERVENTIONS, Scenario
from scenarios.solver_errors import solving

FRAME_SECONDS = 0.025  # the most that the animals are given in one frame
MOST_FRAMES = 20  # a second; higher speeds take several samples in a frame

TYPED = "equations"  # the menu's name for what was typed into the page
BUTTONS = ("play", "spray", "fish", "release", "paint", "timetable")
SWITCHES = ("world.movement", "world.edges")  # the keys that are set to words


class Session:
    """What one tab has chosen, with a method for each thing that its user can do.

    What cannot be done is left undone, and `refusals` has the error, by the key of the control.
    `mistakes` has those of the last text that was typed.

    Args:
        menu: The scenarios on offer, by name.
        name: The one to open first.
        rules: The user's own rules, which are for that scenario alone.
    """

    def __init__(self, menu: Mapping[str, Scenario], name: str, rules: Rules | None = None) -> None:
        self.menu = {each: MenuEntry(scenario) for each, scenario in menu.items()}
        self._rules = {name: rules}
        self.speed = 15.0  # samples a second
        self.playing = False
        self.crawling = False  # whether the animals cannot keep up
        self.refusals: dict[str, InputError] = {}
        self.typed: dict[str, Any] = {}  # into a tool's box, and refused
        self.mistakes: Sequence[Fault] = ()
        self.run = LiveRun(playable(menu[name], name), rules)
        self.history = History()
        self._take_up(name, self.menu[name])

    @property
    def name(self) -> str:
        """The name of the chosen scenario."""
        return self.chosen.name

    @property
    def original(self) -> Scenario:
        """The chosen scenario as it was written, with every default filled in."""
        return self.chosen.original

    def choose(self, name: str) -> None:
        """Start a scenario as it was written."""
        with self._attempt("play"):
            entry = self.menu[name]
            self._start(playable(entry.scenario, name), self._rules.get(name), "choose")
            self._take_up(name, entry)

    def type_in(self, text: str) -> None:
        """Play the scenario of a text. If it has mistakes, the present run goes on."""
        try:
            with solving(""):
                entry = MenuEntry.of_text(TYPED, text)
                self._start(playable(entry.scenario, TYPED), None, None)
        except Refusal as refusal:
            self.mistakes = [located(fault, text) for fault in refusal.faults]
        except InputError as error:
            cause = str(error).removeprefix(f"{TYPED}: ")
            key = re.sub(r"^species\.(\w+)\.\w+$", r"equations.\1", error.key)  # from the long form
            line = located(Fault(key, cause), text).line
            self.mistakes = [Fault(error.key, cause, where="", line=line)]
        else:
            self.mistakes = ()
            self._take_up(TYPED, entry)
            self.play()

    def reset(self) -> None:
        """Start again with the sliders as they are."""
        with self._attempt("play"):
            self._restart(self.settings, "reset")

    def undo(self) -> None:
        """Bring back the run before this one, with its scenario, its map and its sliders."""
        if self.history.earlier:
            self._bring_back(self.history.undo(self._put_aside()))

    def redo(self) -> None:
        """Bring back the run that `undo` left."""
        if self.history.later:
            self._bring_back(self.history.redo(self._put_aside()))

    def close(self) -> None:
        """Let this run and all that are kept be freed."""
        self.run.close()
        self.history.close()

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
            if isinstance(value, str) and key not in SWITCHES:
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
                self._restart({**self.settings, key: value}, key)

    def leave_as_is(self, key: str) -> None:
        """Forget what was refused at a slider, which keeps its value."""
        with self._attempt(key):
            self.typed.pop(key, None)

    def dismiss(self) -> None:
        """Forget all that was refused."""
        self.refusals = {}
        self.typed = {}

    def paint(self, brush: str, corners: Sequence[Sequence[int]]) -> None:
        """Paint a rectangle of the map. That starts a new run, since a scenario has one map."""
        settings = {k: v for k, v in self.settings.items() if not k.startswith("world.size")}
        with self._attempt("paint"):
            if overrides := painted(self.run.scenario, brush, corners):
                check_places(self.original, overrides)
                self._restart(settings | overrides, None)

    def follow_timetable(self, wanted: bool) -> None:
        """Start again, with or without the interventions that the scenario itself holds."""
        settings = {key: value for key, value in self.settings.items() if key not in INTERVENTIONS}
        if not wanted:
            settings |= {table: [] for table in INTERVENTIONS}
        with self._attempt("timetable"):
            self._restart(settings, None)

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

    def _take_up(self, name: str, entry: MenuEntry) -> None:
        """Put every slider where a newly chosen scenario has it."""
        self.menu[name] = entry
        self.chosen = Chosen.of(name, entry, self.run)
        self.settings: dict[str, Any] = {}
        self.dismiss()
        self.tools: dict[str, float] = {}
        catch = float(f"{self.chosen.pace / 4:.1g}") or 0.5
        released = hunters_of(self.run.setup) or [0]
        for index, species in enumerate(self.original.populations):
            self.tools[f"spray.{species}"] = 60  # per cent
            self.tools[f"fish.{species}"] = catch  # a rate per head
            self.tools[f"release.{species}"] = 20 if index in released else 0  # animals

    def _restart(self, settings: dict[str, Any], cause: str | None) -> None:
        """Start a new run with these overrides. `cause` is as `History.leave` takes it."""
        stated = self.chosen.entry.scenario.run  # what it leaves open is chosen afresh
        afresh = {"run.seed": stated.seed, "run.max_animals": stated.max_animals}
        scenario = playable(load(self.original, settings | afresh), "scenario")
        self._start(scenario, self.run.rules, cause)
        self.settings = settings
        self.refusals = {key: why for key, why in self.refusals.items() if key in self.tools}

    def _start(self, scenario: Scenario, rules: Rules | None, cause: str | None) -> None:
        run = LiveRun(scenario, rules)
        self.history.leave(self._put_aside(), cause)
        self.run = run

    def _put_aside(self) -> Kept:
        """Pause the run, and return all that is needed to bring it back."""
        self.pause()
        return Kept(self.chosen, self.run, dict(self.settings), dict(self.tools))

    def _bring_back(self, kept: Kept) -> None:
        self.chosen = kept.chosen
        self.menu[self.name] = kept.chosen.entry
        self.run = kept.run
        self.settings = kept.settings
        self.tools = kept.tools
        self.dismiss()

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
        if tool == "fish" and self.run.fishing and tools != self.tools:
            self.run.fish(tuple(tools[f"fish.{name}"] for name in self.original.populations))
        self.tools = tools
        del self.typed[key]
