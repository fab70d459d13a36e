"""What the screening costs on clean data: python -m benchmarks.screening

Each file is trained from its recipe with the screen and without it, in turns.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds
from monitor.trainer.training import train

MELTER = Path(__file__).parents[1] / "models" / "melter" / "calibration.csv"
PUBLIC = [
    ("tecator/train.csv", "fat"),
    ("tablets/calibrate_1.csv", "assay"),
    ("soil_nir/train.csv.xz", "carbon"),
]


def simulated(folder, rows=500_000, width=20):
    random = np.random.default_rng(0)
    factors = random.normal(size=(rows, 4))
    x = 100 + factors @ random.normal(size=(4, width)) + 0.2 * random.normal(size=(rows, width))
    table = pd.DataFrame(x).add_prefix("T").assign(y=factors[:, 0] + 0.1 * random.normal(size=rows))
    table.round(3).to_csv(folder / "simulated.csv", index=False)
    return folder / "simulated.csv"


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), os.environ.get("PLSMON_DATA")
        files = [
            (MELTER, "level"),
            *((Path(data) / file, y) for file, y in PUBLIC if data),
            (simulated(folder), "y"),
        ]
        print("| File | Seconds without the screen | With it | Ratio |\n|---|---|---|---|")
        for file, y in files:
            tasks = {}
            for screen in "false", "true":
                recipe = folder / f"{screen}.toml"
                recipe.write_text(f'name = "m"\n[data]\nfile = "{file}"\ny = "{y}"\nscreen = {screen}\n')
                tasks[screen] = partial(train, recipe)
            without, with_it = best_seconds(tasks, rounds=3).values()
            print(
                f"| {file.parent.name}/{file.name} | {without:.3f} | {with_it:.3f} | {with_it / without:.2f} |"
            )


if __name__ == "__main__":
    main()
