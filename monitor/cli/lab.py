"""plsmon lab"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import say
from monitor.cli.reading import Read
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.configuration.settings import Config
    from monitor.messages.lab_review import Review


def lab(
    config: Annotated[Path, typer.Argument(help="The running service's configuration.")],
    file: Annotated[Path, typer.Argument(help="Lab values: a sample or time column, and the responses.")],
    stream: Annotated[str | None, typer.Option(help="The stream's name, if there are several.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Only say what each value would match.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Take values that look wrong without asking.")] = False,
    url: Annotated[str | None, typer.Option(help="The service's page. Default: listen under [http].")] = None,
    read: Read = None,
) -> None:
    """Send a file of lab values to the service, and say which sample each was matched to.

    The exit status is 1 if any value is not taken.
    """
    from monitor.cli.lab_client import LabClient
    from monitor.cli.lab_file import read_lab_file
    from monitor.configuration.settings import load_config

    settings = load_config(config)
    client = LabClient(settings.http, url, name := stream or _only_stream(config, settings))
    responses, timezone = client.responses(), _timezone(settings, name)
    # A time without a zone means the same here as in a lab message.
    zone_given = any(pair.partition("=")[0].strip() == "timezone" for pair in read or [])
    options = [*(read or []), *([] if zone_given or timezone == "UTC" else [f"timezone={timezone}"])]
    values, accepted, earlier = read_lab_file(file, options, responses), [], dict[tuple[int, str], float]()
    for value, review in zip(values, client.send(values, responses, "check"), strict=True):
        given = {(review.matched.key, name): x for name, x in (review.values or {}).items() if review.matched}
        review.doubts += [
            f"An earlier row gives this sample {place[1]} = {earlier[place]:g}, which this one would replace."
            for place, number in given.items()
            if earlier.get(place, number) != number
        ]
        print(_described(review, value.batch), flush=True)
        if review.matched and (check or yes or not review.doubts or _confirmed()):
            accepted.append(value)
            earlier |= given
    count = len(accepted) if check else sum(one.taken for one in client.send(accepted, responses, "confirm"))
    say(f"{count} of {len(values)} lab values {'match a sample; none was sent' if check else 'were taken'}.")
    if count < len(values):
        raise typer.Exit(1)


def _only_stream(path: Path, config: "Config") -> str:
    if len(config.streams) == 1 and config.streams[0].name:
        return config.streams[0].name
    raise InputError(f"{path}: give --stream; it has {listed(t.name or t.source for t in config.streams)}")


def _timezone(config: "Config", stream: str) -> str:
    own = [table for table in config.streams if table.name == stream]
    zones = {table.message.timezone for table in own or config.streams if own or not table.name}
    return zones.pop() if len(zones) == 1 else "UTC"


def _described(review: "Review", batch: str | None) -> str:
    numbers = ", ".join(f"{name} = {value:g}" for name, value in (review.values or {}).items())
    given = " ".join(str(part) for part in (batch, review.sample, review.time) if part is not None)
    if not (sample := review.matched):
        return f"{given}: {numbers} is not taken: {review.error}"
    notes = [f"{name} was predicted as {x:.4g}" for name, x in review.predicted.items() if x is not None]
    notes += [
        f"it has this {name} already"
        if old == (review.values or {})[name]
        else f"it replaces {name} = {old:g}"
        for name, old in review.replaces.items()
    ]
    which = "the sample" if sample.id is None else f"sample {sample.id}"
    within = f", in batch {sample.batch}" if sample.batch else ""
    line = "; ".join([f"{given}: {numbers} goes to {which} of {sample.time}{within}", *notes])
    return "\n  ".join([line, *review.doubts])


def _confirmed() -> bool:
    print("  Take it all the same? [y/N] ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline() if sys.stdin else ""):
        say("No answer, so it is left out; --yes takes such values.")
    return answer.strip().lower() in ("y", "yes")
