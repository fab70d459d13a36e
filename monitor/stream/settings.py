"""What can be set for one stream."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.running import Running
from monitor.core.series import TIMEOUT
from monitor.core.types import Strict
from monitor.messages.settings import Assembly, MessageFormat
from monitor.model import Model
from monitor.model.model import MAX_MISSING


def _k_of_n(rule: tuple[int, int]) -> tuple[int, int]:
    if not 1 <= rule[0] <= rule[1] <= 1000:
        raise ValueError("write [k, n] for k of the last n samples, with 1 <= k <= n <= 1000")
    return rule


KOfN = Annotated[tuple[int, int], AfterValidator(_k_of_n)]


class AlarmRule(Strict):
    raise_on: KOfN = (4, 5)
    """[k, n]: an alarm is raised when k of the last n samples are flagged."""
    clear_on: KOfN = (9, 10)
    """[k, n]: it clears when k of the last n are not."""


class Bounds(Strict):
    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        return self


class LabSettings(Strict):
    adapt: bool = False
    """Learn the model's error from the lab values, and adapt the predictions and their intervals."""
    correct: bool = False
    """Correct the predictions by a bias and slope only. With adapt it has no effect."""
    tolerance: float = Field(default=600, ge=0)
    """Seconds. A lab value with a time belongs to the nearest sample within this."""
    dead_time: float = 0
    """Seconds from when the instrument sees the material until the lab's sample of it is drawn."""

    @property
    def corrects(self) -> bool:
        """Whether lab values change the predictions, in either way."""
        return self.adapt or self.correct


class StreamRunning(Running):
    """The plant runs while a tag is above one value, below another, or between the two."""

    settle: float = Field(default=0, ge=0)
    """Seconds after a restart, on the samples' clock, for which they still count as idle."""


class StreamSettings(Strict):
    message: MessageFormat = MessageFormat()
    assemble: Assembly | None = None
    running: StreamRunning | None = None
    """When the plant runs. Other samples are idle, and raise no alarm."""
    alarms: AlarmRule = AlarmRule()
    limits: dict[str, Bounds] = Field(default_factory=dict)
    """Low and high limits on the predictions, by response."""
    timeout: float = Field(default=TIMEOUT, ge=0)
    """Seconds without a sample until the stream is silent; 0 for never. With assemble, three rows if that is longer."""
    max_missing: float = Field(default=MAX_MISSING, ge=0, le=0.5)
    """The share of a model's variables that a sample may lack."""
    frozen: int = Field(default=10, ge=0)
    """The fewest equal readings in a row that make a sensor frozen; 0 turns the check off."""
    still: list[str] = Field(default_factory=list)
    """Variables that stand still by nature, such as set points, and so are never frozen. The trainer finds most."""
    drift: bool = True
    """Watch for slow changes in the lab residuals, Q and the y-orthogonal score."""
    lab: LabSettings = LabSettings()

    @model_validator(mode="after")
    def _assembles_records(self) -> Self:
        if self.message.rows_are_records and not self.assemble:
            raise ValueError("with rows and tag_key, each row is one tag's reading: add [streams.assemble]")
        if self.assemble and (
            self.message.encoding == "float32"
            or (self.message.encoding == "csv" and not self.message.columns)
        ):
            raise ValueError("assemble needs values that have names")
        if self.assemble and self.assemble.every and "timeout" not in self.model_fields_set:
            object.__setattr__(self, "timeout", max(TIMEOUT, 3 * self.assemble.every))
        return self

    @property
    def signals(self) -> list[str]:
        """The variables that the stream needs besides those of its models."""
        tags = self.running and self.running.tag, self.assemble and self.assemble.trigger
        return [self.variable(tag) for tag in tags if tag]

    def variable(self, tag: str) -> str:
        """What a tag that a setting names is called once it has been read."""
        return self.message.tags.get(tag, tag)

    def check(self, models: Sequence[Model]) -> None:
        names = [model.name for model in models]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"two models on one stream are named {twice[0]!r}; rename one in its recipe")
        responses = {name_key(name): name for model in models for name in model.responses}
        if unknown := [name for name in self.limits if name_key(name) not in responses]:
            raise InputError(
                f"limits names {unknown[0]!r}, but the models predict {listed(responses.values())}"
            )
        sensors = {name_key(name) for model in models for name in model.variables}
        sensors.update(name_key(name) for model in models for name in model.manifest.left_out)
        if unknown := [name for name in self.still if name_key(self.variable(name)) not in sensors]:
            raise InputError(f"still names {unknown[0]!r}, which is no variable of the stream's models")
        if self.frozen == 1:
            raise InputError("frozen must be 0, to turn the check off, or at least 2")
