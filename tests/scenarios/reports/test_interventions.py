"""Reports name and mark each kind of intervention, including one that they have never met."""

from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from ode_reference.model import timeline
from ode_reference.model.interventions import Period, Pulse
from scenarios.reports import drawing, notation, text
from tests.support import classic, system

RELEASED_KINDS = {
    "harvest": [{"from": 5, "prey": 0.2}],
    "spray": [{"at": 5, "every": 2, "prey": 0.1}],
    "release": [{"at": 5, "predators": 0.1}],
    "change": [{"at": 5, "prey": {"birth": 3}}],
}


class Cull(Pulse):
    kind = "cull"


class Drought(Period):
    kind = "drought"

    @classmethod
    def applied(cls, in_force, rates):
        return rates


@pytest.fixture
def with_new_kinds(monkeypatch):
    """The classic system with a cull and a drought, as if `KINDS` had listed them."""
    kinds = (*timeline.KINDS, Drought, Cull)
    for module in (timeline, drawing, notation, text):
        monkeypatch.setattr(module, "KINDS", kinds)
    return replace(system(), timeline=(Drought(5, 15), Cull(5, (0.1, 0), every=4)))


def phrases(system):
    return [text.what_is_done(system, start, end) for start, end in system.phases]


def legend(system):
    ax = Figure().subplots()
    drawing.mark_interventions(ax, system)
    return drawing.legend_entries([ax])["labels"]


def test_the_released_kinds_are_named_and_marked():
    busy = system(RELEASED_KINDS)
    assert phrases(busy) == ["left alone", "harvest 0.2 and 0; 5 sprays; release; new rates"]
    assert legend(busy) == ["harvest", "spray", "release", "new rates"]


def test_a_new_kind_is_named_and_marked_with_no_code_of_its_own(with_new_kinds):
    assert phrases(with_new_kinds) == ["left alone", "drought; 3 culls"]
    assert legend(with_new_kinds) == ["drought", "cull"]
    caption = notation.equations_table(classic(), with_new_kinds).caption
    assert "Each cull changes the amounts at once" in caption
