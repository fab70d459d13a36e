"""The order of work: score, commit, publish, wait for the broker, and only then acknowledge the input."""

import asyncio
import math
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from prometheus_client import Histogram

from monitor.broker.connection import Dialer, Incoming, Outgoing
from monitor.broker.retrying import pauses
from monitor.service.configuration.plan import Plan
from monitor.service.pipeline.batch import Batch
from monitor.service.pipeline.clock import Clock
from monitor.service.pipeline.engine import Engine
from monitor.service.pipeline.inputs import Inputs
from monitor.service.pipeline.outputs import Outputs
from monitor.service.pipeline.requests import Requests
from monitor.service.status import Status, log
from monitor.store.outbox import HeldRows
from monitor.store.writer import Store

_TICK = 0.25
_FLUSH = 2.0
_FLUSH_IN_A_BACKLOG = 0.2
_PRUNE = 5.0
_STUCK = 30.0
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Pipeline:
    """One batch at a time. Whatever arrives meanwhile is the next batch, so nothing waits for company."""

    def __init__(self, plan: Plan, store: Store, dialer: Dialer, status: Status) -> None:
        self._wake = asyncio.Event()
        self.store, self._status = store, status
        self._clock = Clock()
        self.engine = Engine(plan, store, self._clock.now())
        self._subscriptions = store.subscriptions()
        self.inputs = Inputs(dialer, status, plan.filters, self._subscriptions, self._wake.set)
        self.outputs = Outputs(dialer, status, plan.config.store.megabytes)
        self.requests = Requests(self._wake.set)
        self.seconds = Histogram(
            "plsmon_processing_seconds",
            "From a message's arrival until the broker has accepted its results.",
            buckets=_BUCKETS,
            registry=None,
        )
        self._threads = ThreadPoolExecutor(2, "store")
        self._next_plan: Plan | None = None
        self._stopping = self._outbox_filled = False
        self._turned = self._ticked = self._pruned = time.monotonic()
        self._recoveries = 0

    def adopt(self, plan: Plan) -> None:
        """From the next batch on."""
        self._next_plan = plan
        self._wake.set()

    def stop(self) -> None:
        """`run` returns after the present batch."""
        self._stopping = True
        self._wake.set()

    def close(self) -> None:
        """Waits for a write that is under way."""
        self._threads.shutdown()

    async def run(self) -> None:
        if left := self.store.outbox():
            await self.outputs.publish([Outgoing(*message) for message in left])
            self._outbox_filled = True
        while not self._stopping:
            self._wake.clear()
            self._follow_clock()
            now = self._clock.now()
            await self._turn(self._fill(now))
            await self._prune(now)  # Not a later time: the store may not know of a later step.
            if self.inputs.waiting or self._outbox_is_stale or self.outputs.held.due():
                continue
            if self.store.needs_summarising:
                await self._write(self.store.summarise)
            else:
                await self._wake.wait()
        await self._turn(self.engine.batch())

    async def keep_time(self) -> None:
        """Wakes `run` for the silence checks, and notices if it is stuck."""
        while True:
            await asyncio.sleep(_TICK)
            self._wake.set()
            self._follow_clock()
            if self._status.held_up:
                self._turned = time.monotonic()  # The wait has a known cause.
            if time.monotonic() - self._turned < _STUCK:
                self._status.mend("progress")
            else:
                self._status.fail(
                    "progress", f"one batch has taken over {_STUCK:.0f} s; is the disk stalled?"
                )

    async def keep_flushed(self) -> None:
        """Beside the commits, so that no sample waits for the disk to confirm."""
        loop = asyncio.get_running_loop()
        while True:
            # A backlog fills the log within a second, and a commit that finds it full must empty it itself.
            for _ in range(math.ceil(_FLUSH / _FLUSH_IN_A_BACKLOG)):
                await asyncio.sleep(min(_FLUSH, _FLUSH_IN_A_BACKLOG))
                if self.inputs.waiting:
                    break
            # What is not flushed stays in the write-ahead log. When that cannot grow, the commits say so.
            with suppress(sqlite3.OperationalError):
                if complaint := await loop.run_in_executor(self._threads, self.store.flush):
                    self._status.fail("store_log", complaint)
                else:
                    self._status.mend("store_log")

    def _follow_clock(self) -> None:
        if step := self._clock.follow():
            log.warning("the clock was set %s by %.0f s", "forward" if step > 0 else "back", abs(step))
            self.engine.clock_stepped(step)

    def _take(self) -> Incoming:
        """The clock may have stepped while the message waited."""
        message = self.inputs.take()
        message.received = self._clock.at(message.arrived)
        return message

    def _fill(self, now: float) -> Batch:
        batch, waiting = self.engine.batch(), self.inputs.waiting
        if self._next_plan:
            plan, self._next_plan = self._next_plan, None
            self.engine.adopt(batch, plan, now)
            self.inputs.want(plan.filters)
        if self._status.listening and self._recoveries != self._status.recoveries:
            self._recoveries = self._status.recoveries
            self.engine.listening(now)
        if self._status.listening and time.monotonic() - self._ticked >= _TICK:
            self._ticked = time.monotonic()
            # A stream whose samples are waiting their turn is not silent.
            self.engine.tick(batch, self._clock.at(waiting[0].arrived) if waiting else now)
        self.requests.make(batch, now)
        self.engine.read(batch, waiting, self._take)
        return batch

    @property
    def _outbox_is_stale(self) -> bool:
        return self._outbox_filled or self.outputs.held.changed

    async def _turn(self, batch: Batch) -> None:
        """An empty batch is committed too if the outbox is stale, so that a restart does not repeat it.

        What the broker refuses stays in the outbox, so its input can be acknowledged like any other.
        """
        changes = batch.finish()
        if self.inputs.known is not self._subscriptions and self.inputs.was_subscribed:
            changes.subscriptions = self._subscriptions = self.inputs.known
        if batch or self._outbox_is_stale or changes.subscriptions is not None:
            held = HeldRows(*self.outputs.held.take_changes())
            await self._write(lambda: self.store.commit(changes, held))
            self._outbox_filled = bool(batch.outgoing)
        self.requests.stored()
        await self.outputs.publish(batch.outgoing)
        self._turned = time.monotonic()
        for message in batch.messages:
            message.acknowledge()
            self.seconds.observe(self._turned - message.arrived)

    async def _prune(self, now: float) -> None:
        if self.store.needs_pruning or time.monotonic() - self._pruned >= _PRUNE:
            await self._write(lambda: self.store.prune(now))
            self._pruned = time.monotonic()

    async def _write(self, write: Callable[[], None]) -> None:
        """Tries until the disk takes it. Meanwhile samples wait, unacknowledged, in the broker."""
        loop, waits = asyncio.get_running_loop(), pauses()
        while True:
            try:
                await loop.run_in_executor(self._threads, write)
            except sqlite3.OperationalError as error:
                self._status.fail("store", f"cannot write {self.store.path}: {error}")
                await asyncio.sleep(next(waits))
            else:
                self._status.mend("store")
                return
