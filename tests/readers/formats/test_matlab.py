"""Structs and DataSets, in MATLAB's formats 7 and 7.3."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from monitor.core.errors import InputError
from monitor.readers.formats import matlab
from tests.support.instruments import matlab_73

X = np.random.default_rng(0).normal(size=(7, 5))
Y = np.random.default_rng(1).normal(size=(7, 3))
AXIS = np.array([400.0, 410, 420, 430, 440])
IDS = [f"Öl {i}" for i in range(7)]


def matlab_7(**variables):
    buffer = io.BytesIO()
    savemat(buffer, variables)
    return buffer.getvalue()


@pytest.fixture(params=[matlab_7, matlab_73])
def save(request, monkeypatch):
    """These files are sound, so the child process that tries each one out would only cost time."""
    monkeypatch.setattr(matlab, "_try_out", lambda *_: None)
    return request.param


def cells(of_samples, of_variables):
    array = np.empty((2, 1), object)
    array[0, 0], array[1, 0] = np.array(of_samples), np.array(of_variables)
    return array


def data_set(data, ids=IDS, names=(), axis=(), rows=(), columns=()):
    return {
        "data": data,
        "label": cells(ids, names),
        "axisscale": cells([], axis),
        "include": cells(rows, columns),
    }


def structs(**fields):
    array = np.empty((1, 7), [(name, object) for name in fields])
    for name, values in fields.items():
        for i, value in enumerate(values):
            array[name][0, i] = value
    return array


def test_matrices(read, save):
    table = read(save(run={"X": X, "wl": AXIS}, id=np.array(IDS, object), y=Y[:, 0]))
    assert (table.ids, table.names) == (IDS, ["y", "400", "410", "420", "430", "440"])
    assert_array_equal(table.values, np.column_stack([Y[:, 0], X]))


def test_data_sets_give_their_labels_and_only_what_is_included(read, save):
    content = save(
        nir=data_set(X, axis=AXIS, rows=[1, 2, 3, 5, 6, 7], columns=[1, 2, 3, 4]),
        wet=data_set(Y, names=["oil", "ash", "protein"], rows=range(1, 7), columns=[1, 3]),
    )
    table, rows = read(content), [0, 1, 2, 4, 5]
    assert (table.names, table.ids) == (
        ["oil", "protein", "400", "410", "420", "430"],
        [IDS[i] for i in rows],
    )
    assert_array_equal(table.values, np.hstack([Y[rows][:, [0, 2]], X[rows, :4]]))
    assert "'ash' and '440'" in table.warnings[0] and "'Öl 3' and 'Öl 6'" in table.warnings[1]
    assert read(content, sheets="nir").values.shape == (6, 4)
    for bare in (read(content, sheets="nir.data"), read(content, variables=["X1", "X5"])):
        assert (bare.names[-5], bare.values[:, -5:].tolist()) == ("X1", X.tolist())


def test_data_sets_in_different_orders(read, save):
    with pytest.raises(InputError, match="another order"):
        read(save(nir=data_set(X), wet=data_set(Y, ids=IDS[::-1])))


def test_a_struct_for_each_sample(read, save):
    ash = [*Y[:6, 0], np.empty(0)]
    table = read(save(oils=structs(id=IDS, ash=ash, wavenumber=[AXIS] * 7, absorbance=X)))
    assert (table.ids, table.names[:2], table.warnings) == (IDS, ["ash", "400"], [])
    assert_array_equal(table.values, np.column_stack([[*Y[:6, 0], np.nan], X]))
    with pytest.raises(InputError, match="not on one axis"):
        read(save(oils=structs(wavenumber=[AXIS + i for i in range(7)], absorbance=X)))


def test_a_data_sets_classes_and_row_axis_are_named_as_left_out(read, save):
    plain = data_set(X) | {"axisscale": cells(np.arange(1.0, 8), AXIS), "class": cells([1.0] * 7, [])}
    assert read(save(nir=plain)).warnings == []
    rich = plain | {"axisscale": cells(np.arange(7) * 2.5, AXIS), "class": cells([1.0, 1, 2, 2, 3, 3, 3], [])}
    table = read(save(nir=rich))
    assert (
        table.values.shape == X.shape and "'nir.class' and 'nir.axisscale' is left out" in table.warnings[0]
    )
