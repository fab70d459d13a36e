"""Small models for tests, trained from arrays through a real recipe and CSV file."""

import json

import msgspec
import numpy as np

from monitor.messages.encoding import encode
from monitor.messages.records import Rejection, Sample
from monitor.messages.result_columns import Outcome
from monitor.stream import Stream, StreamSettings, StreamState, process
from monitor.stream.playback import play
from monitor.trainer import training


def write_table(path, columns):
    """`columns` maps names to cells. NaN is an empty cell."""
    cells = [["" if cell != cell else str(cell) for cell in np.asarray(c).tolist()] for c in columns.values()]
    path.write_text("\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True))]) + "\n")
    return path


def sensors(x):
    return {f"S{j + 1:02}": column for j, column in enumerate(np.transpose(x))}


def spectra(x, axis=None):
    axis = 1000 + 2 * np.arange(np.shape(x)[1]) if axis is None else axis
    return {f"{wavelength:g}": column for wavelength, column in zip(axis, np.transpose(x), strict=True)}


def recipe(folder, file, y, text="", data="", name="m"):
    """`text` follows [model], and may open further tables."""
    path = folder / "recipe.toml"
    path.write_text(
        f'name = "{name}"\n[data]\nfile = {json.dumps(str(file))}\ny = {json.dumps(y)}\n{data}\n[model]\n{text}\n'
    )
    return path


def calibrate(folder, x, y, text="", data="", name="m"):
    """The whole training. `x` is an array of sensors or a dict of columns; the responses are y, or y1, y2..."""
    columns = x if isinstance(x, dict) else sensors(x)
    responses = {"y": y} if np.ndim(y) == 1 else {f"y{j + 1}": c for j, c in enumerate(np.transpose(y))}
    write_table(folder / "calibration.csv", responses | columns)
    return training.train(recipe(folder, "calibration.csv", list(responses), text, data, name))


def process_rows(count, seed=0, width=12, noise=0.1):
    """A simulated process of three factors, of which the first is the response: rows, response, loadings."""
    loadings = np.random.default_rng(99).normal(size=(3, width))
    random = np.random.default_rng(seed)
    factors = random.normal(size=(count, 3))
    x = 10 + factors @ loadings + noise * random.normal(size=(count, width))
    return x, 50 + 2 * factors[:, 0] + 0.1 * random.normal(size=count), loadings


def peak_spectra(count, seed=0, axis=None):
    """Simulated spectra of three overlapping peaks, and the height of the first."""
    axis = 1000 + 2.0 * np.arange(100) if axis is None else np.asarray(axis)
    peaks = np.exp(-(((axis - np.array([[1070], [1100], [1140]])) / 20) ** 2))
    random = np.random.default_rng(seed)
    heights = random.uniform(0.5, 1.5, (count, 3))
    return heights @ peaks + 1e-3 * random.normal(size=(count, len(axis))), heights[:, 0]


def stream_of(model, state=None, **settings):
    return Stream("s", [model], StreamSettings(**settings), state=state)


def feed(stream, rows, first=0):
    """Rows a second apart, with ids from `first`. Gives their outcomes."""
    samples = [
        Sample(np.array(row, float), id=i, time=float(i), received=float(i))
        for i, row in enumerate(rows, first)
    ]
    return process([(stream, sample) for sample in samples])


def run(stream, table, labs=()):
    """Each row's outcome with its position, and each lab value's with None."""
    for part in play(stream, table, labs):
        for row, one in enumerate(part.results.messages(), part.start):
            said = [event for at, event in part.events if at == row]
            yield row, Outcome([], [one], said) if isinstance(one, Rejection) else Outcome([one], [], said)
        yield from ((None, outcome) for outcome in part.labs)


def saved(stream):
    """Its state, as a restart would find it."""
    return msgspec.json.decode(encode(stream.state), type=StreamState)


def published(messages):
    """As a subscriber reads them."""
    return json.loads(encode(messages))


def results(outcomes):
    return published([result for outcome in outcomes for result in outcome.results])


def events(outcomes, name=None):
    return published(
        [event for outcome in outcomes for event in outcome.events if name in (None, event.event)]
    )
