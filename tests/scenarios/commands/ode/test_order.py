"""A web that lists its predator first gets the same theory, shown in the order of its file."""

import re

import numpy as np
import pytest
from matplotlib.colors import same_color

from scenarios.reports.drawing import COLOURS
from tests.scenarios.commands.ode.helpers import ode
from tests.support import words_of

OWLS = {"start": 0.4, "death": 0.6}
VOLES = {"start": 2, "birth": 1.5, "capacity": 5}
LINK = {"predator": "owls", "prey": "voles", "attack": 2, "gain": 0.5}
WEB = {"duration": 30, "species": {"owls": OWLS, "voles": VOLES}, "predation": [LINK]}
PREY_FIRST = WEB | {"species": {"voles": VOLES, "owls": OWLS}}
VARY = ("species.owls.death", 0.1, 3)
NO_CAPACITY = {"species.voles.capacity": None}
PAIRS = ("start", "rest", "means", "first", "last", "least", "greatest")


@pytest.fixture(scope="module")
def result():
    return ode(WEB, starts=[[3, 0.2]], vary=VARY, xlim=(0, 4))


def section(result, title):
    return next(part for part in result._outline.sections if part.title.startswith(title))


def turned(entry, key=None):
    """A part of a summary, with each pair of amounts that has no names turned round."""
    if isinstance(entry, dict):
        return {name: turned(value, name) for name, value in entry.items()}
    if isinstance(entry, list):
        return entry[::-1] if key in PAIRS else [turned(item) for item in entry]
    return entry


def test_points_are_written_as_a_start_is_typed(result):
    words = words_of(result)
    assert "From owls at 0.4 and voles at 2, the owls settle at 0.57 and the voles" in words
    assert "From (3, 0.2), " in words
    assert "Each point is (owls, voles)." in words
    assert "(0.57, 1.2) is a stable spiral" in words
    assert (
        "invade (a transcritical point): below this value, a few of them multiply at (0, 5)"
        in words
    )
    assert "From (0.57, 1.2), nothing changes" in words_of(ode(WEB, starts=[[0.57, 1.2]]))


def test_the_table_of_equilibria_agrees_with_the_equations_and_the_summary(result):
    table = section(result, "The equilibria")
    assert table.header[:2] == ["owls", "voles"]
    (row,) = (row for row in table.rows if row[:2] == ["0", "5"])
    assert row[-1] == "[1.9, 0], [-10, -1.5]"
    assert row[-2] == "(-0.34, 1), (0, 1)"
    saddle = result.summary["equilibria"][1]
    np.testing.assert_allclose(saddle["jacobian"], [[1.9, 0], [-10, -1.5]])
    np.testing.assert_allclose(np.array(saddle["eigenvectors"])[..., 0], [[-0.34, 1], [0, 1]])


@pytest.mark.parametrize(
    "overrides",
    [{}, NO_CAPACITY, {"spray": [{"at": 5, "owls": 0.5}], **NO_CAPACITY}],
    ids=["a rest", "a cycle", "phases"],
)
def test_the_summary_is_that_of_the_other_order_with_its_pairs_turned(overrides):
    summary = ode(WEB, overrides=overrides, starts=[[3, 0.2]]).summary
    other = ode(PREY_FIRST, overrides=overrides, starts=[[0.2, 3]]).summary
    assert summary["orbits"][1]["start"] == [3, 0.2]
    for key in ("continua", "cycle", "orbits", "phases", "long_run"):
        assert summary[key] == turned(other[key])


def test_the_bifurcations_are_those_of_the_other_order(result):
    assert result.summary["bifurcations"] == ode(PREY_FIRST, vary=VARY).summary["bifurcations"]


def test_phases_tell_of_the_species_in_order():
    words = words_of(ode(WEB | {"spray": [{"at": 2, "owls": 0.5, "voles": 0.1}]}))
    assert "kills 50% of the owls and 10% of the voles. The owls" in words
    assert "heading for owls at 0.57 and voles at 1.2" in words


@pytest.mark.parametrize(("owls", "voles", "letters"), [("owls", "voles", "xy"), ("y", "x", "yx")])
def test_the_conserved_quantity_has_the_letters_of_the_equations(owls, voles, letters):
    species = {owls: OWLS, voles: {"start": 2, "birth": 1.5}}
    link = LINK | {"predator": owls, "prey": voles}
    table = section(ode(WEB | {"species": species, "predation": [link]}), "The closed orbit")
    assert [row[0] for row in table.rows] == [owls, voles]
    assert [float(row[-1]) for row in table.rows] == pytest.approx([0.75, 1.2])
    assert "2 {0} - 1.5 ln {0} + 0.5 {1} - 0.6 ln {1} =".format(*letters) in table.caption


@pytest.mark.parametrize("name", ["populations", "steps", "bifurcations", "phase-portrait"])
def test_panels_are_in_the_order_of_the_file(result, name):
    if name == "steps":
        result = ode(WEB, step=0.1)
    labels = [ax.get_ylabel() for ax in result.figure(name).axes]
    assert labels[-2:] == ["owls", "voles"]


def test_the_portrait_has_the_prey_across_and_the_colours_of_the_file(result):
    plane = result.figure("phase-portrait").axes[0]
    assert (plane.get_xlabel(), plane.get_xlim()) == ("voles", (0, 4))
    lines = {line.get_label(): line for line in plane.lines}
    assert lines["from (3, 0.2)"].get_xydata()[0] == pytest.approx([0.2, 3])
    assert same_color(lines["owls steady"].get_color(), COLOURS[0])
    assert same_color(lines["voles steady"].get_color(), COLOURS[1])
    assert re.search(
        r"\(owls, voles\).* voles are drawn across", section(result, "The phase").caption
    )


def test_the_prey_alone_keep_their_colour_and_their_letter():
    constant = {"species.owls.death": 0, "predation.0.gain": 0}
    result = ode(WEB, overrides=constant, vary=("species.voles.capacity", 1, 5))
    (ax,) = result.figure("growth").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("voles", "rate of change, dy/dt")
    assert same_color(ax.lines[1].get_color(), COLOURS[1])
    assert [ax.get_ylabel() for ax in result.figure("bifurcations").axes] == ["voles"]
