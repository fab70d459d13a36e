"""Which rows are one sample, where the recipe has no `group`: replicate scans, or a lab value that is held.

A split between such rows would test the model on a reference value that it was fitted to.
"""

import re
from collections import Counter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from monitor.core.types import Array, Index
from monitor.core.validation.splits import numbered
from monitor.trainer.data.dataset import Dataset

_FEWEST_SAMPLES = 4
"""Fewer values than this are classes, and leave nothing to validate on."""
_REPEAT = re.compile(r"(?<=\d)[a-z]$|(?<=\w)[-_.# ]+(?:rep|scan|r)?(?:\d{1,2}|[a-z])$")


def groups_of(data: Dataset, places: Index, warnings: list[str]) -> Index:
    """Numbers the rows at `places` from 0, alike where they must not straddle a split."""
    if data.groups is not None:
        return numbered(data.groups[places])
    y, links = data.y[places], []
    for name, column in zip(data.responses, y.T, strict=True):
        if len(held := _held(column)):
            values = int(np.count_nonzero(~np.isnan(column))) - len(held)
            links.append((values, held, f"{name} has {values} values, each repeated on the rows that follow"))
    # Responses that change at different times would chain all rows together, so the rarest decides.
    links = sorted(links, key=lambda link: link[0])[:1]
    if data.ids and len(again := _replicates([data.ids[row] for row in places], y)):
        links.append((0, again, f"{len(again)} rows are replicates, by their ids and reference values"))
    if not links:
        return np.arange(len(places))
    pairs = np.vstack([link[1] for link in links])
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(places),) * 2)
    count, groups = connected_components(graph, directed=False)
    if count < _FEWEST_SAMPLES:
        return np.arange(len(places))
    warnings.append(
        f"{links[0][2]}, so the {len(places)} rows count as {count} samples, and none straddles a split; "
        "to group them otherwise, set group under [data]"
    )
    return numbered(groups)


def _held(column: Array) -> Index:
    """Pairs of a row and the one before, if far more rows repeat a value than rounding would explain."""
    rows = np.flatnonzero(~np.isnan(column))
    same = np.diff(column[rows]) == 0
    shares = np.unique(column[rows], return_counts=True)[1] / len(rows)
    chance = shares @ shares
    held = len(shares) >= _FEWEST_SAMPLES and same.mean() - chance >= 0.3
    pairs: Index = np.column_stack([rows[1:], rows[:-1]])[same & held]
    return pairs


def _replicates(ids: list[str], y: Array) -> Index:
    """Pairs of a row and the first with its reference values and its id, but for an ending such as _2 or b."""
    names = [name.casefold() for name in ids]
    stems = [_REPEAT.sub("", name[-100:]) for name in names]
    values = [row.tobytes() for row in y]
    # In S-1, S-2 and so on, the ending is the sample's own number.
    kinds = Counter(stem for stem, _ in set(zip(stems, values, strict=True)))
    stems = [stem if kinds[stem] == 1 else name for stem, name in zip(stems, names, strict=True)]
    first: dict[tuple[str, bytes], int] = {}
    pairs = [
        (row, first.setdefault(key, row)) for row, key in enumerate(zip(stems, values, strict=True)) if key[0]
    ]
    return np.array([pair for pair in pairs if pair[0] != pair[1]], np.intp).reshape(-1, 2)
