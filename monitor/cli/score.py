"""plsmon score"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import AsJson, say, warn
from monitor.cli.reading import Read, read_data, read_labs

if TYPE_CHECKING:
    from monitor.messages.records import Outcome
    from monitor.stream import Stream


def score(
    model: Annotated[Path, typer.Argument(help="The model file.")],
    data: Annotated[Path, typer.Argument(help="The samples, one in each row.")],
    lab: Annotated[
        Path | None,
        typer.Option(help="Lab values to correct by: a sample or time column, and the responses."),
    ] = None,
    as_json: AsJson = False,
    settings: Annotated[
        Path | None, typer.Option(help="A TOML file with a stream's keys, such as alarms, limits or lab.")
    ] = None,
    read: Read = None,
) -> None:
    """Score a file's rows in order, as one stream. Each row gets a line: its result, or its rejection."""
    import orjson

    from monitor.messages.csv_columns import Columns
    from monitor.model import load
    from monitor.readers import load_settings, write_csv
    from monitor.stream import Stream, StreamSettings
    from monitor.stream.playback import run
    from monitor.stream.tables import matched

    loaded, table = load(model), read_data(data, read)
    table = matched(table, loaded.layout)
    own = load_settings(settings, StreamSettings) if settings else StreamSettings()
    own.check([loaded])
    labs = read_labs(lab, read, table, own.lab) if lab else []
    correct = own.lab.model_copy(update={"correct": lab is not None})
    stream = Stream(
        data.name, [loaded], own.model_copy(update={"lab": correct, "drift": own.drift and bool(lab)})
    )
    outcomes = _rows(run(stream, table, labs), stream)
    if as_json:
        for outcome in outcomes:
            body = outcome.results[0] if outcome.results else outcome.rejections[0].to_json()
            sys.stdout.buffer.write(orjson.dumps(body, option=orjson.OPT_APPEND_NEWLINE))
    else:
        columns = Columns(loaded, lab is not None)
        lines = (
            columns.result(o.results[0]) if o.results else columns.rejection(o.rejections[0])
            for o in outcomes
        )
        write_csv(sys.stdout, columns.header, lines)


def _rows(outcomes: "Iterator[tuple[int | None, Outcome]]", stream: "Stream") -> "Iterator[Outcome]":
    """Passes the rows' outcomes on, and tells of events and of what was not scored."""
    count: Counter[str] = Counter()
    for row, outcome in outcomes:
        for event in outcome.events:
            say(f"{event['event']}{'' if row is None else f' at row {row + 1}'}: {event['message']}")
        if row is None:
            warn(f"a lab value was not used: {rejection.message}" for rejection in outcome.rejections)
            continue
        count.update(["rows", "scored" if outcome.results else "rejected"])
        count["late"] += any("late" in result for result in outcome.results)
        yield outcome
    if count["late"]:
        warn(
            [f"{count['late']} rows are older than one above them, so they count as late and raise no alarm"]
        )
    for monitor in stream.monitors.values():
        for name, found in monitor.accuracy().items():
            if found["count"]:
                errors = f"RMSEP {found['rmsep']:.4g}, bias {found['bias']:.4g}"
                say(f"{name} against the last {found['count']} lab values: {errors}")
    if count["rejected"]:
        warn([f"{count['rejected']} of {count['rows']} rows were rejected; their lines say why"])
