"""MATLAB and NumPy files."""

import io
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from monitor.core.errors import InputError
from monitor.readers import read_table

X = np.arange(12.0).reshape(3, 4) / 7
Y = np.array([5.0, 3.0, 4.0])
AXIS = np.array([900, 902.1, 904, 906], np.float32)
IDS = np.array(["a", "bb", "c"])


def saved(save, *arguments, **arrays):
    buffer = io.BytesIO()
    save(buffer, *arguments, **arrays)
    return buffer.getvalue()


def matlab(**arrays):
    return saved(savemat, arrays)


def npz(**arrays):
    return saved(np.savez_compressed, **arrays)


@pytest.mark.parametrize("save", [matlab, npz])
@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"X": X, "wl": AXIS}, {}),
        ({"X": X, "scale": AXIS, "version": np.array(2)}, {}),
        ({"X": X, "names": np.array(["900", "902.1", "904", "906"])}, {}),
        ({"X": X.T, "wavelength": AXIS}, {}),
        ({"X": X.T, "scale": AXIS}, {"samples_in": "columns"}),
        ({"Xtest": X + 1, "X": X, "wl": AXIS}, {"sheets": ["X", "y", "wl", "id"]}),
    ],
)
def test_same_table(read, save, arrays, options):
    table = read(save(y=Y, id=IDS, **arrays), **options)
    assert (table.names, table.ids) == (["y", "900", "902.1", "904", "906"], ["a", "bb", "c"])
    assert_array_equal(table.values, np.column_stack([Y, X]))
    assert table.warnings == []


def test_structs_and_cell_arrays(read):
    table = read(matlab(run={"data": X, "y": Y, "labels": IDS.astype(object)}))
    assert (table.names, table.ids) == (["run.y", "X1", "X2", "X3", "X4"], ["a", "bb", "c"])


def test_bare_matrix_and_records(read):
    assert_array_equal(read(saved(np.save, np.asfortranarray(X))).values, X)
    table = read(saved(np.save, np.rec.fromarrays([Y, IDS, Y + 1, Y + 2], names="y,id,T1,T2")))
    assert dict(zip(table.names, table.values[0], strict=True)) == {"y": 5, "T1": 6, "T2": 7}
    assert table.ids == ["a", "bb", "c"]


def test_what_does_not_fit_is_named(read):
    assert "'y' is left out" in read(npz(X=X.T, y=Y)).warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npz(Xcal=X, Xtest=X[:2]), "separate sets of samples.*sheets"),
        (npz(X=X[:, :3], level=np.arange(3.0)), "square"),
        (npz(X=X * 1j), "no matrix of real numbers"),
        (saved(np.save, np.array([{}])), "without Python objects"),
        (saved(np.save, X)[:-8], "cannot be read"),
        (matlab(X=X)[:-8], "cannot be read"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "cannot be read"),
    ],
    ids=range(7),
)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_public_matlab_file(data):
    name = "mat/NIRdata_tablets.MAT"
    expected = json.loads((data / "instrument_files/expected.json").read_text())[name]["variables"]
    table = read_table(data / "instrument_files" / name)
    assert list(table.values.shape) == expected["Matrix"]["shape"]
    assert table.values[0, 0] == float(expected["Matrix"]["first"])
    assert (table.ids[0], table.names[0]) == (expected["ObjLabels"]["first"], expected["VarLabels"]["first"])
