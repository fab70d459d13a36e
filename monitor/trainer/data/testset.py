"""Rows with reference values that a finished model only predicts."""

from dataclasses import dataclass

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.series import history_of, windows_of
from monitor.core.types import Array
from monitor.model import Model, Scores
from monitor.model.model import MAX_MISSING
from monitor.readers import Table
from monitor.stream.tables import arranged, stretches_of
from monitor.trainer.data.predictors import number_columns


@dataclass(frozen=True)
class TestSet:
    labels: list[str]
    windows: Array
    """Raw, with gaps filled."""
    y: Array
    scores: Scores


def test_set(model: Model, table: Table, warnings: list[str]) -> TestSet:
    y = table.values[:, number_columns(table, model.responses, "y")]
    rows = arranged(table, model.layout)
    history = (
        history_of(stretches_of(table, model.group)) if model.scorer.depth else np.zeros(len(y), np.intp)
    )
    windows = windows_of(rows, model.scorer.depth, history)
    first = model.scorer.evaluate(windows).result
    usable = np.isfinite(y).any(axis=1) & ~np.isinf(y).any(axis=1) & np.isfinite(first.q + first.t2)
    usable &= np.isnan(windows).mean(axis=2).max(axis=1) <= MAX_MISSING
    labels = table.ids or [f"row {row + 1}" for row in range(len(table))]
    if not usable.all():
        names = listed(labels[row] for row in np.flatnonzero(~usable))
        warnings.append(f"{table.source}: not tested, for a missing response or unusable predictors: {names}")
    usable &= history >= model.scorer.chain.lags
    if not usable.any():
        raise InputError(f"{table.source}: no row has both its predictors and its responses")
    found = model.scorer.evaluate(windows[usable])
    return TestSet([labels[row] for row in np.flatnonzero(usable)], found.windows, y[usable], found.result)
