"""What goes into a stream and what comes out. Times are seconds since 1970 UTC."""

from dataclasses import dataclass, field
from typing import Protocol

from monitor.core.types import Array, Json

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


@dataclass(slots=True)
class Rejection:
    """An input that was not scored. `model` is set when one model refused what others may have scored."""

    id: SampleId | None
    reason: str
    message: str
    model: str | None = None

    def to_json(self) -> Json:
        body: Json = {"id": self.id, "reason": self.reason, "message": self.message}
        return body | {"model": self.model} if self.model else body


@dataclass(slots=True)
class Outcome:
    """What one input gave. Results and events are messages, ready to be written as JSON."""

    results: list[Json] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    events: list[Json] = field(default_factory=list)


@dataclass(slots=True)
class LabValue:
    """Reference values, by response, for the sample with an id or for the one nearest a time."""

    values: dict[str, float]
    sample: SampleId | None = None
    time: float | None = None
    received: float | None = None
    batch: str | None = None
    """Where ids or times start anew in each batch, it tells which one is meant."""


@dataclass(slots=True)
class Scored:
    """A sample of the past, with its results. `key` is its own for good, and grows with each new sample."""

    key: int
    id: SampleId | None
    time: float | None
    results: list[Json]
    lab: dict[str, float]
    """The lab values matched to it so far."""


class History(Protocol):
    """One stream's past samples, for matching lab values. With a `batch`, those of other batches do not count."""

    def by_id(
        self, sample: SampleId, batch: str | None, time: float | None, tolerance: float
    ) -> Scored | None:
        """Ids are compared as text. Of several it gives the newest, or with a time the nearest that is not after it."""

    def nearest(self, time: float, tolerance: float, batch: str | None) -> Scored | None:
        """The sample nearest this time (its own, else that of its arrival), if within the tolerance."""
