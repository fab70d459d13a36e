"""Limits from normal running. The regression stays as it is, so no lab values are needed."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError
from monitor.core.limits.whole_spectrum import WholeSpectrum
from monitor.core.regression.latent import Region, region_of
from monitor.core.types import Array, Index, Mask
from monitor.model import Model
from monitor.model.archive import packed
from monitor.model.model import MAX_MISSING
from monitor.model.summary import plain
from monitor.model.verdict import Doubt
from monitor.trainer.carried import with_baseline_rows
from monitor.trainer.data.codes import blanked, told_codes
from monitor.trainer.data.dataset import Batches
from monitor.trainer.data.row_names import RowNames
from monitor.trainer.fitting.entries import Series, series_of
from monitor.trainer.fitting.normal import false_alarms, limit_of, normal_of, q_floor
from monitor.trainer.fitting.whole_spectrum import joint_q
from monitor.trainer.screening.doubtful import Sieve
from monitor.trainer.screening.findings import Findings, mask_of
from monitor.trainer.screening.gross import screen, without_stuck
from monitor.trainer.screening.survey import Rows
from monitor.trainer.summary.checks import limit_doubts

_FOLDS = 10


@dataclass(frozen=True)
class _Measured:
    series: Series
    places: Index
    """The rows that the statistics are of."""
    region: Region
    held_out: dict[str, Array]
    q_floor: float


@dataclass(frozen=True)
class _Whole:
    """The whole spectrum's plane, moved to the centre of normal running."""

    plane: WholeSpectrum
    held_out: Array
    q_floor: float


def with_baseline(
    model: Model,
    rows: Array,
    source: str,
    stretches: Index | None = None,
    names: RowNames | None = None,
    batches: Batches | None = None,
    sift: bool = True,
) -> Model:
    """`rows` are consecutive samples in the variables of the model's layout. A row of NaN is a break.

    They are screened as a calibration is: a single dropout would lift the limits beyond the reach of any fault.
    Without `sift` only grossly abnormal rows go, as the caller has judged the doubtful ones.
    """
    manifest, chain, latent = model.manifest, model.scorer.chain, model.scorer.latent
    data_hash, findings = hashlib.sha256(rows.tobytes()).hexdigest(), Findings(names or RowNames())
    rows, codes = blanked(np.where(np.isin(rows, manifest.recipe["data"].get("missing", [])), np.nan, rows))
    findings.notes += told_codes(model.layout.names, codes)
    rows = without_stuck(rows, model.layout.names, findings)
    usable = (np.isnan(rows).mean(axis=1) <= MAX_MISSING) & ~(np.abs(rows) > 1e100).any(axis=1)
    with np.errstate(all="ignore"):
        usable &= np.isfinite(chain(np.where(np.isnan(rows), model.scorer.gaps.centre, rows))).all(axis=1)
    skipped, places = int((~usable & ~np.isnan(rows).all(axis=1)).sum()), np.flatnonzero(usable)
    screen(
        Rows(rows[places], model.layout.names, places, batches.numbers[places] if batches else None), findings
    )
    usable &= ~mask_of(findings.set_aside, len(rows))
    sieve, found = (
        Sieve(findings, len(rows), batches, sift),
        _measured(model, rows, usable, stretches, source),
    )
    odd = sieve.odd({check: found.held_out[check] for check in ("t2", "q")}, found.places, found.q_floor)
    if plane := model.scorer.whole:
        whole = _whole(model, plane, found)
        odd |= sieve.odd({"q": whole.held_out}, found.places, whole.q_floor)
    if odd.any():
        usable[found.places[odd]] = False
        found = _measured(model, rows, usable, stretches, source)

    confidence, floors, held_out = manifest.confidence, {"q": found.q_floor}, found.held_out
    limits = {name: limit_of(values, confidence, floors.get(name, 0)) for name, values in held_out.items()}
    wandering = [int(j) for j in model.arrays.get("wandering", ())]
    normal = normal_of(found.series, chain, latent, found.region, manifest.d2, confidence, sieve, wandering)
    expected = {name: false_alarms(held_out[name], confidence, floors.get(name, 0)) for name in ("t2", "q")}
    expected |= normal.false_alarms
    arrays = model.arrays | normal.arrays
    if plane:
        whole = _whole(model, plane, found)
        joint = joint_q(
            whole.plane, (held_out["q"], whole.held_out), (found.q_floor, whole.q_floor), confidence
        )
        limits["q"], expected["q"] = joint.limit, joint.false_alarms
        arrays |= packed("whole", joint.whole)
    warnings = limit_doubts(latent, len(found.places), expected, confidence)
    if skipped:
        warnings.append(f"{skipped} of the rows left out for missing or unusable values")
    warnings += findings.warnings()
    baseline = {
        "source": Path(source).name,
        "rows": len(found.places),
        "data_hash": data_hash,
        "expected_false_alarms": expected,
        "warnings": warnings,
        "doubts": [one for one in warnings if isinstance(one, Doubt)],
    }
    update = {"limits": limits | normal.limits, "baseline": plain(baseline)}
    kept = np.where(usable[:, None], rows, np.nan)
    if stretches is not None:
        kept = np.insert(kept, np.flatnonzero(np.diff(stretches)) + 1, np.nan, axis=0)
    return with_baseline_rows(Model(manifest.model_copy(update=update), arrays), kept)


def _least_rows(model: Model) -> int:
    return max(20, 2 * int(model.scorer.latent.projection.shape[1]) + 2) + model.scorer.chain.lags


def _measured(model: Model, rows: Array, usable: Mask, stretches: Index | None, source: str) -> _Measured:
    chain, latent = model.scorer.chain, model.scorer.latent
    least = _least_rows(model)
    if usable.sum() < least:
        raise InputError(
            f"{source}: a baseline needs at least {least} usable rows, and there are {usable.sum()}"
        )
    if (dead := np.isnan(rows[usable]).all(axis=0)).any():
        raise InputError(
            f"{source}: {model.layout.names[dead.argmax()]} has no values, so its normal is unknown"
        )
    series = series_of(rows, usable, stretches)
    which = np.flatnonzero(series.history >= chain.lags)
    if len(which) < least - chain.lags:
        raise InputError(
            f"{source}: only {len(which)} usable rows follow {chain.lags} others without a break"
        )
    z = np.vstack(
        [
            latent.scaled(chain.joined(series.windows(which[b], chain.lags, drawn=True)))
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

    parts = [region(held).statistics(latent, z[held]) for held in _folds(len(z))]
    held_out = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    floor = q_floor(latent, float(np.vecdot(z, z).mean()))
    return _Measured(series, series.places[which], region(slice(0)), held_out, floor)


def _whole(model: Model, plane: WholeSpectrum, found: _Measured) -> _Whole:
    rows = model.scorer.raw(found.series.drawn[np.isin(found.series.places, found.places)])
    total = rows.sum(axis=0)
    held_out = [
        replace(plane, centre=(total - rows[held].sum(axis=0)) / (len(rows) - len(rows[held]))).q(rows[held])
        for held in _folds(len(rows))
    ]
    plane = replace(plane, centre=total / len(rows))
    return _Whole(plane, np.concatenate(held_out), q_floor(plane, float(rows.var(axis=0) @ plane.weight**2)))


def _folds(rows: int) -> list[slice]:
    """Normal running is a time series, so whole stretches are held out."""
    edges = np.linspace(0, rows, _FOLDS + 1).astype(int).tolist()
    return list(map(slice, edges, edges[1:]))
