"""Lab correction and drift events, with one set of defaults: PLSMON_DATA=... python -m benchmarks.lab"""

import numpy as np
from scipy import signal

from benchmarks.alarms import DATA, fitted, recipe
from monitor.messages.records import LabValue
from monitor.readers import read_table
from monitor.stream import Stream, StreamSettings
from monitor.stream.lab.drift import LAB, SIGNAL, Drift
from tests.support.models import run


def corrected(model, table, labs):
    """Each row's raw and corrected value, and after how many lab values the first lab drift came."""
    outcomes = list(run(Stream("s", [model], StreamSettings(lab={"correct": True})), table, labs))
    found = [o.results[0].predictions[model.responses[0]] for row, o in outcomes if row is not None]
    drifts = [any(e.event == "drift" for e in o.events) for row, o in outcomes if row is None]
    return np.array([(p.raw, p.value) for p in found]), drifts.index(True) + 1 if any(drifts) else None


def rmsep(values, measured):
    return np.sqrt(((values - np.array(measured)[:, None]) ** 2).mean(axis=0))


def tablets():
    settings = {"components": 5, "preprocess": [{"step": "crop", "min": 600, "max": 1638}]}
    model = fitted(recipe("tablets/calibrate_1.csv", "assay", model=settings))
    for name in "test_1", "test_2":
        table = read_table(DATA / f"tablets/{name}.csv")
        assay = table.values[:, table.names.index("assay")]
        for first in range(10):
            labs = [LabValue({"assay": assay[row]}, row + 1) for row in range(first, len(assay), 10)]
            values, drift = corrected(model, table, labs)
            raw, value = rmsep(values, assay)
            print(
                f"{name} from row {first + 1}: RMSEP {raw:.2f} to {value:.2f} mg; drift at lab value {drift}"
            )


def false_drifts():
    def count(tuning, values):
        drift = Drift()
        return sum(drift.active for _ in drift.changes(tuning, values.tolist()))

    random = np.random.default_rng(0)
    for name, errors in (
        ("normal", random.normal(size=(500, 200))),
        ("t(4)", random.standard_t(4, (500, 200)) / 1.42),
    ):
        print(
            f"steady lab errors, {name}: {np.mean([count(LAB, run) for run in errors]):.2f} false events in 200 values"
        )
    for memory in 0, 0.9, 0.97:
        scores = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=1_000_000))
        print(
            f"steady scores, autocorrelation {memory}: {count(SIGNAL, scores) / 100:.2f} false events in 10,000 samples"
        )


if __name__ == "__main__":
    tablets()
    false_drifts()
