"""Data from the instrument that a model was moved from, made to look like the present one's for retraining.

The calibration, the store and a recipe's files may each hold rows of both instruments, so every row is judged by
itself: it is the former instrument's if it lies nearer to that one's standards.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.limits.gaussian import patterns
from monitor.core.preprocessing.standardisation import Standardisation
from monitor.core.types import Array
from monitor.model import Model
from monitor.model.archive import packed, unpacked
from monitor.model.layout import Mismatch
from monitor.model.model import MAX_MISSING
from monitor.readers import Table
from monitor.trainer.carried import carried, carrying
from monitor.trainer.data.dataset import Dataset

_PART = "transfer"


@dataclass(frozen=True)
class _Border:
    """A row is the former instrument's where (row - middle) direction is positive."""

    middle: Array
    direction: Array


def channels(model: Model) -> int:
    """How many of the layout's first variables the instrument gives: the spectrum, or else all."""
    return len(model.scorer.chain.wavelengths) or len(model.layout.names)


def filled(model: Model, rows: Array) -> Array:
    """A row that lacks too much of what the instrument gives keeps its gaps."""
    rows, gaps = rows.copy(), np.isnan(rows)
    gaps &= (gaps[:, : channels(model)].mean(axis=1) <= MAX_MISSING)[:, None]
    for which, missing in patterns(gaps):
        rows[which] = model.scorer.gaps.gap(missing).filled(rows[which])
    return rows


def with_former(model: Model, former: Array, present: Array, back: Standardisation, added: Array) -> Model:
    """From the standards on both instruments. `added` is the transfer's share of the interval and of the error."""
    normal, old, new = model.scorer.gaps, former.mean(axis=0), present.mean(axis=0)
    border = _Border((old + new) / 2, normal.pull((old - new)[None] / normal.scale)[0] / normal.scale)
    return carrying(model, _PART, {}, packed("back", back) | packed("border", border) | {"added": added})


def as_present(model: Model, rows: Array) -> Array:
    """`rows` are in the layout's variables. Gaps stay gaps."""
    if not (arrays := carried(model, _PART)):
        return rows
    border, whole = unpacked("border", _Border, arrays), filled(model, rows)
    with np.errstate(all="ignore"):
        former = np.vecdot(whole - border.middle, border.direction) > 0
        return np.where(
            former[:, None] & ~np.isnan(rows), unpacked("back", Standardisation, arrays)(whole), rows
        )


def whole_as_present(model: Model, rows: Array) -> Array:
    """The same for rows in all the model's variables."""
    if not carried(model, _PART):
        return rows
    rows, take = rows.copy(), model.scorer.chain.take
    rows[:, take] = as_present(model, rows[:, take])
    return rows


def data_as_present(model: Model, data: Dataset) -> Dataset:
    if not carried(model, _PART):
        return data
    tables = {name: _table_as_present(model, table) for name, table in data.tables.items()}
    return replace(data, x=whole_as_present(model, data.x), tables=tables)


def _table_as_present(model: Model, table: Table) -> Table:
    try:
        plan = model.layout.plan(len(table.names), tuple(table.names))
    except Mismatch:  # The training says so.
        return table
    if plan.weights is not None:
        return table
    values = table.values.copy()
    values[:, plan.index] = as_present(model, plan(values))
    return replace(table, values=values)


def heir(serving: Model, refit: Model, widen: bool) -> Model:
    """A refit needs no map, but it reads the same instrument, and its calibration has the transfer's error."""
    if not (arrays := carried(serving, _PART)):
        return refit
    manifest = refit.manifest.model_copy(update={"transferred": serving.manifest.transferred})
    model = Model(manifest, refit.arrays | (widened(refit, arrays["added"]) if widen else {}))
    return carrying(model, _PART, {}, arrays) if refit.layout.names == serving.layout.names else model


def widened(model: Model, added: Array) -> dict[str, Array]:
    return {
        name: np.hypot(model.arrays[name], more)
        for name, more in zip(("interval", "error"), added, strict=True)
    }
