"""The limits of T² and Q and the width of the intervals, from held-out rows that are not doubtful."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.limits.thresholds import (
    error_deviation,
    hotelling_limit,
    interval_width,
    jackson_mudholkar_limit,
)
from monitor.core.regression.latent import Region
from monitor.core.regression.problem import Problem
from monitor.core.types import Array, Index, Mask
from monitor.core.validation.diagnostics import robust_deviations
from monitor.model.manifest import Limit
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.fit import Fit, Measured, fit, held_out, normal_region
from monitor.trainer.fitting.normal import false_alarms, limit_of, q_floor
from monitor.trainer.recipe import Limits
from monitor.trainer.screening.doubtful import Sieve
from monitor.trainer.work import Progress

_SWAY = 0.25
"""Doubtful rows that widen the normal region by less than this are not worth another round of fits."""
_STRAY = 1.2
_WILD = 10
"""Robust standard deviations. Such an error says nothing of how wide an interval must be."""


@dataclass(frozen=True)
class Judged:
    entry: Entry
    fit: Fit
    """Like the entry, the one that was given, unless it had to be steadied."""
    held: Measured
    normal: Mask
    """The rows that the limits rest on."""
    doubtful: Mask
    region: Region
    q_floor: float


def judged(
    entry: Entry, whole: Fit, splits: list[Index], drawn: Problem | None, sieve: Sieve, places: Index, normal: Mask,
    progress: Progress,
) -> Judged:  # fmt: skip
    """Holds the rows out, and finds the doubtful among those that were taken for `normal`."""
    responses, fold, own = len(whole.latent.y_centre), whole.fold, np.flatnonzero(normal)
    floor = q_floor(whole.latent, float((fold.x**2).sum() / fold.rows))
    in_region = None if normal.all() else normal
    held = held_out(entry, responses, splits, progress, drawn, in_region)
    repeats = len(held.rows) / len(normal)
    t2, q = (np.bincount(held.rows, held.statistics[check])[own] / repeats for check in ("t2", "q"))
    doubtful = np.zeros(len(normal), bool)
    doubtful[own] = odd = sieve.odd({"t2": t2, "q": q}, places[own], floor)
    if t2[odd].sum() > _SWAY * len(own) or q[odd].sum() > _SWAY * q[~odd].sum():
        in_region = normal & ~doubtful
        held = held_out(entry, responses, splits, progress, drawn, in_region)
    if sieve.on and _is_unsteady(entry, whole, held, floor, bool(sieve.found.set_aside)):
        other = fit(steadied := replace(entry, steadied=True), responses)
        other_held = held_out(steadied, responses, splits, progress, drawn, in_region)
        if not _is_unsteady(steadied, other, other_held, floor, True):
            entry, whole, held = steadied, other, other_held
    region = (
        whole.region if in_region is None else normal_region(whole, entry.problem, np.flatnonzero(in_region))
    )
    return Judged(entry, whole, held, normal & ~doubtful, doubtful, region, floor)


def _is_unsteady(entry: Entry, whole: Fit, held: Measured, floor: float, strictly: bool) -> bool:
    """A weak last component turns this way in one fit and that way in another, and takes Q with it.

    In the finished model that makes the limit too low. In a fold it makes it somewhat too high, which counts
    only `strictly`: where no row was set aside, the screen leaves a sound limit as it is.
    """
    if entry.candidate.method in ("2pls", "pca") or whole.basis.projection.shape[1] < 2:
        return False
    usual = _STRAY * np.median(held.statistics["fitted_q"]) + floor
    return bool(whole.mean_q > usual or (strictly and held.statistics["fitted_q"].max() > usual))


def limits_of(
    whole: Fit, found: Judged, problem: Problem, settings: Limits
) -> tuple[dict[str, Limit], dict[str, float]]:
    """The limits of T², its parts and Q, and the share of new normal rows that each is expected to flag."""
    confidence, counted = settings.confidence, found.normal[found.held.rows]
    floors = {"t2": 0.0, "related": 0.0, "orthogonal": 0.0, "q": found.q_floor}
    values = {name: found.held.statistics[name][counted] for name in floors}
    limits = {name: limit_of(values[name], confidence, floor) for name, floor in floors.items()}
    if settings.method == "cv":
        return limits, {name: false_alarms(values[name], confidence, floors[name]) for name in ("t2", "q")}
    count, related, rows, z = (
        found.region.whitening.shape[1],
        found.region.related,
        found.normal.sum(),
        whole.fold.x,
    )
    if not found.normal.all():
        z = whole.latent.scaled(problem.preprocessed(whole.fold.chain, np.flatnonzero(found.normal)))
        z -= found.region.centre
    sizes = np.asarray(np.linalg.svdvals(whole.latent.residuals(z)), float)
    textbook = {
        "t2": hotelling_limit(count, rows, confidence),
        "related": hotelling_limit(related, rows, confidence),
        "orthogonal": hotelling_limit(count - related, rows, confidence),
        "q": max(jackson_mudholkar_limit(sizes**2 / (rows - 1), confidence), floors["q"]),
    }
    limits = {name: limit.model_copy(update={"value": textbook[name]}) for name, limit in limits.items()}
    return limits, {name: float((values[name] > textbook[name]).mean()) for name in ("t2", "q")}


def intervals_of(found: Judged, screen: bool) -> tuple[Array, Array]:
    """By response, on the linear scale at zero leverage: half the interval, and ordinary errors' deviation."""
    held = found.held
    errors, leverage = held.linear_errors(found.entry.problem), held.statistics["leverage"]
    counted = ~found.doubtful[held.rows]
    if screen and len(errors) >= 15:
        counted &= (np.abs(robust_deviations(errors)) < _WILD).all(axis=1)
    figures = []
    for column, known in zip(errors.T, ~np.isnan(errors.T), strict=True):
        rows = known & counted if np.count_nonzero(known & counted) > 1 else known
        figures.append([f(column[rows, None], leverage[rows])[0] for f in (interval_width, error_deviation)])
    interval, deviation = np.array(figures).reshape(-1, 2).T.copy()
    return interval, deviation
