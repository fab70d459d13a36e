"""Which row of a second table belongs to each sample, by the columns that the two have in common."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.readers.table import Table, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import any_number, number_text, quoted

SAME_CODES = "the other table has the same codes"
_PAIR = (
    "to pair by nearness in time, write pair = { tolerance = 600, dead_time = 0 } under [data], in seconds"
)
_SUFFIX = re.compile(r"\.(?:spc|jdx|dx|jcm|jcamp|\d{1,3})$", re.I)
_ZEROS = re.compile(r"^0+(?=\d)")


class Rank(IntEnum):
    """The order in which keys are taken."""

    ID = 0
    BATCH = 1
    TIME = 2
    TEXT = 3
    COUNTER = 4
    REMARK = 5
    """Only compared."""


@dataclass(frozen=True)
class Key:
    """One column of each table, spelled so that equal cells mean the same."""

    rank: Rank
    name: str
    own: list[str]
    others: list[str]
    shown: tuple[list[str], list[str]]
    """Both as they were written."""


def id_name(table: Table) -> str | None:
    return next((name for name, cells in table.text.items() if cells is table.ids), None)


def are_named(table: Table) -> bool:
    """Whether the samples have ids that are more than the rows' numbers."""
    name = id_name(table)
    return name is not None and _rank(table, name, None) != Rank.COUNTER


def find_keys(table: Table, other: Table, id_column: str | None) -> list[Key]:
    keys = []
    for a, b in _counterparts(table, other):
        own, others = table.text[a], other.text[b]
        ranks = _rank(table, a, id_column), _rank(other, b, id_column)
        rank = Rank.COUNTER if Rank.COUNTER in ranks else min(ranks)
        key = Key(rank, a, *_alike(own, others, rank), (own, others))
        if rank == Rank.TEXT and not (all(others) and set(key.own) & set(key.others)):
            key = replace(key, rank=Rank.REMARK)
        if (
            any(own)
            and any(others)
            and (rank != Rank.COUNTER or _count_alike(key, name_key(a) == name_key(b)))
        ):
            keys.append(key)
    if not id_column and any(map(_holds_codes, keys)):
        # Each table may have numbered its own rows, whatever it calls that column.
        keys = [
            replace(key, rank=Rank.COUNTER) if _counts(key.own) and _counts(key.others) else key
            for key in keys
        ]
    if table.times is not None and other.times is not None:
        own, others = (
            [format_time(t) if t == t else "" for t in each] for each in (table.times, other.times)
        )
        keys.append(Key(Rank.TIME, "time", own, others, (own, others)))
    return sorted(keys, key=lambda key: (key.rank, -len(set(key.own) & set(key.others))))


def _holds_codes(key: Key) -> bool:
    """Whether both columns name the same samples, by something else than the rows' numbers."""
    if key.rank not in (Rank.ID, Rank.TEXT) or _counts(key.others):
        return False
    own, others = set(key.own) - {""}, set(key.others) - {""}
    return len(others) == len(key.others) and 2 * len(own & others) > min(len(own), len(others))


def _counterparts(table: Table, other: Table) -> Iterator[tuple[str, str]]:
    """Columns of one name; then ids, batches and codes that go by different names."""
    theirs = {name_key(name): name for name in other.text}
    pairs = {a: theirs[name_key(a)] for a in table.text if name_key(a) in theirs}
    named = any(_rank(table, a, None) == Rank.ID for a in pairs)
    own = [name for name in table.text if name not in pairs]
    others = [name for name in other.text if name not in pairs.values()]
    yield from pairs.items()
    ids, batches = (id_name(table), id_name(other)), (table.batch_column, other.batch_column)
    for a in own:
        for b in others:
            coded = len(set(other.text[b])) == len(other) >= 3
            if (a, b) in (ids, batches) or a == ids[0] or b == ids[1] or coded:
                first, second = map(set, _alike(table.text[a], other.text[b], Rank.ID))
                overlap = 2 * len(first & second - {""}) > min(len(first), len(second))
                counters = Rank.COUNTER in (_rank(table, a, None), _rank(other, b, None))
                if ((a, b) == ids and not named) or (overlap and (not counters or (a, b) == ids)):
                    yield a, b


def _rank(table: Table, name: str, id_column: str | None) -> Rank:
    cells = table.text[name]
    if id_column and name_key(name) == name_key(id_column):
        return Rank.ID
    if column_names.names_group(name):
        return Rank.BATCH
    if column_names.names_sample(name):
        return Rank.ID
    if column_names.names_time(name):
        return Rank.TIME
    if not column_names.names_key(name) and all(cell.isdigit() for cell in cells if cell):
        coded = any(one.name == name and one.reason == SAME_CODES for one in table.columns)
        return Rank.COUNTER if len(set(cells)) == len(cells) and not coded else Rank.TEXT
    return Rank.ID if cells is table.ids else Rank.TEXT


def _counts(cells: list[str]) -> bool:
    return cells[0] in ("0", "1") and all(cell == str(i) for i, cell in enumerate(cells, int(cells[0])))


def _count_alike(key: Key, same_name: bool) -> bool:
    """Whether two counters count the same thing. Each sheet may have counted its own rows, from 0 or 1."""
    own, others = set(key.own), set(key.others)
    if own == others:
        return True
    if _counts(key.own) and _counts(key.others):
        return False
    return same_name or ("0" not in own | others and (own < others or others < own))


def _alike(own: list[str], others: list[str], rank: Rank) -> tuple[list[str], list[str]]:
    """Letter case and a number's spelling count only where they tell rows apart. An id may have a suffix."""
    if own == others:
        return own, others
    folds: list[Callable[[str], str]] = [str.casefold, lambda cell: _ZEROS.sub("", cell)]
    for fold in folds if rank in (Rank.ID, Rank.COUNTER) else [*folds, _plain_number]:
        folded = list(map(fold, own)), list(map(fold, others))
        if [len(set(cells)) for cells in folded] == [len(set(own)), len(set(others))]:
            own, others = folded
    if rank == Rank.ID and not set(own) & set(others) - {""}:
        bare = [[_SUFFIX.sub("", cell) for cell in cells] for cells in (own, others)]
        return (bare[0], others) if set(bare[0]) & set(others) - {""} else (own, bare[1])
    return own, others


def _plain_number(cell: str) -> str:
    value = any_number(cell)
    return cell if value is None else number_text(value)


def needed(keys: list[Key]) -> list[Key]:
    """The best keys, as many as it takes to tell the rows apart."""
    used: list[Key] = []
    for key in keys:
        if key.rank == Rank.REMARK:
            break
        if used:
            own, others = _rows(used)
            # Rows that share an id are replicates, unless they are of different batches.
            replicates = key.rank == Rank.COUNTER or (used[0].rank == Rank.ID and key.rank != Rank.BATCH)
            if _distinct(others) and (replicates or _distinct(own)):
                continue
        used.append(key)
    return used


def rest_on_order(keys: list[Key]) -> bool:
    """Whether the keys only count the rows, or repeat alike on both sides, so that the order decides."""
    if any(key.own != key.others for key in keys):
        return False
    counters = all(key.rank == Rank.COUNTER and _counts(key.own) for key in keys)
    return counters or not _distinct(_rows(keys)[1])


def _rows(keys: list[Key]) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    own = zip(*(key.own for key in keys), strict=True)
    return list(own), list(zip(*(key.others for key in keys), strict=True))


def _distinct(rows: list[tuple[str, ...]]) -> bool:
    whole = [row for row in rows if all(row)]
    return len(set(whole)) == len(whole)


def _shown(keys: list[Key], side: int) -> list[str]:
    return [" ".join(cells) for cells in zip(*(key.shown[side] for key in keys), strict=True)]


def partners_by(keys: list[Key], table: Table, other: Table) -> list[int]:
    """For each row of `table` the row of `other`, or -1."""
    own, others = _rows(keys)
    if own == others:
        return list(range(len(own)))
    by = quoted(key.name for key in keys)
    rows: dict[tuple[str, ...], int] = {}
    wanted = set(filter(all, own))
    for row, cells in enumerate(others):
        if cells in wanted:
            first = rows.setdefault(cells, row)
            if first != row and not np.array_equal(other.values[first], other.values[row], equal_nan=True):
                raise InputError(
                    f"{other.source}: {_shown(keys, 1)[row]!r} is listed twice with different values, so {by} "
                    'cannot pair the rows; keep one row, or give both tables a column "sample"'
                )
    if not rows:
        mend = f"name them alike, or {setting('id_column', 'NAME')}"
        if any(key.rank == Rank.TIME for key in keys):
            mend = _PAIR + f"; to pass the times over, {setting('time_column', '')}" * (len(keys) > 1)
        raise InputError(
            f"{other.source}: by {by}, none of its samples ({quoted(_shown(keys, 1), 3)}) is among those of "
            f"{table.source} ({quoted(_shown(keys, 0), 3)}); {mend}"
        )
    return [rows.get(cells, -1) for cells in own]


def unmatched(partners: list[int], keys: list[Key], table: Table, other: Table) -> list[str]:
    own, others = _shown(keys, 0), _shown(keys, 1)
    used = {others[row] for row in partners if row >= 0}
    lone = [name for name, row in zip(own, partners, strict=True) if row < 0]
    spare = [name for name in others if name not in used]
    reports = [(lone, other, table), (spare, table, other)]
    return [
        f"{lacking.source}: has nothing for {len(names)} of the samples in {having.source}: "
        + quoted(names, 10)
        + f"; {_PAIR}" * (names is spare and any(key.rank == Rank.TIME for key in keys))
        for names, lacking, having in reports
        if names
    ]


def disagreements(
    partners: list[int], keys: list[Key], used: list[Key], table: Table, other: Table
) -> Iterator[str]:
    """What the columns that did not pair the rows have against the pairs."""
    pairs = [(row, partner) for row, partner in enumerate(partners) if partner >= 0]
    for key in keys:
        differing = [(a, b) for a, b in pairs if key.own[a] != key.others[b] and key.own[a] and key.others[b]]
        if differing and (key.rank != Rank.COUNTER or column_names.names_sample(key.name)):
            a, b = differing[0]
            yield (
                f"{other.source}: {key.name!r} differs from that in {table.source} in {len(differing)} of the "
                f"paired rows, first {key.shown[1][b][:40]!r} against {key.shown[0][a][:40]!r}; they are "
                f"paired by {quoted(one.name for one in used) or 'their order'}, so check that this is right"
            )
    if table.batch_column:
        batches = table.text[table.batch_column]
        if len({(b, batches[a].casefold()) for a, b in pairs}) > len({b for _, b in pairs}):
            yield (
                f"{other.source}: some of its rows are given to several batches of {table.source}; "
                f"if each belongs to one, add the column {table.batch_column!r}"
            )
