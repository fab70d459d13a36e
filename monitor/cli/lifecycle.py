"""plsmon retrain, promote, rollback and history"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import AsJson, print_json, progress, say, warn
from monitor.cli.overwriting import check_outputs
from monitor.core.errors import InputError

if TYPE_CHECKING:
    from monitor.trainer.retraining.outcome import Challenge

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
    report: Annotated[Path | None, typer.Option(help="Write the challenger's report, as HTML.")] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="Use this recipe and its data, not those that the model carries.")
    ] = None,
) -> None:
    """Refit a served model with the store's lab values, and test it on the newest. Prints JSON.

    Exit status: 0 the challenger is clearly better, 3 it is not or its alarms are weaker, 4 too little
    new data, 5 busy, 2 bad input.
    """
    from monitor.cli.served import files_of, served
    from monitor.model import load
    from monitor.model.versions import Busy
    from monitor.trainer.retraining import prepare_challenge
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
        with versions.lock("retrain"), found.streams() as streams, progress() as advance:
            done = prepare_challenge(serving, streams, recipe, versions.withdrawn(serving), advance)(advance)
            summary = done.summary
            warn(summary.warnings or [])
            if done.model:
                done.model.save(versions.challenger)
                summary.challenger_file = str(versions.challenger)
            if report:
                _write_report(done, report)
            if promote and summary.outcome == "better":
                versions.promote(versions.challenger, summary.reason, instead_of=serving.version)
                summary.outcome = "promoted"
    except Busy as busy:
        summary.outcome, summary.reason = "busy", str(busy)
    summary.file = str(versions.path)
    say(f"{summary.outcome}: {summary.reason}")
    if summary.outcome == "weaker_alarms":
        words = [
            "plsmon",
            "promote",
            str(config),
            str(versions.challenger),
            *(["--stream", stream] if stream else []),
        ]
        say(f"To put it in service all the same: {shlex.join(words)}")
    print_json(summary.to_json())
    raise typer.Exit(_STATUSES[summary.outcome])


def _write_report(done: "Challenge", path: Path) -> None:
    from monitor.trainer.report import write_report
    from monitor.trainer.report.adjustment import write_adjustment_report

    notes = [done.summary.reason, *(done.summary.warnings or [])]
    if done.training:
        write_report(done.training, path, notes=notes)
    elif done.model and (found := done.compared):
        predictions = {"serving": found.serving, "challenger": found.challenger}
        write_adjustment_report(done.model, found.labels, found.y, predictions, path, notes)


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
