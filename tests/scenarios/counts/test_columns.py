"""Finding the time, the prey and the predators."""

import numpy as np
import pytest

from scenarios.errors import InputError

LONG = "year,species,n\n1,Canis lupus,4\n2,Canis lupus,6\n1,Alces alces,50\n3,Alces alces,70\n"


def under(header):
    """Column k holds 10 k + 1, 10 k + 5 and 10 k + 3, but column 0 holds 1, 2 and 4."""
    width = header.count(",") + 1
    rows = [[t, *(10 * k + n for k in range(1, width))] for t, n in [(1, 1), (2, 5), (4, 3)]]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("header", "prey", "predators"),
    [
        ("YEAR,FOXES,RABBITS", 2, 1),
        ("Año,Zorros,Conejos", 2, 1),
        ("t,nWolves,n_sheep,grass", 2, 1),
        ("t,Predator (Paramecium),Prey (yeast)", 2, 1),
        ("t,prey_count,predator_count,prey,predators,prey_caught", 3, 4),
        ("year,wolf kill rate,f (wolves),wolves,log moose,moose", 5, 3),
        ("t,y,x", 2, 1),
        ("t,N(t),P(t)", 1, 2),
        ("t,quoll,rabbit", 2, 1),
    ],
)
def test_columns_by_name(read, header, prey, predators):
    assert read(under(header)).table.iloc[0].tolist() == [1, 10 * prey + 1, 10 * predators + 1]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,A,B", '--prey and --predators, from: "A", "B"'),
        ("t,hare,lynx,coyote", '--predators, from: "lynx", "coyote"'),
        ("t,snowshoe hare,rabbit,lynx", "--prey"),
        ("t,hare,carrot", "--predators"),
        ("t,hare,log lynx", "--predators"),
        ("t,hare", "two species"),
    ],
)
def test_names_that_do_not_tell(read, header, message):
    with pytest.raises(InputError, match=message):
        read(under(header))


@pytest.mark.parametrize("prey", ["B (x1000)", "b", "2", 2])
def test_a_column_by_header_or_position(read, prey):
    assert read(under("t,A,B (x1000),C"), prey=prey, predators="C").table.prey[0] == 21


def test_a_header_that_is_a_number_wins_over_the_position(read):
    assert read(under("t,A,B,1"), prey="1", predators="A").table.prey[0] == 31


def test_options_overrule_names(read):
    counts = read(under("t,hare,lynx"), prey="lynx")
    assert (counts.prey_name, counts.predator_name) == ("lynx", "hare")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prey": "hair"}, "Did you mean hare"),
        ({"prey": "3"}, "position from 0 to 2"),
        ({"prey": "1", "predators": "hare"}, "must differ"),
        ({"time": "t", "prey": "t"}, "both the time and a count"),
    ],
)
def test_bad_columns(read, options, message):
    with pytest.raises(InputError, match=message):
        read(under("t,hare,lynx"), **options)


def test_names_and_unit(read):
    counts = read(under("Time (h),Hares (x1000),count_lynx"))
    assert (counts.prey_name, counts.predator_name, counts.time_unit) == ("Hares", "lynx", "hours")


def test_without_a_time_the_rows_are_numbered(read):
    assert read("30,5\n40,9\n25,7\n").table.time.tolist() == [0, 1, 2]


def test_a_column_that_may_be_the_time_is_asked_about(read):
    text = "ev,hare,lynx\n2003,30,5\n2001,40,9\n2002,25,7\n"
    with pytest.raises(InputError, match="--time"):
        read(text)
    assert read(text, time="ev").table.prey.tolist() == [40, 25, 30]
    assert read(text, time="row").table.prey.tolist() == [30, 40, 25]


def test_a_long_table_keeps_times_that_one_species_lacks(read):
    counts = read(LONG)
    np.testing.assert_array_equal(counts.table, [[1, 50, 4], [2, np.nan, 6], [3, 70, np.nan]])
    assert (counts.prey_name, counts.predator_name) == ("Alces alces", "Canis lupus")


def test_a_long_table_of_codes(read):
    text = "day,code,a,b\n1,7,50,0.1\n1,8,4,0.2\n2,7,60,0.3\n2,8,5,0.4\n"
    options = {"species": "code", "prey": "7", "predators": "8"}
    with pytest.raises(InputError, match='--value, from: "a", "b"'):
        read(text, **options)
    assert read(text, value="a", **options).table.to_numpy().tolist() == [[1, 50, 4], [2, 60, 5]]


def test_a_repeated_time_in_a_long_table(read):
    with pytest.raises(InputError, match="line 3 and line 6"):
        read(LONG + "2,canis lupus,7\n")
