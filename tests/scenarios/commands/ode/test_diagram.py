"""`--vary`: the points that are located, the ranges that are watched, and their figure."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest

import scenarios
from tests.scenarios.commands.ode.helpers import (
    homework,
    ode,
    web,
)
from tests.support import CLASSIC, words_of


def diagram(result):
    figure = result.figure("bifurcations")
    plt.close(figure)
    return figure


@pytest.mark.slow
def test_located_points_are_reported():
    result = ode("enrichment", vary=("prey.capacity", 3.1, 1.5))
    (point,) = result.summary["bifurcations"]
    assert (point["kind"], point["value"]) == ("hopf", pytest.approx(3, abs=1e-9))
    assert "At 1.366025, a node turns" in words_of(ode("logistic", vary=("prey.capacity", 0.5, 3)))


def test_later_interventions_do_not_move_a_bifurcation():
    later = {"spray": [{"at": 0, "every": 0.1, "prey": 0.01}], "harvest": [{"from": 9, "prey": 1}]}
    result = ode("logistic", overrides=later, vary=("prey.capacity", 1.1, 2))
    assert result.summary["bifurcations"][0]["value"] == pytest.approx(1.366025)


@pytest.mark.slow
def test_varying_a_rate_shows_where_the_chain_turns_chaotic(monkeypatch, tmp_path):
    monkeypatch.setattr("scenarios.commands.ode.diagram.WATCHED_VALUES", 3)
    result = ode("chaotic-chain", vary=("predation.0.handling", 0.3, 0.6))
    assert "At 0.6, the peaks had many different heights" in words_of(result)
    assert "At 0.3, the amounts came to rest" in words_of(result)
    assert (result.save(tmp_path / "chain") / "bifurcations.png").exists()


def test_a_slowly_fading_spiral_is_not_shown_as_chaos(monkeypatch):
    monkeypatch.setattr("scenarios.commands.ode.diagram.WATCHED_VALUES", 2)
    damped = {"prey.birth": "2 + 0 * prey", "prey.capacity": 200}
    said = words_of(ode(CLASSIC, overrides=damped, vary=("prey.capacity", 200, 300)))
    assert "From 200 to 300, the swings were still narrowing" in said


def test_a_search_for_a_cycle_that_runs_out_of_work_leaves_the_rest(monkeypatch):
    monkeypatch.setattr("ode_reference.analysis.cycles.MOST_EVALUATIONS", 50)
    result = scenarios.ode("enrichment", vary=("prey.capacity", 4, 5), quiet=True)
    assert result.summary["orbits"][0]["outcome"] == "undecided"
    assert "could not be followed far enough to tell" in words_of(result)
    assert "The search for a cycle gave up at 31 values" in words_of(result)
    assert len(result.summary["equilibria"]) == 3


@pytest.mark.slow
def test_stable_branches_are_solid_unstable_ones_dashed_and_no_line_crosses_the_fold():
    lines = (
        diagram(ode(homework("saturating-harvest"), vary=("parameters.h", 0, 0.5))).axes[0].lines
    )
    ends = {"-": [], "--": []}
    for line in (line for line in lines if line.get_linestyle() in ends):
        h, x = line.get_xydata().T
        # Every line follows one solution of x (1 - x) = h x / (0.2 + x), also between its points.
        middle_h, middle_x = (h[1:] + h[:-1]) / 2, (x[1:] + x[:-1]) / 2
        assert np.abs(middle_x * (1 - middle_x - middle_h / (0.2 + middle_x))).max() < 1e-3
        slope = 1 - 2 * x - 0.2 * h / (0.2 + x) ** 2
        assert (slope < 0).all() if line.get_linestyle() == "-" else (slope > 0).all()
        ends[line.get_linestyle()].append((h[0], h[-1]))
    np.testing.assert_allclose(sorted(ends["-"]), [(0, 0.36), (0.2, 0.5)], atol=1e-3)
    np.testing.assert_allclose(sorted(ends["--"]), [(0, 0.2), (0.2, 0.36)], atol=1e-3)


def test_a_planar_diagram_has_the_species_names_and_its_stable_branches_on_top():
    named = {"predators.name": "lynx"}
    result = scenarios.ode("logistic", overrides=named, vary=("prey.capacity", 0.5, 1.2))
    prey, predators = diagram(result).axes
    assert [label.get_text() for label in prey.child_axes[0].get_xticklabels()] == [
        "lynx invade above 1"
    ]
    order = {line.get_label(): line.get_zorder() for line in predators.lines}
    assert order["stable"] > order["unstable"]


def test_an_invasion_is_labelled_with_its_side_and_labels_do_not_collide():
    harvest = {"prey.capacity": 3, "harvest.0.prey": 1}
    figure = diagram(scenarios.ode("logistic", overrides=harvest, vary=("harvest.0.effort", 0, 4)))
    labels = figure.axes[0].child_axes[0].get_xticklabels()
    # The prey alone settle at 3 (1 - effort / 2), and the predators need more than 1.
    said = [label.get_text().strip() for label in labels]
    assert said[1:] == ["predators invade below 1.333", "prey invade below 2"]
    figure.draw_without_rendering()
    for one, other in combinations(labels, 2):
        if one.get_text().count("\n") == other.get_text().count("\n"):
            assert not one.get_window_extent().overlaps(other.get_window_extent())


def test_a_diagram_neither_magnifies_a_dying_species_nor_cuts_off_a_short_branch():
    dying = web(x={"start": 3, "death": 1})
    assert diagram(ode(dying, vary=("species.x.death", 1, 2))).axes[0].get_ylim()[1] > 3
    _, predators = diagram(scenarios.ode("logistic", vary=("predators.death", 0.1, 28))).axes
    stable = [line for line in predators.lines if line.get_label() == "stable"]
    assert predators.get_ylim()[1] > max(max(line.get_ydata()) for line in stable)
