"""The numbers that a training reports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.types import Array
from monitor.core.validation.diagnostics import error_figures, explained_x, known_mean
from monitor.model.summary import MOST_LISTED, Ranked, Summary, Tried
from monitor.trainer.data.testset import TestSet
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.fitting.methods import describe, describe_steps, powers


def keyed(names: Sequence[str], values: Array) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))


def summary_of(done: Calibration) -> Summary:
    """The figures of the fit and of the choice. Those of the limits, and the doubts, are still empty."""
    names, y, held, fold, choice = (
        done.data.responses,
        done.y,
        done.held_out,
        done.fit.fold,
        done.search.choice,
    )
    own, crossed = error_figures(done.fitted.predictions, y), error_figures(held.predictions, y[held.rows])
    rmsecv, variance = done.search.errors[choice.entry][choice.variant], np.nanvar(y, axis=0)
    problem, m = done.entry.problem, len(names)
    if problem.tall and problem.units.plain:
        z, measured = fold.x, fold.y[:, :m] / fold.y_weight[:m] + fold.y_centre[:m]
    else:
        z, measured = done.fit.latent.scaled(problem.preprocessed(fold.chain, slice(None))), y
    rmsec = _errors_by_component(done, z, measured, fold.rows)
    linear = [
        f"fitted to {unit.named(name)}"
        for j, name in enumerate(names)
        if (unit := problem.units[j]).transform
    ]
    curves = {"rmsec": rmsec, "rmsecv": rmsecv, "r2": 1 - rmsec**2 / variance, "q2": 1 - rmsecv**2 / variance}
    return Summary(
        rmsec=keyed(names, own["rmse"]),
        r2=keyed(names, own["r2"]),
        rmsecv=keyed(names, crossed["rmse"]),
        q2=keyed(names, crossed["r2"]),
        secv=keyed(names, crossed["sep"]),
        bias_cv=keyed(names, crossed["bias"]),
        description=", ".join([describe(done.entry.candidate), *linear]),
        components=choice.components,
        explained_x=explained_x(fold.x, done.fit.latent.projection).tolist(),
        by_component={key: keyed(names, curve.T) for key, curve in curves.items()},
        power=_power(done, choice.entry, choice.variant),
        candidates=_ranking(done, variance) if len(done.entries) > 1 else None,
        search=[
            Tried(describe_steps(one.steps) or "none", one.components, keyed(names, one.rmsecv))
            for one in done.trials
        ]
        or None,
        delays=_delays(done),
        scheme=done.scheme,
        splits=len(done.splits),
        expected_false_alarms={},
        excluded=[done.data.label(row) for row in done.data.excluded[:MOST_LISTED].tolist()],
        outliers=[],
        warnings=[],
    )


def by_lag(done: Calibration) -> Array:
    """Coefficients per standard deviation of each sensor: responses by lags by sensors."""
    fold = done.fit.fold
    weights = done.fit.latent.coefficients.T * np.linalg.norm(fold.x, axis=0) / np.sqrt(fold.rows - 1)
    return np.asarray(weights.reshape(len(weights), fold.chain.lags + 1, -1)[:, :, len(fold.chain.axis) :])


def _delays(done: Calibration) -> dict[str, dict[str, int]] | None:
    chain, responses = done.fit.fold.chain, done.data.responses
    sensors = chain.labels()[len(chain.axis) : len(chain.columns)]
    if not (chain.lags and sensors and responses):
        return None
    found = np.abs(by_lag(done)).argmax(axis=1)
    return {name: keyed(sensors, lags) for name, lags in zip(responses, found, strict=True)}


def with_test(summary: Summary, done: Calibration, test: TestSet) -> Summary:
    names, scores = done.data.responses, test.scores
    found = error_figures(scores.predictions, test.y)
    z = done.fit.latent.scaled(done.fit.fold.chain.joined(test.windows))
    curve = _errors_by_component(done, z, test.y, len(z))
    inside = (scores.low <= test.y) & (test.y <= scores.high)
    return replace(
        summary,
        rmsep=keyed(names, found["rmse"]),
        sep=keyed(names, found["sep"]),
        bias=keyed(names, found["bias"]),
        r2_test=keyed(names, found["r2"]),
        coverage_test=keyed(names, known_mean(np.where(np.isnan(test.y), np.nan, inside))),
        by_component=summary.by_component | {"rmsep": keyed(names, curve.T)},
    )


def _errors_by_component(done: Calibration, z: Array, y: Array, rows: int) -> Array:
    """Components by responses, from scaled z and measured y. A tall fold has those compressed to fewer than `rows`."""
    fold, m, most = done.fit.fold, y.shape[1], done.search.errors[done.search.choice.entry].shape[1]
    paths = fold.bind(done.entry.method).paths(fold.x, fold.y, most)[0, :, :, :m]
    predictions = done.entry.problem.units.original(z @ (paths / fold.y_weight[:m]) + fold.y_centre[:m])
    return np.asarray(np.sqrt(known_mean((predictions - y) ** 2, 1) * len(z) / rows))


def _power(done: Calibration, entry: int, variant: int) -> float | None:
    candidate = done.entries[entry].candidate
    return powers(candidate)[variant] if candidate.method == "cpr" else None


def _ranking(done: Calibration, variance: Array) -> list[Ranked]:
    found, ranked = done.search, []
    for i, entry in enumerate(done.entries):
        own = found.choice if i == found.choice.entry else found.own_best[i]
        rmsecv = found.errors[i][own.variant, own.components - 1]
        line = Ranked(
            description=describe(entry.candidate),
            components=own.components,
            rmsecv=keyed(done.data.responses, rmsecv),
            as_good_as_best=found.good[i],
            chosen=i == found.choice.entry,
            power=_power(done, i, own.variant),
        )
        ranked.append((float((rmsecv**2 / variance).sum()), i, line))
    return [line for *_, line in sorted(ranked)]
