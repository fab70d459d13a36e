"""The preprocessing steps: their keys in a recipe, and what each does to rows."""

import json
from collections.abc import Callable, Sequence
from math import factorial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.core.blocks import times
from monitor.core.errors import InputError
from monitor.core.types import Array, Index, Strict

Transform = Callable[[Array], Array]
MOST_LAGS = 100


class RowStep(Strict):
    """A step that works on one spectrum at a time."""

    step: str
    by_range: ClassVar[bool] = False
    """It takes neighbouring points for evenly spaced, so it works on each of a crop's ranges alone."""

    def build(self, axis: Array) -> Transform:
        """The step for rows on this rising axis."""
        raise NotImplementedError

    def _need(self, axis: Array, points: int) -> None:
        if len(axis) < points:
            raise InputError(f"the step {self.step} needs {points} variables or more, and has {len(axis)}")


class Crop(RowStep):
    """Keeps the wavelengths from min to max, both included, or those in several ranges."""

    step: Literal["crop"]
    min: float | None = None
    max: float | None = None
    ranges: Annotated[list[tuple[float, float]], Field(min_length=1, max_length=100)] | None = None
    """In place of min and max: [[1100, 1300], [1600, 1800]]."""
    watch: bool = False
    """Q also watches the raw spectrum as it is before this crop, so that a new band outside it is flagged."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.ranges and (self.min is not None or self.max is not None):
            raise ValueError("give either ranges, or min and max")
        return self

    def kept(self, axis: Array) -> Index:
        kept = np.zeros(len(axis), bool)
        whole = -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max
        for low, high in self.ranges or [whole]:
            if not (inside := (low <= axis) & (axis <= high)).any():
                which, rule = f" of [{low:g}, {high:g}]", "a range starts with its lower end"
                raise InputError(
                    f"crop keeps nothing{which * bool(self.ranges)}: the wavelengths run from {axis[0]:g} to "
                    f"{axis[-1]:g}, and {rule if self.ranges else 'min must be below max'}"
                )
            kept |= inside
        return np.flatnonzero(kept)

    def build(self, axis: Array) -> Transform:
        kept = self.kept(axis)
        if kept[-1] - kept[0] == len(kept) - 1:
            return lambda rows: rows[:, kept[0] : kept[-1] + 1]
        return lambda rows: rows.take(kept, 1)


class Absorbance(RowStep):
    """From transmittance or reflectance T to absorbance, log10(1 / T)."""

    step: Literal["absorbance"]
    percent: bool = False
    """Whether T runs to 100, not to 1."""

    def build(self, axis: Array) -> Transform:
        return lambda rows: 2.0 * self.percent - np.log10(rows)


class EndpointBaseline(RowStep):
    """Subtracts the line from the first point to the last, taking the points as evenly spaced."""

    step: Literal["endpoint_baseline"]
    by_range: ClassVar[bool] = True

    def build(self, axis: Array) -> Transform:
        self._need(axis, 3)
        ramp = np.linspace(0, 1, len(axis))
        line, last = np.array([1 - ramp, ramp]), len(axis) - 1
        return lambda rows: rows - times(rows[:, ::last], line)


class Detrend(RowStep):
    """Subtracts the least-squares polynomial in the wavelength."""

    step: Literal["detrend"]
    order: int = Field(default=1, ge=0, le=6)

    def build(self, axis: Array) -> Transform:
        self._need(axis, self.order + 2)
        basis = np.linalg.qr(np.vander((axis - axis.mean()) / np.ptp(axis), self.order + 1))[0]
        return lambda rows: rows - times(times(rows, basis), basis.T)


class Savgol(RowStep):
    """Savitzky-Golay smoothing. A derivative is per point, towards rising wavelength."""

    step: Literal["savgol"]
    by_range: ClassVar[bool] = True
    window: int = Field(default=11, ge=3, le=999)
    order: int = Field(default=2, ge=0, le=10)
    derivative: int = Field(default=0, ge=0)
    edges: Literal["interp", "nearest", "mirror"] = "interp"
    """At the ends: use the last window's polynomial, repeat the end point, or reflect the spectrum."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window % 2 == 0:
            raise ValueError("window must be odd")
        if not self.derivative <= self.order < self.window:
            raise ValueError("order must be below window, and no lower than derivative")
        return self

    def build(self, axis: Array) -> Transform:
        self._need(axis, self.window)
        window, half = self.window, self.window // 2
        powers = np.arange(self.order + 1)
        place = np.linspace(-1, 1, window)[:, None]
        factors = [factorial(p) / factorial(p - self.derivative) for p in powers[self.derivative :]]
        slopes = factors * place ** powers[: len(factors)] / half**self.derivative
        # Row i gives the fitted polynomial's derivative at point i of a window.
        weights = slopes @ np.linalg.pinv(place**powers)[self.derivative :]
        sliding = _sliding(weights[half], len(axis), "reflect" if self.edges == "mirror" else "edge")
        if self.edges != "interp":
            return sliding
        head, tail = weights[:half], weights[-half:]

        def transform(rows: Array) -> Array:
            out = sliding(rows)
            np.matvec(head, rows[:, :window], out=out[:, :half])
            np.matvec(tail, rows[:, -window:], out=out[:, -half:])
            return out

        return transform


def _sliding(kernel: Array, width: int, padding: Literal["edge", "reflect"]) -> Transform:
    """Correlation, as overlapping pieces of a row times one banded matrix: several times np.correlate's speed."""
    half = len(kernel) // 2
    step = max(16, half)
    starts = np.arange(0, width, step)
    padded = np.pad(np.arange(width), (half, half + step), padding)
    pieces = padded[starts[:, None] + np.arange(step + 2 * half)]
    band = np.column_stack([np.pad(kernel, (i, step - 1 - i)) for i in range(step)])
    return lambda rows: (rows.take(pieces, 1) @ band).reshape(len(rows), len(starts) * step)[:, :width]


def _centred(rows: Array) -> Array:
    # Taking off one of the row's own values first leaves a flat row exactly zero.
    shifted = rows - rows[:, :1]
    return np.asarray(shifted - shifted.mean(axis=1, keepdims=True))


class Snv(RowStep):
    """Standard normal variate: each spectrum gets mean 0 and standard deviation 1 (n - 1)."""

    step: Literal["snv"]

    def build(self, axis: Array) -> Transform:
        self._need(axis, 3)

        def transform(rows: Array) -> Array:
            rows = _centred(rows)
            return np.asarray(rows / np.sqrt(np.vecdot(rows, rows) / (len(axis) - 1))[:, None])

        return transform


class Msc(RowStep):
    """Multiplicative scatter correction, against the mean calibration spectrum."""

    step: Literal["msc"]

    def against(self, reference: Array) -> Transform:
        self._need(reference, 3)
        level = reference.mean()
        shape = reference - level

        def transform(rows: Array) -> Array:
            rows = _centred(rows)
            return np.asarray(rows * (shape @ shape / np.vecdot(rows, shape))[:, None] + level)

        return transform


class Normalize(RowStep):
    """Divides each spectrum by its length (l2), the sum of its magnitudes (l1) or the largest of them."""

    step: Literal["normalize"]
    norm: Literal["l2", "l1", "max"] = "l2"

    def build(self, axis: Array) -> Transform:
        self._need(axis, 2)
        order = {"l2": 2, "l1": 1, "max": np.inf}[self.norm]
        return lambda rows: rows / np.linalg.norm(rows, order, axis=1, keepdims=True)


class Auto(Strict):
    """Stands for the steps and the range that a search finds best. "auto" is short for a list of this alone."""

    step: Literal["auto"]


class Lags(Strict):
    """Joins each row with the rows before it."""

    step: Literal["lags"]
    count: Annotated[int, Field(ge=1, le=MOST_LAGS)] | Literal["auto"] = 1
    """With "auto" the trainer finds the process's delay, and takes no lags if they do not pay."""


class Filter(Strict):
    """Removes components that are orthogonal to the responses, after centring and scaling."""

    step: Literal["opls", "posc", "osc", "fearn"]
    components: int = Field(default=1, ge=1, le=50)


Step = Annotated[
    Crop | Absorbance | EndpointBaseline | Detrend | Savgol | Snv | Msc | Normalize | Auto | Lags | Filter,
    Field(discriminator="step"),
]


def in_order(steps: list[Step]) -> list[Step]:
    stages = [{Auto: 1, Lags: 2, Filter: 3}.get(type(step), 0) for step in steps]
    if stages != sorted(stages) or stages.count(1) > 1 or stages.count(2) > 1:
        auto = "then auto (once), " * (1 in stages)
        raise ValueError(
            f"put the spectral steps first, {auto}then lags (once), then opls, posc, osc or fearn"
        )
    return steps


def as_toml(steps: Sequence[Step]) -> str:
    """The line of a recipe that gives these steps."""
    dumps = (step.model_dump(exclude_defaults=True).items() for step in steps)
    tables = (", ".join(f"{key} = {json.dumps(value)}" for key, value in keys) for keys in dumps)
    return f"preprocess = [{', '.join(f'{{ {table} }}' for table in tables)}]"
