"""Which sample each reference value belongs to, where their times are near and never equal."""

from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.times import format_time
from monitor.core.types import Array, Index
from monitor.readers.table import Pairing, Table, setting


def paired_by_time(table: Table, labs: Table, pair: Pairing) -> tuple[Table, Table, list[int], list[str]]:
    """The samples, the reference values, for each sample its row among those or -1, and warnings.

    With `average`, the samples are the means: one for each time of the references.
    """
    own, theirs = _times(table), _times(labs)
    rows = _rows_of(table, own, labs, theirs - pair.dead_time, pair)
    found = [lab for lab in range(len(labs)) if len(rows[lab])]
    near = f"in the {pair.average:g} s before it" if pair.average else f"within {pair.tolerance:g} s"
    if not found:
        raise InputError(
            f"{labs.source}: none of its values ({_span(theirs)}) has a sample of {table.source} ({_span(own)}) "
            f"{near}; check timezone, and the seconds in pair"
        )
    warnings = []
    if lone := [lab for lab in range(len(labs)) if not len(rows[lab])]:
        warnings.append(f"{labs.source}: left out for want of a sample {near}: {_shown(theirs, lone)}")
    if pair.average:
        # Lines of one time, such as one for each response, share their mean.
        first = {rows[lab].tobytes(): lab for lab in found}
        windows = sorted(first.values(), key=lambda lab: rows[lab][-1])
        place = {lab: i for i, lab in enumerate(windows)}
        targets = np.array([place[first[rows[lab].tobytes()]] for lab in found])
        table, distances = _means(table, [rows[lab] for lab in windows]), np.zeros(len(found))
        warnings.append(
            f"{table.source}: the rows are means over {pair.average:g} s, which vary less than single samples; "
            "set the limits with plsmon baseline"
        )
    else:
        targets = np.array([rows[lab][0] for lab in found])
        distances = np.abs(own[targets] - theirs[found] + pair.dead_time)
    values, displaced = _merged(labs.values[found], targets, distances, len(table))
    if len(displaced):
        shown = _shown(theirs, [found[i] for i in displaced])
        warnings.append(f"{labs.source}: left out, as a nearer value has the same sample: {shown}")
    partners = np.full(len(table), -1)
    order = np.argsort(-distances, kind="stable")
    partners[targets[order]] = np.array(found)[order]
    merged = labs.values.copy()
    merged[partners[targets]] = values[targets]
    return table, replace(labs, values=merged), partners.tolist(), warnings


def _times(table: Table) -> Array:
    if table.times is None or np.isnan(table.times).all():
        raise InputError(
            f"{table.source}: pair needs times, and it has none; {setting('time_column', 'NAME')}"
        )
    return table.times


def _rows_of(table: Table, times: Array, labs: Table, moments: Array, pair: Pairing) -> list[Index]:
    """For each lab value its nearest row, the earlier of two, or its window's. Only its own batch has a claim."""
    own, theirs = (
        [cell.casefold() for cell in one.text[one.batch_column]] if one.batch_column else [""] * len(one)
        for one in (table, labs)
    )
    usable = np.setdiff1d(np.flatnonzero(~np.isnan(times)), list(table.faults))
    usable = usable[np.argsort(times[usable], kind="stable")]
    batches = np.array(own)[usable]
    overlaps = np.count_nonzero(batches[1:] != batches[:-1]) > 2 * len(set(own))
    if overlaps and not labs.batch_column:
        raise InputError(
            f"{labs.source}: the batches of {table.source} overlap in time, so a time alone finds no sample; "
            f"add the column {table.batch_column!r}"
        )
    found = [usable[:0]] * len(labs)
    for batch in set(theirs):
        rows = usable[(batches == batch) | (batches == "")] if batch else usable
        at = times[rows]
        for lab in np.flatnonzero(np.equal(theirs, batch) & ~np.isnan(moments)) if len(rows) else ():
            start, end = np.searchsorted(at, [moments[lab] - pair.average, moments[lab]], "right")
            if not pair.average:
                start = min(max(end - 1, 0), min(end, len(at) - 1), key=lambda i: abs(at[i] - moments[lab]))
                end = start + (abs(at[start] - moments[lab]) <= pair.tolerance)
            found[lab] = rows[start:end]
    return found


def _means(table: Table, windows: list[Index]) -> Table:
    """Each has the labels and time of its window's last row."""
    last = [int(rows[-1]) for rows in windows]
    with np.errstate(invalid="ignore"):
        parts = (table.values[rows] for rows in windows)
        values = np.array([np.nansum(part, axis=0) / (~np.isnan(part)).sum(axis=0) for part in parts])
    text = {name: [cells[row] for row in last] for name, cells in table.text.items()}
    ids = next((text[name] for name, cells in table.text.items() if cells is table.ids), None)
    return replace(table, values=values, text=text, ids=ids, times=_times(table)[last], faults={})


def _merged(values: Array, targets: Index, distances: Array, rows: int) -> tuple[Array, Index]:
    """Of several values for one sample the nearest counts, or the mean of those equally near. Also the others."""
    merged, displaced = np.full((rows, values.shape[1]), np.nan), np.zeros(len(values), bool)
    for j, column in enumerate(values.T):
        known, nearest = ~np.isnan(column), np.full(rows, np.inf)
        np.minimum.at(nearest, targets[known], distances[known])
        used = known & (distances == nearest[targets])
        displaced |= known & ~used
        with np.errstate(invalid="ignore"):
            merged[:, j] = np.bincount(targets[used], column[used], rows) / np.bincount(
                targets[used], None, rows
            )
    return merged, np.flatnonzero(displaced)


def _span(times: Array) -> str:
    return f"{format_time(np.nanmin(times))} to {format_time(np.nanmax(times))}"


def _shown(times: Array, rows: list[int]) -> str:
    return listed(
        (format_time(times[row]) if times[row] == times[row] else f"row {row + 1}" for row in rows), 10
    )
