"""Two tables side by side: spectra, and the reference values of the same samples."""

from dataclasses import replace
from typing import Literal

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.readers.joining import pairing
from monitor.readers.table import Table, setting
from monitor.readers.tables.cells import number_text, quoted
from monitor.readers.tables.column_names import names_quantity

Position = Literal["refused", "reported", "expected"]
"""What holds for pairing row by row, where no column pairs the rows."""


class UnrelatedError(InputError):
    """The tables may be separate sets of samples."""


def join(table: Table, other: Table, position: Position, id_column: str | None) -> Table:
    """Every row of `table`, with the columns of `other` before its own. Rows without a partner get NaN."""
    table, other = _with_keys_of(other, table), _with_keys_of(table, other)
    names = set(map(name_key, table.names))
    if shared := [name for name in other.names if name_key(name) in names]:
        raise UnrelatedError(
            f"{other.source}: {quoted(shared)} is also in {table.source}; keep it in only one, or, if it names "
            f"the samples, {setting('id_column', shared[0])}"
        )
    partners, warnings = _paired(table, other, position, id_column)
    # The partner -1 picks the empty row that is added at the end.
    values = np.vstack([other.values, np.full(len(other.names), np.nan)])[partners]
    labels = set(map(name_key, table.text))
    text = {
        name: [cells[row] if row >= 0 else "" for row in partners]
        for name, cells in other.text.items()
        if name_key(name) not in labels
    }
    times = table.times
    if times is None and other.times is not None:
        times = np.append(other.times, np.nan)[partners]
    return replace(
        table,
        names=other.names + table.names,
        values=np.hstack([values, table.values]),
        text=text | table.text,
        ids=table.ids or (text.get(pairing.id_name(other) or "") if min(partners) >= 0 else None),
        times=times,
        warnings=table.warnings + other.warnings + warnings,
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
    return partners, [*warnings, *pairing.disagreements(partners, keys, table, other)]


def _with_keys_of(known: Table, table: Table) -> Table:
    """`table`, with the number columns as text that have the name of a label in `known`, or hold its ids."""
    labels = set(map(name_key, known.text))
    keys = [j for j, name in enumerate(table.names) if name_key(name) in labels]
    ids, warnings = table.ids, table.warnings
    text = {table.names[j]: list(map(number_text, table.values[:, j].tolist())) for j in keys}
    if not keys and _holds_ids(known, table):
        keys, ids = [0], list(map(number_text, table.values[:, 0].tolist()))
        text = {table.names[0]: ids}
        warnings = [
            *warnings,
            f"{table.source}: column {table.names[0]!r} holds the ids of {known.source}, so it is no variable; "
            f"if it is one, {setting('id_column', '')}",
        ]
    if not keys:
        return table
    names = [name for j, name in enumerate(table.names) if j not in keys]
    values = np.delete(table.values, keys, axis=1)
    return replace(table, names=names, values=values, text=table.text | text, ids=ids, warnings=warnings)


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
