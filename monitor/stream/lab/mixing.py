"""Five guesses at a model's error, weighed by how well each has foretold the recent lab values.

Three are Kalman filters on a bias and on slopes along the features z, from slow to quick, in kernel form. The other
two are the frozen model, which guesses no error, and the last lab value. With e = lab - raw and the newest age 1:

K = (a + b Z Z') ∘ exp(-|age - age'| / τ) + I = L L'
α = K⁻¹ e ∘ exp(-age / τ)        a filter guesses a Σα + b z' Z' α
miss = diag(L) ∘ L⁻¹ e           each value's error, given only the earlier ones
loss = s² + Σ r miss²            r = 0.97^(age - 1), and s is the deviation of the errors in calibration
weight ∝ loss^-(1 + Σr / 4)
"""

from typing import NamedTuple

import numpy as np

from monitor.core.types import Array, Mask

_FILTERS = (0.1, 0.1, 300), (1, 1, 100), (10, 1, 10)
"""a, b and τ."""
_FADING = 0.97
_WILD = 5


class Mix(NamedTuple):
    """The adapted value is raw + bias + z slopes + held (last - raw)."""

    bias: float
    slopes: Array
    held: float
    last: float


def mix(z: Array, raw: Array, lab: Array, deviation: float, spread: float) -> Mix:
    """From matched values, oldest sample first. `spread` is the response's standard deviation in calibration."""
    from scipy.linalg import solve_triangular

    kept = _believable(lab - raw, lab, deviation)
    if not kept.any():
        return Mix(0.0, np.zeros(z.shape[1]), 0.0, 0.0)
    z, lab, errors = z[kept], lab[kept], (lab - raw)[kept]
    ages = np.arange(len(lab), 0, -1)
    products, apart = z @ z.T, np.abs(ages[:, None] - ages)
    # Without a first miss, the last lab value would start ahead, and harm a steady process.
    misses, alphas = [errors, np.append(spread, np.diff(lab))], []
    for a, b, memory in _FILTERS:
        root = np.linalg.cholesky((a + b * products) * np.exp(-apart / memory) + np.eye(len(lab)))
        whitened = solve_triangular(root, errors, lower=True, check_finite=False)
        misses.append(root.diagonal() * whitened)
        solved = solve_triangular(root, whitened, trans="T", lower=True, check_finite=False)
        alphas.append(solved * np.exp(-ages / memory))
    recency = _FADING ** (ages - 1)
    losses = np.maximum(deviation**2 + np.square(misses) @ recency, np.finfo(float).tiny)
    weights = (losses.min() / losses) ** (1 + recency.sum() / 4)
    weights /= weights.sum()
    for_bias, for_slopes = (weights[2:] * np.transpose(_FILTERS)[:2]) @ alphas
    return Mix(float(for_bias.sum()), for_slopes @ z, float(weights[1]), float(lab[-1]))


def _believable(errors: Array, lab: Array, deviation: float) -> Mask:
    """A large error counts once a neighbour bears it out, by a like error or by a like lab value."""
    far = _WILD * np.median([*np.abs(np.diff(errors)) / 0.954, *[deviation] * 3])

    def like_a_neighbour(values: Array) -> Mask:
        near = np.abs(np.diff(values)) <= far
        return np.asarray(np.append(near, False) | np.append(False, near))

    kept = (np.abs(errors) <= far) | like_a_neighbour(errors)
    # Here it is the sample that was wild. If no other was, its miss would only discredit the model for long.
    wild_samples = like_a_neighbour(lab) & ~kept
    lone = wild_samples.sum() == 1 and not wild_samples[-1]
    return np.asarray(kept if lone else kept | wild_samples)
