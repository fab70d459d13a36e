"""Two tables side by side: spectra, and the reference values of the same samples."""

from dataclasses import replace
from typing import Literal

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key, wavelength
from monitor.readers.joining import pairing
from monitor.readers.joining.by_time import paired_by_time
from monitor.readers.table import Column, ReadOptions, Role, Table, setting
from monitor.readers.tables.cells import number_text, quoted
from monitor.readers.tables.column_names import names_quantity, names_time, time_unit
from monitor.readers.tables.dates import SECONDS

Position = Literal["refused", "reported", "expected"]
"""What holds for pairing row by row, where no column pairs the rows."""


class UnrelatedError(InputError):
    """The tables may be separate sets of samples."""


def join(table: Table, other: Table, position: Position, options: ReadOptions) -> Table:
    """Every row of `table`, with the columns of `other` before its own. Rows without a partner get NaN."""
    table, other = _with_clock_of(other, table, options), _with_clock_of(table, other, options)
    table, other = _with_keys_of(other, table, options), _with_keys_of(table, other, options)
    table, other = _with_shared_codes(table, other, options)
    names = set(map(name_key, table.names))
    if shared := [name for name in other.names if name_key(name) in names]:
        raise UnrelatedError(
            f"{other.source}: {quoted(shared)} is also in {table.source}; keep it in only one, or, if it names "
            f"the samples, {setting('id_column', shared[0])}"
        )
    if options.pair:
        table, other, partners, warnings = paired_by_time(table, other, options.pair)
    else:
        partners, warnings = _paired(table, other, position, options.id_column)
    # The partner -1 picks the empty row that is added at the end.
    values = np.vstack([other.values, np.full(len(other.names), np.nan)])[partners]
    labels = set(map(name_key, table.text))
    text = {
        name: [cells[row] if row >= 0 else "" for row in partners]
        for name, cells in other.text.items()
        if name_key(name) not in labels
    }
    own, times = {name_key(column.name) for column in table.columns}, table.times
    if times is None and other.times is not None:
        times = np.append(other.times, np.nan)[partners]
    return replace(
        table,
        names=other.names + table.names,
        values=np.hstack([values, table.values]),
        text=text | table.text,
        ids=table.ids or (text.get(pairing.id_name(other) or "") if min(partners) >= 0 else None),
        times=times,
        joined=True,
        warnings=table.warnings + other.warnings + warnings,
        columns=[one for one in other.columns if name_key(one.name) not in own] + table.columns,
    )


def _paired(
    table: Table, other: Table, position: Position, id_column: str | None
) -> tuple[list[int], list[str]]:
    keys = pairing.find_keys(table, other, id_column)
    if used := pairing.needed(keys):
        partners = pairing.partners_by(used, table, other)
        warnings = pairing.unmatched(partners, used, table, other)
    elif position != "refused" and len(table) == len(other):
        partners, warnings = list(range(len(table))), []
    else:
        counts = f", and {len(table)} rows cannot be paired with {len(other)}" * (position != "refused")
        raise UnrelatedError(
            f"{other.source if table.ids else table.source}: no column names the samples in both tables{counts}; "
            f'call it "sample", or {setting("id_column", "NAME")}'
        )
    # Labels on both sides that pair nothing may be keys that were not recognised.
    doubted = position != "expected" or (not used and table.text and other.text)
    if doubted and pairing.rest_on_order(used):
        warnings.append(f"{table.source} and {other.source} are laid side by side, row by row")
    return partners, [*warnings, *pairing.disagreements(partners, keys, used, table, other)]


def _with_clock_of(known: Table, table: Table, options: ReadOptions) -> Table:
    """A column such as `time_h` that both tables have is their clock, in whatever order the rows are."""
    shared = {name_key(column.name) for column in known.columns} - options.variable_keys()
    for j, name in enumerate(table.names if table.times is None and options.time_column != "" else []):
        if name_key(name) in shared and names_time(name) and (unit := time_unit(name)):
            times, text = table.values[:, j] * SECONDS[unit], table.text
            table = _as_keys(table, [j], "time", "the other table has this time too")
            return replace(table, times=times, text=text)
    return table


def _with_keys_of(known: Table, table: Table, options: ReadOptions) -> Table:
    """`table`, with the number columns as text that have the name of a label in `known`, or hold its ids."""
    named = options.variable_keys()
    labels = set(map(name_key, known.text)) - named
    if keys := [j for j, name in enumerate(table.names) if name_key(name) in labels]:
        return _as_keys(table, keys, "label", "it is a label in the other table")
    if not _holds_ids(known, table) or name_key(name := table.names[0]) in named:
        return table
    table = _as_keys(table, [0], "id", f"it holds the ids of {known.source}")
    table.warnings.append(
        f"{table.source}: column {name!r} holds the ids of {known.source}, so it is no variable; "
        f"if it is one, {setting('variables', name)}"
    )
    return replace(table, ids=table.text[name])


def _with_shared_codes(table: Table, other: Table, options: ReadOptions) -> tuple[Table, Table]:
    """Columns such as `Vial` and `Bottle` that hold the same whole numbers, each once, name the samples."""
    theirs = _codes(other, options)
    for i, own in _codes(table, options).items():
        for j, others in theirs.items():
            if len(own & others) >= max(0.8 * min(len(own), len(others)), 5):
                reason = pairing.SAME_CODES
                return _as_keys(table, [i], "label", reason), _as_keys(other, [j], "label", reason)
    return table, other


def _codes(table: Table, options: ReadOptions) -> dict[int, set[float]]:
    named, found = options.variable_keys(), {}
    for j, name in enumerate(table.names[:5]):
        if name_key(name) not in named and wavelength(name) is None and not names_quantity(name):
            cells = table.values[:, j]
            if (cells == np.round(cells)).all() and len(codes := set(cells.tolist())) == len(cells):
                found[j] = codes
    return found


def _as_keys(table: Table, keys: list[int], role: Role, reason: str) -> Table:
    """With these number columns as text. What was said of them as variables no longer holds."""
    text = {table.names[j]: list(map(number_text, table.values[:, j].tolist())) for j in keys}
    return replace(
        table,
        names=[name for name in table.names if name not in text],
        values=np.delete(table.values, keys, axis=1),
        text=table.text | text,
        warnings=[w for w in table.warnings if not any(f"{name!r} is read as a" in w for name in text)],
        columns=[Column(one.name, role, reason) if one.name in text else one for one in table.columns],
    )


def _holds_ids(known: Table, table: Table) -> bool:
    """Whether the first number column names the samples, under a name that does not tell."""
    if not known.ids or not pairing.are_named(known) or pairing.are_named(table) or len(table.names) < 2:
        return False
    cells = set(map(number_text, table.values[:, 0].tolist()))
    found = cells & {name.lstrip("0") for name in known.ids} - {""}
    distinct = len(cells) == len(table) or len(known) == len(set(known.ids)) == len(cells)
    return (
        distinct
        and len(found) >= max(0.8 * min(len(cells), len(known)), 3)
        and not names_quantity(table.names[0])
    )
