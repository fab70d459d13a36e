"""Calibration from end to end: choose, fit, set the limits, validate."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.limits.thresholds import (
    error_deviation,
    hotelling_limit,
    interval_width,
    jackson_mudholkar_limit,
)
from monitor.core.preprocessing.steps import Filter
from monitor.core.regression.problem import Problem
from monitor.core.validation.splits import Scheme, numbered
from monitor.model import Model
from monitor.model.archive import packed
from monitor.model.manifest import Limit, Manifest
from monitor.model.summary import Summary
from monitor.trainer.carried import with_calibration
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.data.testset import TestSet, test_set
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.fitting.entries import Entry, entries_of
from monitor.trainer.fitting.fit import Fit, Measured, fit, held_out
from monitor.trainer.fitting.normal import false_alarms, limit_of, normal_of, q_floor
from monitor.trainer.fitting.resampling import Resampling
from monitor.trainer.fitting.search import search, splits_of
from monitor.trainer.recipe import Limits, Recipe, load_recipe
from monitor.trainer.summary import checks, figures
from monitor.trainer.work import Progress, silent


@dataclass(frozen=True, kw_only=True)
class Training(Calibration):
    """A model, and all that its report shows."""

    model: Model
    test: TestSet | None

    @property
    def summary(self) -> Summary:
        return self.model.manifest.validation


def train(path: str | os.PathLike[str], progress: Progress = silent) -> Training:
    recipe = load_recipe(Path(path))
    done = calibrate(recipe, read_dataset(recipe, Path(path).parent), progress)
    return replace(done, model=with_calibration(done.model, done.data))


def calibrate(recipe: Recipe, data: Dataset, progress: Progress = silent) -> Training:
    warnings, m, validation = list(data.warnings), len(data.responses), recipe.validation
    entries, series, which = entries_of(recipe.choices(), data, warnings)
    places = series[0].places[which]
    groups = np.arange(len(places)) if data.groups is None else numbered(data.groups[places])
    scheme: Scheme = validation.scheme or ("contiguous" if recipe.in_time else "venetian")
    splits = splits_of(groups, validation, scheme)

    found = search(entries, splits, m, progress)
    entry = found.chosen(entries)
    whole = fit(entry, m)
    _check_rank(entry, whole)
    y = data.y[places]
    fitted = whole.measure(entry.problem, np.arange(len(y)))
    own, problem, drawn = series[found.choice.entry], entry.problem, None
    if own.drawn is not own.rows:
        drawn = Problem(own.windows(which, problem.chain.lags, True), problem.y, problem.chain, problem.scale)
    held = held_out(entry, m, splits, progress, drawn)
    done = Calibration(
        recipe=recipe, data=data, places=places, groups=groups, scheme=scheme, splits=splits,
        entries=entries, search=found, entry=entry, fit=whole, fitted=fitted, held_out=held,
    )  # fmt: skip
    summary = figures.summary_of(done)

    errors, leverage = held.predictions - y[held.rows], held.statistics["leverage"]
    interval, deviation = interval_width(errors, leverage), error_deviation(errors, leverage)
    resampling = Resampling(entries, entry, groups, data.responses, validation, scheme)
    if validation.double or len(entries) > 1 or len(entries[0].method.variants()) > 1:
        if groups.max() < 3:
            warnings.append(
                "too few rows or groups for double cross-validation, so RMSECV flatters the choice"
            )
        else:
            double = resampling.double(progress)
            summary = replace(summary, rmsecv_double=figures.keyed(data.responses, double))
            single = np.array(list(summary.rmsecv.values()))
            flattery = np.maximum(double / np.where(single > 0, single, np.inf), 1)
            interval, deviation = interval * flattery, deviation * flattery
    if validation.bootstrap:
        summary = replace(summary, bootstrap=resampling.bootstrap(progress))
    if validation.permutations:
        summary = replace(summary, permutation=resampling.permutations(summary.q2, progress))

    confidence, chain = recipe.limits.confidence, whole.fold.chain
    limits, expected = _limits(whole, held, recipe.limits)
    normal = normal_of(own, chain, whole.latent, whole.region, recipe.limits.d2, confidence)
    limits |= normal.limits
    arrays = normal.arrays | packed("latent", whole.latent) | packed("calibration", whole.region)
    arrays |= {"interval": interval, "error": deviation, "calibration_cloud": normal.arrays["cloud"]}
    arrays |= {f"msc.{i}": reference for i, reference in enumerate(chain.references)}
    manifest = Manifest(
        name=recipe.name,
        method=entry.candidate.method,
        components=found.choice.components,
        variables=data.variables,
        left_out=data.left_out,
        responses=data.responses,
        ranges={name: (c.min(), c.max()) for name, c in zip(data.responses, y.T, strict=True)},
        steps=entry.candidate.preprocess,
        rows=len(y),
        d2=recipe.limits.d2,
        confidence=confidence,
        limits=limits,
        calibration_limits=limits,
        recipe=recipe.model_dump(mode="json", exclude_unset=True),
        data_hash=data.digest(),
        validation=replace(summary, expected_false_alarms=expected | normal.false_alarms),
    )
    model = Model(manifest, arrays)
    test = test_set(model, data.tables[recipe.data.test], warnings) if recipe.data.test else None
    summary = figures.with_test(manifest.validation, done, test) if test else manifest.validation
    summary = replace(summary, outliers=checks.outliers(done, limits))
    summary = replace(summary, warnings=warnings + checks.warnings(done, summary, test))
    model = Model(manifest.model_copy(update={"validation": summary}), arrays)
    return Training(**vars(done), model=model, test=test)


def _check_rank(entry: Entry, whole: Fit) -> None:
    wanted, got = entry.candidate.components, whole.basis.projection.shape[1]
    assert isinstance(wanted, int)
    wanted += sum(step.components for step in entry.candidate.preprocess if isinstance(step, Filter))
    if got < wanted:
        raise InputError(f"{wanted} components are too many: the rank of the predictors allows at most {got}")


def _limits(whole: Fit, held: Measured, settings: Limits) -> tuple[dict[str, Limit], dict[str, float]]:
    """The limits of T², its parts and Q, and the share of new normal rows that each is expected to flag."""
    fold, confidence = whole.fold, settings.confidence
    floors = {"t2": 0.0, "related": 0.0, "orthogonal": 0.0}
    floors["q"] = q_floor(whole.latent, float((fold.x**2).sum() / fold.rows))
    limits = {name: limit_of(held.statistics[name], confidence, floor) for name, floor in floors.items()}
    if settings.method == "cv":
        return limits, {
            name: false_alarms(held.statistics[name], confidence, floors[name]) for name in ("t2", "q")
        }
    count, related = whole.region.whitening.shape[1], whole.region.related
    sizes = np.asarray(np.linalg.svdvals(whole.latent.residuals(fold.x)), float)
    values = {
        "t2": hotelling_limit(count, fold.rows, confidence),
        "related": hotelling_limit(related, fold.rows, confidence),
        "orthogonal": hotelling_limit(count - related, fold.rows, confidence),
        "q": max(jackson_mudholkar_limit(sizes**2 / (fold.rows - 1), confidence), floors["q"]),
    }
    limits = {name: limit.model_copy(update={"value": values[name]}) for name, limit in limits.items()}
    return limits, {name: float((held.statistics[name] > values[name]).mean()) for name in ("t2", "q")}
