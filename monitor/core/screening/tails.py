"""Where the tail of ordinary values ends and the abnormal ones begin."""

import numpy as np

from monitor.core.limits.thresholds import held_out_limit
from monitor.core.screening.cells import run_lengths
from monitor.core.screening.spread import BULK, Spread
from monitor.core.types import Array, Index, Mask

_GAP_BELOW_FEW, _GAP_BELOW_MANY = 12, 3
_SINGLE, _LASTING, _WINDOW = 3.3, 1.6, 9
"""Times as far from the mean as the other rows' limit is: for one row, and for most of so many in a row."""
_LEAST_BATCHES, _LEAST_BATCH_ROWS = 5, 6


def beyond_gap(ratios: Array, least: float, many: int = 5) -> Mask:
    """Above `least` times the limit, and cut off from the rest: a sound set's own tail is continuous.

    One value may lie beyond a gap by chance, so a few need a wider one than many.
    """
    ordered = np.sort(np.append(ratios[ratios > 1], 1.0))
    beyond = np.arange(len(ordered) - 1, 0, -1)
    needed = np.where(beyond >= many, _GAP_BELOW_MANY, _GAP_BELOW_FEW)
    edges = ordered[1:][(ordered[1:] >= needed * ordered[:-1]) & (ordered[1:] >= least)]
    return ratios >= float(edges.min(initial=np.inf))


def beyond_gap_in_a_column(rows: Array, spread: Spread, least: float) -> Mask:
    """Rows with such a value, `least` deviations out. Spikes of all sizes leave no gap among rows, but in columns."""
    found = np.zeros(len(rows), bool)
    reach = np.fmax(np.fmax.reduce(rows) - spread.centre, spread.centre - np.fmin.reduce(rows))
    for j in np.flatnonzero((spread.deviation > 0) & (reach > least * spread.deviation)):
        sizes = np.minimum(np.abs(rows[:, j] - spread.centre[j]) / spread.deviation[j], 1e6)
        found |= beyond_gap((sizes / 2.5) ** 2, (least / 2.5) ** 2)
    return found


def with_flanks(found: Mask, raised: Mask) -> Mask:
    """A plant cools before it stands and warms up after: the `raised` rows next to a stretch belong to it."""
    lengths = run_lengths(found)[1]
    stretch = found & np.repeat(lengths >= 3, lengths)
    starts, lengths = run_lengths(raised | found)
    return np.asarray(found | np.repeat(np.logical_or.reduceat(stretch, starts), lengths))


def odd_values(values: Array, floor: float, batches: Index | None = None) -> Mask:
    """Which held-out statistics, in the order of their rows, would lift a limit that the others give.

    The limit starts from the lowest 70 %, and takes in whatever is near enough until nothing more is.
    """
    lasting = np.minimum(values, _lasting(values)) if len(values) >= 5 * _WINDOW else np.zeros(len(values))
    of_batch = np.zeros(len(values)) if batches is None else batch_medians(values, batches)[batches]
    sizes = np.maximum(np.maximum(values / _SINGLE, lasting / _LASTING), of_batch)
    ordinary = sizes <= np.quantile(sizes, BULK)
    # Where ordinary values come in long swings, a high stretch says little more than a high row.
    above = values > np.median(values)
    kept = np.mean(above[1:] == above[:-1])
    lasting_reach = _LASTING + (_SINGLE - _LASTING) * max(-np.cos(np.pi * kept), 0)
    while True:
        mean = values[ordinary].mean()
        reach = max(held_out_limit(values[ordinary], 0.99), floor) - mean
        near = (
            (values <= mean + _SINGLE * reach)
            & (lasting <= mean + lasting_reach * reach)
            & (of_batch <= mean + reach)
        )
        if not (near & ~ordinary).any():
            return np.asarray(~ordinary)
        ordinary |= near


def batch_medians(values: Array, batches: Index) -> Array:
    """By batch. It is 0 where there are too few batches to compare, or the batch is a few replicates."""
    counts = np.bincount(batches)
    if np.count_nonzero(counts >= _LEAST_BATCH_ROWS) < _LEAST_BATCHES:
        return np.zeros(len(counts))
    middles = (np.cumsum(counts) - counts + counts // 2).clip(max=len(values) - 1)
    return np.where(counts >= _LEAST_BATCH_ROWS, values[np.lexsort((values, batches))][middles], 0)


def _lasting(values: Array) -> Array:
    """The median of each value's neighbourhood."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, _WINDOW // 2, "reflect"), _WINDOW)
    return np.sort(windows, axis=1)[:, _WINDOW // 2]
