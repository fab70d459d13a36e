"""A table's codes, such as -9999, as missing values."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.errors import listed
from monitor.core.screening.cells import codes_in
from monitor.core.types import Array
from monitor.readers import Table

_MOST_TOLD = 5


def without_codes(table: Table) -> tuple[Table, dict[int, Array]]:
    """Also the codes that were found, by column."""
    values, found = blanked(table.values)
    return replace(table, values=values), found


def blanked(values: Array) -> tuple[Array, dict[int, Array]]:
    if not values.size or not (codes := codes_in(values)).any():
        return values, {}
    found = {j: values[codes[:, j], j] for j in np.flatnonzero(codes.any(axis=0)).tolist()}
    return np.where(codes, np.nan, values), found


def told_codes(names: Sequence[str], found: Mapping[int, Array]) -> list[str]:
    """One sentence for each code, such as "T08 is -9999 in 3 rows"."""
    by_code: dict[str, Counter[str]] = {}
    for j, codes in found.items():
        for code, count in zip(*np.unique(codes, return_counts=True), strict=True):
            by_code.setdefault(f"{code:.10g}", Counter())[names[j]] += int(count)
    told = []
    for code, counts in sorted(by_code.items(), key=lambda item: -item[1].total())[:_MOST_TOLD]:
        cells = listed(
            f"{name} is {code} in {count} row{'s' * (count > 1)}" for name, count in counts.items()
        )
        told.append(f"{cells}: taken as missing; missing = [{code}] under [data] says that it always is")
    if len(by_code) > _MOST_TOLD:
        told.append(f"{len(by_code) - _MOST_TOLD} more codes or absurd values were taken as missing")
    return told
