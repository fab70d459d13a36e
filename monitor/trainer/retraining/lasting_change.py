"""Tells a lasting change, such as a new instrument, from an upset that has not ended yet.

Both keep a stream in alarm. The lab values vouch for a change if they find the product in its usual range and
show that the model has been predicting differently since: it is the measurement that changed.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.errors import listed
from monitor.core.types import Array
from monitor.model import Model
from monitor.trainer.retraining.lab_cases import LEAST_FITTED, Case, scores_of
from monitor.trainer.retraining.recent_running import Run, excess, flagged_share, windows
from monitor.trainer.retraining.wrong_lab_values import spread

_NEWEST = 20
"""Rows that tell whether the alarm is still on."""
_CHANGED = 1.5
"""Standard deviations. Errors that have not changed lie a median of 0.67 from their centre."""


@dataclass(frozen=True)
class LastingChange:
    after: float
    """The last time at which the stream is known to have been as before."""
    cases: list[Case]
    """The lab samples since."""
    warning: str


def onset_of(serving: Model, run: Run, test: float) -> tuple[float, float] | None:
    """If the stream is in alarm for good: the last time before that began, and the first time since."""
    ratios = excess(serving, run.rows).worst
    times, ratios = run.times[~np.isnan(ratios)], ratios[~np.isnan(ratios)]
    if flagged_share(ratios[times >= test]) <= 0.5 or not flagged_share(ratios[-_NEWEST:]) > 0.5:
        return None
    # The change is where flags begin to outnumber the rest for good.
    onset = int(np.cumsum(((ratios > 1) - 0.5)[::-1])[::-1].argmax())
    return float(times[onset - 1]) if onset else -np.inf, float(times[onset])


def lasting_change(serving: Model, run: Run, fitted: list[Case], test: float) -> LastingChange | None:
    """`test` is the time at which the test begins. Its lab values have no say here."""
    own = [case for case in fitted if case.stream == run.stream]
    if not own or not (onset := onset_of(serving, run, test)):
        return None
    after, first = onset
    scores, when = scores_of(serving, own), np.array([c.time for c in own])
    y = serving.scorer.units.linear(np.array([c.y for c in own]))
    flagged = scores.t2_flag | scores.q_flag
    since = (when >= first) | ((when > after) & flagged)
    errors = scores.linear - y
    if since.sum() < LEAST_FITTED or not _vouch(serving, y[since], errors[since], errors[~since & ~flagged]):
        return None
    cases = [case for case, inside in zip(own, since, strict=True) if inside]
    return LastingChange(after, cases, _warning(serving, run, after))


def _vouch(serving: Model, y: Array, errors: Array, before: Array) -> bool:
    usual, typical = serving.arrays["error"], np.median(y, axis=0)
    low, high = serving.scorer.units.linear(serving.ranges)
    if ((typical < low - 2 * usual) | (typical > high + 2 * usual)).any():
        return False
    if len(before) < LEAST_FITTED:  # The stream has not been seen to be any different.
        return True
    centre = np.median(before, axis=0)
    usual = np.maximum(usual, spread(before - centre))
    return bool((np.median(np.abs(errors - centre), axis=0) > _CHANGED * usual).any())


def _warning(serving: Model, run: Run, after: float) -> str:
    found = serving.scorer.evaluate(windows(serving, run.rows[run.times > after])[1])
    scores = found.result
    check, values = (
        ("q", scores.q) if scores.q_flag.mean() >= scores.t2_flag.mean() / 2 else ("t2", scores.t2)
    )
    typical = np.argsort(values)[[len(values) // 2]]
    leading = [
        one.variable for one in serving.causes.contributions(found, check, typical)[int(typical[0])][:3]
    ]
    return (
        f"most recent samples of {run.stream} do not fit the serving model, led by {listed(leading)}; "
        "the challenger takes that as the new normal, so make sure that it is no fault"
    )
