"""The one scorer. It keeps no state, and a row's numbers do not depend on the rows scored with it.

z = (x - centre) weight          the preprocessed row x, scaled
ŷ = z B + ȳ                      predictions; likewise the two 2PLS scores
t = z R                          scores
u = (z - m) W                    the scores whitened, about the centre m of normal running
v = (z - m') W'                  the same by the calibration; it differs from u only after a baseline
T² = Σ u²                        its y-related part sums only the first columns
e = z - t P' - e(m)              residuals, less those of the normal centre
Q = Σ e²                         or the Q of the whole raw spectrum, if a crop watches and that is larger
h = 1/n + Σ v² / (n - 1)         leverage among the n calibration rows
ŷ ± √(s² (1 + h) + 1.96² g)      s is the interval at the centre, and g the variance that filled gaps add

Last, ŷ and the ends of its interval are taken back from a log or square root, and held within their bounds.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.core.blocks import Affine, times
from monitor.core.limits.gaussian import Gap, Gaussian, patterns
from monitor.core.limits.whole_spectrum import WholeSpectrum
from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.standardisation import Standardisation
from monitor.core.regression.latent import Latent, Region
from monitor.core.responses import Units
from monitor.core.types import Array, Index, Mask
from monitor.model.archive import unpacked
from monitor.model.manifest import Manifest
from monitor.model.scores import Scores

_NORMAL_QUANTILE = 1.959964


@dataclass(slots=True)
class Evaluation:
    """Scores with D² unsmoothed, and what explaining them needs."""

    result: Scores
    t2_related: Array
    t2_calibration: Array
    """T² against the calibration rather than the baseline."""
    windows: Array
    """The raw rows, with gaps filled."""
    scaled: Array
    """The preprocessed rows, centred and scaled."""
    residuals: Array
    d2_rows: Array | None
    whole_residuals: Array | None
    by_whole: Mask | None
    """The rows whose Q is that of the whole spectrum."""


class Scorer:
    """Takes windows: each raw row, then its `depth` predecessors, newest first, in the layout's variables."""

    def __init__(self, manifest: Manifest, arrays: dict[str, Array]) -> None:
        references = [arrays[f"msc.{i}"] for i in range(sum(step.step == "msc" for step in manifest.steps))]
        moved = unpacked("moved", Standardisation, arrays) if "moved.offset" in arrays else None
        self.chain = Chain(
            manifest.variables, manifest.steps, references, manifest.prefixed_wavelengths, moved
        )
        self.whole = unpacked("whole", WholeSpectrum, arrays) if self.chain.watches else None
        self.raw = self.chain.raw() if self.chain.steps else self.chain
        self.units = Units(manifest.responses, manifest.recipe.get("responses"))
        self.latent = latent = unpacked("latent", Latent, arrays)
        self.normal = normal = unpacked("normal", Region, arrays)
        self.gaps = unpacked("gaps", Gaussian, arrays)
        self.d2 = unpacked("d2", Gaussian, arrays) if manifest.d2 else None
        self.d2_lags = manifest.d2.lags if manifest.d2 else 0
        self.depth = max(self.chain.lags, self.d2_lags)
        calibration = unpacked("calibration", Region, arrays)

        # Vectors are kept as matrices of one row, which spares a single sample NumPy's slower broadcasting.
        self._centre, self._weight = latent.centre[None], latent.weight[None]
        self._linear = Affine(
            (latent.coefficients, latent.y_centre),  # ŷ
            (latent.related, 0),
            (latent.orthogonal, np.where(latent.orthogonal.any(axis=0), 0, np.nan)),
            (latent.projection, 0),  # t
            (np.zeros((len(latent.centre), 1)), 1),  # A constant 1, for the next two products.
            (normal.whitening, -normal.centre @ normal.whitening),  # u
            (calibration.whitening, -calibration.centre @ calibration.whitening),  # v
        )
        self._plane = np.vstack([latent.loadings.T, latent.residuals(normal.centre)]).copy("C")  # P' and e(m)
        count, n, s2 = normal.whitening.shape[1], manifest.rows, arrays["interval"] ** 2
        # What 1, each u² and each v² add to T², to its y-related part, to Σ v², and to s² (1 + h).
        self._sums = np.array(
            [[0, 0, 0, *s2 * (1 + 1 / n)]]
            + [[1, i < normal.related, 0, *s2 * 0] for i in range(count)]
            + [[0, 0, 1, *s2 / (n - 1)]] * count
        )
        limits = [manifest.limits[check] for check in ("t2", "q", "d2") if check in manifest.limits]
        limits += [manifest.limits["q"]] * self.chain.watches
        self._limits = np.array([[limit.value for limit in limits]])
        self._most_lost = 0.9 * np.array([min(limit.mean, limit.value) for limit in limits])
        self._gap = lru_cache(maxsize=32)(self._unknown_in_gap)

    @np.errstate(all="ignore")
    def evaluate(self, windows: Array) -> Evaluation:
        """Numbers that overflow or divide by zero come out as NaN or infinity, for the caller to refuse."""
        n = len(windows)
        missing, limits, g = np.zeros(n, np.intp), self._limits.repeat(n, 0), None
        if np.count_nonzero(np.isnan(windows)):
            windows, missing, lost, g = self._filled(windows)
            # A filled value adds nothing to a statistic, so the limit loses what it would have added.
            limits -= np.minimum(lost, self._most_lost)
        x = self.chain(windows.reshape(-1, windows.shape[2])).reshape(n, -1)
        z = (x[:, : self._centre.size] - self._centre) * self._weight
        y, related, orthogonal, t, one, u, v = self._linear(z)
        sums = times(np.concatenate([one, u, v], 1) ** 2, self._sums)
        t2, t2_related, t2_calibration, variance = sums[:, 0], sums[:, 1], sums[:, 2], sums[:, 3:]
        half = np.sqrt(variance if g is None else variance + _NORMAL_QUANTILE**2 * g)
        e = z - times(np.concatenate([t, one], 1), self._plane)
        q, d2_rows, d2, d2_limit, whole_e, by_whole = np.vecdot(e, e), None, None, None, None, None
        if self.whole:
            whole_e, limit = self.whole.residuals(self.raw(windows[:, 0])), self._limits[0, 1]
            # Each is taken over its own limit, which gaps lower. The limit that is given stays as it is.
            own, other = q * (limit / limits[:, 1]), np.vecdot(whole_e, whole_e) * (limit / limits[:, -1])
            q, by_whole, limits[:, 1] = np.maximum(own, other), other > own, limit
        if self.d2:
            d2_rows = x[:, : len(self.d2.centre)]
            d2, d2_limit = self.d2.distance(d2_rows), limits[:, 2]
        result = Scores(
            predictions=y, low=y - half, high=y + half, y_related=related, y_orthogonal=orthogonal, scores=t,
            t2=t2, t2_limit=limits[:, 0], q=q, q_limit=limits[:, 1], d2=d2, d2_limit=d2_limit,
            missing=missing,
        )  # fmt: skip
        if not self.units.plain:
            result.predictions, result.low, result.high = map(self.units.original, (y, y - half, y + half))
            result.on_linear_scale = y, half
        return Evaluation(result, t2_related, t2_calibration, windows, z, e, d2_rows, whole_e, by_whole)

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
        rows = np.vstack([centre, centre + gap.errors()])
        errors = (x := self.chain(rows))[1:] - x[0]
        by_lag = []
        for lag in range(self.depth + 1):
            joined = np.kron(np.eye(1, self.depth + 1, lag), errors)
            z = joined[:, : len(latent.centre)] * latent.weight
            added = [((z @ self.normal.whitening) ** 2).sum(), (latent.residuals(z) ** 2).sum()]
            if self.d2:
                added.append(self.d2.distance(self.d2.centre + joined[:, : len(self.d2.centre)]).sum())
            if self.whole:
                e = self.whole.residuals(self.raw(rows))
                added.append(0 if lag else ((e[1:] - e[0]) ** 2).sum())
            by_lag.append([*added, *((z @ latent.coefficients) ** 2).sum(axis=0)])
        return gap, np.array(by_lag)
