"""What a model knows of normal running, whether from the calibration or from a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError
from monitor.core.limits.gaussian import Gaussian, fit_gaussian
from monitor.core.limits.thresholds import held_out_limit
from monitor.core.limits.wandering import drifts
from monitor.core.limits.whole_spectrum import WholeSpectrum
from monitor.core.preprocessing.chain import Chain
from monitor.core.regression.latent import Latent, Region
from monitor.core.series import smoothed
from monitor.core.types import Array
from monitor.model.archive import packed
from monitor.model.manifest import D2, Limit
from monitor.trainer.fitting.entries import Series
from monitor.trainer.screening.doubtful import Sieve

_CLOUD_POINTS = 500
_MOST_ROWS = 100_000
"""More rows than this add nothing to a covariance or to a limit."""
_MOST_D2_COLUMNS = 4000
_D2_FOLDS = 10
_NEVER = 1e15
"""The run of a variable that never changed in normal running, and so cannot be said to freeze."""


def limit_of(values: Array, confidence: float, floor: float = 0.0) -> Limit:
    value = max(held_out_limit(values, confidence), floor)
    return Limit(value=value, mean=float(values.mean()), deviation=float(values.std(ddof=1)))


def q_floor(latent: Latent | WholeSpectrum, mean_square: float) -> float:
    """Q's rounding. Where the components leave no residual, this keeps noise from being flagged."""
    return 1e-14 * mean_square + 1e-24 * float(((latent.centre * latent.weight) ** 2).sum())


def false_alarms(values: Array, confidence: float, floor: float = 0.0) -> float:
    """The share of held-out values above the limit that the other tenths of them give."""
    return float(above_limit(values, confidence, floor).mean())


def above_limit(values: Array, confidence: float, floor: float) -> Array:
    """For each value, 1 if it lies above the limit that the other tenths give; NaN if they are too few."""
    if len(values) < 4:
        return np.full(1, np.nan)
    parts = np.array_split(np.arange(len(values)), min(10, len(values)))
    above = [values[part] > max(held_out_limit(np.delete(values, part), confidence), floor) for part in parts]
    return np.concatenate(above).astype(float)


@dataclass(frozen=True)
class Normal:
    arrays: dict[str, Array]
    limits: dict[str, Limit]
    """Those of D²."""
    false_alarms: dict[str, float]


def normal_of(
    series: Series,
    chain: Chain,
    latent: Latent,
    region: Region,
    d2: D2 | None,
    confidence: float,
    sieve: Sieve,
    wandering: Sequence[int] = (),
) -> Normal:
    """`series` holds the normal rows alone. `wandering` are among the chain's columns."""
    known = np.flatnonzero(series.history >= chain.lags)
    z = latent.scaled(chain.joined(series.windows(known[:: -(-len(known) // _CLOUD_POINTS)], chain.lags)))
    raw = [chain.take.tolist().index(chain.columns[j]) for j in wandering]
    gaps = fit_gaussian(series.drawn[:: -(-len(known) // _MOST_ROWS)]).widened(drifts(raw, len(chain.take)))
    arrays = packed("normal", region) | packed("gaps", gaps)
    arrays["cloud"] = np.stack([z @ axes for axes in np.moveaxis(latent.planes(), 2, 0).copy()], axis=-1)
    arrays["wandering"] = np.array(wandering, float)
    arrays["runs"] = longest_runs(series.rows)
    arrays["gap_runs"] = series.gap_runs
    if d2 is None:
        return Normal(arrays, {}, {})

    which = np.flatnonzero(series.history >= d2.lags)[-_MOST_ROWS:]
    width = len(chain.columns) * (d2.lags + 1)
    if width > _MOST_D2_COLUMNS:
        raise InputError(
            f"D² is for sensor rows: with its lags it would take {width} columns, and the limit is "
            f"{_MOST_D2_COLUMNS}; use fewer lags, or leave d2 out of [limits]"
        )
    if len(which) < 2 * _D2_FOLDS:
        raise InputError(
            f"D² needs {2 * _D2_FOLDS} rows that follow {d2.lags} others within one batch and without a pause, "
            f"and there are {len(which)}"
        )
    windows = series.windows(which, d2.lags, drawn=True)
    rows = chain(windows.reshape(-1, windows.shape[2])).reshape(len(which), -1)
    allowed = drifts(wandering, len(chain.columns), d2.lags)
    whole, single = _held_out_distances(rows, allowed)
    if (odd := sieve.odd({"d2": single}, series.places[which])).any():
        whole, single = _held_out_distances(rows[~odd], allowed)
    levels = smoothed(single, d2.smoothing, float(single.mean()))
    limits = {"d2": limit_of(levels, confidence), "d2_single": limit_of(single, confidence)}
    return Normal(arrays | packed("d2", whole), limits, {"d2": false_alarms(levels, confidence)})


def _held_out_distances(rows: Array, allowed: Array) -> tuple[Gaussian, Array]:
    whole = fit_gaussian(rows)
    parts = np.array_split(np.arange(len(rows)), _D2_FOLDS)
    distances = [
        fit_gaussian(np.delete(rows, held, axis=0), whole.ridge).widened(allowed).distance(rows[held])
        for held in parts
    ]
    return whole.widened(allowed), np.concatenate(distances)


def longest_runs(rows: Array) -> Array:
    """For each variable, the most equal readings in a row. A slow analyser repeats itself and is not frozen."""
    longest, current = np.ones(rows.shape[1]), np.ones(rows.shape[1])
    for block in blocks(len(rows) - 1, rows.shape[1]):
        same = rows[1:][block] == rows[:-1][block]
        count = np.arange(1.0, len(same) + 1)[:, None]
        runs = count + 1 - np.maximum.accumulate(np.where(same, 1 - current, count), axis=0)
        longest, current = np.maximum(longest, runs.max(axis=0)), runs[-1]
    return np.where(longest < len(rows), longest, _NEVER)
