"""T² and Q about the path, and limits on them and on durations that a normal batch as a whole stays under."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from monitor.core.types import Array, Index, Mask

ENOUGH_BATCHES = 20
_OVERDUE = 1.25
"""Times a phase's longest duration in the calibration."""
_HELD = 0.9
"""The share of the variance that the components hold."""
_FLAGGED, _AMONG = 4, 5
"""The default rule that raises an alarm."""
_ODD = 3.5
"""Robust standard deviations."""
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Components:
    """Uncentred: the path is the centre."""

    loadings: Array
    variances: Array
    total: float

    def statistics(self, z: Array) -> Array:
        """Rows by T² and Q."""
        scores = z @ self.loadings
        residuals = z - scores @ self.loadings.T
        return np.column_stack([scores**2 @ (1 / self.variances), np.vecdot(residuals, residuals)])


def fit_components(z: Array, count: int | None = None) -> Components:
    """Without a `count`, one is always left out, so that Q has something to watch."""
    tall = len(z) >= z.shape[1]
    values, vectors = np.linalg.eigh(z.T @ z if tall else z @ z.T)
    values, vectors = values[::-1], vectors[:, ::-1]
    rank = int(np.count_nonzero(values > _ROUNDING * values[0]))
    if count is None:
        count = max(min(int(np.searchsorted(values.cumsum(), _HELD * values.sum())) + 1, rank - 1), 1)
    count = min(count, rank)
    loadings = vectors[:, :count] if tall else z.T @ vectors[:, :count] / np.sqrt(values[:count])
    signs = np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), np.arange(count)])
    return Components(loadings * signs, values[:count] / len(z), float(values.sum() / len(z)))


@dataclass(frozen=True)
class Heights:
    """How near each held-out batch came to an alarm."""

    units: Array
    """The 95th percentiles of T² and Q."""
    logs: Array
    """By batch: the log of the highest limit, in those units, at which it would raise one."""

    def limit(self, confidence: float) -> float:
        """In the same units. A one-sided bound lets too many through, as the logs have a long tail."""
        n = len(self.logs)
        reach = special.stdtrit(n - 1, (1 + confidence) / 2) * np.sqrt(1 + 1 / n)
        return float(np.exp(self.logs.mean() + reach * self.logs.std(ddof=1)))

    @property
    def odd(self) -> Mask:
        middle = np.median(self.logs)
        return np.asarray(self.logs > middle + _ODD * 1.4826 * np.median(np.abs(self.logs - middle)))


def heights_of(statistics: Array, batches: Index) -> Heights:
    """From the T² and Q of held-out rows, in order, batch after batch."""
    units = np.maximum(np.quantile(statistics, 0.95, axis=0), _ROUNDING)
    heights = []
    for own in np.split(statistics / units, np.flatnonzero(np.diff(batches)) + 1):
        windows = sliding_window_view(own, min(_AMONG, len(own)), axis=0)
        heights.append(np.sort(windows, axis=2)[:, :, -min(_FLAGGED, len(own))].max())
    return Heights(units, np.log(np.maximum(heights, _ROUNDING)))


def allowed_duration(durations: Array, phases: int) -> float:
    """How long a phase may last, from how long it took in each batch.

    The longest of a few batches says little, so they also get a bound that one normal batch in a hundred would pass
    in any of its phases, if the durations are log-normal.
    """
    logs, allowed = np.log(durations[durations > 0]), _OVERDUE * float(durations.max())
    if not 1 < (n := len(logs)) < ENOUGH_BATCHES:
        return allowed
    reach = special.stdtrit(n - 1, 1 - 0.01 / phases) * np.sqrt(1 + 1 / n)
    return float(np.clip(np.exp(logs.mean() + reach * logs.std(ddof=1)), allowed, 2 * allowed))
