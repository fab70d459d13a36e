"""Results and rejections as the lines of a CSV file."""

from collections.abc import Mapping

import numpy as np

from monitor.messages.result_columns import ResultColumns
from monitor.model import Model
from monitor.model.batches.walking import Progress
from monitor.readers.csv_output import csv_line, number_cells, text_cells

_FIELDS = ("", "_low", "_high", "_y_related", "_y_orthogonal", "_reconstructed", "_raw")
_TRUTH = np.array(["false", "true", ""], object)


def csv_header(model: Model, corrected: bool) -> list[str]:
    checks = ["t2", "q"] + ["d2"] * bool(model.manifest.d2)
    return [
        *("id", "time"),
        *(("batch", "phase", "maturity", "position") if model.batches else ()),
        *(name + field for name in model.responses for field in _FIELDS[: 6 + corrected]),
        *(check + part for check in checks for part in ("", "_limit", "_flag")),
        *("missing", "trusted", "extrapolating", "alarms", "failed_sensor", "leading", "notes"),
        *(f"score_{i + 1}" for i in range(model.scorer.latent.projection.shape[1])),
        *("rejected", "message"),
    ]


def csv_lines(results: ResultColumns, corrected: bool) -> str:
    """In the columns of `csv_header`."""
    heads, scores, count = results.heads, results.scores, len(results.trusted)

    def sparse(texts: Mapping[int, str]) -> list[str]:
        cells = [""] * count
        for row, cell in zip(texts, text_cells(list(texts.values())), strict=True):
            cells[row] = cell
        return cells

    numbers = [scores.predictions, scores.low, scores.high, scores.y_related, scores.y_orthogonal]
    numbers.append(results.reconstructed)
    if corrected:
        numbers.append(np.array([results.raw[row] for row in range(count)], float))
    columns = [text_cells(list(map(str, heads.ids))), text_cells([time or "" for time in heads.times])]
    notes = heads.notes
    if scores.progress:
        progress = [one or Progress() for one in scores.progress]
        columns += [
            text_cells([one or "" for one in heads.batches]),
            text_cells([one.phase or "" for one in progress]),
        ]
        columns.append(number_cells(np.array([(one.maturity, one.position) for one in progress], float)))
        for row, one in enumerate(progress):
            for note in filter(None, (one.unplaced, "joined" * one.joined)):
                notes.setdefault(note, set()).add(row)
    columns += map(number_cells, np.stack(numbers, 2).swapaxes(0, 1))
    for values, limits in (
        (scores.t2, scores.t2_limit),
        (scores.q, scores.q_limit),
        (scores.d2, scores.d2_limit),
    ):
        if values is not None and limits is not None:
            flags = _TRUTH[np.where(np.isnan(values), 2, values > limits)].tolist()
            columns += [number_cells(np.stack([values, limits], 1)), flags]
    noted, flagged = set[int]().union(*notes.values()), set[int]().union(*results.contributions.values())
    columns += [
        list(map(str, scores.missing.tolist())),
        _TRUTH[results.trusted.astype(int)].tolist(),
        _TRUTH[np.where(np.isnan(scores.t2), 2, results.extrapolating)].tolist(),
        list(map(" ".join, results.alarms)),
        sparse(results.failed_sensor),
        sparse({row: " / ".join(results.leading(row)) for row in flagged}),
        sparse({row: " ".join(note for note, rows in notes.items() if row in rows) for row in noted}),
        number_cells(scores.scores),
        [",\n"] * count,
    ]
    lines = list(map(",".join, zip(*columns, strict=True)))
    empty = [None] * (len(csv_header(results.model, corrected)) - 3)
    for row, rejection in heads.rejected.items():
        lines[row] = csv_line([rejection.id, *empty, rejection.reason, rejection.message])
    return "".join(lines)
