"""Reading CSV, as a ratio to pandas.read_csv on the same file, and the memory it takes.

Run: python -m benchmarks.reading [--megabytes 100] [--memory-rows 1000000]
"""

import argparse
import io
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from monitor.readers import read_table

TARGET = 1.5
# Name: columns, the spelling of a number, and whether an id and a time come first.
CLEAN = {
    "spectra, 1,000 columns": (1000, "%.6f", False),
    "sensors, 50 columns": (50, "%.4f", False),
    "sensors with id and time": (50, "%.4f", True),
    "sensors, 17 digits": (50, "%.17g", False),
}


def write(path: Path, columns: int, spelling: str, labelled: bool, size: float = 0, rows: int = 0) -> None:
    """A file of about `size` bytes, or of so many rows."""
    block = io.StringIO()
    np.savetxt(block, np.random.default_rng(0).normal(10, 3, (1000, columns)), fmt=spelling, delimiter=",")
    lines = block.getvalue().splitlines(keepends=True)
    rows = rows or int(size / (len(lines[0]) + 28 * labelled))
    times = (np.datetime64("2026-03-01T08:00:00") + np.arange(rows)).astype(str)
    with path.open("w") as file:
        file.write("id,time," * labelled + ",".join(f"T{i}" for i in range(columns)) + "\n")
        file.writelines(f"s{row},{times[row]}Z," * labelled + lines[row % 1000] for row in range(rows))


def speed(path: Path, megabytes: float) -> bool:
    import pandas as pd

    worst = 0.0
    for name, shape in CLEAN.items():
        write(path, *shape, size=megabytes * 1e6)
        ours, peer = [], []
        for _ in range(5):
            start = time.process_time()
            table = read_table(path)
            middle = time.process_time()
            # Both must turn the times into instants.
            frame = pd.read_csv(path, parse_dates=["time"] if shape[2] else None)
            ours.append(middle - start)
            peer.append(time.process_time() - middle)
        np.testing.assert_allclose(table.values, frame[table.names].to_numpy(), rtol=1e-14)
        worst = max(worst, min(ours) / min(peer))
        print(f"{name:26} {min(ours):5.2f} s, pandas {min(peer):5.2f} s, ratio {min(ours) / min(peer):.2f}")
    return worst <= TARGET


def memory(path: Path, rows: int) -> None:
    """The peak of a fresh process, the interpreter included."""
    write(path, 50, "%.4f", True, rows=rows)
    code = "import sys, pathlib, monitor.readers as r; r.read_table(pathlib.Path(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", code, path], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{rows:,} x 50 with id and time: peak {peak / 1e6:.0f} MB, {peak / (rows * 400):.2f} times the array"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--memory-rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        if arguments.memory_rows:
            memory(path, arguments.memory_rows)
        if not speed(path, arguments.megabytes):
            sys.exit(f"slower than {TARGET} times pandas")


if __name__ == "__main__":
    main()
