"""A sweep of a list of points, in place of a grid."""

import json

import pandas as pd
import pytest

import scenarios
from scenarios import InputError
from scenarios.commands.sweep.points import read_points
from tests.scenarios.commands.sweep.sweeping import BASE, table
from tests.support import predprey

POINTS = [
    {"prey.birth": 1.5, "predators.death": 1},
    {"prey.birth": 2.5, "predators.death": 0.5},
    {"prey.birth": 1.5, "predators.death": 0.5},
]
MOVING = {"overrides": {"world.move": 10}}


def test_points_give_the_rows_of_a_grid():
    grid = table({"prey.birth": [1.5, 2.5], "predators.death": [1, 0.5]}, **MOVING)
    expected = grid.iloc[[0, 3, 1]].reset_index(drop=True)
    pd.testing.assert_frame_equal(table(None, points=POINTS, **MOVING), expected)
    pd.testing.assert_frame_equal(table(pd.DataFrame(POINTS), **MOVING), expected)


def test_no_line_joins_points_that_differ_in_another_key():
    result = scenarios.sweep(BASE, points=POINTS, quiet=True)
    for name, key in {"points-1": "prey.birth", "points-2": "predators.death"}.items():
        axes = result.figure(name).axes
        assert key in {ax.get_xlabel() for ax in axes}
        assert {line.get_linestyle() for ax in axes for line in ax.lines} == {"None"}


@pytest.mark.slow
def test_the_command_reads_a_file_and_its_folder_replays(tmp_path):
    pd.DataFrame(POINTS).to_csv(tmp_path / "points.csv")
    flags = ["--points", "points.csv", "--set", "duration=2", "--runs", 3, "--out", "first"]
    done = predprey("sweep", "logistic", *flags, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["points"] == POINTS
    saved = scenarios.read_result(tmp_path / "first")
    again = table(None, tmp_path / "first", points=saved.summary["points"])
    assert list(again["prey_mean"]) == list(saved.tables["sweep"]["prey_mean"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("prey.birth,world.movement\n1.5,walk\n2,jump\n", "utf-8"),
        (",prey.birth,world.movement\r\n0,1.5,walk\r\n1,2,jump\r\n,,\r\n", "utf-8-sig"),
        ("# points.csv\r\nprey.birth,world.movement\r\n1.5,walk\r\n2,jump\r\n", "utf-8-sig"),
        ("prey.birth;world.movement\n1,5;walk\n2;jump\n", "cp1252"),
        ("prey.birth\tworld.movement\n1.5\twalk\n2\tjump\n", "utf-16"),
        ("prey.birth, world.movement\n1.5, walk\n2, jump\n", "utf-8"),
    ],
)
def test_a_file_is_read_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    assert read_points(tmp_path / "points.csv") == [
        {"prey.birth": 1.5, "world.movement": "walk"},
        {"prey.birth": 2, "world.movement": "jump"},
    ]


def test_a_lone_column_can_have_decimal_commas(tmp_path):
    (tmp_path / "points.csv").write_bytes(b"prey.birth\n0,8\n1,2\n")
    assert read_points(tmp_path / "points.csv") == [{"prey.birth": 0.8}, {"prey.birth": 1.2}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (
            b"prey.birth,prey.death\n1,0\n2,\n",
            "row 2 below the headings has no value for prey.death",
        ),
        (b"prey.birth,prey.death\n1,5,0.3\n1,2,0.4\n", "2 fields in line 2, saw 3"),
        (b"prey.birth,prey.death\n1,5,0.3\n2,2,0.4\n", "2 fields in line 2, saw 3"),
        (b"prey.birth,prey.death\n1,0.3\n1,2,0.4\n", "in line 3"),
        (b"prey.birth;world.scale\n1,5;1.200\n", "may mark thousands"),
        (b"1,0.3\n2,0.4\n", "its first line must have the keys"),
    ],
)
def test_a_fault_in_the_file_is_named(content, cause, tmp_path):
    if content:
        (tmp_path / "points.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_points(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("vary", "points", "cause"),
    [
        ({"prey.birth": [1]}, POINTS, "either those or vary"),
        (None, [*POINTS, {"prey.birth": 1}], "point 3 has no predators.death"),
        (None, [{}], "they change no key"),
        (None, None, "needs something to vary"),
    ],
)
def test_bad_points_are_named(vary, points, cause):
    with pytest.raises(InputError, match=cause):
        table(vary, points=points)
