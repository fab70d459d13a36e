"""The screen that runs before any fitting: stuck sensors, grossly abnormal rows, and wrong reference values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import listed
from monitor.core.limits.gaussian import fit_gaussian, patterns
from monitor.core.names import spectral_columns
from monitor.core.screening.bulk import Frame, bulk_of, frame_of
from monitor.core.screening.cells import run_lengths, stuck_spells
from monitor.core.screening.clusters import smaller_cluster
from monitor.core.screening.references import expected
from monitor.core.screening.spread import BULK, Spread, some_of, spread_of
from monitor.core.screening.tails import beyond_gap, beyond_gap_in_a_column, with_flanks
from monitor.core.types import Array, Index, Mask
from monitor.trainer.screening.findings import Finding, Findings
from monitor.trainer.screening.kinds import Comparison, is_phase, kinds_of, slipped

LEAST_ROWS = 15
"""Fewer do not tell what is normal."""
_LEAST_SPECTRUM = 10
_FEW_LEVELS = 5
_GROSS = 300
"""Times the bulk's limit. The most extreme rows of sound public sets reach 164."""
_FAR_READING, _SPIKE, _WRONG_REFERENCE = 8, 20, 50
"""Standard deviations: of a sensor, of a spectrum's second difference, and of a reference value's error."""
_POWERS = np.array([1, -1, 2, -2, 3, -3])
_DECIDE = (
    "if they are a stop or a fault, leave them out with exclude or running under [data]; "
    "if they are another grade, train a model for each, or set screen = false to keep one"
)


@dataclass(frozen=True)
class Rows:
    """What is screened. Wavelengths come first among the variables."""

    x: Array
    variables: Sequence[str]
    places: Index
    """Each row's place in its file."""
    batches: Index | None

    @property
    def spectral(self) -> int:
        count = len(spectral_columns(self.variables))
        return count if count >= _LEAST_SPECTRUM else 0

    def only(self, own: Index | Mask) -> "Rows":
        return Rows(
            self.x[own], self.variables, self.places[own], None if self.batches is None else self.batches[own]
        )


def without_stuck(x: Array, variables: Sequence[str], found: Findings) -> Array:
    """With a gap wherever a sensor only repeats its last reading."""
    sensors = np.delete(np.arange(len(variables)), spectral_columns(variables)).tolist()
    spells = list(stuck_spells(x, sensors)) if sensors else []
    x, together = x.copy() if spells else x, dict[str, list[str]]()
    for j, rows in spells:
        x[rows, j] = np.nan
        together.setdefault(found.names.told(rows), []).append(variables[j])
    found.notes += [f"{listed(names)} stuck in {rows}: taken as missing" for rows, names in together.items()]
    return x


def screen(rows: Rows, found: Findings, references: Sequence[tuple[str, Array]] = ()) -> None:
    """`references` are the responses' names and values, NaN where a row of the file has none."""
    screening = _Screening(found, references, len(rows.x))
    screening.look_at(rows, may_split=True)
    faults = screening.faults
    if (share := sum(len(one.rows) for one in faults) / max(len(rows.x), 1)) <= 1 - BULK:
        found.set_aside += faults
        return
    largest = sorted(faults, key=lambda one: -len(one.rows))[:3]
    seen = "; ".join(f"{found.names.told(one.rows)}: {one.reason}" for one in largest)
    found.spared += faults
    found.doubts.append(
        f"{share:.0%} of the rows look abnormal ({seen}), which is too many to set aside unasked. They were kept, "
        f"and may blind the alarms; {_DECIDE}"
    )


@dataclass
class _Screening:
    found: Findings
    references: Sequence[tuple[str, Array]]
    total: int
    faults: list[Finding] = field(default_factory=list)

    def look_at(self, rows: Rows, may_split: bool = False) -> Comparison | None:
        """Gives the bulk of these rows, unless they are too few or too much alike to have one."""
        x, count = rows.x, len(rows.x)
        if count < LEAST_ROWS:
            return None
        spread = spread_of(x[some_of(count)])
        varied = spread.levels > _FEW_LEVELS
        ranged = varied & (spread.deviation > 0)
        if 2 * ranged.sum() <= varied.sum():
            if varied.any() and may_split:
                self.found.doubts.append(
                    f"over {BULK:.0%} of the rows are alike to the last digit; {_DECIDE}"
                )
            return None
        frame = frame_of(spread, ranged)
        z = _coordinates(x, frame)
        against = Comparison(rows.variables, rows.spectral, frame, bulk_of(z[some_of(count)]))
        ratios = against.bulk.ratios(z)
        # A group's own rows may be too few to show how long its tail is.
        far = (ratios > _GROSS) | beyond_gap(ratios, 3 if may_split or 2 * count > self.total else 30)

        # So large a group can pass for a component of the bulk. Each side is then screened by itself.
        if may_split and (cluster := _cluster(z, np.flatnonzero(~far), against)) is not None:
            against = self.look_at(rows.only(~cluster)) or against
            self._judge(rows, np.flatnonzero(cluster), against.how(x[cluster]), against)
            return against

        left = np.ones(count, bool)
        for suspects, reason in _suspects(rows, against, spread, ranged, far, ratios):
            if len(own := suspects[left[suspects]]):
                left[own] = False
                self._judge(rows, own, reason, against)
        for name, values in self.references:
            known = np.flatnonzero(left & ~np.isnan(values[rows.places]))
            for wrong, reason in _wrong_references(name, z, values[rows.places], known):
                left[wrong] = False
                self.faults.append(Finding(rows.places[wrong], reason))
        return against

    def _judge(self, rows: Rows, own: Index, reason: str, against: Comparison) -> None:
        finding, found = Finding(rows.places[own], reason), self.found
        if rows.batches is not None and is_phase(own, rows.batches):
            found.notes.append(
                f"kept as a phase, since most batches have it: {found.names.told(finding.rows)}: {reason}"
            )
        elif len(own) > (1 - BULK) * self.total or against.is_grade(rows.x[own], self.total):
            found.doubts.append(
                _two_groups(f"{found.names.told(finding.rows)}: {reason}", len(own) / self.total)
            )
            self.look_at(rows.only(own))
        else:
            self.faults.append(finding)
            return
        found.spared.append(finding)


def _suspects(
    rows: Rows, against: Comparison, spread: Spread, ranged: Mask, far: Mask, ratios: Array
) -> Iterator[tuple[Index, str]]:
    """Each kind of abnormal row, with what is abnormal about it. A row may be of several."""
    x, points = rows.x, rows.spectral
    yield np.flatnonzero(dark := _dark(x[:, :points])), "the spectrum is dark or flat"
    if points:
        bends = np.diff(x[:, :points], 2)
        # A cosmic ray that is small beside the differences between the samples does not spoil a row.
        tall = (np.abs(bends) > _FAR_READING * spread.deviation[1 : points - 1]).any(axis=1)
        if tall.any():
            far = far | (tall & beyond_gap_in_a_column(bends, spread_of(bends[some_of(len(x))]), _SPIKE))
    of_sensors = replace(spread, deviation=spread.deviation * ranged * (np.arange(len(ranged)) >= points))
    far = far | beyond_gap_in_a_column(x, of_sensors, _FAR_READING)
    far_rows = np.flatnonzero(with_flanks(far, ratios > 1.5) & ~dark)
    for kind in kinds_of(np.nan_to_num(against.frame.scaled(x[far_rows]))):
        yield far_rows[kind], against.how(x[far_rows[kind]])
    yield from _rare_steps(rows, spread, ~ranged, ~far & ~dark)


def _two_groups(told: str, share: float) -> str:
    return (
        f"the rows form two groups, and {share:.0%} of them stand apart: {told}. Both groups were kept, so "
        f"whatever lies between them reads as normal; {_DECIDE}"
    )


def _coordinates(x: Array, frame: Frame) -> Array:
    """A gap gets the value that the rest of its row suggests, so that it does not make the row look odd."""
    gaps = np.isnan(x) & (frame.weight > 0)
    z = np.vstack([frame.reduced(_gapless(frame.scaled(x[block]))) for block in blocks(*x.shape)])
    if gaps.any():
        whole = np.flatnonzero(~gaps.any(axis=1))
        some = whole[some_of(len(whole))] if len(whole) >= max(len(x) / 2, LEAST_ROWS) else some_of(len(x))
        ordinary = some[bulk_of(z[some]).ratios(z[some]) <= 2]
        normal = fit_gaussian(_gapless(frame.scaled(x[ordinary])), 1e-3)
        for own, missing in patterns(gaps):
            z[own] = frame.reduced(normal.gap(missing).filled(_gapless(frame.scaled(x[own]))))
    return z


def _gapless(z: Array) -> Array:
    z[np.isnan(z)] = 0
    return z


def _dark(spectra: Array) -> Mask:
    """Where samples differ much in brightness, no light at all need not be far from them by any distance."""
    if not spectra.size:
        return np.zeros(len(spectra), bool)
    sizes = np.fmax.reduce(spectra, axis=1) - np.fmin.reduce(spectra, axis=1)
    logs = np.log(np.maximum(sizes, 1e-300))
    usual = spread_of(logs[some_of(len(logs)), None])
    return np.asarray(logs < usual.centre - np.maximum(5 * usual.deviation, np.log(5)))


def _rare_steps(rows: Rows, spread: Spread, stepwise: Mask, left: Mask) -> Iterator[tuple[Index, str]]:
    """Of variables with no range to scale by. A valve that opened once is abnormal; one that often does is not."""
    for j in (np.flatnonzero(stepwise[rows.spectral :]) + rows.spectral).tolist():
        least = max(20 * spread.deviation[j], 0.05 * abs(spread.centre[j]))
        away = left & (np.abs(rows.x[:, j] - spread.centre[j]) > least)
        spells = int(away[run_lengths(away)[0]].sum())
        if away.any() and away.mean() <= (0.25 if spells <= 3 else 0.02):
            reason = f"{rows.variables[j]} leaves its usual value of {spread.centre[j]:g}"
            yield np.flatnonzero(away), reason


def _wrong_references(name: str, z: Array, y: Array, known: Index) -> Iterator[tuple[Index, str]]:
    if len(known) < LEAST_ROWS or not spread_of(y[known[some_of(len(known))], None]).deviation[0] > 0:
        return
    y = y[known].clip(-1e100, 1e100)
    predicted, deviation = expected(z if len(known) == len(z) else z[known], y)
    errors = np.abs(y - predicted) / deviation
    wrong = (errors > _WRONG_REFERENCE) | beyond_gap((errors / 3) ** 2, 8)
    large = np.flatnonzero(errors > 10)
    mended = np.abs(y[large] / 10.0 ** _POWERS[:, None] - predicted[large]) / deviation[large]
    powers = np.where(mended.min(axis=0) < 3, _POWERS[mended.argmin(axis=0)], 0)
    # Where errors have heavy tails, a few of them fit a slipped point by chance.
    powers[~wrong[large] & (np.count_nonzero(powers) < 2 / 3 * len(large))] = 0
    for power in sorted(set(powers.tolist()) - {0}):
        wrong[large[powers == power]] = False
        yield known[large[powers == power]], f"{name} is {slipped(power)}"
    if wrong.sum() == 1:
        yield (
            known[wrong],
            f"{name} is {y[wrong][0]:g}, where the other rows suggest {predicted[wrong][0]:.3g}",
        )
    elif wrong.any():
        yield known[wrong], f"{name} is far from what the other rows suggest"


def _cluster(z: Array, rest: Index, against: Comparison) -> Mask | None:
    some, axes = rest[some_of(len(rest))], against.bulk.pca.axes
    if len(some) < LEAST_ROWS or (side := smaller_cluster(scores := z[some] @ axes)) is None:
        return None
    line = np.linalg.lstsq(np.column_stack([scores, np.ones(len(some))]), side)[0]
    return np.asarray(z @ (axes @ line[:-1]) + line[-1] > 0.5)
