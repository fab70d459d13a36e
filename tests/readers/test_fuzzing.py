"""Whatever a file holds, the outcome is a consistent table or an InputError."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import InputError
from monitor.core.names import name_key
from tests.support.instruments import matlab_73, omnic, parquet_file, perkinelmer, renishaw

SEEDS = [
    "id,time,y,900,902\ns1,2026-03-01 08:00,1.5,0.1,0.2\ns2,2026-03-01 08:01,2.5,0.3,0.4\n",
    "Title\n\nDate;Time;T 1;note\n;;°C;\n13.03.2026;08:00;1,5;ok\n14.03.2026;08:00;Bad;ok\nTotal;;3;\n",
    "nm\ta\tb\n900\t1\t2\n902\t3\t4\n904\t5\t6\n",
    "time_h y\n0 1\n0.5 2\n",
    "1,2,3\n4,5,6\n",
    "Date: Sat Mar 14 09:00:00 CET 2026\nScans: 2\n"
    + "".join(f"{900 + i}\t0.{i}\n" for i in range(25))
    + "End\n",
    "Wave;Dark;Abs\n[nm];[counts];[AU]\n" + "".join(f"{900 + i};7;0,{i}\n" for i in range(25)),
    "##TITLE=t\n##DATE=26/03/14\n##TIME=9:00\n##FIRSTX=1\n##LASTX=6\n##NPOINTS=6\n##XYDATA=(X++(Y..Y))\n"
    "1A0JTB5k\n5B3j\n##END=\n",
]
PIECES = [
    *',;\t|"\n\r .:-#\0é²', "", "\n\n", "1e999", "-inf", "nan", "1e308", "-1e308", "9" * 400, "id", "time", "nm",
    "Total", "0001-01-01", "9999-12-31T23:59-23:00", "2026-10-25 02:30", "25:00", "1,234", "sep=;\n", "\ufeff", "١٢",
    "batch",
]  # fmt: skip
OPTIONS = [
    {"header_row": 0}, {"header_row": 2}, {"samples_in": "columns"}, {"decimal": ","}, {"delimiter": "space"},
    {"time_unit": "excel"}, {"timezone": "Europe/Oslo"}, {"date_order": "ymd"}, {"time_column": "y"},
    {"id_column": "time"}, {"id_column": ""}, {"encoding": "utf-16"}, {}, {}, {}, {}, {}, {}, {}, {},
]  # fmt: skip


def assert_consistent(table):
    assert table.values.shape == (len(table), len(table.names)) and len(table)
    assert table.values.dtype == np.float64
    assert len(set(map(name_key, table.names))) == len(table.names)
    for column in (*table.text.values(), table.ids, table.times):
        assert column is None or len(column) == len(table)
    assert np.isnan(table.values[list(table.faults)]).all()


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_tables(read, seed, rounds=300):
    rng = random.Random(seed)
    for _ in range(rounds):
        text = SEEDS[seed]
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 3, 8, 40]) :]
        with suppress(InputError):
            assert_consistent(read(text, **rng.choice(OPTIONS) | rng.choice(OPTIONS)))


@pytest.mark.parametrize(
    ("content", "rounds"),
    [
        (omnic([1, 2, 3]), 300),
        (renishaw([[1, 2, 3]] * 2, [6, 5, 4]), 300),
        (perkinelmer([1, 2, 3]), 300),
        (
            parquet_file({"id": ["a", "b"], "nir": [[1.5, 2], [3, 4]], "time": np.arange(2).astype("M8[s]")}),
            150,
        ),
        pytest.param(
            matlab_73(s={"X": np.eye(3, 4), "id": np.array([*"abc"], object)}), 30, marks=pytest.mark.long
        ),
    ],
    ids=["OMNIC", "WDF", "SP", "Parquet", "MATLAB"],
)
def test_damaged_binary_files(read, content, rounds):
    assert_consistent(read(content))
    rng = random.Random(0)
    telling = [at for at, byte in enumerate(content) if byte]
    for _ in range(rounds):
        damaged = bytearray(content)
        for at in rng.sample(telling, rng.randint(1, 3)):
            size = rng.choice([1, 1, 4])
            damaged[at : at + size] = rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size)])
        with suppress(InputError):
            assert_consistent(read(bytes(damaged[: rng.choice([None, None, None, rng.choice(telling)])])))


@given(st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"BZh", b"PK\3\4", b"\x93NUMPY"]), st.binary())
def test_any_bytes(read, start, rest):
    with suppress(InputError):
        assert_consistent(read(start + rest))


@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(allow_nan=False), min_size=width, max_size=width), min_size=1
        )
    ),
    st.sampled_from(",\t|"),
)
def test_what_the_csv_module_writes_is_read_back(read, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([[f"T{i}" for i in range(len(rows[0]))], *rows])
    assert read(text.getvalue()).values.tolist() == rows
