"""The messages, described for other programs. The service itself reads and writes them without these models."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Id = Annotated[str, Field(max_length=256)] | int
Time = Annotated[str | float, Field(description="ISO 8601, or epoch seconds or milliseconds.")]
Kind = Literal["y_related", "y_orthogonal", "residual", "frozen", "low", "high"]


class _Message(BaseModel):
    """Open to further fields, which a sender or a later release may add."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Sample(_Message):
    """One spectrum or sensor row, on plsmon/<stream>/sample."""

    values: list[float | None] | dict[str, float | None]
    """In the order of the calibration file's variables, or by name. null is a missing value."""
    id: Id | None = None
    time: Time | None = None
    batch: Id | None = None
    """A new batch starts lags and smoothing anew."""
    axis: list[float] | None = None
    """The wavelength of each value in the list."""


class Lab(_Message):
    """Reference values for one sample, on plsmon/<stream>/lab."""

    model_config = ConfigDict(json_schema_extra={"anyOf": [{"required": ["sample"]}, {"required": ["time"]}]})

    values: dict[str, float | None] = Field(min_length=1)
    """By response."""
    sample: Id | None = None
    """The sample's id."""
    time: Time | None = None
    """When the lab's sample was drawn."""
    batch: Id | None = None
    """Where ids or times start anew in each batch, which one is meant."""


class Contribution(_Message):
    variable: str
    """A sensor, or a band of wavelengths."""
    share: float
    sign: int
    """1 where it reads above what the model expects, and -1 below."""


class Check(_Message):
    value: float | None
    limit: float
    flag: bool | None
    """About this sample alone. null while the stream is warming up."""
    contributions: list[Contribution] = []
    """Where this check is flagged, and the result's own contributions are another's."""


class Prediction(_Message):
    value: float | None
    low: float | None
    """With high, the 95 % prediction interval."""
    high: float | None
    y_related: float | None
    """With y_orthogonal, the 2PLS scores, in standard deviations of the calibration."""
    y_orthogonal: float | None
    raw: float | None = None
    """With lab correction on, the model's own value."""
    reconstructed: float | None = None
    """The value without the failed sensor."""


class Result(_Message):
    """What one model says of one sample, on plsmon/<stream>/result/<model>."""

    stream: str
    id: Id | None
    time: str | None
    """The sample's own, or else that of its arrival."""
    model: str
    version: str
    predictions: dict[str, Prediction]
    """By response."""
    scores: list[float] | None
    t2: Check
    q: Check
    """The sum of squared residuals."""
    d2: Check | None = None
    missing: int
    """How many variables were filled in."""
    trusted: bool
    """False when the prediction should not be used."""
    extrapolating: bool | None
    """T² is past the calibration's own limit."""
    alarms: list[Kind]
    """Those now active, after debouncing."""
    contributions: list[Contribution] = []
    """Largest first, for the first flagged of Q, D² and T²."""
    failed_sensor: str | None = None
    frozen: list[str] = []
    warming_up: bool = False
    """Lags or D² lack their earlier rows."""
    late: bool = False
    """Older than a sample before it, so it changed no alarm."""
    aligned: bool = False
    """The spectrum was brought to the model's axis."""
    batch: str | None = None
    shadow: bool = False


class Event(_Message):
    """A change on a stream, on plsmon/<stream>/event."""

    stream: str
    time: str | None
    event: Literal[
        "alarm_raised", "alarm_cleared", "silent", "resumed", "drift", "drift_ended", "model_changed",
        "lab_repeated", "lab_amended", "clock_reset",
    ]  # fmt: skip
    message: str
    """In plain words."""
    model: str | None = None
    id: Id | None = None
    """Of the sample that caused it."""
    kind: Kind | None = None
    severity: Literal["alarm", "warning"] | None = None
    since: str | None = None
    variables: list[str] = []
    """Those that lead."""
    response: str | None = None
    signal: Literal["lab", "q", "y_orthogonal"] | None = None
    """What has drifted."""
    version: str | None = None
    previous: str | None = None
    """The version before."""
    value: float | None = None
    """The lab value."""


class Rejection(_Message):
    """An input that was not scored, on plsmon/<stream>/rejected."""

    id: Id | None
    reason: str
    """A code such as wrong_length."""
    message: str
    model: str | None = None
    """Where one model refused what others may have scored."""
