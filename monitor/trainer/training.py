"""Calibration from end to end: choose, fit, set the limits, validate."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError, listed
from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.steps import Filter
from monitor.core.regression.problem import Problem
from monitor.core.screening.cells import stands_still
from monitor.core.screening.spread import some_of
from monitor.core.types import Index
from monitor.core.validation.diagnostics import known_mean
from monitor.core.validation.splits import Scheme
from monitor.model import Model
from monitor.model.archive import packed
from monitor.model.manifest import Manifest
from monitor.model.summary import MOST_LISTED, Summary
from monitor.model.verdict import Doubt
from monitor.readers import ReadOptions, Table, read_table
from monitor.trainer.batches.calibration import BatchTraining, calibrate_batches
from monitor.trainer.batches.runs import read_runs
from monitor.trainer.carried import with_calibration
from monitor.trainer.data.dataset import Dataset, read_dataset
from monitor.trainer.data.samples import groups_of
from monitor.trainer.data.testset import TestSet, test_set
from monitor.trainer.fitting.calibration import Calibration
from monitor.trainer.fitting.entries import Entry, Series, entries_of
from monitor.trainer.fitting.fit import Fit, fit
from monitor.trainer.fitting.lags import with_lags
from monitor.trainer.fitting.limits import Judged, intervals_of, judged, limits_of
from monitor.trainer.fitting.normal import normal_of
from monitor.trainer.fitting.pca import principal_components, with_defaults, with_wandering
from monitor.trainer.fitting.resampling import Resampling
from monitor.trainer.fitting.search import search, splits_of
from monitor.trainer.fitting.tuning import Tuner, searchable
from monitor.trainer.fitting.whole_spectrum import untuned, watched
from monitor.trainer.in_memory import InMemory
from monitor.trainer.recipe import Recipe, load_recipe
from monitor.trainer.screening.calibration import screened
from monitor.trainer.screening.doubtful import Sieve
from monitor.trainer.screening.findings import by_row
from monitor.trainer.summary import checks, figures
from monitor.trainer.work import Prepared, Progress, silent


@dataclass(frozen=True, kw_only=True)
class Training(Calibration):
    """A model, and all that its report shows."""

    model: Model
    test: TestSet | None

    @property
    def summary(self) -> Summary:
        return self.model.manifest.validation


def train(
    given: str | os.PathLike[str] | Mapping[str, Any], progress: Progress = silent
) -> Training | BatchTraining:
    """From a recipe's file, or from a mapping with its keys, whose paths are relative to the working folder."""
    if isinstance(given, Mapping):
        held = InMemory(given)
        return prepare_training(held.recipe, Path(), held.read)(progress)
    return prepare_training(load_recipe(Path(given)), Path(given).parent)(progress)


def prepare_training(
    recipe: Recipe, folder: Path, read: Callable[[Path, ReadOptions], Table] = read_table
) -> Prepared[Training | BatchTraining]:
    if recipe.batch:
        data, runs = read_runs(recipe, folder, read)
        return Prepared(partial(calibrate_batches, recipe, _as_seen_from(folder, data), runs), data.x.nbytes)
    data = _as_seen_from(folder, read_dataset(recipe, folder, read=read))
    return Prepared(partial(_with_its_data, recipe, data), data.x.nbytes)


def _as_seen_from(folder: Path, data: Dataset) -> Dataset:
    """Warnings name files as the recipe does. A model keeps them, and its version must not depend on a folder."""
    within = re.compile(rf"(?<!\S){re.escape(f'{folder}{os.sep}')}")
    tables = {name: replace(table, source=name) for name, table in data.tables.items()}
    return replace(data, tables=tables, warnings=[within.sub("", warning) for warning in data.warnings])


def _with_its_data(recipe: Recipe, data: Dataset, progress: Progress) -> Training:
    done = calibrate(recipe, data, progress)
    return replace(done, model=with_calibration(done.model, done.data))


def calibrate(recipe: Recipe, data: Dataset, progress: Progress = silent) -> Training:
    given, recipe = recipe, recipe if data.responses else with_defaults(recipe, data)
    warnings, m = list(data.warnings), len(data.responses)
    sound, findings = screened(recipe, data)
    recipe, lags_tried = with_lags(recipe, sound, progress)
    entries, series, which = entries_of(recipe.choices(), sound, warnings, recipe.units)
    places = series[0].places[which]
    groups = groups_of(data, places, warnings)
    validation = recipe.validation
    scheme: Scheme = validation.scheme or ("contiguous" if recipe.in_time else "venetian")
    splits = splits_of(groups, validation, scheme)

    if not m and scheme == "contiguous":
        entries = [with_wandering(entries[0], warnings)]
    given_entries = searchable(entries, groups, warnings)
    entries, rankings = Tuner(groups, m, validation, scheme).tuned(given_entries, progress)
    found = search(entries, splits, m, progress) if m else principal_components(entries[0], splits)
    entry, own, y = found.chosen(entries), series[found.choice.entry], data.y[places]
    sieve = Sieve(findings, len(data.x), data.batches, recipe.data.screen)

    def judge(entry: Entry, whole: Fit) -> Judged:
        problem, drawn = entry.problem, None
        if own.drawn is not own.rows:
            drawn = Problem(
                own.windows(which, problem.chain.lags, True), problem.y, problem.chain, problem.scale
            )
        return judged(entry, whole, splits, drawn, sieve, places, ~np.isin(places, data.not_normal), progress)

    whole = fit(entry, m)
    _check_rank(entry, whole)
    # The untuned model goes first, so that the rows which it doubts count for no limit of the other either.
    plain = judge(raw := untuned(entry, splits, m), fit(raw, m)) if entry.problem.chain.watches else None
    normal_rows = judge(entry, whole)
    entry, whole = normal_rows.entry, normal_rows.fit
    fitted = whole.measure(entry.problem, np.arange(len(y)))
    done = Calibration(
        recipe=recipe, data=data, places=places, groups=groups, scheme=scheme, splits=splits,
        entries=entries, search=found, entry=entry, fit=whole, fitted=fitted, held_out=normal_rows.held,
        normal=normal_rows.normal, findings=findings, trials=rankings[found.choice.entry],
    )  # fmt: skip
    limits, expected = limits_of(whole, normal_rows, entry.problem, recipe.limits)
    arrays = packed("latent", whole.latent) | packed("calibration", whole.region)
    if plain:
        done, joint = watched(done, normal_rows, plain, recipe.limits)
        limits["q"], expected["q"] = joint.limit, joint.false_alarms
        arrays |= packed("whole", joint.whole)
    summary = figures.summary_of(done)

    interval, deviation = intervals_of(normal_rows, recipe.data.screen)
    resampling = Resampling(given_entries, entry, groups, data.responses, validation, scheme)
    if validation.double or done.trials or len(entries) > 1 or len(entries[0].method.variants()) > 1:
        if groups.max() < 3:
            warnings.append(
                "too few rows or groups for double cross-validation, so RMSECV flatters the choice"
            )
        else:
            double, linear = resampling.double(progress)
            summary = replace(summary, rmsecv_double=figures.keyed(data.responses, double))
            single = np.sqrt(known_mean(done.held_out.linear_errors(entry.problem) ** 2))
            flattery = np.maximum(linear / np.where(single > 0, single, np.inf), 1)
            interval, deviation = interval * flattery, deviation * flattery
    if validation.bootstrap:
        summary = replace(summary, bootstrap=resampling.bootstrap(progress))
    if validation.permutations:
        summary = replace(summary, permutation=resampling.permutations(summary.q2, progress))

    confidence, chain, d2 = recipe.limits.confidence, whole.fold.chain, recipe.limits.d2 or None
    ordinary = _ordinary(own, which, done, normal_rows, sieve)
    normal = normal_of(
        ordinary, chain, whole.latent, normal_rows.region, d2, confidence, sieve, entry.wandering
    )
    summary = replace(
        summary,
        set_aside=by_row(findings.set_aside, data.label, MOST_LISTED),
        doubtful=by_row(findings.doubtful, data.label, MOST_LISTED),
        lags_tried=lags_tried[found.choice.entry] or None,
        still=_still(data, chain, warnings) or None,
    )
    warnings += findings.warnings()
    limits |= normal.limits
    arrays |= normal.arrays
    arrays |= {"interval": interval, "error": deviation, "calibration_cloud": normal.arrays["cloud"]}
    arrays |= {f"msc.{i}": reference for i, reference in enumerate(chain.references)}
    manifest = Manifest(
        name=recipe.name,
        method=entry.candidate.method,
        components=found.choice.components,
        variables=data.variables,
        left_out=data.left_out,
        legend=data.legend,
        prefixed_wavelengths=True,
        responses=data.responses,
        ranges={name: (np.nanmin(c), np.nanmax(c)) for name, c in zip(data.responses, y.T, strict=True)},
        steps=entry.candidate.preprocess,
        rows=len(y),
        d2=d2,
        confidence=confidence,
        limits=limits,
        calibration_limits=limits,
        recipe=(recipe if m else given).model_dump(mode="json", exclude_unset=True),
        data_hash=data.digest(),
        validation=replace(summary, expected_false_alarms=expected | normal.false_alarms),
    )
    model = Model(manifest, arrays)
    test = test_set(model, data.tables[recipe.data.test], warnings) if recipe.data.test else None
    summary = figures.with_test(manifest.validation, done, test) if test else manifest.validation
    summary = replace(summary, outliers=checks.outliers(done, limits))
    warnings += checks.warnings(done, summary, limits, test)
    summary = replace(summary, warnings=warnings, doubts=[one for one in warnings if isinstance(one, Doubt)])
    model = Model(manifest.model_copy(update={"validation": summary}), arrays)
    return Training(**vars(done), model=model, test=test)


def _still(data: Dataset, chain: Chain, warnings: list[str]) -> list[str]:
    """A stopped plant stands still too, so rows that the recipe leaves out do not count."""
    rows = np.arange(len(data.x) - data.lab_rows)
    rows, sensors = rows[~np.isin(rows, data.excluded)], chain.take[len(chain.wavelengths) :]
    some = some_of(len(rows) - 1)
    always_moves = np.all(np.abs(data.x[rows[some + 1]] - data.x[rows[some]]) > 0, axis=0)
    names = [data.variables[j] for j in sensors[~always_moves[sensors]] if stands_still(data.x[rows, j])]
    if names:
        warnings.append(
            f"never held to be frozen, for standing still by nature as a set point does: {listed(names)}"
        )
    return names


def _check_rank(entry: Entry, whole: Fit) -> None:
    wanted, got = entry.candidate.components, whole.basis.projection.shape[1]
    assert isinstance(wanted, int)
    wanted += sum(step.components for step in entry.candidate.preprocess if isinstance(step, Filter))
    if got < wanted:
        raise InputError(f"{wanted} components are too many: the rank of the predictors allows at most {got}")


def _ordinary(series: Series, which: Index, done: Calibration, found: Judged, sieve: Sieve) -> Series:
    """The rows of normal running, with those that have no reference value and so were never held out."""
    kept, latent, chain = ~np.isin(series.places, done.data.not_normal), done.fit.latent, done.fit.fold.chain
    unjudged = kept & (series.history >= chain.lags)
    kept[which], unjudged[which] = found.normal, False
    if sieve.on and len(rest := np.flatnonzero(unjudged)):
        parts = [
            found.region.statistics(
                latent, latent.scaled(chain.joined(series.windows(rest[b], chain.lags, True)))
            )
            for b in blocks(len(rest), len(latent.centre))
        ]
        statistics = {check: np.concatenate([part[check] for part in parts]) for check in ("t2", "q")}
        kept[rest] = ~sieve.odd(statistics, series.places[rest], found.q_floor)
    return series.only(kept)
