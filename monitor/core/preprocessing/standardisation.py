"""A map from one instrument's spectra to another's, fitted to standards that were measured on both."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.types import Array

_REACH = 5
"""Channels to either side."""


@dataclass(frozen=True)
class Standardisation:
    """Channel j of x becomes x[j] + offset[j] + (x - centre)[the channels around j] slopes[j]."""

    offset: Array
    centre: Array
    slopes: Array
    """Channels by the window's places. With an empty window, the map is the offset alone."""

    def __call__(self, rows: Array) -> Array:
        """Any variables after the channels stay as they are."""
        width, mapped = len(self.offset), rows.copy()
        mapped[:, :width] += self.offset
        if self.slopes.size:
            mapped[:, :width] += np.vecdot(_windows(rows[:, :width] - self.centre), self.slopes)
        return mapped


def offset_map(given: Array, wanted: Array) -> Standardisation:
    return Standardisation((wanted - given).mean(axis=0), given.mean(axis=0), np.zeros((given.shape[1], 0)))


def piecewise_map(given: Array, wanted: Array) -> Standardisation:
    """Piecewise direct standardisation of what the offset leaves. A ridge draws it towards the offset alone."""
    plain = offset_map(given, wanted)
    z = _windows(given - plain.centre).transpose(1, 0, 2)
    product, inside = z.mT @ z, _windows(np.ones((1, given.shape[1])))[0].sum(axis=1)
    ridge = np.linalg.trace(product) / inside
    product += np.where(ridge > 0, ridge, 1)[:, None, None] * np.eye(z.shape[2])
    slopes = np.linalg.solve(product, z.mT @ (wanted - plain(given)).T[:, :, None])[:, :, 0]
    return Standardisation(plain.offset, plain.centre, np.asarray(slopes, float))


def _windows(rows: Array) -> Array:
    """Rows by channels by the window's places, with zeros past the ends."""
    return sliding_window_view(np.pad(rows, ((0, 0), (_REACH, _REACH))), 2 * _REACH + 1, axis=1)
