"""plsmon score"""

import gc
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.output import AsJson, progress, say, warn
from monitor.cli.overwriting import check_outputs
from monitor.cli.reading import Read, read_data, read_labs

if TYPE_CHECKING:
    from monitor.messages.result_columns import ResultColumns
    from monitor.stream import Stream
    from monitor.stream.playback import Played

_LONG = 1_000_000
"""Cells. Fewer are scored before a progress bar could be read."""


def score(
    model: Annotated[Path, typer.Argument(help="The model file.")],
    data: Annotated[Path, typer.Argument(help="The samples, one in each row.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the results to this file, not to the screen.")
    ] = None,
    lab: Annotated[
        Path | None,
        typer.Option(
            help="Lab values to correct or adapt by: a sample or time column, the responses, and optionally "
            "after, the id of the sample after which each arrives."
        ),
    ] = None,
    as_json: AsJson = False,
    settings: Annotated[
        Path | None, typer.Option(help="A TOML file with a stream's keys, such as alarms, limits or lab.")
    ] = None,
    read: Read = None,
) -> None:
    """Score a file's rows in order, as one stream. Each row gets a line: its result, or its rejection."""
    from monitor.core.errors import InputError
    from monitor.core.names import name_key
    from monitor.messages.encoding import encode
    from monitor.messages.result_csv import csv_header, csv_lines
    from monitor.model import load
    from monitor.readers import load_settings
    from monitor.readers.csv_output import csv_line
    from monitor.stream import Stream, StreamSettings
    from monitor.stream.playback import play
    from monitor.stream.tables import check_placed, matched

    check_outputs([model, data, lab, settings], text=output)
    loaded = load(model)
    table = matched(
        read_data(data, read, [*loaded.variables, *loaded.responses, *loaded.signals], by_time=True),
        loaded.layout,
    )
    check_placed(table, loaded)
    own = load_settings(settings, StreamSettings) if settings else StreamSettings()
    own.check([loaded])
    if own.running and name_key(own.variable(own.running.tag)) not in map(name_key, table.names):
        raise InputError(f"{data}: no column of numbers for {own.running.tag!r}, which running names")
    if own.running and own.running.settle and table.times is None:
        raise InputError(f"{data}: settle under running is in seconds, and the rows have no times")
    labs = read_labs(lab, read, table, own.lab, loaded.responses, loaded.group) if lab else []
    corrected = lab is not None
    correct = own.lab.model_copy(update={"correct": corrected, "adapt": corrected and own.lab.adapt})
    stream = Stream(data.name, [loaded], own.model_copy(update={"lab": correct}))
    gc.set_threshold(50_000)  # Rows make many small objects and no cycles.
    # Results that scroll by on the terminal are their own sign of progress.
    long = table.values.size >= _LONG and (output or not sys.stdout.isatty())
    with (
        output.open("w", encoding="utf-8") if output else nullcontext(sys.stdout) as file,
        progress() if long else nullcontext() as show,
    ):
        if not as_json:
            file.write(csv_line(csv_header(loaded, corrected)))
        done = 0
        for results in _told(play(stream, table, labs), stream):
            if as_json:
                file.buffer.write(b"\n".join([*map(encode, results.messages()), b""]))
            else:
                file.write(csv_lines(results, corrected))
            if show:
                show("Scoring", done := done + len(results.trusted), len(table))
    if output:
        say(f"wrote {output}")


def _told(parts: "Iterator[Played]", stream: "Stream") -> "Iterator[ResultColumns]":
    """Passes the results on, and tells of events and of what was not scored."""
    rows = late = rejected = 0
    for part in parts:
        for row, event in part.events:
            say(f"{event.event} at row {row + 1}: {event.message}")
        for outcome in part.labs:
            for event in outcome.events:
                say(f"{event.event}: {event.message}")
            warn(f"a lab value was not used: {rejection.message}" for rejection in outcome.rejections)
        heads = part.results.heads
        rows += len(heads.ids)
        late += len(heads.late - heads.rejected.keys())
        rejected += len(heads.rejected)
        yield part.results
    if late:
        warn([f"{late} rows are older than one above them, so they count as late and raise no alarm"])
    for monitor in stream.monitors.values():
        for name, accuracy in monitor.upkeep.accuracy.items():
            if (found := accuracy.figures).values:
                figures = f"RMSEP {found.rmsep:.4g}, bias {found.bias:.4g}"
                if found.last_lab_rmsep is not None:
                    figures += f"; repeating the last lab value gives {found.last_lab_rmsep:.4g}"
                say(f"{name} against the last {found.values} lab values: {figures}")
            if found.beats_last_lab is False:
                mend = (
                    "retrain it" if stream.settings.lab.adapt else "put lab = { adapt = true } in --settings"
                )
                warn([f"the model is not beating the last lab value for {name}; {mend}"])
    if rejected:
        warn([f"{rejected} of {rows} rows were rejected; their lines say why"])
