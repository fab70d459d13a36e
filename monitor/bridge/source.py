"""What every kind of source is."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NoReturn, Protocol

from monitor.bridge.health import Health
from monitor.bridge.outlet import Outlet
from monitor.core.errors import InputError


@dataclass
class Findings:
    """What a look at the other side showed."""

    facts: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class Source(Protocol):
    parts: dict[str, Health]
    """It has "read", and "write" if it sends results back."""

    def warnings(self) -> list[str]:
        """About its settings."""

    async def run(self, outlet: Outlet) -> NoReturn:
        """Reads into the outlet, and connects again after any fault."""

    async def check(self) -> Findings:
        """Connects once, and publishes no sample. Raises InputError if it cannot."""

    async def browse(self) -> list[str]:
        """What the other side offers, as lines for the configuration."""


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Around the import of a module whose library is an extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("monitor"):
            raise
        raise InputError(
            f'{extra} needs {error.name}; install it with: pip install "plsmon[{extra}]"'
        ) from None
