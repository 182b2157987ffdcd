import math

import pytest

from scenarios.app.session import Session
from scenarios.scenario.loading import load

SMALL = {"world.scale": 200, "world.size": [4, 3], "world.move": 5, "duration": 4, "run.seed": 1}


@pytest.fixture
def open_session():
    """Opens a small world of logistic prey, with some keys changed."""
    sessions = []

    def opened(overrides=None, name="logistic"):
        menu = {"small": load(name, SMALL | (overrides or {})), "ddt": load("ddt")}
        sessions.append(Session(menu, "small"))
        return sessions[-1]

    yield opened
    for session in sessions:
        session.close()


@pytest.fixture
def play():
    """Plays frame by frame, as the page does, and then pauses."""

    def played(session, until=math.inf):
        session.play()
        while session.playing and session.run.model.clock < until:
            session.frame()
        session.pause()
        session.run.forecast.wait()

    return played
