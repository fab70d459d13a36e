"""Bytes to text, in whichever encoding a file has."""

import codecs
import io
import re
from collections.abc import Iterator

from monitor.core.errors import InputError
from monitor.readers.limits import LIMITS, check_size
from monitor.readers.table import setting

LINES_IN_A_CELL = 50
# Small enough to stay in the processor's cache.
_BLOCK = 2**16
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 4 and min(even, odd) <= max(even, odd) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decoded(content: bytes) -> str:
    """A short text whole. Lone bytes that are not UTF-8 are Western letters; a run of them is refused."""
    encoding = marked_encoding(content) or "utf-8"
    text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    if _STRAY.search(text):
        for run in re.findall(r"[^\0-\x7f]{3,}", re.sub(r"(?m)(?:^|\s)#[^\r\n]*", "", text)):
            if _STRAY.search(run):
                raise UnicodeError("text in another script than the Latin one, and not in Unicode")
    return text.translate(_WINDOWS)


class Lines:
    """A text file in blocks of whole lines. Bytes that are not UTF-8 are read as Windows-1252, and noted."""

    def __init__(self, stream: io.BufferedReader, encoding: str | None, source: str) -> None:
        start = stream.peek(2000)[:2000]
        self.encoding = marked_encoding(start) or encoding
        if not self.encoding and len(start.translate(None, _CONTROLS)) < 0.95 * len(start) - 2:
            raise InputError(f"{source}: not text, nor a workbook, array or instrument file of a known kind")
        self.source = source
        self.guessed: tuple[int, str] | None = None
        """The first line that was not UTF-8, and the word in it as it was read."""
        lenient = self.encoding in (None, "utf-8-sig")
        self._file = io.TextIOWrapper(
            stream, self.encoding or "utf-8", "surrogateescape" if lenient else "strict"
        )
        self._lines = self._characters = 0

    def __iter__(self) -> Iterator[tuple[int, str]]:
        """Each block, ending in a line feed, with the number of its first line."""
        while text := self._block():
            if not text.isascii() and (stray := _STRAY.search(text)):
                text = text.translate(_WINDOWS)
                word = text[max(stray.start() - 8, 0) : stray.end() + 8]
                self.guessed = self.guessed or (self._lines + 1 + text.count("\n", 0, stray.start()), word)
            first = self._lines + 1
            self._lines += text.count("\n")
            self._characters += len(text)
            check_size(self.source, self._lines, "lines")
            check_size(self.source, self._characters, "bytes")
            yield first, text

    def close(self) -> None:
        self._file.close()

    def _block(self) -> str:
        try:
            text = self._file.read(_BLOCK) + self._line()
            # A quoted cell may hold line breaks, so a block does not end while a quote is open.
            if '"' in text and text.count('"') % 2:
                for _ in range(LINES_IN_A_CELL):
                    text += (line := self._line())
                    if line.count('"') % 2:
                        break
        except UnicodeError:
            mend = setting("encoding", "cp1252")
            raise InputError(
                f"{self.source}: not valid {self.encoding} text; save it as UTF-8, or {mend}"
            ) from None
        return text if text.endswith("\n") or not text else text + "\n"

    def _line(self) -> str:
        line = self._file.readline(LIMITS["characters in a line"] + 1)
        check_size(self.source, len(line), "characters in a line")
        return line
