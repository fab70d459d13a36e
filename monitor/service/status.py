"""What is wrong with the service now, and how often each thing has been."""

import asyncio
import logging
from collections import Counter
from typing import Literal, get_args

log = logging.getLogger("plsmon")

Part = Literal[
    "inputs", "outputs", "client_id", "subscription", "publishing", "store", "store_log", "progress"
]
PARTS: tuple[Part, ...] = get_args(Part)
_HOLDING_ALL: set[Part] = {"inputs", "outputs", "store"}


class Status:
    """The one place where a fault becomes a line in the log, a metric and a refusal to be ready."""

    def __init__(self) -> None:
        self.faults: dict[Part, str] = {
            "inputs": "not yet connected",
            "outputs": "not yet connected",
            "subscription": "not yet subscribed",
        }
        self.failures: Counter[Part] = Counter()
        self.became_ready = asyncio.Event()
        self.recoveries = 0
        """How often the service has begun to listen."""
        self._logged: dict[Part, str] = {}

    @property
    def ready(self) -> bool:
        return not self.faults

    @property
    def held_up(self) -> bool:
        """Whether a known cause holds all streams. A refused topic does not."""
        return not _HOLDING_ALL.isdisjoint(self.faults)

    @property
    def listening(self) -> bool:
        """Whether a sample would be scored now, so that silence is the sender's."""
        return not self.held_up and "progress" not in self.faults

    @property
    def connected(self) -> bool:
        return "inputs" not in self.faults and "outputs" not in self.faults

    def fail(self, part: Part, cause: str) -> None:
        """A fault that lasts is logged once, and again if its cause changes."""
        self.faults[part] = cause
        self.failures[part] += 1
        if self._logged.get(part) != cause:
            self._logged[part] = cause
            log.error("%s: %s", part, cause)

    def mend(self, part: Part) -> None:
        listened = self.listening
        if self.faults.pop(part, None) is None:
            return
        self.recoveries += self.listening and not listened
        if self._logged.pop(part, None):
            log.info("%s: working again", part)
        if self.ready:
            self.became_ready.set()
            log.info("ready")
