"""`plsmon train` with many recipes, beside a shell loop that trains one at a time. Needs Linux or macOS.

Run: python -m benchmarks.fleet [MODELS] [COMMAND]

COMMAND is the loop's plsmon, such as an earlier release's. Each recipe is the melter's or the fermentation's, with a
copy of its data that lacks another row.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import monitor

EXAMPLES = [Path(__file__).parents[1] / "models" / name for name in ("melter", "fermentation")]
PLSMON = f"{shlex.quote(sys.executable)} -m monitor.cli"


def write_recipes(folder, count):
    for i in range(count):
        example, own = EXAMPLES[i % 2], folder / f"{i:04}"
        own.mkdir(parents=True)
        shutil.copy(example / "recipe.toml", own)
        lines = (example / "calibration.csv").read_text("utf-8").splitlines(keepends=True)
        del lines[1 + i // 2 % (len(lines) - 1)]
        (own / "calibration.csv").write_text("".join(lines), "utf-8")


def timed(script, folder):
    """Seconds, CPU seconds, and the largest process's megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(script, shell=True, cwd=folder, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, script
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main(count="100", command=PLSMON):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Without compiled bytecode, each start would cost the loop three times as much.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
        scripts = {
            "loop": f"for recipe in */recipe.toml; do {command} train $recipe > /dev/null || exit; done",
            "together": f"{PLSMON} train */recipe.toml --json > outcomes.json",
        }
        found = {}
        for way, script in scripts.items():
            write_recipes(folder / f"warm-{way}", 2)
            timed(script, folder / f"warm-{way}")
            write_recipes(folder / way, int(count))
            found[way] = timed(script, folder / way)
            print(
                "{:<9} {:6.1f} s, {:6.1f} CPU s, largest process {:.0f} MB".format(way, *found[way]),
                flush=True,
            )
        wall, cpu, _ = (loop / together for loop, together in zip(*found.values(), strict=True))
        print(
            f"{count} models on {os.cpu_count()} cores: {wall:.1f} times as fast, in 1/{cpu:.1f} of the CPU time"
        )
        if command == PLSMON:
            rows = json.loads((folder / "together/outcomes.json").read_text())
            same = sum(monitor.load(folder / "loop" / row["file"]).version == row["version"] for row in rows)
            print(f"{same} of {len(rows)} have the same version both ways")


if __name__ == "__main__":
    main(*sys.argv[1:])
