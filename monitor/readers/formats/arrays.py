"""A matrix and the arrays that label or extend it, as NumPy and MATLAB files hold them."""

import re
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.core.types import Mask
from monitor.readers.formats.compression import members
from monitor.readers.formats.third_party import parsing
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import number_text, quoted, tidy
from monitor.readers.tables.column_names import names_axis, names_sample
from monitor.readers.tables.grid import Grid

Arrays = dict[str, NDArray[Any]]

_OF_VARIABLES = re.compile(r"(?:^|[._])(?:var|col|feature|tag|header|wave|axis|freq|ppm)", re.I)
_OF_SAMPLES = re.compile(r"(?:^|[._])(?:obj|obs|row|sample|ids?$|y$)", re.I)


@dataclass(frozen=True)
class Labels:
    """What a file says about a matrix's columns and rows, and which of them its author has left switched on."""

    names: list[str] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    rows: Mask | None = None
    columns: Mask | None = None
    unread: list[str] = field(default_factory=list)
    """What else it says of the rows, by the name of its field."""


def recognises(path: Path, start: bytes) -> bool:
    names = members(path, start)
    return start.startswith(b"\x93NUMPY") or (bool(names) and all(name.endswith(".npy") for name in names))


def read(path: Path, options: ReadOptions) -> Grid:
    with parsing(path, "a NumPy file without Python objects"):
        # Mapping checks a .npy file's stated shape against its size before any memory is taken.
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            found = {"X": loaded}
        else:
            with loaded:
                found = dict(loaded)
        arrays: Arrays = {}
        for name, array in found.items():
            fields = {key: array[key] for key in array.dtype.names or ()} or {name: array}
            arrays |= {key: np.asarray(one) for key, one in fields.items() if one.size}
    return grid_of(arrays, {}, options, str(path))


def grid_of(arrays: Arrays, labelled: dict[str, Labels], options: ReadOptions, source: str) -> Grid:
    if missing := [name for name in options.sheets or [] if name not in arrays]:
        raise InputError(f"{source}: sheets names {missing[0]!r}, but the arrays are {quoted(arrays, 10)}")
    arrays = {name: arrays[name] for name in options.sheets or arrays}
    main = _main(arrays, bool(options.sheets), source)
    matrix = arrays[main].reshape(len(arrays[main]), -1)
    others = {name: array for name, array in arrays.items() if name != main}
    vectors = {
        name: array.ravel() for name, array in others.items() if array.size == max(array.shape, default=1)
    }
    axes = {len(vector) for name, vector in vectors.items() if names_variables(name)}
    axis_fits_rows = axes & {*matrix.shape} == {len(matrix)} != {matrix.shape[1]} and main not in labelled
    if options.samples_in == "columns" or (not options.samples_in and axis_fits_rows):
        matrix, labelled = matrix.T, {}
    rows, width = matrix.shape
    check_size(source, width, "columns")
    own = labelled.get(main, Labels())
    labelled = {name: labelled[name] for name in arrays if name in labelled and len(arrays[name]) == rows}
    labels = (
        None
        if own.names
        else _labels({n: v for n, v in vectors.items() if n not in labelled}, rows, width, source)
    )
    columns = _sample_names(labelled, source)
    unused: list[str] = []
    off: list[str] = []
    for name, array in others.items():
        if name == labels:
            continue
        array = array if name in labelled else vectors.get(name, array)
        array = array.T if array.ndim == 2 and len(array) != rows else array
        if array.ndim > 2 or len(array) != rows or array.dtype.kind not in "biufUSM":
            unused += [name] * (array.size > 1)
            continue
        array, given = array.reshape(rows, -1), labelled.get(name, Labels())
        numbered = [name] if array.shape[1] == 1 else [f"{name}_{i + 1}" for i in range(array.shape[1])]
        names, array = _switched_on(given.names or numbered, array, given, off)
        columns += zip(names, array.T, strict=True)
    counted = [main] if width == 1 else [f"X{i + 1}" for i in range(width)]
    names, matrix = _switched_on(
        own.names or (as_texts(vectors[labels]) if labels else counted), matrix, own, off
    )
    check_size(source, rows * (width + len(columns)), "cells")
    grid = Grid(source, [name for name, _ in columns] + names, np.empty((rows, len(columns) + len(names))))
    grid.counted = [] if labels or own.names else names
    with np.errstate(invalid="ignore", over="ignore"):
        grid.values[:, len(columns) :] = matrix
        for i, (_, column) in enumerate(columns):
            if column.dtype.kind in "biuf":
                grid.values[:, i] = column
            else:
                grid.text[i] = as_texts(column)
    if unused:
        grid.warnings.append(
            f"{source}: {quoted(unused)} is left out, as it does not fit the {rows} samples of {main!r}; "
            f"if those are columns, {setting('samples_in', 'columns')}"
        )
    if off:
        grid.warnings.append(
            f"{source}: {len(off)} columns are switched off in it, and left out: {quoted(off)}"
        )
    if unread := [f"{name}.{key}" for name, one in labelled.items() for key in one.unread]:
        grid.warnings.append(
            f"{source}: {quoted(unread)} is left out, as the classes and the axis of a DataSet's samples are not "
            "read; to use one, save it as an array of its own"
        )
    _drop_switched_off(grid, labelled)
    return grid


def _sample_names(labelled: dict[str, Labels], source: str) -> list[tuple[str, NDArray[Any]]]:
    named = {name: labels.samples for name, labels in labelled.items() if labels.samples}
    if not named:
        return []
    (first, samples), *others = named.items()
    for name, own in others:
        if any(a != b and b in samples for a, b in zip(samples, own, strict=True)):
            raise InputError(
                f"{source}: {first!r} and {name!r} list their samples in another order; sort them alike"
            )
    return [("sample", np.array(samples))]


def _switched_on(
    names: list[str], matrix: NDArray[Any], labels: Labels, off: list[str]
) -> tuple[list[str], NDArray[Any]]:
    """The names of the other columns are added to `off`."""
    if labels.columns is None:
        return names, matrix
    off += compress(names, ~labels.columns)
    return list(compress(names, labels.columns)), matrix[:, labels.columns]


def _drop_switched_off(grid: Grid, labelled: dict[str, Labels]) -> None:
    kept = np.ones(len(grid.values), bool)
    for labels in labelled.values():
        kept &= True if labels.rows is None else labels.rows
    if kept.all():
        return
    if not kept.any():
        raise InputError(f"{grid.source}: every row is switched off in one of {quoted(labelled)}")
    numbers = np.arange(1, len(kept) + 1)
    names = next((one.samples for one in labelled.values() if one.samples), [f"row {i}" for i in numbers])
    grid.warnings.append(
        f"{grid.source}: {(~kept).sum()} rows are switched off in it, and left out: {quoted(compress(names, ~kept))}"
    )
    grid.values, grid.lines = grid.values[kept], numbers[kept].tolist()
    grid.text = {i: list(compress(cells, kept)) for i, cells in grid.text.items()}


def _main(arrays: Arrays, chosen: bool, source: str) -> str:
    """The largest matrix of real numbers."""
    matrices = {name: a for name, a in arrays.items() if a.dtype.kind in "biuf" and a.ndim in (1, 2)}
    if not matrices:
        raise InputError(
            f"{source}: holds no matrix of real numbers, only {quoted(arrays) or 'other things'}"
        )
    main = max(reversed(matrices), key=lambda name: (matrices[name].size, not names_variables(name)))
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


def names_variables(name: str) -> bool:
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
    named = [name for name in fitting if names_variables(name)]
    if fitting and not named and rows == width > 1:
        raise InputError(
            f"{source}: the matrix is square, so {fitting[0]!r} may belong to its rows or its columns; "
            "rename it to 'y', 'sample' or 'wavelength'"
        )
    return next(iter(named or fitting * (width > 1)), None)


def _is_axis(vector: NDArray[Any]) -> bool:
    return bool((vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all())


def as_texts(vector: NDArray[Any]) -> list[str]:
    if vector.dtype.kind == "S":
        return [tidy(cell.decode(errors="replace")) for cell in vector]
    # By way of str, a float32 keeps its short spelling.
    return [number_text(float(str(cell))) if vector.dtype.kind == "f" else tidy(str(cell)) for cell in vector]
