"""Where a row lies in its batch: its phase, its maturity, and so its position on the path."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from msgspec import Struct, field

from monitor.core.batches.path import Knots
from monitor.model.batches.plan import BatchPlan

ELAPSED = 366 * 86400
"""A time before this is no date, but counts from a start."""
_MOST_LACKING = 3
"""For so many rows on end, the last maturity stands in for one that is missing."""

Unplaced = Literal["no_phase", "unknown_phase", "no_maturity", "unknown_start"]


class Marks(Struct, gc=False):
    """What a row says of its place. What it lacks is None."""

    batch: str | None
    phase: str | None
    maturity: float | None
    time: float | None


class Progress(Struct, omit_defaults=True, gc=False):
    """How far a batch has come."""

    phase: str | None = None
    maturity: float | None = None
    """The highest so far in this phase."""
    duration: float | None = None
    """Of the phase so far: in seconds if the calibration had times or its maturity is one, else in rows."""
    position: float | None = None
    """On the normal path, from 0 at its start to 1 at its end."""
    unplaced: Unplaced | None = None
    """Why there is no position. The sample is then not judged."""
    overdue: bool = False
    joined: bool = False
    """The start of the batch was missed, so it has no forecast and is not trusted."""


class Stay(Struct, array_like=True):
    """A batch's time in one phase. If it returns there, this goes on."""

    duration: float = 0.0
    first: float | None = None
    highest: float | None = None
    """Of the maturity."""


class Walk(Struct, omit_defaults=True):
    """One batch, so far."""

    batch: str | None = None
    witnessed: bool = False
    """Another came before it, so its first row is known to be its start."""
    phase: str | None = None
    stays: dict[int, Stay] = field(default_factory=dict)
    when: float | None = None
    lacking: int = 0
    placed: bool = False
    joined: bool = False
    adrift: int | None = None
    """The phase that it was joined in, if only the time since its start could tell the maturity."""


@lru_cache(maxsize=1024)
def label(value: str | float) -> str | None:
    """A phase or batch as text, with one spelling for a number."""
    try:
        number = float(value)
    except ValueError:
        return str(value).strip() or None
    return None if math.isnan(number) else f"{number + 0:.15g}"


class Timer:
    """Times the phases. The trainer needs no more, as it has no path yet."""

    def __init__(self, plan: BatchPlan) -> None:
        self.plan = plan
        numbers = {name.casefold(): i for i, name in enumerate(plan.phases)}
        self.number = lru_cache(maxsize=256)(lambda phase: numbers.get((phase or "").casefold()))
        """Of a phase by its name, or None."""

    def advance(self, walk: Walk, marks: Marks) -> tuple[int, Progress]:
        """The phase's number, and all of the progress but the position. A row without a phase is in the last one."""
        plan, maturity, time, before = self.plan, marks.maturity, marks.time, walk.when
        walk.phase = phase = marks.phase or walk.phase
        if time is not None:
            walk.when = time
        if (number := self.number(phase)) is None:
            return -1, Progress(phase, unplaced="unknown_phase" if phase else "no_phase")
        if (stay := walk.stays.get(number)) is None:
            begun = plan.from_zero and not (number or walk.stays) and time is not None and 0 < time < ELAPSED
            stay = walk.stays[number] = Stay(time or 0.0 if begun else 0.0)
        elif plan.clock == "rows":
            stay.duration += 1
        elif plan.clock == "time" and time is not None and before is not None and time > before:
            stay.duration += time - before
        if not plan.maturity:
            maturity = None if plan.clock == "time" and time is None else stay.duration
        elif maturity is None and plan.maturity_seconds and time is not None and time < ELAPSED:
            maturity = time / plan.maturity_seconds  # The column was sent as the sample's time.
        if maturity is None:
            walk.lacking += 1
        else:
            walk.lacking = 0
            if stay.first is None or stay.highest is None:
                stay.first = stay.highest = maturity
            elif maturity > stay.highest:
                stay.highest = maturity
            if plan.clock == "maturity":
                stay.duration = (stay.highest - stay.first) * (plan.maturity_seconds or 1)
        progress = Progress(plan.phases[number] or None, stay.highest, stay.duration)
        if stay.highest is None or walk.lacking > _MOST_LACKING:
            progress.unplaced = "no_maturity"
        return number, progress


class Walker(Timer):
    def __init__(self, plan: BatchPlan, knots: Knots) -> None:
        super().__init__(plan)
        self._knots = knots

    def position_of(self, progress: Progress) -> float | None:
        """On this path, for a row that may have been placed on another version's."""
        if progress.unplaced or progress.maturity is None or (phase := self.number(progress.phase)) is None:
            return None
        return self._knots.position(phase, progress.maturity)

    def step(self, walk: Walk, marks: Marks, row: int, looks_later: Callable[[int, float], bool]) -> Progress:
        """`looks_later` tells whether a row's values belong to a later position than the given one."""
        plan, (phase, progress) = self.plan, self.advance(walk, marks)
        if progress.maturity is not None and progress.duration is not None and not progress.unplaced:
            position = self._knots.position(phase, progress.maturity)
            if not walk.placed:
                counted = not plan.maturity and not progress.duration  # From this row, for want of better.
                walk.placed, walk.joined = True, walk.joined or position > plan.latest_start
                walk.joined |= counted and not walk.witnessed and looks_later(row, position)
                walk.adrift = phase if walk.joined and counted else None
            if walk.adrift == phase:
                progress.unplaced = "unknown_start"
            else:
                progress.position = position
                progress.overdue = progress.duration > plan.allowed[phase]
        progress.joined = walk.joined
        return progress
