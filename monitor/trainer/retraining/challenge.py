"""Retraining from end to end: gather, hold out the newest, screen, calibrate, set the limits, judge."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.core.types import Json
from monitor.model import Model
from monitor.model.summary import plain
from monitor.model.versions import check_replaces
from monitor.trainer.carried import MOST_BYTES, calibration_of, with_calibration
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.recipe import Recipe, load_recipe
from monitor.trainer.retraining.cases import Case, cases_of, extended, gathered, mark, with_cases
from monitor.trainer.retraining.contest import judged
from monitor.trainer.retraining.renewal import renewed
from monitor.trainer.retraining.running import Streams
from monitor.trainer.retraining.screening import screened
from monitor.trainer.training import Training, calibrate
from monitor.trainer.work import Progress, silent

_LEAST_TESTED, _MOST_TESTED = 8, 30
_LEAST_FITTED = 4


@dataclass(frozen=True)
class Challenge:
    summary: Json
    training: Training | None
    """The challenger's, if there was enough data for one."""


def challenge(
    serving: Model,
    streams: Streams,
    recipe_file: Path | None = None,
    withdrawn: Sequence[Model] = (),
    progress: Progress = silent,
) -> Challenge:
    """The lab values behind a `withdrawn` model are not new: they must not bring it straight back."""
    recipe, data = _calibration(serving, recipe_file)
    chains = [Chain(data.variables, candidate.preprocess) for candidate in recipe.choices()]
    left_out: Counter[str] = Counter()
    cases = gathered(serving, streams, max(chain.lags for chain in (*chains, serving.scorer.chain)), left_out)
    for row in data.x:
        left_out["in_calibration"] += cases.pop(mark(row, serving), None) is not None
    seen = {mark(case.window[0], serving) for model in (serving, *withdrawn) for case in cases_of(model)}
    if recipe_file and (former := calibration_of(serving)):
        seen |= {mark(row, serving) for row in former.x}
    new = [case for key, case in cases.items() if key not in seen]
    tested = _newest(new, by_batch=data.groups is not None)
    fitted = [case for case in cases.values() if not any(case is other for other in tested)]
    counts: Json = {"new": len(new), "left_out": dict(+left_out)}
    warnings: list[str] = []

    def ended(outcome: str, reason: str, training: Training | None = None, **more: object) -> Challenge:
        summary = {"outcome": outcome, "reason": reason, "lab_values": counts, **more, "warnings": warnings}
        return Challenge(plain(summary), training)

    if len(tested) < _LEAST_TESTED or len(fitted) < _LEAST_FITTED:
        batches = " from other batches" * (len(tested) > _LEAST_TESTED)
        return ended(
            "too_little_data",
            f"it takes {_LEAST_TESTED} new lab values to test on and {_LEAST_FITTED} more{batches} to fit; "
            f"there are {len(tested)} and {len(fitted)}",
        )
    fitted, outliers = screened(recipe, data, fitted)
    training = calibrate(recipe, extended(data, fitted), progress)
    check_replaces(training.model, serving, str(recipe_file))
    verdict = judged(serving, training.model, tested)
    outliers += verdict.outliers
    counts |= {"fitted": len(fitted), "tested": len(tested) - len(verdict.outliers)}
    counts["outliers"] = [
        {"sample": case.label, "values": dict(zip(serving.responses, case.y.tolist(), strict=True))}
        for case in outliers
    ]
    warnings += training.summary.warnings + verdict.warnings
    warnings += [
        f"the lab value of {case.label} was set aside as an outlier; amend it if it is wrong"
        for case in outliers
    ]
    try:
        model, limits = renewed(serving, training.model, streams, new, tested, warnings)
    except InputError as error:
        return ended("too_little_data", f"the limits cannot be renewed: {error}")
    retrained = {"from": serving.version, "lab_values": len(fitted)}
    model = Model(model.manifest.model_copy(update={"retrained": retrained}), model.arrays)
    model = with_cases(with_calibration(model, data), list(cases.values()))
    return ended(
        "better" if verdict.better else "not_better",
        verdict.reason,
        replace(training, model=model),
        challenger=model.version,
        test=verdict.figures,
        limits=limits,
    )


def _calibration(serving: Model, recipe_file: Path | None) -> tuple[Recipe, Dataset]:
    if recipe_file:
        recipe = load_recipe(recipe_file)
        data = read_dataset(recipe, recipe_file.parent)
        if (data.variables, data.responses) != (serving.variables, serving.responses):
            raise InputError(
                f"{recipe_file}: its data has other variables or responses than the model {serving.name!r}, "
                "or has them in another order"
            )
        return recipe, data
    if not (carried := calibration_of(serving)):
        raise InputError(
            f"the model {serving.name!r} does not carry its calibration, which is larger than "
            f"{MOST_BYTES >> 20} MB; give its recipe with --recipe"
        )
    return Recipe.model_validate(serving.manifest.recipe), carried


def _newest(new: list[Case], by_batch: bool) -> list[Case]:
    """A third, within bounds; and the rest of their batches, where the recipe keeps groups together."""
    first = len(new) - min(max(len(new) // 3, _LEAST_TESTED), _MOST_TESTED)
    batches = {(case.stream, case.batch) for case in new[max(first, 0) :] if by_batch and case.batch}
    return [case for i, case in enumerate(new) if i >= first or (case.stream, case.batch) in batches]
