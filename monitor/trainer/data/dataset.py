"""From the recipe's files to checked arrays of predictors and responses."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError, listed
from monitor.core.legend import Variable
from monitor.core.names import name_key, spectral_columns
from monitor.core.types import Array, Index, Mask
from monitor.core.validation.splits import numbered
from monitor.readers import ReadOptions, Table, read_table
from monitor.stream.tables import batches_of, stretches_of
from monitor.trainer.data.codes import told_codes, without_codes
from monitor.trainer.data.legend import legend_of
from monitor.trainer.data.predictors import number_columns, predictors, unused
from monitor.trainer.data.row_names import RowNames
from monitor.trainer.recipe import Recipe
from monitor.trainer.selection import excluded

_LEAST_FILLED = 0.25
"""A predictor with values in a smaller share of the rows would be mostly made up."""


@dataclass(frozen=True)
class Batches:
    numbers: Index
    """Each row's, from 0 in the order of their first rows."""
    names: list[str]


@dataclass(frozen=True)
class Dataset:
    """All rows of a file, in order. Rows without a response are kept, as history for lags."""

    source: str
    variables: list[str]
    responses: list[str]
    x: Array
    y: Array
    groups: Index | None = None
    ids: list[str] | None = None
    excluded: Index = field(default_factory=lambda: np.empty(0, np.intp))
    left_out: dict[str, int] = field(default_factory=dict)
    """Constant or empty columns, with the places that they would have among the variables."""
    tables: dict[str, Table] = field(default_factory=dict)
    """The other files that the recipe names, by their names in it."""
    warnings: list[str] = field(default_factory=list)
    stretches: Index | None = None
    """Numbers the runs of consecutive rows, where the groups do not."""
    lab_rows: int = 0
    """How many of the last rows a retraining added. They are in no file, so a recipe cannot exclude them."""
    not_normal: Index = field(default_factory=lambda: np.empty(0, np.intp))
    """Rows that count for the regression and its intervals, but not as normal running."""
    weights: Array | None = None
    """How much each row counts in the regression. The errors that are reported count every row once."""
    times: Array | None = None
    batches: Batches | None = None
    """The groups with their names, or without a `group` the file's column of batches."""
    unused: list[str] = field(default_factory=list)
    """The file's other columns of numbers, each with its role."""
    legend: dict[str, Variable] = field(default_factory=dict)

    def label(self, row: int) -> str:
        return self.ids[row] if self.ids and self.ids[row] else f"row {row + 1}"

    def named(self, rows: Index) -> str:
        return listed([self.label(row) for row in rows[:6]] + [""] * (len(rows) - 6))

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.variables, self.responses, self.excluded.tolist())).encode())
        for array in (self.x, self.y, *([] if self.weights is None else [self.weights[:, None]])):
            for block in blocks(*array.shape):
                digest.update(array[block].tobytes())
        return digest.hexdigest()


def read_dataset(
    recipe: Recipe,
    folder: Path,
    table: Table | None = None,
    read: Callable[[Path, ReadOptions], Table] = read_table,
) -> Dataset:
    """`table` is the calibration file, if it has been read already."""
    data = recipe.data
    if data.pair and data.pair.average and recipe.in_time:
        raise InputError("lags and D² need consecutive rows, and average under pair leaves only the means")
    options = data.relative_to(folder).naming(data.named())
    table = read(folder / data.file, options) if table is None else table
    if data.pair and not table.joined:
        raise InputError("pair has no use without references, or two sheets")
    # What settles the calibration file holds for the test file; spectra on the side have no ids or references.
    plain = options.model_copy(
        update=dict.fromkeys(["references", "id_column", "time_column", "sheets", "every"])
    )
    tables = {name: read(folder / name, plain) for c in recipe.choices() for name in c.files()}
    if data.test:
        sheets = {"sheets": data.test_sheets or data.sheets}
        tables[data.test] = test = read(folder / data.test, options.model_copy(update=sheets))
        if np.array_equal(test.values, table.values, equal_nan=True):
            test.warnings.append(
                f"{test.source}: the test rows are the calibration's own, so RMSEP is no test; "
                "name another file, or its sheets in test_sheets"
            )
    warnings = table.warnings + [warning for other in tables.values() for warning in other.warnings]

    kept = ~excluded(table, data.exclude, data.group, data.timezone)
    table, codes = without_codes(table) if data.screen else (table, {})
    if data.running:
        stopped = kept & data.running.stopped(
            table.values[:, number_columns(table, [data.running.tag], "running")[0]]
        )
        kept &= ~stopped
        if stopped.any():
            told = RowNames(table.ids, table.times, data.timezone).told(np.flatnonzero(stopped))
            warnings.append(f"left out {told}: the plant stood still, by {data.running.tag}")
    for row, cause in table.faults.items():
        if kept[row]:
            raise InputError(f"{table.source}: {cause}; mend it, or add {row + 1} to exclude under [data]")
    responses = number_columns(table, data.y, "y")
    weights = _weights(table, data.weights, kept, responses) if data.weights else None
    if weights is not None:
        kept &= weights > 0
    if kept.sum() < 3:
        raise InputError(f"{table.source}: a model needs at least 3 rows, and there are {kept.sum()}")

    columns = predictors(table, data, responses, warnings)
    warnings += told_codes(table.names, {j: codes[j] for j in columns + responses if j in codes})
    if data.test and data.screen:
        tables[data.test], codes = without_codes(test)
        warnings += [f"{test.source}: {one}" for one in told_codes(test.names, codes)]
    lowest, highest, counts = _extremes(table, kept, columns + responses)
    spectrum = {columns[i] for i in spectral_columns([table.names[j] for j in columns])}
    smoothed = any(step.step != "crop" for c in recipe.choices() for step in c.preprocess)
    empty = [j for j in columns if lowest[j] > highest[j]]
    constant = [j for j in columns if lowest[j] == highest[j] and not (smoothed and j in spectrum)]
    fullest = max(counts[columns], default=0)
    sparse = [j for j in columns if lowest[j] < highest[j] and counts[j] < _LEAST_FILLED * fullest]
    for kind, found in (("empty", empty), ("nearly empty", sparse), ("constant", constant)):
        if found:
            warnings.append(f"left out as {kind}: {listed((table.names[j] for j in found), 20)}")
    dropped = {*empty, *sparse, *constant}
    used = [j for j in columns if j not in dropped]
    if not used:
        raise InputError(
            f"{table.source}: no predictor is left: every other column is constant, empty or text"
        )
    groups = _groups(table, data.group, kept) if data.group else None
    return Dataset(
        table.source,
        [table.names[j] for j in used],
        [table.names[j] for j in responses],
        table.values.take(used, axis=1),
        table.values.take(responses, axis=1),
        groups,
        table.ids,
        np.flatnonzero(~kept),
        {table.names[j]: place for place, j in enumerate(columns) if j in dropped},
        tables,
        warnings,
        stretches_of(table, data.group) if recipe.in_time or not (data.y or _goes_back(table)) else None,
        weights=weights,
        times=table.times,
        batches=numbered_batches(batches_of(table, data.group), groups),
        unused=unused(table, data, columns + responses),
        legend=legend_of(recipe, table, [table.names[j] for j in responses + used], warnings),
    )


def _weights(table: Table, name: str, kept: Mask, responses: list[int]) -> Array:
    """Rows that are not regressed on need none."""
    weights = table.values[:, number_columns(table, [name], "weights")[0]]
    sound = (weights >= 0) & (weights < 1e100)
    if (bad := ~sound & kept & ~np.isnan(table.values[:, responses]).all(axis=1)).any():
        raise InputError(
            f"{table.source}: row {bad.argmax() + 1} needs a number of 0 or more for {name!r}, which is its weight"
        )
    return np.where(sound, weights, 1.0)


def _goes_back(table: Table) -> bool:
    return table.times is not None and np.nansum(np.sign(np.diff(table.times))) < 0


def _extremes(table: Table, kept: Mask, columns: list[int]) -> tuple[Array, Array, Index]:
    """Of each column: the lowest value, the highest, and how many there are."""
    counts = np.zeros(len(table.names), np.intp)
    lowest, highest = np.full(len(table.names), np.inf), np.full(len(table.names), -np.inf)
    for block in blocks(*table.values.shape):
        values = table.values[block]
        for row, j in np.argwhere((np.abs(values) > 1e100) & kept[block, None]):
            if j in columns:
                raise InputError(
                    f"{table.source}: row {block.start + row + 1} has {values[row, j]:g} for {table.names[j]!r}; "
                    "leave the cell empty, or exclude the row"
                )
        lowest = np.fmin(lowest, np.fmin.reduce(values[kept[block]], initial=np.inf))
        highest = np.fmax(highest, np.fmax.reduce(values[kept[block]], initial=-np.inf))
        counts += np.count_nonzero(~np.isnan(values[kept[block]]), axis=0)
    return lowest, highest, counts


def numbered_batches(cells: list[str] | None, groups: Index | None = None) -> Batches | None:
    if cells is None:
        return None
    numbers = numbered(np.unique(cells, return_inverse=True)[1]) if groups is None else groups
    return Batches(numbers, [cells[row] for row in np.unique(numbers, return_index=True)[1].tolist()])


def _groups(table: Table, name: str, kept: Mask) -> Index:
    text = {name_key(column): cells for column, cells in table.text.items()}
    if name_key(name) in text:
        cells = np.array([cell.strip().casefold() for cell in text[name_key(name)]])
        blank = cells == ""
    else:
        cells = table.values[:, number_columns(table, [name], "group")[0]]
        blank = np.isnan(cells)
    if (blank & kept).any():
        raise InputError(
            f"{table.source}: row {(blank & kept).argmax() + 1} has no {name!r}, which is its group"
        )
    return numbered(np.unique(cells, return_inverse=True)[1])
