"""The campaign's models, its streams, and what their simulated senders send.

A sender is an endless generator of (topic, body), and draws only on the `random` that it is given. Its messages
reach the service in that order, which fixes each lab value's place among the samples. Its times count from
`START`, and nothing that it causes may depend on how fast its messages come.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

import monitor
from tests.support import batches
from tests.support.plant import SENSORS, START, rows

MODELS = {
    "level": "[model]\ncomponents = 2",
    "lagged": '[model]\ncomponents = 3\npreprocess = [{ step = "lags", count = 2 }]',
}
"""By name, the rest of a recipe that has begun its [data] table."""


@dataclass(frozen=True)
class Stream:
    table: str
    """The body of its [[streams]] table."""
    sender: Callable[[np.random.Generator], Iterator[tuple[str, object]]]


def readings(random):
    """Rows and the true level, in spells: normal, a failed, stuck or missing sensor, or a high level."""
    while True:
        x, level = rows(random.integers(10, 60), random.integers(2**32))
        match random.choice(["normal", "normal", "failed", "stuck", "missing", "high"]):
            case "failed":
                x[:, 2] += 3
            case "stuck":
                x[:, 4] = x[0, 4]
            case "missing":
                x[:, 1] = np.nan
            case "high":
                x, level = x + 4 * np.array([1.0, 0.8, 0.6, 0.4, 0.2, 0.1]), level + 4
        for row, value in zip(x.tolist(), level.tolist(), strict=True):
            yield [None if np.isnan(one) else one for one in row], value


def with_lab_values(random, stream="lab"):
    """Also late samples, bad ones, and lab values that are amended or name their sample by its time."""
    for i, (row, level) in enumerate(readings(random)):
        late = 30 * (i % 97 == 96)
        yield f"plsmon/{stream}/sample", {"id": i, "time": START + i - late, "values": row}
        if i % 61 == 60:
            yield f"plsmon/{stream}/sample", {"id": f"short-{i}", "values": row[1:]}
        if i % 5 == 4:
            which = {"sample": i} if i % 10 == 4 else {"time": START + i - 1}
            value = level + 0.3 * np.sin(i / 200) + random.normal(0, 0.05)
            for amendment in range(1 + (i % 35 == 4)):
                yield f"plsmon/{stream}/lab", which | {"values": {"level": value + amendment / 10}}


def in_arrays(random):
    samples = (
        {"time": START + i, "batch": f"B{i // 300}", "values": dict(zip(SENSORS, row, strict=True))}
        for i, (row, _) in enumerate(readings(random))
    )
    while True:
        yield "plsmon/arrays/sample", [next(samples) for _ in range(random.integers(1, 6))]


def without_times(random):
    """Streams that come into being with their first message."""
    units = [readings(random) for _ in range(3)]
    for i in count():
        yield f"plant/unit-{i % 3}/sample", {"id": i, "values": next(units[i % 3])[0]}


def named_after_device(random):
    """The id never changes, and at times neither do the values."""
    for i, (row, _) in enumerate(readings(random)):
        for _ in range(12 if i % 20 == 19 else 1):
            yield "plsmon/device/sample", {"id": "probe-7", "values": row}


def bare(random):
    """Only the broker's packet id tells a second delivery from a second sample."""
    for row, _ in readings(random):
        yield "plsmon/bare/sample", {"values": row}


def tag_by_tag(random):
    """Only what has changed, with stops of the plant. Now and then the sender restarts at 1970, until it is set."""
    last = {}
    for i, (row, _) in enumerate(readings(random)):
        time = 600 * (i % 100 - 90) + 3 if i % 100 >= 90 else START + 600 * i
        last = {} if i % 100 in (0, 90) else last
        for tag, value in zip([*SENSORS, "feed"], [*row, 9 * (i % 30 < 25)], strict=True):
            if tag not in last or last[tag] != value:
                last[tag] = value
                yield f"tags/{tag}", {"value": value or 0, "good": value is not None, "time": time}


def in_batches(random):
    """Normal, faulty, overdue and spoilt batches, some with a stop after them. A final quality comes a batch later."""
    before = None
    for number in count(100):
        one = (batches.faulty if random.random() < 0.4 else batches.batch)(
            number, random.choice([40, 40, 56])
        )
        match random.choice(["whole", "whole", "lost start", "joined", "gap", "unknown phase", "stop"]):
            case "lost start":
                one = one[2:]
            case "joined":
                one = one[one.holds_from + 10 :]
            case "gap":
                one = one[np.abs(np.arange(len(one)) - one.holds_from) > 3]
            case "unknown phase":
                one.phases[30:34] = ["rinse"] * 4
            case "stop":
                one.x[-4:, 3] = 0
        for i, message in enumerate(one.messages()):
            yield "plsmon/batches/sample", message
            if i == 5 and before:
                yield (
                    "plsmon/batches/lab",
                    {"batch": before.name, "values": {"quality": before.quality + 0.2}},
                )
        before = one


STREAMS = [
    Stream(
        'name = "lab"\nmodels = ["level.plsm"]\nshadow = ["lagged.plsm"]\nlab = { correct = true }\n'
        "limits = { level = { high = 7 } }\ntimeout = 0.3",
        with_lab_values,
    ),
    Stream(
        'name = "adapt"\nmodels = ["lagged.plsm"]\nshadow = ["level.plsm"]\nlab = { adapt = true }\ntimeout = 0',
        partial(with_lab_values, stream="adapt"),
    ),
    Stream('name = "arrays"\nmodels = ["lagged.plsm"]', in_arrays),
    Stream('topic = "plant/{stream}/sample"\nmodels = ["level.plsm"]\ntimeout = 0', without_times),
    Stream('name = "device"\nmodels = ["level.plsm"]\ntimeout = 0', named_after_device),
    Stream('name = "bare"\nmodels = ["level.plsm"]\ntimeout = 0', bare),
    Stream(
        'name = "tags"\ntopic = "tags/{tag}"\nmodels = ["lagged.plsm"]\ntimeout = 0\n'
        'message = { value_key = "value", quality_key = "good" }\n'
        'assemble = { every = 600, wait = 900, max_age = 18000 }\nrunning = { tag = "feed", above = 5, settle = 600 }',
        tag_by_tag,
    ),
    Stream(
        'name = "batches"\nmodels = ["quality.plsm"]\ntimeout = 0\nlab = { correct = true }\n'
        'running = { tag = "level", above = 10 }',
        in_batches,
    ),
]


def traffic(seed):
    """All senders' messages, interleaved."""
    random = np.random.default_rng(seed)
    senders = [stream.sender(np.random.default_rng([seed, i])) for i, stream in enumerate(STREAMS)]
    while True:
        yield next(senders[random.integers(len(senders))])


def train(folder):
    header = ",".join([*SENSORS, "level"])
    table = np.c_[rows(300, 0, spread=1)]
    np.savetxt(folder / "calibration.csv", table, delimiter=",", header=header, comments="")
    warnings.simplefilter("ignore", UserWarning)  # The trainer's advice is beside the point here.
    for name, rest in MODELS.items():
        recipe = f'name = "{name}"\n[data]\nfile = "calibration.csv"\ny = ["level"]\n{rest}\n'
        (folder / "recipe.toml").write_text(recipe)
        monitor.train(folder / "recipe.toml").save(folder / f"{name}.plsm")
    batches.train_on(folder).model.save(folder / "quality.plsm")
