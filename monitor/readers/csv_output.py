"""CSV that a spreadsheet opens without running anything, and that we read back unchanged."""

import re
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

# A spreadsheet takes text that starts like this for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])")
_NEGATIVE = re.compile(r"-\d+(?:\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$')


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes row by row. None and NaN are empty cells, and floats keep every digit."""
    file.write(_line(header))
    file.writelines(map(_line, rows))


def _line(row: Sequence[object]) -> str:
    return (",".join(map(_cell, row)) or '""') + "\n"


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
