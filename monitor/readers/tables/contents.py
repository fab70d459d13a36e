"""Whether a column holds numbers or text, and what becomes of the words among its numbers."""

import re
from array import array
from collections import Counter

import numpy as np

from monitor.core.errors import InputError
from monitor.readers.table import setting
from monitor.readers.tables.cells import OTHER_MARK, grouped_number, is_status, quoted, unsigned
from monitor.readers.tables.grid import Grid, Words


def holds_text(grid: Grid, column: int, warn: bool = True) -> bool:
    """A column of numbers in which some have another decimal mark is refused."""
    if column not in grid.text and column not in grid.cells.words:
        return False
    numbers = int(np.count_nonzero(~np.isnan(grid.as_numbers(column))))
    found, decimal = grid.cells.words.get(column, Words()), grid.cells.decimal
    counts = Counter(found.cells)
    words = [word for word in counts if not is_status(word) and grid.cells.value(unsigned(word)[1]) is None]
    foreign = [word for word in words if grouped_number(unsigned(word)[1], OTHER_MARK[decimal]) is not None]
    # A limit is no evidence either way: <10 may be a class beside 10-20.
    numbers += sum(n for word, n in counts.items() if unsigned(word)[0] == "%" and word not in words)
    if sum(map(counts.__getitem__, words)) > numbers + 2 * sum(map(counts.__getitem__, foreign)):
        if warn and (numbers or re.match(r"[-+(<>$€£]*\d[\d.,]*(?:[-)%]|\s\D+)?$", words[0])):
            grid.warnings.append(
                f"{grid.source}: column {grid.names[column]!r} is mostly text, such as {words[0][:40]!r}, "
                "so it is no variable"
            )
        return True
    if foreign and not grid.cells.certain:
        raise InputError(
            f"{grid.place(found.rows[found.cells.index(foreign[0])])}: {foreign[0][:40]!r} in column "
            f"{grid.names[column]!r} may have another decimal mark than the {decimal!r} of other numbers; "
            f"mend it, or {setting('decimal', decimal, OTHER_MARK[decimal])}"
        )
    return False


def read_words(grid: Grid, columns: list[int]) -> None:
    """In these columns `46%` becomes 46, and `<0.05` half the limit. Other words stay missing."""
    worded = [i for i in columns if i in grid.cells.words]
    low = {i: cells for i in worded if (cells := _read_signed(grid, i))}
    if low:
        grid.warnings.append(
            f"{grid.source}: values under a detection limit are read as half the limit: "
            + ", ".join(
                f"{len(cells)} in {grid.names[i]!r} ({cells[0]})" for i, cells in list(low.items())[:10]
            )
            + f" and in {len(low) - 10} more columns" * (len(low) > 10)
        )
    found = {i: words for i in worded if (words := grid.cells.words[i]).rows}
    if not found:
        return
    counts = Counter(cell for words in found.values() for cell in words.cells)
    # Text that is no known status word comes first: it may be a number in a spelling that we do not read.
    shown = sorted(counts, key=lambda word: (is_status(word), -counts[word]))
    column = next(i for i, words in found.items() if shown[0] in words.cells)
    row = found[column].rows[found[column].cells.index(shown[0])]
    grid.warnings.append(
        f"{grid.source}: cells that are not numbers are read as missing: {counts.total()} in "
        f"{quoted(grid.names[i] for i in found)} ({quoted(shown)}; see {grid.line(row)})"
    )


def _read_signed(grid: Grid, column: int) -> list[str]:
    """Moves the percentages and limits from the column's words to its numbers. Gives the limits."""
    words, values = grid.cells.words[column], grid.values[:, column]
    read: dict[str, float] = {}
    for word in set(words.cells):
        sign, digits = unsigned(word)
        if sign and (value := grid.cells.value(digits)) is not None and (sign == "%" or value > 0):
            read[word] = value if sign == "%" else value / 2
    if not read:
        return []
    percents = [word for word in read if unsigned(word)[0] == "%"]
    bare = np.abs(values[~np.isnan(values)])
    if percents and 0 < bare.max(initial=0) <= 1 < min(abs(read[word]) or np.inf for word in percents):
        raise InputError(
            f"{grid.source}: column {grid.names[column]!r} has both {min(percents)!r} and {bare.max():g}, "
            "which may be a fraction or a percentage; write them all one way"
        )
    cells = list(zip(words.rows, words.cells, strict=True))
    values[words.rows] = [read.get(word, np.nan) for word in words.cells]
    words.rows = array("q", (row for row, word in cells if word not in read))
    words.cells = [word for _, word in cells if word not in read]
    return [word for _, word in cells if word in read and unsigned(word)[0] == "<"]
