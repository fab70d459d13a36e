"""`Model.score` for a batch model: rows and their named columns in, whole batches followed."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.types import Array
from monitor.model.batches.scorer import BatchScorer, Outlook
from monitor.model.batches.walking import Marks, Progress, Walk, label
from monitor.model.scores import Scores


def score_batches(scorer: BatchScorer, rows: Array, columns: Mapping[Any, Any]) -> Scores:
    """Rows without a position are still to be erased."""
    progress: list[Progress | None] = []
    walk, starts = Walk(), list[int]()
    for i, marks in enumerate(_marks(scorer, columns, len(rows))):
        if not i or marks.batch not in (None, walk.batch):
            walk = Walk(marks.batch, witnessed=bool(i))
            starts.append(i)
        progress.append(scorer.walker.step(walk, marks, i, lambda row, at: scorer.misfits(rows[row], at)))
    found = scorer.placed(rows[:, None], progress)
    for start, stop in pairwise([*starts, len(rows)]):
        scorer.look_ahead(Outlook(), found, range(start, stop))
    return found.result


def _marks(scorer: BatchScorer, given: Mapping[Any, Any], count: int) -> list[Marks]:
    plan, columns = scorer.plan, {name_key(str(name)): cells for name, cells in given.items()}

    def column(*names: str | None, needed: bool) -> list[Any]:
        for name in filter(None, names):
            if name_key(name) in columns:
                cells = np.atleast_1d(columns[name_key(name)])
                if len(cells) not in (1, count):
                    raise InputError(f"{name!r} has {len(cells)} values, and there are {count} rows")
                cells = cells.astype("datetime64[us]") if cells.dtype.kind == "M" else cells
                return list(np.broadcast_to(cells, count).tolist())
        if needed:
            raise InputError(
                f"the samples lack {next(filter(None, names))!r}, which tells how far the batch has come; "
                "give the columns by name"
            )
        return [None] * count

    batches = column(plan.group, "batch", needed=False)
    phases = column(plan.phase, needed=bool(plan.phase))
    maturities = column(plan.maturity, needed=bool(plan.maturity))
    clock = plan.clock == "time"
    times = (
        column(plan.time_column, "time", "timestamp", needed=not plan.maturity) if clock else [None] * count
    )
    unit = plan.time_seconds if plan.time_column and name_key(plan.time_column) in columns else 1
    try:
        return [
            Marks(
                None if batch is None else batch or None if isinstance(batch, str) else label(batch),
                None if phase is None else label(phase),
                None if maturity is None else scorer.maturity(float(maturity)),
                _seconds(time, unit),
            )
            for batch, phase, maturity, time in zip(batches, phases, maturities, times, strict=True)
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"a batch, phase, maturity or time cannot be read ({error})") from None


def _seconds(time: Any, unit: float) -> float | None:
    if time is None or time != time:
        return None
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime):
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return float(time) * unit
