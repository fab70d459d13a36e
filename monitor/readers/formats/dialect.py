"""What separates the cells in lines of text, and the lines split by it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from monitor.readers.formats.encodings import LINES_IN_A_CELL
from monitor.readers.tables.cells import Row, any_number
from monitor.readers.tables.header import later_half

DELIMITERS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " "}
_DECLARED = re.compile(r'"?sep=([\t;|,])"?\s*', re.I)
# Between spaces, a date and its clock are one cell, and so are their headings.
_DATE_AND_CLOCK = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\s+\d\d?:\S+(?: [AP]M\b)?|date\s+time(?!\S)"
_TOKEN = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(' + _DATE_AND_CLOCK + r"|\S+)", re.I)


def split(lines: Sequence[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """The cells of each line. A quote that is never closed spoils only its own line."""
    i = 0
    while i < len(lines):
        line, taken = lines[i], 1
        if delimiter == " ":
            plain = '"' not in line and ":" not in line and "date" not in line.lower()
            cells = line.split() if plain else [a.replace('""', '"') or b for a, b in _TOKEN.findall(line)]
            cells = cells[1:] if cells[:1] == ["#"] and first_line + i == 1 else cells
        elif '"' in line:
            cells, taken = _quoted(lines[i : i + LINES_IN_A_CELL], delimiter)
        else:
            cells = line.split(delimiter)
        yield first_line + i, cells or [""]
        i += taken


def _quoted(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    for source, strict in (((line + "\n" for line in lines), True), (lines[:1], False)):
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            continue
    return [lines[0]], 1


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that splits most lines, and leaves the most digits in cells that are numbers."""
    if declared := _DECLARED.fullmatch(lines[0]):
        return declared[1]
    lines = [line for line in lines if line.strip()]
    sample = max(later_half(lines, len)[:20], lines[-3:], key=len)
    merits: dict[str, int] = {}
    for delimiter in DELIMITERS.values():
        rows = [cells for _, cells in split(sample, 2, delimiter)]
        widths = Counter(len(cells) > 1 for cells in rows)
        if widths[True] >= max(widths[False], 1) and (delimiter != " " or not merits or _only_spaces(lines)):
            numbers = (cell for cells in rows for cell in cells[:200] if any_number(cell) is not None)
            merits[delimiter] = sum(map(str.isdigit, "".join(numbers)))
    # A single column has no delimiter, and any that it lacks will do.
    return max(merits, key=merits.__getitem__, default="\t" if any("," in line for line in sample) else ",")


def _only_spaces(lines: Sequence[str]) -> bool:
    """Whether every comma is a decimal mark, and no other delimiter occurs."""
    tokens = (token for line in lines[:20] if not line.startswith("#") for token in line.split(" ")[:200])
    return all(any_number(token) is not None for token in tokens if re.search("[\t;|,]", token))
