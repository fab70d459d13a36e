"""The service's rate beside that of another checkout, in turns: python -m benchmarks.service_before FOLDER"""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.service_rig import GLUCOSE, LEVEL, messages, rig, sensor_rows, spectra, stream

ROUNDS = 7


def started(stack, checkout):
    """A broker and a service, with models that this checkout has trained."""
    bench = stack.enter_context(rig())
    command = ["env", f"PYTHONPATH={Path(checkout).absolute()}", sys.executable, "-P", "-m", "monitor.cli"]
    for name, recipe in ("level", LEVEL), ("glucose", GLUCOSE):
        (bench.folder / "recipe.toml").write_text(recipe)
        train = [*command, "train", "recipe.toml", "-o", f"own-{name}.plsm"]
        subprocess.run(train, cwd=bench.folder, check=True, capture_output=True)
    return bench, command


def main(before):
    rows = sensor_rows()[0]
    cases = {
        "rows in arrays of 100": ("level", rows, 50_000, 100),
        "single rows": ("level", rows, 3000, 1),
        "spectra": ("glucose", spectra(), 2000, 1),
    }
    with ExitStack() as stack:
        rivals = [started(stack, checkout) for checkout in (before, Path(__file__).parents[1])]
        for what, (model, x, count, together) in cases.items():
            with ExitStack() as services:
                table = stream("s0", [f"own-{model}"])
                pairs = [
                    (one, services.enter_context(one.service(table, command=own))) for one, own in rivals
                ]
                rounds = [
                    [
                        one.backlog(served.process, messages(x, count, i * count, together))
                        for one, served in pairs
                    ]
                    for i in range(ROUNDS)
                ]
            (old, old_cpu), (new, new_cpu) = np.min(rounds, axis=0) / count
            print(f"{what}: {1 / new:.0f} a second, {old / new:.2f} times the other's rate", end="; ")
            print(f"{1e6 * new_cpu:.0f} µs of CPU each, and the other {1e6 * old_cpu:.0f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
