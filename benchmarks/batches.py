"""Batch models on public data, with whole batches held out in five folds, and the cost of a sample.

PLSMON_DATA=... python -m benchmarks.batches [alarms] [speed]

The sets are penicillin (simulated), dryer and film_coating. The method's constants were picked on them, so the
figures flatter it somewhat. Every batch goes through a stream, so its alarms are those that an operator would get.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.messages.records import Sample
from monitor.messages.results import Result
from monitor.model import Model
from monitor.readers import Table, read_table
from monitor.stream import Stream, StreamSettings, process
from monitor.stream.playback import play
from monitor.trainer.batches.calibration import calibrate_batches
from monitor.trainer.batches.runs import read_runs
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate

FOLDS = 5


class Set(NamedTuple):
    name: str
    batch: dict[str, str]
    faulty: list[str]
    not_measured: list[str]
    y: tuple[str, ...] = ()


SETS = [
    Set("penicillin", {"maturity": "hours"}, list(map(str, range(101, 117))), ["fault"], ("harvest_kg",)),
    Set("dryer", {"phase": "phase"}, [], ["ClockTime"]),
    Set("film_coating", {"phase": "phase"}, ["B1805", "B1905"], ["minutes"]),
]


def table_of(one: Set) -> Table:
    return read_table(Path(os.environ["PLSMON_DATA"], one.name, "data.csv.xz"))


def recipe_of(one: Set, table: Table, without: list[str], **keys: Any) -> Recipe:
    x = [name for name in table.names if name not in (*one.not_measured, *one.y, *one.batch.values())]
    data = {"file": "", "group": "batch_id", "x": x, "exclude": [{"group": name} for name in without]}
    return Recipe.model_validate({"name": "m", "data": data | ({"y": list(one.y)} if one.y else {}), **keys})


def trained(one: Set, table: Table, without: list[str]) -> Model:
    recipe = recipe_of(one, table, without, batch=one.batch)
    return calibrate_batches(recipe, *read_runs(recipe, Path(), table)).model


def scored(model: Model, table: Table, batch: str) -> list[Result]:
    rows = np.flatnonzero(np.array(table.text["batch_id"]) == batch)
    text = {name: [cells[row] for row in rows] for name, cells in table.text.items()}
    own, stream = replace(table, values=table.values[rows], text=text), Stream("s", [model], StreamSettings())
    return [one for part in play(stream, own) for one in part.results.messages() if isinstance(one, Result)]


def alarms() -> None:
    shares = []
    for one in SETS:
        table = table_of(one)
        normal = [name for name in dict.fromkeys(table.text["batch_id"]) if name not in one.faulty]
        false, caught, forecasts = list[set[str]](), list[int](), list[list[float]]()
        for fold in range(FOLDS):
            model = trained(one, table, one.faulty + normal[fold::FOLDS])
            runs = {name: scored(model, table, name) for name in normal[fold::FOLDS]}
            false += [{kind for result in run for kind in result.alarms} for run in runs.values()]
            caught.append(sum(any(r.alarms for r in scored(model, table, name)) for name in one.faulty))
            for response in one.y:
                final = dict(
                    zip(table.text["batch_id"], table.values[:, table.names.index(response)], strict=True)
                )
                mean = np.mean([final[name] for name in normal if name not in runs])
                for name, run in runs.items():
                    found = [result.predictions[response] for result in run]
                    errors = [(found[at].value or np.nan) - final[name] for at in (len(run) // 2, -1)]
                    inside = [(p.low or np.nan) <= final[name] <= (p.high or np.nan) for p in found]
                    forecasts.append(
                        [mean - final[name], *errors, np.mean(inside), inside[len(run) // 2], inside[-1]]
                    )
        shares.append(np.mean(list(map(bool, false))))
        kinds = sorted(kind for kinds in false for kind in kinds)
        print(
            f"{one.name}: {sum(map(bool, false))} of {len(false)} normal batches alarm ({', '.join(kinds)})"
        )
        if one.faulty:
            print(f"  faulty batches caught, of {len(one.faulty)}, by each fold's model: {caught}")
        if forecasts:
            base, half, end = np.sqrt(np.mean(np.square(forecasts), axis=0))[:3]
            covered = ", ".join(f"{share:.1%}" for share in np.mean(forecasts, axis=0)[3:])
            print(f"  RMSEP over the mean's: {half / base:.2f} halfway, {end / base:.2f} at the end")
            print(f"  coverage of all rows, halfway and at the end: {covered}")
    print(f"mean share of normal batches that alarm: {np.mean(shares):.1%}")


def speed() -> None:
    """CPU time from samples to result messages, against PLS on the same variables. The best of five rounds."""
    one = SETS[0]
    table = table_of(one)
    recipe = recipe_of(one, table, one.faulty, model={"scale": "auto", "components": 5})
    models = calibrate(recipe, read_dataset(recipe, Path(), table)).model, trained(one, table, one.faulty)
    names, first = tuple(table.names), table.values[:230]
    hours = np.linspace(1, 230, 20_000)
    slow = np.column_stack([np.interp(hours, first[:, 0], column) for column in first.T])
    slow[:, 1:] *= 1 + 1e-9 * np.random.default_rng(0).normal(
        size=slow[:, 1:].shape
    )  # So that none is frozen.
    cases = {
        "batches of 230 rows": [
            Sample(row, names, batch=str(i // 230)) for i, row in enumerate(table.values[:2300])
        ],
        "the end of a batch of 20,000": [Sample(row, names, batch="1") for row in slow],
    }
    for case, samples in cases.items():
        for size in 1, 100:
            best = [np.inf, np.inf]
            for i, model in [*enumerate(models)] * 5:
                stream = Stream("s", [model], StreamSettings())
                pairs = [(stream, sample) for sample in samples]
                process(pairs[:-2000])
                start = time.process_time()
                for at in range(len(pairs) - 2000, len(pairs), size):
                    process(pairs[at : at + size])
                best[i] = min(best[i], (time.process_time() - start) / 2000 * 1e6)
            print(
                f"{case}, {size} at a time: plain {best[0]:.1f} µs, batch {best[1]:.1f} µs, {best[1] / best[0]:.2f}"
            )


if __name__ == "__main__":
    for part in alarms, speed:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
