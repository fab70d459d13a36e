"""A calibration's rows through the gross screen."""

from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.data.row_names import RowNames
from monitor.trainer.recipe import Recipe
from monitor.trainer.screening.findings import Finding, Findings, mask_of
from monitor.trainer.screening.gross import screen, without_stuck
from monitor.trainer.screening.survey import Rows


def screened(recipe: Recipe, data: Dataset) -> tuple[Dataset, Findings]:
    """The data with what is grossly abnormal among its `excluded`, and with gaps where a sensor stuck.

    The rows that a retraining added are not judged here: their lab values may vouch for a lasting change.
    """
    found = Findings(RowNames(data.ids, data.times, recipe.data.timezone))
    if not recipe.data.screen:
        return data, found
    x, own = data.x, len(data.x) - data.lab_rows
    found.spared.append(Finding(np.arange(own, len(x)), "a lab sample"))
    if (mended := without_stuck(in_file := x[:own], data.variables, found)) is not in_file:
        x = np.vstack([mended, x[own:]])
    columns = _columns(recipe, data.variables)
    seen = x if columns == list(range(x.shape[1])) else x[:, columns]
    usable = np.isnan(seen[:own]).mean(axis=1) <= 0.5
    usable[data.excluded[data.excluded < own]] = False
    places = np.flatnonzero(usable)
    rows = Rows(
        seen if len(places) == len(seen) else seen[places],
        [data.variables[j] for j in columns],
        places,
        None if data.batches is None else data.batches.numbers[places],
    )
    units = recipe.units
    names = [units[j].named(name) for j, name in enumerate(data.responses)]
    screen(rows, found, list(zip(names, units.linear(data.y).T, strict=True)))
    aside = np.flatnonzero(mask_of(found.set_aside, len(x)))
    return replace(data, x=x, excluded=np.union1d(data.excluded, aside)), found


def _columns(recipe: Recipe, variables: list[str]) -> list[int]:
    """Those that any candidate takes, wavelengths first. What every candidate crops away cannot do harm."""
    order = Chain(variables, []).take.tolist()
    try:
        taken = {j for one in recipe.choices() for j in Chain(variables, one.preprocess).take.tolist()}
    except InputError:  # The fit says so, and whose fault it is.
        return list(order)
    return [j for j in order if j in taken]
