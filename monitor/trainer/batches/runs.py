"""Whole batches with each row's phase and maturity, from a recipe's file or from a model that carries them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.types import Array, Index, Mask
from monitor.model import Model
from monitor.model.batches.plan import BatchPlan, Clock
from monitor.model.batches.walking import ELAPSED, Marks, Timer, Walk, label
from monitor.readers import ReadOptions, Table, read_table
from monitor.readers.tables.column_names import time_unit
from monitor.readers.tables.dates import SECONDS
from monitor.stream.tables import batches_of, column_of, stretches_of
from monitor.trainer.carried import MOST_BYTES, carried, carrying
from monitor.trainer.data.codes import blanked
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.data.predictors import number_columns
from monitor.trainer.recipe import Recipe

MOST_PHASES = 100
_AT_THE_START = 0.05
"""The share of a batch's duration within which times that count from its start begin."""
_ARRAYS = ("x", "batches", "phases", "maturities", "durations", "y")


@dataclass(frozen=True)
class Runs:
    """The rows come batch after batch, and each has a place."""

    plan: BatchPlan
    names: list[str]
    x: Array
    """In the model's variables."""
    batches: Index
    phases: Index
    maturities: Array
    durations: Array
    y: Array
    """Each batch's final quality."""

    def only(self, kept: Mask) -> "Runs":
        """These rows, and the batches that still have one."""
        present, batches = np.unique(self.batches[kept], return_inverse=True)
        names, y = [self.names[i] for i in present], self.y[present]
        place = self.phases[kept], self.maturities[kept], self.durations[kept]
        return Runs(self.plan, names, self.x[kept], batches, *place, y)

    def followed_by(self, other: "Runs") -> "Runs":
        other = replace(other, batches=other.batches + len(self.names))
        arrays = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in _ARRAYS)
        return Runs(self.plan, self.names + other.names, *arrays)


def with_runs(model: Model, runs: Runs) -> Model:
    """For retraining. Unchanged if they are too large."""
    arrays = {name: getattr(runs, name).astype(float) for name in _ARRAYS}
    fits = sum(array.nbytes for array in arrays.values()) <= MOST_BYTES
    return carrying(model, "batches", {"names": runs.names}, arrays) if fits else model


def runs_of(model: Model) -> Runs | None:
    if not (arrays := carried(model, "batches")) or not model.manifest.batch:
        return None
    x, batches, phases, *rest = (arrays[name] for name in _ARRAYS)
    names = model.manifest.carried["batches"]["names"]
    return Runs(model.manifest.batch, names, x, batches.astype(np.intp), phases.astype(np.intp), *rest)


def read_runs(
    recipe: Recipe, folder: Path, read: Callable[[Path, ReadOptions], Table] = read_table
) -> tuple[Dataset, Runs]:
    assert recipe.batch
    assert recipe.data.group
    settings, signals = recipe.data, [name for name in (recipe.batch.phase, recipe.batch.maturity) if name]
    table = read(folder / settings.file, settings.relative_to(folder).naming(settings.named() + signals))
    data = read_dataset(recipe, folder, _without(table, signals))
    assert data.batches
    if recipe.batch.maturity is None:
        stretches_of(table, settings.group)  # It refuses rows that go back in time.
    kept = ~np.isin(np.arange(len(table)), data.excluded)
    marks = _marks(recipe, table)
    # A row that is excluded still took its time, but a stream does not count those of a stop.
    walked = np.isin(data.batches.numbers, data.batches.numbers[kept])
    if settings.running:
        tag = number_columns(table, [settings.running.tag], "running")[0]
        walked &= ~settings.running.stopped(blanked(table.values[:, [tag]])[0][:, 0])
    order = np.flatnonzero(walked)[np.argsort(data.batches.numbers[walked], kind="stable")]
    batches = data.batches.numbers[order]
    plan = _plan(recipe, table, [marks[row] for row in order[kept[order]]], batches[kept[order]])
    phases, places = np.empty(len(order), np.intp), np.empty((len(order), 2))
    timer, walk = Timer(plan), Walk()
    for i, row in enumerate(order.tolist()):
        walk = walk if i and batches[i] == batches[i - 1] else Walk()
        phases[i], progress = timer.advance(walk, marks[row])
        places[i] = (None, None) if progress.unplaced else (progress.maturity, progress.duration)
    if (unplaced := kept[order] & np.isnan(places[:, 0])).any():
        told = data.named(np.sort(order[unplaced]))
        data.warnings.append(f"left out for want of {listed(signals) or 'a time'}: {told}")
    y = _final_qualities(data, order[kept[order]])
    runs = Runs(plan, data.batches.names, data.x[order], batches, phases, places[:, 0], places[:, 1], y)
    return data, runs.only(kept[order] & ~unplaced)


def _without(table: Table, names: list[str]) -> Table:
    """The phase and the maturity are no variables."""
    keys = set(map(name_key, names))
    kept = [j for j, name in enumerate(table.names) if name_key(name) not in keys]
    return replace(
        table,
        names=[table.names[j] for j in kept],
        values=table.values[:, kept],
        text={name: cells for name, cells in table.text.items() if name_key(name) not in keys},
        columns=[column for column in table.columns if name_key(column.name) not in keys],
    )


def _marks(recipe: Recipe, table: Table) -> list[Marks]:
    assert recipe.batch
    phases: list[str | None] = [None] * len(table)
    maturities, times = np.full((2, len(table)), np.nan)
    if name := recipe.batch.phase:
        if (cells := column_of(table, name)) is None:
            number_columns(table, [name], "phase")
        phases = list(map(label, cells or []))
    if name := recipe.batch.maturity:
        maturities = blanked(table.values[:, number_columns(table, [name], "maturity")])[0][:, 0]
    numbers = np.column_stack([maturities, times if table.times is None else table.times])
    known = np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
    batches = batches_of(table, recipe.data.group) or []
    return [Marks(batch, phase, *rest) for batch, phase, rest in zip(batches, phases, known, strict=True)]


def _plan(recipe: Recipe, table: Table, marks: list[Marks], batches: Index) -> BatchPlan:
    """All that can be said before the rows are placed."""
    assert recipe.batch
    assert recipe.data.group
    maturity, times = recipe.batch.maturity, np.array([one.time for one in marks], float)
    unit = SECONDS.get(time_unit(maturity) or "") if maturity else None
    clock: Clock = "maturity" if unit else "rows" if np.isnan(times).all() else "time"
    starts = np.flatnonzero(np.diff(batches, prepend=-1))
    first, last = np.fmin.reduceat(times, starts), np.fmax.reduceat(times, starts)
    column = next((one.name for one in table.columns if one.role == "time"), None)
    return BatchPlan(
        group=recipe.data.group,
        phase=recipe.batch.phase,
        phases=_in_order(table, [one.phase for one in marks], batches) if recipe.batch.phase else [""],
        maturity=maturity,
        maturity_seconds=unit,
        clock=clock,
        from_zero=clock == "time"
        and bool(np.median((first <= _AT_THE_START * last) & (last < ELAPSED)) > 0.5),
        time_column=column,
        time_seconds=SECONDS.get(recipe.data.time_unit or time_unit(column or "") or "s", 1),
        longest=[],
        allowed=[],
    )


def _in_order(table: Table, phases: list[str | None], batches: Index) -> list[str]:
    """By how far into its batch each first comes, on average."""
    starts, lengths = np.searchsorted(batches, batches), np.bincount(batches)[batches]
    spelt: dict[str, str] = {}
    firsts: dict[str, dict[int, float]] = {}
    for row, phase in enumerate(phases):
        if phase:
            own = firsts.setdefault(spelt.setdefault(phase.casefold(), phase), {})
            own.setdefault(int(batches[row]), (row - starts[row]) / lengths[row])
    if not 0 < len(firsts) <= MOST_PHASES:
        raise InputError(
            f"{table.source}: phase names a column with {len(firsts)} different values, and a batch may have 1 to "
            f"{MOST_PHASES} phases; a quantity that grows through the batch is its maturity"
        )
    return sorted(firsts, key=lambda phase: float(np.mean(list(firsts[phase].values()))))


def _final_qualities(data: Dataset, rows: Index) -> Array:
    """Each batch's last value. It may stand on one of its rows, or on all."""
    assert data.batches
    y = np.full((len(data.batches.names), len(data.responses)), np.nan)
    for j, name in enumerate(data.responses):
        known = rows[~np.isnan(data.y[rows, j])]
        batches, values = data.batches.numbers[known], data.y[known, j]
        last = np.diff(batches, append=-1) != 0
        y[batches[last], j] = values[last]
        if len(varying := np.unique(batches[values != y[batches, j]])):
            data.warnings.append(
                f"{name} changes within {len(varying)} of the batches, and the last value of each is taken as its "
                "final quality; to predict it sample by sample, train a second model without [batch]"
            )
    return y
