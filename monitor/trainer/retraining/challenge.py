"""Retraining from end to end: gather, hold out the newest, choose a challenger, set its limits, judge it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from monitor.model import Model
from monitor.model.versions import check_replaces
from monitor.trainer.carried import MOST_BYTES, calibration_of
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.fitting.lags import with_lags
from monitor.trainer.recipe import Recipe, load_recipe
from monitor.trainer.retraining.accuracy_gate import judged
from monitor.trainer.retraining.alarm_gate import StoredUpset, alarms_tested, stored_upsets
from monitor.trainer.retraining.batches import prepare_batches
from monitor.trainer.retraining.candidates import MOST_RECENT, best_challenger
from monitor.trainer.retraining.lab_cases import (
    LEAST_FITTED,
    Case,
    cases_of,
    gathered,
    mark,
    scores_of,
    with_cases,
)
from monitor.trainer.retraining.lasting_change import lasting_change, onset_of
from monitor.trainer.retraining.outcome import Challenge, Compared
from monitor.trainer.retraining.recent_running import Run, recent_runs
from monitor.trainer.retraining.renewed_limits import renewed
from monitor.trainer.retraining.stored_rows import Streams
from monitor.trainer.retraining.summary import LabValues, Summary, WrongValue
from monitor.trainer.retraining.wrong_lab_values import without_wrong_values
from monitor.trainer.screening.calibration import screened
from monitor.trainer.transfer.former import data_as_present, heir
from monitor.trainer.work import Prepared, Progress, one_blas_thread, silent

_LEAST_TESTED, _MOST_TESTED = 8, 30


@dataclass(frozen=True)
class _Evidence:
    """All that a retraining takes from files and stores."""

    recipe_file: Path | None
    recipe: Recipe
    data: Dataset
    cases: list[Case]
    fitted: list[Case]
    tested: list[Case]
    runs: list[Run]
    upsets: list[StoredUpset]


@one_blas_thread()
def prepare_challenge(
    serving: Model,
    streams: Streams,
    recipe_file: Path | None = None,
    withdrawn: Sequence[Model] = (),
    progress: Progress = silent,
) -> Prepared[Challenge]:
    """The lab values behind a `withdrawn` model are not new: they must not bring it straight back."""
    if not serving.responses:
        raise InputError(
            f"the model {serving.name!r} predicts nothing, so lab values cannot retrain it; "
            + (
                "train it again with newer batches"
                if serving.batches
                else "renew its limits with plsmon baseline"
            )
        )
    if serving.batches:
        return prepare_batches(serving, streams, recipe_file, withdrawn)
    recipe, data = _calibration(serving, recipe_file)
    if recipe_file and recipe.in_time:  # The lab cases must know how many rows of history to bring.
        recipe, _ = with_lags(recipe, screened(recipe, data)[0], progress)
    chains = [Chain(data.variables, candidate.preprocess) for candidate in recipe.choices()]
    lags = max(chain.lags for chain in (*chains, serving.scorer.chain))
    left_out: Counter[str] = Counter()
    cases = gathered(serving, streams, lags, left_out)
    for row in data.x:
        left_out["in_calibration"] += cases.pop(mark(row, serving), None) is not None
    seen = {mark(case.window[0], serving) for model in (serving, *withdrawn) for case in cases_of(model)}
    if recipe_file and (former := calibration_of(serving)):
        seen |= {mark(row, serving) for row in former.x}
    new = [case for key, case in cases.items() if key not in seen]
    tested = _newest(new, by_batch=data.groups is not None)
    fitted = [case for case in cases.values() if not any(case is other for other in tested)]
    summary = Summary(
        model=serving.name,
        serving=serving.version,
        outcome="too_little_data",
        reason=f"it takes {_LEAST_TESTED} new lab values to test on and {LEAST_FITTED} more"
        f"{' from other batches' * (len(tested) > _LEAST_TESTED)} to fit; there are {len(tested)} and {len(fitted)}",
        lab_values=LabValues(len(new), dict(+left_out)),
        warnings=[],
    )
    if len(tested) < _LEAST_TESTED or len(fitted) < LEAST_FITTED:
        return Prepared.done(Challenge(summary))

    start, test, end = new[0].time, tested[0].time, tested[-1].time
    depth = max(lags, serving.scorer.depth, recipe.limits.d2.lags if recipe.limits.d2 else 0)
    runs = recent_runs(serving, depth, streams, start, test, end)
    onsets = [(run.stream, onset[0]) for run in runs if (onset := onset_of(serving, run, test))]
    upsets = stored_upsets(serving, depth, streams, onsets)
    evidence = _Evidence(recipe_file, recipe, data, list(cases.values()), fitted, tested, runs, upsets)
    return Prepared(partial(_challenge, serving, evidence, summary), data.x.nbytes)


def _challenge(serving: Model, evidence: _Evidence, summary: Summary, progress: Progress) -> Challenge:
    recipe, data, tested, runs = evidence.recipe, evidence.data, evidence.tested, evidence.runs
    counts, warnings, test, end = summary.lab_values, summary.warnings, tested[0].time, tested[-1].time
    assert counts is not None
    assert warnings is not None
    fitted, outliers = without_wrong_values(recipe, data, evidence.fitted)
    changes = {run.stream: found for run in runs if (found := lasting_change(serving, run, fitted, test))}
    since = {id(case) for change in changes.values() for case in change.cases}
    recent = [case for case in fitted if case.stream not in changes or id(case) in since][-MOST_RECENT:]
    best = best_challenger(serving, recipe, data, fitted, recent, bool(changes), progress)
    if best.training:
        best = replace(best, model=heir(serving, best.model, widen=best.choice.chosen == "refit"))
    check_replaces(best.model, serving, str(evidence.recipe_file))

    verdict = judged(serving, best.model, tested)
    outliers += verdict.outliers
    counts.fitted, counts.tested = len(fitted), len(tested) - len(verdict.outliers)
    counts.outliers = [
        WrongValue(case.label, dict(zip(serving.responses, case.y.tolist(), strict=True)))
        for case in outliers
    ]
    warnings += (best.training.summary.warnings if best.training else []) + verdict.warnings
    warnings += [
        f"the lab value of {case.label} was set aside as an outlier; amend it if it is wrong"
        for case in outliers
    ]
    try:
        runs = [run.until(end) for run in runs]  # No lab value vouches for what came later.
        model, summary.limits = renewed(serving, best, runs, changes, test, warnings)
    except InputError as error:
        summary.reason = f"the limits cannot be renewed: {error}"
        return Challenge(summary)
    retrained = {
        "from": serving.version,
        "lab_values": len(fitted if best.training else recent),
        "as": best.description,
    }
    model = Model(model.manifest.model_copy(update={"retrained": retrained}), model.arrays)
    model = with_cases(model, evidence.cases)

    summary.alarms, weaker = alarms_tested(serving, model, evidence.upsets, changes)
    summary.challenger, summary.candidates, summary.test = model.version, best.choice, verdict.figures
    summary.outcome = "not_better" if not verdict.better else "weaker_alarms" if weaker else "better"
    summary.reason = f"{verdict.reason}. It is {best.description}"
    if weaker:
        summary.reason += f". Its alarms are weaker: {'; '.join(weaker)}"
    if best.training:
        return Challenge(summary, model, replace(best.training, model=model))
    return Challenge(summary, model, compared=_compared(serving, model))


def _compared(serving: Model, challenger: Model) -> Compared:
    cases = cases_of(challenger)
    predictions = (scores_of(model, cases).predictions for model in (serving, challenger))
    return Compared([case.label for case in cases], np.array([case.y for case in cases]), *predictions)


def _calibration(serving: Model, recipe_file: Path | None) -> tuple[Recipe, Dataset]:
    if recipe_file:
        recipe = load_recipe(recipe_file)
        if recipe.batch:
            raise InputError(
                f"{recipe_file}: it has [batch], and the model {serving.name!r} follows no batches"
            )
        data = read_dataset(recipe, recipe_file.parent)
        if (data.variables, data.responses) != (serving.variables, serving.responses):
            raise InputError(
                f"{recipe_file}: its data has other variables or responses than the model {serving.name!r}, "
                "or has them in another order"
            )
        return recipe, data_as_present(serving, data)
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
