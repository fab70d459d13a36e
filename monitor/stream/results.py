"""A model's scores as result messages, with the flags that the alarms count."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Json, Mask
from monitor.model import Model
from monitor.model.scorer import Evaluation

_REACH = 0.25
"""The share of its calibrated range by which a linear model is believed beyond either end."""
_FAR_OUT = 10
"""Times the T² limit. Not even a y-orthogonal change is harmless that far from normal."""


@dataclass(slots=True)
class Reading:
    """One sample as one model sees it, before the stream's alarms and correction."""

    result: Json
    row: Array
    flags: tuple[bool, bool, bool] | None
    """y_related, y_orthogonal and residual. None while the model is warming up."""


def _kinds(model: Model, found: Evaluation) -> tuple[Mask, Mask]:
    """A T² flag is y-related, y-orthogonal or both, by which of its two parts is past its own limit."""
    limits, flagged = model.manifest.limits, found.result.t2_flag
    related = found.parts[:, 1] > limits["related"].value
    orthogonal = found.parts[:, 0] - found.parts[:, 1] > limits["orthogonal"].value
    if model.scorer.normal.related == found.result.scores.shape[1]:
        return flagged, np.zeros_like(flagged)
    return flagged & related, flagged & (orthogonal | ~related)


def readings(
    model: Model, found: Evaluation, windows: Array, heads: list[Json], d2: Array | None
) -> list[Reading]:
    """Fills in `heads`, which hold each result's first fields. `d2` is smoothed, and NaN where unknown."""
    scores, calibrated = found.result, model.manifest.calibration_limits
    t2_flag, q_flag = scores.t2_flag, scores.q_flag
    related, orthogonal = _kinds(model, found)
    d2_flag = residual = q_flag
    if d2 is not None and scores.d2_limit is not None:
        # D² sees all that T² and Q see, at a steadier false-alarm rate. What T² alone explains is no residual.
        d2_flag = d2 > scores.d2_limit
        residual = np.where(np.isnan(d2), q_flag, d2_flag & (q_flag | ~t2_flag))
    outside = found.parts[:, 2] > calibrated["t2"].value if model.manifest.baseline else t2_flag
    low, high = model.ranges
    excess = np.maximum(low - scores.predictions, scores.predictions - high)
    beyond = outside & (excess > _REACH * (high - low)).any(axis=1)
    trusted = ~(q_flag | residual | beyond | (scores.t2 > _FAR_OUT * scores.t2_limit))

    by_response = np.stack(
        [scores.predictions, scores.low, scores.high, scores.y_related, scores.y_orthogonal], 2
    )
    columns = (
        scores.scores,
        scores.t2,
        scores.t2_limit,
        t2_flag,
        scores.q,
        scores.q_limit,
        q_flag,
        scores.missing,
    )
    names = model.responses
    for result, responses, t, t2, t2_limit, t2_high, q, q_limit, q_high, missing, good, far in zip(
        heads, *(column.tolist() for column in (by_response, *columns, trusted, outside)), strict=True
    ):
        result["predictions"] = {
            name: {
                "value": value,
                "low": low,
                "high": high,
                "y_related": y,
                "y_orthogonal": o if o == o else None,
            }
            for name, (value, low, high, y, o) in zip(names, responses)  # noqa: B905
        }
        result["scores"] = t
        result["t2"] = {"value": t2, "limit": t2_limit, "flag": t2_high}
        result["q"] = {"value": q, "limit": q_limit, "flag": q_high}
        result["missing"], result["trusted"], result["extrapolating"] = missing, good, far
    checks = {"q": q_flag, "t2": t2_flag}
    if d2 is not None and scores.d2_limit is not None:
        checks = {"q": q_flag, "d2": d2_flag, "t2": t2_flag}
        for result, value, limit in zip(heads, d2.tolist(), scores.d2_limit.tolist(), strict=True):
            known = value == value
            result["d2"] = {
                "value": value if known else None,
                "limit": limit,
                "flag": value > limit if known else None,
            }

    for check, flagged in checks.items():
        if len(rows := flagged.nonzero()[0]):
            for row, listed in zip(
                rows.tolist(), model.causes.contributions(found, check, rows), strict=True
            ):
                (heads[row][check] if "contributions" in heads[row] else heads[row])["contributions"] = listed
    if len(rows := (q_flag | residual).nonzero()[0]):
        related, orthogonal = related.copy(), orthogonal.copy()
        mended, sensors = model.causes.failed_sensors(found, windows, rows)
        if mended:
            # The failed sensor drags the scores along, so the product and the process are judged without it.
            kinds, values = _kinds(model, mended), mended.result.predictions.tolist()
            for row, sensor, i in sensors:
                heads[row]["failed_sensor"], related[row], orthogonal[row] = sensor, kinds[0][i], kinds[1][i]
                for prediction, value in zip(heads[row]["predictions"].values(), values[i], strict=True):
                    prediction["reconstructed"] = value
    flags = zip(related.tolist(), orthogonal.tolist(), residual.tolist(), strict=True)
    return list(map(Reading, heads, windows[:, 0], flags))


def blank(reading: Reading) -> None:
    """For a sample that lacks the predecessors that the model needs."""
    result, reading.flags = reading.result, None
    fields = ("value", "low", "high", "y_related", "y_orthogonal")
    result["predictions"] = {name: dict.fromkeys(fields) for name in result["predictions"]}
    for check in result.keys() & {"t2", "q", "d2"}:
        result[check] = {"value": None, "limit": result[check]["limit"], "flag": None}
    result.update(scores=None, trusted=False, extrapolating=None)
    result.pop("contributions", None)
    result.pop("failed_sensor", None)
