"""Learning from lab values, and automatic lags: PLSMON_DATA=... python -m benchmarks.adaptation [PART...]

The parts are drifting, steady, wild and cost. The method's constants were picked on these same sets.
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.alarms import DATA, MODELS, SPECTRA, fitted, recipe
from monitor.messages.encoding import encode
from monitor.messages.records import LabValue, Sample
from monitor.readers import Table, read_table
from monitor.stream import Stream, StreamSettings, process
from monitor.stream.playback import lab_values, play
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.training import calibrate, train

MODES = {"frozen": {}, "correct": {"correct": True}, "adapt": {"adapt": True}}


def streamed(model, table, labs, mode):
    """Each row's value, low and high; and the stream as it is afterwards."""
    stream = Stream("s", [model], StreamSettings(lab=MODES[mode]))
    parts = [part.results.scores for part in play(stream, table, labs)]
    return np.vstack([np.c_[one.predictions, one.low, one.high] for one in parts]), stream


def rmsep(values, truth):
    return np.sqrt(np.nanmean((values - truth) ** 2))


def scheduled(name, truth, every=10, late=5):
    rows = range(0, len(truth) - late, every)
    return [LabValue({name: truth[row]}, row + 1, after=str(row + 1 + late)) for row in rows]


def rows_of(table, rows):
    return Table(table.source, table.names, table.values[rows])


def column(table, name):
    return table.values[:, table.names.index(name)]


def with_schedule(model, table, **schedule):
    """A model, rows, their lab values, the true values, and the last lab value that had arrived by each row."""
    truth, last = column(table, model.responses[0]), np.full(len(table), np.nan)
    labs = scheduled(model.responses[0], truth, **schedule)
    for lab in labs:
        last[int(lab.after) :] = truth[lab.sample - 1]
    return model, table, labs, truth, last


@cache
def fermentation():
    """Judged on its HPLC values but the first and the last, each of which arrives just after its spectrum."""
    folder = MODELS / "fermentation"
    table, labs = read_table(folder / "run.csv.xz"), lab_values(read_table(folder / "lab.csv"))
    rows = [np.abs(table.times - lab.time).argmin() for lab in labs]
    values, (truth, last) = [lab.values["glucose"] for lab in labs], np.full((2, len(table)), np.nan)
    truth[rows[1:-1]], last[rows[1:]] = values[1:-1], values[:-1]
    return train(folder / "recipe.toml").model, table, labs, truth, last


@cache
def debutanizer_model(lags):
    steps = [{"step": "lags", "count": "auto"}] * lags
    plan = recipe(
        "debutanizer/data.csv", "butane", model={"scale": "auto", "preprocess": steps},
        validation={"scheme": "contiguous"},
    )  # fmt: skip
    data = read_dataset(plan, DATA, rows_of(read_table(DATA / plan.data.file), slice(1197)))
    return calibrate(plan, data).model


def debutanizer(lags, **schedule):
    table = rows_of(read_table(DATA / "debutanizer/data.csv"), slice(1197, None))
    return with_schedule(debutanizer_model(lags), table, **schedule)


@cache
def tablet_model():
    settings = {"components": 5, "preprocess": [{"step": "crop", "min": 600, "max": 1638}]}
    return fitted(recipe("tablets/calibrate_1.csv", "assay", model=settings))


def tablets(seed, **schedule):
    table = read_table(DATA / "tablets/test_2.csv")
    order = np.random.default_rng(seed).permutation(len(table))
    return with_schedule(tablet_model(), rows_of(table, order), **schedule)


def figures(model, table, labs, truth, last):
    found = {mode: streamed(model, table, labs, mode)[0] for mode in MODES}
    known = ~np.isnan(truth + found["frozen"][:, 0])
    covered = [((one[:, 1] <= truth) & (truth <= one[:, 2]))[known].mean() for one in found.values()]
    errors = [rmsep(one[:, 0], truth) for one in found.values()]
    return errors[0], rmsep(last, truth), errors[1], errors[2], 100 * covered[0], 100 * covered[2]


def drifting():
    print("| RMSEP | Frozen | Last lab value | `correct` | `adapt` | Covered, frozen | Covered, `adapt` |")
    slow = {"every": 20, "late": 25}
    for name, runs in {
        "Fermentation, g/L": lambda: [fermentation()],
        "Debutanizer": lambda: [debutanizer(False)],
        "Debutanizer, automatic lags": lambda: [debutanizer(True)],
        "The same, every 20th, 25 late": lambda: [debutanizer(True, **slow)],
        "Tablets, second instrument, mg": lambda: map(tablets, range(10)),
        "The same, every 20th, 25 late ": lambda: [tablets(seed, **slow) for seed in range(10)],
    }.items():
        print(
            f"| {name} |", " | ".join(f"{x:.3g}" for x in np.mean([figures(*one) for one in runs()], 0)), "|"
        )
    print(debutanizer_model(True).manifest.validation.description)


def steady(splits=20):
    """Random splits, so that nothing drifts."""
    ratios, covered = [], []
    sets = [(*one, "center") for one in SPECTRA[1:]]
    sets.append((["tennessee_eastman/d00_te.csv"], "XMEAS_35", 480, 3, "auto"))
    for files, name, count, components, scale in sets:
        tables = [read_table(DATA / file) for file in files]
        table = Table("steady", tables[0].names, np.vstack([one.values for one in tables]))
        table = rows_of(table, ~np.isnan(column(table, name)))
        sensors = [f"XMEAS_{i}" for i in range(1, 23)] if scale == "auto" else None
        plan = recipe(files[0], name, sensors, model={"components": components, "scale": scale})
        for seed in range(splits):
            order = np.random.default_rng(seed).permutation(len(table))
            model = calibrate(plan, read_dataset(plan, DATA, rows_of(table, order[:count]))).model
            frozen, _, correct, adapt, _, share = figures(
                *with_schedule(model, rows_of(table, order[count:]))
            )
            ratios.append((adapt / frozen, correct / frozen))
            covered.append(share)
        print(
            f"{files[0]}: {np.mean(ratios[-splits:], 0)[0]:.3f}, covered {np.mean(covered[-splits:]):.1f} %"
        )
    for mode, own in zip(("adapt", "correct"), np.transpose(ratios), strict=True):
        print(f"steady, {len(own)} splits, {mode} over frozen: mean {own.mean():.3f}, worst {own.max():.3f}")
    print(f"steady, adapt covers {np.mean(covered):.1f} %")


def wild():
    """Each in turn of several lab values is wrong."""
    for sizes in (100,), (4, 8):
        ratios = []
        for model, table, labs, truth, _ in fermentation(), tablets(0):
            clean, name = rmsep(streamed(model, table, labs, "adapt")[0][:, 0], truth), model.responses[0]
            for i in range(2, len(labs), 5):
                for size in sizes:
                    wrong = replace(labs[i], values={name: labs[i].values[name] + size * clean})
                    found, _ = streamed(model, table, [*labs[:i], wrong, *labs[i + 1 :]], "adapt")
                    ratios.append(rmsep(found[:, 0], truth) / clean)
        print(
            f"one value wrong by {sizes} RMSEP, over none: mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}"
        )


def cost():
    """CPU from samples to encoded results, with the window of lab values full."""
    for name, (model, table, labs, *_) in (
        ("debutanizer", debutanizer(True)),
        ("tablets", tablets(0, every=3)),
    ):
        streams, spent = {}, {}
        for mode in "frozen", "adapt":
            start = time.process_time()
            streams[mode] = streamed(model, table, labs, mode)[1]
            spent[mode] = time.process_time() - start
        samples = [Sample(row, tuple(table.names)) for row in table.values[:400]]
        for size in 1, 100:
            each = {mode: [] for mode in streams}
            for mode, stream in [*streams.items()] * 25:
                start = time.process_time()
                for first in range(0, len(samples), size):
                    for outcome in process([(stream, one) for one in samples[first : first + size]]):
                        encode(outcome.results[0])
                each[mode].append((time.process_time() - start) / len(samples))
            # Neighbouring runs meet the same load, so their ratio is steadier than either time.
            frozen, ratio = np.median(each["frozen"]), np.median(np.divide(each["adapt"], each["frozen"]))
            print(
                f"{name}, {size} at a time: {frozen * 1e6:.0f} µs a sample, "
                f"and {ratio:.2f} times that with adapt"
            )
        more, learnt = (spent["adapt"] - spent["frozen"]) / len(labs), encode(streams["adapt"].state.learnt)
        print(f"{name}: {more * 1e3:.1f} ms more for a lab value; {len(learnt) / 1e3:.0f} kB learnt")


if __name__ == "__main__":
    for part in drifting, steady, wild, cost:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
