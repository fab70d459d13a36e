"""Writes the simulated fed-batch data beside this file: python simulate.py

Yeast first grows on the sugar that it starts with. When that is used up, a feed is ramped up, and the cells make
product. Growth follows Monod's law, and the oxygen, heat and base follow the sugar that is taken up. The inoculum,
the strain's vigour and the feed pump differ from batch to batch. The numbers are invented.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

SENSORS = ["feed", "dissolved_o2", "offgas_co2", "offgas_o2", "base", "cooling", "temperature", "weight"]
NOISE = np.array([0.02, 0.6, 0.02, 0.02, 0.015, 0.08, 0.03, 0.4])
ROWS_AN_HOUR, STEPS_A_ROW = 3, 20
FEED_HOURS = 30
FAULT_AFTER, FAULT_LEAVES = 14, 0.55
"""Hours of feeding after which the faulty batch's feed line clogs, and the share of the flow that still passes."""


def ferment(random, clogs=False):
    """One batch's phases, its sensor rows, and its final titre in g/L."""
    volume, cells, sugar, product = (
        500.0,
        500 * random.normal(1, 0.06),
        500 * random.normal(20, 0.4),
        0.0,
    )  # L and g
    fastest, vigour, pump = random.normal([0.24, 1, 1], [0.006, 0.05, 0.035])
    aeration, dt = random.normal(1, 0.02), 1 / ROWS_AN_HOUR / STEPS_A_ROW
    fed, phases, rows = None, [], []
    while fed is None or fed < FEED_HOURS:
        for _ in range(STEPS_A_ROW):
            feed = 0.0 if fed is None else pump * (3 + 0.1 * fed)  # L/h, with 400 g/L of sugar
            feed *= FAULT_LEAVES if clogs and fed is not None and fed > FAULT_AFTER else 1
            uptake = min(2 * fastest * cells * sugar / (sugar + 0.3 * volume), sugar / dt + 400 * feed)  # g/h
            making = 0.0 if fed is None else 0.12 * vigour * uptake
            growth = 0.5 * (uptake - 2 * making)
            volume, sugar = volume + feed * dt, sugar + (400 * feed - uptake) * dt
            cells, product = cells + growth * dt, product + making * dt
            fed = None if fed is None else fed + dt
        breath = (0.55 * uptake - 1.1 * making + 0.004 * cells) / 1000  # kg/h of oxygen
        oxygen, heat = 100 - 52 * breath / aeration, 4.1 * breath
        gases = 0.04 + 1.9 * breath / aeration, 20.9 - 1.8 * breath / aeration
        phases.append("growth" if fed is None else "feeding")
        rows.append([feed, oxygen, *gases, growth / 900, heat, 30 + 0.05 * heat, 1.03 * volume])
        if fed is None and sugar < 4 * volume:
            fed = 0.0
    rows = np.array(rows) + NOISE * random.normal(size=(len(rows), len(SENSORS)))
    return phases, rows, product / volume + random.normal(0, 0.05)


def write(path, batches, start, with_titre):
    """A batch starts every three days. Its titre is measured at the end, and stands on its last row."""
    lines = [",".join(["time", "batch", "phase", *SENSORS, *["titre"] * with_titre])]
    for number, (name, (phases, rows, titre)) in enumerate(batches.items()):
        for i, (phase, row) in enumerate(zip(phases, rows, strict=True)):
            time = start + timedelta(days=3 * number, minutes=60 * i // ROWS_AN_HOUR)
            last = [f"{titre:.2f}" if i == len(rows) - 1 else ""] * with_titre
            lines.append(
                ",".join([f"{time:%Y-%m-%dT%H:%M:%SZ}", name, phase, *(f"{x:.2f}" for x in row), *last])
            )
    path.write_text("\n".join(lines) + "\n")


def main(folder):
    random, start = np.random.default_rng(1), datetime(2026, 1, 5, 6, tzinfo=UTC)
    write(folder / "calibration.csv", {f"B{i:02}": ferment(random) for i in range(1, 31)}, start, True)
    run = {"B31": ferment(random), "B32": ferment(random, clogs=True)}
    write(folder / "run.csv", run, start + timedelta(days=90), False)
    (folder / "lab.csv").write_text(
        "batch,titre\n" + "".join(f"{name},{one[2]:.2f}\n" for name, one in run.items())
    )


if __name__ == "__main__":
    main(Path(__file__).parent)
