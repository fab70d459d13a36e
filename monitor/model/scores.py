"""What a model says about some rows."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Index, Mask
from monitor.model.batches.walking import Progress


@dataclass(slots=True)
class Scores:
    """One entry for each row. NaN is what cannot be computed, and its flag is true."""

    predictions: Array
    """Rows by responses, like the next four."""
    low: Array
    high: Array
    y_related: Array
    y_orthogonal: Array
    scores: Array
    """Rows by components."""
    t2: Array
    t2_limit: Array
    q: Array
    q_limit: Array
    d2: Array | None
    d2_limit: Array | None
    missing: Index
    """How many of the model's variables were filled in."""
    saturated: Mask | None = None
    """The spectrum had a code such as 65535 in place of a value, so do not rely on the prediction."""
    progress: list[Progress | None] | None = None
    """With a batch model, how far the batch has come at each row."""
    on_linear_scale: tuple[Array, Array] | None = None
    """`linear` and `half`, where a transform or a bound makes them differ from the predictions."""

    @property
    def linear(self) -> Array:
        """The predictions on the scale that the model was fitted on, and without bounds."""
        return self.on_linear_scale[0] if self.on_linear_scale else self.predictions

    @property
    def half(self) -> Array:
        """Half the interval, on that scale."""
        return self.on_linear_scale[1] if self.on_linear_scale else self.high - self.predictions

    def erase(self, rows: Mask | list[int]) -> None:
        """For rows that lack the predecessors that the model needs."""
        for column in self.predictions, self.low, self.high, self.y_related, self.y_orthogonal, self.scores:
            column[rows] = np.nan
        self.t2[rows] = self.q[rows] = self.linear[rows] = np.nan

    @property
    def t2_flag(self) -> Mask:
        return np.logical_not(self.t2 <= self.t2_limit)

    @property
    def q_flag(self) -> Mask:
        return np.logical_not(self.q <= self.q_limit)

    @property
    def d2_flag(self) -> Mask | None:
        return None if self.d2 is None or self.d2_limit is None else np.logical_not(self.d2 <= self.d2_limit)
