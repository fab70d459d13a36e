"""Filters that take Y-orthogonal components out of X, all as in Trygg and Wold 2002, and O-PLS itself.

Each gives W and P, such that the removed scores are X W and the filtered rows X - X W P'.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.preprocessing.steps import Filter
from monitor.core.regression.method import (
    Basis,
    Method,
    canonical,
    completed,
    dominant,
    regress,
    span,
    without,
)
from monitor.core.regression.pls import Nipals
from monitor.core.types import Array

_INNER_COMPONENTS = 10
"""Of the PLS models inside OSC and POSC."""


def _opls_weight(x: Array, y: Array, related: Array) -> Array:
    """Section 2.3 and Appendix I: the part of the PLS loading that lies outside the span of X'Y."""
    t = x @ dominant(x.T @ y)
    p = x.T @ t
    w = without(p, related)
    return w if np.linalg.norm(w) > 1e-11 * np.linalg.norm(p) else 0 * w


def _fearn_weight(x: Array, y: Array, related: Array) -> Array:
    """Section 2.2: the direction of most variance outside the span of X'Y."""
    return np.asarray(np.linalg.svd(x - x @ related @ related.T, full_matrices=False)[2][0])


def _osc_weight(x: Array, y: Array, related: Array) -> Array:
    """Section 2.1: from the first principal component, orthogonalise the score and refit it by PLS."""
    w = np.linalg.svd(x, full_matrices=False)[2][0]
    responses = span(y)
    for _ in range(20):
        t = x @ w
        w = Nipals().paths(x, without(t, responses)[:, None], _INNER_COMPONENTS)[0, -1, :, 0]
        if np.linalg.norm(x @ w - t) <= 1e-6 * np.linalg.norm(t):
            break
    return np.asarray(w)


def _by_deflation(
    weight: Callable[[Array, Array, Array], Array], x: Array, y: Array, count: int
) -> tuple[Array, Array]:
    related, size = span(x.T @ y), np.linalg.norm(x)
    W, P = np.zeros((x.shape[1], 0)), np.zeros((x.shape[1], 0))
    for _ in range(count):
        found = weight(x, y, related)
        w = without(found, related)  # OSC's iteration comes only near to orthogonality.
        if np.linalg.norm(w) <= 1e-9 * np.linalg.norm(found):
            break
        w = w / np.linalg.norm(w)
        t = x @ w
        if np.linalg.norm(t) <= 1e-9 * size:
            break
        p = x.T @ t / (t @ t)
        x = x - np.outer(t, p)
        W, P = np.column_stack([W, w - W @ (P.T @ w)]), np.column_stack([P, p])
    return W, P


def _posc(x: Array, y: Array, count: int) -> tuple[Array, Array]:
    """Appendix II: the principal components of what is left of X beside the fitted values of a PLS model."""
    b = Nipals().paths(x, y, max(_INNER_COMPONENTS, count + y.shape[1]))[0, -1]
    # The fitted values leave scores that are orthogonal to them, and for several responses only nearly to Y.
    back = np.linalg.pinv(y.T @ x @ b, 1e-12) @ y.T @ x
    _, sizes, axes = np.linalg.svd(x - x @ b @ back, full_matrices=False)
    P = axes[:count][sizes[:count] > 1e-9 * np.linalg.norm(x)].T
    return P - b @ (back @ P), P


def orthogonal_part(step: Filter, x: Array, y: Array) -> tuple[Array, Array]:
    if step.step == "posc":
        return _posc(x, y, step.components)
    weight = {"opls": _opls_weight, "osc": _osc_weight, "fearn": _fearn_weight}[step.step]
    return _by_deflation(weight, x, y, step.components)


def principal_part(scores: Array, loadings: Array) -> tuple[Array, Array]:
    """The scores and loadings of the PCA of T P', without forming that product (Appendix I, step 19)."""
    frame, triangle = np.linalg.qr(loadings)
    u, s, v = canonical(scores @ triangle.T)
    return u * s, frame @ v


@dataclass(frozen=True)
class Filtered(Method):
    """A method on filtered rows. The removed scores follow its own, so T² still watches those directions."""

    step: Filter
    inner: Method
    responses: int

    @property
    def rotatable(self) -> bool:  # type: ignore[override]
        return self.inner.rotatable

    def targets(self, y: Array) -> Array:
        return self.inner.targets(y)

    def within(self, prepare: Callable[[Array], Array]) -> Method:
        return replace(self, inner=self.inner.within(prepare))

    def variants(self) -> list[Method]:
        return [replace(self, inner=inner) for inner in self.inner.variants()]

    def fit(self, x: Array, y: Array, count: int) -> Basis:
        W, P = orthogonal_part(self.step, x, y[:, : self.responses])
        inner = self.inner.fit(x - x @ W @ P.T, y, count)
        projection = np.hstack([inner.projection - W @ (P.T @ inner.projection), W])
        whole = regress(x, y, projection, inner.weights)
        return replace(whole, coefficients=inner.coefficients - W @ (P.T @ inner.coefficients))

    def paths(self, x: Array, y: Array, count: int) -> Array:
        W, P = orthogonal_part(self.step, x, y[:, : self.responses])
        paths = self.inner.paths(x - x @ W @ P.T, y, count)
        return paths - W @ (P.T @ paths)


def filtered(method: Method, steps: Sequence[Filter], responses: int) -> Method:
    for step in reversed(steps):
        method = Filtered(step, method, responses)
    return method


class Opls(Method):
    """One predictive component for each independent response; the other components are orthogonal."""

    is_pls = True

    def fit(self, x: Array, y: Array, count: int) -> Basis:
        return completed(self._fit(x, y, count), x, count)

    def _fit(self, x: Array, y: Array, count: int) -> Basis:
        predictive = min(count, span(x.T @ y).shape[1])
        steps = [Filter.model_construct(step="opls", components=count - predictive)] if predictive else []
        return filtered(Nipals(), steps, y.shape[1]).fit(x, y, predictive)

    def paths(self, x: Array, y: Array, count: int) -> Array:
        if y.shape[1] == 1:
            return Nipals().paths(x, y, count)
        return np.array([[self._fit(x, y, a).coefficients for a in range(1, count + 1)]])
