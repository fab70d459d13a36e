"""A second Q, on the raw spectrum, for a model whose crop would hide a new band from its own."""

from dataclasses import dataclass

import numpy as np

from monitor.core.blocks import times
from monitor.core.types import Array


@dataclass(frozen=True)
class WholeSpectrum:
    """The plane of a PLS model without preprocessing.

    `weight` also brings its Q to the scale of the model's own, so that one limit serves the larger of the two.
    """

    centre: Array
    weight: Array
    projection: Array
    loadings: Array

    def residuals(self, rows: Array) -> Array:
        z = (rows - self.centre) * self.weight
        return z - times(times(z, self.projection), self.loadings.T)

    def q(self, rows: Array) -> Array:
        residuals = self.residuals(rows)
        return np.asarray(np.vecdot(residuals, residuals))

    def magnified(self, factor: float) -> "WholeSpectrum":
        """With Q so many times as large."""
        return WholeSpectrum(self.centre, self.weight * np.sqrt(factor), self.projection, self.loadings)
