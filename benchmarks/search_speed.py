"""The search of preprocess = "auto" beside chemotools with scikit-learn: python -m benchmarks.search_speed [FOLDS]

On the bioreactor's 210 x 2651 Raman spectra, in the folder that PLSMON_DATA names. The peer takes minutes for all ten
outer folds; with FOLDS it runs so many, and the rest are taken to last as long.
"""

import os
import resource
import sys
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from chemotools.baseline import PolynomialCorrection
from chemotools.derivative import SavitzkyGolay
from chemotools.scatter import MultiplicativeScatterCorrection, StandardNormalVariate
from joblib.externals.loky import get_reusable_executor
from sklearn.cross_decomposition import PLSRegression
from sklearn.pipeline import make_pipeline

from monitor.core.validation.splits import numbered, splits
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate

COMPONENTS, FOLDS = 20, 10


def chains():
    found = {
        "none": [],
        "snv": [StandardNormalVariate()],
        "msc": [MultiplicativeScatterCorrection()],
        "detrend": [PolynomialCorrection(order=2)],
    }
    for order in 1, 2:
        for window in 7, 15, 25, 41:
            found[f"d{order}w{window}"] = slope = [SavitzkyGolay(window, 2, order, mode="interp")]
            found[f"d{order}w{window}, snv"] = [*slope, StandardNormalVariate()]
    return found


def least_error(steps, x, y, held):
    """The peer at its best: the steps run once for all folds, and one fit gives every number of components."""
    x, squares = make_pipeline(*steps).fit_transform(x) if steps else x, np.zeros(COMPONENTS)
    for rows in held:
        pls = PLSRegression(COMPONENTS, scale=False, copy=False).fit(
            np.delete(x, rows, 0), np.delete(y, rows)
        )
        predictions = (pls.transform(x[rows]) * pls.y_loadings_).cumsum(axis=1) + pls.intercept_
        squares += ((predictions - y[rows, None]) ** 2).sum(axis=0)
    return np.sqrt(squares.min() / len(y))


def peer_search(x, y, groups):
    """The least error, with its chain and its range of columns."""
    held, steps, width = splits(numbered(groups), "venetian", FOLDS), chains(), x.shape[1]
    trials = [(least_error(one, x, y, held), name, 0, width) for name, one in steps.items()]
    for name in {min(trials)[1], "d1w15"}:
        for start, stop in combinations(np.arange(9) * width // 8, 2):
            if stop - start < width:
                trials.append((least_error(steps[name], x[:, start:stop], y, held), name, start, stop))
    return min(trials)


def timed(task):
    """The result, and its seconds on the clock and of the CPU, with those of any workers."""

    def clocks():
        used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
        return np.array([time.perf_counter(), sum(one.ru_utime + one.ru_stime for one in used)])

    start, result = clocks(), task()
    get_reusable_executor(reuse=True).shutdown()
    return result, clocks() - start


def main(outer):
    warnings.simplefilter("ignore")
    keys = {"file": "train_small.csv", "y": "glucose", "group": "batch_id", "screen": False}
    recipe = Recipe.model_validate({"name": "m", "data": keys, "model": {"preprocess": "auto"}})
    data = read_dataset(recipe, Path(os.environ["PLSMON_DATA"], "bioreactor_raman"))
    done, ours = timed(lambda: calibrate(recipe, data))
    best = done.summary.search[0]
    print(f"plsmon, the whole training: {ours[0]:.1f} s, {ours[1]:.1f} CPU-s")
    print(f"  RMSECV {best.rmsecv['glucose']:.5f} for {best.description}", flush=True)

    x, y, groups = data.x, data.y[:, 0], data.groups
    (error, name, start, stop), theirs = timed(lambda: peer_search(x, y, groups))
    for held in splits(groups, "venetian", FOLDS)[:outer]:
        rows = np.delete(np.arange(len(y)), held)
        theirs += timed(lambda rows=rows: peer_search(x[rows], y[rows], groups[rows]))[1] * FOLDS / outer
    print(
        f"The peer's searches, from {outer} of {FOLDS} outer folds: {theirs[0]:.0f} s, {theirs[1]:.0f} CPU-s"
    )
    print(f"  RMSECV {error:.5f} for {data.variables[start]} to {data.variables[stop - 1]}, {name}")
    print("plsmon is {:.0f} times as fast by the clock, and {:.0f} times by the CPU".format(*theirs / ours))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else FOLDS)
