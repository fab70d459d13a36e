"""Fits one settled candidate, to all rows or without some, and measures the rows held out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError
from monitor.core.regression.latent import Latent, Region, latent_of, region_of
from monitor.core.regression.method import Basis, completed, regress
from monitor.core.regression.problem import Fold, Problem
from monitor.core.screening.spread import some_of
from monitor.core.types import Array, Index, Mask
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.methods import monitored
from monitor.trainer.work import Progress, each

_ROWS_FOR_REGION = 20_000


@dataclass(frozen=True)
class Fit:
    fold: Fold
    basis: Basis
    """The method's own components. A 2pls model's latent arrays compress them."""
    latent: Latent
    region: Region

    @property
    def mean_q(self) -> float:
        """Of the rows that it was fitted to."""
        return float((self.latent.residuals(self.fold.x) ** 2).sum() / self.fold.rows)

    def measure(self, problem: Problem, rows: Index, normal: Region | None = None) -> "Measured":
        """T² and Q are taken against `normal`, where that is not the region of all the fitted rows."""
        predictions, statistics = [], []
        for block in blocks(len(rows), problem.width):
            z = self.latent.scaled(problem.preprocessed(self.fold.chain, rows[block]))
            predictions.append(z @ self.latent.coefficients + self.latent.y_centre)
            statistics.append(part := (normal or self.region).statistics(self.latent, z))
            t2 = ((z @ self.region.whitening) ** 2).sum(axis=1) if normal else part["t2"]
            part["leverage"] = 1 / self.fold.rows + t2 / (self.fold.rows - 1)
        joined = {name: np.concatenate([part[name] for part in statistics]) for name in statistics[0]}
        linear = np.vstack(predictions)
        return Measured(rows, problem.units.original(linear), linear, joined)


@dataclass(frozen=True)
class Measured:
    rows: Index
    predictions: Array
    linear: Array
    """The predictions on the scale of the problem's y, and without bounds."""
    statistics: dict[str, Array]
    """t2, its parts related and orthogonal, q, and leverage; for held-out rows also their fit's fitted_q."""

    def linear_errors(self, problem: Problem) -> Array:
        return self.linear - problem.y[self.rows, : self.linear.shape[1]]


def fit(entry: Entry, responses: int, held: Index | None = None) -> Fit:
    fold, count = entry.fold(held), entry.candidate.components
    assert isinstance(count, int)
    if not fold.x.any():
        raise InputError(
            "after preprocessing, no predictor varies" + (" in one fold" if held is not None else "")
        )
    basis = fold.bind(entry.method).fit(fold.x, fold.y, count)
    if entry.steadied:
        kept = regress(fold.x, fold.y, basis.projection[:, :-1], basis.weights)
        basis = completed(replace(kept, coefficients=basis.coefficients), fold.x, basis.projection.shape[1])
    latent = latent_of(fold, monitored(entry.candidate, basis, fold), responses)
    region = region_of(latent, np.zeros(len(latent.centre)), fold.x @ latent.projection, fold.rows)
    return Fit(fold, basis, latent, region)


def normal_region(made: Fit, problem: Problem, rows: Index) -> Region:
    """Where these rows lie in a model that was fitted to others too."""
    latent, rows = made.latent, rows[some_of(len(rows), _ROWS_FOR_REGION)]
    z = latent.scaled(problem.preprocessed(made.fold.chain, rows))
    centre = z.mean(axis=0)
    # A component may exist only for the other rows' sake. A trace of their spread keeps it from having none.
    trace = 1e-6 * np.diag(np.linalg.norm(made.fold.x @ latent.projection, axis=0))
    return region_of(latent, centre, np.vstack([(z - centre) @ latent.projection, trace]), len(rows))


def _without(
    entry: Entry, responses: int, drawn: Problem | None, normal: Mask | None, held: Index
) -> Measured:
    made, region = fit(entry, responses, held), None
    if normal is not None:
        others = normal.copy()
        others[held] = False
        if others.sum() > made.latent.projection.shape[1] + 1:
            region = normal_region(made, entry.problem, np.flatnonzero(others))
    found = made.measure(entry.problem, held, region)
    statistics = made.measure(drawn, held, region).statistics if drawn else found.statistics
    return replace(found, statistics=statistics | {"fitted_q": np.full(len(held), made.mean_q)})


def held_out(
    entry: Entry,
    responses: int,
    splits: list[Index],
    progress: Progress,
    drawn: Problem | None = None,
    normal: Mask | None = None,
) -> Measured:
    """Each split's rows as a model without them sees them, split after split.

    Where the rows had gaps, the statistics are those of the `drawn` ones. Where only some are `normal`, the
    statistics are taken against those.
    """
    task = partial(_without, entry, responses, drawn, normal)
    parts = each(task, splits, "Setting limits", progress, entry.problem.windows.nbytes)
    return Measured(
        np.concatenate(splits),
        np.vstack([part.predictions for part in parts]),
        np.vstack([part.linear for part in parts]),
        {name: np.concatenate([part.statistics[name] for part in parts]) for name in parts[0].statistics},
    )
