"""A column of times as people spell them. Day and month are never guessed."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from monitor.core.errors import InputError
from monitor.core.times import EARLIEST, LATEST, from_epoch, instants
from monitor.core.types import Array, Mask
from monitor.readers.table import setting

Place = Callable[[int], str]
"""Names the file and line of a row."""

_Written = tuple[tuple[str, ...], float, tzinfo | None]
"""A date's three parts as they stand, the seconds since midnight, and the zone."""

_ORDERS = ["dmy", "mdy", "ymd"]
_MONTH_NAMES = [
    "january januar", "february februar", "march märz mrz", "april", "may mai", "june juni",
    "july juli", "august", "september sept", "october oktober", "november", "december dezember",
]  # fmt: skip
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_PART = rf"(\d{{1,4}}|{'|'.join(_MONTHS)})(?:st|nd|rd|th)?"
_CLOCK = r"(?P<h>\d{1,5}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?(?:\s?(?P<half>[ap])\.?m\.?)?"
_MOMENT = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"{_PART}[-/., 年]{{1,2}}{_PART}[-/., 月]{{1,2}}{_PART}[.日]?"
    rf"(?:(?:t|_|:|,? +(?:at )?){_CLOCK} ?(?P<zone>z|utc|gmt)? ?(?P<offset>[-+]\d\d?(?::?[0-5]\d)?)?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?|(?:19|2[01])\d{6}T\d{4}.*")
_PACKED = re.compile(r"((?:19|2[01])\d\d)(0\d|1[0-2])([0-3]\d)(?:[_ -]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?)?")
_DURATION = re.compile(rf"(?:(?P<days>\d{{1,5}}) days?,? )?{_CLOCK}", re.I)
_MONTH = "|".join(_MONTHS)
_RESPELLINGS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        # C's ctime and Unix's date: Sat Mar 14 18:05:00 2026
        rf"^((?:[a-z]+ )?(?:{_MONTH}) \d\d?) (\d\d?:.*) (\d{{4}})$": r"\1 \3 \2",
        # SAS: 14MAR2026:18:05:00
        rf"^(\d\d?)({_MONTH})(\d{{4}}|\d\d)(?!\d)": r"\1-\2-\3",
        r"^(\d{4})(\d\d)(\d\d)(?=[ t_-]\d\d?[-:.])": r"\1-\2-\3",
        # DB2, Oracle and file names: 2026-03-14-18.05.00, 2026-03-14_18-05-00
        r"^(\d+[-/.][a-z\d]+[-/.]\d+)[-_ t](\d\d?)([-._])(\d\d)\3(\d\d)(?!\d)": r"\1 \2:\4:\5",
        r"^(\d+[-/.][a-z\d]+[-/.]\d+) (\d\d?)[.h](\d\d)$": r"\1 \2:\3",
    }.items()
]
_WITHOUT_COLONS = re.compile(r"([01]?\d|2[0-3])([-.]?)([0-5]\d)\2([0-5]\d(?:[.,]\d+)?)")
_PLAIN_SHAPE = re.compile(r"0000-00-00[T ]00:00:00(?:\.0{1,6})?Z?")
_ZEROS = str.maketrans("123456789", "0" * 9)
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_EXCEL_EPOCH = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Instants:
    seconds: Array
    """Since 1970. NaN where a cell is no certain time."""
    twice: dict[int, tuple[float, ...]] = field(default_factory=dict)
    """The rows in the hour that autumn repeats, with both their meanings."""


def is_date(cell: str) -> bool:
    """Whether the cell is a date in some order of day and month. A bare number is none."""
    cell = cell.strip()
    if not 6 <= len(cell) <= 60 or cell.isdigit():
        return False
    written = None if _PACKED.fullmatch(cell) else _split(cell)
    return written is not None and any(_day(written[0], order) for order in _ORDERS)


def is_clock(cell: str) -> bool:
    return _DURATION.fullmatch(cell.strip()) is not None


def has_clock(cell: str) -> bool:
    """Whether a date has a time of day. A spreadsheet's bare date comes with that of midnight."""
    if ":" in cell or len(cell) <= 10:
        return ":" in cell.removesuffix("T00:00:00")
    return (written := _split(cell)) is not None and written[1] > 0


def with_colons(cells: Sequence[str]) -> list[str] | None:
    """Times of day that are all written as 18.05.00, 180500 or 1805. None if they are not."""
    filled = [cell for cell in cells if cell]
    if set(map(len, filled)) == {4}:
        cells = [cell and f"{cell}00" for cell in cells]
    elif max(map(len, filled), default=0) < 5:
        return None
    # A spreadsheet drops the zeros in front of 000500.
    matches = [_WITHOUT_COLONS.fullmatch(cell.zfill(6)) if cell else None for cell in cells]
    if sum(map(bool, matches)) < len(filled):
        return None
    return [match.expand(r"\1:\3:\4") if match else "" for match in matches]


def is_packed_date(cell: str) -> bool:
    """Such as 20260301 or 20260301_080000, which is a date only in a column that is named as one."""
    return _PACKED.fullmatch(cell) is not None


def is_epoch(counts: Array) -> Mask:
    """Which numbers are, as seconds or a thousandth, millionth or billionth of one, from 2001 to 2099."""
    found: Mask = np.any([(counts >= low) & (counts < 4.1 * low) for low in (1e9, 1e12, 1e15, 1e18)], axis=0)
    return found


def read_dates(cells: Sequence[str], order: str | None, local: tzinfo, place: Place) -> Instants:
    moments: Sequence[datetime | None] | None = None
    shape = shape_of(cells[0])
    if (shape.endswith("Z") or local is UTC) and (found := plain_microseconds(cells, shape)) is not None:
        return Instants(within_range(found / 1e6))
    with suppress(ValueError):
        if _ISO.fullmatch(cells[0]):
            moments = list(map(datetime.fromisoformat, cells))
    return _placed(moments or _ordered(cells, order, place), local, place)


def shape_of(cell: str) -> str:
    return cell.translate(_ZEROS)


def plain_microseconds(cells: Sequence[str], shape: str) -> NDArray[np.int64] | None:
    """By NumPy, which is quick but knows no zones. None unless all have this shape, and it is plain ISO 8601."""
    if not _PLAIN_SHAPE.fullmatch(shape):
        return None
    joined = "\n".join(cells) + "\n"
    if shape_of(joined) != f"{shape}\n" * len(cells):
        return None
    try:
        return np.array(joined.split("Z\n")[:-1] if "Z" in shape else cells, "datetime64[us]").astype(
            np.int64
        )
    except ValueError:
        return None


def read_clocks(cells: Sequence[str]) -> Array:
    """Seconds, from hours:minutes[:seconds]."""
    matches = (_DURATION.fullmatch(cell) for cell in cells)
    return np.array([int(m["days"] or 0) * 86400 + _clock_seconds(m) if m else np.nan for m in matches])


def read_counts(counts: Array, unit: str | None, local: tzinfo, place: Place) -> Instants | None:
    """From plain numbers. None if they have no unit and are too small to be epoch times."""
    if not unit:
        # Epoch microseconds and nanoseconds, as milliseconds.
        counts = counts / np.select([counts >= 1e18, counts >= 1e15], [1e6, 1e3], 1)
    counts = np.where(np.abs(counts) < 1e15, counts, np.nan)
    if unit == "excel":
        days = [
            _EXCEL_EPOCH + timedelta(milliseconds=round(c * 864e5)) if 61 <= c < 1e5 else None for c in counts
        ]
        return _placed(days, local, place)
    if unit:
        return Instants(within_range(counts * SECONDS[unit]))
    seconds = np.full(len(counts), np.nan)
    for row in np.flatnonzero(counts >= 5e8):
        with suppress(ValueError):
            seconds[row] = from_epoch(counts[row])
    return Instants(seconds) if 2 * np.isfinite(seconds).sum() > np.isfinite(counts).sum() else None


def within_range(seconds: Array) -> Array:
    return np.where((seconds >= EARLIEST) & (seconds < LATEST), seconds, np.nan)


def _clock_seconds(match: re.Match[str]) -> float:
    hour = int(match["h"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p") if hour <= 12 else hour
    return hour * 3600 + int(match["m"]) * 60 + float((match["s"] or "0").replace(",", "."))


def _split(cell: str) -> _Written | None:
    with suppress(ValueError):
        if packed := _PACKED.fullmatch(cell):
            hour, minute, second = (int(part or 0) for part in packed.group(4, 5, 6))
            return packed.group(1, 2, 3), hour * 3600 + minute * 60 + second, None
        plain = " ".join(cell.lower().split())
        if match := _MOMENT.fullmatch(plain) or _MOMENT.fullmatch(_respelled(plain)):
            seconds = _clock_seconds(match) if match["h"] else 0
            return (match.group(1, 2, 3), seconds, _zone_of(match)) if seconds <= 86400 else None
        if _ISO.fullmatch(cell):
            moment = datetime.fromisoformat(cell)
            since_midnight = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
            return tuple(moment.date().isoformat().split("-")), since_midnight.total_seconds(), moment.tzinfo
    return None


def _respelled(cell: str) -> str:
    for pattern, spelling in _RESPELLINGS:
        cell = pattern.sub(spelling, cell[:80], 1)
    return cell


def _zone_of(match: re.Match[str]) -> tzinfo | None:
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        shift = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-shift if offset[0] == "-" else shift)
    return UTC if match["zone"] else None


def _day(written: tuple[str, ...], order: str, given: bool = False) -> datetime | None:
    """The date read in this order, where its own spelling does not settle the order."""
    first, middle, last = written
    if first in _MONTHS:
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif middle in _MONTHS:
        order = "ymd" if given and order == "ymd" and len(last) < 4 else "dmy"
    parts = dict(zip(order, written, strict=True))
    with suppress(ValueError):
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900
        if 1900 <= year < 2200 and len(parts["d"]) <= 2:
            return datetime(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts["d"]))
    return None


def _ordered(cells: Sequence[str], given: str | None, place: Place) -> list[datetime | None]:
    """The times, in the one order that reads every date that any order reads."""
    written = list(map(_split, cells))
    first_rows: dict[tuple[str, ...], int] = {}
    for row, parts in enumerate(written):
        if parts:
            first_rows.setdefault(parts[0], row)
    orders = [given] if given else _ORDERS
    readings = {order: [_day(date, order, bool(given)) for date in first_rows] for order in orders}
    readable = [any(days) for days in zip(*readings.values(), strict=True)]
    whole = {order: days for order, days in readings.items() if list(map(bool, days)) == readable}
    rivals = whole or {order: days for order, days in readings.items() if any(days)}
    for row, *meanings in zip(first_rows.values(), *rivals.values(), strict=True):
        if len(set(meanings)) > 1:
            doubt = "can be read in more than one order" if whole else "is not in the order of other dates"
            mend = setting("date_order", *rivals)
            raise InputError(f"{place(row)}: the date {cells[row]!r} {doubt}; {mend}")
    days = dict(zip(first_rows, next(iter(rivals.values())), strict=True))
    return [
        (day + timedelta(0, parts[1])).replace(tzinfo=parts[2]) if parts and (day := days[parts[0]]) else None
        for parts in written
    ]


def _placed(moments: Sequence[datetime | None], local: tzinfo, place: Place) -> Instants:
    since = [(m - (_UTC_EPOCH if m.tzinfo else _EPOCH)).total_seconds() if m else np.nan for m in moments]
    seconds = within_range(np.array(since))
    if local is UTC:
        return Instants(seconds)
    repeated: dict[int, tuple[float, ...]] = {}
    for row, moment in enumerate(moments):
        if moment is not None and moment.tzinfo is None and not np.isnan(seconds[row]):
            try:
                found = instants(moment, local)
            except ValueError as error:
                mend = setting("timezone", "UTC")
                raise InputError(
                    f"{place(row)}: {moment} {error}; if the clock never changes, {mend}"
                ) from None
            seconds[row] = found[0]
            if len(found) > 1:
                repeated[row] = found
    settle_autumn(seconds, repeated)
    return Instants(seconds, repeated)


def settle_autumn(seconds: Array, repeated: dict[int, tuple[float, ...]]) -> None:
    """In the hour that occurs twice, the row where the clock steps back tells which is which; else NaN."""
    known = seconds[~np.isnan(seconds)]
    direction = -1 if len(known) and known[-1] < known[0] else 1
    for _, night in groupby(list(repeated)[::direction], key=lambda row: repeated[row][0] // 86400):
        rows = list(night)
        steps = np.diff(seconds[rows])
        back = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
        for i, row in enumerate(rows):
            seconds[row] = repeated[row][int(i > back[0])] if len(back) == 1 else np.nan
