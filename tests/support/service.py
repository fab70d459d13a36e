"""`plsmon serve` as a process of its own."""

import json
import os
import re
import subprocess
import urllib.error
import urllib.request

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.support.tools import PLSMON, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, headers=None):
    """The status and the text."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers or {}), timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def post(url, body, token=None, headers=None):
    """The status and the JSON. A body that is not bytes goes as JSON."""
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    given = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    try:
        with _DIRECT.open(urllib.request.Request(url, data, given | (headers or {})), timeout=30) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error) if "json" in error.headers["Content-Type"] else None


def series(text, name, **labels):
    """The values of a metric's series that have these labels."""
    lines = "".join(line for line in text.splitlines(True) if re.match(rf"{name}[{{ ]", line))
    samples = (sample for family in text_string_to_metric_families(lines) for sample in family.samples)
    return [sample.value for sample in samples if labels.items() <= sample.labels.items()]


def assert_same(found, expected):
    """Two lists of messages are equal, but for rounding: sums over matrices of other sizes round differently."""

    def parted(message):
        numbers = []
        return json.loads(json.dumps(message), parse_float=lambda text: numbers.append(float(text))), numbers

    for one, other in zip(found, expected, strict=True):
        (shape, numbers), (expected_shape, expected_numbers) = parted(one), parted(other)
        assert shape == expected_shape
        assert np.allclose(numbers, expected_numbers, rtol=1e-7, atol=1e-9), (one, other)


class Served:
    """It listens on a free port, whatever the configuration says, and can be started again."""

    def __init__(self, config, *arguments, env=None, command=PLSMON, ready=True):
        self._expect_ready = ready
        self._command = [*command, "serve", str(config), *arguments]
        self._env = os.environ | {"PLSMON_HTTP__LISTEN": "127.0.0.1:0"} | (env or {})
        self._log = config.with_name(f"serve-{id(self)}.log")
        self.process = None

    def start(self, ready=True):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._env)
        self.url = self.wait_log(r"serving HTTP at (\S+)")[1]
        if ready:
            self.wait_ready()
        return self

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, what):
        """Like `wait_for`, but fails at once, and with the log, if the service has exited."""

        def check():
            running = self.process.poll() is None
            value = condition()
            assert value or running, "the service exited"
            return value

        try:
            return wait_for(check, what)
        except (AssertionError, OSError) as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def wait_log(self, pattern):
        return self.until(lambda: re.search(pattern, self.log), f"{pattern!r} in the log")

    @property
    def ready(self):
        return get(f"{self.url}/-/ready")[0] == 200

    def wait_ready(self, ready=True):
        self.until(lambda: self.ready == ready, f"ready to be {ready}")

    def scrape(self):
        status, text = get(f"{self.url}/metrics")
        assert status == 200
        return text

    def metric(self, name, **labels):
        """The sum of the matching series; None if there is none."""
        values = series(self.scrape(), name, **labels)
        return sum(values) if values else None

    def wait_metric(self, name, value, **labels):
        self.until(lambda: self.metric(name, **labels) == value, f"{name}{labels} to be {value}")

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        try:
            return self.start(self._expect_ready)
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
