"""Compares two models' raw predictions with lab values that neither was fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from monitor.core.types import Array, Json
from monitor.model import Model
from monitor.model.model import MAX_MISSING
from monitor.trainer.figures import keyed, strict
from monitor.trainer.retraining.cases import Case
from monitor.trainer.retraining.screening import FAR, spread

_CHANCE = 0.05
_LEAST_GAIN = 0.1


@dataclass(frozen=True)
class Verdict:
    better: bool
    reason: str
    outliers: list[Case]
    figures: Json


def judged(serving: Model, challenger: Model, cases: list[Case]) -> Verdict:
    errors = np.array([_errors(model, cases, serving.responses) for model in (serving, challenger)])
    if not np.isfinite(errors).all():
        return Verdict(False, "one of the models cannot score the newest samples", [], {})
    # An outlier is far from both models, so setting it aside favours neither.
    nearer = np.abs(errors).min(axis=0)
    usual = [serving.manifest.validation["rmsecv"][name] for name in serving.responses]
    scale = np.maximum(usual, 1e-9 * np.ptp(serving.ranges, axis=0))
    wrong = (nearer > FAR * np.maximum(spread(nearer), scale)).any(axis=1)
    outliers = [case for case, out in zip(cases, wrong, strict=True) if out]
    if wrong.all():
        return Verdict(False, "every one of the newest lab values is far from both models", outliers, {})
    errors, streams = errors[:, ~wrong], np.array([case.stream for case in cases])[~wrong]

    losses = np.abs(errors) / scale
    total = losses.sum(axis=2)
    chance, (before, after) = _chance(total), total.mean(axis=1)
    parts = {f"for {name}": losses[:, :, j] for j, name in enumerate(serving.responses)}
    parts |= {f"on the stream {name}": total[:, streams == name] for name in sorted(set(streams))}
    worse = [where for where, part in parts.items() if _chance(part[::-1]) <= _CHANCE]
    better = bool(chance <= _CHANCE and after <= (1 - _LEAST_GAIN) * before)
    rmsep = np.sqrt((errors**2).mean(axis=1))
    said = ", ".join(
        f"{n} {new:.3g} against {old:.3g}" for n, old, new in zip(serving.responses, *rmsep, strict=True)
    )
    found = (
        "is not clearly better" if not better else f"is worse {worse[0]}" if worse else "is clearly better"
    )
    figures: Json = {"p_value": chance}
    for name, own, root in zip(("serving", "challenger"), errors, rmsep, strict=True):
        figures[name] = {
            "rmsep": keyed(serving.responses, root),
            "bias": keyed(serving.responses, own.mean(axis=0)),
        }
    reason = (
        f"on the newest {len(streams)} lab values the challenger {found} (RMSEP of {said}; p = {chance:.2g})"
    )
    return Verdict(better and not worse, reason, outliers, strict(figures))


def _chance(losses: Array) -> float:
    """That the second row is so much below the first by luck. Ranks keep any one value from weighing much."""
    gains = losses[0] - losses[1]
    return float(stats.wilcoxon(gains, alternative="greater").pvalue) if gains.any() else 1.0


def _errors(model: Model, cases: list[Case], responses: list[str]) -> Array:
    scorer = model.scorer
    # Predecessors that only D² needs do not change a prediction.
    lags = np.minimum(np.arange(scorer.depth + 1), scorer.chain.lags)
    result = scorer.evaluate(np.array([case.window[lags][:, scorer.chain.take] for case in cases])).result
    result.predictions[result.missing > MAX_MISSING * len(scorer.chain.take)] = np.nan
    order = [model.responses.index(name) for name in responses]
    return np.asarray(result.predictions[:, order] - [case.y for case in cases])
