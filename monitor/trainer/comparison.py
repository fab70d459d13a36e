"""How two models differ: in what they take, how they were made, and what they answer for the same rows."""

import json
import math
from dataclasses import dataclass

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.series import history_of, smoothed
from monitor.core.types import Array, Index, Json, Mask
from monitor.model import Model
from monitor.model.detectable import detectable
from monitor.model.layout import Mismatch
from monitor.model.model import MAX_MISSING
from monitor.trainer.carried import calibration_of
from monitor.trainer.data.dataset import Dataset


@dataclass(frozen=True)
class Difference:
    """B's predictions less A's."""

    mean: float
    rms: float
    largest: float


@dataclass(frozen=True)
class OnRows:
    """Both models on the calibration rows of one, without those that it excluded or set aside."""

    calibration_of: str
    """A, B or both."""
    rows: int
    differences: dict[str, Difference]
    """By each response that both predict."""
    flagged_by_a: float
    flagged_by_b: float
    """The share that T², Q or D² flags."""


@dataclass(frozen=True)
class Comparison:
    same_data: bool
    """If not, their errors in validation are those of different rows."""
    only_in_a: list[str]
    only_in_b: list[str]
    """Variables that only one of them uses."""
    same_order: bool
    """Whether a plain list of values means the same to both."""
    recipe: dict[str, list[str | None]]
    """The keys that differ, such as model.components, with each one's value."""
    units: dict[str, list[str]]
    """Those that both state, and differently."""
    detectable_ratio: dict[str, float]
    """By sensor or band, the least shift that B flags over the least that A does."""
    on_rows: list[OnRows]
    not_compared: list[str]
    """Why some rows could not be put to both."""


def compare(a: Model, b: Model) -> Comparison:
    first, second = _flat(a.manifest.recipe), _flat(b.manifest.recipe)
    sizes = {name_key(name): size for name, size in detectable(a).items()}
    on_rows, not_compared = _on_calibrations(a, b)
    return Comparison(
        same_data=a.manifest.data_hash == b.manifest.data_hash,
        only_in_a=[name for name in a.layout.names if name_key(name) not in b.layout.used],
        only_in_b=[name for name in b.layout.names if name_key(name) not in a.layout.used],
        same_order=[*map(name_key, a.layout.variables)] == [*map(name_key, b.layout.variables)],
        recipe={
            key: [first.get(key), second.get(key)]
            for key in sorted(first | second)
            if first.get(key) != second.get(key)
        },
        units={
            name: [one.unit, other]
            for name, one in a.manifest.legend.items()
            if one.unit and (other := b.legend[name].unit) and one.unit != other
        },
        detectable_ratio={
            name: size / before
            for name, size in detectable(b).items()
            if (before := sizes.get(name_key(name))) and not math.isinf(min(size, before))
        },
        on_rows=on_rows,
        not_compared=not_compared,
    )


def _flat(recipe: Json) -> dict[str, str]:
    """Keys with their table's name in front, and values as text. The variables' descriptions change no number."""
    found = {}
    for table, keys in recipe.items():
        if table == "variables":
            continue
        for key, value in keys.items() if isinstance(keys, dict) else [("", keys)]:
            found[f"{table}.{key}".rstrip(".")] = json.dumps(value, ensure_ascii=False)
    return found


def _on_calibrations(a: Model, b: Model) -> tuple[list[OnRows], list[str]]:
    if a.batches or b.batches:
        return [], ["batch models are not put to the same rows; score a file of batches with each"]
    if a.manifest.transferred or b.manifest.transferred:
        return [], [
            "a model that was moved has no rows of its new instrument; score a file of those with each"
        ]
    first, second = calibration_of(a), calibration_of(b)
    alike = first and second and first.digest() == second.digest()
    owners = {"both": (a, first)} if alike else {"A": (a, first), "B": (b, second)}
    found, left = [], []
    for side, (owner, data) in owners.items():
        if data is None:
            left.append(f"{side} does not carry its calibration rows")
            continue
        try:
            found.append(_on_rows(side, owner, data, a, b))
        except Mismatch as error:
            left.append(f"the calibration rows of {side} cannot be compared: {error}")
    return found, left


def _on_rows(side: str, owner: Model, data: Dataset, a: Model, b: Model) -> OnRows:
    kept = np.ones(len(data.x), bool)
    kept[[*data.excluded, *(one.row - 1 for one in owner.manifest.validation.set_aside)]] = False
    places = np.flatnonzero(kept)
    stretches = data.groups if data.stretches is None else data.stretches
    starts = np.diff(places, prepend=-2) != 1
    if stretches is not None:
        starts[1:] |= np.diff(stretches[places]) != 0
    history = history_of(starts.cumsum())
    (first, flags_a, by_a), (second, flags_b, by_b) = (_answers(one, data, places, history) for one in (a, b))
    if not (both := by_a & by_b).any():
        raise Mismatch("bad_value", "no row can be scored by both")
    differences, keys = {}, [name_key(name) for name in b.responses]
    for j, name in enumerate(a.responses):
        if name_key(name) in keys:
            apart = (second[:, keys.index(name_key(name))] - first[:, j])[both]
            figures = apart.mean(), np.sqrt(np.mean(apart**2)), apart[np.abs(apart).argmax()]
            differences[name] = Difference(*map(float, figures))
    return OnRows(
        side, int(both.sum()), differences, float(flags_a[both].mean()), float(flags_b[both].mean())
    )


def _answers(model: Model, data: Dataset, places: Index, history: Index) -> tuple[Array, Mask, Mask]:
    """The predictions, which rows are flagged, and which could be scored at all."""
    plan, depth = model.layout.plan(len(data.variables), tuple(data.variables)), model.scorer.depth
    if plan.absent:
        raise Mismatch("unknown_variables", f"they lack {listed(plan.absent)}")
    rows = model.readings(data.x[places], plan)[0]
    windows = np.arange(len(rows))[:, None] - np.minimum(np.arange(depth + 1), history[:, None])
    parts = [
        model.scorer.evaluate(rows[windows[b]]).result for b in blocks(len(rows), rows.shape[1] * (depth + 1))
    ]

    def column(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    scored = np.isfinite(column("t2") + column("q")) & (history >= depth)
    scored &= column("missing") <= MAX_MISSING * rows.shape[1]
    flags = (column("t2") > column("t2_limit")) | (column("q") > column("q_limit"))
    if d2 := model.manifest.d2:
        levels = smoothed(
            np.where(scored, column("d2"), np.nan), d2.smoothing, model.manifest.limits["d2"].mean
        )
        flags |= levels > column("d2_limit")
    return column("predictions"), flags, scored
