"""What retraining gains, and how often it promotes: PLSMON_DATA=... python -m benchmarks.retraining"""

import os
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitor.readers import read_table
from monitor.trainer.training import train
from tests.support.models import calibrate, process_rows, recipe
from tests.support.site import Site, alarms, melter, new_instrument

DATA = Path(os.environ["PLSMON_DATA"])


def retrained(model, x, y, every=10):
    with TemporaryDirectory() as folder:
        site = Site(Path(folder), model)
        site.run(x, y, every)
        start = time.perf_counter()
        return *site.challenge(), time.perf_counter() - start


def offset():
    """The melter's rows 1 to 720, with their two upsets, and lab values that are 1 cm too high."""
    model, x, y = melter()
    summary, challenger, seconds = retrained(model, x[:720], y[:720] + 1)
    left = (y + 1 - challenger.score(x).predictions[:, 0])[:720].mean()
    limits = [one.manifest.limits["t2"].value for one in (model, challenger)]
    print(
        f"melter: {summary['outcome']}, {summary['candidates']['chosen']}; {left:.2f} cm of the offset left; "
        "T² limit {:.1f} to {:.1f}; ".format(*limits)
        + f"alarms {alarms(challenger, x)}; {seconds:.1f} s"
    )


def tablets(folder):
    """Retrains on the first half, for each choice of every tenth row, and predicts the second."""
    text = 'components = 5\npreprocess = [{ step = "crop", min = 600, max = 1638 }]'
    model = train(recipe(folder, DATA / "tablets/calibrate_1.csv", ["assay"], text)).model
    for name in "test_2", "test_1":
        table = read_table(DATA / f"tablets/{name}.csv")
        x = table.values[:, [table.names.index(variable) for variable in model.variables]]
        y, half = table.values[:, table.names.index("assay")], len(table) // 2
        for first in range(10):
            summary, challenger, seconds = retrained(model, x[first:half], y[first:half])
            scores = [one.score(x[half:]) for one in (model, challenger)]
            errors = [np.sqrt(((one.predictions[:, 0] - y[half:]) ** 2).mean()) for one in scores]
            flags = [(one.q_flag | one.t2_flag).mean() for one in scores]
            print(
                f"{name} from row {first + 1}: {summary['outcome']}, {summary['candidates']['chosen']} "
                f"(p = {summary['test']['p_value']:.3f}); "
                "RMSEP {:.2f} to {:.2f} mg; flagged {:.1%} to {:.1%}; ".format(*errors, *flags)
                + f"{len(summary['lab_values']['outliers'])} outliers; {seconds:.1f} s"
            )


def simulated(folder, runs=100):
    model = calibrate(folder, *process_rows(200)[:2], "components = 4").model
    for name, rows in ("steady", process_rows), ("new instrument", new_instrument):
        for wrong in 0, 1:
            outcomes = Counter()
            for seed in range(1, runs + 1):
                x, y = rows(48, seed)[:2]
                y[2 * (seed % 24) + 1] *= 10**wrong
                outcomes[retrained(model, x, y, every=2)[0]["outcome"]] += 1
            print(f"{name}, 24 lab values, {wrong} of them ten times too high: {dict(outcomes)}")


if __name__ == "__main__":
    offset()
    with TemporaryDirectory() as scratch:
        tablets(Path(scratch))
        simulated(Path(scratch))
