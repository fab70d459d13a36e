"""plsmon promote, rollback and history"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import AsJson, print_json, warn

Config = Annotated[Path, typer.Argument(help="The service's configuration, a TOML file.")]
ConfigOrModel = Annotated[Path, typer.Argument(help="The service's configuration, or a .plsm model file.")]
ModelName = Annotated[
    str | None, typer.Option(metavar="NAME", help="The model, if the configuration serves several.")
]
StreamName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A stream that it serves, if several files hold a model of that name."),
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]


def promote(
    config: Config,
    challenger: Annotated[Path, typer.Argument(help="The model file to put in service. It is copied.")],
    stream: StreamName = None,
    reason: Reason = "promoted by hand",
) -> None:
    """Put a model in the place of the served one of its name, which is kept. Prints JSON."""
    from monitor.cli.served import served
    from monitor.model import load

    print_json(
        served(config, load(challenger).name, stream).versions.promote(challenger, reason).model_dump()
    )


def rollback(
    config: ConfigOrModel,
    model: ModelName = None,
    stream: StreamName = None,
    reason: Reason = "rolled back by hand",
) -> None:
    """Put the version before back in service. Each call goes one step further back. Prints JSON."""
    from monitor.cli.served import versions_of

    print_json(versions_of(config, model, stream).roll_back(reason).model_dump())


def history(
    config: ConfigOrModel, model: ModelName = None, stream: StreamName = None, as_json: AsJson = False
) -> None:
    """Show which version of a model served when, from what data, and why it changed."""
    from monitor.cli.served import versions_of

    versions = versions_of(config, model, stream)
    try:
        entries = versions.keep()
    except OSError as error:
        warn([f"cannot keep a copy of the version in service: {error}"])
        entries = versions.record()
    for entry in entries:
        if as_json:
            print_json(entry.model_dump())
            continue
        data = entry.data
        made = f" ({data.rows} rows: {data.file} and {data.lab_values} lab values)" if data else ""
        print(f"{entry.time}  {entry.action:<8}  {entry.version or '-':<8}  {entry.reason}{made}")
