"""MATLAB's format 7.3, which is HDF5, loaded into the shapes that SciPy gives for the older formats.

It imports nothing of plsmon, as it is also run as a script to try a file out.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMBERS = {"double", "single", "logical"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def load(path: str, most_cells: int) -> dict[str, Any]:
    import h5py

    cells = 0

    def members(group: Any) -> dict[str, Any]:
        """Links may lead to other files, and are not followed."""
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in names if not name.startswith("#")}

    def value(node: Any) -> NDArray[Any] | None:
        nonlocal cells
        kind = _class(node)
        # Each thing costs as much as many numbers, which also ends references that go round in circles.
        cells += 500 + getattr(node, "size", 0)
        if cells > most_cells:
            raise ValueError(f"it is past the limit of {most_cells:,} cells")
        if isinstance(node, h5py.Group):
            return None if "MATLAB_sparse" in node.attrs else struct(members(node))
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0, "U1" if kind == "char" else float)
        if node.external or node.is_virtual or kind not in {*_NUMBERS, "char", "cell", ""}:
            return None
        array: NDArray[Any] = node[()].T
        if kind == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array])
        if array.dtype.kind == "O":
            for at in np.ndindex(array.shape):
                array[at] = value(node.file[array[at]])
        return None if array.dtype.names else array

    def struct(fields: dict[str, Any]) -> NDArray[Any]:
        """In an array of structs, each field is a list of references without a class."""
        values: dict[str, Any] = {name: value(node) for name, node in fields.items()}
        several = bool(fields) and not any(map(_class, fields.values()))
        shape = np.shape(next(iter(values.values()))) if several else (1, 1)
        records = np.empty(shape, [(name, object) for name in fields])
        for name, one in values.items():
            records[name][... if several else (0, 0)] = one
        return records

    with h5py.File(path, "r", locking=False) as file:
        return {name: value(node) for name, node in members(file).items()}


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


if __name__ == "__main__":
    load(sys.argv[1], int(sys.argv[2]))
