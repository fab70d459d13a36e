"""plsmon replay"""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.reading import Read, read_data, read_labs
from monitor.core.errors import InputError


def replay(
    data: Annotated[Path, typer.Argument(help="The samples, one in each row.")],
    stream: Annotated[str, typer.Option(help="The stream's name.")],
    url: Annotated[str | None, typer.Option(help="The broker. Default: mqtt://127.0.0.1:1883.")] = None,
    rate: Annotated[float, typer.Option(help="Samples a second; 0 is as fast as possible.")] = 10,
    lab: Annotated[
        Path | None, typer.Option(help="Lab values to send too: a sample or time column, and the responses.")
    ] = None,
    topic: Annotated[
        str | None, typer.Option(help="Where samples go. Default: plsmon/STREAM/sample.")
    ] = None,
    read: Read = None,
) -> None:
    """Publish a file as samples. Credentials come from PLSMON_MQTT__USERNAME and its like."""
    import asyncio

    from rich.console import Console
    from rich.progress import Progress

    from monitor.broker.replay import replay
    from monitor.broker.settings import BrokerSettings
    from monitor.configuration.settings import environment
    from monitor.messages.topics import NAME_RULE, is_name
    from monitor.readers import validate_settings
    from monitor.stream.settings import LabSettings

    if not is_name(stream):
        raise InputError(f"--stream: a name is {NAME_RULE}")
    if topic is not None and not (topic and topic.isprintable() and not set(topic) & set("+#{}")):
        raise InputError("--topic: write the topic in full, with no wildcard or placeholder")
    if not 0 <= rate < math.inf:
        raise InputError("--rate: give samples a second, or 0 for as fast as possible")
    given = environment().get("mqtt", {}) | ({"url": url} if url else {})
    broker = validate_settings(given, BrokerSettings, "--url or PLSMON_MQTT__*")
    table = read_data(data, read, by_time=True)
    labs = read_labs(lab, read, table, LabSettings()) if lab else []
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Publishing", total=len(table))
        asyncio.run(
            replay(
                table,
                broker,
                stream,
                rate=rate,
                labs=labs,
                sample_topic=topic,
                progress=lambda rows: bar.update(task, completed=rows),
            )
        )
    print(
        f"published {len(table)} samples" + (f" and {len(labs)} lab values" if lab else ""), file=sys.stderr
    )
