"""The Solara page, which joins a tab's session to the three .vue files.

The browser asks for each frame once it has shown the last. So a session is only ever used by one
thread, frames cannot pile up in front of a click, and a hidden or closed tab costs nothing.
"""

# Solara's public names are hidden from type checkers, and some are untyped.
# mypy: disable-error-code="attr-defined, untyped-decorator, no-untyped-call"

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import solara

from abm.setup import Rules
from scenarios.app.charts import Data
from scenarios.app.controls import controls_of, move_slider
from scenarios.app.display import frame_of
from scenarios.app.editor import editor_of
from scenarios.app.session import Session
from scenarios.scenario.schema import Scenario

# `serve` fills these in, with the scenario to open first. Solara gives a page no arguments.
MENU: dict[str, Scenario] = {}
RULES: Rules | None = None

Event = Callable[[Any], None]


@solara.component_vue("controls.vue")
def Controls(
    controls: Data, answered: int, file: Data, event_ask: Event, children: list[Any]
) -> None:
    """The left of the page, which controls.vue lays out. Its one child is the editor."""
    pass


@solara.component_vue("editor.vue")
def Editor(editor: Data, event_type_in: Event) -> None:
    """The place to type equations, which editor.vue lays out."""
    pass


@solara.component_vue("display.vue")
def Display(frame: Data, event_next_frame: Event, event_paint: Event) -> None:
    """The right of the page, which display.vue lays out."""
    pass


@solara.component
def Layout(children: list[Any]) -> None:
    """The frame of the page, in place of Solara's own, which adds a bar and margins."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    """The whole page, with a session of its own."""
    session = solara.use_memo(lambda: Session(MENU, next(iter(MENU)), RULES), [])
    solara.use_effect(lambda: session.close, [])
    number = solara.use_reactive(0)
    answered = solara.use_ref(0)
    file = solara.use_ref(Data())

    def next_frame(after: int) -> None:
        if after == number.value:  # otherwise a newer frame is on its way, and will ask again
            session.frame()
            number.value += 1

    def act(action: str, *arguments: Any) -> None:
        if action == "download":
            file.current = _file(session, *arguments) | {"number": answered.current}
        else:
            _act(session, action, arguments)
        number.value += 1

    def ask(request: list[Any]) -> None:
        answered.current, *rest = request
        act(*rest)

    solara.Title(f"{session.run.scenario.title or session.name} - predprey")
    solara.Style(Path(__file__).with_name("page.css"))
    editor = Editor(editor=editor_of(session), event_type_in=partial(act, "type"))
    with solara.Div(classes=["predprey"]):
        Controls(
            controls=controls_of(session),
            answered=answered.current,
            file=file.current,
            event_ask=ask,
            children=[editor],
        )
        Display(
            frame=frame_of(session) | {"number": number.value},
            event_next_frame=next_frame,
            event_paint=lambda stroke: act("paint", *stroke),
        )


def _act(session: Session, action: str, arguments: Sequence[Any]) -> None:
    """Do to a session what the browser asked for."""
    actions: dict[str, Callable[..., None]] = {
        "choose": session.choose,
        "type": session.type_in,
        "reset": session.reset,
        "play": session.play,
        "pause": session.pause,
        "toggle": session.pause if session.playing else session.play,
        "paint": session.paint,
        "step": session.step,
        "set": partial(move_slider, session),
        "cancel": session.leave_as_is,
        "dismiss": session.dismiss,
        "undo": session.undo,
        "redo": session.redo,
        "timetable": session.follow_timetable,
        "spray": session.spray,
        "fish": session.fish,
        "release": session.release,
    }
    actions[action](*arguments)
    if not session.playing:
        session.frame()


def _file(session: Session, kind: str) -> Data:
    """Return the name and the text of a download."""
    stem = Path(session.name).stem
    if kind == "series":
        return {"name": f"{stem}-series.csv", "text": session.run.series()}
    return {"name": f"{stem}-played.toml", "text": session.run.scenario_file()}
