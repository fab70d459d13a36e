"""JCAMP-DX, the text format in which spectra are exchanged."""

import io
import math
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from monitor.readers.formats.encodings import marked_encoding
from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.limits import LIMITS, check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import quoted

Block = dict[str, Any]

_DATA = re.compile(r"^(##XYDATA=\(X\+\+\(Y\.\.Y\)\)\n)([^#]*)", re.M)
_REPEAT = re.compile(r"([@%A-Ra-r]\d*+)([S-Zs])(\d*)")
_TOKEN = re.compile(r"([^\d.\s,]?)([\d.]*)")
# A letter stands for a number's sign and first digit.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", map(str, range(-9, 10)), strict=True)) | {s: s for s in ("", *"+-")}
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", map(str, range(-9, 10)), strict=True))
_BLANK = re.compile(
    r"(?:^|[:_-] *)((?:(?:dark|white|reference|ref|background|baseline|blank|raw) ?)+"
    r"(spectrum|scan|signal|current|counts)?)$",
    re.I,
)


def recognises(_: Path, start: bytes) -> bool:
    return re.match(r"\s*(?:\$\$.*\s+)?##\s*TITLE\s*=", _text(start[:512]), re.I) is not None


def _text(content: bytes) -> str:
    return content.decode(marked_encoding(content) or "latin-1", "replace")


def read(path: Path, options: ReadOptions) -> list[Spectrum]:
    import jcamp

    text = _plain(_text(path.read_bytes()), path)
    # The library prints remarks on the lines' x values, which do not count.
    with redirect_stdout(io.StringIO()):
        whole = jcamp.read(text.splitlines())
    blocks = [block for block in whole.get("children", [whole]) if "xydata" in block or "xypoints" in block]
    blocks, warnings = _samples(blocks, options)
    for block in blocks:
        y, first = block["y"], block.get("firsty")
        if len(y) != block.get("npoints", len(y)):
            raise ValueError(f"it should have {block['npoints']} points, but has {len(y)}")
        if isinstance(first, int | float) and abs(y[0] - first) > 0.01 * np.abs(y).max():
            raise ValueError(f"its first value is {y[0]:g}, but FIRSTY says {first:g}")
    return [
        Spectrum(b["x"], b["y"], f"{b.get('yunits')} over {b.get('xunits')}".lower(), time, warnings)
        for b in blocks
        for time in [_time(b) or (_time(whole) if len(blocks) == 1 else "")]
    ]


def _samples(blocks: list[Block], options: ReadOptions) -> tuple[list[Block], list[str]]:
    """Without the dark and reference spectra that some instruments save beside the result."""
    labels = [[str(block.get(key, "")) for key in ("sampledescription", "title")] for block in blocks]
    wanted = {name.casefold() for name in options.sheets or []}
    if named := [b for b, own in zip(blocks, labels, strict=True) if wanted & set(map(str.casefold, own))]:
        return named, []
    blanks = {i: found for i, own in enumerate(labels) for label in own if (found := _BLANK.search(label))}
    if len(blocks) - len(blanks) != 1:
        # Among several samples, one may well be called "Reference".
        blanks = {i: found for i, found in blanks.items() if found[2]}
    if len(blanks) in (0, len(blocks)):
        return blocks, []
    warning = (
        f"the blocks {quoted(found[1] for found in blanks.values())} are no samples, and are left out; "
        f"to choose blocks by their titles, {setting('sheets', 'TITLE')}"
    )
    return [block for i, block in enumerate(blocks) if i not in blanks], [warning]


def _time(block: Block) -> str:
    """The standard's DATE is YY/MM/DD. A date without a time of day is no use."""
    date = str(block.get("fulldate") or re.sub(r"/ ", "/0", str(block.get("date", ""))))
    if re.match(r"\d\d/\d\d/\d\d(?!\d)", date):
        date = ("19" if date >= "69" else "20") + date
    clock = re.sub(r"^(\d+:\d\d)\.(\d\d)$", r"\1:\2", str(block.get("time", "")))
    return date if ":" in date else f"{date} {clock}" if date and ":" in clock else ""


def _plain(text: str, path: Path) -> str:
    """The text without those parts of the standard that the library would read wrongly."""
    text = "\n".join(line.partition("$$")[0].strip() for line in re.split(r"\r\n?|\n", text.rstrip("\x1a\0")))
    text = re.sub(r"^##([^=\n]*)= *", lambda m: f"##{re.sub('[-/_ ]', '', m[1]).upper()}=", text, flags=re.M)
    text = text.replace("##LONGDATE=", "##FULLDATE=")
    counts = {int(points) for points in re.findall(r"^##NPOINTS=(\d+)", text, re.M)}
    check_size(path, max(counts, default=0), "columns")
    repeats = 0

    def repeated(match: re.Match[str]) -> str:
        nonlocal repeats
        count = int(str("STUVWXYZs".index(match[2]) + 1) + match[3])
        repeats += count * len(match[1])
        if repeats > LIMITS["characters in a line"]:
            raise ValueError("it repeats values without end")
        return match[1] * count

    def data(match: re.Match[str]) -> str:
        lines = _REPEAT.sub(repeated, match[2])
        return match[1] + (_summed(lines, counts) if _DIFFERENCES.keys() & set(lines) else lines)

    return _DATA.sub(data, text)


def _summed(text: str, counts: set[int]) -> str:
    """Lines that hold differences, as one line of plain values.

    After a line that ends in a difference, the next starts with the same value, as a check. Some programs
    repeat it after every line, which shows in the count of points.
    """
    lines = [_line(line) for line in text.split("\n") if line]
    always = sum(len(values) - 1 for values, _ in lines) + 1 in counts
    points: list[float] = []
    checked = False
    for values, ends_in_difference in lines:
        if checked and not math.isclose(values[0], points[-1], abs_tol=1e-9):
            raise ValueError("a line does not start with the value that the one before ends with")
        points += values[checked:]
        checked = ends_in_difference or always
    return f"0 {' '.join(np.format_float_positional(point, trim='-') for point in points)}\n"


def _line(line: str) -> tuple[list[float], bool]:
    """The values after the line's x, and whether the last was given as a difference."""
    values: list[float] = []
    letter = ""
    for letter, digits in [token for token in _TOKEN.findall(line) if any(token)][1:]:
        if letter in _DIFFERENCES and values:
            values.append(values[-1] + float(_DIFFERENCES[letter] + digits))
        elif letter in _VALUES:
            values.append(float(_VALUES[letter] + digits))
        else:
            raise ValueError(f"{letter!r} is out of place in the line {line[:20]!r}")
    return values, letter in _DIFFERENCES
