"""Ranks candidates, powers and numbers of components on the same splits, and keeps the simplest good one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from monitor.core.errors import InputError
from monitor.core.preprocessing.steps import Filter
from monitor.core.types import Array, Index
from monitor.core.validation.crossval import as_good_as_best, press
from monitor.core.validation.splits import Scheme, splits
from monitor.trainer.fitting.entries import Entry, about_candidate
from monitor.trainer.fitting.methods import powers
from monitor.trainer.recipe import Validation
from monitor.trainer.work import Progress, each, silent

MOST_LEAVE_ONE_OUT = 5000


def splits_of(groups: Index, validation: Validation, scheme: Scheme) -> list[Index]:
    if groups.max() < 1:
        raise InputError("all rows are in one group, so none can be held out; leave group out of [data]")
    if scheme == "loo" and groups.max() >= MOST_LEAVE_ONE_OUT:
        raise InputError(f'leave-one-out takes at most {MOST_LEAVE_ONE_OUT} rows or groups; use "venetian"')
    return splits(groups, scheme, validation.folds, validation.repeats, validation.seed)


@dataclass(frozen=True)
class Choice:
    entry: int
    variant: int
    components: int


@dataclass(frozen=True)
class Search:
    errors: list[Array]
    """For each entry, RMSECV in the original units: variants by components by responses."""
    own_best: list[Choice]
    """What each entry would have chosen alone."""
    good: list[bool]
    """Whether each entry is not clearly worse than the best."""
    choice: Choice

    def chosen(self, entries: list[Entry]) -> Entry:
        entry, variant = entries[self.choice.entry], self.choice.variant
        settled: dict[str, object] = {"components": self.choice.components}
        if entry.candidate.method == "cpr":
            settled["power"] = powers(entry.candidate)[variant]
        return replace(
            entry,
            candidate=entry.candidate.model_copy(update=settled),
            method=entry.method.variants()[variant],
        )


def _removed(entry: Entry) -> int:
    return sum(step.components for step in entry.candidate.preprocess if isinstance(step, Filter))


def _most_components(entry: Entry, held: list[Index], strict: bool) -> int:
    candidate, fewest = entry.candidate, len(entry.problem.y) - max(map(len, held))
    most = min(fewest - 1, entry.problem.width) - _removed(entry)
    wanted = 1 if candidate.components == "auto" else candidate.components
    if most < (wanted if strict else 1):
        limit = (
            f"the smallest fold trains on {fewest} rows"
            if fewest - 1 < entry.problem.width
            else f"there are {entry.problem.width} variables"
        )
        raise InputError(
            f"{wanted + _removed(entry)} components are too many: {limit}, "
            f"which allows at most {max(most + _removed(entry), 0)}"
        )
    return min(most, max(candidate.max_components, wanted))


def _sums(entry: Entry, held: list[Index], strict: bool) -> tuple[Array, Array]:
    """On the linear scale, by which the choice is made, and in the original units."""
    problem, count = entry.problem, _most_components(entry, held, strict)
    linear = press(problem, entry.method, held, count)
    return linear, linear if problem.units.plain else press(problem, entry.method, held, count, problem.units)


def search(
    entries: list[Entry], held: list[Index], responses: int, progress: Progress = silent, strict: bool = True
) -> Search:
    """Unless `strict`, a fixed number of components is lowered to what the rows allow."""
    for i, entry in enumerate(entries):
        with about_candidate(i, len(entries)):
            _most_components(entry, held, strict)
    size = max(entry.problem.windows.nbytes for entry in entries)
    both = each(partial(_sums, held=held, strict=strict), entries, "Cross-validating", progress, size)
    sums = [one[..., :responses] for one, _ in both]
    sizes = np.array([len(rows) for rows in held])
    y = entries[0].problem.y[:, :responses]
    variance, tested = np.nanvar(y, axis=0), np.count_nonzero(~np.isnan(y[np.concatenate(held)]), axis=0)
    options = []
    for i, (entry, one) in enumerate(zip(entries, sums, strict=True)):
        fixed, most = entry.candidate.components, one.shape[2]
        counts = range(1, most + 1) if fixed == "auto" else [min(fixed, most)]
        options += [Choice(i, variant, count) for variant in range(one.shape[1]) for count in counts]
    weights = 1 / np.where(variance > 0, variance, np.inf)
    loss = np.array([sums[o.entry][:, o.variant, o.components - 1] @ weights for o in options]).T
    total, owners = loss.sum(axis=0), np.array([option.entry for option in options])

    def complexity(i: int) -> tuple[int, int, float]:
        entry = entries[options[i].entry]
        return options[i].components + _removed(entry), len(entry.candidate.preprocess), total[i]

    def simplest(among: Index) -> Choice:
        return options[min(map(int, among[as_good_as_best(loss[:, among], sizes)]), key=complexity)]

    good = as_good_as_best(loss, sizes)
    return Search(
        [np.sqrt(one[..., :responses].sum(axis=0) / np.maximum(tested, 1)) for _, one in both],
        [simplest(np.flatnonzero(owners == i)) for i in range(len(entries))],
        [bool(good[owners == i].any()) for i in range(len(entries))],
        simplest(np.arange(len(options))),
    )
