"""One model's results for many samples. They stay columns until they are written."""

from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from monitor.core.types import Array, Mask
from monitor.messages.events import AlarmKind, Event
from monitor.messages.records import Rejection, SampleId
from monitor.messages.results import Check, CheckName, Prediction, Result
from monitor.model import Model, Scores
from monitor.model.causes import Contribution

_NOTES = ("late", "idle", "aligned", "saturated", "flat", "warming_up", "shadow")


@dataclass(slots=True)
class Heads:
    """What is known of each row before it is scored. Like all that few rows have, notes go by row number."""

    streams: list[str] = field(default_factory=list)
    ids: list[SampleId | None] = field(default_factory=list)
    times: list[str | None] = field(default_factory=list)
    batches: list[str | None] = field(default_factory=list)
    late: set[int] = field(default_factory=set)
    idle: set[int] = field(default_factory=set)
    stops: set[int] = field(default_factory=set)
    """The first idle row of each stop."""
    begins: set[int] = field(default_factory=set)
    """For a batch model, the first row of each batch."""
    held: dict[int, Mask] = field(default_factory=dict)
    """In assembled rows, the model's variables that have no new reading."""
    aligned: set[int] = field(default_factory=set)
    saturated: set[int] = field(default_factory=set)
    flat: set[int] = field(default_factory=set)
    warming_up: set[int] = field(default_factory=set)
    blank: set[int] = field(default_factory=set)
    """Rows that lack the predecessors that the model needs, or a place in their batch, and so have no numbers."""
    shadow: set[int] = field(default_factory=set)
    rejected: dict[int, Rejection] = field(default_factory=dict)
    """Whatever else the columns hold for these rows means nothing."""

    @property
    def notes(self) -> dict[str, set[int]]:
        """The rows for which each of these fields of `Result` is true."""
        return {note: getattr(self, note) for note in _NOTES}


@dataclass(slots=True)
class ResultColumns:
    """The fields are those of `Result`. NaN is null."""

    model: Model
    heads: Heads
    scores: Scores
    trusted: Mask
    extrapolating: Mask
    contributions: dict[CheckName, dict[int, list[Contribution]]]
    """For the rows that each check flags."""
    failed_sensor: dict[int, str]
    reconstructed: Array
    alarms: list[tuple[AlarmKind, ...]]
    frozen: dict[int, list[str]] = field(default_factory=dict)
    raw: dict[int, list[float | None]] = field(default_factory=dict)
    events: dict[int, list[Event]] = field(default_factory=dict)
    """What each row caused."""
    rows: Array | None = None
    """In the model's variables."""

    def best_values(self, rows: int | list[int]) -> Array:
        """The predictions, reconstructed where a sensor has failed."""
        mended = self.reconstructed[rows]
        return np.where(np.isnan(mended), self.scores.predictions[rows], mended)

    def leading(self, row: int, checks: tuple[CheckName, ...] = ("q", "d2", "t2")) -> list[str]:
        """Up to three variables, for the first of these checks that flags the row."""
        for check in checks:
            if found := self.contributions[check].get(row):
                return [one.variable for one in found[:3]]
        return []

    def announce(self, row: int, event: Event) -> None:
        heads = self.heads
        event.stream, event.time, event.id = heads.streams[row], heads.times[row], heads.ids[row]
        event.model = self.model.name
        self.events.setdefault(row, []).append(event)

    def messages(self) -> list[Result | Rejection]:
        """One for each row."""
        heads, scores, names = self.heads, self.scores, self.model.responses
        model, version = self.model.name, self.model.version
        numbers = scores.predictions, scores.low, scores.high, scores.y_related, scores.y_orthogonal
        predictions: list[dict[str, Prediction]] = [{} for _ in heads.ids]
        for name, columns in zip(names, nullable(np.stack(numbers).transpose(2, 0, 1)), strict=True):
            for by_response, prediction in zip(predictions, map(Prediction, *columns), strict=True):
                by_response[name] = prediction
        found = [
            Result(
                stream=stream, id=id_, time=time, model=model, version=version, batch=batch,
                predictions=predicted, scores=t, t2=t2, q=q, d2=d2, missing=missing, trusted=trusted,
                extrapolating=far, alarms=alarms,
            )
            for stream, id_, time, batch, predicted, t, t2, q, d2, missing, trusted, far, alarms in zip(  # noqa: B905
                heads.streams, heads.ids, heads.times, heads.batches, predictions, scores.scores.tolist(),
                _checks(scores.t2, scores.t2_limit), _checks(scores.q, scores.q_limit),
                _checks(scores.d2, scores.d2_limit), scores.missing.tolist(), self.trusted.tolist(),
                self.extrapolating.tolist(), self.alarms,
            )
        ]  # fmt: skip
        self._add_notes(found)
        return [*map(heads.rejected.get, range(len(found)), found)]

    def _add_notes(self, found: list[Result]) -> None:
        heads = self.heads
        for note, rows in heads.notes.items():
            for row in rows:
                setattr(found[row], note, True)
        for row in heads.blank:
            found[row].scores = found[row].extrapolating = None
        for result, progress in zip(found, self.scores.progress or (), strict=False):
            result.progress = progress
        for row, names in self.frozen.items():
            found[row].frozen = names
        for check in "q", "d2", "t2":
            for row, leading in self.contributions[check].items():
                (found[row].checks[check] if found[row].contributions else found[row]).contributions = leading
        for row, sensor in self.failed_sensor.items():
            found[row].failed_sensor = sensor
            for one, value in zip(
                found[row].predictions.values(), self.reconstructed[row].tolist(), strict=True
            ):
                one.reconstructed = value
        for row, values in self.raw.items():
            for one, raw in zip(found[row].predictions.values(), values, strict=True):
                one.raw = raw


class Outcome(msgspec.Struct, gc=False):
    """What one sample or lab value gave."""

    results: list[Result] = msgspec.field(default_factory=list)
    rejections: list[Rejection] = msgspec.field(default_factory=list)
    events: list[Event] = msgspec.field(default_factory=list)


def nullable(values: Array | Mask, unknown: Mask | None = None) -> list[Any]:
    """As lists, with None for what is unknown: by default, NaN."""
    unknown = np.isnan(values) if unknown is None else unknown
    found: list[Any] = (
        np.where(unknown, np.array(None), values) if np.count_nonzero(unknown) else values
    ).tolist()
    return found


def _checks(values: Array | None, limits: Array | None) -> Any:
    if values is None or limits is None:
        return repeat(None)
    unknown = np.isnan(values)
    return map(Check, nullable(values, unknown), limits.tolist(), nullable(values > limits, unknown))
