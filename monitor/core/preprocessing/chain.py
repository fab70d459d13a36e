"""A recipe's row steps, laid out for a list of variables."""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import wavelengths
from monitor.core.preprocessing.standardisation import Standardisation
from monitor.core.preprocessing.steps import (
    Absorbance,
    Crop,
    Lags,
    Msc,
    Normalize,
    RowStep,
    Snv,
    Step,
    Transform,
)
from monitor.core.types import Array, Index


class Chain:
    """Turns the variables at `take` into those at `columns`.

    Wavelengths come first and rising, whatever the file's order, and the steps work on them alone. Without
    wavelengths the steps work on all variables in their order. Leading crops only shorten `take`,
    unless they watch. A model that was moved to another instrument has a `standardisation`, which comes first.
    """

    def __init__(
        self,
        names: Sequence[str],
        steps: Sequence[Step],
        references: Sequence[Array] = (),
        prefixed: bool = True,
        standardisation: Standardisation | None = None,
    ) -> None:
        self.standardisation = standardisation
        self.names, self.steps, self.references = list(names), list(steps), list(references)
        self.lags = sum(step.count for step in steps if isinstance(step, Lags) and step.count != "auto")
        self._prefixed, waves = prefixed, wavelengths(names, prefixed)
        block = np.array(sorted(waves, key=waves.__getitem__) or range(len(names)), np.intp)
        others = np.array([i for i in range(len(names)) if i not in waves] if waves else [], np.intp)
        whole = np.array([waves.get(i, i) for i in block.tolist()], dtype=float)
        row_steps = [step for step in steps if isinstance(step, RowStep)]
        if not waves and any(isinstance(step, Crop) for step in row_steps):
            raise InputError("crop needs columns that are named by wavelength; choose columns with x instead")
        kept = np.arange(len(block))
        while row_steps and isinstance(first := row_steps[0], Crop) and not first.watch:
            kept, row_steps = kept[first.kept(whole[kept])], row_steps[1:]
        self.take = np.append(block[kept], others)
        self.wavelengths = whole[kept] if waves else np.empty(0)
        """Those of the first variables of `take`."""
        self.all_wavelengths = whole if waves else np.empty(0)
        self._width, self._taken = len(kept), kept
        self.watches = any(isinstance(step, Crop) and step.watch for step in row_steps)
        self.learns = any(isinstance(step, Msc) for step in row_steps)
        self.linear = not any(isinstance(step, Absorbance | Msc | Snv | Normalize) for step in row_steps)
        self.mixes = any(not isinstance(step, Crop) for step in row_steps)
        self._transforms: list[Transform | None] = []
        unused = iter(self.references)
        for step in row_steps:
            if isinstance(step, Msc):
                reference = next(unused, None)
                self._transforms.append(None if reference is None else step.against(reference))
            else:
                self._transforms.append(_built(step, whole[kept], _ranges(kept)))
            if isinstance(step, Crop):
                kept = kept[step.kept(whole[kept])]
        self.columns, self._kept = np.append(block[kept], others), kept
        self.axis = whole[kept] if waves else np.empty(0)
        """The wavelengths of the first `columns`."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes get the description: the built steps are closures.
        return Chain, (self.names, self.steps, self.references, self._prefixed, self.standardisation)

    def raw(self) -> "Chain":
        """The chain that takes the same variables, and does nothing to them."""
        crops = takewhile(lambda step: isinstance(step, Crop) and not step.watch, self.steps)
        return Chain(self.names, list(crops), (), self._prefixed, self.standardisation)

    def ranges(self, raw: bool = False) -> list[slice]:
        """The parts of `axis`, or of `wavelengths`, that a crop has left without a gap."""
        return _ranges(self._taken if raw else self._kept)

    def bands(self, count: int, raw: bool = False) -> list[int]:
        """The edges of about `count` equal bands of `axis`, or of `wavelengths`. None spans a crop's gap."""
        ranges, edges = self.ranges(raw), [0]
        for part in ranges:
            share = max(round(count * (part.stop - part.start) / ranges[-1].stop), 1)
            edges += np.linspace(part.start, part.stop, share + 1).round().astype(int).tolist()
        return sorted(set(edges))

    @np.errstate(all="ignore")
    def fitted(self, rows: Array) -> "Chain":
        """With the scatter corrections' references taken from these rows."""
        if not self.learns:
            return self
        references, block = [], rows[:, : self._width]
        for transform in Chain(self.names, self.steps, (), self._prefixed)._transforms:
            if transform is None:
                references.append(block.mean(axis=0))
                transform = Msc(step="msc").against(references[-1])
            block = transform(block)
        return Chain(self.names, self.steps, references, self._prefixed)

    def __call__(self, rows: Array) -> Array:
        if self.standardisation:
            rows = self.standardisation(rows)
        if not self._transforms:
            return rows
        whole = self._width == rows.shape[1]
        block = rows if whole else rows[:, : self._width]
        for transform in self._transforms:
            assert transform, "the chain is not fitted"
            block = transform(block)
        return block if whole else np.hstack([block, rows[:, self._width :]])

    def joined(self, windows: Array) -> Array:
        """Each window (a row, then its predecessors, newest first) as one preprocessed row."""
        used = windows[:, : self.lags + 1]
        return self(used.reshape(-1, windows.shape[2])).reshape(len(windows), -1)

    def labels(self, raw: bool = False) -> list[str]:
        """The names of the columns that `joined` gives, or of those that it takes."""
        names = [self.names[i] for i in (self.take if raw else self.columns)]
        return names + [f"{name} (lag {lag})" for lag in range(1, self.lags + 1) for name in names]


def _ranges(kept: Index) -> list[slice]:
    starts = np.flatnonzero(np.diff(kept) > 1) + 1
    return [slice(*ends) for ends in pairwise([0, *starts.tolist(), len(kept)])]


def _built(step: RowStep, axis: Array, ranges: list[slice]) -> Transform:
    if not step.by_range or len(ranges) == 1:
        return step.build(axis)
    parts = []
    for part in ranges:
        try:
            parts.append((part, step.build(axis[part])))
        except InputError as error:
            raise InputError(f"{error} in the range {axis[part][0]:g} to {axis[part][-1]:g}") from None
    return lambda rows: np.hstack([transform(rows[:, part]) for part, transform in parts])
