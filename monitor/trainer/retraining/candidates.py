"""Three ways to learn from lab values, and the choice among them. The test's lab values play no part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from monitor.core.limits.thresholds import error_deviation, interval_width
from monitor.core.types import Array, Index
from monitor.model import Model
from monitor.trainer.carried import with_calibration
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.fit import held_out
from monitor.trainer.recipe import Recipe
from monitor.trainer.retraining.accuracy_gate import clearly_lower, usual_error
from monitor.trainer.retraining.lab_cases import Case, extended, scores_of
from monitor.trainer.retraining.summary import Choice, Kind
from monitor.trainer.summary.figures import keyed
from monitor.trainer.training import Training, calibrate
from monitor.trainer.work import Progress, silent

MOST_RECENT = 30
_FOLDS = 5
_CHANCE = 0.01
"""Of leaving the plain refit, or a slope of 1, for what is only noise."""


@dataclass(frozen=True)
class Challenger:
    model: Model
    description: str
    choice: Choice
    training: Training | None
    """None where the serving model was only adjusted."""
    unweighted: Model | None = None
    """Of a weighted refit, the plain one, if their Q is in the same unit."""


def best_challenger(
    serving: Model,
    recipe: Recipe,
    data: Dataset,
    fitted: list[Case],
    recent: list[Case],
    changed: bool,
    progress: Progress,
) -> Challenger:
    """The plain refit, unless another is clearly better in a cross-validation of the `recent` ones of `fitted`.

    `changed` tells that those were measured after a lasting change.
    """
    whole = extended(data, fitted)
    training = calibrate(recipe, whole, progress)
    depth, wanted = len(fitted[0].window), set(map(id, recent))
    rows = len(data.x) + depth * np.flatnonzero([id(case) in wanted for case in fitted]) + depth - 1
    # The recent values together count as much as all other rows.
    weights = np.ones(len(whole.x)) if whole.weights is None else whole.weights.copy()
    weights[rows] *= max(weights[training.places].sum() / weights[rows].sum() - 1, 1)
    blocks = np.array_split(np.arange(len(recent)), min(_FOLDS, len(recent)))
    # All is compared on the recipe's linear scale. If that is new, the serving model's errors are on another.
    units, served = recipe.units, Recipe.model_validate(serving.manifest.recipe)
    standard = serving if recipe.responses == served.responses else training.model
    measured = np.array([case.y for case in recent])
    y, raw = units.linear(measured), scores_of(serving, recent).linear

    held = [np.searchsorted(training.places, rows[block]) for block in blocks]
    errors: dict[Kind, Array] = {
        "refit": _refit_predictions(training, None, held) - y,
        "weighted_refit": _refit_predictions(training, weights, held) - y,
    }
    # Whoever gives another method wants a model by that method.
    if recipe.choices() == served.choices() and standard is serving and np.isfinite(raw).all():
        lines = [_line(np.delete(raw, block, 0), np.delete(y, block, 0)) for block in blocks]
        adjusted = [offset + slope * raw[block] for (offset, slope), block in zip(lines, blocks, strict=True)]
        errors["offset_and_slope"] = np.vstack(adjusted) - y
    losses = {kind: (np.abs(own) / usual_error(standard)).sum(axis=1) for kind, own in errors.items()}
    better = [kind for kind in losses if clearly_lower(losses[kind], losses["refit"], _CHANCE)]
    kind: Kind = min(better, key=lambda kind: losses[kind].mean()) if better else "refit"
    squares = {name: ((units.original(y + own) - measured) ** 2).mean(axis=0) for name, own in errors.items()}
    choice = Choice(kind, {name: keyed(serving.responses, np.sqrt(own)) for name, own in squares.items()})

    if kind == "refit":
        return Challenger(with_calibration(training.model, data), "a refit", choice, training)
    if kind == "weighted_refit":
        weighted = calibrate(recipe, replace(whole, weights=weights), progress)
        model = _with_intervals(with_calibration(weighted.model, data), standard, errors[kind])
        alike = (
            weighted.entry.candidate == training.entry.candidate
            and weighted.entry.candidate.scale == "center"
        )
        description = f"a refit that favours {len(recent)} recent lab values"
        return Challenger(model, description, choice, weighted, training.model if alike else None)
    offset, slope = _line(raw, y)
    model = _with_intervals(
        _adjusted(serving, offset, slope, recent if changed else []), serving, errors[kind]
    )
    terms = zip(
        (units[j].named(name) for j, name in enumerate(serving.responses)), offset, slope, strict=True
    )
    said = ", ".join(
        f"{f'{b:.4g} × ' * bool(b != 1)}{name} {'+-'[bool(a < 0)]} {abs(a):.4g}" for name, a, b in terms
    )
    return Challenger(model, f"the serving model, adjusted to {said}", choice, None)


def _refit_predictions(training: Training, weights: Array | None, held: list[Index]) -> Array:
    entry = training.entry
    if weights is not None:
        entry = replace(entry, problem=replace(entry.problem, weights=weights[training.places]))
    return held_out(entry, len(training.data.responses), held, silent).linear


def _line(raw: Array, y: Array) -> tuple[Array, Array]:
    """Each response's offset and slope."""
    slope = np.array([_slope(*pair) for pair in zip(raw.T, y.T, strict=True)])
    return (y - slope * raw).mean(axis=0), slope


def _slope(raw: Array, y: Array) -> float:
    """1, unless the values rule that out.

    Noise in the predictions flattens the line of y on them, and noise in the lab values flattens the reverse one.
    So only a line that is steeper than 1 is evidence, and a steady product gives none.
    """
    if len(y) < 5 or not (np.ptp(raw) and np.ptp(y)):
        return 1.0
    doubt = stats.t.isf(_CHANCE, len(y) - 2)
    for line, power in (stats.linregress(raw, y), 1), (stats.linregress(y, raw), -1):
        if line.slope - doubt * line.stderr > 1:
            return float(line.slope**power)
    return 1.0


def _adjusted(serving: Model, offset: Array, slope: Array, changed: list[Case]) -> Model:
    """Its scores, and so its alarms, stay as they are. `changed` are samples from after a lasting change."""
    latent, arrays, manifest = serving.scorer.latent, serving.arrays, serving.manifest
    arrays = arrays | {
        "latent.coefficients": slope * latent.coefficients,
        "latent.y_centre": offset + slope * latent.y_centre,
    }
    if changed:  # The calibration now stands for samples as they are measured since.
        shift = (
            scores_of(serving, changed).scores.mean(axis=0) - serving.scorer.normal.centre @ latent.projection
        )
        arrays["calibration.centre"] = arrays["calibration.centre"] + latent.loadings @ shift
    else:  # It is the lab's scale that has moved.
        units = serving.scorer.units
        ranges = map(tuple, units.unbounded(offset + slope * units.linear(serving.ranges)).T.tolist())
        manifest = manifest.model_copy(update={"ranges": dict(zip(serving.responses, ranges, strict=True))})
    return Model(manifest, arrays)


def _with_intervals(model: Model, serving: Model, errors: Array) -> Model:
    """From the recent errors, since the model no longer means to fit its calibration. Few can only widen them."""
    leverage = np.zeros(len(errors))
    found = {"interval": interval_width(errors, leverage), "error": error_deviation(errors, leverage)}
    if len(errors) < MOST_RECENT:
        found = {name: np.maximum(own, serving.arrays[name]) for name, own in found.items()}
    return Model(model.manifest, model.arrays | found)
