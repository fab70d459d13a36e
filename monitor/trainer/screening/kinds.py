"""Sorts far-out rows by the way that they differ, and tells a fault from a phase or a second grade."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.errors import listed
from monitor.core.screening.bulk import Bulk, Frame
from monitor.core.screening.clusters import LEAST_ROWS, LEAST_SHARE
from monitor.core.screening.spread import some_of, spread_of
from monitor.core.series import history_of
from monitor.core.types import Array, Index

_ALIKE = 0.7
"""The cosine between two rows' deviations."""
_MOST_KINDS = 200
_FAR = 3.5
"""Standard deviations."""


def kinds_of(z: Array) -> Iterator[Index]:
    """The rows that deviate in the same direction, one direction after the other."""
    left, directions = np.arange(len(z)), z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
    for _ in range(_MOST_KINDS):
        if not len(left):
            return
        like = directions @ directions[0] >= _ALIKE
        like |= directions @ directions[like].sum(axis=0) >= _ALIKE * np.linalg.norm(
            directions[like].sum(axis=0)
        )
        like[0] = True
        yield left[like]
        left, directions = left[~like], directions[~like]
    yield from left[:, None]


def is_phase(rows: Index, batches: Index) -> bool:
    """In most batches, and either as a stretch or at the same point of each."""
    counts = np.bincount(batches)
    hit = len(np.unique(batches[rows]))
    if hit < 3 or hit <= np.count_nonzero(counts) / 2:
        return False
    stretches = 1 + np.count_nonzero(np.diff(rows) > 1)
    progress = history_of(batches)[rows] / counts[batches[rows]]
    return bool(len(rows) >= 2 * stretches or np.median(np.abs(progress - np.median(progress))) < 0.05)


@dataclass(frozen=True)
class Comparison:
    """Holds some rows against the bulk."""

    variables: Sequence[str]
    spectral: int
    """How many of the first variables are wavelengths."""
    frame: Frame
    bulk: Bulk

    def is_grade(self, rows: Array, total: int) -> bool:
        """Many rows that differ in several variables, and vary among themselves as a running plant does."""
        if len(rows) < max(LEAST_ROWS, LEAST_SHARE * total):
            return False
        rows, used = rows[some_of(len(rows))], self.frame.weight > 0
        own, count = spread_of(rows), int(used.sum())
        squares = np.sort(np.nan_to_num(self.frame.scaled(own.centre)) ** 2)[::-1]
        if squares[: max(1, min(2, count // 8), count // 50)].sum() > 0.8 * squares.sum():
            return False
        width = np.nanmedian((own.deviation * self.frame.weight)[used])
        offset = self.frame.reduced(np.nan_to_num(self.frame.scaled(own.centre[None])))
        if (
            self.bulk.ratios(offset)[0] < 1
            or self._factor(own.centre)
            or width < 0.3
            or np.nanmedian(self._levels(own.centre)) < 0.5
        ):
            return False
        inner = self.frame.reduced(np.nan_to_num((rows - own.centre) * self.frame.weight))
        return bool(width > 2 or np.median(self.bulk.ratios(inner + self.bulk.pca.centre)) < 3)

    def how(self, rows: Array) -> str:
        """Such as "all sensors far too low"."""
        typical = spread_of(rows[some_of(len(rows), 51)]).centre
        z = np.nan_to_num(self.frame.scaled(typical))
        far = np.flatnonzero(np.abs(z) > max(_FAR, np.abs(z).max() / 30))
        of_spectrum = bool(len(far) and far[-1] < self.spectral) or self.spectral == len(z)
        if factor := self._factor(typical):
            return f"all values {factor}"
        if not len(far):
            return "a shape unlike the other spectra" if of_spectrum else self._disagreement(z)
        rising = (z[far] > 0).mean()
        way = "far too high" if rising > 0.9 else "far too low" if rising < 0.1 else "far from normal"
        share = len(far) / np.count_nonzero(self.frame.weight)
        if of_spectrum:
            ends = " to ".join(self.variables[j] for j in sorted({int(far[0]), int(far[-1])}))
            return f"the spectrum {way}" + (f" at {ends}" if share < 0.5 else "")
        if len(far) > 3 and share > 0.5:
            return f"{'all' if share > 0.9 else 'most'} sensors {way}"
        return f"{listed(self.variables[j] for j in far.tolist())} {way}"

    def _disagreement(self, z: Array) -> str:
        """Of sensors that each lie within their normal range."""
        pca, directions = self.bulk.pca, self.frame.directions
        away = self.frame.reduced(z) - pca.centre
        left = away - pca.axes @ (pca.axes.T @ away)
        pull = pca.axes @ (pca.axes.T @ away / pca.variances) + left / pca.rest
        pull = pull if directions is None else directions @ pull
        j = int(np.abs(pull).argmax())
        if pull[j] ** 2 < 0.5 * (pull @ pull):
            return "the sensors disagree with one another"
        return f"{self.variables[j]} too {'high' if pull[j] > 0 else 'low'} for the other sensors"

    def _levels(self, row: Array) -> Array:
        """Each value over its normal one, for the variables that normally lie well clear of zero."""
        clear = (np.abs(self.frame.centre) * self.frame.weight > 2) & ~np.isnan(row)
        return row[clear] / self.frame.centre[clear] if clear.sum() > 1 else np.ones(1)

    def _factor(self, row: Array) -> str | None:
        """A slipped decimal point, or another unit, in the whole row."""
        levels = self._levels(row)
        if levels.min() <= 0 or np.ptp(np.quantile(np.log10(levels), [0.1, 0.9])) > 0.25:
            return None
        power = float(np.median(np.log10(levels)))
        return slipped(round(power)) if round(power) and abs(power - round(power)) < 0.15 else None


def slipped(power: int) -> str:
    return f"about {10.0 ** abs(power):g} times too {'high' if power > 0 else 'low'}"
