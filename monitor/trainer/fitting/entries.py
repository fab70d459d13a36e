"""The rows that can be used, and each candidate made ready on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.errors import InputError, listed
from monitor.core.limits.gaussian import fill_gaps
from monitor.core.limits.wandering import drifts
from monitor.core.preprocessing.chain import Chain
from monitor.core.preprocessing.steps import Step
from monitor.core.regression.method import Method
from monitor.core.regression.problem import Fold, Problem
from monitor.core.responses import AS_GIVEN, Units
from monitor.core.screening.cells import run_lengths
from monitor.core.screening.spread import BULK
from monitor.core.series import history_of
from monitor.core.types import Array, Index, Mask
from monitor.model.layout import Layout
from monitor.model.model import MAX_MISSING
from monitor.model.verdict import Doubt
from monitor.readers import Table
from monitor.stream.tables import arranged
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.methods import method_of
from monitor.trainer.recipe import Candidate

_MOST_MISSING = 0.5


@dataclass(frozen=True)
class Series:
    """Raw rows in the order of their file, with gaps filled. Rows that may not be used are left out."""

    rows: Array
    drawn: Array
    """The same with the gaps filled at random, so that they vary as whole rows would. Limits rest on these."""
    places: Index
    """Each row's place in the file."""
    history: Index
    """How many rows run up to each one without a break."""
    gap_runs: Array
    """For each variable, for how many rows on end it is normal to have no value."""

    def only(self, kept: Mask) -> "Series":
        if kept.all():
            return self
        own = np.flatnonzero(kept)
        history = np.minimum(self.history[own], history_of(own - np.arange(len(own))))
        rows = self.rows[own]
        drawn = rows if self.drawn is self.rows else self.drawn[own]
        return Series(rows, drawn, self.places[own], history, self.gap_runs)

    def windows(self, which: Index, depth: int, drawn: bool = False) -> Array:
        rows = self.drawn if drawn else self.rows
        if not depth and len(which) == len(rows):
            return rows[:, None]
        return rows.take(which[:, None] - np.arange(depth + 1), axis=0)


def series_of(x: Array, usable: Mask, stretches: Index | None = None) -> Series:
    places = np.flatnonzero(usable)
    rows = x if usable.all() else x[places]
    starts = np.diff(places, prepend=-2) != 1
    if stretches is not None:
        starts[1:] |= np.diff(stretches[places]) != 0
    return Series(*fill_gaps(rows), places, history_of(np.cumsum(starts)), gap_runs(np.isnan(rows)))


def gap_runs(gaps: Mask) -> Array:
    """The third longest gap, as an outage or two are not normal; the longest, where gaps are the rule."""
    runs = np.zeros(gaps.shape[1])
    for j in np.flatnonzero(gaps.any(axis=0)):
        starts, lengths = run_lengths(gaps[:, j])
        longest = np.sort(np.append(lengths[gaps[starts, j]], [0, 0]))
        runs[j] = longest[-1 if gaps[:, j].mean() > 1 - BULK else -3]
    return runs


@dataclass(frozen=True)
class Entry:
    """A candidate on the rows that all candidates share."""

    candidate: Candidate
    method: Method
    problem: Problem
    steadied: bool = False
    """The last score follows the largest variation that the others leave, whatever it does for the prediction."""
    wandering: tuple[int, ...] = ()
    """The chain's columns that are allowed more than their spread."""

    def fold(self, held: Index | None = None) -> Fold:
        fold = self.problem.fold(held)
        if not self.wandering:
            return fold
        allowed = np.maximum(drifts(self.wandering, len(fold.chain.columns), fold.chain.lags).sum(axis=0), 1)
        return replace(fold, x=fold.x / allowed, weight=fold.weight / allowed)

    def with_steps(self, steps: list[Step]) -> "Entry":
        """They must take the same raw variables, and no more lags."""
        own, candidate = self.problem, self.candidate.model_copy(update={"preprocess": steps})
        problem = replace(own, chain=Chain(own.chain.names, steps))
        return replace(self, candidate=candidate, problem=problem)

    def subset(self, rows: Index) -> "Entry":
        return replace(self, problem=self.problem.subset(rows))


def entries_of(
    candidates: list[Candidate], data: Dataset, warnings: list[str], units: Units = AS_GIVEN
) -> tuple[list[Entry], list[Series], Index]:
    """The entries, the series of each, and which rows of every series are calibrated on."""
    chains = []
    for i, candidate in enumerate(candidates):
        with about_candidate(i, len(candidates)):
            chains.append(Chain(data.variables, candidate.preprocess))
    taken = {chain.take.tobytes(): chain.take for chain in chains}
    whole = np.arange(len(data.variables))
    raw = {
        key: data.x if np.array_equal(take, whole) else data.x.take(take, 1) for key, take in taken.items()
    }
    usable = np.ones(len(data.x), bool)
    usable[data.excluded] = False
    sparse = usable & np.any([np.isnan(x).mean(axis=1) > _MOST_MISSING for x in raw.values()], axis=0)
    if sparse.any():
        warnings.append(
            f"left out for lacking over half of the predictors: {data.named(np.flatnonzero(sparse))}"
        )
    usable &= ~sparse
    _enough(data, int(usable.sum()))
    stretches = data.groups if data.stretches is None else data.stretches
    by_take = {key: series_of(x, usable, stretches) for key, x in raw.items()}
    series = [by_take[chain.take.tobytes()] for chain in chains]
    gaps = np.zeros(len(data.variables), np.intp)
    for key, take in taken.items():
        gaps[take] = np.isnan(raw[key]).sum(axis=0, where=usable[:, None])
    if gaps.any():
        most = listed(data.variables[j] for j in np.argsort(-gaps, kind="stable") if gaps[j])
        warnings.append(f"{gaps.sum()} missing values were filled in by their conditional means, in {most}")
        if gaps.sum() > MAX_MISSING * max(one.rows.size for one in series):
            warnings.append(
                Doubt(
                    "with so many gaps the limits are uncertain; set them with plsmon baseline on whole rows"
                )
            )

    places, lags = series[0].places, max(chain.lags for chain in chains)
    unlabelled = np.isnan(data.y[places]).all(axis=1) & (series[0].history >= lags) & bool(data.responses)
    if unlabelled.any():
        count, names = unlabelled.sum(), data.named(places[unlabelled])
        warnings.append(f"{count} of the rows left out of the regression for a missing response: {names}")
    which = np.flatnonzero(~unlabelled & (series[0].history >= lags))
    _enough(data, len(which), lags)
    y = data.y[places[which]]
    counts = np.count_nonzero(~np.isnan(y), axis=0)
    if (counts < len(y)).any():
        own = listed(f"{name} {count}" for name, count in zip(data.responses, counts, strict=True))
        if counts.min() < 3:
            raise InputError(
                f"{data.source}: each response needs at least 3 rows with a value; there are {own}"
            )
        warnings.append(f"the responses have different gaps, and each uses its own rows: {own}")
    for name, column in zip(data.responses, y.T, strict=True):
        column = column[~np.isnan(column)]
        if np.ptp(column) <= 1e-11 * abs(column[0]):
            raise InputError(
                f"{data.source}: the response {name!r} is constant, so there is nothing to predict"
            )

    _check_units(data, places[which], units, warnings)

    entries, weights = [], None if data.weights is None else data.weights[places[which]]
    for i, (candidate, chain, one) in enumerate(zip(candidates, chains, series, strict=True)):
        with about_candidate(i, len(candidates)):
            method = _method(candidate, chain, data)
            _check_computable(chain, one, data)
            windows, targets = one.windows(which, chain.lags), method.targets(units.linear(y))
            problem = Problem(windows, targets, chain, candidate.scale, weights, candidate.scale_y, units)
        entries.append(Entry(candidate, method, problem))
    return entries, series, which


@contextmanager
def about_candidate(index: int, count: int) -> Iterator[None]:
    """Where there are several, a fault says whose it is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"candidate {index + 1}: " * (count > 1) + str(error)) from None


def _method(candidate: Candidate, chain: Chain, data: Dataset) -> Method:
    if chain.lags and candidate.files():
        raise InputError("lags cannot be used with a net analyte signal or a metric, which have no history")
    layout = Layout(chain, {})
    return method_of(candidate, len(data.responses), lambda name: _spectra(data.tables[name], layout))


def _enough(data: Dataset, rows: int, lags: int = 0) -> None:
    if rows < 3:
        need = (
            "predictors"
            + f" and a value for {listed(data.responses)}" * bool(data.responses)
            + (f", after {lags} others" if lags else "")
        )
        raise InputError(f"{data.source}: a model needs at least 3 rows with {need}; there are {rows}")


def _check_units(data: Dataset, rows: Index, units: Units, warnings: list[str]) -> None:
    for j, (name, y) in enumerate(zip(data.responses, data.y[rows].T, strict=True)):
        if units[j].transform == "log" and (y <= 0).any():
            raise InputError(
                f"{data.source}: {data.named(rows[y <= 0])}: {name} is zero or negative, and has no logarithm; "
                'use transform = "sqrt", or add it to exclude under [data]'
            )
        low, high = units[j].bounds
        if (outside := (y < low) | (y > high)).any():
            warnings.append(
                f"{name} lies outside its bounds of {low:g} to {high:g} in {data.named(rows[outside])}; "
                "those values were fitted as they are, but no prediction can reach them"
            )


def _check_computable(chain: Chain, series: Series, data: Dataset) -> None:
    if chain.linear:
        return
    # A flat row would spoil a fitted reference for all the others, so it is sought first without one.
    unfitted = Chain(chain.names, [s for s in chain.steps if s.step != "msc"])
    with np.errstate(all="ignore"):
        for trial in (unfitted, chain.fitted(series.rows)):
            for block in blocks(*series.rows.shape):
                bad = ~np.isfinite(trial(series.rows[block])).all(axis=1)
                if bad.any():
                    cause = "the spectrum is flat, so snv, msc or normalize divides by zero"
                    if (
                        any(s.step == "absorbance" for s in chain.steps)
                        and series.rows[block][bad].min() <= 0
                    ):
                        cause = "a value is zero or negative, and has no absorbance"
                    raise InputError(
                        f"{data.source}: {data.named(series.places[block][bad])}: {cause}; "
                        "add it to exclude under [data]"
                    )


def _spectra(table: Table, layout: Layout) -> Array:
    rows = arranged(table, layout)
    if not np.isfinite(rows).all():
        row = np.isfinite(rows).all(axis=1).argmin() + 1
        raise InputError(
            f"{table.source}: row {row} has a missing or infinite value; these spectra must be whole"
        )
    return rows
