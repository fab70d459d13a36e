"""Finds in a sample what places it in its batch."""

import math

from monitor.core.names import name_key
from monitor.messages.records import Sample
from monitor.model.batches.scorer import BatchScorer
from monitor.model.batches.walking import ELAPSED, Marks, label


class MarkReader:
    """The phase and the maturity are among a sample's labels, or else among its named values.

    Where a column such as `minutes` gave the batch's age in the calibration, a value of that name goes before the
    sample's own time.
    """

    def __init__(self, scorer: BatchScorer) -> None:
        self._scorer = scorer
        plan = scorer.plan
        age = plan.time_column if plan.from_zero else None
        self._keys = [name and name_key(name) for name in (plan.phase, plan.maturity, age)]
        self._names: tuple[str, ...] | None = None
        self._places: list[int | None] = [None, None, None]

    def read(self, sample: Sample) -> Marks:
        if sample.names is not self._names and sample.names != self._names:
            places = {name_key(name): i for i, name in enumerate(sample.names or ())}
            self._places = [None if key is None else places.get(key) for key in self._keys]
        self._names, (phase_at, maturity_at, time_at) = sample.names, self._places
        phase = None if phase_at is None else label(sample.values.item(phase_at))
        maturity = math.nan if maturity_at is None else sample.values.item(maturity_at)
        if sample.labels:
            phase_key, maturity_key, _ = self._keys
            if phase_key is not None and (text := sample.labels.get(phase_key)):
                phase = label(text)
            if maturity_key is not None and (text := sample.labels.get(maturity_key)):
                maturity = _number(text)
        time = sample.received if sample.time is None else sample.time
        if time_at is not None:
            time = sample.values.item(time_at) * self._scorer.plan.time_seconds
            time = time if 0 <= time < ELAPSED else None
        return Marks(
            sample.batch, phase, None if maturity != maturity else self._scorer.maturity(maturity), time
        )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
