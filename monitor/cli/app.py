"""The table of commands, and the one place where bad input becomes a message and exit status 2."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from monitor.cli.backup import backup
from monitor.cli.baseline import baseline
from monitor.cli.bridge import bridge
from monitor.cli.demo import demo
from monitor.cli.export import export
from monitor.cli.init import init
from monitor.cli.inspect import inspect
from monitor.cli.lab import lab
from monitor.cli.lifecycle import history, promote, rollback
from monitor.cli.listen import listen
from monitor.cli.replay import replay
from monitor.cli.retrain import retrain
from monitor.cli.schema import schema
from monitor.cli.score import score
from monitor.cli.serve import serve
from monitor.cli.train import train
from monitor.cli.transfer import transfer
from monitor.core.errors import InputError, explained

COMMANDS_BY_PURPOSE: dict[str, list[Callable[..., None]]] = {
    "Get started": [demo, init],
    "Calibrate and test a model": [train, inspect, score, baseline],
    "Connect your data": [listen, bridge, replay, schema],
    "Run the service": [serve, export, backup],
    "Keep a model right": [lab, retrain, transfer, promote, rollback, history],
}

app = typer.Typer(
    help="PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for purpose, commands in COMMANDS_BY_PURPOSE.items():
    for command in commands:
        app.command(rich_help_panel=purpose)(command)


def print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"plsmon {version('plsmon')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=print_version, is_eager=True),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    # On Windows, output that is redirected would otherwise be in a code page that lacks most letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="plsmon")
    except (InputError, OSError) as error:
        print(f"plsmon: {explained(error)}", file=sys.stderr)
        sys.exit(2)
