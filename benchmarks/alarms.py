"""False alarms, coverage and fault detection on public data: PLSMON_DATA=... python -m benchmarks.alarms"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.readers import read_table
from monitor.stream import Stream, StreamSettings
from monitor.stream.tables import arranged
from monitor.trainer.baseline import with_baseline
from monitor.trainer.data.dataset import read_dataset
from monitor.trainer.recipe import Recipe
from monitor.trainer.training import calibrate, train
from tests.support.models import published, run

DATA = Path(os.environ["PLSMON_DATA"])
MODELS = Path(__file__).parents[1] / "models"
SPECTRA = [  # Files, response, rows fitted, components
    (["gasoline/train.csv", "gasoline/test.csv"], "octane", 40, 4),
    (["tecator/train.csv", "tecator/test.csv"], "fat", 120, 13),
    (["bioethanol_nir/data.csv"], "glucose", 100, 12),
    (["bioreactor_raman/train_small.csv"], "glucose", 100, 6),
    (["tablets/calibrate_1.csv"], "assay", 100, 5),
]


def recipe(file, y, x=None, **tables):
    return Recipe.model_validate({"name": "m", "data": {"file": file, "y": y, "x": x}, **tables})


def fitted(plan):
    return calibrate(plan, read_dataset(plan, DATA)).model


def streamed(model, table):
    """Each row's result, and each event with its row."""
    outcomes = [outcome for _, outcome in run(Stream("s", [model], StreamSettings(drift=False)), table)]
    events = [(row, event) for row, outcome in enumerate(outcomes, 1) for event in published(outcome.events)]
    return published([outcome.results[0] for outcome in outcomes]), events


def spectra(splits=100):
    print("| Data (rows fitted, components) | Q | T² | Q, textbook | T², textbook | Interval covers |")
    print("|---" * 6 + "|")
    means = []
    for files, y, count, components in SPECTRA:
        parts = [read_dataset(recipe(file, y), DATA) for file in files]
        x, measured = np.vstack([part.x for part in parts]), np.vstack([part.y for part in parts])
        rates = []
        for seed in range(splits):
            fit, new = np.split(np.random.default_rng(seed).permutation(len(x)), [count])
            data, row = replace(parts[0], x=x[fit], y=measured[fit]), []
            for method in ("cv", "textbook"):
                plan = recipe(files[0], y, model={"components": components}, limits={"method": method})
                scores = calibrate(plan, data).model.score(x[new])
                row += [scores.q_flag.mean(), scores.t2_flag.mean()]
            rates.append([*row, ((scores.low <= measured[new]) & (measured[new] <= scores.high)).mean()])
        means.append(100 * np.mean(rates, axis=0))
        print(
            f"| {files[0].split('/')[0]} ({count}, {components}) |",
            " | ".join(f"{m:.1f}" for m in means[-1]),
            "|",
        )
    print("| Mean |", " | ".join(f"{m:.2f}" for m in np.mean(means, axis=0)), "|\n")


def tennessee_eastman():
    x = [f"XMEAS_{i}" for i in range(1, 23)] + [f"XMV_{i}" for i in range(1, 12)]
    settings = {
        "model": {"components": 6, "scale": "auto"},
        "validation": {"scheme": "contiguous", "folds": 5},
    }
    model = fitted(recipe("tennessee_eastman/d00.csv", "XMEAS_35", x, limits={"d2": {}}, **settings))
    results, events = streamed(model, read_table(DATA / "tennessee_eastman/d00_te.csv"))
    raised = [event["kind"] for _, event in events if event["event"] == "alarm_raised"]
    print(
        f"d00_te: D² flags {np.mean([bool(r['d2']['flag']) for r in results]):.2%}; alarms raised: {raised}"
    )
    print("| Fault | D² flags, % | First flag, rows | First alarm, rows |\n|---|---|---|---|")
    shares = []
    for fault in range(1, 22):
        results = streamed(model, read_table(DATA / f"tennessee_eastman/d{fault:02}_te.csv"))[0][160:]
        shares.append(100 * np.mean([result["d2"]["flag"] for result in results]))
        flag = next((row for row, result in enumerate(results, 1) if result["d2"]["flag"]), "none")
        alarm = next((row for row, result in enumerate(results, 1) if result["alarms"]), "none")
        print(f"| {fault} | {shares[-1]:.1f} | {flag} | {alarm} |")
    print(
        f"Mean {np.mean(shares):.2f} %; without 3, 9 and 15: {np.delete(shares, [2, 8, 14]).mean():.2f} %\n"
    )


def missing():
    model = fitted(recipe("gasoline/train.csv", "octane", model={"components": 3}))
    x = read_dataset(recipe("gasoline/test.csv", "octane"), DATA).x
    x, random = np.tile(x, (20, 1)), np.random.default_rng(0)
    bands = np.abs(np.arange(x.shape[1]) - random.integers(14, x.shape[1] - 14, (len(x), 1))) <= 14
    for name, gaps in (("10 % at random", random.random(x.shape) < 0.1), ("a band of 29 points", bands)):
        shift = model.score(np.where(gaps, np.nan, x)).predictions - model.score(x).predictions
        print(f"gasoline with {name} withheld: predictions shift by {np.sqrt((shift**2).mean()):.3f} RMS")
    model = fitted(
        recipe("kamyr/data.csv", "Y-Kappa", model={"scale": "auto"}, validation={"scheme": "contiguous"})
    )
    outcomes = [
        o for _, o in run(Stream("s", [model], StreamSettings()), read_table(DATA / "kamyr/data.csv"))
    ]
    print(f"kamyr: {sum(bool(outcome.results) for outcome in outcomes)} of {len(outcomes)} rows scored\n")


def examples():
    model, table = train(MODELS / "melter/recipe.toml").model, read_table(MODELS / "melter/run.csv")
    results, events = streamed(model, table)
    print("melter:", [(row, e["kind"], e["variables"]) for row, e in events if e["event"] == "alarm_raised"])
    level, found = table.values[:, table.names.index("level")], [r["predictions"]["level"] for r in results]
    for name, rows, key in (
        ("normal", range(150), "value"),
        ("failed", range(720, 900), "value"),
        ("reconstructed", range(720, 900), "reconstructed"),
    ):
        errors = [found[row][key] - level[row] for row in rows if key in found[row]]
        print(
            f"  {name}: RMSEP {np.sqrt(np.mean(np.square(errors))):.3f} cm on {len(errors)} of {len(rows)} rows"
        )
    model = train(MODELS / "fermentation/recipe.toml").model
    table = read_table(MODELS / "fermentation/run.csv.xz")
    for every in (4, 1):
        renewed = with_baseline(model, arranged(table, model.layout)[20:1600:every], "run")
        flags = np.array([r["t2"]["flag"] or r["q"]["flag"] for r in streamed(renewed, table)[0]])
        print(
            f"fermentation, baseline from one in {every} of rows 21 to 1600: flags {flags[20:1600].mean():.1%}, "
            f"{flags[:20].sum()} of the first 20 and {flags[-3:].sum()} of the last 3"
        )


if __name__ == "__main__":
    spectra()
    tennessee_eastman()
    missing()
    examples()
