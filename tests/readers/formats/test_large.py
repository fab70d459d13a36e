"""Files that reach past the first lines into the quick path, and the limits."""

import gzip
import random
import tracemalloc

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from monitor.readers.formats import delimited, encodings
from monitor.readers.limits import LIMITS


@pytest.fixture(params=["simdjson", "orjson"])
def quick(monkeypatch, request):
    """Small blocks, and for each whether the quick path took it."""
    if request.param == "orjson":
        monkeypatch.setattr(delimited, "Parser", None)
    taken, add = [], delimited._QuickReader.add
    monkeypatch.setattr(encodings, "_BLOCK", 100)
    monkeypatch.setattr(delimited._QuickReader, "add", lambda *a: taken.append(add(*a)) or taken[-1])
    return taken


@pytest.mark.parametrize(("delimiter", "decimal"), [",.", "\t.", ";,"])
def test_numbers_are_correctly_rounded(read, quick, delimiter, decimal):
    rng = random.Random(1)
    cells = [
        f"{rng.randrange(10**k)}.{rng.randrange(10**k)}e{rng.randint(-320, 280)}" for k in range(1, 21)
    ] * 2
    cells += [f"{rng.random():.{digits}f}" for digits in range(1, 41) for _ in range(20)]
    # Halfway between two doubles, the smallest ones, and integers past 53 and 64 bits.
    cells += ["1.00000000000000011102230246251565404236316680908203125", "2.2250738585072011e-308", "5e-324"]
    cells += ["9007199254740993", "-9223372036854775809", "18446744073709551617", "1e23", "1e999"]
    rows = [cells[i : i + 2] for i in range(0, len(cells), 2)]
    text = "".join(delimiter.join(row) + "\n" for row in [["a", "b"], *rows]).replace(".", decimal)
    assert read(text).values.ravel().tolist() == list(map(float, cells))
    assert sum(quick) > 50


@pytest.mark.parametrize("seed", range(24))
def test_the_quick_path_agrees_with_the_general_one(read, quick, monkeypatch, seed):
    rng = random.Random(seed)
    delimiter, decimal = rng.choice([",.", ";,", "\t."])
    header = rng.choice(["a b c", "id a b", "id 900 902 904 note ", "a note b c"]).split(" ")
    odd = [
        "",
        "",
        " ",
        "Bad",
        "null",
        "true",
        "[1]",
        "1],[2",
        '"3"',
        "+4",
        "05",
        "-",
        "1e999",
        "1 2",
        "é",
        '"a\nb"',
    ]

    def row(i):
        cells = [
            {"id": f'"s{i}"', "note": "ok", "": ""}.get(name, f"{rng.uniform(-9, 9):.2f}") for name in header
        ]
        if i > 60 and rng.random() < 0.1:
            cells[rng.randrange(len(cells))] = rng.choice(odd).replace(",", delimiter)
        if i > 60 and rng.random() < 0.05:
            cells = rng.choice([cells[:-1], [*cells, "1"], [""] * len(cells), header, []])
        return delimiter.join(cells).replace(".", decimal)

    text = "\n".join([delimiter.join(header), *map(row, range(400))])
    fast = read(text)
    assert any(quick)
    monkeypatch.setattr(delimited._QuickReader, "add", lambda *_: False)
    slow = read(text)
    assert_array_equal(fast.values, slow.values)
    assert (fast.text, fast.faults, fast.warnings) == (slow.text, slow.faults, slow.warnings)


def test_empty_cells_do_not_leave_the_quick_path(read, quick):
    table = read("a,b,c,d\n" + "1,2,3,4\n" * 100 + ",,3,\n1,,,4\n" * 100 + "1e308,,3,4\n")
    assert all(quick[:-1])
    assert_array_equal(table.values[-3:], [[nan, nan, 3, nan], [1, nan, nan, 4], [1e308, nan, 3, 4]])


def test_a_quoted_line_break_at_the_end_of_a_block(read, quick):
    table = read("y,note\n" + "".join(f'{i},"one,\ntwo {i}"\n' for i in range(200)))
    assert table.text["note"] == [f"one,\ntwo {i}" for i in range(200)]
    assert_array_equal(table.values[:, 0], range(200))


def test_a_late_decimal_comma_is_not_passed_over(read, quick):
    with pytest.raises(InputError, match=r"line 402: '2,5' in column 'b'.*decimal"):
        read("a;b\n" + "1;2\n" * 400 + "1;2,5\n")


def test_memory_stays_near_that_of_the_array(read):
    line = ",".join(f"{value:.4f}" for value in np.random.default_rng(0).normal(size=50))
    content = ("id," + ",".join(f"T{i}" for i in range(50)) + "\n" + f"s,{line}\n" * 40_000).encode()
    tracemalloc.start()
    try:
        table = read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(table.values, np.tile(list(map(float, line.split(","))), (40_000, 1)))
    assert peak < 1.8 * table.values.nbytes


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("bytes", "a,b\n" + "1,2\n" * 300),
        ("bytes", gzip.compress(b"a,b\n" + b"1,2\n" * 300, mtime=0)),
        ("lines", "a,b\n" + "\n" * 2000),
        ("lines that do not fit the header", "a,b\n" + "1,2\n" * 3000 + "1\n" * 1001),
        ("cells", "a,b\n" + "1,2\n" * 600),
        ("columns", "a," * 2000 + "\n" + "1," * 2000),
        ("characters in a line", "a" * 100_000),
    ],
    ids=lambda value: str(value)[:12],
)
def test_limits(read, monkeypatch, limit, content):
    monkeypatch.setitem(LIMITS, limit, 1000)
    with pytest.raises(InputError, match=f"past the limit of 1,000 {limit}"):
        read(content)
