"""Simulated spectra on which preprocessing pays, as a first instrument and a second one measure them."""

import numpy as np

AXIS = 1000 + 2.0 * np.arange(80)


def band(centre, width=8, axis=AXIS):
    return np.exp(-(((axis - centre) / width) ** 2))


def measured(count, seed=0, axis=AXIS, second=False):
    """The spectra, and the amounts of two substances whose bands lie below 1080.

    Above it are a band of something else and much noise. One seed gives the same samples on both instruments. The
    second has a shifted axis, more gain, a band of its own and its own noise.
    """
    random = np.random.default_rng(seed)
    amounts, baseline = random.uniform(0.5, 1.5, (count, 3)), random.normal(size=(count, 2))
    seen = axis + 0.7 * second
    x = amounts @ [band(1030, 12, seen), band(1045, 12, seen), band(1120, 12, seen)]
    x += 1 + 0.1 * baseline @ [np.ones(len(axis)), (axis - 1080) / 80]
    if second:
        x = 1.05 * x + 0.15 * band(1025, 10, axis)
    noise = np.where(axis < 1080, 0.002, 0.03) * np.random.default_rng([seed, second]).spawn(1)[0].normal(
        size=x.shape
    )
    return x + noise, amounts[:, :2] + 0.005 * random.normal(size=(count, 2))


def judged(model, x, y):
    """RMSEP of the first response, and the shares of rows that its interval covers and that Q flags."""
    scores = model.score(x)
    covered = (scores.low[:, 0] <= y) & (y <= scores.high[:, 0])
    return np.sqrt(np.mean((scores.predictions[:, 0] - y) ** 2)), covered.mean(), scores.q_flag.mean()
