"""plsmon train"""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import fleet
from monitor.cli.fleet import ClusterAddress, Row
from monitor.cli.output import AsJson, print_json, progress, say, warn
from monitor.cli.overwriting import check_outputs, save_model, write_model
from monitor.core.errors import InputError, listed

if TYPE_CHECKING:
    from monitor.trainer.fleet.training_job import Trained
    from monitor.trainer.recipe import Recipe


def train(
    recipes: Annotated[
        list[Path], typer.Argument(metavar="RECIPE...", help="A recipe, a TOML file; or many.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The model file, or for many a folder. Default: NAME.plsm beside the recipe.",
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Also write a report, as one HTML file; or many, in this folder.")
    ] = None,
    as_json: AsJson = False,
    cluster: ClusterAddress = None,
) -> None:
    """Calibrate a model from each recipe.

    Many are trained side by side, and give a table of outcomes. The exit status is then 6 if any failed.
    """
    (_train_many if len(recipes) > 1 else _train_one)(recipes, output, report, as_json, cluster)


def _train_one(
    paths: list[Path], output: Path | None, report: Path | None, as_json: bool, cluster: str | None
) -> None:
    from monitor.cli.inspect import describe, facts
    from monitor.model.atomic import write_atomically
    from monitor.trainer.fleet.training_job import training_job
    from monitor.trainer.recipe import load_recipe

    [path] = paths
    recipe = load_recipe(path)
    # A pattern such as *.toml may happen to match only one.
    if not output or output.is_dir():
        output = _model_file(path, recipe, output)
    if report and report.is_dir():
        report = fleet.reports_in(report, [output])[output]
    check_outputs(_inputs(path, recipe), model=output, text=report)
    job = partial(training_job, recipe, path.parent, bool(report), as_json)
    with progress() as advance:
        done = job()(advance) if cluster is None else fleet.run_one(job, cluster)
    if done.unused:
        say(f"not in the model: {listed(done.unused, 30)}")
    warn(done.model.manifest.validation.warnings)
    save_model(done.model, output, "train", path)
    if report and done.report:
        write_atomically(report, done.report)
        say(f"wrote {report}")
    if as_json:
        print_json(facts(done.model) | done.details)
    else:
        print(describe(done.model))


def _train_many(
    paths: list[Path], folder: Path | None, report_folder: Path | None, as_json: bool, cluster: str | None
) -> None:
    from monitor.trainer.fleet.training_job import training_job
    from monitor.trainer.recipe import load_recipe

    fleet.check_folder(folder, "--output")
    fleet.check_folder(report_folder, "--report")
    paths = list({(path.parent.resolve(), path.name): path for path in paths}.values())
    recipes, rows = {}, dict[Path, Row]()
    for path in paths:
        try:
            recipes[path] = load_recipe(path)
        except InputError as error:
            rows[path] = fleet.failed(error)
    files = {path: _model_file(path, recipe, folder) for path, recipe in recipes.items()}
    reports, rivals = fleet.reports_in(report_folder, files.values()), _rivals(files)
    jobs = {}
    for path, recipe in recipes.items():
        try:
            if rivals[path]:
                raise InputError(
                    f"{files[path]} would also be written by {listed(rivals[path])}; give each recipe its own name"
                )
            check_outputs(_inputs(path, recipe), model=files[path], text=reports.get(files[path]))
            jobs[path] = partial(training_job, recipe, path.parent, bool(reports))
        except (InputError, OSError) as error:
            rows[path] = fleet.failed(error)
    rows |= fleet.run(
        "Training",
        jobs,
        lambda path, done: _settle(path, done, files[path], reports.get(files[path])),
        cluster,
    )
    fleet.conclude({path: rows[path] for path in paths}, "recipe", ["model", "version"], as_json)


def _settle(recipe: Path, done: "Trained", file: Path, report: Path | None) -> Row:
    from monitor.model.atomic import write_atomically
    from monitor.model.summary import plain

    model, found = done.model, done.model.manifest.validation
    fields = {"model": model.name, "version": model.version, "file": str(file), "rmsecv": plain(found.rmsecv)}
    if report and done.report:  # First, so that a model which has failed is never in place.
        write_atomically(report, done.report)
        fields["report"] = str(report)
    changed, told = write_model(model, file, "train", recipe)
    return Row("trained" if changed else "unchanged", told, fields | {"unused": done.unused}, found.warnings)


def _model_file(path: Path, recipe: "Recipe", folder: Path | None) -> Path:
    return (folder or path.parent) / f"{recipe.name}.plsm"


def _inputs(path: Path, recipe: "Recipe") -> list[Path]:
    data = recipe.data
    names = data.file, data.references, data.test, *(name for one in recipe.choices() for name in one.files())
    return [path, *(path.parent / name for name in names if name)]


def _rivals(files: dict[Path, Path]) -> dict[Path, list[Path]]:
    """For each recipe, the others that have its model file. Many disks take A and a for the same."""
    keys = {recipe: str(file.resolve()).casefold() for recipe, file in files.items()}
    writers = defaultdict(list)
    for recipe, key in keys.items():
        writers[key].append(recipe)
    return {recipe: [other for other in writers[key] if other != recipe] for recipe, key in keys.items()}
