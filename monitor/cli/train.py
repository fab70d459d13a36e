"""plsmon train"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import AsJson, print_json, progress, say, warn
from monitor.cli.overwriting import check_outputs, save_model


def train(
    recipe: Annotated[Path, typer.Argument(help="The recipe, a TOML file.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The model file. Default: NAME.plsm beside the recipe."),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write a report, as one HTML file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate a model from a recipe."""
    from monitor.cli.inspect import describe, facts
    from monitor.core.errors import listed
    from monitor.model.summary import plain
    from monitor.trainer import training
    from monitor.trainer.screening.findings import by_row
    from monitor.trainer.summary.importance import importance_of

    with progress() as advance:
        done = training.train(recipe, advance)
    model = done.model
    output = output or recipe.with_name(f"{model.name}.plsm")
    names = done.recipe.data.file, done.recipe.data.references, *done.data.tables
    inputs = [recipe, *(recipe.parent / name for name in names if name)]
    check_outputs(inputs, model=output, text=report)
    if done.data.unused:
        say(f"not in the model: {listed(done.data.unused, 30)}")
    warn(done.summary.warnings)
    save_model(model, output, "train", recipe)
    if report:
        from monitor.trainer.report import write_report

        write_report(done, report)
        say(f"wrote {report}")
    if as_json and not isinstance(done, training.Training):
        print_json(facts(model) | {"set_aside": [], "doubtful": []})
    elif as_json and isinstance(done, training.Training):
        rows = {"set_aside": done.findings.set_aside, "doubtful": done.findings.doubtful}
        in_full = {key: by_row(found, done.data.label) for key, found in rows.items()}
        print_json(facts(model) | plain(importance_of(done)) | plain(in_full))
    else:
        print(describe(model))
