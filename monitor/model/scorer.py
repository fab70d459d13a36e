"""The one scorer. It keeps no state, and a row's numbers do not depend on the rows scored with it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.core.limits.gaussian import Gap, Gaussian, patterns
from monitor.core.preprocessing.chain import Chain
from monitor.core.products import times
from monitor.core.regression.latent import Latent, Region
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

        # One product gives everything that is linear in the row, with a constant 1 for the next two to use.
        # Vectors are kept as matrices of one row, which spares a single sample NumPy's slower broadcasting.
        parts: list[tuple[Array, Array | int]] = [
            (latent.coefficients, latent.y_centre),
            (latent.related, 0),
            (latent.orthogonal, np.where(latent.orthogonal.any(axis=0), 0, np.nan)),
            (latent.projection, 0),
            (np.zeros((len(latent.centre), 1)), 1),
            *((region.whitening, -region.centre @ region.whitening) for region in (normal, calibration)),
        ]
        self._centre, self._weight = latent.centre[None], latent.weight[None]
        self._wide = np.hstack([matrix for matrix, _ in parts]).copy("F")
        self._offset = np.hstack([np.broadcast_to(offset, (1, matrix.shape[1])) for matrix, offset in parts])
        edges = np.cumsum([0] + [matrix.shape[1] for matrix, _ in parts[:4]]).tolist()
        self._values, self._related, self._orthogonal, self._scores = map(slice, edges, edges[1:])
        self._scores_and_one, self._one_and_white = slice(edges[3], edges[4] + 1), slice(edges[4], None)
        self._rebuild = np.vstack([latent.loadings.T, latent.residuals(normal.centre)]).copy("C")

        # Sums of squares give the three kinds of T², then each squared half-interval: leverage is 1/n + T²/(n - 1).
        count, squared = normal.whitening.shape[1], arrays["interval"] ** 2
        self._sums = np.zeros((1 + 2 * count, 3 + len(squared)))
        own, calibrated = self._sums[1 : 1 + count], self._sums[1 + count :]
        own[:, 0] = own[: normal.related, 1] = calibrated[:, 2] = 1
        self._sums[0, 3:], calibrated[:, 3:] = (
            squared * (1 + 1 / manifest.rows),
            squared / (manifest.rows - 1),
        )
        limits = [manifest.limits[check] for check in ("t2", "q", "d2") if check in manifest.limits]
        self._limits = np.array([[limit.value for limit in limits]])
        self._most_lost = 0.9 * np.array([min(limit.mean, limit.value) for limit in limits])
        self._gap = lru_cache(maxsize=32)(self._unknown_in_gap)

    @np.errstate(all="ignore")
    def evaluate(self, windows: Array) -> Evaluation:
        """Numbers that overflow or divide by zero come out as NaN or infinity, for the caller to refuse."""
        n = len(windows)
        missing, limits, doubt = np.zeros(n, np.intp), self._limits.repeat(n, 0), None
        if np.count_nonzero(np.isnan(windows)):
            windows, missing, lost, doubt = self._filled(windows)
            # A filled value adds nothing to a statistic, so the limit loses what it would have added.
            limits -= np.minimum(lost, self._most_lost)
        if self.depth:
            rows = self.chain(windows.reshape(-1, windows.shape[2])).reshape(n, -1)
            z = rows[:, : self._centre.size] - self._centre
        else:
            z = (rows := self.chain(windows[:, 0])) - self._centre
        z *= self._weight
        out = times(z, self._wide) + self._offset
        scores, values = out[:, self._scores], out[:, self._values]
        sums = times(np.square(out[:, self._one_and_white]), self._sums)
        parts, variance = sums[:, :3], sums[:, 3:]
        half = np.sqrt(variance if doubt is None else variance + _NORMAL_QUANTILE**2 * doubt)
        residuals = z - times(out[:, self._scores_and_one], self._rebuild)
        d2_rows = d2 = d2_limit = None
        if self.d2:
            d2_rows = rows[:, : len(self.d2.centre)]
            d2, d2_limit = self.d2.distance(d2_rows), limits[:, 2]
        result = Scores(
            values, values - half, values + half, out[:, self._related], out[:, self._orthogonal], scores,
            sums[:, 0], limits[:, 0], np.vecdot(residuals, residuals), limits[:, 1], d2, d2_limit, missing,
        )  # fmt: skip
        return Evaluation(result, parts, windows, z, residuals, d2_rows)

    def _filled(self, windows: Array) -> tuple[Array, Index, Array, Array]:
        gaps, windows = np.isnan(windows), windows.copy()
        checks = self._limits.shape[1]
        unknown = np.zeros((len(windows), checks + len(self.latent.y_centre)))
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
