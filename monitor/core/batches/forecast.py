"""The final quality of a batch, from how it has run so far.

A batch is cut into stages, and its features are its mean deviations from the path in each. Every stage has a ridge
regression on those before it, so nothing looks ahead and nothing unknown has to be filled in. Their mean over the
stages is a feature too, with as much weight as all of them: a deviation that lasts tells more than one that passes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.core.limits.thresholds import COVERAGE
from monitor.core.types import Array, Index

STAGES = 20
CLIP = 6.0
"""Spreads. A spike counts for no more."""
_RIDGES = np.array([0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1e9])
"""Times the mean diagonal of the Gram matrix."""


@dataclass(frozen=True)
class Forecast:
    """There is a forecast for each stage, and a last one for the end of the path."""

    intercepts: Array
    """Forecasts by responses, like `errors` and `half_widths`."""
    coefficients: Array
    """Stages by variables by forecasts by responses."""
    errors: Array
    """The root mean square errors, with each batch left out."""
    half_widths: Array

    def added_by(self, stage: int, features: Array) -> Array:
        """What a finished stage adds to every forecast."""
        flat: Array = features @ self.coefficients[stage].reshape(len(features), -1)
        return flat.reshape(self.errors.shape)


def stages_reached(positions: Array, batches: Index, stages: int) -> Index:
    """A batch that returns to an earlier phase stays in its stage. The rows come batch after batch."""
    offsets = batches * (stages + 1)
    return np.asarray(np.maximum.accumulate((positions * stages).astype(np.intp) + offsets) - offsets)


def features_of(z: Array, reached: Index, batches: Index, stages: int) -> Array:
    """Batches by stages by variables. A stage that a batch has no row in gives 0."""
    sums = np.zeros((batches.max() + 1, stages + 1, z.shape[1]))
    counts = np.zeros(sums.shape[:2])
    np.add.at(sums, (batches, reached), z.clip(-CLIP, CLIP))
    np.add.at(counts, (batches, reached), 1)
    return (sums / np.maximum(counts, 1)[:, :, None])[:, :stages]


def fit_forecast(features: Array, y: Array) -> tuple[Forecast, Array]:
    """Also each batch's forecasts when it is left out: batches by forecasts by responses. `y` may have gaps."""
    _, stages, width = features.shape
    intercepts, errors, half_widths = np.zeros((3, stages + 1, y.shape[1]))
    coefficients = np.zeros((stages, width, stages + 1, y.shape[1]))
    left_out = np.full((len(y), stages + 1, y.shape[1]), np.nan)
    for j, column in enumerate(y.T):
        known = ~np.isnan(column)
        own, centre, n = column[known], features[known].mean(axis=0), int(known.sum())
        x, apart = features[known] - centre, np.zeros((n, n))
        used, dual, misses = 0, np.zeros(n), (own - own.mean()) * n / (n - 1)
        for stage in range(stages + 1):
            if stage:
                apart += x[:, stage - 1] @ x[:, stage - 1].T
                lasting = x[:, :stage].mean(axis=1)
                gram = apart / stage + lasting @ lasting.T
                # A stage that tells nothing new keeps the regression before it, so the interval never widens.
                if gram.any() and (found := _ridge(gram, own - own.mean()))[1] @ found[1] < misses @ misses:
                    used, (dual, misses) = stage, found
            if used:
                each = np.tensordot(dual, x[:, :used], 1)
                coefficients[:used, :, stage, j] = (each + each.mean(axis=0)) / used
            intercepts[stage, j] = own.mean() - (centre * coefficients[:, :, stage, j]).sum()
            errors[stage, j], left_out[known, stage, j] = np.sqrt(misses @ misses / n), own - misses
        half_widths[:, j] = special.stdtrit(n - 1, (1 + COVERAGE) / 2) * errors[:, j]
    return Forecast(intercepts, coefficients, errors, half_widths), left_out


def _ridge(gram: Array, y: Array) -> tuple[Array, Array]:
    """The dual weights and leave-one-out errors, for the largest ridge that is about as good as the best."""
    n, (values, vectors) = len(y), np.linalg.eigh(gram)
    damping = 1 / (values + _RIDGES[:, None] * gram.trace() / n)
    shares, along = values * damping, y @ vectors
    misses = (y - (shares * along) @ vectors.T) / (1 - 1 / n - shares @ (vectors**2).T)
    squares = (misses**2).mean(axis=1)
    chosen = np.flatnonzero(squares <= (1 + 2 / n) * squares.min())[-1]
    return vectors @ (damping[chosen] * along), misses[chosen]
