"""`plsmon score` on a year of melter rows, beside a bare pandas and scikit-learn script. Needs Linux.

Run: python -m benchmarks.year [ROWS]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import monitor

MELTER = Path(__file__).parents[1] / "models" / "melter"
ROUNDS = 3
PEER = """
import sys
import pandas as pd
from sklearn.cross_decomposition import PLSRegression

calibration, run = pd.read_csv(sys.argv[1]), pd.read_csv(sys.argv[2])
names = [name for name in calibration if name.startswith("T")]
pls = PLSRegression(4, scale=False).fit(calibration[names], calibration["level"])
x = run[names]
scores = pls.transform(x)
found = pd.DataFrame(scores, columns=[f"score_{i + 1}" for i in range(4)])
found.insert(0, "time", run["time"])
found.insert(1, "level", pls.predict(x))
found["t2"] = (scores**2 / pls.x_scores_.var(axis=0, ddof=1)).sum(axis=1)
found["q"] = ((x.to_numpy() - pls.inverse_transform(scores)) ** 2).sum(axis=1)
found.to_csv(sys.argv[3], index=False)
"""


def write_year(path, rows):
    """The example's run over and over, a row a minute. Its three faults flag four rows in ten."""
    header, *lines = (MELTER / "run.csv").read_text().splitlines()
    values = [line.partition(",")[2] for line in lines]
    start = np.datetime64("2026-01-01T00:00:00")
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines(f"{start + 60 * row}Z,{values[row % len(values)]}\n" for row in range(rows))


def cost(*command):
    """CPU seconds and peak megabytes."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen([sys.executable, *command], env=environment, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(rows=525_600):
    with tempfile.TemporaryDirectory() as name:
        model, year, ours, peers = (Path(name) / file for file in ("m.plsm", "year.csv", "a.csv", "b.csv"))
        monitor.train(MELTER / "recipe.toml").save(model)
        write_year(year, int(rows))
        commands = {
            "plsmon score": ("-m", "monitor.cli", "score", model, year, "-o", ours),
            "pandas and scikit-learn": ("-c", PEER, MELTER / "calibration.csv", year, peers),
        }
        rounds = [[cost(*command) for command in commands.values()] for _ in range(ROUNDS)]
        found, expected = (pd.read_csv(file, usecols=["level", "t2", "q"]) for file in (ours, peers))
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    best = np.min(rounds, axis=0)
    for what, (seconds, megabytes) in zip(commands, best, strict=True):
        print(f"{what:24} {seconds:5.1f} CPU seconds, {megabytes:4.0f} MB")
    print(f"ratio {best[0, 0] / best[1, 0]:.2f} (at most 1)")
    return best[0, 0] <= best[1, 0]


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
