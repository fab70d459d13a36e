"""Finds the lab values that are too wrong to calibrate on."""

from itertools import compress

import numpy as np
from scipy.ndimage import median_filter

from monitor.core.errors import InputError
from monitor.core.types import Array
from monitor.core.validation.splits import splits
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.entries import entries_of
from monitor.trainer.fitting.fit import held_out
from monitor.trainer.fitting.search import search
from monitor.trainer.recipe import Recipe
from monitor.trainer.retraining.lab_cases import Case, extended
from monitor.trainer.screening.calibration import screened
from monitor.trainer.work import silent

FAR = 4.0
"""In robust standard deviations."""
_NEIGHBOURS = 7
_FOLDS = 10
_MOST_ROUNDS = 10


def spread(errors: Array) -> Array:
    """The standard deviation about zero that the median size of each column implies."""
    return np.asarray(1.4826 * np.median(np.abs(errors), axis=0))


def without_wrong_values(recipe: Recipe, data: Dataset, cases: list[Case]) -> tuple[list[Case], list[Case]]:
    """The sound cases and the outliers.

    A gross outlier bends the fit and so hides lesser ones, or makes sound values look wrong. The worst go first.
    """
    units = recipe.units
    fits = np.array([not np.isnan(units.linear(case.y)).any() for case in cases])
    if not fits.any():
        raise InputError('no lab value is above zero, as a logarithm needs; use transform = "sqrt"')
    outliers, cases = list(compress(cases, ~fits)), list(compress(cases, fits))
    data = screened(recipe, data)[0]
    for _ in range(_MOST_ROUNDS):
        distances = _distances(recipe, data, cases)
        wrong = distances > max(FAR, distances.max() / 2)
        if not wrong.any() or wrong.all():
            break
        outliers += [case for case, out in zip(cases, wrong, strict=True) if out]
        cases = [case for case, out in zip(cases, wrong, strict=True) if not out]
    return cases, outliers


def _distances(recipe: Recipe, data: Dataset, cases: list[Case]) -> Array:
    """How far each case's cross-validated error is both from zero and from those of its neighbours in time.

    An error that the neighbours share is a change of the process, which is just what is to be learnt.
    """
    whole, responses = extended(data, cases), len(data.responses)
    entries, series, which = entries_of(recipe.choices(), whole, [], recipe.units)
    places = series[0].places[which]
    folds = splits(np.arange(len(places)), "venetian", _FOLDS)
    held = held_out(search(entries, folds, responses, strict=False).chosen(entries), responses, folds, silent)
    rows, depth = places[held.rows], len(cases[0].window)
    by_row = np.zeros(whole.y.shape)
    by_row[rows] = held.linear_errors(entries[0].problem)
    rows = rows[~np.isnan(by_row[rows]).any(axis=1)]
    errors, streams = by_row[len(data.x) + depth - 1 :: depth], np.array([case.stream for case in cases])
    local = np.zeros_like(errors)
    for stream in set(streams):
        local[streams == stream] = median_filter(errors[streams == stream], (_NEIGHBOURS, 1), mode="constant")
    rounding = 1e-9 * np.ptp(recipe.units.linear(whole.y[rows]), axis=0)
    scale = np.max([spread(by_row[rows]), spread(errors - np.median(errors, axis=0)), rounding], axis=0)
    return np.asarray((np.minimum(np.abs(errors), np.abs(errors - local)) / scale).max(axis=1))
