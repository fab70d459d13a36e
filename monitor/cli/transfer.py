"""plsmon transfer"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.inspect import describe_limits, describe_transfer
from monitor.cli.output import AsJson, print_json, warn
from monitor.cli.overwriting import check_outputs, save_model
from monitor.cli.reading import Read, read_data
from monitor.core.errors import InputError

_WITHOUT_STANDARDS = (
    "Without standards, set the limits from the new instrument's normal running with plsmon baseline, send lab "
    "values to a stream with lab = { adapt = true }, and then run plsmon retrain."
)


def transfer(
    model: Annotated[Path, typer.Argument(help="The model file.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The new model file.")] = None,
    source: Annotated[
        Path | None, typer.Option(help="Standards, measured on the model's instrument.")
    ] = None,
    target: Annotated[Path | None, typer.Option(help="The same standards, measured on the new one.")] = None,
    as_json: AsJson = False,
    read: Read = None,
) -> None:
    """Move a model to another instrument or probe, from ten or more standards measured on both.

    Without standards, use baseline, lab values and retrain instead.
    """
    from monitor.model import load
    from monitor.trainer.transfer.moving import transferred

    if not (source and target):
        raise InputError(
            f"give --source and --target, the same samples as each instrument measured them. {_WITHOUT_STANDARDS}"
        )
    if not output:
        raise InputError("name the new model file with -o")
    check_outputs([source, target], model=output)
    loaded = load(model)
    moved = transferred(
        loaded, *(read_data(path, read, [*loaded.variables, *loaded.responses]) for path in (source, target))
    )
    record = moved.manifest.transferred
    assert record
    warn(record.warnings)
    save_model(moved, output, "transfer", target)
    if as_json:
        print_json({"version": moved.version} | record.model_dump(mode="json", exclude={"sent_as"}))
    else:
        print(f"{describe_transfer(record)}\n{describe_limits(moved)}")
