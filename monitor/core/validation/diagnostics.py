"""Figures of merit and variable importance, after Cocchi's lecture on PLS."""

import numpy as np

from monitor.core.regression.method import Basis
from monitor.core.types import Array, Mask


def error_figures(predicted: Array, measured: Array) -> dict[str, Array]:
    """By response, on its own rows. The bias is predicted less measured, and SEP the deviation about it (n - 1)."""
    found = np.full((4, measured.shape[1]), np.nan)
    for j, known in enumerate(~np.isnan(measured.T)):
        if len(y := measured[known, j]):
            errors, total = predicted[known, j] - y, ((y - y.mean()) ** 2).sum()
            found[:2, j] = np.sqrt((errors**2).mean()), errors.mean()
            found[2, j] = errors.std(ddof=1) if len(y) > 1 else np.nan
            found[3, j] = 1 - (errors**2).sum() / total if total > 0 else np.nan
    return dict(zip(("rmse", "bias", "sep", "r2"), found, strict=True))


def known_mean(values: Array, axis: int = 0) -> Array:
    """The mean of what is not NaN, or NaN."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis) / np.count_nonzero(~np.isnan(values), axis))


def vip(x: Array, y: Array, basis: Basis) -> Array:
    """Variables by responses. The squares of a column sum to the number of variables."""
    count = basis.weights.shape[1]
    projection = basis.projection if basis.projection.shape[1] >= count else basis.weights
    explained = (np.linalg.qr(x @ projection[:, :count])[0].T @ y) ** 2
    total = explained.sum(axis=0)
    return np.asarray(np.sqrt(len(basis.weights) * basis.weights**2 @ explained / np.where(total, total, 1)))


def selectivity_ratio(x: Array, coefficients: Array) -> Array:
    """Each variable's variance along the fitted values, over the rest of its variance. NaN without a rest."""
    fitted = x @ coefficients
    length = np.linalg.norm(fitted, axis=0)
    explained = (x.T @ (fitted / np.where(length, length, 1))) ** 2
    total = (x**2).sum(axis=0)[:, None]
    rest = total - explained
    return np.asarray(np.divide(explained, rest, out=np.full_like(rest, np.nan), where=rest > 1e-12 * total))


def explained_x(x: Array, projection: Array) -> Array:
    """The share of X's sum of squares that each score adds."""
    return np.asarray(((np.linalg.qr(x @ projection)[0].T @ x) ** 2).sum(axis=1) / (x**2).sum())


def autocorrelation(values: Array, pairs: Mask) -> float:
    """How alike a row and the next are, over all columns together, in the chosen pairs; 0 if chance will do."""
    values = values - values.mean(axis=0)
    if not pairs.any() or not values.any():
        return 0.0
    found = float((values[1:] * values[:-1])[pairs].sum() / ((values**2).sum() * pairs.mean()))
    return found if found > max(0.3, 3 / np.sqrt(pairs.sum() + 1)) else 0.0


def robust_deviations(values: Array) -> Array:
    """Distances from the median, in standard deviations that are estimated from the median distance; 0 for NaN."""
    distances = values - np.nanmedian(values, axis=0)
    spread = 1.4826 * np.nanmedian(np.abs(distances), axis=0)
    return np.where(np.isnan(values), 0, distances / np.where(spread > 0, spread, np.inf))
