import math

import pytest

from scenarios.app.controls import controls_of, move_slider
from scenarios.app.display import news_of
from scenarios.app.history import MOST_KEPT
from scenarios.app.painting import painted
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
    assert controls_of(session)["refusals"][0] == "% killed (voles): must be from 0 to 100."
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
    (refusal,) = controls_of(session)["refusals"]
    assert refusal.startswith(said)


def test_no_slider_does_anything_when_it_is_given_the_value_that_it_shows(open_session, play):
    session = open_session()
    session.fish()
    play(session, 0.2)
    run, scenario = session.run, session.run.scenario
    for group in controls_of(session)["groups"]:
        for slider in group["sliders"]:
            move_slider(session, slider["key"], slider["value"])
    session.paint("erase", [[0, 0], [1, 1]])
    assert (session.run, session.run.scenario, session.refusals) == (run, scenario, {})


@pytest.mark.slow
@pytest.mark.parametrize(
    "slip",
    [
        lambda session: session.reset(),
        lambda session: session.choose("ddt"),
        lambda session: session.choose("small"),
        lambda session: session.paint("wall", [[3, 0], [3, 0]]),
        lambda session: session.follow_timetable(False),
        lambda session: session.set("world.edges", "walls"),
        lambda session: [session.set("world.scale", 100 + step) for step in range(MOST_KEPT + 2)],
    ],
)
def test_a_run_that_undo_brings_back_goes_on_as_if_it_had_never_been_left(open_session, play, slip):
    steady, slipped = open_session(), open_session()
    for session in (steady, slipped):
        session.paint("reserve", [[0, 0], [1, 1]])
        session.set("prey.birth", 3)
        session.set("spray.prey", 10)
        play(session, 0.2)
    slip(slipped)
    assert not slipped.run.started
    slipped.undo()
    assert controls_of(slipped) == controls_of(steady) | {"can_redo": True}
    for session in (steady, slipped):
        play(session)
    assert slipped.run.series() == steady.run.series()


@pytest.mark.slow
def test_the_last_run_that_was_played_outlasts_any_number_of_new_ones(open_session, play):
    session = open_session()
    play(session, 0.1)
    played = session.run
    for stroke in range(MOST_KEPT + 2):
        session.paint(("wall", "erase")[stroke % 2], [[0, 0], [0, 0]])
    assert len(session.history.earlier) == MOST_KEPT
    for _ in range(MOST_KEPT):
        session.undo()
    assert session.run is played


def test_a_played_run_that_undo_has_left_outlasts_a_new_one(open_session, play):
    session = open_session()
    session.reset()
    play(session, 0.1)
    played = session.run
    session.undo()
    session.reset()
    session.undo()
    session.undo()
    assert session.run is played


def test_paint_may_not_cover_the_last_cell_where_a_species_starts(open_session):
    den = {"name": "the den", "share": 0.25}
    session = open_session({"habitat": {"D": den}, "predators.start_in": "the den"})
    session.paint("hedge", [[0, 0], [0, 1]])
    assert not session.refusals
    session.paint("hedge", [[0, 2], [0, 2]])
    assert "the start of the predators needs the den" in str(session.refusals["paint"])
