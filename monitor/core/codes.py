"""Numbers that mean "no value": the codes that loggers and converters write, and absurd values."""

from collections.abc import Sequence

import numpy as np

from monitor.core.types import Array, Mask

_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 99999999, 999999999]
_INTEGER_ENDS = [32767, 32768, 65535, 3276.7, 3276.8, 6553.5, 2**31 - 1, 2**31, 2**32 - 1]
_BOTH_SIGNS = np.array([*_NINES, *_INTEGER_ENDS], float)
_EXACT = np.concatenate([_BOTH_SIGNS, -_BOTH_SIGNS, [-99, -99.9, -99.99, -999.25]])
WELL_KNOWN = np.union1d(_EXACT, _EXACT.astype(np.float32))
"""Sorted. A PLC's 32-bit -999.9 arrives as -999.9000244."""
_SMALLEST = np.abs(WELL_KNOWN).min()
_FAR = 20
"""Standard deviations. Nearer than this, 999 may well be a temperature."""
_ABSURD = 1e6
"""Times the variable's usual size."""


def are_codes(values: Array, centre: Array, spread: Array, named: Sequence[float] = ()) -> Mask:
    """Which cells hold no reading, given each column's normal centre and standard deviation.

    A `named` code always counts; a well-known one only far from the column's normal values.
    """
    found = np.isin(values, named) if len(named) else np.zeros(values.shape, bool)
    if not np.count_nonzero(np.abs(values) >= _SMALLEST):  # As in most spectra.
        return found
    with np.errstate(over="ignore"):
        far = np.abs(values - centre) > _FAR * spread
    if np.count_nonzero(far):
        absurd = np.abs(values) > _ABSURD * np.maximum(np.abs(centre) + spread, 1)
        known = WELL_KNOWN.take(WELL_KNOWN.searchsorted(values[far]), mode="clip") == values[far]
        found[far] |= known | absurd[far]
    return found
