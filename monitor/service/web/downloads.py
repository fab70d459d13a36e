"""A period's results as CSV, a row for every sample."""

from collections.abc import Iterable, Iterator
from itertools import islice

from monitor.core.times import format_time
from monitor.messages.results import CHECKS, Result
from monitor.model import Model
from monitor.readers.csv_output import csv_line
from monitor.service.web.history import own_values
from monitor.store.reader import StoredSample

_ROWS_IN_A_PIECE = 200


def result_lines(model: Model, samples: Iterable[StoredSample]) -> Iterator[str]:
    """Some lines at a time. The columns are named as those of `plsmon score`."""
    checks = [check for check in CHECKS if check != "d2" or model.manifest.d2]
    yield csv_line(
        [
            *("id", "time", "batch", "version"),
            *(
                name + part
                for name in model.responses
                for part in ("", "_low", "_high", "_reconstructed", "_lab")
            ),
            *(check + part for check in checks for part in ("", "_limit")),
            *("trusted", "idle", "late", "alarms", "failed_sensor"),
        ]
    )

    def row(stored: StoredSample, result: Result) -> list[object]:
        cells: list[object] = [result.id, format_time(stored.sample.time or 0), result.batch, result.version]
        lab = own_values(model, stored.lab) if stored.lab else {}
        for name in model.responses:
            one = result.predictions.get(name)
            spare = one.reconstructed if one and isinstance(one.reconstructed, float) else None
            cells += one and one.value, one and one.low, one and one.high, spare, lab.get(name)
        for check in map(result.checks.get, checks):
            cells += check and check.value, check and check.limit
        return [
            *cells,
            result.trusted,
            result.idle,
            result.late,
            " ".join(result.alarms),
            result.failed_sensor,
        ]

    lines = (
        csv_line(row(one, result)) for one in samples for result in one.results if result.model == model.name
    )
    while piece := "".join(islice(lines, _ROWS_IN_A_PIECE)):
        yield piece
