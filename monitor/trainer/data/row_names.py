"""Rows as a person would name them: "rows 201 to 210 (16:40 to 17:25)"."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.core.errors import listed
from monitor.core.times import zone
from monitor.core.types import Array, Index

_MOST_LISTED = 6
_DAY = 86_400


@dataclass(frozen=True)
class RowNames:
    ids: Sequence[str] | None = None
    times: Array | None = None
    timezone: str = "UTC"
    first: int = 1
    """The number of the first row in its file."""

    def told(self, rows: Index) -> str:
        """`rows` are rising, and counted from 0."""
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        if len(runs) > _MOST_LISTED:
            return f"{len(rows)} rows between {rows[0] + self.first} and {rows[-1] + self.first}"
        return f"row{'s' * (len(rows) > 1)} {listed(self._run(int(run[0]), int(run[-1])) for run in runs)}"

    def _run(self, start: int, end: int) -> str:
        ends = sorted({start, end})
        known_as = self._clock(ends) or [f'"{self.ids[row]}"' for row in ends if self.ids and self.ids[row]]
        numbers = " to ".join(str(row + self.first) for row in ends)
        return f"{numbers} ({' to '.join(known_as)})" if known_as else numbers

    def _clock(self, rows: list[int]) -> list[str]:
        """With the date where the time of day alone would not do. Elapsed times, from 1970, have no clock."""
        if self.times is None or rows[-1] >= len(self.times) or not (self.times[rows] > 365 * _DAY).all():
            return []
        moments = [datetime.fromtimestamp(time, zone(self.timezone)) for time in self.times[rows]]
        long = np.nanmax(self.times) - np.nanmin(self.times) > 7 * _DAY
        dated = long or moments[0].date() != moments[-1].date()
        return [moment.strftime("%Y-%m-%d %H:%M" if dated else "%H:%M") for moment in moments]
