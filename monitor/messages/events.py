"""The event message, and the kinds of alarm."""

from typing import Literal, get_args

from msgspec import UNSET, Struct, UnsetType

from monitor.messages.records import SampleId

AlarmKind = Literal[
    "y_related",
    "y_orthogonal",
    "residual",
    "frozen",
    "low",
    "high",
    "missing",
    "unusual",
    "trajectory",
    "overdue",
]
ALARM_KINDS: tuple[AlarmKind, ...] = get_args(AlarmKind)
WARNINGS: tuple[AlarmKind, ...] = ("y_orthogonal", "missing")
"""The kinds that do not put the product or the prediction in doubt."""
Signal = Literal["lab", "q", "y_orthogonal"]
Action = Literal["alarm_acknowledged", "alarm_shelved", "alarm_unshelved"]
ACTIONS: tuple[Action, ...] = get_args(Action)
EndedBy = Literal["next", "idle", "silent", "end_of_file"]


class FinalForecast(Struct):
    value: float
    low: float
    high: float
    trusted: bool


class BatchOutcome(Struct):
    """How a batch has gone, from its first sample."""

    ended_by: EndedBy
    samples: int
    flagged: int
    """By T² or Q."""
    alarms: list[AlarmKind]
    """All that it raised."""
    forecast: dict[str, FinalForecast]
    """The last one, by response."""


class Event(Struct, kw_only=True):
    """A change on a stream, on plsmon/<stream>/event."""

    stream: str = ""
    time: str | None = None
    model: str | UnsetType = UNSET
    id: SampleId | UnsetType | None = UNSET
    """Of the sample that caused it."""
    event: Literal[
        "alarm_raised", "alarm_cleared", "silent", "resumed", "drift", "drift_ended", "model_changed",
        "lab_repeated", "lab_amended", "clock_reset", "idle", "running", "late_readings", "rows_skipped",
        "batch_ended", "batch_unjudged",
        "alarm_acknowledged", "alarm_shelved", "alarm_unshelved",
    ]  # fmt: skip
    kind: AlarmKind | UnsetType = UNSET
    severity: Literal["alarm", "warning"] | UnsetType = UNSET
    since: str | UnsetType | None = UNSET
    variables: list[str] | UnsetType = UNSET
    """Those that lead."""
    signal: Signal | UnsetType = UNSET
    """What has drifted."""
    version: str | UnsetType = UNSET
    previous: str | UnsetType = UNSET
    """The version before."""
    value: float | UnsetType = UNSET
    """The lab value."""
    batch: str | UnsetType | None = UNSET
    summary: BatchOutcome | UnsetType = UNSET
    message: str
    """In plain words."""
    response: str | UnsetType = UNSET
    by: str | UnsetType = UNSET
    """Who acknowledged or shelved the alarm."""
    comment: str | UnsetType = UNSET
    until: str | UnsetType = UNSET
    """When the alarm returns from the shelf."""
