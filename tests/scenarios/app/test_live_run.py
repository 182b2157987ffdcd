"""Animals and equations get the same treatment, and the scenario file says what it was."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

from scenarios.comparison.measures import measure_runs
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import batch_of
from scenarios.reports.tables import runs_table
from scenarios.scenario.loading import load


def replayed(run):
    """The model of the downloaded file, and its first run as `predprey run` makes it."""
    resolved = prepare(load(tomllib.loads(run.scenario_file())), "download", "mesa")
    return resolved, batch_of(resolved).ensemble.run(0)


def counts(session):
    return session.run.model.census.row()[:2]


def catch_up(session):
    while session.busy:
        session.frame()


def test_the_downloaded_scenario_repeats_the_run_and_its_equations(open_session, play):
    session = open_session()
    session.release()
    play(session, 0.5)
    session.spray()
    play(session, 1)
    session.fish()
    session.set("prey.birth", 3)
    session.set("predation.attack", 3)
    play(session, 2)
    session.set("fish.prey", 0.2)
    session.release()
    play(session, 3)
    session.fish()
    play(session)

    scenario = session.run.scenario
    entries = (scenario.release, scenario.spray, scenario.harvest, scenario.change)
    assert [len(table) for table in entries] == [2, 1, 2, 1]
    resolved, record = replayed(session.run)
    series = pd.read_csv(io.StringIO(session.run.series()))
    pd.testing.assert_frame_equal(
        series.iloc[:, :-2], pd.DataFrame(runs_table([record], resolved.setup))
    )
    np.testing.assert_allclose(
        series[["ode_prey", "ode_predators"]], resolved.prediction.solution.amounts
    )


def test_frames_that_end_after_every_turn_leave_the_run_unchanged(open_session):
    run = open_session({"duration": 1}).run
    frames = 0
    while not run.over:
        run.aim_at(1)
        run.advance(seconds=0)
        frames += 1
        if frames > 500 and run.model.clock not in run.setup.times and not run.scenario.spray:
            run.spray((0.5, 0.5))  # between two samples
    _, record = replayed(run)
    assert run.scenario.spray
    assert frames > record.events / 2
    np.testing.assert_array_equal(run.model.table(), record.table)


def test_a_spray_shows_in_a_pause_and_thins_the_equations_too(open_session, play):
    session = open_session()
    play(session, 1)
    sample, unsprayed = session.run.model.census.samples, session.run.forecast.prediction.counts
    session.set("spray.prey", 100)
    session.set("spray.predators", 25)
    session.spray()
    catch_up(session)
    sprayed = session.run.forecast.prediction.counts
    assert counts(session)[0] == 0 < counts(session)[1]
    np.testing.assert_allclose(sprayed[:sample], unsprayed[:sample])
    np.testing.assert_allclose(sprayed[sample] / unsprayed[sample], [0, 0.75], rtol=0.01)


def test_a_release_before_the_start_adds_whole_animals(open_session):
    session = open_session()
    prey, predators = counts(session)
    session.set("release.prey", 7)
    session.release()
    catch_up(session)
    assert counts(session) == [prey + 7, predators + 20]
    assert session.run.forecast.prediction.counts[0] == pytest.approx(counts(session))


def test_fishing_that_stops_as_it_starts_leaves_no_trace(open_session, play):
    session = open_session()
    play(session, 0.2)
    session.fish()
    assert session.run.rates.prey.harvest == session.tools["fish.prey"] > 0
    session.fish()
    assert (session.refusals, session.run.scenario.harvest) == ({}, ())


@pytest.mark.parametrize("last_spray", [[], [{"at": 1, "prey": 0.1}]])
def test_a_run_goes_on_past_its_end_still_fishing(open_session, play, last_spray):
    session = open_session({"duration": 1, "spray": last_spray})
    session.fish()
    play(session)
    assert session.run.model.clock == 1
    play(session)
    assert session.run.model.clock == 2
    assert session.run.model._bounds.rates.species[0].harvest == session.tools["fish.prey"]
    np.testing.assert_allclose(np.diff(session.run.setup.times), 1 / 300)
    if not last_spray:
        np.testing.assert_allclose(session.run.model.table(), replayed(session.run)[1].table)


def test_what_is_done_at_the_end_makes_the_run_longer(open_session, play):
    session = open_session({"duration": 1, "origin": 1900})
    play(session)
    session.spray()
    assert session.run.scenario.spray[0].at == 1901.001
    assert session.run.setup.times[-1] == 1902


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [("grass-sheep-wolves", "parameters.regrowth", 10), ("shared-enemy", "predation.1.attack", 3)],
)
def test_a_web_on_a_painted_map_is_steered_and_repeats(open_session, play, name, key, value):
    session = open_session({"world.size": [4, 3], "world.scale": 100}, name)
    session.paint("wall", [[1, 0], [1, 1]])
    session.paint("hedge", [[3, 2], [3, 0]])
    play(session, 1)
    session.set(key, value)
    session.spray()
    play(session)
    resolved, record = replayed(session.run)
    assert not session.refusals
    assert resolved.scenario.world.map.split() == [".#.H", ".#.H", "...H"]
    assert len(resolved.scenario.change) == 1
    np.testing.assert_allclose(session.run.model.table(), record.table)


def test_a_run_with_weather_and_decisions_is_shown_beside_its_own_equations(open_session, play):
    rule = {"prey": 0.4, "when": "prey > 1", "every": 0.25}
    session = open_session({"weather.prey": 0.5, "spray": [rule]})
    play(session, 1)
    session.release()
    session.set("prey.birth", 3)
    play(session)
    run = session.run
    run.advance(0)  # the page's next frame, which takes up the last decisions
    run.forecast.wait()

    model, record = replayed(run)
    assert record.course == run.model.course
    assert record.course.met != model.prediction.solution.course.met
    [measured] = measure_runs([record], model).runs
    assert run.forecast.prediction.counts == pytest.approx(measured.prediction.counts, rel=1e-6)
