"""Compares a challenger with the serving model and what was published, on lab values that neither was fitted to."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from monitor.core.types import Array
from monitor.model import Model
from monitor.trainer.retraining.lab_cases import Case, scores_of
from monitor.trainer.retraining.summary import AccuracyTest, Errors
from monitor.trainer.retraining.wrong_lab_values import FAR, spread
from monitor.trainer.summary.figures import keyed

_CHANCE = 0.05
_LEAST_GAIN = 0.1
_MOST_LOSS = 0.5
"""Against the published values. So much is refused even if the few lab values leave room for chance."""
_CHANCE_OF_BIAS = 0.01


@dataclass(frozen=True)
class Verdict:
    better: bool
    reason: str
    outliers: list[Case]
    figures: AccuracyTest
    warnings: list[str] = field(default_factory=list)


def judged(serving: Model, challenger: Model, cases: list[Case]) -> Verdict:
    errors = np.array([_errors(model, cases, serving.responses) for model in (serving, challenger)])
    if not np.isfinite(errors).all():
        return Verdict(False, "one of the models cannot score the newest samples", [], AccuracyTest())
    # An outlier is far from both models, so setting it aside favours neither.
    nearer = np.abs(errors).min(axis=0)
    scale = _usual_errors(serving, cases)
    wrong = (nearer / scale > FAR * np.maximum(spread(nearer / scale), 1)).any(axis=1)
    outliers = [case for case, out in zip(cases, wrong, strict=True) if out]
    if wrong.all():
        return Verdict(
            False, "every one of the newest lab values is far from both models", outliers, AccuracyTest()
        )
    errors, cases = errors[:, ~wrong], [case for case, out in zip(cases, wrong, strict=True) if not out]
    rivals, scale = {"serving": errors[0], "challenger": errors[1]}, scale[~wrong]
    if any(case.corrected is not None for case in cases):
        pairs = zip(cases, errors[0], strict=True)
        rivals["published"] = np.array(
            [raw if c.corrected is None else c.corrected - c.y for c, raw in pairs]
        )
    rmsep = {name: np.sqrt((own**2).mean(axis=0)) for name, own in rivals.items()}
    streams = np.array([case.stream for case in cases])

    def losses(rival: str) -> dict[str, Array]:
        """The rival's and the challenger's: in all, and for each response and stream."""
        both = np.abs([rivals[rival], rivals["challenger"]]) / scale
        total = both.sum(axis=2)
        parts = {"": total} | {f" for {name}": both[:, :, j] for j, name in enumerate(serving.responses)}
        return parts | {f" on the stream {name}": total[:, streams == name] for name in sorted(set(streams))}

    def worse(rival: str) -> list[str]:
        return [where for where, part in losses(rival).items() if _chance(part[::-1]) <= _CHANCE]

    total = losses("serving")[""]
    chance, after = _chance(total), total[1].mean()
    better, rival = False, "serving"
    if not clearly_lower(total[1], total[0]):
        found = "is not clearly better"
    elif where := worse("serving"):
        found = f"is worse{where[0]}"
    elif "published" in rivals and (
        (where := worse("published")) or after > (1 + _MOST_LOSS) * losses("published")[""][0].mean()
    ):
        place = where[0] if where else ""
        found = f"beats the raw model, but is worse{place} than the corrected values that were published"
        rival = "published"
    else:
        better, found = True, "is clearly better"
    said = ", ".join(
        f"{name} {new:.3g} against {old:.3g}"
        for name, old, new in zip(serving.responses, rmsep[rival], rmsep["challenger"], strict=True)
    )
    said += f"; p = {chance:.2g}" * (rival == "serving")
    found_errors = {
        name: Errors(keyed(serving.responses, rmsep[name]), keyed(serving.responses, own.mean(axis=0)))
        for name, own in rivals.items()
    }
    reason = f"on the newest {len(cases)} lab values the challenger {found} (RMSEP of {said})"
    return Verdict(
        better,
        reason,
        outliers,
        AccuracyTest(chance, **found_errors),
        _biases(serving.responses, errors[1], scale.mean(axis=0)),
    )


def usual_error(model: Model) -> Array:
    """The unit in which the errors of several responses are added up, on the linear scale."""
    spans = np.ptp(model.scorer.units.linear(model.ranges), axis=0)
    return np.asarray(np.maximum(model.arrays["error"], 1e-9 * spans))


def _usual_errors(model: Model, cases: list[Case]) -> Array:
    """The same in the original units, at each case's level: under a logarithm it grows with the value."""
    units, usual = model.scorer.units, usual_error(model)
    levels = units.linear(np.clip([case.y for case in cases], *model.ranges))
    return np.array([units.changes(level, usual) for level in levels])


def clearly_lower(losses: Array, others: Array, chance: float = _CHANCE) -> bool:
    """By enough to matter, and by more than luck would give."""
    return bool(
        losses.mean() <= (1 - _LEAST_GAIN) * others.mean() and _chance(np.array([others, losses])) <= chance
    )


def _biases(responses: list[str], errors: Array, scale: Array) -> list[str]:
    """Those that are beyond chance, and over half the calibration's usual error."""
    if (count := len(errors)) < 2:
        return []
    doubt = stats.t.isf(_CHANCE_OF_BIAS / 2, count - 1) * errors.std(axis=0, ddof=1) / np.sqrt(count)
    return [
        f"the challenger's {name} reads about {abs(bias):.3g} {'above' if bias > 0 else 'below'} the newest lab "
        "values, so its intervals will miss too often until lab correction or more lab values make up for it"
        for name, bias, least in zip(
            responses, errors.mean(axis=0), np.maximum(doubt, scale / 2), strict=True
        )
        if abs(bias) > least
    ]


def _chance(losses: Array) -> float:
    """That the second row is so much below the first by luck. Ranks keep any one value from weighing much."""
    gains = losses[0] - losses[1]
    gains = gains[gains != 0]
    # An offset gives equal gains, for which SciPy would otherwise take seconds to try every permutation.
    method = "exact" if len(gains) <= 50 else "auto"
    return float(stats.wilcoxon(gains, alternative="greater", method=method).pvalue) if len(gains) else 1.0


def _errors(model: Model, cases: list[Case], responses: list[str]) -> Array:
    order = [model.responses.index(name) for name in responses]
    return np.asarray(scores_of(model, cases).predictions[:, order] - [case.y for case in cases])
