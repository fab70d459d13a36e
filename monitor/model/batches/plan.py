"""What a batch model's manifest says about how its batches are told apart and timed."""

from typing import Literal

from monitor.core.types import Strict

Clock = Literal["time", "maturity", "rows"]


class BatchPlan(Strict):
    group: str
    """The column that names the batch."""
    phase: str | None
    phases: list[str]
    """In their usual order. Without a `phase` there is one, with no name."""
    maturity: str | None
    """Without one, the maturity is the phase's duration."""
    maturity_seconds: float | None
    """The unit of a maturity that is itself a time, such as `hours`."""
    clock: Clock
    """What a phase's duration is measured by: seconds, a maturity that is a time, or rows."""
    from_zero: bool = False
    """Whether the calibration's times count from the start of each batch."""
    time_column: str | None = None
    time_seconds: float = 1
    """The unit of that column, where it holds numbers."""
    longest: list[float]
    """Each phase's longest duration in the calibration."""
    allowed: list[float]
    """The duration past which each is overdue."""
    latest_start: float = 1
    """A batch that is first seen beyond this position was joined midway."""

    @property
    def signals(self) -> list[str]:
        """The columns that place a row in its batch."""
        return [name for name in (self.phase, self.maturity) if name]
