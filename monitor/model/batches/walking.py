"""Where a row lies in its batch: its phase, its maturity, and so its position on the path."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Literal

import numpy as np
from msgspec import Struct, field

from monitor.core.batches.path import Knots
from monitor.core.types import Array
from monitor.model.batches.missed_start import Doubt, doubt_after, doubt_among
from monitor.model.batches.plan import BatchPlan

ELAPSED = 366 * 86400
"""A time before this is no date, but counts from a start."""
_MOST_LACKING = 3
"""For so many rows on end, the last maturity stands in for one that is missing."""
_FITS = 0.7
"""The misfit of a row that is quite normal."""

Misfits = Callable[[int, Array], Array]
"""For a row by its number, how badly it fits at each of some positions. Above 1 it would be flagged there."""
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
    missed: float = 0.0
    """How long the phase had run before its first row, by what its values showed."""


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
    doubt: Doubt | None = None
    """While the start of the present phase may have been missed."""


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

    def step(self, walk: Walk, marks: Marks, row: int, misfits: Misfits) -> Progress:
        before, plan, (phase, progress) = walk.when, self.plan, self.advance(walk, marks)
        if progress.maturity is not None and progress.duration is not None and not progress.unplaced:
            counted = not plan.maturity and not progress.duration  # From this row, for want of better.
            if not walk.placed:
                self._begin(walk, phase, progress.maturity, partial(misfits, row) if counted else None)
            elif counted and plan.clock == "time" and marks.time is not None and before is not None:
                walk.doubt = doubt_after(phase, self._knots.of_phase(phase), marks.time - before)
            if walk.adrift == phase:
                progress.unplaced = "unknown_start"
            else:
                if walk.doubt:
                    self._weigh(walk, walk.doubt, phase, partial(misfits, row))
                if not plan.maturity:
                    progress.maturity += walk.stays[phase].missed
                progress.position = self._knots.position(phase, progress.maturity)
                progress.overdue = progress.duration > plan.allowed[phase]
        progress.joined = walk.joined
        return progress

    def _begin(
        self, walk: Walk, phase: int, maturity: float, misfits: Callable[[Array], Array] | None
    ) -> None:
        """A batch was joined midway if its first row lies beyond the first stage.

        Where only its values can tell, by their `misfits`: if it is flagged all through that stage, and fits later.
        """
        walk.placed = True
        walk.joined |= self._knots.position(phase, maturity) > self.plan.latest_start
        if not misfits:
            return
        every = np.linspace(0, 1, len(self._knots.maturities))
        early = every <= self.plan.latest_start
        if not (walk.joined or walk.witnessed):
            found = misfits(every)
            walk.joined = bool((found[early] > 1).all() and (found[~early] < _FITS).any())
        if walk.joined:
            walk.adrift = phase
        else:
            walk.doubt = doubt_among(phase, self._knots.of_phase(phase)[: np.count_nonzero(early)])

    def _weigh(self, walk: Walk, doubt: Doubt, phase: int, misfits: Callable[[Array], Array]) -> None:
        if doubt.phase == phase:
            stay = walk.stays[phase]
            positions = [self._knots.position(phase, stay.duration + one) for one in doubt.missed]
            stay.missed = doubt.weigh(misfits(np.array(positions)))
        if doubt.phase != phase or doubt.settled:
            walk.doubt = None
