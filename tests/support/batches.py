"""A small simulated batch process: it heats for an uneven time, and then holds while its product forms."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.trainer.training import train
from tests.support.models import write_table
from tests.support.plant import START

SENSORS = ["temperature", "oxygen", "flow", "level"]
STEP, DAY = 60, 86400


@dataclass
class Batch:
    name: str
    phases: list
    x: np.ndarray
    times: np.ndarray
    quality: float

    def __len__(self):
        return len(self.x)

    def __getitem__(self, rows):
        return replace(
            self, phases=np.array(self.phases)[rows].tolist(), x=self.x[rows], times=self.times[rows]
        )

    @property
    def holds_from(self):
        return self.phases.index("hold")

    def messages(self):
        return [
            {
                "id": f"{self.name}-{time - self.times[0]:.0f}",
                "time": time,
                "batch": self.name,
                "phase": phase,
            }
            | {"values": {name: None if v != v else v for name, v in zip(SENSORS, row, strict=True)}}
            for time, phase, row in zip(self.times.tolist(), self.phases, self.x.tolist(), strict=True)
        ]


def batch(number, holding=40, spread=0.4):
    """Batch B<number>, on that day. At the default spread it keeps well to its path.

    Two things decide its quality: one shows from the start, and the other only while it holds.
    """
    random = np.random.default_rng(number)
    heating, (early, late) = random.integers(16, 25), spread * random.normal(size=2)
    heated, held = np.minimum(np.arange(heating) / 15, 1), np.minimum(np.arange(holding) / 40, 1)
    ones = np.ones(holding)
    first = [20 + 40 * heated, 90 - 10 * heated + 2 * early, 0 * heated, 50 + early + 0 * heated]
    second = [
        60 * ones,
        80 - 40 * held + 2 * early,
        5 + 3 * held + 0.3 * late,
        50 + early + (10 + late) * held,
    ]
    x = np.hstack([first, second]).T + spread * np.array([0.3, 0.5, 0.1, 0.2]) * random.normal(
        size=(heating + holding, 4)
    )
    times = START + DAY * number + STEP * np.arange(len(x), dtype=float)
    quality = 10 + early + late + 0.05 * random.normal()
    return Batch(f"B{number}", ["heat"] * heating + ["hold"] * holding, x, times, quality)


def faulty(number, holding=40):
    """From the 21st minute of holding, the oxygen is at the level that is normal at the start of it."""
    one = batch(number, holding)
    one.x[one.holds_from + 20 :, 1] += 20
    return one


def normal_batches(count=30):
    return [batch(number, spread=1) for number in range(count)]


def columns(batches):
    """With the quality on each batch's last row."""
    return {
        "time": np.concatenate([one.times for one in batches]).astype("datetime64[s]").astype(str),
        "batch": [one.name for one in batches for _ in one.phases],
        "phase": [phase for one in batches for phase in one.phases],
        **dict(zip(SENSORS, np.vstack([one.x for one in batches]).T, strict=True)),
        "quality": np.concatenate([[np.nan] * (len(one) - 1) + [one.quality] for one in batches]),
    }


def train_on(folder, table=None, data='y = ["quality"]', rest='phase = "phase"', name="quality"):
    """`rest` follows [batch]."""
    write_table(folder / "batches.csv", table or columns(normal_batches()))
    text = f'name = "{name}"\n[data]\nfile = "batches.csv"\ngroup = "batch"\n{data}\n[batch]\n{rest}\n'
    (folder / "batches.toml").write_text(text)
    return train(folder / "batches.toml")
