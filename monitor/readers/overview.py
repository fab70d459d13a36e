"""How a file was read, in figures: for `plsmon inspect`."""

from dataclasses import dataclass

import numpy as np

from monitor.core.times import format_time
from monitor.readers.table import Role, Table

_GAP = 3
"""A step of more than this many usual ones."""
_MOST_GAPS = 100


@dataclass(frozen=True)
class ColumnOverview:
    name: str
    role: Role
    reason: str
    missing: int | None
    """How many rows lack a value, for a variable or a wavelength."""
    unit: str
    description: str


@dataclass(frozen=True)
class Gap:
    start: str
    end: str
    seconds: float


@dataclass(frozen=True)
class Period:
    start: str
    end: str
    step: float | None
    """The median of the seconds from one time to the next."""
    gap_count: int
    gaps: list[Gap]
    """The longest first."""
    steps_back: int
    rows_without_time: int


@dataclass(frozen=True)
class Overview:
    file: str
    rows: int
    columns: list[ColumnOverview]
    period: Period | None
    warnings: list[str]


def overview_of(table: Table) -> Overview:
    missing = dict(zip(table.names, np.isnan(table.values).sum(axis=0).tolist(), strict=True))
    columns = [
        ColumnOverview(
            one.name, one.role, one.reason, missing.get(one.name), one.about.unit, one.about.description
        )
        for one in table.columns
    ]
    return Overview(table.source, len(table), columns, _period(table), table.warnings)


def _period(table: Table) -> Period | None:
    if table.times is None or not len(known := table.times[~np.isnan(table.times)]):
        return None
    times = np.unique(known)
    steps = np.diff(times)
    usual = round(float(np.median(steps)), 6) if len(steps) else None
    long = np.flatnonzero(steps > _GAP * (usual or np.inf))
    gaps = [
        Gap(format_time(times[i]), format_time(times[i + 1]), float(steps[i]))
        for i in long[np.argsort(-steps[long], kind="stable")[:_MOST_GAPS]]
    ]
    back = int(np.count_nonzero(np.diff(known) < 0))
    return Period(
        format_time(times[0]), format_time(times[-1]), usual, len(long), gaps, back, len(table) - len(known)
    )
