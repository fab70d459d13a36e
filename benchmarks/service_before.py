"""The service beside that of another checkout, in turns: python -m benchmarks.service_before FOLDER [CASE ...]

The cases are arrays, rows, spectra and scrape.
"""

import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.service_rig import GLUCOSE, LEVEL, messages, rig, sensor_rows, spectra, spread, stream

RUNS = 5
STREAMS = 10_000


def started(stack, checkout):
    """A broker, with models that this checkout has trained, and its command."""
    bench = stack.enter_context(rig())
    command = ["env", f"PYTHONPATH={Path(checkout).absolute()}", sys.executable, "-P", "-m", "monitor.cli"]
    for name, recipe in ("level", LEVEL), ("glucose", GLUCOSE):
        (bench.folder / "recipe.toml").write_text(recipe)
        train = [*command, "train", "recipe.toml", "-o", f"own-{name}.plsm"]
        subprocess.run(train, cwd=bench.folder, check=True, capture_output=True)
    return bench, command


def rate(pairs, x, count, together=1):
    runs = [
        [bench.backlog(served.process, messages(x, count, i * count, together)) for bench, served in pairs]
        for i in range(RUNS)
    ]
    (old, new), cpu = np.transpose(runs) / count
    old_cpu, new_cpu = 1e6 * np.median(cpu, axis=1)
    old_size, size = (served.metric("plsmon_store_bytes") / (RUNS * count) for _, served in pairs)
    return (
        f"{spread(1 / new)} a second, {spread(old / new, 2)} times the other's rate; each takes {new_cpu:.0f} µs of "
        f"CPU against {old_cpu:.0f}, and {size:.0f} bytes against {old_size:.0f}"
    )


def scrape(pairs, x):
    """A tenth of the streams get a sample between two scrapes."""

    def seconds(bench, served, run):
        bench.backlog(
            served.process, messages(x, STREAMS // 10, (run + 1) * STREAMS), range(run, STREAMS, 10)
        )
        start = time.perf_counter()
        served.scrape()
        return time.perf_counter() - start

    for bench, served in pairs:
        bench.backlog(served.process, messages(x, STREAMS), STREAMS)
    old, new = np.transpose([[seconds(*pair, run) for pair in pairs] for run in range(3)])
    return f"{spread(new, 2)} s for {STREAMS} streams, {spread(old / new, 1)} times as fast as the other"


def main(before, *chosen):
    rows, one = sensor_rows()[0], stream("s0", ["own-level"])
    cases = {
        "arrays": (one, partial(rate, x=rows, count=40_000, together=100)),
        "rows": (one, partial(rate, x=rows, count=3000)),
        "spectra": (stream("s0", ["own-glucose"]), partial(rate, x=spectra(), count=2000)),
        "scrape": (stream("plsmon/{stream}/sample", ["own-level"]), partial(scrape, x=rows)),
    }
    with ExitStack() as stack:
        rivals = [started(stack, checkout) for checkout in (before, Path(__file__).parents[1])]
        for name in chosen or cases:
            table, measure = cases[name]
            with ExitStack() as services:
                pairs = [
                    (one, services.enter_context(one.service(table, command=own))) for one, own in rivals
                ]
                print(f"{name}: {measure(pairs)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
