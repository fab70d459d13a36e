"""What a model can see: for each sensor or band, the size of a fault that would be flagged."""

from itertools import pairwise

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.types import Array
from monitor.model.model import Model

_BANDS = 20
_MOST_SENSORS = 1000
"""More variables than this are a spectrum, even if they are not named by wavelength."""
_MOST_ROUNDS = 60
_CLOSE = 1e-4


def detectable(model: Model) -> dict[str, float]:
    """The lasting shift, up or down, that alone takes the average normal sample to the limit of T², Q or D².

    It is in the unit of the raw values, and a band is shifted as a whole. It is infinite where no shift would do.
    """
    parts, normal = _parts(model), model.scorer.gaps
    starts, stops = np.array([(part.start, part.stop) for part in parts.values()]).T[:, :, None]
    places, sizes = np.arange(len(normal.centre)), []
    for block in blocks(len(parts), len(places) * (model.scorer.depth + 1)):
        shapes = ((starts[block] <= places) & (places < stops[block])).astype(float)
        guess = normal.scale[starts[block, 0]]
        # Under snv and its like a rise and a fall differ.
        signs = (1,) if model.scorer.chain.linear else (1, -1)
        sizes += np.max([_to_a_limit(model, sign * shapes, guess) for sign in signs], axis=0).tolist()
    return dict(zip(parts, sizes, strict=True))


def _parts(model: Model) -> dict[str, range]:
    """The bands and then the sensors, with their places among the layout's variables."""
    names, axis = model.layout.names, model.layout.axis
    if not len(axis) and len(names) > _MOST_SENSORS:
        points, edges = names, np.linspace(0, len(names), _BANDS + 1).round().astype(int).tolist()
    elif len(axis) > 2 * _BANDS:
        points, edges = [f"{wavelength:g}" for wavelength in axis], model.scorer.chain.bands(_BANDS, raw=True)
    else:
        points, edges = [], []
    bands = {f"{points[start]}-{points[stop - 1]}": range(start, stop) for start, stop in pairwise(edges)}
    return bands | {names[j]: range(j, j + 1) for j in range(len(points), len(names))}


@np.errstate(all="ignore")
def _to_a_limit(model: Model, shapes: Array, guess: Array) -> Array:
    """The statistics grow with the square of a shift, so with linear preprocessing the first round is exact."""
    scorer, sizes, left = model.scorer, guess.copy(), np.arange(len(shapes))
    for _ in range(_MOST_ROUNDS):
        rows = scorer.gaps.centre + sizes[left, None] * shapes[left]
        if model.batches:
            found = model.batches.as_shifts(rows)
        else:
            found = scorer.evaluate(rows[:, None].repeat(scorer.depth + 1, axis=1)).result
        ratios = np.fmax(found.t2 / found.t2_limit, found.q / found.q_limit)
        if found.d2 is not None and found.d2_limit is not None:
            ratios = np.fmax(ratios, found.d2 / found.d2_limit)
        ratios[np.isnan(ratios)] = 4  # Too far, as to a transmittance below zero.
        sizes[left] /= np.sqrt(ratios)
        # This far out only rounding would reach a limit.
        sizes[~(sizes < 1e9 * guess)] = np.inf
        left = left[(np.abs(ratios - 1) > _CLOSE) & np.isfinite(sizes[left])]
        if not len(left):
            break
    sizes[left] = np.inf
    return sizes
