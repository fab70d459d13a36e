"""Cells that hold no reading: codes, and the repeats of a sensor that has stuck."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.codes import WELL_KNOWN, are_codes
from monitor.core.screening.spread import some_of, spread_of
from monitor.core.types import Array, Index, Mask

_LEAST_STUCK = 10
_MOST_SPELLS = 5
"""A variable that stands still more often than this does so by nature, as a set point or an analyser does."""


def codes_in(rows: Array) -> Mask:
    """Judged against the other values of their column, however many of its cells they fill."""
    sample = rows[some_of(len(rows))]
    if not (np.isin(sample, WELL_KNOWN) | (np.abs(sample) > 1e6)).any() and len(sample) == len(rows):
        return np.zeros(rows.shape, bool)
    sample = np.where(np.isin(sample, WELL_KNOWN), np.nan, sample)
    usual = spread_of(sample)
    sample[are_codes(sample, usual.centre, usual.deviation)] = np.nan
    # A skewed column, such as a flow that is mostly off, reaches further than its deviation tells: a code must
    # also lie a whole range from the centre.
    ordered, last = np.sort(sample, axis=0), np.count_nonzero(~np.isnan(sample), axis=0)[None] - 1
    low, high = (np.take_along_axis(ordered, np.rint(last * at).astype(int), 0)[0] for at in (0.02, 0.98))
    spread = np.fmax(usual.deviation, (high - low) / 20)
    return np.vstack([are_codes(rows[block], usual.centre, spread) for block in blocks(*rows.shape)])


def run_lengths(column: Array | Mask) -> tuple[Index, Index]:
    """Where each run of equal values starts, and how long it is."""
    starts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
    return starts, np.diff(starts, append=len(column))


def stands_still(column: Array) -> bool:
    """Whether ten equal readings in a row are this variable's nature, and no sign of a sensor that has stuck.

    They are if it spends half of its time so, in more than one spell or at an end of its range, as a valve that
    is shut; or a tenth of its time, in many spells.
    """
    column = column[~np.isnan(column)]
    starts, lengths = run_lengths(column)
    spells = lengths >= _LEAST_STUCK
    if not spells.any():
        return False
    share, at_an_end = (
        lengths[spells].sum() / len(column),
        column[starts[spells][0]] in (column.min(), column.max()),
    )
    return bool(
        share >= 0.1 if spells.sum() > _MOST_SPELLS else share >= 0.5 and (spells.sum() > 1 or at_an_end)
    )


def stuck_spells(rows: Array, columns: Sequence[int]) -> Iterator[tuple[int, Index]]:
    """Each column that stood still far longer than it otherwise does, with the rows that repeat the value.

    A run at either end of a column's range is left alone: a valve may well be shut or wide open.
    """
    half = _LEAST_STUCK // 2
    pieces = rows[: len(rows) // half * half].reshape(-1, half, rows.shape[1])
    for j in np.intersect1d(columns, np.flatnonzero((pieces == pieces[:, :1]).all(axis=1).any(axis=0))):
        column = rows[:, j]
        starts, lengths = run_lengths(column)
        if len(starts) < 6 * _MOST_SPELLS:
            continue
        usual = np.partition(lengths, -_MOST_SPELLS - 1)[-_MOST_SPELLS - 1]
        inside = (column[starts] > np.nanmin(column)) & (column[starts] < np.nanmax(column))
        stuck = np.repeat(inside & (lengths >= max(_LEAST_STUCK, (5 if usual < 4 else 10) * usual)), lengths)
        stuck[starts] = False
        if stuck.any():
            yield int(j), np.flatnonzero(stuck)
