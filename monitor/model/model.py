"""A calibrated model."""

import math
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.codes import are_codes
from monitor.core.errors import InputError, listed
from monitor.core.legend import Legend
from monitor.core.names import name_key
from monitor.core.series import history_of, smoothed, windows_of
from monitor.core.types import Array, Index, Json, Mask
from monitor.model import archive
from monitor.model.batches.causes import BatchCauses
from monitor.model.batches.columns import score_batches
from monitor.model.batches.scorer import BatchScorer
from monitor.model.causes import Causes
from monitor.model.layout import Layout, Plan
from monitor.model.manifest import FORMAT_VERSION, Manifest
from monitor.model.scorer import Scorer
from monitor.model.scores import Scores

MAX_MISSING = 0.2
CARRIED = "carried."
"""How the names begin of the arrays that only retraining uses."""


class Model:
    """Use `name`, `version`, `method`, `components`, `variables`, `responses`, `score` and `save`."""

    def __init__(
        self,
        manifest: Manifest,
        arrays: dict[str, Array],
        checksum: str | None = None,
        as_read: Json | None = None,
    ) -> None:
        self.manifest, self.arrays = manifest, arrays
        self.name, self.method, self.components = manifest.name, manifest.method, manifest.components
        self.variables, self.responses = manifest.variables, manifest.responses
        self.ranges = np.array([manifest.ranges[name] for name in self.responses]).reshape(-1, 2).T
        self.legend = Legend(manifest.legend)
        self._checksum, self._as_read = checksum, as_read
        self.batches = BatchScorer(manifest, arrays) if manifest.batch else None
        self.scorer = self.batches or Scorer(manifest, arrays)
        self.sent_as = manifest.transferred.sent_as if manifest.transferred else None
        """The columns of the instrument that it was moved to, where these take the place of `variables`."""
        self.layout = Layout(self.scorer.chain, manifest.left_out, self.sent_as)
        self.causes = (BatchCauses if self.batches else Causes)(manifest, self.layout, self.scorer)
        grouped = self.scorer.depth or self.batches
        self.group: str | None = manifest.recipe["data"].get("group") if grouped else None
        """The column that names its batches, or at whose borders its lags stop."""
        self.signals = manifest.batch.signals if manifest.batch else []
        """The columns that it needs besides its variables."""
        self._codes: list[float] = manifest.recipe["data"].get("missing", [])

    @cached_property
    def version(self) -> str:
        """A hash of the content."""
        return (self._checksum or archive.checksum(self._written(), self.arrays))[:8]

    @cached_property
    def normal_orthogonal(self) -> list[tuple[str, float, float]]:
        """The responses that have a y-orthogonal score, with its mean and deviation in normal running."""
        cloud = self.arrays["cloud"][:, : len(self.responses), 1]
        found = zip(
            self.responses, cloud.mean(axis=0).tolist(), cloud.std(axis=0, ddof=1).tolist(), strict=True
        )
        return [one for one in found if one[2] > 0]

    def __repr__(self) -> str:
        return f"<plsmon model {self.name!r}, version {self.version}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.manifest, self.arrays, self._checksum, self._as_read)

    def for_scoring(self) -> "Model":
        """The same version without the data that it carries for retraining. It is not for saving."""
        arrays = {name: array for name, array in self.arrays.items() if not name.startswith(CARRIED)}
        return Model(self.manifest.model_copy(update={"carried": {}}), arrays, self.version)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replaces the file in one step, so a service that watches it never reads a part."""
        archive.write(Path(path), self._written(), self.arrays)

    def _written(self) -> Json:
        """A model from a file stays as it was read, and so keeps its version. Any other has today's format."""
        return self._as_read or self.manifest.model_dump(mode="json") | {"format_version": FORMAT_VERSION}

    def score(self, samples: Any) -> Scores:
        """Scores one row or many, in order, as one stream.

        Give an array or list in the order of `variables`, or a mapping or data frame keyed by name. NaN, None
        and codes such as -9999 are missing values. Rows that lack the predecessors that the model needs come out
        as NaN; a column named batch, or as the recipe's group, tells where they start anew. A batch model
        takes each batch from its start, with the columns of its phase and maturity, or else its time, by name.
        """
        if type(samples) is not np.ndarray:
            samples = _plain(samples)
        (rows, saturated), scorer = self._rows(samples), self.scorer
        history = self._history(samples, len(rows)) if scorer.depth else None
        if self.batches:
            result = score_batches(self.batches, rows, samples if type(samples) is dict else {})
        else:
            result = scorer.evaluate(windows_of(rows, scorer.depth, history)).result
        result.saturated = saturated
        if np.count_nonzero(result.missing) and result.missing.max() > MAX_MISSING * rows.shape[1]:
            row = int(result.missing.argmax())
            raise InputError(f"row {row + 1}: {too_many_missing(result.missing[row], rows.shape[1])}")
        if not math.isfinite(np.vdot(result.q, result.t2)):  # A quick look at all rows at once.
            for row in np.flatnonzero(~np.isfinite(np.maximum(result.q, result.t2))).tolist():
                raise InputError(f"row {row + 1}: {NOT_COMPUTABLE}")
        if result.progress:
            result.erase([row for row, one in enumerate(result.progress) if one and one.unplaced])
        if history is not None:
            result.erase(history < scorer.chain.lags)
            if result.d2 is not None:
                result.d2[history < scorer.depth] = np.nan
        if result.d2 is not None and self.manifest.d2:
            result.d2 = smoothed(result.d2, self.manifest.d2.smoothing, self.manifest.limits["d2"].mean)
        return result

    def readings(self, values: Array, plan: Plan) -> tuple[Array, Mask]:
        """Rows in the model's variables, with NaN for each code, and which of them had one in their spectrum.

        Codes go before any interpolation, which would smear them into numbers that look like readings.
        """
        picked, normal = values.take(plan.index, -1), self.scorer.gaps
        if plan.weights is None:
            codes = are_codes(picked, normal.centre, normal.scale, self._codes)
        else:
            codes = are_codes(picked, normal.centre[:, None], normal.scale[:, None], self._codes)
            codes &= np.isfinite(plan.weights[:, :1])
        saturated = np.zeros(len(values), bool)
        if np.count_nonzero(codes):
            picked[codes & np.isfinite(picked)] = np.nan  # Infinity is refused, as it is in a message.
            codes[:, : len(self.layout.axis)].reshape(len(values), -1).any(axis=1, out=saturated)
        return plan.combined(picked), saturated

    def _history(self, samples: Any, count: int) -> Index:
        columns = {name_key(str(name)): c for name, c in samples.items()} if type(samples) is dict else {}
        batches = np.asarray(columns.get(name_key(self.group or "batch"), ""), str).ravel()
        return (
            history_of(np.unique(batches, return_inverse=True)[1])
            if len(batches) == count
            else np.arange(count)
        )

    def _rows(self, samples: Any) -> tuple[Array, Mask]:
        names = None
        try:
            if type(samples) is dict:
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
        return self.readings(values, plan)


def _plain(samples: Any) -> Any:
    """Whatever has names as a dict of columns, and a masked value as NaN."""
    if np.ma.isMaskedArray(samples) and not samples.dtype.names:
        return np.ma.filled(samples.astype(float), np.nan)
    if names := getattr(getattr(samples, "dtype", None), "names", None):
        return {name: _plain(samples[name]) for name in names}
    if isinstance(samples, list | tuple) and samples and all(hasattr(row, "items") for row in samples):
        return {
            name: [row.get(name) for row in samples]
            for name in {n: 0 for row in samples for n, _ in row.items()}
        }
    if hasattr(samples, "items"):
        pairs = list(samples.items())
        if len(columns := dict(pairs)) < len(pairs):
            raise InputError("the samples have two columns of one name")
        return columns
    return samples


NOT_COMPUTABLE = (
    "the model gives no finite numbers: a value is infinite or huge, or the spectrum is flat, "
    "or a transmittance is not above zero"
)


def too_many_missing(count: int, width: int, share: float = MAX_MISSING) -> str:
    return (
        f"{count} of the model's {width} variables are missing, which is more than {share:.0%}; "
        "codes such as 65535 and absurd values count as missing"
    )


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a .plsm file."""
    manifest, arrays, checksum = archive.read(Path(path))
    try:
        model = Model(Manifest.model_validate(manifest), arrays, checksum, manifest)
        model.scorer.evaluate(windows_of(model.scorer.gaps.centre[None], model.scorer.depth))
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise archive.damaged(Path(path), "its parts do not fit together") from None
    return model
