"""What is drawn is what the model holds."""

import base64
import io
import json
import re

import numpy as np
import pytest
from PIL import Image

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
    frame, controls = json.loads(
        json.dumps([frame_of(session), controls_of(session)], allow_nan=False)
    )
    assert not frame["refusal"] + controls["refusal"]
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


def test_with_too_many_to_draw_a_cell_darkens_with_its_count(open_session, monkeypatch):
    monkeypatch.setattr("scenarios.app.display.MOST_DRAWN", 100)
    session = open_session({"prey.start": 1, "predators.start": 0})
    world, counts = frame_of(session)["world"], session.run.model.picture()[0]
    image = Image.open(io.BytesIO(base64.b64decode(world["ground"].partition(",")[2])))
    lightness = np.array(image.convert("L"), int)[::-1].T
    assert (np.diff(lightness.ravel()[counts.ravel().argsort()]) <= 0).all()
    assert lightness.min() < lightness.max()
    assert [kind["path"] for kind in world["species"]] == ["", ""]


def test_the_charts_show_the_animals_the_nullclines_and_the_ratio(open_session, play):
    session = open_session()
    session.fish()
    play(session, 3)
    frame = frame_of(session)
    (plane, ratio), table = frame["others"], session.run.model.table()
    catch = session.tools["fish.prey"]

    for species, chart in enumerate(frame["through_time"]):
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
