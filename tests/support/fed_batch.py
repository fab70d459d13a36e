"""The batch example's model and run: B31 is normal, and B32 has a fault of its feed."""

import csv
from functools import cache
from pathlib import Path

from monitor.trainer.training import train
from tests.support.plant import START

_EXAMPLE = Path(__file__).parents[2] / "models" / "batch"
STEP = 1200


@cache
def titre_model():
    return train(_EXAMPLE / "recipe.toml").model


def batch_rows(name):
    with (_EXAMPLE / "run.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row.pop("batch") == name and row.pop("time")]
    return [{key: text if key == "phase" else float(text) for key, text in row.items()} for row in rows]


def one_after_another(*batches):
    """Messages, from pairs of a name and rows."""
    rows = [(name, values) for name, some in batches for values in some]
    return [
        {"id": i, "time": START + STEP * i, "batch": name, "values": values}
        for i, (name, values) in enumerate(rows)
    ]
