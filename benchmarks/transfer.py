"""The tablets' model on a second instrument, moved with ten standards: python -m benchmarks.transfer

PLSMON_DATA names the folder of the data sets.
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.spectra import trained
from monitor.readers import read_table
from monitor.stream.tables import arranged
from monitor.trainer.transfer.moving import transferred

DRAWS = 20


def figures(model, table, standards):
    """RMSEP, and the percentages covered and flagged by Q, on the rows that are no standards."""
    scores = model.score(np.delete(arranged(table, model.layout), standards, axis=0))
    y = np.delete(table.values[:, [table.names.index("assay")]], standards, axis=0)
    covered = (scores.low <= y) & (y <= scores.high)
    return np.sqrt(((scores.predictions - y) ** 2).mean()), 100 * covered.mean(), 100 * scores.q_flag.mean()


def main():
    old, new = (read_table(Path(os.environ["PLSMON_DATA"], "tablets", f"test_{i}.csv")) for i in (1, 2))
    random, standards = np.random.default_rng(0), np.arange(0, 50, 5)
    draws = [random.choice(len(old), 10, replace=False) for _ in range(DRAWS)]

    def moved(model, rows):
        return transferred(model, *(replace(table, values=table.values[rows]) for table in (old, new)))

    print("| Model | Spectra | RMSEP | Covers, % | Q flags, % |\n" + "|---" * 5 + "|")
    for name, preprocess in ("Untuned", "[]"), ("Searched", '"auto"'):
        with tempfile.TemporaryDirectory() as folder:
            model = trained("tablets", preprocess, Path(folder)).model
        first = moved(model, standards)
        drawn = np.array([figures(moved(model, rows), new, rows) for rows in draws])
        cases = {
            "First instrument": figures(model, old, standards),
            "Second, not moved": figures(model, new, standards),
            f"Second, moved ({first.manifest.transferred.map})": figures(first, new, standards),
            f"The median of {DRAWS} draws of standards": np.median(drawn, axis=0),
            "The worst of them": (drawn[:, 0].max(), drawn[:, 1].min(), drawn[:, 2].max()),
        }
        for case, (error, covered, flagged) in cases.items():
            print(f"| {name} | {case} | {error:.2f} | {covered:.1f} | {flagged:.1f} |", flush=True)


if __name__ == "__main__":
    main()
