"""Which variables are behind a flag."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Array, Index, Mask
from monitor.model.layout import Layout
from monitor.model.manifest import Manifest
from monitor.model.scorer import Evaluation, Scorer

_BANDS = 20
_LISTED = 5
_CLEAR_LEAD = 2 * np.log(100)
"""A sensor is named only if its failure is a hundred times as likely as any other's."""


class Contribution(Struct, gc=False):
    variable: str
    """A sensor, or a band of wavelengths."""
    share: float
    sign: int
    """1 where it reads above what the model expects, and -1 below."""


class Diagnosis(NamedTuple):
    """The rows that one failed sensor explains."""

    rows: Index
    sensors: list[str]
    mended: Evaluation
    """Of all rows that had a clear suspect, scored without it."""
    sound: Mask
    """Which of those were then normal. They are `rows`."""


class _Parts:
    """The bands and sensors that a chain's columns are summed into."""

    def __init__(self, chain: Chain, spectral: bool) -> None:
        axis = chain.axis if spectral and len(chain.axis) > 2 * _BANDS else np.empty(0)
        edges, self._width = chain.bands(_BANDS) if len(axis) else [0], len(chain.columns)
        self._starts = np.array([*edges[:-1], *range(len(axis), self._width)])
        self._labels = [f"{axis[start]:g}-{axis[stop - 1]:g}" for start, stop in pairwise(edges)]
        self._labels += [chain.names[i] for i in chain.columns[len(axis) :]]

    def leading(self, rows: Index, sizes: Array, signed: Array) -> dict[int, list[Contribution]]:
        """From each column's part of a statistic, and the same with the sign of its deviation."""
        if not len(rows):
            return {}
        sizes, signed = np.maximum(self._merged(sizes), 0), self._merged(signed)
        shares = sizes / sizes.sum(axis=1, keepdims=True)
        order = np.argsort(-shares, axis=1, kind="stable")[:, :_LISTED]
        line = np.arange(len(rows))[:, None]
        shares, signs = shares[line, order], np.where(signed[line, order] >= 0, 1, -1)
        counts = np.maximum((shares >= 0.01).sum(axis=1), shares[:, 0] > 0)
        kept = np.arange(order.shape[1]) < counts[:, None]
        labels = map(self._labels.__getitem__, order[kept].tolist())
        listed = list(map(Contribution, labels, shares[kept].tolist(), signs[kept].tolist()))
        edges = pairwise([0, *counts.cumsum().tolist()])
        return {row: listed[start:stop] for row, (start, stop) in zip(rows.tolist(), edges, strict=True)}

    def _merged(self, values: Array) -> Array:
        by_variable = values.reshape(len(values), -1, self._width).sum(axis=1)
        return np.add.reduceat(by_variable, self._starts, axis=1)


def _squares(errors: Array) -> tuple[Array, Array]:
    return errors**2, errors * np.abs(errors)


class Causes:
    def __init__(self, manifest: Manifest, layout: Layout, scorer: Scorer) -> None:
        self._scorer, self._names, self._first_sensor = scorer, layout.names, len(layout.axis)
        self._d2_limit = manifest.limits["d2_single"].value if manifest.d2 else np.inf
        self._own, self._whole = (_Parts(chain, len(layout.axis) > 0) for chain in (scorer.chain, scorer.raw))

    def contributions(self, found: Evaluation, check: str, rows: Index) -> dict[int, list[Contribution]]:
        """For each of these rows, the leading sensors or bands, with their share and direction."""
        if not len(rows):
            return {}
        with np.errstate(all="ignore"):
            listed = {}
            if check == "q" and found.by_whole is not None and found.whole_residuals is not None:
                by_whole, rows = rows[found.by_whole[rows]], rows[~found.by_whole[rows]]
                listed = self._whole.leading(by_whole, *_squares(found.whole_residuals[by_whole]))
            return listed | self._own.leading(rows, *self._by_column(found, check, rows))

    def _by_column(self, found: Evaluation, check: str, rows: Index) -> tuple[Array, Array]:
        if check == "t2":
            z, whitening = found.scaled[rows] - self._scorer.normal.centre, self._scorer.normal.whitening
            sizes = z * np.matvec(whitening, np.vecmat(z, whitening))
            return sizes, np.maximum(sizes, 0) * np.sign(z)
        if check == "d2" and self._scorer.d2 and found.d2_rows is not None:
            return _squares(self._scorer.d2.surprise(found.d2_rows[rows]))
        return _squares(found.residuals[rows])

    def excess(self, row: Array, sensor: str) -> float:
        """How far a sensor reads above what the other variables say, in its own unit."""
        j, unknown = self._names.index(sensor), np.isnan(row)
        unknown[j] = True
        return float(row[j] - self._scorer.gaps.gap(np.flatnonzero(unknown)).filled(row[None])[0, j])

    def failed_sensors(self, found: Evaluation, windows: Array, rows: Index) -> Diagnosis | None:
        """Scores these rows again without their most suspect sensor, to see which are then normal."""
        if not len(rows) or self._first_sensor == len(self._names) or len(self._names) < 3:
            return None
        with np.errstate(all="ignore"):
            evidence = self._scorer.gaps.surprise(found.windows[rows, 0]) ** 2
            second, first = np.sort(evidence, axis=1)[:, -2:].T
            sensors = evidence.argmax(axis=1)
            clear = (first - second >= _CLEAR_LEAD) & (sensors >= self._first_sensor)
        rows, sensors = rows[clear], sensors[clear]
        if not len(rows):
            return None
        without = windows[rows]
        without[np.arange(len(rows)), :, sensors] = np.nan
        mended = self._scorer.evaluate(without)
        normal = ~mended.result.q_flag
        if mended.result.d2 is not None:
            normal &= mended.result.d2 <= self._d2_limit
        return Diagnosis(rows[normal], [self._names[i] for i in sensors[normal].tolist()], mended, normal)
