"""Parquet gives what the same table gives as CSV."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from tests.support.instruments import parquet_file

TIMES = pd.date_range("2026-10-25", periods=30, freq="10min", tz="Europe/Oslo")
NUMBERS = np.random.default_rng(0).normal(size=30)
FRAMES = [
    pd.DataFrame(
        {"T": NUMBERS, "pH": NUMBERS.astype("f4"), "batch": pd.Categorical(["a", "b, c"] * 15)}, TIMES
    ),
    pd.DataFrame(
        {"id": [f"{i:03}" for i in range(30)], "1100": NUMBERS, "1102": np.where(NUMBERS > 0, 1, np.nan)}
    ),
    pd.DataFrame({"time": TIMES[:15].repeat(2).tz_localize(None), "tag": ["a", "b"] * 15, "value": NUMBERS}),
    pd.DataFrame({"level": NUMBERS}, [f"s{i}" for i in range(30)]),
]


@pytest.mark.parametrize("frame", FRAMES, ids=range(4))
def test_same_as_csv(read, frame):
    table, text = (
        read(frame.to_parquet()),
        read(frame.to_csv(index=not isinstance(frame.index, pd.RangeIndex))),
    )
    assert (table.names, table.ids, table.text, table.warnings) == (
        text.names,
        text.ids,
        text.text,
        text.warnings,
    )
    assert_array_equal(table.values, text.values)
    assert_array_equal(table.times, text.times)


def test_lists_flags_durations_and_bytes(read):
    columns = {"nir": [[0.5, 2], None], "on": [True, False], "photo": [b"\xff", b""], "rpm": [{"a": 1.5}] * 2}
    table = read(parquet_file(columns | {"elapsed": pd.to_timedelta([0, 1.5], "s")}))
    assert (table.names, table.times.tolist()) == (["nir_1", "nir_2", "on", "rpm.a"], [0, 1.5])
    assert_array_equal(table.values, [[0.5, 2, 1, 1.5], [np.nan, np.nan, 0, 1.5]])
    assert "'photo' is left out" in table.warnings[0]


def test_cut_short(read):
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(FRAMES[0].to_parquet()[:-9])


def test_a_long_file_is_read_whole_without_a_temporary_one(read, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "/nowhere")
    values = np.random.default_rng(1).normal(size=(10_000, 3))
    assert_array_equal(read(pd.DataFrame(values, columns=list("abc")).to_parquet()).values, values)


def test_no_rows(read):
    with pytest.raises(InputError, match="no row of data"):
        read(FRAMES[1][:0].to_parquet())
