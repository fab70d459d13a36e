"""MATLAB files: matrices, structs, and the DataSets of Eigenvector's PLS_Toolbox."""

import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.names import name_key
from monitor.readers.formats import matlab_hdf5
from monitor.readers.formats.arrays import Arrays, Labels, as_texts, grid_of, names_variables
from monitor.readers.formats.third_party import parsing
from monitor.readers.limits import LIMITS, check_size
from monitor.readers.table import ReadOptions
from monitor.readers.tables.cells import quoted
from monitor.readers.tables.grid import Grid

_TRIAL = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1], appendmat=False)"


def recognises(path: Path, start: bytes) -> bool:
    """Format 4 has no mark."""
    marked = start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))
    return marked or (path.suffix.lower() == ".mat" and 0 in start[:4096])


def read(path: Path, options: ReadOptions) -> Grid:
    with parsing(path, "a MATLAB file"):
        found = _load(path)
        arrays, labels = _arrays(found, options.sheets or [])
        if _asks_by_position(options.variables, labels):
            arrays, labels = _arrays(found, [f"{name}.data" for name in labels])
    grid = grid_of(arrays, labels, options, str(path))
    objects = [name for name, v in found.items() if v is None or type(v).__name__ == "MatlabOpaque"]
    if objects and not options.sheets:
        grid.warnings.append(
            f"{path}: {quoted(objects)} is left out, as tables, strings, dates and other objects cannot be read; "
            "save them as matrices or cell arrays of text"
        )
    return grid


def _arrays(found: dict[str, Any], chosen: list[str]) -> tuple[Arrays, dict[str, Labels]]:
    arrays: Arrays = {}
    labels: dict[str, Labels] = {}
    for variable, value in found.items():
        for name, array in _flattened(variable, value, chosen):
            if array.dtype.names:
                arrays[name], labels[name] = _data_set(name, array)
            else:
                arrays[name] = array
    return arrays, labels


def _asks_by_position(variables: list[str], labels: dict[str, Labels]) -> bool:
    """A model that was trained on a DataSet's bare matrix knows its columns only as X1, X2, ..."""
    known = {name_key(name) for one in labels.values() for name in one.names}
    counted = {f"X{i + 1}" for one in labels.values() for i in range(len(one.names))}
    return any(name in counted and name_key(name) not in known for name in variables)


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import matlab

    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            _try_out(path, matlab_hdf5.__file__, str(path), str(LIMITS["cells"]))
            return matlab_hdf5.load(str(path), LIMITS["cells"])
        check_size(path, sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)), "cells")
        _try_out(path, "-c", _TRIAL, str(path))
        return {name: value for name, value in matlab.loadmat(file).items() if not name.startswith("__")}


def _try_out(path: Path, *arguments: str) -> None:
    """Both parsers can hang or take the whole process down on a corrupt file, so a child goes first."""
    patience = 60 + path.stat().st_size / 1e5
    try:
        trial = subprocess.run([sys.executable, "-P", *arguments], capture_output=True, timeout=patience)
    except subprocess.TimeoutExpired:
        raise ValueError("it is corrupt") from None
    if trial.returncode not in (0, 1):
        raise ValueError("it is corrupt")


def _flattened(name: str, value: object, chosen: list[str]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Plain arrays and DataSets. A DataSet whose bare `data` is `chosen` is a struct like any other."""
    if not isinstance(value, np.ndarray) or not value.size:
        return
    fields = value.dtype.names
    if value.dtype.kind == "O":
        kinds = {cell.dtype if isinstance(cell, np.ndarray) else np.dtype(object) for cell in value.flat}
        if all(kind.kind == "U" for kind in kinds):
            yield name, np.array(["".join(cell.flat) for cell in value.flat]).reshape(value.shape)
        elif len(kinds) == 1 and kinds.pop().names:
            yield from _flattened(name, np.concatenate([cell.ravel() for cell in value.flat]), chosen)
    elif not fields:
        yield name, np.asarray(value)
    elif value.size > 1:
        for key in fields:
            yield from _stacked(key, list(value[key].ravel("F")))
    elif {"data", "label", "axisscale"} <= set(fields) and f"{name}.data" not in chosen:
        yield name, value
    else:
        for key in fields:
            yield from _flattened(f"{name}.{key}", value[key].item(), chosen)


def _stacked(name: str, cells: list[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """One field of an array of structs, with a row for each struct. An empty one is missing."""
    if not all(isinstance(cell, np.ndarray) for cell in cells):
        return
    filled = [cell for cell in cells if cell.size]
    kinds, sizes = {cell.dtype.kind for cell in filled}, {cell.size for cell in filled}
    if kinds == {"U"}:
        yield name, np.array(["".join(cell.flat) for cell in cells])
    elif not kinds or not kinds <= set("biuf"):
        return
    elif len(sizes) > 1 or any(cell.size != max(cell.shape) for cell in filled):
        yield from ((f"{name}({i})", cell) for i, cell in enumerate(cells, 1) if cell.size)
    elif names_variables(name) and sizes != {1}:
        if not all(np.array_equal(cell.ravel(), filled[0].ravel()) for cell in filled):
            raise ValueError(f"its structs differ in {name!r}, so the spectra are not on one axis")
        yield name, filled[0].ravel()
    else:
        empty = np.full(sizes.pop(), np.nan)
        yield name, np.array([cell.ravel() if cell.size else empty for cell in cells])


def _data_set(name: str, record: NDArray[Any]) -> tuple[NDArray[Any], Labels]:
    """Its fields are cell arrays whose first row is about the samples, and whose second about the variables."""

    def about(key: str, mode: int) -> NDArray[Any]:
        cells = record[key].item() if key in (record.dtype.names or ()) else None
        if cells is None or cells.dtype.kind != "O" or len(cells) <= mode:
            return np.empty(0)
        cell = cells[mode].flat[0]
        return np.array(["".join(one.flat) for one in cell.flat]) if cell.dtype.kind == "O" else cell.ravel()

    data = record["data"].item()
    if data.ndim != 2:
        return data, Labels()
    kept = [np.zeros(size, bool) for size in data.shape]
    for mode, mask in enumerate(kept):
        # Older versions of the toolbox spell it without the e.
        included = np.concatenate([about("include", mode), about("includ", mode)]).astype(int)
        if included.size and not 1 <= included.min() <= included.max() <= len(mask):
            raise ValueError(f"the DataSet {name!r} includes rows or columns that it does not have")
        mask[included - 1 if included.size else ...] = True
    samples, words, axis = as_texts(about("label", 0)), as_texts(about("label", 1)), about("axisscale", 1)
    # Named variables may have an axis that only counts them.
    counts = np.array_equal(axis, np.arange(1, len(axis) + 1))
    names = as_texts(axis) if len(axis) and not (counts and any(words)) else words
    if len(names) not in (0, data.shape[1]) or len(samples) not in (0, len(data)):
        raise ValueError(f"the labels of {name!r} do not fit its data")
    classes, order = about("class", 0), about("axisscale", 0)
    telling = {
        "class": len(set(classes.tolist())) > 1,
        "axisscale": len(order) and not np.array_equal(order, np.arange(1, len(order) + 1)),
    }
    unread = [key for key, tells in telling.items() if tells]
    return data, Labels(
        names if any(names) else [], samples if any(samples) else [], kept[0], kept[1], unread
    )
