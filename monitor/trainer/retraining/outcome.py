"""What a retraining gives: its summary, the challenger, and what the challenger's report is drawn from."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.core.types import Array
from monitor.model import Model
from monitor.trainer.batches.calibration import BatchTraining
from monitor.trainer.retraining.summary import Summary
from monitor.trainer.training import Training


class Compared(NamedTuple):
    """Lab values, oldest first, with the predictions of the serving model and of the challenger."""

    labels: list[str]
    y: Array
    serving: Array
    challenger: Array


@dataclass(frozen=True)
class Challenge:
    summary: Summary
    model: Model | None = None
    """The challenger, if there was enough data for one."""
    training: Training | BatchTraining | None = None
    """The challenger's, if it is a refit."""
    compared: Compared | None = None
    """If it is no refit."""
