"""A stored sample beside what a batch model takes for normal at its point of the batch."""

from typing import NamedTuple

import numpy as np

from monitor.core.types import Array
from monitor.messages.records import Sample
from monitor.messages.results import Result
from monitor.model import Model
from monitor.service.web.normal import arranged


class OnPath(NamedTuple):
    """The arrays have the preprocessed variables, as the path has."""

    position: float
    values: Array
    centre: Array
    spread: Array


@np.errstate(all="ignore")
def on_path(model: Model, sample: Sample, result: Result) -> OnPath | None:
    """On the present version's path, whichever scored it. None if it has no place there."""
    if not (scorer := model.batches) or not result.progress:
        return None
    position, values = scorer.walker.position_of(result.progress), arranged(model, sample)
    if position is None or values is None:
        return None
    centre, spread = scorer.path.at(np.array([position]))
    return OnPath(position, scorer.preprocessed(np.array([values]))[0], centre[0], spread[0])
