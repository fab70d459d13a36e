"""plsmon serve"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import start_logging


def serve(
    config: Annotated[Path, typer.Argument(help="The configuration, a TOML file.")],
    check: Annotated[
        bool,
        typer.Option("--check", help="Validate the configuration, models and store, and do not connect."),
    ] = False,
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Serve only share I of the streams, with I from 0 to N-1."),
    ] = None,
) -> None:
    """Score the samples that arrive over MQTT. SIGHUP reloads, and SIGTERM stops."""
    import signal

    # Until the service can act on it, SIGHUP would end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    import asyncio

    from monitor.configuration.shards import Shard
    from monitor.service import service
    from monitor.store.checks import check_store

    start_logging()
    made = service.Service(config, None if shard is None else Shard.parse(shard))
    if check:
        check_store(made.plan.config.store.path)
        for source in made.plan.sources:
            models = ", ".join(f"{model.name} {model.version}" for model in (*source.models, *source.shadows))
            print(f"{source.table.source}: {models}")
        print(f"{config} is valid")
        return
    try:
        asyncio.run(service.serve(made))
    except service.ServiceFailed as error:
        print(f"plsmon: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
