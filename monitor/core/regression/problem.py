"""Calibration rows, from which any fold is made ready for a method. Whatever is fitted is fitted per fold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from monitor.core.blocks import blocks, column_spread
from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.core.regression.gaps import filled
from monitor.core.regression.method import Method
from monitor.core.responses import AS_GIVEN, Units
from monitor.core.types import Array, Index

Scale = Literal["center", "auto", "pareto"]
_POWERS = {"center": 0.0, "pareto": 0.5, "auto": 1.0}


@dataclass(frozen=True)
class Fold:
    """The training rows, centred and scaled; or, for tall data, a few rows with the same cross products."""

    x: Array
    y: Array
    rows: int
    chain: Chain
    centre: Array
    weight: Array
    y_centre: Array
    y_weight: Array

    def bind(self, method: Method) -> Method:
        return method.within(lambda raw: self.chain(raw) * self.weight)


@dataclass(eq=False, repr=False)
class Problem:
    """`windows` holds each raw row and its predecessors, without gaps; `y` has the method's targets.

    A NaN in `y` is filled in for each fold, from that fold's rows alone.
    With `weights`, a row of weight 2 counts in a fit as two rows of weight 1 would. Only their ratios matter.
    """

    windows: Array
    y: Array
    chain: Chain
    scale: Scale
    weights: Array | None = None
    scale_y: Scale | None = None
    """If it is not that of X."""
    units: Units = AS_GIVEN
    """`y` is on their linear scale."""

    def __post_init__(self) -> None:
        y, chain, weights = self.y, self.chain, self.weights
        self.width = len(chain.columns) * (chain.lags + 1)
        self.gaps = bool(np.isnan(y).any())
        self.tall = (
            weights is None and not self.gaps and not chain.learns and len(y) >= max(2000, 5 * self.width)
        )

    def subset(self, rows: Index) -> "Problem":
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, windows=self.windows[rows], y=self.y[rows], weights=weights)

    @cached_property
    def x(self) -> Array:
        """The preprocessed rows, where no step learns from them."""
        if not self.chain.mixes:
            return self.chain.joined(self.windows)
        x = np.empty((len(self.y), self.width))
        for block in blocks(*x.shape):
            x[block] = self.chain.joined(self.windows[block])
        return x

    def preprocessed(self, chain: Chain, rows: Index | slice) -> Array:
        if not self.chain.learns:
            return self.x[rows]
        with np.errstate(all="ignore"):
            x = chain.joined(self.windows[rows])
        if not np.isfinite(x).all():
            raise InputError(
                "msc divides by zero in one fold, as a spectrum is nothing like the others; try snv"
            )
        return x

    def fold(self, held: Index | None = None) -> Fold:
        """Without the rows `held`."""
        if self.tall:
            return self._whole() if held is None else self.fold_without(self.moments(held))
        rows = slice(None) if held is None else np.delete(np.arange(len(self.y)), held)
        chain = self.chain.fitted(self.windows[rows, 0]) if self.chain.learns else self.chain
        both = np.hstack([self.preprocessed(chain, rows), self.y[rows]])
        if self.gaps:
            x = both[:, : self.width]
            spread = column_spread(x, x.mean(axis=0))
            both[:, self.width :] = filled(
                x / np.where(spread > 0, spread, np.inf) ** _POWERS[self.scale], self.y[rows]
            )
        centre = both.mean(axis=0)
        spread = column_spread(both, centre)
        both -= centre
        if self.weights is not None:
            weights = self.weights[rows] / self.weights[rows].mean()
            shift = weights @ both / len(both)
            both -= shift
            both *= np.sqrt(weights)[:, None]
            centre, spread = centre + shift, column_spread(both, np.zeros_like(centre)) * (spread > 0)
        return self._scaled(both, len(both), chain, centre, spread)

    def _scaled(self, both: Array, rows: int, chain: Chain, centre: Array, spread: Array) -> Fold:
        varies, k = spread > 0, self.width
        power = _POWERS[self.scale]
        weight = np.where(varies, spread, 1.0)
        weight[:k] **= -power
        weight[k:] **= -_POWERS[self.scale_y or self.scale]
        both *= weight * varies
        if power:
            weight[:k] *= varies[:k]
        x, y = np.ascontiguousarray(both[:, :k]), np.ascontiguousarray(both[:, k:])
        return Fold(x, y, rows, chain, centre[:k], weight[:k], centre[k:], weight[k:])

    # Tall data is summed up in the cross products of [X, Y, 1], taken about a point inside the data.

    @cached_property
    def origin(self) -> Array:
        step = max(len(self.y) // 500, 1)
        return np.asarray(np.median(np.hstack([self.x[::step], self.y[::step]]), axis=0))

    def _shifted(self, rows: Index | slice) -> Array:
        x, k = self.x[rows], self.width
        block = np.empty((len(x), len(self.origin) + 1))
        np.subtract(x, self.origin[:k], out=block[:, :k])
        block[:, k:-1], block[:, -1] = self.y[rows] - self.origin[k:], 1
        return block

    def moments(self, rows: Index | None) -> Array:
        product = np.zeros((len(self.origin) + 1,) * 2)
        for part in blocks(len(self.y if rows is None else rows), 4 * self.width):
            block = self._shifted(part if rows is None else rows[part])
            product += block.T @ block
        return product

    @cached_property
    def total(self) -> Array:
        return self.moments(None)

    def fold_without(self, moments: Array) -> Fold:
        rest = self.total - moments
        rows = round(rest[-1, -1])
        mean = rest[-1, :-1] / rows
        product = rest[:-1, :-1] - rows * np.outer(mean, mean)
        squares = product.diagonal()
        size = np.sqrt(np.where(squares > 1e-12 * self.total.diagonal()[:-1], squares, 0))
        safe = np.where(size > 0, size, np.inf)
        values, vectors = np.linalg.eigh(product / np.outer(safe, safe))
        root = (vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))).T * size
        return self._scaled(root, rows, self.chain, self.origin + mean, size / np.sqrt(rows - 1))

    def _whole(self) -> Fold:
        """By QR, which keeps the digits that cross products lose."""
        rows = len(self.y)
        mean = self.total[-1, :-1] / rows
        root = np.zeros((0, len(mean)))
        for part in blocks(rows, self.width // 8):
            root = np.asarray(np.linalg.qr(np.vstack([root, self._shifted(part)[:, :-1] - mean]), mode="r"))
        centre, spread = self.origin + mean, np.linalg.norm(root, axis=0) / np.sqrt(rows - 1)
        return self._scaled(root, rows, self.chain, centre, spread * (spread > 1e-11 * np.abs(centre)))
