"""The Sparkplug source: hearing one edge node, and asking it for a rebirth when the device's state is not known."""

import asyncio
import json
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NoReturn

import msgspec
from aiomqtt import MqttError

from monitor.bridge.destination import Destination
from monitor.bridge.health import Health, log
from monitor.bridge.outlet import Outlet
from monitor.bridge.source import Findings
from monitor.bridge.sparkplug.payload import decode, is_array, is_number, rebirth_request
from monitor.bridge.sparkplug.sampling import Sampler
from monitor.bridge.sparkplug.session import EdgeSession, News
from monitor.broker.connection import Connection, Dialer, Incoming
from monitor.broker.retrying import keep_up
from monitor.broker.settings import BrokerSettings
from monitor.configuration.sources import SparkplugSettings
from monitor.core.errors import InputError, listed
from monitor.messages.records import Sample

_KINDS = {"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"}
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_SECONDS_FOR_A_BIRTH = 10
_KNOWN, _HEARD = b"known", b"heard"


class Sparkplug:
    def __init__(
        self, name: str, settings: SparkplugSettings, to: Destination, broker: BrokerSettings, client_id: str
    ) -> None:
        self._name, self._settings, self._to = name, settings, to
        self._dialer, self._client_id = Dialer(broker), client_id
        self._group, self._node, *device = settings.device.split("/")
        self._device = device[0] if device else None
        self._health = Health(name)
        self.parts = {"read": self._health}

    def warnings(self) -> list[str]:
        return []

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._group}/{kind}/{self._node}"

    @asynccontextmanager
    async def _hearing(
        self, client_id: str, receive: Callable[[Incoming], None]
    ) -> AsyncIterator[Connection]:
        async with self._dialer.connect(client_id, receive, lasting=False) as connection:
            if refused := await connection.subscribe([self._topic("+"), self._topic("+") + "/+"]):
                raise MqttError("the broker refused {}: {}".format(*next(iter(refused.items()))))
            yield connection

    def _ask(self, connection: Connection) -> None:
        connection.send_once(self._topic("NCMD"), rebirth_request(time.time()))

    async def run(self, outlet: Outlet) -> NoReturn:
        await keep_up(lambda: self._session(outlet), self._health.fail)

    async def _session(self, outlet: Outlet) -> None:
        follower = _Follower(self._name, self._device, self._settings, self._to, outlet, self._health)
        async with self._hearing(self._client_id, follower.receive) as connection:
            pause, asked = _SHORTEST_PAUSE, -math.inf
            while True:
                # A birth burdens the node and every host, so requests that follow one another come ever later.
                if follower.session.wants_rebirth and (since := time.monotonic() - asked) >= pause:
                    pause = _SHORTEST_PAUSE if since > 2 * pause else min(2 * pause, _LONGEST_PAUSE)
                    asked = time.monotonic()
                    self._ask(connection)
                follower.changed = asyncio.Future()
                await connection.unless_lost(follower.changed, _SHORTEST_PAUSE / 2)
                follower.judge()

    async def _birth(self) -> dict[str, int]:
        """The type of each metric."""
        session, born = EdgeSession(self._device), asyncio.Future[dict[str, int]]()

        def receive(message: Incoming) -> None:
            with suppress(InputError):
                if (news := _news(session, message)) and news.born and not born.done():
                    born.set_result(session.types)

        try:
            async with self._hearing(f"{self._client_id}-check", receive) as connection:
                self._ask(connection)
                if not await connection.unless_lost(born, _SECONDS_FOR_A_BIRTH):
                    raise InputError(
                        f"no birth came within {_SECONDS_FOR_A_BIRTH} s of asking: {session.fault}"
                    )
        except MqttError as error:
            raise InputError(f"{self._dialer.settings.address}: {error}") from None
        return born.result()

    async def check(self) -> Findings:
        types, sampler = await self._birth(), Sampler(self._settings.metrics, self._to, ())
        findings = Findings([f"born with {len(types)} metrics"])
        try:
            sampler.choose(types)
        except InputError as error:
            findings.faults.append(str(error))
        findings.faults += sampler.lacking
        return findings

    async def browse(self) -> list[str]:
        lines = ["[sources.metrics]"]
        for name, kind in (await self._birth()).items():
            variable, metric = (
                json.dumps(one, ensure_ascii=not one.isprintable()) for one in (name.split("/")[-1], name)
            )
            what = "number" if is_number(kind) else "array" if is_array(kind) else "not a number"
            lines.append(f"{variable} = {metric}  # {what}")
        return lines


def _news(session: EdgeSession, message: Incoming) -> News | None:
    """A retained message tells nothing of the present."""
    message.acknowledge()
    _, _, kind, _, *device = message.topic.split("/")
    if message.retained or kind not in _KINDS or kind.startswith("D") != bool(device):
        return None
    return session.take(kind, device[0] if device else None, decode(message.payload), message.received)


class _Follower:
    """For one connection. It begins by ending the values that the stream still holds from the one before."""

    def __init__(
        self,
        name: str,
        device: str | None,
        settings: SparkplugSettings,
        to: Destination,
        outlet: Outlet,
        health: Health,
    ) -> None:
        self._name, self._outlet, self._health = name, outlet, health
        self.session = EdgeSession(device)
        self.changed: asyncio.Future[None] = asyncio.Future()
        notes = {key: msgspec.json.decode(note) for key, note in outlet.notes().items()}
        self._noted = set(notes.get(_KNOWN, ()))
        self._sampler = Sampler(settings.metrics, to, self._noted)
        self._unusable = ""
        if self._noted:
            self._put(self._sampler.forget(notes[_HEARD]))

    def receive(self, message: Incoming) -> None:
        try:
            news = _news(self.session, message)
        except InputError as error:
            self._outlet.lose("unreadable", f"{message.topic}: {error}")
            return
        if news:
            try:
                self._take(news)
            except InputError as error:
                self._unusable = str(error)
            if (news.born or self.session.wants_rebirth) and not self.changed.done():
                self.changed.set_result(None)

    def _take(self, news: News) -> None:
        sampler, late = self._sampler, self._sampler.tags.historical
        if news.gap:
            self._outlet.lose("sequence_gap", "the sequence has a gap, so a rebirth is asked for")
        if news.unknown_since is not None:
            self._put(sampler.forget(news.unknown_since))
        if news.born:
            lacking, self._unusable = sampler.lacking, ""
            sampler.choose(self.session.types)
            if sampler.lacking and sampler.lacking != lacking:
                log.warning("%s: these are missing values: %s", self._name, listed(sampler.lacking, 20))
        self._put(sampler.take(news))
        if count := sampler.tags.historical - late:
            self._outlet.lose(
                "historical", "historical values came after newer ones, and are left out", count
            )

    def _put(self, samples: list[Sample]) -> None:
        if samples:
            known, notes = self._sampler.tags.known, {_HEARD: msgspec.json.encode(samples[-1].time)}
            if known != self._noted:
                notes[_KNOWN] = msgspec.json.encode(known)
            self._outlet.put(samples, notes)
            self._noted, self._unusable = set(known), ""

    def judge(self) -> None:
        if fault := self.session.fault or self._unusable:
            self._health.fail(fault)
        else:
            self._health.mend()
