"""Times are seconds since 1970 UTC. This is how they are checked, placed in a zone and written."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo

import msgspec
from pydantic import AfterValidator

EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_EPOCH = datetime(1970, 1, 1)
# As seconds this is the year 5138, as milliseconds 1973: no clock of a plant is near either.
_MILLISECONDS_FROM = 1e11


def zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write it like 'Europe/Oslo' or 'UTC'") from None


def _known_zone(name: str) -> str:
    zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


def in_range(seconds: float) -> float:
    if not EARLIEST <= seconds < LATEST:
        raise ValueError("is not between the years 1900 and 2200")
    return seconds


def from_epoch(number: float) -> float:
    """Seconds, from a count of seconds or milliseconds."""
    return in_range(number / 1000 if number >= _MILLISECONDS_FROM else float(number))


def instants(moment: datetime, local: tzinfo) -> tuple[float, ...]:
    """What a clock reading can mean, earliest first: two instants in the hour that autumn repeats."""
    if moment.tzinfo is not None:
        return (in_range(moment.timestamp()),)
    first = in_range(moment.replace(tzinfo=local).timestamp())
    if local is UTC:
        return (first,)
    second = moment.replace(tzinfo=local, fold=1).timestamp()
    if second < first:
        raise ValueError(f"does not exist in {local}, where the clocks went forward")
    return (first,) if second == first else (first, second)


@lru_cache(maxsize=16)  # The samples of one message often have only its time of arrival.
def format_time(seconds: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one.

    >>> format_time(1772352000.25)
    '2026-03-01T08:00:00.250Z'
    """
    text: str = msgspec.to_builtins(_EPOCH + timedelta(0, seconds))  # As isoformat, in a tenth of the time.
    return text.removesuffix("000") + "Z"
