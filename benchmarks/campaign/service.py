"""The service under test. Each start is a fork of a process that has done the imports, and takes milliseconds."""

import asyncio
import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
from unittest.mock import patch

from monitor.broker import retrying
from monitor.cli import main
from monitor.service.pipeline import loop
from monitor.service.service import Service

_FORKING = multiprocessing.get_context("fork")
_YEAR_2100 = 4_102_444_800
CLOCK_RANGE = _YEAR_2100 - 3e8, _YEAR_2100 + 3e8
"""The service's clock stays far from the senders', so a time of arrival can be told by its value."""


class Forked:
    """Made before this process has threads. `clock` is the seconds by which the service's clock is set off."""

    def __init__(self, config, acknowledge_early=False):
        self.clock = _FORKING.RawValue("d", 0)
        self.log, self.starts = [], 0
        self._config, self._early = config, acknowledge_early
        self._orders, theirs = _FORKING.Pipe()
        # A pipe, because a file would be as full as the store.
        heard, said = os.pipe()
        self._parent = _FORKING.Process(target=self._obey, args=(theirs, said))
        self._parent.start()
        os.close(said)
        self._listener = threading.Thread(target=self._listen, args=(heard,))
        self._listener.start()

    def _ask(self, order):
        self._orders.send(order)
        return self._orders.recv()

    def start(self):
        self.starts += 1
        self._pid = self._ask("start")

    def status(self):
        """The exit status; None while it runs."""
        return self._ask("status")

    def end(self, number):
        self.signal(number)
        return self._ask("wait")

    def signal(self, number):
        if self.status() is None:
            os.kill(self._pid, number)

    def limit_files(self, size):
        """No file of the service can grow past this size, or be written beyond it."""
        if self.status() is None:
            most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            resource.prlimit(self._pid, resource.RLIMIT_FSIZE, (most if size is None else size, most))

    def close(self):
        self._orders.send("quit")
        self._parent.join()
        self._listener.join()
        self._config.with_name("serve.log").write_text("".join(self.log))

    def _listen(self, heard):
        with os.fdopen(heard) as lines:
            for line in lines:
                self.log.append(line)

    def _obey(self, orders, log):
        self._orders.close()
        os.dup2(log, 2)
        sys.stderr = os.fdopen(
            2, "w", 1, closefd=False
        )  # The old one may take the pipe for a file, and seek.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        self._alter()
        Service(self._config)  # For what it imports.
        sys.argv[1:] = "serve", str(self._config)
        child = None
        try:
            while (order := orders.recv()) != "quit":
                if order == "start":
                    (child := _FORKING.Process(target=main)).start()
                elif order == "wait":
                    child.join(30)
                orders.send(child.pid if order == "start" else child.exitcode)
        finally:
            if child:
                child.kill()

    def _alter(self):
        real, ahead = time.time, _YEAR_2100 - time.time()
        time.time = lambda: real() + ahead + self.clock.value
        # Faults come many times a second, so retries, checkpoints and retention come more often too.
        patch.object(retrying.pauses, "__defaults__", (0.1,)).start()
        patch.multiple(loop, _FLUSH=0.1, _PRUNE=0.1).start()
        if self._early:
            turn = loop.Pipeline._turn

            async def early(pipeline, batch):
                for message in batch.messages:
                    message.acknowledge()
                    message.packet = 0
                if batch.messages:
                    # As on a slow disk. Else the commit may follow so soon that every kill misses the gap.
                    await asyncio.sleep(0.05)
                await turn(pipeline, batch)

            loop.Pipeline._turn = early
