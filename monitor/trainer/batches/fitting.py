"""The path and the components of some batches, and how batches that were held out fare against them."""

from dataclasses import dataclass

import numpy as np

from monitor.core.batches.limits import Components, Heights, fit_components, heights_of
from monitor.core.batches.path import Knots, Path, fit_knots, fit_path
from monitor.core.errors import InputError
from monitor.core.types import Array, Index
from monitor.trainer.batches.runs import Runs
from monitor.trainer.work import Progress


@dataclass(frozen=True)
class Normal:
    knots: Knots
    path: Path
    components: Components
    positions: Array
    z: Array
    """With `positions`, of the rows that it was fitted to."""


def fit_normal(runs: Runs, count: int | None) -> Normal:
    """`runs.x` is preprocessed."""
    knots = fit_knots(runs.batches, runs.phases, runs.maturities, len(runs.plan.phases))
    positions = knots.positions(runs.phases, runs.maturities)
    path = fit_path(runs.x, positions, knots)
    z = np.nan_to_num(path.standard(runs.x, positions))
    if np.abs(z).max() < 1e-6:
        raise InputError("the batches do not differ from each other, so there is no spread to set limits by")
    return Normal(knots, path, fit_components(z, count), positions, z)


@dataclass(frozen=True)
class HeldOut:
    statistics: Array
    """Rows by T² and Q."""
    heights: Heights
    folds: int

    def limits(self, confidence: float) -> Array:
        return self.heights.units * self.heights.limit(confidence)

    def alarming(self, confidence: float) -> Index:
        return np.flatnonzero(self.heights.logs > np.log(self.heights.limit(confidence)))


def held_out(runs: Runs, count: int, folds: int, progress: Progress) -> HeldOut:
    """A row in a phase that only its own fold has cannot be judged, and counts as on its path."""
    statistics, folds = np.zeros((len(runs.x), 2)), min(folds, len(runs.names))
    for fold in range(folds):
        held = runs.batches % folds == fold
        normal = fit_normal(runs.only(~held), count)
        positions = normal.knots.positions(runs.phases[held], runs.maturities[held])
        rows = np.flatnonzero(held)[known := ~np.isnan(positions)]
        z = np.nan_to_num(normal.path.standard(runs.x[rows], positions[known]))
        statistics[rows] = normal.components.statistics(z)
        progress("Setting limits", fold + 1, folds)
    return HeldOut(statistics, heights_of(statistics, runs.batches), folds)
