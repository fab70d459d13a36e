"""Instrument files, folders of them, and reference values joined by name."""

import json
import struct
import subprocess
import sys

import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from monitor.core.errors import InputError
from monitor.readers import ReadOptions, read_table

PUBLIC = [
    "jcamp/BRUKER1.JCM", "jcamp/PE1800.DX", "jcamp/dupdec1.jdx", "opus/617262_1TP_C-1_A5.0", "opus/test_spectra.0",
    "spc/Ft-ir.spc", "spc/nir.spc", "spc/s_xy.spc",
]  # fmt: skip


def jcamp(lines, points, first=100, last=None, units="ABSORBANCE", more=""):
    return (
        f"##TITLE=t\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YUNITS={units}\n{more}##FIRSTX={first}\n"
        f"##LASTX={last or first + points - 1}\n##NPOINTS={points}\n##XYDATA=(X++(Y..Y))\n{lines}\n##END=\n"
    )


def ramp(offset=0, first=100, last=None, **more):
    """A spectrum whose value is its wavenumber plus the offset."""
    axis = [first + i * (-1 if last else 1) for i in range(20)]
    return jcamp(f"{first} " + " ".join(str(x + offset) for x in axis), 20, first, last, **more)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_read_as_other_readers_read_them(data, name, capsys):
    expected = json.loads((data / "instrument_files/expected.json").read_text())[name]
    (expected,) = expected.get("blocks", {"": expected}).values()
    table = read_table(data / "instrument_files" / name)
    assert table.values.shape == (expected.get("n_spectra", 1), expected["n_points"])
    ends = [float(table.names[0]), float(table.names[-1]), table.values[0, 0], table.values[0, -1]]
    assert_allclose(ends, [expected[key] for key in ("first_x", "last_x", "first_y", "last_y")], rtol=1e-9)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", [PUBLIC[0], PUBLIC[4], PUBLIC[5]])
def test_public_files_cut_short(data, read, name):
    content = (data / "instrument_files" / name).read_bytes()
    with pytest.raises(InputError, match="cut"):
        read(content[: len(content) // 4], "cut." + name.rpartition(".")[2])


def test_opus_block_can_be_chosen(data):
    path = data / "instrument_files/opus/test_spectra.0"
    result, sample, reference = (read_table(path, ReadOptions(sheets=key)) for key in ("r", "sm", "rf"))
    at = result.names[1000]
    ratio = sample.values[0, sample.names.index(at)] / reference.values[0, reference.names.index(at)]
    assert result.values[0, 1000] == pytest.approx(ratio, rel=1e-5)
    with pytest.raises(InputError, match=r"it has the blocks.*sheets"):
        read_table(path, ReadOptions(sheets="a"))


@pytest.mark.parametrize(
    ("lines", "more", "values"),
    [
        ("100 1 2 -3", "##YFACTOR= 0.5 $$ a note\n", [0.5, 1, -1.5]),
        ("100+1+2-3", "##Y_FACTOR=2\n", [2, 4, -6]),
        ("100A0BUc", "", [10, 2, 2, 2, -3]),
        ("100AJS2\n112A3j", "", [*range(1, 14), 12]),
        ("100AJC", "", [1, 2, 3]),
        ("100A0JTB5k\n104B3 40j\n106C9", "", [10, 11, 12, 25, 23, 40, 39]),
        ("100AJE\n103FJ\n104G", "", [1, 2, 5, 6, 7]),
        ("100AJE\n102EJ\n103F", "", [1, 2, 5, 6]),
        ("100A B\n102Cj", "", [1, 2, 3, 2]),
    ],
)
def test_jcamp_spellings(read, lines, more, values):
    assert_array_equal(read(jcamp(lines, len(values), more=more).replace("\n", "\r")).values, [values])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (jcamp("100 1 2", 3), "should have 3 points"),
        (jcamp("100AJ\n101CJ", 3), "does not start with the value"),
        (jcamp("100AJ\n101JJ", 3), "out of place"),
        (jcamp("100 1 2 3", 3, more="##FIRSTY=100\n"), "FIRSTY"),
        (jcamp("100AJs99999999", 3), "without end"),
        (jcamp("100 1 2", 10**12), "past the limit"),
    ],
)
def test_jcamp_that_would_be_misread(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def linked(*titles):
    blocks = (ramp(i).replace("##TITLE=t", f"##TITLE={title}") for i, title in enumerate(titles))
    return f"##TITLE=all\n##DATA TYPE=LINK\n##LONG DATE=2026/05/04 12:00:00.5\n{''.join(blocks)}##END=\n"


def test_jcamp_dark_and_reference_blocks_are_no_samples(read):
    content = linked("Dark", "milk 4 - White reference", "milk 4")
    table = read(content, "milk.dx")
    assert (table.ids, table.values[0, 0], table.times.tolist()) == (["milk"], 102, [1777896000.5])
    assert len(table.warnings) == 1 and "'Dark' and 'White reference'" in table.warnings[0]
    assert read(content, sheets="dark").values[:, 0].tolist() == [100]


def test_jcamp_samples_may_have_such_names(read):
    table = read(linked("dark chocolate", "Reference", "milk", "Background scan"))
    assert table.values[:, 0].tolist() == [100, 101, 102]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_jcamp_saved_by_an_editor(read, encoding):
    assert_array_equal(read(ramp().encode(encoding)).values, [range(100, 120)])


def test_a_single_spc_spectrum_is_scaled_by_the_main_exponent(read):
    header = struct.pack("<BBBbIddI", 0, 0x4B, 0, 30, 3, 900, 904, 1).ljust(512, b"\0")
    table = read(header + bytes(32) + struct.pack("<3i", 4, 8, -2), "a.spc")
    assert (table.names, table.values.tolist()) == (["900", "902", "904"], [[1, 2, -0.5]])


@pytest.fixture
def folder(tmp_path):
    for name, offset in (("s10.jdx", 10), ("s2.DX", 2), ("s1.jdx", 1)):
        (tmp_path / name).write_text(ramp(offset))
    return tmp_path


def joined(folder, references, **options):
    (folder / "lab.csv").write_text(references)
    return read_table(folder, ReadOptions(references="lab.csv", **options).relative_to(folder))


def test_folder(folder):
    (folder / "notes.txt").write_text("March")
    (folder / "s11.jdx").write_text(ramp(11, first=119, last=100))
    table = read_table(folder)
    assert (table.ids, table.values[:, 0].tolist()) == (["s1", "s2", "s10", "s11"], [101, 102, 110, 111])
    assert len(table.warnings) == 1 and "'notes.txt'" in table.warnings[0]


def test_a_shifted_axis_is_interpolated_and_never_extrapolated(folder):
    (folder / "s3.jdx").write_text(ramp(3, first=100.25))
    table = read_table(folder)
    assert table.names == [str(x) for x in range(101, 120)]
    assert_allclose(table.values[2], range(104, 123))
    assert "'s3' is interpolated" in table.warnings[0]


@pytest.mark.parametrize("other", [ramp(first=110), ramp(units="TRANSMITTANCE")])
def test_unlike_spectra_are_refused(folder, other):
    (folder / "s3.jdx").write_text(other)
    with pytest.raises(InputError, match=r"'s3'.*keep them apart"):
        read_table(folder)


@pytest.mark.parametrize("names", [("S10", "s1", "s7"), ("s10.jdx", "s1.jdx", "s7.jdx")])
def test_references_are_joined_by_name_and_the_rest_reported(folder, names):
    table = joined(folder, "Sample;y\n{};1,5\n{};2,5\n{};3,5\n".format(*names))
    assert table.names[:2] == ["y", "100"]
    assert_array_equal(table.values[:, :2], [[2.5, 101], [nan, 102], [1.5, 110]])
    assert len(table.warnings) == 2 and "'s2'" in table.warnings[0] and repr(names[2]) in table.warnings[1]


@pytest.mark.parametrize(
    ("references", "message"),
    [
        ("id,y\nt1,1\n", "none of its samples"),
        ("id,y\ns1,1\ns1,2\n", "'s1' is listed twice"),
        ("y\n1\n2\n3\n", "lab.csv: no column names the samples"),
        ("id,100\ns1,0.5\n", "'100' is also in"),
    ],
)
def test_references_refused(folder, references, message):
    with pytest.raises(InputError, match=message):
        joined(folder, references)


def test_references_of_a_table_with_repeats(tmp_path, read):
    (tmp_path / "lab.csv").write_text("code,y\n8,2\n7,1\n")
    table = read("code,T\n7,10\n7,11\n8,12\n", references=str(tmp_path / "lab.csv"), id_column="code")
    assert_array_equal(table.values, [[1, 10], [1, 11], [2, 12]])


def test_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "jcamp", None)
    with pytest.raises(InputError, match=r"plsmon\[instruments\]"):
        read(ramp())


def test_the_libraries_load_only_in_use():
    code = "import sys, monitor.readers; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "monitor.readers.formats.instruments.omnic" in loaded
    libraries = "scipy pandas jcamp spc_io brukeropus python_calamine spectrochempy_omnic wdf h5py pyarrow"
    assert not set(libraries.split()) & set(loaded)
