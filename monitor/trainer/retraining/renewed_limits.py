"""A challenger's limits. They take in calm running and lasting changes, and never an upset."""

from collections.abc import Mapping

import numpy as np

from monitor.core.types import Array
from monitor.core.validation.diagnostics import robust_deviations
from monitor.model import Model
from monitor.trainer.baseline import with_baseline
from monitor.trainer.carried import carried
from monitor.trainer.retraining.lasting_change import LastingChange
from monitor.trainer.retraining.recent_running import Run, excess, flagged_share, in_upset, windows
from monitor.trainer.retraining.summary import Flagged, Limits, LimitsFrom
from monitor.trainer.retraining.wrong_lab_values import FAR

_UNFIT = 5
"""Times the nominal share of false flags."""
_PRIOR_ROWS = 20
"""How many rows of running the calibration's loadings count as."""
_LONGEST_TAIL = 100
_SOURCE = "recent running"


def renewed(
    serving: Model,
    challenger: Model,
    runs: list[Run],
    changes: Mapping[str, LastingChange],
    test: float,
    warnings: list[str],
) -> tuple[Model, Limits]:
    """The challenger with its limits, and what became of them. Raises InputError for too few sound rows."""
    whole = [run.rows for run in runs]
    normal = [_normal_rows(serving, run, changes.get(run.stream)) for run in runs]
    too_many = _UNFIT * (1 - challenger.manifest.confidence)

    def flagged(model: Model, parts: list[Array]) -> float:
        tested = [excess(model, rows).worst[run.times >= test] for run, rows in zip(runs, parts, strict=True)]
        return flagged_share(np.concatenate([[], *tested]))

    source: LimitsFrom = "serving" if challenger.manifest.baseline else "calibration"
    model, lacks_baseline = challenger, serving.manifest.baseline and not challenger.manifest.baseline
    if lacks_baseline or changes or flagged(challenger, normal) > too_many:
        earlier = _earlier(serving) if len(changes) < max(len(runs), 1) else []
        source = "baseline_extended" if earlier else "baseline_new"
        first = _based(challenger, [*earlier, *normal])
        rows = [*earlier, *(_without_misfits(first, rows) for rows in normal)]
        model = _as_tolerant_as(serving, _based(_with_loadings(challenger, np.vstack(rows)), rows))
        warnings += (model.manifest.baseline or {})["warnings"]
    warnings += [change.warning for change in changes.values()]
    if (share := flagged(model, whole)) > too_many:
        warnings.append(
            f"the challenger flags {100 * share:.0f} % of the newest samples, as periods in alarm are not taken "
            "for normal running; if they were normal, set the limits from them with plsmon baseline"
        )
    return model, Limits(source, Flagged(flagged(serving, whole), share))


def _normal_rows(serving: Model, run: Run, change: LastingChange | None) -> Array:
    """The others are NaN."""
    if not change:
        return np.where(in_upset(excess(serving, run.rows).worst)[:, None], np.nan, run.rows)
    rows = np.where((run.times > change.after)[:, None], run.rows, np.nan)
    if not windows(serving, rows)[0].any():
        return rows
    # The change itself keeps the alarm on, so the upsets since show only once it is taken off the rows.
    take, recentred = serving.scorer.chain.take, rows.copy()
    filled = serving.scorer.evaluate(windows(serving, rows)[1]).windows[:, 0]
    recentred[:, take] += serving.scorer.gaps.centre - np.median(filled, axis=0)
    ratios = excess(serving, recentred).t2
    if (upset := in_upset(ratios))[~np.isnan(ratios)].sum() < np.isfinite(ratios).sum() / 2:
        rows[upset] = np.nan
    return rows


def _without_misfits(model: Model, rows: Array) -> Array:
    """Without the rows whose residuals lie far beyond those of the stream's others."""
    found, rows = excess(model, rows), rows.copy()
    if len(known := np.flatnonzero(np.isfinite(found.worst))):
        for ratios in (found.q, found.d2) if model.manifest.d2 else (found.q,):
            # The cube root makes a chi-square nearly normal.
            rows[known[robust_deviations(np.cbrt(ratios[known])) > FAR]] = np.nan
    return rows


def _earlier(model: Model) -> list[Array]:
    """The rows of the model's baseline, if it has one, in all its variables."""
    if not (found := carried(model, "baseline")):
        return []
    rows = np.full((len(found["rows"]) + 1, len(model.variables)), np.nan)
    rows[1:, model.scorer.chain.take] = found["rows"]
    return [rows]


def _based(model: Model, parts: list[Array]) -> Model:
    rows = np.vstack([np.empty((0, len(model.variables))), *parts])
    return with_baseline(model, rows[:, model.scorer.chain.take], _SOURCE)


def _with_loadings(model: Model, rows: Array) -> Model:
    """Another instrument draws the same change of the product a little differently.

    With the old loadings that difference would count as residual, the more so the further a sample lies from the
    centre. So the residuals are regressed on the scores; where the rows hardly vary, a ridge keeps the loadings.
    Scores and predictions stay as they are.
    """
    latent, whitening = model.scorer.latent, model.arrays["calibration.whitening"]
    z = model.scorer.evaluate(windows(model, rows)[1]).scaled
    z = z - z.mean(axis=0)
    white = z @ whitening
    ridge = _PRIOR_ROWS * np.eye(white.shape[1])
    slopes = np.linalg.solve(white.T @ white + ridge, white.T @ latent.residuals(z))
    loadings = latent.loadings + (latent.loadings.T @ whitening @ slopes).T
    return Model(model.manifest, model.arrays | {"latent.loadings": loadings})


def _as_tolerant_as(serving: Model, model: Model) -> Model:
    """A few stretches may not show how long Q's tail is, or how long a slow analyser repeats itself."""
    limits, arrays = model.manifest.limits, model.arrays
    own, former = limits["q"], serving.manifest.limits["q"]
    # A limit that is far above its mean is the floor against rounding, and no tail.
    if former.value < _LONGEST_TAIL * former.mean:
        value = max(own.value, own.mean * former.value / former.mean)
        limits = limits | {"q": own.model_copy(update={"value": value})}
    if model.layout.names == serving.layout.names:
        arrays = arrays | {"runs": np.maximum(arrays["runs"], serving.arrays["runs"])}
    return Model(model.manifest.model_copy(update={"limits": limits}), arrays)
