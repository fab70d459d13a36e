"""The metrics that each stream has, and how their values are read.

One that an alert rule uses must be in the lean set. `unless 0` suits only a rule that takes a missing series for 0.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from monitor.http.families import Family
from monitor.messages.events import ACTIONS, AlarmKind
from monitor.messages.records import REASONS
from monitor.messages.results import CHECKS, Check, CheckName, Prediction, Result
from monitor.service.pipeline.channels import Channel, Counts
from monitor.stream.alarms.alarm_list import ListedAlarm
from monitor.stream.lab.accuracy import Figures
from monitor.stream.monitor import Monitor

T = TypeVar("T")
Values = float | dict[Any, Any] | None
"""One value, or one for each value of the labels; for several labels, a tuple. None is left out."""
Lean = Literal["no", "yes", "unless 0"]


@dataclass(frozen=True, eq=False)
class Measure(Generic[T]):
    family: Family
    read: Callable[[T], Values]
    labels: tuple[str, ...]
    """Beside the stream and the model."""
    lean: Lean


class Served(NamedTuple):
    """One model on one stream."""

    name: str
    monitor: Monitor
    counts: Counts


def _gauge(name: str, help: str, read: Callable[[T], Values], by: str = "", lean: Lean = "no") -> Measure[T]:
    return Measure(Family(name, "gauge", help), read, tuple(by.split()), lean)


def _counter(
    name: str, help: str, read: Callable[[T], Values], by: str = "", lean: Lean = "no"
) -> Measure[T]:
    return Measure(Family(name, "counter", help), read, tuple(by.split()), lean)


def _prediction(
    name: str, help: str, read: Callable[[Prediction], float | None], lean: Lean = "no"
) -> Measure[Result]:
    return _gauge(
        name, help, lambda r: {key: read(one) for key, one in r.predictions.items()}, "response", lean
    )


def _statistic(
    name: str, help: str, check: CheckName, read: Callable[[Check], float | None]
) -> Measure[Result]:
    return _gauge(name, help, lambda r: read(found) if (found := getattr(r, check)) else None)


def _phase(result: Result) -> Values:
    """Only the model's own phases become labels, and never a sender's text."""
    progress = result.progress
    return {progress.phase: 1} if progress and progress.phase and not progress.unplaced else None


OF_NEWEST_RESULT: list[Measure[Result]] = [
    _prediction("prediction", "The newest prediction.", lambda p: p.value, lean="yes"),
    _prediction("prediction_low", "The lower end of its interval.", lambda p: p.low),
    _prediction("prediction_high", "The upper end of its interval.", lambda p: p.high),
    _prediction(
        "prediction_reconstructed",
        "The prediction without the failed sensor.",
        lambda p: p.reconstructed if isinstance(p.reconstructed, float) else None,
    ),
    _prediction(
        "y_related_score", "The 2PLS score along the response, in standard deviations.", lambda p: p.y_related
    ),
    _prediction(
        "y_orthogonal_score",
        "The 2PLS score across the response, in standard deviations.",
        lambda p: p.y_orthogonal,
    ),
    *(
        _statistic(check + suffix, f"{what} {symbol}.", check, attrgetter(key))
        for check, symbol in zip(CHECKS, ("T²", "Q", "D²"), strict=True)
        for suffix, key, what in (("", "value", "The newest"), ("_limit", "limit", "The limit on"))
    ),
    _gauge(
        "flag",
        "1 if the newest sample is past the limit.",
        lambda r: {name: check.flag for name, check in r.checks.items()},
        "check",
    ),
    _gauge("trusted", "0 if the newest prediction should not be used.", lambda r: r.trusted, lean="yes"),
    _gauge("missing_values", "Values missing from the newest sample.", lambda r: r.missing),
    _gauge(
        "batch_progress_ratio",
        "How far the batch has come on its path, from 0 to 1.",
        lambda r: r.progress.position if r.progress else None,
    ),
    _gauge("batch_phase", "The phase that the batch is in.", _phase, "phase"),
    _gauge(
        "batch_unjudged",
        "1 while the samples have no place on the path, so that no alarm watches the batch.",
        lambda r: bool(r.progress.unplaced) if r.progress else None,
        lean="unless 0",
    ),
]


def _info(m: Served) -> Values:
    model = m.monitor.model
    return {(model.version, model.method, "shadow" if m.monitor.shadow else "serving"): 1}


def _kinds(m: Served) -> tuple[AlarmKind, ...]:
    return () if m.monitor.shadow else m.monitor.alarms.kinds


def _flags(m: Served) -> Values:
    return {
        check: m.counts.flags.get((m.name, check), 0)
        for check in CHECKS
        if check != "d2" or m.monitor.model.manifest.d2
    }


def _accuracy(name: str, help: str, read: Callable[[Figures], float | None]) -> Measure[Served]:
    return _gauge(
        name,
        help,
        lambda m: {r: read(one.figures) for r, one in m.monitor.upkeep.accuracy.items()},
        "response",
    )


OF_MODEL: list[Measure[Served]] = [
    _gauge("model_info", "The version, method and role of each model.", _info, "version method role", "yes"),
    _gauge(
        "alarm",
        "1 while the alarm is active.",
        lambda m: {kind: kind in m.monitor.alarms.active for kind in _kinds(m)},
        "kind",
        lean="unless 0",
    ),
    _gauge(
        "drift",
        "1 while the signal is held to have drifted.",
        lambda m: m.monitor.upkeep.drifting,
        "signal",
        lean="unless 0",
    ),
    _accuracy("lab_rmsep", "The root mean square error against recent lab values.", lambda f: f.rmsep),
    _accuracy(
        "lab_last_value_rmsep",
        "The same error, had the last lab value been repeated.",
        lambda f: f.last_lab_rmsep,
    ),
    _accuracy(
        "lab_beats_last_value",
        "0 while the last lab value predicts as well as the model.",
        lambda f: f.beats_last_lab,
    ),
    _accuracy("lab_bias", "The mean error against recent lab values.", lambda f: f.bias),
    _accuracy(
        "lab_coverage_ratio", "The share of recent lab values inside their interval.", lambda f: f.coverage
    ),
    _accuracy("lab_window_values", "How many lab values these figures rest on.", lambda f: f.values),
    _gauge(
        "lab_correction",
        "The correction that lab values have led to.",
        lambda m: {r: m.monitor.upkeep.shift_at_present(r) for r in m.monitor.upkeep.accuracy},
        "response",
    ),
    _counter("samples", "Samples scored.", lambda m: m.counts.samples[m.name]),
    _counter("flags", "Samples past the limit.", _flags, "check"),
    _counter(
        "alarms",
        "Alarms raised.",
        lambda m: {kind: m.counts.raised.get((m.name, kind), 0) for kind in _kinds(m)},
        "kind",
        lean="unless 0",
    ),
    _counter("drift_events", "Drift events.", lambda m: m.counts.drifts[m.name]),
]


def _listed(
    name: str, help: str, read: Callable[[list[ListedAlarm]], float], lean: Lean = "no"
) -> Measure[Channel]:
    """For each kind that has an alarm on the list. A limit has one for each response."""

    def values(channel: Channel) -> Values:
        kinds: dict[tuple[str, str], list[ListedAlarm]] = {}
        for alarm in channel.stream.state.alarm_list.entries:
            kinds.setdefault((alarm.model, alarm.kind), []).append(alarm)
        return {key: read(some) for key, some in kinds.items()}

    return _gauge(name, help, values, "model kind", lean)


def _shelved(alarms: list[ListedAlarm]) -> bool:
    """Shelving one response's limit must not silence another's."""
    others = [one for one in alarms if not one.shelved_until(time.time())]
    return len(others) < len(alarms) and not any(one.active for one in others)


def _causes(channel: Channel) -> Values:
    """At most one series for each kind, and its label is one of the model's own sensors or bands."""
    return {
        (alarm.model, alarm.kind, leading[0]): 1
        for alarm in channel.stream.state.alarm_list.entries
        if (leading := channel.stream.leading(alarm))
    }


def _idle_seconds(channel: Channel) -> Values:
    stop = channel.stream.state.stop
    return max(time.time() - stop.noticed, 0) if stop and stop.noticed else None


STRAY_REASONS = [reason for reason in REASONS if "stream" in reason]
"""Of the rejections that belong to no stream."""
_OWN_REASONS = [reason for reason in REASONS if reason not in STRAY_REASONS]
REJECTED: Measure[Channel] = _counter(
    "rejected",
    "Inputs that were not scored.",
    lambda c: {reason: c.counts.rejected.get(reason, 0) for reason in _OWN_REASONS},
    "reason",
    lean="unless 0",
)

OF_STREAM: list[Measure[Channel]] = [
    _listed(
        "alarm_unacknowledged",
        "1 while a listed alarm waits to be acknowledged.",
        lambda alarms: any(not one.acknowledged for one in alarms),
    ),
    _listed("alarm_shelved", "1 while a listed alarm is shelved, and should not page.", _shelved, "unless 0"),
    _gauge("alarm_cause", "The variable that leads a listed alarm.", _causes, "model kind variable", "yes"),
    _counter(
        "alarm_actions",
        "Alarms acknowledged, shelved and unshelved.",
        lambda c: {action.removeprefix("alarm_"): c.counts.actions.get(action, 0) for action in ACTIONS},
        "action",
    ),
    _gauge(
        "silent",
        "1 once the stream has sent nothing for its time-out.",
        lambda c: c.stream.state.silent,
        lean="yes",
    ),
    _gauge(
        "idle",
        "1 while the plant is stopped, and no alarm is raised.",
        lambda c: c.stream.state.stop is not None,
        lean="yes",
    ),
    _gauge("idle_seconds", "How long the present stop has lasted.", _idle_seconds, lean="yes"),
    _gauge(
        "last_sample_timestamp_seconds", "When the newest sample arrived.", lambda c: c.stream.state.last_seen
    ),
    _counter("late", "Samples that came out of order.", lambda c: c.counts.late, lean="yes"),
    _counter("duplicates", "Inputs that came again, and changed nothing.", lambda c: c.counts.duplicates),
    _counter("lab_values", "Lab values matched to a sample.", lambda c: c.counts.lab_values),
    REJECTED,
]
