"""Which variables are behind a batch's flag."""

import numpy as np

from monitor.core.types import Array, Index
from monitor.model.causes import Causes
from monitor.model.scorer import Evaluation


class BatchCauses(Causes):
    """Those furthest off their paths, whichever check flags: that is what an operator can see in the corridor."""

    def _by_column(self, found: Evaluation, check: str, rows: Index) -> tuple[Array, Array]:
        z = found.scaled[rows]
        return z**2, z * np.abs(z)

    def failed_sensors(self, found: Evaluation, windows: Array, rows: Index) -> None:
        """None is named. A feed that stops leaves its path alone, just as a failed sensor does."""
