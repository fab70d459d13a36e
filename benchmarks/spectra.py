"""The search of preprocess = "auto" on eight public tasks: python -m benchmarks.spectra [TASK...]

PLSMON_DATA names the folder of the data sets.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from monitor.trainer.training import train

# The folder, the response, the calibration and the test file, and the column of groups.
TASKS = {
    "tecator": ("tecator", "fat", "train.csv", "test.csv", None),
    "gasoline": ("gasoline", "octane", "train.csv", "test.csv", None),
    "tablets": ("tablets", "assay", "calibrate_1.csv", "test_1.csv", None),
    "bioethanol": ("bioethanol_nir", "glucose", "data.csv", None, None),
    "bioreactor": ("bioreactor_raman", "glucose", "train_small.csv", "test_large.csv", "batch_id"),
    "fish oil": ("fishoil_raman", "iodine", "train.csv.xz", "test.csv.xz", "oil"),
    "soil carbon": ("soil_nir", "carbon", "train.csv.xz", "test.csv.xz", None),
    "soil CEC": ("soil_nir", "cec", "train.csv.xz", "test.csv.xz", None),
}


def trained(task, preprocess, folder):
    name, response, file, test, group = TASKS[task]
    file = Path(os.environ["PLSMON_DATA"], name, file).resolve()
    if test:
        test = file.with_name(test)
    else:  # Every third row is the test set.
        head, *rows = file.read_text().splitlines(keepends=True)
        file, test = folder / "train.csv", folder / "test.csv"
        test.write_text("".join([head, *rows[2::3]]))
        file.write_text("".join([head, *(row for i, row in enumerate(rows) if i % 3 != 2)]))
    (recipe := folder / "recipe.toml").write_text(
        f"name = 'm'\n[data]\nfile = '{file}'\ntest = '{test}'\ny = '{response}'\n"
        + f"group = '{group}'\n" * bool(group)
        + f"[model]\npreprocess = {preprocess}\n"
    )
    return train(recipe)


def main(tasks):
    ratios, coverages = [], []
    print(
        "| Task | Untuned | Searched | Double CV | Covers, % | Q flags, % | Seconds | Chosen |\n"
        + "|---" * 8
        + "|"
    )
    for task in tasks:
        with tempfile.TemporaryDirectory() as folder:
            plain = trained(task, "[]", Path(folder))
            start = time.perf_counter()
            done = trained(task, '"auto"', Path(folder))
        seconds, found = time.perf_counter() - start, done.summary
        figures = plain.summary.rmsep, found.rmsep, found.rmsecv_double, found.coverage_test
        untuned, searched, double, coverage = (next(iter(one.values())) for one in figures)
        ratios.append(searched / untuned)
        coverages.append(100 * coverage)
        print(
            f"| {task} | {untuned:.3g} | {searched:.3g} | {double:.3g} | {100 * coverage:.0f} | "
            f"{100 * done.test.scores.q_flag.mean():.0f} | {seconds:.0f} | {found.search[0].description} |",
            flush=True,
        )
    print(
        f"Geometric mean ratio {np.exp(np.log(ratios).mean()):.3f}, mean coverage {np.mean(coverages):.1f} %"
    )
    print("The search loses on:", ", ".join(t for t, r in zip(tasks, ratios, strict=True) if r > 1) or "none")


if __name__ == "__main__":
    main(sys.argv[1:] or list(TASKS))
