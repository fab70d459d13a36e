"""plsmon demo"""

import math
from typing import Annotated

import typer

from monitor.cli.examples import Example
from monitor.core.errors import InputError


def demo(
    example: Annotated[Example, typer.Argument(help="Which run to replay.")] = Example.FERMENTATION,
    once: Annotated[
        bool,
        typer.Option("--once", help="Exit after the run, with status 0 only if every sample got its result."),
    ] = False,
    rate: Annotated[float, typer.Option(help="Samples a second; 0 is as fast as possible.")] = 10,
    opcua: Annotated[
        bool,
        typer.Option("--opcua", help="Read the melter from a simulated PLC, and write the results back."),
    ] = False,
) -> None:
    """Train an example, start a broker and the service, and replay a run through them."""
    import asyncio
    import tempfile
    from pathlib import Path

    from monitor.bridge.source import needing
    from monitor.cli.demo_run import prepare, replaying, show

    if not 0 <= rate < math.inf:
        raise InputError("--rate: give samples a second, or 0 for as fast as possible")
    feed = replaying
    if opcua:
        if example is not Example.MELTER:
            raise InputError("--opcua goes with the melter: plsmon demo melter --opcua")
        with needing("opcua"):
            from monitor.cli.demo_plc import round_trip as feed
    with tempfile.TemporaryDirectory(prefix="plsmon-demo-") as folder:
        complete = asyncio.run(show(prepare(example, Path(folder)), rate, once, feed))
    raise typer.Exit(0 if complete or not once else 1)
