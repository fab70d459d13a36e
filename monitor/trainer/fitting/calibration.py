"""A finished fit, with the rows that it rests on and the choice that led to it."""

from dataclasses import dataclass

from monitor.core.types import Array, Index, Mask
from monitor.core.validation.splits import Scheme
from monitor.trainer.data.dataset import Dataset
from monitor.trainer.fitting.entries import Entry
from monitor.trainer.fitting.fit import Fit, Measured
from monitor.trainer.fitting.search import Search
from monitor.trainer.fitting.tuning import Trial
from monitor.trainer.recipe import Recipe
from monitor.trainer.screening.findings import Findings


@dataclass(frozen=True, kw_only=True)
class Calibration:
    recipe: Recipe
    data: Dataset
    places: Index
    """The row of `data` behind each row of the entry's problem."""
    groups: Index
    """For each of those rows, the number of the group that it is held out with."""
    scheme: Scheme
    splits: list[Index]
    entries: list[Entry]
    search: Search
    trials: list[Trial]
    """If the chosen entry's steps were searched for, all that were tried, the best first."""
    entry: Entry
    """The chosen one, with its components and power settled."""
    fit: Fit
    fitted: Measured
    held_out: Measured
    """Doubtful rows are among them."""
    normal: Mask
    """For each row of the problem, whether the limits rest on it."""
    findings: Findings

    @property
    def y(self) -> Array:
        return self.data.y[self.places]
