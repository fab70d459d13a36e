"""Rows measured against their own bulk, and each way in which some of them can stand out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.limits.gaussian import fit_gaussian, patterns
from monitor.core.names import spectral_columns
from monitor.core.screening.bulk import Frame, bulk_of, frame_of
from monitor.core.screening.cells import run_lengths
from monitor.core.screening.clusters import APART, smaller_cluster
from monitor.core.screening.references import excursions, expected
from monitor.core.screening.spread import Spread, independent_rows, some_of, spread_of
from monitor.core.screening.tails import beyond_gap, beyond_gap_in_a_column, with_flanks
from monitor.core.types import Array, Index, Mask
from monitor.trainer.screening.kinds import Comparison, kinds_of, slipped

LEAST_ROWS = 15
"""Fewer do not tell what is normal."""
FEW_LEVELS = 5
_LEAST_SPECTRUM = 10
_GROSS = 1000
"""Times the bulk's limit. The most extreme rows of sound public sets reach a few hundred."""
_FAR_READING, _SPIKE, _WRONG_REFERENCE = 8, 20, 50
"""Standard deviations: of a sensor, of a spectrum's second difference, and of a reference value's error."""
_FEW_STATES, _CAUTION = 25, 4
"""A plant that has shown few states has gaps between them by chance. A gap must then be so many times as wide."""
_POWERS = np.array([1, -1, 2, -2, 3, -3])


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


class Survey:
    """`spread` may come from only some of the rows. At least one variable must have a range in it."""

    def __init__(self, rows: Rows, spread: Spread, least: float) -> None:
        self.rows, self._spread, self._ranged = rows, spread, has_range(spread)
        frame, count = frame_of(spread, self._ranged), len(rows.x)
        self._z = _coordinates(rows.x, frame)
        self.against = Comparison(rows.variables, rows.spectral, frame, bulk_of(self._z[some_of(count)]))
        self._ratios = self.against.bulk.ratios(self._z)
        # Spectra are often chosen to span the extremes, and scanned several times each.
        many = max(10, count // 12) if rows.spectral else 5
        if independent_rows(self._z, self.against.bulk.pca.centre) < _FEW_STATES:
            least *= _CAUTION**2
        self.far = (self._ratios > _GROSS) | beyond_gap(self._ratios, least, many)

    def cluster(self) -> Mask | None:
        """A group so large that it passes for a component of the bulk."""
        rest, axes = np.flatnonzero(~self.far), self.against.bulk.pca.axes
        some = rest[some_of(len(rest))]
        if (side := smaller_cluster(scores := self._z[some] @ axes)) is None:
            return None
        line = np.linalg.lstsq(np.column_stack([scores, np.ones(len(some))]), side)[0]
        found = np.asarray(self._z @ (axes @ line[:-1]) + line[-1] > 0.5)
        centres = np.array([self._z[some[~side]].mean(axis=0), self._z[some[side]].mean(axis=0)])
        few = independent_rows(self._z, centres[found.astype(np.intp)]) < _FEW_STATES
        return None if few and smaller_cluster(scores, _CAUTION * APART) is None else found

    def spikes(self) -> tuple[Mask, Mask]:
        """The spectra with a spike, and those where it far outweighs the noise of all the channels together."""
        x, points = self.rows.x, self.rows.spectral
        if not points:
            return np.zeros(len(x), bool), np.zeros(len(x), bool)
        bends = np.diff(x[:, :points], 2)
        usual = spread_of(bends[some_of(len(x))])
        spiked = beyond_gap_in_a_column(bends, usual, _SPIKE)
        tall = (np.abs(bends - usual.centre) > np.sqrt(10 * (usual.deviation**2).sum())).any(axis=1)
        return spiked, spiked & tall

    def kinds(self, spiked: Mask) -> Iterator[tuple[Index, str]]:
        """Each kind of grossly abnormal row, with what is abnormal about it."""
        x, points, spread = self.rows.x, self.rows.spectral, self._spread
        if (dark := _dark(x[:, :points])).any():
            yield np.flatnonzero(dark), "the spectrum is dark or flat"
        sensors = replace(
            spread, deviation=spread.deviation * self._ranged * (np.arange(x.shape[1]) >= points)
        )
        far = self.far | spiked | beyond_gap_in_a_column(x, sensors, _FAR_READING)
        found = np.flatnonzero(with_flanks(far, self._ratios > 1.5) & ~dark)
        alike: dict[str, list[Index]] = {}
        for kind in kinds_of(self.against.bulk.pca.whitened(self._z[found])):
            alike.setdefault(self.against.how(x[found[kind]]), []).append(found[kind])
        yield from ((np.sort(np.concatenate(kinds)), reason) for reason, kinds in alike.items())

    def steps(self, left: Mask) -> Iterator[tuple[Index, str, bool]]:
        """The rows where a variable without a range leaves its value, and whether that is rare.

        A valve that opened once is abnormal; a pump that often runs is not.
        """
        rows, spread = self.rows, self._spread
        for j in (np.flatnonzero(~self._ranged[rows.spectral :]) + rows.spectral).tolist():
            least = max(20 * spread.deviation[j], 0.05 * abs(spread.centre[j]))
            if (away := left & (np.abs(rows.x[:, j] - spread.centre[j]) > least)).any():
                spells = int(away[run_lengths(away)[0]].sum())
                reason = f"{rows.variables[j]} leaves its usual value of {spread.centre[j]:g}"
                yield np.flatnonzero(away), reason, bool(away.mean() <= (0.25 if spells <= 3 else 0.02))

    def wrong_references(self, name: str, y: Array, known: Index) -> Iterator[tuple[Index, str]]:
        if len(known) < LEAST_ROWS or not spread_of(y[known[some_of(len(known))], None]).deviation[0] > 0:
            return
        y = y[known].clip(-1e100, 1e100)
        predicted, deviation = expected(self._z if len(known) == len(self._z) else self._z[known], y)
        errors = np.abs(y - predicted) / deviation
        errors[excursions(y, predicted, errors > 10)] = 0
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


def has_range(spread: Spread) -> Mask:
    return (spread.levels > FEW_LEVELS) & (spread.deviation > 0)


def _coordinates(x: Array, frame: Frame) -> Array:
    """A gap gets the value that the rest of its row suggests, so that it does not make the row look odd."""
    gaps = np.isnan(x) & (frame.weight > 0)
    z = np.empty((len(x), x.shape[1] if frame.directions is None else frame.directions.shape[1]))
    for block in blocks(len(x), 4 * x.shape[1]):
        z[block] = frame.reduced(_gapless(frame.scaled(x[block])))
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
