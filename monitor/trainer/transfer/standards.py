"""Two files of the same samples, one from each instrument, as paired rows in a model's variables."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key, wavelengths
from monitor.core.types import Array, Index, Mask
from monitor.core.validation.diagnostics import known_mean
from monitor.model import Model
from monitor.model.layout import Layout, Mismatch
from monitor.readers import Table
from monitor.stream.tables import matched
from monitor.trainer.transfer.former import channels, filled

_LEAST = 3
_ODD = 6
"""Times the median. A pair that differs so much more than the others is a bad scan, or two different samples."""


@dataclass(frozen=True)
class Standards:
    source: Array
    target: Array
    """Like `source` without gaps. Sensors beside a spectrum are the same in both."""
    samples: Index
    """The number of each row's sample, which replicates share."""
    y: Array
    """Reference values, NaN where the files have none."""
    sent_as: list[str] | None
    """The new instrument's columns, if its axis is not the model's."""


def standards_of(model: Model, source: Table, target: Table, warnings: list[str]) -> Standards:
    sent_as = _sent_as(model, target, warnings)
    try:
        layout = Layout(model.scorer.chain, model.manifest.left_out, sent_as)
    except Mismatch as error:
        raise InputError(f"{target.source}: {error}; train the model with a crop that both cover") from None
    ours, theirs, labels = _paired(source, target, warnings)
    old, new = _rows(model, model.layout, source)[ours], _rows(model, layout, target)[theirs]
    width = channels(model)
    old = filled(model, old)
    new[:, width:] = old[:, width:]
    new = filled(model, new)
    with np.errstate(all="ignore"):
        kept = np.isfinite(model.scorer.chain(old).sum(axis=1) + model.scorer.chain(new).sum(axis=1))
    if not kept.all():
        warnings.append(f"left out for missing or unusable values: {listed(labels[~kept].tolist())}")
    if (odd := _odd(old - new, kept)).any():
        warnings.append(
            f"left out, as the two spectra differ far more than the others do: {listed(labels[odd].tolist())}; "
            "check that they are of the same sample"
        )
    kept &= ~odd
    names, samples = np.unique(labels[kept], return_inverse=True)
    if len(names) < _LEAST:
        raise InputError(f"a transfer needs at least {_LEAST} usable standards, and there are {len(names)}")
    y = known_mean(np.array([_references(model, source)[ours], _references(model, target)[theirs]]))
    return Standards(old[kept], new[kept], samples, y[kept], sent_as)


def _sent_as(model: Model, target: Table, warnings: list[str]) -> list[str] | None:
    axis, waves = model.layout.axis, wavelengths(target.names)
    own = wavelengths(model.variables)
    dropped = set(wavelengths(list(model.manifest.left_out)).values())
    if not len(axis) or not waves or [w for w in waves.values() if w not in dropped] == list(own.values()):
        return None
    low, high = min(waves.values()), max(waves.values())
    if beyond := np.count_nonzero((axis < low) | (axis > high)):
        warnings.append(
            f"{target.source} runs from {low:g} to {high:g}, so its end values stand in for {beyond} of the "
            f"model's wavelengths, which run from {axis[0]:g} to {axis[-1]:g}"
        )
    sensors = {name_key(name): name for j, name in enumerate(model.variables) if j not in own}
    sent = [name for j, name in enumerate(target.names) if j in waves or sensors.pop(name_key(name), "")]
    return sent + list(sensors.values())


def _rows(model: Model, layout: Layout, table: Table) -> Array:
    """A standard is often measured off line, without the sensors that go with the spectrum."""
    present = set(map(name_key, table.names))
    absent = [name for name in layout.names[channels(model) :] if name_key(name) not in present]
    if absent and not table.counted:
        values = np.pad(table.values, ((0, 0), (0, len(absent))), constant_values=np.nan)
        table = replace(table, names=table.names + absent, values=values)
    table = matched(table, layout)
    with np.errstate(invalid="ignore"):
        return model.readings(table.values, layout.plan(len(table.names), tuple(table.names)))[0]


def _paired(source: Table, target: Table, warnings: list[str]) -> tuple[Index, Index, np.ndarray]:
    """The rows of each file, and their samples' names. Replicates of one id pair in their order."""
    if not (source.ids and target.ids):
        if len(source) != len(target):
            raise InputError(
                f"{source.source} has {len(source)} rows and {target.source} has {len(target)}; give both the "
                "same standards in the same order, or a column of sample ids"
            )
        ids = source.ids or target.ids or [""] * len(source)
        names = [name or f"row {row + 1}" for row, name in enumerate(ids)]
        return np.arange(len(source)), np.arange(len(source)), np.array(names)
    waiting: dict[str, list[int]] = {}
    for row, name in enumerate(target.ids):
        waiting.setdefault(name.strip().casefold(), []).append(row)
    pairs, alone = [], []
    for row, name in enumerate(source.ids):
        if (key := name.strip().casefold()) and waiting.get(key):
            pairs.append((row, waiting[key].pop(0)))
        else:
            alone.append(name or f"row {row + 1}")
    if not pairs:
        raise InputError(
            f"{source.source} and {target.source} share no sample id: one has {listed(source.ids, 3)}, and the "
            f"other {listed(target.ids, 3)}; give each standard the same id in both"
        )
    if alone := alone + [target.ids[row] or f"row {row + 1}" for rows in waiting.values() for row in rows]:
        warnings.append(f"left out for being in only one of the two files: {listed(alone)}")
    ours, theirs = np.array(pairs).T
    return ours, theirs, np.array(source.ids)[ours]


def _odd(differences: Array, usable: Mask) -> Mask:
    odd = np.zeros(len(usable), bool)
    if usable.sum() > _LEAST:
        sizes = np.linalg.norm(differences[usable] - np.median(differences[usable], axis=0), axis=1)
        odd[usable] = sizes > _ODD * np.median(sizes) + 1e-3 * np.linalg.norm(differences[usable], axis=1)
    return odd


def _references(model: Model, table: Table) -> Array:
    places = {name_key(name): j for j, name in enumerate(table.names)}
    values = np.pad(table.values, ((0, 0), (0, 1)), constant_values=np.nan)
    return values[:, [places.get(name_key(name), -1) for name in model.responses]]
