"""The scorer of a batch model: T² and Q of a row's deviations from the path, and the forecast.

z = (x - path) / spread          both at the row's position; a gap gives 0
t = z P,  T² = Σ t² / λ,  Q = Σ (z - t P')²
ŷ = b + Σ f B                    over the finished stages, where f is a stage's mean of z
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
from msgspec import Struct, field

from monitor.core.batches.forecast import CLIP, Forecast
from monitor.core.batches.path import Knots, Path
from monitor.core.blocks import times
from monitor.core.codes import are_codes
from monitor.core.limits.gaussian import patterns
from monitor.core.types import Array, Index
from monitor.model.archive import unpacked
from monitor.model.batches.walking import Progress, Walker
from monitor.model.manifest import Manifest
from monitor.model.scorer import Evaluation, Scorer
from monitor.model.scores import Scores


class Outlook(Struct, omit_defaults=True):
    """All that the forecast needs of a batch's past. Its size does not grow with the batch."""

    stage: int = 0
    count: int = 0
    sums: list[float] = field(default_factory=list)
    """With `count`, of the deviations in the present stage."""
    forecasts: list[list[float]] = field(default_factory=list)
    """For every stage, as far as the finished ones make them."""


class BatchScorer(Scorer):
    def __init__(self, manifest: Manifest, arrays: dict[str, Array]) -> None:
        super().__init__(manifest, arrays)
        assert manifest.batch
        self.plan, self.knots = manifest.batch, unpacked("knots", Knots, arrays)
        self.path, self.forecast = unpacked("path", Path, arrays), unpacked("forecast", Forecast, arrays)
        self.walker, self.stages = Walker(self.plan, self.knots), len(self.forecast.coefficients)
        self._usual_maturities = float(self.knots.maturities.min()), float(self.knots.maturities.max())
        self._codes: list[float] = manifest.recipe["data"].get("missing", [])
        self._checks = manifest.limits["t2"], manifest.limits["q"]
        self._loadings, self._back = self.latent.loadings, self.latent.loadings.T.copy()
        self._precisions = (self.normal.whitening**2).sum(axis=0)
        self._own = np.argsort(self.chain.take)[np.searchsorted(np.sort(self.chain.take), self.chain.columns)]
        """Each preprocessed column's place in a raw row."""
        self._gap_of = lru_cache(maxsize=32)(lambda missing: self.gaps.gap(np.frombuffer(missing, np.intp)))

    def evaluate(self, windows: Array) -> Evaluation:
        """A row says nothing without its position, so all is NaN."""
        found = self.placed(windows, [None] * len(windows))
        found.result.erase(list(range(len(windows))))
        return found

    @np.errstate(all="ignore")
    def placed(self, windows: Array, progress: list[Progress | None]) -> Evaluation:
        """With no forecasts yet. A row without a position counts as on its path, and is for the caller to erase."""
        positions = [one and one.position for one in progress]
        z, missing = self.deviations(windows[:, 0], np.array([at or 0.0 for at in positions]))
        if None in positions:
            z[[at is None for at in positions]] = 0
        return self._measured(windows, z, missing, progress)

    def as_shifts(self, rows: Array) -> Scores:
        """As if each row's distance from the mean of all rows lay off the path, where its spread is the usual one."""
        z = (self.chain(rows) - self.chain(self.gaps.centre[None])) / np.median(self.path.spread, axis=0)
        return self._measured(rows[:, None], z, np.zeros(len(z), np.intp), None).result

    def _measured(
        self, windows: Array, z: Array, missing: Index, progress: list[Progress | None] | None
    ) -> Evaluation:
        t, t2, e, q = self._statistics(z)
        y, low, high, related, orthogonal = np.full((5, len(z), self.forecast.errors.shape[1]), np.nan)
        limits = self._limits.repeat(len(z), 0)
        result = Scores(
            predictions=y, low=low, high=high, y_related=related, y_orthogonal=orthogonal, scores=t, t2=t2,
            t2_limit=limits[:, 0], q=q, q_limit=limits[:, 1], d2=None, d2_limit=None, missing=missing,
            progress=progress,
        )  # fmt: skip
        return Evaluation(result, t2, t2, windows, z, e, None, None, None)

    def _statistics(self, z: Array) -> tuple[Array, Array, Array, Array]:
        t = times(z, self._loadings)
        e = z - times(t, self._back)
        return t, np.vecdot(t * t, self._precisions), e, np.vecdot(e, e)

    def preprocessed(self, rows: Array) -> Array:
        """A gap stays one, and does not spread to its neighbours."""
        if not (self.chain.mixes and (gaps := np.isnan(rows)).any()):
            return self.chain(rows)
        rows = rows.copy()
        for which, missing in patterns(gaps):
            rows[which] = self._gap_of(missing.tobytes()).filled(rows[which])
        return np.where(gaps[:, self._own], np.nan, self.chain(rows))

    def deviations(self, rows: Array, positions: Array) -> tuple[Array, Index]:
        """Also how many values each row lacks."""
        z, gaps = self.path.standard(self.preprocessed(rows), positions), np.isnan(rows)
        if not np.count_nonzero(gaps):
            return z, np.zeros(len(z), np.intp)
        z[gaps[:, self._own]] = 0
        return z, gaps.sum(axis=1)

    @np.errstate(all="ignore")
    def misfits(self, row: Array, positions: Array) -> Array:
        """At each position, the larger of the row's T² and Q, as a share of its limit."""
        z = self.path.standard(self.preprocessed(row[None]), positions)
        z[np.isnan(z)] = 0
        (_, t2, _, q), (t2_limit, q_limit) = self._statistics(z), self._checks
        return np.maximum(t2 / t2_limit.value, q / q_limit.value)

    def look_ahead(self, outlook: Outlook, found: Evaluation, rows: Sequence[int]) -> None:
        """Takes these rows of one batch in, and gives them their forecasts."""
        scores, progress, stages = found.result, found.result.progress, self.stages
        if not scores.predictions.size or not progress:
            return
        reached = {
            row: int(one.position * stages)
            for row in rows
            if (one := progress[row]) and one.position is not None and not one.joined
        }
        if not reached:
            return
        own, start, of_row = np.array(list(reached)), 0, list[int]()
        z = np.minimum(np.maximum(found.scaled.take(own, 0), -CLIP), CLIP)
        forecasts = np.array(outlook.forecasts) if outlook.forecasts else self.forecast.intercepts
        none = np.zeros(z.shape[1])
        sums = np.array(outlook.sums) if outlook.count else none
        for stage, alike in groupby(reached.values()):
            if stage > outlook.stage:
                if outlook.count:
                    forecasts = forecasts + self.forecast.added_by(outlook.stage, sums / outlook.count)
                outlook.stage, outlook.count, sums = stage, 0, none
            count = len(list(alike))
            # Row by row, so that the digits do not depend on how many come together.
            z[start] += sums
            sums = np.add.accumulate(z[start : (start := start + count)])[-1]
            outlook.count += count
            of_row += [outlook.stage] * count
        outlook.sums, outlook.forecasts = sums.tolist(), forecasts.tolist()
        # A stage adds nothing to its own forecast or to earlier ones, so the newest serve all these rows.
        values, halves = forecasts.take(of_row, 0), self.forecast.half_widths.take(of_row, 0)
        scores.predictions[own], scores.low[own], scores.high[own] = values, values - halves, values + halves

    def maturity(self, value: float) -> float | None:
        """None for a gap or a code: as the highest so far, 65535 would hold the batch at the end of its phase."""
        low, high = self._usual_maturities
        if value in self._codes:
            return None
        if low <= value <= high:
            return value
        if not math.isfinite(value):
            return None
        middle, spread = np.array([[low + high], [(high - low) / 10]]) / 2
        return None if are_codes(np.array([value]), middle, spread)[0] else value
