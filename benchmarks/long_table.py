"""Reading a historian's long table, beside pandas's read and pivot: CPU time and peak memory.

Run: python -m benchmarks.long_table [--lines 10000000]

Each reader runs in a process of its own. The data are simulated: 50 tags, with one value in a hundred bad.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TAGS, EVERY = 50, 60
MOST_TIME, MOST_MEMORY = 2.0, 1.0


def write(path: Path, lines: int, shared: bool) -> None:
    """The tags are read once a minute: all at once, or each at a second of its own."""
    random, start = np.random.default_rng(0), np.datetime64("2026-01-01T00:00:00")
    tags, early = [f"TI{101 + i}" for i in range(TAGS)], np.arange(TAGS)[::-1] * (not shared)
    with path.open("w") as file:
        file.write("time,tag,value,quality\n")
        for minutes in np.array_split(np.arange(lines // TAGS), lines // 100_000 + 1):
            times = (start + (EVERY * minutes[:, None] - early).ravel()).astype(str).tolist()
            values, bad = (
                random.normal(50, 9, len(times)).tolist(),
                (random.random(len(times)) < 0.01).tolist(),
            )
            file.writelines(
                f"{time},{tag},{value:.3f},{'Bad' if spoilt else 'Good'}\n"
                for time, tag, value, spoilt in zip(times, tags * len(minutes), values, bad, strict=True)
            )


def by_plsmon(path: Path, shared: bool) -> np.ndarray:
    from monitor.readers import ReadOptions, read_table

    return read_table(path, ReadOptions(every=None if shared else EVERY)).values


def by_pandas(path: Path, shared: bool) -> np.ndarray:
    import pandas as pd

    frame = pd.read_csv(path, parse_dates=["time"])
    frame["value"] = frame["value"].where(frame["quality"] == "Good")
    if not shared:
        frame["time"] = frame["time"].dt.ceil(f"{EVERY}s")
    return frame.pivot(index="time", columns="tag", values="value").to_numpy()


def measured(reader: str, path: Path, shared: bool) -> tuple[float, float, np.ndarray]:
    """CPU seconds, megabytes at the peak, and the rows."""
    rows = path.with_suffix(".npy")
    code = f"from benchmarks.long_table import *; np.save(sys.argv[2], {reader}(Path(sys.argv[1]), {shared}))"
    _, status, used = os.wait4(subprocess.Popen([sys.executable, "-c", code, path, rows]).pid, 0)
    if status:
        sys.exit(f"{reader} failed")
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return used.ru_utime + used.ru_stime, peak, np.load(rows, mmap_mode="r").copy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=10_000_000)
    lines, met = parser.parse_args().lines, True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        for name, shared in (("shared times", True), ("own times", False)):
            write(path, lines, shared)
            seconds, peak, rows = measured("by_plsmon", path, shared)
            peer_seconds, peer_peak, peer_rows = measured("by_pandas", path, shared)
            np.testing.assert_allclose(rows, peer_rows, rtol=1e-14)
            met &= seconds <= MOST_TIME * peer_seconds and peak <= MOST_MEMORY * peer_peak
            print(
                f"{name:12} {seconds:5.1f} s, pandas {peer_seconds:5.1f} s, ratio {seconds / peer_seconds:.2f}; "
                f"{peak:4.0f} MB, pandas {peer_peak:4.0f} MB, ratio {peak / peer_peak:.2f}"
            )
    if not met:
        sys.exit(f"over {MOST_TIME} times pandas's time, or over its memory")


if __name__ == "__main__":
    main()
