"""What each column is taken for, and that names which the user or a model gives win over the guess."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError

NOON = 1_773_489_600  # 2026-03-14T12:00:00Z


def csv(**columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def roles(table):
    return {column.name: column.role for column in table.columns}


Y = [3.5, 1.25, 2.5, 9.75, 4.5, 6.25, 0.5, 7.5]
STAMPS = [f"2026-03-14 12:0{i}:00" for i in range(8)]


def test_every_column_has_a_role_and_a_reason(read):
    columns = {"Zeit": STAMPS, "Probe": list("abcdefgh"), "lot": [7] * 8, "note": ["ok?"] * 8, "nr": range(8)}
    table = read(csv(**columns, y=Y, **{"900": Y[::-1]}))
    assert list(roles(table).values()) == ["time", "id", "batch", "text", "label", "variable", "wavelength"]
    assert all(column.reason for column in table.columns)


@pytest.mark.parametrize(
    "others",
    [
        {"Datum": ["14.03.2026"] * 8},
        {"Inoculated": ["2026-03-13 22:00"] * 4 + ["2026-03-14 02:00"] * 4},
        {"Timestamp": ["2026-04-01 09:00"] * 8},
    ],
)
@pytest.mark.parametrize("cells", [STAMPS, NOON + 60 * np.arange(8)])
def test_the_time_is_the_column_that_tells_the_rows_apart(read, others, cells):
    table = read(csv(**others, stamp=cells, y=Y))
    assert_array_equal(table.times, NOON + 60 * np.arange(8))
    assert (table.ids, table.names) == (None, ["y"])


def test_a_second_time_that_would_do_as_well_is_named(read):
    content = csv(time=STAMPS, analysed=[s.replace("12:", "15:") for s in STAMPS], x=Y, y=Y[::-1])
    table = read(content)
    assert table.times[0] == NOON and "time_column=analysed" in table.warnings[0]
    assert read(content, time_column="analysed").times[0] == NOON + 3 * 3600


@pytest.mark.parametrize("name", ["Zeit (h)", "time", "Process time [s]"])
def test_a_duration_that_goes_to_and_fro_is_a_variable(read, name):
    table = read(csv(**{name: [4, 2, 6, 2, 4, 6, 4, 2]}, y=Y))
    assert (table.names, table.times) == ([name, "y"], None)
    assert name in table.warnings[0] and "time_column" in table.warnings[0]


def test_a_clock_may_start_anew_with_each_batch(read):
    table = read(csv(batch=list("AABBCCDD"), time_h=[0, 1] * 4, y=Y))
    assert_array_equal(table.times, [0, 3600] * 4)


@pytest.mark.parametrize("name", ["Index", "ID", "Tube ID", "label"])
def test_fractions_name_no_sample(read, name):
    table = read(csv(**{name: Y[::-1]}, y=Y))
    assert (table.names, table.ids) == ([name, "y"], None)
    assert read(csv(**{name: Y[::-1]}, y=Y), id_column=name).ids[0] == "7.5"


def test_a_sample_may_be_numbered_with_its_replicate(read):
    assert read("Sample,y\n1.1,5\n1.2,6\n").ids == ["1.1", "1.2"]


@pytest.mark.parametrize("name", ["Time (min)", "timestamp", "sample", "ID", "run", "Index", "No.", "ts"])
def test_a_named_column_is_a_variable(read, name):
    numbers = NOON + np.arange(8) if name == "ts" else np.arange(8)
    table = read(csv(**{name: numbers}, y=Y), variables=[name.upper()])
    assert (table.names, table.ids, table.times, table.warnings) == ([name, "y"], None, None, [])
    assert_array_equal(table.values[:, 0], numbers)


def test_a_column_can_be_both_the_time_and_a_variable(read):
    table = read(csv(time_h=range(8), y=Y), variables=["time_h"], time_column="time_h")
    assert (table.names, table.times[1], table.values[1, 0]) == (["time_h", "y"], 3600, 1)


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n46.5%,1\n7 %,2\n-0.5%,3\n",
        "a;b\n46,5 %;1\n7%;2\n-0,5\xa0%;3\n",
        "a\tb\n46.5\t1\n7%\t2\n-0.5\t3\n",
    ],
)
def test_percent_cells(read, content):
    table = read(content)
    assert (table.values[:, 0].tolist(), table.warnings) == ([46.5, 7, -0.5], [])


def test_fractions_among_percentages_are_refused(read):
    with pytest.raises(InputError, match=r"'a' has both '46%' and 0\.5"):
        read("a,b\n46%,1\n0.5,2\n0.25,3\n")


def test_a_value_under_a_detection_limit_is_half_of_it(read):
    table = read("Fe;b\n<0,2;1\n< 0,2;2\n≤1;3\n0,7;4\n<LOD;5\n")
    assert_array_equal(table.values[:, 0], [0.1, 0.1, 0.5, 0.7, nan])
    assert "half the limit: 3 in 'Fe'" in table.warnings[0] and "'<LOD'" in table.warnings[1]


def test_classes_that_start_with_a_limit_stay_text(read):
    assert read("size,b\n<10,1\n<10,2\n10-20,3\n").names == ["b"]


def test_a_first_spectrum_that_only_rises_is_no_header(read):
    spectra = np.linspace(1, 2, 12) ** 2 + np.outer([0, 1, 0.8, 1.2], np.eye(12)[5])
    assert_array_equal(read("".join(",".join(map(str, row)) + "\n" for row in spectra)).values, spectra)


TAGS, DESCRIPTIONS = "TT_7,FT_9", "Crown temperature,Gas flow"


@pytest.mark.parametrize(
    "header",
    [
        f"Zeit,{TAGS}\nText,{DESCRIPTIONS}",
        f",{TAGS}\nZeit,{DESCRIPTIONS}\n,degC,m3/h",
        f"Text,{DESCRIPTIONS}\nZeit,{TAGS}",
    ],
)
def test_of_two_header_lines_the_tags_are_the_names_unless_the_others_are_sought(read, header):
    content = header + "\n2026-03-14 12:00,1.5,2\n2026-03-14 12:01,2.5,3\n"
    table = read(content)
    assert (table.names, table.times[0], len(table)) == (["TT_7", "FT_9"], NOON, 2)
    assert read(content, variables=["Gas flow"]).names == DESCRIPTIONS.split(",")
