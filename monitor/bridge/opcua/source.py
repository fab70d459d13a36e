"""The OPC UA source: polling on one session, and on the same one writing what the service answers."""

import asyncio
import time
from contextlib import suppress
from typing import NoReturn

from aiomqtt import MqttError
from asyncua import ua

from monitor.bridge.destination import Destination
from monitor.bridge.health import Health, log
from monitor.bridge.opcua.browsing import variables
from monitor.bridge.opcua.connection import Session, connected
from monitor.bridge.opcua.polling import Poller
from monitor.bridge.opcua.results import HEARTBEAT, Advice, Newest
from monitor.bridge.opcua.writing import Writer
from monitor.bridge.outlet import Outlet
from monitor.bridge.source import Findings
from monitor.broker.connection import Dialer, Incoming
from monitor.broker.retrying import keep_up
from monitor.broker.settings import BrokerSettings
from monitor.configuration.sources import OpcUaSettings
from monitor.core.errors import InputError, listed
from monitor.messages.topics import topic

_LEAST_MAX_AGE = 30.0
_TICK = 0.25
_SCAN = b"scan"
_NOTHING = "it has neither nodes nor write; `plsmon bridge --browse` lists the server's nodes"


class OpcUa:
    def __init__(
        self, name: str, settings: OpcUaSettings, to: Destination, broker: BrokerSettings, client_id: str
    ) -> None:
        self._name, self._settings, self._dialer, self._client_id = name, settings, Dialer(broker), client_id
        self._reading, self._writing = Health(name), Health(f"{name}, writing")
        self.parts = {"read": self._reading} | ({"write": self._writing} if settings.write else {})
        self._poller = Poller(settings.nodes)
        self._max_age = settings.max_age or max(3 * settings.every, _LEAST_MAX_AGE)
        self._newest = Newest(settings.write, self._max_age, to.delay)
        self._patience = self._max_age + to.delay
        self._heard = asyncio.Event()
        self._deaf = "not yet subscribed to the results"

    def warnings(self) -> list[str]:
        settings, found = self._settings, []
        if not settings.cert_file:
            found.append(
                "the connection is neither signed nor encrypted"
                + ", so others on the network may read the password" * bool(settings.username)
                + "; set cert_file, key_file and server_cert_file"
            )
        if settings.write and HEARTBEAT not in settings.write:
            found.append("write has no heartbeat, so the PLC cannot tell a stale value from a current one")
        return found

    async def run(self, outlet: Outlet) -> NoReturn:
        if not self._settings.nodes and not self._settings.write:
            raise InputError(f"{self._name}: {_NOTHING}")
        self._poller.scan = outlet.notes().get(_SCAN)
        async with asyncio.TaskGroup() as group:
            if self._settings.write:
                group.create_task(keep_up(lambda: self._listen(outlet), self._lost_results))
            await keep_up(lambda: self._session(outlet), self._lost_server)

    def _lost_server(self, error: Exception) -> None:
        self._reading.fail(error)
        self._writing.up = False

    def _lost_results(self, error: Exception) -> None:
        self._deaf = f"no results can come from the broker: {error}"

    async def _listen(self, outlet: Outlet) -> None:
        """The broker keeps nothing for this connection: only what is published now is of use."""

        def receive(message: Incoming) -> None:
            message.acknowledge()
            if not message.retained:
                self._newest.take(message.payload, time.time(), outlet.tally.newest)
                self._heard.set()

        results = topic(self._settings.stream, "result/+")
        async with self._dialer.connect(self._client_id, receive, lasting=False) as connection:
            if refused := await connection.subscribe([results]):
                raise MqttError(f"it refused {results}: {refused[results]}")
            self._deaf = ""
            await connection.unless_lost(asyncio.Future())

    async def _session(self, outlet: Outlet) -> None:
        async with connected(self._settings) as session:
            jobs = [self._poll(session, outlet), *([self._write(session)] if self._settings.write else [])]
            tasks = list(map(asyncio.ensure_future, jobs))
            try:
                # Unlike gather it cancels nothing, so the writer is cancelled once, and can still withdraw its trust.
                ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                ended.pop().result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _poll(self, session: Session, outlet: Outlet) -> NoReturn:
        self._poller.prepare(session)
        every, start = self._settings.every, time.monotonic()
        while True:
            if not self._settings.nodes:
                await session.client.check_connection()
            elif sample := await self._poller.poll(session):
                outlet.put([sample], {_SCAN: self._poller.scan})
            if not self._reading.up and (faults := list(self._poller.faults())):
                log.warning("%s: these are missing values: %s", self._name, listed(faults, 20))
            self._reading.mend()
            # A poll that comes too late is left out, and the others keep their places.
            await asyncio.sleep(every - (time.monotonic() - start) % every)

    async def _write(self, session: Session) -> NoReturn:
        writer = Writer(session, self._settings.write)
        faults = await writer.prepare()
        told, count, answered = None, 0, time.monotonic()
        try:
            while True:
                self._heard.clear()
                advice = self._newest.advice(time.time())
                beat, count = count != self._newest.count and advice.alarm is not None, self._newest.count
                if beat or advice != told:
                    told, refusals = advice, await writer.tell(advice, beat)
                    faults = refusals if advice.values else refusals or faults
                answered = time.monotonic() if advice.alarm is not None else answered
                self._judge(faults, advice, time.monotonic() - answered)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK):
                        await self._heard.wait()
        except asyncio.CancelledError:
            with suppress(OSError, ua.UaError):
                async with asyncio.timeout(1):
                    await writer.tell(Advice(), beat=False)
            raise

    def _judge(self, faults: list[str], advice: Advice, unanswered: float) -> None:
        if faults or advice.fault:
            self._writing.fail(listed(faults) or advice.fault)
        elif unanswered > self._patience:
            stale = (
                f"results are missing, lag behind the samples, or are older than max_age, {self._max_age:g} s"
            )
            self._writing.fail(self._deaf or stale)
        elif self._deaf:
            self._writing.up = False
        else:
            self._writing.mend()

    async def check(self) -> Findings:
        settings = self._settings
        async with connected(settings) as session:
            findings = Findings([f"{len(settings.nodes)} nodes to read, and {len(settings.write)} to write"])
            self._poller.prepare(session)
            try:
                await self._poller.poll(session)
            except InputError as error:
                findings.faults.append(str(error))
            findings.faults += [*self._poller.faults(), *await Writer(session, settings.write).prepare()]
            if not settings.nodes and not settings.write:
                findings.faults.append(_NOTHING)
        return findings

    async def browse(self) -> list[str]:
        async with connected(self._settings) as session:
            return ["[sources.nodes]", *await variables(session)]
