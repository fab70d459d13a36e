"""What `plsmon retrain` prints. A part that the retraining did not reach is left out."""

from typing import Literal

from msgspec import Struct, field, to_builtins

from monitor.core.types import Json
from monitor.model.summary import ByResponse, plain

Outcome = Literal["promoted", "better", "not_better", "weaker_alarms", "too_little_data", "busy", "skipped"]
Kind = Literal["refit", "weighted_refit", "offset_and_slope"]
LimitsFrom = Literal["calibration", "serving", "baseline_extended", "baseline_new"]


class WrongValue(Struct):
    sample: str
    values: dict[str, float]


class LabValues(Struct, omit_defaults=True):
    new: int
    left_out: dict[str, int]
    """How many for each reason."""
    fitted: int | None = None
    tested: int | None = None
    outliers: list[WrongValue] | None = None


class Choice(Struct):
    chosen: Kind
    rmsecv: dict[Kind, ByResponse]
    """Each candidate's error on the newest lab values that are not kept for the test."""


class Errors(Struct):
    rmsep: ByResponse
    bias: ByResponse


class AccuracyTest(Struct, omit_defaults=True):
    p_value: float | None = None
    serving: Errors | None = None
    challenger: Errors | None = None
    published: Errors | None = None
    """Where lab correction was on."""


class Upset(Struct):
    stream: str
    time: str


class AlarmTest(Struct):
    upsets: int
    """How many stored ones were replayed."""
    missed: list[Upset]
    detectable: dict[str, float]
    """By response and variable: the least change that the challenger flags, over the serving model's."""


class Flagged(Struct):
    """Shares of the samples from the time of the test."""

    serving: float
    challenger: float


class Limits(Struct):
    source: LimitsFrom = field(name="from")
    flagged: Flagged


class Summary(Struct, kw_only=True, omit_defaults=True):
    model: str
    file: str | None = None
    serving: str
    outcome: Outcome
    reason: str
    lab_values: LabValues | None = None
    challenger: str | None = None
    candidates: Choice | None = None
    test: AccuracyTest | None = None
    alarms: AlarmTest | None = None
    limits: Limits | None = None
    warnings: list[str] | None = None
    challenger_file: str | None = None

    def to_json(self) -> Json:
        return dict(plain(to_builtins(self, enc_hook=str)))  # A warning may be of a subclass of str.
