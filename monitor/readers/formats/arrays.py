"""MATLAB and NumPy files: a matrix, and the arrays that label or extend it."""

import math
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.readers.formats.third_party import parsing
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import number_text, quoted, tidy
from monitor.readers.tables.column_names import names_axis, names_sample
from monitor.readers.tables.grid import Grid

Arrays = dict[str, NDArray[Any]]

_TRIAL = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1], appendmat=False)"
_OF_VARIABLES = re.compile(r"(?:^|[._])(?:var|col|feature|tag|header|wave|axis|freq|ppm)", re.I)
_OF_SAMPLES = re.compile(r"(?:^|[._])(?:obj|obs|row|sample|ids?$|y$)", re.I)


def read_numpy(path: Path, options: ReadOptions) -> Grid:
    with parsing(path, "a NumPy file without Python objects"):
        # Mapping checks a .npy file's stated shape against its size before any memory is taken.
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            found = {"X": loaded}
        else:
            with loaded:
                found = dict(loaded)
        arrays = dict(pair for name, array in found.items() for pair in _flattened(name, array))
    return _grid(arrays, options, str(path))


def read_matlab(path: Path, options: ReadOptions) -> Grid:
    from scipy.io import matlab

    with parsing(path, "a MATLAB file"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise InputError(f"{path}: MATLAB's format 7.3 is not read; save it with save(..., '-v7')")
        check_size(path, sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)), "cells")
        # SciPy's parser can take the whole process down on a corrupt file, so a child goes first.
        trial = subprocess.run([sys.executable, "-Pc", _TRIAL, path], capture_output=True)
        if trial.returncode not in (0, 1):
            raise ValueError("it is corrupt")
        found = {name: value for name, value in matlab.loadmat(file).items() if not name.startswith("__")}
        arrays = dict(pair for name, value in found.items() for pair in _flattened(name, value))
    return _grid(arrays, options, str(path))


def _flattened(name: str, value: object) -> Iterator[tuple[str, NDArray[Any]]]:
    """Plain arrays, from structs, records and cell arrays of text."""
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names:
        for key in value.dtype.names:
            struct = value.size == 1 and value.dtype[key].kind == "O"
            yield from _flattened(*((f"{name}.{key}", value[key].item()) if struct else (key, value[key])))
    elif value.dtype.kind != "O":
        yield name, np.asarray(value)
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield name, np.array(["".join(cell.flat) for cell in value.flat]).reshape(value.shape)


def _grid(arrays: Arrays, options: ReadOptions, source: str) -> Grid:
    if missing := [name for name in options.sheets or [] if name not in arrays]:
        raise InputError(f"{source}: sheets names {missing[0]!r}, but the arrays are {quoted(arrays, 10)}")
    arrays = {name: arrays[name] for name in options.sheets or arrays}
    main = _main(arrays, bool(options.sheets), source)
    matrix = arrays[main].reshape(len(arrays[main]), -1)
    others = {name: array for name, array in arrays.items() if name != main}
    vectors = {
        name: array.ravel() for name, array in others.items() if array.size == max(array.shape, default=1)
    }
    axes = {len(vector) for name, vector in vectors.items() if _names_variables(name)}
    if options.samples_in == "columns" or (
        not options.samples_in and axes & {*matrix.shape} == {len(matrix)} != {matrix.shape[1]}
    ):
        matrix = matrix.T
    rows, width = matrix.shape
    check_size(source, width, "columns")
    labels = _labels(vectors, rows, width, source)
    columns: list[tuple[str, NDArray[Any]]] = []
    unused = []
    for name, array in others.items():
        if name == labels:
            continue
        array = vectors.get(name, array)
        array = array.T if array.ndim == 2 and len(array) != rows else array
        if array.ndim > 2 or len(array) != rows or array.dtype.kind not in "biufUSM":
            unused += [name] * (array.size > 1)
        elif array.ndim == 1:
            columns.append((name, array))
        else:
            columns += [(f"{name}_{i}", column) for i, column in enumerate(array.T, 1)]
    counted = [main] if width == 1 else [f"X{i + 1}" for i in range(width)]
    names = _texts(vectors[labels]) if labels else counted
    check_size(source, rows * (width + len(columns)), "cells")
    grid = Grid(source, [name for name, _ in columns] + names, np.empty((rows, len(columns) + width)))
    grid.counted = [] if labels else counted
    with np.errstate(invalid="ignore", over="ignore"):
        grid.values[:, len(columns) :] = matrix
        for i, (_, column) in enumerate(columns):
            if column.dtype.kind in "biuf":
                grid.values[:, i] = column
            else:
                grid.text[i] = _texts(column)
    if unused:
        grid.warnings.append(
            f"{source}: {quoted(unused)} is left out, as it does not fit the {rows} samples of {main!r}; "
            f"if those are columns, {setting('samples_in', 'columns')}"
        )
    return grid


def _main(arrays: Arrays, chosen: bool, source: str) -> str:
    """The largest matrix of real numbers."""
    matrices = {name: a for name, a in arrays.items() if a.dtype.kind in "biuf" and a.ndim in (1, 2)}
    if not matrices:
        raise InputError(
            f"{source}: holds no matrix of real numbers, only {quoted(arrays) or 'other things'}"
        )
    main = max(reversed(matrices), key=lambda name: (matrices[name].size, not _names_variables(name)))
    shape = matrices[main].shape
    rivals = [
        name for name, a in matrices.items() if a.ndim == 2 and min(a.shape) > 1 and a.shape[1:] == shape[1:]
    ]
    if len(rivals) > 1 and not chosen:
        raise InputError(
            f"{source}: {quoted(rivals)} look like separate sets of samples; of {quoted(arrays, 10)}, "
            f"name each array to read: {setting('sheets', main)}"
        )
    return main


def _names_variables(name: str) -> bool:
    return names_axis(name) or _OF_VARIABLES.search(name) is not None


def _labels(vectors: Arrays, rows: int, width: int, source: str) -> str | None:
    """The array that names the matrix's columns: text, or an axis."""
    fitting = [
        name
        for name, vector in vectors.items()
        if len(vector) == width
        and not (_OF_SAMPLES.search(name) or names_sample(name))
        and (vector.dtype.kind in "US" or (vector.dtype.kind in "iuf" and _is_axis(vector)))
    ]
    named = [name for name in fitting if _names_variables(name)]
    if fitting and not named and rows == width > 1:
        raise InputError(
            f"{source}: the matrix is square, so {fitting[0]!r} may belong to its rows or its columns; "
            "rename it to 'y', 'sample' or 'wavelength'"
        )
    return next(iter(named or fitting * (width > 1)), None)


def _is_axis(vector: NDArray[Any]) -> bool:
    return bool((vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all())


def _texts(vector: NDArray[Any]) -> list[str]:
    if vector.dtype.kind == "S":
        return [tidy(cell.decode(errors="replace")) for cell in vector]
    # By way of str, a float32 keeps its short spelling.
    return [number_text(float(str(cell))) if vector.dtype.kind == "f" else tidy(str(cell)) for cell in vector]
