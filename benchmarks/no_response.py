"""Monitoring without a response, on public data: PLSMON_DATA=... python -m benchmarks.no_response"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.readers import Table
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate
from tests.support.models import feed, results, stream_of

DATA = Path(os.environ["PLSMON_DATA"])


def monitor(frame):
    """With every default, as from a recipe that names only the file."""
    recipe = Recipe.model_validate({"name": "m", "data": {"file": "history"}})
    return calibrate(
        recipe, read_dataset(recipe, DATA, Table("history", list(frame), frame.to_numpy(float)))
    ).model


def streamed(model, frame):
    return results(feed(stream_of(model, drift=False), frame[model.variables].to_numpy(float)))


def skab():
    """Its leaderboard's protocol: fit each run's first 400 rows, and pool the rest."""
    alarmed, faulty = [], []
    for _, run in pd.read_csv(DATA / "skab/runs.csv.xz").groupby("run"):
        readings = run.drop(columns=["run", "time", "anomaly"])
        found = streamed(monitor(readings[:400]), readings[400:])
        alarmed += [bool({"unusual", "residual"} & set(result["alarms"])) for result in found]
        faulty += (run["anomaly"][400:] > 0).tolist()
    alarmed, faulty = np.array(alarmed), np.array(faulty)
    f1 = 2 * (alarmed & faulty).sum() / (alarmed.sum() + faulty.sum())
    print(
        f"SKAB: F1 {f1:.3f}, false alarms {alarmed[~faulty].mean():.1%}, missed {1 - alarmed[faulty].mean():.1%}"
    )


def tennessee_eastman():
    names = [f"XMEAS_{i}" for i in range(1, 23)] + [f"XMV_{i}" for i in range(1, 12)]
    model = monitor(pd.read_csv(DATA / "tennessee_eastman/d00.csv")[names])

    def flags(number):
        rows = pd.read_csv(DATA / f"tennessee_eastman/d{number:02}_te.csv")[names]
        return model.score(rows.to_numpy()).d2_flag

    found = np.mean([flags(fault)[160:].mean() for fault in range(1, 22)])
    print(
        f"Tennessee Eastman: D² flags {found:.1%} of the faulty rows, and {flags(0)[1:].mean():.2%} of d00_te"
    )


if __name__ == "__main__":
    skab()
    tennessee_eastman()
