"""What the service's benchmarks share: data, a broker, and a sender that times the answers. Needs Linux."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np
import orjson
import paho.mqtt.client as mqtt

import monitor
from tests.support import plant
from tests.support.broker import Mosquitto
from tests.support.service import Served
from tests.support.tools import PLSMON, wait_for

os.environ["OPENBLAS_NUM_THREADS"] = "1"
FERMENTATION = (
    Path(os.environ.get("PLSMON_DATA") or sys.exit("set PLSMON_DATA")).absolute() / "fermentation_ftir"
)
# Every stream has the model that the peer has. Q is flagged throughout, so each result lists contributions.
GLUCOSE = f"""name = "glucose"
data = {{ file = "{FERMENTATION}/train.csv", y = ["glucose"] }}
[model]
components = 6
preprocess = [
  {{ step = "crop", min = 950, max = 1500 }},
  {{ step = "endpoint_baseline" }},
  {{ step = "savgol", window = 15, order = 2, derivative = 1, edges = "nearest" }},
]
"""
LEVEL = 'name = "level"\ndata = { file = "sensors.csv", y = ["level"] }\nmodel = { components = 3 }\n'


def stream(name, models=("level",)):
    """With every default."""
    return plant.stream(name, models=models, drift=True)


def spectra():
    """Real spectra of 1,047 points."""
    return np.loadtxt(FERMENTATION / "online_spectra.csv", delimiter=",", skiprows=30, max_rows=500)[:, 1:]


def sensor_rows(count=1000, seed=1):
    """Simulated rows of 20 sensors, and the level."""
    random = np.random.default_rng(seed)
    factors = random.normal(size=(count, 3))
    x = 1000 + 10 * factors @ np.random.default_rng(0).normal(size=(3, 20)) + random.normal(size=(count, 20))
    return x.round(2), factors[:, 0]


def messages(rows, count, first=0, together=1):
    """`count` samples as JSON, each with its own id."""
    texts = [orjson.dumps(row) for row in rows.tolist()]
    for start in range(first, first + count, together):
        items = [
            b'{"id":%d,"values":%b}' % (i, texts[i % len(texts)]) for i in range(start, start + together)
        ]
        yield items[0] if together == 1 else b"[%b]" % b",".join(items)


def _topics(streams):
    """In turn, of the streams with these numbers, or of the first so many."""
    return cycle([f"plsmon/s{i}/sample" for i in (range(streams) if isinstance(streams, int) else streams)])


class Rig:
    def __init__(self, folder, broker):
        self.folder, self.broker = folder, broker
        self.answers = []
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: self.answers.append(
            (time.perf_counter(), message.payload[:120])
        )
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe("plsmon/+/result/+")
        client.loop_start()

    def send(self, payloads, streams=1):
        for i, (topic, payload) in enumerate(zip(_topics(streams), payloads, strict=False)):
            sent = self._client.publish(topic, payload, 1)
            if i % 500 == 499:
                sent.wait_for_publish()
        sent.wait_for_publish()
        return i + 1

    def backlog(self, processes, payloads, streams=1, watch=lambda: None):
        """The seconds and CPU seconds that a process, or a list of them, takes to answer what waits in the broker."""
        processes = processes if isinstance(processes, list) else [processes]
        self.answers.clear()
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        count = self.send(payloads, streams)
        start, cpu = time.perf_counter(), sum(map(cpu_seconds, processes))
        for process in processes:
            process.send_signal(signal.SIGCONT)
        wait_for(lambda: watch() or len(self.answers) >= count, "the answers", 900)
        seconds, cpu = self.answers[-1][0] - start, sum(map(cpu_seconds, processes)) - cpu
        for process in processes:
            wait_until_idle(process)
        return seconds, cpu

    def latencies(self, payloads, rate=100, streams=1):
        """Milliseconds from each publication to its answer."""
        self.answers.clear()
        payloads = list(payloads)
        start, sent = time.perf_counter(), []
        for i, (topic, payload) in enumerate(zip(_topics(streams), payloads, strict=False)):
            time.sleep(max(0, start + i / rate - time.perf_counter()))
            sent.append(time.perf_counter())
            self._client.publish(topic, payload, 1)
        wait_for(lambda: len(self.answers) >= len(sent), "the answers")
        answered = sorted((int(re.search(rb'"id": ?(\d+)', payload)[1]), at) for at, payload in self.answers)
        return 1000 * (np.array([at for _, at in answered]) - sent)

    @contextmanager
    def service(self, *tables, command=PLSMON, shard=None):
        """On a new store. Its session is removed afterwards, so that the broker queues nothing for it."""
        name = f"plsmon-{shard.index}" if shard else "plsmon"
        arguments = ["--shard", f"{shard.index}/{shard.count}"] if shard else []
        for file in self.folder.glob(f"{name}.db*"):
            file.unlink()
        config = plant.write_config(self.folder, self.broker.url, *tables, mqtt="keepalive = 600")
        with Served(config, *arguments, command=command) as served:
            yield served
            served.stop()
        cleaner = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name)
        cleaner.connect("127.0.0.1", self.broker.port)
        cleaner.loop()
        cleaner.disconnect()

    @contextmanager
    def peer(self, name, *arguments):
        command = [sys.executable, Path(__file__).with_name("service_peers.py"), name, str(self.broker.port)]
        with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline(), f"the {name} peer did not start"
                yield process
            finally:
                process.kill()


@contextmanager
def rig():
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        header = ",".join([*(f"T{i:02}" for i in range(1, 21)), "level"])
        np.savetxt(
            folder / "sensors.csv", np.c_[sensor_rows(500, 2)], delimiter=",", header=header, comments=""
        )
        warnings.simplefilter("ignore", UserWarning)  # The trainer's advice is beside the point here.
        for model, recipe in ("glucose", GLUCOSE), ("level", LEVEL):
            (folder / "recipe.toml").write_text(recipe)
            monitor.train(folder / "recipe.toml").save(folder / f"{model}.plsm")
        yield Rig(folder, broker)


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def wait_until_idle(process):
    """After a backlog the service summarises it, which must not slow whoever is measured next."""
    before = -1
    while (now := cpu_seconds(process)) - before > 0.03:
        before = now
        time.sleep(0.15)


def megabytes(process):
    """Resident memory."""
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6


def spread(values, digits=0):
    """The median, and the range."""
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def verdict(what, value, least=-np.inf, most=np.inf):
    met = least <= value <= most
    goal = f"at least {least}" if least > -np.inf else f"at most {most}"
    print(f"{what}: {value:.2f} ({goal}: {'met' if met else 'MISSED'})", flush=True)
    return met
