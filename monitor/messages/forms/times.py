"""A sender's times: ISO 8601, a format of its own, or a count since 1970."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from monitor.core.times import in_range, instants, zone
from monitor.messages.fields import shown
from monitor.messages.settings import Refusal

_COUNT = re.compile(r"(?:\d{9,10}|\d{13}|\d{16}|\d{19})(?:\.\d+)?", re.A)
# 1e11 is the year 5138 in seconds and 1973 in milliseconds. No clock of a plant is near either, and so on up.
_UNITS = ((1e17, 10**9), (1e14, 10**6), (1e11, 10**3))
_FIRST_DATE = 5e8
_DAY = 86400
_LIVE = 120
_STRAGGLE = 600


@dataclass(slots=True)
class SenderClock:
    """Reads one sender's times. It remembers what settles those that can mean two things."""

    previous: float | None = None
    per_second: int = 1
    """What the sender counts in: 1000 for milliseconds."""

    def read(
        self, value: Any, timezone: str, received: float | None, time_format: str | None = None
    ) -> float | None:
        if value is None:
            return None
        try:
            if time_format and type(value) in (str, int):
                seconds = self._placed(_formatted(str(value), time_format), timezone, received)
            elif type(value) in (int, float):
                seconds = self._counted(value, received)
            elif type(value) is str and _COUNT.fullmatch(value):
                seconds = self._counted(float(value), received)
            else:
                seconds = self._placed(_iso(value), timezone, received)
        except ValueError as error:
            raise Refusal("bad_time", f"the time ({shown(value)}) {error}") from None
        self.previous = seconds
        return seconds

    def _counted(self, count: float, received: float | None) -> float:
        """The size of a count tells its unit, except after a restart at 1970, when the unit stays as it was."""
        unit = next((unit for least, unit in _UNITS if count >= least), 1)
        if unit < self.per_second:
            goes_on = self.previous is not None and abs(count / self.per_second - self.previous) < _DAY
            if goes_on or not _FIRST_DATE < count / unit < (received or 0) + 366 * _DAY:
                unit = self.per_second
        seconds, self.per_second = in_range(count / unit), unit
        return seconds

    def _placed(self, moment: datetime, timezone: str, received: float | None) -> float:
        """In the hour that autumn repeats, the time that keeps the order, or else the one that is live."""
        first, *others = instants(moment, zone(timezone))
        if not others:
            return first
        if self.previous is not None and self.previous < first <= self.previous + 3600 - _STRAGGLE:
            return first
        if self.previous is not None and first + _STRAGGLE < self.previous < first + _DAY:
            return others[0]
        if received is None:
            raise ValueError(f"occurs twice in {timezone}; send it with an offset")
        return others[0] if abs(received - others[0]) < (_LIVE if self.previous else 1800) else first


def _iso(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(value.strip().upper())
    except (ValueError, AttributeError):
        raise ValueError("is neither ISO 8601 nor a count since 1970; a stream can set time_format") from None


def _formatted(text: str, time_format: str) -> datetime:
    try:
        return datetime.strptime(text.strip()[:100], time_format)
    except ValueError:
        raise ValueError(f"does not fit time_format = {time_format!r}") from None
