"""One model on one stream: all that it remembers from sample to sample."""

from collections.abc import Container

import numpy as np
from msgspec import Struct, field

from monitor.core.series import smooth
from monitor.core.types import Array
from monitor.messages.events import Event
from monitor.messages.result_columns import Heads, ResultColumns, nullable
from monitor.model import Model
from monitor.stream.alarms.latch import Latch
from monitor.stream.alarms.sensors import Sensors, SensorState
from monitor.stream.alarms.watch import Alarms, Evidence
from monitor.stream.alarms.wording import withdrawn
from monitor.stream.batches.following import BatchState, Follower
from monitor.stream.judging import Judged
from monitor.stream.lab.upkeep import Upkeep, UpkeepState, unwatched
from monitor.stream.settings import StreamSettings


class MonitorState(Struct, omit_defaults=True):
    version: str = ""
    shadow: bool = False
    alarms: dict[str, Latch] = field(default_factory=dict)
    upkeep: UpkeepState = field(default_factory=UpkeepState)
    sensors: SensorState = field(default_factory=SensorState, name="frozen")
    past: list[list[float | None]] = field(default_factory=list)
    """The rows that the next one needs as its predecessors, newest first."""
    d2: float | None = None
    """Smoothed."""
    batch: BatchState | None = None


class Monitor:
    """Alarms and stuck sensors outlive a change of model, and clear by their rule. All else starts anew.

    Its methods take the stream's own rows, as a range of those that the model scores together.
    """

    def __init__(self, model: Model, settings: StreamSettings, shadow: bool, saved: MonitorState) -> None:
        self.model, self.shadow, self.settings = model, shadow, settings
        same = saved if saved.version == model.version else MonitorState()
        self.alarms = Alarms(model, settings, {} if shadow else saved.alarms)
        self.upkeep = Upkeep(model, settings, same.upkeep)
        self._sensors = Sensors(model, settings.frozen, map(settings.variable, settings.still), saved.sensors)
        latches = {one.key: latch for one, latch in self.alarms.latches.items() if not shadow}
        self.state = MonitorState(
            model.version, shadow, latches, self.upkeep.state, self._sensors.state, same.past, same.d2
        )
        self.follower = Follower(model, saved.batch, same is saved) if model.batches else None
        self.state.batch = self.follower.state if self.follower else None

    def windows(self, rows: Array, own: range, fresh: Container[int], heads: Heads) -> Array:
        """Each row with its predecessors, for which it stands in itself where they lack. `fresh` start a series."""
        depth, lags = self.model.scorer.depth, self.model.scorer.chain.lags
        known = np.vstack([rows[own.start : own.stop], *np.array(self.state.past, float)])
        past, index = list(range(len(own), len(known))), []
        for i, row in enumerate(own):
            before = [] if row in heads.late or row in fresh else past
            if row not in heads.late:
                past = [] if row in heads.rejected or row in heads.blank else [i, *before[: depth - 1]]
            index.append([i, *before] + [i] * (depth - len(before)))
            if len(before) < depth:
                heads.warming_up.add(row)
            if len(before) < lags:
                heads.blank.add(row)
        self.state.past = nullable(known[past])
        return np.asarray(known[np.array(index)])

    def smooth_d2(self, d2: Array, own: range, heads: Heads) -> None:
        """In place. A row with too few predecessors has none, and starts the mean anew."""
        assert self.model.manifest.d2
        weight, start = self.model.manifest.d2.smoothing, self.model.manifest.limits["d2"].mean
        level, levels = self.state.d2, list[float | None]()
        for row, value in zip(own, d2[own.start : own.stop].tolist(), strict=True):
            if row not in heads.late:
                unknown = row in heads.warming_up or row in heads.rejected or row in heads.idle
                level = None if unknown else smooth(start if level is None else level, value, weight)
            levels.append(None if row in heads.late else level)
        self.state.d2, d2[own.start : own.stop] = level, levels

    def update(self, judged: Judged, own: range) -> None:
        """Completes the results, and adds the events that they cause."""
        results, heads = judged.results, judged.results.heads
        if self.settings.lab.corrects:
            self.upkeep.correct(results, judged.scaled, judged.mended, own)
        start = own.start
        for stop in sorted(row for row in heads.stops | heads.begins if row in own):
            self._watch(judged, range(start, stop))
            self._sensors.forget()
            idle = stop in heads.stops
            self.alarms.stand_down(results, stop, "the plant has stopped" if idle else "its batch has ended")
            if self.follower:
                if (event := self.follower.end("idle" if idle else "next")) and not self.shadow:
                    results.announce(stop, event)
                if not idle:
                    self.follower.begin(results, stop)
            start = stop
        self._watch(judged, range(start, own.stop))

    def _watch(self, judged: Judged, own: range) -> None:
        results, heads = judged.results, judged.results.heads
        rows = [row for row in own if row not in heads.late and row not in heads.rejected]
        if heads.idle:
            idle = [row for row in own if row in heads.idle]
            results.trusted[idle], results.reconstructed[idle] = False, np.nan
            for row in idle:
                results.failed_sensor.pop(row, None)
            rows = [row for row in rows if row not in heads.idle]
        stuck = self._sensors.update(judged.rows, heads.times, rows, heads.held)
        for row, frozen in stuck["frozen"].items():
            results.frozen[row], results.trusted[row] = frozen.names, False
        scored = [row for row in rows if row not in heads.blank] if heads.blank else rows
        if not self.follower:  # Q rises and falls within every batch, which is no drift.
            self._announce(results, self.upkeep.watch(results, scored))
        if not self.shadow:
            self.alarms.update(Evidence(results, judged.flags, stuck), scored, own)
        if self.follower:
            self._announce(results, self.follower.count(results, rows))

    def _announce(self, results: ResultColumns, events: list[tuple[int, Event]]) -> None:
        for row, event in () if self.shadow else events:
            results.announce(row, event)


def changes(name: str, old: MonitorState, new: MonitorState | None) -> list[Event]:
    """What a new model or new settings bring about, or the end of the model's service."""
    events, now = [], new or MonitorState()
    if new and old.version != new.version:
        message = f"The model {name} changed from version {old.version} to {new.version}; lab correction starts anew."
        events.append(
            Event(event="model_changed", version=new.version, previous=old.version, message=message)
        )
    events += [
        withdrawn(key, latch) for key, latch in old.alarms.items() if latch.active and key not in now.alarms
    ]
    going_on = {key for key, drift in now.upkeep.drift.items() if drift.active}
    if not old.shadow:
        events += [
            unwatched(key) for key, drift in old.upkeep.drift.items() if drift.active and key not in going_on
        ]
    for event in events:
        event.model = name
    return events
