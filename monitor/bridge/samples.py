"""A sample from the tags of a control system."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.errors import InputError, listed
from monitor.core.types import Array
from monitor.messages.records import Sample

Value = float | Array | str
"""NaN is a missing value."""
AXIS, BATCH = "axis", "batch"


def widened(singles: ArrayLike) -> Array:
    """32-bit floats as the decimals that they stand for: 0.1, as in the historian's export, not 0.10000000149."""
    return np.asarray(singles, np.float32).astype(str).astype(np.float64)


def spectra_in(tags: Mapping[str, Value]) -> list[str]:
    return [name for name, value in tags.items() if isinstance(value, np.ndarray) and name != AXIS]


def sample_of(tags: Mapping[str, Value], time: float) -> Sample:
    """An array is a spectrum. Beside other variables it needs an `axis`, whose wavelengths name its points."""
    scalars = {name: value for name, value in tags.items() if isinstance(value, float) and name != BATCH}
    names: tuple[str, ...] | None
    axis = None
    if not (spectra := spectra_in(tags)):
        names, values = tuple(scalars), np.array(list(scalars.values()))
    elif len(spectra) > 1:
        raise InputError(f"{listed(spectra)} are arrays, and a sample has one spectrum; name only that one")
    else:
        scalars.pop(AXIS, None)
        names, values = None, np.asarray(tags[spectra[0]])
        if AXIS in tags:
            axis = np.asarray(tags[AXIS])
            if axis.dtype.kind != "f" or axis.shape != values.shape or not np.isfinite(axis).all():
                raise InputError(f"axis does not hold a wavelength for each of the {len(values)} points")
        if scalars:
            if axis is None:
                raise InputError(f"beside {listed(scalars)}, the spectrum {spectra[0]} needs an axis")
            names = *(f"{x:.10g}" for x in axis), *scalars
            values, axis = np.r_[values, list(scalars.values())], None
    return Sample(np.where(np.isinf(values), np.nan, values), names, axis, time=time, batch=_batch(tags))


def _batch(tags: Mapping[str, Value]) -> str | None:
    batch = tags.get(BATCH)
    if isinstance(batch, float) and math.isfinite(batch):
        return f"{batch:.15g}"
    return batch.strip() or None if isinstance(batch, str) else None
