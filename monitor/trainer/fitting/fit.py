"""Fits one settled candidate, to all rows or without some, and measures the rows held out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError
from monitor.core.regression.latent import Latent, Region, latent_of, region_of
from monitor.core.regression.method import Basis
from monitor.core.regression.problem import Fold, Problem
from monitor.core.types import Array, Index
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.methods import monitored
from monitor.trainer.work import Progress, each


@dataclass(frozen=True)
class Fit:
    fold: Fold
    basis: Basis
    """The method's own components. A 2pls model's latent arrays compress them."""
    latent: Latent
    region: Region

    def measure(self, problem: Problem, rows: Index) -> "Measured":
        predictions, statistics = [], []
        for block in blocks(len(rows), problem.width):
            z = self.latent.scaled(problem.preprocessed(self.fold.chain, rows[block]))
            predictions.append(z @ self.latent.coefficients + self.latent.y_centre)
            statistics.append(self.region.statistics(self.latent, z))
        joined = {name: np.concatenate([part[name] for part in statistics]) for name in statistics[0]}
        joined["leverage"] = 1 / self.fold.rows + joined["t2"] / (self.fold.rows - 1)
        return Measured(rows, np.vstack(predictions), joined)


@dataclass(frozen=True)
class Measured:
    rows: Index
    predictions: Array
    statistics: dict[str, Array]
    """t2, its parts related and orthogonal, q, and leverage."""


def fit(entry: Entry, responses: int, held: Index | None = None) -> Fit:
    fold, count = entry.problem.fold(held), entry.candidate.components
    assert isinstance(count, int)
    if not fold.x.any():
        raise InputError(
            "after preprocessing, no predictor varies" + (" in one fold" if held is not None else "")
        )
    basis = fold.bind(entry.method).fit(fold.x, fold.y, count)
    latent = latent_of(fold, monitored(entry.candidate, basis, fold), responses)
    region = region_of(latent, np.zeros(len(latent.centre)), fold.x @ latent.projection, fold.rows)
    return Fit(fold, basis, latent, region)


def _without(entry: Entry, responses: int, drawn: Problem | None, held: Index) -> Measured:
    made = fit(entry, responses, held)
    found = made.measure(entry.problem, held)
    return replace(found, statistics=made.measure(drawn, held).statistics) if drawn else found


def held_out(
    entry: Entry, responses: int, splits: list[Index], progress: Progress, drawn: Problem | None = None
) -> Measured:
    """Each split's rows as a model without them sees them, split after split.

    Where the rows had gaps, the statistics are those of the `drawn` ones.
    """
    task = partial(_without, entry, responses, drawn)
    parts = each(task, splits, "Setting limits", progress, entry.problem.windows.nbytes)
    return Measured(
        np.concatenate(splits),
        np.vstack([part.predictions for part in parts]),
        {name: np.concatenate([part.statistics[name] for part in parts]) for name in parts[0].statistics},
    )
