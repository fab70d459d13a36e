"""What the report and the live page draw of a batch model: some variables' paths, along an axis of positions."""

from typing import NamedTuple

import numpy as np

from monitor.model.batches.plan import BatchPlan
from monitor.model.batches.scorer import BatchScorer

WIDTH = 3
"""Spreads to either side of the path. It guides the eye: the alarms go by all variables together."""
_MOST_SENSORS, _MOST_WAVELENGTHS = 60, 12
_TICKS = 8


class Tick(NamedTuple):
    position: float
    text: str


def shown_columns(scorer: BatchScorer) -> dict[str, int]:
    """The sensors, and evenly spaced wavelengths, with their places in a preprocessed row."""
    labels, points = scorer.chain.labels(), len(scorer.chain.axis)
    columns = [*_some(range(points, len(labels)), _MOST_SENSORS), *_some(range(points), _MOST_WAVELENGTHS)]
    return {labels[j]: j for j in columns}


def _some(columns: range, most: int) -> range:
    return columns[:: -(-len(columns) // most) or 1]


def phase_starts(scorer: BatchScorer) -> list[Tick]:
    starts = scorer.knots.edges[:-1] / (len(scorer.knots.maturities) - 1)
    return [Tick(at, name) for at, name in zip(starts.tolist(), scorer.plan.phases, strict=True) if name]


def axis_of(scorer: BatchScorer) -> tuple[str, list[Tick]]:
    """The title and the marks: the phases, or without any, round values of the maturity."""
    if phases := phase_starts(scorer):
        return scorer.plan.phase or "", phases
    low, high = scorer.knots.maturities[[0, -1]]
    title, unit = _unit(scorer.plan, high)
    power = 10 ** np.floor(np.log10((high - low) / unit / _TICKS))
    step = next(one for one in power * np.array([1, 2, 5, 10]) if (high - low) / unit / one <= _TICKS)
    values = step * np.arange(np.ceil(low / unit / step), np.floor(high / unit / step) + 1)
    return title, [Tick(scorer.knots.position(0, value * unit), f"{value:g}") for value in values.tolist()]


def _unit(plan: BatchPlan, highest: float) -> tuple[str, float]:
    if plan.maturity or plan.clock == "rows":
        return plan.maturity or "samples", 1
    return ("hours", 3600) if highest >= 7200 else ("minutes", 60) if highest >= 120 else ("seconds", 1)
