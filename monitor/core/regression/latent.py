"""The few arrays that every method ends in, and the statistics that follow from them."""

from dataclasses import dataclass

import numpy as np

from monitor.core.regression.method import Basis, span
from monitor.core.regression.problem import Fold
from monitor.core.regression.twopls import plane
from monitor.core.types import Array


@dataclass(frozen=True)
class Latent:
    """With z = (x - centre) weight, the scores are z projection and the predictions z coefficients + y_centre."""

    centre: Array
    weight: Array
    projection: Array
    loadings: Array
    coefficients: Array
    y_centre: Array
    related: Array
    """z times this is the y-related 2PLS score of each response, in standard deviations."""
    orthogonal: Array
    """The same for the y-orthogonal score. A column is zero where there is none."""

    def planes(self) -> Array:
        """Variables by plots by axes: each response's 2PLS scores, or without a response the first two scores."""
        if len(self.y_centre):
            return np.stack([self.related, self.orthogonal], axis=-1)
        return np.pad(self.projection, ((0, 0), (0, 1)))[:, None, :2]

    def explained(self, response: int) -> float:
        """The standard deviation of the fitted values, which is the unit of the y-related score."""
        length = np.linalg.norm(self.related[:, response]) or 1
        return float(np.linalg.norm(self.coefficients[:, response]) / length)

    def scaled(self, x: Array) -> Array:
        return (x - self.centre) * self.weight

    def residuals(self, z: Array) -> Array:
        return np.asarray(z - z @ self.projection @ self.loadings.T)


def latent_of(fold: Fold, basis: Basis, responses: int) -> Latent:
    x, y, b = fold.x, fold.y[:, :responses], basis.coefficients[:, :responses]
    w2 = np.zeros_like(b)
    if basis.projection.shape[1] > 1:
        for j in range(responses):
            w2[:, j] = plane(x, y[:, j], b[:, j])[:, 1:].sum(axis=1)

    def standardised(weights: Array) -> Array:
        spread = np.linalg.norm(x @ weights, axis=0) / np.sqrt(fold.rows - 1)
        return np.asarray(weights / np.where(spread > 0, spread, np.inf))

    signs = _signs(x @ basis.projection, y[:, :1].sum(axis=1), basis.loadings)
    return Latent(
        fold.centre,
        fold.weight,
        basis.projection * signs,
        basis.loadings * signs,
        b / fold.y_weight[:responses],
        fold.y_centre[:responses],
        standardised(b),
        standardised(w2),
    )


def _signs(scores: Array, y: Array, loadings: Array) -> Array:
    """A score rises with the first response; if it is orthogonal to that, its largest loading is positive."""
    covariance = y @ scores
    related = np.abs(covariance) > 1e-7 * np.linalg.norm(y) * np.linalg.norm(scores, axis=0)
    largest = np.take_along_axis(loadings, np.abs(loadings).round(9).argmax(axis=0)[None], 0)[0]
    return np.where(np.where(related, covariance, largest) < 0, -1.0, 1.0)


@dataclass(frozen=True)
class Region:
    """Where normal rows lie. T² is the squared length of (z - centre) whitening."""

    centre: Array
    whitening: Array
    related: int
    """How many of the first columns of `whitening` span the predictions. The rest is y-orthogonal."""

    def statistics(self, latent: Latent, z: Array) -> dict[str, Array]:
        z = z - self.centre
        squares, residuals = (z @ self.whitening) ** 2, latent.residuals(z)
        related, orthogonal = squares[:, : self.related].sum(axis=1), squares[:, self.related :].sum(axis=1)
        q = np.vecdot(residuals, residuals)
        return {"t2": related + orthogonal, "related": related, "orthogonal": orthogonal, "q": q}


def region_of(latent: Latent, centre: Array, scores: Array, rows: int) -> Region:
    """`scores` are those of `rows` normal rows less their `centre`, or have the same cross products."""
    size = np.linalg.norm(scores, axis=0)
    _, s, vt = np.linalg.svd(scores / size, full_matrices=False)
    inverse_root = vt.T / s / size[:, None] * np.sqrt(rows - 1)
    # The predictions are the scores times loadings' coefficients; here in whitened coordinates.
    predictions = span((s[:, None] * vt * size) @ latent.loadings.T @ latent.coefficients, 1e-7)
    rotation = np.linalg.qr(predictions, "complete")[0]
    return Region(centre, latent.projection @ inverse_root @ rotation, predictions.shape[1])
