"""plsmon export"""

import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, TextIO

import typer

from monitor.cli.output import warn
from monitor.core.errors import InputError, listed


def export(
    store: Annotated[Path, typer.Argument(help="The store, or the configuration (.toml) that names it.")],
    stream: Annotated[str | None, typer.Option(help="The stream's name, if there are several.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file. Default: stdout.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="From this ISO 8601 time on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Before this time.")] = None,
    with_lab: Annotated[bool, typer.Option("--with-lab", help="Only samples that have a lab value.")] = False,
    results: Annotated[
        bool, typer.Option("--results", help="Their results instead, as lines of JSON.")
    ] = False,
    events: Annotated[
        bool,
        typer.Option("--events", help="Its events instead, with who acknowledged or shelved each alarm."),
    ] = False,
) -> None:
    """Write a stream's samples and lab values as CSV for the trainer. The service may be running."""
    from monitor.cli.overwriting import check_outputs
    from monitor.cli.served import files_of, stores, variables_read
    from monitor.configuration.settings import load_config
    from monitor.core.times import EARLIEST, LATEST
    from monitor.messages.encoding import encode
    from monitor.store.event_csv import write_events
    from monitor.store.export import Export, merged
    from monitor.store.reader import StoreReader

    if events and (results or with_lab):
        raise InputError("--events goes with neither --results nor --with-lab")
    config = load_config(store) if store.suffix == ".toml" else None
    paths = stores(config) if config else [store]
    start, end = _time("--since", since, EARLIEST), _time("--until", until, LATEST)
    check_outputs([store, *(files_of(config) if config else [])], text=output)
    with ExitStack() as stack:
        readers = [stack.enter_context(StoreReader(path)) for path in paths]
        name = _chosen(store, stream, sorted({name for reader in readers for name in reader.streams()}))
        if events:
            found = [event for reader in readers for event in reader.events(name, None, start, end)]
            write_events(_opened(stack, output), found)
            return
        parts = [partial(one.samples, name, since=start, until=end, with_lab=with_lab) for one in readers]
        if not (parts := [part for part in parts if next(part(newest=1), None)]):
            raise InputError(
                f"{store}: the stream has no {'such ' * bool(since or until or with_lab)}samples"
            )
        samples = merged(parts)
        history = None if results else Export(samples, variables_read(config, name) if config else None)
        file = _opened(stack, output)
        if history:
            warn(history.warnings)
            history.write(file)
        else:
            file.writelines(f"{encode(result).decode()}\n" for one in samples() for result in one.results)


def _opened(stack: ExitStack, output: Path | None) -> TextIO:
    return stack.enter_context(output.open("w", encoding="utf-8", newline="")) if output else sys.stdout


def _chosen(path: Path, stream: str | None, names: list[str]) -> str:
    if stream is None and len(names) == 1:
        return names[0]
    if stream is not None and stream in names:
        return stream
    raise InputError(
        f"{path}: "
        + (f"give --stream one of {listed(names, 10)}" if names else "the store has no samples yet")
    )


def _time(option: str, text: str | None, default: float) -> float:
    from monitor.messages.forms.times import SenderClock
    from monitor.messages.settings import Refusal

    try:
        seconds = SenderClock().read(text, "UTC", None)
    except Refusal as refusal:
        raise InputError(f"{option}: {refusal.args[1]}") from None
    return default if seconds is None else seconds
