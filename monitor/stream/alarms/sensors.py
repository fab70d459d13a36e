"""Sensors that have stopped: they repeat themselves to the last digit, or stay without a value."""

import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from operator import eq
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from monitor.core.names import name_key
from monitor.core.types import Array, Mask
from monitor.messages.events import AlarmKind
from monitor.messages.result_columns import nullable
from monitor.messages.results import SPECTRUM
from monitor.model import Model

_EQUAL_SPECTRA = 3
"""Noise never repeats in every channel, so a spectrum needs only enough to rule out a message sent twice."""
_LEAST_GAP = 10


class Streak(NamedTuple):
    variable: int
    length: int
    since: str | None


class Stuck(NamedTuple):
    """The variables of one sample whose streak is too long, and when the first one's began."""

    names: list[str]
    since: str | None


class SensorState(Struct, omit_defaults=True):
    of: int = 0
    """Tells which variables it is about."""
    last: list[float | None] = field(default_factory=list)
    time: str | None = None
    runs: list[Streak] = field(default_factory=list)
    """Of equal readings."""
    gaps: list[Streak] = field(default_factory=list)


class Sensors:
    """A sensor is frozen after `least` equal readings, and missing after ten samples without a value.

    As a slow analyser does one or the other by nature, it also takes three times as many as the calibration had.
    What stands `still` by nature, as the stream or the trainer says, is never frozen.
    """

    def __init__(self, model: Model, least: int, still: Iterable[str], state: SensorState) -> None:
        self._points = points = len(model.layout.axis)
        self._names = model.layout.names[points:] + [SPECTRUM] * bool(points)
        self._least = least
        self._equal_needed = np.maximum(least, 3 * model.arrays["runs"][points:])
        if points:
            self._equal_needed = np.append(self._equal_needed, min(least, _EQUAL_SPECTRA))
        exempt = set(map(name_key, [*still, *(model.manifest.validation.still or ())]))
        self._equal_needed[[name_key(name) in exempt for name in self._names]] = np.inf
        self._variables = model.layout.names
        self._gap_needed = np.maximum(_LEAST_GAP, 3 * model.arrays.get("gap_runs", np.zeros(1)))
        of = zlib.crc32(repr(model.layout.names).encode())
        self.state = state if state.of == of else SensorState(of)

    def update(
        self, values: Array, times: Sequence[str | None], rows: list[int], held: Mapping[int, Mask]
    ) -> dict[AlarmKind, dict[int, Stuck]]:
        """Takes these rows of the values in, and gives those in which something is frozen or missing.

        A value that a row has `held` from an earlier one is neither.
        """
        if len(rows) == 1 and not held and self._all_new(values[rows[0]], times[rows[0]]):
            return {"frozen": {}, "missing": {}}
        values, times = values.take(rows, 0), [times[row] for row in rows]
        frozen, missing, absent = {}, {}, np.isnan(values)
        if rows:
            for i, row in enumerate(rows) if held else ():
                if row in held:
                    values[i, held[row]] = np.nan
            frozen = self._frozen(values, times)
            missing = _follow(self.state.gaps, absent, absent, times, self._gap_needed, self._variables)
        return {
            "frozen": {rows[i]: stuck for i, stuck in frozen.items()},
            "missing": {rows[i]: stuck for i, stuck in missing.items()},
        }

    def _all_new(self, row: Array, time: str | None) -> bool:
        """Takes a row in if it is whole and repeats nothing. For a lone sample, arrays cost more than they save."""
        state, points = self.state, self._points
        now = [*row[points:].tolist(), zlib.crc32(row[:points].data)] if points else row.tolist()
        if math.isnan(row.dot(row)) or any(map(eq, now, state.last)):
            return False
        state.last, state.time, state.runs, state.gaps = now, time, [], []
        return True

    def forget(self) -> None:
        self.state.last, self.state.runs, self.state.gaps = [], [], []

    def _frozen(self, rows: Array, times: Sequence[str | None]) -> dict[int, Stuck]:
        """A missing value neither adds to a run nor ends it."""
        if not self._least:
            return {}
        state, points = self.state, self._points
        readings = np.empty((len(rows) + 1, len(self._names)))
        readings[0] = state.last or np.nan
        readings[1:, : rows.shape[1] - points] = rows[:, points:]
        if points:
            readings[1:, -1] = [zlib.crc32(row.data) for row in rows[:, :points]]
            readings[1:, -1][np.isnan(rows[:, :points]).all(axis=1)] = np.nan
        if (absent := np.isnan(readings)).any():
            newest = np.maximum.accumulate(np.where(absent, 0, np.arange(len(readings))[:, None]))
            readings = np.take_along_axis(readings, newest, 0)
        same, before = readings[1:] == readings[:-1], [state.time, *times]
        state.last, state.time = nullable(readings[-1]), times[-1]
        return _follow(state.runs, same, same & ~absent[1:], before, self._equal_needed, self._names, start=1)


def _follow(
    streaks: list[Streak],
    lasts: Mask,
    adds: Mask,
    times: Sequence[str | None],
    needed: Array,
    names: list[str],
    start: int = 0,
) -> dict[int, Stuck]:
    """Carries the streaks through some rows, and gives the rows in which any is as long as needed.

    A streak goes on while `lasts`, and counts from `start` the rows that `adds` has. One that the row i is the
    first to add to began at `times[i]`.
    """
    carried = {one.variable: one for one in streaks}
    streaks.clear()
    if not lasts.any():
        return {}
    added = adds.cumsum(axis=0)
    for one in carried.values():
        added[:, one.variable] += one.length - start
    added -= np.maximum.accumulate(np.where(lasts, 0, added))
    first = np.maximum.accumulate(np.where(added, 0, np.arange(1, len(added) + 1)[:, None]))

    def since(row: int, variable: int) -> str | None:
        at = int(first[row, variable])
        return carried[variable].since if not at and variable in carried else times[at]

    streaks += [Streak(j, int(added[-1, j]) + start, since(-1, j)) for j in added[-1].nonzero()[0].tolist()]
    found: dict[int, Stuck] = {}
    for row, variable in np.argwhere(added + start >= needed).tolist():
        if row not in found:
            found[row] = Stuck([], since(row, variable))
        found[row].names.append(names[variable])
    return found
