"""Taking in a message of lab values."""

import sqlite3
from dataclasses import replace
from itertools import islice

from monitor.broker.connection import Incoming
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.messages.encoding import encode
from monitor.messages.parsing import MessageLimits, parse_lab
from monitor.messages.records import LabValue, Rejection
from monitor.service.pipeline.batch import Batch, internal_error
from monitor.service.pipeline.channels import Channel
from monitor.store.lab_lookup import StoredHistory
from monitor.store.rows import LabRow, digest
from monitor.store.writer import Store

_MOST_HELD = 100


def take_lab(channel: Channel, message: Incoming, limits: MessageLimits, store: Store, batch: Batch) -> None:
    """All samples that came before the message must have been committed."""
    # Were a value and its amendment both taken a second time, they would count as two more amendments.
    identity = digest(b"%d %b" % (message.packet, message.payload))
    if message.redelivered and (
        store.has_lab(channel.name, identity)
        or any((row.stream, row.digest) == (channel.name, identity) for row in batch.changes.labs)
    ):
        channel.counts.duplicates += 1
        return
    try:
        values = parse_lab(message.payload, channel.source.table.message, limits, message.received)
    except Exception:
        values = [internal_error(channel, None)]
    history = StoredHistory(store.database, channel.name, batch.changes.matches)
    for value in values:
        if isinstance(value, Rejection):
            batch.reject(channel, value)
            continue
        value = _trimmed(channel, value)
        batch.changes.labs.append(
            LabRow(channel.name, message.received, identity, _body(value, message.received))
        )
        stream = channel.stream
        if stream.state.held or stream.must_hold(value, history, message.received):
            stream.state.held.append(value)
            batch.save(channel)
            release_labs(channel, store, batch, message.received)
        else:
            _match(channel, value, history, batch, message.received)


def take_at_once(channel: Channel, value: LabValue, store: Store, batch: Batch, now: float) -> bool:
    """For a value whose sample is known to be stored. False after a fault in plsmon."""
    value = _trimmed(channel, value)
    batch.changes.labs.append(LabRow(channel.name, now, 0, _body(value, now)))
    return _match(
        channel, value, StoredHistory(store.database, channel.name, batch.changes.matches), batch, now
    )


def release_labs(channel: Channel, store: Store, batch: Batch, now: float, keep: int = _MOST_HELD) -> None:
    """Matches the held values that need wait no longer. All samples so far must have been committed."""
    history = StoredHistory(store.database, channel.name, batch.changes.matches)
    while held := channel.stream.state.held:
        if len(held) <= keep and channel.stream.must_hold(held[0], history, now):
            return
        value = held.pop(0)
        batch.save(channel)  # So that a failure does not bring it back.
        _match(channel, value, history, batch, now)


def _match(channel: Channel, value: LabValue, history: StoredHistory, batch: Batch, now: float) -> bool:
    try:
        outcome, scored = channel.stream.lab(value, history)
        batch.save(channel)
    except sqlite3.Error:
        raise
    except Exception:
        batch.reject(channel, internal_error(channel, value.sample))
        channel.restore()
        return False
    if scored:
        batch.changes.matches[scored.key] = encode(scored.lab)
        channel.counts.lab_values += 1
    for rejection in outcome.rejections:
        batch.reject(channel, rejection)
    batch.announce(channel, outcome.events, now)
    return not outcome.rejections


def _trimmed(channel: Channel, value: LabValue) -> LabValue:
    """With only the stream's own responses, so that a sender cannot make it large; else a few to name."""
    models = *channel.source.models, *channel.source.shadows
    responses = {name_key(response) for model in models for response in model.responses}
    own = {name: number for name, number in value.values.items() if name_key(name) in responses}
    return replace(value, values=own or {name[:100]: x for name, x in islice(value.values.items(), 10)})


def _body(value: LabValue, received: float) -> bytes:
    return encode(
        {
            "sample": value.sample,
            "batch": value.batch,
            "time": None if value.time is None else format_time(value.time),
            "values": value.values,
            "received": format_time(received),
        }
    )
