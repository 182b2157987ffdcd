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
    return page.locator(f'[data-key="{key}"]').get_by_role("textbox")


def slider(page, key):
    return page.locator(f'[data-key="{key}"]').get_by_role("slider")


def chooser(page):
    return page.get_by_label("scenario", exact=True)


def choose(page, name):
    chooser(page).select_option(name)
    page.get_by_role("heading", level=1, name=scenarios.load(name).title).wait_for()


def clock(page):
    return page.get_by_test_id("time")


def legend(page):
    return page.locator(".world figcaption")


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
    if button(page, brush).get_attribute("aria-pressed") == "false":
        button(page, brush).click()
    world = page.locator(".cells image").first.bounding_box()
    for (x, y), then in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(world["x"] + x * world["width"], world["y"] + y * world["height"], steps=3)
        then()


@pytest.fixture
def page(visit, address):
    return visit(address)


def test_spraying_the_orchard_makes_the_pest_rise(page, expect, tmp_path):
    choose(page, "ddt")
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
    slider(page, "prey.birth").fill("2.5")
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


def test_a_refused_number_stays_in_its_box_and_nothing_is_sprayed(page, expect):
    box(page, "spray.prey").fill("150")
    button(page, "Spray").click()
    expect(page.get_by_role("alert").first).to_contain_text("from 0 to 100")
    expect(page.get_by_role("alert").last).to_contain_text("Nothing was done")
    expect(box(page, "spray.prey")).to_have_value("150")
    assert count(page, 0) == 200


def test_no_key_press_is_lost_a_drag_acts_at_once_and_the_space_bar_plays(page, expect):
    birth = slider(page, "prey.birth")
    for _ in range(12):
        birth.press("ArrowRight")
    expect(page.locator(".formula")).to_contain_text("dx/dt = 3.2*x")
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Play")).to_be_visible()

    track = birth.bounding_box()
    birth.hover()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"], track["y"] + 5, steps=8)
    expect(page.locator(".formula")).to_contain_text("dx/dt = 5*x")
    page.mouse.up()


def test_a_box_that_is_left_as_it_was_keeps_the_run(page, expect, tmp_path):
    play_until(page, 0.5)
    box(page, "prey.start").press("End")
    box(page, "prey.start").press("5")
    box(page, "prey.start").press("Backspace")
    page.get_by_role("heading", level=1).click()
    enter(page, "world.scale", "200.0")
    assert len(pd.read_csv(download(page, "series", tmp_path))) > 5
    expect(button(page, "Undo")).to_be_disabled()


def test_a_finger_moves_a_slider_sideways_but_not_as_it_scrolls(page, expect, tmp_path):
    page.set_viewport_size({"width": 768, "height": 1024})
    screen = page.context.new_cdp_session(page)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})

    def swipe(across, down):
        slider(page, "prey.start").evaluate("track => track.scrollIntoView({block: 'center'})")
        track = slider(page, "prey.start").bounding_box()
        x, y = track["x"] + 0.7 * track["width"], track["y"] + track["height"] / 2
        for step in range(11):
            point = {"x": x + across * step / 10, "y": y + down * step / 10}
            kind = "touchMove" if step else "touchStart"
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return track["y"]

    play_until(page, 0.5)
    swipe(-200, 0)
    expect(box(page, "prey.start")).to_have_value("0")
    expect(page.get_by_test_id("count").first).to_have_text("0")
    button(page, "Undo").click()
    expect(box(page, "prey.start")).to_have_value("1")

    top = swipe(5, 200)
    moved = "([track, top]) => track.getBoundingClientRect().y > top + 100"
    page.wait_for_function(moved, arg=[slider(page, "prey.start").element_handle(), top])
    assert len(pd.read_csv(download(page, "series", tmp_path))) > 5
    assert slider(page, "prey.start").input_value() == "1"


def test_undo_brings_back_the_run_with_its_map_and_sliders(page, expect, tmp_path):
    enter(page, "prey.birth", 3)
    paint(page, "reserve", (0.05, 0.05), (0.45, 0.95))
    expect(legend(page)).to_contain_text("reserve")
    play_until(page, 0.5)
    page.locator(".cells").click(position={"x": 400, "y": 100})  # Play has put the brush down
    played = download(page, "scenario", tmp_path).read_text(encoding="utf-8")
    time = clock(page).inner_text()
    assert float(time) >= 0.5

    for slip in (
        lambda: paint(page, "wall", (0.9, 0.9), (0.9, 0.9)),
        lambda: chooser(page).press("ArrowDown"),
    ):
        slip()
        expect(page.get_by_role("status").first).to_contain_text(f"the last one, at time {time}")
        button(page, "Undo").click()
        expect(clock(page)).to_have_text(time)
        expect(box(page, "prey.birth")).to_have_value("3")
        expect(chooser(page)).to_have_value("voles.toml")
        assert download(page, "scenario", tmp_path).read_text(encoding="utf-8") == played
    button(page, "Redo").click()
    expect(chooser(page)).not_to_have_value("voles.toml")


@pytest.mark.parametrize("size", [(1366, 768), (768, 1024)])
def test_a_refusal_clears_and_nothing_moves(page, expect, size):
    def places():
        parts = page.locator(".tools button, .downloads button, .slider, .cells")
        return parts.evaluate_all("all => all.map(each => each.getBoundingClientRect().toJSON())")

    page.set_viewport_size({"width": size[0], "height": size[1]})
    box(page, "prey.birth").focus()
    before = places()
    for clear in (
        lambda: enter(page, "prey.birth", 2),
        lambda: box(page, "prey.birth").press("Escape"),
        lambda: button(page, "Dismiss").press("Enter"),
    ):
        enter(page, "prey.birth", -1)
        expect(page.get_by_role("alert")).to_be_in_viewport(ratio=0.99)
        assert places() == before
        clear()
        expect(page.get_by_role("alert")).to_have_count(0)
        expect(box(page, "prey.birth")).to_be_focused()
        assert places() == before


def test_the_keyboard_keeps_its_place_and_controls_are_named_by_their_labels(page, expect):
    chooser(page).focus()
    choose(page, "ddt")
    expect(chooser(page)).to_be_focused()

    width = page.get_by_role("textbox", name="width", exact=True)
    width.fill("5")
    width.press("Enter")
    expect(page.locator(".cells svg")).to_have_attribute("viewBox", re.compile(r"0 0 833\.\d+ "))
    expect(width).to_be_focused()
    width.fill("9")
    width.press("Escape")
    expect(width).to_have_value("5")
    expect(width).to_be_focused()

    follow = page.get_by_role("checkbox", name="follow the scenario's own interventions")
    follow.press("Space")
    expect(follow).not_to_be_checked()
    expect(follow).to_be_focused()
    expect(width).to_have_value("5")
    expect(page.get_by_role("slider", name="birth (scale insects)")).to_have_value("2")
    expect(page.get_by_label(re.compile(r"\w\.\w"))).to_have_count(0)


def test_own_rules_show_their_layers_and_which_sliders_they_ignore(serving, visit, expect):
    with serving("wolf-sheep", "--rules=classic-wolves", "--set=world.size=[15,15]") as address:
        page = visit(address)
        first = page.locator(".cells .layer").get_attribute("href")
        play_until(page, 2)
        expect(page.locator(".cells .layer")).not_to_have_attribute("href", first)
        expect(legend(page)).to_contain_text("grass")
        expect(page.locator(".chart", has_text="grass").locator(".plot path").first).to_be_visible()
        sheep = page.get_by_role("group", name="sheep", exact=True)
        expect(sheep).to_contain_text("move only the equations")


def test_the_edges_are_shown_and_as_walls_they_keep_animals_on_their_side(page, expect):
    def beyond_the_wall():
        across = re.findall(r"M(\d+) ", page.locator(".herd").last.get_attribute("d"))
        return sum(int(x) > 500 for x in across)

    choose(page, "invasion")  # whose beetles are let go at the left edge
    expect(legend(page)).to_contain_text("the edges are walls")
    paint(page, "wall", (0.5, 0.05), (0.5, 0.95))
    expect(legend(page).get_by_text("wall", exact=True)).to_be_visible()
    play_until(page, 0.5)
    assert beyond_the_wall() == 0

    page.get_by_role("checkbox", name="edges wrap round").click()
    expect(legend(page)).to_contain_text("the edges wrap round")
    expect(page.locator(".cells .edges")).not_to_have_css("stroke-dasharray", "none")
    play_until(page, 0.5)
    assert beyond_the_wall() > 0


def test_paint_may_not_cover_the_whole_release_point(page, expect):
    choose(page, "invasion")
    paint(page, "hedge", (0.01, 0.05), (0.1, 0.95))
    expect(page.get_by_role("alert")).to_contain_text("release needs the release point")
    paint(page, "hedge", (0.01, 0.05), (0.1, 0.5))  # which leaves one cell, as it advises
    expect(legend(page)).to_contain_text("hedge")
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize(
    ("name", "parameter", "end", "value", "time"),
    [("seasons", "strength", "End", "1", 4), ("grass-sheep-wolves", "regrowth", "Home", "1", 1)],
)
def test_a_run_goes_on_at_the_end_of_a_slider(page, expect, name, parameter, end, value, time):
    choose(page, name)
    slider(page, f"parameters.{parameter}").press(end)
    expect(box(page, f"parameters.{parameter}")).to_have_value(value)
    page.get_by_role("slider", name="speed").press("End")
    play_until(page, time)
    expect(page.get_by_text("If a slider did this")).to_have_count(0)


def test_fishing_shows_the_catch_and_the_sharks_share_of_it(page, expect):
    choose(page, "fishing")
    play_until(page, 1.2)
    catch = page.get_by_role("img", name="Catch", exact=True)
    expect(catch.locator("path")).to_have_count(2)
    share = page.locator(".chart", has_text="% that are sharks")
    expect(share.locator(".plot path").first).to_be_attached()
    expect(share.locator(".plot")).to_be_in_viewport()


def test_colours_keep_their_meaning_and_a_crowd_is_still_drawn_as_animals(page, expect):
    reserve = legend(page).locator("span", has_text="reserve").locator("i")
    paint(page, "hedge", (0.05, 0.05), (0.05, 0.05))
    expect(legend(page)).to_contain_text("hedge")
    paint(page, "reserve", (0.9, 0.9), (0.9, 0.9))
    colour = reserve.get_attribute("style")
    paint(page, "erase", (0.05, 0.05), (0.05, 0.05))
    expect(legend(page)).not_to_contain_text("hedge")
    assert reserve.get_attribute("style") == colour

    choose(page, "grass-sheep-wolves")
    expect(page.locator(".herd").first).to_have_attribute("stroke", "#009E73")  # green
    enter(page, "world.scale", 17_000)
    expect(legend(page)).to_contain_text("grass (about 1 in 4 drawn)")
    assert 2000 < page.locator(".herd").first.get_attribute("d").count("M") < 2250


@pytest.mark.parametrize(("size", "least_height"), [((1366, 768), 15), ((768, 1024), 32)])
def test_no_label_is_cut_and_the_tools_are_beside_the_world(page, expect, size, least_height):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    broken = """all => all.filter(each => {
        const words = document.createRange();
        words.selectNodeContents(each.firstChild);
        const lines = new Set([...words.getClientRects()].map(line => line.bottom));
        return lines.size > 1 || each.scrollWidth > each.clientWidth;
    }).map(each => each.textContent)"""
    for name in ("seasons", "ddt"):
        choose(page, name)
        assert page.locator(".slider span, .group h2").evaluate_all(broken) == []
    for part in (button(page, "Spray"), page.locator(".cells"), page.locator(".populations")):
        expect(part).to_be_in_viewport(ratio=0.99)
    heights = "all => all.map(each => each.offsetHeight)"
    controls = page.locator(".controls button:not(.editor *), .slider input")
    assert min(controls.evaluate_all(heights)) >= least_height
    button(page, "Type equations").click()
    expect(button(page, "Download text")).to_be_visible()
    assert min(page.locator(".editor button").evaluate_all(heights)) >= least_height


def open_editor(page):
    button(page, "Type equations").click()
    return page.get_by_role("textbox", name="equations")


def test_typed_equations_give_animals_and_events_and_undo_brings_back_the_last(
    page, expect, tmp_path
):
    text = open_editor(page)
    example = text.input_value()
    events = page.get_by_label("the events that were read")
    button(page, "Run ↺").click()
    expect(events).to_contain_text("a*N*P: an encounter, in which P kills N")
    expect(page.locator(".world .name")).to_have_text(["N", "P"])
    expect(chooser(page)).to_have_value("equations")
    page.wait_for_function(PAUSE_AT, arg=1)
    button(page, "Play").wait_for()

    text.fill("duration = 5\n[start]\nfish = 40\n[equations]\ndfish/dt =")
    text.press_sequentially(" fish - 2")  # and here the space bar does not play
    expect(button(page, "Play")).to_be_visible()
    text.press("Control+Enter")
    expect(events).to_contain_text("2: a quota, which catches fish")
    expect(text).to_be_focused()
    assert scenarios.load(download(page, "text", tmp_path)).equations == {"fish": "fish - 2"}

    button(page, "Undo").click()
    expect(text).to_have_value(example)
    expect(events).to_contain_text("P kills N")
    button(page, "Type equations").click()
    expect(box(page, "parameters.K")).to_have_value("1000")


@pytest.mark.parametrize("size", [(1366, 768), (768, 1024)])
def test_a_mistake_is_shown_beside_its_line_and_the_run_goes_on(page, expect, size):
    def middle_of_the_marked_line():
        mark = page.locator(".marks i").bounding_box()
        note = page.get_by_role("alert").bounding_box()
        assert note["y"] == pytest.approx(mark["y"], abs=1)
        assert note["x"] == pytest.approx(mark["x"] + mark["width"], abs=1)
        top = text.bounding_box()["y"] - text.evaluate("box => box.scrollTop")
        return (mark["y"] + mark["height"] / 2 - top) / mark["height"]

    page.set_viewport_size({"width": size[0], "height": size[1]})
    text = open_editor(page)
    button(page, "Play").click()
    markup = "<img src=x onerror='window.ran = 1'> {{ 6 * 7 }}"
    typed = text.input_value().replace("m*P", markup)
    text.fill(typed)
    text.press("Control+Enter")
    expect(page.get_by_role("alert")).to_contain_text(markup)
    expect(page.get_by_role("alert")).to_be_in_viewport(ratio=0.99)
    assert 4 < middle_of_the_marked_line() < 5  # the fifth line
    page.wait_for_function(PAUSE_AT, arg=float(clock(page).inner_text()) + 0.2)
    expect(chooser(page)).to_have_value("voles.toml")
    assert page.evaluate("window.ran") is None

    text.fill(f"# A new first line\n{typed}")
    assert 5 < middle_of_the_marked_line() < 6
    text.press("Escape")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.reload()
    expect(open_editor(page)).to_have_value(f"# A new first line\n{typed}")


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

    slider(page, "prey.capacity").press("End")
    expect(box(page, "prey.capacity")).to_have_value("none")
    enter(page, "spray.predators", 100)
    button(page, "Spray").click()
    expect(page.get_by_role("status")).to_contain_text("have died out")
    button(page, "Play").click()
    expect(page.get_by_role("status").first).to_contain_text("exploded")

    button(page, "Restore").click()
    expect(page.get_by_role("status")).to_have_text([re.compile("This is a new run")])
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
    expect(chooser(page).get_by_role("option")).to_contain_text([own.title, *with_animals])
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
