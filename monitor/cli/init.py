"""plsmon init"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.examples import Example, refuse_existing
from monitor.cli.output import say, warn
from monitor.cli.reading import Read, read_options
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.trainer.starter import Starter

_ADAPT = "lab = { adapt = true }   # Learn the model's error from the lab values.\n"
_ON_PREDICTIONS = (
    "\n# Alarms on the prediction itself. These are the ends of the calibration; put in your own.\n"
)


def init(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="[EXAMPLE] DIR", help="fermentation (the default), melter or batch, and a folder."
        ),
    ],
    data: Annotated[Path | None, typer.Option(help="Your calibration data, in place of an example.")] = None,
    y: Annotated[
        list[str] | None,
        typer.Option(
            "--y", metavar="NAME", help="The column to predict; may be repeated. Without it, only monitor."
        ),
    ] = None,
    read: Read = None,
) -> None:
    """Write a recipe and a configuration to start from: an example's, or for your own data."""
    folder, named = Path(words[-1]), words[:-1]
    if (y or read) and not data:
        raise InputError("for your own data, give --data FILE")
    if data:
        if named:
            raise InputError("with --data, give only the folder, and no example")
        stream = _write(folder, data, y or [], read)
    else:
        example = _example(named, words[-1])
        example.copy(folder)
        data, stream = folder / example.run, example.stream
    steps: list[list[object]] = [
        ["train", folder / "recipe.toml", "--report", folder / "report.html"],
        ["serve", folder / "plsmon.toml"],
        ["replay", data, "--stream", stream, *(word for pair in read or [] for word in ("--read", pair))],
    ]
    say(
        f"wrote {folder / 'recipe.toml'} and {folder / 'plsmon.toml'}. Next, with replay in a second terminal:"
    )
    for step in steps:
        say(f"  plsmon {shlex.join(map(str, step))}")


def _example(named: list[str], folder: str) -> Example:
    """A folder that has an example's name gets that example."""
    names = [example.value for example in Example]
    if len(named) > 1 or not set(named) <= set(names):
        raise InputError(f"{' '.join(named)!r} is no example; there are {listed(names)}")
    return Example(next((word for word in (*named, folder) if word in names), Example.FERMENTATION))


def _write(folder: Path, data: Path, responses: list[str], read: list[str] | None) -> str:
    """Gives the stream's name."""
    from monitor.trainer.starter import plain_name, starter

    recipe, config = folder / "recipe.toml", folder / "plsmon.toml"
    refuse_existing([recipe, config])
    found, stream = (
        starter(data, responses, read_options(read), folder),
        plain_name(folder.resolve().name, "line"),
    )
    warn(found.data.warnings)
    folder.mkdir(parents=True, exist_ok=True)
    recipe.write_text(found.text, "utf-8")
    config.write_text(_configuration(found, stream), "utf-8")
    return stream


def _configuration(found: "Starter", stream: str) -> str:
    import numpy as np

    from monitor.trainer.starter import toml

    limits = [
        f"# limits.{toml(name)} = {{ low = {np.nanmin(y):.6g}, high = {np.nanmax(y):.6g} }}\n"
        for name, y in zip(found.data.responses, found.data.y.T, strict=True)
    ]
    # A silence ends a batch, so it must be well beyond the step between its rows.
    timeout = max(600, round(3 * (found.batches.step or 0))) if found.batches else 600
    return f"""\
# `plsmon schema configuration` lists every key.
[mqtt]
url = "embedded"   # A broker of its own on 127.0.0.1:1883, for trials. In a plant: "mqtt://broker:1883"

[http]
listen = "127.0.0.1:9741"   # The live page and /metrics.

[[streams]]
name = {toml(stream)}   # Reads plsmon/{stream}/sample and plsmon/{stream}/lab.
models = [{toml(f"{found.name}.plsm")}]
timeout = {timeout}   # Seconds without a sample until the stream counts as silent.
{_ADAPT * bool(limits and not found.batches)}{_ON_PREDICTIONS * bool(limits)}{"".join(limits)}"""
