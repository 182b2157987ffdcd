"""Tables read back as they were written, with every pandas that the project supports."""

import warnings

import numpy as np
import pandas as pd
import pytest

from scenarios.reports.tables import read_tables, write_csv


def save(folder, columns):
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        write_csv(columns, file)


def test_saved_numbers_read_back_to_the_last_bit_and_with_no_warning(tmp_path):
    rng = np.random.default_rng(1)
    any_bits = rng.integers(0, 2**64, 20_000, dtype=np.uint64).view(float)
    limits = np.finfo(float)
    edges = [0.1 + 0.2, 1 / 3, -0.0, 5e-324, limits.tiny, limits.max, 1 + limits.eps, np.inf]
    numbers = np.concatenate([any_bits[np.isfinite(any_bits)], rng.random(20_000), edges])
    save(tmp_path, {"x": numbers, "note": ["words"] * len(numbers)})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = read_tables(tmp_path)["table"]
    assert table["x"].to_numpy().tobytes() == numbers.tobytes()


@pytest.mark.parametrize(
    ("version", "precision"),
    [
        ("2.2.2", "round_trip"),
        ("3.0.5", "round_trip"),
        ("3.1.0rc1", None),
        ("3.10.0", None),
        ("4.0.0.dev0+12.gabc", None),
    ],
)
def test_float_precision_is_passed_only_before_it_was_deprecated(
    tmp_path, monkeypatch, version, precision
):
    passed = []

    def read_csv(*_, float_precision=None, **__):
        passed.append(float_precision)
        return pd.DataFrame({"x": [0.1]})

    save(tmp_path, {"x": [0.1]})
    monkeypatch.setattr(pd, "__version__", version)
    monkeypatch.setattr(pd, "read_csv", read_csv)
    read_tables(tmp_path)
    assert passed == [None, precision]  # the first call only counts the cells of a row
