"""Retraining a batch model: the stored batches that have their final quality join those of its calibration."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.core.types import Array
from monitor.model import Model, Scores
from monitor.model.batches.scorer import Outlook
from monitor.model.batches.walking import Progress as Place
from monitor.model.detectable import detectable
from monitor.model.versions import check_replaces
from monitor.store.reader import StoredSample
from monitor.trainer.batches.calibration import BatchTraining, calibrate_batches
from monitor.trainer.batches.runs import Runs, read_runs, runs_of, with_runs
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.recipe import Recipe, load_recipe
from monitor.trainer.retraining.accuracy_gate import clearly_lower, usual_error
from monitor.trainer.retraining.outcome import Challenge, Compared
from monitor.trainer.retraining.recent_running import raises_alarm
from monitor.trainer.retraining.stored_rows import Reading, Streams
from monitor.trainer.retraining.summary import AccuracyTest, Choice, Errors, Kind, LabValues, Summary
from monitor.trainer.summary.figures import keyed
from monitor.trainer.work import Prepared, Progress

_LEAST_TESTED, _LEAST_FITTED = 5, 3
"""Batches. Fewer than five cannot show that a gain is beyond chance."""
_DULLER = 2
"""How many times larger a fault of the typical variable may have to be."""


@dataclass(frozen=True)
class _Stored:
    time: float
    run: Runs
    """Of this one batch."""
    off_path: bool
    """It raised trajectory or residual."""


def prepare_batches(
    serving: Model, streams: Streams, recipe_file: Path | None, withdrawn: Sequence[Model]
) -> Prepared[Challenge]:
    recipe, data, known = _calibration(serving, recipe_file)
    left_out: Counter[str] = Counter()
    seen = {mark for runs in (known, *map(runs_of, withdrawn)) if runs for mark in _marks(runs)}
    found = {_marks(one.run)[0]: one for one in _gathered(serving, known, streams, left_out)}
    stored = sorted((one for mark, one in found.items() if mark not in seen), key=lambda one: one.time)
    left_out.update(in_calibration=len(found) - len(stored), off_path=sum(one.off_path for one in stored))
    return Prepared(
        partial(_challenge, serving, recipe_file, recipe, data, known, stored, left_out), data.x.nbytes
    )


def _challenge(
    serving: Model,
    recipe_file: Path | None,
    recipe: Recipe,
    data: Dataset,
    known: Runs,
    stored: list[_Stored],
    left_out: Counter[str],
    progress: Progress,
) -> Challenge:
    """The newest third is the test, and stays new. A batch that left its path must not teach what is normal."""
    new = [one.run for one in stored if not one.off_path]
    first = max(len(new) - max(len(new) // 3, _LEAST_TESTED), 0)
    fitted, tested, counts = new[:first], new[first:], LabValues(len(new), dict(+left_out))
    summary = Summary(
        model=serving.name,
        serving=serving.version,
        outcome="too_little_data",
        reason=f"it takes {_LEAST_TESTED} new batches with their lab values to test on and {_LEAST_FITTED} more to "
        f"fit; there are {len(tested)} and {len(fitted)}",
        lab_values=counts,
        warnings=[],
    )
    if len(fitted) < _LEAST_FITTED:
        return Challenge(summary)

    counts.fitted, counts.tested = len(fitted), len(tested)
    refit = calibrate_batches(recipe, data, runs := reduce(Runs.followed_by, fitted, known), progress)
    summary.candidates, model = _chosen(serving, refit, fitted)
    is_refit = summary.candidates.chosen == "refit"
    retrained = {"from": serving.version, "lab_values": len(fitted)}
    model = Model(model.manifest.model_copy(update={"retrained": retrained}), model.arrays)
    model = model if is_refit or recipe_file else with_runs(model, runs)
    check_replaces(model, serving, str(recipe_file))

    errors = [np.array([_errors(one, run) for run in tested]) for one in (serving, model)]
    old, own = (Errors(*(keyed(model.responses, part) for part in _figures(one[:, 1]))) for one in errors)
    before, after = ((one[:, 0] / usual_error(serving)).sum(axis=1) for one in errors)
    better, weaker = clearly_lower(after, before), _weaker(serving, model, stored)
    said = ", ".join(
        f"{name} {own.rmsep[name]:.3g} against {old.rmsep[name]:.3g}" for name in model.responses
    )
    summary.challenger, summary.test = model.version, AccuracyTest(serving=old, challenger=own)
    summary.outcome = "not_better" if not better else "weaker_alarms" if weaker else "better"
    summary.reason = (
        f"on the newest {len(tested)} batches the challenger is {'not ' * (not better)}clearly better (RMSEP of the "
        f"last forecast of {said}). It is "
        + (f"a refit with {len(fitted)} more batches" if is_refit else "the serving model with an offset")
        + f". Its alarms are weaker: {'; '.join(weaker)}" * bool(weaker)
    )
    summary.warnings = refit.summary.warnings if is_refit else []
    if is_refit:
        return Challenge(summary, model, replace(refit, model=model))
    y = np.vstack([run.y for run in new])
    forecasts = (y + [_errors(one, run)[1] for run in new] for one in (serving, model))
    return Challenge(summary, model, compared=Compared([run.names[0] for run in new], y, *forecasts))


def _calibration(serving: Model, recipe_file: Path | None) -> tuple[Recipe, Dataset, Runs]:
    manifest = serving.manifest
    if recipe_file is None:
        if not (runs := runs_of(serving)):
            raise InputError(
                f"the model {serving.name!r} does not carry its batches; give its recipe with --recipe"
            )
        data = Dataset(manifest.recipe["data"]["file"], serving.variables, serving.responses, runs.x, runs.y)
        return (
            Recipe.model_validate(manifest.recipe),
            replace(data, left_out=manifest.left_out, legend=manifest.legend),
            runs,
        )
    recipe = load_recipe(recipe_file)
    if recipe.batch and manifest.batch:
        data, runs = read_runs(recipe, recipe_file.parent)
        if (data.variables, data.responses, runs.plan.signals, runs.plan.clock) == (
            serving.variables, serving.responses, serving.signals, manifest.batch.clock,
        ):  # fmt: skip
            return recipe, data, runs
    raise InputError(
        f"{recipe_file}: its variables, responses or [batch] are not those of the model {serving.name!r}"
    )


def _marks(runs: Runs) -> list[bytes]:
    """A batch is known by its last row, as names come again and a calibration file may be replayed."""
    return [np.nan_to_num(row).tobytes() for row in runs.x[np.diff(runs.batches, append=-1) != 0]]


def _gathered(serving: Model, known: Runs, streams: Streams, left_out: Counter[str]) -> Iterator[_Stored]:
    assert serving.batches
    reading, numbers = Reading(serving), {name.casefold(): i for i, name in enumerate(known.plan.phases)}
    ends = np.diff(known.batches, append=-1) != 0
    shortest = min(_positions(serving, known)[ends].tolist()) - 1 / serving.batches.stages
    for stream, reader in streams:
        labelled = (one for one in reader.samples(stream, with_lab=True) if _final(serving, [one]).size)
        for name in dict.fromkeys(one.sample.batch for one in labelled if reading.result(one)):
            if name is None:
                left_out["no_batch"] += 1
                continue
            for samples, places in _placed(reading, reader.of_batch(stream, name)):
                if not (y := _final(serving, samples)).size:
                    continue
                phases = np.array([numbers.get((one.phase or "").casefold(), -1) for one in places])
                timed = np.array([(one.maturity, one.duration) for one in places], float).T
                x, time = np.array(list(map(reading.row, samples))), samples[-1].sample.time or 0
                label = f"{name} ({stream}, {format_time(time)})"
                run = Runs(
                    known.plan, [label], x, np.zeros(len(x), np.intp), phases, timed[0], timed[1], y[None]
                )
                at = _positions(serving, run)
                kinds = {kind for result in map(reading.result, samples) if result for kind in result.alarms}
                if np.isnan(y).any():
                    left_out["incomplete"] += 1
                elif (
                    phases.min() < 0
                    or places[0].joined
                    or not at[0] <= serving.batches.plan.latest_start
                    or not at[-1] >= shortest
                ):
                    left_out["not_whole"] += 1
                elif kinds & {"frozen", "overdue"}:
                    left_out["frozen_or_overdue"] += 1
                else:
                    yield _Stored(
                        samples[-1].sample.received or time, run, bool(kinds & {"trajectory", "residual"})
                    )


def _placed(
    reading: Reading, samples: Iterable[StoredSample]
) -> list[tuple[list[StoredSample], list[Place]]]:
    """The batches of one name. A phase's duration falls only when another has begun."""
    found: list[tuple[list[StoredSample], list[Place]]] = []
    durations: dict[str | None, float] = {}
    for stored in samples:
        if (result := reading.result(stored)) and (place := result.progress) and place.position is not None:
            if not found or (place.duration or 0) < durations.get(place.phase, 0):
                found.append(([], []))
                durations = {}
            durations[place.phase] = place.duration or 0
            found[-1][0].append(stored)
            found[-1][1].append(place)
    return found


def _final(model: Model, samples: Sequence[StoredSample]) -> Array:
    """The last lab value of each response. Empty if there is none of any."""
    values = {name_key(name): value for one in samples for name, value in one.lab.items()}
    y = np.array([values.get(name_key(name), np.nan) for name in model.responses])
    return y[:0] if np.isnan(y).all() else y


def _places(model: Model, runs: Runs) -> list[Place | None]:
    assert model.batches
    places = [
        Place(runs.plan.phases[phase], maturity)
        for phase, maturity in zip(runs.phases.tolist(), runs.maturities.tolist(), strict=True)
    ]
    return [Place(position=model.batches.walker.position_of(one)) for one in places]


def _positions(model: Model, runs: Runs) -> Array:
    return np.array([one and one.position for one in _places(model, runs)], float)


def _scored(model: Model, run: Runs) -> Scores:
    assert model.batches
    found = model.batches.placed(run.x[:, None, model.scorer.chain.take], _places(model, run))
    model.batches.look_ahead(Outlook(), found, range(len(run.x)))
    return found.result


def _errors(model: Model, run: Runs) -> Array:
    """The mean size of the forecast's error over the second half of one batch, and the last error."""
    errors = _scored(model, run).predictions - run.y
    errors = errors[~np.isnan(errors).any(axis=1)]
    return np.array([np.abs(errors[len(errors) // 2 :]).mean(axis=0), errors[-1]])


def _figures(errors: Array) -> tuple[Array, Array]:
    return np.sqrt((errors**2).mean(axis=0)), errors.mean(axis=0)


def _chosen(serving: Model, refit: BatchTraining, fitted: list[Runs]) -> tuple[Choice, Model]:
    """A refit, or an offset: a few new batches cannot move a refit far, when the product has moved for good."""
    errors, n = np.array([_errors(serving, run)[1] for run in fitted]), len(fitted)
    bias = errors.mean(axis=0)
    left_out: dict[Kind, Array] = {
        "refit": _figures((refit.forecasts.left_out - refit.forecasts.y)[-n:])[0],
        "offset_and_slope": _figures((errors - bias) * n / (n - 1))[0],
    }
    # With so few batches the offset's error is the less sure, so it has to win clearly.
    offset = (left_out["offset_and_slope"] / usual_error(serving)).sum() * (1 + 2 / n)
    kind: Kind = "offset_and_slope" if offset < (left_out["refit"] / usual_error(serving)).sum() else "refit"
    choice = Choice(kind, {name: keyed(serving.responses, own) for name, own in left_out.items()})
    if kind == "refit":
        return choice, refit.model
    shifted = {"forecast.intercepts": serving.arrays["forecast.intercepts"] - bias}
    return choice, Model(serving.manifest, serving.arrays | shifted)


def _weaker(serving: Model, challenger: Model, stored: list[_Stored]) -> list[str]:
    def alarms(model: Model, run: Runs) -> bool:
        scores = _scored(model, run)
        return bool(raises_alarm(scores.t2_flag).any() or raises_alarm(scores.q_flag).any())

    upsets = [one.run for one in stored if one.off_path and alarms(serving, one.run)]
    missed = [run.names[0] for run in upsets if not alarms(challenger, run)]
    old, new = detectable(serving), detectable(challenger)
    ratio = float(np.nanmedian([new[name] / old[name] for name in new.keys() & old.keys()] or [1]))
    found = [f"it would raise none in the batch {listed(missed)}"] if missed else []
    return found + [f"a typical fault must be {ratio:.1f} times as large"] * (ratio > _DULLER)
