"""The .plsm file: a zip of manifest.json and .npy arrays of float64. Reading it runs no code."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from monitor.core.errors import InputError
from monitor.core.types import Array, Json
from monitor.model.atomic import write_atomically
from monitor.model.manifest import FORMAT_VERSION

T = TypeVar("T")

MOST_BYTES = 256 * 2**20
_MOST_MANIFEST_BYTES = 16 * 2**20
_MOST_ARRAYS = 200
_MANIFEST = "manifest.json"


def packed(prefix: str, part: Any) -> dict[str, Array]:
    """A dataclass of arrays and numbers, as named arrays."""
    return {f"{prefix}.{f.name}": np.array(getattr(part, f.name), float, order="C") for f in fields(part)}


def unpacked(prefix: str, kind: type[T], arrays: dict[str, Array]) -> T:
    found = {f: arrays[f"{prefix}.{f.name}"] for f in fields(kind)}  # type: ignore[arg-type]
    return kind(*(f.type(array) if f.type in (int, float) else array for f, array in found.items()))


def checksum(manifest: Json, arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode())
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def write(path: Path, manifest: Json, arrays: dict[str, Array]) -> None:
    """The same model gives the same bytes."""
    members = {_MANIFEST: json.dumps(manifest | {"checksum": checksum(manifest, arrays)}, indent=1).encode()}
    for name, array in sorted(arrays.items()):
        np.save(buffer := io.BytesIO(), array.astype("<f8", order="C"), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    _check_sizes(path, {name: len(content) for name, content in members.items()})
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    write_atomically(path, buffer.getvalue())


def read(path: Path) -> tuple[Json, dict[str, Array], str]:
    """The manifest, the arrays and their verified checksum."""
    try:
        with path.open("rb") as file:
            if file.seek(0, io.SEEK_END) > MOST_BYTES + 2**20:
                raise InputError(f"{path}: larger than the limit of {MOST_BYTES >> 20} MB for a model")
            with zipfile.ZipFile(file) as archive:
                return _contents(path, archive)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception as error:  # Damage surfaces as a dozen kinds, from zipfile, zlib, json and numpy.
        raise damaged(
            path, "its compressed data is broken" if isinstance(error, zlib.error) else error
        ) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: damaged, or not a plsmon model ({cause}); copy it again or train it anew")


def _check_sizes(path: Path, sizes: dict[str, int]) -> None:
    if sum(sizes.values()) > MOST_BYTES or sizes.get(_MANIFEST, 0) > _MOST_MANIFEST_BYTES:
        raise InputError(
            f"{path}: unpacked, larger than the limit for a model "
            f"({MOST_BYTES >> 20} MB, and {_MOST_MANIFEST_BYTES >> 20} MB for its manifest)"
        )


def _contents(path: Path, archive: zipfile.ZipFile) -> tuple[Json, dict[str, Array], str]:
    members = {member.filename: member for member in archive.infolist()}
    if len(members) > _MOST_ARRAYS or _MANIFEST not in members:
        raise damaged(path, "it has too many parts" if _MANIFEST in members else "it has no manifest")
    _check_sizes(path, {name: member.file_size for name, member in members.items()})
    if {member.compress_type for member in members.values()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise damaged(path, "it is compressed in an unknown way")

    def content(name: str) -> bytes:
        # Asking for the declared size keeps a member that lies about it from being unpacked whole.
        with archive.open(members[name]) as member:
            return member.read(members[name].file_size)

    manifest = json.loads(content(_MANIFEST))
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: written by a newer plsmon (format version {manifest['format_version']}; "
            f"this one reads up to {FORMAT_VERSION}); upgrade plsmon"
        )
    arrays = {name[:-4]: _array(content(name)) for name in members if name.endswith(".npy")}
    stated = manifest.pop("checksum")
    if stated != checksum(manifest, arrays):
        raise damaged(path, "its content does not match its checksum")
    return manifest, arrays, stated


def _array(content: bytes) -> Array:
    """Unlike numpy.load, this sets no memory aside on a header's word."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, fortran, kind = np.lib.format.read_array_header_1_0(file)
    if fortran or kind != np.dtype("<f8") or 8 * math.prod(shape) != len(content) - file.tell():
        raise ValueError("an array is not the float64 that its header promises")
    return np.frombuffer(content, kind, offset=file.tell()).astype(float).reshape(shape)
