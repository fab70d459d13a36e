"""A recipe's row steps, laid out for a list of variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import wavelengths
from monitor.core.preprocessing.steps import Crop, Lags, Msc, Normalize, RowStep, Snv, Step, Transform
from monitor.core.types import Array


class Chain:
    """Turns the variables at `take` into those at `columns`.

    Wavelengths come first and rising, whatever the file's order, and the steps work on them alone. Without
    wavelengths the steps work on all variables in their order. Leading crops only shorten `take`.
    """

    def __init__(
        self,
        names: Sequence[str],
        steps: Sequence[Step],
        references: Sequence[Array] = (),
        prefixed: bool = True,
    ) -> None:
        self.names, self.steps, self.references = list(names), list(steps), list(references)
        self.lags = sum(step.count for step in steps if isinstance(step, Lags))
        self._prefixed, waves = prefixed, wavelengths(names, prefixed)
        block = sorted(waves, key=waves.__getitem__) or list(range(len(names)))
        others = [i for i in range(len(names)) if i not in waves] if waves else []
        axis = np.array([waves.get(i, i) for i in block], dtype=float)
        row_steps = [step for step in steps if isinstance(step, RowStep)]
        if not waves and any(isinstance(step, Crop) for step in row_steps):
            raise InputError("crop needs columns that are named by wavelength; choose columns with x instead")
        while row_steps and isinstance(first := row_steps[0], Crop):
            block, axis, row_steps = block[first.kept(axis)], axis[first.kept(axis)], row_steps[1:]
        self.take = np.array(block + others, dtype=np.intp)
        self.wavelengths = axis if waves else np.empty(0)
        """Those of the first variables of `take`."""
        self._width = len(block)
        self.learns = any(isinstance(step, Msc) for step in row_steps)
        self.linear = not any(isinstance(step, Msc | Snv | Normalize) for step in row_steps)
        self.mixes = any(not isinstance(step, Crop) for step in row_steps)
        self._transforms: list[Transform | None] = []
        unused = iter(self.references)
        for step in row_steps:
            if isinstance(step, Msc):
                reference = next(unused, None)
                self._transforms.append(None if reference is None else step.against(reference))
            else:
                self._transforms.append(step.build(axis))
            if isinstance(step, Crop):
                block, axis = block[step.kept(axis)], axis[step.kept(axis)]
        self.columns = np.array(block + others, dtype=np.intp)
        self.axis = axis if waves else np.empty(0)
        """The wavelengths of the first `columns`."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes get the description: the built steps are closures.
        return Chain, (self.names, self.steps, self.references, self._prefixed)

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
