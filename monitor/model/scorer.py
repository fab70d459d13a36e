"""The one scorer. It keeps no state, and a row's numbers do not depend on the rows scored with it.

Products are taken row by row (vecmat, not @): a matrix product rounds differently with the number of rows.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.core.chain import Chain
from monitor.core.gaussian import Gap, Gaussian, patterns
from monitor.core.latent import Latent, Region
from monitor.core.types import Array, Index
from monitor.model.archive import unpacked
from monitor.model.manifest import Manifest
from monitor.model.scores import Scores

_NORMAL_QUANTILE = 1.959964


@dataclass(slots=True)
class Evaluation:
    """Scores with D² unsmoothed, and what explaining them needs."""

    result: Scores
    parts: Array
    """T², its y-related part, and T² against the calibration rather than the baseline."""
    windows: Array
    """The raw rows, with gaps filled."""
    scaled: Array
    """The preprocessed rows, centred and scaled."""
    residuals: Array
    d2_rows: Array | None


class Scorer:
    """Takes windows: each raw row, then its `depth` predecessors, newest first, in the layout's variables."""

    def __init__(self, manifest: Manifest, arrays: dict[str, Array]) -> None:
        references = [arrays[f"msc.{i}"] for i in range(sum(step.step == "msc" for step in manifest.steps))]
        self.chain = Chain(manifest.variables, manifest.steps, references)
        self.latent = latent = unpacked("latent", Latent, arrays)
        self.normal = normal = unpacked("normal", Region, arrays)
        self.gaps = unpacked("gaps", Gaussian, arrays)
        self.d2 = unpacked("d2", Gaussian, arrays) if manifest.d2 else None
        self.d2_lags = manifest.d2.lags if manifest.d2 else 0
        self.depth = max(self.chain.lags, self.d2_lags)
        calibration = unpacked("calibration", Region, arrays)

        # One product gives everything that is linear in the row.
        linear = [latent.projection, latent.coefficients, latent.related, latent.orthogonal]
        self._wide = np.hstack([*linear, normal.whitening, calibration.whitening]).T.copy()
        edges = np.cumsum([0] + [part.shape[1] for part in linear]).tolist()
        self._scores, self._values, self._related, self._orthogonal = map(slice, edges, edges[1:])
        self._white = slice(edges[-1], None)
        self._offset = np.zeros(len(self._wide))
        self._offset[self._values] = latent.y_centre
        self._offset[self._orthogonal] = np.where(latent.orthogonal.any(axis=0), 0, np.nan)
        self._offset[self._white] = -np.hstack([r.centre @ r.whitening for r in (normal, calibration)])
        count = normal.whitening.shape[1]
        self._sums = np.zeros((2 * count, 3))
        self._sums[:count, 0] = self._sums[: normal.related, 1] = self._sums[count:, 2] = 1
        self._rebuild = np.ascontiguousarray(latent.loadings.T)
        self._normal_residual = latent.residuals(normal.centre)

        # The squared half-interval is a line in T², as leverage is 1/n + T²/(n - 1).
        self._at_centre = arrays["interval"] ** 2 * (1 + 1 / manifest.rows)
        self._per_t2 = arrays["interval"] ** 2 / (manifest.rows - 1)
        limits = [manifest.limits[check] for check in ("t2", "q", "d2") if check in manifest.limits]
        self._limits = np.array([[limit.value for limit in limits]])
        self._most_lost = 0.9 * np.array([min(limit.mean, limit.value) for limit in limits])
        self._gap = lru_cache(maxsize=32)(self._unknown_in_gap)

    @np.errstate(all="ignore")
    def evaluate(self, windows: Array) -> Evaluation:
        """Numbers that overflow or divide by zero come out as NaN or infinity, for the caller to refuse."""
        n, latent = len(windows), self.latent
        missing, limits, variance = np.zeros(n, np.intp), self._limits.repeat(n, 0), self._at_centre
        if np.count_nonzero(np.isnan(windows)):
            windows, missing, lost, doubt = self._filled(windows)
            # A filled value adds nothing to a statistic, so the limit loses what it would have added.
            limits -= np.minimum(lost, self._most_lost)
            variance = variance + _NORMAL_QUANTILE**2 * doubt
        rows = self.chain(windows.reshape(-1, windows.shape[2])).reshape(n, -1)
        z = latent.scaled(rows[:, : len(latent.centre)])
        out = np.matvec(self._wide, z) + self._offset
        scores, values = out[:, self._scores], out[:, self._values]
        parts = np.vecmat(np.square(out[:, self._white]), self._sums)
        residuals = z - np.vecmat(scores, self._rebuild) - self._normal_residual
        half = np.sqrt(variance + parts[:, 2:3] * self._per_t2)
        d2_rows = d2 = d2_limit = None
        if self.d2:
            d2_rows = rows[:, : len(self.d2.centre)]
            d2, d2_limit = self.d2.distance(d2_rows), limits[:, 2]
        result = Scores(
            values, values - half, values + half, out[:, self._related], out[:, self._orthogonal], scores,
            parts[:, 0], limits[:, 0], np.vecdot(residuals, residuals), limits[:, 1], d2, d2_limit, missing,
        )  # fmt: skip
        return Evaluation(result, parts, windows, z, residuals, d2_rows)

    def _filled(self, windows: Array) -> tuple[Array, Index, Array, Array]:
        gaps, windows = np.isnan(windows), windows.copy()
        checks = self._limits.shape[1]
        unknown = np.zeros((len(windows), checks + len(self._at_centre)))
        for lag in range(windows.shape[1]):
            for rows, missing in patterns(gaps[:, lag]):
                gap, by_lag = self._gap(missing.tobytes())
                windows[rows, lag] = gap.filled(windows[rows, lag])
                unknown[rows] += by_lag[lag]
        return windows, gaps[:, 0].sum(axis=1), unknown[:, :checks], unknown[:, checks:]

    def _unknown_in_gap(self, missing: bytes) -> tuple[Gap, Array]:
        """What the filling's error would add to each statistic and to each prediction's variance, by lag."""
        gap, latent, centre = self.gaps.gap(np.frombuffer(missing, np.intp)), self.latent, self.gaps.centre
        errors = self.chain(centre + gap.errors()) - self.chain(centre[None])
        by_lag = []
        for lag in range(self.depth + 1):
            joined = np.kron(np.eye(1, self.depth + 1, lag), errors)
            z = joined[:, : len(latent.centre)] * latent.weight
            added = [((z @ self.normal.whitening) ** 2).sum(), (latent.residuals(z) ** 2).sum()]
            if self.d2:
                added.append(self.d2.distance(self.d2.centre + joined[:, : len(self.d2.centre)]).sum())
            by_lag.append([*added, *((z @ latent.coefficients) ** 2).sum(axis=0)])
        return gap, np.array(by_lag)


def windows_of(rows: Array, depth: int) -> Array:
    """Consecutive rows as windows. The first row stands in for the predecessors that are not there."""
    if not depth:
        return rows[:, None]
    return np.asarray(rows[np.maximum(np.arange(len(rows))[:, None] - np.arange(depth + 1), 0)])
