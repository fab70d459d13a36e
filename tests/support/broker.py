"""A real Mosquitto on loopback, and a client that publishes to it and keeps what it hears."""

import getpass
import json
import signal
import socket
import subprocess
import threading
import uuid
from contextlib import suppress

import paho.mqtt.client as mqtt

from tests.support.tools import free_port, tool, wait_for


def accepts(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


class Mosquitto:
    """Persistent, with a deep queue and no Nagle delay. `settings` are more lines of its configuration."""

    def __init__(self, folder, *settings):
        self.folder, self.settings = folder / "mosquitto", settings
        self.folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            # Not 0 for unlimited: Mosquitto 2.0.11 then hangs up on a client whose message it refuses.
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            "allow_anonymous true",
            f"listener {self.port} 127.0.0.1",
            *self.settings,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [tool("mosquitto"), "-c", self.folder / "mosquitto.conf"], stderr=log
            )
        wait_for(lambda: self.process.poll() is not None or accepts(self.port), "Mosquitto")
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()

    def forget(self):
        """Removes the sessions of a stopped broker."""
        (self.folder / "mosquitto.db").unlink()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Client:
    """Its session lasts, so it misses nothing when the broker restarts."""

    def __init__(self, port, *filters, username=None, password=None, name=None):
        self.messages = []
        self._filters, self._ready = filters, threading.Event()
        self._client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, name or uuid.uuid4().hex, clean_session=False
        )
        self._client.username_pw_set(username, password)
        self._client.reconnect_delay_set(0.05, 0.2)
        self._client.on_connect = self._connected
        self._client.on_subscribe = lambda *_: self._ready.set()
        self._client.on_disconnect = lambda *_: self._ready.clear()
        self._client.on_message = lambda _, __, message: self.messages.append(
            (message.topic, message.payload)
        )
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        self.wait_ready()

    def _connected(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._filters:
            client.subscribe([(one, 1) for one in self._filters])
        else:
            self._ready.set()

    def wait_ready(self):
        assert self._ready.wait(30), "the test's client is not connected"

    def publish(self, topic, *bodies, retain=False):
        """Returns when the broker has them all. What is not bytes goes as JSON."""
        payloads = (body if isinstance(body, bytes) else json.dumps(body) for body in bodies)
        for sent in [self._client.publish(topic, payload, 1, retain) for payload in payloads]:
            sent.wait_for_publish(60)
            assert sent.is_published()

    def publish_each(self, messages):
        """Topics and payloads. Returns when the broker has them all."""
        for count, (topic, payload) in enumerate(messages, 1):
            sent = self._client.publish(topic, payload, 1)
            if count % 500 == 0:
                sent.wait_for_publish(60)
        sent.wait_for_publish(60)

    def payloads(self, topic_filter):
        messages = self.messages[:]
        topics = {
            topic for topic in {topic for topic, _ in messages} if mqtt.topic_matches_sub(topic_filter, topic)
        }
        return [payload for topic, payload in messages if topic in topics]

    def heard(self, topic_filter):
        """The JSON messages so far."""
        return [json.loads(payload, parse_constant=_not_json) for payload in self.payloads(topic_filter)]

    def wait(self, topic_filter, count=1):
        """The JSON messages, once there are this many."""
        wait_for(lambda: len(self.payloads(topic_filter)) >= count, f"{count} on {topic_filter}")
        return self.heard(topic_filter)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")
