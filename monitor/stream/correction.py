"""A bias, and a slope where the lab values support one, that one wrong value cannot throw."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array

_LEAST = 3
_RECENT = 9
_LEAST_FOR_SLOPE = 12
_STEEPEST = 0.25


@dataclass(frozen=True)
class Correction:
    """Adds bias + slope (raw - at), and never more than `bound`."""

    bias: float = 0.0
    slope: float = 0.0
    at: float = 0.0
    bound: float = 0.0

    def __call__(self, raw: float) -> float:
        return max(-self.bound, min(self.bound, self.bias + self.slope * (raw - self.at)))


def estimate(raw: Array, lab: Array, bound: float) -> Correction:
    """From matched values, oldest sample first."""
    if len(raw) < _LEAST:
        return Correction()
    errors, at = lab - raw, float(np.median(raw[-_RECENT:]))
    slope = _slope(raw, errors)
    errors = errors - slope * (raw - at)
    # Differences between neighbours give the noise, whatever the bias has done meanwhile.
    noise = float(np.median(np.abs(np.diff(errors)))) / 0.954
    recent = errors[-_RECENT:]
    middle = float(np.median(recent))
    bias = (
        float(np.clip(recent, middle - 1.5 * noise, middle + 1.5 * noise).mean())
        if len(recent) > 4
        else middle
    )
    # A bias counts only as far as it stands out from its own standard error.
    doubt = 2 * noise**2 / len(recent)
    return Correction(bias * (1 - doubt / bias**2) if bias**2 > doubt else 0.0, slope, at, bound)


def _slope(raw: Array, errors: Array) -> float:
    """Theil and Sen's, where the rank correlation is beyond chance both overall and between neighbours.

    A bias that wanders while the process follows a trend also correlates overall, but not from value to value.
    """
    if len(raw) < _LEAST_FOR_SLOPE:
        return 0.0
    first, second = np.triu_indices(len(raw), 1)
    run, rise = raw[second] - raw[first], errors[second] - errors[first]
    agree, n = np.sign(run) * np.sign(rise), len(raw)
    overall = agree.sum() / np.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    neighbours = agree[second - first == 1].sum() / np.sqrt(n - 1)
    if abs(overall) < 3 or neighbours * np.sign(overall) < 2:
        return 0.0
    return float(np.clip(np.median(rise[run != 0] / run[run != 0]), -_STEEPEST, _STEEPEST))
