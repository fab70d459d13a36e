"""Samples that have been answered, as lab values look for them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from monitor.messages.records import Sample, SampleId
from monitor.messages.results import Result


@dataclass(slots=True)
class Scored:
    """A sample of the past, with its results. `key` is its own for good, and grows with each new sample."""

    key: int
    id: SampleId | None
    time: float | None
    results: list[Result]
    lab: dict[str, float]
    """The lab values matched to it so far."""

    @property
    def is_placed(self) -> bool:
        """Whether a batch model knew how far its batch had come."""
        return any(one.progress and one.progress.position is not None for one in self.results)


class History(Protocol):
    """One stream's past samples, for matching lab values. With a `batch`, those of other batches do not count."""

    def by_id(
        self, sample: SampleId, batch: str | None, time: float | None, tolerance: float
    ) -> Scored | None:
        """Ids are compared as text. Of several it gives the newest, or with a time the nearest that is not after it."""

    def nearest(self, time: float, tolerance: float, batch: str | None) -> Scored | None:
        """The sample nearest this time (its own, else that of its arrival), if within the tolerance."""

    def last_of(self, batch: str, responses: Collection[str]) -> Scored | None:
        """The sample that stands for a batch: the one that has a value of these already, or else its last placed.

        A batch that never had a place has no forecast to hold the value against, and keeps it on some other sample.
        """

    def leading_to(self, sample: Scored, model: str, lags: int) -> list[Sample]:
        """The sample itself, then so many that the model took before it, newest first, as far as still known."""

    def newest_key(self) -> int:
        """No sample so far has a higher key, and every later one will."""
