"""How much of a phase's start was missed, where it is timed from its first row.

If the first rows are lost, that clock runs late, and a normal batch would seem off its path all through the phase.
So the first rows that do come are also tried at the later points that lost rows could explain.
"""

import numpy as np
from msgspec import Struct

from monitor.core.types import Array

_FEWEST_ROWS, _ROWS = 3, 10
"""So many rows settle it. A fault that comes later cannot pass for a lost start."""
_POOR, _WORSE = 0.5, 1.5
"""The clock is moved only if the rows' mean misfit is poor, and this many times that at the best later point."""


class Doubt(Struct, array_like=True):
    phase: int
    missed: list[float]
    """The durations that may have been missed, from 0."""
    misfits: list[float]
    """For each of them, summed over the rows so far."""
    rows: int = 0

    def weigh(self, misfits: Array) -> float:
        """Takes one more row in, and gives the duration that is now held to be missed."""
        sums = np.fmin(misfits, 1e100) + self.misfits
        self.misfits, self.rows, best = sums.tolist(), self.rows + 1, int(sums.argmin())
        return self.missed[best] if sums[0] > max(_POOR * self.rows, _WORSE * sums[best]) else 0.0

    @property
    def settled(self) -> bool:
        """Mostly the first few rows fit best where they are."""
        return self.rows >= _ROWS or (self.rows >= _FEWEST_ROWS and self.misfits[0] <= min(self.misfits))


def doubt_among(phase: int, missed: list[float]) -> Doubt | None:
    return Doubt(phase, missed, [0.0] * len(missed)) if len(missed) > 1 else None


def doubt_after(phase: int, knots: list[float], gap: float) -> Doubt | None:
    """For a phase that began at some time in this gap between two rows. Their usual step leaves no doubt."""
    half_step = knots[1] / 2 if len(knots) > 1 else gap
    return doubt_among(phase, [knot for knot in knots if knot + half_step < gap])
