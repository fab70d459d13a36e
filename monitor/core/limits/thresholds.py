"""Limits for T², Q and D², and the width of prediction intervals."""

import numpy as np
from scipy import special

from monitor.core.types import Array

COVERAGE = 0.95
_LEAST_FREEDOM = 10
"""So that one outlier, which sends the kurtosis towards n, does not lift the limit out of reach."""


def _chi_square(mean: float, variance: float, tail: float) -> float:
    """The value that g chi²(h) with this mean and variance exceeds with the probability `tail` (Box)."""
    return float(variance / (2 * mean) * special.chdtri(2 * mean**2 / variance, tail))


def held_out_limit(values: Array, confidence: float) -> float:
    """From the statistics of rows that the model was not fitted to.

    Their mean and variance are only estimates, so the tail is narrowed as Student's t widens a prediction
    interval. Heavy tails make the variance less sure: Satterthwaite's degrees of freedom allow for that.
    """
    n, mean = len(values), float(values.mean())
    if mean <= 0 or np.ptp(values) <= 1e-10 * mean:
        return mean
    squares = (values / mean - 1) ** 2
    kurtosis = float((squares**2).mean() / squares.mean() ** 2)
    freedom = min(n - 1, max(2 * n / max(kurtosis - 1, 2), _LEAST_FREEDOM))
    tail = special.ndtr(-special.stdtrit(freedom, confidence) * np.sqrt(1 + 1 / n))
    return mean * _chi_square(1.0, float(squares.sum()) / (n - 1), max(tail, 1e-300))


def limit_from_few(residuals: Array, confidence: float) -> float:
    """For Q, from a few rows' residuals. Products between rows tell its variance far better than their Q does."""
    n, mean = len(residuals), float(np.vecdot(residuals, residuals).mean())
    if not 0 < mean < np.inf:
        return mean
    small = residuals @ residuals.T if n <= residuals.shape[1] else residuals.T @ residuals
    between = ((small / mean) ** 2).sum() - ((np.vecdot(residuals, residuals) / mean) ** 2).sum()
    return mean * _chi_square(1.0, max(2 * float(between) / (n * (n - 1)), 1e-6), 1 - confidence)


def hotelling_limit(components: int, rows: int, confidence: float) -> float:
    """For a new row: A (n² - 1) / (n (n - A)) F(A, n - A)."""
    if not components:
        return 0.0
    factor = components * (rows**2 - 1) / (rows * (rows - components))
    return float(factor * special.fdtri(components, rows - components, confidence))


def jackson_mudholkar_limit(eigenvalues: Array, confidence: float) -> float:
    """For Q, from the eigenvalues of the residuals' covariance. h0 keeps its sign."""
    size = float(eigenvalues.max(initial=0))
    if size <= 0:
        return 0.0
    theta1, theta2, theta3 = (float(((eigenvalues / size) ** power).sum()) for power in (1, 2, 3))
    h0 = 1 - 2 * theta1 * theta3 / (3 * theta2**2)
    slope = special.ndtri(confidence) * np.sqrt(2 * theta2) / theta1 + theta2 * (h0 - 1) / theta1**2
    if h0 * slope <= -1:  # The approximation has no such quantile.
        return size * _chi_square(theta1, 2 * theta2, 1 - confidence)
    return float(size * theta1 * np.exp(np.log1p(h0 * slope) / h0 if h0 else slope))


def interval_width(errors: Array, leverage: Array) -> Array:
    """Half the interval at zero leverage, for each column of held-out errors.

    With a hundred errors or more it is their own quantile, which holds for any distribution; with fewer that
    is too unsteady, and Student's t is used.
    """
    scaled = np.abs(errors) / np.sqrt(1 + leverage)[:, None]
    if len(errors) >= 100:
        return np.asarray(np.quantile(scaled, COVERAGE, axis=0, method="weibull"))
    return np.asarray(special.stdtrit(len(errors), (1 + COVERAGE) / 2) * np.sqrt((scaled**2).mean(axis=0)))


def error_deviation(errors: Array, leverage: Array) -> Array:
    """The standard deviation of ordinary errors at zero leverage: a few gross ones do not swell it."""
    scaled = np.abs(errors) / np.sqrt(1 + leverage)[:, None]
    return np.asarray(np.sqrt((np.minimum(scaled, 3 * 1.4826 * np.median(scaled, axis=0)) ** 2).mean(axis=0)))
