"""A model without a response: its defaults, its components, and which of its sensors wander."""

from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.limits.wandering import ALLOWANCE, wandering
from monitor.core.names import spectral_columns
from monitor.core.types import Index
from monitor.model.manifest import D2
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.data.time_series import likeness, times_run_on
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.search import Choice, Search
from monitor.trainer.recipe import Recipe

_HELD = 0.85
"""The share of the variance that the components hold."""
_MOST_FOR_D2, _LEAST_FOR_D2 = 500, 50
"""Sensors, and consecutive rows."""


def with_defaults(recipe: Recipe, data: Dataset) -> Recipe:
    """A time series is held out in stretches, and if it is of sensors it gets D²."""
    scheme = recipe.validation.scheme
    if scheme is None and (recipe.in_time or times_run_on(data.times) or likeness(data)):
        scheme = "contiguous"
    limits, width = recipe.limits, len(data.variables)
    of_sensors = not spectral_columns(data.variables) and width <= _MOST_FOR_D2
    consecutive = 0 if data.stretches is None else np.count_nonzero(np.diff(data.stretches) == 0)
    if limits.d2 is None and scheme == "contiguous" and of_sensors and consecutive >= _LEAST_FOR_D2:
        limits = limits.model_copy(update={"d2": D2()})
    validation = recipe.validation.model_copy(update={"scheme": scheme})
    return recipe.model_copy(update={"validation": validation, "limits": limits})


def with_wandering(entry: Entry, warnings: list[str]) -> Entry:
    """For a time series. A spectrum is left as it is."""
    chain = entry.problem.chain
    first = len(chain.axis)
    sensors = entry.problem.preprocessed(chain.fitted(entry.problem.windows[:, 0]), slice(None))
    found = first + np.flatnonzero(wandering(sensors[:, first : len(chain.columns)]))
    if len(found):
        warnings.append(
            f"wandering slowly: {listed((chain.names[chain.columns[j]] for j in found), 20)}. Each is allowed "
            f"{ALLOWANCE} times its spread, so a slow fault in it is found late; a longer calibration would help"
        )
    return replace(entry, wandering=tuple(found.tolist()))


def principal_components(entry: Entry, held: list[Index]) -> Search:
    """In place of a search: there is no error to compare. One component is left out, so that Q has something."""
    fold, wanted = entry.fold(), entry.candidate.components
    variances = np.linalg.svdvals(fold.x) ** 2
    if not variances.any():
        raise InputError("after preprocessing, no predictor varies")
    rank = int(np.count_nonzero(variances > 1e-12 * variances[0]))
    most = min(rank, fold.rows - max(map(len, held)) - 1)
    if wanted == "auto":
        enough = int(np.searchsorted(variances.cumsum(), _HELD * variances.sum())) + 1
        wanted = max(min(enough, rank - 1, most // 2 if fold.rows < 2 * rank else most), 1)
        if "max_components" in entry.candidate.model_fields_set:
            wanted = min(wanted, entry.candidate.max_components)
    if wanted > most:
        raise InputError(f"{wanted} components are too many: the rows and variables allow at most {most}")
    choice = Choice(0, 0, wanted)
    return Search([np.empty((1, wanted, 0))], [choice], [True], choice)
