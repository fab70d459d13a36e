"""Writes the simulated melter data beside this file: python simulate.py

A slurry-fed glass melter has two thermowells, east and west, each with ten thermocouples from the floor up:
T01 to T10 and T11 to T20. Below the surface they read the melt, above it the much cooler plenum, and a
well's own conduction smears that step over several thermocouples. The level is where the step lies.
The layout follows the example in Ergon's paper on 2PLS; the numbers are invented.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

HEIGHTS = np.arange(10.0, 101.0, 10.0)  # cm
NAMES = [f"T{number:02}" for number in range(1, 21)]
RUN_ROWS = 900
LEVEL_DRIFT, PATTERN_SHIFT, FAILURE = range(150, 300), range(420, 570), range(720, 900)
FAILED = "T05"
DAY, DIPS = 288, range(5, 288, 6)


def wander(random, rows, deviation, memory):
    """A controlled quantity: it strays from its set point and is drawn back."""
    values = np.empty(rows)
    value = random.normal()
    for row in range(rows):
        values[row] = value = memory * value + np.sqrt(1 - memory**2) * random.normal()
    return deviation * values


def well(heights, level, melt, plenum):
    submerged = 1 / (1 + np.exp((heights - level[:, None]) / 15))
    floor_loss = 60 * np.exp(-heights / 15)
    return submerged * (melt[:, None] - floor_loss) + (1 - submerged) * plenum[:, None]


def temperatures(random, level, melt, plenum, tilt, lift):
    """`tilt` is how much hotter the east side of the plenum is, where the cold cap has opened.

    `lift` is how many cm too high the east well sits.
    """
    wells = (
        well(HEIGHTS + lift, level, melt, plenum + tilt / 2),
        well(HEIGHTS, level, melt, plenum - tilt / 2),
    )
    return np.hstack(wells) + random.normal(0, 2.0, (len(level), 20))


def melter(seed, rows, events=False, lift=0):
    """The true level, and the thermocouples."""
    random = np.random.default_rng(seed)
    level = 56 + wander(random, rows, 0.75, 0.8)
    melt, plenum = 1150 + wander(random, rows, 6, 0.8), 600 + wander(random, rows, 12, 0.7)
    tilt = wander(random, rows, 8, 0.7)
    if events:  # Feed outruns pouring; later the cold cap thins, and the plenum heats up.
        for quantity, stretch, size in ((level, LEVEL_DRIFT, 3.8), (plenum, PATTERN_SHIFT, 70)):
            quantity[stretch] += size * np.minimum(1.6 * np.sin(np.linspace(0, np.pi, len(stretch))), 1)
    readings = temperatures(random, level, melt, plenum, tilt, lift)
    if events:  # Glass gets into the sheath and shunts the wires.
        readings[FAILURE, NAMES.index(FAILED)] -= np.minimum(40 + 4 * np.arange(len(FAILURE)), 160)
    return level, readings


def write(name, start, level, readings, rows=None):
    lines = [",".join(["time", "level", *NAMES[: readings.shape[1]]])]
    for row in rows or range(len(level)):
        time = (start + timedelta(minutes=5 * row)).strftime("%Y-%m-%dT%H:%M:%SZ")
        lines.append(",".join([time, f"{level[row]:.2f}", *(f"{value:.1f}" for value in readings[row])]))
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    true, readings = melter(1, 600)
    dipped = true + np.random.default_rng(2).normal(0, 0.1, len(true))  # The reference is a dip rod.
    write("calibration.csv", datetime(2026, 1, 5, tzinfo=UTC), dipped, readings)
    write("run.csv", datetime(2026, 2, 2, tzinfo=UTC), *melter(3, RUN_ROWS, events=True))

    repair = datetime(2026, 2, 5, 6, tzinfo=UTC)  # The east well is replaced.
    true, readings = melter(4, DAY + DAY // 2, lift=2)
    dipped = true + np.random.default_rng(5).normal(0, 0.1, len(true))
    write("repaired.csv", repair, true, readings, range(DAY))
    write("dips.csv", repair, dipped, readings[:, :0], DIPS)
    write("later.csv", repair, true, readings, range(DAY, len(true)))
