"""The result message. Its JSON, its schema and its stored form all follow from these types."""

from typing import Literal, get_args

from msgspec import UNSET, Struct, UnsetType

from monitor.messages.events import AlarmKind
from monitor.messages.records import SampleId
from monitor.model.batches.walking import Progress
from monitor.model.causes import Contribution

CheckName = Literal["t2", "q", "d2"]
CHECKS: tuple[CheckName, ...] = get_args(CheckName)
SPECTRUM = "the spectrum"
"""Stands for all wavelengths among the frozen variables."""


class Check(Struct, omit_defaults=True, gc=False):
    value: float | None
    limit: float
    flag: bool | None
    """About this sample alone. null while the stream is warming up."""
    contributions: list[Contribution] | UnsetType = UNSET
    """Where this check is flagged, and the result's own contributions are another's."""


class Prediction(Struct, gc=False):
    value: float | None
    low: float | None
    """With high, the 95 % prediction interval."""
    high: float | None
    y_related: float | None
    """With y_orthogonal, the 2PLS scores, in standard deviations of the calibration."""
    y_orthogonal: float | None
    reconstructed: float | UnsetType = UNSET
    """The value without the failed sensor."""
    raw: float | UnsetType | None = UNSET
    """With lab correction on, the model's own value."""


class Result(Struct, kw_only=True, omit_defaults=True, gc=False):
    """What one model says of one sample, on plsmon/<stream>/result/<model>."""

    stream: str
    id: SampleId | None
    time: str | None
    """The sample's own, or else that of its arrival."""
    model: str
    version: str
    aligned: bool = False
    """The spectrum was brought to the model's axis."""
    batch: str | None = None
    progress: Progress | None = None
    """From a batch model, unless the sample is late or idle."""
    late: bool = False
    """Older than a sample before it, so it changed no alarm."""
    idle: bool = False
    """The plant is stopped, so there are no alarms, and the prediction is not trusted."""
    predictions: dict[str, Prediction]
    """By response."""
    scores: list[float] | None
    t2: Check
    q: Check
    """The sum of squared residuals."""
    missing: int
    """How many variables were filled in."""
    trusted: bool
    """False when the prediction should not be used."""
    extrapolating: bool | None
    """T² is past the calibration's own limit."""
    d2: Check | None = None
    contributions: list[Contribution] | UnsetType = UNSET
    """Largest first, for the first flagged of Q, D² and T²."""
    failed_sensor: str | None = None
    saturated: bool = False
    """The spectrum had a code such as 65535 in place of a value, so the result is not trusted."""
    flat: bool = False
    """The spectrum has one value at every wavelength, so the instrument measured nothing."""
    warming_up: bool = False
    """Lags or D² lack their earlier rows."""
    frozen: list[str] | UnsetType = UNSET
    alarms: tuple[AlarmKind, ...]
    """Those now active, after debouncing."""
    shadow: bool = False

    @property
    def checks(self) -> dict[CheckName, Check]:
        """In the order in which they claim `contributions`."""
        return {"q": self.q, "d2": self.d2, "t2": self.t2} if self.d2 else {"q": self.q, "t2": self.t2}

    @property
    def has_bad_sensor(self) -> bool:
        return bool(self.failed_sensor or self.frozen or self.saturated or self.flat)
