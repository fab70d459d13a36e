"""Ways to split rows for validation. A split is the rows held out; rows of one group stay together."""

from typing import Literal

import numpy as np

from monitor.core.types import Index

Scheme = Literal["venetian", "contiguous", "random", "loo"]


def numbered(groups: Index) -> Index:
    """Groups renumbered from 0 in the order of their first rows."""
    _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def splits(groups: Index, scheme: Scheme, folds: int, repeats: int = 1, seed: int = 0) -> list[Index]:
    """`groups` numbers each row's group from 0. Random splits go through all rows `repeats` times."""
    count = int(groups.max()) + 1
    folds = count if scheme == "loo" else min(folds, count)
    units = np.arange(count)
    if scheme == "random":
        random = np.random.default_rng(seed)
        rounds = [random.permutation(count) % folds for _ in range(repeats)]
    elif scheme == "contiguous":
        rounds = [np.repeat(np.arange(folds), np.bincount(units % folds))]
    else:
        rounds = [units % folds]
    return [np.flatnonzero(of_row == fold) for of_row in (r[groups] for r in rounds) for fold in range(folds)]


def bootstrap(groups: Index, random: np.random.Generator) -> tuple[Index, Index]:
    """Groups drawn with replacement: their rows, and the rows left out of the bag."""
    count = int(groups.max()) + 1
    times = np.bincount(random.integers(count, size=count), minlength=count)[groups]
    return np.repeat(np.arange(len(groups)), times), np.flatnonzero(times == 0)


def permutation(groups: Index, random: np.random.Generator) -> Index:
    """For each row, the row whose response it takes.

    Whole groups swap, as replicates must keep sharing a response. Between groups of different sizes the rows
    are stretched to fit.
    """
    sizes = np.bincount(groups)
    order, starts = np.argsort(groups, kind="stable"), np.cumsum(sizes) - sizes
    place = np.argsort(order) - starts[groups]
    donor = random.permutation(len(sizes))[groups]
    return np.asarray(order[starts[donor] + place * sizes[donor] // sizes[groups]])
