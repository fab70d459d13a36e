"""Columns of text in little memory, for long tables of millions of lines."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from monitor.core.types import Array, Index
from monitor.readers.tables.cells import number_text, tidy_all
from monitor.readers.tables.dates import plain_microseconds, shape_of, within_range

_AT_ONCE = 2**16


class Coded:
    """A column of text that recurs, at four bytes a cell."""

    def __init__(self, cells: Sequence[str] = ()) -> None:
        self._code_of: dict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")
        self._words: list[str] = []
        self.extend(cells)

    @classmethod
    def of_numbers(cls, numbers: Array, decimal: str) -> "Coded":
        distinct, codes = np.unique(numbers, return_inverse=True)
        coded = cls()
        coded._words = [number_text(value).replace(".", decimal) for value in distinct.tolist()]
        coded._codes.frombytes(codes.astype(np.intc).tobytes())
        return coded

    def append(self, cell: str) -> None:
        self.extend([cell])

    def extend(self, cells: Sequence[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def words(self) -> list[str]:
        """The different cells. After this no more can be added."""
        if self._code_of:
            cells, self._code_of = list(self._code_of), {}
            self._words = tidy_all(cells)
        return self._words

    def codes(self) -> Index:
        """Each cell's place among the `words`."""
        return np.frombuffer(self._codes, np.intc)

    def cells(self, rows: list[int] | None = None) -> list[str]:
        return list(map(self.words().__getitem__, self._codes if rows is None else self.codes()[rows]))


class Stamps(Coded):
    """Times, which may all differ. While they have one plain ISO 8601 spelling, they are kept as numbers."""

    def __init__(self) -> None:
        self._microseconds: array[int] | None = array("q")
        self._shape = ""
        super().__init__()

    def extend(self, cells: Sequence[str]) -> None:
        if self._microseconds is not None and cells:
            self._shape = self._shape or shape_of(cells[0])
            if (found := plain_microseconds(cells, self._shape)) is not None:
                self._microseconds.frombytes(found.tobytes())
                return
            self._as_text()
        super().extend(cells)

    def seconds(self, utc: bool) -> Array | None:
        """None if the times must be read from their text. `utc` tells whether those without a zone are in it."""
        if self._microseconds is None or not (utc or self._shape.endswith("Z")):
            return None
        return within_range(np.frombuffer(self._microseconds, np.int64) / 1e6)

    def words(self) -> list[str]:
        self._as_text()
        return super().words()

    def codes(self) -> Index:
        self._as_text()
        return super().codes()

    def cells(self, rows: list[int] | None = None) -> list[str]:
        if self._microseconds is None:
            return super().cells(rows)
        return self._spelled(
            self._microseconds if rows is None else [self._microseconds[row] for row in rows]
        )

    def _as_text(self) -> None:
        kept, self._microseconds = self._microseconds or array("q"), None
        for start in range(0, len(kept), _AT_ONCE):
            super().extend(self._spelled(kept[start : start + _AT_ONCE]))

    def _spelled(self, microseconds: Sequence[int]) -> list[str]:
        """As they were written."""
        bare = self._shape.removesuffix("Z")
        cells = np.array(microseconds, np.int64).astype("datetime64[us]").astype(str).tolist()
        return [cell[: len(bare)].replace("T", bare[10]) + self._shape[len(bare) :] for cell in cells]
