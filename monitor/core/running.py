"""The `running` table of a recipe or a stream, which tells a stopped plant from a running one."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from monitor.core.types import Array, Mask, Strict


class Running(Strict):
    """The plant runs while a tag is above one value, below another, or between the two."""

    tag: str = Field(min_length=1)
    """It need not be one of the model's variables."""
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError('give above or below, as in { tag = "feed", above = 5 }')
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("above must be less than below")
        return self

    def stopped(self, values: Array) -> Mask:
        """A missing value never reads as a stop, since that would switch the alarms off."""
        low = -np.inf if self.above is None else self.above
        high = np.inf if self.below is None else self.below
        return np.isfinite(values) & ((values <= low) | (values >= high))
