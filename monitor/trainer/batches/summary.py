"""The figures and warnings of a batch model."""

from dataclasses import dataclass

import numpy as np

from monitor.core.batches.limits import ENOUGH_BATCHES
from monitor.core.errors import listed
from monitor.core.types import Array
from monitor.core.validation.diagnostics import error_figures
from monitor.model.summary import MOST_LISTED, BatchSummary, Summary
from monitor.model.verdict import Doubt
from monitor.trainer.batches.fitting import HeldOut, Normal, held_out
from monitor.trainer.batches.runs import Runs
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.methods import describe
from monitor.trainer.recipe import Recipe
from monitor.trainer.summary.figures import keyed
from monitor.trainer.work import Progress

_LEAST_FOR_ODD = 8
_BLINDED = 1.5
"""Odd batches that make a fault need to be this much larger put the limits in doubt."""
_RARE = 3
"""Batches. A phase that fewer have has no spread to speak of."""


@dataclass(frozen=True)
class Forecasts:
    """All have a column for each response."""

    y: Array
    errors: Array
    """By stage."""
    left_out: Array
    fitted: Array
    """Both are each batch's last forecast."""


def summary_of(
    recipe: Recipe, data: Dataset, runs: Runs, normal: Normal, held: HeldOut, forecasts: Forecasts,
    confidence: float, warnings: list[str], progress: Progress,
) -> Summary:  # fmt: skip
    names, components, limits = data.responses, normal.components, held.limits(confidence)
    own, crossed = (
        error_figures(forecasts.fitted, forecasts.y),
        error_figures(forecasts.left_out, forecasts.y),
    )
    odd, cost = held.heights.odd & (len(runs.names) >= _LEAST_FOR_ODD), 1.0
    odd_names = [runs.names[i] for i in np.flatnonzero(odd)]
    if odd.any():
        others = held_out(runs.only(~odd[runs.batches]), len(components.variances), held.folds, progress)
        # The statistics are squares.
        cost = float(np.sqrt(limits / others.limits(confidence)).mean())
    warnings = [*warnings, *_unused(recipe), *_few(runs), *_odd(odd_names, cost)]
    steps = describe(recipe.model.model_copy(update={"method": "pca", "scale": "center"}))
    return Summary(
        rmsec=keyed(names, own["rmse"]),
        r2=keyed(names, own["r2"]),
        rmsecv=keyed(names, crossed["rmse"]),
        q2=keyed(names, crossed["r2"]),
        secv=keyed(names, crossed["sep"]),
        bias_cv=keyed(names, crossed["bias"]),
        description=f"{steps}, about the path of normal batches",
        components=len(components.variances),
        explained_x=(components.variances / components.total).tolist(),
        by_component={},
        scheme="whole-batch",
        splits=held.folds,
        expected_false_alarms=keyed(["t2", "q"], (held.statistics > limits).mean(axis=0)),
        excluded=[data.label(row) for row in data.excluded[:MOST_LISTED].tolist()],
        batches=BatchSummary(
            count=len(runs.names),
            alarming=[runs.names[i] for i in held.alarming(confidence)],
            odd=odd_names,
            odd_cost=cost,
            rmsecv_by_stage=keyed(names, forecasts.errors.T),
        ),
        outliers=[],
        doubts=[one for one in warnings if isinstance(one, Doubt)],
        warnings=warnings,
    )


def _unused(recipe: Recipe) -> list[str]:
    keys = sorted(recipe.model.model_fields_set - {"components", "preprocess"})
    keys += sorted(recipe.validation.model_fields_set - {"folds"})
    keys += sorted(recipe.limits.model_fields_set - {"confidence"})
    return [f"not used with [batch], which has a method of its own: {listed(keys)}"] if keys else []


def _few(runs: Runs) -> list[str]:
    found: list[str] = []
    if len(runs.names) < ENOUGH_BATCHES:
        found.append(
            Doubt(
                f"there are only {len(runs.names)} batches: with fewer than {ENOUGH_BATCHES} the limits are wide "
                "and unsure, overdue is raised late, and early forecasts say little"
            )
        )
    counts = np.bincount(np.unique(np.column_stack([runs.phases, runs.batches]), axis=0)[:, 0])
    if rare := [name for name, count in zip(runs.plan.phases, counts, strict=True) if count < _RARE]:
        found.append(
            Doubt(f"fewer than {_RARE} batches have the phase {listed(rare)}, so expect false alarms there")
        )
    return found


def _odd(names: list[str], cost: float) -> list[str]:
    if not names:
        return []
    price = (
        f"a fault must be about {cost:.1f} times as large to be found"
        if cost >= 1.05
        else "that costs little"
    )
    text = (
        f"odd batches, far from the others' path: {listed(names, 20)}. They are kept as normal, and {price}; "
        f'if they were faulty, write exclude = [{{ group = "{names[0]}" }}{", ..." * (len(names) > 1)}] under [data]'
    )
    return [Doubt(text) if cost >= _BLINDED else text]
