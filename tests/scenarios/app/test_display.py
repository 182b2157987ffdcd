"""What is drawn is what the model holds."""

import json
import re

import numpy as np
import pytest

from scenarios.app import live_run
from scenarios.app.charts import MOST_POINTS, SIDE, Axes
from scenarios.app.controls import controls_of
from scenarios.app.display import frame_of
from scenarios.app.serving import menu_for
from scenarios.app.session import Session
from scenarios.scenario.catalogue import builtins
from scenarios.scenario.loading import load


def points(mark):
    return np.array(re.findall(r"-?[\d.]+", mark["path"]), float).reshape(-1, 2)


def values(chart, label):
    """A mark's points, read off against the chart's ticks."""
    (mark,) = (mark for mark in chart["marks"] if mark["label"] == label)
    across, down = points(mark).T * 100 / SIDE
    assert len(across) > 1
    read = []
    for axis, places in (("x", across), ("y", 100 - down)):
        ticks = np.array([(tick["at"], float(tick["text"])) for tick in chart[axis]["ticks"]])
        read.append(np.polyval(np.polyfit(*ticks.T, 1), places))
    return read


@pytest.mark.parametrize("name", [name for name in builtins() if not load(name).is_discrete])
def test_every_builtin_plays_with_its_values_inside_its_sliders(name):
    session = Session({name: load(name)}, name)
    session.step()
    session.frame()
    assert session.run.model.clock > session.run.setup.times[0]
    session.run.close()
    _, controls = json.loads(json.dumps([frame_of(session), controls_of(session)], allow_nan=False))
    assert not controls["refusals"]
    sliders = {slider["key"]: slider for group in controls["groups"] for slider in group["sliders"]}
    scenario = session.original
    assert {f"spray.{species}" for species in scenario.populations} <= sliders.keys()
    assert {f"parameters.{name}" for name in scenario.parameters} <= sliders.keys()
    for key, slider in sliders.items():
        if slider["value"] is None:  # which stands for no capacity
            assert key.endswith(".capacity")
        else:
            assert slider["least"] <= slider["value"] <= slider["most"]


def cells_of(path, world):
    """How many of a path's marks lie in each cell."""
    places = np.array(re.findall(r"M(\d+) (\d+)", path), float).reshape(-1, 2) / world["cell"]
    edges = [np.arange(side + 1) for side in world["size"]]
    return np.histogram2d(*places.T, edges)[0][:, ::-1]  # the page's rows run downwards


def test_every_animal_is_drawn_in_its_cell_and_so_are_the_latest_kills(open_session, play):
    session = open_session()
    play(session, 0.5)
    kills = session.run.model.census.row()[2]
    session.run.aim_at(0.7)
    session.run.advance(seconds=60)
    world = frame_of(session)["world"]
    for drawn, counts in zip(world["species"], session.run.model.picture(), strict=True):
        np.testing.assert_array_equal(cells_of(drawn["path"], world), counts)
        assert drawn["count"] == str(counts.sum())
    assert cells_of(world["kills"], world).sum() == session.run.model.census.row()[2] - kills > 0


def test_with_too_many_to_draw_a_common_species_is_thinned_and_says_so(open_session, monkeypatch):
    monkeypatch.setattr("scenarios.app.world.MOST_DRAWN", 200)
    session = open_session({"prey.start": 1.1, "predators.start": 0.1})
    prey, predators = frame_of(session)["world"]["species"]
    assert (prey["count"], prey["path"].count("M")) == ("220", 44)
    assert (prey["thinned"], predators["thinned"]) == ("(about 1 in 5 drawn)", "")
    assert predators["path"].count("M") == 20


@pytest.mark.parametrize(
    "name", [name for name in builtins() if load(name).parameters and not load(name).is_discrete]
)
def test_a_run_starts_at_both_ends_of_each_parameters_slider(name):
    session = Session({name: load(name)}, name)
    for parameter, (ends, _) in session.chosen.ranges.items():
        assert ends[0] < ends[1]
        for end in ends:
            session.choose(name)
            session.set(f"parameters.{parameter}", end)
            session.step()
            session.frame()
            session.run.forecast.wait()
            assert not (session.refusals or session.run.fault or session.run.forecast.fault), end
    session.close()


def test_the_catch_and_the_predators_share_are_those_of_the_record(open_session, play):
    session = open_session({"duration": 3, "run.samples": 150})
    assert len(frame_of(session)["through_time"]) == 2
    session.fish()
    play(session)
    *_, catch, share = frame_of(session)["through_time"]
    totals = session.run.model.table()[:, session.run.setup.columns.caught]
    first_spell = totals[10]
    for species, mark in enumerate(catch["marks"]):
        times, rates = values(catch | {"marks": [mark]}, "")
        assert np.diff(times) @ rates[1:] == pytest.approx(totals[-1, species], rel=0.02)
    _, shares = values(share | {"marks": share["marks"][:1]}, "")
    assert shares[0] == pytest.approx(100 * first_spell[1] / first_spell.sum(), abs=0.1)


def test_a_layer_is_charted_and_the_rates_said_to_move_only_the_equations_do(play):
    small = {"world.size": [12, 12], "duration": 10, "run.seed": 1}
    menu, rules = menu_for("wolf-sheep", small, "classic-wolves")
    usual, moved = (Session(menu, "wolf-sheep", rules) for _ in range(2))
    for key, value in {"prey.birth": 0.1, "prey.capacity": 20, "predators.death": 1}.items():
        moved.set(key, value)
    moved.set("predation.attack", 0.01)
    for session in (usual, moved):
        play(session)
        session.close()
    assert not moved.refusals
    np.testing.assert_array_equal(moved.run.model.picture(), usual.run.model.picture())
    (chart,) = (each for each in frame_of(usual)["through_time"] if each["title"] == "grass")
    grass = [cell.grass for cell in usual.run.model.grid.all_cells]
    assert values(chart, "")[1][-1] == pytest.approx(np.mean(grass), abs=0.05)


def test_the_charts_show_the_animals_the_nullclines_and_the_ratio(open_session, play):
    session = open_session()
    session.fish()
    play(session, 3)
    frame = frame_of(session)
    (plane, ratio), table = frame["others"], session.run.model.table()
    catch = session.tools["fish.prey"]

    for species, chart in enumerate(frame["through_time"][:2]):
        times, counts = values(chart, "this run")
        np.testing.assert_allclose(times[:-1], session.run.setup.times[: len(table)], atol=0.001)
        np.testing.assert_allclose(counts[:-1], table[:, species], atol=0.5)
        expected = session.run.forecast.pairs.amounts[:, species] * 200
        np.testing.assert_allclose(values(chart, "pair equations")[1], expected, atol=0.5)
        bands = np.vstack([points(m) for m in chart["marks"] if m["label"] == "95% band"])
        assert 0 <= bands[:, 1].min() < SIDE / 2  # neither clipped nor flattened
    # dx/dt = 2 x (1 - x/3) - 4 x y - catch x, and dy/dt = -y + x y - catch y
    x, y = np.divide(values(plane, "prey steady"), 200)
    np.testing.assert_allclose(y, (2 * (1 - x / 3) - catch) / 4, atol=0.005)
    np.testing.assert_allclose(values(plane, "predators steady")[0] / 200, 1 + catch, atol=0.005)
    _, _, kills, expected, *_ = session.run.model.census.row()
    assert values(ratio, "")[1][-1] == pytest.approx(kills / expected, abs=0.005)


def test_the_equations_past_stays_while_they_are_solved_again(open_session, play):
    session = open_session()
    play(session, 2)
    samples, before = session.run.model.census.samples, session.run.forecast.prediction.counts
    with live_run._QUEUE:  # as if the solver were slow
        session.fish()
        session.spray()
        chart = frame_of(session)["through_time"][0]
    np.testing.assert_allclose(values(chart, "equations")[1], before[:samples, 0], atol=0.5)


def test_a_scale_of_millions_is_written_out():
    tiny = {"prey.start": 1e-4, "predators.start": 1e-5, "world.scale": 2e6, "world.size": [2, 2]}
    session = Session({"tiny": load("logistic", tiny)}, "tiny")
    assert frame_of(session)["equations"][-1].endswith("in units of 2,000,000")
    session.run.close()


def test_a_trait_of_own_rules_has_a_chart(play):
    small = {"world.scale": 100, "world.size": [3, 3], "run.seed": 1}
    menu, rules = menu_for("self-limited", small, "inherited-speed")
    session = Session(menu, "self-limited", rules)
    play(session, 1)
    chart = frame_of(session)["through_time"][-1]
    speeds = [animal.speed for animal in session.run.model.agents if hasattr(animal, "speed")]
    session.run.close()
    chart["marks"] = [mark for mark in chart["marks"] if mark["look"] == "animals"]
    assert chart["title"].startswith("speed of")
    assert values(chart, "")[1][-1] == pytest.approx(np.mean(speeds), abs=0.01)


def test_a_long_or_boundless_line_stays_small_and_finite():
    heights = np.append(np.zeros(50_000), np.inf)
    drawn = points(Axes((0, 1), (0, 1)).line(np.linspace(0, 1, 50_001), heights, "trail", "black"))
    assert len(drawn) == MOST_POINTS
    assert drawn[0].tolist() == [0, SIDE]
    assert drawn[-1, 0] == SIDE
    assert drawn[-1, 1] < 0
