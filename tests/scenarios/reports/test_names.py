"""A name may be in any script, and is the same name however its accents are stored."""

import math
import unicodedata
import warnings

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

import scenarios
from abm import Animal
from scenarios.reports.drawing import legend_below
from tests.scenarios.reports.support import ode
from tests.support import HOMEWORK


def test_a_parameter_with_vowel_signs():
    assert ode(HOMEWORK / "hindi.toml").ode["deer"].iloc[-1] == pytest.approx(math.e)


@pytest.mark.parametrize(
    "name", ["हिरण", "மான்", "เสือ", "ذِئْب", "זְאֵב", "شیر\u200cکوچک", "ශ්\u200dරී", "ẹ̀kùn", "사슴", "鹿2"]
)
def test_a_species_in_any_script_can_stand_in_a_formula(name):
    fish = {"start": 1, "birth": f"2*{name}_r", "death": f"{name}^2/2"}
    result = ode({"duration": 1, "parameters": {f"{name}_r": 1}, "species": {name: fish}})
    assert result.summary["equations"] == ["dx/dt = (2 - x**2/2)*x"]
    assert f"x stands for {name}," in str(result)


@pytest.mark.parametrize("forms", [("NFC", "NFD"), ("NFD", "NFC")])
def test_every_mention_finds_its_name_however_the_accents_are_stored(forms):
    def web(defined, mentioned):
        hare, rate = (unicodedata.normalize(defined, name) for name in ("lièvre", "fécondité"))
        of_hare, of_rate = (unicodedata.normalize(mentioned, name) for name in (hare, rate))
        scenario = {
            "duration": 2,
            "parameters": {rate: 1},
            "species": {
                hare: {"start": 1, "birth": of_rate, "death": f"{of_hare} / 4"},
                "lynx": {"start": 1, "death": 1},
            },
            "predation": [{"predator": "lynx", "prey": of_hare, "attack": 1, "gain": 1}],
            "spray": [{"at": 1, of_hare: 0.5}],
            "change": [{"at": 1, "parameters": {of_rate: 3}, of_hare: {"immigration": 1}}],
        }
        return ode(scenario, {f"parameters.{of_rate}": 2, f"species.{of_hare}.start": 3}).ode

    assert web(*forms).equals(web(forms[0], forms[0]))


def test_the_micro_sign_is_the_greek_mu():
    fish = {"start": 1, "death": "\u00b5"}
    scenario = {"duration": 1, "parameters": {"\u03bc": 1}, "species": {"fish": fish}}
    assert scenarios.load(scenario, {"parameters.\u00b5": 2}).parameters == {"\u03bc": 2}
    assert ode(scenario).summary["equations"] == ["dx/dt = -x"]


class Marked(Animal):
    species = "=1+1"
    traits = ("=t $a^$ <b>", "NA")

    def born(self, parent):
        for trait in self.traits:
            setattr(self, trait, 1)


@pytest.mark.slow
def test_odd_names_come_back_from_a_saved_result_as_they_were(tmp_path):
    options = {"runs": 2, "seed": 1, "workers": 1, "quiet": True}
    result = scenarios.run(HOMEWORK / "odd-names.toml", rules=[Marked], **options)
    tables = scenarios.read_result(result.save(tmp_path / "odd")).tables
    habitats = {(key, each.name) for key, each in result.scenario.habitat.items()}
    assert {('"', "NA"), ("<", "007"), ("=", '=HYPERLINK("x")')} < habitats
    for table in (tables["habitats"], tables["ode_habitats"]):
        assert habitats < set(zip(table["habitat"], table["name"], strict=True))
    assert set(tables["traits"]["species"]) == {"=1+1"}
    assert set(tables["traits"]["trait"]) == set(Marked.traits)
    assert list(tables["ode"])[1:] == list(result.scenario.species)


def named(name):
    return ode({"duration": 1, "species": {"x": {"start": 1, "birth": 1, "name": name}}})


def test_a_letter_that_the_usual_font_lacks_is_drawn_in_another(tmp_path):
    result = named("の")  # one of the fonts that come with matplotlib has it
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure = result.plot().figure
        figure.canvas.draw()
    assert any("の" in label.get_text() for label in figure.findobj(plt.Text))
    plt.close(figure)
    assert "No font" not in (result.save(tmp_path / "a") / "report.html").read_text("utf-8")


def test_a_letter_that_no_font_has_gets_a_note(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("scenarios.reports.drawing._family_with", lambda letter: None)
    page = (named("狐").save(tmp_path / "a") / "report.html").read_text("utf-8")
    for said in (page, capsys.readouterr().err):
        assert "No font that matplotlib knows here has 狐" in said


def test_a_legend_of_long_names_stays_within_its_figure():
    figure = Figure((7.5, 4), layout="constrained")
    ax = figure.subplots()
    for series in range(6):
        ax.plot([0, 1], label=f"Predatory mites of kind {series}")
    legend_below(figure)
    (legend,) = figure.legends
    assert legend.get_window_extent().width <= figure.bbox.width
    assert len(legend.texts) == 6
