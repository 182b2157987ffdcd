"""Each command's report.html, opened from its folder with no network."""

import pytest

import scenarios

QUICK = {"runs": 2, "seed": 1, "engine": "compiled", "workers": 1, "quiet": True}
A4_WITHIN_MARGINS = (718, 1047)  # pixels
RESULTS = {
    "run": lambda own: scenarios.run(own, **QUICK),
    "ode": lambda own: scenarios.ode(own),
    "sweep": lambda own: scenarios.sweep(own, {"world.move": [1, 5]}, **QUICK),
    "experiment": lambda own: scenarios.experiment("fishing", **QUICK),
    "fit": lambda own: scenarios.fit("lynx-hare", quiet=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", RESULTS)
def test_a_report_is_whole_and_fits_the_window(command, visit, expect, own_scenario, tmp_path):
    folder = RESULTS[command](own_scenario).save(tmp_path / "result")
    page = visit((folder / "report.html").as_uri())

    expect(page.get_by_role("heading", level=1)).to_be_in_viewport()
    expect(page.locator(".answer").first).to_be_in_viewport()
    widths = page.locator("figure img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) == len(list(folder.rglob("*.png"))) > 0
    assert all(widths)
    for width in (1366, 390):
        page.set_viewport_size({"width": width, "height": 650})
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    if command in ("run", "ode", "sweep"):
        expect(page.locator("main")).to_contain_text(scenarios.load(own_scenario).title)
    if command == "fit":
        expect(page.locator("code", has_text="predprey run")).to_be_visible()
        expect(page.locator("main")).not_to_contain_text("`")
    assert page.locator("script").count() == 0
    assert page.evaluate("window.ran") is None


@pytest.mark.slow
def test_a_wide_report_prints_whole_and_can_be_read_on_a_phone(visit, expect, tmp_path):
    vary = {"predation.0.attack": [1, 2], "predation.1.attack": [1, 2]}
    result = scenarios.sweep("shared-enemy", vary, overrides={"duration": 4}, **QUICK)
    page = visit((result.save(tmp_path / "result") / "report.html").as_uri())

    def boxes(selector):
        return page.locator(selector).evaluate_all(
            "all => all.map(each => each.getBoundingClientRect().toJSON())"
        )

    page.set_viewport_size({"width": 390, "height": 700})
    assert min(box["width"] for box in boxes("figure img")) >= 600
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    width, height = A4_WITHIN_MARGINS
    page.set_viewport_size({"width": width, "height": height})
    page.emulate_media(media="print")
    assert max(box["right"] for box in boxes("td, th, img")) <= width
    assert max(box["height"] for box in boxes("figure")) < 0.95 * height
    expect(page.locator("h2").last).to_have_css("break-after", "avoid")
    expect(page.locator("main")).to_have_css("print-color-adjust", "exact")


@pytest.mark.slow
def test_a_report_charts_the_grass_of_own_rules(visit, expect, tmp_path):
    small = {"duration": 10, "world.size": [15, 15]}
    options = QUICK | {"engine": "mesa"}
    result = scenarios.run("wolf-sheep", rules="classic-wolves", overrides=small, **options)
    page = visit((result.save(tmp_path / "result") / "report.html").as_uri())
    expect(page.get_by_role("heading", name="The property layers")).to_be_visible()

    through_time, *pictures, _ = result.figure("layers").axes
    means = through_time.lines[0].get_ydata()
    assert through_time.get_ylabel() == "mean grass"
    assert means[0] == pytest.approx(0.5, abs=4 * 0.5 / 15)  # half of the cells have some at first
    assert means[-1] == pytest.approx(pictures[-1].images[0].get_array().mean())


@pytest.mark.slow
def test_in_a_report_the_grass_is_green_and_the_wolves_are_not(visit, tmp_path):
    result = scenarios.run("grass-sheep-wolves", overrides={"duration": 2}, **QUICK)
    page = visit((result.save(tmp_path / "result") / "populations.svg").as_uri())
    green = 'path[style*="stroke: #009e73"]'
    assert [page.locator(f"#axes_{n} {green}").count() > 0 for n in (1, 2, 3)] == [
        True,
        False,
        False,
    ]
