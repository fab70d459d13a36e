"""Loading a changed configuration or model. All of it is swapped at once, or the old one keeps serving."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NoReturn

from monitor.configuration.settings import Config
from monitor.core.errors import InputError
from monitor.service.configuration.plan import Plan, clash_message, clashes, stamps
from monitor.service.status import log

_POLL = 0.5
What = Literal["configuration", "models"]


class Reloader:
    def __init__(self, plan: Plan, read_config: Callable[[], Config], adopt: Callable[[Plan], None]) -> None:
        self.failed: dict[What, str] = {}
        """Why what is on disk is not what is served."""
        self.successes = self.failures = 0
        self._plan, self._read_config, self._adopt = plan, read_config, adopt
        self._asked = asyncio.Event()

    def request(self) -> None:
        self._asked.set()

    async def run(self) -> NoReturn:
        tried = seen = self._plan.stamps
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL):
                    await self._asked.wait()
            before, seen = seen, await asyncio.to_thread(stamps, tried)
            if self._asked.is_set():
                self._asked.clear()
                if await self._reload("configuration", self._new_config):
                    tried = self._plan.stamps
            # A file that is still changing is being copied: it is left until it has been at rest.
            elif seen != tried and seen == before:
                tried = self._plan.stamps if await self._reload("models", lambda: self._plan.config) else seen

    def _new_config(self) -> Config:
        config = self._read_config()
        for table in "mqtt", "http", "store":
            if getattr(config, table) != getattr(self._plan.config, table):
                raise InputError(f"[{table}] has changed, which needs a restart")
        return config

    def _new_plan(self, config: Callable[[], Config]) -> Plan:
        plan = Plan(config(), self._plan.shard, self._plan)
        if found := clashes(self._plan.filters, plan.filters):
            raise InputError(clash_message(*found[0]))
        return plan

    async def _reload(self, what: What, config: Callable[[], Config]) -> bool:
        try:
            self._plan = await asyncio.to_thread(self._new_plan, config)
        except Exception as error:
            self.failed[what] = str(error)
            self.failures += 1
            unforeseen = not isinstance(error, InputError | OSError)
            log.error("reload failed, so nothing changes: %s", error, exc_info=unforeseen)
            return False
        self.failed.pop(what, None)
        self.failed.pop("models", None)
        self.successes += 1
        self._adopt(self._plan)
        log.info("reloaded the %s", what)
        return True
