"""A batch model's corridors, with stored batches laid over them."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from monitor.core.times import EARLIEST
from monitor.core.types import Json
from monitor.model import Model
from monitor.model.batches.corridor import WIDTH, axis_of, phase_starts, shown_columns
from monitor.service.web.normal import arranged
from monitor.store.reader import StoreReader
from monitor.stream.monitor import Monitor

MOST_BATCHES = 8
_MOST_ROWS = 400


class Wanted(NamedTuple):
    batch: str | None
    since: float = EARLIEST


def running_batch(monitor: Monitor) -> list[Wanted]:
    """Or the last one, if it has ended. Its start tells it from an earlier one of the same name."""
    if not monitor.follower or not (tally := monitor.follower.state.tally).since:
        return []
    return [Wanted(tally.batch, datetime.fromisoformat(tally.since).timestamp() - 0.001)]


def corridor(reader: StoreReader, stream: str, model: Model, batches: Sequence[Wanted]) -> Json:
    """Values are preprocessed, as the path is."""
    assert model.batches
    scorer, (title, ticks) = model.batches, axis_of(model.batches)
    columns = shown_columns(scorer)
    return {
        "version": model.version,
        "width": WIDTH,
        "axis": {"title": title, "ticks": [tick._asdict() for tick in ticks]},
        "phases": [tick._asdict() for tick in phase_starts(scorer)],
        "variables": [
            {
                "name": name,
                "path": scorer.path.centre[:, j].tolist(),
                "spread": scorer.path.spread[:, j].tolist(),
            }
            for name, j in columns.items()
        ],
        "batches": [
            {"name": one.batch, "samples": _samples(reader, stream, model, one, list(columns.values()))}
            for one in batches
        ],
    }


@np.errstate(all="ignore")
def _samples(
    reader: StoreReader, stream: str, model: Model, wanted: Wanted, columns: list[int]
) -> list[Json]:
    """Placed on the present version's path, whichever scored them."""
    assert model.batches
    found, scorer = [], model.batches
    for stored in reader.of_batch(stream, *wanted, most=_MOST_ROWS):
        result = next((one for one in stored.results if one.model == model.name), None)
        position = scorer.walker.position_of(result.progress) if result and result.progress else None
        if result and position is not None and (values := arranged(model, stored.sample)):
            x = scorer.preprocessed(np.array([values]))
            z = scorer.path.standard(x, np.array([position]))
            found.append(
                {"key": stored.key, "id": result.id, "time": result.time, "position": position}
                | {"flagged": bool(result.t2.flag or result.q.flag)}
                | {"values": x[0, columns].tolist(), "deviations": z[0, columns].round(2).tolist()}
            )
    return found
