"""The app, used as a student would."""

import http.client
import re
import tomllib
import uuid
from contextlib import closing
from urllib.parse import urlsplit

import pandas as pd
import pytest

import scenarios
from scenarios.scenario.catalogue import builtins

pytestmark = pytest.mark.slow

# The page itself presses Pause, so that a busy computer cannot make the test miss its moment.
PAUSE_AT = """time => {
    if (Number(document.querySelector("[data-testid=time]").textContent) < time) return false;
    const button = document.querySelector("button.main");
    if (button.textContent === "Pause") button.click();
    return true;
}"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def box(page, key):
    return page.get_by_role("textbox", name=key, exact=True)


def enter(page, key, value):
    box(page, key).fill(str(value))
    box(page, key).press("Enter")


def play_until(page, time):
    button(page, "Play").click()
    page.wait_for_function(PAUSE_AT, arg=time)
    button(page, "Play").wait_for()


def count(page, species):
    return int(page.get_by_test_id("count").nth(species).inner_text().replace(",", ""))


def download(page, what, folder):
    with page.expect_download() as started:
        button(page, f"Download {what}").click()
    started.value.save_as(file := folder / started.value.suggested_filename)
    return file


def paint(page, brush, start, end):
    """Drag between two points, each given as shares of the world's width and height."""
    button(page, brush).click()
    world = page.locator(".cells image").bounding_box()
    for (x, y), then in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(world["x"] + x * world["width"], world["y"] + y * world["height"], steps=3)
        then()


@pytest.fixture
def page(visit, address):
    return visit(address)


def test_spraying_the_orchard_makes_the_pest_rise(page, expect, tmp_path):
    page.get_by_label("scenario", exact=True).select_option("ddt")
    expect(page.get_by_role("heading", level=1)).to_have_text("Scale insects, beetles and DDT")
    play_until(page, 18)  # the beetles have the pest under control, and DDT is not due until 25
    enter(page, "spray.predators", 80)
    button(page, "Spray").click()
    expect(page.locator(".populations figcaption").last).to_contain_text("spray")
    sprayed = count(page, 0)
    play_until(page, 20)
    risen = count(page, 0)
    play_until(page, 22)

    series = pd.read_csv(download(page, "series", tmp_path)).set_index("time")
    (spray,) = scenarios.load(download(page, "scenario", tmp_path)).spray
    before, after = series.loc[13 : spray.at], series.loc[spray.at + 1 : spray.at + 3.5]
    assert (spray.prey, spray.predators) == (0.6, 0.8)
    assert risen > sprayed
    assert after.prey.max() > 1.25 * before.prey.mean()
    assert after.ode_prey.mean() > 1.5 * before.ode_prey.mean()


def test_the_downloaded_scenario_runs_and_repeats_the_series(page, expect, tmp_path):
    play_until(page, 0.5)
    button(page, "Fish").click()
    page.get_by_role("slider", name="prey.birth").fill("2.5")
    expect(box(page, "prey.birth")).to_have_value("2.5")
    expect(page.locator(".formula")).to_contain_text("dx/dt = 2.5*x*(1 - x/3) - 4*x*y - 0.5*x")
    play_until(page, 1)
    button(page, "Stop fishing").click()
    button(page, "Release").click()
    play_until(page, 1.5)

    series = pd.read_csv(download(page, "series", tmp_path))
    file = download(page, "scenario", tmp_path)
    assert {"harvest", "change", "release"} <= tomllib.loads(
        file.read_text(encoding="utf-8")
    ).keys()
    result = scenarios.run(file, runs=1, workers=1, quiet=True)
    pd.testing.assert_frame_equal(series[result.runs.columns], result.runs[: len(series)])


def test_the_stock_survives_fishing_in_a_painted_reserve_and_not_without(page, expect, tmp_path):
    def fish_until(time):
        enter(page, "fish.prey", 5)  # they are born at a rate of 2
        button(page, "Fish").click()
        play_until(page, time)

    enter(page, "world.move", 0.5)
    fish_until(4)
    assert count(page, 0) == 0

    paint(page, "reserve", (0.05, 0.05), (0.45, 0.95))
    expect(page.locator(".world figcaption")).to_contain_text("reserve")
    fish_until(4)
    across = re.findall(r"M(\d+) ", page.locator(".herd").first.get_attribute("d"))
    inside = sum(int(x) < 500 for x in across)
    assert len(across) == count(page, 0)
    assert inside > 4 * (len(across) - inside)
    saved = scenarios.load(download(page, "scenario", tmp_path))
    assert saved.world.map.split() == ["RR.."] * 4
    assert saved.harvest[0].prey == 5


def test_a_refused_number_stays_beside_its_tool_and_nothing_is_sprayed(page, expect):
    box(page, "spray.prey").fill("150")
    button(page, "Spray").click()
    expect(page.locator(".spray [role=alert]").first).to_contain_text("from 0 to 100")
    expect(page.locator(".spray [role=alert]").last).to_contain_text("Nothing was done")
    expect(box(page, "spray.prey")).to_have_value("150")
    assert count(page, 0) == 200


def test_no_key_press_is_lost_a_drag_acts_at_once_and_the_space_bar_plays(page, expect):
    slider = page.get_by_role("slider", name="prey.birth")
    for _ in range(12):
        slider.press("ArrowRight")
    expect(page.locator(".formula")).to_contain_text("dx/dt = 3.2*x")
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Play")).to_be_visible()

    track = slider.bounding_box()
    slider.hover()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"], track["y"] + 5, steps=8)
    expect(page.locator(".formula")).to_contain_text("dx/dt = 5*x")
    page.mouse.up()


def test_an_upright_tablet_shows_play_the_world_and_the_curves_first(page, expect):
    page.set_viewport_size({"width": 768, "height": 1024})
    for part in (button(page, "Play"), page.locator(".cells"), page.locator(".populations")):
        expect(part).to_be_in_viewport(ratio=0.99)


def test_two_tabs_step_and_reset_apart(page, visit, address, expect):
    other = visit(address)
    enter(other, "prey.start", 2)
    expect(other.get_by_test_id("count").first).to_have_text("400")
    button(page, "Step").click()
    expect(page.get_by_test_id("time")).to_have_text("0.1")
    expect(box(page, "prey.start")).to_have_value("1")
    for time in ("0.1", "0.2"):
        button(other, "Step").click()
        expect(other.get_by_test_id("time")).to_have_text(time)
    button(page, "Reset").click()
    expect(page.get_by_test_id("time")).to_have_text("0.0")
    assert count(page, 0) == 200
    assert other.get_by_test_id("time").inner_text() == "0.2"


def test_impossible_settings_extinction_and_explosion_give_messages(page, expect):
    enter(page, "prey.death", 5)
    expect(page.get_by_role("alert")).to_contain_text("no growth for a capacity to limit")
    expect(box(page, "prey.death")).to_have_value("0")
    enter(page, "prey.death", 0.1)
    expect(page.get_by_role("alert")).to_have_count(0)

    page.get_by_role("slider", name="prey.capacity").press("End")
    expect(box(page, "prey.capacity")).to_have_value("none")
    enter(page, "spray.predators", 100)
    button(page, "Spray").click()
    expect(page.get_by_role("status")).to_contain_text("have died out")
    button(page, "Play").click()
    expect(page.get_by_role("status").first).to_contain_text("exploded")

    button(page, "Restore").click()
    expect(page.get_by_role("status")).to_have_count(0)
    expect(box(page, "prey.capacity")).to_have_value("3")


def test_the_page_answers_under_endless_work_and_keeps_what_is_being_typed(page, expect):
    enter(page, "world.move", 1e12)
    button(page, "Play").click()
    expect(page.get_by_role("status")).to_contain_text("time crawls")
    box(page, "prey.birth").fill("3.")
    frame = int(page.locator(".display").get_attribute("data-frame"))
    page.wait_for_function(
        "n => document.querySelector('.display').dataset.frame > n", arg=frame + 2
    )
    assert box(page, "prey.birth").input_value() == "3."
    button(page, "Pause").click()
    expect(button(page, "Play")).to_be_visible()


def test_a_users_words_stay_text_and_all_fits_a_laptop(page, expect, own_scenario):
    own = scenarios.load(own_scenario)
    expect(page.get_by_role("heading", level=1)).to_have_text(own.title)
    expect(page).to_have_title(f"{own.title} - predprey")
    expect(page.locator(".description")).to_have_text(own.description)
    expect(page.locator(".world .name")).to_have_text(list(own.names))
    expect(page.locator(".others .x-label").first).to_have_text(own.prey.name)
    with_animals = [name for name in builtins() if name != "logistic-map"]
    expect(page.get_by_role("option")).to_contain_text([own.title, *with_animals])
    assert page.evaluate("window.ran") is None
    expect(page.locator("figure")).to_have_count(5)  # the world and four charts
    for part in (button(page, "Download scenario"), *page.locator("figure").all()):
        expect(part).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize("stranger", [{"Host": "a.invalid"}, {"Origin": "http://a.invalid"}])
def test_other_web_sites_are_turned_away(address, stranger):
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }

    def status(path, headers):
        with closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    # A WebSocket to a path that does not exist is a 403 too, so a local caller must get in.
    own = {"Cookie": "solara-session-id=a"}
    tab = uuid.uuid4()  # Solara complains if a tab returns before it has seen it leave
    channel = f"/jupyter/api/kernels/{tab}/channels?session_id={tab}"
    assert (status("/", own), status(channel, handshake | own)) == (200, 101)
    assert (status("/", own | stranger), status(channel, handshake | own | stranger)) == (403, 403)


def test_ctrl_c_stops_the_server_while_a_tab_is_playing(serving, visit, expect):
    with serving() as address:
        page = visit(address)
        enter(page, "world.move", 1e12)
        button(page, "Play").click()
        expect(page.get_by_role("status")).to_contain_text("time crawls")
    expect(page.get_by_text("Server disconnected")).to_be_visible()
