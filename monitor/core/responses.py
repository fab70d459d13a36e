"""Between a response's own units and the scale on which its model is linear.

Fitting, choosing, the width of intervals and lab correction all work on the linear scale, where errors are of one
size. Every prediction and error that a user sees is in the original units, and within the bounds.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from monitor.core.names import name_key
from monitor.core.types import Array, Strict

_LARGEST_LOG = 230
"""About 1e100, so that the prediction of a wild sample is still a number, and so is its square."""


class Response(Strict):
    transform: Literal["log", "sqrt"] | None = None
    """The model is fitted to the natural logarithm or the square root. Predictions are in the original units."""
    min: float | None = None
    """No prediction or end of an interval is lower."""
    max: float | None = None
    """No prediction or end of an interval is higher."""

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self.min is None else self.min
        return max(low, 0) if self.transform else low, np.inf if self.max is None else self.max

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.bounds[0] >= self.bounds[1]:
            raise ValueError(f"max must be above {self.bounds[0]:g}")
        return self

    def linear(self, y: Array) -> Array:
        """NaN for what has no logarithm. The root keeps the sign, so that `unbounded` can undo it."""
        if self.transform == "log":
            return np.log(np.where(y > 0, y, np.nan))
        return np.copysign(np.sqrt(np.abs(y)), y) if self.transform else y

    def unbounded(self, linear: Array) -> Array:
        if self.transform == "log":
            return np.exp(np.clip(linear, -_LARGEST_LOG, _LARGEST_LOG))
        return linear * np.abs(linear) if self.transform else linear

    def original(self, linear: Array) -> Array:
        return np.clip(self.unbounded(linear), *self.bounds)

    def change(self, at: float, step: float) -> float:
        """What a step from a point, both on the linear scale, comes to in the original units."""
        return float(np.diff(self.unbounded(np.array([at, at + step])))[0]) if self.transform else step

    def named(self, name: str) -> str:
        """The name of the linear scale."""
        return f"{self.transform}({name})" if self.transform else name


PLAIN = Response()


class Units:
    """For arrays with the responses along their last axis. Any further columns stay as they are."""

    def __init__(self, names: Sequence[str] = (), settings: Mapping[str, object] | None = None) -> None:
        by_key = {name_key(name): Response.model_validate(one) for name, one in (settings or {}).items()}
        self._special = {
            j: one for j, name in enumerate(names) if (one := by_key.get(name_key(name), PLAIN)) != PLAIN
        }
        self.plain = not self._special

    def __getitem__(self, response: int) -> Response:
        return self._special.get(response, PLAIN)

    def linear(self, y: Array) -> Array:
        return self._with(y, {j: one.linear(y[..., j]) for j, one in self._special.items()})

    def unbounded(self, linear: Array) -> Array:
        """For reference values, which the bounds do not touch."""
        return self._with(linear, {j: one.unbounded(linear[..., j]) for j, one in self._special.items()})

    def original(self, linear: Array) -> Array:
        """For predictions."""
        return self._with(linear, {j: one.original(linear[..., j]) for j, one in self._special.items()})

    def changes(self, at: Array, steps: Array) -> Array:
        """Each response's `change`."""
        return np.array([self[j].change(*pair) for j, pair in enumerate(zip(at, steps, strict=True))])

    @staticmethod
    def _with(values: Array, columns: dict[int, Array]) -> Array:
        values = values.copy() if columns else values
        for j, column in columns.items():
            values[..., j] = column
        return values


AS_GIVEN = Units()
