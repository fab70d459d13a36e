"""Finds how many earlier rows a model needs, where a process answers its sensors with a delay."""

from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.steps import Lags
from monitor.core.responses import Units
from monitor.core.screening.spread import some_of
from monitor.model.summary import LagsTried
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.data.samples import groups_of
from monitor.trainer.fitting.entries import about_candidate, entries_of
from monitor.trainer.fitting.search import search, splits_of
from monitor.trainer.recipe import Candidate, Recipe, Validation
from monitor.trainer.work import Progress, silent

_AUTO = Lags(step="lags", count="auto")
_COUNTS = 1, 2, 4, 8, 16, 32, 64
_MOST_COLUMNS = 1000
_MOST_ROWS = 6000
_FEWEST_ROWS = 20
_LEAST_GAIN = 0.2


def with_lags(
    recipe: Recipe, data: Dataset, progress: Progress = silent
) -> tuple[Recipe, list[list[LagsTried]]]:
    """The recipe with a number, or no step, for each `count = "auto"`; and for each candidate what was tried."""
    choices = recipe.choices()
    tried: list[list[LagsTried]] = [[] for _ in choices]
    if not any(_AUTO in one.preprocess for one in choices):
        return recipe, tried
    if not data.responses:
        raise InputError('lags with count = "auto" need a response, whose delay they find; give a number')
    for i, candidate in enumerate(choices):
        if _AUTO in candidate.preprocess:
            with about_candidate(i, len(choices)):
                choices[i], tried[i] = _settled(candidate, data, recipe.units, progress)
    validation = recipe.validation.model_copy(update={"scheme": recipe.validation.scheme or "contiguous"})
    models = {"model": Candidate(), "candidates": choices} if recipe.candidates else {"model": choices[0]}
    return recipe.model_copy(update={**models, "validation": validation}), tried


def _lagged(candidate: Candidate, count: int) -> Candidate:
    steps = [
        Lags(step="lags", count=count) if step == _AUTO else step
        for step in candidate.preprocess
        if count or step != _AUTO
    ]
    return candidate.model_copy(update={"preprocess": steps})


def _settled(
    candidate: Candidate, data: Dataset, units: Units, progress: Progress
) -> tuple[Candidate, list[LagsTried]]:
    """All counts are judged on the same rows. Rows without a lab value serve as their history."""
    (plain,), (series,), which = entries_of([_lagged(candidate, 0)], data, [], units)
    history = series.history[which]
    counts = [0] + [
        count
        for count in _COUNTS
        if count <= len(series.rows) / 10
        and (count + 1) * plain.problem.width <= _MOST_COLUMNS
        # Short batches and frequent pauses must leave most lab values their history.
        and np.count_nonzero(history >= count) >= max(len(which) / 2, _FEWEST_ROWS)
    ]
    kept = np.flatnonzero(history >= counts[-1])
    kept = kept[some_of(len(kept), _MOST_ROWS)]
    sample, entries = plain.problem.subset(kept), []
    for count in counts:
        own = _lagged(candidate, count)
        chain = Chain(data.variables, own.preprocess)
        problem = replace(sample, windows=series.windows(which[kept], count), chain=chain)
        entries.append(replace(plain, candidate=own, problem=problem))
    splits = splits_of(groups_of(data, series.places[which[kept]], []), Validation(), "contiguous")
    found = search(entries, splits, m := len(data.responses), progress, strict=False)

    spread, fixed = np.nanstd(units.unbounded(sample.y[:, :m]), axis=0), candidate.components
    curves, tried = [], []
    for count, errors in zip(counts, found.errors, strict=True):
        losses = np.linalg.norm(errors / np.where(spread > 0, spread, np.inf), axis=2)
        curve = losses.min(axis=0)
        at = int(curve.argmin()) if fixed == "auto" else min(fixed, len(curve)) - 1
        rmsecv = errors[losses[:, at].argmin(), at].tolist()
        curves.append(curve)
        tried.append(LagsTried(count, at + 1, dict(zip(data.responses, rmsecv, strict=True))))
    best = np.array([curve[one.components - 1] for curve, one in zip(curves, tried, strict=True)])
    if best.min() >= (1 - _LEAST_GAIN) * best[0]:
        return plain.candidate, tried
    i = int(np.argmax(best <= 1.05 * best.min()))
    # The usual rule forgives more where the folds differ, as stretches of time do, and would keep too few.
    components = int(np.argmax(curves[i] <= 1.02 * best[i])) + 1 if fixed == "auto" else fixed
    return entries[i].candidate.model_copy(update={"components": components}), tried
