"""Batch models on public data, with whole batches held out in five folds, five times, and the cost of a sample.

PLSMON_DATA=... python -m benchmarks.batches [alarms] [speed] [file_speed]

The sets are penicillin (simulated), dryer and film_coating. The method's constants were picked on them, so the
figures flatter it somewhat. Every batch goes through a stream, so its alarms are those that an operator would get.
"""

import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.broker.connection import Incoming
from monitor.configuration.settings import load_config
from monitor.messages.encoding import encode
from monitor.messages.records import Sample
from monitor.messages.result_csv import csv_lines
from monitor.messages.results import Result
from monitor.model import Model
from monitor.readers import Table, read_table
from monitor.service.configuration.plan import Plan
from monitor.service.pipeline.engine import Engine
from monitor.store.writer import Store
from monitor.stream import Stream, StreamSettings, process
from monitor.stream.playback import play
from monitor.trainer.batches.calibration import calibrate_batches
from monitor.trainer.batches.runs import read_runs
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate, train

FOLDS, DIVISIONS = 5, 5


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
    return calibrate_batches(recipe, *read_runs(recipe, Path(), lambda *_: table)).model


def scored(model: Model, table: Table, batch: str) -> list[Result]:
    rows = np.flatnonzero(np.array(table.text["batch_id"]) == batch)
    text = {name: [cells[row] for row in rows] for name, cells in table.text.items()}
    own, stream = replace(table, values=table.values[rows], text=text), Stream("s", [model], StreamSettings())
    return [one for part in play(stream, own) for one in part.results.messages() if isinstance(one, Result)]


def folds_of(names: list[str]) -> list[list[str]]:
    """Every fifth batch, five blocks, and shuffled. With 15 batches, one division alone is mostly luck."""
    places, random = np.arange(len(names)), np.random.default_rng(0)
    divisions = [places % FOLDS, places * FOLDS // len(names)]
    divisions += [random.permutation(places) % FOLDS for _ in range(DIVISIONS - 2)]
    return [[names[i] for i in places[own == fold]] for own in divisions for fold in range(FOLDS)]


def forecast_figures(run: list[Result], response: str, final: float, mean: float) -> list[float]:
    """The errors of the mean, halfway and at the end, and the share of the intervals that hold the final value."""
    found = [result.predictions[response] for result in run]
    value, low, high = np.array([(one.value, one.low, one.high) for one in found], float).T - final
    return [mean - final, value[len(run) // 2], value[-1], np.mean((low <= 0) & (high >= 0))]


def alarms() -> None:
    shares = []
    for one in SETS:
        table = table_of(one)
        batches = table.text["batch_id"]
        normal = [name for name in dict.fromkeys(batches) if name not in one.faulty]
        false, caught, forecasts = list[bool](), list[int](), list[list[float]]()
        for held in folds_of(normal):
            model = trained(one, table, one.faulty + held)
            runs = {name: scored(model, table, name) for name in held + one.faulty}
            alarmed = {name: any(result.alarms for result in run) for name, run in runs.items()}
            false += [alarmed[name] for name in held]
            caught.append(sum(alarmed[name] for name in one.faulty))
            for response in one.y:
                final = dict(zip(batches, table.values[:, table.names.index(response)], strict=True))
                mean = float(np.mean([final[name] for name in normal if name not in held]))
                forecasts += [forecast_figures(runs[name], response, final[name], mean) for name in held]
        shares.append(own := np.reshape(false, (DIVISIONS, -1)).mean(axis=1))
        print(
            f"{one.name}: {own.mean():.1%} of {len(normal)} normal batches alarm; by division {own.round(3)}"
        )
        if one.faulty:
            print(
                f"  of {len(one.faulty)} faulty ones, {np.mean(caught):.1f} are caught, and at least {min(caught)}"
            )
        if forecasts:
            by_division = np.reshape(forecasts, (DIVISIONS, -1, 4))
            base, half, end, _ = np.sqrt((by_division**2).mean(axis=1)).T
            print(
                f"  RMSEP over the mean's: halfway {(half / base).round(2)}, at the end {(end / base).round(2)}"
            )
            print(f"  coverage: {by_division[:, :, 3].mean():.1%}")
    print(
        f"mean of the sets: {np.mean(shares):.1%} of normal batches; by division {np.mean(shares, 0).round(3)}"
    )


Work = Callable[[int, int], object]
"""Takes the samples from one number to another."""


@contextmanager
def in_stream(model: Model, samples: list[Sample]) -> Iterator[Work]:
    """From samples to results."""
    stream = Stream("s", [model], StreamSettings())
    yield lambda start, stop: process([(stream, sample) for sample in samples[start:stop]])


@contextmanager
def in_service(model: Model, samples: list[Sample]) -> Iterator[Work]:
    """From a message's bytes, through the store, to its answer's. Only the broker is left out."""
    named = (dict(zip(one.names or (), one.values.tolist(), strict=True)) for one in samples)
    bodies = [
        encode({"time": one.time, "batch": one.batch, "values": values})
        for one, values in zip(samples, named, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "m.plsm"))
        config = Path(folder, "plsmon.toml")
        config.write_text('mqtt.url = "embedded"\n[[streams]]\nname = "s"\nmodels = ["m.plsm"]\n')
        with closing(Store(Path(folder, "plsmon.db"), 30, 2000)) as store:
            engine = Engine(Plan(load_config(config, None), None), store, time.time())

            def work(start: int, stop: int) -> None:
                waiting = deque(Incoming("plsmon/s/sample", body, time.time()) for body in bodies[start:stop])
                while waiting:
                    engine.read(batch := engine.batch(), waiting, waiting.popleft)
                    store.commit(batch.finish())

            yield work


def speed() -> None:
    """CPU time against PLS on the same variables, the best of three rounds. A backlog comes 100 at a time."""
    one = SETS[0]
    table = table_of(one)
    recipe = recipe_of(one, table, one.faulty, model={"scale": "auto", "components": 5})
    plain = calibrate(recipe, read_dataset(recipe, Path(), table)).model
    by_maturity = trained(one, table, one.faulty)
    by_rows = trained(one._replace(batch={}, not_measured=["fault", "hours"]), table, one.faulty)
    hours, first = np.linspace(1, 230, 20_000), table.values[:230]
    slow = np.column_stack([np.interp(hours, first[:, 0], column) for column in first.T])
    slow[:, 1:] *= 1 + 1e-9 * np.random.default_rng(0).normal(size=slow[:, 1:].shape)  # None may be frozen.
    for case, model, rows, length in (
        ("batches of 230 rows, by maturity", by_maturity, table.values[:2530], 230),
        ("the same, by the count of rows", by_rows, table.values[:2530], 230),
        ("the end of a batch of 20,000 rows", by_maturity, slow, len(slow)),
    ):
        names, now = tuple(table.names), time.time() - len(rows)
        samples = [Sample(row, names, time=now + i, batch=str(i // length)) for i, row in enumerate(rows)]
        print(case)
        for place, (size, count) in product((in_service, in_stream), ((1, 460), (100, 2300))):
            best = [np.inf, np.inf]
            for i, each in [*enumerate((plain, model))] * 3:
                with place(each, samples) as work:
                    work(0, len(rows) - count)
                    start = time.process_time()
                    for at in range(len(rows) - count, len(rows), size):
                        work(at, at + size)
                    best[i] = min(best[i], (time.process_time() - start) / count * 1e6)
            print(
                f"  {place.__name__}, {size} at a time: plain {best[0]:.1f} µs, batch {best[1]:.1f} µs, "
                f"{best[1] / best[0]:.2f} times"
            )


def file_speed() -> None:
    """The example's short batches, timed within phases that are text, from a table to the lines of `score`."""
    folder = Path(__file__).parents[1] / "models/batch"
    table = read_table(folder / "calibration.csv")
    data = {"file": folder / "calibration.csv", "y": "weight", "x": table.names[:-2]}
    plain = train({"name": "m", "data": data, "model": {"scale": "auto", "components": 4}}).model
    best = [np.inf, np.inf]
    for i, model in [*enumerate((plain, train(folder / "recipe.toml").model))] * 5:
        start = time.process_time()
        for part in play(Stream("s", [model], StreamSettings()), table):
            csv_lines(part.results, corrected=False)
        best[i] = min(best[i], (time.process_time() - start) / len(table) * 1e6)
    print(
        f"a file of the example: plain {best[0]:.1f} µs, batch {best[1]:.1f} µs, {best[1] / best[0]:.2f} times"
    )


if __name__ == "__main__":
    for part in alarms, speed, file_speed:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
