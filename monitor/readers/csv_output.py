"""CSV that a spreadsheet opens without running anything, and that we read back unchanged."""

import re
from collections.abc import Iterable, Sequence
from typing import TextIO

import msgspec
import numpy as np

from monitor.core.types import Array

# A spreadsheet takes text that starts like this for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")
_NEGATIVE = re.compile(r"-\d+(?:\.\d+)?")
_PLAIN = re.compile(r"[-A-Za-z0-9_:.,]*")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$')


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes row by row. None and NaN are empty cells, and floats keep every digit."""
    file.write(csv_line(header))
    file.writelines(map(csv_line, rows))


def csv_line(row: Sequence[object]) -> str:
    return (",".join(map(_cell, row)) or '""') + "\n"


def number_cells(rows: Array) -> list[str]:
    """Each row's cells, as `csv_line` writes them. JSON has the same digits, and comes ten times as fast."""
    lines = msgspec.json.encode(rows.tolist())[2:-2].decode().replace("null", "").split("],[")
    sizes = np.abs(rows)
    with_exponent = ((sizes > 0) & (sizes < 1e-4)) | (sizes >= 1e16)
    for row in set(with_exponent.nonzero()[0].tolist()):
        lines[row] = ",".join(map(_cell, rows[row].tolist()))
    return lines


def text_cells(texts: list[str]) -> list[str]:
    """A whole column, as `csv_line` writes each. Ids and times seldom need a look at every cell."""
    joined = ",".join(["", *texts])
    if _PLAIN.fullmatch(joined) and joined.count(",") == len(texts) and ",-" not in joined:
        return texts
    cells = {text: _cell(text) for text in set(texts)}
    return [cells[text] for text in texts]


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)) if value == value else ""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    text = str(value)
    if _FORMULA.match(text) and not _NEGATIVE.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unguarded(text: str) -> str:
    """Text as it was before `write_csv` kept it from being a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
