"""plsmon baseline"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.inspect import describe_limits
from monitor.cli.output import warn
from monitor.cli.overwriting import check_outputs, save_model
from monitor.cli.reading import Read, read_data, read_options
from monitor.core.errors import InputError


def baseline(
    model: Annotated[Path, typer.Argument(help="The model file.")],
    data: Annotated[Path, typer.Argument(help="Samples of normal running, in order.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The new model file; it may be the same.")],
    rows: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Use only these rows, counted from 1.")
    ] = None,
    read: Read = None,
) -> None:
    """Set a model's limits from normal running. Its predictions do not change."""
    from monitor.model import load
    from monitor.stream.tables import arranged, batches_of, stretches_of
    from monitor.trainer.baseline import with_baseline
    from monitor.trainer.data.dataset import numbered_batches
    from monitor.trainer.data.row_names import RowNames

    check_outputs([data], model=output)
    loaded = load(model)
    if loaded.batches:
        raise InputError(
            f"{model}: a batch model has its limits from whole batches; add these to its calibration file, "
            "and train it again"
        )
    table = read_data(data, read, [*loaded.variables, *loaded.responses])
    first, _, last = (rows or f"1-{len(table)}").partition("-")
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first[:12]) <= int(last[:12]) <= len(table)):
        raise InputError(f"--rows: write FIRST-LAST, within 1-{len(table)}")
    chosen = slice(int(first) - 1, int(last))
    stretches = stretches_of(table, loaded.group)[chosen] if loaded.scorer.depth else None
    ids, times = table.ids and table.ids[chosen], None if table.times is None else table.times[chosen]
    names = RowNames(ids, times, read_options(read).timezone, int(first))
    batches = batches_of(table, loaded.manifest.recipe["data"].get("group"))
    samples = arranged(table, loaded.layout)[chosen]
    renewed = with_baseline(
        loaded, samples, table.source, stretches, names, numbered_batches(batches and batches[chosen])
    )
    warn((renewed.manifest.baseline or {})["warnings"])
    save_model(renewed, output, "baseline", data)
    print(describe_limits(renewed))
