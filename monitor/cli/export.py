"""plsmon export"""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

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
) -> None:
    """Write a stream's samples and lab values as CSV for the trainer. The service may be running."""
    from monitor.core.times import EARLIEST, LATEST
    from monitor.service.config import load_config
    from monitor.service.export import write_samples
    from monitor.service.store.reader import StoreReader
    from monitor.service.store.rows import encode

    path = load_config(store).store.path if store.suffix == ".toml" else store
    start, end = _time("--since", since, EARLIEST), _time("--until", until, LATEST)
    if output and output.resolve() in (path.resolve(), store.resolve()):
        raise InputError(f"{output}: this is the file to read from; give -o another")
    with StoreReader(path) as reader:
        samples = partial(
            reader.samples, _chosen(path, stream, reader.streams()), since=start, until=end, with_lab=with_lab
        )
        if next(samples(newest=1), None) is None:
            raise InputError(f"{path}: the stream has no {'such ' * bool(since or until or with_lab)}samples")
        with output.open("w", encoding="utf-8", newline="") if output else nullcontext(sys.stdout) as file:
            if results:
                file.writelines(f"{encode(result).decode()}\n" for one in samples() for result in one.results)
            else:
                write_samples(file, samples)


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
    from monitor.stream.fields import instant
    from monitor.stream.formats import Refusal

    try:
        seconds = instant(text, "UTC", None)
    except Refusal as refusal:
        raise InputError(f"{option}: {refusal.args[1]}") from None
    return default if seconds is None else seconds
