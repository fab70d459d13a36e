"""What a careful chemometrician would say about a calibration: suspect rows, and reasons for doubt."""

import numpy as np
from scipy import special

from monitor.core.errors import listed
from monitor.core.regression.latent import Latent
from monitor.core.types import Mask
from monitor.core.validation.diagnostics import autocorrelation, robust_deviations
from monitor.model.manifest import Limit
from monitor.model.summary import CHECKS, Outlier, Summary
from monitor.model.verdict import AT_ALL, CHANCE, ROUGHLY, Doubt
from monitor.trainer.data.testset import TestSet
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.screening.findings import mask_of

_MOST_OUTLIERS = 100
_ROWS_FOR_AUTOCORRELATION = 5000
_MOST_TIMES = 4
"""False flags, over their aim. Limits that are off by less are no news."""


def outliers(done: Calibration, limits: dict[str, Limit]) -> list[Outlier]:
    """Rows whose held-out error, T² or Q lies further out than chance would put one among so many."""
    held, data, y = done.held_out, done.data, done.entry.problem.units.linear(done.y)
    errors = held.linear_errors(done.entry.problem)
    errors[np.abs(errors) < 1e-9 * np.ptp(y, axis=0)] = 0
    far = max(4.0, -special.ndtri(0.001 / len(done.places)))
    found = {
        f"error in {name}": np.abs(robust_deviations(e))
        for name, e in zip(data.responses, errors.T, strict=True)
    }
    for check, name in (("t2", "T²"), ("q", "Q")):
        values = held.statistics[check]
        # The cube root makes a chi-square nearly normal.
        found[name] = robust_deviations(np.cbrt(values)) * (values > 1e-3 * limits[check].value)
    reasons: dict[int, list[str]] = {}
    distances = np.array(list(found.values()))
    # A retraining judges its lab samples itself: on a new instrument they are all unlike the others.
    worst = distances.max(axis=0) * (done.places[held.rows] < len(data.x) - data.lab_rows)
    suspects = np.flatnonzero(worst > far)
    for i in suspects[np.argsort(-worst[suspects])][:_MOST_OUTLIERS]:
        why = [name for name, distance in zip(found, distances[:, i], strict=True) if distance > far]
        reasons.setdefault(int(done.places[held.rows[i]]), why)
    return [Outlier(row + 1, data.label(row), why) for row, why in reasons.items()]


def warnings(
    done: Calibration, summary: Summary, limits: dict[str, Limit], test: TestSet | None
) -> list[str]:
    found, confidence = [], done.recipe.limits.confidence
    for name, q2 in summary.q2.items():
        if summary.rmsecv_double:
            q2 = min(q2, 1 - (1 - q2) * (summary.rmsecv_double[name] / (summary.rmsecv[name] or 1)) ** 2)
        if q2 <= AT_ALL:
            found.append(
                f"the model predicts {name} no better than its mean does (Q² = {q2:.2f}); do not rely on it"
            )
        elif q2 <= ROUGHLY:
            found.append(
                f"the model predicts {name} poorly (Q² = {q2:.2f}): its error is {np.sqrt(1 - q2):.0%} of that of "
                "always guessing the mean; check that the rows and their reference values belong together"
            )
        elif summary.permutation and (p := summary.permutation.p_value[name]) > CHANCE:
            found.append(f"the permutation test does not rule out chance for {name} (p = {p:.2g})")
    doubtful = mask_of(done.findings.doubtful, len(done.data.x))
    if suspects := [one for one in summary.outliers if not doubtful[one.row - 1]]:
        rows = [(f"row {one.row}", one.sample) for one in suspects]
        named = listed((row if row == sample else f'"{sample}" ({row})' for row, sample in rows), 10)
        kept = f"suspected outliers: {named}. They were kept"
        advice = "if they are faulty, list them in exclude under [data]"
        if done.recipe.data.screen:
            found.append(f"{kept}, as they may be the ends of the normal range; {advice}")
        else:
            found.append(Doubt(f"{kept} unscreened, and widen the limits; {advice}"))
    if summary.scheme != "contiguous" and (correlation := _autocorrelation(done)):
        found.append(
            Doubt(
                f"neighbouring rows are alike (autocorrelation {correlation:.2f}), so {summary.scheme} splits flatter "
                'the errors and limits; for a time series set scheme = "contiguous", for replicates set group'
            )
        )
    found += limit_doubts(done.fit.latent, int(done.normal.sum()), summary.expected_false_alarms, confidence)
    own = np.any([done.fitted.statistics[c][done.normal] > limits[c].value for c in ("t2", "q")], axis=0)
    if _too_many(own, confidence):
        found.append(
            Doubt(
                f"T² or Q flags {own.sum()} of the {len(own)} rows that the model was fitted to, so expect false "
                "alarms; try another number of components, or set the limits with plsmon baseline"
            )
        )
    if test and _too_many(flags := test.scores.t2_flag | test.scores.q_flag, confidence):
        found.append(
            Doubt(
                f"T² or Q flags {flags.sum()} of the {len(flags)} test rows, so they differ from the calibration; "
                "if they are normal, add their like to it, or set the limits with plsmon baseline"
            )
        )
    candidate = done.entries[done.search.choice.entry].candidate
    if candidate.components == "auto" and summary.components == candidate.max_components > 1:
        found.append(f"the error still falls at {summary.components} components; try a higher max_components")
    return found


def limit_doubts(latent: Latent, rows: int, expected: dict[str, float], confidence: float) -> list[str]:
    """What speaks against limits that rest on so many rows, of a calibration or a baseline."""
    found, needed = [], round(1 / (1 - confidence))
    if rows < needed:
        found.append(
            f"{rows} rows are too few to confirm {100 * confidence:g} % limits, which takes {needed} or more; "
            "the true false-alarm rate may differ, and plsmon baseline can set limits from normal running"
        )
    elif often := {check: rate for check, rate in expected.items() if rate > _MOST_TIMES * (1 - confidence)}:
        rates = listed(f"{CHECKS[check]} flags {rate:.1%}" for check, rate in often.items())
        found.append(
            f"{rates} of the rows that its limit was not set from, where {100 * (1 - confidence):.6g} % is the aim: "
            "one stretch is unlike the rest, so expect false alarms; set the limits from a longer run"
        )
    if latent.projection.shape[1] >= len(latent.centre):
        found.append("the components use up all variables, so Q is always zero and cannot show a fault")
    return [*map(Doubt, found)]


def _too_many(flags: Mask, confidence: float) -> bool:
    return bool(special.bdtrc(flags.sum() - 1, len(flags), min(_MOST_TIMES * (1 - confidence), 1)) < 0.001)


def _autocorrelation(done: Calibration) -> float:
    """The clearest likeness of neighbours in different groups, in what is not the response; or 0."""
    rows = np.arange(min(len(done.groups), _ROWS_FOR_AUTOCORRELATION))
    apart = np.diff(done.groups[rows]) != 0
    if apart.sum() < len(rows) / 2:  # Whole stretches are held out, as in contiguous folds.
        return 0.0
    fit, m = done.fit, len(done.data.responses)
    z = fit.latent.scaled(done.entry.problem.preprocessed(fit.fold.chain, rows))
    y = done.entry.problem.y[rows, :m]
    errors = (done.fitted.linear[rows] - y) * fit.fold.y_weight[:m]

    orthogonal = z @ fit.region.whitening[:, fit.region.related :]
    # Each with the size of what it is left of, to tell it from rounding.
    parts = (fit.latent.residuals(z), (z**2).sum()), (orthogonal, 1.0), (errors, (fit.fold.y**2).sum())
    return max(
        autocorrelation(part, apart) if (part**2).sum() > 1e-12 * size else 0.0 for part, size in parts
    )
