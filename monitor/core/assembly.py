"""Rows from tags that are each read at their own times.

There is a row at each whole multiple of `every`. In it, each tag has its newest reading at or before that time;
of two with one time, the later to come. A reading older than `max_age` is missing. A bad reading is given as
NaN, and so ends the value that was held. Where no tag has a new reading or a young one, there is no row.

`assemble` applies this rule to a whole table, and `Assembler` to readings as they come. Both count in whole
microseconds, so that a reading at 0.3 s is at the third multiple of 0.1 s.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import format_time
from monitor.core.types import Array, Index, Mask

MOST_CELLS = 200_000_000
"""The largest table that `assemble` makes, in rows times tags."""
MOST_FILLED = 1000
"""The most rows without any new reading that an `Assembler` makes at one time."""

_TICKS = 1_000_000
_FOREVER = 2**61


def _ticks(seconds: float | None) -> int:
    return _FOREVER if seconds is None else round(min(seconds * _TICKS, _FOREVER))


@dataclass(frozen=True, slots=True)
class Rows:
    times: Array
    values: Array
    held: Mask
    """Where a tag has had no reading since the row before."""
    complete: int
    """The first row by which every tag has had a reading."""


def assemble(
    tags: Index, times: Array, values: Array, width: int, every: float, max_age: float | None = None
) -> Rows:
    """The rows up to the last reading's time. Readings come in any order, and `tags` gives each one's column."""
    step, oldest = max(_ticks(every), 1), _ticks(max_age)
    at = np.rint(times * _TICKS).astype(np.int64)
    grid = _grid(at, step, oldest, width)
    table = np.full((len(grid), width), np.nan, order="F")
    held = np.ones(table.shape, dtype=bool, order="F")
    by_tag = np.argsort(tags.astype(np.min_scalar_type(width)), kind="stable")
    complete = 0
    for column, own in enumerate(np.split(by_tag, np.cumsum(np.bincount(tags, minlength=width))[:-1])):
        if not len(own):
            continue
        own = own[np.argsort(at[own], kind="stable")]
        count = np.searchsorted(at[own], grid, side="right")
        newest = own[count - 1]
        table[:, column] = np.where((count > 0) & (grid - at[newest] <= oldest), values[newest], np.nan)
        held[:, column] = np.diff(count, prepend=0) == 0
        complete = max(complete, int(np.searchsorted(count, 1)))
    return Rows(grid / _TICKS, table, held, complete)


def _grid(at: Index, step: int, oldest: int, width: int) -> Index:
    """The multiples that have a new or a young reading, found without a walk through the gaps."""
    if not len(at):
        return at
    at = np.sort(at)
    first = -(-at // step)
    last_of_row = np.append(first[1:] != first[:-1], True)
    first, newest = first[last_of_row], at[last_of_row]
    ends = np.maximum(first, (newest + oldest) // step) + 1
    counts = np.minimum(ends, np.append(first[1:], at[-1] // step + 1)) - first
    total = int(counts.sum())
    if total * width > MOST_CELLS:
        raise InputError(
            f"every = {step / _TICKS:g} makes {total:,} rows of {width} tags from {format_time(at[0] / _TICKS)} "
            f"to {format_time(at[-1] / _TICKS)}, and the limit is {MOST_CELLS:,} values. "
            "Check these times, raise every, or set max_age to leave out the gaps"
        )
    multiples: Index = np.arange(total) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return multiples * step


Readings = dict[str, tuple[int, float | None]]
"""For each tag, the microsecond of its newest reading and the value, which is None if it was bad."""


@dataclass(slots=True)
class Holding:
    """All that an `Assembler` remembers. Times are in microseconds."""

    held: Readings = field(default_factory=dict)
    """As of the last row."""
    waiting: dict[int, Readings] = field(default_factory=dict)
    """Newer readings, by the time of the row that they belong to."""
    closed: int | None = None
    """Rows up to this time have been made."""
    unused: list[str] = field(default_factory=list)
    """The held tags whose reading has been in no row yet."""


@dataclass(frozen=True, slots=True)
class Row:
    time: float
    tags: tuple[str, ...]
    values: Array
    held: Mask


class Assembler:
    """Takes readings one by one. With a `trigger` in place of `every`, a row is at each reading of that tag."""

    def __init__(
        self, every: float | None, max_age: float | None, trigger: str | None, state: Holding
    ) -> None:
        self._step = 1 if every is None else max(_ticks(every), 1)
        self._oldest, self._trigger, self.state = _ticks(max_age), trigger, state
        self._due = sorted(state.waiting)
        self.skipped = 0
        """How many rows the last `close` left out, beyond `MOST_FILLED`."""

    def row_time(self, time: float) -> float:
        """The time of the first row that a reading of this time can be in."""
        return -(-_ticks(time) // self._step) * self._step / _TICKS

    def is_open(self, time: float) -> bool:
        """Whether the row for a reading of this time is still to be made."""
        return self.state.closed is None or _ticks(self.row_time(time)) > self.state.closed

    @property
    def next_row(self) -> float:
        """With `last_row`, the times of the rows that readings are waiting for, if any are."""
        return self._due[0] / _TICKS

    @property
    def last_row(self) -> float:
        return max(self._due) / _TICKS

    def add(self, tag: str, time: float, value: float) -> bool:
        """False if its row has been made already. It then serves the rows to come, unless a newer one is held."""
        state, at = self.state, round(time * _TICKS)
        due = -(-at // self._step) * self._step
        in_time = state.closed is None or due > state.closed
        readings = state.waiting.get(due) if in_time else state.held
        if readings is None:
            readings = state.waiting[due] = {}
            heapq.heappush(self._due, due)
        if tag not in readings or readings[tag][0] <= at:
            if not in_time and tag not in state.unused and (tag not in readings or readings[tag][0] < at):
                state.unused.append(tag)
            readings[tag] = at, None if math.isnan(value) else value
        return in_time

    def seed(self, tag: str, time: float, value: float) -> None:
        """A value from the past, which serves the rows that other readings bring about."""
        self.state.held.setdefault(tag, (_ticks(time), None if math.isnan(value) else value))

    def close(self, until: float) -> list[Row]:
        """The rows up to and including this time."""
        state, end = self.state, _ticks(until)
        self.skipped = 0
        if self._trigger is None:
            end -= end % self._step
        if state.closed is not None and end <= state.closed:
            return []
        rows: list[Row] = []
        room = MOST_FILLED
        while True:
            due = heapq.heappop(self._due) if self._due and self._due[0] <= end else None
            between = self._between(end if due is None else due - 1)
            filled = between[:room]
            rows += [self._row(at) for at in filled]
            room, self.skipped = room - len(filled), self.skipped + len(between) - len(filled)
            state.closed = end if due is None else due
            if due is None:
                return rows
            new = state.waiting.pop(due)
            state.held |= new
            state.unused = list({*state.unused, *new})
            if self._trigger is None or self._trigger in new:
                rows.append(self._row(due))

    def _between(self, end: int) -> range:
        """The times of the rows that are made of held values alone."""
        state = self.state
        if self._trigger is not None or state.closed is None or not state.held:
            return range(0)
        young = max(at for at, _ in state.held.values()) + self._oldest
        return range((state.closed // self._step + 1) * self._step, min(end, young) + 1, self._step)

    def _row(self, time: int) -> Row:
        new, self.state.unused = set(self.state.unused), []
        held, since = self.state.held, time - self._oldest
        values = np.array(
            [value if since <= at <= time else None for at, value in held.values()], dtype=np.float64
        )
        return Row(time / _TICKS, tuple(held), values, np.array([tag not in new for tag in held]))
