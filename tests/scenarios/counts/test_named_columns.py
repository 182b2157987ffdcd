"""Reading the counts of a scenario's species, however many it has."""

import pytest

from scenarios import InputError
from scenarios.counts.named_columns import WantedSpecies
from scenarios.counts.reading import read_species

WEB = [WantedSpecies(key, key) for key in ("grass", "voles", "owls")]
SYMBOLS = [WantedSpecies("x", "x", "prey"), WantedSpecies("y", "y", "predators")]
VOLES = [WantedSpecies("voles", "voles", "prey")]
N = [WantedSpecies("N", "N", "prey")]


@pytest.fixture
def read(tmp_path):
    def read(text, wanted, **flags):
        (tmp_path / "counts.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        table = read_species(tmp_path / "counts.csv", flags, wanted).table
        return {name: column.dropna().tolist() for name, column in table.items()}

    return read


@pytest.mark.parametrize(
    ("text", "wanted", "expected"),
    [
        (
            "year,Owl count,Voles (n),rain|1,2,30,7|3,4,50,6",
            WEB,
            {"voles": [30, 50], "owls": [2, 4]},
        ),
        ("t,owls,owls_count,fitted_owls|1,2,20,3|3,4,40,5", WEB, {"owls": [2, 4]}),
        ("t,grass,voles|1,9,|3,8,", WEB, {"grass": [9, 8]}),
        (
            "day,species,n|1,grass,9|1,vole,5|1,owls,2|3,grass,8|3,vole,6|3,owls,1",
            WEB,
            {"grass": [9, 8], "voles": [5, 6], "owls": [2, 1]},
        ),
        ("year,lynx,hare|1,2,30|3,4,50", SYMBOLS, {"x": [30, 50], "y": [2, 4]}),
        ("time,prey|1,30|3,50", SYMBOLS, {"x": [30, 50]}),
        ("year,count|1,30|3,50", VOLES, {"voles": [30, 50]}),
        ("year,badgers|1,30|3,50", N, {"N": [30, 50]}),
        ("1,30|3,50", N, {"N": [30, 50]}),
    ],
)
def test_species_are_found_by_name_by_role_or_as_the_only_one(read, text, wanted, expected):
    assert read(text, wanted) == {"time": [1, 3], **expected}


def test_another_animal_is_not_taken_unless_the_advice_is_followed(read):
    text = "year,hares,lynx|1,30,2|3,50,4"
    with pytest.raises(InputError, match=r'which are voles.*"hares", "lynx".*with --prey\.'):
        read(text, VOLES)
    assert read(text, VOLES, prey="hares")["voles"] == [30, 50]


def test_two_columns_that_fit_and_a_flag_that_fits_none_are_asked_about(read):
    with pytest.raises(InputError, match="More than one name fits owls"):
        read("t,Owl count,owl total|1,2,3|3,4,5", WEB)
    with pytest.raises(InputError, match="--prey suits no species"):
        read("t,a,b|1,2,3|3,4,5", WEB, prey="a")
