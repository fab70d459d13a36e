"""`preprocess = "auto"`: the search for the spectral steps and the range of wavelengths.

Twenty chains are ranked on the whole spectrum. Then each run of eighths of the spectrum is tried as a crop, before
the best chain and before a first derivative. The least error wins.

Whatever the recipe's method, the ranking is by one-response PLS, whose cross-validation is by far the quickest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from monitor.core.errors import InputError
from monitor.core.preprocessing.steps import Auto, Crop, Detrend, Msc, Savgol, Snv, Step
from monitor.core.regression.problem import Problem
from monitor.core.responses import PLAIN, Response
from monitor.core.screening.spread import some_of
from monitor.core.types import Array, Index
from monitor.core.validation.crossval import all_folds_at_once
from monitor.core.validation.diagnostics import known_mean
from monitor.core.validation.splits import Scheme, numbered, splits
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.recipe import Validation
from monitor.trainer.work import Progress, each, silent

LEAST_ROWS = 40
"""On fewer, a quarter of all searches end in a model that is clearly worse than the untuned one."""
_LEAST_GROUPS = 4
_LEAST_POINTS = 10
_MOST_ROWS = 1000
"""More would slow the ranking down, and hardly change it."""
_BLOCKS = 8
DECLINED = 'preprocess = "auto" did not search, and leaves the data as it is'

Steps = tuple[Step, ...]

_SNV = Snv(step="snv")
_SLOPE = (Savgol(step="savgol", window=15, derivative=1),)
_DERIVATIVES = [Savgol(step="savgol", window=w, derivative=d) for d in (1, 2) for w in (7, 15, 25, 41)]
CHAINS: list[Steps] = [
    (),
    (_SNV,),
    (Msc(step="msc"),),
    (Detrend(step="detrend", order=2),),
    *((one,) for one in _DERIVATIVES),
    *((one, _SNV) for one in _DERIVATIVES),
]


@dataclass(frozen=True)
class Trial:
    steps: Steps
    loss: float
    """The mean squared error as a share of the variance, summed over the responses."""
    components: int
    rmsecv: Array
    """In the original units, while the loss is on the linear scale."""


def is_open(entry: Entry) -> bool:
    """Whether its steps are still to be found."""
    return any(isinstance(step, Auto) for step in entry.candidate.preprocess)


def settled(entry: Entry, steps: Steps) -> Entry:
    """With these steps in the place of "auto". It takes the same raw variables, as the search's crops watch."""
    own = [new for old in entry.candidate.preprocess for new in (steps if isinstance(old, Auto) else [old])]
    return entry.with_steps(own)


def searchable(entries: list[Entry], groups: Index, warnings: list[str]) -> list[Entry]:
    """Where a search would do harm, "auto" becomes no steps at all, with a warning."""
    kept = []
    for entry in entries:
        if is_open(entry) and (reason := _against(entry, groups)):
            warning = f"{DECLINED}: {reason}"
            warnings += [warning] * (warning not in warnings)
            entry = settled(entry, ())
        kept.append(entry)
    return kept


def _against(entry: Entry, groups: Index) -> str | None:
    rows = np.count_nonzero(~np.isnan(entry.problem.y), axis=0).max()
    if len(entry.problem.chain.axis) < _LEAST_POINTS:
        return f"it needs a spectrum, of {_LEAST_POINTS} or more columns that are named by wavelength"
    if rows < LEAST_ROWS:
        return f"{rows} rows are too few, as on under {LEAST_ROWS} the best steps are mostly chance"
    if groups.max() + 1 < _LEAST_GROUPS:
        return f"{groups.max() + 1} groups are too few to validate a search, which takes {_LEAST_GROUPS}"
    return None


def crops(axis: Array) -> list[Crop]:
    """Each run of blocks, but for the whole."""
    edges = sorted({i * len(axis) // _BLOCKS for i in range(_BLOCKS + 1)})
    return [
        Crop(step="crop", min=float(axis[start]), max=float(axis[stop - 1]), watch=True)
        for start, stop in combinations(edges, 2)
        if _LEAST_POINTS <= stop - start < len(axis)
    ]


@dataclass(frozen=True)
class Tuner:
    groups: Index
    responses: int
    validation: Validation
    scheme: Scheme

    def tuned(
        self, entries: list[Entry], progress: Progress = silent
    ) -> tuple[list[Entry], list[list[Trial]]]:
        """The entries with their best steps, and the ranking of each."""
        rankings = [
            self._rankings(entry, [np.empty(0, np.intp)], "Searching", progress)[0] for entry in entries
        ]
        return list(map(_best, entries, rankings)), rankings

    def without(self, entries: list[Entry], outer: list[Index], progress: Progress) -> list[list[Entry]]:
        """For each outer fold, the entries with the steps that a search without its rows finds."""
        rankings = [self._rankings(entry, outer, "Validating the search", progress) for entry in entries]
        return [list(map(_best, entries, of_fold)) for of_fold in zip(*rankings, strict=True)]

    def _rankings(self, entry: Entry, outer: list[Index], what: str, progress: Progress) -> list[list[Trial]]:
        """All folds go together, so that the spectra pass through each chain only once."""
        rankings: list[list[Trial]] = [[] for _ in outer]
        if not is_open(entry):
            return rankings
        rows = some_of(len(self.groups), _MOST_ROWS)
        trains = [np.flatnonzero(~np.isin(rows, held)) for held in outer]
        task = partial(replace(self, groups=self.groups[rows])._trials, entry.subset(rows), trains)

        def run(wanted: list[tuple[Steps, list[int]]], stage: str) -> None:
            size = entry.problem.windows[0].nbytes * len(rows)
            for trials in each(task, wanted, f"{what}: {stage}", progress, size):
                for fold, trial in trials.items():
                    rankings[fold].append(trial)
            for ranking in rankings:
                # Of equal errors, as for a response that any chain fits exactly, the simplest steps come first.
                ranking.sort(key=lambda trial: max(trial.loss, 1e-14))

        folds = list(range(len(outer)))
        run([(chain, folds) for chain in CHAINS], "steps")
        before: dict[Steps, list[int]] = {_SLOPE: folds}
        for fold, ranking in enumerate(rankings):
            if ranking and ranking[0].steps != _SLOPE:
                before.setdefault(ranking[0].steps, []).append(fold)
        ranges = crops(entry.problem.chain.axis)
        run([((crop, *chain), own) for crop in ranges for chain, own in before.items()], "ranges")
        return rankings

    def _trials(self, entry: Entry, trains: list[Index], wanted: tuple[Steps, list[int]]) -> dict[int, Trial]:
        """By fold; none for steps that the data does not allow, such as a window longer than the crop."""
        steps, folds = wanted
        try:
            x = _prepared(settled(entry, steps).problem)
        except InputError:
            return {}
        y, candidate, kernel = entry.problem.y[:, : self.responses], entry.candidate, x @ x.T
        free = candidate.components == "auto"
        most = min(candidate.max_components, x.shape[1]) if free else int(candidate.components)
        trials, units = {}, entry.problem.units
        for fold in folds if most <= x.shape[1] else ():
            squares = np.column_stack([self._squares(kernel, one, trains[fold], most) for one in y.T])
            variance = known_mean((y[trains[fold]] - known_mean(y[trains[fold]])) ** 2)
            loss = np.nansum(squares / np.where(variance > 0, variance, np.inf), axis=1)
            best = int(loss.argmin()) if free else most - 1
            for j in (j for j in range(self.responses) if units[j] != PLAIN):
                squares[best, j] = self._squares(kernel, y[:, j], trains[fold], best + 1, units[j])[-1]
            trials[fold] = Trial(steps, float(loss[best]), best + 1, np.sqrt(squares[best]))
        return trials

    def _squares(self, kernel: Array, y: Array, train: Index, most: int, unit: Response = PLAIN) -> Array:
        """One response's mean squared held-out error, by the number of components."""
        train, settings = train[~np.isnan(y[train])], self.validation
        if len(np.unique(self.groups[train])) < 2:
            return np.full(most, np.nan)
        held = splits(
            numbered(self.groups[train]), self.scheme, settings.folds, settings.repeats, settings.seed
        )
        sums = all_folds_at_once(kernel[train][:, train], y[train], held, most, is_kernel=True, unit=unit)
        return np.asarray(sums.sum(axis=0) / sum(map(len, held)))


def _best(entry: Entry, ranking: Sequence[Trial]) -> Entry:
    return settled(entry, ranking[0].steps if ranking else ()) if is_open(entry) else entry


@np.errstate(all="ignore")
def _prepared(problem: Problem) -> Array:
    """The rows preprocessed, centred and scaled. For the ranking, msc and the scaling learn from all of them."""
    x = problem.chain.fitted(problem.windows[:, 0]).joined(problem.windows)
    if not np.isfinite(x).all():
        raise InputError("a spectrum is flat")
    x = x - x.mean(axis=0)
    return np.asarray(x if problem.scale == "center" else x * problem.fold().weight)
