"""Any table, written in any mix of forms, gives its numbers back."""

import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError

NAMES = [("Year", "Hare", "Lynx"), ("temps (jours)", "lièvres", "renards"), ("t", "PREY", "pred")]
COUNT = st.none() | st.integers(0, 10**8).map(lambda hundredths: hundredths / 100)
QUICK = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@st.composite
def tables(draw):
    times = sorted(draw(st.sets(st.integers(0, 2100), min_size=3, max_size=8)))
    rows = [[time, draw(COUNT), draw(COUNT)] for time in times]
    rows[draw(st.integers(0, len(rows) - 1))][1:] = [12.5, 3.25]  # neither column is all missing
    return rows


@st.composite
def saved(draw, rows):
    def pick(*options):
        return draw(st.sampled_from(options))

    separator = pick(",", ";", "\t", "|", " ")
    decimal, thousands = pick(".", ".,", ".'", ",", ",.", ",\xa0").ljust(2)
    marks = str.maketrans({".": decimal, ",": thousands.strip(" ")})
    missing = pick("NA", "NaN", "n/a", "NA" if separator == " " else "")

    def spelled(count):
        return missing if count is None else f"{count:,.2f}".translate(marks)

    time, prey, predators = pick(*NAMES)
    cells = [[str(t), spelled(x), spelled(y)] for t, x, y in draw(st.permutations(rows))]
    header = [time, prey, predators]
    if pick("wide", "long") == "long":
        cells = [[row[0], header[k], row[k]] for row in cells for k in (1, 2)]
        header = [time, "species", "count"]
    if pick(False, True):
        header = [*header, "remarks"]
        cells = [[*row, "seen twice"] for row in cells]
    order = draw(st.permutations(range(len(header))))

    end = pick("\n", "\r\n", "\r")
    text = io.StringIO()
    text.write(pick("", f"# Counted in 2024, by us{end}", f"Winter census{end}{end}"))
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([row[k] for k in order] for row in [header, *cells])
    text.write(pick("", end, f"Source: field notes{end}"))
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@pytest.mark.slow
@QUICK
@given(data=st.data(), rows=tables())
def test_the_numbers_come_back(read, data, rows):
    content = data.draw(saved(rows))
    try:
        counts = read(content)
    except InputError as question:  # a few shuffled rows may look like a clock that turns over
        assert "If the rows only need sorting, give --run all." in str(question)
        counts = read(content, run="all")
    np.testing.assert_array_equal(counts.table, np.array(rows, dtype=float))


@QUICK
@given(
    st.lists(
        st.sampled_from(
            [*',,,;\t "#\n\n\n.-/:', "1", "20", "3.5", "2024", "NA", "year", "hare", "lynx", "run"]
        ),
        max_size=30,
    ),
    st.sampled_from(["", "t,x,y\n", "1,2,3\n2,3,4\n", "t,species,n\n1,hare,2\n"]),
)
@example(["3,4,5"], "1,2,3\n2,3,4\n")
@example(["1,2,3"], "t,x,y\n")
def test_a_jumble_gives_a_sound_table_or_a_message(read, pieces, start):
    try:
        times = read(start + "".join(pieces)).table.time
    except InputError as error:
        assert "counts.csv: " in str(error)
    else:
        assert len(times) > 1
        assert (times.diff()[1:] > 0).all()


def test_an_empty_first_cell_between_bars_is_not_markdown(read):
    table = read("Hare|Year|Lynx\n12.5|0|3.25\n|1|4\n7|2|\n").table
    np.testing.assert_array_equal(table, [[0, 12.5, 3.25], [1, np.nan, 4], [2, 7, np.nan]])


@pytest.mark.parametrize("title", ["", "Winter census, north shore\n\n"])
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (
            "Hare Year Lynx\n12,50 0 3,25\nNA 1 NA\n0,00 2 0,00\n1,00 100 100,00\n",
            [[0, 12.5, 3.25], [1, np.nan, np.nan], [2, 0, 0], [100, 1, 100]],
        ),
        (
            'Lynx Year remarks Hare\n3,25 0 "seen twice" 12,50\n0,50 1 "wet, cold" 7,00\n',
            [[0, 12.5, 3.25], [1, 7, 0.5]],
        ),
        ("Hare Lynx\n12,5 300,2\n14,5 280,7\n", [[0, 12.5, 300.2], [1, 14.5, 280.7]]),
        ("Year,Hare,Lynx\n1900,30 000,4\n1901,47 200,6\n", [[1900, 30000, 4], [1901, 47200, 6]]),
        ("Year, Hare, Lynx\n1900, 30, 4\n1901, 47, 6\n", [[1900, 30, 4], [1901, 47, 6]]),
    ],
)
def test_commas_within_numbers_are_told_from_commas_between_them(read, title, text, rows):
    np.testing.assert_array_equal(read(title + text).table, rows)


def test_the_spaces_of_a_date_do_not_separate_cells(read):
    table = read("1 Mar 2024,500,60\n3 Mar 2024,400,70\n").table
    np.testing.assert_array_equal(table, [[0, 500, 60], [2, 400, 70]])
