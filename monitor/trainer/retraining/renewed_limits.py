"""A challenger's limits. They take in calm running and lasting changes, and never an upset."""

from collections.abc import Mapping

import numpy as np

from monitor.core.types import Array
from monitor.core.validation.diagnostics import robust_deviations
from monitor.model import Model
from monitor.model.archive import packed
from monitor.trainer.baseline import with_baseline
from monitor.trainer.carried import carried
from monitor.trainer.retraining.candidates import Challenger
from monitor.trainer.retraining.lasting_change import LastingChange
from monitor.trainer.retraining.recent_running import Run, excess, flagged_share, in_upset, windows
from monitor.trainer.retraining.summary import Flagged, Limits, LimitsFrom
from monitor.trainer.retraining.wrong_lab_values import FAR

_UNFIT = 5
"""Times the nominal share of false flags."""
_SPIKE = 2
"""Times the limit of T²."""
_PRIOR_ROWS = 20
"""How many rows of running the calibration's loadings count as."""
_LONGEST_TAIL = 100
_SOURCE = "recent running"


def renewed(
    serving: Model,
    best: Challenger,
    runs: list[Run],
    changes: Mapping[str, LastingChange],
    test: float,
    warnings: list[str],
) -> tuple[Model, Limits]:
    """The challenger with its limits, and what became of them. Raises InputError for too few sound rows."""
    challenger, whole = best.model, [run.rows for run in runs]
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
        model = _with_normal(serving, best, earlier, normal)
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
        found = excess(serving, run.rows)
        return np.where((in_upset(found.worst) | (found.t2 > _SPIKE))[:, None], np.nan, run.rows)
    rows = np.where((run.times > change.after)[:, None], run.rows, np.nan)
    usable, whole = windows(serving, rows)
    if usable.any():
        # The change itself keeps the alarm on, so the upsets since show only once it is taken off the rows.
        typical, recentred = np.median(serving.scorer.evaluate(whole).windows[:, 0], axis=0), rows.copy()
        recentred[:, serving.scorer.chain.take] += serving.scorer.gaps.centre - typical
        ratios = excess(serving, recentred).t2
        if (upset := in_upset(ratios) | (ratios > _SPIKE))[usable].mean() < 0.5:
            rows[upset] = np.nan
    return rows


def _with_normal(serving: Model, best: Challenger, earlier: list[Array], recent: list[Array]) -> Model:
    """A baseline of these rows, with allowance for what a few stretches of running may not show."""
    challenger = best.model
    first = _based(challenger, [*earlier, *recent], sift=True)
    rows = [*earlier, *(_without_misfits(first, part) for part in recent)]
    # The serving model has judged their T² by a wider experience than their own, so a rare product stays.
    model = _based(_with_loadings(challenger, np.vstack(rows)), rows, sift=False)
    # Loadings that were fitted to these rows hold only for their range, so the limit of Q does not count on them.
    plain = _based(best.unweighted or challenger, rows, sift=False)
    limits, arrays = model.manifest.limits, model.arrays
    usual = _upper_mean(plain.scorer.evaluate(windows(plain, np.vstack(rows))[1]).result.q)
    value = max(limits["q"].value, plain.manifest.limits["q"].value)
    if whole := model.scorer.whole:  # Its loadings are as they were, so it must not share that allowance.
        arrays = arrays | packed("whole", whole.magnified(value / limits["q"].value))
    limits = limits | {"q": limits["q"].model_copy(update={"value": max(value, usual * _tail(serving))})}
    if model.layout.names == serving.layout.names:  # How long a slow analyser repeats itself, or is silent.
        known = arrays.keys() & serving.arrays.keys() & {"runs", "gap_runs"}
        arrays = arrays | {name: np.maximum(arrays[name], serving.arrays[name]) for name in known}
    return Model(model.manifest.model_copy(update={"limits": limits}), arrays)


def _upper_mean(values: Array) -> float:
    """Q wanders from lot to lot, so its mean is raised by the deviation between the means of its tenths."""
    return float(values.mean() + np.std([part.mean() for part in np.array_split(values, 10)]))


def _tail(model: Model) -> float:
    """The limit of Q over its mean; or 0 where the limit is only the floor against rounding."""
    limits = model.manifest.limits["q"], model.manifest.calibration_limits["q"]
    return min(one.value / one.mean if one.value < _LONGEST_TAIL * one.mean else 0 for one in limits)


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


def _based(model: Model, parts: list[Array], sift: bool) -> Model:
    rows = np.vstack([np.empty((0, len(model.variables))), *parts])
    return with_baseline(model, rows[:, model.scorer.chain.take], _SOURCE, sift=sift)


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
