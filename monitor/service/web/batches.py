"""A stream's batches, the newest first."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import msgspec

from monitor.core.times import LATEST, format_time
from monitor.core.types import Json
from monitor.messages.events import AlarmKind, BatchOutcome, FinalForecast
from monitor.model import Model
from monitor.service.web.history import History, own_values
from monitor.stream.monitor import Monitor

_MOST = 500
_ROUNDING = 0.001
"""Of a time in a message, in seconds."""


class Batch(NamedTuple):
    id: str
    name: str | None
    since: float
    before: float = LATEST
    """With the name, these two tell its samples from those of any other."""
    running: bool = False
    alarms: list[AlarmKind] | None = None
    forecast: dict[str, FinalForecast] | None = None
    """Only a batch model keeps these two."""


class Followed(NamedTuple):
    """What the service knows beyond its store. It is taken between two rounds of scoring, and read in a thread."""

    by_events: bool
    running: Batch | None


def followed(monitor: Monitor) -> Followed:
    if not monitor.follower or monitor.shadow:  # A shadow model gives no events.
        return Followed(False, None)
    if not (tally := monitor.follower.state.tally).open or not tally.since:
        return Followed(True, None)
    finals = (
        FinalForecast(y, low, high, tally.trusted) for y, low, high in zip(*tally.forecast, strict=True)
    )
    forecast = dict(zip(monitor.model.responses, finals, strict=False))
    batch = _told(tally.batch, tally.since, list(tally.alarms), forecast)
    return Followed(True, batch._replace(running=True))


def batches(history: History, stream: str, model: Model, known: Followed) -> Iterator[Batch]:
    """A batch model tells where each began, also where they have no names or a name comes again."""
    if not known.by_events:
        yield from (Batch(name, name, since) for name, since in history.batch_names(stream, _MOST + 1))
        return
    found = {known.running.id: known.running} if known.running else {}
    for event in history.batch_endings(stream, model.name, 4 * _MOST):
        outcome = msgspec.convert(event["summary"], BatchOutcome)
        batch = _told(event["batch"], event["since"], outcome.alarms, outcome.forecast)
        stopped = _seconds(event["time"]) - _ROUNDING if outcome.ended_by == "idle" else LATEST
        found.setdefault(batch.id, batch._replace(before=stopped))  # One that went on has ended twice.
    later: list[Batch] = []
    for batch in islice(found.values(), _MOST + 1):
        starts = (one.since for one in later if batch.name in (None, one.name) and one.since > batch.since)
        yield batch._replace(before=min(batch.before, min(starts, default=LATEST)))
        later.append(batch)


def _told(name: str | None, since: str, alarms: list[AlarmKind], forecast: dict[str, FinalForecast]) -> Batch:
    return Batch(f"{name or ''}@{since}", name, _seconds(since) - _ROUNDING, alarms=alarms, forecast=forecast)


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def chosen(found: Iterator[Batch], wanted: Sequence[str]) -> list[Batch]:
    """By id, or the newest of a name. With none wanted, the newest of all."""
    if not wanted:
        return list(islice(found, 1))
    known: dict[str | None, Batch] = {}
    for batch in found:
        known.setdefault(batch.name, batch)
        known[batch.id] = batch
    return [known[one] for one in wanted if one in known]


def batch_list(history: History, stream: str, model: Model, known: Followed) -> Json:
    """Those that still have samples in the store."""
    found, listed = list(batches(history, stream, model, known)), []
    for batch in found[:_MOST]:
        if not (span := history.batch_span(stream, batch.name, batch.since, batch.before)):
            continue
        lab: dict[str, float] = {}
        for stored in history.samples(stream, since=span.since, until=span.until, with_lab=True, newest=20):
            lab |= own_values(model, stored.lab) if stored.sample.batch == batch.name else {}
        listed.append(
            {"id": batch.id, "name": batch.name, "running": batch.running}
            | {"since": format_time(span.since), "until": format_time(span.until)}
            | {"alarms": batch.alarms, "forecast": batch.forecast, "lab": lab}
        )
    return {"batches": listed, "more": len(found) > _MOST}
