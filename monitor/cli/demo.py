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
) -> None:
    """Train an example, start a broker and the service, and replay a run through them."""
    import asyncio
    import tempfile
    from pathlib import Path

    from monitor.cli.demo_run import prepare, show

    if not 0 <= rate < math.inf:
        raise InputError("--rate: give samples a second, or 0 for as fast as possible")
    with tempfile.TemporaryDirectory(prefix="plsmon-demo-") as folder:
        complete = asyncio.run(show(prepare(example, Path(folder)), rate, once))
    raise typer.Exit(0 if complete or not once else 1)
