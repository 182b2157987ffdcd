"""Equations that are typed into the page."""

import pytest

from scenarios.app.controls import controls_of
from scenarios.app.editor import EXAMPLE, editor_of
from scenarios.app.session import TYPED
from scenarios.scenario.loading import load_text

LONE_GOMPERTZ = "duration = 5\n[equations]\nN = N*ln(40/N)\n[start]\nN = 1\n[world]\nscale = 1"


def test_a_text_plays_with_sliders_for_its_parameters(open_session):
    session = open_session()
    session.type_in(EXAMPLE)
    assert session.playing
    assert list(session.run.model.census.counts) == [300, 50]
    assert set(session.chosen.ranges) == {"r", "K", "a", "e", "m"}
    assert "`r*N^2/K`: deaths of N from crowding." in session.chosen.reading
    assert not editor_of(session)["sliders_moved"]
    session.set("parameters.e", 0.1)
    assert editor_of(session)["sliders_moved"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("m*P", "m*Q", 5, "Q is not known"),
        ("a*N*P\n", "a*N*(P\n", 4, "never closed"),
        ("K = 1000", "K = 1000x", 13, "one plain number"),
        ("P = 50", "P = -50", 9, "start.P"),
        ("duration = 50", "duration = 0", 1, "duration"),
        ("P = 50\n", "", 5, "no start"),
        ("N = 300", "N = 300000", 0, "the app stops at 30,000"),
        (EXAMPLE, "", 0, "heading [equations]"),
        ("[equations]", "", 0, "heading [equations]"),
        ("[start]", "", 8, "put [start] above it"),
        ("[parameters]", "", 12, "heading [parameters]"),
        (EXAMPLE, LONE_GOMPERTZ, 3, "log"),
        ("P = 50", "P = 0.001", 0, "starts closer together"),
        (EXAMPLE, "duration = 5\n[next]\nx = 2*x\n[start]\nx = 1", 2, "steps of 1"),
    ],
)
def test_a_mistake_has_its_line_and_leaves_the_run_playing(open_session, old, new, line, words):
    session = open_session()
    run = session.run
    session.play()
    session.type_in(EXAMPLE.replace(old, new))
    assert session.mistakes[0].line == line
    assert words in str(session.mistakes[0])
    assert session.run is run
    assert session.playing
    assert TYPED not in session.menu


def test_after_undo_restore_is_for_the_text_that_came_back(open_session):
    session = open_session()
    session.type_in(EXAMPLE)
    session.type_in(EXAMPLE.replace("N = 300", "N = 200"))
    session.undo()
    session.choose(TYPED)
    assert session.run.model.census.counts[0] == 300
    assert editor_of(session)["text"] == EXAMPLE


def test_the_equations_of_a_file_come_as_a_text_to_edit(open_session):
    session = open_session({"world.scale": 1}, name="quota")
    assert load_text("text", editor_of(session)["text"]) == session.menu["small"].scenario
    session.choose("ddt")
    assert not editor_of(session)["text"]


def test_typed_equations_get_no_slider_for_a_term_that_they_lack(open_session):
    session = open_session()
    d, t, x = "\U0001d451\U0001d461\U0001d465"  # in the italics of a PDF
    session.type_in(f"duration = 5\n[equations]\n{d}{x}/{d}{t} = 0.5{x}\n[start]\n{x} = 50")
    (group,) = (each for each in controls_of(session)["groups"] if each.get("colour"))
    assert [slider["label"] for slider in group["sliders"]] == ["birth", "start", "move"]


def test_a_text_that_undo_left_outlasts_a_reset(open_session):
    session = open_session()
    session.type_in(EXAMPLE)
    session.undo()
    session.reset()
    session.undo()
    session.undo()
    assert editor_of(session)["text"] == EXAMPLE
