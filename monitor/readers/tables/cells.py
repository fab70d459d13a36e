"""What one cell holds: a number, a missing value, or text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from monitor.core.errors import InputError, listed
from monitor.readers.csv_output import unguarded
from monitor.readers.table import setting

Row = tuple[int, list[str]]
"""A line's or row's number, counted from 1, and its cells."""

OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*)(?:[{mark}]\d+)?"
        rf"|[{mark}]\d+)(?:[ed][-+]?\d+)?",
        re.I | re.A,
    )
    for mark, other in OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}-?")
_PLAIN_CHARACTERS = str.maketrans("−–\xa0\u202f\u2009", "--   ") | {
    c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)
}
_STATUS = re.compile(
    r"[-–—?.*]*|n/?a|n\.[ad]\.?|nd|nan|nat|null|none|missing|<na>|\\n|#[a-z/0!?]*|#+|-?1\.#(?:ind|qnan)\d*"
    r"|bad(?: ?(?:input|data|quality|value))?|i/o timeout|no (?:data|sample|result|value)"
    r"|(?:comm|calc) fail(?:ed)?"
    r"|shutdown|intf shut|pt created|scan off|configure|(?:over|under) ?range|not connect(?:ed)?|arc off-line"
    r"|out of serv(?:ice)?|off-?line|error|failed|invalid|time-?out|uncertain|\[-\d+\] .*",
    re.I,
)


def tidy(cell: str) -> str:
    """Text without the padding, invisible marks and formula guard that programs add."""
    cell = cell.strip().strip("\0\ufeff\u200b\x1a").strip()
    return unguarded(cell if cell.isascii() else unicodedata.normalize("NFC", cell))


def tidy_all(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    plain = joined.isascii() and joined.isprintable() and "'" not in joined
    return list(map(str.strip if plain else tidy, cells))


def number(cell: str, decimal: str) -> float | None:
    """The cell's number, correctly rounded. `1,234` with a decimal point is none: see `grouped_number`."""
    if OTHER_MARK[decimal] not in cell and "_" not in cell:
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            pass
        else:
            return value if value == value else None
    if OTHER_MARK[decimal] in (plain := _plain(cell)) and _EITHER_WAY.fullmatch(plain):
        return None
    return grouped_number(cell, decimal)


def grouped_number(cell: str, decimal: str) -> float | None:
    """Also with marks between the thousands, a typographic or trailing minus, or Fortran's exponent."""
    cell = _plain(cell)
    match = _SPELLINGS[decimal].fullmatch("-" + cell[:-1] if cell.endswith("-") else cell)
    if not match:
        return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_PLAIN_CHARACTERS)).strip().strip("\0\x1a")


def unsigned(cell: str) -> tuple[str, str]:
    """The sign of a detection limit or a percentage, and the cell without it.

    >>> unsigned("< 0.05"), unsigned("46,0 %"), unsigned("Bad")
    (('<', '0.05'), ('%', '46,0'), ('', 'Bad'))
    """
    bare = cell.strip()
    sign = "<" if bare.startswith(("<", "≤")) else "%" if bare.endswith("%") else ""
    return sign, (bare.removesuffix("%").lstrip("<≤=").strip() or cell) if sign else cell


def any_number(cell: str) -> float | None:
    """The cell's number with whichever decimal mark or sign it has, for judging a file's layout."""
    cell = unsigned(cell)[1]
    value = number(cell, ".")
    if value is None and "," in cell and not cell.rstrip().endswith(","):
        return grouped_number(cell, ",") if cell.count(",") == 1 else None
    return grouped_number(cell, ",") if value is None and cell.count(".") > 1 else value


def is_status(cell: str) -> bool:
    """Empty, or a word by which historians, spreadsheets and people say that there is no value."""
    return _STATUS.fullmatch(cell.strip()) is not None


def mostly(test: Callable[[str], bool], cells: Iterable[str]) -> bool:
    """Whether most of the first cells that hold a value pass."""
    sample = list(islice((cell for cell in cells if cell and not is_status(cell)), 30))
    return 2 * sum(map(test, sample)) > len(sample)


def decimal_mark(rows: Sequence[Row], usual: str, source: str) -> str:
    """The mark that most numbers show. `1,234` shows nothing, and alone it may only have the `usual` mark."""
    votes: Counter[str] = Counter()
    doubt = None
    undecided: dict[int, tuple[int, str]] = {}
    for count, (line, cells) in enumerate(rows):
        if votes.total() > 200 or (count >= 200 and votes.total()):
            break
        if not any(mark in "".join(cells) for mark in ".,"):
            continue
        for column, (_, cell) in enumerate(map(unsigned, cells)):
            if _EITHER_WAY.fullmatch(cell.strip()):
                doubt = doubt or ((line, cell) if usual not in cell else None)
                undecided.setdefault(column, (line, cell))
                votes[usual] += 0  # It wins where nothing else is shown.
            else:
                votes.update(m for m in ".," if m in cell and _is_decimal(m, cell))
    if not votes.total() and (doubt := doubt or _among_whole_numbers(undecided, rows, usual)):
        raise InputError(
            f"{source}, line {doubt[0]}: the mark in {doubt[1].strip()!r} may be for decimals or thousands; "
            + setting("decimal", ".", ",")
        )
    return max(votes, key=votes.__getitem__, default=".")


def _among_whole_numbers(
    undecided: dict[int, tuple[int, str]], rows: Sequence[Row], usual: str
) -> tuple[int, str] | None:
    """A column of `1,197` and `976` looks like whole numbers. A point is doubted only beside hundreds."""
    whole = re.compile(r"\s*[-+]?\d{1,3}\s*" if usual == "," else r"\s*[-+]?\d{3}\s*")
    for column, example in undecided.items():
        if any(whole.fullmatch(cells[column]) for _, cells in rows if column < len(cells)):
            return example
    return None


def _is_decimal(mark: str, cell: str) -> bool:
    return grouped_number(cell, mark) is not None


def number_text(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0") if value == value else ""


def quoted(names: Iterable[str], most: int = 6) -> str:
    """A file's own words, for a message."""
    return listed((repr(name[:40]) for name in names), most)
