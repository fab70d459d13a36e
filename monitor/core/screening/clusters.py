"""Whether the rows fall into two groups with nothing between them, as two grades of a product do."""

import numpy as np

from monitor.core.types import Array, Mask

LEAST_SHARE, LEAST_ROWS = 0.1, 15
APART = 9.0
"""Standard deviations within the groups. Cutting a single group in two gives 2.7 to 3.5."""


def smaller_cluster(scores: Array, least_apart: float = APART) -> Mask | None:
    """From each principal component, two-means in whitened scores; the cleanest cut counts."""
    count, least = len(scores), max(LEAST_ROWS, LEAST_SHARE * len(scores))
    u, sizes, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    white = u[:, sizes > 1e-6 * sizes[0]]
    if count < max(2 * least, 6 * white.shape[1]) or not white.size:
        return None
    along = white
    for _ in range(6):
        side = along > 0
        share = side.mean(axis=0).clip(1 / count, 1 - 1 / count)
        # The least-squares fit of the sides is Fisher's discriminant, here measured from the midpoint.
        along = white @ (white.T @ side)
        upper = (along * side).mean(axis=0) / share
        lower = -upper * share / (1 - share)
        along = along - (upper + lower) / 2
    # Of each cut's variance, the fit explains the share `upper - lower`.
    between = (upper - lower).clip(0, 1 - 1e-12)
    apart = np.sqrt(between / ((1 - between) * share * (1 - share)))
    apart[np.minimum(share, 1 - share) * count < least] = 0
    best = int(apart.argmax())
    return None if apart[best] < least_apart else np.asarray(side[:, best] ^ (share[best] > 0.5))
