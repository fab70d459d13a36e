"""The makers' own formats, and the times in instruments' files."""

import json
import struct
import sys
from datetime import UTC, datetime, timedelta

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.core.errors import InputError
from monitor.readers import ReadOptions, read_table
from tests.support.instruments import NOON, matlab_73, omnic, parquet_file, perkinelmer, renishaw

PUBLIC = [
    "omnic/7_CZ0-100_Pd_101.SPA", "omnic/wodger.spg", "wdf/renishaw_test_spectrum.wdf",
    "wdf/renishaw_test_timeseries.wdf", "perkinelmer/spectra.sp", "perkinelmer/single_PE_spectrum.sp",
    "text/OO_comma.txt", "text/OceanView.txt", "text/avantes_export.ttt", "text/avasoft8.txt",
    "matlab_objects/dso.mat", "matlab_objects/time-series.mat", "matlab_73/testfile15.mat", "matlab_73/testfile3.mat",
]  # fmt: skip
ARRAYS = {"matlab_73/testfile15.mat": "x_10_10", "matlab_73/testfile3.mat": "h(1)"}


def seconds(text):
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_read_as_other_readers_read_them(data, name, capsys):
    expected = json.loads((data / "instrument_files/expected_more.json").read_text())[name]
    table = read_table(data / "instrument_files" / name, ReadOptions(sheets=ARRAYS.get(name)))
    assert table.values.shape == (expected["n_spectra"], expected["n_points"])
    for row, right in ((0, expected), (-1, expected.get("last_spectrum", expected))):
        found = table.values[row, [0, expected["middle_index"], -1]]
        assert found.tolist() == [right[key] for key in ("first_y", "middle_y", "last_y")]
    if expected["first_x"]:
        ends = [float(table.names[0]), float(table.names[-1])]
        assert_allclose(ends, [expected["first_x"], expected["last_x"]], rtol=1e-9)
    if expected["time"]:
        times = [seconds(expected["time"]), seconds(expected.get("last_time", expected["time"]))]
        assert_allclose(table.times[[0, -1]], times, rtol=0, atol=1e-5)
    else:
        assert table.times is None
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("jcamp/BRUKER1.JCM", "1981-01-03 10:40:41"),
        ("jcamp/PE1800.DX", "1991-06-18 10:24:56"),
        ("spc/Ft-ir.spc", "1995-04-18 09:20"),
        ("opus/test_spectra.0", "2020-05-11 09:09:55.555+12:00"),
    ],
)
def test_times_of_public_files(data, name, time):
    assert read_table(data / "instrument_files" / name).times.tolist() == [seconds(time)]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("asd/v8sample00001.asd", "ASD.*ViewSpec"),
        ("asd/44231B009-1-FW300000.asd", "ASD.*ViewSpec"),
        ("spc_old/DOERNER.spc", "old SPC.*export"),
        ("spc_old", "old SPC.*export"),
    ],
)
def test_formats_without_a_reader_say_how_to_export(data, name, advice):
    with pytest.raises(InputError, match=advice):
        read_table(data / "instrument_files" / name)


@pytest.mark.parametrize("header", ["as7,b", "ASD,b", "PAR1,b", "WDF1,b", "PEPE,b"])
def test_a_column_may_be_named_as_a_format_starts(read, header):
    assert read(f"{header}\n1.5,2.5\n").names == header.split(",")


@pytest.mark.parametrize(
    "content",
    [omnic([1, 2, 4]), perkinelmer([1, 2, 4]), renishaw([[1, 2, 4]], [4000, 3500, 3000])],
    ids=range(3),
)
def test_known_by_content_and_refused_if_cut_anywhere(read, content):
    table = read(content, "probe.dat")
    assert (table.ids, table.names, table.values.tolist()) == (
        ["probe"],
        ["4000", "3500", "3000"],
        [[1, 2, 4]],
    )
    assert table.times.tolist() == [NOON.timestamp()]
    for size in range(44, len(content) - 60, 7):
        with pytest.raises(InputError):
            read(content[:size])


def test_only_a_time_without_a_zone_follows_timezone(read):
    local, universal = (read(file([1, 2]), timezone="Europe/Oslo").times[0] for file in (perkinelmer, omnic))
    assert (local, universal) == (NOON.timestamp() - 7200, NOON.timestamp())
    assert read(omnic([1, 2]), time_column="").times is None


def test_a_run_that_was_stopped(read):
    table = read(renishaw([[1, 2], [3, 4]], [500, 400], planned=5))
    assert (table.values.tolist(), table.times[1] - table.times[0]) == ([[1, 2], [3, 4]], 1)
    assert "after 2 of 5" in table.warnings[0]


def test_files_that_would_hang_a_library(read):
    wdf, spa = renishaw([[1, 2]], [500, 400]), omnic([1, 2])
    for content in (
        wdf[:520] + bytes(8) + wdf[528:],
        spa[:306] + struct.pack("<I", len(spa) - 195) + spa[310:],
    ):
        with pytest.raises(InputError, match="cut short"):
            read(content)


@pytest.mark.parametrize(
    "files",
    [(omnic([1, 2]), omnic([1, 2], quantity=16)), (perkinelmer([1, 2]), perkinelmer([1, 2], unit=b"%T"))],
    ids=range(2),
)
def test_absorbance_and_transmittance_do_not_mix(tmp_path, files):
    for name, content in zip("ab", files, strict=True):
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="keep them apart"):
        read_table(tmp_path)


@pytest.fixture
def folder(tmp_path):
    for i in range(3):
        (tmp_path / f"p{i}.spa").write_bytes(omnic([i, 5], time=NOON + timedelta(hours=i)))
    return tmp_path


def test_exported_copies_are_not_read_twice(folder):
    (folder / "p0.csv").write_text("".join(f"{x},1\n" for x in range(3000, 4001, 100)))
    table = read_table(folder)
    assert table.ids == ["p0", "p1", "p2"] and "'p0.csv'" in table.warnings[0]


@pytest.mark.parametrize(
    ("lab", "options"),
    [
        ("time,fat\n2026-05-04 14:03,9\n2026-05-04 11:58,7\n2026-05-04 13:01,8\n", {"pair": {}}),
        ("sample,time,fat\np2,2026-05-05 08:03,9\np0,2026-05-05 08:01,7\np1,2026-05-05 08:02,8\n", {}),
    ],
)
def test_lab_values_pair_by_the_files_times_or_in_spite_of_them(folder, lab, options):
    (folder / "lab.csv").write_text(lab)
    table = read_table(folder, ReadOptions(references=str(folder / "lab.csv"), **options))
    assert_array_equal(table.values, [[7, 0, 5], [8, 1, 5], [9, 2, 5]])
    assert table.warnings == []


@pytest.mark.parametrize(
    ("library", "content"),
    [
        ("spectrochempy_omnic", omnic([1, 2])),
        ("wdf", renishaw([[1, 2]], [1, 2])),
        ("pyarrow", parquet_file({"a": [1]})),
        ("h5py", matlab_73(a=[1])),
    ],
    ids=range(4),
)
def test_a_missing_library_gives_the_command(read, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}; run: pip install 'plsmon\[instruments\]'"):
        read(content)
