"""How each stream stands now, from what the service holds in memory."""

import asyncio
import time
from collections.abc import Iterable

from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.messages.events import WARNINGS
from monitor.service.pipeline.channels import Channel
from monitor.service.web.alarms import standings, waits
from monitor.service.web.normal import legend_of
from monitor.stream.alarms.wording import Watched
from monitor.stream.monitor import Monitor

STATES = ("alarm", "stale", "warning", "untrusted", "waiting", "idle", "normal")
"""The worst first."""
_STREAMS_AT_A_TIME = 200


def state_of(channel: Channel, now: float) -> str:
    """That of its worst model. Shadow models have no say."""
    serving = (monitor for monitor in channel.stream.monitors.values() if not monitor.shadow)
    return min((_model_state(channel, monitor, now) for monitor in serving), key=STATES.index)


def _model_state(channel: Channel, monitor: Monitor, now: float) -> str:
    alarms, result = monitor.alarms.active, channel.current(monitor.model.name, now)
    if any(kind not in WARNINGS for kind in alarms):
        return "alarm"
    if _is_stale(channel, monitor, now):
        return "stale"
    if channel.stream.state.stop:
        return "idle"
    if alarms or any(monitor.upkeep.drifting.values()):
        return "warning"
    if result is None or (result.scores is None and not result.progress):
        return "waiting"
    return "normal" if result.trusted else "untrusted"


def _is_stale(channel: Channel, monitor: Monitor, now: float) -> bool:
    """A model with no result yet is only waiting, unless the stream is silent or its samples come to nothing."""
    name, counts = monitor.model.name, channel.counts
    if name in channel.scored_at:
        return channel.is_overdue(name, now)
    return channel.stream.state.silent or bool(counts.late or counts.rejected.total())


async def worst_first(channels: Iterable[Channel]) -> list[tuple[str, Channel]]:
    """Each with its state. Within one, those first whose alarms nobody has answered.

    It works in short spells, with room between them for scoring.
    """
    found = []
    for count, channel in enumerate(list(channels), 1):
        state = state_of(channel, now := time.time())
        found.append((STATES.index(state), not waits(channel, now), channel.name, state, channel))
        if count % _STREAMS_AT_A_TIME == 0:
            await asyncio.sleep(0.001)
    return [(state, channel) for *_, state, channel in sorted(found)]


def described(channel: Channel, now: float) -> Json:
    stream, stop = channel.stream, channel.stream.state.stop
    return {
        "name": channel.name,
        "state": state_of(channel, now),
        "silent": stream.state.silent,
        "idle": stop is not None,
        "idle_since": None if stop is None or stop.since is None else format_time(stop.since),
        "last_seen": None if stream.state.last_seen is None else format_time(stream.state.last_seen),
        "rejected": dict(+channel.counts.rejected),
        "late": channel.counts.late,
        "listed": standings(channel, now),
        "models": [_model(channel, monitor, now) for monitor in stream.monitors.values()],
    }


def _model(channel: Channel, monitor: Monitor, now: float) -> Json:
    model, scored = monitor.model, channel.scored_at.get(monitor.model.name)
    result = channel.current(model.name, now)
    # An overview has many models, so each explains only the names that it mentions.
    mentioned = [
        *model.responses,
        *(name for one in monitor.alarms.latches.values() for name in one.variables),
    ]
    mentioned += [result.failed_sensor or "", *(result.frozen or ())] if result else []
    return {
        "name": model.name,
        "version": model.version,
        "shadow": monitor.shadow,
        "responses": model.responses,
        "legend": legend_of(model, mentioned),
        "batches": model.batches is not None,
        "limits": [
            {"kind": kind, "response": response, "value": value}
            for kind, response, value in monitor.alarms.limits
        ],
        "alarms": [
            {
                "kind": one.kind,
                "response": one.response or None,
                "since": latch.since,
                "variables": latch.variables,
            }
            for one, latch in monitor.alarms.latches.items()
            if latch.active
        ],
        "failed_sensor": monitor.alarms.latches[Watched("residual")].failed_sensor,
        "drift": [signal for signal, moved in monitor.upkeep.drifting.items() if moved],
        "accuracy": {
            name: one.figures._asdict() | {"beats_last_lab": one.figures.beats_last_lab}
            for name, one in monitor.upkeep.accuracy.items()
            if one.figures.values
        },
        "stale": _is_stale(channel, monitor, now),
        "age": None if scored is None else max(now - scored, 0),
        "result": result,
    }
