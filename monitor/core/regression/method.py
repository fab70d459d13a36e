"""What every regression method is, and the linear algebra that they share.

A method sees centred and scaled X and Y, and may depend on them only through X'X and X'Y. So it can be given
a small matrix with the same products in place of a million rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.types import Array

NEGLIGIBLE = 1e-12
"""A covariance this small, relative to the sizes of X and Y, is rounding."""


@dataclass(frozen=True)
class Basis:
    """Scores T = X projection, residuals X - T loadings', and fitted values X coefficients."""

    projection: Array
    loadings: Array
    coefficients: Array
    weights: Array
    """The unit-length weights of the components that predict, which come first."""


class Method:
    """A new method overrides `projection`, and is then named in the recipe."""

    is_pls = False
    """With one response it predicts as PLS does."""
    rotatable = True
    """It needs nothing but X and Y, so X may be given in other orthonormal coordinates."""

    def projection(self, x: Array, y: Array, count: int) -> Array:
        """Up to `count` columns, of which the first few are the model with fewer components."""
        raise NotImplementedError

    def targets(self, y: Array) -> Array:
        """The raw responses, followed by any further columns that the method wants as Y."""
        return y

    def within(self, prepare: Callable[[Array], Array]) -> "Method":
        """For one fold, where `prepare` makes raw spectra like X, but for its centring."""
        return self

    def variants(self) -> list["Method"]:
        """The settings to choose among, in the order of `paths`."""
        return [self]

    def fit(self, x: Array, y: Array, count: int) -> Basis:
        projection = self.projection(x, y, count)
        basis = regress(x, y, projection, projection / np.linalg.norm(projection, axis=0))
        return completed(basis, x, count)

    def paths(self, x: Array, y: Array, count: int) -> Array:
        """The coefficients with 1 to `count` components: variants by components by variables by responses."""
        projection = self.projection(x, y, count)
        scores, triangle = np.linalg.qr(x @ projection)
        steps = np.zeros((count, x.shape[1], y.shape[1]))
        steps[: len(triangle)] = (
            np.linalg.solve(triangle.T, projection.T)[:, :, None] * (scores.T @ y)[:, None]
        )
        return steps.cumsum(axis=0)[None]


def regress(x: Array, y: Array, projection: Array, weights: Array) -> Basis:
    """Least squares of X and Y on the scores."""
    scores, triangle = np.linalg.qr(x @ projection)
    loadings = np.linalg.solve(triangle, scores.T @ x).T
    return Basis(projection, loadings, projection @ np.linalg.solve(triangle, scores.T @ y), weights)


def completed(basis: Basis, x: Array, count: int) -> Basis:
    """Where Y is used up before X, principal components of the residual make up the count."""
    lacking = count - basis.projection.shape[1]
    if lacking <= 0:
        return basis
    _, sizes, axes = np.linalg.svd(x - x @ basis.projection @ basis.loadings.T, full_matrices=False)
    more = axes[:lacking][sizes[:lacking] > 1e-7 * np.linalg.norm(x)].T
    projection = np.hstack([basis.projection, more - basis.projection @ (basis.loadings.T @ more)])
    return replace(basis, projection=projection, loadings=np.hstack([basis.loadings, more]))


def dominant(s: Array) -> Array:
    """The first left singular vector, times its singular value."""
    if s.shape[1] == 1:
        return s[:, 0]
    return np.asarray(s @ np.linalg.eigh(s.T @ s)[1][:, -1])


def span(columns: Array, tolerance: float = 1e-10) -> Array:
    """An orthonormal basis of what the columns span, whatever their lengths."""
    lengths = np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return vectors[:, sizes > tolerance]


def without(v: Array, basis: Array) -> Array:
    """Less its part in the span of orthonormal columns. Twice, as once leaves rounding behind."""
    v = v - basis @ (basis.T @ v)
    return v - basis @ (basis.T @ v)


def canonical(x: Array) -> tuple[Array, Array, Array]:
    """U, s and V of the thin SVD, without the directions where s² < 1e-14 s1²."""
    u, s, vt = np.linalg.svd(x, full_matrices=False)
    kept = s > 1e-7 * s[0]
    return u[:, kept], s[kept], vt[kept].T
