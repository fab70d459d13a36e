"""Long tables and tags with their own clocks. Expected rows are worked out by hand, or by pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from monitor.readers.formats import delimited, encodings

NOON = 1_773_489_600  # 2026-03-14T12:00:00Z


def at(second):
    return str(np.datetime64(NOON + int(second), "s")).replace("T", " ")


def long(header, line, readings):
    rows = (line.format(t=at(t), e=NOON + t, tag=tag, v=v, n=n) for n, (t, tag, v) in enumerate(readings))
    return "\n".join([header, *rows]) + "\n"


SHARED = [(60 * i, tag, i + j / 4) for i in range(4) for j, tag in enumerate(["T1", "F2", "P3"])]


@pytest.mark.parametrize("by_tag", [False, True])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,tag,value", "{t},{tag},{v}"),
        ("TagName;Wert;Zeitstempel;Einheit", "{tag};{v};{t};bar"),
        ("id,ts,sensor,reading,quality", "{n},{e},{tag},{v},192"),
        ("Aika,Positio,Arvo,Laatu", "{t},{tag},{v},Good"),
        ("Date Time Name Value", "{t} {tag} {v}"),
        ('"_time","_field","_value"', '"{t}","{tag}","{v}"'),
    ],
)
def test_tags_that_share_their_times_need_no_key(read, header, line, by_tag):
    table = read(long(header, line, sorted(SHARED, key=lambda r: r[2] % 1) if by_tag else SHARED))
    assert (table.names, table.warnings, table.ids) == (["T1", "F2", "P3"], [], None)
    assert_array_equal(table.values, np.arange(4)[:, None] + [0, 0.25, 0.5])
    assert_array_equal(table.times, NOON + 60 * np.arange(4))


def test_date_and_clock_apart(read):
    content = long("Date,Time,Tag,Value", "{t},{tag},{v}", SHARED).replace(" ", ",")
    assert_array_equal(read(content).times, NOON + 60 * np.arange(4))


def qualities(*cells):
    lines = long("time,tag,value,status", "{t},{tag},{v},{{}}", SHARED[:6])
    return lines.format(*cells)


def test_a_bad_value_is_missing(read):
    table = read(qualities(192, 0, 192, 192, 192, 24))
    assert_array_equal(table.values, [[0, nan, 0.5], [1, 1.25, nan]])
    assert "2 values are read as missing" in table.warnings[0]


def test_what_quality_0_means_is_not_guessed(read):
    content = qualities(0, 0, 0, 1, 0, 0)
    with pytest.raises(InputError, match=r"'status'.*good = 0 or 1"):
        read(content)
    assert_array_equal(read(content, good=[0]).values[:, 0], [0, nan])


def test_a_lab_file_is_no_long_table(read):
    content = long("time,operator,titre", "{t},{tag},{v}", [(60 * i, "AB"[i % 2], i + 0.5) for i in range(8)])
    assert read(content).names == ["titre"]


def test_batches_keep_their_own_elapsed_times(read):
    lines = [f"{b},{t},{tag},{t + j}\n" for b in "BA" for t in (0, 1) for j, tag in enumerate(["x", "z"])]
    table = read("batch,time_h,tag,value\n" + "".join(lines))
    assert (table.text[table.batch_column], table.times.tolist()) == (list("BBAA"), [0, 3600] * 2)
    assert_array_equal(table.values, [[0, 1], [1, 2]] * 2)


def test_two_units_in_one_file_are_refused(read):
    with pytest.raises(InputError, match="the tag and time of a later line"):
        read(long("time,tag,value", "{t},{tag},{v}", SHARED + [(t, tag, v + 9) for t, tag, v in SHARED]))


def test_each_tag_settles_the_hour_that_autumn_repeats(read):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    lines = [f"2026-10-25 {clock},{tag},{i}\n" for tag in "ab" for i, clock in enumerate(clocks)]
    table = read("time,tag,value\n" + "".join(lines), timezone="Europe/Oslo")
    assert (np.diff(table.times).tolist(), table.values[:, 1].tolist()) == ([1800] * 5, [0, 1, 2, 3, 4, 5])


def own_times(seed):
    rng = np.random.default_rng(seed)
    times = {
        tag: np.sort(rng.choice(3000, count, replace=False))
        for tag, count in (("A", 90), ("B", 60), ("C", 75))
    }
    return {tag: pd.Series(rng.normal(size=len(t)).round(3), t) for tag, t in times.items()}


def by_pandas(series, every, max_age):
    first, last = max(s.index[0] for s in series.values()), max(s.index[-1] for s in series.values())
    grid = np.arange(-(-first // every) * every, last + 1, every)
    frame = pd.DataFrame(
        {tag: s.reindex(grid, method="ffill", tolerance=max_age) for tag, s in series.items()}
    )
    return frame.dropna(how="all")


def side_by_side(series, header):
    cells = [[f"{at(t)},{v}" for t, v in s.items()] for s in series.values()]
    rows = [",".join(own[i] if i < len(own) else "," for own in cells) for i in range(max(map(len, cells)))]
    return "\n".join([",".join(header.format(tag) for tag in series), *rows])


@pytest.mark.parametrize("header", [None, "{0} Time,{0}", "Timestamp,{0}", "{0},", "{0},Value"])
@pytest.mark.parametrize("seed", range(2))
def test_own_times_are_put_on_one_grid(read, header, seed):
    series = own_times(seed)
    readings = [(t, tag, v) for tag, s in series.items() for t, v in s.items()]
    content = side_by_side(series, header) if header else long("time,tag,value", "{t},{tag},{v}", readings)
    with pytest.raises(InputError, match="--read every="):
        read(content, header_row=1)
    table, expected = read(content, header_row=1, every=30, max_age=100), by_pandas(series, 30, 100)
    assert table.names == list(series)
    assert_array_equal(table.values, expected)
    assert_array_equal(table.times - NOON, expected.index)


def test_on_a_grid_an_empty_cell_holds_and_a_bad_one_does_not(read):
    rows = [(0, "1,5"), (10, ",Bad"), (20, "-9999,"), (30, "2,6")]
    table = read("time,a,b\n" + "".join(f"{at(t)},{cells}\n" for t, cells in rows), every=10, missing=-9999)
    assert_array_equal(table.values, [[1, 5], [1, nan], [nan, nan], [2, 6]])


def test_each_tag_may_have_its_quality(read):
    rows = [f"{at(t)},{t},{q},{at(t - 1)},{-t},Good\n" for t, q in ((10, "Good"), (20, "Bad"), (30, "Good"))]
    table = read("time,a,a quality,time,b,b quality\n" + "".join(rows), every=10)
    assert_array_equal(table.values, [[10, -10], [nan, -20], [30, -30]])


def test_qualities_count_under_one_clock_too(read):
    table = read(f"time,a,Status,b,Status\n{at(0)},1,192,2,192\n{at(1)},0,0,4,192\n")
    assert_array_equal(table.values, [[1, 2], [nan, 4]])
    assert read("a,pump status,b,quality\n1.5,1,2,7\n2.5,0,4,5\n").values.shape == (2, 4)


@pytest.mark.parametrize("form", ["value first", "numbered lines"])
def test_a_tag_keeps_its_own_clock_in_other_layouts(read, form):
    series = own_times(0)
    lines = [line.split(",") for line in side_by_side(series, "{0} Time,{0}").splitlines()]
    lines = [
        cells[::-1] if form == "value first" else [str(i or "#"), *cells] for i, cells in enumerate(lines)
    ]
    content = "\n".join(map(",".join, lines))
    with pytest.raises(InputError, match="--read every="):
        read(content)
    table = read(content, every=30, max_age=100)
    assert_array_equal(table.values, by_pandas(series, 30, 100)[table.names])


def test_the_quick_path_agrees_with_the_general_one(read, monkeypatch):
    rng = np.random.default_rng(0)
    readings = [(t, tag, rng.normal()) for t in range(200) for tag in "abc"]
    lines = long("time,tag,value", "{t},{tag},{v}", readings).splitlines()
    for odd in ["", ",,", lines[0], "1,2", f"{at(300)},a,1,2", f"{at(150)},b,Shutdown", f'{at(151)},"c","4"']:
        lines.insert(rng.integers(200, 600), odd)
    monkeypatch.setattr(encodings, "_BLOCK", 300)
    fast = read("\n".join(lines))
    monkeypatch.setattr(delimited._QuickReader, "add", lambda *_: False)
    slow = read("\n".join(lines))
    assert_array_equal(fast.values, slow.values)
    assert (fast.warnings, fast.values.shape) == (slow.warnings, (200, 3))


def test_every_names_the_key_that_a_clock_of_plain_numbers_lacks(read):
    with pytest.raises(InputError, match="time_unit"):
        read("Time,a,b\n" + "".join(f"{46000 + i / 8},{i % 3},{i % 5}\n" for i in range(12)), every=60)


def test_each_tags_clock_may_be_a_spreadsheets_count_of_days(read):
    lines = [f"{46000 + i / 24},{i % 3},{46000 + (i - 0.5) / 24},{i % 5}" for i in range(12)]
    text = "\n".join(["A1 Time,A1,B2 Time,B2", *lines])
    assert "'A1 Time' and 'B2 Time' is read as a variable" in read(text).warnings[0]
    with pytest.raises(InputError, match="time_unit"):
        read(text, every=3600)
    table = read(text, every=3600, time_unit="excel")
    assert (table.names, table.values.tolist()) == (["A1", "B2"], [[i % 3, i % 5] for i in range(12)])
