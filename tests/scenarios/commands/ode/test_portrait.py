"""What the phase portrait shows."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ode_reference.analysis.planar import growth_per_head
from scenarios import load
from scenarios.commands.ode.order import SpeciesOrder
from scenarios.commands.ode.portrait import draw_nullclines
from scenarios.scenario.translation import translate
from tests.scenarios.commands.ode.helpers import (
    new_axes,
    ode,
    one_species,
)
from tests.support import HOMEWORK

TEN_AND_TEN = load(HOMEWORK / "ten-and-ten.toml", {"duration": 1000})


def portrait(result):
    return result.plot(Figure().add_subplot())


def line(ax, label):
    return next(each.get_xydata() for each in ax.lines if each.get_label().startswith(label))


def shares(ax, points):
    return (ax.transScale + ax.transLimits).transform(points)


def test_the_portrait_shows_every_start():
    ax = ode("lotka-volterra", starts=np.array([[0.3, 0.5], [1, 1.1]])).plot(new_axes())
    labels = {entry.get_text() for entry in ax.get_legend().get_texts()}
    assert {"from (1, 0.3)", "from (0.3, 0.5)", "from (1, 1.1)", "centre", "saddle"} <= labels
    assert ax.get_xlim()[1] > 2.881341


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("self-limited", {}),
        ("self-limited", {"predation.attack": 0, "predation.gain": 0}),
        ("filter-feeders", {}),
        ("enrichment", {}),
    ],
)
def test_a_species_is_steady_on_its_nullcline(name, overrides):
    rates, ax = translate(load(name, overrides)).rates, new_axes()
    ax.axis((0, 5, 0, 4))
    draw_nullclines(ax, rates, ("prey", "predators"), SpeciesOrder((0, 1)))
    assert (len(ax.lines), ax.axis()) == (2, (0, 5, 0, 4))
    for species, line in enumerate(ax.lines):
        growth = [growth_per_head(rates, x, y)[species] for x, y in line.get_xydata() if y >= 0]
        assert len(growth) > 1
        np.testing.assert_allclose(growth, 0, atol=1e-12)


def test_nullclines_are_drawn_where_a_species_is_steady():
    ax = ode("interference").plot(Figure().subplots())
    x, y = ax.collections[-1].get_paths()[0].vertices.T  # the predators'
    away = (y > 0.01) & (x > 0.01)
    assert (2 * x / (1 + 0.5 * x + 2 * y))[away] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_long_run_is_one_smooth_loop_with_every_peak_at_full_height():
    result = ode(TEN_AND_TEN)
    orbit = line(portrait(result), "from")
    x, y = ((orbit[1:] + orbit[:-1]) / 2).T  # the middles of the lines that are drawn
    conserved = 0.1 * x - 0.4 * np.log(x) + 0.4 * y - 1.1 * np.log(y)
    assert np.nanmax(np.abs(conserved - result.summary["cycle"]["conserved"])) < 0.01

    figure = Figure()
    result._outline.charts[0].draw(figure)
    times, prey = figure.axes[1].lines[0].get_data()
    turns = times // result.summary["cycle"]["period"]
    peaks = [prey[turns == turn].max() for turn in range(int(turns.max()))]
    assert peaks == pytest.approx([result.summary["cycle"]["prey"][1]] * 69, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("logistic", {"prey.capacity": 5}),
        ("logistic", {"prey.capacity": 500}),
        ("logistic", {"prey.capacity": 1e12}),
        ("self-limited", {"predators.capacity": 1e4, "duration": 0.3}),
    ],
)
def test_every_equilibrium_is_in_view_and_the_orbit_stays_large(name, overrides):
    result = ode(name, overrides=overrides)
    ax = portrait(result)
    rests = shares(ax, [(e["prey"], e["predators"]) for e in result.summary["equilibria"]])
    assert rests.min() >= 0 and rests.max() < 1
    assert shares(ax, line(ax, "from")).max(axis=0).min() > 0.33


def test_limits_are_obeyed_and_nothing_is_drawn_outside_them():
    ax = portrait(ode("logistic", overrides={"prey.capacity": 500}, xlim=(0.5, 2), ylim=[0.4, 1]))
    assert (ax.axis(), ax.get_xscale()) == ((0.5, 2, 0.4, 1), "linear")
    unclipped = [each.get_label() for each in ax.lines if not each.get_clip_on()]
    assert unclipped == ["stable spiral"]
    assert "out of view" in ode("logistic", ylim=(50, 60)).summary["notes"][0]


def test_one_species_with_seasons_is_drawn_though_nothing_needs_a_legend(tmp_path):
    result = ode(one_species(start=3, death=0.5, immigration="3 * (1 + sin(t))"))
    assert (result.save(tmp_path / "fish") / "phase-portrait.png").exists()
    assert result.plot(Figure().subplots()).get_legend() is None
