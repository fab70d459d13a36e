"""Publishing a file's rows as samples, and its lab values among them."""

import asyncio
import math
import secrets
import time
from collections.abc import Callable, Iterator, Sequence

from aiomqtt import MqttError
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.connection import Dialer, Outgoing
from monitor.broker.settings import BrokerSettings
from monitor.core.errors import InputError
from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.messages.encoding import encode
from monitor.messages.records import LabValue
from monitor.messages.topics import topic
from monitor.readers import Table
from monitor.stream.playback import FileHistory
from monitor.stream.settings import LabSettings
from monitor.stream.tables import sample_ids

_ROWS_AT_A_TIME = 100
_OWN_KEYS = ("id", "time", "timestamp", "batch", "axis", "values")


async def replay(
    table: Table,
    broker: BrokerSettings,
    stream: str,
    *,
    rate: float = 0,
    labs: Sequence[LabValue] = (),
    sample_topic: str | None = None,
    progress: Callable[[int], None] = lambda rows: None,
) -> None:
    """Returns when the broker has accepted every row, sent at `rate` a second; 0 is as fast as possible.

    A row without an id gets its number, from 1, and in a file without times the present time. Each lab value
    follows the sample that it names, or the one nearest its time.
    """
    sample_topic, lab_topic = sample_topic or topic(stream, "sample"), topic(stream, "lab")
    ids = sample_ids(table)
    after = FileHistory(table).due(labs, LabSettings()) if labs else {}

    def messages(rows: range) -> Iterator[Outgoing]:
        for row in rows:
            yield Outgoing(sample_topic, encode(_sample(table, row, ids[row])))
            yield from (Outgoing(lab_topic, encode(_lab(value))) for value in after.get(row, ()))

    try:
        async with Dialer(broker).connect(f"{broker.client_id}-replay-{secrets.token_hex(4)}") as connection:
            start, sent = time.monotonic(), 0
            while sent < len(table):
                due = len(table)
                if rate:
                    await asyncio.sleep(start + sent / rate - time.monotonic())
                    due = max(sent + 1, int(min(due, (time.monotonic() - start) * rate)))
                rows = range(sent, min(due, sent + _ROWS_AT_A_TIME))
                outgoing = list(messages(rows))
                verdicts: dict[int, ReasonCode] = {}
                await connection.deliver(outgoing, verdicts)
                for position, verdict in verdicts.items():
                    if verdict.is_failure:
                        raise MqttError(f"the broker refused {outgoing[position].topic}: {verdict}")
                progress(sent := rows.stop)
    except MqttError as error:
        mend = "; start the broker or plsmon serve first, or give another --url" * ("Errno" in str(error))
        raise InputError(f"{broker.where}: {error}{mend}") from None


def _sample(table: Table, row: int, id_: str) -> Json:
    """JSON has no infinity: as text it is rejected, where null would pass for missing."""
    values = [str(value) if math.isinf(value) else value for value in table.values[row].tolist()]
    seconds = time.time() if table.times is None else float(table.times[row])
    sample: Json = {"id": id_} if math.isnan(seconds) else {"id": id_, "time": format_time(seconds)}
    if (column := table.batch_column) and table.text[column][row]:
        sample["batch"] = table.text[column][row]
    # A batch model's phase may be text.
    texts = (column.name for column in table.columns if column.role == "text" and column.name in table.text)
    sample |= {name: table.text[name][row] for name in texts if name.casefold() not in _OWN_KEYS}
    named = dict(zip(table.names, values, strict=True))
    return sample | {"values": [named[name] for name in table.counted] or named}


def _lab(value: LabValue) -> Json:
    when = None if value.time is None else format_time(value.time)
    found = {"sample": value.sample, "time": when, "batch": value.batch, "values": value.values}
    return {key: one for key, one in found.items() if one is not None}
