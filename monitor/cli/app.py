"""The table of commands, and the one place where bad input becomes a message and exit status 2."""

import sys

import typer

from monitor.cli.baseline import baseline
from monitor.cli.demo import demo
from monitor.cli.export import export
from monitor.cli.init import init
from monitor.cli.inspect import inspect
from monitor.cli.lifecycle import history, promote, retrain, rollback
from monitor.cli.replay import replay
from monitor.cli.schema import schema
from monitor.cli.score import score
from monitor.cli.serve import serve
from monitor.cli.train import train
from monitor.core.errors import InputError

app = typer.Typer(
    help="PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    demo, init, train, inspect, score, baseline, serve, replay, export, retrain, promote, rollback, history, schema
):  # fmt: skip
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="plsmon")
    except InputError as error:
        print(f"plsmon: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"plsmon: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
