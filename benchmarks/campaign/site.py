"""A broker, a line to it, the service, and the senders and consumer."""

import json
import shutil
import signal
import time
from contextlib import ExitStack, closing
from itertools import count, islice

from benchmarks.campaign.service import Forked
from benchmarks.campaign.traffic import STREAMS, traffic
from tests.support.broker import Client, Mosquitto
from tests.support.network import Line

PROBES = "probe", "spare"
"""Streams of the campaign's own, which are not compared."""
_PATIENCE = 60


class Broken(Exception):
    """The service did what no fault excuses."""


class Peer(Client):
    def __init__(self, port):
        super().__init__(port, "plsmon/+/result/+", "plsmon/+/event", "plsmon/+/rejected")
        self._unconfirmed = []

    def send(self, topic, body):
        self._unconfirmed.append(self._client.publish(topic, json.dumps(body), 1))

    def confirm(self):
        """Returns when the broker has all that was sent."""
        while self._unconfirmed:
            (sent := self._unconfirmed.pop()).wait_for_publish(_PATIENCE)
            assert sent.is_published()


class Site(ExitStack):
    def __init__(self, folder, models, seed, acknowledge_early=False):
        super().__init__()
        self.folder = shutil.copytree(models, folder)
        self.store, self.sent = folder / "plsmon.db", 0
        self._traffic, self._probes, self._early = traffic(seed), count(), acknowledge_early

    def open(self):
        self.broker = self.enter_context(Mosquitto(self.folder))
        self.configure("mqtt://127.0.0.1:1")
        self.service = self.enter_context(closing(Forked(self.folder / "plsmon.toml", self._early)))
        self.line = self.enter_context(Line(self.broker.port))
        self.configure(self.line.url)
        self.peer = self.enter_context(Peer(self.broker.port))
        self.service.start()
        # The broker queues nothing until the service has subscribed.
        self._wait(lambda: any("INFO ready" in line for line in self.service.log))

    def configure(self, url, spare=False):
        own = [f'name = "{name}"\nmodels = ["level.plsm"]' for name in PROBES[: 1 + spare]]
        tables = "".join(f"[[streams]]\n{table}\n" for table in [*own, *(one.table for one in STREAMS)])
        # A clock that steps while the service is down ages the history by a day, and many such days add up.
        head = f'mqtt = {{ url = "{url}", keepalive = 1 }}\nhttp.listen = "127.0.0.1:0"\nstore.days = 300\n'
        (draft := self.folder / "draft.toml").write_text(head + tables)
        draft.replace(self.folder / "plsmon.toml")

    def send(self, messages):
        for topic, body in islice(self._traffic, messages):
            self.peer.send(topic, body)
        self.sent += messages

    def catch_up(self):
        """Returns when the service has answered a message that was sent after all others.

        That message is no sample, so that it takes no key in the store.
        """
        first, read, asked = next(self._probes), len(self.peer.messages), 0

        def answered():
            nonlocal read, asked
            if time.monotonic() - asked > 2:  # Again, since a service that loses samples may lose this one.
                asked = time.monotonic()
                self.peer.send("plsmon/probe/sample", {"id": next(self._probes), "values": "none"})
            news = self.peer.messages[read:]
            read += len(news)
            return any(t == "plsmon/probe/rejected" and json.loads(body)["id"] > first for t, body in news)

        self._wait(answered)

    def finish(self):
        # Twice, as one batch's outputs go in no order across streams.
        self.catch_up()
        self.catch_up()
        if (status := self.service.end(signal.SIGTERM)) != 0:
            raise self._broken(f"SIGTERM gave the status {status}")
        if any("Traceback" in line for line in self.service.log):
            raise self._broken("the log has a traceback")

    def _wait(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if (status := self.service.status()) is not None:
                # Like any supervisor. Without room for its index of the log, SQLite cannot open the store.
                if status != 2 or not any(
                    "cannot open the store: d" in line for line in self.service.log[-5:]
                ):
                    raise self._broken(f"the service exited with status {status}")
                self.service.start()
            if time.monotonic() > deadline:
                raise self._broken(f"the service did not answer for {_PATIENCE} s")
            time.sleep(0.01)

    def _broken(self, cause):
        log = self.service.log
        end = next((i + 40 for i, line in enumerate(log) if "Traceback" in line), len(log))
        return Broken(f"{cause}:\n{''.join(log[max(end - 50, 0) : end])}")
