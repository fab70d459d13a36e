"""plsmon bridge"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import start_logging, warn
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.bridge.bridge import Bridge


def bridge(
    config: Annotated[Path, typer.Argument(help="The configuration, a TOML file with sources.")],
    check: Annotated[
        bool,
        typer.Option("--check", help="Connect to each source, name what is absent or no number, and exit."),
    ] = False,
    browse: Annotated[
        bool, typer.Option("--browse", help="List each server's nodes and each device's metrics, and exit.")
    ] = False,
) -> None:
    """Publish samples from OPC UA, an instrument's folder or Sparkplug B, and write predictions back."""
    import asyncio

    from monitor.bridge.bridge import Bridge

    start_logging()
    made = Bridge(config)
    if not (check or browse):
        asyncio.run(_run(made))
        return
    warn(made.warnings())
    if browse:
        asyncio.run(_browse(made))
    if check:
        if faults := asyncio.run(_check(made)):
            raise InputError(f"{config}: {faults} of its {len(made.feeds)} sources have faults")
        print(f"{config} is valid")


async def _run(made: "Bridge") -> None:
    """Until SIGTERM or SIGINT."""
    import asyncio
    import signal

    from monitor.bridge.health import log
    from monitor.http.listener import warn_if_open

    stop = asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    warn_if_open(made.http)
    for warning in made.warnings():
        log.warning("%s", warning)
    async with made.running() as url:
        log.info("serving HTTP at %s", url)
        await stop.wait()
        log.info("stopping")


async def _check(made: "Bridge") -> int:
    """How many sources have faults."""
    from monitor.bridge.source import Findings

    faulty = 0
    for feed in made.feeds:
        try:
            found = await feed.source.check()
        except InputError as error:
            found = Findings(faults=[str(error)])
        faulty += bool(found.faults)
        print(feed.name, *found.facts, *(f"fault: {fault}" for fault in found.faults), sep="\n  ")
    return faulty


async def _browse(made: "Bridge") -> None:
    for feed in made.feeds:
        try:
            if lines := await feed.source.browse():
                print(f"# {feed.name}", *lines, sep="\n")
        except InputError as error:
            raise InputError(f"{feed.name}: {error}") from None
