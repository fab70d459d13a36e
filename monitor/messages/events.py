"""The event message, and the kinds of alarm."""

from typing import Literal, get_args

from msgspec import UNSET, Struct, UnsetType

from monitor.messages.records import SampleId

AlarmKind = Literal["y_related", "y_orthogonal", "residual", "frozen", "low", "high", "missing", "unusual"]
ALARM_KINDS: tuple[AlarmKind, ...] = get_args(AlarmKind)
WARNINGS: tuple[AlarmKind, ...] = ("y_orthogonal", "missing")
"""The kinds that do not put the product or the prediction in doubt."""
Signal = Literal["lab", "q", "y_orthogonal"]
Action = Literal["alarm_acknowledged", "alarm_shelved", "alarm_unshelved"]
ACTIONS: tuple[Action, ...] = get_args(Action)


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
    message: str
    """In plain words."""
    response: str | UnsetType = UNSET
    by: str | UnsetType = UNSET
    """Who acknowledged or shelved the alarm."""
    comment: str | UnsetType = UNSET
    until: str | UnsetType = UNSET
    """When the alarm returns from the shelf."""
