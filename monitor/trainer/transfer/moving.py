"""Chooses the map between two instruments, and widens the intervals and limits by what it gets wrong."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.core.errors import InputError
from monitor.core.limits.thresholds import COVERAGE, limit_from_few
from monitor.core.preprocessing.standardisation import Standardisation, offset_map, piecewise_map
from monitor.core.types import Array
from monitor.core.validation.diagnostics import known_mean
from monitor.model import Model
from monitor.model.archive import packed
from monitor.model.manifest import Limit, Transferred
from monitor.model.scorer import Evaluation
from monitor.readers import Table
from monitor.trainer.carried import calibration_of, carried, with_calibration
from monitor.trainer.transfer import former
from monitor.trainer.transfer.standards import Standards, standards_of

ADVISED = 10
_MOST_SENSORS = 100
"""More variables than this are a spectrum, even if they are not named by wavelength."""
_MOST_FOLDS = 50
_MAPS = {"offset": offset_map, "piecewise": piecewise_map}


def transferred(model: Model, source: Table, target: Table) -> Model:
    """`source` has the standards as the model's present instrument measured them, and `target` as the new one did."""
    if model.batches:
        raise InputError(
            f"{model.name} is a batch model, which standards cannot move, as they have no place in a batch; "
            "train it on batches from the new instrument"
        )
    warnings: list[str] = []
    standards, width = standards_of(model, source, target, warnings), former.channels(model)
    # A model that was moved before is mapped straight to the instrument of its calibration.
    wanted, count = model.scorer.raw(standards.source), int(standards.samples.max()) + 1
    bare = Model(model.manifest, {k: v for k, v in model.arrays.items() if not k.startswith("moved.")})
    old, before = _Seen.of(bare, wanted), _Seen.of(model, standards.target)

    kinds = list(_MAPS) if len(model.layout.axis) or width > _MOST_SENSORS else ["offset"]
    tried = {kind: _Seen.of(bare, _left_out(_MAPS[kind], standards, wanted, width)) for kind in kinds}
    kind = min(kinds, key=lambda kind: tried[kind].misfit(old, model.arrays["error"]))
    after = tried[kind]

    error = _rms(after.linear - old.linear)
    added = np.array([special.stdtrit(count, (1 + COVERAGE) / 2) * error, error])
    growth = {name: after.growth(old, name) for name in after.means}
    moved = _MAPS[kind](standards.target[:, :width], wanted[:, :width])
    arrays = model.arrays | packed("moved", moved) | former.widened(model, added)
    if whole := model.scorer.whole:
        arrays |= packed("whole", whole.magnified(growth["q"] / growth["whole"]))
    limits = {
        name: _times(limit, growth.get(name.removesuffix("_single"), 1))
        for name, limit in model.manifest.limits.items()
    }

    def errors(predictions: Array, truth: Array) -> dict[str, float]:
        sizes = _rms(predictions - truth).tolist()
        return {name: size for name, size in zip(model.responses, sizes, strict=True) if np.isfinite(size)}

    stages = {"source": old, "before": before, "after": after}
    record = Transferred(
        source_version=model.version,
        standards=count,
        map=kind,
        before=errors(before.predictions, old.predictions),
        after=errors(after.predictions, old.predictions),
        rmsep={stage: errors(seen.predictions, standards.y) for stage, seen in stages.items()},
        q_growth=growth["q"],
        sent_as=standards.sent_as,
        warnings=warnings + _doubts(model, count, old, before, after),
    )
    new = Model(model.manifest.model_copy(update={"limits": limits, "transferred": record}), arrays)
    back = _MAPS[kind](standards.source[:, :width], standards.target[:, :width])
    return _with_present_rows(former.with_former(new, standards.source, standards.target, back, added))


@dataclass(frozen=True)
class _Seen:
    """What a model makes of the standards."""

    predictions: Array
    linear: Array
    """The predictions on the scale of the regression and its intervals, less a constant."""
    means: dict[str, float]
    """Of its own Q, the whole spectrum's, and D²."""
    tails: dict[str, float]
    """The limits of Q that the standards alone would give."""
    flagged: float

    @staticmethod
    def of(model: Model, rows: Array) -> "_Seen":
        found: Evaluation = model.scorer.evaluate(rows[:, None].repeat(model.scorer.depth + 1, axis=1))
        residuals = {"q": found.residuals, "whole": found.whole_residuals}
        means = {name: float(np.vecdot(e, e).mean()) for name, e in residuals.items() if e is not None}
        if found.result.d2 is not None:
            means["d2"] = float(found.result.d2.mean())
        linear = found.scaled @ model.scorer.latent.coefficients
        confidence = model.manifest.confidence
        tails = {name: limit_from_few(e, confidence) for name, e in residuals.items() if e is not None}
        return _Seen(found.result.predictions, linear, means, tails, float(found.result.q_flag.mean()))

    def growth(self, old: "_Seen", name: str) -> float:
        """For a limit. A map errs in few directions, which lengthens the tail of Q more than it raises its mean."""
        pairs = (self.means, old.means), (self.tails, old.tails)
        return max([1.0, *(after[name] / before[name] for after, before in pairs if before.get(name))])

    def misfit(self, old: "_Seen", usual: Array) -> float:
        """By the predictions, each over its `usual` error; or by Q for a model without a response."""
        scaled = _rms(self.linear - old.linear) / np.maximum(usual, 1e-100)
        misfit = float(np.linalg.norm(scaled)) if len(usual) else self.means["q"]
        return misfit if np.isfinite(self.means["q"]) else np.inf


def _rms(errors: Array) -> Array:
    return np.sqrt(known_mean(errors**2))


def _left_out(
    fit: Callable[[Array, Array], Standardisation], standards: Standards, wanted: Array, width: int
) -> Array:
    """Each standard from the new instrument, through a map that was fitted to the others."""
    mapped, folds = np.empty_like(wanted), standards.samples % _MOST_FOLDS
    for held in folds == np.unique(folds)[:, None]:
        mapped[held] = fit(standards.target[~held, :width], wanted[~held, :width])(standards.target[held])
    return mapped


def _times(limit: Limit, factor: float) -> Limit:
    return Limit(value=factor * limit.value, mean=factor * limit.mean, deviation=factor * limit.deviation)


def _doubts(model: Model, count: int, old: _Seen, before: _Seen, after: _Seen) -> list[str]:
    found = []
    if count < ADVISED:
        found.append(
            f"{count} standards are too few to trust the map or its stated error; measure {ADVISED} or more, "
            "spread over the range of the product"
        )
    if old.flagged > 0.5:
        hint = (
            "are --source and --target swapped?"
            if before.flagged < old.flagged
            else "use samples like its own"
        )
        found.append(
            f"Q flags {old.flagged:.0%} of the source's standards, so they do not fit the model; {hint}"
        )
    for name, error, usual in zip(
        model.responses, _rms(after.linear - old.linear), model.arrays["error"], strict=True
    ):
        if error > 2 * usual:
            found.append(
                f"the transfer's error in {name} is over twice the model's own, and widens the intervals; check "
                "that the standards are paired rightly, and retrain once there are lab values"
            )
    return found


def _with_present_rows(model: Model) -> Model:
    """The normal spectrum, and the rows that the model carries, as the new instrument would have measured them."""
    arrays = {"gaps.centre": former.as_present(model, model.scorer.gaps.centre[None])[0]}
    if baseline := carried(model, "baseline"):
        arrays["carried.baseline.rows"] = former.as_present(model, baseline["rows"])
    if lab := carried(model, "lab"):
        rows = lab["window"].reshape(-1, len(model.variables))
        arrays["carried.lab.window"] = former.whole_as_present(model, rows).reshape(lab["window"].shape)
    if data := calibration_of(model):
        model = with_calibration(model, former.data_as_present(model, data))
    return Model(model.manifest, model.arrays | arrays)
