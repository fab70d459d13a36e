"""A spectrum as text under an instrument's preamble, and folders of them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from monitor.readers import ReadOptions, read_table
from tests.support.instruments import NOON

AXIS = [1800 - 2.5 * i for i in range(45)]
VALUES = np.random.default_rng(0).normal(size=45).round(4)
PREAMBLES = [
    "Lamp: on\nAveraged: 4\n>>>>>Begin Spectral Data<<<<<\n",
    "#Acq. time (s)=|5\n#Hole (µm)=|300\n",
    "TITLE|oil\nXUNITS|1/CM\nYUNITS|ABSORBANCE\nNPOINTS|45\nXYDATA\n",
    "IR SPECTRUM ASCII\n#HDR\n-1\n-1\n#GR\nCM-1\nA\n1.0\n1800.0\n45\n#DATA\n",
    "Cell 3\nWave|Transmittance\n[nm]|[%]\n\n",
    "Spectrometer 2\n45\n",
    "Wave|Reflectance\nnm|percent\n",
    "#Wave|#Intensity\n",
    "Operator: night shift\nWavelength (nm)|Abs\n",
]


def points(delimiter="\t", *columns):
    rows = zip(AXIS, *columns or [VALUES], strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("preamble", PREAMBLES)
@pytest.mark.parametrize(
    ("delimiter", "decimal"), ["\t.", "\t,", ";,", ",.", " .", (", ", "."), ("   ", ",")]
)
@pytest.mark.parametrize("ending", ["", "\nEnd of data\nComment: 2 cells\n"])
def test_one_sample_named_as_its_file(read, preamble, delimiter, decimal, ending):
    text = preamble.replace("|", delimiter) + points(delimiter).replace(".", decimal) + ending
    table = read(text, "oil 7.txt")
    assert (table.ids, list(map(float, table.names)), table.warnings) == (["oil 7"], AXIS, [])
    assert_array_equal(table.values, [VALUES])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    text = (PREAMBLES[1] + points()).replace("\n", "\r\n")
    assert_array_equal(read(text.encode(encoding)).values, [VALUES])


def test_padded_cells_in_quotes(read):
    text = "Wave;Abs\n" + "".join(f'" {x}";"  {y}"\n' for x, y in zip(AXIS, VALUES, strict=True))
    assert_array_equal(read(text).values, [VALUES])


def test_the_result_is_read_and_not_the_counts_beside_it(read):
    text = "Wavelength;Dark;Reference;Sample;Absorbance\n" + points(";", *(VALUES + i for i in (3, 2, 1, 0)))
    table = read(text)
    assert_array_equal(table.values, [VALUES])
    assert "'Dark', 'Reference' and 'Sample' left out" in table.warnings[0]
    assert_array_equal(read(text, sheets="sample").values, [VALUES + 1])


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("Spectrometer: 2\nDate: today\nflow,level\n" + points(","), (45, 2)),
        ("Plant: north\nLine: 2\nflow (l/h) level (m)\n" + points(" "), None),
        ("Exposure: 2\nnm,a,b\n" + points(",", VALUES, VALUES), (2, 45)),
        ("nm,dark,oil 1,oil 2\n" + points(",", VALUES, VALUES, VALUES), (3, 45)),
        ("Scans: 4\n" + "".join(f"{i} {i * i}.5\n" for i in range(12)), None),
    ],
    ids=range(5),
)
def test_tables_stay_tables(read, text, shape):
    try:
        table = read(text)
    except InputError:
        assert shape is None
    else:
        assert table.ids != ["data"] and shape in (None, table.values.shape)


@pytest.mark.parametrize("line", [0, 1, 4, 20, 44])
@pytest.mark.parametrize("damage", ["{}\t0.5\t7", "{}\t0.5x", "{}"])
def test_a_broken_line_never_shortens_the_spectrum(read, line, damage):
    lines = points().splitlines()
    lines[line] = damage.format(AXIS[line])
    with pytest.raises(InputError, match=f"line {line + 3}"):
        read("Laser: 785\nScans: 2\n" + "\n".join(lines))


@pytest.mark.parametrize(
    ("stamp", "options", "hours", "warning"),
    [
        ("Date: Mon May 04 12:00:00 2026", {}, 0, None),
        ("Date: Mon May 04 12:00:00 CEST 2026", {"timezone": "Europe/Oslo"}, -2, None),
        ("Date: Mon May 04 12:00:00 CEST 2026", {}, 0, "in CEST, but is read as UTC"),
        ("DATE\t2026/05/04\nTIME\t13:00:00", {}, 1, None),
        ("#Acquired=\t04.05.2026 12:00:00", {"date_order": "dmy"}, 0, None),
        ("#Acquired=\t04/05/2026 12:00:00", {}, None, "date_order"),
        ("Date: 2026-05-04", {}, None, None),
    ],
)
def test_times(read, stamp, options, hours, warning):
    table = read(f"{stamp}\nScans: 4\n{points()}", **options)
    assert table.times is None if hours is None else table.times[0] == NOON.timestamp() + 3600 * hours
    assert [warning in one for one in table.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("preamble", ["", "Wavenumber,{}\n", "x,y\n", "Laser: 785\n"])
def test_a_folder_with_its_lab_values(tmp_path, preamble):
    for i in range(1, 15):
        (tmp_path / f"{i}.csv").write_text(preamble.format(f"scan{i}") + points(",", VALUES + i))
    (tmp_path / "lab.csv").write_text("sample,brix\n" + "".join(f"{i},{i}.5\n" for i in range(14, 0, -1)))
    table = read_table(tmp_path, ReadOptions(references=str(tmp_path / "lab.csv")))
    assert (table.ids, table.warnings) == ([str(i) for i in range(1, 15)], [])
    assert_array_equal(table.values, [[i + 0.5, *VALUES + i] for i in range(1, 15)])
    assert "'lab.csv'" in read_table(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Absorbance;Wave", "{y};{x}"),
        ("Wave;Absorbance;Note", "{x};{y};ok"),
        ("Counts;Pixel;Shift", "{y};7;{x}"),
    ],
)
def test_a_table_that_may_be_one_spectrum_is_doubted_until_the_user_says(read, header, line):
    text = "\n".join([header, *(line.format(x=x, y=y) for x, y in zip(AXIS, VALUES, strict=True))])
    table = read(text)
    assert len(table) == 45 and "runs like a spectrum's axis" in table.warnings[-1]
    assert not read(text, samples_in="rows").warnings


def test_a_stream_gets_a_folder_in_the_order_of_its_times(tmp_path):
    for name, hour in {"a": 14, "b": 12, "c": 13}.items():
        text = f"Date: 2026-05-04 {hour}:00:00\nScans: 4\n" + points("\t", VALUES + hour)
        (tmp_path / f"{name}.txt").write_text(text)
    assert read_table(tmp_path).ids == ["a", "b", "c"]
    table = read_table(tmp_path, by_time=True)
    assert table.ids == table.text["sample"] == ["b", "c", "a"]
    assert (table.times - NOON.timestamp()).tolist() == [0, 3600, 7200]
    assert_array_equal(table.values, [VALUES + 12, VALUES + 13, VALUES + 14])
