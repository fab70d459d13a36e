"""What the screening found, and the sentences that tell it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.core.types import Index, Mask
from monitor.model.summary import Screened
from monitor.model.verdict import Doubt
from monitor.trainer.data.row_names import RowNames

_MOST_TOLD = 8


@dataclass(frozen=True)
class Finding:
    rows: Index
    reason: str


@dataclass
class Findings:
    """The steps of the screening fill this in, one after the other."""

    names: RowNames
    set_aside: list[Finding] = field(default_factory=list)
    """Grossly abnormal rows. Nothing is fitted to them."""
    doubtful: list[Finding] = field(default_factory=list)
    """Rows that stay in the regression, and count for no limit."""
    spared: list[Finding] = field(default_factory=list)
    """Rows that lie far out and count as normal all the same: a phase, or a second grade."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Why the limits cannot be relied on until the user has decided something."""

    def warnings(self) -> list[str]:
        return [
            *self.notes,
            *self._told("set aside", self.set_aside),
            *self._told("left out of the limits", self.doubtful),
            *map(Doubt, self.doubts),
        ]

    def _told(self, action: str, findings: list[Finding]) -> list[str]:
        """The largest findings, in the order of the file."""
        ranked = sorted(findings, key=lambda one: -len(one.rows))
        told, rest = ranked[:_MOST_TOLD], ranked[_MOST_TOLD:]
        told.sort(key=lambda one: one.rows[0])
        if rest:
            told.append(Finding(np.unique(np.concatenate([one.rows for one in rest])), "other such faults"))
        return [f"{action} {self.names.told(one.rows)}: {one.reason}" for one in told]


def by_row(findings: list[Finding], label: Callable[[int], str], most: int | None = None) -> list[Screened]:
    reasons = {row: one.reason for one in reversed(findings) for row in one.rows[:most].tolist()}
    return [Screened(row + 1, label(row), reasons[row]) for row in sorted(reasons)[:most]]


def mask_of(findings: list[Finding], count: int) -> Mask:
    mask = np.zeros(count, bool)
    for one in findings:
        mask[one.rows] = True
    return mask
