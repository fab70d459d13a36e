"""Three nats-server nodes on loopback as one MQTT broker, and a sender that outlives the loss of one."""

import itertools
import json
import subprocess
import time
from contextlib import suppress

import paho.mqtt.client as mqtt

from tests.support.tools import free_port, tool

_CONFIGURATION = """
server_name: node-{index}
listen: "127.0.0.1:-1"
jetstream {{ store_dir: "{folder}", max_memory_store: 64MB, max_file_store: 256MB }}
cluster {{ name: plant, listen: "127.0.0.1:{own}", routes: {routes} }}
mqtt {{ listen: "127.0.0.1:{port}", stream_replicas: 3, {settings} }}
"""


class Cluster:
    """`settings` are more keys of the nodes' mqtt block."""

    def __init__(self, folder, settings):
        self._folder, self._settings = folder, settings
        ports = set()
        while len(ports) < 6:
            ports.add(free_port())
        self.ports, self._routes = [*ports][:3], [*ports][3:]
        self.urls = [f"mqtt://127.0.0.1:{port}" for port in self.ports]
        self._nodes = {}

    def start(self, index):
        (folder := self._folder / f"node-{index}").mkdir(exist_ok=True)
        routes = json.dumps([f"nats://127.0.0.1:{port}" for port in self._routes])
        places = {"index": index, "folder": folder, "own": self._routes[index], "port": self.ports[index]}
        (folder / "conf").write_text(_CONFIGURATION.format(routes=routes, settings=self._settings, **places))
        command = [tool("nats-server"), "-c", folder / "conf", "-l", folder / "log"]
        self._nodes[index] = subprocess.Popen(command)

    def kill(self, index):
        self._nodes[index].kill()
        self._nodes[index].wait()

    def __enter__(self):
        for index in range(3):
            self.start(index)
        return self

    def __exit__(self, *_):
        for index in self._nodes:
            self.kill(index)


class Sender:
    """One message at a time. It is sent again, through the next node, until the cluster accepts it."""

    def __init__(self, ports):
        self._ports, self._client = itertools.cycle(ports), None

    def send(self, topic, body):
        deadline = time.monotonic() + 90
        while True:
            with suppress(OSError, RuntimeError):
                if self._accepted(topic, json.dumps(body)):
                    return
            self.close()
            assert time.monotonic() < deadline, "the cluster accepts nothing"
            time.sleep(0.2)

    def _accepted(self, topic, payload):
        if not self._client:
            self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
            self._client.connect("127.0.0.1", next(self._ports))
        sent, deadline = self._client.publish(topic, payload, 1), time.monotonic() + 5
        while not sent.is_published():
            if self._client.loop(0.1) or time.monotonic() > deadline:
                return False
        return True

    def close(self):
        if self._client and (line := self._client.socket()):
            line.close()
        self._client = None
