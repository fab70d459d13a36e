"""What goes into a stream, and the refusal of it. Times are seconds since 1970 UTC."""

from dataclasses import dataclass

from msgspec import Struct

from monitor.core.types import Array, Mask

SampleId = str | int
REASONS = (
    "too_large", "bad_json", "bad_message", "bad_value", "bad_axis", "bad_time", "bad_id", "wrong_length",
    "unknown_variables", "axis_range", "too_many_missing", "not_computable",
    "lab_unmatched", "lab_unknown_response",
    "retained", "bad_stream", "too_many_streams", "unknown_stream", "internal_error",
)  # fmt: skip
"""For a rejection: from reading the message, from a model, from matching a lab value, and from the service."""


@dataclass(slots=True)
class Sample:
    """One spectrum or sensor row. NaN in `values` is a missing value; there is no infinity."""

    values: Array
    names: tuple[str, ...] | None = None
    """The variable of each value, where the sender named them."""
    axis: Array | None = None
    """The wavelength of each value, where the sender gave them."""
    id: SampleId | None = None
    time: float | None = None
    """The sender's time."""
    batch: str | None = None
    received: float | None = None
    """The service's clock on arrival; None when a file is scored."""
    held: Mask | None = None
    """In an assembled row, the values that are no new readings."""
    set_back: bool = False
    """It is known to be the first after the sender's clock was set back."""
    labels: dict[str | float, str] | None = None
    """For a batch model, by name key: its phase or maturity where that came as text, or beside the values."""


class Rejection(Struct, omit_defaults=True):
    """An input that was not scored, on plsmon/<stream>/rejected."""

    id: SampleId | None
    reason: str
    """A code such as wrong_length."""
    message: str
    model: str | None = None
    """Where one model refused what others may have scored."""


@dataclass(slots=True)
class LabValue:
    """Reference values, by response, for the sample with an id, the one nearest a time, or else a whole batch."""

    values: dict[str, float]
    sample: SampleId | None = None
    time: float | None = None
    received: float | None = None
    batch: str | None = None
    """Where ids or times start anew in each batch, it tells which one is meant."""
    after: str | None = None
    """In a file, the id of the sample after which the value arrives."""

    @property
    def final_for(self) -> str | None:
        """The batch whose final quality it is."""
        return self.batch if self.sample is None and self.time is None else None
