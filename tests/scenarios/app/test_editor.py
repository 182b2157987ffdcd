"""Equations that are typed into the page."""

import pytest

from scenarios.app.editor import EXAMPLE, editor_of
from scenarios.app.session import TYPED
from scenarios.scenario.loading import load_text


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
        (EXAMPLE, "", 0, "is missing"),
        (EXAMPLE, "duration = 5\n[next]\nx = 2*x\n[start]\nx = 1", 0, "steps of 1"),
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
