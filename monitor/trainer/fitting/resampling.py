"""Validation that repeats the work on other rows: double cross-validation, bootstrap and permutation."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.types import Array, Index
from monitor.core.validation.diagnostics import known_mean
from monitor.core.validation.splits import Scheme, bootstrap, numbered, permutation
from monitor.model.summary import Bootstrap, ByResponse, Permutation
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.fit import fit
from monitor.trainer.fitting.search import search, splits_of
from monitor.trainer.fitting.tuning import Tuner
from monitor.trainer.recipe import Validation
from monitor.trainer.work import Progress, each


@dataclass(frozen=True)
class Resampling:
    entries: list[Entry]
    """Before the search for their steps."""
    chosen: Entry
    groups: Index
    responses: list[str]
    validation: Validation
    scheme: Scheme

    @property
    def _y(self) -> Array:
        return self.chosen.problem.units.unbounded(self.chosen.problem.y[:, : len(self.responses)])

    @property
    def _tuner(self) -> Tuner:
        return Tuner(self.groups, len(self.responses), self.validation, self.scheme)

    def _by_response(self, values: Array) -> ByResponse:
        return dict(zip(self.responses, values.tolist(), strict=True))

    def _errors(self, entry: Entry, train: Index, test: Index) -> Array:
        """In the original units, and on the linear scale."""
        tested = entry.problem.subset(test)
        found = fit(entry.subset(train), len(self.responses)).measure(tested, np.arange(len(test)))
        return np.array([found.predictions - self._y[test], found.linear_errors(tested)])

    def double(self, progress: Progress) -> Array:
        """The error, by response, of the whole search on rows that took no part in it. On both scales of `_errors`."""
        outer = splits_of(
            self.groups,
            self.validation.model_copy(update={"repeats": 1}),
            "venetian" if self.scheme == "loo" else self.scheme,
        )
        folds = list(zip(outer, self._tuner.without(self.entries, outer, progress), strict=True))
        errors = each(self._outer_fold, folds, "Double cross-validation", progress, self._size)
        return np.asarray(np.sqrt(known_mean(np.hstack(errors) ** 2, 1)))

    def _outer_fold(self, fold: tuple[Index, list[Entry]]) -> Array:
        held, entries = fold
        train = np.delete(np.arange(len(self.groups)), held)
        inner = splits_of(numbered(self.groups[train]), self.validation, self.scheme)
        found = search([entry.subset(train) for entry in entries], inner, len(self.responses), strict=False)
        return self._errors(found.chosen(entries), train, held)

    def bootstrap(self, progress: Progress) -> Bootstrap:
        errors = each(self._resample, range(self.validation.bootstrap), "Bootstrap", progress, self._size)
        squares = [error**2 for error in errors if len(error)] or [np.full(self._y.shape, np.nan)]
        with warnings.catch_warnings(action="ignore"):  # For a response that was never out of the bag.
            low, high = np.sqrt(np.nanquantile(list(map(known_mean, squares)), [0.025, 0.975], axis=0))
        rmse = np.sqrt(known_mean(np.vstack(squares)))
        return Bootstrap(len(squares), *map(self._by_response, (rmse, low, high)))

    def _resample(self, number: int) -> Array:
        train, test = bootstrap(self.groups, np.random.default_rng([self.validation.seed, 1, number]))
        if not len(test) or len(np.unique(train)) < 2:
            return np.empty((0, len(self.responses)))
        return np.asarray(self._errors(self.chosen, train, test)[0])

    def permutations(self, q2: ByResponse, progress: Progress) -> Permutation:
        """How often shuffled responses reach this Q². The search is repeated for each shuffle."""
        count = self.validation.permutations
        shuffled = np.array(each(self._shuffle, range(count), "Permutation test", progress, self._size))
        p_value = (1 + (shuffled >= list(q2.values())).sum(axis=0)) / (1 + count)
        return Permutation(count, self._by_response(p_value), self._by_response(shuffled.max(axis=0)))

    def _shuffle(self, number: int) -> Array:
        order = permutation(self.groups, np.random.default_rng([self.validation.seed, 2, number]))
        entries = [
            replace(entry, problem=replace(entry.problem, y=entry.problem.y[order])) for entry in self.entries
        ]
        entries = self._tuner.tuned(entries)[0]
        found = search(entries, splits_of(self.groups, self.validation, self.scheme), len(self.responses))
        error = found.errors[found.choice.entry][found.choice.variant, found.choice.components - 1]
        return np.asarray(1 - error**2 / np.nanvar(self._y, axis=0))

    @property
    def _size(self) -> int:
        return sum(entry.problem.windows.nbytes for entry in self.entries)
