"""Prometheus metrics, read from the streams and the service when they are scraped."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

from prometheus_client import Metric, ProcessCollector, generate_latest

from monitor.http.families import Family, Series
from monitor.messages.events import ACTIONS, AlarmKind
from monitor.messages.records import REASONS
from monitor.messages.results import CHECKS, Check, CheckName, Prediction, Result
from monitor.messages.topics import NO_STREAM
from monitor.service.configuration.reloading import Reloader
from monitor.service.pipeline.channels import Channel
from monitor.service.pipeline.loop import Pipeline
from monitor.service.status import PARTS, Status
from monitor.stream.alarms.alarm_list import ListedAlarm
from monitor.stream.lab.accuracy import Accuracy
from monitor.stream.monitor import Monitor

_STREAMS_AT_A_TIME = 8
_WORK_SECONDS = 0.002


@dataclass(frozen=True)
class _Served:
    """One model on one stream."""

    channel: Channel
    name: str

    @property
    def monitor(self) -> Monitor:
        return self.channel.stream.monitors[self.name]

    @property
    def latest(self) -> Result | None:
        return self.channel.current(self.name, time.time())

    @property
    def checks(self) -> list[CheckName]:
        return [check for check in CHECKS if check != "d2" or self.monitor.model.manifest.d2]

    @property
    def alarms(self) -> dict[AlarmKind, bool]:
        return (
            {}
            if self.monitor.shadow
            else {kind: kind in self.monitor.alarms.active for kind in self.monitor.alarms.kinds}
        )


def _per_model(read: Callable[[_Served], Series]) -> Callable[[Channel], Series]:
    return lambda channel: (
        ({"model": name} | labels, value)
        for name in channel.stream.monitors
        for labels, value in read(_Served(channel, name))
    )


def _newest(read: Callable[[Result], Series]) -> Callable[[Channel], Series]:
    return _per_model(lambda m: read(result) if (result := m.latest) else ())


def _prediction(read: Callable[[Prediction], float | None]) -> Callable[[Channel], Series]:
    return _newest(lambda result: (({"response": r}, read(one)) for r, one in result.predictions.items()))


def _statistic(check: CheckName, read: Callable[[Check], float | None]) -> Callable[[Channel], Series]:
    return _newest(lambda result: [({}, read(found))] if (found := result.checks.get(check)) else ())


def _accuracy(read: Callable[[Accuracy], float | None]) -> Callable[[Channel], Series]:
    return _per_model(
        lambda m: (({"response": r}, read(one)) for r, one in m.monitor.upkeep.accuracy.items())
    )


def _correction(m: _Served) -> Series:
    return (({"response": r}, m.monitor.upkeep.shift_at_present(r)) for r in m.monitor.model.responses)


def _listed(read: Callable[[list[ListedAlarm]], float]) -> Callable[[Channel], Series]:
    """For each kind that has an alarm on the list. A limit has one for each response."""

    def series(channel: Channel) -> Series:
        kinds: dict[tuple[str, str], list[ListedAlarm]] = {}
        for alarm in channel.stream.state.alarm_list.entries:
            kinds.setdefault((alarm.model, alarm.kind), []).append(alarm)
        return [({"model": model, "kind": kind}, read(some)) for (model, kind), some in kinds.items()]

    return series


def _shelved(alarms: list[ListedAlarm]) -> bool:
    """Shelving one response's limit must not silence another's."""
    others = [one for one in alarms if not one.shelved_until(time.time())]
    return len(others) < len(alarms) and not any(one.active for one in others)


def _causes(channel: Channel) -> Series:
    """At most one series for each kind, and its label is one of the model's own sensors or bands."""
    for alarm in channel.stream.state.alarm_list.entries:
        if leading := channel.stream.leading(alarm):
            yield {"model": alarm.model, "kind": alarm.kind, "variable": leading[0]}, 1


def _idle_seconds(channel: Channel) -> Series:
    stop = channel.stream.state.stop
    return [({}, max(time.time() - stop.noticed, 0))] if stop and stop.noticed else ()


def _info(m: _Served) -> Series:
    model, role = m.monitor.model, "shadow" if m.monitor.shadow else "serving"
    return [({"version": model.version, "method": model.method, "role": role}, 1)]


def _gauge(name: str, help: str) -> Family:
    return Family(name, "gauge", help)


def _counter(name: str, help: str) -> Family:
    return Family(name, "counter", help)


_REJECTED = _counter("rejected", "Inputs that were not scored.")
_STRAY_REASONS = [reason for reason in REASONS if "stream" in reason]
_STREAM_REASONS = [reason for reason in REASONS if reason not in _STRAY_REASONS]

STREAM_FAMILIES: dict[Family, Callable[[Channel], Series]] = {
    _gauge("model_info", "The version, method and role of each model."): _per_model(_info),
    _gauge("prediction", "The newest prediction."): _prediction(lambda p: p.value),
    _gauge("prediction_low", "The lower end of its interval."): _prediction(lambda p: p.low),
    _gauge("prediction_high", "The upper end of its interval."): _prediction(lambda p: p.high),
    _gauge("prediction_reconstructed", "The prediction without the failed sensor."): _prediction(
        lambda p: p.reconstructed if isinstance(p.reconstructed, float) else None
    ),
    _gauge("y_related_score", "The 2PLS score along the response, in standard deviations."): _prediction(
        lambda p: p.y_related
    ),
    _gauge("y_orthogonal_score", "The 2PLS score across the response, in standard deviations."): _prediction(
        lambda p: p.y_orthogonal
    ),
    **{
        _gauge(check + suffix, f"{what} {symbol}."): _statistic(check, attrgetter(key))
        for check, symbol in zip(CHECKS, ("T²", "Q", "D²"), strict=True)
        for suffix, key, what in (("", "value", "The newest"), ("_limit", "limit", "The limit on"))
    },
    _gauge("flag", "1 if the newest sample is past the limit."): _newest(
        lambda result: (({"check": name}, check.flag) for name, check in result.checks.items())
    ),
    _gauge("trusted", "0 if the newest prediction should not be used."): _newest(
        lambda result: [({}, result.trusted)]
    ),
    _gauge("missing_values", "Values missing from the newest sample."): _newest(
        lambda result: [({}, result.missing)]
    ),
    _gauge("alarm", "1 while the alarm is active."): _per_model(
        lambda m: (({"kind": kind}, active) for kind, active in m.alarms.items())
    ),
    _gauge("alarm_unacknowledged", "1 while a listed alarm waits to be acknowledged."): _listed(
        lambda alarms: any(not one.acknowledged for one in alarms)
    ),
    _gauge("alarm_shelved", "1 while a listed alarm is shelved, and should not page."): _listed(_shelved),
    _gauge("alarm_cause", "The variable that leads a listed alarm."): _causes,
    _gauge("drift", "1 while the signal is held to have drifted."): _per_model(
        lambda m: (({"signal": signal}, moved) for signal, moved in m.monitor.upkeep.drifting.items())
    ),
    _gauge("lab_rmsep", "The root mean square error against recent lab values."): _accuracy(
        lambda a: a.figures.rmsep
    ),
    _gauge("lab_last_value_rmsep", "The same error, had the last lab value been repeated."): _accuracy(
        lambda a: a.figures.last_lab_rmsep
    ),
    _gauge("lab_beats_last_value", "0 while the last lab value predicts as well as the model."): _accuracy(
        lambda a: a.figures.beats_last_lab
    ),
    _gauge("lab_bias", "The mean error against recent lab values."): _accuracy(lambda a: a.figures.bias),
    _gauge("lab_coverage_ratio", "The share of recent lab values inside their interval."): _accuracy(
        lambda a: a.figures.coverage
    ),
    _gauge("lab_window_values", "How many lab values these figures rest on."): _accuracy(
        lambda a: a.figures.values
    ),
    _gauge("lab_correction", "The correction that lab values have led to."): _per_model(_correction),
    _gauge("silent", "1 once the stream has sent nothing for its time-out."): lambda c: [
        ({}, c.stream.state.silent)
    ],
    _gauge("idle", "1 while the plant is stopped, and no alarm is raised."): lambda c: [
        ({}, c.stream.state.stop is not None)
    ],
    _gauge("idle_seconds", "How long the present stop has lasted."): _idle_seconds,
    _gauge("last_sample_timestamp_seconds", "When the newest sample arrived."): lambda c: [
        ({}, c.stream.state.last_seen)
    ],
    _counter("samples", "Samples scored."): _per_model(lambda m: [({}, m.channel.counts.samples[m.name])]),
    _counter("flags", "Samples past the limit."): _per_model(
        lambda m: (({"check": check}, m.channel.counts.flags[m.name, check]) for check in m.checks)
    ),
    _counter("alarms", "Alarms raised."): _per_model(
        lambda m: (({"kind": kind}, m.channel.counts.raised[m.name, kind]) for kind in m.alarms)
    ),
    _counter("alarm_actions", "Alarms acknowledged, shelved and unshelved."): lambda c: (
        ({"action": action.removeprefix("alarm_")}, c.counts.actions[action]) for action in ACTIONS
    ),
    _counter("drift_events", "Drift events."): _per_model(lambda m: [({}, m.channel.counts.drifts[m.name])]),
    _counter("late", "Samples that came out of order."): lambda c: [({}, c.counts.late)],
    _counter("duplicates", "Inputs that came again, and changed nothing."): lambda c: [
        ({}, c.counts.duplicates)
    ],
    _counter("lab_values", "Lab values matched to a sample."): lambda c: [({}, c.counts.lab_values)],
    _REJECTED: lambda c: (({"reason": reason}, c.counts.rejected[reason]) for reason in _STREAM_REASONS),
}


class _Fixed:
    """A collector of metrics that are already gathered."""

    def __init__(self, *metrics: Metric) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


class Metrics:
    def __init__(self, pipeline: Pipeline, status: Status, reloader: Reloader) -> None:
        self._pipeline, self._status, self._reloader = pipeline, status, reloader
        self._process = ProcessCollector(registry=None)
        self._started = time.monotonic()

    async def render(self) -> bytes:
        """The text of a scrape. It is written in short spells, with room between them for scoring."""
        loop, engine = asyncio.get_running_loop(), self._pipeline.engine
        general = _text(*self._service(), *self._pipeline.seconds.collect(), *self._process.collect())
        texts = {family: [_text(family.metric([]))] for family in STREAM_FAMILIES}
        rested = loop.time()
        for family, series in _gathered(list(engine.channels.values()), engine.strays):
            texts[family].append(_text(family.metric(series)).removeprefix(texts[family][0]))
            if loop.time() - rested > _WORK_SECONDS:
                await asyncio.sleep(_WORK_SECONDS / 2)
                rested = loop.time()
        return b"".join([general, *chain.from_iterable(texts.values())])

    def _service(self) -> Iterator[Metric]:
        pipeline, status, reloader = self._pipeline, self._status, self._reloader
        values = {
            _gauge("ready", "1 while samples are received, stored and answered."): status.ready,
            _gauge("mqtt_connected", "1 while both connections to the broker are up."): status.connected,
            _counter("mqtt_sessions_lost", "Times the broker had forgotten the session."): (
                pipeline.inputs.sessions_lost
            ),
            _gauge("waiting_messages", "Messages received and not yet scored."): len(pipeline.inputs.waiting),
            _counter(
                "ignored_messages", "Messages for the streams of other instances."
            ): pipeline.engine.ignored,
            _gauge(
                "held_messages", "Outputs that wait in the store, because the broker refuses their topic."
            ): (len(pipeline.outputs.held)),
            _counter("abandoned_messages", "Outputs that were given up."): pipeline.outputs.abandoned,
            _counter("embedded_broker_overflows", "Times the embedded broker has dropped messages."): (
                pipeline.inputs.overflows
            ),
            _gauge("uptime_seconds", "How long the counters have been counting."): time.monotonic()
            - self._started,
            _gauge("streams", "Streams served."): len(pipeline.engine.channels),
            _gauge("store_bytes", "The size of the store's content."): pipeline.store.bytes,
            _gauge("last_reload_successful", "0 while a changed model or configuration is refused."): (
                not reloader.failed
            ),
            _counter("reloads", "Reloads that took effect."): reloader.successes,
            _counter("reload_failures", "Reloads that were refused."): reloader.failures,
        }
        yield from (family.metric([({}, value)]) for family, value in values.items())
        yield _gauge("fault", "1 while this part keeps the service from being ready.").metric(
            ({"part": part}, part in status.faults) for part in PARTS
        )
        yield _counter("failures", "Failed attempts by this part.").metric(
            ({"part": part}, status.failures[part]) for part in PARTS
        )


def _gathered(channels: list[Channel], strays: Counter[str]) -> Iterator[tuple[Family, Series]]:
    """All of a stream's series are read at one moment, so that they tell of the same sample."""
    for start in range(0, len(channels), _STREAMS_AT_A_TIME):
        some = channels[start : start + _STREAMS_AT_A_TIME]
        yield from [
            (family, [({"stream": c.name} | labels, value) for c in some for labels, value in read(c)])
            for family, read in STREAM_FAMILIES.items()
        ]
    yield _REJECTED, [({"stream": NO_STREAM, "reason": reason}, strays[reason]) for reason in _STRAY_REASONS]


def _text(*metrics: Metric) -> bytes:
    return generate_latest(_Fixed(*metrics))
