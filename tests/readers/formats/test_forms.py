"""Every ordinary way to save one table gives that table."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from monitor.core.names import name_key

NAMES = ["glucose", "1100", "1102", "1104"]
IDS = ["007", "Müller", "a3", "a4"]
VALUES = [[1234.5, 0.125, -0.25, 3], [12.5, 0.5, -0.26, 1], [13, 0.145, 0.7, 2], [14.25, 0.155, -0.28, 0.1]]
HEADER = "id,glucose,1100,1102,1104\n"
BODY = "".join(",".join([name, *map(str, row)]) + "\n" for name, row in zip(IDS, VALUES, strict=True))
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/data.csv", content)
    return buffer.getvalue()


def in_columns(text):
    rows = (line.split(",") for line in text.splitlines())
    return "".join(",".join(column) + "\n" for column in zip(*rows, strict=True))


FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-16 with tabs, packed": gzip.compress(CLEAN.replace(",", "\t").encode("utf-16")),
    "accents apart": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "".join("".join(f"{c:>10}" for c in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "space after the comma": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1100", '"1,100"'),
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\xa0234,5"),
    "typographic minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-0.25", "0.25-"),
    "exponents": CLEAN.replace("0.125", "1.25E-01").replace("0.145", "1.45D-01"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Run of March\n\n" + CLEAN,
    "title with commas": "Run of March, plant A\n" + CLEAN,
    "padded title": "Run of March,,,,\n,,,,\n" + CLEAN,
    "export details": "Exported,2026-03-01\nPoints,3\nResolution,2,nm\n" + CLEAN,
    "long preamble": "".join(f"key {i},{i}\n" for i in range(25)) + CLEAN,
    "comments": "# made by a script, today\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "units": HEADER + ",g/L,AU,AU,AU\n" + BODY,
    "units in brackets": HEADER + "[-],[g/L],[-],[-],[-]\n" + BODY,
    "dashes for units": HEADER + ",-,-,-,-\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("\na3", "\n\n,,,,\n  \na3") + ",,,,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "separator after rows only": HEADER + BODY.replace("\n", ",\n"),
    "separator after the header only": HEADER.replace("\n", ",\n") + BODY,
    "repeated header": CLEAN.replace("a3", HEADER + "a3"),
    "unnamed ids": CLEAN.removeprefix("id"),
    "unnamed index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "spaces and case in names": " Sample ID ,GLUCOSE , 1100,1102,1104\n" + BODY,
    "wavelengths with points": "id,glucose,1100.0,1102.0,1104.0\n" + BODY,
    "wavelengths with units": "id,glucose,1100 nm,1102 nm,1104 nm\n" + BODY,
    "wavelengths from R": "id,glucose,X1100,X1102,X1104\n" + BODY,
    "spectra in columns": in_columns(CLEAN).replace("id", "Wavelength (nm)"),
    "spectra in columns, with a title": "Run\n" + in_columns(CLEAN).replace("id", "nm"),
}


def assert_clean(table):
    assert list(map(name_key, table.names)) == ["glucose", 1100, 1102, 1104]
    assert_array_equal(table.values, VALUES)
    assert table.ids == IDS
    assert not table.faults


@pytest.mark.parametrize("form", FORMS)
def test_same_table(read, form):
    table = read(FORMS[form])
    assert_clean(table)
    assert table.warnings == []


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "line 3: not UTF-8.*encoding"),
        (CLEAN + "Total,1274.25,0.925,-0.09,6.1\n", "line 6: 'Total' is left out"),
        (HEADER + ",Sugar by HPLC,First,Second,Third\n" + BODY, "line 2 is left out"),
        (CLEAN.replace(",", "\t").removeprefix("id\t"), "one name short"),
        ("".join(f"{line},{line.split(',')[1]}\n" for line in CLEAN.splitlines()), "'glucose' occurs more"),
    ],
)
def test_same_table_with_a_warning(read, content, warning):
    table = read(content)
    assert_clean(table)
    assert len(table.warnings) == 1 and re.search(warning, table.warnings[0])


def test_another_code_page(read):
    assert read("id,y\nПроба,1\n".encode("cp1251"), encoding="cp1251").ids == ["Проба"]
    with pytest.raises(InputError, match=r"not valid utf-8.*encoding"):
        read("id,y\nПроба,1\n".encode("cp1251"), encoding="utf8")


def test_falling_wavelengths_keep_their_values(read):
    table = read("1104,1102,1100\n0.3,0.1,0.2\n0.6,0.4,0.5\n")
    assert dict(zip(table.names, table.values[0], strict=True)) == {"1104": 0.3, "1102": 0.1, "1100": 0.2}


@pytest.mark.parametrize(
    ("content", "key", "value", "expected"),
    [
        ("a\tb\n1,234\t5\n2,345\t6\n", "decimal", ",", [[1.234, 5], [2.345, 6]]),
        ("a\tb\n1,234\t5\n2,345\t6\n", "decimal", ".", [[1234, 5], [2345, 6]]),
        ("a;b\n1.234;5\n2.345;6\n", "decimal", ",", [[1234, 5], [2345, 6]]),
        ('a,b\n"1,234",0.5\n7,0.6\n', "decimal", ".", [[1234, 0.5], [7, 0.6]]),
        ("a;b\n1.5;0.5\n2.5;0,6\n", "decimal", ".", [[1.5, 0.5], [2.5, np.nan]]),
        ("Operator,night\na,b\n1,2\n3,4\n", "header_row", 2, [[1, 2], [3, 4]]),
        ("Points,2\nid,b\ns1,2\ns2,4\n", "header_row", 2, [[2], [4]]),
        ("Unwell,0.5,0.1,0.3\n1,0.4,0.2,0.3\n2,0.5,0.1,0.2\n", "header_row", 0, None),
        ("y\n1,5\n2,5\n", "delimiter", ";", [[1.5], [2.5]]),
    ],
)
def test_doubt_is_refused_and_a_key_settles_it(read, content, key, value, expected):
    with pytest.raises(InputError, match=rf"data\.csv.*{key}"):
        read(content)
    values = read(content, **{key: value}).values
    assert_array_equal(values, expected or [[np.nan, 0.5, 0.1, 0.3], [1, 0.4, 0.2, 0.3], [2, 0.5, 0.1, 0.2]])


@pytest.mark.parametrize("header", [",a,b\n", "sample,a,b\n", ""])
def test_a_first_column_that_may_be_wavelengths(read, header):
    content = header + "".join(f"{900 + 2 * i},0.{i % 7},{i % 3}.5\n" for i in range(12))
    with pytest.raises(InputError, match="samples_in"):
        read(content)
    table = read(content, samples_in="columns")
    assert table.names == [str(900 + 2 * i) for i in range(12)]
    assert_array_equal(table.values, [[i % 7 / 10 for i in range(12)], [i % 3 + 0.5 for i in range(12)]])
    assert table.ids == (["a", "b"] if header else None)
    assert len(read(content, samples_in="rows")) == 12


def test_spectra_in_columns_under_their_times(read):
    table = read("nm,1970-01-01 00:01,1970-01-01 00:02\n900,1,2\n902,3,4\n")
    assert_array_equal(table.times, [60, 120])
    assert_array_equal(table.values, [[1, 3], [2, 4]])


@pytest.mark.parametrize("rows", [1, 2, 30])
def test_without_a_header_no_sample_is_lost(read, rows):
    # Smooth spectra rise from end to end, as an axis does.
    spectra = np.exp(np.linspace(0, 1, 20)) + np.random.default_rng(1).random((rows, 1))
    text = "".join(",".join(map(str, row)) + "\n" for row in spectra)
    table = read(text, **{"header_row": 0} if rows == 1 else {})
    assert_array_equal(table.values, spectra)
    assert table.names[:2] == ["X1", "X2"]
    assert rows == 1 or "no line looks like a header" in table.warnings[0]


def test_an_axis_of_the_same_size_as_the_counts_is_the_header(read):
    counts = np.random.default_rng(2).integers(300, 600, (5, 40))
    table = read("".join(",".join(map(str, row)) + "\n" for row in [range(400, 440), *counts]))
    assert_array_equal(table.values, counts)


@pytest.mark.parametrize("title", ["", "Run of March\n"])
def test_a_header_of_wavelengths_over_an_empty_response(read, title):
    table = read(title + "glucose,1100,1102\n,0.1,0.2\n,0.1,0.3\n")
    assert_array_equal(table.values, [[np.nan, 0.1, 0.2], [np.nan, 0.1, 0.3]])


def test_a_footer_is_a_fault(read):
    table = read("a,b\n1,2\n3,4\nEnd of report\n")
    assert (table.values[:2].tolist(), list(table.faults)) == ([[1, 2], [3, 4]], [2])


def test_a_sample_equal_to_a_header_of_numbers_is_kept(read):
    assert_array_equal(read("0,1\n5,6\n0,1\n", header_row=1).values, [[5, 6], [0, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "nothing in it"),
        ("a,b\n", "no row of data"),
        ("glucose,1100,1102\n", "no row of data"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "header"),
        ("a,b,c,d\n1,2,3\n4,5,6\n", "line 2 has 3 cells where the header has 4"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(content)
