"""What each variable and each row means to the fit. These figures are too many to keep in the model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.types import Array
from monitor.core.validation.diagnostics import selectivity_ratio, vip
from monitor.model.summary import ByResponse
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.summary.figures import keyed

_MOST_ROWS_LISTED = 10_000

ByVariable = dict[str, dict[str, float]]
"""By response, and then by variable."""


@dataclass(frozen=True)
class Importance:
    coefficients_for: Literal["measured", "preprocessed"]
    coefficients: ByVariable
    intercept: ByResponse
    vip: ByVariable
    selectivity_ratio: ByVariable
    leverage: list[float] | None


def importance_of(done: Calibration) -> Importance:
    fold, latent, responses = done.fit.fold, done.fit.latent, done.data.responses
    chain, m = fold.chain, len(responses)
    labels = chain.labels()
    coefficients = latent.coefficients * latent.weight[:, None]
    intercept = latent.y_centre - latent.centre @ coefficients
    names = labels
    if chain.linear and m:
        # The steps are a matrix, which folds into coefficients for the variables as they are measured.
        k, by_lag = len(chain.take), coefficients.reshape(chain.lags + 1, -1, m)
        parts = [chain(np.eye(len(range(k)[b]), k, b.start)) @ by_lag for b in blocks(k, k)]
        coefficients, names = np.concatenate(parts, axis=1).reshape(-1, m), chain.labels(raw=True)

    def by_variable(values: Array, names: list[str]) -> ByVariable:
        return {response: keyed(names, column) for response, column in zip(responses, values.T, strict=True)}

    return Importance(
        coefficients_for="measured" if chain.linear else "preprocessed",
        coefficients=by_variable(coefficients, names),
        intercept=keyed(responses, intercept),
        vip=by_variable(vip(fold.x, fold.y[:, :m], done.fit.basis), labels),
        selectivity_ratio=by_variable(selectivity_ratio(fold.x, latent.coefficients), labels),
        leverage=done.fitted.statistics["leverage"].tolist() if fold.rows <= _MOST_ROWS_LISTED else None,
    )
