"""Typing the manual's commands, and following its tutorial as a reader would."""

import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

from tests.support.service import Served
from tests.support.tools import PLSMON, free_port

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"
_PARTS = re.compile(r"^```console\n(.*?)^```|^```text\n(.*?)^```|^!\[.*?\]\(pictures/(.*?)\)", re.M | re.S)


def run(words, folder, port):
    """As a shell would, but against the broker on this port."""
    words = [word.replace(":1883", f":{port}") for word in words]
    words, target = (words[:-2], words[-1]) if ">" in words else (words, "stdout")
    environment = os.environ | {"PLSMON_MQTT__URL": f"mqtt://127.0.0.1:{port}"}
    done = subprocess.run([*PLSMON, *words], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode in ((0, 3) if words[0] == "retrain" else (0,)), (words, done.stderr)
    (folder / target).write_text(done.stdout)
    return done


def _pattern(shown):
    """A whole line, in which … is any text."""
    return "(?m)^" + ".*".join(map(re.escape, shown.split("…"))) + "$"


class Reader:
    """Types the tutorial's `console` blocks and checks their output. A `text` block is in the service's log."""

    def __init__(self, folder, page=TUTORIAL):
        self.folder, self.service, self._page = folder, None, page
        self._port, self._stack = free_port(), ExitStack()

    def follow(self):
        """Pauses at each picture, and gives its file's name."""
        with self._stack:
            for console, log, picture in _PARTS.findall(self._page.read_text("utf-8")):
                for step in re.split(r"^\$ ", console, flags=re.M)[1:]:
                    command, *shown = step.splitlines()
                    self._type(shlex.split(command), shown)
                self._find_in_log(log.splitlines())
                if picture:
                    yield picture
            if self.service:
                self.service.stop()

    def _type(self, words, shown):
        match words:
            case ["cd", name]:
                self.folder /= name
            case ["plsmon", "serve", config]:
                served = Served(self.folder / config, env={"PLSMON_MQTT__URL": f"embedded:{self._port}"})
                self.service = self._stack.enter_context(served)
                self._find_in_log(shown)
            case ["plsmon", "replay", *rest]:
                self._replay(rest, shown)
            case ["plsmon", *rest]:
                self._run(rest, shown)
            case _:
                raise AssertionError(f"cannot type {words}")

    def _run(self, words, shown):
        done = run(words, self.folder, self._port)
        printed = done.stdout + done.stderr
        for line in shown:
            assert re.search(_pattern(line), printed), f"{line!r} is not in\n{printed}"
        return printed

    def _replay(self, words, shown):
        """At full speed, and until the service has taken it all in."""
        counters = "plsmon_samples_total", "plsmon_lab_values_total"
        before = [self.service.metric(name) for name in counters]
        printed = self._run(["replay", *words, "--rate", "0"], shown)
        sent = re.search(r"published (\d+) samples(?: and (\d+))?", printed).groups(0)
        for name, old, new in zip(counters, before, sent, strict=True):
            self.service.wait_metric(name, old + int(new))

    def _find_in_log(self, shown):
        for line in shown:
            self.service.wait_log(_pattern(line))
