"""plsmon listen"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import say
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.messages.discovery.survey import Survey
    from monitor.model import Model

_MOST_TAGS_SHOWN = 40


def listen(
    topic: Annotated[str, typer.Argument(help="The topic to watch. # and + are wildcards, as in 'plant/#'.")],
    url: Annotated[str | None, typer.Option(help="The broker. Default: mqtt://127.0.0.1:1883.")] = None,
    model: Annotated[Path | None, typer.Option(help="A model, whose variables are looked for.")] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long to listen. Ctrl-C ends it sooner.")] = 10,
    count: Annotated[int, typer.Option(min=1, help="Stop after this many messages.")] = 5000,
) -> None:
    """Show what a sender sends, and print the stream that would read it.

    Credentials come from PLSMON_MQTT__USERNAME and its like.
    """
    import asyncio

    from monitor.broker.listening import listen
    from monitor.broker.settings import BrokerSettings
    from monitor.configuration.settings import environment
    from monitor.messages.discovery.survey import Heard, survey
    from monitor.messages.topics import as_filter, is_filter
    from monitor.model import load
    from monitor.readers import validate_settings

    if not is_filter(topic := as_filter(topic)):
        raise InputError("write the topic like plant/melter/tags, plant/+/tags or plant/#")
    given = environment().get("mqtt", {}) | ({"url": url} if url else {})
    broker = validate_settings(given, BrokerSettings, "--url or PLSMON_MQTT__*")
    loaded = load(model) if model else None
    heard: list[Heard] = []
    with suppress(KeyboardInterrupt):
        asyncio.run(
            listen(
                broker, topic, seconds, count, heard, lambda: say(f"listening to {topic} for {seconds:g} s")
            )
        )
    if not heard:
        raise InputError(f"nothing came on {topic}; try more --seconds, or '#' for every topic")
    found = survey(heard, loaded.layout.names if loaded else ())
    say(f"heard {len(heard)} messages on {listed(Counter(one.topic for one in heard), 3)}")
    for line in _findings(found, loaded):
        say(line if line.isprintable() else repr(line))
    say("")
    print("\n".join(stream_table(found, model)))


def _findings(found: "Survey", model: "Model | None") -> Iterator[str]:
    from monitor.core.times import format_time

    layout, shown = found.layout, list(found.readings.items())[:_MOST_TAGS_SHOWN]
    width = max((len(tag) for tag, _ in shown), default=0)
    if shown:
        yield f"{'tag':{width}}  readings  no value  {'newest':>10}  time"
    for tag, readings in shown:
        gaps, (_, time, value) = sum(math.isnan(one.value) for one in readings), readings[-1]
        yield f"{tag:{width}}  {len(readings):8}  {gaps:8}  {value:10.6g}  {format_time(time or 0)}"
    if more := len(found.readings) - len(shown):
        yield f"and {more} more tags"
    if found.nameless:
        yield f"values: {found.nameless} in each sample, without names" + (
            f"; the model takes {model.layout.width}" if model else ""
        )
    yield f"times: such as {layout.times[-1]}" if layout.times else "times: none, so that of arrival counts"
    counts = (f"{quality} ({count})" for quality, count in layout.qualities.most_common())
    yield f"qualities: {listed(counts) or 'none'}"
    if model and not found.nameless:
        needed = model.layout.names
        matched = [name for name in needed if name not in set(found.lacking)]
        yield (
            f"matched {len(matched)} of the model's {len(needed)} variables"
            + f": {listed(matched)}" * bool(matched)
        )
        if found.lacking:
            yield f"the sender lacks {listed(found.lacking, 30)}; map other names under [streams.message.tags]"
    for message, count in Counter(one.message for one in found.rejections).most_common(3):
        yield f"warning: {count} could not be read: {message}"
    yield from (f"check: {doubt}" for doubt in layout.doubts)


def stream_table(found: "Survey", model: Path | None) -> list[str]:
    """The lines of TOML."""
    from monitor.messages.discovery.advice import as_toml, toml_value
    from monitor.messages.topics import PLACEHOLDER

    named = {} if PLACEHOLDER in found.topic else {"name": model.stem if model else "plant"}
    tables = {
        "[[streams]]": named | {"topic": found.topic, "models": [str(model or "model.plsm")]},
        "[streams.message]": found.layout.keys,
        "[streams.message.tags]": {toml_value(tag): name for tag, name in found.tags.items()},
        "[streams.assemble]": found.assemble,
    }
    return [line for head, keys in tables.items() if keys for line in ("", head, *as_toml(keys))][1:]
