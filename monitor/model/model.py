"""A calibrated model."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.smoothing import smoothed
from monitor.core.types import Array
from monitor.model import archive
from monitor.model.causes import Causes
from monitor.model.layout import Layout
from monitor.model.manifest import Manifest
from monitor.model.scorer import Scorer, windows_of
from monitor.model.scores import Scores

MAX_MISSING = 0.2
CARRIED = "carried."
"""How the names begin of the arrays that only retraining uses."""


class Model:
    """Use `name`, `version`, `method`, `components`, `variables`, `responses`, `score` and `save`."""

    def __init__(self, manifest: Manifest, arrays: dict[str, Array], checksum: str | None = None) -> None:
        self.manifest, self.arrays = manifest, arrays
        self.name, self.method, self.components = manifest.name, manifest.method, manifest.components
        self.variables, self.responses = manifest.variables, manifest.responses
        self.ranges = np.array([manifest.ranges[name] for name in self.responses]).T
        self._checksum = checksum
        self.scorer = Scorer(manifest, arrays)
        self.layout = Layout(self.scorer.chain, manifest.left_out)
        self.causes = Causes(manifest, self.layout, self.scorer)

    @cached_property
    def version(self) -> str:
        """A hash of the content."""
        return (self._checksum or archive.checksum(self.manifest.model_dump(mode="json"), self.arrays))[:8]

    @cached_property
    def normal_orthogonal(self) -> list[tuple[str, float, float]]:
        """The responses that have a y-orthogonal score, with its mean and deviation in normal running."""
        cloud = self.arrays["cloud"][:, :, 1]
        found = zip(
            self.responses, cloud.mean(axis=0).tolist(), cloud.std(axis=0, ddof=1).tolist(), strict=True
        )
        return [one for one in found if one[2] > 0]

    def __repr__(self) -> str:
        return f"<plsmon model {self.name!r}, version {self.version}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.manifest, self.arrays, self._checksum)

    def for_scoring(self) -> "Model":
        """The same version without the data that it carries for retraining. It is not for saving."""
        arrays = {name: array for name, array in self.arrays.items() if not name.startswith(CARRIED)}
        return Model(self.manifest.model_copy(update={"carried": {}}), arrays, self.version)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replaces the file in one step, so a service that watches it never reads a part."""
        archive.write(Path(path), self.manifest.model_dump(mode="json"), self.arrays)

    def score(self, samples: Any) -> Scores:
        """Scores one row or many, in order, as one stream.

        Give an array or list in the order of `variables`, or a mapping or data frame keyed by name. NaN and
        None are missing values. Rows that lack the predecessors that the model needs come out as NaN.
        """
        rows = self._rows(samples)
        scorer = self.scorer
        result = scorer.evaluate(windows_of(rows, scorer.depth)).result
        if np.count_nonzero(result.missing) and result.missing.max() > MAX_MISSING * rows.shape[1]:
            row = int(result.missing.argmax())
            raise InputError(f"row {row + 1}: {too_many_missing(result.missing[row], rows.shape[1])}")
        if not math.isfinite(np.vdot(result.q, result.t2)):  # A quick look at all rows at once.
            for row in np.flatnonzero(~np.isfinite(np.maximum(result.q, result.t2))).tolist():
                raise InputError(f"row {row + 1}: {NOT_COMPUTABLE}")
        if lags := scorer.chain.lags:
            for name in ("predictions", "low", "high", "y_related", "y_orthogonal", "scores", "t2", "q"):
                getattr(result, name)[:lags] = np.nan
        if result.d2 is not None and self.manifest.d2:
            result.d2[: scorer.depth] = np.nan
            result.d2 = smoothed(result.d2, self.manifest.d2.smoothing, self.manifest.limits["d2"].mean)
        return result

    def _rows(self, samples: Any) -> Array:
        names = None
        try:
            if type(samples) is not np.ndarray and (
                isinstance(samples, Mapping) or hasattr(samples, "items")
            ):
                used = [
                    (str(name), column)
                    for name, column in samples.items()
                    if (key := name_key(str(name))) in self.layout.used or isinstance(key, float)
                ]
                names, samples = tuple(name for name, _ in used), np.array([c for _, c in used], float).T
            values = np.asarray(samples, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the samples are not rows of numbers, all of one length ({error})") from None
        if values.ndim == 1:
            values = values[None]
        if values.ndim != 2 or not len(values):
            raise InputError(f"give one row or a matrix of rows, not an array of the shape {values.shape}")
        plan = self.layout.plan(values.shape[1], names)
        if plan.absent:
            raise InputError(f"the samples lack {listed(plan.absent)}; give NaN for a value that is missing")
        return plan(values)


NOT_COMPUTABLE = "the model gives no finite numbers: a value is infinite or huge, or the spectrum is flat"


def too_many_missing(count: int, width: int, share: float = MAX_MISSING) -> str:
    return f"{count} of the model's {width} variables are missing, which is more than {share:.0%}"


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a .plsm file."""
    manifest, arrays, checksum = archive.read(Path(path))
    try:
        model = Model(Manifest.model_validate(manifest), arrays, checksum)
        model.scorer.evaluate(windows_of(model.scorer.gaps.centre[None], model.scorer.depth))
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise archive.damaged(Path(path), "its parts do not fit together") from None
    return model
