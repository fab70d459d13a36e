"""From a model's statistics to what they mean for each row: its flags, its trust and its causes."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Mask
from monitor.messages.events import AlarmKind
from monitor.messages.result_columns import Heads, ResultColumns
from monitor.messages.results import CheckName
from monitor.model import Model
from monitor.model.scorer import Evaluation

_REACH = 0.25
"""The share of its calibrated range by which a linear model is believed beyond either end."""
_FAR_OUT = 10
"""Times the T² limit. Not even a y-orthogonal change is harmless that far from normal."""


@dataclass(slots=True)
class Judged:
    """Rows as one model sees them, before their streams' alarms and correction."""

    results: ResultColumns
    rows: Array
    """In the model's variables, with their gaps."""
    scaled: Array
    """The same, preprocessed."""
    mended: dict[int, Array]
    """The same without the failed sensor, for the rows that have one."""
    flags: dict[AlarmKind, list[bool]]


@np.errstate(all="ignore")
def judge(model: Model, found: Evaluation, windows: Array, heads: Heads) -> Judged:
    """D² must be smoothed by now, and NaN where it is unknown."""
    scores, calibrated = found.result, model.manifest.calibration_limits
    if heads.blank:
        scores.erase(sorted(heads.blank))
    t2_flag, q_flag = scores.t2 > scores.t2_limit, scores.q > scores.q_limit
    d2_flag, residual = np.zeros_like(q_flag), q_flag
    if scores.d2 is not None and scores.d2_limit is not None:
        # D² sees all that T² and Q see, at a steadier false-alarm rate. What T² alone explains is no residual.
        d2_flag = scores.d2 > scores.d2_limit
        residual = np.where(np.isnan(scores.d2), q_flag, d2_flag & (q_flag | ~t2_flag))
    outside = found.t2_calibration > calibrated["t2"].value if model.manifest.baseline else t2_flag
    # On the linear scale, as a bound would hide how far out a prediction lies.
    low, high = model.scorer.units.linear(model.ranges)
    excess = np.maximum(low - scores.linear, scores.linear - high)
    if model.manifest.baseline:
        # Normal running may lie near the end of the reach, where noise alone would carry every few samples over.
        excess = np.where(t2_flag[:, None], excess, excess - scores.half)
    beyond = outside & (excess > _REACH * (high - low)).any(axis=1)
    trusted = ~(q_flag | residual | beyond) & (scores.t2 <= _FAR_OUT * scores.t2_limit)
    if scores.progress:
        trusted &= ~t2_flag
    if points := len(model.layout.axis):
        spectra = windows[:, 0, :points]
        heads.flat.update((spectra == spectra[:, :1]).all(axis=1).nonzero()[0].tolist())
    if unmeasured := heads.saturated | heads.flat:
        trusted[list(unmeasured)] = False

    checks: dict[CheckName, Mask] = {"q": q_flag, "d2": d2_flag, "t2": t2_flag}
    contributions = {
        check: model.causes.contributions(found, check, flagged.nonzero()[0])
        for check, flagged in checks.items()
    }
    flags: dict[AlarmKind, Mask] = _kinds(model, found)
    flags["residual"] = residual
    failed, without, reconstructed = {}, {}, np.full(scores.predictions.shape, np.nan)
    if diagnosis := model.causes.failed_sensors(found, windows, (q_flag | residual).nonzero()[0]):
        # The failed sensor drags the scores along, so the product and the process are judged without it.
        rows, sensors, mended, sound = diagnosis
        for kind, flagged in _kinds(model, mended).items():
            flags[kind][rows] = flagged[sound]
        failed, reconstructed[rows] = (
            dict(zip(rows.tolist(), sensors, strict=True)),
            mended.result.predictions[sound],
        )
        without = dict(zip(rows.tolist(), mended.scaled[sound], strict=True))
    results = ResultColumns(
        model, heads, scores, trusted, outside, contributions, failed, reconstructed, [()] * len(trusted)
    )
    results.rows = windows[:, 0]
    return Judged(
        results,
        windows[:, 0],
        found.scaled,
        without,
        {kind: flagged.tolist() for kind, flagged in flags.items()},
    )


def _kinds(model: Model, found: Evaluation) -> dict[AlarmKind, Mask]:
    """A T² flag is y-related, y-orthogonal or both, by which of its two parts is past its own limit."""
    limits, flagged = model.manifest.limits, found.result.t2_flag
    if progress := found.result.progress:
        return {"trajectory": flagged, "overdue": np.array([bool(one and one.overdue) for one in progress])}
    if not model.responses:
        return {"unusual": flagged}
    if model.scorer.normal.related == found.result.scores.shape[1]:
        return {"y_related": flagged, "y_orthogonal": np.zeros_like(flagged)}
    related = found.t2_related > limits["related"].value
    orthogonal = found.result.t2 - found.t2_related > limits["orthogonal"].value
    return {"y_related": flagged & related, "y_orthogonal": flagged & (orthogonal | ~related)}
