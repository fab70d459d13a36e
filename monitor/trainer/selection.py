"""The rows that a recipe leaves out: by `exclude`, and as a stopped plant by `running`."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from monitor.core.errors import InputError, listed
from monitor.core.times import format_time, instants, zone
from monitor.core.types import Mask, Strict
from monitor.readers import Table
from monitor.stream.tables import batches_of

_RANGE = re.compile(r"\s*(\d{1,12})\s*(?:(?:-|–|to)\s*(\d{1,12})\s*)?")


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_moment(value: Any) -> Any:
    """A bare date stays one, also where a model file gives it back as text."""
    if isinstance(value, str):
        return date.fromisoformat(value) if len(value) <= 10 else datetime.fromisoformat(value)
    if not isinstance(value, date):
        raise ValueError("write a time such as 2026-01-05T16:00:00Z")
    return value


Text = Annotated[str, BeforeValidator(_as_text, str | int)]
Moment = Annotated[datetime | date, BeforeValidator(_as_moment)]


class Rows(Strict):
    """A range of rows, a period, or a group."""

    model_config = ConfigDict(serialize_by_alias=True)

    rows: Text | None = None
    """Such as "201-300", both included."""
    start: Moment | None = Field(default=None, alias="from")
    to: Moment | None = None
    """Both ends are included, and either may be left open. A bare date is the whole day."""
    group: Text | None = None
    """A value in the column that `group` names, or in one that is named as a batch."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(key is not None for key in (self.rows, self.start or self.to, self.group)) != 1:
            raise ValueError("give either rows, or from and to, or group")
        if self.rows is not None and not _RANGE.fullmatch(self.rows):
            raise ValueError('write rows as "201-300"')
        return self


def excluded(table: Table, entries: list[int | str | Rows], group: str | None, timezone: str) -> Mask:
    """An entry that matches nothing is refused: it is most likely a slip, and the rows would stay."""
    found, named = np.zeros(len(table), bool), {entry for entry in entries if isinstance(entry, str)}
    for name in sorted(named - set(table.ids or [])):
        raise InputError(f"{table.source}: exclude names the sample {name!r}, which is not there")
    if named:
        found |= [name in named for name in table.ids or []]
    for entry in entries:
        if isinstance(entry, int):
            found[_range(table, entry, entry)] = True
        elif isinstance(entry, Rows) and (ends := _RANGE.fullmatch(entry.rows or "")):
            found[_range(table, int(ends[1]), int(ends[2] or ends[1]))] = True
        elif isinstance(entry, Rows):
            found |= (
                _period(table, entry, timezone) if entry.group is None else _group(table, entry.group, group)
            )
    return found


def _range(table: Table, first: int, last: int) -> slice:
    if not 1 <= first <= last <= len(table):
        named = f"row {first}" if first == last else f"rows {first}-{last}"
        raise InputError(f"{table.source}: exclude names {named}; the rows are 1 to {len(table)}")
    return slice(first - 1, last)


def _period(table: Table, period: Rows, timezone: str) -> Mask:
    if table.times is None:
        raise InputError(
            f"{table.source}: exclude names a period, but the rows have no times; set time_column"
        )

    def seconds(moment: date, end: bool) -> float:
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time()) + end * timedelta(days=1, microseconds=-1)
        try:
            return instants(moment, zone(timezone))[-end]
        except ValueError as error:
            raise InputError(f"exclude names {moment}, which {error}") from None

    start = -np.inf if period.start is None else seconds(period.start, False)
    found = (start <= table.times) & (
        table.times <= (np.inf if period.to is None else seconds(period.to, True))
    )
    if not found.any():
        raise InputError(
            f"{table.source}: exclude names a period without rows, from {period.start or 'the start'} to "
            f"{period.to or 'the end'}; the rows run from {format_time(np.nanmin(table.times))} to "
            f"{format_time(np.nanmax(table.times))}"
        )
    return found


def _group(table: Table, name: str, column: str | None) -> Mask:
    if (cells := batches_of(table, column)) is None:
        raise InputError(
            f"{table.source}: exclude names the group {name!r}; name its column in group under [data]"
        )
    found = np.array([cell.strip().casefold() == name.strip().casefold() for cell in cells])
    if not found.any():
        raise InputError(
            f"{table.source}: exclude names the group {name!r}, which is not there; "
            f"there are {listed(dict.fromkeys(cells))}"
        )
    return found
