"""A stand-in for brokers that do not run on loopback. It routes nothing, and keeps what it accepts."""

import asyncio
from contextlib import suppress
from functools import partial
from itertools import count

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.broker.connection import Dialer
from monitor.broker.settings import BrokerSettings

HANG_UP = "hang up"


class StandIn:
    """`judge(topic, payload)` gives a PUBACK's code, HANG_UP, or (HANG_UP, a DISCONNECT's code).

    `terms` are the properties of its CONNACK. Like AWS IoT, it hangs up on more than 8 filters in a packet.
    A test of `most_unanswered` needs a `delay` of the PUBACKs, in seconds: without one, that number tells
    only how TCP happened to cut the bytes.
    """

    def __init__(self, judge=lambda topic, payload: 0, silent_on_5=False, takes_wills=True, delay=0, **terms):
        self.judge, self._silent_on_5, self._takes_wills = judge, silent_on_5, takes_wills
        self._delay = delay
        self.accepted, self.filters, self.clients = [], [], []
        self.pings = self.most_unanswered = 0
        self._terms = Properties(PacketTypes.CONNACK)
        for name, value in terms.items():
            setattr(self._terms, name, value)

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    def dialer(self, **settings):
        return Dialer(BrokerSettings(url=self.url, **settings))

    def on(self, topic):
        return [payload for name, payload in self.accepted if name == topic]

    async def _serve(self, reader, writer):
        self.clients.append(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            await self._talk(reader, writer)
        writer.close()

    async def _talk(self, reader, writer):
        unanswered, loop = 0, asyncio.get_running_loop()

        def send(kind, body):
            writer.write(bytes([kind << 4, len(body)]) + body)

        def answer(body):
            nonlocal unanswered
            unanswered -= 1
            if not writer.is_closing():
                send(PacketTypes.PUBACK, body)

        _, body = await _packet(reader)
        modern, has_will = body[6] == 5, body[7] & 4
        if modern and self._silent_on_5:
            return await reader.read()
        code = 0x87 if has_will and not self._takes_wills else 0
        send(PacketTypes.CONNACK, bytes([0, code]) + self._terms.pack() * modern)
        while True:
            kind, body = await _packet(reader)
            if kind == PacketTypes.PINGREQ:
                self.pings += 1
                send(PacketTypes.PINGRESP, b"")
            elif kind in (PacketTypes.SUBSCRIBE, PacketTypes.UNSUBSCRIBE):
                adding, filters, rest = kind == PacketTypes.SUBSCRIBE, [], body[2 + modern :]
                while rest:
                    one, rest = _text(rest)
                    filters, rest = [*filters, one], rest[adding:]
                if len(filters) > 8:
                    return None
                self.filters = [one for one in self.filters if one not in filters] + filters * adding
                send(kind + 1, body[:2] + b"\0" * modern + bytes([adding] * len(filters)))
            elif kind == PacketTypes.PUBLISH:
                topic, rest = _text(body)
                verdict = self.judge(topic, payload := rest[2 + modern :])
                if not isinstance(verdict, int):
                    return verdict == HANG_UP or send(PacketTypes.DISCONNECT, bytes(verdict[1:]))
                self.accepted += [(topic, payload)] * (verdict == 0)
                unanswered += 1
                self.most_unanswered = max(self.most_unanswered, unanswered)
                later = partial(loop.call_later, self._delay) if self._delay else loop.call_soon
                later(answer, rest[:2] + bytes([verdict] * modern))
            else:
                return None


async def _packet(reader):
    [first], length = await reader.readexactly(1), 0
    for shift in count(0, 7):
        [byte] = await reader.readexactly(1)
        length |= (byte & 127) << shift
        if byte < 128:
            return first >> 4, await reader.readexactly(length)


def _text(data):
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]


async def until(condition, seconds=30):
    async with asyncio.timeout(seconds):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
