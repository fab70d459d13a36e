"""Tells when a sensor, or a whole spectrum, repeats itself to the last digit."""

import zlib
from operator import eq

from monitor.core.types import Array, Json
from monitor.model import Model

_EQUAL_SPECTRA = 3
"""Noise never repeats in every channel, so a spectrum needs only enough to rule out a message sent twice."""


class Frozen:
    """A sensor is frozen after `least` equal readings, and three times as many as normal running has shown."""

    def __init__(self, model: Model, least: int, state: Json) -> None:
        self._points = points = len(model.layout.axis)
        self._names = model.layout.names[points:] + ["the spectrum"] * bool(points)
        self._model, self._least = model, least
        self._of = zlib.crc32(repr(model.layout.names).encode())
        """Tells whether a saved state is about these variables."""
        state = state if state.get("of") == self._of else {}
        self._last: list[float | None] = state.get("last", [])
        self._time: str | None = state.get("time")
        self._runs: dict[int, tuple[int, str | None]] = {i: (n, t) for i, n, t in state.get("runs", [])}
        self.since: str | None = None
        """The time of the first of the equal readings."""

    def update(self, row: Array, time: str | None, missing: int) -> list[str]:
        """The names of what is frozen. A missing value neither adds to a run nor ends it."""
        if not self._least:
            return []
        points = self._points
        now = [*row[points:].tolist(), zlib.crc32(row[:points].data)] if points else row.tolist()
        last, before, self._last, self._time = self._last, self._time, now, time
        absent = {i for i, value in enumerate(now) if value != value} if missing and last else ()
        for i in absent:
            now[i] = last[i]
        if not any(map(eq, now, last)):
            self._runs = {}
            return []
        equal = (
            i for i, same in enumerate(map(eq, now, last)) if same and (i not in absent or i in self._runs)
        )
        runs = {i: self._runs.get(i, (1, before)) for i in equal}
        self._runs = {i: (count + (i not in absent), since) for i, (count, since) in runs.items()}
        frozen = [i for i, (count, _) in self._runs.items() if count >= self._needed(i)]
        self.since = self._runs[frozen[0]][1] if frozen else None
        return [self._names[i] for i in frozen]

    def _needed(self, i: int) -> float:
        runs = self._model.arrays["runs"]
        if self._points + i == len(runs):
            return min(self._least, _EQUAL_SPECTRA)
        return max(self._least, 3 * float(runs[self._points + i]))

    def state(self) -> Json:
        last = [value if value == value else None for value in self._last]
        runs = [[i, *run] for i, run in self._runs.items()]
        return {"of": self._of, "last": last, "time": self._time, "runs": runs}
