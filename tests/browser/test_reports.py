"""Each command's report.html, opened from its folder with no network."""

import pytest

import scenarios

QUICK = {"runs": 2, "seed": 1, "engine": "compiled", "workers": 1, "quiet": True}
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
    assert page.locator("script").count() == 0
    assert page.evaluate("window.ran") is None
