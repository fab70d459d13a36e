"""Limits from normal running. The regression stays as it is, so no lab values are needed."""

import hashlib
from pathlib import Path

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError
from monitor.core.latent import Region, region_of
from monitor.core.types import Array
from monitor.model import Model
from monitor.model.model import MAX_MISSING
from monitor.trainer.carried import with_baseline_rows
from monitor.trainer.checks import too_few_rows
from monitor.trainer.entries import series_of
from monitor.trainer.figures import strict
from monitor.trainer.normal import false_alarms, limit_of, normal_of, q_floor

_FOLDS = 10


def with_baseline(model: Model, rows: Array, source: str) -> Model:
    """`rows` are consecutive samples in the variables of the model's layout. A row of NaN is a break."""
    manifest, chain, latent = model.manifest, model.scorer.chain, model.scorer.latent
    usable = (np.isnan(rows).mean(axis=1) <= MAX_MISSING) & ~(np.abs(rows) > 1e100).any(axis=1)
    with np.errstate(all="ignore"):
        usable &= np.isfinite(chain(np.where(np.isnan(rows), model.scorer.gaps.centre, rows))).all(axis=1)
    least = max(20, 2 * latent.projection.shape[1] + 2) + chain.lags
    if usable.sum() < least:
        raise InputError(
            f"{source}: a baseline needs at least {least} usable rows, and there are {usable.sum()}"
        )
    if (dead := np.isnan(rows[usable]).all(axis=0)).any():
        raise InputError(
            f"{source}: {model.layout.names[dead.argmax()]} has no values, so its normal is unknown"
        )
    series = series_of(rows, usable)
    which = np.flatnonzero(series.history >= chain.lags)
    if len(which) < least - chain.lags:
        raise InputError(
            f"{source}: only {len(which)} usable rows follow {chain.lags} others without a break"
        )
    z = np.vstack(
        [
            latent.scaled(chain.joined(series.windows(which[b], chain.lags)))
            for b in blocks(len(which), rows.shape[1])
        ]
    )
    scores, total = z @ latent.projection, z.sum(axis=0)
    standard = latent.loadings.T @ model.arrays["calibration.whitening"]

    def region(held: slice) -> Region:
        rest = np.delete(scores, held, axis=0)
        rest -= rest.mean(axis=0)
        if np.linalg.matrix_rank(rest @ standard, 1e-7) < scores.shape[1]:
            raise InputError(f"{source}: the rows hardly vary, so they give no limits; use a longer stretch")
        return region_of(latent, (total - z[held].sum(axis=0)) / len(rest), rest, len(rest))

    # Normal running is a time series, so whole stretches are held out.
    edges = np.linspace(0, len(z), _FOLDS + 1).astype(int).tolist()
    parts = [region(held).statistics(latent, z[held]) for held in map(slice, edges, edges[1:])]
    held_out = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    confidence, floors = manifest.confidence, {"q": q_floor(latent, float(np.vecdot(z, z).mean()))}
    limits = {name: limit_of(values, confidence, floors.get(name, 0)) for name, values in held_out.items()}
    normal = normal_of(series, chain, latent, region(slice(0)), manifest.d2, confidence)
    expected = {name: false_alarms(held_out[name], confidence, floors.get(name, 0)) for name in ("t2", "q")}
    warnings = too_few_rows(len(z), confidence)
    if skipped := int((~usable & ~np.isnan(rows).all(axis=1)).sum()):
        warnings.append(f"{skipped} of the rows left out for missing or unusable values")
    baseline = {
        "source": Path(source).name,
        "rows": len(z),
        "data_hash": hashlib.sha256(rows.tobytes()).hexdigest(),
        "expected_false_alarms": expected | normal.false_alarms,
        "warnings": warnings,
    }
    update = {"limits": limits | normal.limits, "baseline": strict(baseline)}
    return with_baseline_rows(Model(manifest.model_copy(update=update), model.arrays | normal.arrays), rows)
