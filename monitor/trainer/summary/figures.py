"""The numbers that a training reports."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.types import Array, Json
from monitor.core.validation.diagnostics import error_figures, explained_x, selectivity_ratio, vip
from monitor.trainer.fitting.fit import Measured
from monitor.trainer.fitting.methods import describe, powers

if TYPE_CHECKING:
    from monitor.trainer.training import Training

_MOST_ROWS_LISTED = 10_000


def keyed(names: Sequence[str], values: Array) -> Json:
    return dict(zip(names, values.tolist(), strict=True))


def strict(value: Any) -> Any:
    """With null for what is not finite."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def of_calibration(responses: list[str], y: Array, fitted: Measured, held: Measured) -> Json:
    own, crossed = error_figures(fitted.predictions, y), error_figures(held.predictions, y[held.rows])
    found = {"rmsec": own["rmse"], "r2": own["r2"], "rmsecv": crossed["rmse"], "q2": crossed["r2"]}
    found |= {"secv": crossed["sep"], "bias_cv": crossed["bias"]}
    return {key: keyed(responses, values) for key, values in found.items()}


def of_test(training: "Training") -> Json:
    if (test := training.test) is None:
        return {}
    found = error_figures(test.scores.predictions, test.y)
    found["coverage"] = ((test.scores.low <= test.y) & (test.y <= test.scores.high)).mean(axis=0)
    names = {"rmsep": "rmse", "sep": "sep", "bias": "bias", "r2_test": "r2", "coverage_test": "coverage"}
    return {key: keyed(training.data.responses, found[name]) for key, name in names.items()}


def of_choice(training: "Training") -> Json:
    """What was chosen, and the errors of what was not."""
    entry, found, fold, responses = (
        training.entry,
        training.search,
        training.fit.fold,
        training.data.responses,
    )
    m, choice = len(responses), found.choice
    rmsecv = found.errors[choice.entry][choice.variant]
    paths = fold.bind(entry.method).paths(fold.x, fold.y, len(rmsecv))[0, :, :, :m]
    rmsec = np.linalg.norm(fold.x @ paths - fold.y[:, :m], axis=1) / np.sqrt(fold.rows) / fold.y_weight[:m]
    variance = training.data.y[training.places].var(axis=0)
    curves = {"rmsec": rmsec, "rmsecv": rmsecv, "r2": 1 - rmsec**2 / variance, "q2": 1 - rmsecv**2 / variance}
    if test := training.test:
        z = training.fit.latent.scaled(fold.chain.joined(test.windows))
        errors = z @ paths / fold.y_weight[:m] + fold.y_centre[:m] - test.y
        curves["rmsep"] = np.sqrt((errors**2).mean(axis=1))
    summary = {
        "description": describe(entry.candidate),
        "components": choice.components,
        "explained_x": explained_x(fold.x, training.fit.latent.projection).tolist(),
        "by_component": {key: keyed(responses, curve.T) for key, curve in curves.items()},
    }
    if entry.candidate.method == "cpr":
        summary["power"] = entry.candidate.power
    if len(training.entries) > 1:
        summary["candidates"] = _ranking(training, variance)
    return summary


def _ranking(training: "Training", variance: Array) -> list[Json]:
    found, ranked = training.search, []
    for i, entry in enumerate(training.entries):
        own = found.choice if i == found.choice.entry else found.own_best[i]
        rmsecv = found.errors[i][own.variant, own.components - 1]
        line = {
            "description": describe(entry.candidate),
            "components": own.components,
            "rmsecv": keyed(training.data.responses, rmsecv),
            "as_good_as_best": found.good[i],
            "chosen": i == found.choice.entry,
        }
        if entry.candidate.method == "cpr":
            line["power"] = powers(entry.candidate)[own.variant]
        ranked.append((float((rmsecv**2 / variance).sum()), i, line))
    return [line for *_, line in sorted(ranked)]


def of_variables(training: "Training") -> Json:
    """Figures for each variable and each row. They are too many to keep in the model."""
    fold, latent, responses = training.fit.fold, training.fit.latent, training.data.responses
    chain, m = fold.chain, len(responses)
    labels = chain.labels()
    coefficients = latent.coefficients * latent.weight[:, None]
    intercept = latent.y_centre - latent.centre @ coefficients
    names = labels
    if chain.linear:
        # The steps are a matrix, which folds into coefficients for the variables as they are measured.
        k, by_lag = len(chain.take), coefficients.reshape(chain.lags + 1, -1, m)
        parts = [chain(np.eye(len(range(k)[b]), k, b.start)) @ by_lag for b in blocks(k, k)]
        coefficients, names = np.concatenate(parts, axis=1).reshape(-1, m), chain.labels(raw=True)

    def by_variable(values: Array, names: list[str]) -> Json:
        return {response: keyed(names, column) for response, column in zip(responses, values.T, strict=True)}

    summary = {
        "coefficients_for": "measured" if chain.linear else "preprocessed",
        "coefficients": by_variable(coefficients, names),
        "intercept": keyed(responses, intercept),
        "vip": by_variable(vip(fold.x, fold.y[:, :m], training.fit.basis), labels),
        "selectivity_ratio": by_variable(selectivity_ratio(fold.x, latent.coefficients), labels),
    }
    if fold.rows <= _MOST_ROWS_LISTED:
        summary["leverage"] = training.fitted.statistics["leverage"].tolist()
    return summary
