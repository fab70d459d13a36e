"""Ways in which a calibration goes wrong. Each spoils `count` rows of x and y in place."""

import numpy as np


def stretch(x, count, random):
    start = random.integers(1, len(x) - count)
    return np.arange(start, start + count)


def scattered(x, count, random):
    return random.choice(len(x), count, replace=False)


def stop(x, y, count, random):
    """The plant cools, stands, and warms up again."""
    rows = stretch(x, count, random)
    depth = np.minimum(1, 4 * np.sin(np.linspace(0, np.pi, count + 2)[1:-1]))[:, None]
    cold = 0.03 * x.mean(axis=0) + 0.2 * x.std(axis=0) * random.normal(size=x[rows].shape)
    x[rows] += depth * (cold - x[rows])


def zeros(x, y, count, random):
    x[stretch(x, count, random)] = 0


def codes(x, y, count, random):
    columns = random.choice(x.shape[1], 2)
    x[scattered(x, count, random), random.choice(columns, count)] = random.choice([-9999, 32767, 7e80], count)


def spikes(x, y, count, random):
    columns = random.integers(x.shape[1], size=count)
    sizes = random.choice([-1, 1], count) * 10 ** random.uniform(1, 2.5, count)
    x[scattered(x, count, random), columns] += sizes * x.std(axis=0)[columns]


def dark(x, y, count, random):
    rows = scattered(x, count, random)
    x[rows] = 0.02 * x[rows] + 1e-3 * x.std() * random.normal(size=x[rows].shape)


def stuck(x, y, count, random):
    rows, j = stretch(x, count, random), random.integers(x.shape[1])
    x[rows, j] = x[rows[0], j]


def dead(x, y, count, random):
    j = random.integers(x.shape[1])
    x[stretch(x, count, random), j] -= random.uniform(8, 30) * x[:, j].std()


def valve(x, y, count, random):
    """The last column is one that stands at 0."""
    x[stretch(x, count, random), -1] = 100


def slipped_readings(x, y, count, random):
    x[scattered(x, count, random), random.integers(x.shape[1], size=count)] *= random.choice([0.1, 10], count)


def slipped_rows(x, y, count, random):
    x[scattered(x, count, random)] *= 10


def slipped_references(x, y, count, random):
    y[scattered(x, count, random)] *= random.choice([0.1, 10], count)


OF_BOTH = [codes, spikes, zeros, slipped_readings, slipped_rows, slipped_references]
OF_SENSORS = [*OF_BOTH, stop, stuck, dead]
OF_SPECTRA = [*OF_BOTH, dark]
