"""Two tables side by side: spectra, and the reference values of the same samples."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.readers.cells import quoted
from monitor.readers.table import Table, setting

_SUFFIX = re.compile(r"\.(?:spc|jdx|dx|jcm|jcamp|\d{1,3})$", re.I)


def shared_columns(table: Table, other: Table) -> list[str]:
    keys = set(map(name_key, table.names))
    return [name for name in other.names if name_key(name) in keys]


def join(table: Table, other: Table, by_position: bool) -> Table:
    """Every row of `table`, with the columns of `other` before its own. Rows without a partner get NaN."""
    if shared := shared_columns(table, other):
        raise InputError(f"{other.source}: {quoted(shared)} is also in {table.source}; keep it in only one")
    warnings = table.warnings + other.warnings
    if table.ids and other.ids:
        partners = _by_name(table.ids, other.ids, other)
        warnings += _unmatched(partners, table, table.ids, other, other.ids)
    elif table.times is not None and other.times is not None:
        own, others = (
            [format_time(t) if t == t else "" for t in each] for each in (table.times, other.times)
        )
        partners = _partners(own, others, other)
        warnings += _unmatched(partners, table, own, other, others)
    elif by_position and len(table) == len(other):
        partners = list(range(len(table)))
    else:
        counts = f", and {len(table)} rows cannot be paired with {len(other)}" if by_position else ""
        raise InputError(
            f"{other.source if table.ids else table.source}: no column names the samples{counts}; "
            f'call it "sample", or {setting("id_column", "NAME")}'
        )
    # The partner -1 picks the empty row that is added at the end.
    values = np.vstack([other.values, np.full(len(other.names), np.nan)])[partners]
    text = {name: [cells[row] if row >= 0 else "" for row in partners] for name, cells in other.text.items()}
    times = table.times
    if times is None and other.times is not None:
        times = np.append(other.times, np.nan)[partners]
    return replace(
        table,
        names=other.names + table.names,
        values=np.hstack([values, table.values]),
        text=text | table.text,
        ids=table.ids or other.ids,
        times=times,
        warnings=warnings,
    )


def _by_name(ids: list[str], others: list[str], other: Table) -> list[int]:
    """Letter case counts only where it alone tells samples apart. One side may have the file's suffix."""
    if ids == others:
        return list(range(len(ids)))
    if all(len({name.casefold() for name in names}) == len(set(names)) for names in (ids, others)):
        ids, others = [name.casefold() for name in ids], [name.casefold() for name in others]
    partners = _partners(ids, others, other)
    if max(partners) < 0:
        partners = _partners([_SUFFIX.sub("", name) for name in ids], others, other)
    if max(partners) < 0:
        partners = _partners(ids, [_SUFFIX.sub("", name) for name in others], other)
    return partners


def _partners(keys: Sequence[Hashable], others: Sequence[Hashable], other: Table) -> list[int]:
    rows: dict[Hashable, int] = {}
    wanted = set(keys) - {""}
    for row, key in enumerate(others):
        if key in wanted:
            first = rows.setdefault(key, row)
            if not np.array_equal(other.values[first], other.values[row], equal_nan=True):
                raise InputError(
                    f"{other.source}: {key!r} is listed twice with different values; keep one row"
                )
    return [rows.get(key, -1) for key in keys]


def _unmatched(
    partners: list[int], table: Table, own: list[str], other: Table, others: list[str]
) -> list[str]:
    if max(partners) < 0:
        raise InputError(
            f"{other.source}: none of its samples ({quoted(others, 3)}) is among those of {table.source} "
            f"({quoted(own, 3)}); name them alike"
        )
    used = {others[row] for row in partners if row >= 0}
    lone = [name for name, row in zip(own, partners, strict=True) if row < 0]
    spare = [name for name in others if name not in used]
    reports = [(lone, other, table), (spare, table, other)]
    return [
        f"{lacking.source}: has nothing for {len(names)} of the samples in {having.source}: "
        + quoted(names, 10)
        for names, lacking, having in reports
        if names
    ]
