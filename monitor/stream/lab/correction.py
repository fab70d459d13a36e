"""A bias, and a slope where the lab values support one, that one wrong value cannot throw."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array

_SHORTEST = 7
_LEAST_FOR_SLOPE = 12
_STEEPEST = 0.25


@dataclass(frozen=True)
class Correction:
    """Adds bias + slope (raw - at), and never more than `bound`."""

    bias: float = 0.0
    slope: float = 0.0
    at: float = 0.0
    bound: float = 0.0

    @property
    def at_present(self) -> float:
        """At the level of the newest lab values."""
        return max(-self.bound, min(self.bound, self.bias))

    def __call__(self, raw: Array) -> Array:
        return np.clip(self.bias + self.slope * (raw - self.at), -self.bound, self.bound)


def estimate(raw: Array, lab: Array, deviation: float, bound: float) -> Correction:
    """From matched values, oldest sample first. `deviation` is that of the model's errors in calibration."""
    if len(raw) < 2:
        return Correction()
    errors, at = lab - raw, float(np.median(raw[-_SHORTEST:]))
    slope = _slope(raw, errors)
    errors = errors - slope * (raw - at)
    # Differences between neighbours give the noise, whatever the bias has done meanwhile.
    noise = float(np.median([*np.abs(np.diff(errors)) / 0.954, deviation, deviation]))
    # The longest stretch counts whose level agrees with that of every shorter, more recent one (Lepski).
    low, high, bias, doubt = -np.inf, np.inf, 0.0, 0.0
    for count in range(min(_SHORTEST, len(errors)), len(errors) + 1):
        level, error = _level(errors[-count:], noise), noise / np.sqrt(count)
        if not low <= level <= high:
            break
        low, high = max(low, level - 1.5 * error), min(high, level + 1.5 * error)
        bias, doubt = level, error
    # A bias counts in full once it stands well out from its standard error, and not at all within it.
    weight = np.clip(abs(bias) / doubt - 1.25, 0, 1) if doubt else 1.0
    return Correction(float(weight * bias), slope, at, bound)


def _level(errors: Array, noise: float) -> float:
    """A mean in which none lies far from the median. Of two values, the smaller counts if they agree in sign."""
    if len(errors) == 2:
        return float(np.median([*errors, 0]))
    middle = np.median(errors)
    return float(np.clip(errors, middle - 1.5 * noise, middle + 1.5 * noise).mean())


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
