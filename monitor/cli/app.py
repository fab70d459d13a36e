"""The table of commands, and the one place where bad input becomes a message and exit status 2."""

import sys

import typer

from monitor.core.errors import InputError

app = typer.Typer(
    help="PLS predictions, 2PLS scores and alarms for streams of spectra and sensor rows.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _options() -> None:
    pass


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
