"""One list of the streams' alarms."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime

from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.service.pipeline.channels import Channel
from monitor.stream.alarms.alarm_list import ListedAlarm, Note

_STANDINGS = ("unacknowledged", "acknowledged", "shelved")


def alarm_list(channels: Iterable[Channel], now: float, offset: int, count: int) -> Json:
    """By standing, and within each the newest first."""
    found = [
        (_standing(alarm, now), channel, alarm)
        for channel in channels
        for alarm in channel.stream.state.alarm_list.entries
    ]
    found.sort(key=lambda one: (_STANDINGS.index(one[0]), -_seconds(one[2].since or one[2].raised)))
    counts = Counter(standing for standing, _, _ in found)
    return {
        "counts": {standing: counts[standing] for standing in _STANDINGS},
        "alarms": [described(channel, alarm, now) for _, channel, alarm in found[offset : offset + count]],
    }


def waits(channel: Channel, now: float) -> bool:
    """Whether an alarm of the stream is still to be acknowledged."""
    return any(_standing(alarm, now) == "unacknowledged" for alarm in channel.stream.state.alarm_list.entries)


def standings(channel: Channel, now: float) -> Json:
    """How many of the stream's alarms are listed, by standing."""
    counts = Counter(_standing(alarm, now) for alarm in channel.stream.state.alarm_list.entries)
    return {standing: counts[standing] for standing in _STANDINGS}


def described(channel: Channel, alarm: ListedAlarm, now: float) -> Json:
    until = alarm.shelved_until(now)
    return {
        "id": alarm.id,
        "stream": channel.name,
        "model": alarm.model,
        "kind": alarm.kind,
        "response": alarm.response,
        "since": alarm.since,
        "raised": alarm.raised,
        "cleared": alarm.cleared,
        "count": alarm.count,
        "message": alarm.message,
        "variables": channel.stream.leading(alarm),
        "active": alarm.active,
        "acknowledged": alarm.acknowledged is not None,
        "shelved_until": until and format_time(until),
        "acknowledgement": _note(alarm.acknowledged),
        "shelving": _note(alarm.shelved if until else None),
    }


def _standing(alarm: ListedAlarm, now: float) -> str:
    return (
        "shelved" if alarm.shelved_until(now) else "acknowledged" if alarm.acknowledged else "unacknowledged"
    )


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else 0


def _note(note: Note | None) -> Json | None:
    return None if note is None else {"by": note.by, "comment": note.comment, "time": format_time(note.at)}
