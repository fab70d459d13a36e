"""Small simulated files in instruments' formats, written from each format's layout."""

import io
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pyarrow
from pyarrow import parquet

NOON = datetime(2026, 5, 4, 12, tzinfo=UTC)


def omnic(values, first=4000, last=3000, time=NOON, quantity=17):
    seconds = int((time - datetime(1899, 12, 31, tzinfo=UTC)).total_seconds())
    start = b"Spectral Data File\r\n".ljust(294, b"\0") + struct.pack("<HI4x", 2, seconds)
    directory = struct.pack("<BxII6xBxII22x", 2, 352, 140, 3, 608, 4 * len(values))
    header = struct.pack("<4xIIIff", len(values), 1, quantity, first, last).ljust(256, b"\0")
    return start + directory + header + np.asarray(values, "<f4").tobytes()


def renishaw(spectra, axis, planned=None):
    """A spectrum each second from noon."""

    def block(name, content):
        return struct.pack("<4s4xQ", name, 16 + len(content)) + content

    count, planned = len(spectra), planned or len(spectra)
    counts = struct.pack("<44xIQQIIII", len(axis), planned, count, 1, 1, len(axis), 1)
    ticks = [int(NOON.timestamp() + 11644473600 + i) * 10**7 for i in range(planned)]
    return (
        block(b"WDF1", counts.ljust(496, b"\0"))
        + block(b"DATA", np.asarray(spectra, "<f4").tobytes().ljust(4 * planned * len(axis), b"\0"))
        + block(b"XLST", struct.pack("<II", 1, 1) + np.asarray(axis, "<f4").tobytes())
        + block(b"ORGN", struct.pack(f"<III16x{planned}Q", 1, 11, 24, *ticks))
    )


def perkinelmer(values, first=4000, last=3000, unit=b"A"):
    def block(key, content):
        return struct.pack("<HI", key, len(content)) + content

    members = {
        35711: b"#u\x04\0Ren\xe9#u\x18\0Mon May 04 12:00:00 2026",
        35698: struct.pack("<Hdd", 29981, first, last),
        35701: struct.pack("<HI", 29995, len(values)),
        35704: struct.pack("<2sH", b"#u", len(unit)) + unit,
        35708: struct.pack("<HI", 29974, 8 * len(values)) + np.asarray(values, "<f8").tobytes(),
    }
    content = b"".join(block(*member) for member in members.items())
    return b"PEPE2D constant interval DataSet file".ljust(44, b"\0") + block(120, content)


def parquet_file(table):
    buffer = io.BytesIO()
    parquet.write_table(pyarrow.table(table), buffer)
    return buffer.getvalue()


def matlab_73(**variables):
    """Takes what scipy.io.savemat takes: dicts and record arrays as structs, arrays of objects as cells."""

    def references(group, name, cells):
        targets = np.empty(cells.shape, h5py.ref_dtype)
        for at in np.ndindex(cells.shape):
            targets[at] = put(store, str(len(store)), cells[at]).ref
        return group.create_dataset(name, data=np.atleast_2d(targets).T, dtype=h5py.ref_dtype)

    def put(group, name, value):
        array = np.asarray(value)
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, one in value.items():
                put(node, key, one)
        elif array.dtype.names:
            node, kind = group.create_group(name), "struct"
            for key in array.dtype.names:
                references(node, key, array[key])
        elif not array.size:
            node, kind = group.create_dataset(name, data=[0, 0]), "double"
            node.attrs["MATLAB_empty"] = 1
        elif array.dtype.kind == "O":
            node, kind = references(group, name, array), "cell"
        elif array.dtype.kind == "U":
            rows = [list(map(ord, row.ljust(array.itemsize // 4))) for row in array.flat]
            node, kind = group.create_dataset(name, data=np.array(rows, "u2").T), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(array).T.astype(float)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]
