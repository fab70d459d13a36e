"""The data that a model file carries, so that retraining needs no other file."""

from pathlib import Path

import numpy as np

from monitor.core.types import Array, Json
from monitor.model import Model
from monitor.model.model import CARRIED
from monitor.readers import Table
from monitor.trainer.data.dataset import Batches, Dataset

MOST_BYTES = 16 * 2**20
"""For each of the calibration, the baseline and the lab samples."""
_MOST_BASELINE_ROWS = 5000
_STRETCH = 200


def carrying(model: Model, part: str, facts: Json, arrays: dict[str, Array]) -> Model:
    manifest = model.manifest.model_copy(update={"carried": model.manifest.carried | {part: facts}})
    return Model(manifest, model.arrays | {f"{CARRIED}{part}.{name}": one for name, one in arrays.items()})


def carried(model: Model, part: str) -> dict[str, Array]:
    """Empty if the model lacks this part."""
    prefix = f"{CARRIED}{part}."
    return {name.removeprefix(prefix): one for name, one in model.arrays.items() if name.startswith(prefix)}


def with_calibration(model: Model, data: Dataset) -> Model:
    """Unchanged if the data is too large."""
    arrays = {"x": data.x, "y": data.y, "excluded": data.excluded.astype(float)}
    numbers = {
        "groups": data.groups,
        "weights": data.weights,
        "stretches": data.stretches,
        "batches": data.batches.numbers if data.batches else None,
    }
    arrays |= {name: one.astype(float) for name, one in numbers.items() if one is not None}
    tables = list(data.tables.values())
    arrays |= {f"table.{i}": table.values for i, table in enumerate(tables)}
    batches = data.batches and data.batches.names
    texts = [data.ids, batches, *(table.ids for table in tables), *(table.names for table in tables)]
    # The manifest indents each text on a line of its own, and may take six bytes for a letter.
    written = sum(12 + len(text) * (1 if text.isascii() else 6) for some in texts for text in some or ())
    if written + sum(array.nbytes for array in arrays.values()) > MOST_BYTES:
        return model
    sides = [{"file": name, "names": table.names, "ids": table.ids} for name, table in data.tables.items()]
    return carrying(model, "calibration", {"ids": data.ids, "batches": batches, "tables": sides}, arrays)


def calibration_of(model: Model) -> Dataset | None:
    if not (arrays := carried(model, "calibration")):
        return None
    manifest, facts = model.manifest, model.manifest.carried["calibration"]
    tables = {
        side["file"]: Table(side["file"], side["names"], arrays[f"table.{i}"], ids=side["ids"])
        for i, side in enumerate(facts["tables"])
    }
    return Dataset(
        Path(manifest.recipe["data"]["file"]).name,
        manifest.variables,
        manifest.responses,
        arrays["x"],
        arrays["y"],
        arrays["groups"].astype(np.intp) if "groups" in arrays else None,
        facts["ids"],
        arrays["excluded"].astype(np.intp),
        manifest.left_out,
        tables,
        legend=manifest.legend,
        weights=arrays.get("weights"),
        stretches=arrays["stretches"].astype(np.intp) if "stretches" in arrays else None,
        batches=Batches(arrays["batches"].astype(np.intp), facts["batches"]) if "batches" in arrays else None,
    )


def with_baseline_rows(model: Model, rows: Array) -> Model:
    """Of too many rows it keeps evenly spaced stretches, each ended by a row of NaN."""
    most = min(_MOST_BASELINE_ROWS, MOST_BYTES // rows[0].nbytes)
    if len(rows) > most:
        length = min(_STRETCH, most)
        starts = np.linspace(0, len(rows) - length, most // length).astype(int)
        rows = rows[(starts[:, None] + np.arange(length)).ravel()]
        rows[length - 1 :: length] = np.nan
    return carrying(model, "baseline", {}, {"rows": rows})
