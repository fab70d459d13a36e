"""Stretches of a stream's stored samples, and which of them a model would be in alarm for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from monitor.core.series import smoothed, windows_of
from monitor.core.times import LATEST
from monitor.core.types import Array, Mask
from monitor.model import Model
from monitor.model.model import MAX_MISSING
from monitor.store.reader import StoredSample, StoreReader
from monitor.stream.settings import AlarmRule
from monitor.trainer.retraining.stored_rows import LOOK_BACK, Reading, Streams

MOST_STRETCHES = 60
LENGTH = 40
_MARGIN = 10
"""An upset builds up before its alarm and fades after it, so this many rows on each side belong to it."""


@dataclass(frozen=True)
class Run:
    """One stream's rows in order. A row of NaN is a break."""

    stream: str
    rows: Array
    times: Array

    def until(self, time: float) -> "Run":
        return replace(self, rows=self.rows[self.times <= time], times=self.times[self.times <= time])


def recent_runs(
    model: Model, depth: int, streams: Streams, start: float, test: float, end: float
) -> list[Run]:
    """A bounded number of stretches: half from `start` to `test`, half from there to `end`, and the newest."""
    streams = [
        (stream, store)
        for stream, store in streams
        if any((last.sample.time or 0) >= start for last in _at(stream, store, end))
    ]
    streams = streams[:: -(-len(streams) // MOST_STRETCHES) or 1]
    count = max(MOST_STRETCHES // max(len(streams), 1) // 2, 1)
    ends = {
        *np.linspace(end, test, count).tolist(),
        *np.linspace(test, start, count, endpoint=False).tolist(),
        LATEST,
    }
    reading, runs, length = Reading(model), [], LOOK_BACK + LENGTH + depth
    for stream, store in streams:
        series: list[list[StoredSample]] = []
        for last in (last for time in sorted(ends) for last in _at(stream, store, time)):
            stretch = reading.in_order(store.ending_with(stream, last, length))
            if series and stretch and stretch[0].key <= series[-1][-1].key:
                series[-1] += [one for one in stretch if one.key > series[-1][-1].key]
            elif stretch:
                series.append(stretch)
        if series:
            runs.append(run_of(reading, stream, series))
    return runs


def run_of(
    reading: Reading, stream: str, series: Sequence[Sequence[StoredSample]], sound: bool = True
) -> Run:
    """With `sound`, a sample with a failed or frozen sensor is a break."""
    gap = np.full_like(reading.row(series[0][0]), np.nan)
    rows, times = [], []
    for stretch in series:
        for one, faulty, first in zip(stretch, reading.faulty(stretch), reading.breaks(stretch), strict=True):
            rows += [gap] * int(first) + [gap if faulty and sound else reading.row(one)]
            times += [one.sample.time or 0] * (1 + int(first))
    return Run(stream, np.array(rows), np.array(times))


def _at(stream: str, store: StoreReader, time: float) -> list[StoredSample]:
    """The last sample up to this time, if there is one."""
    return list(store.samples(stream, until=time + 1e-6, newest=1))


def windows(model: Model, rows: Array) -> tuple[Mask, Array]:
    """Which rows the model can score, and their windows."""
    found = windows_of(rows[:, model.scorer.chain.take], model.scorer.depth)
    usable = (np.isnan(found).mean(axis=2) <= MAX_MISSING).all(axis=1)
    return usable, found[usable]


@dataclass(frozen=True)
class Excess:
    """Each row's statistics over their limits. NaN where the row cannot be scored."""

    t2: Array
    q: Array
    d2: Array
    """0 for a model without it."""
    product: Array
    """Over 1 where T² is flagged as y-related."""

    @property
    def worst(self) -> Array:
        return np.asarray(np.max([self.t2, self.q, self.d2], axis=0))


def excess(model: Model, rows: Array) -> Excess:
    (usable, whole), limits = windows(model, rows), model.manifest.limits
    t2, q, d2, product = np.full((4, len(rows)), np.nan)
    if usable.any():
        found = model.scorer.evaluate(whole)
        scores = found.result
        t2[usable], q[usable], d2[usable] = scores.t2 / scores.t2_limit, scores.q / scores.q_limit, 0
        product[usable] = np.minimum(t2[usable], found.t2_related / limits["related"].value)
        if scores.d2 is not None and scores.d2_limit is not None and model.manifest.d2:
            d2[usable] = smoothed(scores.d2, model.manifest.d2.smoothing, limits["d2"].mean) / scores.d2_limit
    return Excess(t2, q, d2, product)


def flagged_share(ratios: Array) -> float:
    """Of the rows that can be scored. With none it is NaN, so that nothing reads as healthy."""
    known = ratios[~np.isnan(ratios)]
    return float((known > 1).mean()) if len(known) else float("nan")


def raises_alarm(flags: Mask) -> Mask:
    """The rows at which there have been enough flags for an alarm, by the default rule."""
    needed, among = AlarmRule().raise_on
    return np.convolve(flags, np.ones(among))[: len(flags)] >= needed


def in_upset(ratios: Array) -> Mask:
    return np.asarray(maximum_filter1d(raises_alarm(ratios > 1), 2 * _MARGIN + 1))
