"""plsmon retrain"""

import shlex
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import fleet
from monitor.cli.fleet import ClusterAddress, Row
from monitor.cli.lifecycle import Config, ModelName, StreamName
from monitor.cli.output import print_json, progress, say, warn
from monitor.cli.overwriting import check_outputs
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.model.versions import Versions
    from monitor.trainer.fleet.retraining_job import Retrained

_STATUSES = {"promoted": 0, "better": 0, "not_better": 3, "weaker_alarms": 3, "too_little_data": 4, "busy": 5}


def retrain(
    config: Config,
    model: ModelName = None,
    stream: StreamName = None,
    promote: Annotated[
        bool,
        typer.Option(
            "--promote", help="Put the challenger in service if it is clearly better and keeps the alarms."
        ),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Write the challenger's report, as HTML. With --all it is a folder.")
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="Use this recipe and its data, not those that the model carries.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Retrain every served model side by side, and print a table.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="With --all, print JSON instead of the table.")
    ] = False,
    cluster: ClusterAddress = None,
) -> None:
    """Refit a served model with the store's lab values, and test it on the newest. Prints JSON.

    Exit status: 0 the challenger is clearly better, 3 it is not or its alarms are weaker, 4 too little
    new data, 5 busy, 2 bad input. With --all: 0, or 6 if any failed.
    """
    if not every:
        _retrain_one(config, model, stream, promote, report, recipe, cluster)
    elif (model, stream, recipe) == (None, None, None):
        _retrain_all(config, promote, report, as_json, cluster)
    else:
        raise InputError("--all takes every model, so it cannot go with --model, --stream or --recipe")


def _retrain_one(
    config: Path,
    model: str | None,
    stream: str | None,
    promote: bool,
    report: Path | None,
    recipe: Path | None,
    cluster: str | None,
) -> None:
    from monitor.cli.served import files_of, served, streams_by_file
    from monitor.model import load
    from monitor.model.versions import Busy
    from monitor.trainer.fleet.retraining_job import retraining_job
    from monitor.trainer.retraining.summary import Summary

    found = served(config, model, stream)
    versions = found.versions
    check_outputs([config, recipe, *files_of(found.config)], text=report)
    serving = load(versions.path)
    if model not in (None, serving.name):
        raise InputError(f"{versions.path} now holds the model {serving.name!r}; plsmon rollback undoes that")
    versions.keep()
    summary = Summary(model=serving.name, serving=serving.version, outcome="busy", reason="")
    try:
        with versions.lock("retrain"), progress() as advance:
            streams = streams_by_file(found.config)[versions.path]
            job = partial(retraining_job, serving, versions, streams, bool(report), recipe, advance)
            done = job()(advance) if cluster is None else fleet.run_one(job, cluster)
            summary = done.summary
            warn(summary.warnings or [])
            _keep_challenger(done, versions, report, promote)
    except Busy as busy:
        summary.outcome, summary.reason = "busy", str(busy)
    summary.file = str(versions.path)
    say(f"{summary.outcome}: {summary.reason}")
    if summary.outcome == "weaker_alarms":
        words = ["plsmon", "promote", str(config), str(versions.challenger)]
        words += ["--stream", stream] if stream else []
        say(f"To put it in service all the same: {shlex.join(words)}")
    print_json(summary.to_json())
    raise typer.Exit(_STATUSES[summary.outcome])


def _retrain_all(
    config: Path, promote: bool, folder: Path | None, as_json: bool, cluster: str | None
) -> None:
    from monitor.cli.served import streams_by_file
    from monitor.configuration.settings import load_config
    from monitor.trainer.fleet.retraining_job import served_job

    fleet.check_folder(folder, "--report")
    if not (streams := streams_by_file(load_config(config))):
        raise InputError(f"{config}: it serves no model")
    reports = fleet.reports_in(folder, streams)
    jobs = {file: partial(served_job, file, own, bool(reports)) for file, own in streams.items()}
    rows = fleet.run(
        "Retraining", jobs, lambda file, done: _settle(file, done, reports.get(file), promote), cluster
    )
    fleet.conclude({file: rows[file] for file in streams}, "file", ["serving", "challenger"], as_json)


def _settle(file: Path, done: "Retrained", report: Path | None, promote: bool) -> Row:
    """The lock is not held while a job waits or runs. A promotion still needs the tested version in place."""
    from monitor.model.versions import Busy, Versions

    versions, summary = Versions(file), done.summary
    check_outputs([file], text=report)
    versions.keep()
    if done.challenger:
        try:
            with versions.lock("retrain"):
                _keep_challenger(done, versions, report, promote)
        except Busy as busy:
            summary.outcome, summary.reason = "busy", str(busy)
    return Row(summary.outcome, summary.reason, summary.to_json(), summary.warnings or [])


def _keep_challenger(done: "Retrained", versions: "Versions", report: Path | None, promote: bool) -> None:
    """Writes it and its report, and promotes it if it has earned that. The summary is amended to match."""
    from monitor.model.atomic import write_atomically

    summary = done.summary
    if done.challenger:
        done.challenger.save(versions.challenger)
        summary.challenger_file = str(versions.challenger)
    if report and done.report:
        write_atomically(report, done.report)
    if promote and summary.outcome == "better":
        versions.promote(versions.challenger, summary.reason, instead_of=summary.serving)
        summary.outcome = "promoted"
