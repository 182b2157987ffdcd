import math

import pytest

from scenarios.app.controls import controls_of
from scenarios.app.display import news_of
from scenarios.app.session import painted
from tests.support import classic


def test_step_takes_one_sample(open_session):
    session = open_session()
    session.step()
    while session.busy:
        session.frame()
    assert session.run.model.clock == session.run.setup.times[1]
    assert len(session.run.model.table()) == 2


def test_a_rate_set_before_the_start_is_no_intervention(open_session):
    session = open_session()
    session.set("prey.capacity", math.inf)
    assert (session.run.scenario.prey.capacity, session.run.scenario.change) == (math.inf, ())


def test_reset_keeps_the_sliders_and_choosing_restores_them(open_session, play):
    session = open_session()
    session.set("world.size.0", 9)
    play(session, 0.3)
    session.set("prey.birth", 3)
    session.spray()
    session.reset()
    scenario = session.run.scenario
    assert (scenario.prey.birth, scenario.world.size) == (3, (9, 3))
    assert (session.run.model.clock, scenario.spray, scenario.change) == (0, (), ())
    session.choose("small")
    assert (session.run.scenario.prey.birth, session.run.scenario.world.size) == (2, (4, 3))


def test_reset_draws_a_fresh_seed_unless_one_was_stated(open_session):
    for stated, different in [(5, 1), (None, 2)]:
        session = open_session({"run.seed": stated})
        first = session.run.scenario.run.seed
        session.reset()
        assert len({first, session.run.scenario.run.seed}) == different


def test_the_scenarios_own_interventions_can_be_left_out(open_session):
    session = open_session()
    session.choose("ddt")
    session.follow_timetable(False)
    session.reset()
    assert len(session.run.setup.system.phases) == 1
    session.follow_timetable(True)
    assert len(session.run.setup.system.phases) == 4


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("prey.death", 2, "no growth for a capacity to limit"),
        ("prey.birth", -1, "negative"),
        ("prey.birth", "1,5", "is not a number"),
        ("prey.birth", 1e6, "generations"),
        ("predation.attack", 0, "never kill"),
        ("predation.gain", 1e9, "young"),
        ("prey.start", 1e-6, "rounds to no animals"),
        ("world.scale", 1e9, "the app stops at 30,000"),
        ("world.size.0", 1e6, "cells"),
        ("spray.prey", 150, "from 0 to 100"),
        ("release.prey", 1e9, "from 0 to 29,999"),
    ],
)
def test_an_impossible_setting_is_refused_and_changes_nothing(
    open_session, play, key, value, reason
):
    session = open_session()
    play(session, 0.1)
    before = (session.run, session.run.scenario, dict(session.tools), dict(session.settings))
    session.set(key, value)
    assert reason in str(session.refusals[key])
    assert (session.run, session.run.scenario, session.tools, session.settings) == before
    play(session, 0.2)
    assert session.run.model.clock >= 0.2
    assert [*session.refusals] == [key]  # it stays until that control is set again


def test_an_explosion_stops_the_run_and_a_slider_starts_the_next(open_session, play):
    session = open_session({"predators.start": 0, "prey.capacity": None, "run.max_animals": 500})
    play(session)
    assert "exploded: the run stopped at 500" in " ".join(news_of(session))
    session.play()
    assert not session.playing
    assert "Reset" in str(session.refusals["play"])
    session.set("prey.capacity", 1)
    play(session)
    assert session.run.model.clock == 4


def test_an_extinction_is_announced_until_a_release(open_session, play):
    session = open_session({"predators.name": "foxes"})
    play(session, 0.1)
    session.set("spray.predators", 100)
    session.spray()
    play(session, 0.2)
    assert next(news_of(session)).startswith("The foxes have died out")
    session.release()
    play(session, 0.3)
    assert not list(news_of(session))


def test_a_species_that_was_never_there_has_not_died_out(open_session, play):
    session = open_session({"predators.start": 0})
    play(session, 0.1)
    assert not list(news_of(session))


def test_a_frame_ends_even_when_time_cannot_pass(open_session):
    session = open_session({"world.move": 1e15, "origin": 1900})
    session.play()
    session.frame()
    assert "time crawls" in " ".join(news_of(session))


def test_the_animals_go_on_when_the_equations_cannot_be_solved(open_session, play, monkeypatch):
    monkeypatch.setattr("ode_reference.solve.integrator.MOST_EVALUATIONS", 10)
    session = open_session()
    play(session, 0.1)
    assert "cannot be solved" in " ".join(news_of(session))
    assert session.run.series().count("\n") > 5


def test_a_tool_does_nothing_while_its_box_holds_a_refused_number(open_session):
    session = open_session({"prey.name": "voles"})
    session.set("spray.prey", 150)
    session.spray()
    (group,) = (g for g in controls_of(session)["groups"] if g.get("action") == "spray")
    assert session.run.scenario.spray == ()
    assert group["refusals"][0] == "% killed (voles): must be from 0 to 100."
    assert group["sliders"][0]["value"] == 150
    session.set("spray.prey", 15)
    session.spray()
    assert (session.refusals, session.run.scenario.spray[0].prey) == ({}, 0.15)


def test_erasing_all_paint_leaves_no_map_and_a_world_of_walls_is_refused(open_session):
    session, everywhere = open_session(), [[0, 0], [3, 2]]
    session.paint("reserve", [[0, 0], [1, 2]])
    painted = session.run
    session.paint("wall", everywhere)
    assert (session.run, [*session.refusals]) == (painted, ["paint"])
    session.paint("erase", everywhere)
    assert (session.run.scenario.world.map, session.run.scenario.habitat) == (None, {})


def test_a_brush_never_paints_a_habitat_of_the_scenarios_own():
    deep = {"name": "deep water", "share": 0.25, "harvest": 0}
    lake = classic({"habitat": {"D": deep}, "predators.start_in": "D"}, size=[4, 4])
    habitats = painted(lake, "reserve", [[3, 3], [3, 3]])["habitat"]
    assert {key: table["name"] for key, table in habitats.items()} == {
        "D": "deep water",
        "R": "reserve",
    }


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("prey.birth", -1, "birth (prey): is -1"),
        ("predation.attack", 0, "attack: gain is "),
        ("world.size.0", 2.5, "width: must be a whole number."),
    ],
)
def test_a_refusal_names_its_control_once_and_no_key_of_a_file(open_session, key, value, said):
    session = open_session()
    session.set(key, value)
    (refusal,) = (why for group in controls_of(session)["groups"] for why in group["refusals"])
    assert refusal.startswith(said)
