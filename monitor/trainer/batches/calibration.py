"""A batch model from end to end: preprocess, fit the path, set the limits, fit the forecast."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.batches.forecast import STAGES, Forecast, features_of, fit_forecast, stages_reached
from monitor.core.batches.limits import allowed_duration
from monitor.core.errors import InputError
from monitor.core.limits.gaussian import fill_gaps, fit_gaussian
from monitor.core.preprocessing.chain import Chain
from monitor.core.regression.latent import Latent, Region
from monitor.core.types import Array, Mask
from monitor.model import Model
from monitor.model.archive import packed
from monitor.model.batches.plan import BatchPlan
from monitor.model.manifest import Limit, Manifest
from monitor.model.summary import Summary
from monitor.trainer.batches.fitting import HeldOut, Normal, fit_normal, held_out
from monitor.trainer.batches.runs import Runs, with_runs
from monitor.trainer.batches.summary import Forecasts, summary_of
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.entries import gap_runs
from monitor.trainer.fitting.normal import longest_runs
from monitor.trainer.recipe import Recipe
from monitor.trainer.work import Progress, silent

LEAST_BATCHES = 3
_CONFIDENCE = 0.95
_MOST_MISSING = 0.5
_MOST_ROWS = 20_000
_CLOUD_POINTS = 500


@dataclass(frozen=True)
class BatchTraining:
    """A model, and all that its report shows."""

    recipe: Recipe
    data: Dataset
    runs: Runs
    """Preprocessed."""
    normal: Normal
    held_out: HeldOut
    forecasts: Forecasts
    model: Model

    @property
    def summary(self) -> Summary:
        return self.model.manifest.validation


def calibrate_batches(
    recipe: Recipe, data: Dataset, given: Runs, progress: Progress = silent
) -> BatchTraining:
    """Of `data` it takes only the names and the warnings."""
    warnings = list(data.warnings)
    chain, given, x = _preprocessed(recipe, data, given, warnings)
    runs = replace(given, x=x)
    wanted = recipe.model.components
    normal = fit_normal(runs, None if wanted == "auto" else wanted)
    count = len(normal.components.variances)
    if wanted not in ("auto", count):
        raise InputError(f"{wanted} components are too many: the variables allow at most {count}")
    held = held_out(runs, count, recipe.validation.folds, progress)
    confidence = recipe.limits.confidence if "confidence" in recipe.limits.model_fields_set else _CONFIDENCE
    limits = {
        check: Limit(value=limit, mean=values.mean(), deviation=values.std(ddof=1))
        for check, limit, values in zip(("t2", "q"), held.limits(confidence), held.statistics.T, strict=True)
    }
    stages = min(STAGES, len(normal.knots.maturities))
    firsts = normal.positions[np.diff(runs.batches, prepend=-1) > 0]
    latest_start = float(np.quantile(firsts, 0.9, method="lower")) + 1 / stages
    forecast, forecasts = _forecast(data, runs, normal, stages, firsts <= latest_start)
    manifest = Manifest(
        name=recipe.name,
        method="pca",
        components=count,
        variables=data.variables,
        left_out=data.left_out,
        legend=data.legend,
        prefixed_wavelengths=True,
        responses=data.responses,
        ranges={name: (np.nanmin(y), np.nanmax(y)) for name, y in zip(data.responses, runs.y.T, strict=True)},
        steps=recipe.model.preprocess,
        rows=len(runs.x),
        d2=None,
        batch=_timed(runs, latest_start),
        confidence=confidence,
        limits=limits,
        calibration_limits=limits,
        recipe=recipe.model_dump(mode="json", exclude_unset=True),
        data_hash=hashlib.sha256(
            b"".join(one.tobytes() for one in (given.x, given.maturities, given.y))
        ).hexdigest(),
        validation=summary_of(recipe, data, runs, normal, held, forecasts, confidence, warnings, progress),
    )
    model = with_runs(Model(manifest, _arrays(chain, given.x[:, chain.take], normal, forecast)), given)
    return BatchTraining(recipe, data, runs, normal, held, forecasts, model)


def _preprocessed(
    recipe: Recipe, data: Dataset, runs: Runs, warnings: list[str]
) -> tuple[Chain, Runs, Array]:
    """The rows that can be used, raw and preprocessed. A gap stays one, and does not spread to its neighbours."""
    chain = Chain(data.variables, recipe.model.preprocess)
    raw = runs.x[:, chain.take]
    usable = np.isnan(raw).mean(axis=1) <= _MOST_MISSING
    if not usable.any():
        raise InputError(f"{data.source}: no row has both its place in a batch and half of its values")
    whole = fill_gaps(raw[usable])[0] if chain.mixes else raw[usable]
    chain, gaps = chain.fitted(whole), np.isnan(runs.x[usable][:, chain.columns])
    with np.errstate(all="ignore"):
        x = np.where(gaps, np.nan, chain(whole))
    usable[usable.copy()] = finite = (np.isfinite(x) | gaps).all(axis=1)
    runs = runs.only(usable)
    if not usable.all():
        warnings.append(
            f"left out {np.count_nonzero(~usable)} rows that are mostly missing, or a flat spectrum"
        )
    if (count := len(runs.names)) < LEAST_BATCHES:
        raise InputError(
            f"{data.source}: [batch] needs at least {LEAST_BATCHES} batches, and there are {count}"
        )
    if 2 * np.count_nonzero((np.diff(runs.maturities) > 0) & (np.diff(runs.batches) == 0)) < 3 * count:
        raise InputError(
            f"{data.source}: {runs.plan.maturity or 'the time'} hardly rises within a batch, so it cannot tell how "
            "far one has come; check group under [data], or name another maturity under [batch]"
        )
    # A phase whose rows were all left out is unknown.
    present, phases = np.unique(runs.phases, return_inverse=True)
    plan = runs.plan.model_copy(update={"phases": [runs.plan.phases[i] for i in present]})
    return chain, replace(runs, plan=plan, phases=phases), x[finite]


def _timed(runs: Runs, latest_start: float) -> BatchPlan:
    durations = np.full((len(runs.plan.phases), len(runs.names)), -1.0)
    np.maximum.at(durations, (runs.phases, runs.batches), runs.durations)
    allowed = [allowed_duration(own, len(durations)) for own in durations]
    update = {"longest": durations.max(axis=1).tolist(), "allowed": allowed, "latest_start": latest_start}
    return runs.plan.model_copy(update=update)


def _forecast(
    data: Dataset, runs: Runs, normal: Normal, stages: int, whole: Mask
) -> tuple[Forecast, Forecasts]:
    """It learns only from the batches that are `whole`, and not joined midway."""
    y = np.where(whole[:, None], runs.y, np.nan)
    for name, column in zip(data.responses, y.T, strict=True):
        known = column[~np.isnan(column)]
        if len(known) < LEAST_BATCHES or not np.ptp(known):
            raise InputError(
                f"{data.source}: a forecast of {name} needs its final value in at least {LEAST_BATCHES} batches, "
                f"and not the same in all; {len(known)} have one"
            )
    reached = stages_reached(normal.positions, runs.batches, stages)
    forecast, left_out = fit_forecast(features := features_of(normal.z, reached, runs.batches, stages), y)
    fitted = forecast.intercepts + np.tensordot(features, forecast.coefficients, 2)
    ends = np.arange(len(y)), reached[np.diff(runs.batches, append=-1) != 0]
    return forecast, Forecasts(y, forecast.errors, left_out[ends], fitted[ends])


def _arrays(chain: Chain, raw: Array, normal: Normal, forecast: Forecast) -> dict[str, Array]:
    """To the rest of the code it is a PCA of the deviations from the path."""
    loadings, width = normal.components.loadings, normal.z.shape[1]
    none = np.zeros((width, 0))
    latent = Latent(np.zeros(width), np.ones(width), loadings, loadings, none, none[0], none, none)
    region = Region(latent.centre, loadings / np.sqrt(normal.components.variances), 0)
    some = raw[:: -(-len(raw) // _MOST_ROWS)]
    cloud = np.tensordot(normal.z[:: -(-len(raw) // _CLOUD_POINTS)], latent.planes(), 1)
    parts = {
        "latent": latent, "normal": region, "calibration": region, "gaps": fit_gaussian(fill_gaps(some)[1]),
        "knots": normal.knots, "path": normal.path, "forecast": forecast,
    }  # fmt: skip
    arrays = {name: array for prefix, part in parts.items() for name, array in packed(prefix, part).items()}
    arrays |= {"interval": forecast.half_widths[-1], "error": forecast.errors[-1]}
    arrays |= {"cloud": cloud, "calibration_cloud": cloud}
    arrays |= {"runs": longest_runs(raw), "gap_runs": gap_runs(np.isnan(raw))}
    return arrays | {f"msc.{i}": reference for i, reference in enumerate(chain.references)}
